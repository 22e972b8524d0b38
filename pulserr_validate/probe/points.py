"""A cell anywhere among a suite's keys, whether or not its grid has it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from pulserr_validate import __version__
from pulserr_validate._util.expressions import parse
from pulserr_validate.experiment.cell_plan import CellPlan, plan_cells
from pulserr_validate.experiment.identity import hash_of
from pulserr_validate.model.laws import LAWS
from pulserr_validate.plugins.hangs import Realisations, spread_over
from pulserr_validate.plugins.methods import function_of
from pulserr_validate.recover.method import Method
from pulserr_validate.suite.axes import Row, label_of
from pulserr_validate.suite.own_code import OwnCode
from pulserr_validate.suite.parameters import CellMaker
from pulserr_validate.suite.suite import Suite

_parsed = lru_cache(parse)


@dataclass(frozen=True, eq=False)
class Point(Mapping[str, np.ndarray]):
    """One cell. As a mapping, it is a table of one row: its coordinates and predictions."""

    #: The value of every key, and what follows from them.
    row: Row
    plan: CellPlan

    @cached_property
    def _predictions(self) -> dict[str, float]:
        return self.plan.predictions()

    def __getitem__(self, name: str) -> np.ndarray:
        # The laws take longer than a few dozen realisations, so they wait until one is asked for.
        is_law = name in LAWS and name not in self.row
        return np.array([self._predictions[name] if is_law else label_of(self.row[name])])

    def __iter__(self) -> Iterator[str]:
        return iter(self.row | LAWS)

    def __len__(self) -> int:
        return len(self.row | LAWS)

    def meets(self, condition: str | None) -> bool:
        """Whether a claim's `where` selects it."""
        return _holds(condition, self)

    def evaluate(self, expression: str) -> float:
        parsed = _parsed(expression)
        return float(np.ravel(parsed.evaluate({name: self[name] for name in parsed.names}))[0])


@dataclass(frozen=True)
class PointMaker:
    """Makes a suite's points. Unlike the suite, it is light enough to send with every task."""

    seed: int
    base: Row
    keep: str | None
    own: OwnCode
    methods: tuple[Method, ...]
    #: The cells on which a user's code is tried, to see whether it always hangs.
    sentinels: tuple[Realisations, ...] = ()

    @classmethod
    def of(cls, suite: Suite, methods: Sequence[Method] | None = None) -> Self:
        """Its realisations are those of a suite with that one cell, and `methods` or else all."""
        chosen = tuple(methods or suite.methods)
        sentinels: tuple[Realisations, ...] = ()
        if suite.own.effects or any(map(function_of, chosen)):
            cells = spread_over([cell for cell in suite.grid.cells if cell])
            sentinels = tuple(plan_cells([cell], chosen, suite.seed)[0] for cell in cells)
        return cls(suite.seed, suite.grid.base, suite.grid.keep, suite.own, chosen, sentinels)

    def identity(self) -> str:
        """A hash of all that decides the realisations at given values."""
        methods = [(x.name, function_of(x) or x.unlabelled or None) for x in self.methods]
        own = self.own.effects, sorted(self.own.keys)
        timeouts = [function.timeout for function in self.own.functions]
        return hash_of(__version__, str(self.seed), self.base, self.keep, own, methods, timeouts)

    def point(self, values: Mapping[str, Any]) -> Point | None:
        """The cell with those values, or None if `keep` skips it.

        `values` gives every key that varies in the suite, as the rows of `suite.grid.axes` do, and
        `case` or `draw` if an expression names them. Raises `InputError` if the cell cannot be
        simulated.
        """
        maker = CellMaker(self.seed)
        row = self.base | dict(values)
        row |= maker.solve(row)
        if self.keep:
            names = _parsed(self.keep).names
            columns = {name: np.array([label_of(row.get(name, np.nan))]) for name in names}
            if not _holds(self.keep, columns):
                return None
        cell = self.own.applied(maker.make(self.own.built_in(row)), row)
        (plan,) = plan_cells([cell], self.methods, self.seed)
        return Point(row, replace(plan, sentinels=self.sentinels) if self.sentinels else plan)


def _holds(condition: str | None, columns: Mapping[str, np.ndarray]) -> bool:
    if condition is None:
        return True
    parsed = _parsed(condition)
    return bool(np.all(parsed.holds({name: columns[name] for name in parsed.names})))
