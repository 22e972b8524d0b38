"""A twin goes through all of `measure`, so that it can land on an alias as the real data could."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from pulserr_validate.errors import InputError
from pulserr_validate.model.events import Events
from pulserr_validate.observe.calibration.samples import SampleSource
from pulserr_validate.recover.estimate import Estimate, NoResult, Status
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.pipeline import recover
from pulserr_validate.recover.recovery import Recovery
from pulserr_validate.recover.request import Clock, Request
from pulserr_validate.recover.warnings import as_bits

#: The observation was detected, so a twin that is not is drawn again, up to so many times.
_DRAWS = 10
#: Between the numbers of one twin's draws, so that they are no other twin's.
_STRIDE = 1 << 24


@dataclass(frozen=True)
class WholePipeline:
    request: Request

    @classmethod
    def like(cls, fit: Recovery, spin: float) -> Self:
        """The observation's search, as far as a guess reaches, for a steady twin of that spin."""
        reach = replace(fit.request, guess=fit.frequency).reach(fit.events, fit.clock)
        low, high = (
            max(fit.trials.low - fit.frequency, -reach),
            min(fit.trials.high - fit.frequency, reach),
        )
        fdots, expected = fit.trials.fdot_range, fit.request.expected
        return cls(
            replace(
                fit.request,
                low=spin + low,
                high=spin + high,
                guess=None,
                fdot=(fdots[0] - fit.fdot, fdots[1] - fit.fdot) if fdots else False,
                expected=expected and (expected[0] - fit.frequency + spin, expected[1]),
            )
        )

    def trial(
        self, sampler: SampleSource, index: int, methods: Sequence[Method]
    ) -> tuple[Events, list[Method]]:
        """A twin, and stand-ins for the methods that give what `measure` does with each."""
        found = None
        for number in range(index, index + _DRAWS * _STRIDE, _STRIDE):
            events = next(sampler.draw(number, number + 1)).held()
            try:
                found = recover(events, self.request, Clock())
            except InputError:
                continue
            if found.detected:
                break

        def as_measured(method: Method) -> Method:
            def estimate(_: Periodogram) -> Estimate:
                if not (found and found.detected):
                    raise NoResult(Status.NOT_DETECTED)
                is_chosen = method.name == self.request.method
                result = found.chosen if is_chosen else found.estimate(method)
                return result._replace(warnings=as_bits(each.code for each in found.warnings))

            # Its result has been checked already.
            return replace(method, estimate=estimate, is_own=True)

        return events, [*map(as_measured, methods)]
