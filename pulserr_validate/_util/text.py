"""Text files as editors, Windows and spreadsheets save them."""

import logging
import os
import re
from pathlib import Path

from charset_normalizer import from_bytes

from pulserr_validate._util.paths import user_path
from pulserr_validate.errors import InputError

#: The other legacy code pages agree with these on ASCII, which is all that keys and numbers need.
_ENCODINGS = [
    "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252",
    "latin_1",
]  # fmt: skip


def read_text(path: str | Path, *, max_bytes: int | None = None, has_words: bool = False) -> str:
    """A file's text, without a byte-order mark and with "\\n" for every line end.

    If it `has_words` that are kept, such as titles, a guess at its encoding is not made silently.
    """
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size, so the limit holds for what is read too.
            size = os.fstat(file.fileno()).st_size
            is_short = max_bytes is None or size <= max_bytes
            data = file.read(-1 if max_bytes is None else max_bytes + 1) if is_short else b""
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if max_bytes is not None and max(size, len(data)) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    # Numbers and formulas look like chaos to a detector of prose: no reading is refused for that,
    # and valid UTF-8 goes first.
    readings = from_bytes(data, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False)
    texts = [each for each in readings if "\0" not in str(each)]
    if (best := max(texts, key=lambda each: each.encoding == "utf_8", default=None)) is None:
        raise InputError(f"{path} is not a text file, or is cut short")
    # Ctrl-Z ends the files of some old Windows programs.
    text = str(best).lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if has_words and not best.encoding.startswith("utf") and (odd := re.search("[^\0-~]", text)):
        logging.getLogger(__name__).warning(
            "warning: %s is not UTF-8, so it is read as Windows-1252, and line %d has %r. If "
            "that is wrong, save it as UTF-8",
            path,
            text.count("\n", 0, odd.start()) + 1,
            text[max(odd.start() - 10, 0) : odd.start() + 10],
        )
    return text


def resolve(written: str | os.PathLike[str], folder: Path) -> Path:
    """A path as a user wrote it in a file that lies in `folder`."""
    return folder / user_path(written)
