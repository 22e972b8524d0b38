"""Cluster files, and the scripts that they become. No queue is needed."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pulserr_validate as pv
from tests.execute.programs import SUITE

EXAMPLES = Path(__file__).parents[2] / "examples" / "clusters"
LEAST = 'system = "slurm"\ncores = 2\nmemory = "4GB"\nwalltime = "01:00:00"\n'


def script_of(file, out="run", **options):
    return pv.run(tomllib.loads(SUITE), cluster=file, out=out, dry_run=True, **options).job_script


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("jobs"))


def written(text):
    Path("cluster.toml").write_text(text)
    return "cluster.toml"


@pytest.mark.parametrize(
    ("system", "walltime", "lines"),
    [
        (
            "slurm",
            7200,
            ["#SBATCH -t 02:00:00", "#SBATCH --cpus-per-task=32", "#SBATCH -p compute"],
        ),
        ("pbs", 14400, ["#PBS -l walltime=04:00:00", "#PBS -l select=1:ncpus=24:mem=23GB"]),
        ("sge", 3600, ["#$ -l h_rt=01:00:00", "#$ -l h_vmem=3815M", "#$ -pe smp 8"]),
        ("lsf", 5400, ["#BSUB -W 01:30", "#BSUB -n 16", '#BSUB -P "my-project"']),
        ("htcondor", 3600, ["allowed_execute_duration = 3600", "should_transfer_files = NO"]),
        ("htcondor", 3600, ["Executable = /bin/bash"]),
    ],
)
def test_each_example_becomes_its_systems_script(system, walltime, lines):
    script = script_of(EXAMPLES / f"{system}.toml")
    assert set(lines) <= set(script.splitlines())
    for wanted in ("tls://", "--tls-key", "--nthreads 1", "OPENBLAS_NUM_THREADS=1"):
        assert wanted in script
    lifetime, stagger = re.search(r"--lifetime (\d+)s --lifetime-stagger (\d+)s", script).groups()
    assert 0.8 * walltime < int(lifetime) < walltime - int(stagger) - 60
    if system != "htcondor":
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("walltime", "asked"), [("01:30:00", "01:30:00"), ('"2-01:00:00"', "49:00:00")]
)
def test_walltimes_as_people_write_them(walltime, asked):
    assert f"-t {asked}\n" in script_of(written(LEAST.replace('"01:00:00"', walltime)))


@pytest.mark.parametrize(("system", "prefix"), [("sge", "#$"), ("pbs", "#PBS")])
@pytest.mark.parametrize(
    ("keys", "shells"),
    [
        ("", ["/bin/bash"]),
        ('directives = ["-S /usr/local/bin/bash"]', ["/usr/local/bin/bash"]),
        ('skip_directives = ["-S"]', []),
    ],
)
def test_a_script_asks_for_bash_unless_told_otherwise(system, prefix, keys, shells):
    text = LEAST.replace("slurm", system).replace("cores = 2", "cores = 1") + keys
    assert re.findall(f"{re.escape(prefix)} -S (.*)", script_of(written(text))) == shells


def test_tls_can_be_turned_off_and_workers_set_the_jobs():
    file = written(LEAST + "tls = false")
    assert "--tls" not in script_of(file)
    assert "on 6 workers" in str(
        pv.run(tomllib.loads(SUITE), cluster=file, workers=5, dry_run=True)
    )


def test_a_pythons_path_stays_one_word():
    script = script_of(written(LEAST + 'python = "/my env/$(python)"'))
    assert shlex.split(script.splitlines()[-1])[0] == "/my env/$(python)"


@pytest.mark.parametrize("out", ["my runs", "a;b", "a\nb", "100%j"])
def test_a_folder_that_a_script_would_misread_is_refused(out):
    with pytest.raises(pv.InputError, match="a job script would misread"):
        script_of(written(LEAST), out)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + "job = 2", "did you mean 'jobs'"),
        (LEAST + "jobs = 2\nmax_jobs = 3", "give one"),
        (LEAST + "jobs = 0", "jobs: "),
        (LEAST + 'queue = "a; b"', "queue: .*only letters"),
        (LEAST + 'directives = ["a\\nb"]', "one line"),
        (LEAST.replace("slurm", "slrum"), "did you mean 'slurm'"),
        (LEAST.replace("slurm", "sge"), "parallel environment"),
        (LEAST.replace('"4GB"', '"4"'), "memory: must be a size"),
        (LEAST.replace('"4GB"', '"40MB"'), "memory: .*each core"),
        (LEAST.replace("01:00:00", "30:00"), "walltime: must be"),
        (LEAST.replace("cores = 2", ""), "cores: is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_key(text, message):
    with pytest.raises(pv.InputError, match=f"cluster.toml: .*{message}"):
        script_of(written(text))


def test_a_machine_without_the_queue_is_told_so(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(pv.InputError, match="there is no sbatch here"):
        pv.run(tomllib.loads(SUITE), cluster=written(LEAST))
    assert not Path("runs").exists()


@pytest.mark.slow
def test_a_queue_leaves_ctrl_c_alone(tmp_path):
    (tmp_path / "queue.toml").write_text(
        'system = "slurm"\ncores = 1\nmemory = "2GB"\nwalltime = "01:00:00"'
    )
    program = """import signal, pathlib
from pulserr_validate.execute.clusters.choice import choose_cluster
signal.signal(signal.SIGINT, signal.default_int_handler)
choose_cluster(cluster="queue.toml").job_script(pathlib.Path("run"))
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
