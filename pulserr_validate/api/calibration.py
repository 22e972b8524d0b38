"""`calibrate`: whether the error bar holds for a real observation."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pulserr_validate._util.paths import is_path, local_path
from pulserr_validate.api.measuring import Source, fit_source, measure
from pulserr_validate.api.options import ClusterFile, Scheduler, Seed, Workers
from pulserr_validate.arguments import Place, as_list, positive, whole_number
from pulserr_validate.errors import InputError
from pulserr_validate.keywords import Option, declared, options_of, public

if TYPE_CHECKING:
    from distributed import Client

    from pulserr_validate.api.report_result import Report
    from pulserr_validate.execute.clusters.base import Cluster

_MOST_LENGTHS = 8
_MOST_REALISATIONS = 100_000
_NOT_EXTENDED = "A calibration cannot be extended: the realisations decide where the segments lie."


class NotDetected(InputError):
    """There is no pulsation, and so no error bar to check."""


def _lengths(name: str, segments: Any) -> list[float]:
    given = (
        segments if hasattr(segments, "__len__") and not isinstance(segments, str) else [segments]
    )
    lengths = sorted({float(f"{positive('a segment', length):g}") for length in given})
    if len(lengths) > _MOST_LENGTHS:
        raise InputError(f"the limit is {_MOST_LENGTHS} lengths of segment, not {len(lengths)}")
    return lengths


@public(shares=measure, but=("segment", "each", "epoch", "toas", "write_par", "plot"))
def calibrate(
    source: Source,
    *,
    out: Annotated[
        Place | None, Option("DIR", "The run's folder; by default runs/calibration-<file>.")
    ] = None,
    segments: Annotated[
        Sequence[float] | None,
        Option(
            "SECONDS",
            "A length of segment; give it once for each.",
            unit="s",
            check=_lengths,
            flag="--segment",
            takes=list[float],
        ),
    ] = None,
    realisations: Annotated[
        int,
        Option(
            "N",
            "Samples in each test.",
            check=partial(whole_number, least=10, most=_MOST_REALISATIONS),
        ),
    ] = 500,
    seed: Seed = 1,
    workers: Workers = None,
    client: "Client | None" = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    progress: bool = True,
    **options: Any,
) -> "Report":
    """Test whether the error bar of `measure` holds for this observation.

    The error bar is compared with the scatter of overlapping segments, of the photons dealt into
    random sets, and of a simulated twin.

    Parameters
    ----------
    source : path, list of paths, array, Events, stingray.EventList, astropy Time or Table
        As for `measure`.
    out : path, optional
        The run's folder; by default runs/calibration-<file>.
    segments : list of float, optional
        The lengths of the segments, in s; by default they suit the peak's height.
    realisations : int
        The number of samples in each test.
    seed : int
        The seed of the random numbers.
    workers, client, scheduler, cluster, progress
        Where the work is done, and whether it is shown, as for `run`.
    **options
        The options of `measure`, but for `segment`, `each`, `epoch` and the files to write.

    Returns
    -------
    Report
        A verdict for each test, in `summary["checks"]`.

    Raises
    ------
    InputError
        If no pulsation is detected, or an option or the folder cannot be used.
    RunError
        If the run could not finish.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> path = pv.simulate("pulsar.evt", a=20, b=10, f0=5, T=400)
    >>> result = pv.calibrate(path, frequency=5, segments=[50], realisations=20, workers=1)
    >>> result.ok, result.page.as_posix()
    (True, 'runs/calibration-pulsar/report.html')
    """
    from pulserr_validate.api.runs import reported
    from pulserr_validate.execute.clusters.choice import choose_cluster
    from pulserr_validate.observe.calibration.run_plan import NAME
    from pulserr_validate.store.folder import RUNS

    stem = re.sub(r"\W", "_", [*_file_names(source), ""][0].removeprefix("@").split(".")[0])
    folder = RUNS / f"{NAME}-{stem}".rstrip("-") if out is None else local_path(out)
    sampling: dict[str, Any] = {"segments": segments, "realisations": realisations, "seed": seed}
    with choose_cluster(
        workers=workers, client=client, scheduler=scheduler, cluster=cluster
    ) as chosen:
        failure = compute(source, folder, chosen, progress=progress, **sampling, **options)
        return reported(folder, failure, chosen)


def compute(
    source: Any,
    folder: Path,
    cluster: "Cluster",
    *,
    segments: Sequence[float] | None,
    realisations: int,
    seed: int,
    progress: bool = True,
    **options: Any,
) -> str:
    """Fill a calibration's cube, without a report. Returns a message if batches kept failing."""
    from pulserr_validate.execute.memory import check_memory
    from pulserr_validate.execute.runner import execute_all
    from pulserr_validate.observe.assembly import measurement_of
    from pulserr_validate.observe.calibration.run_plan import calibration
    from pulserr_validate.recover.estimate import Status
    from pulserr_validate.store import resume

    sampling: dict[str, Any] = {"segments": segments, "realisations": realisations, "seed": seed}
    observation, fit = fit_source(source, **options)
    if progress:
        print(measurement_of(observation, fit), file=sys.stderr)
    if not fit.detected:
        raise NotDetected("no pulsation was detected, so there is no error bar to check")
    if fit.chosen.status is Status.NOT_DETECTED:
        raise NotDetected(
            f"{fit.request.method} detected nothing, so there is no error bar to check"
        )
    command = _command(_file_names(source), options | sampling)
    run_plan = calibration(observation, fit, command=command, **sampling)
    try:
        resume.check({folder: run_plan})
    except resume.DifferentSuite as error:
        if "segments" not in error.keys:
            raise
        raise InputError(f"{error}\n{_NOT_EXTENDED}") from None
    cluster.prepare(folder)
    check_memory({folder: run_plan}, cluster)
    return execute_all({folder: run_plan}, cluster, progress=progress)


