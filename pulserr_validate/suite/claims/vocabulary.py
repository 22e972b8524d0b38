"""What claims can be about, beside the metrics of `metrics.table`."""

from typing import NamedTuple

from pulserr_validate.model.laws import LAWS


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

#: Variables of the cube whose distributions can be compared.
DISTRIBUTIONS = ("frequency", "frequency_sigma", "peak_height", "peak_width")

#: The cube's predictions for each cell, which a claim's expressions may use beside coordinates.
PREDICTIONS = tuple(sorted(LAWS))

#: What a claim on curves may use as well: the frequency in Hz, and the mean Z by the laws.
CURVE_NAMES = ("f", "z_expected")
