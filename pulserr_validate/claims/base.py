"""What every kind of claim has: its common keys, and their checks against the suite."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from pulserr_validate._util.expressions import Values, parse
from pulserr_validate._util.fields import Positive
from pulserr_validate.claims.results import CheckResult, ClaimResult, Shown, fields_of
from pulserr_validate.errors import InputError, located, unknown
from pulserr_validate.experiment.cell import Curves
from pulserr_validate.experiment.methods import METHODS, built_in_by_label, names_by_label
from pulserr_validate.judge import Bounds, CellEvidence, Judgement, Verdict, judge
from pulserr_validate.judge.verdicts import Reason
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.cells import PREDICTIONS
from pulserr_validate.metrics.metric import Metric
from pulserr_validate.metrics.notation import Notation
from pulserr_validate.metrics.statistics import Scale
from pulserr_validate.metrics.table import METRICS


def _known_metric(name: str, info: ValidationInfo) -> str:
    if name not in (known := [*(info.context or ()), *METRICS]):
        raise unknown("metric", name, known)
    return name


Formula = Annotated[str, AfterValidator(lambda text: parse(text).text)]
MetricName = Annotated[
    str,
    AfterValidator(_known_metric),
    WithJsonSchema({"type": "string", "examples": [*METRICS]}),
]
Label = bool | int | float | str


def is_same_label(value: Label, written: Label) -> bool:
    """Whether a coordinate has the value that a claim names, to the four digits of a report."""
    if isinstance(value, float) and not isinstance(written, str):
        return math.isclose(value, written) or float(f"{value:.4g}") == written
    return value == written


def sentence(method: str | None, subject: str, predicate: str) -> str:
    """A claim as a sentence. A subject with an aside gets its closing comma."""
    text = f"the {subject}{',' * (', ' in subject)} {predicate}."
    return f"For {method}, {text}" if method else text[0].upper() + text[1:]


def check_number(key: str, formula: str, values: Values) -> None:
    with located(key):
        if np.asarray(parse(formula).evaluate(values)).dtype.kind not in "fiu":
            raise InputError(f"{formula!r} is not a number")


class Outline(NamedTuple):
    """What a suite has for its claims to name."""

    methods: Sequence[str]
    #: Those of the grid.
    coords: xr.Coordinates
    curves: Curves | None = None
    #: The name of each built-in method, by what the suite calls it.
    built_in: Mapping[str, str] = {}

    @classmethod
    def of(cls, methods: Sequence[Any], coords: xr.Coordinates, curves: Curves | None) -> Self:
        """`methods` are as a resolved suite has them."""
        return cls([*names_by_label(methods)], coords, curves, built_in_by_label(methods))

    @property
    def values(self) -> Values:
        """Any values of the right types, which show whether an expression can be evaluated."""
        of_grid = {str(name): array.values.flat[0] for name, array in self.coords.items()}
        return dict.fromkeys(PREDICTIONS, 1.0) | of_grid


class NamesAMetric(BaseModel):
    """A table that may name a metric. The context of its validation has the suite's own."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    _own: dict[str, Metric] = PrivateAttr({})

    def model_post_init(self, context: Any) -> None:
        self._own = context or {}

    @property
    def metric_name(self) -> str | None:
        """The metric that it rests on, if it has one."""
        return vars(self).get("metric")

    @property
    def definition(self) -> Metric:
        name = self.metric_name or ""
        return self._own.get(name) or METRICS[name]

    @property
    def quantity(self) -> str:
        """Its metric in words, without an article."""
        name, meaning = self.metric_name, self.definition.meaning
        return meaning if name in METRICS else f"{meaning} (“{name}”)"


