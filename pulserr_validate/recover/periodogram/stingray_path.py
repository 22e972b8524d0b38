"""The paper's own recovery, with `z_n_search` and `curve_fit`: an independent check on ours."""

import warnings
from contextlib import suppress

import numpy as np

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import FIT_SHAPES

_SHAPES = {
    "sinc2": lambda z: np.sinc(z / np.pi) ** 2,
    "gauss": lambda z: np.exp(-(z**2) / 3),
    "parabola": lambda z: 1 - z**2 / 3,
}


def _curve_fit(xs: Floats, ys: Floats, sizes: Integers, shape: int, fits: Floats) -> None:
    from scipy.optimize import OptimizeWarning, curve_fit

    unit = _SHAPES[FIT_SHAPES[shape]]

    # MINPACK's numerical derivatives stall on a parameter near zero, so the centre is held near 1.
    def model(x: Floats, height: float, centre: float, width: float) -> Floats:
        return height * unit((x + 1 - centre) / width)

    for one in np.flatnonzero(sizes):
        x, y = xs[one, : sizes[one]], ys[one, : sizes[one]]
        with warnings.catch_warnings(), suppress(RuntimeError):
            warnings.simplefilter("ignore", OptimizeWarning)
            (height, centre, width), covariance = curve_fit(model, x, y, p0=[y.max(), 1.0, 1.0])
            fits[:, one] = height, centre - 1, width, covariance[1, 1]


class StingrayPeriodogram(Periodogram):
    """A periodogram whose binned scan is Stingray's and whose peak fit is SciPy's."""

    solver = staticmethod(_curve_fit)

    def _binned_terms(
        self, low: float, high: float, points: int, harmonics: int, bins: int
    ) -> Floats:
        from stingray.pulse.search import z_n_search

        times = np.array(self.events.times)
        if times.size < 2:
            raise NoResult(Status.TOO_FEW_PHOTONS)
        frequencies = np.linspace(low, high, points)
        totals = [
            z_n_search(times, frequencies, nharm=n, nbin=bins, segment_size=np.inf)[1]
            for n in range(1, harmonics + 1)
        ]
        return np.diff(totals, axis=0, prepend=0.0)
