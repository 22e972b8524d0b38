"""The H statistic at the kept frequencies, and claims on how often it passes a threshold."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from pulserr_validate.analyse import statistics
from pulserr_validate.analyse.blocks import blocks, grid_dims
from pulserr_validate.analyse.evidence import Evidence
from pulserr_validate.analyse.outcomes import echoed, tally
from pulserr_validate.analyse.results import CheckResult, Measured
from pulserr_validate.analyse.statistics import Statistic
from pulserr_validate.analyse.survey import Survey
from pulserr_validate.analyse.verdicts import FALSE_FAILURE, FEWEST_REALISATIONS, combined, judge
from pulserr_validate.model.arrays import Floats
from pulserr_validate.suite.claims import FalseAlarm
from pulserr_validate.suite.claims_vocabulary import Scale
from pulserr_validate.suite.expressions import parse


def exceedances(cube: xr.Dataset, thresholds: Sequence[float] | Floats) -> Statistic:
    """(cell, threshold): how often H = max(Z_m² − 4m + 4) exceeds it, over all kept frequencies."""
    found = []
    terms = cube.isel(term=slice(1, None))
    with np.errstate(all="ignore"):
        for _, block in blocks(terms, ["z_curve"], grid_dims(cube)):
            h = np.fmax.reduce(np.cumsum(block["z_curve"] - 4, axis=1), axis=1) + 4
            is_done = ~np.isnan(h[:, None, 0])
            shares = np.stack([(h > q).mean(axis=1) for q in thresholds], axis=1)
            rate = statistics.mean(np.where(is_done, shares, np.nan))
            # Nearby frequencies rise and fall together: count only the independent trials.
            trials = np.nan_to_num(rate.value * (1 - rate.value) / rate.error**2)
            trials = trials.clip(rate.trials, rate.trials * h.shape[1])
            found.append(statistics.binomial(rate.value, trials))
    return Statistic.joined(found)


def judge_false_alarm(claim: FalseAlarm, survey: Survey) -> CheckResult:
    rates, chosen = exceedances(survey.cube, claim.thresholds), survey.select(claim.where)
    # Many frequencies do not make up for too few realisations.
    finished = survey.finished[:, :1]
    rates = rates._replace(trials=np.where(finished < FEWEST_REALISATIONS, finished, rates.trials))
    rows, verdicts, ratios = [], [], []
    for index, threshold in enumerate(claim.thresholds):
        law = float(parse(claim.law).evaluate({"q": threshold}))
        evidence = Evidence(survey.cells, rates.take((slice(None), index)), Scale.SHARE)
        bounds = law * (1 - claim.tolerance), law * (1 + claim.tolerance)
        verdict, rate, _ = judge(
            evidence.take(chosen), *bounds, FALSE_FAILURE / rates.value.shape[1]
        )
        rows.append({"q": threshold, "law": law, "measured": rate, "verdict": verdict})
        verdicts.append(verdict)
        ratios.append((Measured(rate.value / law, rate.error / law), threshold))
    worst, at = max(ratios, key=lambda pair: abs(pair[0].value - 1))
    return CheckResult(
        **echoed(claim),
        kind="false_alarm",
        metric="false_alarm_rate",
        verdict=combined(verdicts),
        claimed=f"P(H > q), over {claim.law}, is 1 ± {claim.tolerance:g}",
        measured=f"{worst} (q = {at:g})" if math.isfinite(worst.value) else str(worst),
        explanation=tally(verdicts, "thresholds"),
        cells=len(chosen),
        value=worst.value,
        error=worst.error,
        low=1 - claim.tolerance,
        high=1 + claim.tolerance,
        rows=tuple(rows),
    )
