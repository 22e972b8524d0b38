"""What claims can be about. `analyse.metrics` has one function for each metric named here."""

from enum import Enum
from typing import NamedTuple

from pulserr_validate.recover.estimate import Caveat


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
    #: Whether it describes only some realisations, so that a cell without any is no evidence.
    conditional: bool = False


def _share(meaning: str, conditional: bool = False) -> Metric:
    return Metric(meaning, Scale.SHARE, conditional=conditional)


METRICS = {
    "bias": Metric("mean error of the frequency", Scale.LINEAR, "Hz"),
    "bias_ratio": Metric("bias over SD", Scale.LINEAR),
    "mad": Metric("median absolute error of the frequency", units="Hz"),
    "scatter": Metric("MAD / 0.6745", units="Hz"),
    "sd": Metric("SD of the frequency", units="Hz"),
    "rms": Metric("rms error of the frequency", units="Hz"),
    "bar": Metric("median error bar", units="Hz"),
    "error_ratio": Metric("√2·MAD over the AW law"),
    "error_ratio_fit": Metric("√2·MAD over the error bar"),
    "scatter_ratio": Metric("scatter over the AW law"),
    "scatter_ratio_exact": Metric("scatter over the exact law"),
    "scatter_ratio_cramer_rao": Metric("scatter over the Cramér–Rao bound"),
    "scatter_ratio_leakage": Metric("scatter over the AW law with leakage"),
    "rms_ratio": Metric("rms error over the AW law"),
    "rms_ratio_exact": Metric("rms error over the exact law"),
    "rms_ratio_cramer_rao": Metric("rms error over the Cramér–Rao bound"),
    "rms_ratio_leakage": Metric("rms error over the AW law with leakage"),
    "bar_ratio": Metric("error bar over scatter"),
    "coverage": _share("coverage at 1σ"),
    "coverage_2sigma": _share("coverage at 2σ"),
    "coverage_unwarned": _share("coverage at 1σ of bars not disowned", conditional=True),
    "coverage_2sigma_unwarned": _share("coverage at 2σ of bars not disowned", conditional=True),
    "failure_rate": _share("share without a result"),
    "warning_rate": _share("share with any warning"),
    "disowned_rate": _share("share with a warning that disowns the bar"),
    **{
        f"{name.lower()}_rate": _share(f"share with the warning {name.lower()}")
        for name in Caveat.__members__
    },
    "skewness": Metric("skewness of the frequency", Scale.LINEAR),
    "excess_kurtosis": Metric("excess kurtosis of the frequency", Scale.LINEAR),
    "tail_rate": _share("share beyond twice the scatter, 0.0455 for a Gaussian"),
    "peak_height_ratio": Metric("mean peak height over A + 2n"),
    "peak_width_ratio": Metric("median fitted width over 1/(πT)"),
    "harmonics_used": Metric("mean number of harmonics used"),
    "mad_a": Metric("median absolute error of the folded mean rate", units="count/s"),
    "mad_b": Metric("median absolute error of the folded amplitude", units="count/s"),
    "mad_phase": Metric("median absolute error of the phase at t = 0", units="cycle"),
    "mad_mid_phase": Metric("median absolute error of the phase at the epoch", units="cycle"),
    "mad_fdot": Metric("median absolute error of ḟ", units="Hz/s"),
    "scatter_ratio_a": Metric("scatter of the folded mean rate over its law"),
    "scatter_ratio_b": Metric("scatter of the folded amplitude over its law"),
    "scatter_ratio_phase": Metric("scatter of the phase at t = 0 over its law"),
    "scatter_ratio_mid_phase": Metric("scatter of the phase at the epoch over its law"),
    "scatter_ratio_fdot": Metric("scatter of ḟ over its law"),
    "coverage_fdot": _share("coverage of ḟ at 1σ"),
    "coverage_2sigma_fdot": _share("coverage of ḟ at 2σ"),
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
