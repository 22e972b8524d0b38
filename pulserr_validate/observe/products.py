"""All that `measure` finds in a source: the result, its curves and its arrival times."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from pulserr_validate._util.paths import is_path
from pulserr_validate._util.waiting import MEASURING, progress
from pulserr_validate._util.wording import duration_text, named_files
from pulserr_validate.errors import InputError, located
from pulserr_validate.model.events import photons_in
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import Window, intersection
from pulserr_validate.observe.assembly import measurement_of
from pulserr_validate.observe.curves import MeasurementCurves, curves_of
from pulserr_validate.observe.epoch import at_epoch
from pulserr_validate.observe.fitting import fitted, time_correction
from pulserr_validate.observe.history import history_of, significance
from pulserr_validate.observe.measurement import Measurement
from pulserr_validate.observe.predicted_pulse import predicted_spin
from pulserr_validate.observe.reading.file_lists import expanded
from pulserr_validate.observe.reading.joining import targets_warning
from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.observe.reading.photon_list import NoEvents
from pulserr_validate.observe.segments import Segment, measure_segments, stretches
from pulserr_validate.observe.timing.error_budget import ErrorBudget
from pulserr_validate.observe.timing.record import Corrections
from pulserr_validate.observe.toas.arrivals import (
    FittedSpin,
    FoldedSegment,
    Toa,
    arrivals,
    fold_segment,
)
from pulserr_validate.observe.toas.template import Rotation
from pulserr_validate.recover.methods import ESTIMATORS
from pulserr_validate.recover.recovery import Recovery

#: Any of these may come of joining files that are far apart.
_SIGNS_OF_JOINING = {"aliases", "incoherent", "spin_down"}


class Products(NamedTuple):
    """What the result, the figure and the files are made from. It holds no photons."""

    name: str
    result: Measurement
    #: The result at the middle of the exposure, which the curves belong to.
    at_middle: Measurement
    curves: MeasurementCurves
    arrivals: list[Toa]
    corrections: Corrections


def products_of(source: Any, options: Mapping[str, Any]) -> Products:
    """`options` are all those of `measure`."""
    if options["each"]:
        return _of_each(source, options)
    observation, fit = fitted(source, options)
    length, files = options["segment"], _files(observation)
    with located(observation.name):
        windows = stretches(observation.events.window, length) if length else files
        segments = measure_segments(observation, fit, windows) if length else []
        result = measurement_of(observation, fit, segments)
        is_sound = result.detected and not _SIGNS_OF_JOINING & {
            each.code for each in result.warnings
        }
        is_steady = is_sound and not fit.is_unsteady
        if len(files) > 1 and not is_steady:
            result = result if is_sound else _with_joining_warning(result, files)
            if not length and (result.detected or options["toas"]):
                by_auto = replace(fit, request=replace(fit.request, estimator=ESTIMATORS["auto"]))
                segments = measure_segments(observation, by_auto, files)
        found = arrivals(
            [*_folded_segments(observation, fit, result, windows, segments, is_steady)]
        )
        carried = result
        if options["epoch"]:
            carried = _at_epoch(result, options["epoch"], observation, fit)
    curves = _curves(observation, fit, result)
    return Products(observation.name, carried, result, curves, found, observation.corrections)


def _files(observation: Observation) -> list[Window]:
    """The good time of each file. Two detectors' files, which mostly overlap, count as one."""
    spans: list[list[float]] = []
    for _, start, stop in observation.files:
        begun, ended = spans[-1] if spans else (start, start)
        if ended - start > min(stop - start, ended - begun) / 2:
            spans[-1][1] = max(ended, stop)
        else:
            spans.append([max(start, ended), stop])
    parts = (intersection(observation.events.gti, [span]) for span in spans)
    return [Window(part) for part in parts if len(part)]


def _with_joining_warning(result: Measurement, files: list[Window]) -> Measurement:
    message = (
        "The files were searched as one, which assumes that the pulse keeps its phase for"
        f" {duration_text(files[-1].stop - files[0].start)}. --each measures each by itself."
    )
    return replace(result, warnings=(*result.warnings, ResultWarning("files_joined", message)))


