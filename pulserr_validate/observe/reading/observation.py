"""One source's photons, from whatever a user has, on one clock and inside their GTIs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pulserr_validate._util.paths import is_path, user_path
from pulserr_validate._util.wording import file_name, listed, named_files, printable
from pulserr_validate.arguments import Pair, as_list
from pulserr_validate.errors import InputError, located
from pulserr_validate.model.events import MIN_PHOTONS, Events
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.reading.event_tables import read_tables
from pulserr_validate.observe.reading.file_lists import WITH_TABLE, expanded, without_table
from pulserr_validate.observe.reading.formats import opened
from pulserr_validate.observe.reading.given_gti import given_gti, limit_of
from pulserr_validate.observe.reading.good_time import in_good_time
from pulserr_validate.observe.reading.in_memory import as_table, from_array
from pulserr_validate.observe.reading.joining import frame_time, on_one_clock, targets_warning
from pulserr_validate.observe.reading.light_curves import in_good_bins, light_curve
from pulserr_validate.observe.reading.named_columns import (
    Columns,
    joined_weights,
    numbered,
    refuse_few_heavy,
    with_columns,
)
from pulserr_validate.observe.reading.photon_list import (
    GEOCENTRE,
    TIME_UNITS,
    NoEvents,
    PhotonList,
    Selection,
    joined_gti,
    stated,
)
from pulserr_validate.observe.reading.stingray_lists import (
    event_list_tables,
    is_event_list,
    restored,
)
from pulserr_validate.observe.reading.text_events import read_text_list
from pulserr_validate.observe.timing.dates import DAY
from pulserr_validate.observe.timing.record import Corrections
from pulserr_validate.recover.request import Clock

_NO_COLUMNS = Columns({}, np.asarray)


@dataclass(frozen=True)
class Observation:
    """One source's photons. `events` counts seconds from `origin`, as in `PhotonList`."""

    name: str
    events: Events
    origin: float
    mjdref: Pair | None
    time_system: str
    #: Where the times hold, in the words of TIMEREF; empty where the source does not say.
    place: str
    clock: Clock
    warnings: tuple[ResultWarning, ...]
    corrections: Corrections
    #: As in `PhotonList`, for any of the lists.
    is_whole_image: bool = False
    unexplained_gap: float = 0.0
    #: The name of each list, with the start and the stop of its good time, in order of time.
    files: tuple[tuple[str, float, float], ...] = ()

    def mjd(self, time: float) -> float | None:
        """The date of a time of `events`, where the source has a reference date."""
        if self.mjdref is None:
            return None
        return self.mjdref[0] + (self.mjdref[1] + (self.origin + time) / DAY)


def load(
    source: Any,
    selection: Selection = Selection(),  # noqa: B008 (frozen)
    gti: Any = None,
    longest_period: float = 0.0,
    correct: Callable[[list[PhotonList]], tuple[list[PhotonList], Corrections]] | None = None,
    highest: float = 0.0,
) -> Observation:
    """Read a path, an array, a table, a `Time`, `Events`, a Stingray EventList, or several.

    `gti` narrows the source's own GTIs. It is a file, or rows on the clock of `selection.time`.
    `correct` moves the times that pass the cuts, while each list still has its own spacecraft.
    `longest_period` and `highest`, in s and Hz, are the ends of the search.
    """
    lists = _read(source, selection)
    if len(lists) > 1 and not isinstance(selection.weights, str | int | None):
        raise InputError("an array of weights fits one list of photons: for several, name a column")
    if len(lists) == 1 and np.ptp(lists[0].times) == 0:
        why = "".join(f". {warning.message}" for warning in lists[0].warnings)
        raise InputError(f"{lists[0].name} holds only one time, {lists[0].origin:.14g} s{why}")
    lists = on_one_clock(lists)
    first = lists[0]
    seconds = TIME_UNITS[selection.time_unit or "s"]
    limits = [] if gti is None else [given_gti(gti, first, selection)]
    if selection.time is not None:
        limits.append(limit_of(selection.time, first, selection, "time"))
    kept = []
    for part in lists:
        own = [rows if barycentred else part.carried_over(rows) for rows, barycentred in limits]
        if part.is_binned:
            kept.append(in_good_bins(part, own))
        else:
            kept.append(in_good_time(part, own, gti is not None, longest_period))
    name = named_files([*dict.fromkeys(without_table(file_name(part.name)) for part in lists)])
    if (count := sum(part.times.size for part in kept)) < MIN_PHOTONS:
        _refuse_empty_cut(name, lists, selection)
        rows = "bins" if first.is_binned else "photons"
        start = first.origin + min(part.times.min() for part in lists)
        stop = first.origin + max(part.times.max() for part in lists)
        raise NoEvents(
            f"{name}: {count} of {sum(part.times.size for part in lists):,} {rows} pass the"
            f" GTIs and cuts, and at least {MIN_PHOTONS} are needed. The times run from"
            f" {start / seconds:.14g} to {stop / seconds:.14g} {selection.time_unit or 's'}"
        )
    kept, corrections = correct(kept) if correct else (kept, Corrections())
    place = stated(part.place for part in kept)
    if first.is_binned:
        with located(name):
            events: Events = light_curve(kept, highest)
    else:
        times = np.concatenate([part.times for part in kept])
        events = Events(times, joined_gti(kept), joined_weights(name, kept, selection))
        refuse_few_heavy(name, events)
    warnings = [warning for part in kept for warning in part.warnings]
    return Observation(
        name,
        events,
        first.origin,
        first.mjdref,
        stated(part.time_system for part in kept),
        place,
        Clock(
            max(part.resolution for part in lists),
            next((part.barycentred for part in kept if part.barycentred is not None), None),
            _frame_times(lists),
            place == GEOCENTRE,
        ),
        (*warnings, *targets_warning(part.target for part in lists)),
        corrections,
        any(part.is_whole_image for part in kept),
        max(part.unexplained_gap for part in kept),
        _files(kept),
    )


