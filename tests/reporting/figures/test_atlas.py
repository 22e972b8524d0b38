"""The atlas's figures, on cubes that they were not made for."""

import csv
from types import SimpleNamespace

import pytest
import xarray as xr

from pulserr_validate import report
from pulserr_validate.analyse.rule import Limit, ValidityRule
from pulserr_validate.api.reports import analysed_run
from pulserr_validate.recover.warnings import WarningFlag
from pulserr_validate.reporting import style
from pulserr_validate.reporting.blocks import Plot
from pulserr_validate.reporting.figures.atlas.regimes import regimes
from pulserr_validate.reporting.figures.atlas.rule import rules
from tests.analyse.cubes import gaussian_cube
from tests.reporting.runs import ordinary_cube, saved


@pytest.mark.slow
def test_any_suite_may_ask_for_the_maps_and_the_zips(tmp_path):
    cube = ordinary_cube()
    cube["sigma_exact_law"] = cube["sigma_aw_law"]
    cube["exposure"] = cube["T"]
    report(saved(tmp_path, cube, figures=["atlas-maps", "atlas-zips", "atlas-trial", "atlas-rule"]))
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert drawn >= {"coverage-map", "zips", "trial", "rule-1"}


def test_a_trial_weighs_each_cell_by_its_reliable_results(tmp_path):
    cube = ordinary_cube(a=[900.0, 901.0], T=[5000.0], profile=["sine"], methods=["aw"])
    cube["frequency"][:] = cube["f0"].item()
    cube["frequency"][{"a": 1}] += 1
    cube["warnings"][{"a": 1, "realisation": slice(100, None)}] = WarningFlag.ALIASES
    summary = report(saved(tmp_path, cube, figures=["atlas-trial"])).summary
    (kind,) = summary["source_kinds"]["aw"]
    assert kind["coverage_unwarned"]["value"] == pytest.approx(400 / 500)
    with (tmp_path / "tables" / "kinds.csv").open(encoding="utf-8-sig") as table:
        (row,) = csv.DictReader(table)
    assert float(row["Coverage, 1σ"]) == pytest.approx(400 / 500)
    assert float(row["Flagged as unreliable"]) == pytest.approx(300 / 800)


def test_a_colour_of_the_rule_means_one_source_in_every_panel():
    def limit(quantity, case, ratio):
        points = {"A": [10.0], "cycles": [50.0], "photons": [900.0], "value": [ratio], "error": [0]}
        return Limit(quantity, 2, 1, 3, SimpleNamespace(at={"case": case}, points=points))

    ratios = {"sine": 1.1, "wide": 1.2, "narrow": 1.3}
    quantities = ["A", "rms pulsed fraction", "rms pulsed fraction"]
    every = [*map(limit, quantities, ratios, ratios.values())]
    analysis = SimpleNamespace(rules={"aw": ValidityRule("", every[:2], every)})
    with style.styled():
        blocks = list(rules(SimpleNamespace(analysis=analysis, methods=["aw"])))
    sheet = next(block.figure for block in blocks if isinstance(block, Plot))
    (legend,) = sheet.legends
    named = zip(legend.legend_handles, legend.get_texts(), strict=True)
    names = {handle.get_color(): text.get_text() for handle, text in named}
    lines = [line for axes in sheet.axes for line in axes.lines if line.get_marker() != "None"]
    assert {names[line.get_color()]: line.get_ydata()[0] for line in lines} == ratios


def test_the_map_of_regimes_takes_the_first_method_that_is_right():
    def drawn(realisations):
        # Over (method, height, cycles): the first bar is right in one cell, the second in three.
        bars = [[[1, 0.5], [2, 0.5]], [[1, 1], [1, 2]]]
        bars = xr.DataArray(bars, dims=["method", "height", "cycles_per_root_n"])
        grid = {"cycles_per_root_n": [1.0, 2.0], "height": [10.0, 100.0], "a": 100.0, "T": 1000.0}
        cube = gaussian_cube(realisations, methods=["aw", "auto"], bar=bars, **grid)
        with style.styled():
            return list(regimes(analysed_run(cube.assign_attrs(suite='{"name": "map"}'))))

    (plot,) = drawn(2000)
    (axes,) = plot.figure.axes
    assert axes.collections[0].get_array().tolist() == [[0, 1], [1, 2]]
    assert [float(x.get_text()) for x in axes.texts] == pytest.approx([68, 38, 95, 38], abs=4)
    assert not drawn(100)
