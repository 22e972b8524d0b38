"""How the noise that moves the peak compares with Poisson's."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.compiled import kernel
from pulserr_validate.model.events import Events
from pulserr_validate.model.phase import phase_at
from pulserr_validate.recover import tuning
from pulserr_validate.recover.detector import Detector
from pulserr_validate.recover.methods.likelihood.fit import LikelihoodFit

# Neighbouring triangles have a correlation of a quarter, which costs degrees of freedom.
_OVERLAP = 1.125


class Noise(NamedTuple):
    """A variance as a multiple of Poisson's, and the degrees of freedom that it is known with."""

    ratio: float = 1.0
    freedom: float = math.inf
    #: How high the ratio may be, where the rate varies and the cycles are too few to tell.
    ceiling: float = 0.0

    def chance_above(self, ratio: float) -> float:
        """The chance that a true `ratio` would be measured at least this high."""
        return float(chdtrc(self.freedom, self.freedom * self.ratio / ratio))

    def chance_below(self, ratio: float) -> float:
        return float(chdtr(self.freedom, self.freedom * self.ratio / ratio))


def measure_noise(events: Events, fit: LikelihoodFit, dead_time: float) -> tuple[Noise, Noise]:
    """The noise in a wide band about the harmonics, and that nearest to them.

    Each is the level that dead time predicts unless the data clearly differ. Counts gathered over
    many cycles have lost the detail that this needs, and are taken as Poisson.
    """
    if events.bin_width:
        return Noise(), Noise()
    window, counts = events.window, fit.fold.counts[0]
    dead = dead_time * fit.rate * counts.sum() / window.exposure
    live = (1 - dead).clip(min=tuning.LEAST_LIVE_SHARE)
    shares = counts * fit.score**2
    wide = Noise(float(shares @ live**2 / shares.sum()))
    cycles = fit.fold.frequency * window.span
    spacing = max(tuning.FEWEST_TRIANGLE_CYCLES, math.ceil(cycles / tuning.WIDE_BAND_TRIANGLES))
    found = band_noise(events, fit, spacing)
    chance = found.chance_above(wide.ratio)
    slow = Noise()
    if (
        chance < tuning.FALSE_EXCESS_IF_VARIABLE
        or not found.freedom >= tuning.WELL_MEASURED_FREEDOM
    ):
        slow = rate_noise(events, fit)
    if math.isfinite(slow.freedom) and slow.chance_above(1.0) < tuning.FALSE_VARIABILITY:
        wide = _red_noise(wide, found, slow)
    elif chance < tuning.FALSE_EXCESS or found.chance_below(wide.ratio) < tuning.FALSE_DEFICIT:
        wide = found
    if cycles / tuning.NEAR_BAND_TRIANGLES < tuning.NEAR_BAND_NARROWING * spacing:
        return wide, wide
    found = band_noise(events, fit, math.ceil(cycles / tuning.NEAR_BAND_TRIANGLES))
    return wide, found if found.chance_above(wide.ratio) < tuning.FALSE_DEFICIT else wide


def _red_noise(expected: Noise, found: Noise, slow: Noise) -> Noise:
    """What to believe of the band, given that the rate varies. Red noise falls with frequency."""
    if math.isnan(found.freedom):
        return slow._replace(ceiling=math.inf)
    ceiling = slow.ratio if found.freedom < tuning.WELL_MEASURED_FREEDOM else 0.0
    if found.chance_above(expected.ratio) < tuning.FALSE_EXCESS_IF_VARIABLE:
        return Noise(found.ratio, found.freedom * tuning.FREEDOM_IF_VARIABLE, ceiling)
    return expected._replace(ceiling=ceiling)


def by_harmonic(
    noise: Noise, detector: Detector, rate: float, fit: LikelihoodFit, most: int
) -> Floats:
    """The ratio for each of `most` harmonics. Dead time quietens only the low frequencies."""
    orders = np.arange(1, most + 1, dtype=np.float64)
    floor = detector.noise(rate, orders * fit.fold.frequency) if detector.dead_time else 1.0
    return np.where(orders > fit.estimate.harmonics, np.maximum(noise.ratio, floor), noise.ratio)


