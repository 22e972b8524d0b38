"""Writes simulated photons as an OGIP event file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from pulserr_validate import __version__
from pulserr_validate._util.paths import is_path
from pulserr_validate.arguments import names_a_file
from pulserr_validate.errors import InputError
from pulserr_validate.model.counts import Counts
from pulserr_validate.model.events import Events
from pulserr_validate.model.light_curve import LightCurve
from pulserr_validate.model.source import Source
from pulserr_validate.observe.timing.dates import DAY
from pulserr_validate.simulation.effects import most_photons
from pulserr_validate.simulation.effects.pulse import Pulse
from pulserr_validate.simulation.effects.spin import Binary
from pulserr_validate.simulation.engines.base import Resolution
from pulserr_validate.simulation.engines.photons import PhotonEngine
from pulserr_validate.simulation.seeds import Streams, source_name
from pulserr_validate.suite.keys import SETTINGS_KEYS
from pulserr_validate.suite.loading import load_suite
from pulserr_validate.suite.suite import Suite

MAX_PHOTONS = 5e7
_MJDREF = 58000


def source_of(keys: dict[str, Any], seed: int) -> Source:
    """The source that these keys of a suite's grid describe. None leaves a key to its default."""
    grid = {key: value for key, value in keys.items() if value is not None}
    if unused := sorted(grid.keys() & {*SETTINGS_KEYS, "engine"}):
        raise InputError(f"{unused[0]} is not a property of a source, so a file cannot have it")
    if not {"b", "b_over_a", "height"} & grid.keys():
        grid["b_over_a"] = 0.25
    if "gti" not in grid:
        grid.setdefault("T", 1000.0)
    profile = grid.get("profile")
    if is_path(profile) and names_a_file(profile):
        grid["profile"] = {"table": os.fspath(profile)}
    try:
        suite = load_suite({"grid": grid}, seed=seed)
    except InputError as error:
        raise InputError(str(error).replace("grid.", "").removeprefix("grid: ")) from None
    assert isinstance(suite, Suite)
    if len(suite.grid.cells) > 1 or suite.grid.cells[0] is None:
        raise InputError(f"a file holds one source, so give one value of {suite.grid.dims[0]}")
    return suite.grid.cells[0].source


def simulated_file(source: Source, seed: int) -> fits.HDUList:
    """One realisation, with the true parameters in its header."""
    if (photons := most_photons(source)) > MAX_PHOTONS:
        raise InputError(f"that is {photons:.3g} photons; the limit is {MAX_PHOTONS:g}")
    if objection := PhotonEngine.objection(source, Resolution()):
        raise InputError(f"cannot simulate this: {objection}")
    rng = Streams(seed, source_name(source), "file").open()
    phase = rng.random()
    engine = PhotonEngine(source)
    pulse = engine.draw_pulse(rng, phase)
    drawn = engine.draw_photons(rng, phase, pulse)
    cards = {
        "SIM_PHI": (phase, "[cycle] phase offset"),
        "SIM_SEED": (seed, "seed"),
        **_timing_model(source, pulse),
    }
    return _event_file(source, drawn, cards)


def replayed_file(source: Source, events: Events, seed: int, realisation: int) -> fits.HDUList:
    """A stored realisation. From the engine `cells` it has a column of counts."""
    cards = {
        "SIM_SEED": (seed, "seed of the suite"),
        "SIM_REAL": (realisation, "realisation"),
        "SRCH_LO": (events.search.low, "[Hz] low end of the methods' search"),
        "SRCH_HI": (events.search.high, "[Hz] its high end"),
        "SRCH_N": (events.search.harmonics, "its harmonics"),
    }
    if events.bin_width:
        cards["SIM_BIN"] = (events.bin_width, "[s] width of the phase bins of the engine cells")
    return _event_file(source, events, cards)


