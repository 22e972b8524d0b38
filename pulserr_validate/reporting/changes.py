"""What `compare` found, in words: for the terminal, a notebook and a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pulserr_validate._util.wording import counted, listed
from pulserr_validate.analyse.changes import Change, Changes
from pulserr_validate.metrics.notation import Notation
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.reporting.blocks import Badge, Block, Document, Paragraph, Section, Table
from pulserr_validate.reporting.labels import metric_label
from pulserr_validate.reporting.summary import strict
from pulserr_validate.reporting.text import number, one_line

_MOST_PRINTED = 30
#: CPU times are mentioned if they differ by more than this factor.
_NOTABLE_COST = 1.5
_HOW = (
    "Each metric of each method is compared in every cell, and in the mean of the cells. Only"
    " changes that the noise of the simulation cannot explain are listed. One is neither worse nor"
    " better if it is not shown to lead away from the ideal, or towards it."
)


@dataclass(frozen=True)
class ComparedRuns:
    before: str
    after: str
    found: Changes
    #: What is left out, or is not alike.
    notes: Sequence[str]

    @property
    def summary(self) -> dict[str, Any]:
        found = self.found
        return strict(
            {
                "before": self.before,
                "after": self.after,
                "ok": not any(change.worse for change in found.changes),
                "cells": found.cells,
                "methods": found.methods,
                "changes": found.changes,
                "seconds": {x: {"before": a, "after": b} for x, (a, b) in found.seconds.items()},
                "notes": self._notes(),
            }
        )

    def headline(self) -> list[str]:
        found = self.found
        worse = listed([*dict.fromkeys(x.method for x in found.changes if x.worse)])
        better = listed([*dict.fromkeys(x.method for x in found.changes if x.better)])
        answer = f"{worse or 'Nothing'} got worse" + f"; {better} got better" * bool(better)
        return [
            f"{answer if found.changes else 'No change is shown'}.",
            f"Compared: {listed(found.methods)}, in {counted(found.cells, 'cell')} of"
            f" {counted(found.realisations, 'realisation')}{' or more' * (found.cells > 1)}.",
            *self._notes(),
        ]

    def _notes(self) -> list[str]:
        few = "Some cells have too few realisations to pair, so only large changes show there."
        costs = [
            f"A call of {name} took {number(old, 2)} s, and now takes {number(new, 2)} s. That is"
            " not judged."
            for name, (old, new) in self.found.seconds.items()
            if max(old / new, new / old) > _NOTABLE_COST
        ]
        return [*self.notes, *[few] * (not self.found.is_paired), *costs]

    def rows(self) -> list[tuple[str, ...]]:
        changes = self.found.changes
        rows = [
            tuple(map(one_line, (_word(x), x.method, x.metric, _figures(x), _place(x))))
            for x in changes[:_MOST_PRINTED]
        ]
        more = len(changes) - len(rows)
        return rows + [(f"and {more:,} more: --out or --json gives them all",)] * (more > 0)

    def document(self) -> Document:
        changes = self.found.changes
        blocks: list[Block] = [Paragraph(_HOW)]
        if changes:
            columns = ("Change", "Method", "Metric", "Where", "Before", "After", "Difference")
            caption = "What changed. The error of each difference is paired."
            blocks.append(Table("changes", caption, columns, [*map(_row, changes)]))
        return Document(
            title=f"{self.after} against {self.before}",
            question="What did the change make better or worse?",
            headline=self.headline(),
            tone="holds" if self.summary["ok"] else "fails",
            description="",
            facts=[counted(self.found.cells, "cell"), counted(len(self.found.methods), "method")],
            sections=[Section("changes", "The changes", blocks)],
        )


def _word(change: Change) -> str:
    return "worse" if change.worse else "better" if change.better else "changed"


def _place(change: Change) -> str:
    place = change.place
    text = f"mean of {counted(place, 'cell')}" if isinstance(place, int) else place
    return ": ".join(filter(None, [change.folder, text]))


def _figures(change: Change) -> str:
    notation = Notation.of(METRICS[change.metric])
    old, new = (
        "none" if math.isnan(x) else notation.number(x, 3) for x in (change.before, change.after)
    )
    error = notation.of_differences._replace(unit=notation.unit.replace("%", "points"))
    return f"{old} to {new}" + (f" (± {error.number(change.error, 2)})" if change.error > 0 else "")


def _row(change: Change) -> tuple[Any, ...]:
    verdict = "fails" if change.worse else "holds" if change.better else "inconclusive"
    notation = Notation.of(METRICS[change.metric])
    return (
        Badge(verdict, words=_word(change)),
        change.method,
        metric_label(change.metric),
        _place(change),
        *(notation.exact(x) for x in (change.before, change.after)),
        notation.entry(change.after - change.before, change.error),
    )
