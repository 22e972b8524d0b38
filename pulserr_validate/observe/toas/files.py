"""The text of a .tim file and of its .par file, in the forms that PINT and TEMPO2 both read."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import erfa
import numpy as np

from pulserr_validate import __version__
from pulserr_validate._util.wording import file_name, listed
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.observe.measurement_text import is_history
from pulserr_validate.observe.timing.binary import taylor
from pulserr_validate.observe.timing.dates import DAY, TCB_RATE, YEAR, Zero, tdb_of
from pulserr_validate.observe.timing.par_file import Pulsar, pulsar_of
from pulserr_validate.observe.timing.par_orbit import ORBIT_TERMS
from pulserr_validate.observe.timing.par_terms import RATES, SCALED_RATE
from pulserr_validate.observe.timing.sky import ARCSECOND, Position
from pulserr_validate.observe.timing.spin import spin_at

if TYPE_CHECKING:
    from pulserr_validate.observe.measurement import Measurement
    from pulserr_validate.observe.products import Products

_OTHER_TERMS = rf"{ORBIT_TERMS}|GL\w+|WAVE\w+|WX\w+|IFUNC\d+"
_UNCONNECTED = "this model may not count the cycles between the arrival times"
_MAKER = f"Written by pulserr-validate {__version__}"


def file_warnings(found: "Products", tim: Path | None, par: Path | None) -> Iterator[ResultWarning]:
    """What to know of these files before fitting."""
    result, arrivals, spin = found.result, found.arrivals, _spin(found)
    faint = sum(not each.reliable for each in arrivals)
    for path, content in (tim, arrivals), (par, spin):
        if path and not content:
            message = f"No pulse was found, so {file_name(str(path))} was not written."
            yield ResultWarning("nothing_to_write", message)
    if tim and faint:
        yield ResultWarning(
            "faint_toas",
            f"{faint:,} of {len(arrivals):,} arrival times are too faint to be trusted, and are"
            " commented out. Longer segments would hold more of the pulse.",
        )
    if par and spin and not _is_connected(result):
        message = f"{file_name(str(par))}: {_UNCONNECTED}. Start the fit from a few that lie close."
        yield ResultWarning("not_phase_connected", message)
    if result.time_place is None:
        message = "The source does not say where its times hold. They were taken as barycentric."
        yield ResultWarning("barycentre_assumed", message)


def _is_connected(result: "Measurement") -> bool:
    return result.reliable and not is_history(result)


def _spin(found: "Products") -> "Measurement | None":
    """The result or, where only segments show the pulse, their mean frequency."""
    result = found.result
    if result.frequency is not None:
        return result
    frequencies = [each.frequency for each in result.segments if each.frequency]
    return replace(result, frequency=float(np.mean(frequencies))) if frequencies else None


def tim_text(found: "Products") -> str | None:
    """A line has a name, a radio frequency (0 for infinite), the MJD, its error in µs, a site."""
    if not (arrivals := found.arrivals):
        return None
    lines = [
        "FORMAT 1",
        f"C {_MAKER}: the pulse's maxima at the barycentre, in TDB, with any orbit left in.",
    ]
    if not all(each.reliable for each in arrivals):
        lines.append("C The arrival times that are commented out are too faint to be trusted.")
    lines.append("MODE 1")
    for each in arrivals:
        assert each.mjd is not None
        # A file's own name could start like a comment or a command.
        lines.append(
            "C " * (not each.reliable) + f"photons 0.0 {_date(each.mjd)} {1e6 * each.sigma:.4f} @"
            f" -file {_word(each.file)} -nphot {each.photons} -exposure {each.exposure:.6g}"
        )
    return "\n".join([*lines, ""])


def par_text(found: "Products") -> str | None:
    """The measured spin, with all that a given model has beside it, in TDB."""
    if not (result := _spin(found)):
        return None
    corrections, pulsar = found.corrections, found.corrections.pulsar
    epoch, series = _spin_series(result, pulsar)
    times = [each.mjd for each in found.arrivals if each.reliable and each.mjd]
    name = pulsar and (pulsar.terms.word("PSRJ") or pulsar.terms.word("PSR"))
    rows = [("PSRJ", _word(name or corrections.target or "unknown")), ("UNITS", "TDB")]
    if corrections.source:
        rows += _position(corrections.source, epoch)
    rows += [
        ("F0", _value(series[0], True, result.frequency_sigma)),
        ("F1", _value(series[1], not result.fdot_fixed and len(times) > 2, result.fdot_sigma)),
        *((f"F{n}", _value(value, False, None)) for n, value in enumerate(series[2:], start=2)),
    ]
    rows += [("PEPOCH", _date(epoch)), ("DM", "0"), ("CLK", "TT(TAI)")]
    if pulsar:
        rows += _other_terms(pulsar)
    if times:
        nearest = min(times, key=lambda time: abs(time - epoch))
        rows += [("TZRMJD", _date(nearest)), ("TZRSITE", "@"), ("TZRFRQ", "0")]
    remarks = [_MAKER, _UNCONNECTED.capitalize() * (not _is_connected(result))]
    if pulsar and pulsar.ignored:
        remarks.append(f"Left out of {pulsar.name}: {listed(pulsar.ignored)}")
    lines = [f"# {each.rstrip('.')}." for each in remarks if each]
    return "\n".join([*lines, *(f"{name:<10} {text}" for name, text in rows), ""])


def _spin_series(result: "Measurement", pulsar: Pulsar | None) -> tuple[Fraction, list[float]]:
    """PEPOCH, and F0, F1 and any higher derivatives of the given model at that date, in TDB."""
    assert result.frequency and result.epoch_mjd is not None
    epoch, spin = Fraction(f"{result.epoch_mjd:.11f}"), [result.frequency, result.fdot or 0.0]
    if result.time_system == "TCB":
        epoch, spin = tdb_of(epoch), [float(x * TCB_RATE**n) for n, x in enumerate(spin, start=1)]
    if not (pulsar and pulsar.spin):
        return epoch, spin
    # The measured spin includes the glitches and the timing noise, and the series must not.
    lag, predicted = np.array(float((epoch - pulsar.epoch) * DAY)), spin_at(pulsar, epoch)
    series = [float(taylor(pulsar.spin[n:], lag)) for n in range(max(len(pulsar.spin), 2))]
    series[0] += spin[0] - predicted.frequency
    series[1] += 0.0 if result.fdot is None else spin[1] - predicted.fdot
    return epoch, series


def _position(source: Position, epoch: Fraction) -> Iterator[tuple[str, str]]:
    [direction] = source.at(Zero(epoch), np.zeros(1))
    ra, dec = erfa.c2s(direction)
    error = source.uncertainty / ARCSECOND / math.sqrt(2)
    for name, (sign, parts), sigma in (
        ("RAJ", erfa.a2tf(8, erfa.anp(ra)), error / (15 * math.cos(dec))),
        ("DECJ", erfa.a2af(7, dec), error),
    ):
        text = "{:02d}:{:02d}:{:02d}.{:0{}d}".format(*parts, 8 if name == "RAJ" else 7)
        yield name, f"{sign.decode() * (name == 'DECJ')}{text} 0 {sigma:.2g}"
    yield "POSEPOCH", _date(epoch)
    if source.motion.any():
        east = np.array([-math.sin(ra), math.cos(ra), 0.0])
        for name, towards in ("PMRA", east), ("PMDEC", np.cross(direction, east)):
            yield name, f"{source.motion @ towards * YEAR / (1e-3 * ARCSECOND):.9g}"
    if source.parallax:
        yield "PX", f"{source.parallax / (1e-3 * ARCSECOND):.9g}"


def _other_terms(pulsar: Pulsar) -> Iterator[tuple[str, str]]:
    """The orbit, the glitches and the timing noise, as they were understood."""
    # Finding the errors has read moved values since, so the file is read once more.
    terms = pulsar.terms.afresh()
    pulsar_of(terms, pulsar.name)
    if pulsar.binary:
        yield "BINARY", pulsar.binary.model
    for name, values in terms.taken.items():
        if not re.fullmatch(_OTHER_TERMS, name):
            continue
        if isinstance(values, tuple):
            yield name, f"{float(values[0])!r} {float(values[1])!r}" + " 0" * ("FUNC" in name)
            continue
        # Both programs take so large a rate to be in units of 1e-12.
        scale = 1e12 if RATES.fullmatch(name) and abs(float(values)) > SCALED_RATE else 1
        yield name, _value(values * scale, terms.is_free(name), terms.sigma(name) * scale)
    for own, stem in ("WAVEEPOCH", "WAVE_OM"), ("WXEPOCH", "WXFREQ"):
        if own not in terms.taken and any(name.startswith(stem) for name in terms.taken):
            yield own, _date(pulsar.epoch)
    if any(name.startswith("IFUNC") for name in terms.taken):
        yield "SIFUNC", "2 0"


def _value(value: float | Fraction, is_free: bool, sigma: float | None) -> str:
    text = _date(value) if isinstance(value, Fraction) else repr(float(value))
    return f"{text} {int(is_free)}" + (f" {sigma:.3g}" if sigma else "")


def _date(mjd: Fraction) -> str:
    """To 0.1 ns, which no double holds."""
    days, part = divmod(round(mjd * 10**15), 10**15)
    return f"{days}.{part:015d}"


def _word(text: str) -> str:
    return re.sub(r"[^\w.+-]|^-", "_", text, flags=re.ASCII)[:60]
