"""The sums S_k = Σ exp(2πikφ) anywhere in a search range, from one pass over the photons."""

import math
from functools import lru_cache

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.periodogram import moment_kernels
from pulserr_validate.recover.search import Search

# The most that any phase may turn, in radians, between a block's centre and its photons. The
# Taylor series is then good to 4e-7.
_MAX_TURN = 0.35
_FEWEST_BLOCKS = 8
_FEWEST_PHOTONS = 3
_MAX_INTERPOLATION_SIZE = 500_000


class HarmonicSums:
    """Block moments of an event list, exact for `harmonics` harmonics over the whole search.

    Phases are those of `model.phase`, from the window's centre. Where the events are counts in
    bins, the sums are divided by the bins' `response`.
    """

    def __init__(self, events: Events, search: Search, harmonics: int) -> None:
        window = events.window
        self.events = events
        self.harmonics = harmonics
        self.frequency = 0.5 * (search.low + search.high)
        slowest, fastest = search.fdot_range or (0.0, 0.0)
        self.fdot = 0.5 * (slowest + fastest)
        reach = search.high - self.frequency + (fastest - self.fdot) * window.span
        widest = _MAX_TURN / (2 * math.pi * harmonics * reach)
        self._must_sort = events.disorder > 0.5 * widest
        widest -= 0.0 if self._must_sort else events.disorder
        blocks = max(_FEWEST_BLOCKS, math.ceil(window.span / (2 * widest)))
        self.half = window.span / (2 * blocks)
        #: Of the blocks, in seconds from the window's centre.
        self.centres = _odd_numbers(blocks) * self.half + (window.start - window.centre)
        self._moments, self.photons = self._pass_over_photons(harmonics)
        if self.photons < _FEWEST_PHOTONS:
            raise NoResult(Status.TOO_FEW_PHOTONS)

    def moments(self, harmonics: int) -> Complexes:
        """The moments at the reference, to at least that harmonic; new ones cost another pass."""
        if harmonics >= self._moments.shape[1]:
            self._moments = self._pass_over_photons(harmonics)[0]
        return self._moments

    def _pass_over_photons(self, harmonics: int) -> tuple[Complexes, float]:
        moments = np.zeros((self.centres.size, harmonics + 1, moment_kernels.ORDERS), complex)
        photons = 0.0
        for times, counts in self.events.chunks():
            photons += moment_kernels.accumulate(
                np.sort(times) if self._must_sort else times, counts, self.events.window.centre,
                self.frequency, self.fdot, self.centres, self.half, self.response(harmonics),
                moments,
            )  # fmt: skip
        return moments, photons

    def response(self, harmonics: int) -> Floats:
        """How much of each harmonic, from 0 up, survives the events' binning."""
        turns = math.pi * self.frequency * self.events.bin_width
        angles = [turns * k for k in range(harmonics + 1)]
        return np.array([math.sin(angle) / angle if angle else 1.0 for angle in angles])

    def at(self, frequency: float, fdot: float, harmonics: int) -> Complexes:
        """Σ τ^p·exp(2πikφ) as [k, p], for k from 0 to `harmonics` and p from 0 to 4."""
        return moment_kernels.lag_sums(
            self.moments(harmonics), self.centres, self.half,
            frequency - self.frequency, fdot - self.fdot, harmonics,
        )  # fmt: skip

    def along(self, frequencies: Floats, fdot: float, harmonics: int) -> Complexes:
        """S_k as [k − 1, frequency]."""
        moments = self.moments(harmonics)
        if fdot != self.fdot:
            drift = fdot - self.fdot
            moments = moment_kernels.retune(moments, self.centres, self.half, 0.0, drift, harmonics)
        shifts = frequencies - self.frequency
        return moment_kernels.shifted_sums(moments, self.centres, self.half, shifts, harmonics)

    def powers(self, frequencies: Floats, fdot: float, harmonics: int) -> Floats:
        """Z_k² − Z_{k−1}² as [k − 1, frequency]."""
        sums = self.along(frequencies, fdot, harmonics)
        return (sums * sums.conj()).real * (2 / self.photons)

    def grid_powers(
        self, low: float, high: float, points: int, fdot: float, harmonics: int
    ) -> Floats:
        """`powers` at equal steps from `low` to `high`.

        Z is band-limited, so a few Chebyshev nodes give it on any finer grid, to 1e-8.
        """
        middle, reach = 0.5 * (low + high), 0.5 * (high - low)
        bandwidth = 2 * math.pi * harmonics * reach * self.events.window.span
        nodes = 8 * math.ceil((bandwidth + 6 * bandwidth ** (1 / 3) + 4) / 8)
        if nodes >= points or nodes * points > _MAX_INTERPOLATION_SIZE:
            return self.powers(np.linspace(low, high, points), fdot, harmonics)
        places, matrix = _chebyshev_interpolation(nodes, points)
        return self.powers(middle + reach * places, fdot, harmonics) @ matrix


@lru_cache(maxsize=64)
def _odd_numbers(count: int) -> Floats:
    return np.arange(1.0, 2 * count, 2)


@lru_cache(maxsize=32)
def _chebyshev_interpolation(nodes: int, points: int) -> tuple[Floats, Floats]:
    """Nodes in [−1, 1], and the matrix that takes values there to equally spaced points."""
    chebyshev = np.polynomial.chebyshev
    places = chebyshev.chebpts1(nodes)
    to_coefficients = chebyshev.chebvander(places, nodes - 1) * (2 / nodes)
    to_coefficients[:, 0] /= 2
    return places, to_coefficients @ chebyshev.chebvander(np.linspace(-1, 1, points), nodes - 1).T
