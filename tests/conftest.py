import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# By default, a fifth of the tests' time goes to looking for cycles among the imported modules.
gc.set_threshold(20_000)

#: These take longest, so they start first, and no process is left to finish one of them alone.
LONGEST = (
    "tests/execute/test_slurm.py",
    "tests/test_docs.py",
    "tests/test_bundled_suites.py",
    "tests/execute/test_faults.py",
    "tests/testing/",
    "tests/peers/",
    "tests/execute/test_clusters.py",
    "tests/test_install.py",
    "tests/test_notebook.py",
    "tests/observe/test_calibrate.py",
    "tests/probe/",
    "tests/execute/",
    "tests/store/",
    "tests/reporting/",
    "tests/release/",
)

# Resolved on import, since tests change directory.
DATA = Path(folder).resolve() if (folder := os.environ.get("PULSERR_TEST_DATA")) else None


def pytest_collection_modifyitems(config, items):
    def rank(item):
        return [*map(item.nodeid.startswith, LONGEST), True].index(True)

    if config.getoption("markexpr") == "slow":
        items.sort(key=rank)
    gc.freeze()


@pytest.fixture(scope="session")
def real_file():
    """Finds a file under $PULSERR_TEST_DATA, as in `real_file("data/crab_nicer.evt")`.

    Without the file the test skips, but in CI it fails. docs/contributing.md lists the files.
    """

    def find(name):
        if DATA is None or not (DATA / name).exists():
            missing = pytest.fail if os.environ.get("CI") else pytest.skip
            missing(f"needs {name} in the folder that PULSERR_TEST_DATA names")
        return DATA / name

    return find
