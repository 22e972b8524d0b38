"""`pulserr list`, `pulserr run` and `pulserr status`."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pulserr_validate.cli.interrupts import resumable
from pulserr_validate.cli.options import option
from pulserr_validate.cli.output import encodable

if TYPE_CHECKING:
    from pulserr_validate.store.status import RunStatus

_ERRORS_SHOWN = 10


def register(app: typer.Typer) -> None:
    app.command("list")(list_suites)
    app.command()(run)
    app.command()(status)


def list_suites() -> None:
    """List the bundled suites."""
    from pulserr_validate.api import runs

    titles = runs.list()
    width = max(map(len, titles), default=0)
    for name, title in titles.items():
        _print(f"{name:<{width}}  {title}")


def run(
    suite: Annotated[
        str, typer.Argument(metavar="SUITE", help="A .toml file, or a name from `pulserr list`.")
    ],
    out: Annotated[Path | None, option("DIR", "The run's folder; by default runs/<name>.")] = None,
    workers: Annotated[
        int | None, option("N", "Worker processes; by default one for each core.")
    ] = None,
    realisations: Annotated[
        int | None, option("N", "Realisations of each cell. Raising it extends a run.")
    ] = None,
    seed: Annotated[int | None, option("N", "Replace the suite's seed.")] = None,
    engine: Annotated[str | None, option("NAME", "auto, cells, photons or stingray.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show cells, engines, time and size; write nothing.")
    ] = False,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Join a Dask cluster, by address or scheduler file.")
    ] = None,
    cluster: Annotated[
        Path | None, option("FILE", "Start workers through the batch queue that FILE describes.")
    ] = None,
    mpi: Annotated[bool, typer.Option("--mpi", help="Use the ranks of mpirun.")] = False,
    interface: Annotated[
        str | None, option("NAME", "With --mpi: the network interface, such as ib0.")
    ] = None,
) -> None:
    """Run a suite, judge its claims and write its report. The same command resumes."""
    from pulserr_validate.api import runs

    with resumable():
        result = runs.run(
            suite,
            out=out,
            workers=workers,
            realisations=realisations,
            seed=seed,
            engine=engine,
            dry_run=dry_run,
            scheduler=scheduler,
            cluster=cluster,
            mpi=mpi,
            interface=interface,
        )
    from pulserr_validate.execute.forecast import Forecast

    if isinstance(result, Forecast):
        for line in str(result).splitlines():
            _print(line)
        return
    from pulserr_validate.cli.verdicts import print_verdicts

    print_verdicts(result)
    raise typer.Exit(0 if result.ok else 1)


def status(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's folder, such as runs/quick.")
    ],
) -> None:
    """Show how far a run has come, and what failed."""
    from pulserr_validate.api import runs

    for line in _described(runs.status(folder)):
        _print(line)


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


def _print(line: str) -> None:
    """A cube may be someone else's, so its text never commands the terminal."""
    print(encodable("".join(letter if letter.isprintable() else " " for letter in line)))
