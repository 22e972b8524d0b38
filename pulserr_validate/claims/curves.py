"""Claims on Z at the frequencies that a suite keeps.

A law may use `f`, in Hz, and `z_expected`. A mean or an SD is judged by its ratio to the law. A
distribution is compared with the noncentral χ² whose mean is the law. That and a claim on false
alarms need whole curves, not `moments_only`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy import special

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.expressions import Values, parse
from pulserr_validate.claims.base import Bounded, Formula, Outline, check_number
from pulserr_validate.claims.comparisons import QUANTILES, by_level
from pulserr_validate.claims.results import CheckResult, Shown
from pulserr_validate.errors import InputError
from pulserr_validate.judge import CellEvidence
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.blocks import Arrays, apply_to_blocks
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.cells import CellTable
from pulserr_validate.metrics.notation import PLAIN, POINTS
from pulserr_validate.metrics.statistics import Scale, Statistic
from pulserr_validate.recover.search import Settings

#: What such a claim may use beside the cell's values: the frequency in Hz, and the law's mean Z.
CURVE_NAMES = ("f", "z_expected")


def check_curves_are_kept(outline: Outline, whole: bool) -> None:
    if outline.curves is None:
        raise InputError("needs the suite to keep [curves]")
    if whole and outline.curves.moments_only:
        raise InputError("needs whole curves, but they are kept with moments_only")


class CurveCheck(Bounded):
    """At every kept frequency, a statistic of Z follows a law."""

    kind: ClassVar[str] = "curve"

    statistic: Literal["mean", "sd", "distribution"] = Field(description="What is judged.")
    law: Formula = Field("z_expected", description="The predicted mean, or for 'sd' the SD.")
    terms: list[Annotated[int, Field(ge=0)]] = Field(
        [0], min_length=1, description="0 is Z_n², and k is Z_k² − Z_{k−1}²."
    )

    @property
    def scale(self) -> Scale:
        return Scale.LINEAR if self.statistic == "distribution" else Scale.LOG

    @property
    def centre(self) -> float:
        return float(self.scale is Scale.LOG) if self.target is None else self.target

    @property
    def is_on_a_moment(self) -> bool:
        return self.statistic != "distribution"

    def values_in(self, outline: Outline) -> Values:
        return {**outline.values, **dict.fromkeys(CURVE_NAMES, 1.0)}

    def check_references(self, outline: Outline) -> None:
        super().check_references(outline)
        check_number("law", self.law, self.values_in(outline))
        check_curves_are_kept(outline, whole=self.statistic == "distribution")
        harmonics = outline.coords["harmonics"]
        chosen = outline.coords.get("max_harmonics", Settings.max_harmonics)
        most = int(harmonics.where(harmonics > 0, chosen).max())
        if max(self.terms) > most:
            raise InputError(f"terms: {max(self.terms)} is more than the {most} harmonics kept")

    def check_selection(self, cells: Mapping[str, np.ndarray], methods: Sequence[str]) -> None:
        # The grid does not show the points of curves.
        if parse(self.where or "true").names.isdisjoint(CURVE_NAMES):
            super().check_selection(cells, methods)

    def judged(self, stats: CellMetrics) -> CheckResult:
        moments = stats.curves
        assert moments is not None
        parts, cells = {}, np.zeros(len(stats.cells), bool)
        for term in self.terms:
            name = term_name(term)
            of_term = moments.reindex(term=[term]).squeeze("term").reset_coords("f")
            flat = {
                key: x.transpose(*stats.dims, "point").values.ravel() for key, x in of_term.items()
            }
            owner = np.repeat(np.arange(len(stats.cells)), moments.sizes["point"])
            points = _with_curves(stats.cells.take(owner), flat)
            law = points.evaluate(self.law)
            if self.statistic == "distribution":
                found = by_level(name, _cdf_excess(stats, term, law))
            else:
                figures = flat[self.statistic], flat[f"{self.statistic}_error"], flat["count"]
                found = {name: Statistic(*figures).over(law)}
            # A cell with fewer harmonics than this term has no such curve.
            harmonics = points.values["harmonics"]
            has_term = (harmonics == 0) | (harmonics >= term)
            chosen = points.where(self.where) & ~stats.skipped[owner] & has_term
            cells[owner[chosen]] = True
            for part, each in found.items():
                parts[part] = CellEvidence(points, each, self.scale).take(chosen)
        law_text = "its prediction" if self.law == "z_expected" else self.law
        subject, label = {
            "mean": (f"mean of Z, divided by {law_text}", "mean of Z over its law"),
            "sd": (f"SD of Z, divided by {law_text}", "SD of Z over its law"),
            "distribution": (
                "cumulative distribution of Z, minus that of a noncentral χ² whose mean is"
                f" {self.law}",
                "CDF of Z minus its law",
            ),
        }[self.statistic]
        return self.result(
            parts,
            metric=self.statistic,
            method=None,
            subject=subject,
            shown=Shown(label, POINTS, part_labels=("term of Z", "quantile"))
            if self.statistic == "distribution"
            else Shown(label, PLAIN, part_labels=("term of Z",)),
            cells=int(cells.sum()),
            note="Here each kept frequency counts as a cell.",
        )


def term_name(term: int) -> str:
    """The name of a term of the kept curves.

    >>> [term_name(term) for term in (0, 1, 3)]
    ['Zₙ²', 'Z₁²', 'Z₃² − Z₂²']
    """
    name = f"Z{term or 'n'}²" if term < 2 else f"Z{term}² − Z{term - 1}²"
    return name.translate(str.maketrans("0123456789n", "₀₁₂₃₄₅₆₇₈₉ₙ"))


def _with_curves(cells: CellTable, flat: dict) -> CellTable:
    extra = {name: flat[name] for name in ("f", "z_expected") if name in flat}
    return replace(cells, values=cells.values | extra, labels=(*cells.labels, "f"))


def _cdf_excess(stats: CellMetrics, term: int, means: Floats) -> Statistic:
    """The share of Z below each quantile of its law, less the level: (cell and point, level)."""
    harmonics = stats.cells.values["harmonics"]
    freedom = 2.0 * (harmonics if term == 0 else np.ones_like(harmonics))
    found = apply_to_blocks(
        _excess_in_block,
        stats.cube.isel(term=term),
        ["z_curve"],
        {"freedom": freedom[:, None, None], "mean": means.reshape(len(harmonics), -1, 1)},
        dims=[("point", "level")] * 3,
        spread=stats.spread,
    )
    return Statistic(*(part.reshape(-1, len(QUANTILES)) for part in found))


def _excess_in_block(block: Arrays, cells: Arrays) -> Statistic:
    shift = cells["mean"] - cells["freedom"]
    shift = np.where(shift > -1e-9, shift.clip(min=0), np.nan)
    limits = special.chndtrix(QUANTILES, cells["freedom"], shift)[..., None]
    z = block["z_curve"][:, :, None]
    below = statistics.share(z <= limits, ~np.isnan(z + limits))
    error = np.maximum(below.error, np.sqrt(QUANTILES * (1 - QUANTILES) / below.trials))
    return Statistic(below.value - QUANTILES, error, below.trials)
