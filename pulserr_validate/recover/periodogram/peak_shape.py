"""Least-squares fits of a shape to the scanned Z peak."""

from collections.abc import Callable
from math import pi
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.recover.estimate import Status, failing
from pulserr_validate.recover.search import FIT_SHAPES, Settings

_SINC2, _GAUSS = FIT_SHAPES.index("sinc2"), FIT_SHAPES.index("gauss")
_FEWEST_POINTS = 4

#: (x, y, sizes, shape's index, fits). It fits the first `sizes` points of each row, if any, and
#: where it succeeds writes height, centre, width and the centre's variance to a column of `fits`.
Solver = Callable[[Floats, Floats, Integers, int, Floats], None]


class Scans(NamedTuple):
    """Z at equal steps of frequency, for each realisation; `power` is [realisation, frequency]."""

    low: Floats
    step: Floats
    power: Floats
    #: The index of the highest point.
    highest: Integers
    status: Integers

    @property
    def top(self) -> Floats:
        return self.power[np.arange(self.highest.size), self.highest]


class PeakFits(NamedTuple):
    """height·sinc²((f − frequency)/width), and the fit's own error on the frequency."""

    height: Floats
    frequency: Floats
    width: Floats
    frequency_error: Floats
    status: Integers

    @property
    def aw_sigma(self) -> Floats:
        return self.width * np.sqrt(3 / self.height)


def fit_peaks(scans: Scans, width: float, settings: Settings, solver: Solver) -> PeakFits:
    """Fit around each scan's highest point, where the peak's width should be about `width` Hz."""
    centres, status = scans.highest.astype(float), scans.status
    if settings.fit_centre == "fwhm":
        centres = _between_half_maxima(scans)
        status = failing(status, np.isnan(centres), Status.PEAK_AT_EDGE)
    x, y = np.empty((2, *scans.power.shape))
    sizes, fits = np.zeros(centres.size, np.int64), np.full((4, centres.size), np.nan)
    window, tip = float(settings.fit_window), float(settings.fit_tip)
    _choose_points(scans.power, status, centres, scans.step / width, window, tip, x, y, sizes)
    solver(x, y, sizes, FIT_SHAPES.index(settings.fit_shape), fits)
    height, offset, fitted_width, variance = fits
    inside = (x[:, 0] <= offset) & (offset <= x[np.arange(sizes.size), sizes - 1])
    failed = ~(inside & (height > 0) & (variance >= 0))
    fits[:, failed] = np.nan
    return PeakFits(
        height,
        scans.low + centres * scans.step + offset * width,
        abs(fitted_width) * width,
        np.sqrt(variance) * width,
        failing(status, failed, Status.FIT_FAILED),
    )


def _between_half_maxima(scans: Scans) -> Floats:
    """The index halfway between the nearest points under half the top; NaN if a side has none."""
    indices, highest = np.arange(scans.power.shape[1]), scans.highest[:, None]
    lower = scans.power < 0.5 * scans.top[:, None]
    left = np.fmax.reduce(np.where(lower & (indices < highest), indices, np.nan), axis=1)
    right = np.fmin.reduce(np.where(lower & (indices > highest), indices, np.nan), axis=1)
    return 0.5 * (left + right)


@kernel
def _choose_points(
    power: Floats, status: Integers, centres: Floats, scales: Floats, window: float, tip: float,
    x: Floats, y: Floats, sizes: Integers,
) -> None:  # fmt: skip
    for r in range(len(power)):
        used, centre, scale = np.uint64(0), centres[r], scales[r]
        for j in range(power.shape[1]):
            place = (j - centre) * scale
            x[r, used], y[r, used] = place, power[r, j]
            used += np.uint64(tip <= abs(place) <= window)
        if used >= _FEWEST_POINTS and not status[r]:
            sizes[r] = used


