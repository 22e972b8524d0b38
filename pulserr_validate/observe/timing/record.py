"""What the correction of the times leaves for the search and for the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.timing.error_budget import Systematic
from pulserr_validate.observe.timing.par_file import Pulsar
from pulserr_validate.observe.timing.sky import Position


class PredictedSpin(NamedTuple):
    """The spin that a .par file gives for the epoch, in Hz and Hz/s."""

    frequency: float
    fdot: float
    #: The frequency's error by those that the file states, taken as independent.
    sigma: float
    #: What the rounding of F0 adds where it has no stated error, and that of its derivatives.
    rounding: float
    drift_rounding: float


@dataclass(frozen=True)
class Corrections:
    #: What was done and assumed, in words.
    steps: tuple[str, ...] = ()
    prediction: PredictedSpin | None = None
    notes: tuple[ResultWarning, ...] = ()
    systematics: tuple[Systematic, ...] = ()
    pulsar: Pulsar | None = None
    #: These steps, in turn, take the corrected times back to the barycentre.
    inverse: tuple[Callable[[Floats], Floats], ...] = ()
    #: The source's position and its name, as far as they are known.
    source: Position | None = None
    target: str = ""

    @property
    def is_orbit_removed(self) -> bool:
        return bool(self.pulsar and self.pulsar.binary)


@dataclass(frozen=True)
class Ephemeris:
    """A measurement beside what a .par file predicts.

    Attributes
    ----------
    frequency : float
        The predicted frequency at the measurement's epoch, in Hz.
    pull : float or None
        The measured frequency less that, over the errors of both together; None if there is no
        error bar.
    frequency_sigma : float or None
        The prediction's 1σ error in Hz, from those that the file states; None if it states none.

    Examples
    --------
    >>> import pathlib
    >>> import pulserr_validate as pv
    >>> path = pv.simulate("pulsar.evt", a=20, b=5, f0=5, T=200)
    >>> _ = pathlib.Path("pulsar.par").write_text("F0 5.000000")
    >>> ephemeris = pv.measure(path, par="pulsar.par").ephemeris
    >>> ephemeris.frequency, abs(ephemeris.pull) < 3
    (5.0, True)
    """

    frequency: float
    pull: float | None
    frequency_sigma: float | None = None


def compared(
    prediction: PredictedSpin | None, frequency: float, sigma: float | None, systematic: float
) -> Ephemeris | None:
    if prediction is None:
        return None
    offset = float(frequency - prediction.frequency)
    pull = offset / math.hypot(sigma, systematic, prediction.sigma) if sigma else None
    return Ephemeris(prediction.frequency, pull, prediction.sigma or None)
