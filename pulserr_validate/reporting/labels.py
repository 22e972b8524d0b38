"""What a report calls coordinates and metrics."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from pulserr_validate.metrics.cells import PREDICTIONS, as_written, is_own_key
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting.text import number, typeset
from pulserr_validate.suite.keys import KEYS

#: A key goes by its meaning, unless that is too long for an axis or is written as code.
_NAMES = {
    **{name: key.meaning for name, key in KEYS.items()},
    "A": "peak height A",
    "T": "span T",
    "b1": "first harmonic's amplitude",
    "b_over_a": "b/a",
    "background_peak": "peak of the background",
    "background_period": "period of the background",
    "binary_asini": "orbit's a·sin i",
    "binary_period": "orbital period",
    "cycles": "cycles, f₀T",
    "cycles_per_root_n": "cycles/√N",
    "detectors": "detectors",
    "drift": "drift ḟT²",
    "engine": "engine",
    "envelope": "envelope",
    "envelope_episodes": "episodes of the pulse",
    "f0": "frequency f₀",
    "fit_fdot": "ḟ fitted",
    "harmonics": "harmonics n",
    "height": "total peak height A",
    "paralysable": "paralysable",
    "photons": "photons N",
    "pulse_on_fraction": "share with the pulse on",
    "qpo_frequency": "QPO's frequency",
    "qpo_q": "QPO's Q",
    "signal_strength": "signal strength, b√(T/a)",
    "timing_noise_rms": "timing noise, rms",
    "timing_noise_slope": "slope of the timing noise",
    "weighted_background": "background over source",
    "wide_search": "wide search",
}
#: Their values speak for themselves.
SELF_NAMING = ("case", "method", _NAMES["profile"], "")


def with_units(name: str, units: str | None) -> str:
    return name if units in (None, "", "1") else f"{name} ({units})"


def key_label(name: str) -> str:
    """A built-in key in words. A user's own keeps the name that they gave it."""
    return _NAMES.get(name, name)


def coordinate_label(coordinate: xr.DataArray) -> str:
    name, units = str(coordinate.name), coordinate.attrs.get("units")
    if is_own_key(coordinate):
        return name
    if name in PREDICTIONS and name not in _NAMES:
        name = coordinate.attrs.get("long_name", name)
    return with_units(key_label(name), None if units == "count" else units)


def metric_label(metric: str) -> str:
    """A built-in metric's meaning, or the name of a suite's own."""
    if metric not in METRICS:
        return metric
    return with_units(METRICS[metric].meaning, METRICS[metric].units)


def formula_label(expression: str) -> str:
    """An expression, set as a paper would set it.

    >>> formula_label("cycles**2 / sqrt(photons) * sqrt(1 + c)")
    'cycles² / √photons·√(1 + c)'
    """
    text = re.sub(r"\bsqrt\((\w+)\)", r"√\1", " ".join(expression.split()))
    text = re.sub(r" ?\*\* ?([23])(?![\w.])", lambda m: "²³"[int(m[1]) - 2], text)
    text = re.sub(r" ?\* ?", "·", re.sub(r" ?\*\* ?", "^", text))
    return typeset(re.sub(r"\bsqrt\(", "√(", re.sub(r"\bpi\b", "π", text)))


def setting(label: str, value: str) -> str:
    """A coordinate's label with one of its values.

    >>> setting("span T (s)", "1,000"), setting("case", "faint")
    ('span T = 1,000 s', 'faint')
    """
    if label in SELF_NAMING:
        return value
    name, unit = (
        found.groups() if (found := re.fullmatch(r"(.+) \((\S+)\)", label)) else (label, "")
    )
    is_number = re.fullmatch(r"−?\d\S*", value)
    return f"{name} = {value} {unit}".rstrip() if is_number else f"{label}: {value}"


def place_label(at: Mapping[str, Any]) -> str:
    """Some coordinates with their values, in words."""
    written = {name: number(as_written(name, [value])[0], 3) for name, value in at.items()}
    return ", ".join(setting(key_label(name), value) for name, value in written.items())
