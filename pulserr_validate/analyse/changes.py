"""What changed between two runs, and whether for the worse.

Each metric of each method is tested in every cell and in the mean of the cells, by its paired
difference. All the tests share one risk of a false alarm. A metric with an ideal value is worse
only if it is also shown to lie off it, on the side that it moved to, and farther than before.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pulserr_validate.analyse.alignment import Aligned
from pulserr_validate.claims.results import UNLISTED
from pulserr_validate.errors import InputError
from pulserr_validate.judge import FEWEST_REALISATIONS, Bounds, CellEvidence, Risks, usable
from pulserr_validate.metrics import pairing
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.statistics import Mask, Scale, Statistic
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.recover.estimate import Status

#: The one metric that is compared where there is no pulse, and only there.
_FALSE_ALARMS = "detection_rate"
_LOWER_IS_BETTER = ("scatter", "clipped_sd", "gross_error_rate", "failure_rate", _FALSE_ALARMS)
#: A method that drops or adds an error bar has these in only one of the runs.
_COVERAGES = ("coverage", "coverage_phase", "coverage_fdot")
_NEARER_IS_BETTER = ("clipped_bias_ratio", "bar_ratio", "clipped_pull_sd", "coverage_2sigma")
#: More warnings may be a gain or a loss.
_NEITHER = ("disowned_rate",)
COMPARED = (*_LOWER_IS_BETTER, *_COVERAGES, *_NEARER_IS_BETTER, *_NEITHER)
#: What is too small to count as a change, by the metric's scale.
_THE_SAME = {
    Scale.LOG: Bounds(Scale.LOG, 0.99, 1.01),
    Scale.LINEAR: Bounds(Scale.LINEAR, -0.01, 0.01),
    Scale.SHARE: Bounds(Scale.LINEAR, 0, 0),
}


@dataclass(frozen=True, kw_only=True)
class Change:
    """A method's metric that is shown to have changed. It may be neither worse nor better."""

    method: str
    metric: str
    #: The cell's coordinates; empty for the mean of several cells.
    at: dict[str, Any]
    #: NaN where the method does not give what the metric needs.
    before: float
    after: float
    #: That of their difference.
    error: float
    worse: bool
    better: bool
    #: In a collection, the run's.
    folder: str = ""
    #: The cell in words, or how many cells the mean is of.
    place: str | int = field(default="", metadata=UNLISTED)


class Changes(NamedTuple):
    changes: list[Change]
    cells: int
    methods: list[str]
    #: The fewest that a cell has in both runs, and whether those are enough to pair.
    realisations: int
    is_paired: bool
    #: Each method's CPU time for a call, before and after. It is too noisy to be judged.
    seconds: dict[str, tuple[float, float]]


class _Contrast(NamedTuple):
    """One metric of one method, in the cells that have it."""

    folder: str
    method: str
    metric: str
    before: CellEvidence
    after: CellEvidence
    gap: CellEvidence


class _Moved(NamedTuple):
    """A figure that is shown to differ: of the cell in that row, or with None of the mean."""

    test: _Contrast
    row: int | None
    before: Statistic
    after: Statistic
    gap: Statistic


def changes_between(runs: Mapping[str, Aligned]) -> Changes:
    """`runs` are by their folder in a collection, or one by an empty name."""
    names, counts = [*COMPARED, "seconds"], []
    tests: list[_Contrast] = []
    found: list[Change] = []
    times: dict[str, list[np.ndarray]] = {}
    with np.errstate(all="ignore"):
        for folder, run in runs.items():
            before, after = (CellMetrics.of(cube, names) for cube in run[:2])
            tests += tests_of(folder, before, after)
            found += _lost_or_gained(folder, before, after)
            counts += after.finished[~after.skipped, 0].tolist()
            both = np.log([each.metrics["seconds"].value for each in (before, after)])
            for method, logs in zip(after.methods, both.T, strict=True):
                times.setdefault(method, []).extend(logs[np.isfinite(logs).all(axis=1)])
        if not tests:
            raise InputError(
                f"no cell has the necessary {FEWEST_REALISATIONS} realisations in both runs"
            )
        found += shown_changes(tests)
    found.sort(key=lambda each: (not each.worse, not each.better, bool(each.at)))
    seconds = {name: np.exp(np.mean(logs, axis=0)) for name, logs in times.items() if logs}
    return Changes(
        found,
        len(counts),
        [*times],
        min(counts),
        min(counts) >= pairing.FEWEST_PAIRS,
        {name: (float(old), float(new)) for name, (old, new) in seconds.items()},
    )


