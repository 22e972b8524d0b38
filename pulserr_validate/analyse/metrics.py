"""One function for each metric that `suite.claims_vocabulary` names."""

import math
from collections.abc import Callable

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.analyse import statistics
from pulserr_validate.analyse.samples import Samples
from pulserr_validate.analyse.statistics import Statistic, share
from pulserr_validate.recover.estimate import UNRELIABLE, WarningFlag

Measure = Callable[[Samples], Statistic]

# The paper takes σ to be √2·MAD; a Gaussian's is 1.483·MAD.
_PAPER_MAD_PER_SIGMA = 1 / math.sqrt(2)


def _mad(parameter: str) -> Measure:
    return lambda s: s.mad(parameter)


def _scatter_over(law: str, parameter: str = "frequency") -> Measure:
    return lambda s: s.scatter(parameter).over(s.known(law))


def _rms_over(law: str) -> Measure:
    return lambda s: s.rms.over(s.known(law))


def _law_with_leakage(s: Samples) -> Floats:
    return np.hypot(s.known("sigma_aw_law"), s.known("leakage_shift"))


def _warning_rate(warnings: int) -> Measure:
    return lambda s: share(s.warned(warnings), s.finished)


def _coverage_of_fdot(sigmas: float) -> Measure:
    def measure(s: Samples) -> Statistic:
        fitted = (statistics.count(s.fdot_error) > 0)[..., None]
        return share(abs(s.fdot_error) <= sigmas * s.recovered("fdot_sigma"), s.finished & fitted)

    return measure


def _tail_ratio(s: Samples) -> Statistic:
    """The two spreads rise and fall together, so their ratio is known better than either."""
    mad, size = s.mad(), abs(s.frequency_error)
    per_side = (mad.error / mad.value * np.sqrt(mad.trials))[..., None]
    influence = (size / s.rms.value[..., None]) ** 2 / 2
    influence -= per_side * np.sign(size - mad.value[..., None])
    value = s.rms.value / s.scatter().value
    return Statistic(value, value * statistics.mean(influence).error, mad.trials)


def _peak_height_ratio(s: Samples) -> Statistic:
    harmonics = s.known("harmonics")
    law = np.where(harmonics > 0, s.known("A") + 2 * harmonics, np.nan)
    return statistics.mean(s.recovered("peak_height")).over(law)


def _peak_width_ratio(s: Samples) -> Statistic:
    return statistics.median(s.recovered("peak_width")).over(1 / (np.pi * s.known("T")))


MEASURES: dict[str, Measure] = {
    "bias": lambda s: statistics.mean(s.frequency_error),
    "bias_ratio": lambda s: statistics.mean(s.frequency_error).ratio(
        statistics.standard_deviation(s.frequency_error)
    ),
    "mad": _mad("frequency"),
    "scatter": lambda s: s.scatter(),
    "sd": lambda s: statistics.standard_deviation(s.frequency_error),
    "rms": lambda s: s.rms,
    "bar": lambda s: s.bar,
    "error_ratio": lambda s: s.mad().over(_PAPER_MAD_PER_SIGMA * s.known("sigma_aw_law")),
    "error_ratio_fit": lambda s: s.mad().over(_PAPER_MAD_PER_SIGMA).ratio(s.bar),
    "scatter_ratio": _scatter_over("sigma_aw_law"),
    "scatter_ratio_exact": _scatter_over("sigma_exact_law"),
    "scatter_ratio_cramer_rao": _scatter_over("sigma_cramer_rao"),
    "scatter_ratio_leakage": lambda s: s.scatter().over(_law_with_leakage(s)),
    "rms_ratio": _rms_over("sigma_aw_law"),
    "rms_ratio_exact": _rms_over("sigma_exact_law"),
    "rms_ratio_cramer_rao": _rms_over("sigma_cramer_rao"),
    "rms_ratio_leakage": lambda s: s.rms.over(_law_with_leakage(s)),
    "bar_ratio": lambda s: s.bar.ratio(s.scatter()),
    "coverage": lambda s: share(abs(s.pull) <= 1, s.finished),
    "coverage_2sigma": lambda s: share(abs(s.pull) <= 2, s.finished),
    "coverage_unwarned": lambda s: share(abs(s.pull) <= 1, s.unwarned),
    "coverage_2sigma_unwarned": lambda s: share(abs(s.pull) <= 2, s.unwarned),
    "failure_rate": lambda s: share(~s.succeeded, s.finished),
    "warning_rate": _warning_rate(~WarningFlag(0)),
    "disowned_rate": _warning_rate(UNRELIABLE),
    **{f"{name.lower()}_rate": _warning_rate(bit) for name, bit in WarningFlag.__members__.items()},
    "skewness": lambda s: statistics.skewness(s.standardised),
    "excess_kurtosis": lambda s: statistics.excess_kurtosis(s.standardised),
    "tail_ratio": _tail_ratio,
    "peak_height_ratio": _peak_height_ratio,
    "peak_width_ratio": _peak_width_ratio,
    "harmonics_used": lambda s: statistics.mean(s.recovered("harmonics_used")),
    **{f"mad_{name}": _mad(name) for name in ("a", "b", "phase", "mid_phase", "fdot")},
    **{
        f"scatter_ratio_{name}": _scatter_over(f"sigma_{name}_law", name)
        for name in ("a", "b", "phase", "mid_phase", "fdot")
    },
    "coverage_fdot": _coverage_of_fdot(1),
    "coverage_2sigma_fdot": _coverage_of_fdot(2),
}
