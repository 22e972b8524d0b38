"""Holds one method to the contract, on a cluster's workers or in this process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pulserr_validate._util.wording import counted
from pulserr_validate.contract import diagnosis
from pulserr_validate.contract.case import Case
from pulserr_validate.contract.examples import Tried, try_examples
from pulserr_validate.contract.findings import Finding, Findings
from pulserr_validate.contract.invariances import INVARIANCES
from pulserr_validate.contract.samples import SOURCES, Sample
from pulserr_validate.contract.statistics import (
    LOOKS,
    LOOKS_AFTER_A_FAILURE,
    OF_THE_BAR,
    OPTIONAL,
    STATISTICS,
    SequentialTest,
    trials_of,
)
from pulserr_validate.contract.subject import Data, Subject
from pulserr_validate.execute.dispatch import Dispatcher
from pulserr_validate.execute.jobs import Job
from pulserr_validate.execute.progress import Progress
from pulserr_validate.judge import Verdict, combined
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.metrics.table import METRICS

PROPERTIES = (*INVARIANCES, *STATISTICS)
#: About how many calls one example of an invariance takes.
_CALLS_AN_EXAMPLE = 3
#: How many times its first realisations a source usually gets, and what we add to each call.
_USUAL_GROWTH, _SECONDS_OF_OURS = 4, 2e-3


@dataclass
class Examination:
    """The properties that are asked of a method, and what is known of them so far."""

    subject: Subject
    names: Sequence[str]
    #: The reason for each known failure.
    lacks: Mapping[str, str]
    case: Case | None
    examples: int
    realisations: int
    seed: int
    #: The options that code must give to repeat a failure.
    unusual: Mapping[str, float]
    #: Why each property that is not tested is not.
    untested: dict[str, str] = field(default_factory=dict)
    _samples: dict[str, Sample] = field(default_factory=dict)
    _trials: list[SequentialTest] = field(default_factory=list)
    _tried: dict[str, Tried] = field(default_factory=dict)

    @property
    def sources(self) -> Mapping[str, Case]:
        return {"on this source": self.case} if self.case else SOURCES

    @property
    def usual_seconds(self) -> float:
        """About how long it takes on one core, if the method is sound."""
        invariances = len(self._left(INVARIANCES)) * self.examples * _CALLS_AN_EXAMPLE
        calls = invariances + len(self._samples) * self.realisations * _USUAL_GROWTH
        return calls * (self.subject.seconds + _SECONDS_OF_OURS)

    def begin(self) -> None:
        """Find by a few calls whether the method answers at all, and what it supports."""
        first = next(iter(self.sources.values()))
        if fault := self.subject.hang_on(Data.of(first)):
            self._tried[self.names[0]] = Tried(f"it {fault}", first, 1)
            self.untested = dict.fromkeys(self.names[1:], f"it {fault}")
            return
        if self.subject.is_barless:
            self.untested = dict.fromkeys(OF_THE_BAR, "it gives no error bar")
        for name, changed in OPTIONAL.items():
            if name in self.names and (reason := self.subject.lack_of(name, changed(first))):
                self.untested[name] = reason
        for name in self._left(STATISTICS):
            self._trials += trials_of(name, self.sources, self._sample, self.realisations)

    def run(self, dispatcher: Dispatcher, progress: Progress) -> None:
        """Try the invariances, and beside them the trials, a look at a time."""
        for name in self._left(INVARIANCES):
            task = partial(try_examples, name, self.subject, self.case, self.examples, self.seed)
            seconds = self.examples * _CALLS_AN_EXAMPLE * self.subject.seconds
            dispatcher.add(Job(task, 0, 1, seconds), tag=name)
            progress.extend(1, seconds)
        going = self._trials
        waiting = self._submit(going, dispatcher, progress)
        for tag, values, _ in dispatcher:
            if tag in INVARIANCES:
                (self._tried[tag],) = values
                continue
            self._samples[tag[0]].add(tag[1], values)
            waiting -= 1
            while going and not waiting:
                going = self._after_a_look(going)
                waiting = self._submit(going, dispatcher, progress)

    def findings(self, named: bool) -> Findings:
        """A feature that the method lacks is no finding, unless its property was `named`."""
        left_out = [x for x in OPTIONAL if x in self.untested and not (named or self.subject.hung)]
        return Findings(
            method=self.subject.name,
            properties={x: self._finding(x) for x in self.names if x not in left_out},
            unsupported={name: self.untested[name] for name in left_out},
            scatter_over_bound=self._scatters(),
        )

    def _left(self, among: Any) -> list[str]:
        done = {*self.untested, *self._tried}
        return [name for name in self.names if name in among and name not in done]

    def _sample(self, case: Case) -> Sample:
        return self._samples.setdefault(repr(case), Sample(case, self.subject, self.seed))

    def _submit(
        self, trials: Sequence[SequentialTest], dispatcher: Dispatcher, progress: Progress
    ) -> int:
        """Start the realisations that these trials lack, and count the jobs."""
        count = 0
        for key, sample in self._samples.items():
            if own := [x for x in trials if any(each is sample for each in x.samples)]:
                size, controlled = max(x.size for x in own), any(x.controlled for x in own)
                for name, job in sample.jobs(size, controlled).items():
                    dispatcher.add(job, tag=(key, name))
                    calls = (job.stop - job.start) * job.is_counted
                    progress.extend(calls, job.seconds * calls)
                    count += 1
        return count

    def _after_a_look(self, trials: Sequence[SequentialTest]) -> list[SequentialTest]:
        """Judge them, and return those that go on, at twice their size."""
        for trial in trials:
            trial.look()
        failed = {trial.name for trial in self._trials if trial.verdict is Verdict.FAILS}
        going = []
        for trial in trials:
            is_lost = trial.name in failed or bool(failed - self.lacks.keys())
            most = LOOKS_AFTER_A_FAILURE if is_lost else LOOKS
            if trial.verdict is Verdict.INCONCLUSIVE and trial.looks < most:
                trial.size *= 2
                going.append(trial)
        return going

    def _finding(self, name: str) -> Finding:
        if name in self.untested:
            detail = f"not tested, since {self.untested[name]}"
            return Finding(name=name, outcome="inconclusive", detail=detail)
        if name in self._tried:
            fault, case, count = self._tried[name]
            if not (fault or count):
                detail = "not tested, since it detected nothing"
                return Finding(name=name, outcome="inconclusive", detail=detail)
            verdict = Verdict.FAILS if fault else Verdict.HOLDS
            detail = fault or f"in {counted(count, 'observation')}"
        else:
            trials = [trial for trial in self._trials if trial.name == name]
            verdict, case = combined(trial.verdict for trial in trials), self.case
            detail = diagnosis.detail(trials, verdict)
            if failed := [x for x in trials if x.verdict is Verdict.FAILS and x.where]:
                case = diagnosis.worst(failed)[0].samples[0].case
        reason = self.lacks.get(name, "")
        if verdict is not Verdict.FAILS:
            outcome: Any = "passes" if verdict is Verdict.HOLDS else "inconclusive"
            return Finding(name=name, outcome=outcome, detail=detail, reason=reason)
        options = {
            key: x for key, x in self.unusual.items() if name in STATISTICS or key == "timeout"
        }
        return Finding(
            name=name,
            outcome="lacks" if reason else "fails",
            detail=detail,
            case=case,
            code=self.subject.code_to_repeat(name, case, options),
            reason=reason,
        )

    def _scatters(self) -> dict[str, tuple[float, float]]:
        found: dict[str, tuple[float, float]] = {}
        for where, case in self.sources.items():
            sizes = [x.size for x in self._trials if x.controlled and x.where == where]
            if sizes:
                metric = METRICS["scatter_ratio_cramer_rao"]
                figure = Measured.of(self._sample(case).figure(metric, max(sizes)))
                found |= {where: (figure.value, figure.error)} if np.isfinite(figure.value) else {}
        return found
