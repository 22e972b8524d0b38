from dataclasses import fields

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from pulserr_validate.experiment.variables import predictions
from pulserr_validate.model import laws
from pulserr_validate.model.source import Source
from pulserr_validate.recover.search import Settings
from pulserr_validate.suite.keys import KEYS
from pulserr_validate.suite.loading import load_suite
from pulserr_validate.suite.parameters import DERIVED

SOURCE = {"a": 10, "b": 5, "f0": 2, "T": 100}


def grid_of(top=None, **keys):
    return load_suite({"grid": SOURCE | keys, **(top or {})}).grid


def windows(grid):
    return [cell.source.window for cell in grid.cells]


def test_lists_and_ranges_are_dimensions_in_the_order_written():
    written = {"T": [100], "f0": {"lin": [1, 4], "n": 4}, "a": {"log": [10, 1000], "n": 3}, "b": 5}
    grid = load_suite({"grid": written}).grid
    assert (grid.dims, grid.shape) == (("T", "f0", "a"), (1, 4, 3))
    assert grid.coords["a"].values.tolist() == [10, 100, 1000]
    assert (grid.coords["b"].dims, grid.coords["f0"].attrs["units"]) == ((), "Hz")
    assert [(cell.source.f0, cell.source.a) for cell in grid.cells[2:4]] == [(1, 1000), (2, 10)]


def test_every_field_is_a_key():
    named = {field.name for owner in (Source, Settings) for field in fields(owner)}
    assert named - set(KEYS) == {"window", "effects"}


def test_settings_and_engines_are_axes():
    grid = grid_of(harmonics=[2, "auto"], fit_fdot=[False, True], engine=["cells", "photons"])
    assert grid.coords["harmonics"].values.tolist() == [2, 0]
    assert grid.cells[-1].settings == Settings(harmonics=0, fit_fdot=True)
    assert [cell.engine for cell in grid.cells[:2]] == ["cells", "photons"]


def test_the_engine_option_replaces_only_the_top_level_key():
    suite = {"engine": "cells", "grid": SOURCE, "case": [{}, {"engine": "stingray"}]}
    cells = load_suite(suite, engine="photons").grid.cells
    assert [cell.engine for cell in cells] == ["photons", "stingray"]


@pytest.mark.parametrize("profile", ["sine", "rect", "two_peaks"])
@pytest.mark.parametrize("other", [{"a": 10}, {"b": 3}, {"b_over_a": 0.4}], ids=str)
def test_a_source_set_by_its_regime_is_in_that_regime(profile, other):
    regime = {"height": 50, "cycles_per_root_n": 7, "drift": 0.5, "T": 1000, "gap_fraction": 0.3}
    (cell,) = load_suite({"grid": {"profile": profile, **regime, **other}}).grid.cells
    source = cell.source
    assert laws.peak_height(source, 2048) == pytest.approx(50)
    assert source.cycles / source.photons**0.5 == pytest.approx(7)
    assert source.fdot == pytest.approx(0.5e-6)
    found = {"a": source.a, "b": source.b, "b_over_a": source.b / source.a}
    assert {key: found[key] for key in other} == pytest.approx(other)


def test_derived_coordinates_lie_along_what_they_depend_on():
    grid = grid_of(a=[10, 30], b=None, b_over_a=[0.1, 1], f0=[1, 2], T=[100, 200], drift=1)
    assert grid.coords["b"].dims == ("a", "b_over_a")
    assert grid.coords["b"].values.tolist() == [[1, 10], [3, 30]]
    assert grid.coords["fdot"].values.tolist() == [1e-4, 2.5e-5]


def test_keep_comes_before_a_cell_is_validated():
    grid = grid_of({"keep": "a > b"}, a=[10, 30], b=[5, 20])
    assert [cell is None for cell in grid.cells] == [False, True, False, False]
    widths = grid_of({"keep": "profile == 'gauss'"}, profile=["rect", "gauss"], width=2)
    assert [cell is None for cell in widths.cells] == [True, False]


@pytest.mark.parametrize("name", DERIVED)
def test_keep_sees_the_values_that_the_cube_will_hold(name):
    keys = {"profile": "rect", "harmonics": 3, "gap_fraction": 0.2}
    value = predictions(grid_of(**keys).cells[0].source, 3)[name]
    grid = grid_of({"keep": f"abs({name} / {value} - 1) < 1e-9"}, T=[100, 200], a=[10, 20], **keys)
    assert grid.cells[0] is not None
    assert grid.cells[-1] is None


