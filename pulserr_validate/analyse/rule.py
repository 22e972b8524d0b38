"""The rule "the AW law is good to 10% when ...", read off a run's boundaries.

The rule is a limit on each of three quantities that an observer can read off the data. A line on
which the rms error leaves the band of 10% sets a limit on the one quantity that gets safer towards
the band. Of several such lines, the strictest sets the rule.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import listed
from pulserr_validate.analyse.boundaries import BoundaryResult, interval_text
from pulserr_validate.claims.results import UNLISTED

TOLERANCE = 0.1
#: 1 for a quantity that needs a least value, and −1 for one that needs a greatest.
QUANTITIES = {"A": 1, "cycles/√N": 1, "rms pulsed fraction": -1}
#: A smaller change in a logarithm is rounding.
_NO_CHANGE = 1e-6


@dataclass(frozen=True)
class Limit:
    """Where the law is off by 10% on one line, with the 95% interval."""

    quantity: str
    value: float
    low: float
    high: float
    line: BoundaryResult = field(metadata=UNLISTED)

    def __str__(self) -> str:
        sign = "≥" if QUANTITIES[self.quantity] > 0 else "≤"
        return f"{self.quantity} {sign} {interval_text(self.value, self.low, self.high)}"


@dataclass(frozen=True)
class ValidityRule:
    """The limits within which the AW law is good to 10%, for one method."""

    statement: str
    #: The strictest limit on each quantity that has any.
    limits: list[Limit]
    every_limit: list[Limit] = field(metadata=UNLISTED)


def rules_of(lines: Sequence[BoundaryResult]) -> dict[str, ValidityRule]:
    """The rule of each method that has a boundary to set a limit."""
    found = [limit for line in lines for limit in _limit(line)]
    rules = {}
    for method in dict.fromkeys(str(limit.line.method) for limit in found):
        own = [limit for limit in found if limit.line.method == method]
        strictest = [
            max(some, key=lambda limit: QUANTITIES[limit.quantity] * limit.value)
            for name in QUANTITIES
            if (some := [limit for limit in own if limit.quantity == name])
        ]
        rules[method] = ValidityRule(listed([*map(str, strictest)]), strictest, own)
    return rules


def quantities(cells: Mapping[Any, Any]) -> dict[str, Floats]:
    """Each of `QUANTITIES`. Without a `height`, the fraction is that of the harmonics in Z."""
    height, cycles, photons = (np.asarray(cells[name]) for name in ("A", "cycles", "photons"))
    fraction = np.sqrt(np.asarray(cells.get("height", height)) / photons)
    return dict(zip(QUANTITIES, (height, cycles / np.sqrt(photons), fraction), strict=True))


def is_plain(cells: Mapping[Any, Any]) -> np.ndarray:
    """Which cells the rule is about: those with one harmonic and no gaps."""
    return np.isclose(cells["exposure"], cells["T"]) & (np.asarray(cells["harmonics"]) == 1)


def _limit(line: BoundaryResult) -> Iterator[Limit]:
    on_the_band = line.metric == "rms_ratio" and math.isclose(abs(line.crosses - 1), TOLERANCE)
    if not (on_the_band and line.value is not None and is_plain(line.points).all()):
        return
    # 1 if the law is good beyond the crossing, and −1 if before it.
    inwards = line.first_side * np.sign(line.crosses - 1)
    logs = {name: np.log(values) for name, values in quantities(line.points).items()}
    safer = [
        name
        for name, values in logs.items()
        if QUANTITIES[name] * inwards * (values[-1] - values[0]) > _NO_CHANGE
    ]
    if len(safer) == 1:
        places = np.array([line.value, line.low, line.high])
        value, *ends = np.exp(np.interp(places, line.points["x"], logs[safer[0]])).tolist()
        yield Limit(safer[0], value, min(ends), max(ends), line)
