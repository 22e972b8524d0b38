"""What a search found, in figures and in words."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pulserr_validate._util.wording import counted, listed
from pulserr_validate.analyse.results import CRASH_NAMES
from pulserr_validate.claims import Check, Claim
from pulserr_validate.judge import Verdict
from pulserr_validate.metrics.cells import as_written
from pulserr_validate.metrics.notation import Measured, Notation
from pulserr_validate.probe.confirmation import Counterexample
from pulserr_validate.probe.regime import regime
from pulserr_validate.probe.region import Axis, ChoiceAxis, Place, RangeAxis
from pulserr_validate.probe.ruled_out import CONFIDENCE, RuledOut, ruled_out
from pulserr_validate.probe.search import Searched, TargetSearch
from pulserr_validate.probe.shrinking import Outcome
from pulserr_validate.probe.simulation import DERIVED, Simulation
from pulserr_validate.suite.suite import Suite

#: A sentence quotes one limit: that for the smallest share of the region which is at least this
#: large, and is expected to hold so many of the points that got many realisations.
_SHARE_QUOTED, _POINTS_IN_IT = 0.03, 12
_WHY_NOT_RUN = {
    "timed_out": "timed out",
    "effect_timed_out": "timed out",
    "refused": "refused the search",
    "too_few_photons": "had too few photons",
}
_IN_WORDS = {"cycles_per_root_n": "cycles / sqrt(photons)"}


def value_of(axis: Axis, value: float) -> Any:
    """A point's number on an axis, as its suite would have it."""
    if isinstance(axis, ChoiceAxis):
        return axis.labels[int(value)]
    return int(value) if axis.whole else value


