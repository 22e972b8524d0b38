"""Finds a suite's boundaries on the workers, and stores them in the run's folder.

A search depends only on what it has measured. So a run resumes by starting each search again,
with the stored batches in place of simulation.

No point gets more than `max_realisations`, and no line more than 50 times that. Points that `keep`
skips, that cannot be simulated, or where the metric has no value or the method often does not run,
are listed in `without_value`. A line with several crossings brackets them in `crossings`, and an
undecided one lists its `doubtful` points. Another version of the package measures afresh.
"""

import math
import time
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np

from pulserr_validate._util.wording import counted, duration_text
from pulserr_validate.errors import RunError
from pulserr_validate.execute.clusters.base import Cluster
from pulserr_validate.execute.dispatch import Dispatcher
from pulserr_validate.execute.progress import Progress
from pulserr_validate.execute.runner import stopped
from pulserr_validate.probe.crossing import LineBatch, LineSurvey, Reading
from pulserr_validate.probe.lines import PLACES, Line
from pulserr_validate.probe.sampler import PointRequest, Sampler
from pulserr_validate.store.boundaries import StoredBoundaries, stamp
from pulserr_validate.store.cube import open_chunks
from pulserr_validate.store.folder import locked
from pulserr_validate.store.scratch import scratch_in, take_away
from pulserr_validate.suite.schema import MAX_REALISATIONS

_SAVE_SECONDS = 30.0


def find_all(lines: Mapping[Path, Sequence[Line]], cluster: Cluster, *, progress: bool) -> str:
    """Find the boundaries of each folder. Returns the messages of those that had to stop."""
    failures = []
    for folder in filter(lines.get, lines):
        try:
            _find(lines[folder], folder, cluster, progress)
        except (RunError, OSError) as error:
            name = lines[folder][0].suite.name
            failures.append(f"the boundaries of {name} are not all found: {stopped(error, folder)}")
    return "\n".join(failures)


def _find(lines: Sequence[Line], folder: Path, cluster: Cluster, progress: bool) -> None:
    with (
        locked(folder),
        _LineProgress(lines, shown=progress) as shown,
        scratch_in(folder) as scratch,
        Dispatcher(cluster, folder, shown) as dispatcher,
    ):
        stored = StoredBoundaries(
            stamp(open_chunks(folder).attrs),
            [_heading(line) | {"outcome": "pending"} for line in lines],
            StoredBoundaries.read(folder).batches,
        )
        sampler = Sampler(dispatcher, lambda _: None)
        searches = _Searches(lines, stored, sampler, scratch, shown)
        try:
            searches.run()
        finally:
            searches.save()
        take_away(sampler.folder)
        if sampler.computed:
            work = f"{counted(sampler.computed, 'realisation')} in {duration_text(shown.elapsed)}"
            shown.say(f"computed {work} for {counted(len(lines), 'boundary line')}")


class _Searches:
    """Each line goes on as soon as its own round is measured, whatever the others are doing."""

    def __init__(
        self,
        lines: Sequence[Line],
        stored: StoredBoundaries,
        sampler: Sampler,
        scratch: Path,
        shown: "_LineProgress",
    ) -> None:
        self._lines, self._stored, self._sampler = lines, stored, sampler
        self._scratch, self._shown = scratch, shown
        self._identities = [line.meter.identity() for line in lines]
        self._surveys = [LineSurvey(line.question) for line in lines]
        #: The sampler's files, which are not needed once their readings are saved here.
        self._files: set[Path] = set()
        self._saved = time.monotonic()

    def run(self) -> None:
        for index in range(len(self._lines)):
            self._advance(index)
        for (index, keys), readings, file in self._sampler:
            for key, row in zip(keys, readings.tolist(), strict=True):
                self._stored.batches[key] = [x if math.isfinite(x) else None for x in row]
            self._files.add(file)
            self._advance(index)
            if time.monotonic() > self._saved + _SAVE_SECONDS:
                self.save()

    def save(self) -> None:
        self._stored.save(self._scratch)
        self._saved = time.monotonic()
        while self._files:
            self._files.pop().unlink(missing_ok=True)

    def _advance(self, index: int) -> None:
        """Go on with a line for as long as its batches are stored, and ask for the next ones."""
        line, stored = self._lines[index], self._stored.batches
        while batches := self._surveys[index].next_batches:
            keyed = {self._key(index, batch): batch for batch in batches}
            if missing := {key: batch for key, batch in keyed.items() if key not in stored}:
                # No cube has realisations from there on.
                requests = [
                    PointRequest(x, MAX_REALISATIONS + start, MAX_REALISATIONS + stop)
                    for x, start, stop in missing.values()
                ]
                self._sampler.add(line.meter, requests, (index, tuple(missing)))
                return
            readings = [Reading(*np.array(stored[key][:3], float)) for key in keyed]
            self._surveys[index] = self._surveys[index].after(readings)
        survey = self._surveys[index]
        places = {batch.x: stored[self._key(index, batch)][3:] for batch in survey.readings}
        self._stored.lines[index] |= _finding(survey, places)
        self._shown.settle()

    def _key(self, index: int, batch: LineBatch) -> str:
        """A hash of all that decides a batch's reading."""
        return blake2b(repr((self._identities[index], *batch)).encode(), digest_size=12).hexdigest()


class _LineProgress(Progress):
    """Counts lines, since nobody can tell beforehand how many realisations they need."""

    def __init__(self, lines: Sequence[Line], *, shown: bool) -> None:
        super().__init__(lines[0].suite.name, len(lines), len(lines), shown=shown)

    def advance(self, realisations: int, seconds: float) -> None:
        super().advance(realisations, 0)

    def settle(self) -> None:
        super().advance(0, 1)

    def _state(self, workers: int) -> str:
        lines = f"{self._cost - self._spent:,.0f} of {counted(self._total, 'boundary line')} open"
        return f"{lines}, {counted(self._done, 'realisation')}, {counted(workers, 'worker')}"


def _heading(line: Line) -> dict[str, Any]:
    question = line.question
    asked = line.boundary.model_dump(exclude={"where"}) | {
        "method": line.meter.maker.methods[0].name
    }
    return asked | {"at": line.at, "range": [question.low, question.high]}


def _finding(survey: LineSurvey, places: Mapping[float, Sequence[float | None]]) -> dict[str, Any]:
    found = survey.interval
    if found:
        outcome = "found" if survey.precise else "imprecise"
    elif survey.brackets:
        outcome = "several"
    else:
        outcome = "none" if survey.side.any() and not survey.doubtful.size else "undecided"
    crossings = [found] if found else [survey.bracketed(*each) for each in survey.brackets]
    measured = ~survey.blank
    rows = [places[x] for x in survey.x[measured].tolist()]
    columns = ("x", "value", "error", "realisations", "side")
    return {
        "outcome": outcome,
        **(found._asdict() if found else {}),
        "crossings": [crossing._asdict() for crossing in crossings],
        "doubtful": survey.x[survey.doubtful].tolist(),
        "without_value": survey.x[survey.blank].tolist(),
        "realisations": int(survey.realisations[measured].sum()),
        "points": {name: getattr(survey, name)[measured].tolist() for name in columns}
        | {name: [row[column] for row in rows] for column, name in enumerate(PLACES)},
    }
