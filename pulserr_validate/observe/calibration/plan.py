"""The work of one cell of a calibration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pulserr_validate.experiment.cell_plan import CellPlan
from pulserr_validate.experiment.variables import RECOVERED, Variable
from pulserr_validate.model.events import Events
from pulserr_validate.observe.calibration.samples import RandomSets, Sampler, Twins
from pulserr_validate.recover.estimate import Estimate
from pulserr_validate.recover.periodogram import Periodogram
from pulserr_validate.recover.search import Search
from pulserr_validate.simulation.seeds import Streams

_EFFECTIVE = "effective_realisations"
#: The variable that takes each field of an Estimate.
_FIELDS = {
    "frequency": "frequency",
    "frequency_sigma": "sigma",
    "status": "status",
    "warnings": "warnings",
    "harmonics_used": "harmonics",
    "peak_height": "peak_height",
    "peak_width": "peak_width",
}
_VARIABLES = {name: RECOVERED[name] for name in _FIELDS} | {
    _EFFECTIVE: Variable("1", "independent realisations that these are worth", "float64", dims=())
}


@dataclass(frozen=True)
class CalibrationPlan:
    sampler: Sampler
    #: A simulation like one sample. It gives the laws, the cost, the methods and the settings.
    model: CellPlan
    realisations: int
    terms: int = 0

    @property
    def engine(self) -> str:
        return self.sampler.engine if isinstance(self.sampler, Twins) else "observed"

    @property
    def seconds(self) -> float:
        passing = 0.0 if isinstance(self.sampler, Twins) else 3e-8 * self.model.cell.source.photons
        return self.model.seconds + passing + 3e-4

    @property
    def variables(self) -> Mapping[str, Variable]:
        return _VARIABLES

    def predictions(self) -> dict[str, float]:
        return self.model.predictions() | {_EFFECTIVE: self.sampler.effective(self.realisations)}

    def run(self, start: int, stop: int) -> dict[str, np.ndarray]:
        streams = Streams(self.model.seed, "range")
        found = [
            self._measure(events, streams.open(index).uniform(-0.25, 0.25))
            for index, events in enumerate(self.sampler.draw(start, stop), start)
        ]
        results = {
            name: np.array(
                [[getattr(estimate, field) for estimate in row] for row in found],
                dtype=_VARIABLES[name].dtype,
            ).T
            for name, field in _FIELDS.items()
        }
        if isinstance(self.sampler, RandomSets):
            results["frequency"] = self._as_if_independent(self.sampler, results["frequency"])
        return results

    def _measure(self, events: Events, offset: float) -> list[Estimate]:
        """The range is that of `measure`, with the reference at a random place near its middle."""
        cell, reach = self.model.cell, 1 / events.window.span
        middle, harmonics = cell.source.f0 + offset * reach, cell.settings.harmonics
        search = Search(
            middle - reach,
            middle + reach,
            harmonics,
            harmonics_fixed=harmonics > 0,
            settings=cell.settings,
        )
        periodogram = Periodogram(events, search)
        return [method.apply(periodogram) for method in self.model.methods]

    def _as_if_independent(self, sampler: RandomSets, frequencies: np.ndarray) -> np.ndarray:
        """A set is part of the whole, so it lies nearer to the whole's result than to the truth."""
        whole = np.array([[estimate.frequency] for estimate in self._measure(sampler.events, 0.0)])
        return self.model.cell.source.f0 + (frequencies - whole) / math.sqrt(1 - 1 / sampler.sets)
