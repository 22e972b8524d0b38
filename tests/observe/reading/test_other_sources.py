"""What Stingray, HENDRICS, astropy and NumPy hold or save, and files of GTIs."""

import pickle
import sys
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy import units
from astropy.table import QTable, Table
from astropy.time import Time, TimeDelta

from pulserr_validate import InputError
from pulserr_validate.observe.reading.observation import load
from pulserr_validate.observe.reading.photon_list import Selection
from tests.observe.making import codes, events, gti_table, on_own_clock, pulsed, table, write

TIMES = pulsed(1, rate=4, gti=[(0, 100)])
CHANNELS = np.arange(TIMES.size) % 100
GTI = np.array([[0.0, 40], [42, 100]])
GOOD = abs(TIMES - 41) >= 1
STINGRAY = Path(find_spec("stingray").origin).parent / "tests" / "data"

pytestmark = pytest.mark.filterwarnings("ignore")


def assert_same(one, other):
    for mine, theirs in zip(on_own_clock(one), on_own_clock(other), strict=True):
        np.testing.assert_allclose(mine, theirs, atol=2e-7, rtol=0)
    assert one.mjd(0) == pytest.approx(other.mjd(one.origin - other.origin), abs=1e-10)
    assert (one.time_system, one.clock.barycentred) == (other.time_system, other.clock.barycentred)
    assert one.clock.resolution == pytest.approx(other.clock.resolution)
    assert codes(one) == codes(other)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["memory", "hdf5", "ascii.ecsv", "fits"])
@pytest.mark.parametrize("selection", [Selection(), Selection(energy=(2.4, 4.4))])
def test_an_event_list_is_its_file_however_it_is_saved(tmp_path, monkeypatch, form, selection):
    from stingray import EventList

    monkeypatch.chdir(tmp_path)
    clock = {"MJDREF": 55197.25, "TIMEZERO": 2e8, "TIMEOFFS": 0.0, "TIMESYS": "TT", "TIMEDEL": 1e-4}
    clock |= {"TSTART": 0.0, "TSTOP": 100.0}
    photons = events(TIMES, more={"PI": CHANNELS}, TELESCOP="NuSTAR", INSTRUME="FPMA", **clock)
    path = write(tmp_path / "a.evt", photons, gti_table(GTI))
    source = EventList.read(str(path), fmt="hea")
    if form != "memory":
        source.write(saved := f"saved.{form}", fmt=form)
        source = saved
    if form == "fits":
        # Stingray drops the GTIs when it writes FITS.
        path = write(tmp_path / "b.evt", photons)
    assert_same(load(source, selection), load(path, selection))


@pytest.mark.slow
@pytest.mark.skipif(not STINGRAY.is_dir(), reason="this Stingray has no sample files")
@pytest.mark.parametrize("name", ["xte_test.evt.gz", "chandra_test.fits", "monol_testA.evt"])
def test_an_event_list_has_the_channels_of_its_file(name):
    from stingray import EventList

    listed, cut = EventList.read(str(STINGRAY / name), fmt="hea"), Selection(channels=(20, 140))
    assert_same(load(listed, cut), load(STINGRAY / name, cut))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clock", "barycentred"),
    [({"timesys": "tt"}, False), ({"timeref": "barycenter"}, True), ({}, None)],
)
def test_an_event_list_says_whether_it_is_barycentred(clock, barycentred):
    from stingray import EventList

    observation = load(EventList(TIMES, **clock))
    assert (observation.clock.barycentred, observation.mjdref) == (barycentred, None)


