"""The result of `measure`."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pulserr_validate._util.display import displayed
from pulserr_validate.errors import InputError
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.measurement_text import described, rows_of
from pulserr_validate.observe.rivals import Alias, OtherPeak
from pulserr_validate.observe.segments import Segment
from pulserr_validate.observe.timing.record import Ephemeris

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True)
class MethodResult:
    """One method's result, among a measurement's `methods`.

    Attributes
    ----------
    frequency, frequency_sigma : float or None
        The frequency and its 1σ error, in Hz; None where the method gave no result.
    harmonics : int or None
        The n of Z_n² that it used.
    reliable : bool
        False if its error bar is known not to hold for these photons.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> path = pv.simulate("pulsar.evt", a=20, b=5, f0=5, T=200)
    >>> round(pv.measure(path, frequency=5).methods["aw"].frequency, 2)
    5.0
    """

    frequency: float | None
    frequency_sigma: float | None
    harmonics: int | None = None
    reliable: bool = False


@displayed
@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The result of `measure`. `print` shows it as text, and `to_dict` gives it for JSON.

    Attributes
    ----------
    detected : bool
        Whether `false_alarm` is below the threshold.
    reliable : bool
        False if nothing was detected, or if a warning says that the error bar cannot be trusted.
    method : str
        The method that gave the frequency and its error.
    harmonics, statistic : int, float
        The n of Z_n², and Z_n² at the result.
    false_alarm : float
        The probability that noise gives as significant a peak anywhere in the search.
    noise : float
        The noise beside the peak over Poisson's, which `false_alarm` allows for; 1 if none shows.
    error_bar_noise : float or None
        The variance of the pulse's phase over Poisson's, by which `auto` scaled its error bar.
        None for other methods.
    photons : int
        The number that passed the GTIs and cuts; 0 for a light curve of rates.
    bins : int or None
        The number of a light curve's bins that were used.
    effective_photons : float or None
        With weights, (Σw)²/Σw²: how many photons of equal weight they are worth.
    frequency, frequency_sigma : float or None
        The frequency and its 1σ error, in Hz; None if nothing was detected.
    frequency_systematic : float or None
        A further 1σ error in Hz, from the stated errors of the orbit and the position, and from a
        spacecraft's orbit that was not given; None if there are none.
    frequency_low, frequency_high : float or None
        The ends of the 68% interval, in Hz. Where the result is not reliable, it allows for the
        other peaks and for a phase that was lost. Your own method must give its own.
    phase, phase_sigma : float or None
        The pulse's phase at the epoch and its error, in cycles, where your own method gives them.
    period, period_sigma : float or None
        The period and its 1σ error, in s.
    period_dot, period_dot_sigma : float or None
        The period's derivative and its 1σ error, in s/s, where `fdot` has them.
    fdot, fdot_sigma : float or None
        The frequency's derivative and its 1σ error, in Hz/s; None unless it was fitted or fixed.
    fdot_fixed : bool
        Whether the derivative was taken as known, and so has no error.
    pulsed_fraction, pulsed_fraction_sigma : float or None
        The folded rate's rms over its mean, free of the noise's bias, and its 1σ error. If nothing
        was detected, they are those of the fold at the frequency that `par` predicts.
    pulsed_fraction_limit : float or None
        If nothing was detected, its 90% upper limit for a steady sine in the ranges searched. None
        if the data show a pulse that is not steady.
    pulse_maximum, pulse_maximum_sigma : float or None
        The time of the pulse's first maximum after the mean time of the exposure, and its 1σ error,
        in s. The error includes what `frequency_systematic` stems from.
    pulse_on : tuple of (float, float), or None
        When the pulsed fraction was above half its typical value, as (start, stop) in s on the
        source's clock. None unless it clearly changed.
    epoch : float
        When the frequency holds, in s on the source's clock.
    epoch_shift : float
        The seconds from the mean time of the exposure to the epoch; 0 unless you chose that.
        The range and the other peaks still hold at that mean time.
    epoch_mjd, time_system : float or None, str or None
        The epoch as an MJD, and its time system, if the source states them.
    time_place : str or None
        Where the epoch and the other times hold: "spacecraft", "geocentre", "heliocentre",
        "barycentre" or "binary's centre of mass"; None if the source does not say.
    corrections : tuple of str
        What was done to the times, and what was assumed.
    ephemeris : Ephemeris or None
        With `par`, the frequency that it predicts for the epoch, and the result's pull from it.
    span, exposure : float
        The time from the first GTI's start to the last one's stop, and the time inside them, in s.
    range, best_peak : (float, float), float
        The frequencies that were searched, and the best peak among them, detected or not, in Hz.
    fdot_range : (float, float)
        The derivatives that were searched, in Hz/s. Its ends are equal if there was only one.
    harmonics_searched : tuple of (int, float)
        Each n of Z_n² that was searched, and up to what frequency in Hz. One that stops short of
        the range's end was searched at a derivative of zero only.
    methods : dict of MethodResult
        The results of `method`, "aw" and "sandwich", by name.
    aliases : tuple of Alias
        Other peaks that could be the true one, likeliest first.
    segments : tuple of Segment
        With `segment`, the result in each stretch of that length. With `each`, that in each file:
        the frequency and `fdot` are then those of a line through them, and the peak, the search,
        `profile` and `periodogram` those of the clearest.
    other_peaks : tuple of OtherPeak
        Where the pulse is not coherent, the significant peaks beside it, highest first.
    half_odds, twice_odds : float or None
        The odds that the spin is half the result, and twice it; None without a detection, or
        where `par` gave the spin.
    warnings : tuple of ResultWarning
        What to know before trusting the result.
    profile : astropy Table
        The folded `rate` and `rate_sigma` at each `phase`, which is 0 at the exposure's mean time.
    periodogram : astropy Table
        Z_n², as `statistic`, at each `frequency` within 300/T of the result.
    toas : astropy Table
        An arrival time for each file or segment: its `time` on the source's clock, its `mjd` in
        extended precision, its 1σ error `sigma`, and whether it is `reliable`.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> path = pv.simulate("pulsar.evt", a=20, b=5, f0=5, T=200)
    >>> result = pv.measure(path, frequency=5)
    >>> print(f"{result.period:.3f} s in {result.exposure:g} s")
    0.200 s in 200 s
    """

    detected: bool
    reliable: bool
    method: str
    harmonics: int
    statistic: float
    false_alarm: float
    noise: float
    error_bar_noise: float | None
    photons: int
    effective_photons: float | None
    frequency: float | None
    frequency_sigma: float | None
    frequency_systematic: float | None
    frequency_low: float | None
    frequency_high: float | None
    phase: float | None
    phase_sigma: float | None
    period: float | None
    period_sigma: float | None
    fdot: float | None
    fdot_sigma: float | None
    fdot_fixed: bool
    pulsed_fraction: float | None
    pulsed_fraction_sigma: float | None
    pulsed_fraction_limit: float | None
    pulse_maximum: float | None
    pulse_maximum_sigma: float | None
    pulse_on: tuple[tuple[float, float], ...] | None
    epoch: float
    epoch_mjd: float | None
    time_system: str | None
    time_place: str | None
    corrections: tuple[str, ...]
    ephemeris: Ephemeris | None
    span: float
    exposure: float
    range: tuple[float, float]
    best_peak: float
    fdot_range: tuple[float, float]
    period_dot: float | None = None
    period_dot_sigma: float | None = None
    epoch_shift: float = 0.0
    harmonics_searched: tuple[tuple[int, float], ...] = ()
    methods: dict[str, MethodResult]
    aliases: tuple[Alias, ...]
    segments: tuple[Segment, ...] = ()
    bins: int | None = None
    other_peaks: tuple[OtherPeak, ...]
    half_odds: float | None
    twice_odds: float | None
    warnings: tuple[ResultWarning, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `pulserr measure --json` prints."""
        fields = asdict(self)
        for name in ("pulse_on", "harmonics_searched"):
            fields[name] = fields[name] and [*map(list, fields[name])]
        return {k: list(v) if isinstance(v, tuple) else v for k, v in fields.items()}

    def plot(self) -> Any:
        """The picture that `pulserr measure --plot` saves.

        Returns
        -------
        matplotlib.figure.Figure
            The search, the peak and the profile, over the pulse through time.

        Examples
        --------
        >>> import pulserr_validate as pv
        >>> path = pv.simulate("pulsar.evt", a=20, b=5, f0=5, T=200)
        >>> pv.measure(path, frequency=5).plot().savefig("pulsar.png")
        """
        products = self._products()
        return vars(self)["_draw"](products)

    @cached_property
    def profile(self) -> "Table":
        from pulserr_validate.observe.tables import profile_table

        return profile_table(self._products().curves)

    @cached_property
    def periodogram(self) -> "Table":
        from pulserr_validate.observe.tables import periodogram_table

        return periodogram_table(self._products().curves)

    @cached_property
    def toas(self) -> "Table":
        from pulserr_validate.observe.tables import arrivals_table

        return arrivals_table(self._products().arrivals)

    def _products(self) -> Any:
        if "_kept" not in vars(self):
            raise InputError("only a measurement that `measure` returned has curves and tables")
        return vars(self)["_kept"]

    def _keeping(self, products: Any, draw: Callable[[Any], Any]) -> Self:
        # Not fields, so that they stay out of comparisons and of `dataclasses.asdict`.
        vars(self).update(_kept=products, _draw=draw)
        return self

    def __str__(self) -> str:
        return described(self)

    def _rows(self) -> list[tuple[str, ...]]:
        return rows_of(self)


def period_fields(
    frequency: float | None, sigma: float | None, fdot: float | None, fdot_sigma: float | None
) -> dict[str, Any]:
    square = (frequency or math.nan) ** 2
    return {
        "period": frequency and 1 / frequency,
        "period_sigma": frequency and sigma and sigma / square,
        "period_dot": fdot and -fdot / square,
        "period_dot_sigma": fdot_sigma and fdot_sigma / square,
    }
