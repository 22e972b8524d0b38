import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Resolved on import, since tests change directory.
DATA = Path(folder).resolve() if (folder := os.environ.get("PULSERR_TEST_DATA")) else None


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
