"""`compare`: what a change made better or worse."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pulserr_validate._util import display
from pulserr_validate._util.paths import local_path, user_path
from pulserr_validate._util.wording import listed
from pulserr_validate.arguments import Place
from pulserr_validate.errors import InputError, located
from pulserr_validate.keywords import Option, public

if TYPE_CHECKING:
    from pulserr_validate.analyse.alignment import Aligned
    from pulserr_validate.reporting.changes import ComparedRuns

#: Marks a folder as a comparison's, which a later one may write to again.
_MARKER = ".compare"


@display.displayed
@dataclass(frozen=True)
class RunComparison:
    """The result of `compare`. `print` shows the changes.

    Attributes
    ----------
    ok : bool
        Whether nothing got worse.
    summary : dict
        The content of summary.json. Its `changes` are those that are shown, the worse first.
    page : pathlib.Path or None
        The report, if `out` was given.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {"methods": ["aw"], "grid": {"a": 100, "b": 30, "f0": 5, "T": 100}}
    >>> _ = pv.run(suite, out="before", realisations=100, workers=1, progress=False)
    >>> pv.compare("before", "before").summary["changes"]
    []
    """

    summary: dict[str, Any]
    page: Path | None
    _runs: "ComparedRuns" = field(compare=False)

    @property
    def ok(self) -> bool:
        """Whether nothing got worse."""
        return self.summary["ok"]

    def _rows(self) -> list[tuple[str, ...]]:
        from pulserr_validate.reporting.text import one_line

        lines = [(one_line(line),) for line in self._runs.headline()]
        return [*lines, *self._runs.rows(), *[(f"Report: {self.page}",)] * bool(self.page)]

    def __str__(self) -> str:
        return display.aligned(self._rows())


@public()
def compare(
    before: Annotated[Place, Option("BEFORE", "The folder of a run or a collection.")],
    after: Annotated[Place, Option("AFTER", "That of the same suite, after a change.")],
    *,
    out: Annotated[
        Place | None, Option("DIR", "Also write a report and summary.json there.")
    ] = None,
) -> RunComparison:
    """Find what a change to a method made better or worse, paired on the same photons.

    It reads the two cubes alone. If nothing changed, under 1% of comparisons call anything worse.

    Parameters
    ----------
    before, after : path
        The folders of two runs, or of two collections. Methods are matched by name or label, and
        cells by their coordinates.
    out : path, optional
        A folder for report.html, summary.json and the table of changes.

    Returns
    -------
    RunComparison
        The changes, and whether all is `ok`.

    Raises
    ------
    InputError
        If the runs have no cell or no method in common, or one is unfinished.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {"realisations": 200, "grid": {"a": 100, "b": 30, "f0": 5, "T": 100}}
    >>> for name in ("aw", "peak_width"):
    ...     _ = pv.run(suite, methods=[name], out=name, workers=1, progress=False)
    >>> pv.compare("aw", "peak_width").ok
    False
    """
    from pulserr_validate.analyse.changes import changes_between
    from pulserr_validate.reporting import folders
    from pulserr_validate.reporting.changes import ComparedRuns
    from pulserr_validate.reporting.html import HTML
    from pulserr_validate.store.folder import check_usable

    folder = None if out is None else local_path(out)
    if folder:
        check_usable(folder, _MARKER)
    runs, notes = _runs(user_path(before), user_path(after))
    compared = ComparedRuns(str(before), str(after), changes_between(runs), notes)
    summary = compared.summary
    if folder:
        folders.write_files(folder, {_MARKER: b"", "summary.json": folders.json_file(summary)})
        folders.replace_report(folder, HTML.page, HTML.files(compared.document()))
    return RunComparison(summary, folder / HTML.page if folder else None, compared)


def _runs(*folders: Path) -> "tuple[dict[str, Aligned], list[str]]":
    """The pairs of cubes by their subfolder, and the notes on them."""
    from pulserr_validate.analyse.alignment import aligned
    from pulserr_validate.reporting.folders import read_manifest
    from pulserr_validate.store.cube import open_cube
    from pulserr_validate.store.status import run_status
    from pulserr_validate.store.timings import with_timings

    old, new = (x.members if (x := read_manifest(folder)) else [""] for folder in folders)
    runs, notes = {}, []
    for member in (name for name in new if name in old):
        places = [folder / member for folder in folders]
        # A run that was cut short must not pass a gate.
        if unfinished := [place for place in places if not run_status(place).complete]:
            raise InputError(f"{unfinished[0]} is not finished: the command that began it resumes")
        cubes = [with_timings(open_cube(place, is_whole=True), place) for place in places]
        with located(member) if member else nullcontext():
            runs[member] = aligned(*cubes)
        notes += [f"{member}: " * bool(member) + note for note in runs[member].notes]
    if not runs:
        raise InputError("the folders have no suite in common: give two runs, or two collections")
    if alone := sorted({*old} ^ {*new}):
        notes.append(f"Only in one collection, and not compared: {listed(alone)}.")
    return runs, notes
