"""What makes real photons more than Poisson: red noise, dead time and detector frames."""

import math
from collections.abc import Iterator

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.source import Source

_NOISE_STEPS_IN_CYCLE = 8
_MAX_NOISE_CYCLES = 500_000
_MAX_RMS = 1.0
_STEADY = np.ones(1)


def objection(source: Source) -> str | None:
    if source.red_noise_rms > _MAX_RMS:
        return f"red_noise_rms is a fraction of the rate, at most {_MAX_RMS:g}"
    if source.red_noise_rms and source.cycles > _MAX_NOISE_CYCLES:
        return f"red noise is drawn over at most {_MAX_NOISE_CYCLES:,} cycles"
    return None


def seconds(source: Source) -> float:
    """Roughly what the effects add to one draw."""
    if source.is_poisson:
        return 0.0
    noise = 3e-8 * _noise_steps(source) if source.red_noise_rms else 0.0
    return noise + 1.2e-8 * source.photons * (1 + 6 * source.red_noise_rms)


def red_noise(source: Source, rng: np.random.Generator) -> Floats:
    """A factor on the rate, in equal steps over the span, with mean 1 and the source's rms.

    It is log-normal, so never negative. Its logarithm's power falls as f^−slope from 1/T to 4·f0.
    """
    if not source.red_noise_rms:
        return _STEADY
    steps = _noise_steps(source)
    orders = np.arange(1, max(2, math.floor(_NOISE_STEPS_IN_CYCLE / 2 * source.cycles)))
    power = orders ** -float(source.red_noise_slope)
    variance = math.log1p(source.red_noise_rms**2)
    spectrum = np.zeros(steps // 2 + 1, dtype=complex)
    spectrum[orders] = rng.standard_normal(2 * orders.size).view(complex)
    spectrum[orders] *= 0.5 * np.sqrt(variance * power / power.sum())
    return np.exp(np.fft.irfft(spectrum, steps, norm="forward") - variance / 2)


def apply(
    source: Source, chunks: Iterator[Floats], noise: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """The sorted times that are recorded, of photons drawn at the noise's highest rate."""
    window = source.window
    kept_share = noise / noise.max()
    live_from = -math.inf
    for times in chunks:
        if source.red_noise_rms:
            step = ((times - window.start) * (noise.size / window.span)).astype(np.intp)
            times = times[rng.random(times.size) < kept_share.take(step, mode="clip")]
        times.sort()
        if source.dead_time:
            kept, live_from = _drop_while_dead(times, float(source.dead_time), live_from)
            times = times[:kept]
        if source.frame_time:
            times = (np.floor(times / source.frame_time) + 0.5) * source.frame_time
            times = times[window.contains(times)]
        yield times


def _noise_steps(source: Source) -> int:
    return 2 ** max(4, math.ceil(math.log2(_NOISE_STEPS_IN_CYCLE * source.cycles)))


@kernel
def _drop_while_dead(times: Floats, dead_time: float, live_from: float) -> tuple[int, float]:
    kept = 0
    for time in times:
        if time >= live_from:
            times[kept] = time
            kept += 1
            live_from = time + dead_time
    return kept, live_from