def exact(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def place_text(axes: tuple[Axis, ...], place: Place) -> str:
    named = (f"{x.name} = {exact(value_of(x, v))}" for x, v in zip(axes, place, strict=True))
    return ", ".join(named) or "the one cell"


@dataclass(frozen=True)
class SearchedCheck:
    """The result for one check."""

    check: Check
    search: TargetSearch
    suite: Suite
    simulation: Simulation

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.search.survey.region.axes

    @property
    def failure(self) -> Counterexample | None:
        return self.search.shrunk.failure if self.search.shrunk else None

    @property
    def notation(self) -> Notation:
        return self.check.notation

    @property
    def claimed(self) -> str:
        method = self.check.method or self.suite.methods[0].name
        return self.check.statement(method, self.check.subject, self.notation)

    @cached_property
    def limits(self) -> list[RuledOut]:
        """What is ruled out, rounded away from the bounds."""
        found = [] if self.failure else ruled_out(self.search.survey, self.search.exhaustive)
        return [RuledOut(share, _rounded(low, -1), _rounded(high, 1)) for share, low, high in found]

    def derived(self, places: list[Place]) -> dict[str, np.ndarray]:
        table = np.array([self.simulation.derived[place] for place in places])
        return dict(zip(DERIVED, table.reshape(-1, len(DERIVED)).T, strict=True))

    @property
    def needed(self) -> list[str]:
        """The keys at whose plain value the failure was not seen."""
        steps = self.search.shrunk.steps if self.search.shrunk else ()
        return [self.axes[x.axis].name for x in steps if x.is_plain and x.outcome is Outcome.GONE]

    def summary(self) -> dict[str, Any]:
        survey, failure = self.search.survey, self.failure
        figure = Measured.of(failure.figure) if failure else Measured()
        if failure:
            seen = f"{self.notation.measured(figure)} at {place_text(self.axes, failure.place)}"
        else:
            seen = f"no counter-example among {counted(len(survey.spent), 'point')}"
        return self.check.echoed() | {
            "searched": True,
            "verdict": str(Verdict.FAILS if failure else Verdict.INCONCLUSIVE),
            "metric": self.check.metric,
            "claimed": self.claimed,
            "measured": seen,
            "explanation": " ".join(self._refuted(failure) if failure else self._not_refuted()),
            "value": figure.value if failure else None,
            "error": figure.error if failure else None,
            "points": len(survey.spent),
            "counterexample": failure and self._coordinates(failure.place),
            "keys_needed": self.needed,
            "ruled_out": [limit._asdict() for limit in self.limits],
        }

    def _coordinates(self, place: Place) -> dict[str, Any]:
        point = self.simulation.point(place)
        names = [str(name) for name in self.suite.grid.coords if name in point.row]
        values = {name: point[name].item() for name in names}
        values["harmonics"] = as_written("harmonics", [values["harmonics"]])[0]
        return {k: v for k, v in values.items() if not isinstance(v, float) or math.isfinite(v)}

    def _refuted(self, failure: Counterexample) -> list[str]:
        assert self.search.shrunk
        point = self.simulation.point(failure.place)
        cycles, photons, height = (_brief(point[x][0]) for x in DERIVED[:3])
        words = [
            f"Confirmed on {failure.realisations:,} fresh realisations.",
            f"That source has {cycles} cycles, {photons} photons and A = {height}.",
        ]
        if lost := self.simulation.without_result(failure.place, self.search.index):
            words.append(f"{100 * lost:.3g}% of its realisations gave no result.")
        plain = [x.name for x, v in zip(self.axes, failure.place, strict=True) if v == x.plain]
        if plain:
            values = "a plain value" if len(plain) == 1 else "plain values"
            words.append(f"It fails with {listed(plain)} at {values}.")
        if needed := [name for name in self.needed if name not in plain]:
            words.append(f"It was not seen to fail with a plain {' or '.join(needed)}.")
        if not self.search.shrunk.complete:
            words.append("A larger budget may find a simpler one.")
        return words + self._regime_text(failure)

    def _regime_text(self, failure: Counterexample) -> list[str]:
        survey = self.search.survey
        named = {axis.name: axis for axis in self.axes}
        keys = dict(zip(named, survey.region.columns(survey.places), strict=True))
        choices = {name: keys.pop(name) for name in named if isinstance(named[name], ChoiceAxis)}
        found = regime(survey, failure.side, keys | self.derived(survey.places), choices)
        if found is None:
            return []
        is_choice = found.quantity in choices
        limit = value_of(named[found.quantity], found.limit) if is_choice else _brief(found.limit)
        quantity = _IN_WORDS.get(found.quantity, found.quantity)
        return [
            f"The points with {quantity} {found.relation} {limit} look worst: about"
            f" {self.notation.number(found.inside, 2)}, against"
            f" {self.notation.number(found.outside, 2)} elsewhere."
        ]

    def _not_refuted(self) -> list[str]:
        survey = self.search.survey
        if not len(survey):
            if not survey.spent:
                return ["The budget did not reach this check, so nothing is ruled out."]
            return [f"No point gave a value of {self.check.metric}, so nothing is ruled out."]
        words = [self._limit_text()]
        if without := len(survey.spent) - len(survey):
            words.append(f"That leaves out {counted(without, 'point')} without a value.")
        if self.search.pinned:
            words.append(f"Only the grid's values of {listed(sorted(self.search.pinned))} count.")
        suspicion = self.search.suspicion
        if suspicion is not None and suspicion.probability.max() > 0.5:
            worst = int(suspicion.probability.argmax())
            looked = self.notation.measured(Measured.of(survey.pooled(), worst))
            words.append(
                f"The worst point looked {looked}, at"
                f" {place_text(self.axes, survey.places[worst])}, but was not confirmed. Among so"
                " many that may be chance: a larger budget would tell."
            )
        return words

    def _limit_text(self) -> str:
        if not self.limits:
            return "The budget was too small to rule anything out."
        quoted = max(_SHARE_QUOTED, _POINTS_IN_IT / max(len(self.search.survey.long), 1))
        share, low, high = next((x for x in self.limits[::-1] if x.share >= quoted), self.limits[0])
        values = [
            f"{self.notation.number(x, 4)} or {way}"
            for x, way in ((low, "less"), (high, "more"))
            if x is not None
        ]
        lead = f"With {CONFIDENCE:.0%} confidence, {self.check.metric} is"
        if not share:
            return f"{lead} {', or '.join(values)}{',' * (len(values) > 1)} at no point."
        first, *second = values
        more = "".join(f", and {text} in under {share:.0%}" for text in second)
        return f"{lead} {first} in under {share:.0%} of the region{more}."


@dataclass(frozen=True)
class SearchedSuite:
    """The result for a suite."""

    suite: Suite
    searched: Searched
    simulation: Simulation

    @cached_property
    def each(self) -> list[SearchedCheck]:
        pairs = zip(self.suite.claims.check, self.searched.searches, strict=True)
        return [SearchedCheck(check, one, self.suite, self.simulation) for check, one in pairs]

    @property
    def unsearched(self) -> str:
        """Why some of the region, or some check, could not be searched; empty if all could."""
        for name, (place, status) in self.simulation.did_not_run.items():
            where = place_text(self.searched.region.axes, place)
            return (
                f"{name} {_WHY_NOT_RUN.get(status, 'crashed')} in too many realisations, first at"
                f" {where}, so such points could not be searched"
            )
        for each in self.each:
            if each.search.survey.spent and not len(each.search.survey):
                return (
                    f"check {each.check.name!r}: no point gave a value of {each.check.metric}, so"
                    " it could not be searched"
                )
        return ""

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        stopped = self.simulation.did_not_run
        claims = self.suite.claims.each_claim()
        others = [_not_searched(x) for kind, x in claims if kind != "check" and x.has_verdict]
        return {
            "suite": self.suite.name,
            "title": self.suite.title,
            "ok": not (stopped or any(finding.failure for finding in self.each)),
            "partial": False,
            "seed": self.suite.seed,
            "budget": self.searched.budget,
            "realisations": sum(self.searched.spent.values()),
            "spent": self.searched.spent,
            "region": {axis.name: _extent(axis) for axis in self.searched.region.axes},
            "impossible_points": len(self.simulation.refused),
            "checks": [finding.summary() for finding in self.each]
            + [claim for claim in others if claim["kind"] != "power_law"],
            "power_laws": [claim for claim in others if claim["kind"] == "power_law"],
            "broken_methods": sorted(name for name in stopped if stopped[name][1] in CRASH_NAMES),
        }


def _not_searched(claim: Claim) -> dict[str, Any]:
    return claim.echoed() | {
        "searched": False,
        "verdict": str(Verdict.INCONCLUSIVE),
        "claimed": "",
        "measured": "",
        "explanation": "Only checks and fits are searched. A run of the suite judges this one.",
        "counterexample": None,
    }


def _extent(axis: Axis) -> Any:
    if isinstance(axis, RangeAxis):
        return {"log" if axis.log else "lin": [value_of(axis, x) for x in (axis.low, axis.high)]}
    return list(axis.labels)


def _brief(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _rounded(value: float | None, way: int) -> float | None:
    """To three digits, up or down."""
    if not value:
        return value
    digits = 2 - math.floor(math.log10(abs(value)))
    return round(way * math.ceil(round(way * value * 10.0**digits, 6)) / 10.0**digits, digits)
