"""A run's folder becomes its report."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from pulserr_validate.analyse.cube import analyse
from pulserr_validate.execute.folder import CUBE
from pulserr_validate.execute.store import open_cube
from pulserr_validate.reporting import folders, html
from pulserr_validate.reporting.blocks import Document
from pulserr_validate.reporting.document import run_document
from pulserr_validate.reporting.index import index_document, joint_summary
from pulserr_validate.reporting.markdown import check_markdown_folder, markdown_files
from pulserr_validate.reporting.repeat import suite_files, without_paths
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.style import styled


@dataclass(frozen=True)
class Report:
    """The outcome of a run, or of a collection of runs."""

    folder: Path
    #: The content of summary.json.
    summary: dict[str, Any] = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether no verdict contradicts its `expect`."""
        return self.summary["ok"]

    @property
    def partial(self) -> bool:
        """Whether some realisations are still to be computed."""
        return self.summary["partial"]

    @property
    def page(self) -> Path:
        """The path of report.html."""
        return self.folder / html.PAGE


def report(
    folder: str | os.PathLike[str], *, markdown: str | os.PathLike[str] | None = None
) -> Report:
    """Analyse and draw a run from its cube alone, whether or not it has finished.

    Writes report.html, summary.json, repeat.toml, figures/*.pdf and tables/*.csv into `folder`.
    For the folder of a collection, does so for each of its runs and writes their index.
    With `markdown`, also writes the report into that folder as a README.md with PNG figures.

    Example::

        result = report("runs/quick")
        print(result.ok, result.summary["checks"][0]["verdict"], result.page)
    """
    folder = Path(folder).expanduser()
    copy = None if markdown is None else Path(markdown).expanduser()
    manifest = folders.read_manifest(folder)
    if copy:
        for member in ("", *(manifest.members if manifest else ())):
            check_markdown_folder(copy / member)
    with styled():
        if manifest:
            return Report(folder, _report_collection(folder, manifest, copy))
        return Report(folder, _report_run(folder, copy)[0])


def describe_collection(
    folder: Path, *, name: str, title: str, description: str, members: Sequence[str]
) -> None:
    """Mark `folder` as that of a collection, whose runs are in the subfolders `members`."""
    manifest = folders.Manifest(
        name=name, title=title, description=description, members=list(members)
    )
    folders.write_files(folder, {folders.MANIFEST: folders.json_file(manifest.model_dump())})


class _Draft(NamedTuple):
    summary: dict[str, Any]
    document: Document
    suite_files: dict[str, bytes]

    def write(self, folder: Path, form: Callable[[Document], dict[str, bytes]]) -> dict[str, Any]:
        """Write it in that form, and hand back its summary."""
        summary_file = {"summary.json": folders.json_file(self.summary)}
        # The verdicts first, so that they survive an interruption of the slower drawing.
        folders.write_files(folder, self.suite_files | summary_file)
        folders.write_files(folder, form(self.document))
        return self.summary


def _report_run(folder: Path, copy: Path | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The summaries of the report and of its copy, which names no absolute path."""
    cube = open_cube(folder)
    draft = _run_draft(cube)
    summary = draft.write(folder, html.html_files)
    if not copy:
        return summary, summary
    public = without_paths(cube)
    return summary, (draft if public is cube else _run_draft(public)).write(copy, markdown_files)


def _run_draft(cube: xr.Dataset) -> _Draft:
    run = Run(cube, analyse(cube))
    summary = run.analysis.summary()
    return _Draft(summary, run_document(run, summary), suite_files(run))


def _report_collection(
    folder: Path, manifest: folders.Manifest, copy: Path | None
) -> dict[str, Any]:
    own, public = dict.fromkeys(manifest.members), dict.fromkeys(manifest.members)
    for member in manifest.members:
        if (folder / member / CUBE).exists():
            own[member], public[member] = _report_run(folder / member, copy and copy / member)
    if copy:
        _index_draft(manifest, public).write(copy, markdown_files)
    return _index_draft(manifest, own).write(folder, html.html_files)


def _index_draft(manifest: folders.Manifest, runs: dict[str, Any]) -> _Draft:
    summary = joint_summary(manifest.name, manifest.title, runs)
    return _Draft(summary, index_document(summary, manifest.description), {})
