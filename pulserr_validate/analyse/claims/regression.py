"""Weighted least squares, with errors that allow for shared noise and for misfit."""

from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats, Integers

# A column that varies by less than this share of its size, once others are fitted, adds nothing.
_COLLINEAR = 1e-7


class Regression(NamedTuple):
    slopes: Floats
    errors: Floats
    residuals: Floats
    reduced_chi_square: float


def centred(columns: Floats, weights: Floats, groups: Integers) -> Floats:
    """Each row of `columns`, less its weighted mean in each group."""
    totals = np.bincount(groups, weights)
    means = [(np.bincount(groups, weights * column) / totals)[groups] for column in columns]
    return columns - np.reshape(means, columns.shape)


def is_independent(columns: Floats) -> bool:
    """Whether centred rows, of logarithms, all vary apart from one another."""
    rank = np.linalg.matrix_rank(columns, tol=_COLLINEAR * np.sqrt(columns.shape[1]))
    return bool(rank == len(columns))


def fit(
    columns: Floats, y: Floats, errors: Floats, weights: Floats, groups: Integers, source: Integers
) -> Regression:
    """One slope for each row of `columns`, with an intercept of its own for each group.

    Points of one source are taken to err together, and misfit widens the errors.
    """
    design = centred(columns, weights, groups)
    target = centred(y[None], weights, groups)[0]
    response = np.linalg.solve((design * weights) @ design.T, design * weights)
    slopes = response @ target
    residuals = target - slopes @ design
    misfit = reduced_chi_square(residuals, errors, len(columns) + len(np.unique(groups)))
    spread = np.array([propagated(row, errors, source) for row in response])
    return Regression(slopes, spread * np.sqrt(np.fmax(misfit, 1)), residuals, misfit)


def propagated(response: Floats, errors: Floats, source: Integers) -> float:
    """The error of `response @ y`, whatever the correlation between points of one source."""
    return float(np.linalg.norm(np.bincount(source, abs(response) * errors)))


def reduced_chi_square(residuals: Floats, errors: Floats, parameters: int) -> float:
    freedom = len(residuals) - parameters
    # A ratio of sums is not pulled up by the noise of the errors themselves.
    ratio = (residuals**2).sum() / (errors**2).sum()
    return float(ratio * len(residuals) / freedom) if freedom > 0 else np.nan
