"""The error that a planned observation will have. It loads no kernels, and so answers at once."""

import re
from functools import partial
from typing import TYPE_CHECKING, Annotated

from pulserr_validate._util.paths import is_path, user_path
from pulserr_validate.api.options import Frequency, Harmonics, Period, Profile, Steady, Width
from pulserr_validate.arguments import (
    Pair,
    Place,
    fixed_harmonics,
    names_a_file,
    number,
    one_of,
    positive,
    spin,
)
from pulserr_validate.errors import InputError
from pulserr_validate.keywords import Option, public

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pulserr_validate.model import profiles
    from pulserr_validate.model.planning import Prediction
    from pulserr_validate.model.window import Window

MAX_GTIS = 10_000


def _intervals(texts: list[str]) -> list[Pair]:
    rows = []
    for text in texts:
        try:
            start, stop = map(float, re.split(r"\s*:\s*|\s+", text.strip()))
        except ValueError:
            raise InputError(f"--gti takes one START:STOP, as in 0:3000, not {text!r}") from None
        rows.append((start, stop))
    return rows


@public()
def predict(
    *,
    a: Steady,
    b: Annotated[
        float, Option("RATE", "The pulse's amplitude, in counts/s.", unit="count/s", check=number)
    ],
    f0: Annotated[
        float | None, Option("F", "The frequency, in Hz.", unit="Hz", check=positive)
    ] = None,
    frequency: Frequency = None,
    period: Period = None,
    T: Annotated[float | None, Option("SECONDS", "The span.", unit="s", check=number)] = None,
    gti: Annotated[
        "ArrayLike | None",
        Option(
            "START:STOP",
            "Or a good time interval, in s. Repeatable.",
            unit="s",
            takes=list[str],
            read=_intervals,
        ),
    ] = None,
    target_sigma: Annotated[
        float | None,
        Option("HZ", "Or find the span that gives this error.", unit="Hz", check=number),
    ] = None,
    target_period_sigma: Annotated[
        float | None,
        Option("SECONDS", "The same, for an error of the period.", unit="s", check=number),
    ] = None,
    orbit: Annotated[
        float | None, Option("SECONDS", "The satellite's orbital period.", unit="s", check=number)
    ] = None,
    gap_fraction: Annotated[
        float | None,
        Option(
            "SHARE",
            "The share of each orbit that is lost.",
            check=partial(number, least=1e-6, most=0.99),
        ),
    ] = None,
    profile: Profile = "sine",
    width: Width = None,
    harmonics: Harmonics = "auto",
) -> "Prediction":
    """Predict the errors of frequency, period and ḟ for photons of rate a + b·s(φ).

    Give one of `f0`, `frequency` and `period`, and one of `T`, `gti`, `target_sigma` and
    `target_period_sigma`.

    Parameters
    ----------
    a, b : float
        The steady rate and the pulse's amplitude, in counts/s.
    f0, frequency, period : float, optional
        The spin: in Hz, by either name, or in s.
    T : float, optional
        The span, in s.
    gti : array of shape (n, 2), optional
        Good time intervals, in s.
    target_sigma, target_period_sigma : float, optional
        An error to reach, in Hz or in s. The result has the shortest span that does.
    orbit, gap_fraction : float, optional
        The satellite's orbital period in s, and the share of each orbit that is lost.
    profile : str or path
        The pulse's shape s(φ): a built-in profile's name, or a file with a table.
    width : float, optional
        The width of a built-in pulse, in cycles.
    harmonics : int or "auto"
        The n of Z_n²; "auto" takes the one that gives the least error.

    Returns
    -------
    Prediction
        The 1σ errors, and whether the extended AW law holds.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> plan = pv.predict(a=100, b=10, f0=30, T=1000)
    >>> print(f"{plan.frequency_sigma:.1e} Hz", plan.aw_holds)
    2.5e-05 Hz True
    >>> round(pv.predict(a=100, b=10, f0=30, target_sigma=1e-6).exposure, -1)
    8470.0
    """
    from pulserr_validate.model import planning
    from pulserr_validate.model.source import Source
    from pulserr_validate.model.window import Window

    frequency = number("f0", spin(f0=f0, frequency=frequency, period=period))
    steady = number("a", a, least=0.0)
    shape, n = _profile(profile, width), fixed_harmonics(harmonics)
    gaps = _gaps(orbit, gap_fraction)

    def source_for(span: float) -> Source:
        window = planning.orbit_window(span, *gaps) if gaps else Window([[0.0, span]])
        return Source(shape, steady, b, frequency, window)

    name, extent = one_of(
        T=T, gti=gti, target_sigma=target_sigma, target_period_sigma=target_period_sigma
    )
    if name == "gti":
        if gaps:
            raise InputError("give gti or orbit, not both")
        source = Source(shape, steady, b, frequency, _window(extent))
    elif name == "T":
        source = source_for(extent)
    else:
        target = extent * (1 if name == "target_sigma" else frequency**2)
        source = source_for(planning.span_needed(source_for, frequency, target, n))
    if source.cycles < planning.FEWEST_CYCLES * (1 - 1e-9):
        raise InputError(
            f"the laws need {planning.FEWEST_CYCLES:g} cycles, and f0·T is {source.cycles:.3g}"
        )
    return planning.prediction(source, n)


def _gaps(orbit: float | None, gap_fraction: float | None) -> tuple[float, float] | None:
    if orbit is None and gap_fraction is None:
        return None
    if orbit is None or gap_fraction is None:
        raise InputError("orbit and gap_fraction go together: give both, for a gap in every orbit")
    return orbit, gap_fraction


def _window(gti: "ArrayLike") -> "Window":
    from pulserr_validate.model.window import Window

    window = Window(gti)
    if len(window.gti) > MAX_GTIS:
        raise InputError(f"gti has {len(window.gti):,} intervals; the limit is {MAX_GTIS:,}")
    number("the span of gti", window.span)
    return Window(window.gti - window.start)


def _profile(given: Place, width: float | None) -> "profiles.Profile":
    from pulserr_validate.model import profiles
    from pulserr_validate.suite.profile_files import profile_from_file

    if not is_path(given):
        raise InputError(f"profile must be a name or a path, not {given!r}")
    is_file = names_a_file(given)
    if width is not None and (is_file or given == "sine"):
        raise InputError("width applies only to the profiles rect, gauss and two_peaks")
    if is_file:
        return profile_from_file(user_path(given))
    return profiles.named_profile(str(given), None if width is None else number("width", width))
