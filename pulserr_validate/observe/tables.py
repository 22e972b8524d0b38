"""A measurement's curves and arrival times, as astropy tables."""

from collections.abc import Sequence

import numpy as np
from astropy.table import Column, Table

from pulserr_validate.observe.curves import MeasurementCurves
from pulserr_validate.observe.toas.arrivals import Toa


def profile_table(curves: MeasurementCurves) -> Table:
    rates, sigmas = curves.profile
    columns = [
        Column((np.arange(rates.size) + 0.5) / rates.size, "phase"),
        Column(rates, "rate", unit="count/s"),
        Column(sigmas, "rate_sigma", unit="count/s"),
    ]
    return Table(columns, meta={"frequency": curves.folded_at})


def periodogram_table(curves: MeasurementCurves) -> Table:
    frequencies, powers = curves.overview
    columns = [Column(frequencies, "frequency", unit="Hz"), Column(powers, "statistic")]
    return Table(columns, meta={"harmonics": curves.peak.harmonics})


def arrivals_table(arrivals: Sequence[Toa]) -> Table:
    def column(name: str, kind: type, unit: str | None = None) -> Column:
        return Column(np.array([getattr(each, name) for each in arrivals], kind), name, unit=unit)

    dates = [each.mjd for each in arrivals if each.mjd is not None]
    mjds = np.array([np.longdouble(date // 1) + float(date % 1) for date in dates], np.longdouble)
    return Table(
        [
            column("time", float, "s"),
            *[Column(mjds, "mjd", unit="d")] * (len(dates) == len(arrivals)),
            column("sigma", float, "s"),
            column("reliable", bool),
            column("statistic", float),
            column("photons", int),
            column("exposure", float, "s"),
            column("file", str),
        ]
    )
