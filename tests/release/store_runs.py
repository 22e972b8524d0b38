"""How the archives in `stored/` were made. They stand for users' runs, so never make them again.

    PYTHONPATH=<a checkout of the release> python tests/release/store_runs.py

Each holds `run/`, the run's folder without its figures and page, and `values.npz`, every variable
of its cubes as the release read it. Version 0.2.1 made `own` and `staged`, and 0.1.0 the others.
"""

import shutil
import subprocess
import sys
import time
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import xarray as xr

import pulserr_validate as pulserr

STORED = Path(__file__).resolve().parent / "stored"
KEPT = {"summary.json", "collection.json", "cells.csv", "repeat.toml", "boundaries.json"}


def interrupt(name: str) -> None:
    """Stop a run, as a queue does, as soon as something is saved."""
    command = ["-m", "pulserr_validate", "run", f"{name}.toml", "--out", name, "--workers", "1"]
    with subprocess.Popen([sys.executable, *command]) as process:
        while process.poll() is None:
            with suppress(pulserr.InputError):
                if pulserr.status(name).done:
                    process.terminate()
                    break
            time.sleep(0.05)
    assert pulserr.report(name).partial, "the run finished before it was interrupted"


def pack(run: Path) -> None:
    values = {}
    for path in run.rglob("cube.zarr"):
        for name, variable in xr.open_zarr(path).variables.items():
            array = variable.values
            key = f"{path.relative_to(run).as_posix()}:{name}"
            values[key] = np.array(array.tolist()) if array.dtype.kind in "OT" else array
    np.savez("values.npz", **values)
    with ZipFile(STORED / f"{run}.zip", "w", ZIP_DEFLATED, compresslevel=9) as archive:
        archive.write("values.npz")
        for path in sorted(run.rglob("*")):
            if path.is_file() and ("cube.zarr" in path.parts or path.name in KEPT):
                archive.write(path, "run" / path.relative_to(run))


def main() -> None:
    assert pulserr.__version__ in ("0.1.0", "0.2.1"), "only a release makes these"
    with TemporaryDirectory() as folder, chdir(folder):
        for path in [*STORED.glob("*.toml"), STORED / "mine.py"]:
            shutil.copy(path, ".")
        if pulserr.__version__ == "0.2.1":
            for name in ("own", "staged"):
                pack(pulserr.run(f"{name}.toml", out=name, workers=1).folder)
            return
        for name in ("suite", "collection"):
            pack(pulserr.run(f"{name}.toml", out=name, workers=1).folder)
        events = pulserr.simulate("pulsar.evt", a=20, b=10, f0=2.3, T=400)
        options = {"frequency": 2.3, "segments": [50], "realisations": 30, "workers": 1}
        pack(pulserr.calibrate(events, out="calibration", **options).folder)
        interrupt("partial")
        pack(Path("partial"))


if __name__ == "__main__":
    main()
