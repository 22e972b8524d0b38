"""What claims can be about. `analyse.metrics` has one function for each metric named here."""

import math
from enum import Enum
from typing import NamedTuple

from pulserr_validate.model.laws import MAD_PER_SIGMA
from pulserr_validate.recover.estimate import WarningFlag


class Scale(Enum):
    """How a metric's figures are averaged, and their intervals found."""

    LINEAR = "linear"
    #: Positive, with an error in proportion to itself.
    LOG = "log"
    #: A share of realisations, with binomial intervals.
    SHARE = "share"


class Metric(NamedTuple):
    meaning: str
    scale: Scale = Scale.LOG
    units: str = "1"
    #: Its value where the laws and the error bar are right.
    ideal: float | None = None
    #: Whether it describes only some realisations, so that a cell without any is no evidence.
    conditional: bool = False


def _ratio(meaning: str, ideal: float = 1.0) -> Metric:
    return Metric(meaning, ideal=ideal)


def _share(meaning: str, ideal: float = 0.0, conditional: bool = False) -> Metric:
    return Metric(meaning, Scale.SHARE, ideal=ideal, conditional=conditional)


_ONE_SIGMA, _TWO_SIGMA = math.erf(math.sqrt(0.5)), math.erf(math.sqrt(2))
_EXACT_ERROR_RATIO = math.sqrt(2) * MAD_PER_SIGMA


METRICS = {
    "bias": Metric("mean error of the frequency", Scale.LINEAR, "Hz", 0.0),
    "bias_ratio": Metric("bias over SD", Scale.LINEAR, ideal=0.0),
    "mad": Metric("median absolute error of the frequency", units="Hz"),
    "scatter": Metric("MAD / 0.6745", units="Hz"),
    "sd": Metric("SD of the frequency", units="Hz"),
    "rms": Metric("rms error of the frequency", units="Hz"),
    "bar": Metric("median error bar", units="Hz"),
    "error_ratio": _ratio("√2·MAD over the AW law", _EXACT_ERROR_RATIO),
    "error_ratio_fit": _ratio("√2·MAD over the error bar", _EXACT_ERROR_RATIO),
    "scatter_ratio": _ratio("scatter over the AW law"),
    "scatter_ratio_exact": _ratio("scatter over the exact law"),
    "scatter_ratio_cramer_rao": _ratio("scatter over the Cramér–Rao bound"),
    "scatter_ratio_leakage": _ratio("scatter over the AW law with leakage"),
    "rms_ratio": _ratio("rms error over the AW law"),
    "rms_ratio_exact": _ratio("rms error over the exact law"),
    "rms_ratio_cramer_rao": _ratio("rms error over the Cramér–Rao bound"),
    "rms_ratio_leakage": _ratio("rms error over the AW law with leakage"),
    "bar_ratio": _ratio("error bar over scatter"),
    "coverage": _share("coverage at 1σ", _ONE_SIGMA),
    "coverage_2sigma": _share("coverage at 2σ", _TWO_SIGMA),
    "coverage_unwarned": _share(
        "coverage at 1σ of bars not disowned", _ONE_SIGMA, conditional=True
    ),
    "coverage_2sigma_unwarned": _share(
        "coverage at 2σ of bars not disowned", _TWO_SIGMA, conditional=True
    ),
    "failure_rate": _share("share without a result"),
    "warning_rate": _share("share with any warning"),
    "disowned_rate": _share("share with a warning that disowns the bar"),
    **{
        f"{name.lower()}_rate": _share(f"share with the warning {name.lower()}")
        for name in WarningFlag.__members__
    },
    "skewness": Metric("skewness of the frequency", Scale.LINEAR, ideal=0.0),
    "excess_kurtosis": Metric("excess kurtosis of the frequency", Scale.LINEAR, ideal=0.0),
    "tail_ratio": _ratio("rms error over scatter, 1 for a Gaussian"),
    "peak_height_ratio": _ratio("mean peak height over A + 2n"),
    "peak_width_ratio": _ratio("median fitted width over 1/(πT)"),
    "harmonics_used": Metric("mean number of harmonics used"),
    "mad_a": Metric("median absolute error of the folded mean rate", units="count/s"),
    "mad_b": Metric("median absolute error of the folded amplitude", units="count/s"),
    "mad_phase": Metric("median absolute error of the phase at t = 0", units="cycle"),
    "mad_mid_phase": Metric("median absolute error of the phase at the epoch", units="cycle"),
    "mad_fdot": Metric("median absolute error of ḟ", units="Hz/s"),
    "scatter_ratio_a": _ratio("scatter of the folded mean rate over its law"),
    "scatter_ratio_b": _ratio("scatter of the folded amplitude over its law"),
    "scatter_ratio_phase": _ratio("scatter of the phase at t = 0 over its law"),
    "scatter_ratio_mid_phase": _ratio("scatter of the phase at the epoch over its law"),
    "scatter_ratio_fdot": _ratio("scatter of ḟ over its law"),
    "coverage_fdot": _share("coverage of ḟ at 1σ", _ONE_SIGMA),
    "coverage_2sigma_fdot": _share("coverage of ḟ at 2σ", _TWO_SIGMA),
}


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
PREDICTIONS = (
    "A", "b1", "cycles", "epoch", "exposure", "leakage_shift", "mean_rate", "photons",
    "sigma_a_law", "sigma_aw_law", "sigma_b_law", "sigma_cramer_rao", "sigma_exact_law",
    "sigma_fdot_law", "sigma_mid_phase_law", "sigma_phase_law", "signal_strength",
)  # fmt: skip

#: What a claim on curves may use as well: the frequency in Hz, and the mean Z by the laws.
CURVE_NAMES = ("f", "z_expected")
