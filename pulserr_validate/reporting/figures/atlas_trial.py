"""Coverage and efficiency over cells that were drawn at random."""

from collections.abc import Iterator

import numpy as np

from pulserr_validate.analyse.claims.verdicts import FEWEST_REALISATIONS
from pulserr_validate.analyse.results import Measured
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.blocks import Block, Entry, Plot, Table
from pulserr_validate.reporting.registry import figure
from pulserr_validate.reporting.run import Run

_HEIGHTS = (0, 40, 100, 200, 1000, np.inf)
_COVERAGES = {"coverage_unwarned": "Coverage, 1σ", "coverage_2sigma_unwarned": "Coverage, 2σ"}
_MEANS = {"disowned_rate": "Disowned", "scatter_ratio_cramer_rao": "Scatter / Cramér–Rao"}


@figure("atlas-trial", "Cell by cell, and by kind of source", on_request=True)
def trial(run: Run) -> Iterator[Block]:
    if not run.cells["succeeded"].any():
        return
    sheet, panels = style.panels(len(run.methods), height=2.7, sharex=True, sharey=True)
    marks, coverage = drawing.CellMarks(run), 100 * run.metric("coverage_unwarned")[0]
    spread = 200 * np.sqrt(0.683 * 0.317 / run.cells["finished"].values.max())
    heights, few = run.cells["A"].values, _bars_kept(run) < FEWEST_REALISATIONS
    for index, (axes, method) in enumerate(zip(panels, run.methods, strict=True)):
        axes.axhspan(68.3 - spread, 68.3 + spread, color=style.BAND, linewidth=0)
        axes.axhline(68.3, **drawing.DASHED)
        axes.plot(heights, np.where(few, coverage, np.nan)[:, index], "x", ms=4, color=style.GUIDE)
        marks.draw(axes, heights, np.where(few, np.nan, coverage)[:, index], 3.6)
        axes.set(title=style.short(method, 24), xscale="log", ylim=(-2, 102))
    marks.add_key(sheet, panels)
    panels[0].set_ylabel("coverage at 1σ, %")
    sheet.supxlabel("peak height A")
    caption = (
        "How often each cell's 1σ bars hold the truth, without the bars that were disowned. With"
        " right bars and none disowned, 95% of the cells lie in the grey band. A grey × rests on"
        f" fewer than {FEWEST_REALISATIONS} bars."
    )
    yield Plot("trial", caption, sheet)
    caption = (
        f"The cells of each kind together, for {run.methods[-1]}. Coverage is that of all their"
        " bars which were not disowned. The scatter is a mean over cells, disowned bars included."
    )
    header = ["Profile", "A", "Cells", *_COVERAGES.values(), *_MEANS.values()]
    yield Table("kinds", caption, header, list(_kinds(run)))


def _bars_kept(run: Run) -> np.ndarray:
    return np.rint(run.cells["finished"].values * (1 - run.metric("disowned_rate")[0]))


def _kinds(run: Run) -> Iterator[list[Entry]]:
    profiles, ranks = run.cells["profile"].values, np.digitize(run.cells["A"].values, _HEIGHTS)
    bars = _bars_kept(run)[:, -1]
    weights = dict.fromkeys(_COVERAGES, bars) | dict.fromkeys(_MEANS, np.ones_like(bars))
    for profile, rank in sorted(set(zip(profiles.tolist(), ranks.tolist(), strict=True))):
        cells, (low, high) = (profiles == profile) & (ranks == rank), _HEIGHTS[rank - 1 : rank + 1]
        heights = f"{low:g} to {high:g}" if high < np.inf else f"over {low:g}"
        means = []
        for name, weight in weights.items():
            values, errors = run.metric(name)
            means.append(_mean(values[cells, -1], errors[cells, -1], weight[cells]))
        yield [profile, heights, int(cells.sum()), *means]


def _mean(values: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> Measured | None:
    known = np.isfinite(values)
    if not known.any():
        return None
    shares = weights[known] / weights[known].sum()
    return Measured(float(shares @ values[known]), float(np.linalg.norm(shares * errors[known])))
