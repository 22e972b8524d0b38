"""Estimators of a sine's frequency whose error bar is 25% too small in one box of four keys.

They tell where they are from the photons alone, as any method must. `planted` is `aw` with that
fault. `own` is written as a user would write it, and takes far longer.
"""

import numpy as np

from pulserr_validate.recover.batched import batched
from pulserr_validate.recover.methods.peak_fit import aw

#: The region: a, f0 and T are drawn in the logarithm.
RANGES = {"a": (10, 40), "b_over_a": (0.5, 1), "f0": (50, 500), "T": (60, 240)}
#: The box, as shares of each range. It touches no face, and fills 3% of the region.
START = np.array([0.12, 0.3, 0.5, 0.45])
SIDE = 0.03**0.25

_BLOCKS, _STEPS = 64, 81
_OFFSETS = np.linspace(-1, 1, _STEPS)
_PHASORS = np.exp(-2j * np.pi * np.outer(_OFFSETS, (np.arange(_BLOCKS) + 0.5) / _BLOCKS))


def _peak(events, search):
    """The frequency and the height of the Z² peak, and the span."""
    start, span = events.gti[0, 0], events.gti[-1, 1] - events.gti[0, 0]
    times, middle = events.times - start, (search.low + search.high) / 2
    angles = (2 * np.pi * (middle * times % 1)).astype(np.float32)
    block = np.minimum(times * (_BLOCKS / span), _BLOCKS - 1).astype(int)
    sums = np.bincount(block, np.cos(angles), _BLOCKS) - 1j * np.bincount(
        block, np.sin(angles), _BLOCKS
    )
    z = 2 * abs(_PHASORS @ sums) ** 2 / times.size
    top = int(z[1:-1].argmax()) + 1
    left, centre, right = z[top - 1 : top + 2]
    shift = (left - right) / (2 * (left - 2 * centre + right))
    return middle + (_OFFSETS[top] + shift * 2 / (_STEPS - 1)) / span, centre - 2, span


def _factor(frequency, height, photons, span):
    place = shares(
        *np.broadcast_arrays(photons / span, np.sqrt(2 * height / photons), frequency, span)
    )
    return np.where((abs(place.T - START - SIDE / 2) < SIDE / 2).all(axis=-1), 0.75, 1)


@batched
def planted(batch):
    fields, photons = aw.fields(batch), batch.moments(1).photons
    factor = _factor(fields["frequency"], fields["peak_height"], photons, batch.span)
    return fields | {"sigma": factor * fields["sigma"]}


def own(events, search):
    frequency, height, span = _peak(events, search)
    factor = _factor(frequency, height, events.times.size, span)
    return frequency, factor * np.sqrt(3 / height) / (np.pi * span)


def shares(*values):
    """How far along each range a source lies."""
    return np.array(
        [
            (x - low) / (high - low) if name == "b_over_a" else np.log(x / low) / np.log(high / low)
            for x, (name, (low, high)) in zip(values, RANGES.items(), strict=True)
        ]
    )
