"""A suite's own metrics: the mean or the median of an expression, over a cell's realisations."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.expressions import Expression, parse
from pulserr_validate.claims.base import Formula
from pulserr_validate.errors import InputError, located
from pulserr_validate.experiment.stopwatch import CALL_SECONDS
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.cells import PREDICTIONS
from pulserr_validate.metrics.metric import Metric
from pulserr_validate.metrics.samples import VARIABLES, Samples
from pulserr_validate.metrics.statistics import Scale, Statistic
from pulserr_validate.metrics.table import MEDIAN_LEVERAGE, METRICS, SD_LEVERAGE
from pulserr_validate.suite.keys import KEYS
from pulserr_validate.suite.names import taken_by
from pulserr_validate.suite.validation import validate

_log = logging.getLogger(__name__)

Model = TypeVar("Model", bound=BaseModel)

#: What an expression may know of each realisation, with the cube's variables behind it.
_SAMPLED = {name: (name,) for name in VARIABLES if name not in ("failed_effect", CALL_SECONDS)} | {
    "frequency_low": ("frequency", "frequency_sigma", "frequency_low"),
    "frequency_high": ("frequency", "frequency_sigma", "frequency_high"),
    "pull": ("frequency", "frequency_sigma"),
    "reliable": ("warnings",),
}
#: Those that have a value even where there is no result.
_ALWAYS_KNOWN = {"status", "warnings", "reliable", "phase_true"}
#: Those that a control imitates.
_IMITATED = {"frequency", "frequency_sigma", "pull"}
_DEFAULTS = {name: key.default for name, key in KEYS.items() if key.default is not None}


@lru_cache
def _parsed(text: str) -> Expression:
    # A frequency's error can be a smaller share of it than rounding is allowed elsewhere.
    return parse(text, exact=_SAMPLED)


class OwnMetric(BaseModel):
    """A metric that claims and boundaries can name, like a built-in one."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    name: str = Field(description="The name that claims give it.")
    mean: Formula | None = Field(None, description="An expression; of a condition, its share.")
    median: Formula | None = Field(None, description="An expression, in place of mean.")

    @field_validator("name")
    @classmethod
    def _is_a_plain_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w([\w .%-]{0,58}[\w%])?", name):
            raise InputError(f"must be up to 60 letters, digits, spaces, - and _, not {name!r:.80}")
        return name

    @model_validator(mode="after")
    def _has_one_expression(self) -> Self:
        if (self.mean is None) == (self.median is None):
            raise InputError('needs either mean = "..." or median = "..."')
        if self.median and self.expression.is_condition:
            raise InputError("a condition has no useful median: its mean is the share that meet it")
        return self

    @property
    def expression(self) -> Expression:
        return _parsed(self.mean or self.median or "")

    @property
    def definition(self) -> Metric:
        expression = self.expression
        sampled = expression.names & _SAMPLED.keys()
        how = "share with" if expression.is_condition else "mean of" if self.mean else "median of"
        leverage = SD_LEVERAGE if self.mean else MEDIAN_LEVERAGE
        return Metric(
            f"{how} {' '.join(expression.text.split())}",
            self.compute,
            Scale.SHARE if expression.is_condition else Scale.LINEAR,
            names=expression.names.union(*(_SAMPLED[name] for name in sampled)),
            shares_all=sampled <= _ALWAYS_KNOWN,
            is_moment=bool(self.mean) and not (expression.is_condition or self._limits.size),
            leverage=leverage if sampled <= _IMITATED else None,
        )

    @property
    def _limits(self) -> Floats:
        """The extremes of a mean that is clipped, as `min(max(pull, -3), 3)` is; else none."""
        expression = self.expression
        if self.mean and expression.names == {"pull"} and re.match(r"\s*(min|max)\b", self.mean):
            with suppress(InputError):
                found = expression.evaluate({"pull": np.array([-np.inf, 0, np.inf])})
                return found if np.isfinite(found).all() else np.empty(0)
        return np.empty(0)

    def compute(self, samples: Samples) -> Statistic:
        """The statistic, over the realisations that have every value which the expression names."""
        expression, counted = self.expression, samples.finished
        values = {name: _values(samples, name) for name in expression.names}
        for column in values.values():
            counted = counted & (column == column)
        found = np.broadcast_to(expression.evaluate(values), counted.shape)
        if expression.is_condition:
            return statistics.share(found, counted)
        summary = statistics.mean if self.mean else statistics.signed_median
        value, error, trials = summary(np.where(counted, found, np.nan))
        if (limits := self._limits).size:
            # Values at a limit may be too rare to have shown.
            weight = abs(value[..., None] - limits).max(axis=-1) / trials
            error = np.hypot(error, statistics.UNSEEN * weight)
        # To leave out such as the log of a negative number would bias the rest.
        is_sound = np.isfinite(value) & ~(counted & np.isnan(found)).any(axis=-1)
        value, error = np.where(is_sound, [value, error], np.nan)
        return Statistic(value, error, trials)


