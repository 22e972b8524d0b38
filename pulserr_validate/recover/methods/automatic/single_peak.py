"""The evidence for one von Mises peak on a floor, averaged over its phase, width and height.

Z_n² ignores that a narrow pulse's harmonics are in step, and takes their noise as Gaussian. That
costs most where the pulse is faint or the photons are few. Here the likelihood is Poisson's. Each
template's logarithm is cut to the harmonics at hand, which makes Σ ln λ(φ_j) linear in the S_k.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Complexes, Floats
from pulserr_validate.recover import tuning

# The logarithm of pulsed over unpulsed photons.
_ODDS_STEP = 0.05
_LOG_ODDS = np.arange(-16, 3.6, _ODDS_STEP)
_PHASES, _FEWEST_NODES = 128, 256


class Templates(NamedTuple):
    """Cosine series without their constant term, as [width, ..., k − 1]."""

    #: Of unit length: the matched filters for Gaussian noise.
    filters: Floats
    #: ln λ/ā and λ/ā, as [width, height, k − 1], and what ln λ/ā has as its constant term.
    logarithms: Floats
    rates: Floats
    constants: Floats
    #: What each photon adds to A, as [width, height].
    strengths: Floats

    def priors(self, photons: float) -> Floats:
        """The chance of each [width, height]."""
        # A pulse with next to no floor is unlikely, and the logarithm of the odds would favour it.
        prior = np.minimum(1, 2 / (1 + np.exp(_LOG_ODDS / 2)))
        prior = prior * _ODDS_STEP / tuning.PULSED_ODDS_RANGE / len(self.filters)
        return prior / (1 + (tuning.FAINTEST_PULSE / (self.strengths * photons)) ** 2)


class PeakEvidence(NamedTuple):
    """The log odds of a single peak against noise alone, at each frequency."""

    logarithm: Floats
    #: What to take off evidence that treats the noise as Gaussian, to compare it with this.
    handicap: float


@lru_cache(maxsize=16)
def templates(harmonics: int, step: float) -> Templates:
    """The templates for that many harmonics, with concentrations a factor `step` apart."""
    broadest = math.log(tuning.BROADEST_CONCENTRATION)
    kappas = np.exp(np.arange(2 * math.log(harmonics), broadest, -math.log(step)))
    nodes = max(_FEWEST_NODES, 12 * harmonics)
    waves = np.cos(math.tau * np.outer(np.arange(1, harmonics + 1), np.arange(nodes)) / nodes)
    widths = [_templates_of_one_width(kappa, waves) for kappa in kappas]
    return Templates(*(np.array(part) for part in zip(*widths, strict=True)))


def _templates_of_one_width(kappa: float, waves: Floats) -> Templates:
    pulse = np.exp(kappa * (waves[0] - 1))
    pulse -= pulse.min()
    pulse /= pulse.mean()
    analysis = waves.T * (2 / pulse.size)
    series = pulse @ analysis
    logarithms = np.log1p(np.exp(_LOG_ODDS)[:, None] * pulse) @ analysis
    excess = np.expm1(logarithms @ waves)
    mean = excess.mean(axis=-1)
    rates = excess @ analysis / (1 + mean[:, None])
    strengths = (rates**2).sum(axis=-1) / 2
    return Templates(series / np.linalg.norm(series), logarithms, rates, -np.log1p(mean), strengths)


def evidence(
    net: Complexes, steady: Complexes | None, photons: float, noise: float
) -> PeakEvidence:
    """The evidence for a single peak, from the `net` sums S_k as [k − 1, frequency].

    `steady` has what they have lost, or is None where the exposure is even in phase.
    """
    height = (net * net.conj()).real.sum(axis=0).max() * 2 / (photons * noise)
    fine = height > tuning.FINE_CONCENTRATIONS_ABOVE
    known = templates(
        len(net), tuning.FINE_CONCENTRATION_STEP if fine else tuning.CONCENTRATION_STEP
    )
    orders = np.arange(1, len(net) + 1)
    matches, columns, phases = _best_matches(known.filters, net, orders)
    at_best = net[:, columns].T * np.exp(-1j * math.tau * np.outer(phases, orders))
    fits = (known.logarithms @ at_best.real[..., None])[..., 0] + photons * known.constants
    widths, heights, offsets = _quadrature(fits / noise, known.priors(photons / noise))

    # The phases lie about the best one, close enough together to resolve its error.
    best = int(fits.max(axis=1).argmax())
    bend = math.tau**2 * abs(known.logarithms[best, fits[best].argmax()] @ (
        orders**2 * at_best[best].real
    ))  # fmt: skip
    step = min(1 / _PHASES, 2 * math.sqrt(noise / bend))
    trials = phases[best] + step * (np.arange(_PHASES) - (_PHASES - 1) / 2)
    turns = np.exp(1j * math.tau * np.outer(orders, trials))

    logarithms = known.logarithms[widths, heights]
    if steady is None:
        values = _correlate(logarithms, net, turns)
    else:
        seen = _correlate(known.rates[widths, heights], steady / photons, turns)
        values = _correlate(logarithms, net + steady, turns)
        values -= np.float32(photons) * np.log1p(seen.clip(min=-0.9))
    values *= np.float32(1 / noise)
    tops = values.max(axis=2)
    values -= tops[..., None]
    np.exp(np.maximum(values, np.float32(-60), out=values), out=values)
    over_phase = tops + np.log(step * values.sum(axis=2).astype(float))
    offsets += photons * known.constants[widths, heights] / noise
    logarithm = np.logaddexp.reduce(over_phase + offsets[:, None], axis=0)
    return PeakEvidence(logarithm, float(matches.max() ** 2 / photons - fits.max()) / noise)


def _best_matches(
    filters: Floats, sums: Complexes, orders: np.ndarray
) -> tuple[Floats, np.ndarray, Floats]:
    """For each width, the highest output of its filter, and the column and phase that give it."""
    phases = np.arange(_PHASES) / _PHASES
    outputs = _correlate(filters, sums, _turns(orders.size)).reshape(len(filters), -1)
    columns, places = np.divmod(outputs.argmax(axis=1), _PHASES)
    return outputs.max(axis=1).astype(float), columns, phases[places]


@lru_cache(maxsize=8)
def _turns(harmonics: int) -> Complexes:
    return np.exp(1j * math.tau * np.outer(np.arange(1, harmonics + 1), range(_PHASES)) / _PHASES)


def _correlate(series: Floats, sums: Complexes, turns: Complexes) -> np.ndarray:
    """Σ_k c_k·Re(S_k·exp(−2πikμ)) as [template, frequency, μ], in single precision for speed."""
    parts = np.vstack([sums.real, sums.imag]).T.astype(np.float32)
    weighted = np.tile(series, 2).astype(np.float32)[:, None] * parts
    waves = np.vstack([turns.real, turns.imag]).astype(np.float32)
    return (weighted.reshape(-1, len(waves)) @ waves).reshape(len(series), len(parts), -1)


def _quadrature(fits: Floats, priors: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Two heights for each width that matters, with the logarithms of their weights.

    They lie 1σ to each side of the best height, and are weighted so that at the best frequency and
    phase they give the whole integral over the height.
    """
    below = (np.exp(fits - fits.max()) * priors).cumsum(axis=1)
    totals = below[:, -1]
    least = totals.max() * math.exp(-tuning.NEGLIGIBLE_EVIDENCE)
    widths = np.flatnonzero(totals > least).repeat(2)
    shares = np.resize([0.16, 0.84], widths.size)
    heights = (below[widths] < (shares * totals[widths])[:, None]).sum(axis=1)
    return widths, heights, np.log(totals[widths] / 2) + fits.max() - fits[widths, heights]
