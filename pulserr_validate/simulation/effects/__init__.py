"""The built-in effects, and how a source's effects act together on its photons."""

from collections.abc import Iterator

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.effect import Effect
from pulserr_validate.model.profiles import Profile
from pulserr_validate.model.source import Source
from pulserr_validate.model.window import Window
from pulserr_validate.simulation.effects.detector import DeadTime, Frames
from pulserr_validate.simulation.effects.red_noise import RedNoise

#: In the order in which they act. Each of their parameters is a key of any grid.
EFFECTS: tuple[type[Effect], ...] = (RedNoise, DeadTime, Frames)
PARAMETERS = dict(sorted(each for kind in EFFECTS for each in kind.parameters().items()))


def make_source(profile: Profile, window: Window, **values: float) -> Source:
    """The source with these values of its own fields and of the effects' parameters."""
    effects = []
    for kind in EFFECTS:
        given = {name: values.pop(name) for name in kind.parameters() if name in values}
        if any(value != PARAMETERS[name].default for name, value in given.items()):
            effects.append(kind(**given))
    return Source(profile, window=window, effects=tuple(effects), **values)


def rate_factors(source: Source, rng: np.random.Generator) -> list[Floats]:
    """One realisation's factors on the rate, each in equal steps over the span."""
    factors = (effect.rate_factor(source, rng) for effect in source.active_effects)
    return [factor for factor in factors if factor is not None]


def recorded(
    source: Source, chunks: Iterator[Floats], factors: list[Floats], rng: np.random.Generator
) -> Iterator[Floats]:
    """The sorted times that are recorded, of photons drawn with each factor at its highest."""
    chunks = _thinned(source.window, chunks, [factor / factor.max() for factor in factors], rng)
    for effect in source.active_effects:
        chunks = effect.record(source, chunks, rng)
    return chunks


def _thinned(
    window: Window, chunks: Iterator[Floats], shares: list[Floats], rng: np.random.Generator
) -> Iterator[Floats]:
    for times in chunks:
        for share in shares:
            step = ((times - window.start) * (share.size / window.span)).astype(np.intp)
            times = times[rng.random(times.size) < share.take(step, mode="clip")]
        times.sort()
        yield times
