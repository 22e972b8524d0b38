"""Every metric: its name, its meaning, its scale and the function that computes it."""

import math
from collections import UserDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.experiment.ranks import GROSS
from pulserr_validate.experiment.stopwatch import CALL_SECONDS
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.metric import Compute, Metric
from pulserr_validate.metrics.samples import VARIABLES, Samples
from pulserr_validate.metrics.statistics import CLIP, Scale, Statistic, share
from pulserr_validate.model.laws import MAD_PER_SIGMA
from pulserr_validate.recover.warnings import UNRELIABLE, WarningFlag

_ONE_SIGMA, _TWO_SIGMA = math.erf(math.sqrt(0.5)), math.erf(math.sqrt(2))
#: The share by which a machine's load may move all of a cell's CPU times alike.
_CLOCK_ERROR = 0.1
_FOLDED = ("a", "b", "phase", "mid_phase")
# `Metric.leverage`: of a value that crosses a median, and of one at the limit of clipping.
MEDIAN_LEVERAGE, MEAN_LEVERAGE, SD_LEVERAGE = 2, CLIP, (CLIP**2 - 1) / math.sqrt(2)
_EXACT_ERROR_RATIO = math.sqrt(2) * MAD_PER_SIGMA
# The paper takes σ to be √2·MAD; a Gaussian's is 1.483·MAD.
_PAPER_MAD_PER_SIGMA = 1 / math.sqrt(2)


def _ratio(meaning: str, compute: Compute, ideal: float = 1.0) -> Metric:
    return Metric(meaning, compute, ideal=ideal)


def _signed(meaning: str, compute: Compute, units: str = "1") -> Metric:
    return Metric(meaning, compute, Scale.LINEAR, units, ideal=0.0)


def _share(meaning: str, compute: Compute, ideal: float = 0.0, conditional: bool = False) -> Metric:
    return Metric(meaning, compute, Scale.SHARE, ideal=ideal, conditional=conditional)


def _moment(metric: Metric, leverage: float | None = None) -> Metric:
    return replace(metric, is_moment=True, leverage=leverage)


def _of_mean(metric: Metric) -> Metric:
    return _moment(metric, MEAN_LEVERAGE)


def _of_spread(metric: Metric) -> Metric:
    return _moment(metric, SD_LEVERAGE)


def _of_median(metric: Metric) -> Metric:
    return replace(metric, leverage=MEDIAN_LEVERAGE)


def _coverage(sigmas: int, ideal: float) -> Metric:
    metric = _share(
        f"coverage at {sigmas}σ", lambda s: s.coverage(s.miss, sigmas, s.finished), ideal
    )
    return replace(metric, leverage=1)


def _coverage_of_phase(sigmas: int, ideal: float) -> Metric:
    def compute(s: Samples) -> Statistic:
        miss = abs(s.own_phase_error) / s.recovered("own_phase_sigma")
        return s.coverage(miss, sigmas, s.finished & (statistics.count(miss) > 0)[..., None])

    return replace(_share(f"coverage of the phase at {sigmas}σ", compute, ideal), of_own=True)


def _mad(parameter: str, words: str, units: str) -> Metric:
    return Metric(
        f"median absolute error of {words}",
        lambda s: s.mad(parameter),
        units=units,
        is_of_fold=parameter in _FOLDED,
    )


def _scatter_over_law(parameter: str, words: str) -> Metric:
    metric = _ratio(
        f"scatter of {words} over its law",
        lambda s: s.scatter(parameter).over(s.known(f"sigma_{parameter}_law")),
    )
    return replace(metric, is_of_fold=parameter in _FOLDED)


def _over_each_law(
    name: str, words: str, spread: Compute, kind: Callable[[Metric], Metric]
) -> dict[str, Metric]:
    def over(law: Callable[[Samples], Floats]) -> Compute:
        return lambda s: spread(s).over(law(s))

    return {
        name + suffix: kind(_ratio(f"{words} over {law_words}", over(law)))
        for suffix, (law_words, law) in _FREQUENCY_LAWS.items()
    }


def _warning_rate(meaning: str, warning: str, flags: int) -> Metric:
    metric = _share(meaning, lambda s: share(s.warned(flags), s.finished))
    return replace(metric, warning=warning)


def _coverage_of_fdot(sigmas: int, ideal: float) -> Metric:
    def compute(s: Samples) -> Statistic:
        fitted = (statistics.count(s.fdot_error) > 0)[..., None]
        return share(abs(s.fdot_error) <= sigmas * s.recovered("fdot_sigma"), s.finished & fitted)

    return _of_fdot(_share(f"coverage of ḟ at {sigmas}σ", compute, ideal))


def _coverage_of_pulsed_fraction(sigmas: int, ideal: float) -> Metric:
    def compute(s: Samples) -> Statistic:
        pull = s.pulsed_fraction_pull
        return share(abs(pull) <= sigmas, ~np.isnan(pull))

    meaning = f"coverage of the pulsed fraction at {sigmas}σ, where detected"
    return replace(_share(meaning, compute, ideal, conditional=True), of_method="measure")


