"""Z_n² from a profile folded into phase bins, exactly as Stingray's `z_n_search` defines it.

So time runs from the first photon, the last photon is left out, and nothing corrects for the
bins' width.
"""

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.events import Events
from pulserr_validate.recover.estimate import NoResult, Status


def binned_powers(
    events: Events, low: float, high: float, points: int, harmonics: int, bins: int
) -> Floats:
    """Z_k² − Z_{k−1}² as [k − 1, frequency], at equal steps from `low` to `high`."""
    ends = [(times.min(), times.max()) for times, _ in events.chunks() if times.size]
    if not ends or ends[0][0] == ends[-1][1]:
        raise NoResult(Status.TOO_FEW_PHOTONS)
    step = (high - low) / max(points - 1, 1)
    entries = np.zeros((bins, points), dtype=np.uint32)
    for times, _ in events.chunks():
        _count_entries(times, ends[0][0], ends[-1][1], low, step, entries)
    changes = entries.astype(float)
    # After the first frequency, a photon that enters a bin has left the one before it.
    changes[:, 1:] -= np.roll(changes[:, 1:], -1, axis=0)
    profiles = changes.cumsum(axis=1)
    sums = np.fft.fft(profiles, axis=0)[np.arange(1, harmonics + 1) % bins]
    return (sums.real**2 + sums.imag**2) * (2 / profiles[:, 0].sum())


@kernel
def _count_entries(
    times: Floats, first: float, last: float, low: float, step: float, entries: NDArray[np.uint32]
) -> None:
    """Count the photons that enter each bin at each frequency.

    Over a range of 1/T a photon changes bin at most once for each bin, however many frequencies
    there are, so this is much less work than folding at each.
    """
    bins, points = entries.shape
    flat = entries.reshape(-1)
    stride, end = np.uint64(points), np.uint64(flat.size)
    for time in times:
        if time >= last:
            continue
        lag = time - first
        turns = low * lag
        place = (turns - np.floor(turns)) * bins
        index = min(int(place), bins - 1)
        row = np.uint64(index * points)
        flat[row] += 1
        speed = step * lag * bins
        crossings = int(place - index + speed * (points - 1))
        if crossings == 0:
            continue
        # Fixed point, with 32 bits of fraction, keeps the inner loop to integer additions.
        gap = np.uint64(min(1.0 / speed, points) * 2.0**32)
        at = np.uint64(min((index + 1 - place) / speed + 1.0, points - 1e-6) * 2.0**32)
        for _ in range(crossings):
            row = np.uint64(0) if row + stride == end else row + stride
            flat[row + min(at >> np.uint64(32), stride - np.uint64(1))] += 1
            at += gap
