"""The risks that verdicts take, and about how many realisations it takes to reach one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pulserr_validate._util.arrays import Floats
from pulserr_validate.metrics.statistics import Statistic

#: The probability that a true claim fails. It is half of the 1% promised, as errors are estimates.
FALSE_FAILURE = 0.005
#: The probability that a figure which lies on a bound is shown to lie inside it, likewise.
FALSE_SUPPORT = 0.005
#: If none of so many realisations is an outlier, a share of 1 in 1,000 is excluded at 99%.
FOR_A_MOMENT = 4600
#: With fewer realisations than this, a cell's error is too rough to judge by.
FEWEST_REALISATIONS = 30
#: A forecast aims to decide this often, if the truth is as the figures suggest.
_POWER = 0.85


class Risks(NamedTuple):
    """The probabilities of a false "fails" and of a false "holds" that one test may spend."""

    failure: float
    support: float

    @classmethod
    def at_each_of(cls, looks: int = 1) -> "Risks":
        """A claim's risks each time that it is judged, if that happens so many times at most."""
        # Looks at a growing sample are correlated: their joint risk is under half of the sum.
        return cls(FALSE_FAILURE / looks, FALSE_SUPPORT / max(looks / 2, 1))

    def among(self, parts: int) -> "Risks":
        """The risks of each of some parts. Any one can refute the whole, but all must support it.

        So only the risk of a false failure is shared (Berger 1982, Technometrics 24, 295).
        """
        return self._replace(failure=self.failure / parts)


def rarest_excluded(realisations: float) -> float:
    """So many realisations without an outlier exclude a share of one in this many, at 99%."""
    return 1000 * realisations / FOR_A_MOMENT


def factor_to_show(margin: ArrayLike, error: ArrayLike, risk: float, tests: int = 1) -> Floats:
    """How many times the realisations show, at that risk, a figure to be on its side of a bound.

    `margin` is its distance from the bound, and `tests` such figures must pass together.
    """
    sigmas = special.ndtri(_POWER ** (1 / tests)) - special.ndtri(risk)
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            np.square(sigmas * np.divide(error, margin)), nan=np.inf, posinf=np.inf
        )


def factor_to_judge(figures: Statistic) -> float:
    """How many times the realisations give every cell enough to be judged at all."""
    fewest = np.nan_to_num(figures.trials.astype(float)).min(initial=np.inf)
    return FEWEST_REALISATIONS / max(float(fewest), 1)
