"""Something that differs among a figure's points, and how it becomes a horizontal axis."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pulserr_validate._util.arrays import Floats, Integers
from pulserr_validate.reporting import drawing, style
from pulserr_validate.reporting.labels import SELF_NAMING, setting
from pulserr_validate.reporting.text import number

#: In inches: the mean width of a tick label's letters, and the height of a line of small ones.
_LETTER, _LINE = 0.068, 0.09
#: The inches at the left of a figure that its vertical axis takes.
_MARGIN = 0.6
_RANGES = 4


class Varied(NamedTuple):
    """Each point has the value `levels[code]`."""

    label: str
    codes: Integers
    levels: list[Any]

    @classmethod
    def of(cls, label: str, values: Any) -> "Varied":
        column = pd.Series(values)
        if column.dtype.kind == "f":
            # Values that differ only by rounding, as a derived coordinate's do, are one.
            column = column.map({each: float(f"{each:.10g}") for each in column.unique()})
        is_number = column.dtype.kind in "fiu"
        codes, levels = pd.factorize(column, sort=is_number, use_na_sentinel=False)
        return cls(label, codes, levels.tolist())

    @classmethod
    def joined(cls, axes: Sequence["Varied"]) -> "Varied":
        """One whose values name each combination of theirs."""
        codes = joint_codes(list(axes), axes[0].codes.size)
        firsts = np.unique(codes, return_index=True)[1]
        return cls("", codes, [", ".join(x.title(x.codes[at]) for x in axes) for at in firsts])

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(level, str) for level in self.levels)

    def text(self, code: int) -> str:
        return style.short(number(self.levels[code], 3), 40)

    def title(self, code: int) -> str:
        return setting(self.label, number(self.levels[code], 3))

    def follows(self, other: "Varied") -> bool:
        """Whether each value of the other has only one of this."""
        return bool(joint_codes([other, self], self.codes.size).max() < len(other.levels))

    def explained(self, y: Floats) -> float:
        """How much of the variance of y's ranks goes with this, in up to six ranges of it."""
        groups = self.codes * min(len(self.levels), 6) // len(self.levels)
        return float(pd.Series(y).rank().groupby(groups).transform("mean").var())

    def in_ranges(self) -> "Varied":
        """Its numbers in a few ranges with round ends, each with about as many points."""
        values = np.array(self.levels, float)[self.codes]
        inner = np.quantile(values[np.isfinite(values)], np.arange(1, _RANGES) / _RANGES)
        for digits in range(2, 11):
            ends = sorted({float(f"{end:.{digits}g}") for end in inner})
            if len(ends) == len(set(inner)):
                break
        texts = [number(end, digits) for end in ends]
        names = [f"under {texts[0]}", *map(" to ".join, pairwise(texts))]
        names += [f"{texts[-1]} or more", number(None)]
        ranges = np.where(np.isnan(values), len(names) - 1, np.digitize(values, ends))
        used, codes = np.unique(ranges, return_inverse=True)
        return Varied(self.label, codes, [names[index] for index in used])

    def place(self, panels: Sequence[Axes], nudge: Floats | float = 0.0) -> Floats:
        """Label panels that share this axis, and return each point's place on it.

        Numbers stand at their values. Only points at a name are moved aside, by `nudge`.
        """
        sheet: Any = panels[0].figure
        columns = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
        inches = (sheet.get_figwidth() - _MARGIN) / columns - 0.1
        label = "" if self.label in SELF_NAMING else style.short(self.label, 100)
        for axes in panels[-columns:]:
            axes.set_xlabel(style.wrapped(label, int(inches / _LETTER)))
        if self.is_numeric and (values := self._to_scale(panels, inches)) is not None:
            return values[self.codes]
        ticks, labels, look, height = self._names(inches)
        sheet.set_figheight(sheet.get_figheight() + height)
        for axes in panels:
            axes.set_xticks(ticks, labels, **look)
            axes.set_xlim(-0.6, len(self.levels) - 0.4)
        return self.codes.astype(float) + (0.0 if self.is_numeric else nudge)

    def _to_scale(self, panels: Sequence[Axes], inches: float) -> Floats | None:
        """Set a true scale, unless a few values that no logarithm takes would crowd on it."""
        values = np.array(self.levels, float)
        scale, labels = drawing.scale_for(values), [number(value) for value in values]
        is_few = len(labels) * (max(map(len, labels)) + 1) * _LETTER < inches
        is_round = is_few and all(value == float(f"{value:.3g}") for value in values)
        along = np.log(values) if scale == "log" else values
        needed = [(len(one + other) / 2 + 1) * _LETTER for one, other in pairwise(labels)]
        has_room = bool((0.8 * inches * np.diff(along) >= np.multiply(needed, np.ptp(along))).all())
        if np.isnan(values).any() and is_few:
            return None
        if is_round and not has_room and values[0] == 0:
            return None
        for axes in panels:
            axes.set_xscale(scale)
            axes.set_xmargin(0.1 if is_few else 0.05)
            if is_round and has_room:
                axes.set_xticks(values, labels)
                axes.set_xticks([], minor=True)
            elif scale == "linear":
                axes.locator_params("x", nbins=max(int(inches / 0.5), 3), steps=[1, 2, 5, 10])
        return values

    def _names(self, inches: float) -> tuple[range, list[str], dict[str, Any], float]:
        """The ticks, their labels, their look and the inches of height that they add."""
        count = len(self.levels)
        ticks = range(0, count, math.ceil(count * _LINE / inches))
        labels, room = list(map(self.text, ticks)), inches / len(ticks)
        letters = max(int(room / _LETTER) - 1, 1)
        lines = [textwrap.wrap(text, letters, break_long_words=False) for text in labels]
        deepest = max(1, *map(len, lines))
        widths = [max(map(len, each), default=0) for each in lines]
        if deepest <= 5 and all(sum(pair) <= 2 * letters for pair in pairwise(widths)):
            return ticks, ["\n".join(each) for each in lines], {}, 0.12 * (deepest - 1)
        longest = max(map(len, labels))
        if room > 1.9 * _LINE:
            slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor", "size": 6.5}
            return ticks, labels, slanted, 0.035 * longest
        return ticks, labels, {"rotation": 90, "size": 6}, 0.045 * longest


def joint_codes(axes: list[Varied], size: int) -> Integers:
    """For each of `size` points, a number for its combination of these axes' values."""
    codes = np.zeros(size, np.int64)
    for axis in axes:
        codes = np.unique(codes * len(axis.levels) + axis.codes, return_inverse=True)[1]
    return codes
