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
            page = front_page("paper", summary, costs=cost_table())
            (HERE / "README.md").write_text(page, encoding="utf-8")
        else:
            index = HERE / name / "README.md"
            index.rename(index.with_name("claims.md"))
            (rule,) = (run["rules"]["aw"] for run in summary["suites"] if run.get("rules"))
            index.write_text(front_page(name, summary, rule=rule["statement"]), encoding="utf-8")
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
        for page in draft.glob("*/README.md"):
            prune_figures(page)
        shutil.rmtree(pages, ignore_errors=True)
        shutil.move(draft, pages)
    return summary


def prune_figures(page: Path) -> None:
    """Drop the figures of claims that hold, and the curves of coverage. A run's report has all."""
    text = page.read_text(encoding="utf-8")
    text = re.sub(r"^## Coverage at every level\n.*?(?=^## )", "", text, flags=re.M | re.S)
    text = re.sub(r"^(### ✓ .*\n\n)!\[Figure.*\n\n\*\*Figure.*\n\n", r"\1", text, flags=re.M)
    numbers = {old: new for new, old in enumerate(re.findall(r"!\[Figure (\d+)", text), start=1)}
    text = re.sub(r"(!\[|\*\*)Figure (\d+)", lambda x: f"{x[1]}Figure {numbers[x[2]]}", text)
    page.write_text(text, encoding="utf-8")
    for figure in page.parent.glob("figures/*.png"):
        if f"(figures/{figure.name})" not in text:
            figure.unlink()


def front_page(name: str, summary: dict[str, Any], **values: str) -> str:
    """Its template, with each {{claim's name}} replaced by what was measured for it."""
    values |= {claim["name"]: claim["measured"] for claim in claims_of(summary)}
    values["tally"] = headline(summary)[0]
    template = (HERE / f"{name}.template").read_text(encoding="utf-8")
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
