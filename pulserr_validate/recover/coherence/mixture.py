"""The mixture of the models: the frequency's posterior, whether it has one mode, and the cause.

Each model counts by its prior odds times its evidence (Hoeting et al. 1999). `auto` times a steady
pulse better than the track's few cells can. So while a steady pulse is not ruled out, the models
only move and widen its result.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pulserr_validate._util.arrays import Floats
from pulserr_validate.recover import tuning
from pulserr_validate.recover.coherence import oscillation, periodic
from pulserr_validate.recover.coherence.account import Account, Cause
from pulserr_validate.recover.coherence.paths import Paths
from pulserr_validate.recover.coherence.track import Track
from pulserr_validate.recover.estimate import Estimate

#: With these the spin is in doubt, even where every cycle is counted.
_NOT_FOLLOWED = (Cause.GLITCH, Cause.CHANGING_PROFILE)
#: With these the spin is steady.
_REGULAR = (Cause.STEADY, Cause.FLUX)
_STEPS = np.linspace(-5, 5, 41)


class Posterior(NamedTuple):
    """A sum of Gaussians."""

    weights: Floats
    means: Floats
    sigmas: Floats

    def below(self, places: Floats) -> Floats:
        return np.asarray(ndtr((places[:, None] - self.means) / self.sigmas) @ self.weights)

    def quantiles(self, shares: Floats) -> Floats:
        """Where those sums of the weights lie below."""
        places = np.sort(self.means + self.sigmas * _STEPS[:, None], axis=None)
        total = self.weights.sum()
        # In these units a single Gaussian is a straight line.
        levels = ndtri((self.below(places) / total).clip(1e-9, 1 - 1e-9))
        return np.interp(ndtri(shares / total), levels, places)

    def main_mode(self) -> tuple[float, float]:
        """The median and the σ of what lies around the densest half."""
        if len({*zip(self.means.tolist(), self.sigmas.tolist(), strict=True)}) == 1:
            return float(self.means[0]), float(self.sigmas[0])
        ends = self.quantiles(self.weights.sum() * np.linspace(0.005, 0.995, 100))
        start = (ends[50:] - ends[:50]).argmin()
        low, high = ends[[start, start + 50]]
        reach = tuning.MODE_REACH * (high - low) / (2 * ndtri(0.75))
        first, last = self.below((low + high) / 2 + np.array([-reach, reach]))
        # Right between 1σ and 2σ, for a mode with long tails.
        low, median, high = self.quantiles(first + (last - first) * ndtr([-1.5, 0, 1.5]))
        return float(median), float(high - low) / 3


class Mixture(NamedTuple):
    """What the models together say of a pulse."""

    #: The main mode. It is `auto`'s result where no model that counts the cycles is likely.
    estimate: Estimate
    #: Of the mean frequency, in Hz.
    posterior: Posterior
    #: Whether the frequency is in the main mode, with little doubt.
    is_followed: bool
    #: The probability of each cause, and its likeliest `Account.value`.
    chances: dict[Cause, float]
    values: dict[Cause, float]

    @property
    def moves(self) -> bool:
        """Whether the data rule out a steady pulse."""
        return self.chances[Cause.STEADY] < tuning.STEADY_RULED_OUT

    @property
    def cause(self) -> Cause | None:
        """That of a motion, where the odds favour one clearly."""
        cause = max(self.chances, key=self.chances.__getitem__)
        is_clear = self.moves and self.chances[cause] > tuning.CLEAR_CAUSE
        return cause if is_clear and cause is not Cause.WALK else None


def accounts_of(track: Track, fits_fdot: bool, changes: bool) -> list[Account]:
    """Every model's. The first is only the steady fit, with no odds of its own."""
    paths = Paths(track, fits_fdot, changes)
    # These see the strongest harmonic alone, so the others keep their part of this evidence.
    others = paths.amplitude_evidence * (1 - track.powers.max() / track.powers.sum())
    alone = [*oscillation.accounts(track), oscillation.diffusion(track), *periodic.sidebands(track)]
    alone = [each._replace(log_odds=each.log_odds + others) for each in alone]
    # A pulse that flickers may follow the flux as well, so that evidence goes to both.
    flicker = alone.pop([each.cause for each in alone].index(Cause.STEADY))
    more = float(np.logaddexp(0, flicker.log_odds - paths.amplitude_evidence))
    counted = paths.accounts()
    return [a._replace(log_odds=a.log_odds + more * (a.cause in _REGULAR)) for a in counted] + alone


