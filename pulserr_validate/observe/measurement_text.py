"""A measurement, as it is printed."""

import math
from functools import partial
from typing import TYPE_CHECKING

from pulserr_validate._util.display import aligned
from pulserr_validate._util.wording import counted, duration_text, listed, odds_text
from pulserr_validate.observe.rivals import alias_rows, other_peak_rows
from pulserr_validate.observe.segments import Segment, fitted_to
from pulserr_validate.observe.timing.record import Ephemeris

if TYPE_CHECKING:
    from pulserr_validate.observe.measurement import Measurement

#: In units of 1/T.
_SAME_PEAK = 0.3
#: In cycles. A maximum with a larger error could be anywhere.
_LOST_PHASE = 0.25
#: Another error is not printed if it is under this share of the error bar.
_NEGLIGIBLE = 0.1
#: Lower odds on half or twice the spin are left to `to_dict`.
_NOTABLE_ODDS = 0.1
_NO_MEAN = "the mean rate is not clearly above zero"
#: Without a detection, these warnings tell of a peak that was not taken for a pulsation.
_SEEN_INSTEAD = {"excess_noise", "few_cycles", "peak_at_edge"}


def described(result: "Measurement") -> str:
    """What `pulserr measure` prints, without the warnings."""
    lines = [f"{label:<11}{text}" for label, text in _main_rows(result)]
    return "\n".join(lines + ["", aligned(_segment_rows(result.segments))] * bool(result.segments))


def rows_of(result: "Measurement") -> list[tuple[str, ...]]:
    """The same as a table."""
    return [*_main_rows(result), *_segment_rows(result.segments)]


def _main_rows(result: "Measurement") -> list[tuple[str, str]]:
    rows = _result_rows(result) if result.detected else [("result", "not detected")]
    if is_history(result):
        if any(map(_fraction_text, result.segments)):
            rows.append(("pulsed", "see each file below"))
        rows += _search_rows(result, ", in the clearest file")
    else:
        rows += _pulse_rows(result) if result.detected else _limit_rows(result)
        if result.ephemeris:
            rows.append(("ephemeris", _ephemeris_text(result.ephemeris, result)))
        rows += [("peak", _peak_text(result)), *_search_rows(result)]
    worth = ""
    if result.effective_photons is not None:
        worth = f", worth {result.effective_photons:,.0f} of equal weight,"
    times = f"{result.exposure:.6g} s, over {result.span:.6g} s"
    rows.append(("data", f"{_amount(result)}{worth} in {times}"))
    return rows + [("times" * (n == 0), step) for n, step in enumerate(result.corrections)]


def is_history(result: "Measurement") -> bool:
    """Whether its files were measured one by one."""
    return any(each.file for each in result.segments)


def history_basis(result: "Measurement") -> str:
    """Which files the frequency of a history comes from."""
    if not (used := len(fitted_to(result.segments))):
        return "from the clearest file"
    share = f"{used:,} of {len(result.segments):,}" if used < len(result.segments) else f"{used:,}"
    if used == 1:
        return f"from {share} file" + "s" * (len(result.segments) > 1)
    return f"{'the mean of' if result.fdot is None else 'on a line through'} {share} files"


def _peak_text(result: "Measurement") -> str:
    false_alarm = f"{result.false_alarm:.2g}" if result.false_alarm > 1e-300 else "below 1e-300"
    if result.noise > 1:
        false_alarm += f" (in noise {result.noise:,.2f} times Poisson's)"
    place = ","
    if result.frequency is None:
        place = f" at {result.best_peak:.9g} Hz,"
    elif (
        result.epoch_shift == 0
        and abs(result.frequency - result.best_peak) * result.span > _SAME_PEAK
    ):
        place = f"; the highest peak, at {result.best_peak:.9g} Hz, has"
    statistic = f"Z^2_{result.harmonics} = {result.statistic:.1f}"
    return f"{statistic}{place} false-alarm probability {false_alarm}"


def _amount(result: "Measurement") -> str:
    if result.bins is None:
        return f"{result.photons:,} photons"
    return f"{result.bins:,} bins" + f" with {result.photons:,} counts" * bool(result.photons)


def _limit_rows(result: "Measurement") -> list[tuple[str, str]]:
    """What a search that found nothing rules out, or what it saw instead."""
    rows = []
    if folded := _fraction_text(result):
        rows.append(
            ("folded", f"{folded} rms at the predicted frequency, if the model keeps phase")
        )
    if found := sum(each.frequency is not None for each in result.segments):
        seen = f"a pulsation is seen in {found:,} of {len(result.segments):,} segments"
        return [("pulsed", f"no upper limit: {seen}"), *rows]
    if result.pulsed_fraction_limit is None:
        why = "there is a pulse that does not keep its phase"
        if are_rates(result) and not _loses_phase(result):
            why = _NO_MEAN
        return [("pulsed", f"no upper limit: {why}"), *rows]
    limit = f"{float(f'{100 * result.pulsed_fraction_limit:.3g}'):g}% rms"
    hidden = "an orbit, a drift or a glitch could hide a stronger pulse, which --segment may show"
    if result.fdot_range[0] < result.fdot_range[1]:
        hidden = "a faster drift (--fdot-range) or an orbit (--segment) could hide a stronger pulse"
    rows[:0] = [
        ("pulsed", f"under {limit} at 90% confidence, for a steady sine within what was searched"),
        ("", hidden),
    ]
    if _SEEN_INSTEAD & {each.code for each in result.warnings}:
        rows.append(("seen", "more power than Poisson noise gives: see the warnings"))
    return rows


