"""Claims as sentences: ranges for bounds, ± for Monte Carlo errors, and shares as percentages."""

import json
import re

import numpy as np
import pytest
from scipy import stats

from pulserr_validate.judge.bounds import Bounds, confidence_interval
from pulserr_validate.metrics.statistics import Scale, Statistic
from pulserr_validate.reporting.explanations import explanation
from pulserr_validate.reporting.summary import strict
from pulserr_validate.reporting.verdicts import as_measurement, details
from tests.analyse.cubes import analysed, gaussian_cube, judged

COVERS = {"metric": "coverage", "target": 0.683, "tolerance": 0.03}
LAW = {"of": "frequency", "exponents": {"T": -1.5}, "tolerance": 0.1}
TABLE = {"metric": "coverage", "columns": ["T"], "rows": [[100, 0.68]], "tolerance": 0.02}


@pytest.fixture(scope="module")
def cube():
    return gaussian_cube(300, T=[100.0, 200.0])


@pytest.mark.parametrize(
    ("kind", "claim", "words"),
    [
        ("check", COVERS, "coverage at 1σ is between 65.3% and 71.3%"),
        (
            "check",
            {"metric": "failure_rate", "target": 0, "tolerance": 0.01},
            "share without a result is at most 1%",
        ),
        (
            "check",
            {"metric": "rms", "at_most": 2e-5},
            "rms error of the frequency is at most 2×10⁻⁵ Hz",
        ),
        (
            "comparison",
            {"metric": "coverage", "along": "T", "reference": 100, "tolerance": 0.05},
            "coverage at 1σ at T = 200, minus that at T = 100, is between -5 and 5 percentage"
            " points",
        ),
        (
            "power_law",
            LAW,
            "median absolute error of the frequency is a power law, with an exponent between -1.6"
            " and -1.4 for T",
        ),
        ("table", TABLE, "coverage at 1σ comes within 2% of each published value"),
    ],
)
def test_a_claim_is_a_sentence(cube, kind, claim, words):
    assert judged(cube, kind, **claim).claimed == f"For aw, the {words}."


def test_a_share_that_is_never_seen_is_a_plain_percentage(cube):
    found = judged(cube, "check", metric="failure_rate", at_most=0.05)
    assert re.fullmatch(r"0\.00? ± 0\.\d+% on average", found.measured)


@pytest.mark.parametrize(
    ("kind", "claim"), [("check", COVERS), ("power_law", LAW), ("table", TABLE)]
)
def test_an_inconclusive_claim_says_how_near_its_bound_it_lies(cube, kind, claim):
    found = judged(cube, kind, **claim)
    assert found.verdict == "inconclusive"
    assert re.search(r"side the bound of \S+, which is [\d.]+ times its error", explanation(found))


def test_the_distance_to_the_bound_is_that_of_the_figure():
    found = judged(gaussian_cube(400), "check", metric="coverage", at_least=0.67)
    gap = abs(found.value - 0.67)
    assert f"lies {100 * gap:.2g} percentage points" in explanation(found)
    assert f"bound of 67%, which is {gap / found.error:.1f} times" in explanation(found)


def summarised(result):
    return json.loads(json.dumps(strict(result), allow_nan=False))


def test_an_inconclusive_claim_is_a_measurement_with_its_interval(cube):
    shares = analysed(cube).cells["coverage"].values[:, 0]
    cell = abs(shares - 0.683).argmax()
    low, high = stats.binomtest(round(300 * shares[cell]), 300).proportion_ci(0.99)
    assert as_measurement(summarised(judged(cube, "check", **COVERS))) == (
        f"The coverage at 1σ is {shares[cell]:.1%} (99% interval: {100 * low:.1f} to {high:.1%})"
        f" in the deciding cell, at T = {100 * (cell + 1)}, and {100 * shares.min():.1f} to"
        f" {shares.max():.1%} across the 2 cells."
    )


@pytest.mark.parametrize(
    ("kind", "claim", "words"),
    [
        ("power_law", LAW, r"exponent of T is −1\.\d\d \(99% interval: −\d\.\d\d to −1\.\d\d\)"),
        ("table", TABLE, r"coverage at 1σ \(row 100\) is \S+% \(99% interval: \S+ to \S+%\)"),
        (
            "check",
            {"metric": "rms", "at_most": 2.6e-4, "where": "T == 100"},
            r"rms error of the frequency is \S+ Hz \(99% interval: \S+ to \S+ Hz\)",
        ),
    ],
)
def test_any_kind_of_inconclusive_claim_has_an_interval(cube, kind, claim, words):
    found = summarised(judged(cube, kind, **claim))
    assert re.fullmatch(rf"The {words}\.", as_measurement(found))
    assert found["interval"]["low"] < found["interval"]["value"] < found["interval"]["high"]
    assert details(found)["Measured"] == as_measurement(found)
    assert found["explanation"][:20] in details(found)["Evidence"]


def test_a_claim_that_is_decided_or_has_too_few_results_has_no_interval(cube):
    decided = judged(cube, "check", metric="coverage", at_least=0.5)
    few = judged(gaussian_cube(10), "check", **COVERS)
    assert (decided.verdict, few.verdict) == ("holds", "inconclusive")
    for found in map(summarised, (decided, few)):
        assert found["interval"] is None
        assert as_measurement(found) == f"The run gives {found['measured']}."


@pytest.mark.parametrize("scale", Scale)
def test_an_interval_ends_where_the_judge_would_just_accept_a_bound(scale):
    figure = Statistic(*np.array([[0.4], [0.03], [250.0]]))
    (low,), (high,) = confidence_interval(figure, scale, 0.005)
    assert np.allclose(Bounds(scale, low, high).p_past_each_bound(figure), 0.005)
