"""The realisations in which each method did worst."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulserr_validate.experiment.stages import USED
from pulserr_validate.metrics.blocks import Arrays, apply_to_blocks
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.naming import cell_name
from pulserr_validate.metrics.samples import Samples
from pulserr_validate.metrics.table import variables_of
from pulserr_validate.recover.estimate import METHOD_CRASHES, Status

#: So many of each method's results are listed.
_FARTHEST = 3
#: The ways to have no result that leave photons to look at. One of each is listed.
_FAILURES = (
    *METHOD_CRASHES, Status.FIT_FAILED, Status.PEAK_AT_EDGE, Status.NOT_DETECTED, Status.REFUSED,
)  # fmt: skip


class WorstRealisation(NamedTuple):
    method: str
    #: As `replay` takes it.
    cell: str
    realisation: int
    #: The lower-case name of its `Status`.
    status: str
    #: How far off its result is: in its error bars or, without any, in the cell's scatter.
    miss: float = np.nan
    has_bar: bool = True


def worst_realisations(stats: CellMetrics) -> tuple[WorstRealisation, ...]:
    """Each method's first failure of each kind, and its reliable results that are farthest off.

    Without a pulse there is no truth to miss, and only a crash is a fault.
    """
    if "measurement" in stats.cube.attrs or not stats.finished.any():
        return ()
    values = stats.cells.values
    firsts, places, misses, bars = apply_to_blocks(
        _worst,
        stats.cube,
        variables_of(["gross_error_rate"]),
        values,
        dims=[("method", "of failures"), *[("method", "of the farthest")] * 3],
        spread=stats.spread,
        lengths=values.get(USED),
    )
    pulsed, found = stats.cells.has_pulse, []
    misses[~pulsed] = -1
    name_of = partial(cell_name, stats.cells, stats.dims)
    for index, method in enumerate(stats.methods):
        for kind, status in enumerate(_FAILURES):
            counts = stats.statuses[:, index, status] * (pulsed | (status in METHOD_CRASHES))
            if counts.any():
                cell = int(counts.argmax())
                first = int(firsts[cell, index, kind])
                found.append(WorstRealisation(method, name_of(cell), first, status.name.lower()))
        for flat in np.argsort(-misses[:, index], axis=None, kind="stable")[:_FARTHEST]:
            cell, rank = divmod(flat, _FARTHEST)
            if misses[at := (cell, index, rank)] >= 0:
                number, miss, has_bar = int(places[at]), float(misses[at]), bool(bars[at])
                found.append(WorstRealisation(method, name_of(cell), number, "ok", miss, has_bar))
    return tuple(found)


def _worst(block: Arrays, cells: Arrays) -> list[NDArray]:
    samples = Samples(block, cells)
    firsts = np.stack([(samples.status == each).argmax(axis=-1) for each in _FAILURES], axis=-1)
    # A truth beyond all of a posterior's samples has an infinite miss, so use the error bar there.
    in_bars = abs(samples.frequency_error / samples.bar_towards_truth)
    miss = np.where(np.isinf(samples.miss), in_bars, samples.miss_or_scatters)
    miss, picks = np.where(samples.reliable & ~np.isnan(miss), miss, -1.0), []
    for _ in range(_FARTHEST):
        place = miss.argmax(axis=-1, keepdims=True)
        bar = np.take_along_axis(in_bars, place, -1)
        picks.append((place, np.take_along_axis(miss, place, -1), ~np.isnan(bar)))
        np.put_along_axis(miss, place, -1.0, -1)
    return [firsts, *(np.concatenate(each, axis=-1) for each in zip(*picks, strict=True))]
