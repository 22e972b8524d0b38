"""Reading and writing the files of a report's folder."""

import json
import os
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel

from pulserr_validate.errors import InputError
from pulserr_validate.store.folder import CUBE, MANIFEST
from pulserr_validate.suite.validation import validate

_ATTACHED = ("figures", "tables")
#: Names with a meaning in a collection's folder or its Markdown, which no suite there may take.
RESERVED = (*_ATTACHED, "report.html", "README.md", "summary.json", "logs", MANIFEST, CUBE)


def _subfolder(name: str) -> str:
    if name in ("", "..") or Path(name).name != name:
        raise ValueError(f"{name!r} is not the name of a subfolder")
    return name


class Manifest(BaseModel):
    """What a collection's folder holds, so that its index needs no suite file."""

    format_version: Literal[1] = 1
    name: str
    title: str
    description: str
    members: list[Annotated[str, AfterValidator(_subfolder)]]


def read_manifest(folder: Path) -> Manifest | None:
    """A collection's manifest; None if the folder is not a collection's."""
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        return validate(Manifest, json.loads(path.read_bytes()))
    except InputError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged: it is not JSON") from None


def json_file(content: object) -> bytes:
    return (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write each file whole or not at all, so an interrupted report spoils no earlier one."""
    for name, content in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def replace_report(folder: Path, page: str, contents: Mapping[str, bytes]) -> None:
    """Write a page with its figures and tables, and delete those that it no longer has.

    A hidden list keeps their hashes, so a file that anyone else has added or changed stays.
    """
    record = folder / f".{page}.sha256"
    earlier = set(record.read_bytes().splitlines()) if record.is_file() else set()
    write_files(folder, contents)
    for path in [path for kind in _ATTACHED for path in folder.glob(f"{kind}/*")]:
        name = path.relative_to(folder).as_posix()
        listed = any(line.endswith(os.fsencode(f"  {name}")) for line in earlier)
        if name in contents or not listed or path.is_symlink() or not path.is_file():
            continue
        if _hash_line(name, path.read_bytes()) in earlier:
            path.unlink(missing_ok=True)
    if lines := [_hash_line(name, content) for name, content in contents.items() if name != page]:
        write_files(folder, {record.name: b"\n".join([*lines, b""])})
    else:
        record.unlink(missing_ok=True)


def _hash_line(name: str, content: bytes) -> bytes:
    return os.fsencode(f"{sha256(content).hexdigest()}  {name}")
