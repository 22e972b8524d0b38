"""Which format a file has, and the tables of those that hold tables."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table as AstropyTable
from numpy.typing import NDArray

from pulserr_validate._util.paths import require_file
from pulserr_validate._util.text import read_text
from pulserr_validate._util.wording import printable
from pulserr_validate.errors import InputError
from pulserr_validate.model.events import MIN_PHOTONS
from pulserr_validate.observe.reading.fits_tables import is_compressed, is_fits, open_tables
from pulserr_validate.observe.reading.in_memory import as_table
from pulserr_validate.observe.reading.photon_list import Selection, check_count
from pulserr_validate.observe.reading.qdp import is_qdp, qdp_tables
from pulserr_validate.observe.reading.stingray_lists import restored
from pulserr_validate.observe.reading.table import ArrayTable, DataTable
from pulserr_validate.observe.reading.text_events import MAX_TEXT_BYTES

_SAVE = "Save the times as FITS, HDF5, ECSV, .npy or text"
_UNPACK = "Unpack it first"
_PICKLE = (
    "a Python pickle",
    "Loading one can run any code, so none is ever read. If you trust it, load it yourself and"
    " save it as HDF5 or ECSV",
)
#: Formats that are not read, by their first bytes: what each is, and what to do.
_OTHERS: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"ccopy_reg\n", b"(dp0\n"): _PICKLE,
    b"PK\x03\x04": ("a zip archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    b"\x1f\x9d": ("compressed with Unix compress", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "Save it as CSV"),
    b"PAR1": ("a Parquet file", _SAVE),
    (b"ARROW1", b"FEA1"): ("an Arrow or Feather file", _SAVE),
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): ("a classic netCDF file, not netCDF-4", _SAVE),
    b"\x0e\x03\x13\x01": ("an HDF4 file", _SAVE),
    b"MATLAB ": ("a MATLAB file", _SAVE),
    b"SR\x00\x04": ("an IDL save file", _SAVE),
    b"root\x00": ("a ROOT file", _SAVE),
    b"SQLite format": ("an SQLite database", _SAVE),
    b"XTENSION=": ("a FITS extension without its primary header", "Give the whole file"),
    b"#ASDF": ("an ASDF file", _SAVE),
    (b"<?xml", b"<VOTABLE"): ("XML, such as a VOTable", _SAVE),
    (b"<!DOCTYPE", b"<!doctype", b"<html"): ("a web page", "If a download failed, fetch it again"),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself (git lfs pull)"),
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): ("a PDF or a picture", "Give the event file"),
}
#: Formats that are zip archives inside.
_ZIPPED = {
    ".npz": ("a NumPy .npz archive", "Save the times alone, with numpy.save"),
    ".xlsx": ("an Excel workbook", "Save it as CSV"),
    ".ods": ("an OpenDocument spreadsheet", "Save it as CSV"),
}
_HENDRICS_NONE = "__hen__None__type__"


@contextmanager
def opened(path: Path, selection: Selection) -> Iterator[list[DataTable] | NDArray | None]:
    """A file's tables, or its bare array, or None if it is plain text."""
    require_file(path)
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty")
    if is_fits(path):
        with open_tables(path) as tables:
            yield restored(tables)
        return
    if is_compressed(path):
        raise InputError(f"{path} is compressed, and is not FITS. Unpack it first")
    with path.open("rb") as stream:
        start = stream.read(512)
    if start.startswith(b"\x89HDF\r\n"):
        yield restored(_hdf5_tables(path, selection))
    elif start.startswith(b"\x93NUMPY"):
        array = _npy_array(path, start)
        table = as_table(array, selection, str(path))
        yield array if table is None else [table]
    elif b"%ECSV" in start[:64].replace(b"\0", b""):
        yield _ecsv_tables(path, selection)
    elif is_qdp(path, start):
        with _parsing(path, "QDP"):
            found = qdp_tables(path)
        yield found
    else:
        _refuse_others(path, start)
        yield _raw_doubles(path, start)


