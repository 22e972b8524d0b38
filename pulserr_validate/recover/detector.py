"""What the arrival times show of the detector: its dead time and its frames."""

from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.caching import kept_on_first
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.counts import Counts
from pulserr_validate.model.events import Events
from pulserr_validate.recover import tuning

_SAMPLE = 4096
#: Photons looked at where a frame holds hundreds, or where few frames hold any.
_LARGE_SAMPLE = 1 << 18


class Detector(NamedTuple):
    """In seconds, and zero where the times show none."""

    dead_time: float = 0.0
    frame_time: float = 0.0

    def noise(self, rate: float, frequencies: Floats) -> Floats:
        """The power of a steady source over Poisson's, at this detected rate.

        Its photons are a renewal process: each wait is the dead time and then an exponential one.
        """
        speeds, live_wait = 2j * np.pi * frequencies, 1 / rate - self.dead_time
        wait = np.exp(speeds * self.dead_time) / (1 - speeds * live_wait)
        return ((1 + wait) / (1 - wait)).real


@kept_on_first
def read_detector(events: Events) -> Detector:
    """A shortest wait that chance cannot explain, and a step that all waits are multiples of."""
    if isinstance(events, Counts):
        return Detector(frame_time=events.bin_width or events.bin_time)
    sample = next((times for times, _ in events.chunks() if times.size > 1), np.empty(0))
    for size in _SAMPLE, _LARGE_SAMPLE:
        waits, apart, step = _waits(np.sort(sample[:size]))
        if apart >= 4 * tuning.FRAME_WAITS:
            break
    if apart < 2:
        return Detector()
    framed = _count_multiples(waits, step, tuning.FRAME_TOLERANCE) >= tuning.FRAME_WAITS
    shortest = step if apart == waits.size else 0.0
    # Whether the median wait is below this.
    short = shortest * waits.size / tuning.DEAD_TIME_WAITS
    dead = 2 * np.count_nonzero(waits < short) > waits.size
    return Detector(shortest if dead else 0.0, step if framed else 0.0)


@kernel
def _waits(ordered: Floats) -> tuple[Floats, int, float]:
    """The waits, how many are above zero, and the shortest of those."""
    waits = ordered[1:] - ordered[:-1]
    apart, step = 0, 0.0
    for wait in waits:
        if wait > 0:
            step = min(step, wait) if apart else wait
            apart += 1
    return waits, apart, step


@kernel
def _count_multiples(waits: Floats, step: float, tolerance: float) -> int:
    """The waits of 1 to 100 steps; none if one of them is not a whole number of steps."""
    count = 0
    for wait in waits:
        if 0 < wait < 100 * step:
            if abs(wait / step - np.rint(wait / step)) >= tolerance:
                return 0
            count += 1
    return count


def keeps_frames(events: Events, step: float) -> bool:
    """Whether the times bunch at a step that a header states, as on CCDs that each have a phase.

    The phase is taken afresh in each short stretch, since barycentring makes it drift.
    """
    size = min(events.times.size, _LARGE_SAMPLE)
    frames = (events.times[:size] - events.times[0]) / step
    starts = np.unique(frames // tuning.FRAME_STRETCH, return_index=True)[1]
    counts = np.diff(starts, append=size).astype(float)
    pairs = float(counts @ (counts - 1))
    least = max(tuning.FRAME_BUNCHING * pairs, tuning.FRAME_SIGMAS * np.sqrt(pairs), 1.0)
    # Two CCDs that are half a frame apart show only in the second harmonic.
    sums = (np.add.reduceat(np.exp(2j * np.pi * k * frames), starts) for k in (1, 2, 3))
    return any((abs(each) ** 2).sum() - size > least for each in sums)
