"""`@list`: a text file that names other files, one on each line, as FTOOLS take it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pulserr_validate._util.paths import is_path, user_path
from pulserr_validate._util.text import read_text, resolve
from pulserr_validate._util.wording import printable
from pulserr_validate.arguments import as_list
from pulserr_validate.errors import InputError

MAX_LIST_BYTES = 1_000_000
#: A file with one of its tables, as FTOOLS write it.
WITH_TABLE = re.compile(r"(.+)\[([^][]+)\]")


def expanded(sources: Sequence[Any]) -> list[Any]:
    """The sources, with each `@list` replaced by the files that it names."""
    return [each for source in sources for each in _listed(source) or [source]]


def files_in(given: Any) -> list[Path]:
    """The files that an argument stands for, with each `@list` and those that it names."""
    names = [os.fspath(each) for each in as_list(given) if is_path(each)]
    lists = [name[1:] for name in names if name.startswith("@")]
    return [user_path(without_table(os.fspath(each))) for each in expanded(names) + lists]


def without_table(name: str) -> str:
    return match[1] if (match := WITH_TABLE.fullmatch(name)) else name


def names_files(path: Path) -> bool:
    try:
        return bool(_listed(f"@{path}"))
    except InputError:
        return False


def _listed(source: Any) -> list[Path]:
    name = os.fspath(source) if is_path(source) else ""
    if not name.startswith("@") or os.path.exists(name):  # noqa: PTH110 (pathlib's may raise)
        return []
    path, files = user_path(name[1:]), []
    for number, line in enumerate(read_text(path, max_bytes=MAX_LIST_BYTES).split("\n"), start=1):
        # A spreadsheet adds quotes and empty cells.
        written = re.sub(r"(^|\s)#.*", "", line).strip().rstrip(",; \t").strip("\"'")
        if written:
            files.append(_found(written, path, number))
    if not files:
        raise InputError(f"{path} names no files")
    return files


def _found(written: str, path: Path, number: int) -> Path:
    """FTOOLS look in the current folder, and a list that was moved with its files means its own."""
    found = {
        os.path.realpath(resolve(name, folder)): resolve(written, folder)
        for folder in (Path(), path.parent)
        for name in {written, without_table(written)}
        if os.path.isfile(resolve(name, folder))  # noqa: PTH113
    }
    if len(found) == 1:
        return found.popitem()[1]
    fault = "is a file both here and beside the list. Write its whole path"
    raise InputError(
        f"{path}, line {number}: {printable(written, 200)!r} "
        + (fault if found else "is no file, either here or beside the list")
    )
