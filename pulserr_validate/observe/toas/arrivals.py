"""An arrival time for each file or segment: that of the pulse's maximum nearest its middle."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from pulserr_validate.arguments import Pair
from pulserr_validate.model.effect import Curve
from pulserr_validate.model.events import MIN_PHOTONS, Events
from pulserr_validate.model.phase import lag_at
from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.observe.timing.dates import DAY, Zero, tdb_of
from pulserr_validate.observe.toas.template import FourierProfile, Rotation, folded, shifts

_MOST_HARMONICS = 20
#: A stretch is folded on its own frequency if that adds this much to Z, or about 3σ.
_OWN_GAIN = 10.0
_FEWEST_CYCLES = 2.0


class FittedSpin(NamedTuple):
    """A measured rotation, with its errors, and the noise over Poisson's that they allow for."""

    rotation: Rotation
    sigma: float = 0.0
    fdot_sigma: float = 0.0
    noise: float = 1.0


class Toa(NamedTuple):
    file: str
    #: In seconds on the source's clock, with a binary's orbit left in; and its exact MJD in TDB.
    time: float
    mjd: Fraction | None
    sigma: float
    #: The Z of the match with the template.
    statistic: float
    reliable: bool
    photons: int
    exposure: float


class FoldedSegment(NamedTuple):
    """All that an arrival time needs of some photons, so that they can be let go."""

    fold: FourierProfile
    #: A time of phase zero near the middle, with the frequency then.
    zero: Rotation
    #: What the rotation's errors add to the phase's there, in cycles.
    sigma: float
    #: From a time of the events to the arrival's `time` and `mjd`.
    dated: Callable[[float], tuple[float, Fraction | None]]
    file: str
    photons: int
    exposure: float


def fold_segment(
    observation: Observation,
    file: str,
    events: Events,
    whole: FittedSpin | None,
    own: FittedSpin | None,
    harmonics: int | None,
) -> FoldedSegment | None:
    """The fold on the whole's rotation, unless the stretch's `own` fits it clearly better."""
    spins = [each for each in (whole, own) if each]
    if not spins or events.effective_photons < MIN_PHOTONS:
        return None
    frequency, window = spins[0].rotation.frequency, events.window
    if frequency * window.exposure < _FEWEST_CYCLES:
        return None
    harmonics = harmonics or _MOST_HARMONICS
    if step := observation.clock.resolution:
        harmonics = max(min(harmonics, math.ceil(0.5 / (step * frequency)) - 1), 1)
    folds = [folded(events, each.rotation, harmonics, spins[-1].noise) for each in spins]
    gain = max(folds[-1].power(n) - folds[0].power(n) for n in (1, 2, 4))
    is_own = not whole or gain > _OWN_GAIN
    spin, fold = (spins[-1], folds[-1]) if is_own else (spins[0], folds[0])
    if not (fold.variances > 0).all():
        return None
    weights = events.variances if events.counts.size else None
    middle, sigma = float(np.average(events.times, weights=weights)), 0.0
    if is_own:
        # In a gap, an alias of the frequency would have another phase.
        if not window.contains(np.array([middle]))[0]:
            middles = window.gti.mean(axis=1)
            middle = float(middles[abs(middles - middle).argmin()])
        lag = middle - window.centre
        bend = (lag**2 - window.leverage / window.exposure) / 2
        sigma = math.hypot(spin.sigma * lag, spin.fdot_sigma * bend)
    epoch, frequency, fdot = spin.rotation
    lag = lag_at(float(spin.rotation.phase(np.array(middle)).round()), frequency, fdot)
    zero = Rotation(epoch + lag, frequency + fdot * lag, fdot)
    is_tcb, inverse = observation.time_system == "TCB", observation.corrections.inverse
    dated = partial(_at_barycentre, observation.origin, observation.mjdref, is_tcb, inverse)
    return FoldedSegment(fold, zero, sigma, dated, file, events.photons, window.exposure)


def _at_barycentre(
    origin: float, mjdref: Pair | None, is_tcb: bool, inverse: Sequence[Curve], time: float
) -> tuple[float, Fraction | None]:
    for step in inverse:
        time = float(step(np.array([time]))[0])
    if mjdref is None:
        return origin + time, None
    mjd = Zero.of(mjdref, origin).mjd + Fraction(time) / DAY
    return origin + time, tdb_of(mjd) if is_tcb else mjd


def arrivals(stretches: Sequence[FoldedSegment | None]) -> list[Toa]:
    """Their arrival times, against one template that is made from them all."""
    if not (kept := [each for each in stretches if each]):
        return []
    most = max(each.fold.terms.size for each in kept)
    found = []
    for each, shift in zip(kept, shifts([_padded(one.fold, most) for one in kept]), strict=True):
        epoch, frequency, fdot = each.zero
        time, mjd = each.dated(epoch + lag_at(math.remainder(shift.phase, 1), frequency, fdot))
        sigma = math.hypot(shift.sigma, each.sigma) / frequency
        sizes = each.photons, each.exposure
        found.append(Toa(each.file, time, mjd, sigma, shift.power, shift.is_clear, *sizes))
    return found


def _padded(fold: FourierProfile, harmonics: int) -> FourierProfile:
    """With the harmonics that a coarser clock cannot show, as zeros with the usual noise."""
    if not (more := harmonics - fold.terms.size):
        return fold
    covariance = np.eye(2 * harmonics + 1, dtype=complex) * fold.variances.mean()
    covariance[more:-more, more:-more] = fold.covariance
    return FourierProfile(fold.counts, np.pad(fold.terms, (0, more)), covariance)
