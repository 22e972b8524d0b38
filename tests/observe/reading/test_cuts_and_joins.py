"""Cuts on the photons of FITS files, and several files as one observation."""

import numpy as np
import pytest

from pulserr_validate import InputError
from pulserr_validate.observe.reading.observation import load
from pulserr_validate.observe.reading.photon_list import Selection
from tests.observe import making
from tests.observe.making import codes, gti_table, on_own_clock, pulsed, write

TIMES = pulsed(1, rate=4, gti=[(0, 100)])


def events(times=TIMES, *others, **keywords):
    return making.events(times, *others, **keywords)


CHANNELS = np.arange(TIMES.size) % 100


@pytest.mark.parametrize(
    ("more", "keywords", "selection"),
    [
        ({"PHA": CHANNELS}, {}, Selection(channels=(20, 70))),
        ({"PI": CHANNELS}, {"TELESCOP": "NICER"}, Selection(energy=(0.2, 0.7))),
        ({"PI": CHANNELS}, {"TELESCOP": "NuSTAR"}, Selection(energy=(2.4, 4.4))),
        ({"PI": CHANNELS}, {"TELESCOP": "IXPE"}, Selection(energy=(0.8, 2.8))),
        ({"PI": CHANNELS}, {"TELESCOP": "SWIFT", "INSTRUME": "XRT"}, Selection(energy=(0.2, 0.7))),
        ({"PI": CHANNELS * 100}, {"TELESCOP": "XMM", "INSTRUME": "EPN"}, Selection(energy=(2, 7))),
        ({"energy": CHANNELS * 100.0}, {"units": {"energy": "eV"}}, Selection(energy=(2, 7))),
        ({"ENERGY": CHANNELS * 1.0}, {"units": {"ENERGY": "MeV"}}, Selection(energy=(2e4, 7e4))),
    ],
)
def test_cuts_by_channel_and_energy(tmp_path, more, keywords, selection):
    observation = load(write(tmp_path / "a.fits", events(more=more, **keywords)), selection)
    np.testing.assert_allclose(
        on_own_clock(observation)[0], TIMES[(CHANNELS >= 20) & (CHANNELS <= 70)]
    )


def test_a_cut_that_leaves_nothing_is_named(tmp_path):
    path = write(tmp_path / "a.fits", events(more={"ENERGY": CHANNELS * 0.1}))
    with pytest.raises(InputError, match=r"0 photons pass the cut --energy 300 8000 \(keV\)"):
        load(path, Selection(energy=(300, 8000)))


def test_cut_by_time_is_on_the_files_clock(tmp_path):
    path = write(tmp_path / "a.fits", events(TIMEZERO=1000), gti_table([0, 100]))
    np.testing.assert_allclose(
        on_own_clock(load(path, Selection(time=(1020, 2000))))[1], [[1020, 1100]]
    )
    with pytest.raises(InputError, match=r"0 of .* The times run from 1000\."):
        load(path, Selection(time=(20, 80)))


def test_files_join_on_one_clock(tmp_path):
    later = pulsed(2, rate=4, gti=[(0, 100)])
    first = write(tmp_path / "a.fits", events(MJDREF=55000.0, OBJECT="Crab"), gti_table([0, 100]))
    second = write(
        tmp_path / "b.fits", events(later, MJDREF=55001.0, OBJECT="Vela"), gti_table([0, 100])
    )
    observation = load([first, second])
    times, window = on_own_clock(observation)
    np.testing.assert_allclose(times, np.r_[TIMES, later + 86400], atol=1e-9, rtol=0)
    np.testing.assert_allclose(window, [[0, 100], [86400, 86500]], atol=1e-9)
    assert codes(observation) == ["different_targets"]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (events(TIMES[::2], TIMESYS="TDB"), "the same photons"),
        (events(TIMES + 500, TIMESYS="TT"), "only one is barycentred"),
        (events(TIMES + 500, TIMESYS="TDB", MJDREF=5e4), "only one has a reference date"),
    ],
)
def test_files_that_cannot_join(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        load(
            [write(tmp_path / "a.fits", events(TIMESYS="TDB")), write(tmp_path / "b.fits", second)]
        )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"TIMEREF": "LOCAL"}, {"TIMEREF": "GEOCENTRIC"}),
        ({"TELESCOP": "NICER"}, {"TELESCOP": "NuSTAR"}),
        ({"DATE-OBS": "2020-01-01"}, {"DATE-OBS": "2020-01-02"}),
    ],
)
def test_clocks_that_cannot_be_related(tmp_path, first, second):
    later = pulsed(2, rate=4, gti=[(0, 100)])
    paths = (
        write(tmp_path / "a.fits", events(**first)),
        write(tmp_path / "b.fits", events(later, **second)),
    )
    with pytest.raises(InputError, match="cannot be joined"):
        load(paths)


def test_a_leap_second_between_two_references_in_utc_counts(tmp_path):
    paths = [
        write(tmp_path / f"{day}.fits", events(TIMESYS="UTC", DATEREF=day))
        for day in ("2016-12-31", "2017-01-01")
    ]
    assert np.diff(load(paths).events.gti[:, 0]) == pytest.approx(86401, abs=1e-6)