def _file_names(source: Any) -> list[str]:
    paths = [os.fspath(part) for part in as_list(source) if is_path(part)]
    return ["@" * path.startswith("@") + Path(path.removeprefix("@")).name for path in paths]


def _command(files: list[str], options: dict[str, Any]) -> str:
    """The command that does the same, for the report, or the call where no command can."""
    import numpy as np

    from pulserr_validate.plugins.code import name_of
    from pulserr_validate.units import has_units

    flags = {name: options_of(each) for name, each in declared(calibrate).items()}
    of_files = [name for name in options if flags[name][0].metavar.startswith("FILE")]
    named = {name: names for name in of_files if (names := _file_names(options[name]))}
    options = options | {name: n if flags[name][0].repeats else n[0] for name, n in named.items()}
    if (sky := getattr(options.get("position"), "icrs", None)) is not None:
        options["position"] = sky.ra.deg, sky.dec.deg
    if is_function := callable(options.get("method")):
        options = options | {"method": name_of(options["method"])}
    with_units = {name for name, value in options.items() if has_units(value)}
    given = {k: v if k in with_units else np.asarray(v).tolist() for k, v in options.items()}
    given = {name: value for name, value in given.items() if value is not None}
    arrays = ["gti"] + ["weights"] * isinstance(given.get("weights"), list)
    only_in_python = is_function or with_units or "weights" in arrays
    if not files or only_in_python or ("gti" in given and "gti" not in named):
        shown = {name: name if name in arrays else repr(value) for name, value in given.items()}
        shown |= {"method": given["method"]} if is_function else {}
        keywords = ", ".join(f"{name}={text}" for name, text in shown.items())
        return f"pulserr_validate.calibrate({files or 'photons'}, {keywords})"
    words = ["pulserr", "calibrate", *files]
    for name, value in given.items():
        option = flags[name][0 if isinstance(value, bool) else -1]
        flag = option.flag_for(name)
        if isinstance(value, bool):
            words += [flag] * value
        elif option.repeats:
            each = [f"{one:g}" if isinstance(one, float) else str(one) for one in value]
            words += [word for one in each for word in (flag, one)]
        elif name == "position" and isinstance(value, str):
            words += [flag, *value.replace(",", " ").split()]
        else:
            words += [flag, *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)
