"""What users are told of a name that is not known, a value that is wrong, or a key that is idle."""

import copy
import json
import re
import warnings
from datetime import date

import pytest
import xarray as xr
from typer.testing import CliRunner

import pulserr_validate as pv
from pulserr_validate.analyse.cube import _stored_suite
from pulserr_validate.cli.app import app
from pulserr_validate.execute.clusters.queue_file import QueueFile
from pulserr_validate.store.folder import MANIFEST
from pulserr_validate.suite.loading import bundled, load_suite
from pulserr_validate.suite.schema import SuiteFile
from pulserr_validate.suite.validation import validate

SOURCE = {"a": 100, "b": 30, "f0": 5, "T": 100}


def meant(message):
    """The names that a message suggests."""
    question = re.search(r"did you mean (.*?)\?", str(message))
    return " ".join(re.findall(r"'(.*?)'", question[1])) if question else None


def refusal(function, *arguments, **keywords):
    with pytest.raises(pv.InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


IN_A_GRID = {
    "f0": "period frequency Frequency frequncy freq P F0 spin",
    "T": "exposure Exposure duration time t",
    "a": "rate count_rate countrate photons",
    "b": "amplitude amplitdue",
    "b_over_a": "pulsed_fraction pulse_fraction pulsedfraction PF b_ovr_a",
    "height": "A peak_height heigth",
    "fdot": "f1 F1 pdot f_dot spindown",
    "gap_fraction": "gap_fractoin gapfraction",
    "dead_time": "deadtime",
    "harmonics": "n nharm harm",
    "red_noise_rms red_noise_slope": "red_noise",
    "fddot": "f2 F2",
    "binary_period": "orbital_period PB",
    "weighted_background": "weight weights",
    None: "phase W B duty_fraction live_time_fraction white_noise_rms x",
}


@pytest.mark.parametrize("right", IN_A_GRID)
def test_a_key_of_a_grid(right):
    for key in IN_A_GRID[right].split():
        assert meant(refusal(load_suite, {"grid": SOURCE | {key: 1}})) == right, key


def test_the_hint_says_how_to_convert_and_where_the_key_goes():
    message = refusal(load_suite, {"period": 0.2, "grid": SOURCE})
    assert "under [grid], did you mean 'f0'? It is the frequency in Hz, 1/period." in message


@pytest.mark.parametrize(
    ("claim", "right"),
    [
        ({"where": "period > 1"}, "f0"),
        ({"where": "rate > 1"}, "mean_rate"),
        ({"where": "peak_height > 1"}, "A"),
        ({"where": "pulsed_fraction > 1"}, "b"),
        ({"relative_to": "frequency"}, "f0"),
    ],
)
def test_a_name_in_a_claim(claim, right):
    check = {"name": "x", "metric": "sd", "method": "aw", "at_most": 1} | claim
    suite = {"grid": SOURCE | {"gap_fraction": 0.1}, "check": [check]}
    assert meant(refusal(load_suite, suite)) == right


@pytest.mark.parametrize(
    ("function", "arguments", "keyword", "right"),
    [
        (pv.predict, [], "pulsed_fraction", "b"),
        (pv.predict, [], "exposure", "T"),
        (pv.measure, ["x.evt"], "freq", "frequency"),
        (pv.measure, ["x.evt"], "fddot", None),
        (pv.calibrate, ["x.evt"], "pdot", "fixed_fdot"),
        (pv.simulate, ["x.evt"], "pulsed_fraction", "b_over_a"),
        (pv.run, ["quick"], "realizations", "realisations"),
        (pv.check_method, ["aw"], "trials", "realisations"),
    ],
)
def test_a_keyword(function, arguments, keyword, right):
    assert meant(refusal(function, *arguments, **{keyword: 1})) == right


def test_an_unknown_keyword_is_a_type_error_too():
    with pytest.raises(TypeError):
        pv.measure("x.evt", nonsense=1)


@pytest.mark.parametrize(
    ("words", "right"),
    [
        ("predict --pulsed-fraction 0.1", "--b"),
        ("simulate x.evt --exposure=100", "--T"),
        ("simulate x.evt -T 100", "--T"),
        ("predict --rate 100", "--a"),
        ("predict --A 100", "--b"),
        ("measure x.evt --fmin 1", "--range"),
        ("measure x.evt --f2 0", None),
        ("run quick --dryrun", "--dry-run"),
    ],
)
def test_an_option(words, right):
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2
    assert "unknown option" in done.output
    assert meant(done.output) == right


def test_a_value_after_fdot_is_sent_to_fixed_fdot():
    assert "--fixed-fdot" in CliRunner().invoke(app, "measure x.evt --fdot -3.7e-10").output


@pytest.mark.parametrize("command", ["", "list", "measure", "check-method"])
def test_short_help(command):
    short, long = (CliRunner().invoke(app, f"{command} {flag}") for flag in ("-h", "--help"))
    assert (short.exit_code, short.output) == (0, long.output)


@pytest.mark.parametrize("command", ["predict --a 9 --b 3 --T 100", "simulate x.evt --T 20"])
def test_the_spin_has_three_names(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = set()
    for spin in ("--f0 4", "--frequency 4", "--period 0.25"):
        done = CliRunner().invoke(app, f"{command} {spin}")
        assert done.exit_code == 0
        results.add((done.output, *(path.read_bytes() for path in tmp_path.glob("x.evt"))))
        (tmp_path / "x.evt").unlink(missing_ok=True)
    assert len(results) == 1
    twice = CliRunner().invoke(app, f"{command} --f0 5 --frequency 5")
    assert "not f0 and frequency" in str(twice.exception)


@pytest.mark.parametrize(
    ("idle", "remedy"),
    [
        ({"width": [0.1, 0.2]}, {"profile": ["sine", "gauss"]}),
        ({"width": 0.1, "profile": {"name": "rect", "width": 0.3}}, {"profile": "rect"}),
        ({"gaps": [1, 2]}, {"gap_fraction": [0, 0.1]}),
        ({"gap_layout": "orbit"}, {"gap_fraction": 0.1}),
        (
            {"placement": [0, 1], "gap_fraction": 0.1, "gap_layout": "orbit"},
            {"gap_layout": "random"},
        ),
        ({"red_noise_slope": [1, 2]}, {"red_noise_rms": 0.1}),
        ({"max_harmonics": [4, 8]}, {"harmonics": "auto"}),
    ],
)
def test_a_key_that_changes_nothing(idle, remedy):
    with pytest.warns(UserWarning, match=f"^{next(iter(idle))} changes nothing"):
        load_suite({"grid": SOURCE | idle})
    with warnings.catch_warnings(action="error"):
        load_suite({"grid": SOURCE | idle | remedy})


@pytest.mark.parametrize("method", ["sandwich", {"name": "sandwich", "label": "ours"}])
def test_a_setting_that_no_method_reads(method):
    with pytest.warns(UserWarning, match="fit_window changes nothing"):
        load_suite({"grid": SOURCE | {"fit_window": [1, 2]}, "methods": [method]})


@pytest.mark.slow
def test_no_bundled_suite_has_an_idle_key():
    with warnings.catch_warnings(action="error"):
        # tests/peers loads the scoreboard, whose packages are slow to import.
        assert all(map(load_suite, bundled().keys() - {"scoreboard"}))


CLAIM = {"name": "x", "expect": "holds"}
FULL = {
    SuiteFile: {
        "name": "x",
        "seed": 1,
        "timeout": 1,
        "methods": ["aw"],
        "figures": ["pulls"],
        "grid": {"a": {"lin": [1, 2], "n": 2}, "gti": [[0, 1]], "fit_fdot": True, "gaps": [1]},
        "draw": {"n": 2, "profile": [{"fourier": [1, [1, 0]], "label": "x"}], "harmonics": 1},
        "case": [{"label": "x", "gap_fraction": 0.1, "fit_shape": "gauss"}],
        "curves": {"low": 0, "high": 1, "points": 2},
        "check": [CLAIM | {"metric": "sd", "at_most": 1, "where": "a > 1"}],
        "power_law": [CLAIM | {"of": "a", "exponents": {"a": 1}, "tolerance": {"a": 1}}],
        "comparison": [CLAIM | {"along": "a", "reference": 1, "metric": "sd", "tolerance": 1}],
        "table": [CLAIM | {"metric": "sd", "columns": ["a"], "rows": [[1, 1]], "tolerance": 1}],
        "curve": [CLAIM | {"statistic": "sd", "terms": [0], "tolerance": 1}],
    },
    QueueFile: {
        "system": "slurm",
        "cores": 1,
        "memory": "4GB",
        "walltime": "01:00:00",
        "queue": "a",
        "prologue": ["a"],
        "tls": True,
    },
}
WRONG = [-1, 0.5, 1e30, float("nan"), True, "", "?" * 300, [], [[]], [1, 2, 3], {}, {1: 2}]
WRONG += [{"zzz": 1}, date(2020, 1, 1), "00:00:00"]
PYDANTIC = (
    r"(?i)input|should|\bvalid |validation|pydantic|instance|dictionary|equal to|value error"
    r"|constrained|function-|[.\[<](bool|int|float|str|list|dict|key)\b"
    r"|<\w+>|cannot be [^a-z]"
)


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize("model", FULL)
def test_no_wrong_value_shows_pydantics_wording(model):
    validate(model, FULL[model])
    messages = []
    for *path, last in places(FULL[model]):
        for wrong in WRONG:
            table = data = copy.deepcopy(FULL[model])
            for part in path:
                table = table[part]
            table[last] = wrong
            try:
                validate(model, data)
            except pv.InputError as error:
                messages.append(str(error))
    assert len(messages) > 100
    assert [message for message in messages if re.search(PYDANTIC, message)] == []


def test_stored_files_are_refused_in_the_same_words(tmp_path):
    suite = {"check": [{"name": "x", "metric": "sd", "at_most": "1"}]}
    cube = xr.Dataset(attrs={"suite": json.dumps(suite)})
    assert "check[1].at_most: must be a number, not '1'" in refusal(_stored_suite, cube)
    for text, words in [("{", "it is not JSON"), ('{"name": 1}', "name: must be text in quotes")]:
        (tmp_path / MANIFEST).write_text(text)
        assert f"is damaged: {words}" in refusal(pv.status, tmp_path)