def are_rates(result: "Measurement") -> bool:
    return result.bins is not None and not result.photons


def _loses_phase(result: "Measurement") -> bool:
    return bool({"incoherent", "spin_down"} & {each.code for each in result.warnings})


def _fraction_text(found: "Measurement | Segment") -> str:
    if found.pulsed_fraction is None or not found.pulsed_fraction_sigma:
        return ""
    return f"({rounded(100 * found.pulsed_fraction, 100 * found.pulsed_fraction_sigma)})%"


def _search_rows(result: "Measurement", where: str = "") -> list[tuple[str, str]]:
    text = _range_text(*result.range)
    whole = [n for n, ceiling in result.harmonics_searched if ceiling == result.range[1]]
    if whole:
        text += f", {'up to ' * (len(whole) > 1)}{counted(whole[-1], 'harmonic')}"
    rows = [("searched", text + _fdots_text(result) + where)]
    if slower := [f"{n} below {top:.4g} Hz" for n, top in result.harmonics_searched[len(whole) :]]:
        rows.append(("", f"and {listed(slower)}" + ", at fdot = 0" * any(result.fdot_range)))
    return rows


def _fdots_text(result: "Measurement") -> str:
    low, high = result.fdot_range
    if low < high:
        digits = max(2, 2 + math.ceil(math.log10(max(-low, high) / (high - low))))
        return f", with fdot from {low:.{digits}g} to {high:.{digits}g} Hz/s"
    return "" if result.detected else f", with fdot held at {low:.6g} Hz/s"


def _ephemeris_text(ephemeris: Ephemeris, result: "Measurement") -> str:
    """The prediction, to as many digits as the result has, with its own error if that counts."""
    sigma, own = result.frequency_sigma, ephemeris.frequency_sigma
    value = _to_its_digits(result, ephemeris.frequency) if sigma else f"{ephemeris.frequency:.12g}"
    if own and own > (sigma or 0):
        value = rounded(ephemeris.frequency, own)
    elif own and own > _NEGLIGIBLE * (sigma or 0):
        value += f" ± {_to_its_digits(result, own)}"
    pull = "" if ephemeris.pull is None else f", pull {round(ephemeris.pull, 1) + 0.0:+.1f}"
    return f"{value} Hz predicted{pull}"


def _result_rows(result: "Measurement") -> list[tuple[str, str]]:
    how = f"{result.method}, {history_basis(result)}" if is_history(result) else result.method
    rows = [
        ("frequency", f"{rounded(result.frequency, result.frequency_sigma)} Hz  ({how})"),
        ("period", f"{rounded(result.period, result.period_sigma)} s"),
    ]
    ends = (result.frequency_low, result.frequency_high)
    if _says_more(result):
        low, high = (rounded(end, result.frequency_sigma).partition(" ±")[0] for end in ends)
        rows.insert(1, ("interval", f"{low} to {high} Hz"))
    if (more := result.frequency_systematic) and more > _NEGLIGIBLE * (result.frequency_sigma or 0):
        besides = f"± {_to_its_digits(result, more)} Hz besides, from correcting the times"
        rows.insert(1, ("systematic", besides))
    if result.fdot is not None:
        fdot = f"{rounded(result.fdot, result.fdot_sigma)} Hz/s" + " (fixed)" * result.fdot_fixed
        period_dot = rounded(result.period_dot, result.period_dot_sigma)
        rows.append(("fdot", f"{fdot}, so Pdot is {period_dot} s/s" if result.fdot else fdot))
    if result.phase is not None:
        rows.append(("phase", f"{rounded(result.phase, result.phase_sigma)} cycles, at the epoch"))
    rows.append(("reliable", "yes" if result.reliable else "no: see the warnings"))
    epoch = f"{result.epoch:z.3f} s"
    if result.epoch_mjd is not None:
        epoch = f"MJD {result.epoch_mjd:.8f} {result.time_system or ''}".rstrip() + f"  ({epoch})"
    rows.append(("epoch", epoch + _place(result)))
    if shift := result.epoch_shift:
        side = f"{duration_text(abs(shift))} {'after' if shift > 0 else 'before'} the data's middle"
        rows.append(("", f"{side}: the error bar assumes no timing noise on the way"))
    return rows


def _place(result: "Measurement") -> str:
    return f", at the {result.time_place}" if result.time_place else ""


