"""The realisations of a block of cells, set against the truth."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pulserr_validate._util.arrays import Floats
from pulserr_validate.experiment.ranks import GROSS
from pulserr_validate.experiment.stopwatch import CALL_SECONDS
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.statistics import Mask, Statistic
from pulserr_validate.model.laws import MAD_PER_SIGMA
from pulserr_validate.recover.estimate import Status
from pulserr_validate.recover.warnings import UNRELIABLE

#: The cube's variables that metrics read, where it has them.
VARIABLES = (
    "status", "warnings", "frequency", "frequency_sigma", "harmonics_used", "peak_height",
    "peak_width", "a_fit", "b_fit", "phase_fit", "phase_true", "fdot_fit", "fdot_sigma",
    "fdot_correlation", "frequency_low", "frequency_high", "failed_effect",
    "pulsed_fraction_fit", "pulsed_fraction_sigma", "pulsed_fraction_limit",
    "truth_rank", "own_phase", "own_phase_sigma", CALL_SECONDS,
)  # fmt: skip

#: A batch fails through the machinery and not the method, and a rerun computes it.
TO_COMPUTE = [Status.PENDING, Status.BATCH_FAILED]
UNFINISHED = [*TO_COMPUTE, Status.SKIPPED, Status.NOT_NEEDED]
#: A larger share of failures can move a median error by over 10%, as much as tolerances allow.
MOST_FAILURES = 0.1


class Samples:
    """The results of some cells, and their errors from the truth.

    `block` has the cube's variables as (cell, method, realisation), and `cells` its coordinates
    and predictions as (cell,). Arrays that come out have NaN where there is no result.
    """

    def __init__(self, block: Mapping[str, NDArray], cells: Mapping[str, NDArray]) -> None:
        self._block, self._cells = block, cells
        self._mads: dict[str, Statistic] = {}
        self.status = block["status"]
        self.finished: Mask = ~np.isin(self.status, UNFINISHED)
        self.succeeded: Mask = self.status == Status.OK

    def split(self, batches: int) -> "Samples":
        """Each cell as that many cells, which take its realisations in turn."""
        size = self.status.shape[-1] // batches

        def dealt(array: NDArray) -> NDArray:
            hands = array[..., : size * batches].reshape(*array.shape[:-1], size, batches)
            return np.moveaxis(hands, -1, 1).reshape(-1, *array.shape[1:-1], size)

        return Samples(
            {name: dealt(x) for name, x in self._block.items()},
            {name: np.repeat(x, batches) for name, x in self._cells.items()},
        )

    def recovered(self, name: str) -> Floats:
        return np.where(self.succeeded, self._block.get(name, np.nan), np.float64("nan"))

    def known(self, name: str, default: float = np.nan) -> Floats:
        """A coordinate or prediction, as (cell, 1)."""
        return self.coordinate(name, default).astype(float)

    def coordinate(self, name: str, default: object) -> NDArray:
        """`known`, but in its own type, which may be text."""
        return self._cells.get(name, np.full(len(self.status), default))[:, None]

    def stored(self, name: str) -> NDArray:
        """A variable as the cube has it, with or without a result."""
        values = self._block.get(name, np.full(self.status.shape, np.nan))
        return values if values.ndim == self.status.ndim else values[:, None]

    def warned(self, warnings: int) -> Mask:
        return (self._block["warnings"].astype(np.uint32, copy=False) & int(warnings)) != 0

    def mad(self, parameter: str = "frequency") -> Statistic:
        """The median absolute difference from the truth, of one of the errors below."""
        if parameter not in self._mads:
            self._mads[parameter] = statistics.median(abs(getattr(self, f"{parameter}_error")))
        return self._mads[parameter]

    def scatter(self, parameter: str = "frequency") -> Statistic:
        return self.mad(parameter).over(MAD_PER_SIGMA)

    @cached_property
    def independent(self) -> Floats:
        """The share of realisations that count: under 1 where they overlap, as segments may."""
        return np.fmin(self.known("effective_realisations") / self.finished.sum(axis=-1), 1)

    @cached_property
    def frequency_error(self) -> Floats:
        return self.recovered("frequency") - self.known("f0")[..., None]

    @cached_property
    def fdot_error(self) -> Floats:
        return self.recovered("fdot_fit") - self.known("fdot", 0.0)[..., None]

    @property
    def a_error(self) -> Floats:
        return self.recovered("a_fit") - self.known("mean_rate")[..., None]

    @property
    def b_error(self) -> Floats:
        return self.recovered("b_fit") - self.known("b1")[..., None]

    @cached_property
    def phase_error(self) -> Floats:
        truth = self._block["phase_true"][:, None, :] if "phase_true" in self._block else np.nan
        return _wrapped(self.recovered("phase_fit") - truth)

    @property
    def mid_phase_error(self) -> Floats:
        """The method's own, or else the fold's, carried from t = 0 back to the epoch."""
        folded = self.phase_error + self.frequency_error * self.known("epoch")[..., None]
        return np.where(np.isnan(self.own_phase_error), _wrapped(folded), self.own_phase_error)

    @cached_property
    def own_phase_error(self) -> Floats:
        turns = (self.known("f0") * self.known("epoch"))[..., None]
        return _wrapped(self.recovered("own_phase") - self.stored("phase_true") - turns)

    @property
    def pulsed_fraction_pull(self) -> Floats:
        error = self.recovered("pulsed_fraction_fit") - self.known("pulsed_fraction_law")[..., None]
        return error / self.recovered("pulsed_fraction_sigma")

    @property
    def limit_margin(self) -> Floats:
        """The upper limit less the true pulsed fraction; NaN where there is no limit."""
        limit = self._block.get("pulsed_fraction_limit", np.full(self.status.shape, np.nan))
        return limit - self.known("pulsed_fraction_law")[..., None]

    @cached_property
    def pull(self) -> Floats:
        return self.frequency_error / self.recovered("frequency_sigma")

    @cached_property
    def deviation(self) -> Floats:
        """The frequency's error in error bars. With samples, a Gaussian's at the truth's rank."""
        deviation = self.frequency_error / self.bar_towards_truth
        if "truth_rank" not in self._block:
            return deviation
        rank = self.recovered("truth_rank")
        return np.where(np.isnan(rank), deviation, -special.ndtri(rank))

    @cached_property
    def miss(self) -> Floats:
        """How many error bars each result lies from the truth."""
        return abs(self.deviation)

    @cached_property
    def miss_or_scatters(self) -> Floats:
        """`miss`. For a result without an error bar, the cell's scatter stands in."""
        if not (is_bare := self.succeeded & np.isnan(self.miss)).any():
            return self.miss
        in_scatters = abs(self.frequency_error) / self.scatter().value[..., None]
        return np.where(is_bare, in_scatters, self.miss)

    @property
    def is_gross(self) -> Mask:
        return self.miss_or_scatters > GROSS

    def coverage(self, miss: Floats, sigmas: int, among: Mask) -> Statistic:
        """The share of `among` whose `miss` is within so many σ. A failure counts against it.

        A result without that error bar is left out, so if none has one, there is no value.
        """
        is_bare = self.succeeded & np.isnan(miss)
        if is_bare.any():
            has_none = is_bare.any(-1, keepdims=True) & np.isnan(miss).all(-1, keepdims=True)
            among = among & ~is_bare & ~has_none
        return statistics.share(miss <= sigmas, among)

    @cached_property
    def bar_towards_truth(self) -> Floats:
        """The error bar on the side of the truth: σ, unless the method gave an interval."""
        sigma = self.recovered("frequency_sigma")
        if "frequency_low" not in self._block:
            return sigma
        low, high = self._block["frequency_low"], self._block["frequency_high"]
        side = abs(np.where(self.frequency_error > 0, low, high) - self.recovered("frequency"))
        return np.where(np.isnan(side), sigma, side)

    @cached_property
    def bias(self) -> Statistic:
        return statistics.mean(self.frequency_error)

    @cached_property
    def sd(self) -> Statistic:
        return statistics.standard_deviation(self.frequency_error)

    @cached_property
    def clipped(self) -> tuple[Statistic, Statistic]:
        return statistics.clipped_moments(self.frequency_error)

    @cached_property
    def standardised(self) -> Floats:
        return statistics.standardised(self.frequency_error)

    @cached_property
    def detected(self) -> Mask:
        """Those with a peak to fit, whether or not the fit then worked."""
        return np.isin(self.status, [Status.OK, Status.PEAK_AT_EDGE, Status.FIT_FAILED])

    @cached_property
    def reliable(self) -> Mask:
        return self.succeeded & ~self.warned(UNRELIABLE)

    @cached_property
    def unwarned(self) -> Mask:
        """Those that are neither flagged as unreliable nor undetected, even if they failed."""
        return self.finished & (self.status != Status.NOT_DETECTED) & ~self.warned(UNRELIABLE)

    @cached_property
    def error_bar(self) -> Statistic:
        return statistics.median(self.recovered("frequency_sigma"))

    @cached_property
    def rms(self) -> Statistic:
        return statistics.root_mean_square(self.frequency_error)


def _wrapped(cycles: Floats) -> Floats:
    return cycles - np.rint(cycles)
