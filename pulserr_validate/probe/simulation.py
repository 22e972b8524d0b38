"""The evaluator that simulates: it measures a suite's checks on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.expressions import parse
from pulserr_validate.claims import Check
from pulserr_validate.errors import InputError
from pulserr_validate.experiment.identity import hash_of
from pulserr_validate.metrics.metric import Metric
from pulserr_validate.metrics.statistics import Mask, Statistic
from pulserr_validate.plugins.methods import function_of
from pulserr_validate.probe.points import Point, PointMaker
from pulserr_validate.probe.region import Place
from pulserr_validate.probe.results import Results, Variables
from pulserr_validate.probe.sampler import Meter, PointRequest, Sampler
from pulserr_validate.probe.suite_region import PlaceValues, SuiteRegion
from pulserr_validate.probe.target import LARGEST_PULL, Seen
from pulserr_validate.recover.estimate import Status
from pulserr_validate.suite.schema import MAX_REALISATIONS

#: The predictions by which a reader places a point, beside its keys.
DERIVED = ("cycles", "photons", "A", "cycles_per_root_n")


class _Figure(NamedTuple):
    """What a check measures, and where."""

    method: int
    metric: str
    definition: Metric
    relative_to: str | None
    where: str | None


@dataclass(frozen=True)
class _Realisations(Meter):
    """Reads nothing, and so gives the realisations themselves."""

    values: PlaceValues
    checks: tuple[_Figure, ...]

    def identity(self) -> str:
        # The meaning of a suite's own metric is its expression.
        checks = [(*each[:2], each.definition.meaning, *each[3:]) for each in self.checks]
        return hash_of(type(self).__name__, self.maker.identity(), self.values, checks)

    def point(self, place: Place) -> Point | None:
        return self.maker.point(self.values.at(place).row)

    def read(self, place: Place, results: Results | None) -> Sequence[float] | None:
        return None

    def figures(self, results: Results) -> Floats:
        """As (value, error and trials; check)."""
        definitions = {check.metric: check.definition for check in self.checks}
        metrics = {name: results.metric(name, one) for name, one in definitions.items()}
        rows = []
        with np.errstate(all="ignore"):
            for check in self.checks:
                figure = metrics[check.metric].take(check.method)
                if check.relative_to:
                    law = results.point.evaluate(check.relative_to)
                    figure = check.definition.scale.ratios(figure, law)
                rows.append(figure)
        return np.array(rows, float).T


class _Admission(_Realisations):
    """Simulates nothing. Reads whether a point cannot be simulated, and each check's `where`."""

    def point(self, place: Place) -> None:
        return None

    def read(self, place: Place, results: Results | None) -> Sequence[float]:
        try:
            point = super().point(place)
        except InputError:
            return [True] + [False] * len(self.checks)
        return [False] + [point is not None and point.meets(each.where) for each in self.checks]


class _Visit(_Realisations):
    """Reads `DERIVED`, what did not run, and each check's figure and pulls."""

    def read(self, place: Place, results: Results | None) -> list[float]:
        assert results
        samples, methods = results.samples, [check.method for check in self.checks]
        with np.errstate(all="ignore"):
            sizes = np.where(samples.reliable, np.minimum(samples.miss, LARGEST_PULL), np.nan)[0]
        pulls = np.isfinite(sizes).sum(axis=1)[methods], np.nansum(sizes**2, axis=1)[methods]
        worst = int(results.did_not_run.sum(axis=1).argmax())
        cause = [worst, *results.culprit(worst)] if results.too_few_ran[worst] else [-1] * 3
        derived = [results.point.row[name] for name in DERIVED]
        figures = np.ravel([*self.figures(results), *pulls])
        return [*derived, results.did_not_run[worst].mean(), *cause, *figures]


