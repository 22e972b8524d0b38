"""The atlas's figures, on cubes that they were not made for."""

from pulserr_validate import report
from tests.reporting.runs import ordinary_cube, saved


def test_any_suite_may_ask_for_the_maps_and_the_zips(tmp_path):
    cube = ordinary_cube()
    cube["sigma_exact_law"] = cube["sigma_aw_law"]
    report(saved(tmp_path, cube, figures=["atlas-maps", "atlas-zips", "atlas-trial"]))
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert drawn >= {"coverage-map", "zips", "trial"}
