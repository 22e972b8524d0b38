"""A private one-node Slurm, with every address on loopback."""

import os
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.faults import QUIET, wait_until
from tests.execute.programs import listening_hosts, need, unavailable

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
SlurmdUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes={host} Default=YES State=UP
"""


@contextmanager
def one_node_slurm():
    """Gives the environment in which Slurm's commands reach it."""
    need("munged", "slurmctld", "slurmd", "sbatch")
    host = socket.gethostname().partition(".")[0]
    if os.geteuid():
        unavailable("Slurm's daemons need root")
    # The daemons listen on whatever the host's name stands for.
    if socket.gethostbyname(socket.gethostname()) != "127.0.0.1":
        unavailable(f"the name {host} does not stand for 127.0.0.1")
    with TemporaryDirectory() as name, ExitStack() as daemons:
        home = Path(name)
        home.chmod(0o755)
        (home / "key").touch(mode=0o600)
        (home / "key").write_bytes(os.urandom(128))
        (home / "slurm.conf").write_text(CONFIGURATION.format(host=host, home=home, ports=_ports()))
        env = os.environ | {"SLURM_CONF": str(home / "slurm.conf")}

        def start(*command):
            process = daemons.enter_context(subprocess.Popen(command, env=env, **QUIET))
            daemons.callback(process.terminate)
            return process.pid

        files = [f"--{kind}-file={home}/{kind}" for kind in ("key", "pid", "log", "seed")]
        start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_until((home / "munge.socket").exists, 60)
        pids = start("slurmctld", "-D"), start("slurmd", "-D")
        wait_until(lambda: ask(env, "sinfo", "-h", "-o", "%t") == ["idle"], 60)
        assert listening_hosts(*pids) == {"127.0.0.1"}
        try:
            yield env
        finally:
            ask(env, "scancel", "--partition=main")
            wait_until(lambda: not jobs(env), 60)


def ask(env, *command):
    return subprocess.run(command, env=env, capture_output=True, text=True).stdout.split()


def jobs(env):
    return ask(env, "squeue", "-h", "-o", "%i")


def _ports():
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return one.getsockname()[1], two.getsockname()[1]
