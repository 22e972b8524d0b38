"""The models that count every cycle: each is a Gaussian process prior on the path of the phase.

Their covariances add, so a spin that wanders may also have a pulse that follows the flux. All have
a free phase and frequency, and an amplitude that may change. The frequency that they give is the
least-squares slope of the spin's part of the path over the exposure.

- A drift is a parabola, and a glitch a kink (Espinoza et al. 2011).
- Timing noise is a random walk of the phase or of the frequency (Groth 1975). A long orbit is a
  smooth swing.
- The pulse's phase may follow the logarithm of the flux (Patruno, Wijnands & van der Klis 2009).
- The profile may change, so that each harmonic strays by itself (Hartman et al. 2008).
"""

import math
from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats, log_mean_exp
from pulserr_validate.recover import tuning
from pulserr_validate.recover.coherence import path_kernels as kernels
from pulserr_validate.recover.coherence.account import Account, Cause
from pulserr_validate.recover.coherence.cells import Cells, Gathered
from pulserr_validate.recover.coherence.starts import best_drifts, best_glitch
from pulserr_validate.recover.coherence.track import Track
from pulserr_validate.recover.methods.automatic.envelope_kernels import chances

_CELLS = 48
# The SDs of the free phase and frequency, and of a fitted ḟ, in cycles over the span.
_FREE = np.array([10.0, 50.0, 5.0])
# So many counts of the cycles are tried.
_COUNTS = 5
# A start is dropped if its log odds are so far below the best, or its path so near another's.
_HOPELESS, _SAME_PATH = 10.0, 0.1
# Between the trial frequencies of an orbit, in 1/T.
_ORBIT_STEP = 0.05
_NO_CHAIN = np.empty((0, 2))


class _Model(NamedTuple):
    cause: Cause
    odds: float
    #: The covariance of the phase in cycles: of the spin's, and of what is only the pulse's.
    spin: Floats | float = 0.0
    pulse: Floats | float = 0.0
    #: Whether its phase may move by so much that the cycles must be counted afresh.
    strays: bool = False
    value: float = math.nan


class _Fit(NamedTuple):
    account: Account
    likelihood: float
    sums: Gathered
    phases: Floats
    weights: Floats
    #: The log likelihood's slopes as [k − 1, cell], and each harmonic's curvature over w²·C.
    slopes: Floats
    sharpness: Floats