def _limit_misses(s: Samples) -> Statistic:
    """A share of all searches. Among non-detections alone, a strong pulse's limits are biased."""
    margin = s.limit_margin
    answered = ~np.isnan(margin) | ~np.isnan(s.pulsed_fraction_pull)
    return share(margin < 0, answered)


def _of_fdot(metric: Metric) -> Metric:
    return replace(metric, needs="fit_fdot")


def _tail_ratio(s: Samples) -> Statistic:
    """The rms error over the scatter. They err together, so it is known better than the scatter."""
    mad, size = s.mad(), abs(s.frequency_error)
    per_side = (mad.error / mad.value * np.sqrt(mad.trials))[..., None]
    influence = (size / s.rms.value[..., None]) ** 2 / 2
    influence -= per_side * np.sign(size - mad.value[..., None])
    value = s.rms.value / s.scatter().value
    error = statistics.mean(influence, statistics.has_outliers(size**2)).error
    # Among tied values the MAD has no noise to cancel that of the rms.
    return Statistic(value, value * np.maximum(error, s.rms.error / s.rms.value), mad.trials)


def _clipped_pull_sd(s: Samples) -> Statistic:
    return statistics.clipped_moments(s.deviation)[1]


def _seconds(s: Samples) -> Statistic:
    value, error, trials = statistics.median(s.stored(CALL_SECONDS).astype(float))
    return Statistic(value, np.hypot(error, _CLOCK_ERROR * value), trials)


def _doubled(s: Samples) -> Statistic:
    nearest = np.rint(2 * s.frequency_error / s.known("f0")[..., None])
    return share(s.reliable & (nearest == 2), s.finished)


def _peak_height_ratio(s: Samples) -> Statistic:
    harmonics = s.known("harmonics")
    law = np.where(harmonics > 0, s.known("A") + 2 * harmonics, np.nan)
    return statistics.mean(s.recovered("peak_height")).over(law)


def _peak_width_ratio(s: Samples) -> Statistic:
    return statistics.median(s.recovered("peak_width")).over(1 / (np.pi * s.known("T")))


# By the suffix of the metrics that are divided by them.
_FREQUENCY_LAWS: dict[str, tuple[str, Callable[[Samples], Floats]]] = {
    "": ("the extended AW law", lambda s: s.known("sigma_aw_law")),
    "_exact": ("the exact law", lambda s: s.known("sigma_exact_law")),
    "_cramer_rao": ("the Cramér–Rao bound", lambda s: s.known("sigma_cramer_rao")),
    "_leakage": (
        "the extended AW law with leakage",
        lambda s: np.hypot(s.known("sigma_aw_law"), s.known("leakage_shift")),
    ),
}

