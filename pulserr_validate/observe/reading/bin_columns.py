"""Which columns make a table a light curve, and what they say of each bin (OGIP/93-003)."""

import re
from dataclasses import replace

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import file_name, listed, printable
from pulserr_validate.errors import InputError, located
from pulserr_validate.observe.reading.named_columns import Columns, numbers_in
from pulserr_validate.observe.reading.photon_list import (
    COUNTS,
    ERROR,
    EXPOSURE,
    RATE,
    WIDTH,
    PhotonList,
    Selection,
)

#: By preference, without spaces or underscores.
_COUNTS = ("COUNTS", "COUNT", "CTS")
_RATES = ("RATE", "NETRATE", "COUNTRATE", "FLUX")
_ERRORS = ("{}ERR", "{}ERROR", "ERR{}", "E{}", "D{}", "ERROR", "ERR", "ERRRATE", "SIGMA", "STATERR")
_WIDTHS = ("TIMEDEL", "DT")
#: A bin with less of its time exposed holds little but rounding.
_LEAST_EXPOSED = 1e-3


def has_bins(names: list[str]) -> bool:
    return any(
        _plain(name).startswith(("COUNTS", *_RATES)) or _plain(name) in _COUNTS for name in names
    )


def with_bins(
    photons: PhotonList, columns: Columns, selection: Selection, seconds: float
) -> PhotonList:
    """The list of a light curve's rows, with their values. `seconds` is the unit of its times."""
    with located(photons.name):
        _refuse_cuts(selection)
        found, said = _values(columns, selection)
        widths = _known(columns, _WIDTHS)
        widths = (
            np.full(photons.times.size, photons.resolution) if widths is None else widths * seconds
        )
        exposures = _known(columns, ("EXPOSURE",))
        if (shares := _known(columns, ("FRACEXP",))) is not None:
            exposures = shares * (widths if widths.all() else 1.0)
    if exposures is None:
        exposures = widths if widths.any() else np.ones(widths.size)
    else:
        # The exposures already allow for the GTIs, and a bin's centre may lie outside those.
        photons = replace(photons, gti=None)
    found |= {WIDTH: widths, EXPOSURE: exposures}
    usable = np.isfinite([*found.values()]).all(axis=0)
    usable &= exposures > _LEAST_EXPOSED * exposures[usable].max(initial=0.0)
    if COUNTS in found and not _are_counts(found[COUNTS][usable]):
        said += ", which are not whole numbers and were taken as rates"
        with np.errstate(all="ignore"):
            found[RATE] = found.pop(COUNTS) / exposures
            found |= {ERROR: found[ERROR] / exposures} if ERROR in found else {}
    if ERROR in found and RATE in found:
        # An empty bin has an error of √0.
        usable &= (found[ERROR] > 0) | ((found[ERROR] == 0) & (found[RATE] == 0))
    message = f"{file_name(photons.name)} was read as a light curve, with {said}."
    if not usable.all():
        message += f" {(~usable).sum():,} bins without a value or exposure were left out."
    photons = replace(photons, columns={**photons.columns, **found}, is_whole_image=False)
    return photons.wanting(usable).warned("light_curve", message)


def _values(columns: Columns, selection: Selection) -> tuple[dict[str, Floats], str]:
    """The counts or the rates, any errors, and which columns those were."""
    counts, rate = selection.counts, selection.rate
    if counts is None and rate is None:
        counts = None if selection.rate_error else _first(columns, _COUNTS)
        rate = None if counts else _first(columns, _RATES)
        # XRONOS numbers its series, even if there is only one.
        if not (counts or rate or _first(columns, ("RATE2",))):
            rate = _first(columns, ("RATE1",))
    if (name := rate if counts is None else counts) is None:
        raise InputError(
            f"cannot tell which of {printable(listed(columns.names), 200)} to use. Name one"
            " (--counts, or --rate and --rate-error)"
        )
    bands = numbers_in(name, columns)
    found = {RATE if counts is None else COUNTS: bands.sum(axis=1)}
    said = f"{'rates' if counts is None else 'counts'} from column {printable(name)}"
    if bands.shape[1] > 1:
        said += f", all {bands.shape[1]} bands together (for one, name '{printable(name)}[1]')"
    error = selection.rate_error
    if error is None and (counts is None or not _are_counts(bands[np.isfinite(bands)])):
        error = _error_of(str(name), columns)
    if error is not None:
        errors = numbers_in(error, columns)
        if errors.shape != bands.shape:
            raise InputError(f"columns {name} and {error} do not have as many bands")
        found[ERROR] = np.where((errors < 0).any(axis=1), np.nan, np.linalg.norm(errors, axis=1))
        said += f" and errors from column {printable(error)}"
    return found, said


def _error_of(name: str, columns: Columns) -> str | None:
    """The errors that go with a column: RATE2[1] has ERROR2[1]."""
    match = re.fullmatch(r"(.*?)(\d*)(\[.*)?", _plain(name), re.DOTALL)
    assert match
    stem, band, element = match.groups("")
    found = _first(columns, tuple(form.format(stem) + band for form in _ERRORS)) if stem else None
    return found and found + element


def _first(columns: Columns, wanted: tuple[str, ...]) -> str | None:
    names = {_plain(name): name for name in columns.names}
    return next((names[name] for name in wanted if name in names), None)


def _known(columns: Columns, wanted: tuple[str, ...]) -> Floats | None:
    name = _first(columns, wanted)
    return None if name is None else numbers_in(name, columns).mean(axis=1)


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).upper()


def _are_counts(values: Floats) -> bool:
    return bool(((values >= 0) & (abs(values - values.round()) < 1e-4)).all())


def _refuse_cuts(selection: Selection) -> None:
    for option in ("energy", "channels", "radius", "weights"):
        if getattr(selection, option) is not None:
            raise InputError(
                f"a light curve has no single photons, so --{option} cannot be used. To choose a"
                " band, name its column (--counts or --rate)"
            )
