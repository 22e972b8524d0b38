"""The sums S_k = Σ exp(2πikφ) anywhere in a search range, from one pass over the photons."""

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.periodogram.moments import FEWEST_PHOTONS, Blocks, Moments
from pulserr_validate.recover.search import Search


class HarmonicSums:
    """The `Moments` of one event list, exact for `harmonics` harmonics over the whole search.

    The first pass goes on to harmonic `gathered`, for a caller who will need that many.
    """

    def __init__(self, events: Events, search: Search, harmonics: int, gathered: int = 0) -> None:
        self.events = events
        self.harmonics = harmonics
        self.frequency = 0.5 * (search.low + search.high)
        slowest, fastest = search.fdot_range or (0.0, 0.0)
        self.fdot = 0.5 * (slowest + fastest)
        self._blocks = Blocks.covering(events.window, search, harmonics, events.disorder)
        self.centres, self.half = self._blocks.centres, self._blocks.half
        self._gathered = self._pass_over_photons(max(harmonics, gathered))
        self.photons = float(self._gathered.photons[0])
        if self.photons < FEWEST_PHOTONS:
            raise NoResult(Status.TOO_FEW_PHOTONS)

    def moments(self, harmonics: int) -> Complexes:
        """The moments as [block, k, m], to at least that harmonic; new ones cost another pass."""
        if harmonics > self._gathered.harmonics:
            self._gathered = self._pass_over_photons(harmonics)
        return self._gathered.values[0]

    def as_batch(self, harmonics: int) -> Moments:
        """`moments`, as a batch of one."""
        return Moments(self.moments(harmonics)[None], *self._gathered[1:])

    def _pass_over_photons(self, harmonics: int) -> Moments:
        events, blocks = self.events, self._blocks
        return Moments.gather(
            blocks.chunks(events), events.window.centre, np.array([self.frequency]),
            np.array([self.fdot]), blocks, events.bin_width, harmonics,
        )  # fmt: skip

    def at(self, frequency: float, fdot: float, harmonics: int) -> Complexes:
        """Σ τ^p·exp(2πikφ) as [k, p], for k from 0 to `harmonics` and p from 0 to 4."""
        return self.as_batch(harmonics).at(np.array([frequency]), np.array([fdot]), harmonics)[0]

    def along(self, frequencies: Floats, fdot: float, harmonics: int) -> Complexes:
        """S_k as [k − 1, frequency]."""
        shifts = frequencies[None] - self.frequency
        real, imag = self._drifted(fdot, harmonics).along(shifts, harmonics)
        return real[0] + 1j * imag[0]

    def powers(self, frequencies: Floats, fdot: float, harmonics: int) -> Floats:
        """Z_k² − Z_{k−1}² as [k − 1, frequency]."""
        shifts = frequencies[None] - self.frequency
        return self._drifted(fdot, harmonics).powers(shifts, harmonics)[0]

    def grid_powers(
        self, low: float, high: float, points: int, fdot: float, harmonics: int
    ) -> Floats:
        """`powers` at equal steps from `low` to `high`."""
        width = (high - low) * self.events.window.span
        return self._drifted(fdot, harmonics).grid_powers(
            np.array([low]), np.array([high]), width, points, harmonics, summed=False
        )[0]

    def _drifted(self, fdot: float, harmonics: int) -> Moments:
        moments = self.as_batch(harmonics)
        return moments if fdot == self.fdot else moments.drifted(np.array([fdot]), harmonics)
