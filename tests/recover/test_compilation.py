"""Kernels compile once, and still work where they cannot be cached."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from pulserr_validate.simulation.engines.base import cycles_of_counts
print(cycles_of_counts(2.25, np.linspace(0, 1, 4097)), len(cycles_of_counts.stats.cache_hits))
"""


def start(**environment):
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )


@pytest.mark.slow
def test_workers_that_start_at_once_fill_one_cache(tmp_path):
    racers = [start(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    assert [racer.communicate()[0].split()[0] for racer in racers] == ["2.25"] * 3
    assert start(NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0].split() == ["2.25", "1"]


@pytest.mark.slow
def test_two_kinds_of_cpu_share_no_file_of_the_cache(tmp_path):
    # Each finds an empty cache, as both do when they start at once.
    kinds = {"own": {}, "other": {"NUMBA_CPU_NAME": "generic"}}
    racers = [start(NUMBA_CACHE_DIR=str(tmp_path / kind), **kinds[kind]) for kind in kinds]
    assert [racer.communicate()[0].split() for racer in racers] == [["2.25", "0"]] * 2
    own, other = ({path.name for path in (tmp_path / kind).rglob("*.nb?")} for kind in kinds)
    assert own and other and own.isdisjoint(other)


def test_kernels_work_with_nowhere_to_write(tmp_path):
    # File modes do not stop root, so leave numba one place for its cache, and put it under a file.
    (tmp_path / "file").touch()
    process = start(
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
        NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"),
    )
    assert process.communicate()[0].split() == ["2.25", "0"]


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_what_it_imports_changes(tmp_path):
    header = "from pulserr_validate._util.compiled import kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{header}from inner import step\nfrom sizes import SIZE\n"
        "@kernel\ndef total(): return SIZE + step()\n"
    )

    def total(size, step):
        (tmp_path / "sizes.py").write_text(f"SIZE = {size}\n")
        (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef step(): return {step}\n")
        command = [sys.executable, "-B", "-c", "import outer; print(outer.total())"]
        return int(subprocess.check_output(command, cwd=tmp_path))

    assert [total(10, 1), total(20, 1), total(20, 2)] == [11, 21, 22]


@pytest.mark.slow
def test_the_cache_does_not_depend_on_the_order_of_imports():
    def cache_name(first):
        program = (
            f"import pulserr_validate.{first}, pulserr_validate.model.phase as phase;"
            " print(phase.lag_at.__qualname__)"
        )
        return subprocess.check_output([sys.executable, "-c", program])

    assert cache_name("model.phase") == cache_name("simulation.effects")
