"""The kernel that measures the noise: sums of the photons' pulls under overlapping triangles."""

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.phase import phase_at


@kernel
def triangle_sums(
    times: Floats, epoch: float, frequency: float, fdot: float, pulls: Floats, first: float,
    spacing: float, sums: Floats,
) -> None:  # fmt: skip
    """Add Σ w·h, Σ w·h² and Σ w²·h² to `sums[knot]`.

    Knots lie `spacing` cycles apart from the phase `first`, and a knot's weight w falls to zero at
    its neighbours. h runs in straight lines through `pulls`, which end where they start.
    """
    nodes = len(pulls) - 1
    for time in times:
        turns = phase_at(time - epoch, frequency, fdot)
        place = (turns - np.floor(turns)) * nodes
        node = min(int(place), nodes - 1)
        pull = pulls[node] + (place - node) * (pulls[node + 1] - pulls[node])
        along = (turns - first) * (1.0 / spacing)
        knot = max(min(int(along), len(sums) - 2), 0)
        upper = pull * (along - knot)
        lower = pull - upper
        sums[knot, 0] += lower
        sums[knot, 1] += lower * pull
        sums[knot, 2] += lower * lower
        sums[knot + 1, 0] += upper
        sums[knot + 1, 1] += upper * pull
        sums[knot + 1, 2] += upper * upper
