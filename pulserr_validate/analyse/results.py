"""What the analysis of a cube finds: plain data for reports to show."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.analyse.boundaries import BoundaryResult
from pulserr_validate.analyse.methods import MethodsCompared
from pulserr_validate.analyse.remarks import Remark
from pulserr_validate.analyse.rule import ValidityRule
from pulserr_validate.analyse.scoreboard import Scoreboard
from pulserr_validate.analyse.worst import WorstRealisation
from pulserr_validate.claims.fits import FitResult
from pulserr_validate.claims.power_laws import PowerLawResult
from pulserr_validate.claims.results import CheckResult, ClaimResult
from pulserr_validate.metrics.notation import Measured
from pulserr_validate.recover.estimate import CRASHES, METHOD_CRASHES

#: Those of `Analysis.statuses` that are crashes.
CRASH_NAMES = tuple(status.name.lower() for status in CRASHES)


class CoverageCurve(NamedTuple):
    """How often error bars, scaled to each of some levels, hold the truth."""

    covered: Floats
    #: Right error bars stay between these at all levels at once, in at least 95% of runs.
    low: Floats
    high: Floats

    @property
    def strays(self) -> bool:
        return bool(((self.covered < self.low) | (self.covered > self.high)).any())


class Levels(NamedTuple):
    """One method's coverage at every level: the mean of its cells, and the worst of them."""

    whole: CoverageCurve
    cells: int
    worst: CoverageCurve
    #: Its place in the whole grid.
    worst_cell: int


@dataclass(frozen=True, kw_only=True)
class SourceKind:
    """The cells of one profile and one range of the peak height A, with their pooled metrics."""

    profile: str
    lowest_height: float
    highest_height: float
    cells: int
    coverage_unwarned: Measured
    coverage_2sigma_unwarned: Measured
    disowned_rate: Measured
    scatter_ratio_cramer_rao: Measured


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The metrics and verdicts of one run."""

    suite: str
    title: str
    #: Over the grid's dimensions and `method`: each metric as NAME and NAME_error, with a
    #: long_name; `finished` and `succeeded` count realisations. NaN in skipped cells. The cube's
    #: predictions for each cell (cycles, A, ...) are coordinates, and so is `skipped`.
    metrics: xr.Dataset
    #: Every claim but the power laws and the fits.
    checks: tuple[CheckResult, ...]
    power_laws: tuple[PowerLawResult, ...]
    #: With a verdict or without.
    fits: tuple[FitResult, ...] = ()
    remarks: tuple[Remark, ...] = ()
    compared: MethodsCompared | None = None
    worst: tuple[WorstRealisation, ...] = ()
    #: By method, for those that have a result.
    levels: dict[str, Levels]
    #: Counts of realisations over the grid, `method` and `status`, the lower-case names of Status.
    statuses: xr.DataArray
    #: Whether some realisations are still to be computed.
    partial: bool
    #: Where the suite keeps curves: mean, sd, their errors, count and z_expected, over the grid,
    #: `term` and `point`. The coordinate `f` is the frequency in Hz.
    curves: xr.Dataset | None = None
    boundaries: tuple[BoundaryResult, ...] = ()
    #: The realisations that each of the user's effects left without photons, where there are any.
    effect_failures: dict[str, int] = field(default_factory=dict)
    #: By method, where the suite asks for the figure that shows them.
    rules: dict[str, ValidityRule] = field(default_factory=dict)
    source_kinds: dict[str, list[SourceKind]] = field(default_factory=dict)
    #: In a calibration, the codes of the measurement's warnings, if it is not reliable.
    flagged: list[str] = field(default_factory=list)
    scoreboard: Scoreboard | None = None

    @cached_property
    def dims(self) -> list[str]:
        """The grid's dimensions."""
        return [str(dim) for dim in self.metrics["finished"].dims if dim != "method"]

    @cached_property
    def places(self) -> Integers:
        """The place of each of `cells` in the whole grid, which has the skipped cells too."""
        return np.flatnonzero(~self.metrics["skipped"].variable.set_dims(self._grid).values)

    @property
    def _grid(self) -> dict[str, int]:
        return {dim: self.metrics.sizes[dim] for dim in self.dims}

    @cached_property
    def cells(self) -> xr.Dataset:
        """`metrics` over `cell` and `method`, in C order and without the skipped cells."""
        metrics, grid, kept = self.metrics, self._grid, self.places

        def flat(variable: xr.Variable) -> xr.Variable:
            more = {"method": metrics.sizes["method"]} if "method" in variable.dims else {}
            values = variable.set_dims(grid | more).values.reshape(-1, *more.values())
            return xr.Variable(("cell", *more), values[kept], variable.attrs)

        coords = {name: flat(metrics[name].variable) for name in metrics.coords if name != "method"}
        variables = {name: flat(metrics[name].variable) for name in metrics.data_vars}
        return xr.Dataset(variables, coords | {"method": metrics["method"].values})

    @property
    def claims(self) -> tuple[ClaimResult, ...]:
        return (*self.checks, *self.power_laws, *(fit for fit in self.fits if fit.verdict))

    @property
    def ok(self) -> bool:
        """Whether no verdict contradicts its `expect`, and no claim or method lacks results."""
        wanting = (claim.contradicts or claim.lacks_results for claim in self.claims)
        without_photons = sum(self.effect_failures.values())
        all_lost = 0 < without_photons == self.metrics["finished"].isel(method=0).sum()
        return not (any(wanting) or self.broken_methods or all_lost)

    @property
    def decided(self) -> bool:
        """What `--strict` asks: the run is whole, and each claim is as expected in every cell."""
        return self.ok and not self.partial and all(claim.is_decided for claim in self.claims)

    @property
    def broken_methods(self) -> list[str]:
        """Those that crashed on every realisation."""
        counts = self.statuses.sum(self.dims)
        crashes = [status.name.lower() for status in METHOD_CRASHES]
        crashed = counts.sel(status=crashes).sum("status").values
        finished = self.metrics["finished"].sum(self.dims).values
        return counts["method"].values[(crashed == finished) & (finished > 0)].tolist()
