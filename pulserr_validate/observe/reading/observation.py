"""One source's photons, from whatever a user has, on one clock and inside their GTIs."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulserr_validate._util.wording import file_name
from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError
from pulserr_validate.model.events import MIN_PHOTONS, Events
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import Window, union
from pulserr_validate.observe.reading.fits_events import read_fits
from pulserr_validate.observe.reading.fits_tables import is_compressed, is_fits
from pulserr_validate.observe.reading.good_time import in_good_time
from pulserr_validate.observe.reading.in_memory import from_array, from_event_list
from pulserr_validate.observe.reading.joining import on_one_clock, targets_warning
from pulserr_validate.observe.reading.photon_list import (
    DAY,
    TIME_UNITS,
    PhotonList,
    Selection,
)
from pulserr_validate.observe.reading.text_events import read_text_list
from pulserr_validate.recover.request import Clock


@dataclass(frozen=True)
class Observation:
    """One source's photons. `events` counts seconds from `origin`, as in `PhotonList`."""

    name: str
    events: Events
    origin: float
    mjdref: Pair | None
    time_system: str
    clock: Clock
    warnings: tuple[ResultWarning, ...]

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
    """Read a path, several paths, an array of times, `Events` or a Stingray EventList.

    `gti` is on the same clock as `selection.time`. It narrows the source's own GTIs.
    """
    lists = on_one_clock(_read(source, selection))
    first = lists[0]
    seconds = TIME_UNITS[selection.time_unit or "s"]
    limits = [
        Window(rows).gti * seconds - first.origin
        for rows in (gti, selection.time and [selection.time])
        if rows is not None
    ]
    kept = [in_good_time(part, limits, gti is not None, longest_period) for part in lists]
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
        Clock(
            max(part.resolution for part in lists),
            next((part.barycentred for part in lists if part.barycentred is not None), None),
        ),
        (*(warning for part in kept for warning in part.warnings), *targets_warning(lists)),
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
