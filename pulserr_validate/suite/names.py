"""The names that a cube and its metrics have, which a user's key or metric cannot take."""

from pulserr_validate.claims.curves import CURVE_NAMES
from pulserr_validate.experiment import moments, stages, stopwatch, variables
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.suite.keys import KEYS

_STORED = {
    *variables.RECOVERED, *variables.SPIN_DOWN, *variables.INTERVAL, *variables.OWN_EFFECTS,
    *variables.RANK, *variables.OWN_PHASE,
    *variables.CURVES, *variables.PREDICTED, *moments.SUMS, variables.CELL_HASH, stages.USED,
    "checksum", "engine_used", "peak_height_law", "effective_realisations", "z_expected",
    "finished", "succeeded", "skipped", stopwatch.CALL_SECONDS, stopwatch.CALL,
}  # fmt: skip
_DIMENSIONS = (
    "case", "draw", "method", "estimator", "realisation", "term", "point", "batch", "cell",
    "metric", "pull",
)  # fmt: skip
_OF_CURVES = (*CURVE_NAMES, "mean", "mean_error", "sd", "count")
#: Keys and metrics that 0.2.1 lacked. Suites may have had their own of these names, which prevail.
LATER = frozenset({
    "bin_time", "burst_count", "burst_decay", "burst_photons", "dip_depth", "dip_length",
    "dip_period", "dip_regular", "flux_decay", "flux_harmonic_shift", "flux_memory",
    "flux_phase_shift", "flux_swing", "glitch_at", "glitch_step",
    "bursts_rate", "clipped_bias_ratio", "clipped_pull_sd", "clipped_sd", "coverage_2sigma_phase",
    "coverage_phase", "moving_phase_rate", "seconds",
})  # fmt: skip
_OWNERS = {
    **dict.fromkeys(["pi", "true", "false", "reliable"], "a word of the expressions"),
    **dict.fromkeys(_STORED, "a variable of the cube"),
    **dict.fromkeys(_DIMENSIONS, "a dimension of the cube or its metrics"),
    **{name: f"the built-in key {name}" for name in {*KEYS, "gti"} - LATER},
    **{name + part: "a built-in metric" for name in {*METRICS} - LATER for part in ("", "_error")},
}
# Each variable is a folder, and many disks ignore case.
_CASELESS = {name.casefold(): owner for name, owner in _OWNERS.items()}


#: Metrics whose names a user's key may have all the same, since they are such plain words.
YIELDING = ("bias", "scatter", "sd", "rms", "bar", "skewness")


def taken_by(name: str, curves: bool = False) -> str | None:
    """What already has that name, in any case, in a suite that may keep `curves`."""
    if curves and name in _OF_CURVES:
        return "a variable of the curves"
    return _OWNERS.get(name) or _CASELESS.get(name.casefold())
