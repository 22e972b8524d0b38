"""The question that a report asks, its answer, and the rows that it marks."""

import json

import pytest

from pulserr_validate.api.reports import analysed_run
from pulserr_validate.reporting.blocks import Badge, PrintedLaw, Table
from pulserr_validate.reporting.claims import verdicts_of
from pulserr_validate.reporting.figures.general.cells import cells
from pulserr_validate.reporting.opening import Topic
from pulserr_validate.reporting.summary import summary_of
from pulserr_validate.reporting.tables import for_a_page, shown, table_csv
from pulserr_validate.reporting.verdicts import as_measurement
from tests.analyse.cubes import gaussian_cube
from tests.reporting.runs import COVERS, TOO_HIGH

CLAIMED = "coverage at 1σ between 58.3% and 78.3%"


def run_of(bar=1.0, realisations=1000, **suite):
    cube = gaussian_cube(realisations, methods=("aw", "mine.py:fit"), f0=[1.0, 2, 3], bar=bar)
    cube["signal_strength"] = cube["A"]
    return analysed_run(cube.assign_attrs(suite=json.dumps(suite)))


def one_cell_wrong(cube):
    return 1 - 0.5 * (cube.f0 == 2)


@pytest.mark.parametrize(
    ("options", "start", "end"),
    [
        ({}, "Yes: the error bar of aw keeps", "each of the 3 cells tested."),
        ({"bar": one_cell_wrong}, "Not everywhere: ", "in 1 of the 3 cells tested."),
        ({"bar": 0.5}, "No: the error bar of aw misses", "each of the 3 cells tested."),
        ({"realisations": 30}, "Undecided: ", "across the 3 cells."),
    ],
)
def test_the_answer_follows_the_cells(options, start, end):
    (answer,) = Topic.of(run_of(**options, check=[COVERS])).answers()
    assert answer.startswith(start) and answer.endswith(f"{end} Claimed: {CLAIMED}.")


def test_an_undecided_claim_is_a_measurement_in_the_answer_the_list_and_its_section():
    run = run_of(realisations=100, check=[COVERS])
    summary = summary_of(run.analysis)
    words, (claim,) = as_measurement(summary["checks"][0]), verdicts_of(run, summary, {})
    assert "99% interval" in words and words in next(Topic.of(run).answers())
    assert claim.measurement == claim.details["Measured"] == words


def test_a_yes_says_where_it_was_tested_and_what_else_is_wrong_there():
    run = run_of(bar=one_cell_wrong, check=[COVERS | {"where": "f0 > 2"}])
    (answer,) = Topic.of(run).answers()
    assert answer.startswith("Yes, but only in what was claimed: ")
    assert "the one cell tested (of 3)" in answer and answer.endswith("where f0 > 2.")
    (answer,) = Topic.of(run_of(check=[COVERS | {"where": "f0 > 2"}])).answers()
    assert answer.startswith("Yes, where it was tested: ")


def test_a_claim_on_the_scatter_says_nothing_of_the_error_bar():
    claim = {
        "name": "law",
        "method": "aw",
        "metric": "scatter_ratio",
        "target": 1,
        "tolerance": 0.25,
    }
    topic = Topic.of(run_of(bar=0.2, check=[claim]))
    assert topic.question == "Does the extended AW law predict the scatter of aw?"
    assert next(topic.answers()).startswith("Yes, but only in what was claimed")


def test_a_claim_that_an_error_bar_is_wrong_is_no_yes_when_it_holds():
    run = run_of(bar=2.0, check=[TOO_HIGH])
    assert run.analysis.checks[0].verdict == "holds" and not list(Topic.of(run).answers())


def test_without_claims_the_answer_is_the_range_of_coverage():
    run = run_of(bar=one_cell_wrong)
    lowest = run.measured("coverage", 1, 0)
    assert next(Topic.of(run).answers()).startswith(f"The coverage of aw at 1σ runs from {lowest}")


def test_a_suite_that_does_not_test_the_law_asks_its_own_question():
    mine = Topic.of(run_of(check=[COVERS | {"method": "mine.py:fit"}]))
    assert mine.question.startswith("Does mine.py:fit give the right error bar")
    assert PrintedLaw() not in mine.background(3)
    assert PrintedLaw() in Topic.of(run_of(check=[COVERS])).background(3)
    same = {"name": "same", "along": "f0", "reference": 1, "metric": "rms", "tolerance": 0.2}
    other = Topic.of(run_of(comparison=[same | {"method": "aw"}]))
    assert other.question == "Do the results depend on f0?"


def test_the_row_of_a_failing_cell_is_marked_and_its_share_is_a_percentage_on_the_page_alone():
    table = next(iter(cells(run_of(bar=one_cell_wrong, check=[COVERS]))))
    (row,) = [table.rows[index] for index in table.marked]
    assert row[:2] == [2.0, "aw"]
    assert shown(row[-1]).startswith(f"{100 * row[-1].value:.1f} ± ") and row[-1].value < 0.5
    assert f",{row[-1].value}," in table_csv(table).decode()


def test_verdicts_lead_their_rows_and_mark_those_that_do_not_hold():
    page = for_a_page(Table("t", "", ["x", "verdict"], [[1, Badge("holds")], [2, Badge("fails")]]))
    assert (page.columns, page.rows[1], page.marked) == (["verdict", "x"], [Badge("fails"), 2], {1})
