"""How safely the highest peak of Z stands above the others in the search."""

import math

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.window import Window
from pulserr_validate.recover import tuning
from pulserr_validate.recover.periodogram import Periodogram


def lead_over_alias(net: Periodogram, power: Floats) -> float:
    """The peak's least lead in Z, given `power` along the coarse scan. Infinite with no alias.

    Where few cycles are seen, the pulse's own leakage can lift an alias above the true peak,
    however strong.
    """
    top, places = int(power.argmax()), np.arange(power.size)
    sides = places[top:], places[top::-1]
    floors = [
        np.minimum.accumulate(power[side]) + tuning.ALIAS_VALLEY * power[top] for side in sides
    ]
    beyond = np.concatenate([s[power[s] > floor] for s, floor in zip(sides, floors, strict=True)])
    if not beyond.size:
        return math.inf
    pair = [top, beyond[power[beyond].argmax()]]
    doubt = 2 * _leakage(net.events.window, net.coarse[1][pair]) @ power[pair]
    return float(power[top] - power[pair[1]] - doubt)


def _leakage(window: Window, frequencies: Floats) -> Floats:
    """The share of a harmonic's amplitude that reaches its neighbour, or its mirror image."""
    reaches = [abs(window.transform(order * frequencies)) for order in (1, 2)]
    return np.asarray(np.max(reaches, axis=0) / window.exposure)
