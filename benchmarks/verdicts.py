"""How often a false claim holds, for every metric and every kind of claim, on hard stand-ins.

    python -m benchmarks.verdicts metrics|claims [--seeds 400] [--seed 1]

Each claim is only just false, which is the worst case. Truths come from two million draws, or are
exact. docs/internals/verdicts.md has the figures, and benchmarks/stages.py those of many cells.
"""

import argparse
import json
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import xarray as xr

from benchmarks.stand_ins import STAND_INS, lost_beyond, samples_of
from pulserr_validate.claims import Claims
from pulserr_validate.claims.caveats import result_of
from pulserr_validate.claims.comparisons import QUANTILES
from pulserr_validate.experiment import stages
from pulserr_validate.experiment.cell import Curves
from pulserr_validate.judge import Bounds, Risks, Verdict, usable
from pulserr_validate.judge.risks import FOR_A_MOMENT, rarest_excluded
from pulserr_validate.metrics.cell_metrics import CellMetrics
from pulserr_validate.metrics.curves import curve_moments
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.model.laws import MAD_PER_SIGMA
from pulserr_validate.recover.estimate import Status
from pulserr_validate.suite.own_metrics import definitions
from tests.analyse.cubes import gaussian_cube, with_status

OWN = [
    {"name": "own_mean", "mean": "pull**2"},
    {"name": "own_clipped_mean", "mean": "min(max(pull, -3), 3)"},
    {"name": "own_median", "median": "pull"},
]
EVERY = METRICS | definitions({"metric": OWN})
#: The sizes at which a claim is judged, by its `realisations`.
LOOKS = {"128": [128], "1024": [1024], "auto": stages.sizes(8192)}
_MANY, _AT_ONCE = 2_000_000, 100


def false_bounds(stand_in, rng, names=tuple(EVERY)):
    """For each metric, an upper and a lower bound that its truth just misses."""
    samples, found = samples_of(stand_in.draw(rng, (1, _MANY))), {}
    for name in names:
        metric = EVERY[name]
        value, error, _ = (x.item() for x in metric.compute(samples))
        if np.isfinite(value + error):
            step = error + 1e-9 * abs(value)
            found[name, "at most"] = Bounds(metric.scale, high=value - step)
            found[name, "at least"] = Bounds(metric.scale, low=value + step)
    return found


