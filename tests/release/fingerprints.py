"""Fingerprints of the results, one file for each version, so that no result changes by accident.

A resume refuses a cube that another version started. That keeps old results apart from new ones
only if every change of results raises the version, which `test_fingerprints.py` enforces.

    python -m tests.release.fingerprints                    write this version's file
    python -m tests.release.fingerprints --exact A.npz      dump every value; write no fingerprint
    python -m tests.release.fingerprints --compare A.npz B.npz    are two dumps the same bits?

The writer adds entries, such as a new method's, and never changes one that a version has. Only
the release's file and the current version's are kept: the writer deletes the others.
"""

import argparse
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pulserr_validate import __version__
from tests.release import samples

RELEASE = "0.1.0"
FOLDER = Path(__file__).parent / "fingerprinted"
#: In σ, on the sum over all of a variable's values. Another random stream moves it by about 1.
#: Code compiled without AVX or FMA moved the largest sum by 3e-5.
TOLERANCE = 3e-4
WRITER = "`python -m tests.release.fingerprints`"
RAISE = f"If that is meant, raise `__version__` in pulserr_validate/__init__.py and run {WRITER}."
_GOLDEN = (5**0.5 - 1) / 2
_NO_VALUE = -1000.0

Fingerprints = dict[str, dict[str, float]]


def digest(values: samples.Values) -> float:
    """A sum in units of σ. Each place has its own weight, so that swapped values change it too."""
    scaled = np.ravel(values.exact).astype(float) / values.unit
    weights = 1 + np.arange(scaled.size) * _GOLDEN % 1
    return round(float((weights * np.where(np.isfinite(scaled), scaled, _NO_VALUE)).sum()), 6)


def fingerprints(entries: samples.Entries) -> Fingerprints:
    return {
        entry: {name: digest(values) for name, values in variables.items()}
        for entry, variables in entries.items()
    }


def stored(version: str, folder: Path = FOLDER) -> Fingerprints:
    """That version's fingerprints; none if it has no file."""
    path = folder / f"{version}.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def changes(old: Fingerprints, new: Fingerprints) -> list[str]:
    """A line for each old entry that the new ones do not repeat."""
    lines = []
    for entry, variables in old.items():
        shifts = {name: new.get(entry, {}).get(name, np.inf) - x for name, x in variables.items()}
        moved = [f"{name} by {by:.2g}" for name, by in shifts.items() if abs(by) > TOLERANCE]
        if moved:
            lines.append(f"{entry}: {', '.join(moved) if entry in new else 'gone'}")
    return lines


def complaint(new: Fingerprints, version: str, folder: Path = FOLDER) -> str:
    """What keeps these from being that version's fingerprints, and what to do; or nothing."""
    old = stored(version, folder)
    if not old:
        return f"Version {version} has no fingerprints: run {WRITER}."
    if changed := changes(old, new):
        return "\n".join([f"The results are not those of version {version}.", RAISE, *changed])
    if added := [entry for entry in new if entry not in old]:
        return f"Version {version} has no fingerprint of {', '.join(added)}: run {WRITER}."
    return ""


def write(new: Fingerprints, version: str, folder: Path = FOLDER) -> None:
    old = stored(version, folder)
    if changes(old, new):
        sys.exit(f"Nothing was written. {complaint(new, version, folder)}")
    lines = [
        f"{json.dumps(entry)}: {json.dumps(row)}" for entry, row in sorted((new | old).items())
    ]
    (folder / f"{version}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    print(f"Added {len(new.keys() - old.keys())} entries to version {version}.")
    for path in sorted(folder.glob("*.json")):
        if path.stem != version:
            changed = changes(stored(path.stem, folder), new) or ["nothing"]
            print(f"Changed since {path.stem}, in σ:", *changed, sep="\n  ")
        if path.stem not in (version, RELEASE):
            path.unlink()


def unequal(first: Path, second: Path) -> list[str]:
    """The arrays of the first dump that the second does not hold bit for bit."""

    def bits(dump, name):
        if name not in dump:
            return None
        # NaNs differ in their bits from one operation to the next.
        array = np.where(np.isnan(dump[name]), np.nan, dump[name])
        return dump[name].dtype, array.shape, array.tobytes()

    with np.load(first) as one, np.load(second) as other:
        return [name for name in one if bits(one, name) != bits(other, name)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--exact", type=Path, metavar="FILE.npz")
    parser.add_argument("--compare", type=Path, nargs=2, metavar="FILE.npz")
    options = parser.parse_args()
    if options.compare:
        if names := unequal(*options.compare):
            sys.exit("\n".join(["These differ:", *names]))
        print("The same, bit for bit.")
        return
    with TemporaryDirectory() as folder:
        entries = samples.compute(Path(folder))
    if options.exact:
        arrays = {f"{e}: {name}": v.exact for e in entries for name, v in entries[e].items()}
        np.savez(options.exact, **arrays)
        print(complaint(fingerprints(entries), __version__) or "The fingerprints match.")
    else:
        write(fingerprints(entries), __version__)


if __name__ == "__main__":
    main()
