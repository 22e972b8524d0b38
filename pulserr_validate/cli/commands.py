"""The commands. Each calls the public function of its name, and prints the result."""

from typing import Annotated, Any

import typer

from pulserr_validate._util.display import aligned
from pulserr_validate._util.paths import user_path
from pulserr_validate.api import (
    calibration,
    comparing,
    contract,
    falsification,
    measuring,
    planning,
    replaying,
    runs,
    simulation,
    stored_runs,
)
from pulserr_validate.api.measurement_files import NOT_SAVED
from pulserr_validate.api.options import Width
from pulserr_validate.cli.interrupts import resumable
from pulserr_validate.cli.options import Json, flags_of, option
from pulserr_validate.cli.output import (
    conclude,
    encodable,
    print_fields,
    print_json,
    print_line,
    print_lines,
    print_result,
)


def list_suites() -> None:
    """List the bundled suites."""
    print_lines(aligned([*runs.list().items()]))


@flags_of(runs.run)
def run(as_json: Json = False, **options: Any) -> None:
    """Run a suite, judge its claims and write its report. The same command resumes."""
    with resumable():
        result: Any = runs.run(**options)
    if not options["dry_run"]:
        conclude(result, as_json=as_json)
    print_fields(result, as_json=as_json)


@flags_of(stored_runs.status)
def status(as_json: Json = False, **options: Any) -> None:
    """Show how far a run has come, and what failed."""
    print_fields(stored_runs.status(**options), as_json=as_json)


@flags_of(stored_runs.report)
def report(**options: Any) -> None:
    """Analyse and draw a run again, from its cube alone."""
    conclude(stored_runs.report(**options))


@flags_of(comparing.compare)
def compare(as_json: Json = False, **options: Any) -> None:
    """Say what a change to a method made better or worse. Exits with 1 if something got worse."""
    result = comparing.compare(**options)
    if as_json:
        print_json(result.summary)
    else:
        print_lines(str(result))
    raise typer.Exit(0 if result.ok else 1)


@flags_of(replaying.replay)
def replay(**options: Any) -> None:
    """Write the photons of a stored realisation, as its methods saw them."""
    from pulserr_validate.observe.event_file import contents

    events = replaying.replay(**options)
    search, path = events.search, options["path"]
    print_line(f"{path}: {contents(user_path(path))}")
    if events.bin_width:
        print_line("The engine cells draws no single photons: run with --engine photons for those.")
    print_line(
        f"The methods searched {search.low!r} to {search.high!r} Hz, with n = {search.harmonics}."
    )


@flags_of(falsification.falsify)
def falsify(**options: Any) -> None:
    """Search a suite's ranges for a point where a check fails. Exits with 1 if it finds one."""
    with resumable():
        result = falsification.falsify(**options)
    from pulserr_validate.cli.verdicts import print_search

    print_search(result)
    raise typer.Exit(0 if result.ok else 1)


@flags_of(contract.check_method)
def check_method(**options: Any) -> None:
    """Hold an estimator to the contract for methods. This runs the code that it names."""
    findings = contract.check_method(**options, progress=True, raises=False)
    print(encodable(str(findings)))
    raise typer.Exit(0 if findings.ok else 1)


@flags_of(planning.predict)
def predict(as_json: Json = False, **options: Any) -> None:
    """The error that a planned observation will have, or the exposure that an error needs."""
    print_result(planning.predict(**options), as_json=as_json)


@flags_of(simulation.simulate)
def simulate(
    context: typer.Context,
    width: Width = None,
    fdot: Annotated[float | None, option("RATE", "The frequency's derivative, in Hz/s.")] = None,
    gap_fraction: Annotated[float | None, option("SHARE", "The share of T lost to gaps.")] = None,
    gaps: Annotated[int | None, option("N", "The number of gaps.")] = None,
    gap_layout: Annotated[str | None, option("NAME", "random or orbit.")] = None,
    **options: Any,
) -> None:
    """Write an event file of a simulated pulsar, of rate a + b s(phase)."""
    keys = {name: value for name, value in locals().items() if name not in ("context", "options")}
    from pulserr_validate.observe.event_file import contents

    written = simulation.simulate(**options, **keys, **context.obj)
    print_line(f"{written}: {contents(written)}")


@flags_of(measuring.measure)
def measure(as_json: Json = False, **options: Any) -> None:
    """Find a pulsation, and print its frequency and period with their errors."""
    result = measuring.measure(**options)
    print_result(result, as_json=as_json)
    if any(warning.code in NOT_SAVED for warning in result.warnings):
        raise typer.Exit(3)
    raise typer.Exit(1 if result.frequency_sigma is None else 0)


@flags_of(calibration.calibrate)
def calibrate(**options: Any) -> None:
    """Test whether the error bar of `measure` holds for this observation."""
    try:
        with resumable():
            result = calibration.calibrate(**options)
    except calibration.NotDetected as error:
        print(error)
        raise typer.Exit(1) from None
    conclude(result)
