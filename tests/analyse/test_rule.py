"""The rule is read off boundaries, and a run without any states none."""

import numpy as np
import pytest

from pulserr_validate.analyse.boundaries import BoundaryResult
from pulserr_validate.analyse.rule import rules_of

X = np.geomspace(0.01, 1, 201)


def line(value, *, crosses=1.1, first_side=1, harmonics=1, height=200 + 0 * X, depth=X):
    """A sine of 1,000 cycles, whose height or depth b/a changes along the line."""
    ones = np.ones_like(X)
    points = {
        "x": X,
        "side": [0, first_side],
        "A": height,
        "height": height,
        "photons": 2 * height / depth**2,
        "cycles": 1000 * ones,
        "harmonics": harmonics * ones,
        "exposure": ones,
        "T": ones,
    }
    asked = {"name": "", "metric": "rms_ratio", "method": "aw", "along": "x", "precision": 0.1}
    found = {"value": value, "low": value and 0.9 * value, "high": value and 1.1 * value}
    return BoundaryResult(crosses=crosses, points=points, **asked, **found)


def test_each_line_limits_the_quantity_that_gets_safer_and_the_strictest_sets_the_rule():
    lines = [
        line(0.02, height=1000 * X, depth=0.1),
        line(0.03),
        line(0.024),
        line(0.8, first_side=-1),
        line(0.5, crosses=0.9),
    ]
    rule = rules_of(lines)["aw"]
    assert [x.value for x in rule.limits] == pytest.approx([20, 1.5, 0.5 / 2**0.5], rel=1e-3)
    assert rule.statement.startswith("A ≥ 20.0 (18")
    assert ", cycles/√N ≥ 1.50 (1.35 to 1.65) and rms pulsed fraction ≤ 0.35" in rule.statement
    assert len(rule.every_limit) == 5


def test_other_lines_set_no_limit():
    both = line(0.1, height=1000 * X)
    assert rules_of([line(None), line(0.1, crosses=1.5), line(0.1, harmonics=2), both]) == {}
