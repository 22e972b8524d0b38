"""`pulserr simulate`."""

from pathlib import Path
from typing import Annotated

from pulserr_validate.cli.options import (
    Frequency,
    Period,
    Profile,
    Seed,
    Steady,
    Width,
    argument,
    flag,
    option,
)
from pulserr_validate.cli.output import encodable


def simulate(
    path: Annotated[Path, argument("FILE", "The FITS event file to write.")],
    a: Steady = 20.0,
    b: Annotated[
        float | None, option("RATE", "The pulse's amplitude; by default a quarter of a.", "--b")
    ] = None,
    f0: Annotated[float | None, option("F", "The frequency, in Hz; by default 5.")] = None,
    frequency: Frequency = None,
    period: Period = None,
    span: Annotated[float, option("SECONDS", "The span.", "--T")] = 1000.0,
    profile: Profile = "sine",
    width: Width = None,
    fdot: Annotated[float | None, option("RATE", "The frequency's derivative, in Hz/s.")] = None,
    gap_fraction: Annotated[float | None, option("SHARE", "The share of T lost to gaps.")] = None,
    gaps: Annotated[int | None, option("N", "The number of gaps.")] = None,
    gap_layout: Annotated[str | None, option("NAME", "random or orbit.")] = None,
    dead_time: Annotated[float | None, option("SECONDS", "Dead time after each photon.")] = None,
    frame_time: Annotated[float | None, option("SECONDS", "The step of the time stamps.")] = None,
    red_noise_rms: Annotated[float | None, option("SHARE", "Fractional rms of red noise.")] = None,
    seed: Seed = 1,
    overwrite: Annotated[bool, flag("--overwrite", "Replace FILE.")] = False,
) -> None:
    """Write an event file of a simulated pulsar, of rate a + b s(phase)."""
    options = dict(locals())
    from pulserr_validate.api import simulation
    from pulserr_validate.observe.event_file import contents
    from pulserr_validate.reporting.text import one_line

    written = simulation.simulate(T=options.pop("span"), **options)
    print(encodable(one_line(f"{written}: {contents(written)}")))