METRICS: dict[str, Metric] = {
    "bias": _of_mean(_signed("mean error of the frequency", lambda s: s.bias, "Hz")),
    "bias_ratio": _of_mean(_signed("bias over SD", lambda s: s.bias.ratio(s.sd))),
    "clipped_bias_ratio": replace(
        _signed("bias over SD, outliers clipped", lambda s: Statistic.ratio(*s.clipped)),
        leverage=MEAN_LEVERAGE,
    ),
    "mad": _of_median(_mad("frequency", "the frequency", "Hz")),
    "scatter": _of_median(Metric("scatter (MAD / 0.6745)", Samples.scatter, units="Hz")),
    "sd": _of_spread(Metric("SD of the frequency", lambda s: s.sd, units="Hz")),
    "clipped_sd": Metric(
        "SD of the frequency, outliers clipped",
        lambda s: s.clipped[1],
        units="Hz",
        leverage=SD_LEVERAGE,
    ),
    "rms": _of_spread(Metric("rms error of the frequency", lambda s: s.rms, units="Hz")),
    "bar": Metric("median error bar", lambda s: s.error_bar, units="Hz"),
    "error_ratio": _of_median(
        _ratio(
            "√2·MAD over the extended AW law",
            lambda s: s.mad().over(_PAPER_MAD_PER_SIGMA * s.known("sigma_aw_law")),
            _EXACT_ERROR_RATIO,
        )
    ),
    "error_ratio_fit": _of_median(
        _ratio(
            "√2·MAD over the error bar",
            lambda s: s.mad().over(_PAPER_MAD_PER_SIGMA).ratio(s.error_bar),
            _EXACT_ERROR_RATIO,
        )
    ),
    **_over_each_law("scatter_ratio", "scatter", Samples.scatter, _of_median),
    **_over_each_law("rms_ratio", "rms error", lambda s: s.rms, _of_spread),
    "bar_ratio": _of_median(
        _ratio("error bar over scatter", lambda s: s.error_bar.ratio(s.scatter()))
    ),
    "clipped_pull_sd": replace(
        _ratio("SD of error / error bar, outliers clipped", _clipped_pull_sd), leverage=SD_LEVERAGE
    ),
    "coverage": _coverage(1, _ONE_SIGMA),
    "coverage_2sigma": _coverage(2, _TWO_SIGMA),
    "coverage_unwarned": _share(
        "coverage at 1σ, unless flagged as unreliable",
        lambda s: s.coverage(s.miss, 1, s.unwarned),
        _ONE_SIGMA,
        conditional=True,
    ),
    "coverage_2sigma_unwarned": _share(
        "coverage at 2σ, unless flagged as unreliable",
        lambda s: s.coverage(s.miss, 2, s.unwarned),
        _TWO_SIGMA,
        conditional=True,
    ),
    "failure_rate": _share("share without a result", lambda s: share(~s.succeeded, s.finished)),
    "detection_rate": Metric(
        "share in which a pulsation is detected",
        lambda s: share(s.detected, s.finished),
        Scale.SHARE,
        of_method="measure",
        of_own=True,
    ),
    "reliable_rate": _share(
        "share of detections that are reliable",
        lambda s: share(s.reliable, s.detected),
        1.0,
        conditional=True,
    ),
    "gross_error_rate": _share(
        f"share that is reliable, yet over {GROSS}σ off",
        lambda s: share(s.reliable & s.is_gross, s.finished),
    ),
    "reliable_detection_rate": Metric(
        "share with a detection that is reliable",
        lambda s: share(s.reliable, s.finished),
        Scale.SHARE,
        of_method="measure",
        of_own=True,
    ),
    "doubled_rate": _share("share that is reliable, yet at twice the spin", _doubled),
    "warning_rate": _warning_rate("share with any warning", "any", ~WarningFlag(0)),
    "disowned_rate": _warning_rate(
        "share flagged as unreliable", "any that flags it as unreliable", UNRELIABLE
    ),
    **{
        f"{name}_rate": _warning_rate(f"share with the warning {name}", name, flag)
        for name, flag in zip(map(str.lower, WarningFlag.__members__), WarningFlag, strict=True)
    },
    "skewness": _moment(
        _signed("skewness of the frequency", lambda s: statistics.skewness(s.standardised))
    ),
    "excess_kurtosis": _moment(
        _signed(
            "excess kurtosis of the frequency", lambda s: statistics.excess_kurtosis(s.standardised)
        )
    ),
    "tail_ratio": _moment(_ratio("rms error over scatter, 1 for a Gaussian", _tail_ratio)),
    "peak_height_ratio": _moment(_ratio("mean peak height over A + 2n", _peak_height_ratio)),
    "peak_width_ratio": _ratio("median fitted width over 1/(πT)", _peak_width_ratio),
    "harmonics_used": _moment(
        Metric(
            "mean number of harmonics used",
            lambda s: statistics.mean(s.recovered("harmonics_used")),
        )
    ),
    "mad_a": _mad("a", "the folded mean rate", "count/s"),
    "mad_b": _mad("b", "the folded amplitude", "count/s"),
    "mad_phase": _mad("phase", "the phase at t = 0", "cycle"),
    "mad_mid_phase": _mad("mid_phase", "the phase at the epoch", "cycle"),
    "mad_fdot": _of_fdot(_mad("fdot", "ḟ", "Hz/s")),
    "scatter_ratio_a": _scatter_over_law("a", "the folded mean rate"),
    "scatter_ratio_b": _scatter_over_law("b", "the folded amplitude"),
    "scatter_ratio_phase": _scatter_over_law("phase", "the phase at t = 0"),
    "scatter_ratio_mid_phase": _scatter_over_law("mid_phase", "the phase at the epoch"),
    "scatter_ratio_fdot": _of_fdot(_scatter_over_law("fdot", "ḟ")),
    "coverage_pulsed_fraction": _coverage_of_pulsed_fraction(1, _ONE_SIGMA),
    "coverage_2sigma_pulsed_fraction": _coverage_of_pulsed_fraction(2, _TWO_SIGMA),
    "limit_miss_rate": Metric(
        "share with an upper limit below the true pulsed fraction",
        _limit_misses,
        Scale.SHARE,
        of_method="measure",
    ),
    "seconds": Metric("CPU time of one call", _seconds, units="s", repeats=False),
    "coverage_phase": _coverage_of_phase(1, _ONE_SIGMA),
    "coverage_2sigma_phase": _coverage_of_phase(2, _TWO_SIGMA),
    "coverage_fdot": _coverage_of_fdot(1, _ONE_SIGMA),
    "coverage_2sigma_fdot": _coverage_of_fdot(2, _TWO_SIGMA),
}


def variables_of(metrics: Iterable[str], own: Mapping[str, Metric] | None = None) -> list[str]:
    """The cube's variables that those metrics read, found by computing them for one realisation.

    >>> variables_of(["mad", "mad_b"])
    ['status', 'frequency', 'b_fit']
    """
    read: set[str] = set()

    class Watched(UserDict[str, Floats]):
        def __getitem__(self, name: str) -> Floats:
            read.add(name)
            return np.zeros((1, 1) if name == "phase_true" else (1, 1, 1))

    samples = Samples(Watched(dict.fromkeys(VARIABLES, np.empty(0))), {})
    with np.errstate(all="ignore"):
        for metric in map({**METRICS, **(own or {})}.__getitem__, metrics):
            if metric.names is None:
                metric.compute(samples)
            read.update(metric.names or ())
    return [name for name in VARIABLES if name in read]
