"""A suite becomes a campaign."""

import json

from pulserr_validate.execute.campaign import Campaign
from pulserr_validate.execute.trial import CellPlan, plan_cells
from pulserr_validate.suite.suite import Suite


def campaign_of(suite: Suite) -> Campaign:
    cells = suite.grid.cells
    kept = [cell for cell in cells if cell is not None]
    plans = iter(plan_cells(kept, suite.methods, suite.seed, suite.curves))
    return Campaign(
        name=suite.name,
        dims=tuple(suite.grid.dims),
        coords=suite.grid.coords,
        methods=[method.name for method in suite.methods],
        plans=[None if cell is None else next(plans) for cell in cells],
        realisations=suite.realisations,
        attrs={"suite": json.dumps(suite.resolved()), "seed": suite.seed},
        identity=suite.identity(),
        curves=suite.curves,
        expected_curve=CellPlan.expected_curve if suite.curves else None,
    )
