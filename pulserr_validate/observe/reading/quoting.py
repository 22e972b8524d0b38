"""Users' text, made fit for a message."""

from pathlib import Path


def printable(text: object, most: int = 60) -> str:
    """Text from a user's file, made short and safe for a terminal."""
    safe = "".join(
        letter if letter.isprintable() else "?" for letter in str(text).strip().replace("\t", " ")
    )
    return safe if len(safe) <= most else safe[: most - 1] + "…"


def file_name(path: str) -> str:
    """Without its folder, since warnings end up in published reports."""
    return printable(Path(path).name, 100)
