"""One source's photons, from whatever a user has, on one clock and inside their GTIs."""

import os
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate.errors import InputError
from pulserr_validate.model.arrays import Floats
from pulserr_validate.model.events import Events
from pulserr_validate.model.notice import Notice
from pulserr_validate.model.window import Window, intersection, union
from pulserr_validate.observe.clocks import filled_part
from pulserr_validate.observe.fits_events import read_fits
from pulserr_validate.observe.fits_tables import is_compressed, is_fits
from pulserr_validate.observe.in_memory import from_array, from_event_list
from pulserr_validate.observe.photon_list import DAY, TIME_UNITS, Pair, PhotonList, Selection
from pulserr_validate.observe.quoting import file_name
from pulserr_validate.observe.text_events import read_text_list
from pulserr_validate.recover.methods.automatic_noise import read_detector

MIN_PHOTONS = 10


@dataclass(frozen=True)
class Observation:
    """`events` counts seconds from `origin`; the other fields are those of `PhotonList`."""

    name: str
    events: Events
    origin: float
    mjdref: Pair | None
    time_system: str
    barycentred: bool | None
    resolution: float
    notices: tuple[Notice, ...]

    def mjd(self, time: float) -> float | None:
        """The date of a time of `events`, where the source has a reference date."""
        if self.mjdref is None:
            return None
        return self.mjdref[0] + (self.mjdref[1] + (self.origin + time) / DAY)


def load(
    source: Any,
    selection: Selection = Selection(),  # noqa: B008 (frozen)
    gti: ArrayLike | None = None,
    longest_period: float = 0.0,
) -> Observation:
    """Read a path, several paths, an array of times or a Stingray EventList.

    `gti` is on the same clock as `selection.time`. It narrows the source's own GTIs.
    """
    lists = _read(source, selection)
    _check_compatible(lists)
    first = lists[0]
    lists = [first, *(_on_clock_of(first, other) for other in lists[1:])]
    _refuse_repeats(lists)
    seconds = TIME_UNITS[selection.time_unit or "s"]
    limits = [
        Window(rows).gti * seconds - first.origin
        for rows in (gti, selection.time and [selection.time])
        if rows is not None
    ]
    kept = [_in_good_time(part, limits, gti is not None, longest_period) for part in lists]
    times = np.concatenate([part.times for part in kept])
    name = ", ".join(dict.fromkeys(file_name(part.name) for part in lists))
    if times.size < MIN_PHOTONS:
        _blame_band(name, lists, selection)
        start = first.origin + min(part.times.min() for part in lists)
        stop = first.origin + max(part.times.max() for part in lists)
        raise InputError(
            f"{name}: {times.size} of {sum(part.times.size for part in lists):,} photons pass the"
            f" GTIs and cuts, and at least {MIN_PHOTONS} are needed. The times run from"
            f" {start / seconds:.14g} to {stop / seconds:.14g} {selection.time_unit or 's'}"
        )
    events = Events(times, union(np.concatenate([p.gti for p in kept if p.gti is not None])))
    return Observation(
        name,
        events,
        first.origin,
        first.mjdref,
        first.time_system,
        next((part.barycentred for part in lists if part.barycentred is not None), None),
        max(read_detector(events).frame_time, *(part.resolution for part in lists)),
        (*(notice for part in kept for notice in part.notices), *_targets_notice(lists)),
    )


def _blame_band(name: str, lists: list[PhotonList], selection: Selection) -> None:
    """Name the cut by energy or channel, if that alone leaves too few photons."""
    bands = [
        f"{option} {band[0]:g} {band[1]:g}{unit}"
        for option, band, unit in (
            ("--energy", selection.energy, " (keV)"),
            ("--channels", selection.channels, ""),
        )
        if band
    ]
    left = sum(part.times.size if part.wanted is None else part.wanted.sum() for part in lists)
    if bands and left < MIN_PHOTONS:
        raise InputError(
            f"{name}: {left} photons pass the cut {' and '.join(bands)}, and at least"
            f" {MIN_PHOTONS} are needed"
        )


def _read(source: Any, selection: Selection) -> list[PhotonList]:
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source).expanduser(), selection)
    if isinstance(source, Events):
        photons = from_array(source.times, replace(selection, time_unit="s"))
        return [replace(photons, gti=source.gti - photons.origin)]
    if _is_event_list(source):
        return [from_event_list(source, selection)]
    parts = source if isinstance(source, list | tuple) else ()
    if parts and all(isinstance(part, str | os.PathLike) or _is_event_list(part) for part in parts):
        return [photons for part in parts for photons in _read(part, selection)]
    return [from_array(source, selection)]


def _is_event_list(source: object) -> bool:
    # By its attributes, since Stingray takes seconds to import.
    return all(hasattr(source, name) for name in ("time", "mjdref", "dt"))


