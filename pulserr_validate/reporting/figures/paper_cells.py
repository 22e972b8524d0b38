"""What the paper's figures share: a run's cells as a table, and their sources."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from pulserr_validate._util.arrays import Floats
from pulserr_validate.analyse.blocks import one_cell
from pulserr_validate.analyse.results import Measured
from pulserr_validate.errors import InputError
from pulserr_validate.model.events import Events
from pulserr_validate.model.profiles import PROFILES
from pulserr_validate.model.source import Source
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.run import Run
from pulserr_validate.simulation.engines.photons import PhotonEngine
from pulserr_validate.simulation.seeds import Streams
from pulserr_validate.suite.keys import KEYS
from pulserr_validate.suite.loading import load_suite
from pulserr_validate.suite.suite import Suite

#: The most photons that a figure simulates for one example.
MOST_PHOTONS = 1e6
OFFSET_LABEL = "(f − f₀)·T"
SOURCE_COLUMNS = ["profile", "mean_rate", "b1", "f0", "T", "exposure"]


def main_method(run: Run) -> str:
    return "aw" if "aw" in run.methods else run.methods[0]


def cells_of(run: Run, method: str | None = None) -> pd.DataFrame:
    """A row for each cell with results of that method, under the cell's index in the grid.

    Keys that the suite leaves out have their defaults.
    """
    method = method or main_method(run)
    index = run.methods.index(method) if method in run.methods else 0
    table = run.cells.isel(method=index, drop=True).reset_coords().to_dataframe()
    table.index = np.flatnonzero(~run.analysis.metrics["skipped"].values)
    defaults = {name: key.default for name, key in KEYS.items() if key.default is not None}
    table = table.assign(**{name: defaults[name] for name in defaults if name not in table})
    return table[(table["succeeded"] > 1) & (method in run.methods)]


def unbinned(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with the fewest phase bins, which is none wherever the suite has such."""
    return cells[cells["phase_bins"] == cells["phase_bins"].min()]


def distinct_sources(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.drop_duplicates(SOURCE_COLUMNS)


def same_source(cells: pd.DataFrame, cell: pd.Series) -> pd.DataFrame:
    return cells[(cells[SOURCE_COLUMNS] == cell[SOURCE_COLUMNS]).all(axis=1)]


def source_label(cell: pd.Series) -> str:
    numbers = ", ".join(f"{float(f'{cell[name]:.4g}'):g}" for name in ("a", "b", "f0", "T"))
    return f"{style.short(cell['profile'], 16)} ({numbers})"


def measured(cell: pd.Series, metric: str) -> Measured:
    return Measured(float(cell[metric]), float(cell[f"{metric}_error"]))


def plot_metric(axes: Axes, x: Any, cells: pd.DataFrame, metric: str, **look: Any) -> Any:
    """Points with their error bars. Returns their handle."""
    x, y = np.asarray(x, dtype=float), cells[metric].to_numpy()
    drawing.error_bars(axes, x, y, cells[f"{metric}_error"].to_numpy())
    look = {"ls": "", "mew": 0, "ms": drawing.marker_size(len(y)), **look}
    return axes.plot(x, y, **look)[0]


def frequency_errors(run: Run, cell: pd.Series, method: str) -> Floats:
    """Of the realisations with a result, in units of the AW law."""
    found = one_cell(run.cube, int(cell.name))["frequency"].sel({"method": method}).values
    return (found[np.isfinite(found)] - cell["f0"]) / cell["sigma_aw_law"]


def curves_of(run: Run, cell: pd.Series) -> xr.Dataset:
    """A cell's part of `Analysis.curves`, with `offset` from f0 in units of 1/T."""
    assert run.analysis.curves is not None
    index = np.unravel_index(int(cell.name), [run.cube.sizes[dim] for dim in run.dims] or [1])
    curves = run.analysis.curves.isel(dict(zip(run.dims, index, strict=False)))
    return curves.assign_coords(offset=(curves["f"] - cell["f0"]) * cell["T"])


def plot_curve(axes: Axes, curve: xr.Dataset) -> None:
    """The mean of one term of `curves_of`, on its law."""
    axes.plot(curve["offset"], curve["z_expected"], **drawing.DASHED)
    axes.plot(curve["offset"], curve["mean"], "o", ms=2.5, mew=0, color=style.COLOURS[0])


def sources(run: Run, cells: pd.DataFrame) -> dict[int, Source]:
    """Those cells' sources, rebuilt. None if that would read a user's file or run their code."""
    tables = [run.suite.get("grid", {}), run.suite.get("draw", {}), *run.suite.get("case", [])]
    if not all(_is_built_in(table.get("profile", "sine")) for table in tables):
        return {}
    keys = ("seed", "keep", "grid", "draw", "case")
    try:
        suite = load_suite({"name": "again"} | {k: run.suite[k] for k in keys if k in run.suite})
    except InputError:
        return {}
    assert isinstance(suite, Suite)
    return {i: cell.source for i in cells.index if (cell := suite.grid.cells[i]) is not None}


def example(run: Run, source: Source, index: int = 0, phase: float = 0.0) -> Events:
    """Photons drawn for a figure alone."""
    return PhotonEngine(source).draw(Streams("example", run.suite["seed"]).open(index), phase)


def _is_built_in(profile: Any) -> bool:
    if isinstance(profile, list):
        return all(map(_is_built_in, profile))
    if isinstance(profile, dict):
        return "fourier" in profile or _is_built_in(profile.get("name"))
    return isinstance(profile, str) and profile in PROFILES
