"""Makes the reports in this folder again.

    python reports/remake.py [--atlas] [--crab [FOLDER]] [--runs FOLDER] [--workers N]

It runs the `paper` collection, or resumes it, and writes paper/ and README.md.
"""

import argparse
import re
import shutil
import subprocess
import sys
import time
import timeit
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import pulserr_validate as pulserr
from pulserr_validate.model.events import Events
from pulserr_validate.model.profiles import sine
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.recover.methods import METHODS
from pulserr_validate.recover.search import Search
from pulserr_validate.reporting.verdicts import claims_of, headline
from pulserr_validate.simulation.photons import PhotonEngine
from pulserr_validate.suite.loading import bundled, read_toml

HERE = Path(__file__).parent
TIMED_SOURCE = Source(sine(), a=10.0, b=5.0, f0=1.0, window=Window([[0, 1000]]))
TIMED_ROUNDS = 20
CRAB_SECTION = """
## The Crab

The paper's Crab table and figure are repeated on a simulated Crab, and its test on two real
observations, in [the Crab report](../crab/README.md).
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--atlas", action="store_true", help="also make atlas/")
    parser.add_argument(
        "--crab", nargs="*", metavar="FOLDER", help="also make crab/; FOLDER has its event files"
    )
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the cubes are kept")
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    options = parser.parse_args()

    folder = pulserr.run("paper", out=options.runs / "paper", workers=options.workers).folder
    # Replaced whole and at the end: no old figure stays, and an interruption loses nothing.
    with TemporaryDirectory() as draft:
        result = pulserr.report(folder, markdown=Path(draft, "paper"))
        with Path(draft, "paper", "README.md").open("a", encoding="utf-8") as index:
            index.write(CRAB_SECTION)
        shutil.rmtree(HERE / "paper", ignore_errors=True)
        shutil.move(Path(draft, "paper"), HERE)
    (HERE / "README.md").write_text(front_page(result.summary), encoding="utf-8")
    shared = [f"--runs={options.runs}", *[f"--workers={options.workers}"] * bool(options.workers)]
    others = {"atlas": shared if options.atlas else None, "crab": options.crab}
    statuses = [
        subprocess.call([sys.executable, HERE / name / "remake.py", *arguments])
        for name, arguments in others.items()
        if arguments is not None
    ]
    if not result.ok:
        print("A verdict contradicts its suite: revise README.template.", file=sys.stderr)
    return int(not result.ok or any(statuses))


def front_page(summary: dict[str, Any]) -> str:
    """The template, with each {{claim's name}} replaced by what was measured for it."""
    values = {claim["name"]: claim["measured"] for claim in claims_of(summary)}
    values |= {"headline": headline(summary)[0], "costs": cost_table()}
    template = (HERE / "README.template").read_text(encoding="utf-8")
    return re.sub(r"\{\{(.+?)\}\}", lambda match: values[match[1]], template)


def cost_table() -> str:
    """Each rival's processor time from arrival times to its bar, over that of `aw`."""
    methods = read_toml(bundled()["paper-rivals"])["methods"]
    engine, rng = PhotonEngine(TIMED_SOURCE), np.random.default_rng(1)
    search = Search(TIMED_SOURCE.f0 - 1e-3, TIMED_SOURCE.f0 + 1e-3)
    seconds = np.empty((TIMED_ROUNDS, len(methods)))
    for row in seconds:
        events = Events(engine.draw(rng, rng.random()).times, TIMED_SOURCE.window)
        for column, name in enumerate(methods):
            # The best of a few calls, so that no method pays for filling the processor's caches.
            call = partial(METHODS[name], events, search)
            row[column] = min(timeit.repeat(call, timer=time.process_time, repeat=5, number=1))
    ratios = np.median(seconds / seconds[:, [methods.index("aw")]], axis=0)
    rows = [[f"`{name}`" for name in methods], ["--:"] * len(methods)]
    rows.append([f"{float(f'{ratio:.2g}'):g}" for ratio in ratios])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    sys.exit(main())
