"""Makes the reports of bundled collections in this folder again.

    python reports/remake.py [paper] [atlas] [--runs FOLDER] [--workers N]

It runs each collection, by default `paper`, or resumes it. crab/ and pulsars/ have their own.
"""

import argparse
import re
import shutil
import sys
import time
import timeit
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import pulserr_validate as pulserr
from pulserr_validate.api.runs import compute
from pulserr_validate.execute.clusters.choice import choose_cluster
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.model.events import Events
from pulserr_validate.model.profiles import sine
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.recover.search import Search
from pulserr_validate.reporting.verdicts import claims_of, headline
from pulserr_validate.simulation.engines.photons import PhotonEngine
from pulserr_validate.suite.loading import bundled, load_suite, read_toml

HERE = Path(__file__).parent
COLLECTIONS = ("paper", "atlas")
TIMED_SOURCE = Source(sine(), a=10.0, b=5.0, f0=1.0, window=Window([[0, 1000]]))
TIMED_ROUNDS = 20
CRAB_SECTION = """
## The Crab

The paper's Crab table and figure are repeated on a simulated Crab, and its test on two real
observations, in [the Crab report](../crab/README.md).
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=" or ".join(COLLECTIONS))
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the cubes are kept")
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    options = parser.parse_args()
    if not {*options.names} <= {*COLLECTIONS}:
        parser.error(f"choose from {' and '.join(COLLECTIONS)}")
    warnings.filterwarnings("error", "The figure .* could not be drawn")

    ok = True
    for name in options.names or ["paper"]:
        summary = remake(name, options.runs / name, options.workers, HERE / name)
        print(f"{name}:", *headline(summary))
        ok &= summary["ok"]
        if name == "paper":
            with (HERE / name / "README.md").open("a", encoding="utf-8") as index:
                index.write(CRAB_SECTION)
            (HERE / "README.md").write_text(front_page(summary), encoding="utf-8")
    if not ok:
        print("A verdict contradicts its suite: revise the pages that quote it.", file=sys.stderr)
    return int(not ok)


def remake(suite: str, folder: Path, workers: int | None, pages: Path) -> dict[str, Any]:
    """Run the suite into `folder`, replace the folder `pages`, and return the summary."""
    # Not `pulserr.run`, whose own report would draw everything a second time.
    with choose_cluster(workers=workers) as cluster:
        cluster.begin()
        if failures := compute(load_suite(suite), folder, cluster):
            sys.exit(failures)
    # Replaced whole and at the end: no old figure stays, and an interruption loses nothing.
    with TemporaryDirectory() as scratch:
        draft = Path(scratch, "pages")
        summary = pulserr.report(folder, markdown=draft, workers=workers).summary
        shutil.rmtree(pages, ignore_errors=True)
        shutil.move(draft, pages)
    return summary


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