def test_netcdf_as_hendrics_lays_it_out(tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "a_ev.nc", "w") as file:
        for name, values, power in (
            ("time", TIMES, -2),
            ("gti", GTI, 0),
            ("mjdref", [55197.25], 0),
        ):
            whole, part = np.divmod(np.divide(values, 10.0**power), 1)
            file[f"{name}_I"], file[f"{name}_F"], file[f"{name}_L"] = (
                whole.astype(int),
                part,
                [power],
            )
        file["pi"], file["pidim"], file["dt"] = CHANNELS, CHANNELS * 0.0, [0]
        file["pidim"].attrs["NAME"] = b"This is a netCDF dimension but not a netCDF variable."
        file["timesys"], file["timeref"] = [b"tdb"], [b"__hen__None__type__"]
        file["high_precision"] = [b"__bool__False"]
    same = events(TIMES, more={"PI": CHANNELS}, MJDREF=55197.25, TIMESYS="TDB")
    cut = Selection(channels=(20, 70))
    assert_same(load(path, cut), load(write(tmp_path / "a.evt", same, gti_table(GTI)), cut))
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="truncated or damaged"):
        load(tmp_path / "cut.nc")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pulserr-validate\[hdf5\]"):
        load(path)


def test_arrays_and_tables_give_their_times(tmp_path):
    plain = Table({"pi": CHANNELS, "arrival": TIMES})
    in_minutes = QTable({"Time": TIMES / 60 * units.min})
    np.save(tmp_path / "bare.npy", TIMES)
    np.save(tmp_path / "records.npy", plain.as_array())
    in_minutes.write(tmp_path / "minutes.ecsv")
    in_minutes.write(tmp_path / "minutes.hdf5", path="a/events", serialize_meta=True)
    objects = [plain, in_minutes, plain.to_pandas(), plain["arrival"], TimeDelta(TIMES * units.s)]
    for source in (*objects, Table(in_minutes)["Time"], *tmp_path.iterdir()):
        np.testing.assert_allclose(on_own_clock(load(source))[0], TIMES, atol=1e-12)


def test_an_ecsv_file_cut_off_in_a_time_is_refused(tmp_path):
    Table({"time": TIMES + 2e8}, meta={"mjdref": 55197.0}).write(path := tmp_path / "a.ecsv")
    path.write_text(path.read_text()[:-14])
    with pytest.raises(InputError, match="truncated"):
        load(path)


@pytest.mark.parametrize("scale", ["tdb", "utc"])
def test_a_time_keeps_its_precision_and_its_scale(tmp_path, scale):
    dates = Time(58000.25, format="mjd", scale=scale) + TimeDelta(TIMES, format="sec")
    for suffix in ("fits", "ecsv"):
        Table({"time": dates}).write(
            tmp_path / f"a.{suffix}",
            **({"serialize_method": "jd1_jd2"} if suffix == "ecsv" else {}),
        )
    for source in (dates, Table({"time": dates}), *tmp_path.iterdir()):
        observation = load(source)
        times = observation.events.times
        np.testing.assert_allclose(times - times[0], TIMES - TIMES[0], atol=1e-7, rtol=0)
        assert observation.mjd(times[0]) == pytest.approx(dates.mjd[0], abs=1e-9)
        assert observation.time_system == scale.upper()
        assert observation.clock.barycentred == (scale == "tdb")


def test_single_precision_is_owned_up_to(tmp_path):
    stamps = (TIMES + 1e6).astype(np.float32)
    Table({"TIME": stamps}).write(tmp_path / "a.fits")
    np.save(tmp_path / "a.npy", stamps)
    for source in (stamps, stamps * units.s, *tmp_path.iterdir()):
        observation = load(source)
        assert observation.clock.resolution == 0.0625
        assert "steps of up to 0.0625 s" in observation.warnings[0].message


