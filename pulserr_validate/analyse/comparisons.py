"""Claims that cells agree with those at a reference value of one dimension."""

from collections.abc import Iterator

import numpy as np

from pulserr_validate.analyse import statistics
from pulserr_validate.analyse.blocks import blocks
from pulserr_validate.analyse.cells import label
from pulserr_validate.analyse.evidence import Evidence
from pulserr_validate.analyse.outcomes import bounded_result
from pulserr_validate.analyse.results import CheckResult
from pulserr_validate.analyse.samples import Samples
from pulserr_validate.analyse.statistics import Statistic
from pulserr_validate.analyse.survey import Survey
from pulserr_validate.model.arrays import Floats, Integers
from pulserr_validate.suite.claims import Comparison
from pulserr_validate.suite.claims_vocabulary import Scale

#: Two distributions are compared by their CDFs at these quantiles of both together.
LEVELS = np.array([0.025, 0.16, 0.33, 0.5, 0.67, 0.84, 0.975])


def judge_comparison(claim: Comparison, survey: Survey) -> CheckResult:
    values = survey.cube[claim.along].values
    reference = claim.reference_index(values.tolist())
    base_cells, base_method = _side(claim, survey, reference)
    selected = np.isin(np.arange(len(survey.cells)), survey.select(claim.where))
    parts, cells = {}, 0
    for other in range(len(values)):
        other_cells, other_method = _side(claim, survey, other)
        pairs = selected[other_cells] & ~survey.skipped[base_cells]
        unnamed = claim.method not in (None, survey.methods[other_method])
        if other == reference or unnamed or not pairs.any():
            continue
        name = f"{claim.along} = {label(values[other])}"
        if claim.metric:
            ours = survey.metrics[claim.metric].take((other_cells, other_method))
            theirs = survey.metrics[claim.metric].take((base_cells, base_method))
            found = {name: ours.ratio(theirs) if claim.scale is Scale.LOG else ours.minus(theirs)}
        else:
            draws = _draws(claim, survey, other), _draws(claim, survey, reference)
            found = by_level(name, Statistic.joined(map(_cdf_difference, *draws)))
        for part, figures in found.items():
            parts[part] = Evidence(survey.cells.take(other_cells), figures, claim.scale).take(pairs)
        cells += int(pairs.sum())
    what = claim.metric or f"the CDF of {claim.of}"
    if claim.along != "method":
        what += f" for {survey.methods[base_method]}"
    relation = "over" if claim.scale is Scale.LOG else "less"
    return bounded_result(
        claim,
        parts,
        kind="comparison",
        metric=claim.metric or str(claim.of),
        subject=f"{what}, {relation} that at {claim.along} = {label(claim.reference)},",
        cells=cells,
    )


def by_level(name: str, figures: Statistic) -> dict[str, Statistic]:
    """Figures of (cell, level) as one part for each of `LEVELS`."""
    return {
        f"{name}, {level:.1%} point": figures.take((slice(None), index))
        for index, level in enumerate(LEVELS)
    }


def _side(claim: Comparison, survey: Survey, position: int) -> tuple[Integers, int]:
    """The cells and the method at one position along the compared dimension."""
    every = np.arange(len(survey.cells))
    if claim.along != "method":
        plane = every.reshape(survey.shape).take(position, survey.dims.index(claim.along))
        return np.ravel(plane), survey.method_index(claim.method)
    return every, position


def _draws(claim: Comparison, survey: Survey, position: int) -> Iterator[Floats]:
    """Blocks of (cell, realisation): NaN if not computed, and infinite if without a result."""
    cells, method = _side(claim, survey, position)
    plane = survey.cube.isel({"method": [method]})
    if claim.along != "method":
        plane = plane.isel({claim.along: position})
    dims = [dim for dim in survey.dims if dim != claim.along]
    for run, block in blocks(plane, ["status", str(claim.of)], dims):
        samples = Samples(block, survey.cells.take(cells[run]))
        is_frequency = claim.of == "frequency"
        values = samples.frequency_error if is_frequency else samples.recovered(str(claim.of))
        yield np.where(samples.finished & ~samples.succeeded, np.inf, values)[:, 0]


def _cdf_difference(ours: Floats, theirs: Floats) -> Statistic:
    both = np.concatenate([ours, theirs], axis=-1)
    points = statistics.quantiles(np.where(np.isinf(both), np.nan, both), LEVELS)[..., None]
    first, second, joint = (
        statistics.share(draws[:, None] <= points, np.isfinite(points) & ~np.isnan(draws[:, None]))
        for draws in (ours, theirs, both)
    )
    error = joint.error * joint.trials / np.sqrt(first.trials * second.trials)
    return first.minus(second)._replace(error=error)