def _fitted_spin(found: Measurement | Segment, window: Window) -> FittedSpin | None:
    if not found.frequency:
        return None
    rotation = Rotation(window.centre, found.frequency, found.fdot or 0.0)
    sigmas = found.frequency_sigma or 0.0, found.fdot_sigma or 0.0
    return FittedSpin(rotation, *sigmas, found.error_bar_noise or found.noise)


def _folded_segments(
    observation: Observation,
    fit: Recovery,
    result: Measurement,
    windows: Sequence[Window],
    segments: Sequence[Segment],
    is_steady: bool,
) -> Iterator[FoldedSegment | None]:
    whole = _fitted_spin(result, observation.events.window)
    owns: list[FittedSpin | None] = [None] * len(windows)
    if segments and not is_steady:
        owns = [*map(_fitted_spin, segments, windows)]
    if whole and (noises := [each.noise for each in owns if each]):
        # The whole's noise includes the wander of the phase, which is no error of an arrival time.
        whole = whole._replace(noise=sorted(noises)[len(noises) // 2])
    for number, (window, own) in enumerate(zip(windows, owns, strict=True)):
        # A segment's marginal peak may be noise, and the whole's frequency is then the safer.
        own = None if own and whole and "weak_signal" in segments[number].warnings else own
        if whole or own:
            file = next(name for name, _, stop in observation.files if stop > window.centre)
            events = photons_in(observation.events, window)
            yield fold_segment(observation, file, events, whole, own, fit.request.harmonics)


def _at_epoch(
    result: Measurement, mjd: float, observation: Observation, fit: Recovery
) -> Measurement:
    corrections, correlation = observation.corrections, fit.chosen.correlation
    has_fdot = result.fdot_sigma is not None
    total = ErrorBudget(corrections.systematics, observation.events, has_fdot=has_fdot).total
    systematic = total.curvature * fit.frequency if total else 0.0
    correlation = 0.0 if math.isnan(correlation) else correlation
    return at_epoch(result, mjd, corrections.pulsar, correlation, systematic)


def _curves(observation: Observation, fit: Recovery, result: Measurement) -> MeasurementCurves:
    """Without a detection, the profile is folded on the timing model, if there is one."""
    if result.detected or result.pulsed_fraction is None:
        return curves_of(fit)
    spin = predicted_spin(observation, fit)
    assert spin
    return curves_of(fit, (spin.steadied(observation.events), spin.frequency))


def _separate_sources(source: Any) -> list[Any]:
    is_several = isinstance(source, list | tuple) and source and not isinstance(source[0], Real)
    sources = expanded(source if is_several else [source])
    paths = Counter(os.path.realpath(each) for each in sources if is_path(each))
    if twice := [path for path, count in paths.items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice")
    return sources


def _of_each(source: Any, options: Mapping[str, Any]) -> Products:
    """Each file is searched by itself. The curves are those of the most significant."""
    if options["segment"]:
        raise InputError("each gives one segment for each file: give each or segment, not both")
    sources, timing = _separate_sources(source), time_correction(options)
    results, folds, targets, empty = [], [], [], []
    best: Products | None = None
    for number, each in enumerate(sources):
        progress(MEASURING, number / len(sources))
        try:
            observation, fit = fitted(each, options, timing)
        except NoEvents as error:
            empty.append(error)
            continue
        name, events, corrections = observation.name, observation.events, observation.corrections
        result = measurement_of(observation, fit)
        results.append((name, result))
        targets.append(corrections.target)
        own = _fitted_spin(result, events.window)
        folds.append(fold_segment(observation, name, events, None, own, fit.request.harmonics))
        if not best or significance(result) > significance(best.result):
            best = Products(
                name, result, result, _curves(observation, fit, result), [], corrections
            )
    if not best:
        raise empty[0]
    result = history_of(results)
    left_out = (ResultWarning("empty_file", f"Left out: {error}.") for error in empty)
    result = replace(result, warnings=(*left_out, *targets_warning(targets), *result.warnings))
    return best._replace(
        name=named_files([name for name, _ in results]),
        result=at_epoch(result, options["epoch"]) if options["epoch"] else result,
        at_middle=result,
        arrivals=sorted(arrivals(folds), key=lambda each: each.mjd or each.time),
    )
