"""Sums of weight·exp(2πiνt) over uneven times, at evenly spaced ν: the non-uniform FFT."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pulserr_validate._util.arrays import Complexes, Floats, Words
from pulserr_validate._util.compiled import cos_sin, inlined, kernel

_CHUNK, _BATCH = 1 << 18, 128
#: The bins that a quintic spline shares a photon among.
_TAPS = 6
#: Up to this many points over all harmonics, FINUFFT would spend its time in setting up, and in
#: passing over the photons once for each harmonic.
_FEW_POINTS = 1 << 16
#: Bins for each point. A quintic spline then lets in under 1e-4 of any amplitude from outside.
_BINS_IN_POINT = 3
#: The same for a rough transform, which lets in up to 2% at its very ends.
_ROUGH_BINS_IN_POINT = 1.5


def harmonic_transforms(
    times: Floats, weights: Floats, zero: float, centre: float, step: float, sizes: Sequence[int]
) -> list[Complexes]:
    """For each k from 1, Σ weight·exp(2πi·(k·centre + step·i)·(t − zero)), for i from −(size // 2).

    `weights` is empty where all are 1.
    """
    if len(sizes) * max(sizes) > _FEW_POINTS * max(1, times.size / _CHUNK):
        return [
            _by_finufft(times, weights, zero, k * centre, step, size)
            for k, size in enumerate(sizes, start=1)
        ]
    most = max(sizes)
    bins = fft.next_fast_len(max(_BINS_IN_POINT * most, 64))
    curves = np.zeros((bins + _TAPS, len(sizes)), dtype=complex)
    _spread(
        _plain(times), _plain(weights), float(zero), float(centre), float(step), curves.view(float)
    )
    spectra, gains = _transformed(curves).T, _gains(bins, most)
    return [
        np.concatenate([spectrum[bins - size // 2 :], spectrum[: size - size // 2]])
        * gains[most // 2 - size // 2 :][:size]
        for spectrum, size in zip(spectra, sizes, strict=True)
    ]


def rough_chunk(photons: int) -> int:
    """The points in one rough transform: more spare passes over the photons, fewer fit a cache."""
    # FFTs of a large power of two are slow, since their strides collide in the cache.
    bins = 2025 * 2 ** round(math.log2(min(max(photons, 2**16), 2**23) / 2025))
    return int(bins / _ROUGH_BINS_IN_POINT)


def rough_transform(
    times: Floats, weights: Floats, zero: float, centre: float, step: float, size: int, line: float
) -> NDArray[np.complex64]:
    """The first of `harmonic_transforms`, in single precision and several times as fast.

    `line` is the distance in Hz from the centre to a line as high as the mean rate's. If that is
    near, more bins keep it out.
    """
    share = _BINS_IN_POINT if line < _BINS_IN_POINT * size * step else _ROUGH_BINS_IN_POINT
    bins = fft.next_fast_len(max(int(share * size), 64), real=True)
    curve = np.zeros(bins + _TAPS, dtype=np.complex64)
    photons = _plain(times), _plain(weights), float(zero)
    _spread_one(*photons, float(centre), float(step), curve.view(np.float32))
    spectrum = _transformed(curve)
    values = np.concatenate([spectrum[bins - size // 2 :], spectrum[: size - size // 2]])
    values *= _rough_gains(bins, size)
    return values


def transform_at(times: Floats, weights: Floats, zero: float, frequencies: Floats) -> Complexes:
    """The same sum at a few frequencies, taken one by one."""
    return _sum_directly(_plain(times), _plain(weights), float(zero), frequencies)


@kernel
def _sum_directly(times: Floats, weights: Floats, zero: float, frequencies: Floats) -> Complexes:
    sums, weighted = np.empty(len(frequencies), dtype=np.complex128), len(weights) > 0
    for i, frequency in enumerate(frequencies):
        real = imag = 0.0
        for j in range(len(times)):
            cos, sin = cos_sin(frequency * (times[j] - zero))
            weight = weights[j] if weighted else 1.0
            real, imag = real + weight * cos, imag + weight * sin
        sums[i] = complex(real, imag)
    return sums


def _plain(values: Floats) -> Floats:
    """Read-only, since a kernel takes one type of array."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def _transformed(curves: NDArray) -> NDArray:
    """The FFT of curves that have two more bins before their period, and four after it."""
    bins = len(curves) - _TAPS
    curves[bins : bins + 2] += curves[:2]
    curves[2:_TAPS] += curves[bins + 2 :]
    return np.asarray(fft.ifft(curves[2 : bins + 2], axis=0, norm="forward", overwrite_x=True))


@lru_cache(maxsize=16)
def _gains(bins: int, points: int) -> Floats:
    return np.sinc((np.arange(points) - points // 2) / bins) ** -6


@lru_cache(maxsize=1)
def _rough_gains(bins: int, points: int) -> NDArray[np.complex64]:
    return _gains.__wrapped__(bins, points).astype(np.complex64)


@inlined
def _quintic(x: float) -> tuple[float, float, float, float, float, float]:
    """120 times the B-spline's values at six bins, for a place `x` past the third."""
    y = 1.0 - x
    return (
        y * y * y * y * y,
        1 + 5 * y * (1 + y * (2 + y * (2 + y * (1 - y)))),
        66 + x * x * (-60 + x * x * (30 - 10 * x)),
        66 + y * y * (-60 + y * y * (30 - 10 * y)),
        1 + 5 * x * (1 + x * (2 + x * (2 + x * (1 - x)))),
        x * x * x * x * x,
    )


@inlined
def _place(
    times: Floats, zero: float, centre: float, step: float, bins: int, firsts: Words, parts: NDArray
) -> None:
    """Each time's first bin, and in `parts` its six shares and its phasor. This vectorises."""
    for j in range(len(times)):
        lag = times[j] - zero
        place = (step * lag - np.floor(step * lag)) * bins
        firsts[j] = int(place)
        a, b, c, d, e, f = _quintic(place - np.floor(place))
        parts[0, j], parts[1, j], parts[2, j] = a, b, c
        parts[3, j], parts[4, j], parts[5, j] = d, e, f
        parts[6, j], parts[7, j] = cos_sin(centre * lag)


@kernel
def _spread_one(
    times: Floats,
    weights: Floats,
    zero: float,
    centre: float,
    step: float,
    curve: NDArray[np.float32],
) -> None:
    """`_spread` for one harmonic, in single precision."""
    firsts, parts = np.empty(_BATCH, dtype=np.uint64), np.empty((8, _BATCH), dtype=np.float32)
    for start in range(0, len(times), _BATCH):
        some = times[start : start + _BATCH]
        _place(some, zero, centre, step, len(curve) // 2 - _TAPS, firsts, parts)
        for j in range(len(some)):
            weight = np.float32(weights[start + j] if len(weights) else 1) * np.float32(1 / 120)
            at, real, imag = firsts[j] + firsts[j], weight * parts[6, j], weight * parts[7, j]
            for tap in range(_TAPS):
                share = parts[tap, j]
                curve[at + np.uint64(2 * tap)] += share * real
                curve[at + np.uint64(2 * tap + 1)] += share * imag


@kernel
def _spread(
    times: Floats, weights: Floats, zero: float, centre: float, step: float, curves: Floats
) -> None:
    """Share each time's phasors among six bins of `curves`, whose period is 1/step."""
    firsts, parts, columns = np.empty(_BATCH, np.uint64), np.empty((8, _BATCH)), curves.shape[1]
    real, imag, phasors = np.empty(_BATCH), np.empty(_BATCH), np.empty((_BATCH, columns))
    for start in range(0, len(times), _BATCH):
        some = times[start : start + _BATCH]
        _place(some, zero, centre, step, len(curves) - _TAPS, firsts, parts)
        for j in range(len(some)):
            real[j], imag[j] = (weights[start + j] if len(weights) else 1.0) / 120, 0.0
        for k in range(columns // 2):
            for j in range(len(some)):
                cos, sin = parts[6, j], parts[7, j]
                real[j], imag[j] = real[j] * cos - imag[j] * sin, real[j] * sin + imag[j] * cos
            for j in range(len(some)):
                phasors[j, 2 * k], phasors[j, 2 * k + 1] = real[j], imag[j]
        j = 0
        while j < len(some):
            # Neighbours in time mostly share their bins, which are then written once for both.
            other = j + 1 if j + 1 < len(some) and firsts[j + 1] == firsts[j] else j
            for tap in range(_TAPS):
                at, own = firsts[j] + np.uint64(tap), parts[tap, j]
                share = parts[tap, other] * (other - j)
                if columns == 2:
                    curves[at, 0] += own * real[j] + share * real[other]
                    curves[at, 1] += own * imag[j] + share * imag[other]
                    continue
                for m in range(columns):
                    curves[at, m] += own * phasors[j, m] + share * phasors[other, m]
            j = other + 1


def _by_finufft(
    times: Floats, weights: Floats, zero: float, centre: float, step: float, points: int
) -> Complexes:
    import finufft

    total: Complexes = np.zeros(points, dtype=np.complex128)
    # Each chunk costs one FFT.
    size = max(_CHUNK, 4 * points)
    for start in range(0, times.size, size):
        some = slice(start, start + size)
        angles, strengths = _mix_down(times[some] - zero, float(centre), float(step))
        if weights.size:
            strengths *= weights[some]
        # One thread, so that it is safe beside Dask's workers and other users of a node.
        total += finufft.nufft1d1(angles, strengths, points, eps=1e-6, nthreads=1)
    return total


@kernel
def _mix_down(lags: Floats, centre: float, step: float) -> tuple[Floats, Complexes]:
    angles, strengths = np.empty(len(lags)), np.empty(len(lags), dtype=np.complex128)
    for j in range(len(lags)):
        turns = step * lags[j]
        angles[j] = math.tau * (turns - np.rint(turns))
        cos, sin = cos_sin(centre * lags[j])
        strengths[j] = complex(cos, sin)
    return angles, strengths