def false_holds(stand_in, bounds, counts, seeds, rng):
    """The share of seeds in which each holds, by (metric, side, count), within its conditions."""
    found = Counter()
    for _ in range(seeds // _AT_ONCE):
        sizes = sorted({size for count in counts for size in LOOKS[count]})
        errors, held = stand_in.draw(rng, (_AT_ONCE, sizes[-1])), defaultdict(bool)
        for size in sizes:
            samples = samples_of(errors[:, :size])
            figures = {name: EVERY[name].compute(samples) for name in {x for x, _ in bounds}}
            for (name, side), bound in bounds.items():
                figure = figures[name]
                p_inside = np.where(usable(figure), bound.p_inside(figure), 1)
                for count in (x for x in counts if size in LOOKS[x]):
                    is_staged, is_moment = count == "auto", EVERY[name].is_moment
                    excluded = rarest_excluded(FOR_A_MOMENT if is_staged else size)
                    if is_moment and stand_in.rarest * excluded < 1:
                        continue
                    holds = p_inside < Risks.at_each_of(stages.LOOKS if is_staged else 1).support
                    if is_staged and is_moment:
                        holds &= figure.trials >= FOR_A_MOMENT
                    held[name, side, count] |= holds
        found.update({key: int(np.sum(holds)) for key, holds in held.items()})
    return {key: count / seeds for key, count in found.items()}


def metrics(seeds, rng):
    """Among so many, some look bad by luck. So the worst are measured again, on new seeds."""
    print("| stand-in | claims | mean | the worst, on ten times the seeds |")
    for title, stand_in in STAND_INS.items():
        bounds = false_bounds(stand_in, rng)
        rates = false_holds(stand_in, bounds, LOOKS, seeds, rng)
        again = {}
        for count in LOOKS:
            worst = sorted((x for x in rates if x[2] == count), key=rates.get)[-6:]
            some = {key[:2]: bounds[key[:2]] for key in worst if rates[key] > 0.005}
            again |= false_holds(stand_in, some, [count], 10 * seeds, rng) if some else {}
        worst = [f"{' '.join(x)}: {again[x]:.2%}" for x in sorted(again, key=again.get)[:-5:-1]]
        print(f"| {title} | {len(rates)} | {np.mean([*rates.values()]):.2%} | {'; '.join(worst)} |")


_SPANS, _REALISATIONS = [100.0, 200, 400, 800], 1000
_KEPT = {"low": -1, "high": 1, "points": 2}


def cube_of(stand_in, rng):
    """Four spans. The second method errs 1.1 times as much, and mostly as the first does."""
    first, fresh = stand_in.draw(rng, (2, len(_SPANS), _REALISATIONS))
    second = 1.1 * np.where(rng.random(first.shape) < 0.8, first, fresh)
    errors = xr.DataArray([first, second], dims=("method", "T", "realisation"))
    cube = gaussian_cube(_REALISATIONS, methods=("aw", "b"), scatter=0, shift=errors, T=_SPANS)
    cube = with_status(cube, Status.FIT_FAILED, lambda cube: cube["frequency"].isnull())
    z = rng.chisquare(2, (len(_SPANS), _REALISATIONS, 1, 2)).repeat(2, axis=2)
    return cube.assign_coords(term=[0, 1], point=[-1.0, 1.0]).assign(
        z_curve=(("T", "realisation", "term", "point"), z),
        z_expected=(("T", "term", "point"), np.full((len(_SPANS), 2, 2), 2.0)),
    )


def false_claims(stand_in, rng):
    """Claims of each kind, by their table's name and their own."""
    errors = stand_in.draw(rng, _MANY)
    mad, just = np.nanmedian(abs(errors)), 0.999
    scatter = {"method": "aw", "metric": "scatter_ratio"}
    points = np.nanquantile([errors, 1.1 * errors], QUANTILES)[:, None]
    apart = abs((1.1 * errors <= points).mean(axis=1) - (errors <= points).mean(axis=1)).max()
    settled = np.mean(abs(np.nanmedian(abs(errors).reshape(-1, 10), axis=1) / mad - 1) <= 0.3)
    paired, one = {"along": "method", "reference": "aw"}, {"where": "T == 100"}
    published = [[100, mad / MAD_PER_SIGMA / 1.1 * just]]
    return {
        ("check", "of four cells"): scatter | {"at_most": just * mad / MAD_PER_SIGMA},
        ("comparison", "on the same photons"): paired | {"metric": "mad", "at_most": just * 1.1},
        ("comparison", "on others"): scatter
        | {"along": "T", "reference": 200, "at_most": just, **one},
        ("comparison", "of distributions"): paired | {"of": "frequency", "tolerance": just * apart},
        ("power_law", ""): {"method": "aw", "of": "frequency"}
        | {"exponents": {"T": -1.4}, "tolerance": just * 0.1},
        ("table", ""): scatter | {"columns": ["T"], "rows": published, "tolerance": 0.1},
        ("convergence", ""): {"method": "aw", "realisations": 10, "within": 0.3, **one}
        | {"at_least": min(settled / just, 1)},
        ("curve", "mean"): {"statistic": "mean", "at_most": just},
        ("curve", "sd"): {"statistic": "sd", "at_most": just},
        ("curve", "distribution"): {"statistic": "distribution", "at_most": just - 1},
        ("false_alarm", ""): {"law": "exp(-q / 2) / 1.301", "thresholds": [3], "tolerance": 0.3},
    }


def holding(stand_in, tables, seeds, rng):
    """In how many seeds each claim holds."""
    suite = defaultdict(list)
    for (kind, name), table in tables.items():
        suite[kind].append({"name": f"{kind} {name}".strip(), **table})
    claims, found = [x for _, x in Claims.model_validate(suite).each_claim()], Counter()
    names = sorted({claim.metric_name for claim in claims} - {None})
    for _ in range(seeds):
        stats = CellMetrics.of(cube_of(stand_in, rng).assign_attrs(suite=json.dumps({})), names)
        stats = replace(stats, curves=curve_moments(stats, Curves(**_KEPT)))
        found.update({x.name: int(result_of(x, stats).verdict is Verdict.HOLDS) for x in claims})
    return found


def claims(seeds, rng):
    print(f"| stand-in | false holds in {seeds} seeds | those over 1%, in {5 * seeds} more |")
    for index, (title, stand_in) in enumerate(STAND_INS.items()):
        tables = false_claims(stand_in, rng)
        # Z is ours, whatever the estimator.
        asked = {x: tables[x] for x in tables if not index or x[0] not in ("curve", "false_alarm")}
        found = holding(stand_in, asked, seeds, rng)
        worst = {x: asked[x] for x in asked if found[" ".join(x).strip()] > seeds / 100}
        again = holding(stand_in, worst, 5 * seeds, rng) if worst else {}
        print(f"| {title} | {dict(found)} | {dict(again)} |")
    flattered = {("check", ""): {"method": "aw", "metric": "scatter_ratio", "at_most": 0.95}}
    print(f"| no result beyond 1.6σ | {dict(holding(lost_beyond(1.6), flattered, seeds, rng))} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["metrics", "claims"])
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with np.errstate(all="ignore"):
        part = metrics if given.part == "metrics" else claims
        part(given.seeds, np.random.default_rng(given.seed))