def _read_file(path: Path, selection: Selection) -> list[PhotonList]:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty")
    if is_fits(path):
        return read_fits(path, selection)
    if is_compressed(path):
        raise InputError(f"{path} is compressed, and is not FITS. Unpack a list of times first")
    return [read_text_list(path, selection)]


def _check_compatible(lists: list[PhotonList]) -> None:
    for one, other in combinations(lists, 2):
        if (one.mjdref is None) != (other.mjdref is None):
            fault = "only one has a reference date (MJDREF)"
        elif {one.barycentred, other.barycentred} == {True, False}:
            fault = "only one is barycentred"
        elif one.time_system and other.time_system and one.time_system != other.time_system:
            fault = f"their time systems are {one.time_system} and {other.time_system}"
        else:
            continue
        raise InputError(f"{one.name} and {other.name} cannot be joined: {fault}")


def _on_clock_of(first: PhotonList, other: PhotonList) -> PhotonList:
    days = np.subtract(other.mjdref or (0, 0), first.mjdref or (0, 0))
    shift = (days[0] * DAY + (other.origin - first.origin)) + days[1] * DAY
    gti = None if other.gti is None else other.gti + shift
    return replace(other, times=other.times + shift, gti=gti, origin=first.origin)


def _refuse_repeats(lists: list[PhotonList]) -> None:
    """Photons counted twice would double Z and shrink the error bar."""
    for pair in combinations(lists, 2):
        fewer, more = sorted((part.times for part in pair), key=len)
        if fewer.min() > more.max() or fewer.max() < more.min():
            continue
        ordered = np.sort(more)
        probes = fewer[:: max(1, fewer.size // 1000)]
        slack = 4 * np.spacing(float(np.abs(ordered[[0, -1]]).max()))
        shared = np.searchsorted(ordered, probes + slack) > np.searchsorted(ordered, probes - slack)
        # Detectors that stamp whole frames share many times by chance.
        step = max(read_detector(Events(ordered)).frame_time, *(part.resolution for part in pair))
        by_chance = step > 0.1 * np.median(np.diff(ordered, prepend=ordered[0]))
        if np.array_equal(fewer, more) or (shared.mean() > 0.5 and not by_chance):
            raise InputError(f"{pair[0].name} and {pair[1].name} hold the same photons: give one")


def _in_good_time(
    photons: PhotonList, limits: list[Floats], gti_given: bool, longest_period: float
) -> PhotonList:
    """The wanted photons, and the GTIs that the photons really fill."""
    times, notices = photons.times, list(photons.notices)
    if photons.gti is not None:
        gti = photons.gti
        notices += _check_overlap(photons.name, times, gti, photons.origin)
    else:
        gti = limits[0] if gti_given else np.array([[times.min(), times.max()]])
    for rows in limits:
        gti = intersection(gti, rows)
    if not len(gti):
        return replace(photons, times=np.empty(0), gti=gti)
    claimed = Window(gti)
    inside = claimed.contains(times)
    if not inside.any():
        return replace(photons, times=np.empty(0), gti=gti[:0])
    filled = filled_part(claimed, np.sort(times[inside]), longest_period)
    exposure = float(np.diff(filled).sum())
    if exposure < 0.99 * claimed.exposure:
        stated = photons.gti is not None or gti_given
        notices.append(
            Notice(
                "gti_trimmed",
                f"{file_name(photons.name)}: {'the GTIs claim' if stated else 'the times span'}"
                f" {claimed.exposure:.6g} s, but photons fill only {exposure:.6g} s. The empty"
                " stretches were left out. If the detector was on then, check the file's cuts.",
            )
        )
    if photons.wanted is not None:
        inside &= photons.wanted
    return replace(photons, times=times[inside], gti=filled, notices=tuple(notices))


def _check_overlap(name: str, times: Floats, gti: Floats, origin: float) -> list[Notice]:
    if not len(gti):
        raise InputError(f"{name}: its GTIs leave no good time")
    share = float(Window(gti).contains(times).mean())
    if share == 0:
        raise InputError(
            f"{name}: no photon lies in a GTI. The photons run from {origin + times.min():.14g} to"
            f" {origin + times.max():.14g} s, the GTIs from {origin + gti[0, 0]:.14g} to"
            f" {origin + gti[-1, 1]:.14g} s"
        )
    if share > 0.9:
        return []
    message = (
        f"{file_name(name)}: {1 - share:.0%} of the photons lie outside the GTIs and were left out."
        " If the times were barycentred, check that the GTIs were too."
    )
    return [Notice("outside_gti", message)]


def _targets_notice(lists: list[PhotonList]) -> list[Notice]:
    targets = {"".join(filter(str.isalnum, p.target)).casefold(): p.target for p in lists}
    targets.pop("", None)
    if len(targets) < 2:
        return []
    names = ", ".join(targets.values())
    return [Notice("different_targets", f"The files name {names}. Check that this is one source.")]
