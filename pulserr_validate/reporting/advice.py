"""The scoreboard in words: where another method beats ours, and what each one's user should do."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pulserr_validate._util.wording import counted, listed
from pulserr_validate.analyse.scoreboard import RIGHT_WITHIN, BarVerdict, Scoreboard
from pulserr_validate.metrics.pairing import FEWEST_PAIRS
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.text import number

#: The method of `pulserr measure`, whose scatter the others are held against.
_OURS = "measure"
#: A scatter that is so many times another's is worth a change of method or of settings.
_NOTABLE_GAIN = 1.2
#: Factors that lie within this of each other are given as one.
_SAME_FACTOR = 1.3
#: A smaller share of calls without a result is not mentioned.
_NOTABLE_FAILURES = 0.05
_MOST_NAMED = 7
_OFF = [BarVerdict.TOO_LARGE, BarVerdict.TOO_SMALL]


class Advice:
    """Every sentence follows from the run's figures, and none is written for one tool."""

    def __init__(self, run: Run, board: Scoreboard) -> None:
        self.run, self.board = run, board
        self.sources = [run.place(cell) or "this source" for cell in range(len(board.bars))]
        #: The indices of the methods that are not built in.
        self.own = [i for i, name in enumerate(run.methods) if name not in board.scatter_over]

    def opening(self) -> Iterator[str]:
        """First where the built-in methods are beaten, then whose error bars are right."""
        if (self.board.bars == BarVerdict.NONE).all():
            yield "None of these methods gives an error bar."
            return
        if np.isin(self.board.bars, [BarVerdict.UNDECIDED, BarVerdict.NONE]).all():
            yield "No error bar can be judged. That takes some hundreds of realisations."
            return
        yield from self._wins()
        right = (self.board.bars == BarVerdict.RIGHT).sum(axis=0)
        counts = Counter(dict(zip(self.run.methods, right, strict=True)))
        tally = "; ".join(f"{name}, {count}" for name, count in counts.most_common() if count)
        yield (
            f"Of {counted(len(self.sources), 'source')}, those where the error bar is shown to be"
            f" right within a factor of {RIGHT_WITHIN}: {tally or 'none for any method'}."
        )

    def for_users(self) -> Iterator[list[str]]:
        """A paragraph on each method that is not built in, and one on each of its other entries."""
        families: dict[str, list[int]] = {}
        for method in self.own:
            families.setdefault(self._entries[method]["name"], []).append(method)
        for name, (usual, *others) in families.items():
            first = [f"If you use {name}:", *self._of_bar(usual), *self._of_precision(usual)]
            yield [" ".join(x) for x in (first, *(self._of_settings(usual, x) for x in others))]

    @cached_property
    def _entries(self) -> list[dict]:
        """Each method as the suite gives it: its name, and perhaps its parameters."""
        return [x if isinstance(x, dict) else {"name": x} for x in self.run.suite["methods"]]

    @cached_property
    def _reference(self) -> str | None:
        over = self.board.scatter_over
        return _OURS if _OURS in over else next(iter(over), None)

    def _wins(self) -> Iterator[str]:
        """Which built-in methods another one beats, and then where."""
        found = {
            ours: " ".join([*self._more_precise(ours), *self._better_bars(ours)])
            for ours in self.board.scatter_over
        }
        if beaten := [ours for ours in found if found[ours]]:
            rest = [ours for ours in found if not found[ours]]
            unbeaten = f", but none is shown to beat {listed(rest)}" * bool(rest)
            yield f"For some sources another method beats {listed(beaten)}{unbeaten}."
            yield from (found[ours] for ours in beaten)
        elif found and self.own:
            yield f"No other method is shown to beat {listed([*found])}."

    def _more_precise(self, ours: str) -> Iterator[str]:
        is_less, over = self.board.more_precise[ours], self.board.scatter_over[ours].value
        ratios = np.where(is_less, over, np.inf)[:, self.own]
        if (cells := np.flatnonzero(np.isfinite(ratios).any(axis=1))).size:
            best = self.run.methods[self.own[ratios.min(axis=0).argmin()]]
            yield (
                f"{ours} is less precise for {self._named(cells)}: the scatter is"
                f" {'up to ' * (cells.size > 1)}{1 - ratios.min():.0%} less with {best}."
            )

    def _better_bars(self, ours: str) -> Iterator[str]:
        names, bars = self.run.methods, self.board.bars
        for cell, bar in enumerate(bars[:, names.index(ours)]):
            right = [names[x] for x in self.own if bars[cell, x] == BarVerdict.RIGHT]
            if right and bar not in (BarVerdict.RIGHT, BarVerdict.UNDECIDED):
                yield (
                    f"For {self.sources[cell]}, the error bar of {ours} is {bar}, where that of"
                    f" {listed(right)} is right."
                )

    def _of_bar(self, method: int) -> Iterator[str]:
        bars, ratios = self.board.bars[:, method], self.run.metric("bar_ratio").value[:, method]
        if (bars == BarVerdict.NONE).all():
            yield "It gives no error bar, so take one from another method."
            return
        is_off = np.isin(bars, _OFF)
        is_scalable = is_off & self.board.is_scalable[:, method]
        if (right := np.flatnonzero(bars == BarVerdict.RIGHT)).size:
            yield f"Trust its error bar for {self._named(right)}."
        groups = _grouped_by_factor(ratios, np.flatnonzero(is_scalable))
        for verb, power in (("Divide", 1), ("Multiply", -1)):
            factors = (
                (_geometric_mean(ratios[cells]) ** power, self._named(cells)) for cells in groups
            )
            if mends := [f"by {number(x, 2)} for {named}" for x, named in factors if x > 1]:
                yield f"{verb} its error bar {'; '.join(mends)}."
        if (unfit := np.flatnonzero((is_off & ~is_scalable) | (bars == BarVerdict.ERRATIC))).size:
            covered = 100 * self.run.metric("coverage").value[unfit, method]
            yield (
                f"For {self._named(unfit)}, do not rely on its error bar: it is"
                f" {_span(ratios[unfit])} times the scatter and covers {_span(covered)}%, and no"
                " factor mends it."
            )
        if (none := np.flatnonzero(bars == BarVerdict.NONE)).size:
            yield f"It gives no error bar for {self._named(none)}."
        if (undecided := np.flatnonzero((bars == BarVerdict.UNDECIDED) & np.isfinite(ratios))).size:
            yield (
                f"For {self._named(undecided)} its error bar is {_span(ratios[undecided])} times"
                " the scatter, which this run can neither pass nor fail."
            )

    def _of_precision(self, method: int) -> Iterator[str]:
        failures = self.run.metric("failure_rate").value[:, method]
        if (failing := np.flatnonzero(failures >= _NOTABLE_FAILURES)).size:
            shares = _span(100 * failures[failing])
            yield f"It gives no result in {shares}% of tries for {self._named(failing)}."
        if not self._reference:
            return
        ratios, errors, _ = self.board.scatter_over[self._reference].take(np.s_[:, method])
        if (worse := np.flatnonzero(ratios - 2 * errors > _NOTABLE_GAIN)).size:
            yield (
                f"It gives away precision for {self._named(worse)}: its scatter is"
                f" {_span(ratios[worse])} times that of {self._reference}."
            )
        elif np.isfinite(ratios).any():
            yield f"Its scatter is {_span(ratios)} times that of {self._reference}."

    def _of_settings(self, usual: int, other: int) -> Iterator[str]:
        before, after = (self._entries[x].get("parameters", {}) for x in (usual, other))
        changed = [f"{k} = {json.dumps(v)}" for k, v in after.items() if before.get(k) != v]
        settings = listed(changed) or f"those of {self.run.methods[other]}"
        if self._is_better(other, usual):
            yield f"Better, use other settings: {settings}."
        else:
            yield f"Other settings are not shown to be better: {settings}."
        if not (self.board.bars[:, [usual, other]] == BarVerdict.NONE).all():
            yield from self._of_bar(other)
        yield from self._of_precision(other)

    def _is_better(self, one: int, other: int) -> bool:
        """Whether `one` is more precise, or as precise and with better error bars.

        Those are better if more are right, or else if the wrong ones are off by more alike factors.
        """
        scatter, ratios = (self.run.metric(name).value for name in ("scatter", "bar_ratio"))

        def merit(method: int) -> tuple[int, float]:
            bars = self.board.bars[:, method]
            factors = np.log(ratios[np.isin(bars, _OFF), method])
            spread = round(factors.std(), 1) if factors.size else 0
            return (bars == BarVerdict.RIGHT).sum(), -spread

        is_known = self.run.cells["succeeded"].values[:, [one, other]].min(axis=1) >= FEWEST_PAIRS
        gain = _geometric_mean((scatter[:, other] / scatter[:, one])[is_known])
        return gain > _NOTABLE_GAIN or (gain > 1 / _NOTABLE_GAIN and merit(one) > merit(other))

    def _named(self, cells: Sequence[int] | np.ndarray) -> str:
        if len(cells) == len(self.sources) > 1:
            return "every source"
        rest = [name for cell, name in enumerate(self.sources) if cell not in cells]
        if 0 < len(rest) <= _MOST_NAMED and 2 * len(rest) < len(cells):
            return f"every source but {listed(rest)}"
        if len(cells) > _MOST_NAMED:
            return f"{len(cells)} of the sources"
        return listed([self.sources[cell] for cell in sorted(cells)])


def _grouped_by_factor(factors: np.ndarray, cells: np.ndarray) -> list[list[int]]:
    """Those cells in groups that one factor serves, the largest group first."""
    left, groups = sorted(cells.tolist(), key=factors.__getitem__), []
    while left:
        spans = [
            [x for x in left if 1 <= factors[x] / factors[low] <= _SAME_FACTOR] for low in left
        ]
        groups.append(max(spans, key=len))
        left = [cell for cell in left if cell not in groups[-1]]
    return groups


def _geometric_mean(ratios: np.ndarray) -> float:
    known = ratios[ratios > 0]
    return float(np.exp(np.log(known).mean())) if known.size else np.nan


def _span(values: np.ndarray) -> str:
    low, high = (number(extreme(values), 2) for extreme in (np.nanmin, np.nanmax))
    return low if low == high else f"{low} to {high}"