@kernel
def solve(xs: Floats, ys: Floats, sizes: Integers, shape: int, fits: Floats) -> None:
    """Levenberg–Marquardt from (max y, 0, 1). Every shape is 1 − (x/width)²/3 near its top."""
    value, slope = np.empty(xs.shape[1]), np.empty(xs.shape[1])
    for one in range(len(sizes)):
        size = sizes[one]
        if not size:
            continue
        x, y = xs[one, :size], ys[one, :size]
        top = 0.0
        for j in range(size):
            top = max(top, y[j])
        # The parameters are the height in units of `top`, the centre and the inverse width.
        height, centre, narrow = 1.0, 0.0, 1.0
        dh = dc = dn = hh = hc = hn = cc = cn = nn = gh = gc = gn = 0.0
        best, damping = np.inf, 1e-4
        for _ in range(200):
            h, c, n = height + dh, centre + dc, narrow + dn
            _evaluate(x, c, n, shape, value, slope)
            cost = vv = vs = vx = ss = sx = xx = rv = rs = rx = 0.0
            for j in range(size):
                v, s = value[j], slope[j]
                t, r = s * (x[j] - c), y[j] * (1.0 / top) - h * v
                cost, rv, rs, rx = cost + r * r, rv + r * v, rs + r * s, rx + r * t
                vv, vs, vx = vv + v * v, vs + v * s, vx + v * t
                ss, sx, xx = ss + s * s, sx + s * t, xx + t * t
            if cost <= best:
                height, centre, narrow, best, damping = h, c, n, cost, damping * 0.1
                hh, hc, hn = vv, -h * n * vs, h * vx
                cc, cn, nn = (h * n) ** 2 * ss, -h * h * n * sx, h * h * xx
                gh, gc, gn = rv, -h * n * rs, h * rx
            else:
                damping = max(10 * damping, 1e-2)
            a, b, d = hh * (1 + damping), cc * (1 + damping), nn * (1 + damping)
            # The cofactors of the symmetric 3 × 3 normal matrix.
            k_hh, k_hc, k_hn = b * d - cn * cn, hn * cn - hc * d, hc * cn - hn * b
            k_cc, k_cn, k_nn = a * d - hn * hn, hc * hn - a * cn, a * b - hc * hc
            determinant = a * k_hh + hc * k_hc + hn * k_hn
            if not determinant > 0.0:
                break
            dh = (k_hh * gh + k_hc * gc + k_hn * gn) / determinant
            dc = (k_hc * gh + k_cc * gc + k_cn * gn) / determinant
            dn = (k_hn * gh + k_cn * gc + k_nn * gn) / determinant
            if abs(dc) < 1e-7 and max(abs(dh), abs(dn)) < 1e-6:
                variance = k_cc / determinant * best / (size - 3)
                fits[0, one], fits[1, one] = (height + dh) * top, centre + dc
                fits[2, one], fits[3, one] = 1.0 / (narrow + dn), variance
                break


@kernel
def _evaluate(
    x: Floats, centre: float, narrow: float, shape: int, value: Floats, slope: Floats
) -> None:
    """The shape of unit height, and its derivative, at z = (x − centre)·narrow."""
    if shape == _SINC2:
        for j in range(len(x)):
            z = (x[j] - centre) * narrow
            cos, sin = cos_sin(z * (0.5 / pi))
            tiny = abs(z) < 1e-4
            inverse = 1.0 / (1.0 if tiny else z)
            sinc = 1.0 - z * z / 6 if tiny else sin * inverse
            value[j] = sinc * sinc
            slope[j] = 2 * sinc * (-z / 3 if tiny else (cos - sinc) * inverse)
    else:
        for j in range(len(x)):
            z = (x[j] - centre) * narrow
            value[j] = np.exp(-z * z / 3) if shape == _GAUSS else 1.0 - z * z / 3
            slope[j] = -2 * z / 3 * (value[j] if shape == _GAUSS else 1.0)
