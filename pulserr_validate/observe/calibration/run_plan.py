"""The tests of a calibration and their claims, as one plan for a run.

The cube's dimensions are test, harmonics, method and realisation, and its f0 is the whole
observation's frequency. Samples whose peak would be too low are shown but not judged. The number of
realisations decides where the segments lie, so another number needs another folder.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pulserr_validate._util.wording import counted
from pulserr_validate.errors import InputError
from pulserr_validate.experiment.cell import Cell
from pulserr_validate.experiment.cell_plan import plan_cells
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.experiment.run_plan import RunPlan
from pulserr_validate.model import laws
from pulserr_validate.model.events import Events
from pulserr_validate.model.light_curve import LightCurve
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.observe.assembly import measurement_of
from pulserr_validate.observe.calibration.binned_samples import BinnedSets, BinnedTwins
from pulserr_validate.observe.calibration.plan import CalibrationPlan
from pulserr_validate.observe.calibration.samples import (
    LEAST_FILLING,
    RandomSets,
    SampleSource,
    Segments,
    Twins,
    cut_segments,
    twin_of,
)
from pulserr_validate.observe.calibration.weighted_twins import WeightedTwins
from pulserr_validate.observe.calibration.whole_pipeline import WholePipeline
from pulserr_validate.observe.measurement_text import rounded
from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.recover.estimate import Estimate, Status
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.search import AUTO_HARMONICS

NAME = "calibration"
_PAPERS_HARMONICS = (1, 2, 3, 4)
#: The height of the Z peak that a sample should have, and the least that is judged: below that, a
#: failure would tell of the sample's weakness and not of the whole observation's error bar.
_GOOD_HEIGHT = 60.0
_LEAST_HEIGHT = 30.0
_MOST_SETS = 20
_FEWEST_CYCLES = 3
_FEWEST_INDEPENDENT = 5
_TOLERANCE = 0.1


class _Test(NamedTuple):
    label: str
    kind: str
    #: None where it depends on the harmonics.
    sampler: Segments | WeightedTwins | BinnedTwins | None = None


def calibration(
    observation: Observation,
    fit: Recovery,
    *,
    command: str,
    segments: Sequence[float] | None,
    realisations: int,
    seed: int,
) -> RunPlan:
    """A grid of tests by harmonics: the paper's 1 to 4, and those that were asked for."""
    events = fit.steady_events
    twin = twin_of(fit.around_result, Estimate(fit.spin.frequency, np.nan, fdot=fit.spin.fdot))
    if segments is None:
        cuts = _default_segments(events, twin, fit.harmonics, realisations)
    else:
        cuts = [_given_segments(events, twin, length, realisations) for length in segments]
    tests = [_Test(f"segments of {cut.length:g} s", "segments", cut) for cut in cuts]
    twins: WeightedTwins | BinnedTwins | None = None
    if events.weights is not None:
        twins = WeightedTwins.of(events, twin, fit.spin.frequency, fit.harmonics, seed)
    elif isinstance(events, LightCurve):
        twins = BinnedTwins(events, twin, seed)
    # Rates cannot be dealt out.
    if not isinstance(events, LightCurve) or events.is_counted:
        tests.append(_Test("random sets", "sets"))
    tests.append(_Test("twin", "twin", twins))
    judged = fit.request.harmonics or AUTO_HARMONICS
    harmonics = sorted({*_PAPERS_HARMONICS, judged})
    methods = list(dict.fromkeys([fit.request.method, "aw", "sandwich"]))
    plans = [
        [_plan(test, fit, events, twin, n, methods, realisations, seed) for n in harmonics]
        for test in tests
    ]
    heights = [row[harmonics.index(judged)].predictions()["A"] for row in plans]
    weak = [
        test.label
        for test, height in zip(tests, heights, strict=True)
        if height < _LEAST_HEIGHT and test.kind != "twin"
    ]
    has_no_error_bar = fit.chosen.status is Status.OK and fit.sigma is None
    judged_tests = [] if has_no_error_bar else [test for test in tests if test.label not in weak]
    suite = {
        "name": NAME,
        "title": f"Does the error bar hold for {observation.name}?",
        "description": _description(fit, observation, weak, bool(cuts)),
        "seed": seed,
        "realisations": realisations,
        "methods": methods,
        "figures": ["calibration"],
        "check": [_check(test, methods[0], judged) for test in judged_tests],
        "command": command,
    }
    digest = hashlib.sha256(events.times.data)
    digest.update(events.window.gti.tobytes())
    digest.update(events.counts.data)
    return RunPlan(
        name=NAME,
        dims=("test", "harmonics"),
        coords=_coordinates(tests, harmonics, plans),
        methods=methods,
        plans=[plan for row in plans for plan in row],
        realisations=realisations,
        attrs={
            "suite": json.dumps(suite),
            "seed": seed,
            "measurement": json.dumps(measurement_of(observation, fit).to_dict()),
        },
        identity={
            "photons": digest.hexdigest(),
            "frequency": f"{fit.frequency:.12g}",
            "tests": [test.label for test in tests],
            "harmonics": harmonics,
            "methods": methods,
            **(
                {f"methods.{methods[0]}": code}
                if (code := fit.request.estimator.fingerprint)
                else {}
            ),
            "seed": seed,
            # Their number decides where the segments lie.
            "segments": realisations,
        },
    )


