"""A cube becomes metrics and verdicts."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pulserr_validate._util.spread import Spread, here
from pulserr_validate.analyse.across_cells import source_kinds
from pulserr_validate.analyse.boundaries import boundaries_of
from pulserr_validate.analyse.effects import effect_failures
from pulserr_validate.analyse.levels import levels_of
from pulserr_validate.analyse.methods import methods_compared
from pulserr_validate.analyse.remarks import remarks_of
from pulserr_validate.analyse.results import Analysis
from pulserr_validate.analyse.rule import rules_of
from pulserr_validate.analyse.scoreboard import scoreboard_of
from pulserr_validate.analyse.worst import worst_realisations
from pulserr_validate.claims import Claims
from pulserr_validate.claims.base import Outline
from pulserr_validate.claims.caveats import result_of
from pulserr_validate.claims.fits import FitResult
from pulserr_validate.claims.power_laws import PowerLawResult
from pulserr_validate.claims.results import CheckResult, ClaimResult
from pulserr_validate.errors import InputError
from pulserr_validate.experiment.cell import Curves
from pulserr_validate.experiment.stages import SETTLED
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.curves import curve_moments
from pulserr_validate.metrics.samples import TO_COMPUTE
from pulserr_validate.recover.estimate import Status
from pulserr_validate.suite.own_metrics import definitions, validate_with_metrics


def analyse(cube: xr.Dataset, spread: Spread = here) -> Analysis:
    """Measure every cell, and judge the claims of the suite that the cube's attributes hold."""
    suite, claims, kept = _stored_suite(cube)
    figures = suite.get("figures") or ()
    # Cells without results are NaN throughout, which is no cause for a warning.
    with np.errstate(all="ignore"):
        stats = CellMetrics.of(cube, spread=spread, own=definitions(suite))
        grid = stats.on_grid(stats.skipped).coords
        claims.check_references(Outline(stats.methods, grid, kept, stats.built_in))
        stats = replace(stats, curves=curve_moments(stats, kept)) if kept else stats
        results, levels = _judged(claims, stats), levels_of(stats)
        remarks, compared = remarks_of(claims, results, stats), methods_compared(stats)
        worst = worst_realisations(stats)
        scoreboard = scoreboard_of(stats) if "scoreboard" in figures else None
    names = [status.name.lower() for status in Status]
    analysis = Analysis(
        suite=suite.get("name", ""),
        title=suite.get("title") or suite.get("name", ""),
        metrics=stats.dataset({claim.metric_name for _, claim in claims.each_claim()}),
        checks=tuple(each for each in results if type(each) is CheckResult),
        power_laws=tuple(each for each in results if isinstance(each, PowerLawResult)),
        fits=tuple(each for each in results if isinstance(each, FitResult)),
        remarks=remarks,
        compared=compared,
        worst=worst,
        scoreboard=scoreboard,
        levels=levels,
        statuses=stats.on_grid(stats.statuses, method=stats.methods, status=names),
        partial=bool(stats.statuses[..., TO_COMPUTE].any()) or not cube.attrs.get(SETTLED, True),
        curves=stats.curves,
        effect_failures=effect_failures(stats, suite.get("effects") or ()),
    )
    boundaries = boundaries_of(cube, suite)
    measured = json.loads(cube.attrs.get("measurement", "{}"))
    warnings = () if measured.get("reliable", True) else measured["warnings"]
    return replace(
        analysis,
        partial=analysis.partial or any(line.outcome == "pending" for line in boundaries),
        boundaries=boundaries,
        flagged=[*dict.fromkeys(warning["code"] for warning in warnings)],
        rules=rules_of(boundaries) if "atlas-rule" in figures else {},
        source_kinds=_by_method(analysis, source_kinds) if "atlas-trial" in figures else {},
    )


def open_cells(cube: xr.Dataset, spread: Spread = here) -> frozenset[int]:
    """The cells, by index, in which more realisations could help to decide some claim."""
    suite, claims, kept = _stored_suite(cube)
    names = {claim.metric_name for _, claim in claims.each_claim()}
    with np.errstate(all="ignore"):
        stats = CellMetrics.of(cube, sorted(filter(None, names)), spread, definitions(suite))
        if kept and claims.curve:
            stats = replace(stats, curves=curve_moments(stats, kept))
        return frozenset().union(*(result.need.open for result in _judged(claims, stats)))


def _judged(claims: Claims, stats: CellMetrics) -> list[ClaimResult]:
    return [result_of(claim, stats) for _, claim in claims.each_claim()]


def _by_method(analysis: Analysis, summarise: Callable[[xr.Dataset], Any]) -> dict[str, Any]:
    """A summary of each method's cells; none for a run that has no result yet."""
    cells = analysis.cells
    methods = cells["method"].values.tolist() if cells["succeeded"].any() else []
    with np.errstate(all="ignore"):
        return {name: summarise(cells.isel(method=index)) for index, name in enumerate(methods)}


def _stored_suite(cube: xr.Dataset) -> tuple[dict[str, Any], Claims, Curves | None]:
    try:
        suite = json.loads(cube.attrs["suite"])
        claims = validate_with_metrics(Claims, suite)
        return suite, claims, Curves(**suite["curves"]) if suite.get("curves") else None
    except InputError as error:
        raise InputError(f"the cube's suite is not valid: {error}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError("the cube has no readable attribute 'suite'") from None