class Claim(NamesAMetric):
    """The keys that every kind of claim has."""

    #: The name of its table in a suite.
    kind: ClassVar[str]
    #: Whether its figures come from `CellMetrics.of_method`, so that a control can sharpen them.
    takes_control: ClassVar[bool] = False

    name: str = Field(min_length=1, description="The claim, in words.")
    where: Formula | None = Field(None, description="A condition that selects the cells.")
    expect: Literal["holds", "fails"] = Field("holds", description="The expected verdict.")
    reason: str | None = Field(None, description="Why it fails; needed if that is expected.")
    place: str | None = Field(None, description="Where a paper makes the claim.")
    quoted: str | None = Field(None, description="That paper's own value.")

    @model_validator(mode="after")
    def _failure_has_reason(self) -> Self:
        if self.expect == "fails" and not (self.reason or "").strip():
            raise InputError('expect = "fails" needs a reason = "..."')
        return self

    def check_references(self, outline: Outline) -> None:
        """Refuse it, if it names a method, coordinate or curve which the suite lacks."""
        with located("where"):
            parse(self.where or "true").holds(self.values_in(outline))

    def values_in(self, outline: Outline) -> Values:
        """A value for each name that its expressions may use."""
        return outline.values

    def check_selection(self, cells: Mapping[str, np.ndarray], methods: Sequence[str]) -> None:
        """Refuse it, if no number of realisations could judge it.

        `cells` has every coordinate and prediction, with a value for each cell that is not skipped.
        """
        self.selected(cells)

    def selected(self, cells: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        condition = parse(self.where or "true")
        chosen = np.broadcast_to(condition.holds(cells), cells["T"].shape)
        if not chosen.any():
            found = (f"; {name} {_extent(cells[name])}" for name in sorted(condition.names))
            raise InputError(f"where: no cell meets {condition.text!r}{''.join(found)}")
        return {name: values[chosen] for name, values in cells.items()}

    def methods_judged(self, methods: Sequence[str]) -> list[int]:
        """The indices of the methods whose results it rests on."""
        return []

    @property
    def has_verdict(self) -> bool:
        return True

    @property
    def share_judged(self) -> float:
        """The share of each cell's realisations on which its verdict rests."""
        return 1.0

    @property
    def counts_failures(self) -> bool:
        """Whether its figure counts the realisations without a result, or leaves them out."""
        metric = self.definition if self.metric_name else None
        return metric is not None and metric.scale is Scale.SHARE and metric.shares_all

    @property
    def is_on_a_moment(self) -> bool:
        return self.metric_name is not None and self.definition.is_moment

    def judged(self, stats: CellMetrics) -> ClaimResult:
        raise NotImplementedError

    def echoed(self) -> dict[str, Any]:
        """What a result repeats of it."""
        keys = {"name", "expect", "method", "where", "reason", "place", "quoted"}
        return self.model_dump(include=keys) | {"kind": self.kind}


class OfMethod(Claim):
    method: str | None = Field(None, description="Needed if the suite has several methods.")

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        methods = outline.methods
        if self.method is not None and self.method not in methods:
            raise unknown("method", self.method, methods)
        judged = [methods[index] for index in self.methods_judged(methods)]
        metric = METRICS.get(self.metric_name or "")
        if metric and not all(metric.is_of(outline.built_in.get(name)) for name in judged):
            able = [f'the method "{metric.of_method}"'] * bool(metric.of_method)
            able += ["a method of your own"] * metric.of_own
            raise InputError(f"{self.metric_name} needs {' or '.join(able)}: no other gives it")

    def methods_judged(self, methods: Sequence[str]) -> list[int]:
        if self.method is None and len(methods) > 1:
            raise InputError(f"needs a method: one of {', '.join(methods)}")
        return [methods.index(self.method or methods[0])]

    def needed_key(self, methods: Sequence[str]) -> str | None:
        """The key that must be true for its metric to have a value; none for a user's method."""
        is_own = any(name not in METHODS for name in ([self.method] if self.method else methods))
        built_in = METRICS.get(self.metric_name or "")
        return built_in.needs if built_in and not is_own else None

    def check_selection(self, cells: Mapping[str, np.ndarray], methods: Sequence[str]) -> None:
        chosen, needs = self.selected(cells), self.needed_key(methods)
        if needs and not np.any(chosen.get(needs, False)):
            named = vars(self).get("of") or self.metric_name
            raise InputError(f"{named} needs {needs} = true in the grid")


class Bounded(Claim):
    target: float | None = Field(None, description="The claimed value.")
    tolerance: Positive | None = Field(None, description="How far from the target is near enough.")
    at_least: float | None = Field(None, description="A lower bound, in place of a tolerance.")
    at_most: float | None = Field(None, description="An upper bound, in place of a tolerance.")

    @property
    def centre(self) -> float | None:
        """The target, or what stands for it where none is given."""
        return self.target

    @property
    def bounds(self) -> tuple[float, float]:
        if self.centre is not None and self.tolerance is not None:
            return self.centre - self.tolerance, self.centre + self.tolerance
        return (
            -math.inf if self.at_least is None else self.at_least,
            math.inf if self.at_most is None else self.at_most,
        )

    @property
    def scale(self) -> Scale:
        return Scale.LOG

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if self.at_least is None and self.at_most is None:
            if self.centre is None or self.tolerance is None:
                needed = "target and tolerance" if self.centre is None else "tolerance"
                raise InputError(f"needs {needed}, or at_least or at_most")
        elif self.target is not None or self.tolerance is not None:
            raise InputError("give target and tolerance, or at_least and at_most, not both kinds")
        low, high = self.bounds
        if low >= high:
            raise InputError(f"at_least = {low:g} must be less than at_most = {high:g}")
        if self.scale is not Scale.LINEAR and high <= 0:
            raise InputError(f"the upper bound is {high:g}, but this metric is never negative")
        if self.scale is Scale.SHARE and (low >= 1 or (low <= 0 and high >= 1)):
            raise InputError(
                f"this metric is a share, 0 to 1, but the bounds are {low:g} to {high:g}"
            )
        return self

    def statement(self, method: str | None, subject: str, notation: Notation) -> str:
        return sentence(method, subject, f"is {notation.between(*self.bounds)}")

    def result(
        self,
        evidence: Mapping[str, CellEvidence],
        *,
        method: str | None,
        subject: str,
        shown: Shown,
        **own: Any,
    ) -> CheckResult:
        """The result of the claim that all these parts lie within its bounds.

        It quotes the worst part. `subject` is what is bounded, in words.
        """
        (low, high), notation = self.bounds, shown.notation
        parts = {name: judge(each, low, high, len(evidence)) for name, each in evidence.items()}
        parts = parts or {"": Judgement(reason=Reason.NO_CELLS, bounds=Bounds(self.scale))}
        found = fields_of(parts, shown)
        alike = [name for name, part in parts.items() if part.verdict is found["verdict"]]
        name = max(alike, key=lambda name: _excess(parts[name]))
        worst = parts[name]
        measured = notation.measured(worst.mean) + " on average" * (worst.cells > 1)
        if worst.verdict is Verdict.FAILS and worst.cause and worst.cells > 1:
            measured += f", and {notation.measured(worst.cause.figure)} at worst"
        rows = [
            {"part": key, "measured": notation.entry(*astuple(x.mean)), "verdict": x.verdict}
            for key, x in parts.items()
        ]
        several = len(parts) > 1
        return CheckResult(
            **self.echoed(),
            **found,
            claimed=self.statement(method, subject, notation),
            measured=f"{measured} ({name})" if several else measured,
            notation=notation,
            subject=subject,
            quoted_part=name,
            value=worst.mean.value,
            error=worst.mean.error,
            low=low,
            high=high,
            rows=tuple(rows) if several else (),
            **own,
        )


def _excess(part: Judgement) -> float:
    value, bounds = part.mean.value, part.bounds
    return max(bounds.low - value, value - bounds.high) if math.isfinite(value) else -math.inf


def _extent(values: np.ndarray) -> str:
    known = np.unique(values[values == values])
    if values.dtype.kind in "fiu" and len(known):
        low, high = known[[0, -1]]
        return f"is {low:.4g}" if low == high else f"runs from {low:.4g} to {high:.4g}"
    return f"is one of {known.tolist()!r:.200}"
