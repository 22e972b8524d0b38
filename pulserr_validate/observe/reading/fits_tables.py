"""The tables of a FITS file: their keywords, their clocks and their columns."""

import bz2
import gzip
import lzma
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from astropy.io import fits

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import printable
from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError
from pulserr_validate.observe.reading.photon_list import TIME_UNITS, unit_named

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CHUNK_BYTES = 1 << 24
_BLOCK = 2880
#: What astropy and the decompressors raise on a damaged file.
_DAMAGE = (
    OSError, EOFError, ValueError, TypeError, KeyError, AttributeError, AssertionError,
    fits.VerifyError, zlib.error, lzma.LZMAError,
)  # fmt: skip


def is_compressed(path: Path) -> bool:
    return _opener(path) is not open


def is_fits(path: Path) -> bool:
    with _damage_named(path), _opener(path)(path, "rb") as stream:
        return stream.read(9) == b"SIMPLE  ="


class FitsTable:
    """One table extension. Names of columns are matched in any letter case."""

    def __init__(self, hdu: Any, primary: fits.Header, path: Path) -> None:
        self._hdu, self._primary, self._path = hdu, primary, path
        self.header: fits.Header = hdu.header
        self.name = printable(hdu.name).upper()
        self.kind = str(self.header.get("HDUCLAS1", "")).upper().replace(" ", "")
        self.rows = int(self.header["NAXIS2"])
        self.columns = {str(column.name).strip().upper(): column for column in hdu.columns}

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if name in self.columns), None)

    def text(self, key: str) -> str:
        """A keyword of this table, or else of the primary header."""
        return printable(self.header.get(key) or self._primary.get(key) or "")

    def number(self, key: str) -> float | None:
        for header in (self.header, self._primary):
            if (value := self._number(header, key)) is not None:
                return value
        return None

    def two_part(self, key: str, stem: str, *, inherit: bool = True) -> Pair | None:
        """A number that may be split into `stem`I and `stem`F, which then take precedence."""
        for header in (self.header, self._primary) if inherit else (self.header,):
            whole, part, single = (self._number(header, k) for k in (stem + "I", stem + "F", key))
            if whole is not None and part is not None:
                return whole, part
            if single is not None:
                return divmod(single, 1.0)
            if whole is not None or part is not None:
                return whole or 0.0, part or 0.0
        return None

    def unit(self, column: str) -> str:
        return printable(self.columns[column].unit or "")

    def seconds_in(self, unit: str, default: float) -> float:
        if not unit:
            return default
        if (known := unit_named(unit)) is None:
            raise InputError(
                f"{self._path}: the time unit {unit!r} of {self.name} is not known."
                f" Give the time unit (--time-unit): {', '.join(TIME_UNITS)}"
            )
        return TIME_UNITS[known]

    def read(self, name: str) -> Floats:
        """One column, read in pieces so that a wide table never sits in memory."""
        column = self.columns[name]
        if isinstance(self._hdu, fits.TableHDU):
            return np.array(self._hdu.data[column.name], dtype=float)
        layout = self._hdu.columns.dtype.newbyteorder(">")
        field = layout[column.name]
        if field.base.kind not in "iuf" or field.itemsize != field.base.itemsize:
            raise InputError(f"{self._path}: column {name} must hold one number in each row")
        width = int(self.header["NAXIS1"])
        step = max(1, _CHUNK_BYTES // width)
        values = np.empty(self.rows)
        with _opener(self._path)(self._path, "rb") as stream:
            stream.seek(self._hdu.fileinfo()["datLoc"])
            for start in range(0, self.rows, step):
                count = min(step, self.rows - start)
                values[start : start + count] = np.ndarray(
                    count, field.base, stream.read(count * width), layout.fields[column.name][1],
                    (width,),
                )  # fmt: skip
        if column.null not in (None, "") and field.base.kind != "f":
            values[values == column.null] = np.nan
        values *= column.bscale or 1
        values += column.bzero or 0
        return values

    def _number(self, header: fits.Header, key: str) -> float | None:
        value = header.get(key)
        if value is None or str(value).strip() == "":
            return None
        try:
            return float(str(value).upper().replace("D", "E"))
        except ValueError:
            raise InputError(
                f"{self._path}: {key} must be a number, not {printable(value)!r}"
            ) from None


@contextmanager
def open_tables(path: Path) -> Iterator[list[FitsTable]]:
    """The file's tables. A file cut short is refused, since its GTIs come last."""
    with _damage_named(path), warnings.catch_warnings(), _opener(path)(path, "rb") as stream:
        # Mission headers break many small rules of FITS, none of which bears on the times.
        warnings.simplefilter("ignore")
        size = stream.seek(0, 2)
        stream.seek(0)
        with fits.open(stream, memmap=False, lazy_load_hdus=False) as hdus:
            _check_whole(path, hdus[-1], stream, size)
            yield [
                FitsTable(hdu, hdus[0].header, path)
                for hdu in hdus
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
            ]


def _check_whole(path: Path, last: Any, stream: IO[bytes], size: int) -> None:
    place = last.fileinfo()
    if (needed := place["datLoc"] + last.size) > size:
        raise InputError(
            f"{path} is truncated: it ends at byte {size:,}, and its headers promise {needed:,}."
            " Fetch it again"
        )
    stream.seek(min(size, place["datLoc"] + place["datSpan"]))
    if stream.read(_BLOCK).strip(b"\0 \r\n"):
        raise InputError(f"{path} is truncated or damaged after {printable(last.name)!r}")


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is truncated or damaged: {printable(error, 120)}") from None


def _opener(path: Path) -> Callable[..., Any]:
    with path.open("rb") as stream:
        start = stream.read(8)
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), open)
