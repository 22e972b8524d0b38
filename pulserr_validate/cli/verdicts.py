"""The verdicts of a run or of a search, in the terminal."""

import shlex
import shutil
import sys
import textwrap
from itertools import groupby

from rich.console import Console
from rich.table import Table

from pulserr_validate.api.report_result import Report
from pulserr_validate.cli.output import encodable, print_line
from pulserr_validate.reporting.boundaries import Line, place_of
from pulserr_validate.reporting.falsification import words
from pulserr_validate.reporting.text import one_line
from pulserr_validate.reporting.verdicts import Claim, badge, claims_of, headline

#: Where the output is a file or a pipe, each claim keeps to one line, for grep.
_WIDTH_OF_A_FILE = 1000
_NOT_STRICTLY = (
    '--strict: not every claim is decided in every cell. That takes realisations = "auto", with'
    " enough max_realisations."
)


def print_verdicts(result: Report) -> None:
    """Print each claim with its verdict, then the outcome and where the page is."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_FILE

    folders = [run["folder"] for run in result.summary.get("suites", ())]
    claims = claims_of(result.summary)
    if folders:
        claims.sort(key=lambda claim: folders.index(claim["folder"]))
    for folder, group in groupby(claims, key=lambda claim: claim.get("folder")):
        table = Table(box=None, pad_edge=False, header_style="dim")
        table.add_column("verdict", no_wrap=True)
        table.add_column(_printable(f"claim of {folder}" if folder else "claim"), overflow="fold")
        table.add_column("measured", overflow="fold")
        for claim in group:
            measured = claim["measured"]
            if claim["verdict"] == "inconclusive" or badge(claim).unexpected:
                measured += f". {claim['explanation']}"
            entries = (badge(claim), claim["name"], measured)
            table.add_row(*map(_printable, entries), style=_style(claim))
        _print_table(console, table)
    _print_boundaries(console, result.summary.get("boundaries", []))
    for line in headline(result.summary):
        console.print(_printable(line), style="bold")
    if result.summary["ok"] and not result.ok:
        console.print(_NOT_STRICTLY, style="bold red", soft_wrap=True)
    console.print(_printable(f"Report: {result.page}"), soft_wrap=True)


def print_search(result: Report) -> None:
    """Print what `falsify` found for each check, and how to repeat a failure."""
    from pulserr_validate.probe.counterexample import FILE

    # Where the output is a file or a pipe, each entry keeps to one line, for grep.
    width = max(shutil.get_terminal_size().columns, 40) if sys.stdout.isatty() else sys.maxsize
    lines = []
    for claim in words.in_order(result.summary):
        lines.append(f"{words.outcome(claim)}: {claim['name']}")
        for label, text in words.details(claim, str).items() if claim["searched"] else ():
            lead = f"  {label.lower():<10}"
            lines += textwrap.wrap(text, width, initial_indent=lead, subsequent_indent=" " * 12)
        lines.append("")
    lines += words.headline(result.summary)
    if not result.ok:
        lines.append(f"To repeat it: pulserr run {shlex.quote(str(result.folder / FILE))}")
    for line in (*lines, f"Report: {result.page}"):
        print_line(line)


def _print_boundaries(console: Console, lines: list[Line]) -> None:
    for (folder, name), group in groupby(lines, key=lambda x: (x.get("folder"), x["name"])):
        console.print(
            _printable(f"boundary{f' of {folder}' if folder else ''}: {name}"), style="dim"
        )
        table = Table(box=None, pad_edge=False, show_header=False)
        for line in group:
            entries = filter(None, (place_of(line["at"]), line["explanation"]))
            table.add_row(*map(_printable, entries), style="yellow" * (line["outcome"] != "found"))
        _print_table(console, table)


def _print_table(console: Console, table: Table) -> None:
    with console.capture() as drawn:
        console.print(table)
    print(*(line.rstrip() for line in drawn.get().splitlines()), "", sep="\n")


def _printable(text: object) -> str:
    return encodable(one_line(text))


def _style(claim: Claim) -> str:
    if badge(claim).unexpected:
        return "bold red"
    return "yellow" if claim["verdict"] == "inconclusive" else ""
