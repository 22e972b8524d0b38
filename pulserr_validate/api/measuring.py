"""A real observation becomes a frequency with its error bar."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pulserr_validate.api.measurement_files import (
    picture,
    refuse_overwriting,
    text_file,
    with_files_written,
)
from pulserr_validate.api.options import Harmonics
from pulserr_validate.arguments import (
    Pair,
    Place,
    number,
    ordered_pair,
    positive,
    probability,
)
from pulserr_validate.errors import InputError
from pulserr_validate.keywords import Option, completed, public
from pulserr_validate.recover.tuning import THRESHOLD

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pulserr_validate.observe.measurement import Measurement
    from pulserr_validate.observe.reading.observation import Observation
    from pulserr_validate.recover.recovery import Recovery

Source = Annotated[
    Any,
    Option(
        "FILE",
        "Event lists of one source: FITS, HDF5, netCDF, ECSV, .npy or text; or @LIST of them.",
        takes=list[Path],
    ),
]
_band = partial(ordered_pair, strict=False)


def _frequencies(name: str, given: Any) -> Pair:
    low, high = ordered_pair(name, given)
    if low < 0:
        raise InputError(f"{name} must not start below 0 Hz, as {low:g} does")
    return low, high


def _fitted_fdot(name: str, given: Any) -> bool | Pair:
    if given is None or isinstance(given, bool):
        return bool(given)
    if isinstance(given, Real):
        raise InputError(
            f"{name} takes True, or a range of two numbers. For a known one, give"
            f" fixed_fdot={given}"
        )
    return _band(f"{name} range", given)


def _weights(name: str, given: Any) -> Any:
    if isinstance(given, bool | float):
        raise InputError(f"{name} must name a column, or be an array, not {given}")
    return int(given) if isinstance(given, Integral) else given


def _condition(name: str, given: Any) -> str:
    if not (isinstance(given, str) and given.strip()):
        raise InputError(f"{name} must be a condition on the columns, such as 'PI > 30'")
    return given


def _date(name: str, given: Any) -> float:
    """An MJD, which may be given as an astropy Time or in days."""
    from pulserr_validate.observe.timing.dates import FIRST_MJD, LAST_MJD
    from pulserr_validate.units import in_units

    mjd = given.tdb.mjd if hasattr(given, "tdb") else in_units(name, given, "d")
    return number(f"{name}, an MJD,", mjd, FIRST_MJD, LAST_MJD)


@public()
def measure(
    source: Source,
    *,
    frequency: Annotated[
        float | None,
        Option("F", "Search 1% to each side of this frequency, in Hz.", unit="Hz", check=positive),
    ] = None,
    f0: Annotated[
        float | None, Option("F", "The same as --frequency.", unit="Hz", check=positive)
    ] = None,
    period: Annotated[
        float | None,
        Option("P", "Search 1% to each side of this period, in s.", unit="s", check=positive),
    ] = None,
    range: Annotated[
        Pair | None,
        Option("LOW HIGH", "Search this range of frequency, in Hz.", unit="Hz", check=_frequencies),
    ] = None,
    par: Annotated[
        Place | None,
        Option("FILE", "A timing model: search near its spin, and take out its orbit."),
    ] = None,
    orbit_file: Annotated[
        Place | Sequence[Place] | None,
        Option(
            "FILE",
            "Barycentre with this spacecraft orbit; give it once for each file, or @LIST.",
            takes=list[Path],
        ),
    ] = None,
    position: Annotated[
        Any,
        Option(
            "RA DEC",
            "The source's position: in degrees, or hh:mm:ss dd:mm:ss.",
            unit="deg",
            takes=tuple[str, str],
        ),
    ] = None,
    ephemeris: Annotated[
        Place | None, Option("FILE.bsp", "Barycentre with this JPL kernel of the planets.")
    ] = None,
    harmonics: Harmonics = "auto",
    method: Annotated[
        str | Callable[..., Any],
        Option("NAME", "auto, aw, sandwich, another built-in, or file.py:function.", takes=str),
    ] = "auto",
    fdot: Annotated[
        bool | Pair,
        Option("", "Fit the frequency's derivative too.", unit="Hz/s", check=_fitted_fdot),
        Option("LOW HIGH", "Fit it within this range, in Hz/s.", flag="--fdot-range", takes=Pair),
    ] = False,
    fixed_fdot: Annotated[
        float | None,
        Option(
            "HZ_PER_S",
            "Or take out this known one.",
            unit="Hz/s",
            check=partial(number, least=-1e30),
        ),
    ] = None,
    threshold: Annotated[
        float,
        Option("P", "The false-alarm probability that counts as a detection.", check=probability),
    ] = THRESHOLD,
    # These two may be dates, which wait for the source's clock.
    gti: Annotated[
        "ArrayLike | Place | None",
        Option(
            "FILE", "Keep the good time intervals in this FITS or text file.", unit=None, takes=Path
        ),
    ] = None,
    time: Annotated[
        Pair | None, Option("START STOP", "Keep these times, on the file's own clock.", unit=None)
    ] = None,
    channels: Annotated[
        Pair | None,
        Option("LOW HIGH", "Keep these channels (PI, or else PHA).", unit="chan", check=_band),
    ] = None,
    energy: Annotated[
        Pair | None, Option("LOW HIGH", "Keep these energies, in keV.", unit="keV", check=_band)
    ] = None,
    time_unit: Annotated[
        str | None, Option("UNIT", "The unit of the times: s, ms, us, ns, ks, min, h, d or mjd.")
    ] = None,
    column: Annotated[
        str | int | None, Option("NAME", "The column of times, by name or number.", takes=str)
    ] = None,
    weights: Annotated[
        "ArrayLike | None",
        Option("COLUMN", "Weigh each photon by this column.", check=_weights, takes=str),
    ] = None,
    counts: Annotated[
        str | int | None, Option("COLUMN", "A light curve's column of counts.", takes=str)
    ] = None,
    rate: Annotated[
        str | int | None, Option("COLUMN", "Or its column of rates.", takes=str)
    ] = None,
    rate_error: Annotated[
        str | int | None, Option("COLUMN", "The column of those rates' 1σ errors.", takes=str)
    ] = None,
    where: Annotated[
        str | None,
        Option(
            "EXPRESSION", "Keep the rows where this holds, such as 'GRADE == 0'.", check=_condition
        ),
    ] = None,
    radius: Annotated[
        float | None,
        Option(
            "ARCSEC",
            "Keep the photons this near to --position, or else to the target.",
            unit="arcsec",
            check=partial(number, least=1e-3, most=648_000),
        ),
    ] = None,
    segment: Annotated[
        float | None,
        Option(
            "SECONDS",
            "Also give the frequency in each stretch of this length.",
            unit="s",
            check=positive,
        ),
    ] = None,
    each: Annotated[
        bool, Option("", "Measure each file by itself, for the spin's history.")
    ] = False,
    epoch: Annotated[
        float | None, Option("MJD", "Give the result at this date.", unit=None, check=_date)
    ] = None,
    toas: Annotated[
        Place | None,
        Option("FILE.tim", "Write an arrival time for each file or segment.", check=text_file),
    ] = None,
    write_par: Annotated[
        Place | None, Option("FILE", "Write the timing model that goes with them.", check=text_file)
    ] = None,
    plot: Annotated[
        Place | None,
        Option("FILE", "Draw the peak and the profile, as .png, .pdf or .svg.", check=picture),
    ] = None,
) -> "Measurement":
    """Find a pulsation, and give its frequency and period with their 1σ errors.

    Say where to look with one of `frequency`, `period` and `range`, or leave that to `par`.

    Parameters
    ----------
    source : path, list of paths, array, Events, stingray.EventList, astropy Time or Table
        Event lists or light curves of one source (FITS, HDF5, netCDF, ECSV, .npy, QDP, text or a
        Stingray Lightcurve), or the arrival times: in s, unless they are a quantity.
        "@list.txt" stands for the files that it names.
    frequency, f0, period : float, optional
        Search 1% to each side of this frequency in Hz, by either name, or of this period in s.
    range : (float, float), optional
        Search this range of frequency, in Hz.
    par : path, optional
        A timing model. The search is near its prediction and holds its derivatives, its position
        serves for barycentring, and its binary orbit is taken out.
    orbit_file : path or list of paths, optional
        The spacecraft's orbit, to barycentre the times with; or "@list.txt".
    position : (RA, Dec) or SkyCoord, optional
        The source's ICRS position, for barycentring and `radius`: in degrees, or as "hh:mm:ss" and
        "dd:mm:ss". By default it is that of `par`, or else the header's.
    ephemeris : path, optional
        A JPL kernel (.bsp) for barycentring, in place of the built-in ephemeris.
    harmonics : int or "auto"
        The n of Z_n².
    method : str or callable
        "auto", "aw", "sandwich", "likelihood" or another built-in method, or your own, as a
        function or as "file.py:function".
    fdot : bool or (float, float)
        Fit the frequency's derivative too: True, or its range in Hz/s.
    fixed_fdot : float, optional
        A known derivative in Hz/s, which is taken out of the times and not fitted.
    threshold : float
        A peak is detected if its false-alarm probability, over all trials, is below this.
    gti : array of shape (n, 2) or path, optional
        Good time intervals on the source's clock, or a file of them. They narrow the source's own.
    time : (float, float), optional
        Keep these times, on the source's clock.
    channels, energy : (float, float), optional
        Keep these channels, or these energies in keV.
    time_unit : str, optional
        The unit of the times, `gti` and `time`, if it is not "s": "ms", "us", "ns", "ks",
        "min", "h", "d" or "mjd".
    column : str or int, optional
        The column of times, by its name or its number from 1.
    weights : str, int or array, optional
        The column of photon weights, likewise, or a weight for each row of the source.
    counts, rate, rate_error : str or int, optional
        A light curve's column of counts, or those of its rates and their 1σ errors, where their
        names do not show it. "COUNTS[2]" is the second band of a column that has several.
    where : str, optional
        Keep the rows for which this holds, such as "PI > 30 and GRADE == 0".
    radius : float, optional
        Keep the photons within so many arcseconds of `position`, or else of that of `par`, or else
        of the header's target.
    segment : float, optional
        Also measure the frequency in each stretch of this many seconds.
    each : bool
        Measure each file by itself, and fit a line through their frequencies.
    epoch : float or astropy Time, optional
        The MJD to give the result at. The derivative is then fitted, unless it is known.
    toas, write_par : path, optional
        Files for PINT and TEMPO2: a .tim file with an arrival time for each file or segment, and
        the .par file that goes with it.
    plot : path, optional
        A .png, .pdf or .svg file to draw the peak, the profile and the phaseogram in.

    Returns
    -------
    Measurement
        The result with its warnings, whether or not a pulsation was `detected`.

    Raises
    ------
    InputError
        If the source or an option cannot be used.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> path = pv.simulate("pulsar.evt", a=20, b=5, f0=5, T=200)
    >>> result = pv.measure(path, range=(4, 6))
    >>> result.detected, abs(result.frequency - 5) < 3 * result.frequency_sigma
    (True, True)
    """
    options = dict(locals())
    from pulserr_validate.execute.progress import long_waits_shown
    from pulserr_validate.observe.products import products_of

    refuse_overwriting(options)
    with long_waits_shown():
        return with_files_written(products_of(source, options), options)


def fit_source(source: Any, **options: Any) -> "tuple[Observation, Recovery]":
    """All that `measure` finds, given any of its options."""
    from pulserr_validate.observe.fitting import fitted

    return fitted(source, completed(measure, options))