def mix(
    track: Track, accounts: list[Account], fit: Estimate, log_prior: Callable[[Floats], Floats]
) -> Mixture:
    """`fit` is that of `auto`. `log_prior` is what a timing model says of a frequency."""
    span, steady = track.span, accounts[0]
    accounts = [
        steady._replace(log_odds=each.log_odds) if each.cause is Cause.STEADY else each
        for each in accounts
    ]
    log_odds, shifts, variances, fdots, fdot_variances = np.array([a[1:6] for a in accounts]).T
    counted = ~np.isnan(shifts)
    places = track.frequency + np.where(counted, shifts, 0) / span
    priors = log_prior(places)
    posteriors = log_odds + np.minimum(priors - priors[0], 0)
    weights = np.exp(posteriors - np.logaddexp.reduce(posteriors))
    causes, chances = [each.cause for each in accounts], dict.fromkeys(Cause, 0.0)
    for cause, weight in zip(causes, weights.tolist(), strict=True):
        chances[cause] += weight
    values = {each.cause: each.value for each in sorted(accounts, key=lambda a: a.log_odds)}

    trust = min(chances[Cause.STEADY] / tuning.STEADY_RULED_OUT, 1.0)
    if not math.isfinite(fit.sigma):
        trust, fit = 0.0, fit._replace(sigma=0.0, fdot_sigma=0.0)
    means = track.frequency + (shifts - trust * steady.shift) / span
    sigmas = _widened(variances, steady.variance, fit.sigma * span, trust) / span
    if weights[~counted].sum() > tuning.MOST_DOUBT:
        means[~counted], sigmas[~counted] = _centroid(track)
    # A spin is not taken to wander where the data do not say so, as while the pulse is off.
    regular = np.array([cause in _REGULAR for cause in causes])
    is_regular = weights[regular].sum() > 0.5
    unsure = ~regular & [each.may_be_astray and not is_regular for each in accounts]
    kept = (weights > 1e-4) & ~np.isnan(means)
    # A path that has gone astray may be a cycle off.
    posterior = Posterior(weights[kept], means[kept], np.hypot(sigmas, unsure / span / 2)[kept])
    kept &= counted
    if weights[kept].sum() < 0.5:
        return Mixture(fit, posterior, False, chances, values)

    followed = Posterior(weights[kept], means[kept], sigmas[kept])
    if is_regular:
        kept &= regular
    frequency, sigma = Posterior(weights[kept], means[kept], sigmas[kept]).main_mode()
    share = np.diff(followed.below(frequency + tuning.MODE_REACH * sigma * np.array([-1, 1])))
    is_lenient = is_regular and (steady.may_be_astray or not track.has_long_gap)
    most = tuning.MOST_DOUBT_IF_STEADY if is_lenient else tuning.MOST_DOUBT
    is_followed = bool(max(1 - share.item(), weights[unsure].sum()) < most)
    is_followed &= sum(chances[cause] for cause in _NOT_FOLLOWED) < 0.5
    is_followed &= sigma < max(tuning.WIDEST_MODE / span, 3 * fit.sigma)
    estimate = fit._replace(frequency=frequency, sigma=sigma)
    if steady.fdot_variance:
        means = fit.fdot + (fdots - trust * steady.fdot_shift) / span**2
        sigmas = _widened(fdot_variances, steady.fdot_variance, fit.fdot_sigma * span**2, trust)
        fdot, sigma = Posterior(weights[kept], means[kept], sigmas[kept] / span**2).main_mode()
        estimate = estimate._replace(fdot=fdot, fdot_sigma=sigma)
    return Mixture(estimate, posterior, is_followed, chances, values)


def _widened(variances: Floats, steady: float, sigma: float, trust: float) -> Floats:
    """The models' σ, with the steady fit's part of it made that of `auto`, as far as trusted."""
    own = variances + trust * (sigma**2 - steady)
    return np.sqrt(np.maximum(own, np.minimum(variances, sigma**2)))


def _centroid(track: Track) -> tuple[float, float]:
    """Where the mean frequency lies, with its σ, if the cycles cannot be counted.

    However the phase moves, the mean frequency is the centroid of the power.
    """
    own = [[track.frequency, track.powers[track.order - 1]]]
    frequencies, powers = np.vstack([own, periodic.other_peaks(track)]).T
    mean = np.average(frequencies, weights=powers)
    spread = math.sqrt(np.average((frequencies - mean) ** 2, weights=powers))
    return float(mean), math.hypot(spread / 2, 2 / track.span)
