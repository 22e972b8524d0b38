"""Several lists of photons, brought onto one clock.

Lists are refused if they hold the same photons, if they differ in time system or in the place where
the times hold, if only one has a reference date, or if neither has and their missions or dates of
observation show different clocks.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.errors import InputError
from pulserr_validate.model.events import Events
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.reading.photon_list import COUNTS, RATE, PhotonList
from pulserr_validate.observe.reading.time_axis import seconds_between
from pulserr_validate.observe.timing.dates import DAY
from pulserr_validate.recover.detector import read_detector


def on_one_clock(lists: list[PhotonList]) -> list[PhotonList]:
    """The lists on the clock of the first. Raises `InputError` if they cannot be joined."""
    _check_compatible(lists)
    lists = [lists[0], *(_on_clock_of(lists[0], other) for other in lists[1:])]
    _refuse_repeats(lists)
    return lists


def frame_time(times: Floats) -> float:
    """The step that one list's times show, which may be lost among those of the others."""
    return read_detector(Events(times)).frame_time if np.ptp(times) else 0.0


def targets_warning(names: Iterable[str]) -> list[ResultWarning]:
    targets = {"".join(filter(str.isalnum, name)).casefold(): name for name in names}
    targets.pop("", None)
    if len(targets) < 2:
        return []
    message = f"The files name {', '.join(targets.values())}. Check that this is one source."
    return [ResultWarning("different_targets", message)]


def _check_compatible(lists: list[PhotonList]) -> None:
    for one, other in combinations(lists, 2):
        if one.is_binned != other.is_binned:
            fault = "only one is a light curve"
        elif (one.mjdref is None) != (other.mjdref is None):
            fault = "only one has a reference date (MJDREF)"
        elif {one.barycentred, other.barycentred} == {True, False}:
            fault = "only one is barycentred"
        elif one.time_system and other.time_system and one.time_system != other.time_system:
            fault = f"their time systems are {one.time_system} and {other.time_system}"
        elif one.place and other.place and one.place != other.place:
            fault = f"their times hold at different places, {one.place} and {other.place}"
        elif one.mjdref is None and _on_different_clocks(one, other):
            fault = (
                "they come from different missions or dates, and have no reference date (MJDREF)"
            )
        else:
            continue
        raise InputError(f"{one.name} and {other.name} cannot be joined: {fault}")


def _on_different_clocks(one: PhotonList, other: PhotonList) -> bool:
    """Whether two lists without a reference date show that they count from different zeros."""
    if one.telescope and other.telescope and one.telescope.upper() != other.telescope.upper():
        return True
    if one.began is None or other.began is None:
        return False
    # A date may lack its time of day, and a list may start long after its observation did.
    apart = (other.began - one.began) * DAY
    if abs(apart - (other.origin - one.origin)) > 3 * DAY + one.times.max() + other.times.max():
        return True
    overlap = -other.times.max() < other.origin - one.origin < one.times.max()
    return bool(overlap and abs(apart) > one.times.max() + other.times.max())


def _on_clock_of(first: PhotonList, other: PhotonList) -> PhotonList:
    days, part = seconds_between(
        first.mjdref, other.mjdref, first.time_system and other.time_system
    )
    shift = (days + (other.origin - first.origin)) + part
    gti = None if other.gti is None else other.gti + shift
    return replace(other, times=other.times + shift, gti=gti, origin=first.origin)


def _refuse_repeats(lists: list[PhotonList]) -> None:
    """Refuse lists that share photons, which would double Z and shrink the error bar."""
    ends = [(part.times.min(), part.times.max()) for part in lists]
    for one, other in combinations(range(len(lists)), 2):
        if ends[one][0] > ends[other][1] or ends[one][1] < ends[other][0]:
            continue
        pair = lists[one], lists[other]
        if pair[0].is_binned:
            # Two detectors' bins may well have the same times.
            values = [part.columns[COUNTS if COUNTS in part.columns else RATE] for part in pair]
            if np.array_equal(values[0], values[1], equal_nan=True):
                raise InputError(f"{pair[0].name} and {pair[1].name} hold the same bins: give one")
            continue
        fewer, more = sorted((part.times for part in pair), key=len)
        ordered = np.sort(more)
        probes = fewer[:: max(1, fewer.size // 1000)]
        slack = 4 * np.spacing(float(np.abs(ordered[[0, -1]]).max()))
        shared = np.searchsorted(ordered, probes + slack) > np.searchsorted(ordered, probes - slack)
        # Detectors that stamp whole frames share many times by chance.
        step = max(frame_time(ordered), *(part.resolution for part in pair))
        by_chance = step > 0.1 * np.median(np.diff(ordered, prepend=ordered[0]))
        if np.array_equal(fewer, more) or (shared.mean() > 0.5 and not by_chance):
            raise InputError(f"{pair[0].name} and {pair[1].name} hold the same photons: give one")
