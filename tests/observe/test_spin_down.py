"""A derivative that is known, searched in a narrow range, or outside the range."""

import numpy as np
import pytest
from typer.testing import CliRunner

from pulserr_validate import InputError, measure
from pulserr_validate.cli.app import app

F0, SPAN, PHOTONS, DEPTH = 3.0, 1000.0, 5000, 0.5
#: Of the frequency, for a sine.
SIGMA = np.sqrt(6 / PHOTONS) / (np.pi * SPAN * DEPTH)
FAST = -120 / SPAN**2
GTI = [[0, SPAN]]


def drifting(fdot, f0=F0, photons=PHOTONS):
    rng = np.random.default_rng(1)
    lags = rng.uniform(-SPAN / 2, SPAN / 2, 2 * photons)
    rate = 1 + DEPTH * np.cos(2 * np.pi * (f0 * lags + fdot * lags**2 / 2))
    return np.sort(lags[rng.uniform(0, 2, lags.size) < rate]) + SPAN / 2


@pytest.mark.parametrize(
    "options",
    [
        {"fixed_fdot": FAST, "range": (2, 9)},  # far from the middle, where ḟ/f is another
        {"fdot": (FAST, FAST), "frequency": F0},
        {"fdot": (FAST * 1.00003, FAST * 0.99997), "f0": F0},
    ],
)
def test_a_known_derivative_gives_the_error_bar_of_a_steady_pulsar(options):
    result = measure(drifting(FAST), gti=GTI, harmonics=1, **options)
    assert result.reliable
    assert result.frequency_sigma == pytest.approx(SIGMA, rel=0.15)
    assert abs(result.frequency - F0) < 3 * SIGMA
    assert (result.fdot, result.fdot_sigma) == (pytest.approx(FAST), None)
    assert result.epoch == pytest.approx(SPAN / 2, abs=0.5)
    assert "(fixed)" in str(result)


@pytest.mark.slow
def test_a_drift_of_many_thousand_peak_widths():
    fdot = -3e4 / SPAN**2
    result = measure(drifting(fdot, 300), gti=GTI, frequency=300, fixed_fdot=fdot, harmonics=1)
    assert abs(result.frequency - 300) < 3 * result.frequency_sigma < 4 * SIGMA


@pytest.mark.slow
@pytest.mark.parametrize("width", [0.1, 0.3, 0.5, 1, 3])
def test_a_range_that_ends_at_the_truth_gives_an_error_bar(width):
    for ends in ((FAST - width / SPAN**2, FAST), (FAST, FAST + width / SPAN**2)):
        result = measure(drifting(FAST), gti=GTI, frequency=F0, fdot=ends, harmonics=1)
        assert abs(result.frequency - F0) < 3 * result.frequency_sigma < 4 * SIGMA


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"fdot": True}, {"fixed_fdot": FAST + 3 / SPAN**2}])
def test_the_advice_goes_beyond_what_was_tried(options):
    times = drifting(FAST, photons=6 * PHOTONS)
    result = measure(times, gti=GTI, range=(2.9, 3.1), harmonics=1, **options)
    advice = " ".join(warning.message for warning in result.warnings)
    assert not result.reliable
    assert "--fdot-range" in advice
    assert "--fdot," not in advice


def test_a_fitted_derivative_is_not_called_fixed():
    result = measure(drifting(0), f0=F0, fdot=(-5e-6, 5e-6), harmonics=1, method="aw")
    assert result.fdot is not None
    assert not result.fdot_fixed


def test_no_error_bar_is_no_success(tmp_path):
    np.savetxt(path := tmp_path / "times.txt", drifting(0))
    flank = ["--range", str(F0 + 0.2 / SPAN), str(F0 + 0.6 / SPAN), "--harmonics", "1"]
    done = CliRunner().invoke(app, ["measure", str(path), *flank, "--json"])
    assert '"detected": true' in done.stdout
    assert '"frequency_sigma": null' in done.stdout
    assert done.exit_code == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fdot": True, "fixed_fdot": 0}, "not both"),
        ({"fdot": -1e-9}, "give fixed_fdot=-1e-09"),
        ({"fixed_fdot": np.nan}, "fixed_fdot must be a number"),
        ({"fixed_fdot": 1}, "the fixed fdot would change the frequency"),
        ({"f0": F0}, "exactly one of"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        measure(drifting(0), frequency=F0, **options)
