"""The numbers themselves: the parts of each claim, and the metrics of each cell."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pulserr_validate.analyse.results import Verdict
from pulserr_validate.reporting.blocks import Badge, Block, Download, Entry, Table
from pulserr_validate.reporting.labels import with_units
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import DERIVED, Run
from pulserr_validate.suite.claims_vocabulary import METRICS

_MOST_ROWS_SHOWN = 100
_SHOWN = {
    "mad": "MAD (Hz)",
    "error_ratio": "Error ratio",
    "bar_ratio": "Bar / scatter",
    "coverage": "Coverage, 1σ",
}


@figure("claims", "Claims, part by part", order=65)
def claims(run: Run) -> Iterator[Block]:
    for position, check in enumerate(run.analysis.checks, start=1):
        if check.rows:
            rows = [[_entry(value) for value in row.values()] for row in check.rows]
            yield Table(f"claim-{position}", f"“{check.name}”.", list(check.rows[0]), rows)


def _entry(value: Entry) -> Entry:
    return Badge(value) if isinstance(value, Verdict) else value


@figure("cells", "Cell by cell", order=70)
def cells(run: Run) -> Iterator[Block]:
    if run.cells["finished"].size <= _MOST_ROWS_SHOWN and run.cells["finished"].any():
        yield _main_metrics(run)
    caption = "Every metric of every cell and method, with its error:"
    yield Download("cells", caption, _every_metric(run))


def _main_metrics(run: Run) -> Table:
    places = list(filter(run.varies, run.parameters if "draw" in run.dims else run.dims))
    rows = [
        [
            *(run.cells[name].values[cell].item() for name in places),
            run.methods[method],
            *(run.measured(name, cell, method) for name in _SHOWN),
        ]
        for cell, method in np.ndindex(run.cells["finished"].shape)
    ]
    headings = [with_units(name, run.cells[name].attrs.get("units")) for name in places]
    columns = [*headings, "Method", *_SHOWN.values()]
    return Table("main-metrics", "The main metrics of each cell.", columns, rows)


def _every_metric(run: Run) -> pd.DataFrame:
    cells, methods = run.cells["finished"].shape
    columns = {
        name: np.repeat(run.cells[name].values, methods) for name in (*run.parameters, *DERIVED)
    }
    columns["method"] = np.tile(run.methods, cells)
    columns |= {name: run.cells[name].values.ravel() for name in ("finished", "succeeded")}
    for name in filter(run.cells.__contains__, METRICS):
        # Single precision holds far more than a Monte Carlo knows, in half the digits.
        with np.errstate(over="ignore"):
            values, errors = (each.astype(np.float32).ravel() for each in run.metric(name))
        columns |= {name: values, f"{name}_error": errors}
    return pd.DataFrame(columns)
