"""Counts, times, sizes and users' text, as messages give them."""

from collections.abc import Sequence
from pathlib import Path

SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = str.maketrans("-0123456789", SUPERSCRIPTS)


def power_of_ten(power: int) -> str:
    return f"10{str(power).translate(_RAISED)}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.{int(seconds < 10 * length)}f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def listed(words: Sequence[str]) -> str:
    """The words joined as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named_files(names: Sequence[str]) -> str:
    return listed(names) if len(names) <= 4 else f"{names[0]} and {len(names) - 1:,} more files"


def printable(text: object, most: int = 60) -> str:
    """Text from a user's file, made short and safe for a terminal."""
    safe = "".join(
        letter if letter.isprintable() else "?" for letter in str(text).strip().replace("\t", " ")
    )
    return safe if len(safe) <= most else safe[: most - 1] + "…"


def file_name(path: str) -> str:
    """A file's name without its folder, since warnings end up in published reports."""
    return printable(Path(path).name, 100)


def crashed_or_timed_out(crashes: int, timeouts: int) -> str:
    """What became of so many calls that gave no answer."""
    return " or ".join(["crashed"] * bool(crashes or not timeouts) + ["timed out"] * bool(timeouts))


def odds_text(odds: float) -> str:
    ratio = max(odds, 1 / max(odds, 1e-300))
    text = "over a million" if ratio > 9.9e5 else f"{float(f'{ratio:.2g}'):,g}"
    return f"1 to {text}" if odds < 1 else f"{text} to 1"
