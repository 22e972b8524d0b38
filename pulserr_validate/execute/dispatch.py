"""Feeds batches to the workers, a bounded number at a time, and has their results saved."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from queue import Empty, SimpleQueue
from statistics import median
from typing import Any
from uuid import uuid4

from distributed import Future, KilledWorker

from pulserr_validate import __version__
from pulserr_validate.errors import RunError
from pulserr_validate.execute import tasks
from pulserr_validate.execute.batches import Backlog, Batch
from pulserr_validate.execute.payloads import Packer, TaskPayload
from pulserr_validate.execute.pool import WorkerPool
from pulserr_validate.execute.progress import Progress
from pulserr_validate.execute.tasks import FailedSpan
from pulserr_validate.experiment.run_plan import RunPlan
from pulserr_validate.store.layout import Block

SHORTEST_BATCH_SECONDS = 0.15
LONGEST_BATCH_SECONDS = 2.0
#: On a large cluster batches lengthen, so that the scheduler sees no more than this.
BATCHES_PER_SECOND = 20
#: Results wait on the workers for a tenth of the time so far, within these bounds.
SAVE_AFTER_SECONDS = 1.0, 20.0
#: How long an interrupted run waits for finished batches to be saved.
PARTING_SECONDS = 8.0
#: A cell whose batches killed workers this often is left for the next round.
CRASHES_PER_CELL = 2


@dataclass
class _Unsaved:
    since: float = field(default_factory=time.monotonic)
    batches: dict[Future, Batch] = field(default_factory=dict)


class Round:
    """One attempt at every batch of a backlog. What it fails to save is left for the next."""

    def __init__(
        self,
        run_plan: RunPlan,
        backlog: Backlog,
        scratch: Path,
        pool: WorkerPool,
        progress: Progress,
    ) -> None:
        self._run_plan, self._backlog = run_plan, backlog
        self._scratch, self._packer = scratch, Packer(scratch)
        self._pool, self._progress = pool, progress
        self._ended: SimpleQueue[Future] = SimpleQueue()
        self._computing: dict[Future, Batch] = {}
        self._unsaved: dict[Block, _Unsaved] = {}
        self._saving: dict[Future, list[Batch]] = {}
        self._filling: dict[Future, list[Batch]] = {}
        self._crashes: Counter[int] = Counter()
        self._failures: list[FailedSpan] = []
        self._name, self._numbers = uuid4().hex, count()
        self._slowness = 1.0
        self._first_result: float | None = None

    def run(self) -> list[FailedSpan]:
        try:
            while any((self._backlog, self._computing, self._filling, self._unsaved, self._saving)):
                present = self._pool.poll(self._backlog.seconds * self._slowness)
                # A caller's adaptive cluster starts its first worker only once it has a task.
                threads = max(present, 1)
                self._save_due()
                while self._backlog and len(self._computing) + len(self._filling) < 2 * threads:
                    seconds = self._batch_seconds(threads)
                    if blocks := self._backlog.take_blocks(seconds):
                        self._fill(blocks)
                    else:
                        self._start(self._backlog.take(seconds))
                self._collect()
                self._progress.show(present)
        except KeyboardInterrupt:
            self._save_finished()
            raise
        finally:
            held = [future for unsaved in self._unsaved.values() for future in unsaved.batches]
            for future in [*self._computing, *self._filling, *self._saving, *held]:
                future.release()
        return self._failures

    @property
    def _age(self) -> float:
        return 0.0 if self._first_result is None else time.monotonic() - self._first_result

    def _batch_seconds(self, threads: int) -> float:
        """The next batch's cost: small while estimates are untried, and near the end of the run."""
        longest = max(LONGEST_BATCH_SECONDS, threads / BATCHES_PER_SECOND)
        share = self._backlog.seconds * self._slowness / (4 * threads)
        return max(min(longest, share, self._age / 3), SHORTEST_BATCH_SECONDS) / self._slowness

    def _start(self, batch: Batch) -> None:
        if self._crashes[batch.spans[0].cell] >= CRASHES_PER_CELL:
            self._fail(batch, "not tried: other batches of this cell killed their workers")
            return
        moments_only = self._run_plan.moments_only
        future = self._submit(tasks.compute, __version__, self._packed(batch), moments_only)
        self._computing[future] = batch

    def _fill(self, batches: list[Batch]) -> None:
        """Have whole blocks computed and saved in one task, which spares the scheduler."""
        work = [(batch.block, self._packed(batch)) for batch in batches]
        moments_only = self._run_plan.moments_only
        future = self._submit(tasks.fill, __version__, self._scratch, work, moments_only)
        self._filling[future] = batches

    def _packed(self, batch: Batch) -> TaskPayload:
        return self._packer.pack([(span, self._run_plan.plans[span.cell]) for span in batch.spans])

    def _save_due(self, *, everything: bool = False) -> None:
        soonest, latest = SAVE_AFTER_SECONDS
        oldest = time.monotonic() - min(max(self._age / 10, soonest), latest)
        in_work = {batch.block for batch in self._computing.values()}
        busy = {batches[0].block for batches in self._saving.values()}
        for block, unsaved in list(self._unsaved.items()):
            complete = block not in in_work and block not in self._backlog
            if block not in busy and (everything or complete or unsaved.since < oldest):
                future = self._submit(
                    tasks.save, self._scratch, block, *unsaved.batches, priority=1
                )
                self._saving[future] = list(unsaved.batches.values())
                # A result that is still held would be recomputed if its worker were lost.
                for saved in self._unsaved.pop(block).batches:
                    saved.release()

    def _submit(self, task: Any, *arguments: Any, priority: int = 0) -> Future:
        # The scheduler keeps a record for good of each name that it sees, so tasks share theirs.
        key = f"{task.__name__}-{self._name}", next(self._numbers)
        future = self._pool.submit(task, *arguments, key=key, priority=priority)
        future.add_done_callback(self._ended.put)
        return future

    def _collect(self) -> None:
        with suppress(Empty):
            future = self._ended.get(timeout=0.25)
            while True:
                if future in self._computing:
                    self._computed(future, self._computing.pop(future))
                elif future in self._saving:
                    self._saved(future, self._saving.pop(future))
                elif future in self._filling:
                    self._filled(future, self._filling.pop(future))
                future = self._ended.get_nowait()

    def _computed(self, future: Future, batch: Batch) -> None:
        self._first_result = self._first_result or time.monotonic()
        error = self._pool.error_of(future)
        if error is None:
            self._unsaved.setdefault(batch.block, _Unsaved()).batches[future] = batch
            self._progress.advance(sum(span.size for span in batch.spans), batch.seconds)
            return
        future.release()
        if isinstance(error, RunError):
            raise error
        if isinstance(error, KilledWorker) and len(batch.spans) == 1:
            self._crashes[batch.spans[0].cell] += 1
        self._fail(batch, _explained(error))

    def _filled(self, future: Future, batches: list[Batch]) -> None:
        self._first_result = self._first_result or time.monotonic()
        for batch in batches if future.status == "finished" else ():
            self._progress.advance(sum(span.size for span in batch.spans), batch.seconds)
        self._saved(future, batches)

    def _saved(self, future: Future, batches: list[Batch]) -> None:
        error = self._pool.error_of(future)
        # A receipt that went down with its worker is not missed: the cube is checked afterwards.
        saved = self._pool.result_of(future)
        future.release()
        if isinstance(error, RunError):
            raise error
        if error is not None:
            for batch in batches:
                self._fail(batch, _explained(error))
        elif saved is not None:
            self._note(saved.failures)
            if saved.slowness:
                self._slowness = median(saved.slowness)

    def _fail(self, batch: Batch, error: str) -> None:
        self._note([FailedSpan(span, error) for span in batch.spans])

    def _note(self, failures: list[FailedSpan]) -> None:
        if failures:
            self._progress.warn_of_failure(failures[0].error)
        self._failures += failures

    def _save_finished(self) -> None:
        for running in (self._computing, self._filling):
            for future in running:
                future.release()
            running.clear()
        deadline = time.monotonic() + PARTING_SECONDS
        with suppress(RunError):
            while (self._unsaved or self._saving) and time.monotonic() < deadline:
                self._save_due(everything=True)
                self._collect()


def _explained(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return "the workers that ran it died (a crash, or too little memory)"
    return tasks.error_text(error)
