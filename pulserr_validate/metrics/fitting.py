"""Any law with free parameters, fitted to a metric over some cells by weighted least squares.

The fit is made on the metric's axis: in logarithms, if it is positive. Its covariance is the
sandwich (JᵀJ)⁻¹·JᵀCJ·(JᵀJ)⁻¹ of Liang & Zeger (1986, Biometrika 73, 13), where J holds the law's
derivatives in units of each cell's error, and C the correlations of cells that share photons.

A cell's weight is its number of realisations over the variance of one. Weights that correlate with
the cells' noise would bias the fit, so that variance comes from the law for a share, and is
otherwise smoothed over the cells. By Wald's identity (1944, Ann. Math. Stat. 15, 283), a cell that
stopped early because of its value then adds no bias either.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.metrics import statistics
from pulserr_validate.metrics.statistics import Scale, Statistic

#: A law misses its cells if their χ² has a p-value under this.
MISFIT = 0.01
# The weights depend on the law, so the fit is repeated with those of the one before.
_ROUNDS = 4
# A direction that the cells constrain less than this, against the best, is not constrained.
_COLLINEAR = 1e-6
# The relative error of a figure that has none.
_ROUNDING = 1e-9

Law = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Correlation:
    """How the cells' errors go together: C = L·Lᵀ, where each row of L has unit length."""

    #: L, as a sparse array.
    factor: Any
    #: The degrees of freedom with which it was measured.
    freedom: float = math.inf

    @classmethod
    def of(cls, source: Integers, batches: Floats | None = None) -> Self:
        """From each cell's figure in the same few batches of realisations, as (cell, batch).

        Only cells of one source are correlated. Without batches that vary, they are fully so.
        """
        from scipy import sparse

        _, source, sizes = np.unique(source, return_inverse=True, return_counts=True)
        if batches is None:
            return cls(sparse.csr_array((np.ones(source.size), (np.arange(source.size), source))))
        rows = np.nan_to_num(batches - statistics.average(batches)[:, None], posinf=0, neginf=0)
        rows[~rows.any(axis=1)] = 1
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        cell, batch = np.indices(rows.shape).reshape(2, -1)
        factor = sparse.csr_array((rows.ravel(), (cell, source[cell] * rows.shape[1] + batch)))
        return cls(factor, (rows.shape[1] - 1) * int((sizes > 1).sum()))

    def covariance(self, columns: Floats) -> Floats:
        """That of `columns.T @ pulls`."""
        spread = self.factor.T @ columns
        return spread.T @ spread

    def chi_square_moments(self, fitted: Floats) -> tuple[float, float]:
        """The mean and the variance of χ², once those orthonormal columns are fitted."""
        within, across = self.covariance(fitted), self.factor @ (self.factor.T @ fitted)
        whole = ((self.factor.T @ self.factor).data ** 2).sum()
        variance = 2 * (whole - 2 * (across**2).sum() + (within**2).sum())
        return len(fitted) - float(np.trace(within)), float(variance)


