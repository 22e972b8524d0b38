"""The scoreboard's verdicts and advice, on cubes with planted error bars and scatters."""

import json
import re

import numpy as np
import pytest
import xarray as xr

from pulserr_validate.api.reports import analysed_run
from pulserr_validate.reporting.advice import Advice
from pulserr_validate.reporting.blocks import Plot, Table
from pulserr_validate.reporting.figures.general.scoreboard import scoreboard
from pulserr_validate.reporting.style import styled
from tests.analyse.cubes import gaussian_cube

#: Each method's scatter and error bar, for the sources f0 = 1, 2 and 3.
PLANTED = {
    "measure": ([1, 1, 2], [1, 1, 1]),
    "sound": ([1, 1, 1], [1, 1, 1]),
    "wide": ([1, 1, 2], [12, 12, 1]),
    "coarse": ([5, 5, 10], [np.nan] * 3),
    "fine": ([1, 1, 2], [np.nan] * 3),
    "wild": ([1, 1, 2], [3, 3, 6]),
}
#: So many that a scatter is good to 1%.
MANY = 14_000


def run_of(realisations, methods=tuple(PLANTED)):
    scatter, bar = (
        xr.DataArray([PLANTED[name][part] for name in methods], dims=["method", "f0"])
        for part in (0, 1)
    )
    cube = gaussian_cube(realisations, methods=methods, f0=[1.0, 2, 3], scatter=scatter, bar=bar)
    swings = np.exp(2 * np.random.default_rng(1).standard_normal(realisations))
    cube["frequency_sigma"] *= xr.DataArray(swings, dims="realisation") ** (cube.method == "wild")
    cube["signal_strength"] = cube["A"]
    fine = {"name": "coarse", "label": "fine", "parameters": {"steps": 100}}
    suite = {"methods": [fine if x == "fine" else x for x in methods], "figures": ["scoreboard"]}
    return analysed_run(cube.assign_attrs(suite=json.dumps(suite)))


@pytest.fixture(scope="module")
def advice():
    run = run_of(MANY)
    return Advice(run, run.analysis.scoreboard)


def test_each_error_bar_gets_its_verdict(advice):
    assert advice.board.bars.T.tolist() == [
        ["right", "right", "too small"],
        ["right"] * 3,
        ["too large", "too large", "too small"],
        *[["none given"] * 3] * 2,
        ["too large"] * 3,
    ]


def test_where_ours_is_beaten_comes_first(advice):
    first, wins, tally = advice.opening()
    assert first == "For some sources another method beats measure."
    assert re.match(
        r"measure is less precise for f0 = 3: .* (4[7-9]|5[0-3])% less with sound", wins
    )
    assert "of measure is too small, where that of sound is right" in wins
    assert tally.endswith("sound, 3; measure, 2.")


def test_the_advice_follows_the_figures(advice):
    sound, wide, coarse, wild = map(" ".join, advice.for_users())
    assert "Trust its error bar for every source" in sound and "gives away" not in sound
    assert re.search(r"Divide .* by 12 for f0 = 1 and f0 = 2. Multiply .* by (2|1.9|2.1) for", wide)
    assert "gives no error bar" in coarse and "gives away precision for every source" in coarse
    assert "Better, use other settings: steps = 100." in coarse
    assert "For every source, do not rely on its error bar" in wild and "Divide" not in wild


def test_methods_without_error_bars_are_not_told_to_run_longer():
    run = run_of(500, ("coarse", "fine"))
    assert [*Advice(run, run.analysis.scoreboard).opening()] == [
        "None of these methods gives an error bar."
    ]


def test_the_one_exception_among_many_sources_is_named():
    cube = gaussian_cube(
        3000, methods=["mine"], f0=[*np.arange(1.0, 10)], bar=lambda cube: 1 + 2 * (cube.f0 == 4)
    )
    suite = {"methods": ["mine"], "figures": ["scoreboard"]}
    run = analysed_run(cube.assign_attrs(suite=json.dumps(suite)))
    [[words]] = Advice(run, run.analysis.scoreboard).for_users()
    assert "Trust its error bar for every source but f0 = 4." in words


@pytest.mark.parametrize("methods", [("measure", "wide"), ("sound",), ("measure",)])
def test_a_short_run_is_drawn_but_not_judged(methods):
    run = run_of(5, methods)
    with styled():
        picture, table, *words = scoreboard(run)
    assert (type(picture), type(table)) == (Plot, Table)
    assert {str(row[2]) for row in table.rows} == {"undecided"}
    assert not re.search("Trust|Divide|Better|gives away", " ".join(x.text for x in words))
    [opening] = Advice(run, run.analysis.scoreboard).opening()
    assert opening.startswith("No error bar can be judged")
