"""Claims that a MAD is a power law. `metrics.exponents` says how it is fitted.

The verdict rests on the joint fit. The paper's way, an exponent for each line of the grid and their
3σ-clipped mean, is reported too.

A constant belongs to a formula: that with the exponents at their predicted values. An unlisted a, b
or T takes its analytic exponent, so a sine's frequency gives 0.526 whichever are listed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from pulserr_validate._util.fields import Positive, choice
from pulserr_validate._util.wording import listed
from pulserr_validate.claims.base import OfMethod, Outline, check_number, sentence
from pulserr_validate.claims.results import UNLISTED, ClaimResult
from pulserr_validate.errors import InputError, unknown
from pulserr_validate.judge import Bounds, CellEvidence, Judgement, Verdict, combined, usable
from pulserr_validate.judge.bounds import confidence_interval
from pulserr_validate.judge.risks import factor_to_judge
from pulserr_validate.judge.verdicts import BY_CELLS, IntervalEstimate, Need, Reason
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.exponents import PowerLawFit, check_axes
from pulserr_validate.metrics.notation import PLAIN, Measured
from pulserr_validate.metrics.regression import line_summary
from pulserr_validate.metrics.statistics import Scale, Statistic

_CONSTANT_TOLERANCE = 0.05


class Scaling(NamedTuple):
    """The metric that a power law fits, and its exponents by the analytic laws."""

    metric: str
    exponents: dict[str, float]


POWER_LAWS = {
    "frequency": Scaling("mad", {"a": 0.5, "b": -1, "T": -1.5}),
    "a": Scaling("mad_a", {"a": 0.5, "T": -0.5}),
    "b": Scaling("mad_b", {"a": 0.5, "T": -0.5}),
    "phase": Scaling("mad_phase", {"a": 0.5, "b": -1, "T": -0.5}),
    "mid_phase": Scaling("mad_mid_phase", {"a": 0.5, "b": -1, "T": -0.5}),
    "fdot": Scaling("mad_fdot", {"a": 0.5, "b": -1, "T": -2.5}),
}
Parameter: Any = choice("parameter", *POWER_LAWS)


@dataclass(frozen=True, kw_only=True)
class Exponent:
    """One fitted exponent of a power law, and its verdict."""

    value: float
    error: float
    predicted: float
    tolerance: float
    verdict: Verdict
    #: The keys that the grid changes along with this axis, each as this power of it.
    moves: dict[str, float] = field(default_factory=dict)
    #: The 3σ-clipped mean of one exponent for each line of the grid; NaN without lines.
    line_mean: float = math.nan
    line_error: float = math.nan
    #: The SD of those exponents.
    line_scatter: float = math.nan
    #: Along `line`: exponent, error, cycles (the line's fewest), selected (by `where`), kept.
    #: `mean` is the plain mean of them all.
    lines: xr.Dataset | None = field(default=None, metadata=UNLISTED)


@dataclass(frozen=True, kw_only=True)
class PowerLawResult(ClaimResult):
    """The verdict on a power law: MAD = constant × the product of each axis to its exponent."""

    of: str
    exponents: dict[str, Exponent]
    #: With the exponents held at their predicted values, as `formula` spells out.
    constant: float
    constant_error: float
    formula: str
    predicted_constant: float | None
    reduced_chi_square: float
    #: Along `point`: each axis, cycles, mad, mad_error, fitted and residual (log of mad / fitted).
    points: xr.Dataset = field(metadata=UNLISTED)


class PowerLaw(OfMethod):
    """The MAD of a recovered parameter is a power law with these exponents."""

    kind: ClassVar[str] = "power_law"
    takes_control: ClassVar[bool] = True

    of: Parameter = Field(description="The parameter.")
    exponents: dict[str, float] = Field(min_length=1, description="Axes, with predicted values.")
    tolerance: Positive | dict[str, Positive] = Field(description="For all exponents, or for each.")
    constant: Positive | None = Field(None, description="The predicted constant.")
    constant_tolerance: Positive | None = Field(None, description="By default 5% of the constant.")

    def tolerance_of(self, axis: str) -> float:
        return self.tolerance[axis] if isinstance(self.tolerance, dict) else self.tolerance

    @model_validator(mode="after")
    def _tolerances_match(self) -> Self:
        if isinstance(self.tolerance, dict) and set(self.tolerance) != set(self.exponents):
            raise InputError(f"tolerance needs one value for each of {', '.join(self.exponents)}")
        if self.constant_tolerance and not self.constant:
            raise InputError("constant_tolerance needs a constant")
        return self

    @property
    def metric_name(self) -> str:
        return POWER_LAWS[self.of].metric

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        for axis in self.exponents:
            if axis not in outline.values:
                raise InputError(f"exponents: {unknown('coordinate', axis, outline.values)}")
            check_number("exponents", axis, outline.values)

    def check_selection(self, cells: Mapping[str, np.ndarray], methods: Sequence[str]) -> None:
        chosen = self.selected(cells)
        check_axes({axis: chosen[axis] for axis in self.exponents})
        super().check_selection(cells, methods)

    def judged(self, stats: CellMetrics) -> PowerLawResult:
        fit, selected = self._fit(stats)
        held = self._held_exponents(fit)
        figures = Statistic.joined([fit.exponents, fit.constant(held)])
        parts, need = self._parts(figures, fit, selected)
        exponents = {
            axis: self._exponent(axis, fit, parts[f"the exponent of {axis}"]) for axis in fit.axes
        }
        constant = Measured.of(figures, -1)
        lead = "exponents" if len(exponents) > 1 else "an exponent"
        ranges = [PLAIN.between(x.bounds.low, x.bounds.high) for x in parts.values()]
        claimed = listed([f"{text} for {x}" for text, x in zip(ranges, fit.axes, strict=False)])
        measured = listed([f"{Measured(e.value, e.error)} for {x}" for x, e in exponents.items()])
        if self.constant:
            claimed += f", and a constant {ranges[-1]}"
            measured += f", and a constant of {constant}"
        method = stats.methods[stats.method_index(self.method)]
        return PowerLawResult(
            **self.echoed(),
            of=self.of,
            verdict=combined(part.verdict for part in parts.values()),
            parts=parts,
            claimed=sentence(method, self.quantity, f"is a power law, with {lead} {claimed}"),
            measured=f"{lead} of {measured}" if fit.is_possible else str(Measured()),
            note=_note(fit, exponents),
            cells=len(fit.chosen),
            exponents=exponents,
            constant=constant.value,
            constant_error=constant.error,
            formula=" · ".join(["MAD = constant", *(f"{x}^{p:g}" for x, p in held.items() if p)]),
            predicted_constant=self.constant,
            reduced_chi_square=fit.reduced_chi_square,
            points=fit.points(),
            need=need,
        )

    def _fit(self, stats: CellMetrics) -> tuple[PowerLawFit, CellEvidence]:
        """The fit, and the cells that are selected for it."""
        mads, cells = stats.of_method(self.metric_name, self.method), stats.cells
        positive = np.all([cells.evaluate(axis) > 0 for axis in self.exponents], axis=0)
        mads = mads._replace(value=np.where(positive & (mads.value > 0), mads.value, np.nan))
        selected = CellEvidence(cells, mads, Scale.LOG).take(stats.select(self.where))
        # With too few realisations the fit is still shown, but not judged.
        kept = usable(selected.figures)
        chosen = selected.cells.index[kept if kept.any() else selected.figures.is_known]
        return PowerLawFit(stats, mads, list(self.exponents), chosen), selected

    def _held_exponents(self, fit: PowerLawFit) -> dict[str, float]:
        """The whole analytic law, but for what the claim predicts differently.

        So the constant means the same whichever axes the grid varies, or ties to each other.
        """
        if not fit.is_possible:
            return self.exponents
        law = {x: power for x, power in POWER_LAWS[self.of].exponents.items() if fit.has_log(x)}
        held, by_law = dict.fromkeys(fit.axes, 0.0) | law, fit.exponents_of(law)
        for axis, predicted in self.exponents.items():
            held[axis] = round(held[axis] + predicted - by_law[axis], 12)
        return held

    def _parts(
        self, figures: Statistic, fit: PowerLawFit, selected: CellEvidence
    ) -> tuple[dict[str, Judgement], Need]:
        """The judgement on each exponent and the constant, and their need. Every cell helps."""
        claimed = {
            f"the exponent of {x}": (p, self.tolerance_of(x)) for x, p in self.exponents.items()
        }
        if self.constant:
            tolerance = self.constant_tolerance or _CONSTANT_TOLERANCE * self.constant
            claimed["the constant"] = self.constant, tolerance
        obstacle = Reason.UNUSABLE if selected.unusable else None
        if not (obstacle or fit.is_possible):
            obstacle = Reason.DEGENERATE if len(selected) else Reason.NO_CELLS
        risks, is_judged = selected.risks.among(len(figures.value)), usable(selected.figures).any()
        parts = {}
        # How many times the realisations each part needs, by where its figure lies.
        inside: list[float] = []
        outside: list[float] = []
        for index, (name, (centre, reach)) in enumerate(claimed.items()):
            bounds = Bounds(Scale.LINEAR, round(centre - reach, 12), round(centre + reach, 12))
            figure = figures.take([index])
            verdict = Verdict.of(bounds.standing(figure, risks)[0] * is_judged)
            (low,), (high,) = confidence_interval(figure, Scale.LINEAR, risks.support)
            parts[name] = Judgement(
                reason=obstacle if obstacle and verdict is not Verdict.FAILS else BY_CELLS[verdict],
                bounds=bounds,
                mean=Measured.of(figure),
                unusable=selected.unusable,
                beyond=float(bounds.beyond(figure)[0]),
                deciding=IntervalEstimate(figure.value[0], low, high) if is_judged else None,
            )
            (outside if parts[name].beyond > 0 else inside).append(bounds.factor(figure, risks))
        places, few = selected.places(), factor_to_judge(selected.figures)
        if few <= 1 and obstacle:
            return parts, Need(places)
        # One part that lies outside is enough to refute it.
        factor = min(outside) if outside else max(inside)
        return parts, Need(places, places, max(few, factor if fit.is_possible else 0))

    def _exponent(self, axis: str, fit: PowerLawFit, part: Judgement) -> Exponent:
        lines = fit.lines(axis)
        return Exponent(
            value=part.mean.value,
            error=part.mean.error,
            predicted=self.exponents[axis],
            tolerance=self.tolerance_of(axis),
            verdict=part.verdict,
            moves=fit.moving_with(axis),
            lines=lines,
            **({} if lines is None else line_summary(lines)),
        )


def _note(fit: PowerLawFit, exponents: Mapping[str, Exponent]) -> str:
    sentences = [f"The fit's reduced χ² is {fit.reduced_chi_square:.2f}."]
    sentences *= math.isfinite(fit.reduced_chi_square)
    for axis, exponent in exponents.items():
        if moves := exponent.moves:
            powers = listed([f"{axis}^{power:g}" for power in moves.values()])
            sentences.append(
                f"In this grid {listed(list(moves))} change{'s' * (len(moves) == 1)} with {axis},"
                f" as {powers}, and the exponent includes that."
            )
    return " ".join(sentences)
