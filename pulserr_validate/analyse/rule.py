"""The rule "the AW law is good to 10% when ...", fitted to the gapless cells of a grid.

The rule is a limit on each of a few quantities that an observer can read off the data. The limits
are the round numbers that admit the most cells without admitting those where the law fails. They
are fitted on every second cell, and then tested on the others.
"""

import itertools

import numpy as np
import xarray as xr

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import listed
from pulserr_validate.analyse.results import RuleTest, ValidityRule
from pulserr_validate.metrics.statistics import Mask

TOLERANCE = 0.1
#: The share of the admitted cells that may lie outside the tolerance, as noise puts a few there.
_STRAYS = 0.01
_MOST_FAILURES = 0.01
_FEWEST_CELLS = 20
#: The candidate limits on each quantity, from the one that admits every cell to the strictest.
_LIMITS: dict[str, tuple[float, ...]] = {
    "A′": (0, 2, 3, 5, 7, 10, 15, 20, 30, 40, 60, 100, 200, 500),
    "cycles/√N": (0, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10),
    "√(A/N)": (np.inf, 1, 0.7, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05),
    "n": (np.inf, 10, 6, 4, 3, 2, 1),
}


def fit_rule(cells: xr.Dataset) -> ValidityRule:
    """Fit the rule to one method's metrics along `cell`."""
    usable = np.isclose(cells["exposure"], cells["T"]) & (cells["harmonics"].values > 0)
    cells = cells.isel(cell=usable & (cells["finished"].values > 0))
    quantities, ratios = _quantities(cells), cells["rms_ratio"].values
    good = (abs(ratios - 1) <= TOLERANCE) & (cells["failure_rate"].values <= _MOST_FAILURES)
    held_out = np.arange(ratios.size) % 2 == 1
    best = _best_limits({name: x[~held_out] for name, x in quantities.items()}, good[~held_out])
    limits = best or {name: options[0] for name, options in _LIMITS.items()}
    meets = np.array([_admits(name, quantities[name], limits[name]) for name in _LIMITS])
    admitted = meets.all(axis=0)
    binding = {name: limit for name, limit in limits.items() if limit != _LIMITS[name][0]}
    parts = [f"{name} {'≥' if _is_minimum(name) else '≤'} {x:g}" for name, x in binding.items()]
    inside, outside = good[held_out & admitted], good[held_out & ~admitted]
    return ValidityRule(
        statement=(listed(parts) or "always") if best else None,
        limits=binding,
        fitted_on=int((~held_out).sum()),
        inside=RuleTest(cells=inside.size, good=int(inside.sum())),
        outside=RuleTest(cells=outside.size, good=int(outside.sum())),
        points=xr.Dataset(
            {
                "value": (("quantity", "cell"), list(quantities.values())),
                "meets": (("quantity", "cell"), meets),
                "rms_ratio": ("cell", ratios),
            },
            {"quantity": list(quantities)},
        ),
    )


def _best_limits(quantities: dict[str, Floats], good: Mask) -> dict[str, float] | None:
    options = [
        [(limit, _admits(name, values, limit)) for limit in _LIMITS[name]]
        for name, values in quantities.items()
    ]
    best, most = None, _FEWEST_CELLS - 1
    for choice in itertools.product(*options):
        limits, masks = zip(*choice, strict=True)
        inside = good[np.logical_and.reduce(masks)]
        if inside.size > most and (~inside).sum() <= _STRAYS * inside.size:
            best, most = dict(zip(quantities, limits, strict=True)), inside.size
    return best


def _is_minimum(name: str) -> bool:
    return _LIMITS[name][0] == 0


def _admits(name: str, values: Floats, limit: float) -> Mask:
    return values >= limit if _is_minimum(name) else values <= limit


def _quantities(cells: xr.Dataset) -> dict[str, Floats]:
    n, photons = cells["harmonics"].values.astype(float), cells["photons"].values
    weighted = 3 / (np.pi * cells["T"].values * cells["sigma_aw_law"].values) ** 2
    return {
        # Σk²A_k / Σk²: the mean height of a harmonic, weighted as the frequency weighs it.
        "A′": weighted / (n * (n + 1) * (2 * n + 1) / 6),
        "cycles/√N": cells["cycles"].values / np.sqrt(photons),
        "√(A/N)": np.sqrt(cells["A"].values / photons),
        "n": n,
    }
