"""The `cells` engine: exact Poisson counts in cells of time block × pulse phase.

A cell is one phase bin of an odd number of whole cycles, or of the part cycle at a GTI's end. Its
count is put at the bin's centre in the middle cycle, so methods get times with counts, and no
true parameter.
"""

import math
from collections.abc import Iterator

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.events import Chunk, Events
from pulserr_validate.model.phase import frequency_at, lag_at
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.simulation.engines.base import (
    Engine,
    Resolution,
    cycles_of_counts,
    phase_bins,
)

MAX_CELLS = 5_000_000


class CountedEvents(Events):
    """Counts at times, in place of single photons."""

    def __init__(self, chunk: Chunk, window: Window, bin_width: float) -> None:
        self._chunk = chunk
        self.window = window
        self.bin_width = bin_width

    def chunks(self) -> Iterator[Chunk]:
        yield self._chunk

    def _sorted_times(self) -> Floats:
        raise TypeError("the cells engine gives counts, not arrival times")


class CellEngine(Engine):
    """The engine that draws counts in cells, at a cost that the photons' number does not set."""

    gives_times = False

    def __init__(self, source: Source, resolution: Resolution | None = None) -> None:
        super().__init__(source, resolution)
        self.bins, self.block_cycles, self._room = _layout(source, self.resolution)
        self._mean_rate = source.mean_rate

    @classmethod
    def objection(cls, source: Source, resolution: Resolution) -> str | None:
        if _layout(source, resolution)[2] > MAX_CELLS:
            return f"it would need more than {MAX_CELLS:,} cells"
        return None

    @classmethod
    def cost(cls, source: Source, resolution: Resolution) -> tuple[float, float]:
        cells = _layout(source, resolution)[2]
        return 1e-5 + 2.5e-8 * cells, cells

    def draw(self, rng: np.random.Generator, phase: float) -> Events:
        times, means = self.expected_counts(phase)
        counts = rng.poisson(means).astype(float)
        return CountedEvents((times, counts), self.source.window, 1 / (self.bins * self.source.f0))

    def expected_counts(self, phase: float) -> Chunk:
        source = self.source
        times, means = np.empty(self._room), np.empty(self._room)
        used = _fill_cells(
            self.gti_phases, self.central_phase(phase), self.shares, self.bins, self.block_cycles,
            source.f0, source.fdot, source.window.centre, self._mean_rate, times, means,
        )  # fmt: skip
        return times[:used], means[:used]


def _layout(source: Source, resolution: Resolution) -> tuple[int, int, int]:
    """Phase bins, cycles in a block, and an upper bound on the number of cells."""
    window = source.window
    bins = phase_bins(source, resolution.harmonics)
    blocks = max(16, 4 * resolution.harmonics * resolution.reach)
    # Blocks must be short against the spread of the exposure, which gaps can make less than T.
    duration = min(window.span, math.sqrt(12 * window.leverage / window.exposure))
    longest = source.f0 * duration / blocks
    bins = max(bins, math.ceil(1 / longest))
    block_cycles = max(1, 2 * math.floor((longest - 1) / 2) + 1)
    cycles = window.lengths * (source.f0 + abs(source.fdot) * window.span)
    room = np.minimum((cycles // block_cycles + 4) * bins, cycles * bins + 3)
    return bins, block_cycles, math.ceil(room.sum())


@kernel
def _fill_cells(
    gti_phases: Floats, origin: float, shares: Floats, bins: int, block_cycles: int, f0: float,
    fdot: float, centre: float, mean_rate: float, times: Floats, means: Floats,
) -> int:  # fmt: skip
    used = 0
    width = 1.0 / bins
    for interval in range(len(gti_phases)):
        first, last = gti_phases[interval, 0] + origin, gti_phases[interval, 1] + origin
        cycle = np.floor(first)
        while cycle < last:
            low, high = max(first - cycle, 0.0), min(last - cycle, 1.0)
            repeats = 1
            if low == 0.0 and high == 1.0:
                repeats = min(block_cycles, int(last - cycle))
                repeats -= 1 - repeats % 2
            middle = cycle + repeats // 2 - origin
            left, before = low, cycles_of_counts(low, shares)
            for index in range(int(low * bins), int(np.ceil(high * bins))):
                right = min((index + 1) * width, high)
                after = cycles_of_counts(right, shares)
                lag = lag_at(middle + 0.5 * (left + right), f0, fdot)
                times[used] = centre + lag
                local = frequency_at(lag, f0, fdot)
                means[used] = max(after - before, 0.0) * repeats * mean_rate / local
                used += 1
                left, before = right, after
            cycle += repeats
    return used
