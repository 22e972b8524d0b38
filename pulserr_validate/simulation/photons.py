"""The `photons` engine: exact arrival times, by rescaling time.

Measured in expected counts, a Poisson process is uniform. So each short piece of the exposure gets
a Poisson number of uniform draws, which the inverse of the cumulative rate turns into times.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from pulserr_validate.model.arrays import Floats, Integers
from pulserr_validate.model.compiled import kernel
from pulserr_validate.model.events import UNIT_COUNTS, Chunk, Events
from pulserr_validate.model.profiles import TABLE_BINS
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.simulation import effects
from pulserr_validate.simulation.engine import Engine, Resolution, cycles_of_counts, lag_at

MAX_PHOTONS = 2e9
#: Up to this many photons are held in memory; more are drawn again for each pass over them.
HELD_PHOTONS = 2**22
_PIECES_IN_CHUNK = 512
_KNOTS = 4096
_PHASE_TOLERANCE = 1e-6


class StreamedEvents(Events):
    """Arrival times that `replay` gives in chunks, the same ones at each call."""

    def __init__(
        self, replay: Callable[[], Iterator[Floats]], window: Window, disorder: float
    ) -> None:
        self._replay = replay
        self.window = window
        self.disorder = disorder

    def chunks(self) -> Iterator[Chunk]:
        return ((times, UNIT_COUNTS) for times in self._replay())

    def _sorted_times(self) -> Floats:
        times = np.concatenate(list(self._replay()))
        times.sort()
        return times


class PhotonEngine(Engine):
    def __init__(self, source: Source, resolution: Resolution | None = None) -> None:
        super().__init__(source, resolution)
        # Short pieces leave the times so nearly in order that nobody needs to sort them.
        piece_photons = min(max(source.photons / 2048, 16), 512)
        counts = source.window.lengths * source.mean_rate
        self._pieces = np.ceil(counts / piece_photons).astype(np.int64)
        self._inverse = _inverse_table(self.shares)
        self._floor = source.rates.min() / source.mean_rate

    @classmethod
    def objection(cls, source: Source, resolution: Resolution) -> str | None:
        if source.photons > MAX_PHOTONS:
            return f"it would draw more than {MAX_PHOTONS:g} photons"
        return effects.objection(source)

    @classmethod
    def cost(cls, source: Source, resolution: Resolution) -> tuple[float, float]:
        return 3e-5 + 2.5e-9 * source.photons + effects.seconds(source), source.photons

    def draw(self, rng: np.random.Generator, phase: float) -> Events:
        source = self.source
        origin = self.central_phase(phase)
        starts, widths, means = _cut_pieces(
            self.gti_phases + origin, self._pieces, self.shares, source.f0, source.fdot
        )
        noise = effects.red_noise(source, rng)
        counts = rng.poisson(means * (source.mean_rate * noise.max()))

        def chunks(stream: np.random.Generator, pieces: int) -> Iterator[Floats]:
            for first, last in pairwise([*range(0, counts.size, pieces), counts.size]):
                times = stream.random(counts[first:last].sum())
                _place_photons(
                    times, starts[first:last], widths[first:last], counts[first:last], origin,
                    self._inverse, self.shares, source.f0, source.fdot, source.window.centre,
                )  # fmt: skip
                yield times

        def observed(stream: np.random.Generator, pieces: int) -> Iterator[Floats]:
            ideal = chunks(stream, pieces)
            return ideal if source.is_poisson else effects.apply(source, ideal, noise, stream)

        disorder = self._longest_piece(widths.max()) if source.is_poisson else 0.0
        if counts.sum() <= HELD_PHOTONS:
            replay = partial(iter, list(observed(rng, counts.size)))
            return StreamedEvents(replay, source.window, disorder)
        seed = rng.integers(2**63, size=2)
        return StreamedEvents(
            lambda: observed(np.random.Generator(np.random.SFC64(seed)), _PIECES_IN_CHUNK),
            source.window,
            disorder,
        )

    def _longest_piece(self, width: float) -> float:
        cycles = min(width + 1, width / self._floor) if self._floor else width + 1
        return cycles / (self.source.f0 - abs(self.source.fdot) * self.source.window.span)


def _inverse_table(shares: Floats) -> Floats:
    """Phase and slope at equal steps of the share; slope −1 where a line is not good enough."""
    edges = np.arange(TABLE_BINS + 1) / TABLE_BINS
    steps = np.arange(_KNOTS + 1) / _KNOTS
    phases = np.interp(steps, shares, edges)
    slopes = np.diff(phases)
    bent = shares[abs(np.interp(shares, steps, phases) - edges) > _PHASE_TOLERANCE] * _KNOTS
    for side in (-1e-6, 1e-6):
        slopes[(bent + side).astype(int).clip(0, _KNOTS - 1)] = -1.0
    return np.column_stack([phases[:-1], slopes])


@kernel
def _cut_pieces(
    gti_phases: Floats, pieces: Integers, shares: Floats, f0: float, fdot: float
) -> tuple[Floats, Floats, Floats]:
    """Each piece's start and width in cycles of counts, and its counts for a mean rate of 1."""
    total = 0
    for count in pieces:
        total += count
    starts, widths, means = np.empty(total), np.empty(total), np.empty(total)
    used = 0
    for interval in range(len(pieces)):
        first = cycles_of_counts(gti_phases[interval, 0], shares)
        width = max(cycles_of_counts(gti_phases[interval, 1], shares) - first, 0.0)
        width /= pieces[interval]
        for index in range(pieces[interval]):
            starts[used] = first + index * width
            widths[used] = width
            means[used] = width / (f0 + fdot * lag_at(starts[used] + 0.5 * width, f0, fdot))
            used += 1
    return starts, widths, means


@kernel
def _place_photons(
    values: Floats, starts: Floats, widths: Floats, counts: Integers, origin: float,
    inverse: Floats, shares: Floats, f0: float, fdot: float, centre: float,
) -> None:  # fmt: skip
    """Turn uniform draws into arrival times, in place."""
    done = 0
    for piece in range(len(counts)):
        part = values[done : done + counts[piece]]
        done += counts[piece]
        start, width = starts[piece] * _KNOTS, widths[piece] * _KNOTS
        for j in range(len(part)):
            place = start + width * part[j]
            whole = np.floor(place)
            step = int(whole)
            knot = np.uint64(step & (_KNOTS - 1))
            slope = inverse[knot, 1]
            if slope >= 0.0:
                phase = inverse[knot, 0] + slope * (place - whole)
            else:
                phase = _exact_phase((knot + (place - whole)) / _KNOTS, shares)
            part[j] = step // _KNOTS + phase
        for j in range(len(part)):
            part[j] = centre + lag_at(part[j] - origin, f0, fdot)


@kernel
def _exact_phase(share: float, shares: Floats) -> float:
    share = min(share, 1.0 - 1e-16)
    low, high = 0, TABLE_BINS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if shares[middle] <= share else (low, middle)
    return (low + (share - shares[low]) / (shares[high] - shares[low])) / TABLE_BINS
