"""Times a few realisations of a run, to say how long all of them would take."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pulserr_validate.execute.tasks import error_text
from pulserr_validate.experiment.run_plan import RunPlan
from pulserr_validate.plugins.methods import UserEstimator
from pulserr_validate.plugins.process import close_idle
from pulserr_validate.recover.estimate import Estimate, NoResult, Status
from pulserr_validate.recover.periodogram import Periodogram

#: Where samples are taken among the cells, in an order that leaves no wide gap if it is cut short.
_PLACES = (np.array([10, 2, 14, 6, 8, 0, 12, 4, 9, 1, 13, 5, 11, 3, 15, 7]) + 0.5) / 16
#: Sampling stops after the first of these times, or at the second with fewer than `_FEWEST`.
ENOUGH_SECONDS, _TOO_LONG_SECONDS = 1.0, 5.0
_FEWEST = 4
#: A sample has realisations enough to last this long, which hides the setting up of its cell.
_SAMPLE_SECONDS = 0.01
#: How long a user's method is waited for, whatever the suite's `timeout`.
PATIENCE_SECONDS = 10.0


class Timing(NamedTuple):
    """A run's seconds on one core, and what makes that figure doubtful."""

    core_seconds: float
    notes: list[str]


@dataclass
class _Watched:
    """A user's method, with the time spent waiting for it. Once it times out it is not called."""

    estimator: UserEstimator
    waited: float = 0.0
    hung: bool = False

    def __call__(self, periodogram: Periodogram) -> Estimate:
        if self.hung:
            self.waited += self.estimator.timeout
            raise NoResult(Status.TIMED_OUT)
        began = time.perf_counter() - time.thread_time()
        try:
            return self.estimator(periodogram)
        except NoResult as failure:
            self.hung = failure.status is Status.TIMED_OUT
            raise
        finally:
            self.waited += time.perf_counter() - time.thread_time() - began


def time_run(run_plan: RunPlan, enough: float = ENOUGH_SECONDS) -> Timing:
    """Time samples of a suite's cells for about `enough` seconds, and scale them to the whole.

    Half the samples are spread evenly over the cells and half by their rough costs, so that
    neither a few dear cells nor many cheap ones are missed. Each is weighted by its chance.
    """
    plans: list[Any] = sorted(run_plan.kept, key=lambda plan: (plan.engine, plan.seconds))
    rough = np.array([plan.seconds for plan in plans])
    chances = (rough / rough.sum() + 1 / len(plans)) / 2
    watched = {
        method.name: _Watched(replace(user, timeout=min(user.timeout, PATIENCE_SECONDS)))
        for method in plans[0].methods
        if isinstance(user := method.estimate, UserEstimator)
    }
    methods = tuple(replace(x, estimate=watched.get(x.name, x.estimate)) for x in plans[0].methods)
    totals, notes, spent = [], [], 0.0
    try:
        for number, cell in enumerate(np.searchsorted(np.cumsum(chances), _PLACES)):
            plan = replace(plans[cell], methods=methods)
            count, seconds = _sample(plan, number, run_plan.realisations, [*watched.values()])
            totals.append(seconds / count / chances[cell])
            spent += seconds
            if spent > (enough if len(totals) >= _FEWEST else _TOO_LONG_SECONDS):
                break
    except Exception as error:
        notes.append(f"a realisation failed, so the time is a guess: {error_text(error)}")
    finally:
        close_idle()
    notes += [
        f"{name} gave no answer in {each.estimator.timeout:g} s, and is counted at that for each "
        "realisation; a run gives up on a method that always hangs"
        for name, each in watched.items()
        if each.hung
    ]
    return Timing(float(np.mean(totals or rough.sum())) * run_plan.realisations, notes)


def _sample(plan: Any, first: int, most: int, watched: Sequence[_Watched]) -> tuple[int, float]:
    """How many realisations were timed, and their seconds."""

    def clock() -> float:
        return time.thread_time() + sum(each.waited for each in watched)

    count = 1
    while True:
        # The same realisations take the same paths, so the first pass does all the compiling.
        plan.run(first, first + count)
        began = clock()
        plan.run(first, first + count)
        seconds = max(clock() - began, _SAMPLE_SECONDS / 100)
        if seconds >= _SAMPLE_SECONDS or count >= most:
            return count, seconds
        count = min(math.ceil(2 * count * _SAMPLE_SECONDS / seconds), most)
