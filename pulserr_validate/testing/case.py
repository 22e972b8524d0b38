"""One simulated observation, in few enough numbers to read and to paste."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cached_property

import numpy as np

from pulserr_validate.experiment import loop
from pulserr_validate.keywords import converted
from pulserr_validate.model.events import Events
from pulserr_validate.model.profiles import named_profile
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.recover.search import Search
from pulserr_validate.simulation.engines.photons import PhotonEngine
from pulserr_validate.simulation.seeds import Streams, source_name
from pulserr_validate.units import has_units

# On a clock of about a microsecond, times move to a mission's epoch without being rounded.
_TICK = 2.0**-20


@dataclass(frozen=True, kw_only=True)
class Case:
    """One simulated observation, of rate a + b·s(f0·t + Φ), with a search for its frequency.

    Parameters
    ----------
    a, b : float
        The steady rate and the pulse's amplitude, in counts/s.
    f0 : float
        The frequency, in Hz.
    gti : list of (float, float)
        The good time intervals, in s. Their span is T.
    profile, width : str, float or None
        A built-in profile's name, and the pulse's width in cycles.
    harmonics : int
        The n of Z_n² in the search.
    offset : float
        The search is 2/T wide, and f0 lies `offset`/T above its middle.
    seed : int
        The seed of the photons and of the phase Φ.

    Examples
    --------
    >>> from pulserr_validate import testing
    >>> case = testing.Case(a=20, b=10, f0=5, gti=[[0, 100]])
    >>> case.search().low < case.f0 < case.search().high, case.events().gti.tolist()
    (True, [[0.0, 100.0]])
    """

    a: float
    b: float
    f0: float
    gti: Sequence[Sequence[float]]
    profile: str = "sine"
    width: float | None = None
    harmonics: int = 1
    offset: float = 0.21
    seed: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            if has_units(value := getattr(self, field.name)):
                plain = np.asarray(converted(field.name, value)).tolist()
                object.__setattr__(self, field.name, plain)

    def __repr__(self) -> str:
        given = [
            f"{field.name}={value!r}"
            for field in fields(self)
            if (value := getattr(self, field.name)) is not None
            and (field.default is MISSING or value != field.default)
        ]
        return f"Case({', '.join(given)})"

    def events(self) -> Events:
        """The same photons at every call. Another `seed` gives others."""
        streams = Streams("case", source_name(self._source), self.seed)
        times = next(loop.draw(PhotonEngine(self._source), streams, [0])).events.times
        return Events(np.round(times / _TICK) * _TICK, self.gti)

    def search(self) -> Search:
        """The range of frequencies that a method is given."""
        span = self._source.window.span
        middle = self.f0 - self.offset / span
        return Search(middle - 1 / span, middle + 1 / span, self.harmonics)

    @cached_property
    def _source(self) -> Source:
        return source_of(self)


def source_of(case: Case) -> Source:
    profile = named_profile(case.profile, case.width)
    return Source(profile, float(case.a), float(case.b), float(case.f0), Window(case.gti))
