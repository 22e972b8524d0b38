"""What else the spin could be: an alias, a multiple or a fraction, or a peak outside the range."""

import math
from dataclasses import replace
from typing import NamedTuple

from pulserr_validate._util.arrays import Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.aliases import NO_PEAKS, aliases, centred, with_prior
from pulserr_validate.recover.estimate import Status
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.search import detection, multiples
from pulserr_validate.recover.search.detection import Candidate
from pulserr_validate.recover.search.trials import Trials
from pulserr_validate.recover.spin import Spin


class _WhileOn(NamedTuple):
    """The wide search again, on the photons as `auto` weighted them and without their ḟ.

    The peaks that noise made while the pulse was off are then gone.
    """

    trials: Trials
    candidate: Candidate
    #: That of `auto`, at the centre of those photons' window.
    frequency: float


def with_other_spins(found: Recovery) -> Recovery:
    """A detection with its aliases, the odds on its multiples, and any higher peak outside."""
    on = _while_on(found)
    by_data = _aliases(found, on)
    if found.is_followed:
        # The models have counted the cycles to the nearer ones, along a phase that moves.
        track = found.track
        by_data = by_data[abs(by_data[:, 0] - found.frequency) * track.span > track.reach]
    found = replace(
        found,
        aliases_by_data=by_data,
        aliases=with_prior(by_data, found.spin.frequency, found.log_prior)
        if found.request.expected
        else by_data,
        spin_odds={} if found.request.holds_spin else _spin_odds(found, on),
    )
    if on and found.switched:
        outside = detection.higher_peak_outside(on.trials, on.candidate)
        return replace(found, peak_outside=outside, is_sidelobe=outside is not None)
    # Without gaps, a higher peak nearby would have shown in the track as a phase that moves.
    is_plain = (
        len(found.events.gti) == 1 and not on and found.diagnosis.estimate.status is Status.OK
    )
    return (
        found if is_plain and found.mixture and not found.is_unsteady else with_peak_outside(found)
    )


def with_peak_outside(found: Recovery) -> Recovery:
    """With the peak just outside the range that the highest one may be a sidelobe of."""
    trials, candidate = found.trials, found.candidate
    stands_out = candidate.naive[1] < found.request.threshold
    if stands_out and not (found.rejected and found.rejected.is_red):
        favour = found.log_prior(candidate.frequency) + math.log(tuning.WARN_ALIAS_ODDS)
        lead = 2 * candidate.noise * favour * found.detected
        outside = detection.higher_peak_outside(trials, candidate, lead)
        is_sidelobe = outside is not None and (found.detected or bool(_pulse_outside(found)))
        return replace(found, peak_outside=outside, is_sidelobe=is_sidelobe)
    outside = _pulse_outside(found)
    return replace(found, peak_outside=outside, is_sidelobe=outside is not None)


def _pulse_outside(found: Recovery) -> float | None:
    # Times that are too coarse for the range have the lines of their clock beside it.
    if 2 * found.clock.resolution * found.trials.high > 1:
        return None
    return detection.pulse_past_an_edge(found.trials)


def _while_on(found: Recovery) -> _WhileOn | None:
    if not found.diagnosis.envelope:
        return None
    events, fit = found.diagnosis.envelope.events, found.diagnosis.estimate
    spin = Spin(fit.frequency, fit.fdot if found.trials.fdot_range else 0.0)
    spin = spin.later(events.window.centre - found.events.window.centre)
    low, high = (limit + (spin.frequency - fit.frequency) for limit in found.limits)
    trials = replace(
        found.trials, events=spin.steadied(events), low=low, high=high, fdot_range=None
    )
    return _WhileOn(trials, detection.best_candidate(trials), spin.frequency)


def _aliases(found: Recovery, on: _WhileOn | None) -> Floats:
    if len(found.candidate.peaks) == 1 or (found.is_unsteady and len(found.events.gti) == 1):
        return NO_PEAKS
    if not on:
        return aliases(found.candidate, found.periodogram, found.spin.frequency)
    search = replace(found.periodogram.search, harmonics=len(on.candidate.terms), fdot_range=None)
    rows = aliases(
        on.candidate, centred(on.trials.events, search, Spin(on.frequency)), on.frequency
    )
    return rows - [on.frequency - found.diagnosis.estimate.frequency, 0]


def _spin_odds(found: Recovery, on: _WhileOn | None) -> dict[float, float]:
    trials, candidate = found.trials, found.candidate
    if on and abs(on.candidate.frequency - on.frequency) * on.trials.events.window.span < 1:
        trials, candidate = on.trials, on.candidate
    events = Spin(candidate.frequency, candidate.fdot).steadied(trials.events)
    slower = multiples.odds_on_fractions(events, candidate, trials)
    return slower | multiples.odds_on_multiples(candidate, trials)
