"""Sums of Z curves over fixed groups of realisations, for suites that keep only the moments."""

from collections.abc import Mapping

import numpy as np

from pulserr_validate.experiment.variables import Variable

#: A sum's last bits depend on its terms' order, so groups are fixed and a task takes them whole.
GROUP = 32

_OVER_CURVE = ("batch", "term", "point")
SUMS = {
    "z_count": Variable("1", "curves in the sums", "uint8", 0, ("batch",)),
    "z_sum": Variable("1", "sum of the Z statistic", "float64", 0.0, _OVER_CURVE),
    "z_square_sum": Variable("1", "sum of the Z statistic's square", "float64", 0.0, _OVER_CURVE),
}


def groups(realisations: int) -> int:
    return -(-realisations // GROUP)


def stored_variables(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    return {name: one for name, one in variables.items() if name != "z_curve"} | SUMS


def summed(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One group's results, with sums in place of its curves. A missing curve is not counted."""
    rest = dict(values)
    curves = rest.pop("z_curve").astype(np.float64)
    curves = curves[np.isfinite(curves[:, 0]).all(axis=1)]
    return rest | {
        "z_count": np.array([len(curves)]),
        "z_sum": curves.sum(axis=0, keepdims=True),
        "z_square_sum": np.square(curves).sum(axis=0, keepdims=True),
    }