@dataclass(frozen=True)
class LawFit:
    """A law at its best parameters. All arrays but `parameters` have a row for each cell."""

    parameters: Floats
    #: The figures less the law, on the metric's axis, and the errors that weighed them.
    residuals: Statistic
    #: The law's derivatives, over those errors.
    design: Floats
    correlation: Correlation
    scale: Scale

    @classmethod
    def of(
        cls, law: Law, start: Floats, figures: Statistic, scale: Scale, correlation: Correlation
    ) -> Self | None:
        """None if no best fit is found from `start`."""
        from scipy.optimize import least_squares

        y = scale.to_axis(figures)

        def on_axis(parameters: Floats) -> Floats:
            return np.log(law(parameters)) if scale is Scale.LOG else law(parameters)

        def pulls(parameters: Floats, errors: Floats) -> Floats:
            return (on_axis(parameters) - y.value) / errors

        parameters, expected = start, np.full(y.value.shape, y.value.mean())
        for _ in range(_ROUNDS):
            errors = _errors(y, expected, scale)
            try:
                found = least_squares(
                    pulls, parameters, "3-point", args=(errors,), x_scale="jac", diff_step=1e-5,
                    xtol=1e-14, ftol=1e-10, gtol=None,
                )  # fmt: skip
            except ValueError:  # The law has no value beside these parameters.
                return None
            parameters, expected = found.x, on_axis(found.x)
        if not (found.success and np.isfinite(found.jac).all() and np.isfinite(found.cost)):
            return None
        residuals = Statistic(y.value - expected, errors, y.trials)
        return cls(parameters, residuals, found.jac, correlation, scale)

    @cached_property
    def pulls(self) -> Floats:
        return self.residuals.value / self.residuals.error

    @cached_property
    def span(self) -> Floats:
        """The patterns of pulls that the parameters can absorb, as orthonormal columns."""
        return orthonormal(self.design / np.linalg.norm(self.design, axis=0).clip(min=1e-300))

    @property
    def is_degenerate(self) -> bool:
        """Whether the cells cannot tell the parameters apart."""
        return self.span.shape[1] < self.parameters.size

    @property
    def chi_square(self) -> float:
        return float(self.pulls @ self.pulls)

    @property
    def freedom(self) -> int:
        return self.pulls.size - self.span.shape[1]

    @cached_property
    def p_value(self) -> float:
        return self.misfit(self.span)[1]

    @cached_property
    def widening(self) -> float:
        """The factor on the parameters' errors. Where the law misses, that counts as more noise."""
        ratio, p_value = self.misfit(self.span)
        return math.sqrt(ratio) if p_value < MISFIT else 1.0

    @property
    def covariance(self) -> Floats:
        sizes = np.linalg.norm(self.design, axis=0)
        response = np.linalg.pinv(self.design / sizes) / sizes[:, None]
        bias = response @ self.residuals.trials**-0.5 * statistics.SMALL_SAMPLE_BIAS
        bias *= self.scale is not Scale.SHARE
        return self.correlation.covariance(response.T) * self.widening**2 + np.outer(bias, bias)

    def misfit(self, fitted: Floats) -> tuple[float, float]:
        """χ² over its expectation, and its p-value, once those orthonormal columns are fitted.

        Correlated cells give a χ² of fewer degrees (Satterthwaite 1946, Biometrics Bull. 2, 110).
        """
        left = self.pulls - fitted @ (fitted.T @ self.pulls)
        mean, variance = self.correlation.chi_square_moments(fitted)
        if min(mean, variance) < _COLLINEAR:
            return math.nan, math.nan
        ratio, freedom = float(left @ left / mean), 2 * mean**2 / variance
        return ratio, float(special.chdtrc(freedom, ratio * freedom))


def orthonormal(columns: Floats) -> Floats:
    """A basis of columns whose lengths were about 1 before any projection."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > _COLLINEAR]


def _errors(figures: Statistic, expected: Floats, scale: Scale) -> Floats:
    """Moderated errors of figures on their axis (Smyth 2004, Stat. Appl. Genet. Mol. Biol. 3, 3).

    The log of the SD of one realisation is shrunk towards its trend with the law.
    """
    value, error, trials = figures
    if scale is Scale.SHARE:
        return statistics.binomial(expected.clip(0, 1), trials).error
    noise = np.log(np.maximum(error, _ROUNDING * (abs(value).max() or 1)) * np.sqrt(trials))
    size = expected if scale is Scale.LOG else np.log(abs(expected))
    trend = np.zeros_like(noise)
    if np.isfinite(size).all() and noise.size > 3:
        columns = np.column_stack([np.ones_like(size), size - size.mean()])
        trend = columns @ np.linalg.lstsq(columns, noise, rcond=_COLLINEAR)[0]
    # An error is known at worst as a median's is, and the mean of its logarithm is a little low.
    log_error = (2 * statistics.MEDIAN_SPAN * trials) ** -0.5
    likely = statistics.likely_truths(Statistic(noise - trend, log_error, trials))
    return np.exp(trend + likely + log_error**2 / 2) / np.sqrt(trials)
