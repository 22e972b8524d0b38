"""What runs on a worker: computing a batch, saving batches, and finding what a block lacks."""

import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulserr_validate import __version__
from pulserr_validate.errors import RunError
from pulserr_validate.execute.payloads import TaskPayload
from pulserr_validate.experiment import moments
from pulserr_validate.experiment.run_plan import Plan
from pulserr_validate.recover.estimate import Status
from pulserr_validate.store.chunks import CHECKSUM, Chunks, Piece, spans_of
from pulserr_validate.store.folder import CUBE
from pulserr_validate.store.layout import Block, Span

_batches_begun = count()


class FailedSpan(NamedTuple):
    span: Span
    error: str
    traceback: str = ""


class Computed(NamedTuple):
    """A batch's results. They stay on the workers until they are saved."""

    pieces: list[Piece]
    failures: list[FailedSpan]
    #: Seconds taken for each second estimated; None if the batch is no guide to that.
    slowness: float | None


class Saved(NamedTuple):
    """What the client learns of the batches that were saved."""

    failures: list[FailedSpan]
    slowness: list[float]


def compute(version: str, work: TaskPayload, moments_only: bool) -> Computed:
    if version != __version__:
        raise RunError(f"a worker has pulserr-validate {__version__}, but this run uses {version}")
    compiling = next(_batches_begun) == 0
    spans: list[tuple[Span, Plan]] = work.open()
    started = time.perf_counter()
    pieces, failures = [], []
    for span, plan in spans:
        try:
            pieces += list(_pieces(span, plan, moments_only))
        except (Exception, SystemExit) as error:
            failures.append(FailedSpan(span, error_text(error), traceback.format_exc()))
    estimate = sum(span.size * plan.seconds for span, plan in spans)
    timed = estimate > 0 and not (compiling or failures)
    return Computed(pieces, failures, (time.perf_counter() - started) / estimate if timed else None)


def _pieces(span: Span, plan: Plan, moments_only: bool) -> Iterator[Piece]:
    if not moments_only:
        yield Piece(span, plan.run(span.start, span.stop))
        return
    for start in range(span.start, span.stop, moments.GROUP):
        stop = min(start + moments.GROUP, span.stop)
        yield Piece(Span(span.cell, start, stop), moments.summed(plan.run(start, stop)))


def save(scratch: Path, block: Block, *batches: Computed) -> Saved:
    """Write batches into their block. Only one such task runs at a time for each block."""
    pieces = [piece for batch in batches for piece in batch.pieces]
    try:
        Chunks(scratch.parent / CUBE).write(block, pieces, scratch)
    except OSError as error:
        cause = error.strerror or error if scratch.exists() else "another run has taken it over"
        raise RunError(f"a worker could not write to {scratch.parent}: {cause}") from None
    return Saved(
        [failure for batch in batches for failure in batch.failures],
        [batch.slowness for batch in batches if batch.slowness is not None],
    )


def fill(
    version: str, scratch: Path, work: Sequence[tuple[Block, TaskPayload]], moments_only: bool
) -> Saved:
    """Compute and save whole blocks, in which no other task has a part."""
    saved = [save(scratch, block, compute(version, plans, moments_only)) for block, plans in work]
    return Saved(
        [failure for each in saved for failure in each.failures],
        [slowness for each in saved for slowness in each.slowness],
    )


def survey(
    scratch: Path, blank: Mapping[str, float], moments_only: bool, place: tuple[Block, np.ndarray]
) -> list[Span]:
    """The spans that a block lacks, given which of its cells are kept.

    Skipped cells are marked on the way, and what is damaged is set to `blank`.
    """
    chunks, (block, is_kept) = Chunks(scratch.parent / CUBE), place
    done, damaged, unreadable = chunks.integrity(block)
    missing = ~done
    if moments_only:
        starts = np.arange(0, missing.shape[1], moments.GROUP)
        groups = np.logical_or.reduceat(missing, starts, axis=1)
        missing = groups.repeat(moments.GROUP, axis=1)[:, : missing.shape[1]]
    skipped = spans_of(block, missing & ~is_kept[:, None] & chunks.wanted(block))
    if skipped or unreadable or damaged.any():
        spans = spans_of(block, missing)
        marks = [Piece(span, {**blank, CHECKSUM: 0}, final=False) for span in spans]
        marks += [Piece(span, {"status": Status.SKIPPED}) for span in skipped]
        chunks.write(block, marks, scratch)
    return spans_of(block, missing & is_kept[:, None] & chunks.wanted(block))


def error_text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
