"""The paths that users give to write to."""

import os
import re
from pathlib import Path

from pulserr_validate.errors import InputError

# A `Path` has made one slash of the two. A single letter is a Windows drive.
_URL = re.compile(r"\s*([a-z][a-z0-9+.:-]+):(?:[/\\]|$)", re.IGNORECASE)


def local_path(place: str | os.PathLike[str]) -> Path:
    """The path, with ~ expanded. A URL is refused: it would become a folder such as `s3:`."""
    if url := _URL.match(str(place)):
        raise InputError(
            f"cannot write to a URL ({url[1]}://...): give a path on a mounted file system, and "
            "copy the result afterwards"
        )
    return Path(place).expanduser()