def band_noise(events: Events, fit: LikelihoodFit, spacing: int) -> Noise:
    """The scatter of the scores' sums under triangles that are `spacing` whole cycles apart.

    Whole cycles cancel whatever is periodic, and the triangles' slopes cancel slow changes of
    rate. Each sum counts as it does in the frequency: by the square of its distance from the epoch.
    With too few triangles to tell, the degrees of freedom are NaN.
    """
    edges, knots, sums = _triangles(events, fit, fit.score, spacing)
    counts_in_cycle = fit.fold.counts[0].sum() / (events.window.exposure * fit.fold.frequency)
    expected = counts_in_cycle * triangle_integrals(fit.score * fit.rate, edges, knots, spacing)
    # A parabola of phase is the work of f and ḟ, not noise. It takes its part of the scatter too.
    shares, levers = sums[:, 1], knots**2
    powers = (knots / knots.size) ** np.arange(3)[:, None]
    if np.count_nonzero(shares) < tuning.FEWEST_TRIANGLES:
        return Noise(freedom=math.nan)
    fitter = np.linalg.solve((powers * shares) @ powers.T, powers) * shares
    residuals = sums[:, 0] - expected
    residuals -= (powers @ residuals) @ fitter
    poisson = levers * (sums[:, 2] - shares * (fitter * powers).sum(axis=0)).clip(min=0)
    freedom = poisson.sum() ** 2 / (poisson @ poisson) / _OVERLAP
    return Noise(float(levers @ residuals**2 / poisson.sum()), float(freedom))


def rate_noise(events: Events, fit: LikelihoodFit) -> Noise:
    """The scatter of the counts themselves under a few long triangles: a test for red noise."""
    spacing = math.ceil(fit.fold.frequency * events.window.span / tuning.RATE_TRIANGLES)
    edges, knots, sums = _triangles(events, fit, np.ones(1), spacing)
    reach = (edges[..., None] - knots).clip(-1, 1)
    steady = spacing * np.diff(reach - reach * abs(reach) / 2, axis=1).sum(axis=(0, 1))
    shares = steady + triangle_integrals(fit.rate, edges, knots, spacing)
    residuals = sums[:, 0] - shares * (sums[:, 0].sum() / shares.sum())
    freedom = max(sums[:, 2].sum() ** 2 / (sums[:, 2] @ sums[:, 2]) / _OVERLAP, 1.0)
    return Noise(float(residuals @ residuals / sums[:, 2].sum()), float(freedom))


def _triangles(
    events: Events, fit: LikelihoodFit, wave: Floats, spacing: int
) -> tuple[Floats, Floats, Floats]:
    """The GTIs and the knots, in units of the spacing, and `triangle_sums` of that wave."""
    window, frequency, fdot = events.window, fit.fold.frequency, fit.fold.fdot
    edges = phase_at(window.gti - window.centre, frequency, fdot) / spacing
    knots = np.arange(math.floor(edges[0, 0]), math.ceil(edges[-1, 1]) + 1.0)
    sums, closed = np.zeros((knots.size, 3)), np.append(wave, wave[0])
    for times, _ in events.chunks():
        triangle_sums(
            times, window.centre, frequency, fdot, closed, knots[0] * spacing, float(spacing), sums
        )
    return edges, knots, sums


@kernel
def triangle_sums(
    times: Floats, epoch: float, frequency: float, fdot: float, scores: Floats, first: float,
    spacing: float, sums: Floats,
) -> None:  # fmt: skip
    """Add Σ w·h, Σ w·h² and Σ w²·h² to `sums[knot]`.

    Knots lie `spacing` cycles apart from the phase `first`, and a knot's weight w falls to zero at
    its neighbours. h runs in straight lines through `scores`, which end where they start.
    """
    nodes = len(scores) - 1
    for time in times:
        turns = phase_at(time - epoch, frequency, fdot)
        place = (turns - np.floor(turns)) * nodes
        node = min(int(place), nodes - 1)
        score = scores[node] + (place - node) * (scores[node + 1] - scores[node])
        along = (turns - first) * (1.0 / spacing)
        knot = max(min(int(along), len(sums) - 2), 0)
        upper = score * (along - knot)
        lower = score - upper
        sums[knot, 0] += lower
        sums[knot, 1] += lower * score
        sums[knot, 2] += lower * lower
        sums[knot + 1, 0] += upper
        sums[knot + 1, 1] += upper * score
        sums[knot + 1, 2] += upper * upper


def triangle_integrals(wave: Floats, edges: Floats, knots: Floats, spacing: int) -> Floats:
    """∫ w·(wave − its mean) dφ over the GTIs for each knot, by parts."""
    spectrum = np.fft.rfft(wave)
    spectrum[0] = 0
    speeds = 2j * math.pi * np.arange(spectrum.size).clip(min=1)
    once, twice = np.fft.irfft([spectrum / speeds, spectrum / speeds**2])
    # Measured from its value at the knots, the second integral leaves no term at a knot.
    twice = (twice - twice[0]) / spacing
    places, signs = edges.ravel(), np.tile([-1.0, 1.0], len(edges))
    phases, nodes = places * spacing, np.arange(wave.size) / wave.size
    first, second = (signs * np.interp(phases, nodes, part, period=1) for part in (once, twice))
    below = np.minimum((places - knots[0]).astype(int), knots.size - 2)
    upper = (places - knots[below]) * first - second
    integrals = np.zeros(knots.size)
    np.add.at(integrals, np.r_[below, below + 1], np.r_[first - upper, upper])
    return integrals
