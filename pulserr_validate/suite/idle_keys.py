"""Finds the keys of a grid that change nothing in any of its cells."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pulserr_validate.model.effect import Effect
from pulserr_validate.recover.method import Method
from pulserr_validate.recover.search import AUTO_HARMONICS
from pulserr_validate.simulation.effects import EFFECTS
from pulserr_validate.simulation.effects.envelope import EPISODIC
from pulserr_validate.suite.axes import Row
from pulserr_validate.suite.keys import KEYS

_WITHOUT_PEAK_FIT = {"aw_corrected", "curvature", "sandwich", "likelihood", "auto", "measure"}


class _Need(NamedTuple):
    """What a cell must have for a key to act on it."""

    is_met: Callable[[Row], object]
    words: str


def warn_of_idle_keys(rows: Sequence[Row], methods: Sequence[Method]) -> None:
    """Warn of each key that is set away from its default, and acts on none of these cells."""
    for key, need in _needs(methods).items():
        values = {row.get(key) for row in rows}
        if values - {KEYS[key].default} and not any(map(need.is_met, rows)):
            repeats = ", so its cells only repeat each other" * (len(values) > 1)
            warnings.warn(f"{key} changes nothing{repeats}: it needs {need.words}", stacklevel=1)


def _needs(methods: Sequence[Method]) -> dict[str, _Need]:
    picks = any(method.picks_harmonics for method in methods)
    fits = any((method.unlabelled or method.name) not in _WITHOUT_PEAK_FIT for method in methods)
    return {
        "width": _Need(
            lambda row: isinstance(name := row["profile"].profile, str) and name != "sine",
            "the profile rect, gauss or two_peaks, with no width of its own",
        ),
        **_above_zero("gap_fraction", ["gaps", "gap_layout"]),
        "placement": _Need(
            lambda row: row["gap_fraction"] and row["gap_layout"] == "random",
            'a gap_fraction above 0, with gap_layout = "random"',
        ),
        **{key: need for kind in EFFECTS for key, need in _switched_on(kind).items()},
        "envelope_peak": _Need(
            lambda row: row["pulse_on_fraction"] < 1 and row["envelope"] not in EPISODIC,
            'a pulse_on_fraction below 1, with an envelope that is not "random" or "regular"',
        ),
        "envelope_episodes": _Need(
            lambda row: row["pulse_on_fraction"] < 1 and row["envelope"] in EPISODIC,
            'a pulse_on_fraction below 1, with envelope = "random" or "regular"',
        ),
        **dict.fromkeys(
            ["harmonic_slip", "harmonic_fade", "flux_harmonic_shift"],
            _Need(lambda row: row["profile"].profile != "sine", "a profile with higher harmonics"),
        ),
        "wide_search": _Need(
            lambda _: any(method.takes_guess for method in methods), "the method measure"
        ),
        "max_harmonics": _Need(
            lambda row: picks or row["harmonics"] == AUTO_HARMONICS,
            'harmonics = "auto", or the method auto',
        ),
        **dict.fromkeys(
            ["fit_window", "fit_centre", "fit_tip", "fit_shape"],
            _Need(lambda _: fits, "a method that fits the peak, such as aw"),
        ),
    }


def _switched_on(kind: type[Effect]) -> dict[str, _Need]:
    declared, strengths = kind.parameters(), kind.strength_keys()
    name, default = strengths[0], declared[strengths[0]].default
    side = "below" if default == declared[name].most else "above"
    if any(declared[key].least < default < declared[key].most for key in strengths):
        side = "other than"
    need = _Need(
        lambda row: any(row[key] != declared[key].default for key in strengths),
        f"a {' or '.join(strengths)} {side} {default:g}",
    )
    return {key: need for key in declared if key not in strengths}


def _above_zero(strength: str, keys: Iterable[str]) -> dict[str, _Need]:
    return dict.fromkeys(keys, _Need(lambda row: row[strength], f"a {strength} above 0"))
