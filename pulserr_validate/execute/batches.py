"""Cuts unfinished work into batches of about equal cost."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pulserr_validate.store.layout import Block, Span


class Batch(NamedTuple):
    """Work that lies within one block."""

    block: Block
    spans: list[Span]
    seconds: float


class Backlog:
    """The work that is still to be handed out.

    `seconds` is the cost of a realisation of each cell; cuts fall on multiples of `grain`.
    """

    def __init__(
        self,
        work: Mapping[Block, Sequence[Span]],
        seconds: np.ndarray,
        grain: int,
        *,
        mix_cells: bool,
    ) -> None:
        self._work = {block: deque(spans) for block, spans in work.items() if spans}
        self._cost, self._grain, self._mix_cells = seconds.tolist(), grain, mix_cells
        self._begun: Block | None = None
        self.seconds = sum(self._seconds(span) for spans in work.values() for span in spans)

    def __bool__(self) -> bool:
        return bool(self._work)

    def __contains__(self, block: Block) -> bool:
        return block in self._work

    def take_blocks(self, seconds: float) -> list[Batch]:
        """The next blocks, each whole as one batch, for as long as they fit within that cost."""
        batches: list[Batch] = []
        while self._work and self._mix_cells:
            block, waiting = next(iter(self._work.items()))
            if block == self._begun or (cost := sum(map(self._seconds, waiting))) > seconds:
                break
            batches.append(Batch(block, list(self._work.pop(block)), cost))
            seconds, self.seconds = seconds - cost, self.seconds - cost
        return batches

    def take(self, seconds: float) -> Batch:
        """The next batch: at most that cost, unless one grain costs more."""
        block, waiting = next(iter(self._work.items()))
        self._begun = block
        spans: list[Span] = []
        spent = 0.0
        while waiting and (self._mix_cells or not spans):
            cell, start, stop = waiting[0]
            grains = int((seconds - spent) / self._cost[cell]) // self._grain
            if spans and grains < 1:
                break
            cut = min(start + max(grains, 1) * self._grain, stop)
            spans.append(Span(cell, start, cut))
            spent += self._seconds(spans[-1])
            if cut < stop:
                waiting[0] = Span(cell, cut, stop)
                break
            waiting.popleft()
        if not waiting:
            del self._work[block]
        self.seconds -= spent
        return Batch(block, spans, spent)

    def _seconds(self, span: Span) -> float:
        return span.size * self._cost[span.cell]
