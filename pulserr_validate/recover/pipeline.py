"""From the wide search to the methods: the same code, on the same kind of range, as in a suite."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.recover.estimate import Estimate, Status
from pulserr_validate.recover.methods import ESTIMATORS
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import AUTO_HARMONICS, Search, detection
from pulserr_validate.recover.search.detection import Candidate
from pulserr_validate.recover.search.request import Request, settings_for
from pulserr_validate.recover.search.trials import Trials

#: Half the narrow range of ḟ, in units of 1/T².
_FDOT_REACH = 4.0


@dataclass(frozen=True)
class Recovery:
    """All that was found in one observation."""

    observation: Observation
    request: Request
    trials: Trials
    candidate: Candidate
    periodogram: Periodogram

    @property
    def detected(self) -> bool:
        return self.candidate.false_alarm < self.request.threshold

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """By method. `auto` runs for its warnings, and `curvature` for the odds of rivals."""
        names = dict.fromkeys([self.request.method, "aw", "sandwich", "auto", "curvature"])
        if not self.detected:
            return dict.fromkeys(names, Estimate(math.nan, math.nan))
        methods = ESTIMATORS | {self.request.method: self.request.estimator}
        return {name: methods[name].apply(self.periodogram) for name in names}

    @property
    def chosen(self) -> Estimate:
        return self.estimates[self.request.method]

    @property
    def frequency(self) -> float:
        """The chosen method's, or where it has none, the wide search's."""
        found = self.chosen.frequency
        return self.candidate.frequency if math.isnan(found) else found

    @property
    def sigma(self) -> float | None:
        return float(self.chosen.sigma) if math.isfinite(self.chosen.sigma) else None

    @property
    def fdot(self) -> float:
        return self.candidate.fdot if math.isnan(self.chosen.fdot) else self.chosen.fdot

    @property
    def harmonics(self) -> int:
        if not self.detected:
            return len(self.candidate.terms)
        return self.chosen.harmonics or self.periodogram.harmonics

    @property
    def statistic(self) -> float:
        """Z_n² at the result."""
        sums = self.periodogram.sums
        return float(sums.powers(np.array([self.frequency]), self.fdot, self.harmonics).sum())

    @cached_property
    def peak_outside(self) -> float | None:
        """The frequency of a higher peak just outside the range, if there is one."""
        if self.candidate.naive[1] < self.request.threshold:
            return detection.higher_peak_outside(self.trials, self.candidate)
        return self._pulse_outside

    @property
    def is_sidelobe(self) -> bool:
        """Whether the peak may belong to a pulsation outside the range, and not to red noise."""
        return self.peak_outside is not None and (self.detected or self._pulse_outside is not None)

    @cached_property
    def _pulse_outside(self) -> float | None:
        # Times that are too coarse for the range have the lines of their clock beside it.
        if 2 * self.observation.resolution * self.trials.high > 1:
            return None
        return detection.pulse_past_an_edge(self.trials)

    @cached_property
    def rivals(self) -> np.ndarray:
        """Rows of (frequency, odds against the result)."""
        if not self.detected:
            return np.empty((0, 2))
        sandwich, curvature = self.estimates["sandwich"], self.estimates["curvature"]
        temper = self.candidate.noise
        if sandwich.status is curvature.status is Status.OK:
            temper *= max(1.0, (sandwich.sigma / curvature.sigma) ** 2)
        return detection.rivals(self.candidate, self.frequency, self.periodogram.span, temper)


def fit_observation(observation: Observation, request: Request) -> Recovery:
    trials = request.trials(observation)
    candidate = detection.best_candidate(trials)
    # Z_n² peaks as high at f/2, f/3, ... as at f.
    m = detection.overtone(candidate)
    if (
        m > 1
        and m * candidate.frequency <= trials.high
        and candidate.false_alarm < request.threshold
    ):
        candidate = detection.at_overtone(candidate, m)
    search = _narrow_search(observation, request, trials, candidate)
    return Recovery(
        observation, request, trials, candidate, Periodogram(observation.events, search)
    )


def _narrow_search(
    observation: Observation, request: Request, trials: Trials, candidate: Candidate
) -> Search:
    span = observation.events.window.span
    settings, fdot_range = settings_for(observation, candidate.frequency), None
    if trials.fdot_range:
        slowest, fastest = trials.fdot_range
        row = (fastest - slowest) * trials.stages[-1] / trials.fdot_rows
        reach = min(max(_FDOT_REACH / span**2, row), 8 * _FDOT_REACH / span**2)
        middle = min(max(candidate.fdot, slowest), fastest)
        fdot_range = (max(middle - reach, slowest), min(middle + reach, fastest))
        # With ḟ, the cost grows as the cube of the harmonics.
        most = min(settings.max_harmonics, max(8, 2 * len(candidate.terms)))
        settings = replace(settings, max_harmonics=most)
    return Search(
        max(candidate.frequency - 1 / span, trials.low),
        min(candidate.frequency + 1 / span, trials.high),
        request.harmonics or AUTO_HARMONICS,
        fdot_range=fdot_range,
        harmonics_fixed=request.harmonics is not None,
        settings=settings,
    )
