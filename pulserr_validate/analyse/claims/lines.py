"""The paper's way to an exponent: one for each line of the grid, then a clipped mean."""

import numpy as np
import xarray as xr

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.analyse.claims.regression import centred
from pulserr_validate.metrics.statistics import Mask, Statistic

_CLIP_SIGMAS = 3


def fit_lines(x: Floats, y: Statistic, line: Integers, cycles: Floats, chosen: Mask) -> xr.Dataset:
    """The slope of y on x in each line. A line is selected if all of its cells are chosen."""
    line = np.unique(line, return_inverse=True)[1]
    (offsets,) = centred(x[None], y.trials, line)
    leverage = np.bincount(line, y.trials * offsets**2)
    response = y.trials * offsets / leverage[line]
    fewest = np.full(len(leverage), np.inf)
    np.minimum.at(fewest, line, cycles)
    table = xr.Dataset(
        {
            "exponent": ("line", np.bincount(line, response * y.value)),
            "error": ("line", np.sqrt(np.bincount(line, (response * y.error) ** 2))),
            "cycles": ("line", fewest),
            "selected": ("line", np.bincount(line, ~chosen) == 0),
        }
    ).isel(line=leverage > 1e-12)
    kept = _clipped(table["exponent"].values, table["selected"].values)
    return table.assign(kept=("line", kept))


def line_summary(lines: xr.Dataset) -> dict[str, float]:
    kept = lines["exponent"].values[lines["kept"].values]
    if len(kept) < 2:
        return {}
    scatter = float(kept.std(ddof=1))
    return {
        "line_mean": float(kept.mean()),
        "line_error": scatter / len(kept) ** 0.5,
        "line_scatter": scatter,
    }


def _clipped(values: Floats, kept: Mask) -> Mask:
    while kept.sum() > 2:
        near = kept & (abs(values - np.median(values[kept])) <= _CLIP_SIGMAS * values[kept].std())
        if near.sum() == kept.sum():
            break
        kept = near
    return kept