def _files(lists: list[PhotonList]) -> tuple[tuple[str, float, float], ...]:
    files = [
        (without_table(file_name(part.name)), float(part.gti.min()), float(part.gti.max()))
        for part in lists
        if part.gti is not None and part.gti.size
    ]
    return (*sorted(files, key=lambda file: file[1]),)


def _frame_times(lists: list[PhotonList]) -> tuple[float, ...]:
    """The steps that each of several lists states or shows. The pipeline checks them."""
    if len(lists) == 1:
        return ()
    steps = {step for part in lists for step in (part.resolution, frame_time(part.times))}
    return tuple({f"{step:.3g}": step for step in sorted(steps) if step}.values())


def _refuse_empty_cut(name: str, lists: list[PhotonList], selection: Selection) -> None:
    """Name the cut by energy, channel or another column, if that alone leaves too few photons."""
    bands = [
        f"{option} {band[0]:g} {band[1]:g}{unit}"
        for option, band, unit in (
            ("--energy", selection.energy, " (keV)"),
            ("--channels", selection.channels, ""),
        )
        if band
    ]
    bands += [f"--where {selection.where!r}"] * (selection.where is not None)
    bands += [f"--radius {selection.radius:g} (arcsec)"] if selection.radius else []
    left = sum(part.times.size if part.wanted is None else part.wanted.sum() for part in lists)
    if bands and left < MIN_PHOTONS:
        raise NoEvents(
            f"{name}: {left} photons pass the cut {' and '.join(bands)}, and at least"
            f" {MIN_PHOTONS} are needed"
        )


def _read(source: Any, selection: Selection) -> list[PhotonList]:
    parts = as_list(source)
    if not (parts and all(map(_is_source, parts))):
        return _read_one(source, selection)
    lists, empty = [], []
    for part in expanded(parts):
        try:
            lists += _read_one(part, selection)
        except NoEvents as error:
            empty.append((part, error))
    if not lists:
        raise empty[0][1]
    if empty:
        names = [file_name(str(part)) if is_path(part) else "a table" for part, _ in empty]
        message = f"Left out, with no photons in good time: {printable(listed(names), 300)}."
        warning = ResultWarning("empty_file", message)
        lists[0] = replace(lists[0], warnings=(warning, *lists[0].warnings))
    return lists


def _read_one(source: Any, selection: Selection) -> list[PhotonList]:
    if is_path(source):
        return _read_file(user_path(source), selection)
    if isinstance(source, Events):
        if source.bin_width:
            raise InputError('these are counts: for photons, replay a run with engine = "photons"')
        photons = from_array(source.times, replace(selection, time_unit="s"))
        photons = replace(photons, gti=source.gti - photons.origin)
        if selection.weights is None:
            selection = replace(selection, weights=source.weights)
        return [with_columns(photons, _NO_COLUMNS, selection)]
    if is_event_list(source):
        # Its times are seconds by definition, so a unit is that of `time` and `gti` alone.
        own = selection if selection.time_unit == "mjd" else replace(selection, time_unit=None)
        return read_tables(f"the {type(source).__name__}", event_list_tables(source), own)
    if table := as_table(source, selection):
        return read_tables(table.source, restored([table]), selection)
    return [with_columns(from_array(source, selection), _NO_COLUMNS, selection)]


def _is_source(part: object) -> bool:
    return is_path(part) or is_event_list(part) or hasattr(part, "colnames")


def _read_file(path: Path, selection: Selection) -> list[PhotonList]:
    extension = None
    if not path.exists() and (match := WITH_TABLE.fullmatch(path.name)):
        path, extension = path.with_name(match[1]), match[2]
    with opened(path, selection) as content:
        if isinstance(content, list):
            return read_tables(str(path), content, selection, extension)
        if extension:
            raise InputError(f"{path} has no tables to choose {extension!r} from")
        if content is None:
            return [read_text_list(path, selection)]
        photons = from_array(_column_of(path, content, selection.column), selection, str(path))
        if isinstance(content, np.memmap) and not content.offset:
            message = (
                f"{file_name(str(path))} has no header, and was read as arrival times in raw double"
                f" precision, as PRESTO writes them, in {selection.time_unit or 's'}."
            )
            photons = photons.warned("layout_assumed", message)
        keys = numbered(range(content.shape[1] if content.ndim == 2 else 0))
        timed = (keys.get(str(selection.column or 1)),)
        return [with_columns(photons, Columns(keys, content.T.__getitem__, timed), selection)]


def _column_of(path: Path, array: np.ndarray, column: str | int | None) -> np.ndarray:
    if array.ndim != 2:
        return array
    number = str(column or int(array.shape[1] == 1))
    if not (number.isdecimal() and 1 <= int(number) <= array.shape[1]):
        raise InputError(
            f"{path} has {array.shape[1]:,} columns. Say which has the times (--column)"
        )
    return array[:, int(number) - 1]