class Simulation:
    def __init__(self, region: SuiteRegion, checks: Sequence[Check], sampler: Sampler) -> None:
        self.region, self._sampler = region, sampler
        every = region.suite.methods
        names = [check.method or every[0].name for check in checks]
        # A method's parameter is a key only beside it, so a check that names one needs it too.
        keys = {name for check in checks for name in _figure_names(check)}
        owners = [x.name for x in every if (own := function_of(x)) and keys & {*own.keywords}]
        self.methods = [method for method in every if method.name in (*names, *owners)]
        columns = [[method.name for method in self.methods].index(name) for name in names]
        figures = tuple(
            _Figure(column, check.metric, check.definition, check.relative_to, check.where)
            for check, column in zip(checks, columns, strict=True)
        )
        parts = PointMaker.of(region.suite, self.methods), region.values, figures
        self._whole, self._admission = _Realisations(*parts), _Admission(*parts)
        self._visit = _Visit(*parts)
        #: The points that could not be simulated.
        self.refused: list[Place] = []
        #: By the name of a method or an effect: where it first ran too seldom, and the status.
        self.did_not_run: dict[str, tuple[Place, str]] = {}
        #: The values of `DERIVED` at each point that was visited.
        self.derived: dict[Place, Floats] = {}
        # The search keeps to realisations that no run can have, and never repeats an index: points
        # that differ only in recovery settings would see the same photons.
        self._next = MAX_REALISATIONS
        self._first: dict[Place, Variables] = {}

    def point(self, place: Place) -> Point:
        """One that is admitted."""
        point = self._whole.point(place)
        assert point is not None
        return point

    @cached_property
    def refusal(self) -> str:
        """Why the first of the `refused` points could not be simulated."""
        try:
            for place in self.refused[:1]:
                self._whole.point(place)
        except InputError as error:
            return str(error)
        return ""

    def admits(self, places: Sequence[Place]) -> Mask:
        requests = [PointRequest(place, 0, 1) for place in places]
        table = self._sampler.measure(self._admission, requests, counted=False).astype(bool)
        self.refused += [places[row] for row in np.flatnonzero(table[:, 0]).tolist()]
        return table[:, 1:]

    def fresh(self, places: Sequence[Place], counts: Sequence[int]) -> Seen:
        requests = []
        for place, count in zip(places, counts, strict=True):
            requests.append(PointRequest(place, self._next, self._next + count))
            self._next += count
        table = self._sampler.measure(self._visit, requests)
        derived, stopped, figures = np.split(table, [len(DERIVED), len(DERIVED) + 4], axis=1)
        self.derived.update(zip(places, derived, strict=True))
        for row in np.flatnonzero(stopped[:, 1] >= 0).tolist():
            method, effect, status = stopped[row, 1:].astype(int)
            culprit = self.region.suite.own.effects[effect - 1] if effect else self.methods[method]
            self.did_not_run.setdefault(culprit.name, (places[row], Status(status).name.lower()))
        *figure, pulls, squares = figures.reshape(len(places), 5, -1).swapaxes(0, 1)
        is_shaky = (stopped[:, 0] >= 0.5) & (not self.did_not_run)
        return Seen(Statistic(*figure), pulls, squares, is_shaky)

    def first(self, place: Place, count: int) -> Statistic:
        held = self._first.get(place)
        if (start := held["status"].shape[-1] if held else 0) < count:
            (more,) = self._sampler.measure(self._whole, [PointRequest(place, start, count)])
            parts = [held, more] if held else [more]
            self._first[place] = {k: np.concatenate([x[k] for x in parts], axis=-1) for k in more}
        variables = {name: x[..., :count] for name, x in self._first[place].items()}
        return Statistic(*self._whole.figures(Results(self.point(place), variables))[:, None])

    def without_result(self, place: Place, check: int) -> float:
        """The share of a tested point's realisations in which a check's method gave no result."""
        status = self._first[place]["status"][self._whole.checks[check].method]
        return float(np.mean(status != Status.OK))


def _figure_names(check: Check) -> frozenset[str]:
    """The names that a check's figure is computed from."""
    return parse(check.relative_to or "1").names | (check.definition.names or frozenset())
