"""Windows with gaps."""

import numpy as np

from pulserr_validate.errors import InputError, unknown
from pulserr_validate.model.window import Window, union

GAP_LAYOUTS = ("random", "orbit")
MAX_GAPS = 10_000
_MARGIN = 0.05


def gapped_window(
    span: float, fraction: float, gaps: int, layout: str, rng: np.random.Generator
) -> Window:
    """A window from 0 to `span` that loses `fraction` of it in `gaps` equal gaps.

    `random` places them anywhere within 0.05 to 0.95 of the span, without overlap. `orbit` spaces
    them evenly, as the Earth does for a satellite in a low orbit.
    """
    if layout not in GAP_LAYOUTS:
        raise unknown("gap_layout", layout, GAP_LAYOUTS)
    most = 1 - 2 * _MARGIN if layout == "random" else 0.99
    if not 0 <= fraction <= most:
        raise InputError(f"gap_fraction must lie between 0 and {most:g}, not {fraction:g}")
    if not 1 <= gaps <= MAX_GAPS:
        raise InputError(f"gaps must lie between 1 and {MAX_GAPS}, not {gaps}")
    if fraction == 0:
        return Window([[0.0, span]])
    if layout == "random":
        good_before = _MARGIN + np.sort(rng.uniform(0, most - fraction, gaps))
    else:
        good_before = (1 - fraction) * np.arange(1, gaps + 1) / (gaps + 1)
    lost = fraction * np.arange(gaps + 1) / gaps
    starts, stops = good_before + lost[:-1], good_before + lost[1:]
    return Window(union(span * np.column_stack([np.r_[0, stops], np.r_[starts, 1]])))
