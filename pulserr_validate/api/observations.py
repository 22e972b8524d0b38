"""Real observations: measure a frequency, check its error bar, and make a file to try them on."""

import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pulserr_validate.errors import InputError, RunError
from pulserr_validate.observe.fit import Fit, fit_observation
from pulserr_validate.observe.measurement import Measurement, measurement_of
from pulserr_validate.observe.observation import load
from pulserr_validate.observe.photon_list import Pair, Selection
from pulserr_validate.observe.request import make_request, positive, whole_number

if TYPE_CHECKING:
    from distributed import Client

    from pulserr_validate.api.reports import Report

Place = str | os.PathLike[str]
_PLOT_FORMATS = ("png", "pdf", "svg")
_MOST_LENGTHS = 8
_MOST_REALISATIONS = 100_000


class NotDetected(InputError):
    """There is no pulsation, and so no error bar to check."""


def measure(
    source: Any,
    *,
    frequency: float | None = None,
    period: float | None = None,
    range: Pair | None = None,
    harmonics: int | str = "auto",
    method: str = "auto",
    fdot: bool | Pair = False,
    threshold: float = 1e-3,
    gti: ArrayLike | None = None,
    time: Pair | None = None,
    channels: Pair | None = None,
    energy: Pair | None = None,
    time_unit: str | None = None,
    column: str | int | None = None,
    plot: Place | None = None,
) -> Measurement:
    """Find a pulsation, and give its frequency and period with their 1σ errors.

    `source` is the path of a FITS event list or of a text list of times, several such paths, an
    array of times, or a Stingray `EventList`. Say where to look with one of `frequency` (Hz) or
    `period` (s), which search 1% to each side, and `range` (low, high in Hz). `fdot` fits the
    frequency's derivative too: True, or its range in Hz/s. A peak counts as detected if its
    false-alarm probability, over all trials, is below `threshold`.

    `time`, `channels` and `energy` (keV) are (low, high) cuts, and `gti` is rows of (start, stop).
    Times are in seconds on the source's clock, unless `time_unit` is "ms", "us", "d" or "mjd".
    `column` names the column of times. `plot` is a .png, .pdf or .svg file to draw the peak in.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> times = rng.uniform(0, 1000, 40_000)
    >>> times = times[rng.uniform(0, 2, times.size) < 1 + 0.3 * np.sin(2 * np.pi * 5 * times)]
    >>> result = measure(times, range=(4, 6))
    >>> result.detected, abs(result.frequency - 5) < 3 * result.frequency_sigma
    (True, True)
    """
    picture = None if plot is None else _plot_path(plot)
    fit = _fit(
        source,
        gti,
        Selection(time, channels, energy, time_unit, column),
        frequency=frequency,
        period=period,
        range=range,
        harmonics=harmonics,
        method=method,
        fdot=fdot,
        threshold=threshold,
    )
    if picture:
        from pulserr_validate.reporting import images, style
        from pulserr_validate.reporting.figures.observation_peak import measurement_figure

        with style.styled():
            picture.write_bytes(images.render(measurement_figure(fit), picture.suffix[1:].lower()))
    return measurement_of(fit)


def calibrate(
    source: Any,
    *,
    out: Place | None = None,
    segments: Sequence[float] | None = None,
    realisations: int = 500,
    seed: int = 1,
    workers: int | None = None,
    client: "Client | None" = None,
    scheduler: Place | None = None,
    cluster: Place | None = None,
    progress: bool = True,
    **options: Any,
) -> "Report":
    """Test whether the error bar of `measure` holds for this observation, and return the `report`.

    `source` and `options` are those of `measure`, but for `plot`. The bar is held against the
    scatter of overlapping segments (`segments` gives their lengths in seconds), of the photons
    dealt into random sets, and of a simulated twin, with `realisations` samples of each. `out` is
    the run's folder, by default runs/calibration-<file>. The other arguments are those of `run`.

    Raises `InputError` if no pulsation is detected.

    Example::

        result = calibrate("crab.evt", range=(29.4, 29.9), segments=[50, 100])
        print(result.ok, [check["verdict"] for check in result.summary["checks"]])
    """
    from pulserr_validate.api.reports import report
    from pulserr_validate.execute import resume
    from pulserr_validate.execute.clusters.choice import choose_cluster
    from pulserr_validate.execute.runner import BatchesFailed, execute
    from pulserr_validate.observe.calibration import NAME, calibration

    realisations = whole_number("realisations", realisations, 10, _MOST_REALISATIONS)
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    lengths = None if segments is None else _lengths(segments)
    files = _file_names(source)
    stem = "".join(c if c.isalnum() else "_" for c in (files or [""])[0].partition(".")[0])
    folder = Path("runs", f"{NAME}-{stem}".rstrip("-")) if out is None else Path(out).expanduser()
    given = options | {"segment": lengths, "realisations": realisations, "seed": seed}
    command = _command(files, given)
    failure = None
    with choose_cluster(
        workers=workers, client=client, scheduler=scheduler, cluster=cluster
    ) as crew:
        cuts = {name: options.pop(name, None) for name in Selection.__dataclass_fields__}
        fit = _fit(source, options.pop("gti", None), Selection(**cuts), **options)
        measurement = measurement_of(fit)
        if progress:
            warnings = (f"warning: {notice}" for notice in measurement.warnings)
            print(measurement, *warnings, sep="\n", file=sys.stderr)
        if not fit.detected:
            raise NotDetected("no pulsation was detected, so there is no error bar to check")
        campaign = calibration(
            fit, command=command, lengths=lengths, realisations=realisations, seed=seed
        )
        resume.check({folder: campaign})
        crew.prepare(folder)
        try:
            execute(campaign, folder, crew, progress=progress)
        except BatchesFailed as error:
            failure = error
    result = report(folder)
    if failure:
        raise RunError(f"{failure}\nThe report on the rest: {result.page}")
    return result