def _pulse_rows(result: "Measurement") -> list[tuple[str, str]]:
    """The pulse that was detected, and what else its peak could be."""
    rows = []
    if result.pulse_on:
        carried = ", carried to the epoch by fdot" * bool(result.fdot)
        rows.append(("pulse on", _stretches(result.pulse_on)))
        rows.append(("", f"the frequency is its mean while the pulse was on{carried}"))
    # A fold smears a pulse that loses its phase, and takes what is lost for noise.
    if _loses_phase(result):
        rows.append(("pulsed", "not given: the pulse loses its phase. --segment gives it by parts"))
    else:
        if percent := _fraction_text(result):
            rows.append(
                ("pulsed", f"{percent} rms" + ", over all the exposure" * bool(result.pulse_on))
            )
        else:
            why = _NO_MEAN if are_rates(result) else "the method's frequency lies off the peak"
            rows.append(("pulsed", f"not given: {why}"))
        if 0 < (result.pulse_maximum_sigma or 0) < _LOST_PHASE * (result.period or 0):
            maximum = rounded(result.pulse_maximum, result.pulse_maximum_sigma)
            clock = f" {result.time_system}" if result.time_system else ""
            rows.append(("maximum", f"at {maximum} s{clock}{_place(result)}"))
        if result.error_bar_noise and round(result.error_bar_noise, 2) != 1:
            variance = f"{result.error_bar_noise:,.2f} times Poisson's variance"
            rows.append(("noise", f"the error bar is scaled for {variance}"))
    for name, odds in ("half", result.half_odds), ("twice", result.twice_odds):
        if odds and odds > _NOTABLE_ODDS:
            rows.append((name, f"odds {odds_text(odds)} that the spin is {name} this"))
    digits = partial(_to_its_digits, result)
    rows += alias_rows(result.aliases, result.frequency or result.best_peak, digits)
    return rows + other_peak_rows(result.other_peaks, digits)


def _says_more(result: "Measurement") -> bool:
    """Whether there is an interval that differs from the error bar."""
    low, high, sigma = result.frequency_low, result.frequency_high, result.frequency_sigma or 0
    if low is None or high is None or result.frequency is None:
        return False
    sides = result.frequency - low, high - result.frequency
    return any(abs(side - sigma) > _NEGLIGIBLE * sigma for side in sides)


def _to_its_digits(result: "Measurement", frequency: float) -> str:
    """Another frequency, to the result's digits."""
    if not result.frequency_sigma:
        return f"{frequency:.9g}"
    return f"{frequency:.{max(1 - math.floor(math.log10(result.frequency_sigma)), 0)}f}"


def _stretches(times: tuple[tuple[float, float], ...], most: int = 4) -> str:
    places = max(2 - math.floor(math.log10(times[-1][1] - times[0][0])), 0)
    listed = ", ".join(f"{start:.{places}f} to {stop:.{places}f} s" for start, stop in times[:most])
    return listed + (f", and {len(times) - most} more times" if len(times) > most else "")


def _segment_rows(segments: tuple[Segment, ...]) -> list[tuple[str, ...]]:
    if not segments:
        return []
    is_dated = segments[0].epoch_mjd is not None
    columns = {
        "file": [one.file or "" for one in segments],
        "epoch (s)": [f"{one.epoch:.3f}" * (not (is_dated and one.file)) for one in segments],
        "MJD": [f"{one.epoch_mjd or 0:.8f}" * is_dated for one in segments],
        "frequency (Hz)": [
            rounded(one.frequency, one.frequency_sigma) if one.frequency else "not detected"
            for one in segments
        ],
        "fdot (Hz/s)": [rounded(x.fdot, x.fdot_sigma) * bool(x.fdot_sigma) for x in segments],
        "pulsed (rms)": [_fraction_text(one) for one in segments],
        "reliable": [
            "yes" if one.reliable else ": ".join(filter(None, ["no", ", ".join(one.warnings)]))
            for one in segments
        ],
    }
    shown = (
        [name, *(each or "-" for each in cells)] for name, cells in columns.items() if any(cells)
    )
    return [*zip(*shown, strict=True)]


def _range_text(low: float, high: float) -> str:
    digits = max(9, 3 + math.ceil(math.log10(high / (high - low))))
    return f"{low:.{digits}g} to {high:.{digits}g} Hz"


def rounded(value: float | None, sigma: float | None) -> str:
    """A value to the second digit of its error.

    >>> rounded(29.6395881, 1.61e-5), rounded(-3.71e-10, 2.04e-11)
    ('29.639588 ± 0.000016', '(-3.71 ± 0.20)e-10')
    >>> rounded(-0.004, 1.0)
    '0.0 ± 1.0'
    """
    if value is None or not sigma:
        return "none" if value is None else f"{value:.9g}"
    power = math.floor(math.log10(max(abs(value), sigma)))
    if power < -6:
        return f"({rounded(value / 10**power, sigma / 10**power)})e{power}"
    places = 1 - int(f"{sigma:.1e}".partition("e")[2])
    return " ± ".join(f"{round(x, places):z.{max(places, 0)}f}" for x in (value, sigma))
