"""The `stingray` engine: Stingray draws photons from a finely binned light curve."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.phase import phase_at
from pulserr_validate.model.source import Source
from pulserr_validate.simulation.engines.base import Engine, Resolution, phase_bins

_MAX_POINTS = 5e7
_LIBRARY_BYTES = 150e6
_GLOBAL_STREAM = threading.Lock()


class StingrayEngine(Engine):
    """The engine that follows the paper's recipe, as a check on the others."""

    @classmethod
    def objection(cls, source: Source, resolution: Resolution) -> str | None:
        if max(source.photons, _bin_rate(source, resolution) * source.window.span) > _MAX_POINTS:
            return f"it would hold more than {_MAX_POINTS:g} photons or light-curve bins"
        return None

    @classmethod
    def cost(cls, source: Source, resolution: Resolution) -> tuple[float, float]:
        bins = _bin_rate(source, resolution) * source.window.exposure
        return 1e-3 * len(source.window.gti) + 1e-7 * (bins + source.photons), source.photons

    @classmethod
    def sampling(cls, source: Source, resolution: Resolution) -> tuple[float, ...]:
        return (_bin_rate(source, resolution),)

    @classmethod
    def memory(cls, source: Source, resolution: Resolution) -> float:
        # It holds the light curve of one GTI at a time.
        bins = _bin_rate(source, resolution) * float(source.window.lengths.max())
        return _LIBRARY_BYTES + 200 * bins + 32 * source.photons

    def draw(self, rng: np.random.Generator, phase: float) -> Events:
        with warnings.catch_warnings():
            # On import it recommends optional packages that this path does not use.
            warnings.simplefilter("ignore")
            import stingray  # noqa: F401

        with _seeded_global_stream(int(rng.integers(2**32))):
            parts = [self._draw_interval(gti[0], gti[1], phase) for gti in self.source.window.gti]
        return Events(np.concatenate(parts), self.source.window)

    def _draw_interval(self, start: float, stop: float, phase: float) -> Floats:
        from stingray import Lightcurve
        from stingray.simulator.base import simulate_times

        source = self.source
        bins = max(4, math.ceil((stop - start) * _bin_rate(source, self.resolution)))
        edges, step = np.linspace(start, stop, bins + 1, retstep=True)
        lags = edges - source.window.centre
        phases = self.central_phase(phase) + phase_at(lags, source.f0, source.fdot)
        cycles, parts = np.divmod(phases, 1.0)
        gathered = cycles + np.interp(parts, np.linspace(0, 1, self.shares.size), self.shares)
        counts = np.diff(gathered).clip(min=0) / np.diff(phases) * (source.mean_rate * step)
        if not counts.any():
            return np.empty(0)
        curve = Lightcurve(
            edges[:-1] + step / 2, counts, dt=step, gti=[[start, stop]], skip_checks=True
        )
        return np.asarray(simulate_times(curve), dtype=float)


def _bin_rate(source: Source, resolution: Resolution) -> float:
    # A light curve blurs twice: in averaging over a bin, and in spreading photons across it.
    return 2 * phase_bins(source, resolution.harmonics) * source.f0


@contextmanager
def _seeded_global_stream(seed: int) -> Iterator[None]:
    """Stingray draws from numpy's global stream: seed it, and give it back as it was."""
    with _GLOBAL_STREAM:
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
