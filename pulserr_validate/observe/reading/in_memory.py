"""Times that are already in memory: an array, or a Stingray EventList."""

from dataclasses import replace
from typing import Any

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.errors import InputError
from pulserr_validate.model.window import union
from pulserr_validate.observe.reading.photon_list import (
    TIME_UNITS,
    PhotonList,
    Selection,
    rebase,
    refuse_dates,
    weights_warning,
    within,
)


def from_stamps(name: str, stamps: Floats, unit: str | None) -> PhotonList:
    """A list from bare time stamps, which it takes over. Without a unit they are seconds."""
    if unit is None:
        refuse_dates(name, stamps)
    seconds = TIME_UNITS[unit or "s"]
    first = rebase(name, stamps, seconds)
    if stamps.size > 10 and np.ptp(steps := np.diff(stamps)) < 1e-2 * steps[0]:
        raise InputError(
            f"{name}: the times are evenly spaced, as the bins of a light curve are."
            " Give the arrival time of each photon"
        )
    return PhotonList(name, stamps, first * seconds, mjdref=(0.0, 0.0) if unit == "mjd" else None)


def from_array(times: Any, selection: Selection) -> PhotonList:
    name = "the array of times"
    if selection.channels or selection.energy:
        raise InputError(f"{name} has no channels or energies to cut by")
    if hasattr(times, "unit") and hasattr(times, "to_value"):
        if not times.unit.is_equivalent("s"):
            raise InputError(f"{name} is in {times.unit}, which is not a unit of time")
        return from_stamps(name, _stamps(name, times.to_value("s")), "s")
    return from_stamps(name, _stamps(name, times), selection.time_unit)


def from_event_list(events: Any, selection: Selection) -> PhotonList:
    """The photons of a Stingray `EventList`, whose times are seconds from its `mjdref`."""
    name = "the EventList"
    if hasattr(events, "counts"):
        raise InputError(f"a {type(events).__name__} is a binned light curve, not an event list")
    stamps = _stamps(name, [] if events.time is None else events.time)
    photons = from_stamps(name, stamps, "s")
    wanted = np.ones(stamps.size, dtype=bool)
    for attribute, limits in (("pi", selection.channels), ("energy", selection.energy)):
        if limits:
            if getattr(events, attribute, None) is None:
                raise InputError(f"{name} has no {attribute!r} to cut by")
            wanted &= within(np.asarray(getattr(events, attribute)), limits)
    place = str(getattr(events, "timeref", None) or "").upper()
    return replace(
        photons,
        gti=None if events.gti is None else union(np.asarray(events.gti) - photons.origin),
        wanted=wanted,
        mjdref=(float(events.mjdref // 1), float(events.mjdref % 1)) if events.mjdref else None,
        time_system=str(getattr(events, "timesys", None) or "").upper(),
        barycentred=place == "SOLARSYSTEM" if place else None,
        resolution=float(events.dt or 0.0),
        warnings=weights_warning(name, (k for k, v in vars(events).items() if v is not None)),
    )


def _stamps(name: str, times: Any) -> Floats:
    try:
        given = np.ma.asarray(times)
        if given.dtype.kind in "mMcb":
            raise TypeError
        stamps = np.ma.filled(given.astype(float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            "give a path, several paths, an array of times or a Stingray EventList,"
            f" not this {type(times).__name__}"
        ) from None
    if stamps.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {stamps.shape}")
    return stamps
