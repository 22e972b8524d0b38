"""Least-squares fits of a shape to the scanned Z peak."""

from collections.abc import Callable
from math import pi
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import cos_sin, kernel
from pulserr_validate.recover.estimate import NoResult, Status
from pulserr_validate.recover.search import FIT_SHAPES, Settings

_SINC2, _GAUSS = FIT_SHAPES.index("sinc2"), FIT_SHAPES.index("gauss")
_FEWEST_POINTS = 4

#: (x, y, shape's index) → height, centre, width, and the centre's variance; NaN if it fails.
Solver = Callable[[Floats, Floats, int], tuple[float, float, float, float]]


class Scan(NamedTuple):
    """Z at equal steps of frequency; `terms` has Z_k² − Z_{k−1}² as [k − 1, frequency]."""

    low: float
    step: float
    power: Floats
    terms: Floats
    highest: int


class PeakFit(NamedTuple):
    """height·sinc²((f − frequency)/width), and the fit's own error on the frequency."""

    height: float
    frequency: float
    width: float
    frequency_error: float

    @property
    def aw_sigma(self) -> float:
        return self.width * (3 / self.height) ** 0.5


def fit_peak(scan: Scan, width: float, settings: Settings, solver: Solver) -> PeakFit:
    """Fit around `scan.highest`, where the peak's width should be about `width` Hz."""
    centre = float(scan.highest)
    if settings.fit_centre == "fwhm":
        centre = _between_half_maxima(scan.power, scan.highest)
    scale = scan.step / width
    x, y = _fit_points(
        scan.power, centre, scale, float(settings.fit_window), settings.fit_tip + 0.0
    )
    if x.size < _FEWEST_POINTS:
        raise NoResult(Status.FIT_FAILED)
    height, offset, fitted_width, variance = solver(x, y, FIT_SHAPES.index(settings.fit_shape))
    if not (height > 0 and x[0] <= offset <= x[-1] and variance >= 0):
        raise NoResult(Status.FIT_FAILED)
    frequency = scan.low + centre * scan.step + offset * width
    return PeakFit(height, frequency, abs(fitted_width) * width, variance**0.5 * width)


def _between_half_maxima(power: Floats, highest: int) -> float:
    lower = np.flatnonzero(power < 0.5 * power[highest])
    left, right = lower[lower < highest], lower[lower > highest]
    if not (left.size and right.size):
        raise NoResult(Status.PEAK_AT_EDGE)
    return 0.5 * float(left[-1] + right[0])


@kernel
def _fit_points(
    power: Floats, centre: float, scale: float, window: float, tip: float
) -> tuple[Floats, Floats]:
    x, y = np.empty(len(power)), np.empty(len(power))
    used = 0
    for j in range(len(power)):
        x[used], y[used] = (j - centre) * scale, power[j]
        used += tip <= abs(x[used]) <= window
    return x[:used], y[:used]


@kernel
def solve(x: Floats, y: Floats, shape: int) -> tuple[float, float, float, float]:
    """Levenberg–Marquardt from (max y, 0, 1). Every shape is 1 − (x/width)²/3 near its top."""
    size = len(x)
    value, slope = np.empty(size), np.empty(size)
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
            return (height + dh) * top, centre + dc, 1.0 / (narrow + dn), variance
    return np.nan, np.nan, np.nan, np.nan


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
