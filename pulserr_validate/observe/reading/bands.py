"""Cuts by channel and by energy."""

import re

import numpy as np
from numpy.typing import NDArray

from pulserr_validate._util.arrays import Floats
from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError
from pulserr_validate.observe.reading.photon_list import KEV_IN, Selection, within
from pulserr_validate.observe.reading.table import DataTable
from pulserr_validate.observe.reading.table_kinds import CHANNEL_COLUMNS

#: Energy in keV as offset + gain·PI, by the start of "TELESCOP INSTRUME".
_ENERGY_SCALES = {
    "NICER": (0.0, 0.01),
    "NUSTAR": (1.6, 0.04),
    "XMM E": (0.0, 0.001),
    "SWIFT XRT": (0.0, 0.01),
    "IXPE": (0.0, 0.04),
    "CHANDRA ACIS": (-0.0073, 0.0146),
    "EROSITA": (0.0, 0.001),
    "EP WXT": (0.0, 0.01),
    "HXMT LE": (0.1, 13 / 1536),
    "HXMT ME": (3.0, 60 / 1024),
    "HXMT HE": (15.0, 370 / 256),
    "SUZAKU XIS": (0.0, 0.00365),
    "XRISM RESOLVE": (0.0, 0.0005),
    "XRISM XTEND": (0.0, 0.006),
}


def energy_scale(telescope: str, instrument: str) -> Pair | None:
    """The offset and the gain of an instrument's PI, in keV, if they are known."""
    name = re.sub(r"^(INSIGHT|SRG)[-/ ]", "", f"{telescope} {instrument}".upper())
    return next((scale for start, scale in _ENERGY_SCALES.items() if name.startswith(start)), None)


def in_band(
    name: str, table: DataTable, tables: list[DataTable], selection: Selection
) -> NDArray[np.bool_] | None:
    """Which rows pass the cuts in channel and energy; None if there are no such cuts."""
    cuts = []
    if selection.channels:
        column = table.first_of(*CHANNEL_COLUMNS)
        if column is None:
            raise InputError(f"{name} has no PI, PHA or CHANNEL column to cut by")
        cuts.append(within(table.read(column), selection.channels))
    if selection.energy:
        # In single precision, so that 0.01·70 and a stored 0.7 both lie on a limit of 0.7.
        cuts.append(within(_energies(name, table, tables).astype(np.float32), selection.energy))
    return np.logical_and.reduce(cuts) if cuts else None


def _energies(name: str, table: DataTable, tables: list[DataTable]) -> Floats:
    """Each photon's energy in keV."""
    if "ENERGY" in table.columns:
        unit = table.unit("ENERGY") or "keV"
        if unit.casefold() not in KEV_IN:
            raise InputError(f"{name}: ENERGY is in {unit!r}, not a multiple of eV")
        return table.read("ENERGY") * KEV_IN[unit.casefold()]
    if "PI" in table.columns and (stated := _stated_scale(table, "PI")):
        return stated[0] + stated[1] * table.read("PI")
    scale = energy_scale(table.text("TELESCOP"), table.text("INSTRUME"))
    if scale and "PI" in table.columns:
        return scale[0] + scale[1] * table.read("PI")
    column = table.first_of(*CHANNEL_COLUMNS)
    for bounds in tables:
        if column and {"CHANNEL", "E_MIN", "E_MAX"} <= set(bounds.columns):
            middles = (bounds.read("E_MIN") + bounds.read("E_MAX")) / 2
            return np.interp(table.read(column), bounds.read("CHANNEL"), middles)
    raise InputError(
        f"{name} has no ENERGY column, and the energies of its channels are not known."
        " Cut by channel (--channels) instead"
    )


def _stated_scale(table: DataTable, column: str) -> Pair | None:
    """The offset and the gain in keV, if the header gives a column a unit or scale of energy."""
    value, step, point, unit = (
        table.column_keyword(column, stem) for stem in ("TCRVL", "TCDLT", "TCRPX", "TCUNI")
    )
    if step and (kev := KEV_IN.get(str(unit).strip().casefold())):
        return kev * (float(value or 0) - float(step) * float(point or 0)), kev * float(step)
    kev = KEV_IN.get(table.unit(column).casefold())
    return (0.0, kev) if kev else None
