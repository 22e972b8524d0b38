"""One stored realisation, drawn again from the suite that its cube holds.

The user's methods are never loaded. What is drawn is held against what the cube stored of it.
"""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pulserr_validate import __version__
from pulserr_validate._util.wording import listed, printable
from pulserr_validate.errors import InputError, located
from pulserr_validate.experiment.cell import Cell, Curves
from pulserr_validate.experiment.cell_plan import CellPlan, plan_cells
from pulserr_validate.experiment.loop import Trial
from pulserr_validate.experiment.methods import METHODS, names_by_label
from pulserr_validate.metrics.blocks import loaded, one_cell
from pulserr_validate.metrics.cells import is_own_key
from pulserr_validate.metrics.samples import UNFINISHED
from pulserr_validate.model.events import Events
from pulserr_validate.plugins.calls import OwnParameter
from pulserr_validate.plugins.code import UserCode
from pulserr_validate.plugins.functions import UserFunction
from pulserr_validate.plugins.methods import DEFAULT_TIMEOUT, UserEstimator
from pulserr_validate.plugins.process import close_idle
from pulserr_validate.recover.estimate import EFFECT_CRASHES, Estimate, NoResult
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.periodogram.folding import fold
from pulserr_validate.simulation.engines import ENGINES
from pulserr_validate.store.earlier import json_object
from pulserr_validate.store.own_files import own_parts, source_code, with_kept_paths
from pulserr_validate.store.trusted import remembered
from pulserr_validate.suite.keys import KEYS
from pulserr_validate.suite.suite import build_suite

#: The keys of a suite that decide its photons.
_OF_THE_PHOTONS = ("seed", "engine", "timeout", "keep", "grid", "draw", "case", "effects")
#: Folds of the same photons agree to this share, even on another kind of CPU.
_SAME_FOLD = 1e-6


def replayed(
    cube: xr.Dataset, folder: Path, cell: int, realisation: int, run_code: bool
) -> tuple[Events, Cell]:
    """What the methods were given, with their `search`. `cell` is an index in C order."""
    if "measurement" in cube.attrs:
        raise InputError("a calibration does not store its observation, so it cannot be replayed")
    stored = one_cell(cube, cell)
    _check_stored(stored, realisation)
    try:
        plan = _plan(cube, folder, cell, run_code)
        if (trial := plan.trial(realisation)).failed:
            name = plan.cell.effects[trial.failed.number - 1].name
            raise InputError(f"the effect {name} failed here, though it did not in the run")
        _check_same(plan, trial, stored, realisation)
    finally:
        close_idle()
    events = trial.narrow.events
    if not events.bin_width:
        events = events.as_photons()
        events = Events(events.times, events.gti, events.weights)
    events.search = trial.narrow.search
    with suppress(NoResult):
        events.search = replace(events.search, harmonics=trial.narrow.harmonics)
    return events, plan.cell


def _check_stored(cell: xr.Dataset, realisation: int) -> None:
    status = loaded(cell["status"].variable).values
    if realisation not in (done := np.flatnonzero(~np.isin(status, UNFINISHED).any(axis=0))):
        held = f"{done.size:,}, numbered from 0 up to {done[-1]}" if done.size else "none"
        raise InputError(f"realisation {realisation} is not stored: that cell has {held}")
    if np.isin(status[:, realisation], EFFECT_CRASHES).any():
        raise InputError(f"an effect failed in realisation {realisation}, so it has no photons")


def _check_same(plan: CellPlan, trial: Trial, cell: xr.Dataset, realisation: int) -> None:
    """By its phase and its folds. If no method gave it a result, another's folds must serve."""
    maker = json_object(cell.attrs, "versions").get("pulserr-validate")
    folded = np.flatnonzero(np.isfinite(loaded(cell["b_fit"].variable).values).any(axis=0))
    if folded.size and realisation not in folded:
        trial = plan.trial(realisation := int(folded[0]))
    one = cell.isel(realisation=realisation)
    names = ("phase_true", "frequency", "fdot_fit", "a_fit", "b_fit")
    stored = {name: loaded(one[name].variable).values for name in names if name in one}
    is_same = _folds_alike(trial.narrow, stored) if folded.size else maker == __version__
    if not (is_same and np.isclose(plan.true_phase(realisation), stored["phase_true"])):
        why = "a table or an effect of yours has changed, or does not repeat"
        if maker != __version__:
            why = f"pulserr-validate {printable(maker)} made it, and may draw others"
        raise InputError(f"the photons that are drawn now are not those of the run: {why}")


