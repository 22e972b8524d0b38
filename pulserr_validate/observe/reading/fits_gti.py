"""Which of a file's GTI extensions apply, and to which photons.

In order of authority:

1. Those that the event table's data subspace names (DSREFn: Chandra, XMM-Newton, Fermi).
2. Those called GTI or STDGTI, for the whole instrument. RXTE has two, and both must hold.
3. Those of one detector each (STDGTInn, GTIn, GTI_MPUn, or a CCD_ID keyword).

Anything else, such as NICER's GTI_FILT, is a by-product of filtering, used only if it is alone.
"""

import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.window import Window, intersection, union
from pulserr_validate.observe.reading.fits_tables import FitsTable

_DETECTOR_COLUMNS = ("CCD_ID", "CCDNR", "TM_NR")
_OF_ONE_DETECTOR = re.compile(r"(?:STDGTI|GTI|GTI_MPU)(\d{1,2})")


class GtiRule(NamedTuple):
    """The photons of a detector (None: of any) are good while all of these tables say so."""

    detector: int | None
    tables: list[FitsTable]


def good_times(
    events: FitsTable, tables: list[FitsTable], times: Floats, read: Callable[[FitsTable], Floats]
) -> tuple[Floats | None, NDArray[np.bool_] | None]:
    """The file's GTIs, and which photons their own detector saw in good time (None for all).

    `read` gives a table's intervals on the clock of `times`.
    """
    listed = [table for table in tables if is_gti(table)]
    rules = _from_subspace(events, listed) or _from_names(listed)
    if not rules:
        return None, None
    good = [reduce(intersection, map(read, rule.tables)) for rule in rules]
    column = events.first_of(*_DETECTOR_COLUMNS)
    if column is None or any(rule.detector is None for rule in rules):
        return union(np.concatenate(good)), None
    detectors = events.read(column)
    accepted = ~np.isin(detectors, [rule.detector or 0 for rule in rules])
    # Photons of a detector that has no table are held to the time that any detector was on.
    in_use = list(good) if accepted.any() else []
    for rule, gti in zip(rules, good, strict=True):
        own = detectors == rule.detector
        if own.any() and len(gti):
            accepted[own] |= Window(gti).contains(times[own])
            in_use.append(gti)
    return union(np.concatenate([np.empty((0, 2)), *in_use])), accepted


def is_gti(table: FitsTable) -> bool:
    return ("GTI" in table.name or table.kind == "GTI") and {"START", "STOP"} <= set(table.columns)


def _from_subspace(events: FitsTable, listed: list[FitsTable]) -> list[GtiRule]:
    """One rule for each component. Component i > 1 repeats the first, but for its iDS keywords."""
    header = events.header
    axes = {key[5:]: str(header[key]).upper() for key in header if re.fullmatch(r"DSTYP\d+", key)}
    others = {m[1] for key in header if (m := re.fullmatch(r"(\d+)DS(?:REF|VAL)\d+", key))}
    rules = []
    for component in ["", *sorted(others)]:
        detector, tables = None, []
        for axis, quantity in axes.items():
            value, reference = (
                str(header.get(f"{component}{key}{axis}", header.get(f"{key}{axis}", ""))).upper()
                for key in ("DSVAL", "DSREF")
            )
            if quantity in _DETECTOR_COLUMNS and (m := re.fullmatch(r"(\d+)(:\1)?", value)):
                detector = int(m[1])
            elif quantity == "TIME" and reference:
                named = [table for table in listed if reference.lstrip(":") in _names(table)]
                if not named:
                    return []
                tables += named
        if not tables:
            return []
        rules.append(GtiRule(detector, tables))
    return rules


def _from_names(listed: list[FitsTable]) -> list[GtiRule]:
    by_detector: dict[int | None, list[FitsTable]] = {}
    for table in listed:
        by_detector.setdefault(_detector(table), []).append(table)
    rest = by_detector.pop(None, [])
    shared = [table for table in rest if table.name in ("GTI", "STDGTI")]
    if shared and not any(table.name.startswith("STDGTI") for table in listed if _detector(table)):
        return [GtiRule(None, shared)]
    if by_detector:
        return [GtiRule(detector, own + shared) for detector, own in by_detector.items()]
    return [GtiRule(None, rest)] if rest else []


def _detector(table: FitsTable) -> int | None:
    if match := _OF_ONE_DETECTOR.fullmatch(table.name):
        return int(match[1])
    number = table.header.get("CCD_ID")
    return number if table.name == "GTI" and isinstance(number, int) else None


def _names(table: FitsTable) -> set[str]:
    version = table.header.get("EXTVER", "")
    return {table.name, f"{table.name}{version}", str(table.header.get("HDUNAME")).upper()}