def test_single_precision_at_a_missions_epoch():
    observation = load((pulsed(2, gti=[(0, 100)]) + 2e8).astype(np.float32), longest_period=1)
    assert observation.events.window.exposure == 96
    assert "steps of up to 16 s" in observation.warnings[0].message


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    ("name", "save", "what"),
    [
        ("a.p", lambda path: path.write_bytes(pickle.dumps(Trap())), "pickle"),
        ("a.p", lambda path: path.write_bytes(pickle.dumps(Trap(), 0)), "pickle"),
        ("a.npy", lambda path: np.save(path, np.array([Trap()])), "pickle"),
        ("a.npy", lambda path: np.save(path, np.ones((20, 2))), "--column"),
        ("a.npz", lambda path: np.savez(path, TIMES), "npz archive"),
        ("a.dat", lambda path: path.write_bytes(b"PAR1\0\0"), "Parquet"),
        ("a.evt", lambda path: path.write_text("<!DOCTYPE html>\n404\n"), "a web page"),
    ],
)
def test_other_formats_are_named(tmp_path, name, save, what):
    save(tmp_path / name)
    with pytest.raises(InputError, match=what):
        load(tmp_path / name)


CLOCK = {"MJDREF": 55000.0, "TIMESYS": "TT"}
GTI_FILES = {
    "bare": "0 40\n42 100\n",
    "commas": "0,40\r\n42,100",
    "headed": "n;Stop;Start\n1;40,0;0,0\n2;100,0;42,0\n",
    "units": "tstart tstop\nms ms\n0 40000\n42000 100000\n",
    "overlapping": "# good times\n42 100\n0 30\n20 40\n",
    "FITS": lambda: [gti_table(GTI, "STDGTI")],
    "own clock": lambda: [gti_table(GTI + 86390, MJDREF=54999.0, TIMEZERO=10, TIMESYS="TT")],
    "other names": lambda: [table("TIMES", {"TSTART": GTI[:, 0], "TSTOP": GTI[:, 1]})],
    "of an event file": lambda: [events(TIMES - 7, TIMEZERO=7, **CLOCK), gti_table(GTI - 7)],
}


def gti_file(path, content):
    if not isinstance(content, str):
        return write(path, *content())
    path.write_bytes(content.encode())
    return path


@pytest.mark.parametrize("form", GTI_FILES)
def test_gtis_from_a_file(tmp_path, form):
    path = write(tmp_path / "a.evt", events(TIMES - 3, TIMEZERO=3, **CLOCK), gti_table([-9, 87]))
    times, window = on_own_clock(load(path, gti=gti_file(tmp_path / "a.gti", GTI_FILES[form])))
    np.testing.assert_allclose(times, TIMES[GOOD & (TIMES <= 90)], atol=1e-9)
    np.testing.assert_allclose(window, [[0, 40], [42, 90]], atol=1e-9)


def test_gtis_of_the_uncorrected_clock_follow_a_barycentred_column(tmp_path):
    path = write(tmp_path / "a.evt", events(TIMES, more={"BARYTIME": TIMES + 300}, **CLOCK))
    for system, rows in (("TT", GTI), ("TDB", GTI + 300)):
        gti = write(tmp_path / f"{system}.gti", gti_table(rows, TIMESYS=system))
        np.testing.assert_allclose(on_own_clock(load(path, gti=gti))[1], GTI + 300, atol=1e-9)


def test_gtis_as_dates_or_as_a_table(tmp_path):
    path = write(tmp_path / "a.evt", events(TIMES, **CLOCK))
    for gti in (
        Time(55000, GTI / 86400, format="mjd", scale="tt"),
        Table(GTI, names=["start", "stop"]),
    ):
        np.testing.assert_allclose(on_own_clock(load(path, gti=gti))[1], GTI, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 40\n100 42\n", "interval 2 stops at 42"),
        ("0 40 40\n42 100 58\n", "head them START and STOP"),
        ("start duration\n0 40\n42 58\n", "head them START and STOP"),
        ("0 40\n42\n", "line 2"),
        ("nothing\n", "holds no GTIs"),
        (lambda: [events(TIMES)], "holds no GTIs"),
        (lambda: [gti_table([])], "no good time"),
        (lambda: [gti_table(GTI, TIMESYS="TDB")], "only one is barycentred"),
    ],
)
def test_files_of_gtis_that_cannot_be_used(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(
            write(tmp_path / "a.evt", events(TIMES, **CLOCK)), gti=gti_file(tmp_path / "b", content)
        )
