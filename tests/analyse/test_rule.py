"""The rule's fit finds limits that were planted, and claims none where there are none."""

import numpy as np
import xarray as xr

from pulserr_validate.analyse.rule import fit_rule
from tests.analyse.cubes import analysed, gaussian_cube


def sines(ratio, size=3000):
    """Gapless cells at n = 1, whose rms error over the law is `ratio(A, cycles/√N, depth)`."""
    rng = np.random.default_rng(1)
    height, margin, depth = np.exp(
        rng.uniform(*np.log([[5, 0.1, 0.02], [1e4, 100, 2]]), (size, 3))
    ).T
    photons, ones = height / depth**2, np.ones(size)
    columns = {
        "rms_ratio": ratio(height, margin, depth),
        "A": height,
        "photons": photons,
        "cycles": margin * np.sqrt(photons),
        "sigma_aw_law": np.sqrt(3 / height) / np.pi,
        "failure_rate": 0 * ones,
        **dict.fromkeys(("T", "exposure", "harmonics", "finished"), ones),
    }
    return xr.Dataset({name: ("cell", values) for name, values in columns.items()})


def planted(height, margin, depth):
    return np.where((height >= 30) & (margin >= 2) & (depth <= 0.5), 1.02, 1.3)


def test_planted_limits_are_found():
    rule = fit_rule(sines(planted))
    assert rule.statement == "A′ ≥ 30, cycles/√N ≥ 2 and √(A/N) ≤ 0.5"
    assert rule.limits == {"A′": 30, "cycles/√N": 2, "√(A/N)": 0.5}
    assert rule.inside.good == rule.inside.cells > 0
    assert rule.outside.good == 0


def test_the_held_out_cells_take_no_part_in_the_fit():
    cells = sines(planted)
    cells["rms_ratio"][1::2] = 5
    rule = fit_rule(cells)
    assert rule.limits == fit_rule(sines(planted)).limits
    assert rule.inside.good == rule.outside.good == 0


def test_a_law_that_never_holds_gets_no_rule():
    assert fit_rule(sines(lambda height, *_: 0 * height + 0.8)).statement is None


def test_cells_with_gaps_are_left_out():
    cells = sines(planted)
    rule = fit_rule(cells.assign(exposure=cells["T"] / 2))
    assert rule.statement is None
    assert rule.fitted_on == 0


def test_the_rule_reaches_the_summary_of_a_suite_that_asks_for_its_figure():
    # A = 4.5·T, and the law is wrong by half below A = 100.
    spans = np.concatenate([np.linspace(14, 22, 40), np.linspace(23, 40, 60)]).tolist()
    cube = gaussian_cube(2000, T=spans, scatter=lambda c: 1 + 0.5 * (c["A"] < 100))
    cube["exposure"] = cube["T"]
    assert "rules" not in analysed(cube).summary()
    assert analysed(cube, figures=["atlas-rule"]).summary()["rules"]["aw"] == {
        "statement": "A′ ≥ 100",
        "limits": {"A′": 100},
        "fitted_on": 50,
        "inside": {"cells": 30, "good": 30},
        "outside": {"cells": 20, "good": 0},
    }
