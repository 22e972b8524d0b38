import numpy as np
import pytest

from pulserr_validate.model.events import Events
from pulserr_validate.model.phase import frequency_at, lag_at, phase_at, without_spin_down

LAGS = np.linspace(-500, 500, 11)


@pytest.mark.parametrize("fdot", [0.0, 3e-5, -3e-5])
def test_the_phase_its_slope_and_its_inverse_agree(fdot):
    phase = np.polynomial.Polynomial([0, 2.5, fdot / 2])
    np.testing.assert_allclose(phase_at(LAGS, 2.5, fdot), phase(LAGS), rtol=1e-14)
    np.testing.assert_allclose(frequency_at(LAGS, 2.5, fdot), phase.deriv()(LAGS), rtol=1e-14)
    np.testing.assert_allclose(
        [lag_at(turns, 2.5, fdot) for turns in phase(LAGS)], LAGS, rtol=1e-14
    )


def test_without_spin_down_the_phase_is_linear_in_time():
    steady = without_spin_down(Events(LAGS + 700, [[100, 1300]]), 2.5, 3e-5)
    np.testing.assert_allclose(2.5 * (steady.times - 700), phase_at(LAGS, 2.5, 3e-5), rtol=1e-13)
