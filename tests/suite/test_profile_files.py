import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulserr_validate.errors import InputError
from pulserr_validate.suite.loading import load_suite
from pulserr_validate.suite.profile_files import read_profile_file

PHASES, VALUES = [0.0, 0.25, 0.5, 0.75], [1.5, 1234.5, 7.0, -2.25]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "pulse.csv"

    def read(text, column=None):
        path.write_text(text, encoding="utf-8")
        values, phases = read_profile_file(path, column)
        return values.tolist(), None if phases is None else phases.tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5\n0.25 1234.5\n0.5 7\n0.75 -2.25",
        "# phase counts\n  0.0\t1.5\n .25\t1.2345e3 # peak\n\n 0.5\t7\n0.75\t−2.25\n",
        "Crab, 2013\n\nphase,counts,\n0, 1.5,\n0.25, 1.2345D+03,\n,,\n0.5, 7,\n0.75, -2.25,\n",
        "sep=;\nPhase;Rate\n0;1,5\n0,25;1.234,5\n0,5;7\n0,75;-2,25\n",
        "phase,counts\ncycles,ct/s\n0,1.5\n0.25,1234.5\n0.5,7\n0.75,–2.25\n",
        "counts\tphase\n----\n1.5\t\t0\n1234.5\t\t0.25\n7\t\t0.5\n-2.25\t\t0.75\n",
        'det,phase,counts\nA,0,1.5\nA,0.25,="1234.5"\ndet,phase,counts\nB,0.5,7\nB,0.75,-2.25\n',
        "0,0 1,5\n0,25 1234,5\n0,5 7,0\n0,75 -2,25\n",
        '"phase","counts"\n"0","1.5"\n"0.25","1,234.5"\n"0.5","7"\n"0.75","-2.25"\n',
        "counts,phase\n1.5,0\n1234.5,0.25\n7,0.5\n-2.25,0.75\n",
        ",phase,error,rate\n0,0,1,1.5\n1,0.25,1,1234.5\n2,0.5,1,7\n3,0.75,1,-2.25\n",
        "0.5 7\n0.75 -2.25\n0 1.5\n0.25 1234.5\n1 1.5\n",
        "-0.5 7\n-0.25 -2.25\n0 1.5\n0.25 1234.5\n0.5 7\n0.75 -2.25\n1 1.5\n1.25 1234.5\n",
    ],
)
def test_two_columns_as_people_save_them(read, text):
    assert read(text) == (VALUES, PHASES)


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n1234.5\n7\n-2.25\n",
        "counts\n1,5\n1234,5\n7,0\n-2,25\n",
        "1,5\n1234,5\n7\n-2,25\n",
        "bin,counts\n1,1.5\n2,1234.5\n3,7\n4,-2.25\n",
    ],
)
def test_values_alone(read, text):
    assert read(text) == (VALUES, None)


def test_a_column_by_name(read):
    assert read("phase soft hard\n0 1 3\n0.5 2 4\n", "Hard") == ([3, 4], [0, 0.5])
    with pytest.raises(InputError, match="did you mean 'hard'"):
        read("phase soft hard\n0 1 3\n0.5 2 4\n", "hrad")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no numbers"),
        ("1\n", "at least two rows"),
        ("0 1\n0.3 x\n0.6 2\n", "line 2: '0.3 x' has no number in column 2"),
        ("0 nan\n0.3 1\n0.6 2\n", "line 1: '0 nan' is NaN"),
        ("phase,counts\nn/a,1\n0.3,2\n0.6,3\n", "line 2: 'n/a,1'"),
        ("1\n#DIV/0!\n3\n", "line 2: '#DIV/0!'"),
        ("phase,counts\nabout 0,1\n0.3,2\n0.6,3\n", "line 2: 'about 0,1' has no number"),
        ("about 0,1\n0.3,2\n0.6,3\n", "'about 0,1' is not a row of numbers"),
        ("phase,counts\n0.3,\n0.6,\n", "phases, but no values"),
        ("1.o\n2\n3\n", "line 1: '1.o'"),
        ("0,1\n0.3,\n0.6,2\n", "line 2: .* has 1 column"),
        ("0;\n0.3;1\n0.6;2\n", "line 2: .* has 2 columns"),
        ("0 1 1\n0.5 2 1\n", "which of its 3 columns"),
        ("counts\n1,234\n2,345\n", "decimals or thousands"),
        ("0 1\n90 2\n180 3\n270 1.5\n", "from 0 to 270: give one cycle"),
        ("0 1\n1.57 2\n3.14 3\n4.71 1\n", "give one cycle"),
        ("0 1\n0.5 2\n0.5 3\n", "phase 0.5 has two different values"),
    ],
)
def test_refusals_name_the_place(read, text, words):
    with pytest.raises(InputError, match=f"pulse.csv.*{words}"):
        read(text)


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=12),
    st.sampled_from([" ", "\t", ",", ", ", ";"]),
    st.sampled_from(["", "phase{}rate\n", "# phase{}rate\n"]),
)
def test_written_tables_come_back(read, values, delimiter, header):
    phases = [index / 16 for index in range(len(values))]
    rows = [f"{phase}{delimiter}{value}" for phase, value in zip(phases, values, strict=True)]
    assert read(header.format(delimiter) + "\n".join(rows)) == (values, phases)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'012.,; \t\n\n\n"#-e|', "phase", "1e308", "0.5 1\n"])))
def test_any_text_gives_finite_numbers_or_a_message(read, pieces):
    try:
        values, phases = read("".join(pieces))
    except InputError as error:
        assert "pulse.csv" in str(error)
    else:
        assert np.isfinite(values).all()
        assert phases is None or len(phases) == len(values)


def test_the_crab_has_its_two_peaks(real_file):
    profile = {"table": real_file("data/crab_profile.ecsv")}
    suite = load_suite({"grid": {"profile": profile, "a": 1, "b": 1, "f0": 30, "T": 100}})
    shape = suite.grid.cells[0].source.profile
    from_main_peak = np.roll(shape.values, -shape.values.argmax())
    second = 0.2 + from_main_peak[819:3277].argmax() / 4096
    assert shape.name == "crab_profile"
    assert (shape.values.min(), shape.values.max()) == pytest.approx((0, 1), abs=0.01)
    assert second == pytest.approx(0.4, abs=0.01)