def _raw_doubles(path: Path, start: bytes) -> NDArray | None:
    """The times, if the file is nothing but rising doubles, as PRESTO's .events files are."""
    if path.stat().st_size % 8 or len(start) < 8 * MIN_PHOTONS:
        return None
    for order in "<>":
        first = np.frombuffer(start, f"{order}f8")
        # Text read as doubles is far outside this range, or in no order.
        if first[0] >= 0 and 1e-3 < first[-1] < 1e10 and (first[1:] >= first[:-1]).all():
            check_count(str(path), path.stat().st_size // 8)
            return np.memmap(path, f"{order}f8", "r")
    return None


def _refuse_others(path: Path, start: bytes) -> None:
    found = next((kind for mark, kind in _OTHERS.items() if start.startswith(mark)), None)
    if start.startswith(b"PK\x03\x04"):
        found = _ZIPPED.get(path.suffix.lower(), found)
    elif start[257:262] == b"ustar":
        found = ("a tar archive", _UNPACK)
    elif path.suffix.lower() in (".p", ".pkl", ".pickle") and start[:1] in b"(c]}":
        found = _PICKLE
    elif path.suffix.lower() == ".json":
        found = ("JSON", _SAVE)
    if found:
        raise InputError(f"{path} is {found[0]}. {found[1]}")


@contextmanager
def _parsing(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    # These libraries raise errors of many types on a damaged file.
    except Exception as error:
        raise InputError(
            f"{path} is {kind}, but truncated or damaged: {printable(error, 160)}"
        ) from None


def _npy_array(path: Path, start: bytes) -> NDArray:
    if b"'|O'" in start.partition(b"\n")[0]:
        raise InputError(f"{path} holds {_PICKLE[0]}. {_PICKLE[1]}")
    with _parsing(path, "a NumPy file"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    check_count(str(path), len(array) if array.ndim else 0)
    return array


def _ecsv_tables(path: Path, selection: Selection) -> list[DataTable] | None:
    """None if the header adds nothing to the rows, which are then read as any other text."""
    text = read_text(path, max_bytes=MAX_TEXT_BYTES)
    if not re.search(r"(?m)^#.*\b(meta|unit):", text):
        return None
    with _parsing(path, "ECSV"):
        saved = AstropyTable.read(text.strip().split("\n"), format="ascii.ecsv")
    if (table := as_table(saved, selection, str(path))) is None:
        return None
    if "TIME" in table.columns and table.rows > 2 and text[-1].isdigit():
        *earlier, last = table.stamps("TIME")
        if last < min(earlier) - np.ptp(earlier):
            raise InputError(
                f"{path} seems to be truncated: its last line has no line end, and its time is out"
                " of place. Fetch the file again, or remove that line"
            )
    return restored([table])


def _hdf5_tables(path: Path, selection: Selection) -> list[DataTable]:
    """Astropy's tables, which Stingray saves, or else the file's arrays, as HENDRICS saves them."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is HDF5 or netCDF, which needs h5py: pip install 'pulserr-validate[hdf5]'"
        ) from None
    found: dict[str, Any] = {}
    with _parsing(path, "HDF5 or netCDF"), h5py.File(path, "r", locking=False) as file:
        file.visititems(lambda name, item: found.update({name: item}))
        datasets = {name: item for name, item in found.items() if isinstance(item, h5py.Dataset)}
        for item in datasets.values():
            if item.ndim and len(item):
                check_count(str(path), len(item))
        tables = []
        for name, item in datasets.items():
            if item.dtype.names and item.dtype.names != ("real", "imag"):
                saved = AstropyTable.read(file, path=name, format="hdf5")
                saved.meta.setdefault("EXTNAME", name.rpartition("/")[2].strip("_"))
                tables.append(as_table(saved, selection, str(path)))
        if tables:
            return [table for table in tables if table]
        return [_variables_table(path, datasets, dict(file.attrs))]


def _variables_table(path: Path, datasets: dict[str, Any], attributes: dict[str, Any]) -> DataTable:
    """The variables that are as long as `time` become columns, and the others keywords."""
    values, units = {}, {}
    for name, item in datasets.items():
        if not _plain(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension"):
            key = name.rpartition("/")[2]
            if key in values:
                raise InputError(f"{path} has several variables named {printable(key)!r}. {_SAVE}")
            values[key], units[key] = np.asarray(item[()]), _plain(item.attrs.get("units", ""))
    for key in [name[:-2] for name in values if name.endswith("_I") and name[:-1] + "F" in values]:
        # HENDRICS splits a number into a whole part, a fraction and a power of ten.
        whole, part = (values.pop(key + end).astype(np.longdouble) for end in ("_I", "_F"))
        joined = (whole + part) * 10.0 ** np.ravel(values.pop(key + "_L", 0))[0]
        values[key] = (
            joined.astype(float) if _plain(values.pop(key + "_k", "")) == "double" else joined
        )
    header = {key: _plain(value) for key, value in attributes.items()}
    columns = {}
    for key, array in values.items():
        if key.lower() == "gti" and array.size > 1:
            header[key] = array
        elif array.size > 1:
            columns[key] = array
        elif array.size and str(value := _plain(array)) != _HENDRICS_NONE:
            header[key] = value
    rows = next((len(array) for key, array in columns.items() if key.lower() == "time"), None)
    columns = {key: array for key, array in columns.items() if rows in (None, len(array))}
    return ArrayTable(str(path), "", columns, header, units)


def _plain(value: Any) -> Any:
    """A single number or text, out of the array and the bytes that HDF5 wraps it in."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value
