"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import logging
import os
from pathlib import Path

from pulserr_validate.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path, *, max_bytes: int | None = None, has_words: bool = False) -> str:
    """A file's text, without a byte-order mark and with "\\n" for every line end.

    If it `has_words` that are kept, such as titles, a guess at its encoding is not made silently.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(-1 if max_bytes is None else max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if max_bytes is not None and len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is not a text file, or is cut short") from None
        # The legacy code pages agree on ASCII, which is all that keys and numbers are made of.
        text = data.decode("cp1252", errors="replace")
        if has_words:
            logging.getLogger(__name__).warning(
                "warning: %s is not UTF-8, so it is read as Windows-1252, and line %d has %r. If "
                "that is wrong, save it as UTF-8",
                path,
                len(data[: error.start + 1].splitlines()),
                text[max(error.start - 10, 0) : error.start + 10],
            )
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Ctrl-Z ends the files of some old Windows programs.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def resolve(written: str | os.PathLike[str], folder: Path) -> Path:
    """A path as a user wrote it in a file that lies in `folder`."""
    # Path.expanduser would raise for a name that only starts with ~.
    return folder / os.path.expanduser(written)  # noqa: PTH111


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    return "utf-8"
