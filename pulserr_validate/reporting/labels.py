"""What a report calls coordinates and metrics, and the values that a right error bar gives."""

import math
from statistics import NormalDist

import xarray as xr

from pulserr_validate.suite.claims_vocabulary import METRICS

_NAMES = {
    "A": "peak height A",
    "cycles": "cycles, f₀T",
    "f0": "f₀",
    "signal_strength": "signal strength, b√(T/a)",
}

#: The paper takes a Gaussian's MAD for σ/√2, so an exact law gives this ratio, and not 1.
EXACT_ERROR_RATIO = math.sqrt(2) * NormalDist().inv_cdf(0.75)

#: By the start of a metric's name. The first match counts.
_IDEALS = {
    "coverage_2sigma": math.erf(math.sqrt(2)),
    "coverage": math.erf(math.sqrt(0.5)),
    "error_ratio": EXACT_ERROR_RATIO,
    **dict.fromkeys(("bias", "skewness", "excess_kurtosis"), 0.0),
    **dict.fromkeys(("scatter_ratio", "rms_ratio", "bar_ratio", "tail_ratio", "peak_"), 1.0),
}


def ideal(metric: str) -> float | None:
    """The metric's value if the law or the error bar is right and the errors are Gaussian."""
    return next((value for start, value in _IDEALS.items() if metric.startswith(start)), None)


def with_units(name: str, units: str | None) -> str:
    return name if units in (None, "", "1") else f"{name} ({units})"


def coordinate_label(coordinate: xr.DataArray) -> str:
    name = str(coordinate.name)
    return with_units(_NAMES.get(name, name), coordinate.attrs.get("units"))


def metric_label(metric: str) -> str:
    return with_units(METRICS[metric].meaning, METRICS[metric].units)