def _event_file(source: Source, drawn: Events, cards: Mapping[str, Any]) -> fits.HDUList:
    times, window = drawn.times, source.window
    clock = {
        "TELESCOP": "SIMULATED",
        "INSTRUME": "IDEAL",
        "OBJECT": "Simulated pulsar",
        "CREATOR": f"pulserr-validate {__version__}",
        "HDUCLASS": "OGIP",
        "TIMESYS": "TDB",
        "TIMEREF": "SOLARSYSTEM",
        "TIMEUNIT": "s",
        "TIMEZERO": 0.0,
        "MJDREFI": _MJDREF,
        "MJDREFF": 0.0,
        "TSTART": window.start,
        "TSTOP": window.stop,
        "ONTIME": window.exposure,
    }
    truth = {
        "SIM_PROF": (ascii(source.profile.name)[1:-1][:40], "pulse profile"),
        "SIM_A": (source.a, "[count/s] a, in a + b s(phase)"),
        "SIM_B": (source.b, "[count/s] b"),
        "SIM_F0": (source.f0, "[Hz] mean frequency, at SIM_EPOC"),
        "SIM_FDOT": (source.fdot, "[Hz/s] its derivative"),
        "SIM_EPOC": (window.centre, "[s] mean time of the exposure"),
        "TIMEDEL": (
            drawn.bin_time or source.effect_values.get("frame_time", 0.0),
            "[s] step of the time stamps",
        ),
        **cards,
        **{f"HIERARCH SIM {key.upper()}": value for key, value in source.effect_values.items()},
    }
    # Stingray expects a column of channels.
    channels = fits.Column("PI", "I", "chan", array=np.zeros(times.size, dtype=np.int16))
    columns = [_seconds("TIME", times), channels]
    if isinstance(drawn, LightCurve):
        bins = drawn.bins
        columns = [
            _seconds("TIME", bins.times),
            fits.Column("COUNTS", "K", "count", array=bins.counts.astype(np.int64)),
            fits.Column("FRACEXP", "D", array=bins.steady / (bins.steady.max() or 1.0)),
        ]
    if drawn.bin_width:
        columns[1] = fits.Column("COUNTS", "K", "count", array=drawn.counts.astype(np.int64))
    if drawn.weights is not None:
        columns.append(fits.Column("WEIGHT", "D", array=drawn.weights))
    events = fits.BinTableHDU.from_columns(columns, name="EVENTS")
    events.header.update(
        clock | truth | {"HDUCLAS1": "LIGHTCURVE" if isinstance(drawn, Counts) else "EVENTS"}
    )
    ends = [_seconds("START", window.gti[:, 0]), _seconds("STOP", window.gti[:, 1])]
    gti = fits.BinTableHDU.from_columns(ends, name="GTI")
    gti.header.update(clock | {"HDUCLAS1": "GTI"})
    primary = fits.PrimaryHDU()
    primary.header.update(clock)
    return fits.HDUList([primary, events, gti])


def _timing_model(source: Source, pulse: Pulse | None) -> dict[str, tuple[float, str]]:
    """The cards from which a .par file can be written, in its units."""
    values, epoch = source.effect_values, source.window.centre
    cards = {
        "PAR_F0": (pulse.spin if pulse else source.f0, "[Hz] the pulsar's own spin at PEPOCH"),
        "PAR_F1": (source.fdot, "[Hz/s] its derivative"),
        "PAR_F2": (values.get("fddot", 0.0), "[Hz/s2] its second derivative"),
        "PAR_PEP": (_MJDREF + epoch / DAY, "[d] PEPOCH, as an MJD in TDB"),
    }
    for orbit in source.active_effects:
        if pulse and isinstance(orbit, Binary):
            node = _MJDREF + (epoch + pulse.drawn["TASC"]) / DAY
            cards["PAR_PB"] = (orbit.binary_period / DAY, "[d] period of the circular orbit")
            cards["PAR_A1"] = (orbit.binary_asini, "[s] a sin(i) / c")
            cards["PAR_TASC"] = (node, "[d] ascending node, as an MJD in TDB")
    return cards


def events_of(file: fits.HDUList) -> Events:
    """The photons of a file that `simulated_file` made."""
    photons, gti = file["EVENTS"].data, file["GTI"].data
    weights = photons["WEIGHT"] if "WEIGHT" in photons.names else None
    times = photons["TIME"].repeat(photons["COUNTS"] if "COUNTS" in photons.names else 1)
    return Events(times, np.column_stack([gti["START"], gti["STOP"]]), weights)


def contents(path: Path) -> str:
    """What one of these files holds, in a few words."""
    header = fits.getheader(path, "EVENTS")
    rows = "times with counts" if header["HDUCLAS1"] == "LIGHTCURVE" else "photons"
    return f"{header['NAXIS2']:,} {rows} in {header['ONTIME']:.6g} s"


def _seconds(name: str, values: np.ndarray) -> fits.Column:
    return fits.Column(name, "D", "s", array=values)
