"""What a verdict says of itself: its basis, its worst cell, its failures and what it needs."""

import json

import numpy as np
import pytest

from pulserr_validate.recover.estimate import CRASHES, Status
from pulserr_validate.reporting.explanations import explanation
from pulserr_validate.reporting.summary import summary_of
from pulserr_validate.reporting.verdicts import badge, headline
from tests.analyse.cubes import analysed, gaussian_cube, judged, with_status

COVERS = {"metric": "coverage", "target": 0.683, "tolerance": 0.03}
UNBIASED = {"metric": "bias_ratio", "target": 0, "tolerance": 0.2}
TWENTY = {"f0": list(np.arange(10.0, 30))}


def of(cube, **claim):
    return analysed(cube, check=[{"name": "claim", **claim}])


def failing(cube, status, share):
    return with_status(cube, status, lambda c: c.realisation < share * c.sizes["realisation"])


def test_a_verdict_that_rests_on_the_mean_says_so():
    few, many = (of(gaussian_cube(n, **TWENTY), **COVERS) for n in (400, 10_000))
    assert [summary_of(each)["checks"][0]["basis"] for each in (few, many)] == [
        "mean",
        "every cell",
    ]
    assert (few.ok, few.decided, many.decided) == (True, False, True)
    assert str(badge(summary_of(few)["checks"][0])) == "holds on average"
    assert headline(summary_of(few)) == ["The one claim holds on average."]


def test_the_worst_cell_is_named_by_its_values_and_not_by_its_draw():
    cube = gaussian_cube(
        2000, draw=list(range(12)), f0=lambda c: 1.5 + c.draw, bar=lambda c: 1 - 0.3 * (c.draw == 7)
    )
    suite = {"draw": {"count": 12, "f0": {}}, "check": [{"name": "claim", **COVERS}]}
    (claim,) = json.loads(json.dumps(summary_of(analysed(cube, **suite))))["checks"]
    assert (claim["verdict"], claim["worst"]["f0"], claim["worst"]["T"]) == ("fails", 8.5, 1000)
    assert "the cell at f0 = 8.5" in claim["explanation"]
    assert "draw" not in claim["explanation"]
    assert "lean" not in claim["explanation"]


def test_a_regime_is_named_where_several_cells_lean_the_same_way():
    cube = gaussian_cube(2000, a=[10.0, 30, 100], bar=lambda c: 1 - 0.25 * (c.a == 30), **TWENTY)
    found = judged(cube, "check", **COVERS)
    assert found.worst["a"] == 30
    assert "20 of the 20 cells with a = 30 lean the same way" in explanation(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "claim", "grid"),
    [
        ("check", COVERS, {}),
        ("check", COVERS | {"tolerance": 0.015}, {"f0": [1.0, 2, 3, 4]}),
        ("check", {"metric": "scatter_ratio", "at_most": 1.05}, {}),
        ("check", {"metric": "failure_rate", "at_most": 0.002}, {}),
        (
            "power_law",
            {"of": "frequency", "exponents": {"T": -1.5}, "tolerance": 0.1},
            {"T": [1000.0, 2000]},
        ),
    ],
)
def test_the_forecast_is_of_the_right_size(kind, claim, grid):
    first = [judged(gaussian_cube(300, seed=seed, **grid), kind, **claim) for seed in range(5)]
    needed = int(np.median([each.realisations_needed or 1e9 for each in first]))

    def decided(realisations):
        cubes = (gaussian_cube(realisations, seed=seed, **grid) for seed in range(10, 20))
        return sum(judged(cube, kind, **claim).verdict != "inconclusive" for cube in cubes)

    assert decided(needed) >= 5
    assert decided(needed // 10) <= 3


def test_no_number_decides_a_cell_without_a_value():
    found = judged(gaussian_cube(b=[0.0, 30]), "check", metric="scatter_ratio", at_most=2)
    assert (found.verdict, found.realisations_needed) == ("inconclusive", None)
    assert "No number of realisations" in explanation(found)


@pytest.mark.parametrize("status", CRASHES)
@pytest.mark.parametrize(
    "claim",
    [
        UNBIASED,
        {"metric": "gross_error_rate", "at_most": 0.1},
        COVERS | {"expect": "fails", "reason": "It is too narrow."},
    ],
)
@pytest.mark.parametrize("share", [0.4, 1])
def test_crashes_are_no_evidence(status, claim, share):
    found = of(failing(gaussian_cube(1000), status, share), **claim)
    assert not found.ok
    assert found.checks[0].verdict != "holds"
    assert str(badge(summary_of(found)["checks"][0])) == "lacks results"


def test_a_method_that_always_crashes_is_not_ok_even_without_a_claim():
    assert not analysed(failing(gaussian_cube(3), Status.METHOD_RAISED, 1)).ok
    assert analysed(failing(gaussian_cube(3), Status.NOT_DETECTED, 1)).ok


def test_the_rest_speak_for_a_few_failures_and_not_for_many():
    cube = gaussian_cube(1000, f0=[1.0, 2, 3])
    assert of(failing(cube, Status.FIT_FAILED, 0.03), **UNBIASED).decided
    lost = with_status(cube, Status.FIT_FAILED, lambda c: (c.f0 == 2) & (c.realisation < 300))
    assert not of(lost, **UNBIASED).ok
    assert of(lost, metric="failure_rate", at_most=0.5).decided
    law = {"name": "law", "of": "frequency", "exponents": {"f0": 0}, "tolerance": 0.5}
    assert not analysed(lost, power_law=[law]).ok


def test_a_claim_with_nothing_to_count_is_not_ok_but_a_short_run_is():
    flagged = gaussian_cube(100)
    flagged["warnings"][:] = 1
    assert not of(flagged, **COVERS | {"metric": "coverage_unwarned"}).ok
    assert not of(gaussian_cube(100, b=0.0), metric="scatter_ratio", at_most=2).ok
    assert all(of(gaussian_cube(n), **UNBIASED).ok for n in (1, 3))


TIED = {
    "b_over_a": ({"a": [100.0, 1000], "b": lambda c: 0.2 * c.a}, {"T": -1.5}),
    "along with it": ({"a": [100.0, 1000], "b": lambda c: 0.2 * c.a}, {"a": -0.5, "T": -1.5}),
    "height": ({"b": lambda c: np.sqrt(2 * 200 * c.a / c["T"])}, {"T": -1}),
    "height as an axis": (
        {"height": [100.0, 900], "b": lambda c: np.sqrt(2 * c.height * c.a / c["T"])},
        {"height": -0.5, "T": -1},
    ),
    "cycles_per_root_n": (
        {"a": [100.0, 1000], "f0": lambda c: 10 * np.sqrt(c.a / c["T"])},
        {"a": 0.5, "T": -1.5},
    ),
    "drift": ({"fdot": lambda c: 2 / c["T"] ** 2}, {"T": -1.5}),
}


@pytest.mark.parametrize("name", TIED)
def test_the_constant_is_the_same_however_the_axes_are_tied(name):
    grid, exponents = TIED[name]
    cube = gaussian_cube(3000, T=[1000.0, 4000], **grid)
    claim = {"exponents": exponents, "tolerance": 0.15, "constant": 0.526}
    found = judged(cube, "power_law", of="frequency", constant_tolerance=0.06, **claim)
    assert found.constant == pytest.approx(0.5258, abs=4 * found.constant_error)
    assert found.verdict == "holds"
    assert "b^-1" in found.formula