def _given_segments(events: Events, twin: Source, length: float, count: int) -> Segments:
    if length * twin.f0 < _FEWEST_CYCLES:
        raise InputError(
            f"segments of {length:g} s are too short: the limit is {_FEWEST_CYCLES} cycles, or"
            f" {_FEWEST_CYCLES / twin.f0:.3g} s"
        )
    segments = cut_segments(events, length, count)
    if segments is None or length > events.window.exposure / 2:
        raise InputError(
            f"segments of {length:g} s are too long: each must be {LEAST_FILLING:.0%} good time,"
            f" and at most half of the exposure, which is {events.window.exposure:.4g} s with no"
            f" GTI longer than {events.window.lengths.max():.4g} s"
        )
    return segments


def _default_segments(events: Events, twin: Source, harmonics: int, count: int) -> list[Segments]:
    """Two lengths, the shorter just long enough for a clear peak, as far as the GTIs allow."""
    exposure = events.window.exposure
    share = max(_GOOD_HEIGHT / laws.peak_height(twin, harmonics), 1 / 200)
    length = min(max(share * exposure, 20 / twin.f0), exposure / 6)
    while (length := float(f"{length:.2g}")) * twin.f0 >= _FEWEST_CYCLES:
        shorter, longer = (cut_segments(events, k * length, count) for k in (1, 2))
        if shorter and longer and longer.effective(count) >= _FEWEST_INDEPENDENT:
            return [shorter, longer]
        length *= 0.8
    return []


def _plan(
    test: _Test,
    fit: Recovery,
    events: Events,
    twin: Source,
    harmonics: int,
    methods: list[str],
    realisations: int,
    seed: int,
) -> CalibrationPlan:
    sampler: SampleSource | None = test.sampler
    source = twin
    if isinstance(test.sampler, Segments):
        source = replace(twin, window=Window([[0.0, test.sampler.length]]))
    elif test.kind == "sets":
        height = laws.peak_height(twin, harmonics or fit.harmonics)
        sets = int(np.clip(height / _GOOD_HEIGHT, 2, _MOST_SETS))
        is_binned = isinstance(events, LightCurve)
        sampler = (BinnedSets if is_binned else RandomSets)(events, sets, seed)  # type: ignore
        source = replace(twin, a=twin.a / sets, b=twin.b / sets)
    settings = replace(fit.periodogram.search.settings, harmonics=harmonics)
    chosen = [fit.request.estimator, *(METHODS[name] for name in methods[1:])]
    (model,) = plan_cells([Cell(source, settings)], chosen, seed)
    is_judged = harmonics == (fit.request.harmonics or AUTO_HARMONICS)
    pipeline = WholePipeline.like(fit, twin.f0) if is_judged and test.kind == "twin" else None
    sampler = sampler or Twins(
        source, "photons" if pipeline else model.engine, model.resolution, seed
    )
    return CalibrationPlan(sampler, model, float(fit.frequency), realisations, pipeline=pipeline)


def _coordinates(
    tests: list[_Test], harmonics: list[int], plans: list[list[CalibrationPlan]]
) -> xr.Coordinates:
    sources = [[plan.model.cell.source for plan in row] for row in plans]
    both = ("test", "harmonics")

    def about(long_name: str, units: str = "1") -> dict[str, str]:
        return {"long_name": long_name, "units": units}

    return xr.Coordinates(
        {
            "test": ("test", [test.label for test in tests], about("what was measured")),
            "harmonics": ("harmonics", harmonics, about("harmonics of Z; 0 is as measure chooses")),
            "kind": ("test", [test.kind for test in tests], about("kind of test")),
            "T": ("test", [row[0].window.span for row in sources], about("span of a sample", "s")),
            "a": (both, [[s.a for s in row] for row in sources], about("lowest rate", "count/s")),
            "b": (both, [[s.b for s in row] for row in sources], about("pulse height", "count/s")),
            "f0": ((), plans[0][0].frequency, about("frequency of the whole observation", "Hz")),
            "profile": ((), "folded", about("pulse profile")),
        }
    )


def _check(test: _Test, method: str, harmonics: int) -> dict[str, Any]:
    samples = "a simulated twin" if test.kind == "twin" else test.label
    return {
        "name": f"the 1-sigma bar of {method} covers 68% in {samples}",
        "metric": "coverage",
        "method": method,
        "where": f'test == "{test.label}" and harmonics == {harmonics}',
        "target": 0.683,
        "tolerance": _TOLERANCE,
    }


def _description(
    fit: Recovery, observation: Observation, weak: list[str], has_segments: bool
) -> str:
    text = (
        f"The whole observation gives {rounded(fit.frequency, fit.sigma)} Hz, by"
        f" {fit.request.method} with {counted(fit.harmonics, 'harmonic')}. Segments and random"
        " sets are real photons, held against that frequency; the twin is simulated, and goes"
        " through the whole search."
    )
    if fit.chosen.status is Status.OK and fit.sigma is None:
        text += " The method gives no error bar to judge, so only its scatter is measured."
    if np.isfinite(fit.chosen.own_phase):
        text += " The method's phase is not tested here, but a suite can test it."
    if fit.events.weights is not None:
        text += " The photons of every test have weights."
    if observation.corrections.steps:
        text += " The times were corrected first, and the errors of that are not tested."
    if isinstance(fit.events, LightCurve) and not fit.events.is_counted:
        text += " Rates cannot be dealt into random sets, so that test is left out."
    if fit.trials.fdot_range:
        text += " The fitted spin-down was taken out first, and is fitted again only in the twin."
    elif fit.held_fdot:
        text += f" The known spin-down of {fit.held_fdot:.6g} Hz/s was taken out first."
    if weak:
        text += f" The pulse is too weak in {' and '.join(weak)} to judge the error bar there."
    if not has_segments:
        text += " The GTIs are too short to cut segments from."
    return text
