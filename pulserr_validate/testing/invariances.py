"""The properties that one observation can break. Hypothesis looks for such an observation."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pulserr_validate.model import laws
from pulserr_validate.testing.case import Case, source_of
from pulserr_validate.testing.subject import Data, Subject, Violation

#: "Nothing changes" allows this share of the true scatter in the frequency, and of σ in σ.
#: A change of that size adds a quarter of a percent to the variance.
TOLERANCE = 0.05
#: A strong signal has this peak height or more, and is found to within so many times its scatter.
STRONG_HEIGHT = 5000
STRONG_MISS = 8


def valid_result(method: Subject, case: Case) -> None:
    """The frequency is finite, and σ is finite and positive."""
    method(Data.of(case))


def deterministic(method: Subject, case: Case) -> None:
    """The same input gives the same output, whatever came between."""
    data = Data.of(case)
    first = method(data)
    method(_scaled(Data.of(replace(case, seed=case.seed + 1)), 2))
    again = method(data)
    # Threaded sums may differ in their last bits.
    if max(abs(again.frequency - first.frequency), abs(again.sigma - first.sigma)) > (
        1e-6 * _scatter(case)
    ):
        raise Violation(f"it gave {first[:2]} and then {again[:2]} for the same input")


def input_unchanged(method: Subject, case: Case) -> None:
    """The events are not modified."""
    data = Data.of(case)
    changed = method(data).changed_input
    # Subtracting the start, or sorting in place, shows only away from zero or out of order.
    for other in (_shifted(data, 1000), _shuffled(data)):
        with suppress(Violation):  # that is another property's finding
            changed |= method(other).changed_input
    if changed:
        raise Violation("it changed events.times or events.gti; in a run they are read-only")


def time_shift(method: Subject, case: Case) -> None:
    """Moving the origin of time, even to a mission's 5e8 s, changes nothing."""
    data = Data.of(case)
    for shift in (1234.5625, 5e8):
        _same(method, case, data, _shifted(data, shift), f"adding {shift:g} s to all times")


def time_scale(method: Subject, case: Case) -> None:
    """Scaling time scales the frequency and σ inversely."""
    data = Data.of(case)
    for factor in (32, 1 / 32):
        change = f"beyond the scaling itself, multiplying all times by {factor:g}"
        _same(method, case, data, _scaled(data, factor), change, factor)


def time_reversal(method: Subject, case: Case) -> None:
    """Running time backwards changes nothing."""
    data = Data.of(case)
    end = data.gti[0, 0] + data.gti[-1, 1]
    backwards = data._replace(times=end - data.times[::-1], gti=end - data.gti[::-1, ::-1])
    _same(method, case, data, backwards, "reversing time")


def photon_order(method: Subject, case: Case) -> None:
    """Shuffling the photons changes nothing."""
    data = Data.of(case)
    _same(method, case, data, _shuffled(data), "shuffling events.times (np.sort undoes it)")


def split_gti(method: Subject, case: Case) -> None:
    """Splitting a GTI into two that touch changes nothing."""
    data = Data.of(case)
    start, stop = data.gti[0]
    cut = start + 0.37 * (stop - start)
    split = data._replace(gti=np.vstack([[start, cut], [cut, stop], *data.gti[1:]]))
    _same(method, case, data, split, f"splitting the first GTI at {cut:g} s")


def search_range(method: Subject, case: Case) -> None:
    """Moving the search range a little changes nothing."""
    data = Data.of(case)
    # No simple fraction, so that no grid of trial frequencies falls on itself.
    step = math.copysign(0.1 * math.e, case.offset)
    moved = data._replace(search=replace(case, offset=case.offset - step).search())
    _same(method, case, data, moved, f"moving the search by {step:.2g}/T")


def strong_signal(method: Subject, case: Case) -> None:
    """A strong signal is recovered about as well as the photons allow."""
    gain = math.ceil(STRONG_HEIGHT / laws.peak_height(source_of(case), case.harmonics))
    # More photons need more cycles, or the mean rate leaks into the peak.
    bright = replace(case, a=case.a * gain, b=case.b * gain, f0=case.f0 * math.ceil(gain**0.5))
    miss = abs(method(Data.of(bright)).frequency - bright.f0) / _scatter(bright)
    if miss > STRONG_MISS:
        raise Violation(
            f"made {gain} times as bright, it is missed by {miss:.3g} times the true scatter"
        )


def _same(
    method: Subject, case: Case, data: Data, changed: Data, change: str, factor: float = 1.0
) -> None:
    before = method(data)
    try:
        after = method(changed)
    except Violation as violation:
        raise Violation(f"after {change}, {violation}") from None
    moved = abs(after.frequency * factor - before.frequency) / _scatter(case)
    if moved > TOLERANCE:
        raise Violation(f"{change} moved the frequency by {moved:.3g} times the true scatter")
    ratio = after.sigma * factor / before.sigma
    if abs(ratio - 1) > TOLERANCE:
        raise Violation(f"{change} multiplied σ by {ratio:.3g}")


def _scatter(case: Case) -> float:
    """The yardstick for frequencies. A method's own σ may be the very thing that is wrong."""
    return laws.sigma_exact(source_of(case), case.harmonics)


def _shifted(data: Data, shift: float) -> Data:
    return data._replace(times=data.times + shift, gti=data.gti + shift)


def _scaled(data: Data, factor: float) -> Data:
    search = replace(data.search, low=data.search.low / factor, high=data.search.high / factor)
    return Data(data.times * factor, data.gti * factor, search)


def _shuffled(data: Data) -> Data:
    return data._replace(times=np.random.default_rng(0).permutation(data.times))


INVARIANCES = (
    valid_result,
    deterministic,
    input_unchanged,
    time_shift,
    time_scale,
    time_reversal,
    photon_order,
    split_gti,
    search_range,
    strong_signal,
)
