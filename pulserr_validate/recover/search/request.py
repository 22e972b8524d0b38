"""What a user asks `measure` for, checked before any file is read."""

import math
from dataclasses import dataclass, replace

from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError
from pulserr_validate.observe.reading.observation import Observation
from pulserr_validate.recover import tuning
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.search import Settings
from pulserr_validate.recover.search.trials import (
    Trials,
    plan_trials,
    refuse_too_wide,
    widest_range,
)

#: The search reaches this share of a guess to each side.
_GUESS_REACH = 0.01
_FEWEST_CYCLES = 2.0
#: Past this, a double no longer holds the phase to a thousandth of a cycle.
_MOST_CYCLES = 1e12


@dataclass(frozen=True)
class Request:
    low: float
    high: float
    #: The frequency that the range was made from, if it was.
    guess: float | None
    #: None leaves them to the H-test.
    harmonics: int | None
    estimator: Method
    fdot: bool | Pair
    threshold: float

    @property
    def method(self) -> str:
        return self.estimator.name

    @property
    def longest_period(self) -> float:
        return 1 / self.low if self.low else math.inf

    def trials(self, observation: Observation) -> Trials:
        """The search that answers this request, or `InputError` if it would take too long."""
        span, exposure = observation.events.window.span, observation.events.window.exposure
        if (self.guess or self.high) * exposure <= _FEWEST_CYCLES:
            raise InputError(
                f"{observation.name} covers {exposure:.6g} s, under {_FEWEST_CYCLES:g} cycles at"
                f" {self.guess or self.high:g} Hz. Check the frequency, and the unit of the times"
            )
        if self.high * span > _MOST_CYCLES:
            raise InputError(
                f"{self.high:g} Hz is too high: over {span:.6g} s the limit is"
                f" {_MOST_CYCLES / span:.3g} Hz"
            )
        if self.guess is None:
            trials = self._trials(observation, max(self.low, _FEWEST_CYCLES / exposure), self.high)
        else:
            least = min(5 / span, self.guess / 3)
            reach = max(_GUESS_REACH * self.guess, least)
            trials = self._trials(observation, self.guess - reach, self.guess + reach)
            reach = max(widest_range(trials, easy=True) / 2, least)
            trials = self._trials(observation, self.guess - reach, self.guess + reach)
        if (trials.high - trials.low) * span < 1e-3:
            raise InputError(f"the range is far narrower than a peak, which is {1 / span:.2g} Hz")
        refuse_too_wide(trials)
        return trials

    def _trials(self, observation: Observation, low: float, high: float) -> Trials:
        span = observation.events.window.span
        fdot_range = self.fdot if isinstance(self.fdot, tuple) else None
        if self.fdot is True:
            most = min(tuning.DEFAULT_DRIFT / span**2, 0.5 * low / span)
            fdot_range = (-most, most)
        elif fdot_range and max(map(abs, fdot_range)) * span > 0.5 * low:
            raise InputError(
                "the range of fdot would change the frequency by more than half; the limit is"
                f" ±{0.5 * low / span:.2g} Hz/s"
            )
        most_harmonics = settings_for(observation, high).max_harmonics
        return plan_trials(
            observation.events, low, high, fdot_range, self.harmonics, most_harmonics
        )


def settings_for(observation: Observation, frequency: float) -> Settings:
    """The usual settings, but for harmonics that the time stamps are too coarse to show."""
    usual = Settings()
    if 2 * observation.resolution * frequency * usual.max_harmonics <= 1:
        return usual
    return replace(usual, max_harmonics=max(1, int(0.5 / (observation.resolution * frequency))))
