"""The `pulserr` command: gathers the commands and turns errors into exit statuses."""

import atexit
import gc
import re
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from pulserr_validate import __version__
from pulserr_validate.cli import commands
from pulserr_validate.cli.effect_flags import EffectFlags
from pulserr_validate.errors import InputError, RunError, unknown

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class _Command(TyperCommand):
    """A command whose hint for an unknown option goes by meaning, and not by spelling alone."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # The class is Click's or Typer's private copy of it, depending on their versions.
            if type(error).__name__ != "NoSuchOption":
                raise
            name = vars(error)["option_name"]
        known = [flag for each in self.params for flag in each.opts if flag.startswith("--")]
        if not re.match(r"-[\d.]", name):
            return ctx.fail(str(unknown("option", name, known)))
        advice = ". A known derivative goes after --fixed-fdot" * ("--fixed-fdot" in known)
        return ctx.fail(f"a negative number follows no option that takes one{advice}")


class _Simulate(_Command, EffectFlags):
    pass


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pulserr-validate {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Error bars for pulsar spin frequencies, and the Monte Carlo that checks them.

    Exit status: 0 done; 1 a verdict contradicts its expectation, something got worse, or there is
    no pulsation with an error bar; 2 bad input; 3 the run could not finish; 130 interrupted.
    """


# In the order of use, each with a summary that fits on a line of the overview.
for _name, _command, _summary in (
    ("list", commands.list_suites, "List the bundled suites."),
    ("run", commands.run, "Run a suite, judge its claims and write its report."),
    ("status", commands.status, "Show how far a run has come."),
    ("report", commands.report, "Analyse and draw a stored run again."),
    ("compare", commands.compare, "Say what a change made better or worse."),
    ("replay", commands.replay, "Write the photons of a stored realisation."),
    ("falsify", commands.falsify, "Search a suite's ranges for a counter-example."),
    ("check-method", commands.check_method, "Test the properties of your own estimator."),
    ("predict", commands.predict, "Plan an observation: its error, or its exposure."),
    ("simulate", commands.simulate, "Write the event file of a simulated pulsar."),
    ("measure", commands.measure, "Measure the spin frequency in an event file."),
    ("calibrate", commands.calibrate, "Test its error bar on the file's own photons."),
):
    _kind = _Simulate if _name == "simulate" else _Command
    app.command(_name, cls=_kind, short_help=_summary)(_command)


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    # Imports make many objects and no garbage: collecting them costs up to a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="pulserr")
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except KeyboardInterrupt:
        sys.exit(130)
