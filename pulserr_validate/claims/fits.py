"""Laws with free parameters. `metrics.fitting` says how they are fitted.

With a tolerance, the law is fitted to each cell's even realisations. It is then a `Check` like any
other, which the odd ones judge and `falsify` can attack.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.expressions import Values, parse, substituted
from pulserr_validate._util.wording import counted, listed
from pulserr_validate.claims.base import (
    Formula,
    MetricName,
    OfMethod,
    Outline,
    check_number,
    sentence,
)
from pulserr_validate.claims.checks import Check
from pulserr_validate.claims.results import UNLISTED, CheckResult, Shown
from pulserr_validate.errors import InputError, located
from pulserr_validate.judge import CellEvidence, Verdict, usable
from pulserr_validate.judge.risks import factor_to_judge
from pulserr_validate.judge.verdicts import Need
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.cells import CellTable, label
from pulserr_validate.metrics.fitting import Correlation, Law, LawFit
from pulserr_validate.metrics.notation import PERCENT, Measured, Notation
from pulserr_validate.metrics.residuals import Residual, Residuals, as_shown
from pulserr_validate.metrics.statistics import Scale, Statistic

_MOST_PARAMETERS = 20
#: The correlation of cells that share photons is measured in batches (most, and least size).
_BATCHES, _IN_A_BATCH = 32, 4


class Obstacle(StrEnum):
    """Why a law has no parameters."""

    TOO_FEW_CELLS = "too few cells"
    NO_BEST_FIT = "no best fit"
    DEGENERATE = "degenerate"


@dataclass(frozen=True, kw_only=True)
class FitResult(CheckResult):
    """A fitted law. With a tolerance, the rest is the verdict on the metric over that law."""

    #: None without a tolerance.
    verdict: Verdict | None  # type: ignore[assignment]
    law: str
    tolerance: float | None
    parameters: dict[str, Measured]
    #: In the order of `parameters`.
    covariance: list[list[float]]
    #: The law with its fitted numbers in it.
    formula: str | None = None
    chi2: float = math.nan
    dof: int = 0
    p_value: float = math.nan
    #: The factor by which a misfit has widened the errors.
    widening: float = 1.0
    #: The key, or the two, along which the residuals are more than noise.
    missed: tuple[str, ...] = ()
    #: Shares of the law if the metric is positive, and otherwise differences from it.
    residuals: dict[str, tuple[Residual, ...]] = field(default_factory=dict)
    largest_residual: Measured = field(default_factory=Measured)
    obstacle: Obstacle | None = None
    #: The selected cells that have too few results to be fitted, or no value.
    cells_left_out: int = 0
    #: Each fitted cell's metric, its law, its residual, and its value of each key of `residuals`.
    figures: Statistic | None = field(default=None, metadata=UNLISTED)
    fitted: Floats | None = field(default=None, metadata=UNLISTED)
    cell_residuals: Statistic | None = field(default=None, metadata=UNLISTED)
    keys: Mapping[str, np.ndarray] = field(default_factory=dict, metadata=UNLISTED)
    is_relative: bool = field(default=False, metadata=UNLISTED)
    residual_notation: Notation = field(default=PERCENT, metadata=UNLISTED)


class Fit(OfMethod):
    """A law with free parameters is fitted to a metric. With a tolerance, it is a claim."""

    kind: ClassVar[str] = "fit"

    metric: MetricName = Field(description="The metric to fit.")
    law: Formula = Field(description="An expression of keys, predictions and free parameters.")
    free: dict[str, float] = Field(
        min_length=1, max_length=_MOST_PARAMETERS, description="Parameters, with starting values."
    )
    tolerance: float | None = Field(
        None, gt=0, lt=1, description="Every cell lies within this share of the fitted law."
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if idle := [name for name in self.free if name not in parse(self.law).names]:
            raise InputError(f"free: the law has no parameter {idle[0]!r}")
        if self.expect == "fails" and self.tolerance is None:
            raise InputError('expect = "fails" needs a tolerance, without which nothing is judged')
        with located("law, once its parameters are numbers"):
            parse(substituted(self.law, dict.fromkeys(self.free, -1.23456e-10)))
        return self

    @property
    def has_verdict(self) -> bool:
        return self.tolerance is not None

    @property
    def share_judged(self) -> float:
        return 0.5 if self.has_verdict else 1.0

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        if taken := [name for name in self.free if name in outline.values]:
            raise InputError(f"free: {taken[0]!r} is a key or a prediction: choose another name")
        check_number("law", self.law, {**outline.values, **self.free})

    def check_selection(self, cells: Mapping[str, np.ndarray], methods: Sequence[str]) -> None:
        super().check_selection(cells, methods)
        chosen = self.selected(cells)
        start = self._law_in(chosen)(np.array([*self.free.values()]))
        if start.size < len(self.free):
            raise InputError(
                f"{counted(start.size, 'cell')} cannot give {len(self.free)} free parameters"
            )
        is_log = self.definition.scale is Scale.LOG
        if (bad := np.flatnonzero(~np.isfinite(start) | (is_log & (start <= 0)))).size:
            place = ", ".join(f"{name} = {label(chosen[name][bad[0]])}" for name in self._named)
            raise InputError(
                f"law: with the starting values it is {start[bad[0]]:.4g}"
                f"{f' at {place}' * bool(place)}, but must be finite{' and positive' * is_log}."
                " Start elsewhere, or leave such cells out with where"
            )

    def as_check(self, formula: str) -> Check:
        """The claim that it makes of the law with those numbers in it."""
        shared = self.model_dump(exclude={"law", "free"}, exclude_none=True)
        keys = shared | {"relative_to": formula, "target": 1.0}
        return Check.model_validate(keys, context=self._own)

    def judged(self, stats: CellMetrics) -> FitResult:
        method, scale = stats.method_index(self.method), self.definition.scale
        to_fit = held_out = stats.metrics[self.metric]
        if self.has_verdict:
            to_fit, held_out = stats.interleaved(self.metric, 2)
        figures = to_fit.take((slice(None), method))
        selected = CellEvidence(stats.cells, figures, scale).take(stats.select(self.where))
        is_valid = (selected.figures.value > 0) | (scale is not Scale.LOG)
        evidence = selected.take(usable(selected.figures) & is_valid)
        fit = self._fit(stats, evidence) if len(evidence) >= len(self.free) else None
        result = self._without_a_law(stats, selected, evidence, fit)
        if fit is None or fit.is_degenerate:
            return result
        result = self._with_the_law(result, evidence, fit)
        if not self.has_verdict:
            return result
        check = self.as_check(result.formula or "")
        judged = check.judged(replace(stats, metrics={self.metric: held_out}))
        judged = replace(
            judged,
            kind=self.kind,
            claimed=result.claimed,
            measured=f"a ratio to the law of {judged.measured}",
            subject=result.subject,
            shown=judged.shown._replace(label=result.shown.label),
        )
        return replace(result, **vars(judged))

    @property
    def _named(self) -> list[str]:
        """The keys and predictions in the law."""
        return sorted(parse(self.law).names - self.free.keys())

    def _law_in(self, cells: Values) -> Law:
        expression = parse(self.law)

        def law(parameters: Floats) -> Floats:
            values = {**cells, **dict(zip(self.free, parameters, strict=True))}
            return np.broadcast_to(expression.evaluate(values), cells["T"].shape).astype(float)

        return law

    def _fit(self, stats: CellMetrics, evidence: CellEvidence) -> LawFit | None:
        return LawFit.of(
            self._law_in(evidence.cells.values),
            np.array([*self.free.values()], float),
            evidence.figures,
            evidence.scale,
            Correlation.of(evidence.source, self._batches(stats, evidence)),
        )

    def _batches(self, stats: CellMetrics, evidence: CellEvidence) -> Floats | None:
        """The metric in batches of the fitted realisations, if any cells share their photons."""
        if evidence.source.max() + 1 == len(evidence):
            return None
        count = min(int(evidence.figures.trials.min()) // _IN_A_BATCH, _BATCHES)
        step, place = 1 + self.has_verdict, (evidence.cells.index, stats.method_index(self.method))
        batches = stats.interleaved(self.metric, count * step)[::step]
        return np.transpose([evidence.scale.to_axis(each.take(place)).value for each in batches])

    def _without_a_law(
        self, stats: CellMetrics, selected: CellEvidence, used: CellEvidence, fit: LawFit | None
    ) -> FitResult:
        obstacle = Obstacle.DEGENERATE if fit else Obstacle.NO_BEST_FIT
        method, size = stats.methods[stats.method_index(self.method)], len(self.free)
        law = f"{self.law}, with {listed(list(self.free))} fitted"
        within = f"is within {PERCENT.number(self.tolerance)} of" if self.tolerance else "follows"
        few = selected.places(selected.too_few & (not self.definition.conditional))
        return FitResult(
            **self.echoed(),
            verdict=Verdict.INCONCLUSIVE if self.has_verdict else None,
            claimed=sentence(method, self.quantity, f"{within} {law}"),
            measured=str(Measured()),
            cells=len(used),
            cells_left_out=len(selected) - len(used),
            need=Need(selected.places(), few, factor_to_judge(selected.figures)),
            parts={},
            metric=self.metric,
            value=math.nan,
            error=math.nan,
            low=1 - (self.tolerance or math.inf),
            high=1 + (self.tolerance or math.inf),
            subject=f"{self.quantity}, divided by the fitted law",
            shown=Shown(f"{self.metric} over the fitted law", Notation()),
            law=self.law,
            tolerance=self.tolerance,
            parameters=dict.fromkeys(self.free, Measured()),
            covariance=[[math.nan] * size] * size,
            obstacle=Obstacle.TOO_FEW_CELLS if len(used) < size else obstacle,
        )

    def _with_the_law(self, result: FitResult, evidence: CellEvidence, fit: LawFit) -> FitResult:
        cells, covariance = evidence.cells, fit.covariance
        values, errors = fit.parameters.tolist(), np.sqrt(np.diag(covariance)).tolist()
        parameters = dict(zip(self.free, map(Measured, values, errors), strict=True))
        keys = self._keys(cells)
        written = [name for name in cells.labels if name in keys]
        residuals = Residuals(fit, keys, is_one_axis=len(written) == 1)
        each, is_relative = as_shown(fit.residuals, fit.scale), fit.scale is Scale.LOG
        worst = int(abs(each.value).argmax())
        return replace(
            result,
            measured=listed([f"{name} = {value}" for name, value in parameters.items()]),
            parameters=parameters,
            covariance=covariance.tolist(),
            formula=substituted(self.law, dict(zip(self.free, values, strict=True))),
            chi2=fit.chi_square,
            dof=fit.freedom,
            p_value=fit.p_value,
            widening=fit.widening,
            missed=residuals.missed(),
            residuals={key: residuals.along(key) for key in residuals.groups},
            largest_residual=Measured.of(each, worst),
            worst=cells.at(worst),
            obstacle=None,
            figures=evidence.figures,
            fitted=self._law_in(cells.values)(fit.parameters),
            cell_residuals=each,
            keys={key: keys[key] for key in residuals.groups},
            is_relative=is_relative,
            residual_notation=PERCENT if is_relative else Notation.of(self.definition),
        )

    def _keys(self, cells: CellTable) -> dict[str, np.ndarray]:
        """What differs among the cells: the suite's keys, the law's, and what laws often miss."""
        names = [*cells.labels, *self._named]
        keys = {name: cells.values[name] for name in names if name != "draw"}
        keys |= cells.derived()
        return {name: values for name, values in keys.items() if (values != values[0]).any()}
