"""`pulserr list`, `pulserr run`, `pulserr status` and `pulserr report`."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pulserr_validate.cli.interrupts import resumable
from pulserr_validate.cli.options import (
    ClusterFile,
    Interface,
    Mpi,
    Scheduler,
    Workers,
    argument,
    flag,
    option,
)
from pulserr_validate.cli.output import conclude, print_line

if TYPE_CHECKING:
    from pulserr_validate.store.status import RunStatus

_ERRORS_SHOWN = 10


def list_suites() -> None:
    """List the bundled suites."""
    from pulserr_validate.api import runs

    titles = runs.list()
    width = max(map(len, titles), default=0)
    for name, title in titles.items():
        print_line(f"{name:<{width}}  {title}")


def run(
    suite: Annotated[str, argument("SUITE", "A .toml file, or a name from `pulserr list`.")],
    out: Annotated[Path | None, option("DIR", "The run's folder; by default runs/<name>.")] = None,
    workers: Workers = None,
    realisations: Annotated[
        str | None,
        option("N", "For each cell, or auto: until every claim is decided. More extends a run."),
    ] = None,
    seed: Annotated[int | None, option("N", "Replace the suite's seed.")] = None,
    engine: Annotated[str | None, option("NAME", "auto, cells, photons or stingray.")] = None,
    overwrite: Annotated[
        bool, flag("--overwrite", "Give up stored results that no longer fit; reuse the rest.")
    ] = False,
    strict: Annotated[
        bool, flag("--strict", "Exit with 1 unless each claim is as expected, in every cell.")
    ] = False,
    dry_run: Annotated[
        bool, flag("--dry-run", "Show cells, engines, time and size; write nothing.")
    ] = False,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    mpi: Mpi = False,
    interface: Interface = None,
) -> None:
    """Run a suite, judge its claims and write its report. The same command resumes."""
    options = dict(locals())
    with suppress(TypeError, ValueError):
        options["realisations"] = int(options["realisations"])
    from pulserr_validate.api import runs

    with resumable():
        result: Any = runs.run(**options)
    if not dry_run:
        conclude(result)
    for line in str(result).splitlines():
        print_line(line)


def report(
    folder: Annotated[Path, argument("DIR", "The folder of a run, or of a collection of runs.")],
    markdown: Annotated[
        Path | None, option("DIR", "Also write the report there, as Markdown with PNGs.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    mpi: Mpi = False,
    interface: Interface = None,
) -> None:
    """Analyse and draw a run again, from its cube alone."""
    options = dict(locals())
    from pulserr_validate.api import reports

    conclude(reports.report(**options))


def status(
    folder: Annotated[Path, argument("DIR", "A run's folder, such as runs/quick.")],
) -> None:
    """Show how far a run has come, and what failed."""
    from pulserr_validate.api import runs

    for line in _described(runs.status(folder)):
        print_line(line)


def _described(state: "RunStatus") -> Iterator[str]:
    if state.members:
        finished = sum(member.complete for member in state.members)
        yield f"{state.folder}: {_stage(state)}, {finished} of {len(state.members)} suites done"
        for member in state.members:
            yield from _described(member)
        return
    if not state.total:
        yield f"{state.folder}: {'starting' if state.running else 'not started'}"
        return
    share = 100 * state.done // state.total
    yield (
        f"{state.folder}: {_stage(state)}, {state.done:,} of {state.total:,} realisations"
        f" ({share}%)"
    )
    for method, reasons in state.no_result.items():
        counts = ", ".join(f"{count:,} {why.replace('_', ' ')}" for why, count in reasons.items())
        yield f"  no result from {method}: {counts}"
    if state.boundaries_pending:
        yield "  its boundaries are not all found"
    if state.damaged:
        yield f"  damaged: {state.damaged:,} realisations are missing or fail their checksums"
    if state.failed:
        yield f"  failed: {state.failed:,} realisations, in batches that kept failing"
    places = defaultdict(list)
    for failure in state.failures:
        places[str(failure["error"])].append(failure)
    for error, (first, *more) in list(places.items())[:_ERRORS_SHOWN]:
        where = f"{first['where']}, realisations {first['start']}:{first['stop']}"
        yield f"    {error} ({where}{f', and {len(more):,} more' if more else ''})"
    if places:
        yield f"  every failure, with its traceback: {state.folder / 'failures.json'}"
    if not (state.complete or state.running):
        yield "  to resume it, repeat the `pulserr run` or `calibrate` command that started it"


def _stage(state: "RunStatus") -> str:
    if state.complete:
        return "complete"
    return f"partial ({'running' if state.running else 'stopped'})"
