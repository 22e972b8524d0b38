"""A real observation becomes a frequency with its error bar."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pulserr_validate.arguments import Pair, Place, writable
from pulserr_validate.errors import InputError
from pulserr_validate.observe.measurement import Measurement, measurement_of
from pulserr_validate.observe.reading.observation import load
from pulserr_validate.observe.reading.photon_list import Selection
from pulserr_validate.observe.request import make_request
from pulserr_validate.recover.pipeline import Recovery, fit_observation


def measure(
    source: Any,
    *,
    frequency: float | None = None,
    period: float | None = None,
    range: Pair | None = None,
    harmonics: int | str = "auto",
    method: str = "auto",
    fdot: bool | Pair = False,
    threshold: float = 1e-3,
    gti: ArrayLike | None = None,
    time: Pair | None = None,
    channels: Pair | None = None,
    energy: Pair | None = None,
    time_unit: str | None = None,
    column: str | int | None = None,
    plot: Place | None = None,
) -> Measurement:
    """Find a pulsation, and give its frequency and period with their 1σ errors.

    `source` is the path of a FITS event list or of a text list of times, several such paths, an
    array of times, `Events` or a Stingray `EventList`. Say where to look with one of `frequency`
    (Hz) or `period` (s), which search 1% to each side, and `range` (low, high in Hz). `fdot` fits
    the frequency's derivative too: True, or its range in Hz/s. A peak counts as detected if its
    false-alarm probability, over all trials, is below `threshold`.

    `time`, `channels` and `energy` (keV) are (low, high) cuts, and `gti` is rows of (start, stop).
    Times are in seconds on the source's clock, unless `time_unit` is "ms", "us", "d" or "mjd".
    `column` names the column of times. `plot` is a .png, .pdf or .svg file to draw the peak in.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> times = rng.uniform(0, 1000, 40_000)
    >>> times = times[rng.uniform(0, 2, times.size) < 1 + 0.3 * np.sin(2 * np.pi * 5 * times)]
    >>> result = measure(times, range=(4, 6))
    >>> result.detected, abs(result.frequency - 5) < 3 * result.frequency_sigma
    (True, True)
    """
    picture = None if plot is None else _plot_path(plot)
    fit = fit_source(
        source,
        frequency=frequency,
        period=period,
        range=range,
        harmonics=harmonics,
        method=method,
        fdot=fdot,
        threshold=threshold,
        gti=gti,
        time=time,
        channels=channels,
        energy=energy,
        time_unit=time_unit,
        column=column,
    )
    if picture:
        from pulserr_validate.reporting import images, style
        from pulserr_validate.reporting.measurement import measurement_figure

        with style.styled():
            picture.write_bytes(images.render(measurement_figure(fit), picture.suffix[1:].lower()))
    return measurement_of(fit)


def fit_source(source: Any, *, gti: ArrayLike | None = None, **options: Any) -> Recovery:
    """All that `measure` finds, given its options."""
    cuts = {each.name: options.pop(each.name, None) for each in fields(Selection)}
    selection, request = Selection(**cuts), make_request(**options)
    return fit_observation(load(source, selection, gti, request.longest_period), request)


def _plot_path(place: Place) -> Path:
    from pulserr_validate.reporting.images import FORMATS

    if Path(place).suffix[1:].lower() not in FORMATS:
        raise InputError(f"the plot's name must end in .png, .pdf or .svg, unlike {place}")
    return writable(place)
