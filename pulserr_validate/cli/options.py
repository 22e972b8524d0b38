"""Options that several commands have."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


Json = Annotated[bool, flag("--json", "Print the result as JSON.")]
Seed = Annotated[int, option("N", "The seed of the random numbers.")]
Workers = Annotated[int | None, option("N", "Worker processes; by default one for each core.")]
Scheduler = Annotated[
    str | None, option("ADDRESS", "Join a Dask cluster, by address or scheduler file.")
]
ClusterFile = Annotated[
    Path | None, option("FILE", "Start workers through the batch queue that FILE describes.")
]
Frequency = Annotated[float | None, option("F", "The same as --f0.")]
Period = Annotated[float | None, option("P", "Or the period, in s.")]
Mpi = Annotated[bool, flag("--mpi", "Use the ranks of mpirun.")]
Interface = Annotated[str | None, option("NAME", "With --mpi: the network interface, such as ib0.")]
Harmonics = Annotated[str, option("N|auto", "The n of Z^2_n.")]
Steady = Annotated[float, option("RATE", "The steady rate, in counts/s.", "--a")]
Profile = Annotated[str, option("NAME", "sine, rect, gauss, two_peaks, or a file with a table.")]
Width = Annotated[float | None, option("W", "The width of the pulse.")]
