"""What a metric is. `table.py` lists the built-in ones, and a suite may add its own."""

from collections.abc import Callable
from dataclasses import dataclass

from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.statistics import Scale, Statistic

Compute = Callable[[Samples], Statistic]


@dataclass(frozen=True)
class Metric:
    """A statistic of a cell's realisations, for one method."""

    #: Its label in figures and tables.
    meaning: str
    compute: Compute
    scale: Scale = Scale.LOG
    units: str = "1"
    #: Its value where the laws and the error bar are right.
    ideal: float | None = None
    #: Whether it describes only some realisations, so that a cell without any is no evidence.
    conditional: bool = False
    #: A key of the grid that must be true for a built-in method to give it a value.
    needs: str | None = None
    #: The one built-in method for which it means anything, and whether it does for a user's. With
    #: neither, it is of every method.
    of_method: str | None = None
    of_own: bool = False
    #: If it is the rate of some warnings, their name in a report's table of warnings.
    warning: str | None = None
    #: Of a suite's own: the keys of the grid and the cube's variables that its expression needs.
    names: frozenset[str] | None = None
    #: Whether, as a share, it is one of all realisations, and not only of those with a result.
    shares_all: bool = True
    #: Whether it is a mean without a limit on its terms, which rare outliers can move any way.
    is_moment: bool = False
    #: Whether it is of the pulse as we fold it at the method's frequency.
    is_of_fold: bool = False
    #: The largest influence of one realisation, over the typical one; 1 for a share. None if a
    #: control variate cannot be used for it.
    leverage: float | None = None
    #: False if it is measured by a clock, on a few calls. More realisations then add nothing.
    repeats: bool = True

    def is_of(self, built_in: str | None) -> bool:
        """Whether it means anything for the built-in method of that name, or with None a user's."""
        if not (self.of_method or self.of_own):
            return True
        return self.of_method == built_in if built_in else self.of_own
