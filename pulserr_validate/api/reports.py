"""A run's folder becomes its report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from pulserr_validate.analyse.cube import analyse
from pulserr_validate.api.examples import examples
from pulserr_validate.arguments import Place
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.reporting import folders, html
from pulserr_validate.reporting.blocks import Document
from pulserr_validate.reporting.document import run_document
from pulserr_validate.reporting.index import index_document, joint_summary
from pulserr_validate.reporting.markdown import FORMATS as MARKDOWN_FORMATS
from pulserr_validate.reporting.markdown import PAGE as MARKDOWN_PAGE
from pulserr_validate.reporting.markdown import check_markdown_folder, markdown_files
from pulserr_validate.reporting.repeat import suite_files, without_paths
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.style import styled
from pulserr_validate.store.cube import open_cube
from pulserr_validate.store.folder import CUBE, MANIFEST

Summary = dict[str, Any]


@dataclass(frozen=True)
class Report:
    """The outcome of a run, or of a collection of runs."""

    folder: Path
    #: The content of summary.json.
    summary: Summary = field(repr=False)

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


def report(folder: Place, *, markdown: Place | None = None) -> Report:
    """Analyse and draw a run from its cube alone, whether or not it has finished.

    Writes report.html, summary.json, repeat.toml, figures/*.pdf and tables/*.csv into `folder`.
    Its own earlier figures and tables are replaced; nobody else's file is deleted.
    For the folder of a collection, does so for each of its runs and writes their index.
    With `markdown`, also writes the report into that folder as a README.md with PNG figures.
    A figure that cannot be drawn is named on the page, and in a `RuntimeWarning`.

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
    folders.write_files(folder, {MANIFEST: folders.json_file(manifest.model_dump())})


def analysed_run(cube: xr.Dataset) -> Run:
    """The cube, with its analysis and all else that its figures draw."""
    run = Run(cube, analyse(cube), {name: method.summary for name, method in METHODS.items()})
    return replace(run, examples=partial(examples, run))


def _report_run(folder: Path, copy: Path | None) -> tuple[Summary, Summary]:
    """The summaries of the report and of its copy, which names no absolute path."""
    cube = open_cube(folder)
    public = without_paths(cube) if copy else cube
    if public is cube:
        summary = _write_run(cube, folder, copy)
        return summary, summary
    return _write_run(cube, folder, None), _write_run(public, None, copy)


def _write_run(cube: xr.Dataset, folder: Path | None, copy: Path | None) -> Summary:
    run = analysed_run(cube)
    summary = run.analysis.summary()
    # The verdicts first, so that they survive whatever stops the slower drawing.
    for place in filter(None, (folder, copy)):
        folders.write_files(place, suite_files(run) | _summary_file(summary))
    formats = [*(html.FORMATS if folder else ()), *(MARKDOWN_FORMATS if copy else ())]
    document = run_document(run, summary, formats)
    if folder:
        folders.replace_report(folder, html.PAGE, html.html_files(document))
    if copy:
        folders.replace_report(copy, MARKDOWN_PAGE, markdown_files(document))
    return summary


def _report_collection(folder: Path, manifest: folders.Manifest, copy: Path | None) -> Summary:
    own, public = dict.fromkeys(manifest.members), dict.fromkeys(manifest.members)
    for member in manifest.members:
        if (folder / member / CUBE).exists():
            own[member], public[member] = _report_run(folder / member, copy and copy / member)
    if copy:
        _write_index(manifest, public, copy, MARKDOWN_PAGE, markdown_files)
    return _write_index(manifest, own, folder, html.PAGE, html.html_files)


def _write_index(
    manifest: folders.Manifest,
    runs: dict[str, Any],
    place: Path,
    page: str,
    files_of: Callable[[Document], dict[str, bytes]],
) -> Summary:
    summary = joint_summary(manifest.name, manifest.title, runs)
    document = index_document(summary, manifest.description)
    folders.write_files(place, _summary_file(summary))
    folders.replace_report(place, page, files_of(document))
    return summary


def _summary_file(summary: Summary) -> dict[str, bytes]:
    return {"summary.json": folders.json_file(summary)}
