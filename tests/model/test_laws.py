import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserr_validate.errors import InputError
from pulserr_validate.model import laws, profiles
from tests.sources import source

rates = st.floats(0.1, 1e4)
spans = st.floats(10, 1e5)
shapes = st.sampled_from(["gauss", "two_peaks"])


@given(rates, st.floats(0.01, 1), spans)
def test_a_sine_has_the_closed_forms(a, fraction, T):
    b = a * fraction
    sine = source(a, b, 1, T)
    law = math.sqrt(6 * a / (math.pi * b) ** 2 / T**3)
    assert laws.sigma_aw(sine) == pytest.approx(law)
    assert laws.sigma_aw(sine) == pytest.approx(math.sqrt(3 / laws.peak_height(sine)) / math.pi / T)
    assert laws.sigma_exact(sine, 3) == pytest.approx(law)
    bound = law * b / math.sqrt(2 * a * (a - math.sqrt(a * a - b * b)))
    assert laws.sigma_cramer_rao(sine) == pytest.approx(bound, rel=1e-3)
    assert laws.fdot_per_frequency_sigma(sine) == pytest.approx(math.sqrt(60) / T)
    assert laws.sigma_phase(sine, 0) == pytest.approx(2 * laws.sigma_phase(sine, T / 2))


@given(shapes, st.floats(0.1, 0.4), rates)
def test_the_laws_meet_under_weak_modulation(shape, width, a):
    weak = source(a, 1e-4 * a, 1, [[0, 100], [700, 1000]], shape, width)
    assert laws.sigma_exact(weak, 40) == pytest.approx(laws.sigma_aw(weak, 40), rel=1e-3)
    assert laws.sigma_cramer_rao(weak) == pytest.approx(laws.sigma_aw(weak, 40), rel=1e-3)


@given(shapes, st.floats(0.05, 0.5), rates, st.integers(1, 20))
def test_no_z_peak_beats_the_cramer_rao_bound(shape, width, b, harmonics):
    pulsar = source(1, b, 1, 100, shape, width)
    assert laws.sigma_exact(pulsar, harmonics) >= laws.sigma_cramer_rao(pulsar) * (1 - 1e-4)


def test_laws_say_where_they_do_not_apply():
    assert laws.sigma_aw(source(1, 0, 1, 100)) == math.inf
    assert math.isnan(laws.sigma_cramer_rao(source(1, 1, 1, 100, "rect")))
    assert math.isnan(laws.leakage_shift(source(1, 1, 1, [[0, 1], [2, 3]])))


def test_fourier_coefficients_of_the_profiles():
    orders = np.arange(1, 21)
    box = 0.3 * np.sinc(0.3 * orders) * np.exp(-0.3j * np.pi * orders)
    np.testing.assert_allclose(profiles.rect(0.3).coefficients[1:21], box, atol=1e-6)
    series = profiles.fourier([[1, 0.25], [0.5, 0]]).coefficients[:4]
    np.testing.assert_allclose(series, [0, 0.5, -0.25j, 0], atol=1e-9)
    triangle = profiles.table([0, 1], phases=[0, 0.5]).coefficients[:2]
    np.testing.assert_allclose(triangle, [0.5, -2 / np.pi**2], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": -1}, "a must be"),
        ({"b": 11}, "b = 11 is too large"),
        ({"f0": 0}, "f0 must be"),
        ({"f0": 1e9}, "cycles"),
        ({"a": 0, "b": 0}, "0 photons"),
        ({"fdot": math.nan}, "fdot"),
        ({"profile": "gaus"}, "did you mean 'gauss'"),
        ({"profile": "rect", "width": 1.5}, "width of rect"),
    ],
)
def test_impossible_sources_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        source(**{"a": 10, "b": 5, "f0": 1, "T": 100} | change)
