import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserr_validate.errors import InputError
from pulserr_validate.model.events import Events
from pulserr_validate.model.window import Window, intersection, union

intervals = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


def seconds_in(rows):
    return {second for start, stop in rows for second in range(int(start), int(stop))}


@given(intervals, intervals)
def test_union_and_intersection_agree_with_sets(first, second):
    both, either = intersection(first, second), union(first + second)
    assert seconds_in(both) == seconds_in(first) & seconds_in(second)
    assert seconds_in(either) == seconds_in(first) | seconds_in(second)
    assert (np.diff(both.ravel()) > 0).all() and (np.diff(either.ravel()) > 0).all()


@given(intervals.filter(seconds_in), st.sampled_from([0.0, 5e8]), st.floats(0, 0.4))
def test_integrals_agree_with_a_fine_sum(rows, origin, frequency):
    window = Window(union(rows) + origin)
    times = np.add.outer(sorted(seconds_in(rows)), (np.arange(200) + 0.5) / 200).ravel()
    lags = times - times.mean()
    assert window.centre - origin == pytest.approx(times.mean(), abs=1e-6)
    assert window.leverage == pytest.approx((lags**2).sum() / 200, rel=1e-4)
    expected = np.exp(2j * np.pi * frequency * lags).sum() / 200
    assert window.transform(frequency) == pytest.approx(expected, abs=1e-3)


def test_intervals_that_touch_are_one():
    assert Window([[5, 9], [0, 5]]) == Window([[0, 9]])


@pytest.mark.parametrize(
    ("gti", "message"),
    [
        ([[0, 6], [5, 9]], "overlaps"),
        ([[3, 3]], "start < stop"),
        ([[0, np.inf]], "finite"),
        ([], "at least one"),
        ([[0, 1], [2]], "pairs"),
    ],
)
def test_bad_gtis_are_refused(gti, message):
    with pytest.raises(InputError, match=message):
        Window(gti)


def test_events_are_sorted_cut_to_the_gtis_and_read_only():
    given_times = np.array([7.0, 1.0, 4.0, 2.0, 11.0])
    events = Events(given_times, [[0, 2], [6, 8]])
    assert events.times.tolist() == [1, 2, 7]
    assert given_times[0] == 7
    assert not events.times.flags.writeable and not events.gti.flags.writeable
    with pytest.raises(InputError, match="finite"):
        Events([1.0, np.nan])