def test_gaps_follow_the_source_and_the_seed_but_not_the_recovery():
    gaps = {"gap_fraction": 0.4, "gaps": 10}
    (window,) = windows(grid_of(**gaps))
    assert (len(window.gti), window.span) == (11, 100)
    assert window.exposure == pytest.approx(60)
    assert set(windows(grid_of(harmonics=[1, 2], engine=["cells", "photons"], **gaps))) == {window}
    assert windows(grid_of(a=[20, 10], **gaps))[1] == window
    others = windows(grid_of(placement=[1, 2], **gaps)) + windows(grid_of({"seed": 2}, **gaps))
    assert len({window, *others, *windows(grid_of(a=20, **gaps))}) == 5


def test_a_fixed_window_gives_the_span():
    grid = grid_of(T=None, gti=[[800, 2000], [0, 200]])
    assert (grid.dims, float(grid.coords["T"])) == ((), 2000)
    assert windows(grid)[0].gti.tolist() == [[0, 200], [800, 2000]]


def test_cases_override_scalars_and_cross_with_axes():
    cases = [{"label": "faint", "b": 1, "T": 50}, {"gti": [[0, 10], [20, 30]], "profile": "rect"}]
    grid = grid_of(
        {"case": cases, "keep": "case == 'faint' or harmonics == 2"}, T=None, harmonics=[1, 2]
    )
    assert grid.dims == ("case", "harmonics")
    columns = {name: grid.coords[name].values.tolist() for name in ("case", "b", "T", "profile")}
    assert columns == {
        "case": ["faint", "2"], "b": [1, 5], "T": [50, 30], "profile": ["sine", "rect"],
    }  # fmt: skip
    assert grid.cells[2] is None
    assert grid.cells[3].source.window.exposure == 20


def test_draws_fill_their_ranges_independently():
    draw = {"n": 600, "f0": {"log": [1, 100]}, "T": {"lin": [100, 300]}, "gaps": {"lin": [1, 3]}}
    grid = grid_of({"draw": draw | {"profile": ["sine", "rect"]}}, harmonics=[1, 2])
    f0, span = grid.coords["f0"].values, grid.coords["T"].values
    assert (grid.dims, grid.coords["f0"].dims) == (("draw", "harmonics"), ("draw",))
    assert stats.kstest(np.log10(f0) / 2, "uniform").pvalue > 1e-3
    assert stats.kstest((span - 100) / 200, "uniform").pvalue > 1e-3
    assert stats.spearmanr(f0, span).pvalue > 1e-3
    assert stats.chisquare(np.bincount(grid.coords["gaps"], minlength=4)[1:]).pvalue > 1e-3
    assert set(grid.coords["profile"].values) == {"sine", "rect"}
    assert grid.cells[5].source.f0 == f0[2]


def test_draws_depend_on_the_seed_alone():
    def drawn(seed, **draw):
        top = {"seed": seed, "draw": {"f0": {"log": [1, 100]}, **draw}}
        return grid_of(top).coords["f0"].values[:3].tolist()

    assert drawn(1, n=3) == drawn(1, n=9, a={"lin": [10, 20]}) != drawn(2, n=3)


def test_profiles_of_every_kind_share_an_axis(tmp_path):
    (tmp_path / "mine.txt").write_text("10\n30\n20\n10\n")
    (tmp_path / "shapes.py").write_text("def saw(phase):\n    return phase\n")
    (tmp_path / "mixed.toml").write_text("""
        [grid]
        a = 10
        b = 2
        f0 = 1
        T = 100
        width = 0.1
        profile = [
            "rect", { name = "rect", width = 0.3 }, { name = "rect", label = "box" },
            { fourier = [1, [0.5, 0.25]] }, { table = "mine.txt" },
            { table = "mine.txt", normalise = false, label = "raw" }, "shapes.py:saw",
        ]""")
    grid = load_suite(tmp_path / "mixed.toml").grid
    labels = ["rect", "rect(0.3)", "box", "fourier(1, 0.5@0.25)", "mine", "raw", "shapes.py:saw"]
    assert grid.coords["profile"].values.tolist() == labels
    means = [cell.source.profile.mean for cell in grid.cells]
    assert means == pytest.approx([0.1, 0.3, 0.1, 0, 0.375, 17.5, 0.5])
    assert grid.cells[3].source.amplitudes(3) == pytest.approx([2, 1, 0], abs=1e-5)


def test_xarray_coordinates_replace_the_grid():
    along_cases = {"f0": ("case", [1.0, 2.0]), "case": ["slow", "fast"]}
    coords = xr.Coordinates(
        {"a": np.array([10, 20]), "b": 5, "T": 50, "harmonics": 0} | along_cases
    )
    suite = {"grid": SOURCE, "draw": {"n": 2, "gaps": [1, 2]}}
    for given in (coords, xr.Dataset(coords=coords)):
        grid = load_suite(suite, grid=given).grid
        assert grid.dims == ("case", "a")
        assert [(cell.source.f0, cell.source.a) for cell in grid.cells[1:3]] == [(1, 20), (2, 10)]
        assert grid.cells[0].settings.harmonics == 0
