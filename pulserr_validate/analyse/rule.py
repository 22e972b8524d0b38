"""Fits the rule "the AW law is good to 10% when ..." to a cube of gapless cells.

The rule is a limit on each of a few quantities that an observer can read off the data. The limits
are the round numbers that admit the most cells without admitting those where the law fails. They
are fitted on every second cell, and then tested on the others.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from pulserr_validate._util.arrays import Floats
from pulserr_validate.metrics.statistics import Mask

TOLERANCE = 0.1
#: The share of the admitted cells that may lie outside the tolerance, as noise puts a few there.
_STRAYS = 0.01
_MOST_FAILURES = 0.01
_FEWEST_CELLS = 20


class Condition(NamedTuple):
    name: str
    #: The candidates, from the most lenient.
    limits: tuple[float, ...]

    @property
    def is_minimum(self) -> bool:
        return self.limits[0] < self.limits[-1]

    def admits(self, values: Floats, limit: float) -> Mask:
        return values >= limit if self.is_minimum else values <= limit


CONDITIONS = (
    Condition("A′", (0, 2, 3, 5, 7, 10, 15, 20, 30, 40, 60, 100, 200, 500)),
    Condition("cycles/√N", (0, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10)),
    Condition("√(A/N)", (np.inf, 1, 0.7, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05)),
    Condition("n", (np.inf, 10, 6, 4, 3, 2, 1)),
)


@dataclass(frozen=True)
class Rule:
    #: Whether any limits admit enough cells. If none do, `limits` admit them all.
    found: bool
    #: One for each of CONDITIONS.
    limits: tuple[float, ...]
    #: The conditions' quantities as [condition, cell], and each cell's rms error over the law.
    quantities: Floats
    ratios: Floats
    good: Mask
    #: The cells that the fit did not see.
    held_out: Mask

    @property
    def meets(self) -> Mask:
        """As [condition, cell]."""
        rows = zip(CONDITIONS, self.quantities, self.limits, strict=True)
        return np.array([condition.admits(values, limit) for condition, values, limit in rows])

    @property
    def admitted(self) -> Mask:
        return np.asarray(self.meets.all(axis=0))

    def __str__(self) -> str:
        parts = [
            f"{condition.name} {'≥' if condition.is_minimum else '≤'} {limit:g}"
            for condition, limit in zip(CONDITIONS, self.limits, strict=True)
            if limit != condition.limits[0]
        ]
        return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]])) or "always"


def fit_rule(cells: xr.Dataset) -> Rule:
    """From one method's metrics along `cell`."""
    usable = np.isclose(cells["exposure"], cells["T"]) & (cells["harmonics"].values > 0)
    cells = cells.isel(cell=usable & (cells["finished"].values > 0))
    quantities, ratios = _quantities(cells), cells["rms_ratio"].values
    good = (abs(ratios - 1) <= TOLERANCE) & (cells["failure_rate"].values <= _MOST_FAILURES)
    held_out = np.arange(ratios.size) % 2 == 1
    options = [
        [(limit, condition.admits(values[~held_out], limit)) for limit in condition.limits]
        for condition, values in zip(CONDITIONS, quantities, strict=True)
    ]
    best, most = None, _FEWEST_CELLS - 1
    for choice in itertools.product(*options):
        limits, masks = zip(*choice, strict=True)
        inside = good[~held_out][np.logical_and.reduce(masks)]
        if inside.size > most and (~inside).sum() <= _STRAYS * inside.size:
            best, most = limits, inside.size
    lenient = tuple(condition.limits[0] for condition in CONDITIONS)
    return Rule(best is not None, best or lenient, quantities, ratios, good, held_out)


def _quantities(cells: xr.Dataset) -> Floats:
    """A′ = Σk²A_k / Σk² is the mean height of a harmonic, weighted as the frequency weighs it."""
    n, photons = cells["harmonics"].values.astype(float), cells["photons"].values
    weighted = 3 / (np.pi * cells["T"].values * cells["sigma_aw_law"].values) ** 2
    return np.array(
        [
            weighted / (n * (n + 1) * (2 * n + 1) / 6),
            cells["cycles"].values / np.sqrt(photons),
            np.sqrt(cells["A"].values / photons),
            n,
        ]
    )