def shown_changes(tests: Sequence[_Contrast]) -> list[Change]:
    # A metric that is identical in both runs can raise no alarm, and takes no share of the risk.
    tests = [x for x in tests if (x.before.figures.value != x.after.figures.value).any()]
    risks = Risks.at_each_of().among(max(sum(1 + (len(x.gap) > 1) for x in tests), 1))
    moved = [each for test in tests for each in _moved(test, risks)]
    return [_change(each, Risks.at_each_of().among(len(moved))) for each in moved]


def _where(metric: str, stats: CellMetrics) -> Mask:
    return ~stats.skipped & (stats.cells.has_pulse != (metric == _FALSE_ALARMS))


def tests_of(folder: str, before: CellMetrics, after: CellMetrics) -> Iterator[_Contrast]:
    olds, news = (pairing.batched(each, COMPARED) for each in (before, after))
    for name in COMPARED:
        metric, old, new = METRICS[name], before.metrics[name], after.metrics[name]
        gap = pairing.paired(news[name], olds[name], metric.scale)
        for index, method in enumerate(after.methods):
            cells = _where(name, after) & (usable(old) & usable(new) & usable(gap))[:, index]
            if cells.any() and metric.is_of(after.built_in.get(method)):
                scales = metric.scale, metric.scale, metric.scale.of_contrasts
                evidence = (
                    CellEvidence(after.cells, figures.take(np.s_[:, index]), scale).take(cells)
                    for figures, scale in zip((old, new, gap), scales, strict=True)
                )
                yield _Contrast(folder, method, name, *evidence)


def _moved(test: _Contrast, risks: Risks) -> Iterator[_Moved]:
    bounds, sides = _THE_SAME[test.after.scale], (test.before, test.after, test.gap)
    if len(test.gap) > 1 and bounds.standing(test.gap.pooled(), risks)[0] < 0:
        yield _Moved(test, None, *(each.pooled() for each in sides))
    for row in np.flatnonzero(bounds.standing(test.gap.figures, risks) < 0).tolist():
        yield _Moved(test, row, *(each.figures.take([row]) for each in sides))


def _change(moved: _Moved, risks: Risks) -> Change:
    test, row, before, after, gap = moved
    metric, cells, rose = METRICS[test.metric], test.gap.cells, bool(after.value > before.value)
    worse, better, error = rose, not rose, gap.error
    if metric.scale is Scale.LOG:
        # The difference is before × (ratio − 1).
        error = np.hypot(before.value * gap.error, before.error * (gap.value - 1))
    if test.metric in _NEITHER:
        worse = better = False
    elif test.metric not in _LOWER_IS_BETTER:
        ideal = Bounds(metric.scale, metric.ideal or 0, metric.ideal or 0)
        onwards, back = (ideal.p_above, ideal.p_below) if rose else (ideal.p_below, ideal.p_above)
        is_farther = bool(ideal.beyond(after) > ideal.beyond(before))
        worse = is_farther and bool(onwards(after) < risks.failure)
        better = not is_farther and bool(back(before) < risks.failure)
    return Change(
        method=test.method,
        metric=test.metric,
        at={} if row is None else cells.at(row),
        before=before.value.item(),
        after=after.value.item(),
        error=error.item(),
        worse=worse,
        better=better,
        folder=test.folder,
        place=len(cells) if row is None else cells.describe(row),
    )


def _lost_or_gained(folder: str, before: CellMetrics, after: CellMetrics) -> Iterator[Change]:
    """The error bars that a method gave in one run, and not in the other."""
    for name in _COVERAGES:
        for has, lacks in (before, after), (after, before):
            has_results = lacks.statuses[..., Status.OK] >= FEWEST_REALISATIONS
            differs = usable(has.metrics[name]) & has_results & (lacks.metrics[name].trials == 0)
            for index, cells in enumerate(differs.T & _where(name, after)):
                if cells.any():
                    mean, is_lost = has.metrics[name].value[cells, index].mean(), has is before
                    yield Change(
                        method=after.methods[index],
                        metric=name,
                        at={},
                        before=mean if is_lost else math.nan,
                        after=math.nan if is_lost else mean,
                        error=math.nan,
                        worse=is_lost,
                        better=not is_lost,
                        folder=folder,
                        place=int(cells.sum()),
                    )
