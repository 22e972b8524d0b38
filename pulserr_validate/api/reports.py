"""A run's folder becomes its report."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from pulserr_validate._util.paths import local_path
from pulserr_validate.analyse.cube import analyse
from pulserr_validate.api.examples import examples
from pulserr_validate.arguments import Place
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.keywords import public
from pulserr_validate.reporting import folders
from pulserr_validate.reporting.blocks import Format
from pulserr_validate.reporting.document import run_document
from pulserr_validate.reporting.html import HTML
from pulserr_validate.reporting.index import index_document, joint_summary
from pulserr_validate.reporting.markdown import MARKDOWN, check_markdown_folder
from pulserr_validate.reporting.repeat import suite_files, without_paths
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.style import styled
from pulserr_validate.store.cube import open_cube
from pulserr_validate.store.folder import CUBE, MANIFEST

Summary = dict[str, Any]
_SUMMARY = "summary.json"


@dataclass(frozen=True)
class Report:
    """The outcome of a run, or of a collection of runs.

    Attributes
    ----------
    folder : Path
        Where the report's files are.
    summary : dict
        The content of summary.json. A metric in it has the units that docs/checks.md gives.
    ok : bool
        Whether no verdict contradicts its `expect`.
    partial : bool
        Whether some realisations are still to be computed.
    page : Path
        The path of report.html.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {"name": "tiny", "grid": {"a": 100, "b": 30, "f0": 5, "T": 100}}
    >>> result = pv.run(suite, out="tiny", realisations=5, workers=1, progress=False)
    >>> result.ok, result.partial, result.page.name
    (True, False, 'report.html')
    """

    folder: Path
    summary: Summary = field(repr=False)

    @property
    def ok(self) -> bool:
        return self.summary["ok"]

    @property
    def partial(self) -> bool:
        return self.summary["partial"]

    @property
    def page(self) -> Path:
        return self.folder / HTML.page


@public()
def report(folder: Place, *, markdown: Place | None = None) -> Report:
    """Analyse and draw a run from its cube alone, whether or not it has finished.

    Writes report.html, summary.json, repeat.toml, figures/*.pdf and tables/*.csv into `folder`.
    Its own earlier figures and tables are replaced; nobody else's file is deleted.
    For the folder of a collection, does so for each of its runs and writes their index.
    A figure that cannot be drawn is named on the page, and in a `RuntimeWarning`.

    Parameters
    ----------
    folder : str or path
        The folder of a run or of a collection.
    markdown : str or path, optional
        A folder into which to write the report as well, as a README.md with PNG figures.

    Returns
    -------
    Report
        The verdicts, and where the files are.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {"name": "tiny", "grid": {"a": 100, "b": 30, "f0": 5, "T": 100}}
    >>> _ = pv.run(suite, out="tiny", realisations=5, workers=1, progress=False)
    >>> pv.report("tiny", markdown="published").summary["cells"]
    1
    """
    folder = Path(folder).expanduser()
    copy = None if markdown is None else local_path(markdown)
    manifest = folders.read_manifest(folder)
    if copy:
        for member in ("", *(manifest.members if manifest else ())):
            check_markdown_folder(copy / member)
    with styled():
        if manifest:
            return Report(folder, _report_collection(folder, manifest, copy))
        return Report(folder, _report_run(folder, copy)[HTML])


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


def _report_run(folder: Path, copy: Path | None) -> dict[Format, Summary]:
    """Write a run's report, and its Markdown copy, which names no absolute path."""
    cube = open_cube(folder)
    public = without_paths(cube) if copy else cube
    if copy and public is not cube:
        return _write_run(cube, {HTML: folder}) | _write_run(public, {MARKDOWN: copy})
    return _write_run(cube, _places(folder, copy))


def _write_run(cube: xr.Dataset, places: dict[Format, Path]) -> dict[Format, Summary]:
    run = analysed_run(cube)
    summary = run.analysis.summary()
    # The verdicts first, so that they survive whatever stops the slower drawing.
    for place in places.values():
        folders.write_files(place, suite_files(run) | {_SUMMARY: folders.json_file(summary)})
    document = run_document(run, summary, [image for form in places for image in form.images])
    for form, place in places.items():
        folders.replace_report(place, form.page, form.files(document))
    return dict.fromkeys(places, summary)


def _report_collection(folder: Path, manifest: folders.Manifest, copy: Path | None) -> Summary:
    begun = [member for member in manifest.members if (folder / member / CUBE).exists()]
    written = {member: _report_run(folder / member, copy and copy / member) for member in begun}
    summaries = {}
    for form, place in reversed(_places(folder, copy).items()):
        runs = {member: written.get(member, {}).get(form) for member in manifest.members}
        summary = summaries[form] = joint_summary(manifest.name, manifest.title, runs)
        document = index_document(summary, manifest.description)
        folders.write_files(place, {_SUMMARY: folders.json_file(summary)})
        folders.replace_report(place, form.page, form.files(document))
    return summaries[HTML]


def _places(folder: Path, copy: Path | None) -> dict[Format, Path]:
    return {HTML: folder} | ({MARKDOWN: copy} if copy else {})
