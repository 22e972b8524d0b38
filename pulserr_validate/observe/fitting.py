"""From a source and the options of `measure` to what the pipeline finds in its photons."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from pulserr_validate.arguments import fixed_harmonics, spin
from pulserr_validate.errors import InputError, located, unknown
from pulserr_validate.experiment.methods import NARROW_METHODS, find_method
from pulserr_validate.observe.reading.observation import Observation, load
from pulserr_validate.observe.reading.photon_list import Selection
from pulserr_validate.observe.segments import check_length
from pulserr_validate.observe.timing.correction import OPTIONS, TimeCorrection
from pulserr_validate.observe.timing.dates import undated
from pulserr_validate.observe.timing.error_budget import ErrorBudget
from pulserr_validate.observe.timing.spin import aimed
from pulserr_validate.plugins.methods import function_of
from pulserr_validate.recover.bursts import without
from pulserr_validate.recover.measure_method import MEASURE
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.pipeline import recover
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.request import Request

#: Seconds for one call of a user's method. A real observation can have many photons.
_TIMEOUT = 300.0
#: The options that say where to look.
_PLACES = ("frequency", "f0", "period", "range")


def time_correction(options: Mapping[str, Any]) -> TimeCorrection:
    return TimeCorrection.of(**{name: options[name] for name in OPTIONS})


def fitted(
    source: Any, options: Mapping[str, Any], timing: TimeCorrection | None = None
) -> tuple[Observation, Recovery]:
    """`options` are all those of `measure`, each checked by itself."""
    timing = timing or time_correction(options)
    has_fdot = options["fixed_fdot"] is not None or (timing.pulsar and any(timing.pulsar.spin[1:2]))
    if options["epoch"] and not (options["fdot"] or options["each"] or has_fdot):
        # An error bar that took ḟ for zero would not grow on the way.
        options = {**options, "fdot": True}
    is_placed = any(options[name] is not None for name in _PLACES)
    if not is_placed and timing.pulsar:
        options = {**options, "frequency": timing.pulsar.first_guess()}
    request = make_request(options)
    timing = replace(
        timing, frequency=request.guess or request.high, centres_a_cut=bool(options["radius"])
    )
    place = timing.position or (timing.pulsar and timing.pulsar.position)
    given = {**options, "centre": place.direction if place else None}
    selection = Selection(**{each.name: given[each.name] for each in fields(Selection)})
    observation = load(
        source, selection, options["gti"], request.longest_period, timing.correct, request.high
    )
    events, clock = observation.events, observation.clock
    with located(observation.name):
        _check_dates(observation, options)
        if prediction := observation.corrections.prediction:
            total = ErrorBudget(observation.corrections.systematics, events, has_fdot=False).total
            systematic = total.slope * prediction.frequency if total else 0.0
            request = aimed(request, prediction, systematic, events, clock, is_placed=is_placed)
        if options["segment"]:
            check_length(observation, request, options["segment"])
        fit = recover(events, request, clock)
        return replace(observation, events=without(events, fit.bursts)), fit


def _check_dates(observation: Observation, options: Mapping[str, Any]) -> None:
    """Refuse what the times cannot give, before the search."""
    written = [name for name in ("toas", "write_par") if options[name]]
    if (needs := written or ["epoch"] * bool(options["epoch"])) and observation.mjdref is None:
        raise undated("it", needs[0])
    if written and observation.clock.barycentred is False:
        raise InputError(
            f"{written[0]} needs barycentred times. Give the spacecraft's orbit (--orbit-file). For"
            " a slow pulsar or geocentric times, the source's position is enough (--position)"
        )


def make_request(options: Mapping[str, Any]) -> Request:
    """The search that the options ask for. It refuses those that do not go together."""
    places = {name: options[name] for name in _PLACES if options[name] is not None}
    if len(places) != 1:
        raise InputError(
            "say where to look with exactly one of frequency, period and range"
            + ", or give par" * (not places)
            + " (f0 is another name for frequency)" * ("f0" in places)
        )
    fitted_fdot, fixed = options["fdot"], options["fixed_fdot"]
    if fitted_fdot and fixed is not None:
        raise InputError("fdot is either fitted or fixed: give fdot or fixed_fdot, not both")
    how: dict[str, Any] = {
        "harmonics": fixed_harmonics(options["harmonics"]),
        "estimator": _estimator(options["method"]),
        "fdot": fitted_fdot if fixed is None else (fixed, fixed),
        "threshold": options["threshold"],
    }
    if "range" in places:
        return Request(*places["range"], **how)
    return Request.around(spin(**places), **how)


def _estimator(named: Any) -> Method:
    if not (callable(named) or (isinstance(named, str) and named != MEASURE.name)):
        raise unknown("method", named, NARROW_METHODS)
    method = find_method(named, Path.cwd(), _TIMEOUT, NARROW_METHODS)
    if function := function_of(method):
        function.check_given()
    return method