class _Tables(BaseModel):
    metric: list[OwnMetric] = Field([], max_length=100)


def validate_with_metrics(model: type[Model], data: Any) -> Model:
    """Check a suite's tables, whose claims and boundaries may name its own metrics."""
    own = validate(_Tables, data).metric
    return validate(model, data, context={metric.name: metric.definition for metric in own})


def definitions(suite: Mapping[str, Any]) -> dict[str, Metric]:
    """The own metrics of a suite as a cube holds it, by name."""
    return {metric.name: metric.definition for metric in validate(_Tables, suite).metric}


def check_metrics(metrics: list[OwnMetric], coords: xr.Coordinates) -> None:
    """Refuse a metric whose name is taken, or whose expression the grid cannot evaluate."""
    # Any values of the right types will do. A case's label and a draw's number are no keys.
    of_cells = {str(name): array.values.flat[0] for name, array in coords.items()}
    values = dict.fromkeys(_SAMPLED, 1.0) | {"reliable": True} | _DEFAULTS
    values |= dict.fromkeys(PREDICTIONS, 1.0)
    values |= {name: of_cells[name] for name in of_cells if name not in ("case", "draw")}
    names = [metric.name + part for metric in metrics for part in ("", "_error")]
    for metric in metrics:
        with located(f"metric {metric.name!r}"):
            pair = {metric.name, f"{metric.name}_error"}
            if owner := taken_by(metric.name) or ("a key of the grid" * bool(pair & {*of_cells})):
                raise InputError(f"that is the name of {owner}: choose another")
            if metric.name in METRICS:
                _log.warning(
                    "your metric %s stands in for the built-in one of that name throughout the"
                    " report: give it another name to have both",
                    metric.name,
                )
            if names.count(metric.name) > 1:
                raise InputError("another metric, or its error, has the same name")
            if np.asarray(metric.expression.evaluate(values)).dtype.kind not in "fiub":
                raise InputError(f"{metric.expression.text!r} is not a number or a condition")
            if metric.expression.names.isdisjoint(_SAMPLED):
                raise InputError(
                    f"{metric.expression.text!r} is the same in every realisation: it needs a"
                    " result, such as pull, frequency or frequency_sigma"
                )


def _values(samples: Samples, name: str) -> Floats | statistics.Mask:
    """What a name stands for, in a shape that fits (cell, method, realisation)."""
    if name not in _SAMPLED:
        return samples.coordinate(name, _DEFAULTS.get(name, np.nan))[..., None]
    if name in ("pull", "reliable"):
        return getattr(samples, name)
    if name in _ALWAYS_KNOWN:
        return samples.stored(name)
    values = samples.recovered(name)
    if side := {"frequency_low": -1, "frequency_high": 1}.get(name):
        end = samples.recovered("frequency") + side * samples.recovered("frequency_sigma")
        return np.where(np.isnan(values), end, values)
    return values
