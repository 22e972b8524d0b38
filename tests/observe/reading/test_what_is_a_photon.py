"""Only photons are taken for photons, and all of them are."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from pulserr_validate import InputError
from pulserr_validate.observe.reading.observation import load
from pulserr_validate.observe.reading.photon_list import Selection
from tests.observe.making import codes, events, gti_table, on_own_clock, pulsed, write

TIMES = pulsed(1, rate=4, gti=[(0, 100)])
OTHERS = pulsed(2, rate=4, gti=[(0, 100)])
TICKS = np.r_[0:50, 70:100].astype(float)


def columns(names):
    return dict.fromkeys(names.split(), TIMES)


@pytest.mark.parametrize(
    ("hdu", "what"),
    [
        (events(TIMES, "ORBIT"), "an orbit file"),
        (events(TIMES, "XTE_PE", HDUCLAS1="TEMPORALDATA", HDUCLAS2="EPHEM"), "an orbit file"),
        (events(TIMES, "EVENTS", columns("X Y Z Vx Vy Vz")), "an orbit file"),
        (events(TIMES, "ATTITUDE"), "an attitude file"),
        (events(TIMES, "DATA", columns("QPARAM")), "an attitude file"),
        (events(TIMES, "HK1FPM"), "a housekeeping file"),
        (events(TIMES, "PREFILTER"), "a filter file"),
        (events(TIMES, "DATA", columns("ELV SAA RATE")), "a filter file"),
        (gti_table([0, 1]), "a GTI file"),
        (events(TICKS), "evenly spaced"),
        (events(TICKS + 0.02 * np.sin(TICKS), "DATA"), "evenly spaced"),
        (events(np.r_[TICKS, 100:116:0.2], "DATA"), "evenly spaced"),
        (events(TICKS.repeat(4), "DATA"), "evenly spaced"),
    ],
)
def test_other_tables_are_refused_by_what_they_are(tmp_path, hdu, what):
    with pytest.raises(InputError, match=what):
        load(write(tmp_path / "a.fits", hdu))


def test_a_piled_up_ccd_and_events_with_their_attitude_are_photons(tmp_path):
    frames = np.flatnonzero(np.arange(400) % 25).astype(float)
    more = dict.fromkeys(["PI", "RA", "DEC", "ROLL"], frames)
    path = write(tmp_path / "a.fits", events(frames, more=more), events(TICKS, "EXPOSU01"))
    observation = load(path)
    assert (observation.events.times.size, codes(observation)) == (frames.size, [])


def with_flags(path, name, flags, **keywords):
    stamps = fits.Column("TIME", "D", array=np.r_[TIMES, TICKS])
    bits = np.array([flags[0]] * TIMES.size + [flags[1]] * TICKS.size, dtype=bool)
    hdu = fits.BinTableHDU.from_columns(
        [stamps, fits.Column(name, "8X", array=bits)], name="EVENTS"
    )
    hdu.header.update(keywords)
    return write(path, hdu)


FIRST_BIT = [1, 0, 0, 0, 0, 0, 0, 0], [0, 1, 1, 1, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("name", "flags", "keywords"),
    [
        ("Event", FIRST_BIT, {"TEVTB2": "(M[1]{1},C[0:127]{7})^(M[127]{8})"}),
        ("Event", FIRST_BIT, {"TELESCOP": "XTE", "INSTRUME": "PCA"}),
        (
            "EVENT_FLAGS",
            ([0, 0, 0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 0, 1, 0, 0]),
            {"TELESCOP": "NICER"},
        ),
    ],
)
def test_marked_rows_are_left_out_and_counted(tmp_path, name, flags, keywords):
    path = with_flags(tmp_path / "a.fits", name, flags, **keywords)
    Table.read(path).write(tmp_path / "again.fits")
    for source in (path, Table.read(path), tmp_path / "again.fits"):
        observation = load(source)
        np.testing.assert_allclose(on_own_clock(observation)[0], TIMES, atol=1e-12)
        assert f"{TICKS.size} of its" in observation.warnings[0].message


def test_hexte_words_have_no_mark(tmp_path):
    keywords = {"TELESCOP": "XTE", "INSTRUME": "HEXTE", "TEVTB2": "E[0:63]{6},D[0:3]{2}"}
    observation = load(with_flags(tmp_path / "a.fits", "Event", FIRST_BIT, **keywords))
    assert observation.events.times.size == TIMES.size + TICKS.size


def test_a_calorimeters_baseline_events_are_left_out(tmp_path):
    kinds = np.arange(TIMES.size) % 8
    path = write(tmp_path / "a.fits", events(TIMES, more={"ITYPE": kinds}, TELESCOP="XRISM"))
    np.testing.assert_allclose(on_own_clock(load(path))[0], TIMES[kinds < 5], atol=1e-12)


EARLY, LATE = [0, 60], [30, 100]
LAYOUTS = {
    "CZTI": lambda: [
        events(TIMES, "Q0"), events(OTHERS, "Q1"), events(TICKS, "VETOSPECTRUM", {"RATE": TICKS}),
        gti_table([30, 60]), gti_table(EARLY, "Q0_GTI"), gti_table(LATE, "Q1_GTI"),
    ],
    "numbered": lambda: [
        events(TIMES, "EVENTS1"), events(OTHERS, "EVENTS2"),
        gti_table(LATE, "STDGTI02"), gti_table(EARLY, "STDGTI01"),
    ],
    "versions": lambda: [
        events(TIMES, EXTVER=1), events(OTHERS, EXTVER=2),
        gti_table(LATE, EXTVER=2), gti_table(EARLY, EXTVER=1),
    ],
    "detectors": lambda: [
        events(TIMES, DETNAM="A"), events(OTHERS, DETNAM="B"),
        gti_table(LATE, DETNAM="B"), gti_table(EARLY, DETNAM="A"),
    ],
    "in turn": lambda: [events(TIMES), gti_table(EARLY), events(OTHERS), gti_table(LATE)],
    "in order": lambda: [events(TIMES), events(OTHERS), gti_table(EARLY), gti_table(LATE)],
    "one is declared": lambda: [
        events(TIMES), events(OTHERS, "EVENTS_B"), gti_table(EARLY), gti_table(LATE, "GTI_B"),
    ],
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_event_table_is_read_with_its_own_gtis(tmp_path, layout):
    observation = load(write(tmp_path / "a.fits", *LAYOUTS[layout]()))
    times, window = on_own_clock(observation)
    expected = np.sort(np.r_[TIMES[TIMES <= 60], OTHERS[OTHERS >= 30]])
    np.testing.assert_allclose(times, expected, atol=1e-12)
    np.testing.assert_allclose(window, [[0, 100]], atol=1e-12)
    assert observation.name == "a.fits"
    assert codes(observation).count("several_tables") == 1


def test_one_table_can_be_chosen(tmp_path):
    path = write(tmp_path / "a.fits", *LAYOUTS["CZTI"]())
    for choice in ("q1", "2"):
        np.testing.assert_allclose(on_own_clock(load(f"{path}[{choice}]"))[0], OTHERS[OTHERS >= 30])
    with pytest.raises(InputError, match="Q0"):
        load(f"{path}[Q9]")


def test_tables_that_are_left_out_or_repeat_are_named(tmp_path):
    rejected = write(tmp_path / "a.fits", events(TIMES), events(OTHERS, "REJEVT"))
    assert "and not REJEVT" in load(rejected).warnings[0].message
    twice = write(tmp_path / "b.fits", events(TIMES, "ALLEVT"), events(TIMES[::2], "STDEVT"))
    with pytest.raises(InputError, match=r"\[ALLEVT\] and .*\[STDEVT\] hold the same photons"):
        load(twice)


def delayed(times):
    return times + 450 + 1e-4 * np.asarray(times)


def barytime_file(path, name="BARYTIME", values=None):
    more = {name: delayed(TIMES) if values is None else values}
    clock = {"TIMESYS": "TT", "TIMEREF": "LOCAL", "MJDREF": 55000.0, "TIMEZERO": 3.0}
    return write(path, events(TIMES, more=more, **clock), gti_table([[0, 40], [41, 100]]))


@pytest.mark.parametrize(
    ("name", "values", "column"),
    [
        ("BARYTIME", None, None),
        ("BARYTIME", None, "barytime"),
        ("TDB", None, None),
        ("BARY_TIME", 55000 + (delayed(TIMES) + 3) / 86400, None),
    ],
)
def test_a_barycentred_column_is_used_and_takes_the_gtis_along(tmp_path, name, values, column):
    observation = load(barytime_file(tmp_path / "a.fits", name, values), Selection(column=column))
    times, window = on_own_clock(observation)
    np.testing.assert_allclose(
        times, delayed(TIMES[abs(TIMES - 40.5) > 0.5]) + 3, atol=1e-6, rtol=0
    )
    np.testing.assert_allclose(
        window, delayed(np.array([[0, 40], [41, 100]])) + 3, atol=1e-3, rtol=0
    )
    assert (observation.time_system, observation.clock.barycentred) == ("TDB", True)
    assert codes(observation) == ([] if column else ["barycentred_column"])


def test_cuts_stay_on_the_clock_of_time_unless_a_column_is_named(tmp_path):
    path = barytime_file(tmp_path / "a.fits")
    for selection in (Selection(time=(3, 33)), Selection(time=(453, 483.003), column="BARYTIME")):
        assert load(path, selection).events.times.size == (TIMES <= 30).sum()
    assert load(path, Selection(column="TIME")).clock.barycentred is False


def test_a_barycentred_column_that_was_never_filled_is_not_used(tmp_path):
    path = barytime_file(tmp_path / "a.fits", values=TIMES * np.nan)
    observation = load(path)
    assert observation.clock.barycentred is False
    assert "TIME was used" in observation.warnings[0].message
    with pytest.raises(InputError, match="does not hold barycentred times"):
        load(path, Selection(column="BARYTIME"))
