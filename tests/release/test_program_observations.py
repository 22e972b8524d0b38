"""A program written against 0.1, part 2: `simulate`, `measure`, `calibrate`, `predict`.

Later releases may add names, keys and variables. Nothing here may be changed to suit one.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from pytest import approx

import pulserr_validate as pulserr

SINE = {"a": 20, "b": 10, "f0": 2.3, "T": 200}
#: The peak height and the AW law of that sine.
HEIGHT = 10**2 * 200 / (2 * 20)
SIGMA = np.sqrt(3 / HEIGHT) / (np.pi * 200)
MEASURED = """detected false_alarm noise method harmonics statistic frequency frequency_sigma period
    period_sigma fdot fdot_sigma epoch epoch_mjd time_system photons span exposure best_peak"""
#: Every flag that `measure` and `calibrate` share, but the other ways to say where to look.
CUTS = """--harmonics 1 --method sandwich --threshold 0.01 --time 0 150 --channels 0 250
    --energy 0.5 9 --time-unit s --column TIME"""
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return pulserr.simulate(tmp_path_factory.mktemp("program") / "sine.evt", seed=2, **SINE)


@pytest.fixture(scope="module")
def times(path):
    return np.array(fits.getdata(path, "EVENTS")["TIME"], dtype=float)


@pytest.fixture(scope="module")
def with_energies(path, times):
    """Of four photons, one lies outside the channels of `CUTS` and one outside its energies."""
    kind = np.arange(times.size) % 4
    columns = {"TIME": times, "PI": np.where(kind, 100, 300), "ENERGY": np.where(kind - 1, 2.0, 12)}
    events = fits.table_to_hdu(Table(columns, units={"ENERGY": "keV"}))
    events.name = "EVENTS"
    events.writeto(path.with_name("energies.evt"))
    return path.with_name("energies.evt"), int(((kind > 1) & (times < 150)).sum())


@slow
def test_simulate(path, times, command):
    assert times.size == approx(4000, abs=5 * 4000**0.5) and 0 <= times[0] < times[-1] <= 200
    assert fits.getval(path, "SIM_F0", "EVENTS") == 2.3
    command("""simulate one.evt --a 30 --b 20 --f0 3 --T 100 --profile gauss --width 0.3 --fdot 1e-5
        --gap-fraction 0.2 --gaps 2 --gap-layout orbit --dead-time 0.005 --frame-time 0.001
        --red-noise-rms 0.1 --seed 3 --overwrite""")
    typed, gti = (fits.getdata("one.evt", name, memmap=False) for name in ("EVENTS", "GTI"))
    assert (gti["STOP"] - gti["START"]).sum() == approx(80)
    assert np.diff(typed["TIME"]).min() > 0.0039
    keys = {
        "a": 30,
        "b": 20,
        "f0": 3,
        "T": 100,
        "profile": "gauss",
        "width": 0.3,
        "fdot": 1e-5,
        "gap_fraction": 0.2,
        "gaps": 2,
        "gap_layout": "orbit",
        "dead_time": 0.005,
        "frame_time": 0.001,
        "red_noise_rms": 0.1,
    }
    with pytest.raises(pulserr.InputError):
        pulserr.simulate("one.evt", **keys)
    assert pulserr.simulate("one.evt", seed=3, overwrite=True, **keys) == Path("one.evt")
    np.testing.assert_array_equal(fits.getdata("one.evt", "EVENTS")["TIME"], typed["TIME"])


@slow
def test_a_measurement_and_its_json(path, times, command):
    result = pulserr.measure(path, range=(2, 3))
    assert result.detected and result.false_alarm < 1e-30 and result.noise == approx(1, abs=0.5)
    assert (result.method, result.harmonics, result.photons) == ("auto", 1, times.size)
    assert result.statistic == approx(HEIGHT, abs=10 * HEIGHT**0.5)
    for each in (result, *(result.methods[name] for name in ("auto", "aw", "sandwich"))):
        assert each.frequency == approx(2.3, abs=5 * SIGMA) and each.harmonics == 1
        assert each.frequency_sigma == approx(SIGMA, rel=0.3)
    assert result.period == approx(1 / result.frequency)
    assert result.period_sigma == approx(result.frequency_sigma / result.frequency**2)
    assert result.fdot is None and result.fdot_sigma is None
    assert (result.epoch, result.span, result.exposure, *result.range) == approx(
        (100, 200, 200, 2, 3)
    )
    assert result.epoch_mjd == approx(58000 + 100 / 86400, abs=1e-8) and result.time_system == "TDB"
    assert result.best_peak == approx(2.3, abs=1 / 200)
    assert not result.aliases and not result.warnings

    printed = json.loads(command("measure --range 2 3 --json --plot peak.png", path))
    assert printed == json.loads(json.dumps(result.to_dict()))
    assert all(printed[name] == getattr(result, name) for name in MEASURED.split())
    assert (printed["range"], printed["aliases"], printed["warnings"]) == ([2, 3], [], [])
    for name in ("frequency", "frequency_sigma", "harmonics"):
        assert printed["methods"]["aw"][name] == getattr(result.methods["aw"], name)
    assert Path("peak.png").read_bytes().startswith(b"\x89PNG")


@slow
def test_every_kind_of_source_gives_the_same(path, times, tmp_path):
    from stingray import EventList

    gti = [[0, 200]]
    np.savetxt(tmp_path / "ms.txt", np.c_[np.ones(times.size), times * 1000])
    results = [
        pulserr.measure([path], period=1 / 2.3, plot=tmp_path / "peak.pdf"),
        pulserr.measure(times, frequency=2.3, gti=gti),
        pulserr.measure(pulserr.Events(times, gti=gti), frequency=2.3),
        pulserr.measure(EventList(times, gti=np.array(gti)), frequency=2.3),
    ]
    assert [r.frequency for r in results] == approx([results[0].frequency] * 4, abs=0.01 * SIGMA)
    text = pulserr.measure(tmp_path / "ms.txt", frequency=2.3, time_unit="ms", column=2)
    assert text.frequency == approx(results[0].frequency, abs=SIGMA)
    assert (tmp_path / "peak.pdf").read_bytes().startswith(b"%PDF")


@slow
def test_the_options_of_measure(with_energies, command):
    path, kept = with_energies
    result = pulserr.measure(
        path,
        frequency=2.3,
        harmonics=1,
        method="sandwich",
        fdot=(-1e-4, 1e-4),
        threshold=0.01,
        time=(0, 150),
        channels=(0, 250),
        energy=(0.5, 9),
        time_unit="s",
        column="TIME",
    )
    assert (result.method, result.harmonics, result.photons) == ("sandwich", 1, kept)
    assert abs(result.fdot) < 5 * result.fdot_sigma < 1e-4
    typed = command(f"measure --frequency 2.3 --fdot-range -1e-4 1e-4 {CUTS} --json", path)
    assert json.loads(typed)["fdot"] == result.fdot
    typed = json.loads(command(f"measure --period {1 / 2.3} --fdot {CUTS} --json", path))
    assert typed["fdot"] == approx(result.fdot, abs=0.1 * result.fdot_sigma)


@slow
def test_aliases_warnings_and_no_detection(path, times, command):
    result = pulserr.measure(times, range=(2, 3), gti=[[0, 12], [188, 200]])
    alias, printed = result.aliases[0], result.to_dict()
    assert abs(alias.frequency - result.frequency) == approx(1 / 188, rel=0.1) and alias.odds > 1e-3
    assert (
        printed["aliases"][0].items() >= {"frequency": alias.frequency, "odds": alias.odds}.items()
    )
    messages = {warning.code: warning.message for warning in result.warnings}
    assert messages["aliases"]
    assert {each["code"]: each["message"] for each in printed["warnings"]} == messages
    nothing = json.loads(command("measure --range 3 4 --threshold 1e-6 --json", path, status=1))
    assert (nothing["detected"], nothing["frequency_sigma"]) == (False, None)


@slow
def test_calibrate(with_energies, client, command, queue):
    path = with_energies[0]
    options = {
        "frequency": 2.3,
        "harmonics": 1,
        "method": "sandwich",
        "threshold": 0.01,
        "time": (0, 150),
        "channels": (0, 250),
        "energy": (0.5, 9),
        "time_unit": "s",
        "column": "TIME",
    }
    result = pulserr.calibrate(
        path,
        out="one",
        segments=[50],
        realisations=20,
        seed=3,
        client=client,
        progress=False,
        **options,
    )
    cube = xr.open_zarr("one/cube.zarr").load()
    assert cube.frequency.dims == ("test", "harmonics", "method", "realisation")
    assert (cube.sizes["test"], cube.sizes["realisation"], cube.attrs["seed"]) == (3, 20, 3)
    assert float(cube.f0) == pulserr.measure(path, **options).frequency
    pulls = ((cube.frequency - cube.f0) / cube.frequency_sigma).sel({"method": "sandwich"})
    assert 0.5 < float(pulls.sel(harmonics=1).std()) < 1.5
    assert result.page.exists() and not result.partial and len(result.summary["checks"]) >= 3

    line = f"calibrate --frequency 2.3 {CUTS} --segment 50 --realisations 20 --seed 3 --out two"
    command(f"{line} --scheduler {client.scheduler.address}", path, status=0 if result.ok else 1)
    xr.testing.assert_equal(xr.open_zarr("two/cube.zarr").frequency, cube.frequency)

    with pytest.raises(pulserr.InputError, match="exclude each other"):
        pulserr.calibrate(path, workers=1, scheduler="scheduler.json", cluster=queue, **options)
    for where in ("--range 3 4 --fdot", "--period 0.3 --fdot-range -0.0001 0.0001"):
        command(f"calibrate {where} --threshold 1e-6 --workers 1 --cluster", queue, path, status=1)


def test_a_prediction_and_its_json(command):
    plan = pulserr.predict(a=100, b=10, f0=30, T=1000)
    sigma = np.sqrt(3 / 500) / (np.pi * 1000)
    expected = {
        "frequency_sigma": sigma,
        "period_sigma": sigma / 900,
        "fdot_sigma": sigma * 60**0.5 / 1000,
        "aw_sigma": sigma,
        "aw_ratio": 1,
        "cramer_rao_sigma": sigma,
        "harmonics": 1,
        "peak_height": 500,
        "photons": 1e5,
        "cycles": 3e4,
        "span": 1000,
        "exposure": 1000,
    }
    assert {name: getattr(plan, name) for name in expected} == approx(expected, rel=0.01)
    assert plan.law == "exact" and plan.aw_holds and not plan.warnings
    printed = json.loads(command("predict --a 100 --b 10 --f0 30 --T 1000 --json"))
    assert printed == json.loads(json.dumps(plan.to_dict()))
    assert all(printed[name] == getattr(plan, name) for name in [*expected, "law", "aw_holds"])
    faint = pulserr.predict(a=100, b=1, f0=30, T=1000)
    assert {warning.code: warning.message for warning in faint.warnings}["weak_signal"]


@pytest.mark.parametrize(
    ("flags", "keywords", "expected"),
    [
        (
            "--f0 30 --target-sigma 1e-6",
            {"f0": 30, "target_sigma": 1e-6},
            {"frequency_sigma": 1e-6},
        ),
        (
            "--period 0.1 --target-period-sigma 1e-8 --orbit 1000 --gap-fraction 0.4",
            {"period": 0.1, "target_period_sigma": 1e-8, "orbit": 1000, "gap_fraction": 0.4},
            {"period_sigma": 1e-8},
        ),
        (
            "--f0 30 --gti 0:300 --gti 700:1000 --profile rect --width 0.2 --harmonics 3",
            {
                "f0": 30,
                "gti": [[0, 300], [700, 1000]],
                "profile": "rect",
                "width": 0.2,
                "harmonics": 3,
            },
            {"exposure": 600, "span": 1000, "harmonics": 3, "photons": 600 * 102},
        ),
    ],
)
def test_the_options_of_predict(flags, keywords, expected, command):
    plan = pulserr.predict(a=100, b=10, **keywords)
    printed = json.loads(command(f"predict --a 100 --b 10 {flags} --json"))
    assert {name: getattr(plan, name) for name in expected} == approx(expected, rel=0.01)
    assert printed["frequency_sigma"] == plan.frequency_sigma
    assert (plan.exposure < 0.7 * plan.span) == ("target_sigma" not in keywords)
