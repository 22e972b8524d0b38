"""A sound estimator of a sine's frequency, and a twin whose error bar is too small in one box.

The twin tells where it is from the photons alone, as any method must.
"""

import numpy as np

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


def sound(events, search):
    frequency, height, span = _peak(events, search)
    return frequency, np.sqrt(3 / height) / (np.pi * span)


def planted(events, search):
    frequency, height, span = _peak(events, search)
    photons = events.times.size
    place = shares(photons / span, np.sqrt(2 * height / photons), frequency, span)
    is_inside = (abs(place - START - SIDE / 2) < SIDE / 2).all()
    return frequency, np.sqrt(3 / height) / (np.pi * span) * (0.75 if is_inside else 1)


def shares(*values):
    """How far along each range a source lies."""
    return np.array(
        [
            (x - low) / (high - low) if name == "b_over_a" else np.log(x / low) / np.log(high / low)
            for x, (name, (low, high)) in zip(values, RANGES.items(), strict=True)
        ]
    )
