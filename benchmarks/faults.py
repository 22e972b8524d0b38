"""Kills a process of a run at a random moment, resumes the run, and compares the cube's files.

    python benchmarks/faults.py [--rounds 50] [--first 0] [--at-writes] [--growing]

Round k takes its victim and its moment from k alone. Moments are spread evenly from a run's first
write to its last. With --at-writes, each is instead the instant at which a random file of results
is first drafted, halfway through saving a block. Exits with 1 if a cube differs in any byte.

With --growing, the folder starts with a smaller run, which gains cells, a method and realisations.
After the fault it must still hold every result of that run, and `report` must work.
"""

import argparse
import hashlib
import json
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

import pulserr_validate as pv
from pulserr_validate.execute.clusters.local import Local
from pulserr_validate.execute.from_suite import plan_run
from pulserr_validate.execute.runner import execute
from pulserr_validate.store.resume import reused
from pulserr_validate.suite.loading import load_suite

# The curves are there to make the cube large: it has several blocks, and writing takes time.
SUITE = """
name = "faults"
realisations = 1000
methods = ["aw", "sandwich"]
keep = "a > b"

[grid]
a = [50, 200]
b = [20, 80]
f0 = [2, 5]
T = [30, 1000]

[curves]
low = -2
high = 2
points = 300
"""
SMALLER = {
    "realisations": 600,
    "methods": ["sandwich"],
    "grid": {"a": [50, 200], "b": [80, 20], "f0": 5, "T": [30, 1000]},
}
PULSERR = [sys.executable, "-m", "pulserr_validate"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
#: The exit statuses that each fault may leave.
FAULTS = {
    "client": {-signal.SIGKILL},
    "worker": {0},
    "scheduler": {0, 3},
    "client of a scheduler": {-signal.SIGKILL},
    "Ctrl-C": {130},
}


class Outcome(NamedTuple):
    fault: str
    #: Seconds from the first write, or the name of a file.
    moment: float | str
    status: int
    #: Realisations in the store after the fault, out of all, and those that the resumed run made.
    kept: int
    total: int
    recomputed: int
    #: The cube's files that differ from the unharmed run's, or that only one of the two has.
    differing: list[str]
    #: Results that a smaller run had stored, and that were gone after the fault.
    lost: int

    @property
    def identical(self):
        return not self.differing

    @property
    def passed(self):
        nothing_redone = self.kept + self.recomputed <= self.total and not self.lost
        return self.identical and nothing_redone and self.status in FAULTS[self.fault]


def digests(folder):
    """A hash of every file of a run's cube."""
    cube = Path(folder, "cube.zarr")
    files = (path for path in cube.rglob("*") if path.is_file())
    return {
        str(path.relative_to(cube)): hashlib.sha256(path.read_bytes()).digest() for path in files
    }


@contextmanager
def separate_cluster(folder, workers, env=None):
    """A `dask scheduler` and its workers on loopback: the scheduler file, and the processes."""
    file = Path(folder, "scheduler.json")
    file.unlink(missing_ok=True)
    dask = [sys.executable, "-m", "dask"]
    shared = ["--scheduler-file", str(file), *LOOPBACK]
    worker = [*dask, "worker", *shared, "--nthreads", "1", "--no-nanny"]
    processes = [subprocess.Popen([*dask, "scheduler", *shared, "--port", "0"], **QUIET)]
    try:
        wait_until(lambda: _is_written(file))
        processes += [subprocess.Popen(worker, env=env, **QUIET) for _ in range(workers)]
        yield file, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _any_file(folder, pattern):
    with suppress(FileNotFoundError):
        return any(folder.glob(pattern))


def _is_written(file):
    with suppress(OSError, ValueError):
        return json.loads(file.read_text())


def wait_until(condition, seconds=180, step=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("waited in vain")
        time.sleep(step)
    return result


class Trial:
    """An unharmed run in `folder`, and rounds that must end in its cube."""

    def __init__(self, folder, cluster, growing=False):
        self._folder, self._cluster, self._growing = Path(folder), cluster, growing
        self._suite = self._folder / "suite.toml"
        self._suite.write_text(SUITE)
        self._run_plan = plan_run(load_suite(self._suite))
        self._resume(self._folder / "reference")
        self.expected = digests(self._folder / "reference")
        results = (*self._run_plan.variables, "checksum")
        self._result_files = sorted(
            name for name in self.expected if Path(name).parent.name in results and "/c." in name
        )
        self._start = self._folder / "start"
        self._start.mkdir()
        if growing:
            execute(
                plan_run(load_suite(self._suite, **SMALLER)), self._start, cluster, progress=False
            )
            (self._start / ".lock").unlink(missing_ok=True)

    @cached_property
    def seconds(self):
        with self._started(self._folder / "timed", ["--workers", "2"]) as client:
            began = time.monotonic()
            next(line for line in client.stderr if "computed" in line)
            return time.monotonic() - began

    def round(self, number, at_writes):
        rng = random.Random(number)
        fault = list(FAULTS)[number % len(FAULTS)]
        while True:
            with TemporaryDirectory(dir=self._folder) as name:
                out = Path(name)
                moment = (
                    rng.choice(self._result_files) if at_writes else rng.uniform(0, self.seconds)
                )
                status = self._harmed(out, fault, moment, rng)
                if status is None:
                    continue
                kept = pv.status(out).done if self._growing or (out / "cube.zarr").exists() else 0
                lost = max(self._results(self._start) - self._results(out), 0)
                if self._growing:
                    pv.report(out)
                    # Until the swap, the status is that of the smaller run.
                    kept = int(reused(self._run_plan, out).whole.sum())
                recomputed = self._resume(out)
                differing = sorted(
                    {name for name, _ in digests(out).items() ^ self.expected.items()}
                )
                total = self._run_plan.size
                return Outcome(fault, moment, status, kept, total, recomputed, differing, lost)

    def _results(self, folder):
        """How many of the suite's results, over all methods, a folder holds."""
        counts = reused(self._run_plan, folder)
        return int(counts.whole.sum() * len(self._run_plan.methods) + counts.results.sum())

    def _harmed(self, out, fault, moment, rng):
        """The command's exit status. A fault that comes when all is stored is no round: None."""
        with ExitStack() as stack:
            where = ["--workers", "2"]
            if "scheduler" in fault:
                file, (scheduler, *_) = stack.enter_context(separate_cluster(self._folder, 2))
                where = ["--scheduler", file]
            client = stack.enter_context(self._started(out, where))
            if isinstance(moment, str):
                self._wait_for_draft(out, moment, rng)
            else:
                time.sleep(moment)
            if not (out / ".owner").exists() and (out / "cube.zarr").exists():
                return None
            victims = [client]
            if fault == "worker":
                victims = psutil.Process(client.pid).children(recursive=True)
            if not victims:
                return None
            victim = scheduler if fault == "scheduler" else rng.choice(victims)
            victim.send_signal(signal.SIGINT if fault == "Ctrl-C" else signal.SIGKILL)
            client.communicate(timeout=400)
            return client.returncode

    def _wait_for_draft(self, out, name, rng):
        draft, saved = f".scratch-*/{name.replace('/', '-')}-*", out / "cube.zarr" / name
        if not self._growing:
            wait_until(lambda: saved.exists() or _any_file(out, draft), step=0.001)
            return
        # A file may be drafted twice: for the new cube, and by a worker once that is swapped in.
        if rng.random() < 0.5:
            wait_until((out / "cube.zarr" / "f0" / "c.0").exists)  # f0 has become an axis
        wait_until(lambda: _any_file(out, draft) or not (out / ".owner").exists(), step=0.001)

    @contextmanager
    def _started(self, out, where):
        """The command, from the moment of its first write."""
        shutil.copytree(self._start, out, dirs_exist_ok=True)
        command = [*PULSERR, "run", self._suite, "--out", out, *where]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, preexec_fn=hear_ctrl_c, **pipes) as client:
            try:
                wait_until((out / ".owner").exists)
                yield client
            finally:
                client.kill()

    def _resume(self, out):
        """What the command does before its report, on workers that are already warm."""
        return execute(self._run_plan, out, self._cluster, progress=False)


def hear_ctrl_c():
    """A shell's background jobs, and so their children, ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the number of the first round")
    parser.add_argument("--at-writes", action="store_true")
    parser.add_argument("--growing", action="store_true")
    options = parser.parse_args()
    passed = 0
    with TemporaryDirectory() as folder, Local(1) as cluster:
        trial = Trial(folder, cluster, options.growing)
        print(
            "| round | victim | at | exit | kept | recomputed | lost | cube |\n" + "|---" * 8 + "|"
        )
        for number in range(options.first, options.first + options.rounds):
            one = trial.round(number, options.at_writes)
            passed += one.passed
            moment = one.moment if options.at_writes else f"{one.moment:.1f} s"
            print(
                f"| {number} | {one.fault} | {moment} | {one.status} | {one.kept} | "
                f"{one.recomputed} | {one.lost} | "
                f"{'identical' if one.identical else one.differing} |",
                flush=True,
            )
    print(f"\n{passed} of {options.rounds} rounds passed.")
    sys.exit(passed < options.rounds)


if __name__ == "__main__":
    main()
