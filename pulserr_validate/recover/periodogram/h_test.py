"""The H-test of de Jager, Raubenheimer & Swanepoel (1989), which chooses the n of Z_n²."""

import math

import numpy as np

from pulserr_validate._util.arrays import Floats


def h_test(terms: Floats) -> tuple[float, int]:
    """The highest H = Z_m² − 4m + 4 and its m, from Z_k² − Z_{k−1}² as [k − 1, ...]."""
    best = terms.cumsum(axis=0).reshape(len(terms), -1).max(axis=1) - 4 * np.arange(len(terms))
    index = int(best.argmax())
    return float(best[index]), index + 1


def false_alarm(h: float) -> float:
    """The chance that noise exceeds H at one frequency, for m up to 20."""
    return math.exp(-0.4 * h)