def simulate(
    path: Place,
    *,
    a: float = 20.0,
    b: float | None = None,
    f0: float = 5.0,
    T: float | None = None,
    profile: Any = "sine",
    seed: int = 1,
    overwrite: bool = False,
    **keys: Any,
) -> Path:
    """Write a FITS event file of photons of rate a + b·s(φ), and return its path.

    `a` and `b` are in counts/s (`b` is a quarter of `a` unless given), `f0` is in Hz at the middle
    of the exposure, and `T` is the span in seconds, 1000 unless given. `profile` is a built-in
    name or the path of a table. `keys` are further keys of a suite's grid, such as `width`, `fdot`,
    `gti`, `gap_fraction`, `gaps`, `dead_time` or `red_noise_rms`, one value each.

    Example::

        path = simulate("pulsar.evt", a=20, b=5, f0=2.5, T=1000, profile="gauss", width=0.3)
        print(measure(path, frequency=2.5))
    """
    from pulserr_validate.model.profiles import PROFILES
    from pulserr_validate.observe.event_file import simulated_file, source_of

    path = _writable(path)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or overwrite it (--overwrite)")
    if (
        isinstance(profile, str | os.PathLike)
        and profile not in PROFILES
        and Path(profile).is_file()
    ):
        profile = {"table": os.fspath(profile)}
    grid = {"a": a, "b": b, "f0": f0, "T": T, "profile": profile, **keys}
    grid = {key: value for key, value in grid.items() if value is not None}
    if not {"b", "b_over_a"} & grid.keys():
        grid["b_over_a"] = 0.25
    if "gti" not in grid:
        grid.setdefault("T", 1000.0)
    hdus = simulated_file(source_of(grid, seed), seed)
    # Written beside its place and then moved, so that a full disk spoils no earlier file.
    with TemporaryDirectory(dir=path.parent) as scratch:
        hdus.writeto(Path(scratch, path.name))
        Path(scratch, path.name).replace(path)
    return path


def _fit(source: Any, gti: ArrayLike | None, selection: Selection, **asked: Any) -> Fit:
    request = make_request(**asked)
    return fit_observation(load(source, selection, gti, request.longest_period), request)


def _writable(place: Place) -> Path:
    path = Path(place).expanduser()
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    return path


def _plot_path(place: Place) -> Path:
    if Path(place).suffix[1:].lower() not in _PLOT_FORMATS:
        raise InputError(f"the plot's name must end in .png, .pdf or .svg, unlike {place}")
    return _writable(place)


def _lengths(segments: Any) -> list[float]:
    given = (
        segments if hasattr(segments, "__len__") and not isinstance(segments, str) else [segments]
    )
    lengths = sorted({float(f"{positive('a segment', length):g}") for length in given})
    if len(lengths) > _MOST_LENGTHS:
        raise InputError(f"the limit is {_MOST_LENGTHS} lengths of segment, not {len(lengths)}")
    return lengths


def _file_names(source: Any) -> list[str]:
    parts = source if isinstance(source, list | tuple) else [source]
    return [Path(part).name for part in parts if isinstance(part, str | os.PathLike)]


def _command(files: list[str], options: dict[str, Any]) -> str:
    """The command line that does the same, for the report."""
    words = ["pulserr", "calibrate", *(files or ["FILE"])]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is None or value is False or name == "gti":
            continue
        if value is True:
            words.append(flag)
        elif name == "segment":
            words += [word for length in value for word in (flag, f"{length:g}")]
        elif isinstance(value, str) or not hasattr(value, "__len__"):
            words += [flag, str(value)]
        else:
            words += [flag + "-range" * (name == "fdot"), *map(str, value)]
    return shlex.join(words)
