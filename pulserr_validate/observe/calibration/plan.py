"""The work of one cell of a calibration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pulserr_validate.experiment import loop
from pulserr_validate.experiment.cell_plan import CellPlan
from pulserr_validate.experiment.ranks import Truth
from pulserr_validate.experiment.variables import INTERVAL, RANK, RECOVERED, Variable, as_variables
from pulserr_validate.model.events import Events
from pulserr_validate.observe.calibration.binned_samples import BinnedTwins
from pulserr_validate.observe.calibration.samples import RandomSets, SampleSource, Segments, Twins
from pulserr_validate.observe.calibration.weighted_twins import WeightedTwins
from pulserr_validate.observe.calibration.whole_pipeline import WholePipeline
from pulserr_validate.recover.measure_method import MEASURE
from pulserr_validate.recover.methods.harmonics import supported
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import Search
from pulserr_validate.simulation.seeds import Streams

_EFFECTIVE, _MOST_EFFECTIVE = "effective_realisations", "most_effective_realisations"
_STORED = (
    "frequency", "frequency_sigma", "status", "warnings", "harmonics_used", "peak_height",
    "peak_width",
)  # fmt: skip
_RESULTS = {name: RECOVERED[name] for name in _STORED}
_VARIABLES = _RESULTS | {
    _EFFECTIVE: Variable("1", "independent realisations that these are worth", "float64", dims=()),
    _MOST_EFFECTIVE: Variable("1", "the most that any number would be worth", "float64", dims=()),
}


@dataclass(frozen=True)
class CalibrationPlan:
    sampler: SampleSource
    #: A simulation like one sample. It gives the laws, the cost, the methods and the settings.
    model: CellPlan
    #: The whole observation's. The model may spin more slowly.
    frequency: float
    realisations: int
    terms: int = 0
    #: Without it, the methods are given a narrow range around the peak.
    pipeline: WholePipeline | None = None

    @property
    def engine(self) -> str:
        if isinstance(self.sampler, WeightedTwins | BinnedTwins):
            return "photons"
        return self.sampler.engine if isinstance(self.sampler, Twins) else "observed"

    @property
    def seconds(self) -> float:
        passing = 0.0 if isinstance(self.sampler, Twins) else 3e-8 * self.model.cell.source.photons
        if self.pipeline:
            passing += MEASURE.seconds + MEASURE.point_seconds * self.model.cell.source.photons
        return self.model.seconds + passing + 3e-7 * self._weighted_photons + 3e-4

    @property
    def memory(self) -> float:
        # A worker holds the observation, packed and unpacked, and the order in which it is dealt.
        events = getattr(self.sampler, "events", None)
        held = 0 if events is None else 4 * events.times.nbytes
        if self.pipeline and MEASURE.memory:
            source = self.model.cell.source
            held += round(MEASURE.memory(4 * source.photons, source.cycles))
        return self.model.memory + held + 80 * self._weighted_photons

    @property
    def _weighted_photons(self) -> int:
        """The model counts only what they are worth, and knows nothing of sorting their weights."""
        return self.sampler.photons if isinstance(self.sampler, WeightedTwins) else 0

    @property
    def variables(self) -> Mapping[str, Variable]:
        return _VARIABLES | self._results

    @property
    def _results(self) -> dict[str, Variable]:
        return _RESULTS | (INTERVAL | RANK if self._interval else {})

    @property
    def _interval(self) -> dict[str, Variable]:
        return INTERVAL if INTERVAL.keys() <= self.model.variables.keys() else {}

    def predictions(self) -> dict[str, float]:
        most = self.sampler.most_effective if isinstance(self.sampler, Segments) else math.inf
        worth = {_EFFECTIVE: self.sampler.effective(self.realisations), _MOST_EFFECTIVE: most}
        cycles = self.frequency * self.model.cell.source.window.span
        return self.model.predictions() | worth | {"cycles": cycles}

    @property
    def _spin(self) -> float:
        """The frequency of the samples' own photons."""
        is_simulated = isinstance(self.sampler, Twins | WeightedTwins | BinnedTwins)
        return self.model.cell.source.f0 if is_simulated else self.frequency

    def run(self, start: int, stop: int) -> dict[str, np.ndarray]:
        streams, truth = Streams(self.model.seed, "range"), Truth(self._spin)
        if isinstance(self.sampler, RandomSets):
            # A set is part of the whole, so it lies nearer to the whole's result than to the truth.
            trial = self._trial(self.sampler.events, 0.0)
            whole = loop.estimate_each([trial], self.model.methods)["frequency"]
            shrunk = math.sqrt(1 - 1 / self.sampler.sets)
            truth = Truth(whole[0, 0], 1 / shrunk)
        if self.pipeline:
            rows = [self._measured(self.pipeline, index, truth) for index in range(start, stop)]
            fields = {name: np.hstack([row[name] for row in rows]) for name in rows[0]}
        else:
            trials = (
                self._trial(events, streams.open(index).uniform(-0.25, 0.25))._replace(truth=truth)
                for index, events in enumerate(self.sampler.draw(start, stop), start)
            )
            fields = loop.estimate_each(trials, self.model.methods)
        results = as_variables(fields, self._results)
        if isinstance(self.sampler, RandomSets):
            found = results["frequency"]
            results["frequency"] = self.frequency + (found - whole) / shrunk
            for name in self._interval:
                results[name] += results["frequency"] - found
        for name in ("frequency", *self._interval):
            results[name] += self.frequency - self._spin
        return results

    def _measured(self, pipeline: WholePipeline, index: int, truth: Truth) -> dict[str, np.ndarray]:
        events, methods = pipeline.trial(self.sampler, index, self.model.methods)
        search = Search(self._spin - 1 / events.window.span, self._spin + 1 / events.window.span)
        return loop.estimate_each([loop.Trial(Periodogram(events, search), truth=truth)], methods)

    def _trial(self, events: Events, offset: float) -> loop.Trial:
        """The range is that of `measure`, with the reference at a random place near its middle."""
        cell, reach = self.model.cell, 1 / events.window.span
        middle, harmonics = self._spin + offset * reach, cell.settings.harmonics
        search = Search(
            middle - reach,
            middle + reach,
            harmonics,
            harmonics_fixed=harmonics > 0,
            settings=cell.settings,
        )
        return loop.Trial(supported(Periodogram(events, search)).periodogram)
