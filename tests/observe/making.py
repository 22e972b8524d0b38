"""Photons and event files for the tests, made without the package."""

import numpy as np
from astropy.io import fits


def pulsed(seed, rate=20.0, depth=0.3, f0=5.0, gti=((0, 500),), fdot=0.0, shape=None):
    """Sorted times by thinning. `f0` holds at the middle of the span."""
    rng = np.random.default_rng(seed)
    top = rate * (1 + depth)
    times = np.concatenate([rng.uniform(a, b, rng.poisson(top * (b - a))) for a, b in gti])
    lags = times - (gti[0][0] + gti[-1][1]) / 2
    phases = f0 * lags + fdot * lags**2 / 2 + rng.random()
    wave = np.sin(2 * np.pi * phases) if shape is None else shape(phases % 1)
    return np.sort(times[rng.uniform(0, top, times.size) < rate * (1 + depth * wave)])


def z_squared(times, frequency, harmonics):
    angles = 2 * np.pi * np.outer(np.arange(1, harmonics + 1), frequency * (times - times[0]))
    return 2 / times.size * (abs(np.exp(1j * angles).sum(axis=1)) ** 2).sum()


def table(name, columns, units=None, **keywords):
    made = [
        fits.Column(
            key, "J" if values.dtype.kind == "i" else "D", (units or {}).get(key), array=values
        )
        for key, values in ((key, np.asarray(values)) for key, values in columns.items())
    ]
    hdu = fits.BinTableHDU.from_columns(made, name=name)
    hdu.header.update(keywords)
    return hdu


def gti_table(rows, name="GTI", **keywords):
    starts, stops = np.array(rows, dtype=float).reshape(-1, 2).T
    return table(name, {"START": starts, "STOP": stops}, **keywords)


def write(path, *tables, **primary):
    first = fits.PrimaryHDU()
    first.header.update(primary)
    fits.HDUList([first, *tables]).writeto(path)
    return path


def events(times, name="EVENTS", more=None, units=None, **keywords):
    return table(name, {"TIME": times, **(more or {})}, units, **keywords)


def on_own_clock(observation):
    """What was read: the times and the GTIs, with their origin added."""
    return (
        observation.events.times + observation.origin,
        observation.events.gti + observation.origin,
    )


def codes(result):
    return [warning.code for warning in result.warnings]
