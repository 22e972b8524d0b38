"""Kernels that find and refine the peaks of Z_n² in the spectra of its harmonics.

The spectra lie end to end: harmonic k's runs from `ends[k − 1]` to `ends[k]`. A place is a
frequency in steps of the spectra from their centre, so harmonic k has it k times as far out.
"""

import math

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats, Integers
from pulserr_validate._util.compiled import kernel

#: Enough nodes for 1e-7 of a peak's height, which tells the fringes of a bright source apart.
_NODES = 16
#: The barycentric weights of Lagrange's polynomial through them.
_WEIGHTS = np.array([(-1.0) ** node * math.comb(_NODES - 1, node) for node in range(_NODES)])


@kernel
def rough_tops(
    powers: Floats, ends: Integers, n: int, first: float, count: int, is_first: bool, is_last: bool
) -> tuple[Floats, Floats]:
    """The places and heights of the tops of Z_n², on a grid with steps of 1/n from `first`.

    It takes straight lines between the points of |S|². At an end of the whole range, the highest
    point counts as a top.
    """
    total = np.zeros(count)
    for k in range(1, n + 1):
        origin = ends[k - 1] + (ends[k] - ends[k - 1]) // 2 + k * first
        for i in range(count):
            place = origin + i * (k / n)
            below = np.uint64(place)
            low = powers[below]
            total[i] += low + (place - below) * (powers[below + np.uint64(1)] - low)
    if is_first:
        total[0] = -np.inf
    if is_last:
        total[-1] = -np.inf
    places, heights, tops = np.empty(count // 2), np.empty(count // 2), 0
    for i in range(1, count - 1):
        if total[i - 1] < total[i] >= total[i + 1]:
            places[tops], heights[tops] = first + i / n, total[i]
            tops += 1
    return places[:tops], heights[:tops]


@kernel
def _power(spectra: Complexes, ends: Integers, n: int, at: float) -> float:
    total = 0.0
    for k in range(1, n + 1):
        whole = np.floor(k * at)
        part = min(max(k * at - whole, 1e-12), 1 - 1e-12)
        first = ends[k - 1] + (ends[k] - ends[k - 1]) // 2 + int(whole) - (_NODES // 2 - 1)
        nodes, real, imag, norm = spectra[first : first + _NODES], 0.0, 0.0, 0.0
        for node in range(_NODES):
            weight = _WEIGHTS[node] / (part - float(node - (_NODES // 2 - 1)))
            real, imag = real + weight * nodes[node].real, imag + weight * nodes[node].imag
            norm += weight
        total += (real * real + imag * imag) / (norm * norm)
    return total


@kernel
def climb(
    spectra: Complexes, ends: Integers, n: int, places: Floats, low: float, high: float
) -> Floats:
    """Move `places` to their peaks and give the heights, by Newton steps that stay on one peak."""
    heights, probe, reach = np.empty(len(places)), 1 / (8 * n), max(1 / n, 0.25)
    for j in range(len(places)):
        at = places[j]
        heights[j] = here = _power(spectra, ends, n, at)
        for _ in range(3):
            below = _power(spectra, ends, n, at - probe)
            above = _power(spectra, ends, n, at + probe)
            move = probe * (above - below) / (2 * max(2 * here - below - above, 1e-12))
            at = min(max(at + min(max(move, -reach), reach), low), high)
            here = _power(spectra, ends, n, at)
        if here > heights[j]:
            places[j], heights[j] = at, here
    return heights


@kernel
def neighbours(ridges: Floats, rows: Integers, powers: Floats, radius: float) -> Integers:
    """For peaks in order of `ridges`, the highest nearby in the row before, their own and the next.

    It is −1 where there is none.
    """
    found = np.full((len(ridges), 3), -1)
    start = 0
    for j in range(len(ridges)):
        while ridges[j] - ridges[start] >= radius:
            start += 1
        for other in range(start, len(ridges)):
            if ridges[other] - ridges[j] >= radius:
                break
            side = rows[other] - rows[j] + 1
            if 0 <= side <= 2 and (found[j, side] < 0 or powers[other] > powers[found[j, side]]):
                found[j, side] = other
    return found