def _folds_alike(data: Periodogram, stored: Mapping[str, np.ndarray]) -> bool:
    """Whether the rate and the amplitude at each method's frequency are those that were stored."""
    fdots = stored.get("fdot_fit", np.full_like(stored["frequency"], np.nan))
    for method in np.flatnonzero(np.isfinite(stored["b_fit"])):
        then = stored["a_fit"][method], stored["b_fit"][method]
        try:
            now = fold(data, Estimate(stored["frequency"][method], np.nan, fdot=fdots[method]))
        except NoResult:
            return False
        if not np.allclose(now[:2], then, rtol=0, atol=_SAME_FOLD * then[0]):
            return False
    return True


def _plan(cube: xr.Dataset, folder: Path, index: int, run_code: bool) -> CellPlan:
    suite = json_object(cube.attrs, "suite")
    try:
        methods = [_method(*pair, cube) for pair in names_by_label(suite["methods"]).items()]
        curves = Curves(**suite["curves"]) if suite.get("curves") else None
        code, seed = source_code(suite), int(suite["seed"])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("the cube has no readable attribute 'suite'") from None
    cells = remembered(json_object(cube.attrs, "identity")) if code else None
    if code and not (cells or run_code):
        raise InputError(
            f"its photons come through {printable(listed(code), 300)}, and this account has no"
            " record of running that. If you trust the code, give --run-code (run_code=True)"
        )
    cells = cells or _cells(suite, methods, folder)
    engine = str(cube["engine_used"].values.ravel()[index])
    if (
        len(cells) != cube["engine_used"].size
        or not (cell := cells[index])
        or engine not in ENGINES
    ):
        raise InputError("the cube's suite does not give the cube's cells")
    # Cells of one source share the finest resolution that any of them needs.
    alike = [cell, *(other for other in cells if other and other.source == cell.source)]
    return replace(plan_cells(alike, methods, seed, curves)[0], engine=engine)


def _method(label: str, name: str, cube: xr.Dataset) -> Method:
    """A built-in method, or a stand-in for a user's that takes any key of theirs."""
    if name in METHODS:
        return replace(METHODS[name], name=label)
    keys = [x for x in cube.coords if x not in KEYS or is_own_key(cube[x])]
    own = {str(x): cube[x].values.ravel()[:1].tolist()[0] for x in keys}
    taken = {key: OwnParameter(True, False, value) for key, value in own.items()}
    for key in taken.keys() & {"case", "draw", *cube["status"].dims[-2:], "term", "point", "batch"}:
        del taken[key]
    function = UserFunction(UserCode(label, ""), DEFAULT_TIMEOUT, taken)
    return Method(label, UserEstimator(function), "a stand-in", needs_times=True)


def _cells(suite: dict[str, Any], methods: Sequence[Method], folder: Path) -> list[Cell | None]:
    """From the folder's copies of the user's files. One of an earlier version has none."""
    keys = {key: suite[key] for key in _OF_THE_PHOTONS if key in suite}
    kept = with_kept_paths(keys, folder)
    files = [part.partition(".py:")[0] + ".py" * (".py:" in part) for part in own_parts(kept)]
    # A module is sought in both places.
    has_copies = all(":" in file or (folder / file).is_file() for file in files)
    keys, start = (kept, folder.absolute()) if has_copies else (keys, Path.cwd())
    with located("its suite cannot be loaded again"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The run has warned of idle keys.
        return build_suite({"name": "replay", **keys, "methods": list(methods)}, start).grid.cells