class Paths:
    """The fits to one track. `changes` says whether the amplitude may change."""

    def __init__(self, track: Track, fits_fdot: bool, changes: bool) -> None:
        self._track, self._fits_fdot = track, fits_fdot
        self._cells = cells = Cells(track, _CELLS)
        terms = np.array([cells.times**0, cells.times, cells.times**2 / 2])
        line, self._parabola = _readings(cells.times, cells.exposures)
        self._readings = self._parabola if fits_fdot else line
        terms = terms[: 2 + fits_fdot]
        self._free = terms.T * _FREE[: len(terms)] ** 2 @ terms
        self._longest_steps = tuning.LONGEST_STEP * (_CELLS * np.diff(cells.times)).clip(min=1)
        self._longest_steps /= track.order
        self._chain, self._zero = _NO_CHAIN, 0.0
        if changes:
            changing = tuning.ENVELOPE_JUMPS, tuning.ENVELOPE_STEPS
            self._chain = chances(cells.counts * track.noise, cells.exposures, *changing)
        steady = self._fit(_Model(Cause.STEADY, 1.0), cells.steady)
        #: What a changing amplitude adds to a steady pulse's log odds.
        self.amplitude_evidence = max(steady.likelihood - self._constant(), 0.0) * changes
        self._zero = steady.account.log_odds - self.amplitude_evidence
        account = steady.account._replace(log_odds=self.amplitude_evidence)
        self._steady = steady._replace(account=account)

    def _constant(self) -> float:
        """The log likelihood of a constant amplitude, with the prior that the chain gives it."""
        (sums, phases), counts = self._cells.steady, self._cells.counts
        spare = np.empty(sums.shape[::-1]), np.empty(sums.shape[1])
        folded = kernels.fold(sums, counts, phases, np.ones(counts.size), _NO_CHAIN, *spare)
        return folded - math.log(max(folded, 1.0)) / 2

    def accounts(self) -> list[Account]:
        """The first is the steady fit, with no odds of its own."""
        spins, follows = list(self._spins()), list(self._follows(self._cells.log_flux()))
        models = [_both(spin, follow) for follow in follows for spin in spins]
        modes, glitches = [[self._from(self._steady, model)] for model in models], []
        if self._may_stray([fit for [fit] in modes]):
            starts, glitches = self._starts(spins, follows[-1]), list(self._glitches())
            modes = [
                _distinct(fits + [self._from(start, model) for start in starts])
                for model, fits in zip(models, modes, strict=True)
            ]
        # Where the harmonics disagree, it is about the path that fits them best together.
        best = max((fits[0] for fits in modes), key=lambda fit: fit.account.log_odds)
        contrasts = _Contrasts(best, self._cells.counts, self._track.crowding)
        # As likely as not, each harmonic follows the flux in its own way.
        apart = np.logaddexp(0, [contrasts.log_ratio(each.pulse) for each in follows]) - math.log(2)
        found = [
            fit.account._replace(log_odds=fit.account.log_odds + more)
            for fits, more in zip(modes, apart.repeat(len(spins)), strict=True)
            for fit in fits
        ]
        found += [self._from(best, model).account for model in self._slips(contrasts)]
        if best.account.cause in (Cause.WALK, Cause.TIMING_NOISE):
            found.append(self._orbit(best))
        return [self._steady.account._replace(log_odds=-math.inf), *found, *glitches]

    def _may_stray(self, fits: list[_Fit]) -> bool:
        """Whether a path far from the steady one could matter. A bright pulse would show that."""
        track, steady = self._track, self._steady.account.log_odds
        return bool(
            self._chain.size
            or track.powers[track.order - 1] < tuning.SMEARED_BELOW * track.noise
            or track.has_long_gap
            or any(fit.account.log_odds > steady for fit in fits)
        )

    def _spins(self) -> Iterator[_Model]:
        times = self._cells.times
        yield _Model(Cause.STEADY, 1.0)
        for size, odds in tuning.DRIFTS[-1 if self._fits_fdot else 0 :]:
            yield _Model(Cause.DRIFT, odds, np.outer(times**2, times**2) * (size / 2) ** 2)
        rough, smooth = _walk(times, 1), _walk(times, 2)
        for rms, odds in tuning.PHASE_WALKS:
            slope = math.sqrt(18) * rms / self._track.span
            yield _Model(Cause.WALK, odds, rms**2 * rough, strays=rms > 0.05, value=slope)
        for rms, odds in tuning.FREQUENCY_WALKS:
            yield _Model(Cause.TIMING_NOISE, odds, rms**2 * smooth, strays=0.2 < rms < 0.5)
        rms, length, odds = tuning.LONG_ORBIT
        swing = rms**2 * np.exp(-(((times[:, None] - times) / length) ** 2) / 2)
        yield _Model(Cause.TIMING_NOISE, odds, swing, strays=True)

    def _follows(self, flux: Floats | None) -> Iterator[_Model]:
        if flux is None:
            yield _Model(Cause.STEADY, 1.0)
            return
        is_fast = self._track.frequency > tuning.MILLISECOND_PULSAR
        for size, chance in tuning.FAST_FLUX_SHIFTS if is_fast else tuning.FLUX_SHIFTS:
            cause = Cause.FLUX if size else Cause.STEADY
            yield _Model(cause, chance, pulse=size**2 * np.outer(flux, flux))

    def _slips(self, contrasts: "_Contrasts") -> Iterator[_Model]:
        times = self._cells.times
        walk, line = _walk(times, 1), 12 * np.outer(times, times)
        for rms, odds in tuning.SLIPS if contrasts.series else ():
            for shape in rms**2 * walk, rms**2 * line:
                logs = [contrasts.log_ratio(share**2 * shape) for share in tuning.SLIP_SHARES]
                apart = min(float(log_mean_exp(np.array(logs))), 300)
                yield _Model(Cause.CHANGING_PROFILE, odds * math.exp(max(apart, -300)), pulse=shape)

    def _orbit(self, start: _Fit) -> Account:
        """The sinusoid that a wandering path is most like. Sidebands tell less of a bright one."""
        times, counts = self._cells.times, self._cells.counts
        left = start.phases - np.polyval(np.polyfit(times, start.phases, 1, w=counts**0.5), times)
        trials = np.arange(tuning.FEWEST_ORBITS, _CELLS / 4, _ORBIT_STEP)
        sums = abs(np.exp(1j * math.tau * np.outer(trials, times)) @ (counts * left))
        orbits, size = trials[sums.argmax()], 2 * sums.max() / counts.sum()
        # The second term lets the period move by a step.
        swing = np.cos(math.tau * orbits * (times[:, None] - times))
        swing *= size**2 * (1 + (math.tau * _ORBIT_STEP) ** 2 * np.outer(times, times))
        odds = tuning.ORBIT_ODDS * _ORBIT_STEP / orbits
        fit = self._from(start, _Model(Cause.ORBIT, odds, swing))
        return Account(Cause.ORBIT, fit.account.log_odds, value=self._track.span / orbits)

    def _glitches(self) -> Iterator[Account]:
        glitch, cells = best_glitch(self._track), self._cells
        if glitch.gain > tuning.LEAST_GLITCH_GAIN:
            since, size = (cells.times - glitch.time).clip(min=0), math.hypot(glitch.step, 1)
            # A jump of the phase makes up for the error of the glitch's time.
            kink = size**2 * (np.outer(since, since) + np.outer(since > 0, since > 0) / 32**2)
            value = glitch.step / self._track.span
            model = _Model(Cause.GLITCH, tuning.GLITCH_ODDS, kink, value=value)
            # The strongest harmonic alone leaves open which of its peaks goes on after the glitch.
            k = self._track.order
            for turns in range(-(k // 2), k - k // 2):
                course = glitch._replace(jump=glitch.jump + turns / k).course(cells.knots)
                yield self._fit(model, cells.along(course)).account

    def _starts(self, spins: list[_Model], follow: _Model) -> list[_Fit]:
        """The paths, beside the steady one, that are worth fitting every model from."""
        cells, models = self._cells, [_both(spin, follow) for spin in spins]
        drift = [each for each in models if each.cause is Cause.DRIFT][-1]
        # The emptier the window, the more aliases there are that a coarse grid may rank wrongly.
        drifts = islice(best_drifts(self._track), min(int(self._track.reach / 2), 12))
        fits = [self._fit(drift, cells.along(each.course(cells.knots))) for each in drifts]
        # Between short visits the peak may be a far alias, which the phase within them betrays.
        shift, error = cells.own_shift(self._track.order)
        centres = [cells.steady] + [cells.along(shift * cells.knots)] * (abs(shift) > 3 * error)
        for model, sums in product((each for each in models if each.strays), centres):
            fits += [self._fit(model, sums, path) for path in self._counted(model, sums)]
        fits = _distinct([self._steady, *fits])
        least = fits[0].account.log_odds - _HOPELESS
        fits = [fit for fit in fits if fit is not self._steady and fit.account.log_odds > least]
        return [self._regathered(fit) for fit in fits[:_COUNTS]]

    def _regathered(self, fit: _Fit) -> _Fit:
        if fit.account.cause is Cause.DRIFT:
            return fit
        course = np.interp(self._cells.knots, self._cells.times, fit.phases)
        return fit._replace(sums=self._cells.along(course))

    def _counted(self, model: _Model, gathered: Gathered) -> Floats:
        """Paths that connect the strongest harmonic's phases in different ways."""
        cells, k = self._cells, self._track.order
        sums = gathered.sums[:, k - 1]
        excess = max(
            float((abs(sums) ** 2 / cells.counts - 1).sum()),
            abs(sums.sum()) ** 2 / cells.counts.sum(),
        )
        # A von Mises density of this concentration is nearly a wrapped Gaussian of this variance.
        sharp = 2 * math.sqrt(excess / cells.counts.sum()) * abs(sums) + 1e-9
        variances = np.log1p(2 / sharp + 4 / sharp**2) / 2 + 1 / (2 + 2 * sharp**2)
        line = 1 + self._track.reach**2 * np.outer(cells.times, cells.times)
        covariance, paths = line + k**2 * (model.spin + model.pulse), np.empty((_COUNTS, sums.size))
        roots = math.tau / np.sqrt(variances)
        count = kernels.count_cycles(np.angle(sums) / math.tau, roots, covariance, paths)
        return gathered.phases + paths[:count] / k

    def _from(self, start: _Fit, model: _Model) -> _Fit:
        if model.cause is Cause.STEADY:
            odds = self._steady.account.log_odds + math.log(model.odds)
            return self._steady._replace(account=self._steady.account._replace(log_odds=odds))
        return self._fit(model, start.sums, start.phases, start.weights)

    def _fit(
        self, model: _Model, sums: Gathered, phases: Floats | None = None,
        weights: Floats | None = None,
    ) -> _Fit:  # fmt: skip
        counts, spin = self._cells.counts, self._free + model.spin
        phases = (sums.phases if phases is None else phases).copy()
        weights = np.ones(counts.size) if weights is None else weights.copy()
        slopes, sharpness = np.empty(sums.sums.shape[::-1]), np.empty(sums.sums.shape[1])
        height, half, pulls, roots, lower = kernels.fit_path(
            *sums, counts, self._chain, spin + model.pulse, phases, weights, slopes, sharpness
        )
        moments = []
        for reading, shared in zip(self._readings, self._readings @ spin, strict=True):
            variance = reading @ shared - kernels.whiten(lower, roots * shared)
            moments += [float(shared @ pulls), max(float(variance), 1e-12)]
        value = model.value
        if model.cause is Cause.DRIFT:
            value = float(self._parabola[1] @ spin @ pulls) / self._track.span**2
        log_odds = height - half - self._zero + math.log(model.odds)
        # A path along which no pulse shows is pinned down by nothing, so it would pay for nothing.
        if height < tuning.FAINTEST_PULSE / 4 and model.cause is not Cause.STEADY:
            log_odds = -math.inf
        shift, variance, fdot, fdot_variance, *_ = *moments, 0.0, 0.0
        astray = self._may_be_astray(phases - shift * self._cells.times, weights)
        account = Account(
            model.cause, log_odds, shift, variance, fdot, fdot_variance, value, astray
        )
        return _Fit(account, height, sums, phases, weights, slopes, sharpness)

    def _may_be_astray(self, phases: Floats, weights: Floats) -> bool:
        counts, steps = self._cells.counts, abs(phases[1:] - phases[:-1])
        if (steps > self._longest_steps).any():
            return True
        if not self._chain.size:
            return False
        typical = counts @ weights**2 / (counts @ weights)
        return bool(counts @ (weights < typical / 3) > tuning.OFF_SHARE * counts.sum())


class _Contrasts:
    """How far in phase each clear harmonic lies from those that time the pulse better."""

    def __init__(self, fit: _Fit, counts: Floats, crowding: float) -> None:
        # Crowding moves the harmonics together, and adds no noise to their differences.
        shares, sharpness = fit.weights**2 * counts * crowding, fit.sharpness
        terms = sharpness * shares.sum() / (math.tau * np.arange(1, sharpness.size + 1)) ** 2
        clear = [k for k in np.argsort(-sharpness)[:4] if terms[k] > tuning.HALF_TRUSTED_TERM / 2]
        #: For each, the roots of its precisions, and its values times those.
        self.series = []
        for count, k in enumerate(clear[1:], start=1):
            better = sharpness[clear[:count]].sum()
            apart = fit.slopes[k] / sharpness[k] - fit.slopes[clear[:count]].sum(axis=0) / better
            roots = np.sqrt(shares * (better * sharpness[k] / (better + sharpness[k])))
            self.series.append((roots, roots * apart * crowding / shares))
        self._level = np.ones((counts.size, counts.size))
        self._none = self._log_evidence(0.0)

    def log_ratio(self, covariance: Floats | float) -> float:
        """The log likelihood that they move with that covariance, over that they stay."""
        return self._log_evidence(covariance) - self._none if np.any(covariance) else 0.0

    def _log_evidence(self, covariance: Floats | float) -> float:
        total = 0.0
        for roots, values in self.series:
            lower, half = kernels.factor(self._level + covariance, roots)
            total -= half + kernels.whiten(lower, values.copy()) / 2
        return total


def _readings(times: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """The weights that give a path's least-squares slope, and its parabola's slope and bend."""
    shares = exposures / exposures.sum()
    lags, squares = times - shares @ times, (times**2 - shares @ times**2) / 2
    slope = shares * lags / (shares @ lags**2)
    left = squares - (slope @ squares) * lags
    bend = shares * left / (shares @ left**2)
    return slope[None], np.array([slope - (slope @ squares) * bend, bend])


def _both(spin: _Model, follow: _Model) -> _Model:
    cause = follow.cause if spin.cause is Cause.STEADY else spin.cause
    return spin._replace(cause=cause, odds=spin.odds * follow.odds, pulse=follow.pulse)


def _walk(times: Floats, order: int) -> Floats:
    """The covariance of white noise summed once or twice, with an rms of 1 about its line."""
    since = times - times[0]
    early, late = np.minimum.outer(since, since), np.maximum.outer(since, since)
    return np.asarray(15 * early if order == 1 else 70 * early**2 * (3 * late - early))


def _distinct(fits: list[_Fit]) -> list[_Fit]:
    """The likeliest first, without those that have climbed to the path of a likelier one."""
    kept: list[_Fit] = []
    for fit in sorted(fits, key=lambda fit: -fit.account.log_odds):
        apart = (fit.phases - other.phases for other in kept)
        if all(x @ x / x.size - (x.sum() / x.size) ** 2 > _SAME_PATH**2 for x in apart):
            kept.append(fit)
    return kept
