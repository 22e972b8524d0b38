"""`pulserr measure`, `pulserr calibrate` and `pulserr simulate`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer


def register(app: typer.Typer) -> None:
    for command in (measure, calibrate, simulate):
        app.command()(command)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Pair = tuple[float, float] | None
Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="FITS event lists, or text lists of times, of one source."),
]
Frequency = Annotated[
    float | None, _option("F", "Search 1% to each side of this frequency, in Hz.")
]
Period = Annotated[float | None, _option("P", "Search 1% to each side of this period, in s.")]
Range = Annotated[Pair, _option("LOW HIGH", "Search this range of frequency, in Hz.")]
Harmonics = Annotated[str, _option("N|auto", "The n of Z^2_n.")]
Method = Annotated[str, _option("NAME", "auto, aw, sandwich, likelihood, or another built-in.")]
Fdot = Annotated[bool, typer.Option("--fdot", help="Fit the frequency's derivative too.")]
FdotRange = Annotated[Pair, _option("LOW HIGH", "Fit it within this range, in Hz/s.")]
Threshold = Annotated[
    float, _option("P", "The false-alarm probability that counts as a detection.")
]
Time = Annotated[Pair, _option("START STOP", "Keep these times, on the file's own clock.")]
Channels = Annotated[Pair, _option("LOW HIGH", "Keep these channels (PI, or else PHA).")]
Energy = Annotated[Pair, _option("LOW HIGH", "Keep these energies, in keV.")]
TimeUnit = Annotated[str | None, _option("UNIT", "The unit of the times: s, ms, us, d or mjd.")]
Column = Annotated[str | None, _option("NAME", "The column of times, by name or number.")]
Seed = Annotated[int, _option("N", "The seed of the random numbers.")]


def measure(
    files: Files,
    frequency: Frequency = None,
    period: Period = None,
    range: Range = None,
    harmonics: Harmonics = "auto",
    method: Method = "auto",
    fdot: Fdot = False,
    fdot_range: FdotRange = None,
    threshold: Threshold = 1e-3,
    time: Time = None,
    channels: Channels = None,
    energy: Energy = None,
    time_unit: TimeUnit = None,
    column: Column = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    plot: Annotated[
        Path | None, _option("FILE", "Draw the peak and the profile, as .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Find a pulsation, and print its frequency and period with their errors."""
    options = _for_api(locals())
    from pulserr_validate.api import observations

    del options["as_json"]
    result = observations.measure(**options)
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    print(text if sys.stdout.encoding.lower().startswith("utf") else text.replace("±", "+/-"))
    sys.stdout.flush()
    for notice in result.warnings:
        print(f"warning: {notice}", file=sys.stderr)
    raise typer.Exit(0 if result.detected else 1)


def calibrate(
    files: Files,
    frequency: Frequency = None,
    period: Period = None,
    range: Range = None,
    harmonics: Harmonics = "auto",
    method: Method = "auto",
    fdot: Fdot = False,
    fdot_range: FdotRange = None,
    threshold: Threshold = 1e-3,
    time: Time = None,
    channels: Channels = None,
    energy: Energy = None,
    time_unit: TimeUnit = None,
    column: Column = None,
    segments: Annotated[
        list[float] | None,
        _option("SECONDS", "A length of segment; give it once for each.", "--segment"),
    ] = None,
    realisations: Annotated[int, _option("N", "Samples in each test.")] = 500,
    seed: Seed = 1,
    out: Annotated[
        Path | None, _option("DIR", "The run's folder; by default runs/calibration-<file>.")
    ] = None,
    workers: Annotated[int | None, _option("N", "Worker processes; by default one a core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Join a Dask cluster.")] = None,
    cluster: Annotated[Path | None, _option("FILE", "Start workers through a batch queue.")] = None,
) -> None:
    """Test whether the error bar of `measure` holds for this observation."""
    options = _for_api(locals())
    from pulserr_validate.api import observations
    from pulserr_validate.cli.verdicts import print_verdicts

    try:
        result = observations.calibrate(**options)
    except observations.NotDetected as error:
        print(error)
        raise typer.Exit(1) from None
    print_verdicts(result)
    raise typer.Exit(0 if result.ok else 1)


def simulate(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The FITS event file to write.")],
    a: Annotated[float, _option("RATE", "The steady rate, in counts/s.", "--a")] = 20.0,
    b: Annotated[
        float | None, _option("RATE", "The pulse's amplitude; by default a quarter of a.", "--b")
    ] = None,
    f0: Annotated[float, _option("F", "The frequency, in Hz.")] = 5.0,
    span: Annotated[float, _option("SECONDS", "The span.", "--T")] = 1000.0,
    profile: Annotated[
        str, _option("NAME", "sine, rect, gauss, two_peaks, or a file with a table.")
    ] = "sine",
    width: Annotated[float | None, _option("W", "The width of the pulse.")] = None,
    fdot: Annotated[float | None, _option("RATE", "The frequency's derivative, in Hz/s.")] = None,
    gap_fraction: Annotated[float | None, _option("SHARE", "The share of T lost to gaps.")] = None,
    gaps: Annotated[int | None, _option("N", "The number of gaps.")] = None,
    gap_layout: Annotated[str | None, _option("NAME", "random or orbit.")] = None,
    dead_time: Annotated[float | None, _option("SECONDS", "Dead time after each photon.")] = None,
    frame_time: Annotated[float | None, _option("SECONDS", "The step of the time stamps.")] = None,
    red_noise_rms: Annotated[float | None, _option("SHARE", "Fractional rms of red noise.")] = None,
    seed: Seed = 1,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
) -> None:
    """Write an event file of a simulated pulsar, of rate a + b s(phase)."""
    options = dict(locals())
    from pulserr_validate.api import observations

    print(observations.simulate(T=options.pop("span"), **options))


def _for_api(arguments: dict[str, Any]) -> dict[str, Any]:
    options = dict(arguments)
    options["source"] = options.pop("files")
    options["fdot"] = options.pop("fdot_range") or options["fdot"]
    return options
