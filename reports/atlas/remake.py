"""Runs the `atlas` collection, or resumes it, and writes its report into this folder.

python reports/atlas/remake.py [--runs FOLDER] [--workers N]
"""

import argparse
import shutil
import sys
from pathlib import Path

import pulserr_validate as pulserr

HERE = Path(__file__).parent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the cubes are kept")
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    options = parser.parse_args()

    folder = pulserr.run("atlas", out=options.runs / "atlas", workers=options.workers).folder
    # A figure that is no longer drawn must not stay behind.
    for old in HERE.glob("atlas-*"):
        shutil.rmtree(old)
    return int(not pulserr.report(folder, markdown=HERE).ok)


if __name__ == "__main__":
    sys.exit(main())
