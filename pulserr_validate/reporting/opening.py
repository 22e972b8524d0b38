"""How a report opens: the question that its claims ask, and the answer that their verdicts give."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pulserr_validate._util.wording import counted, listed
from pulserr_validate.analyse.across_cells import lowest_middle_highest
from pulserr_validate.analyse.boundaries import BoundaryResult
from pulserr_validate.claims.results import CheckResult, ClaimResult
from pulserr_validate.judge import Verdict
from pulserr_validate.judge.verdicts import Basis
from pulserr_validate.reporting.blocks import Paragraph, PrintedLaw
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.summary import strict
from pulserr_validate.reporting.text import typeset
from pulserr_validate.reporting.verdicts import as_measurement

_RECIPE = "aw"
#: The metrics that test a method's own error bar, and those that test the extended AW law.
_OF_THE_BAR = (
    "coverage", "coverage_2sigma", "coverage_unwarned", "coverage_2sigma_unwarned", "bar_ratio",
    "error_ratio_fit", "clipped_pull_sd",
)  # fmt: skip
_OF_THE_LAW = ("scatter_ratio", "rms_ratio", "error_ratio")
_MOST_ANSWERS = 3
COVERAGE = (
    "Coverage is the share of realisations in which the error bar holds the true frequency: 68.3%"
    " at 1σ, if it is right."
)
_COVERAGE_OF_REAL_PHOTONS = (
    "A cell is one way to draw samples of the photons, with one number of harmonics, and a"
    " realisation is one sample. Coverage is the share of them in which the error bar holds the"
    " whole observation's frequency: 68.3% at 1σ, if it is right."
)


class Tested(NamedTuple):
    """A method's error bar, or else the extended AW law as a prediction of its scatter."""

    method: str
    is_bar: bool

    def __str__(self) -> str:
        if self.is_bar:
            return f"the error bar of {self.method}"
        return f"the scatter of {self.method}, against the extended AW law,"


@dataclass
class Record:
    """The checks that something is right, taken together."""

    #: Counts of their `cells`, of those `outside` the bounds, of `all` the cells of their runs, of
    #: the checks by verdict or `mean` for one on average, and of those `lacking` results.
    counts: Counter[str] = field(default_factory=Counter)
    #: What each asks, and where.
    asked: list[str] = field(default_factory=list)
    #: What each undecided one measured.
    measured: list[str] = field(default_factory=list)

    def __add__(self, other: "Record") -> "Record":
        asked = list(dict.fromkeys(self.asked + other.asked))
        return Record(self.counts + other.counts, asked, self.measured + other.measured)


@dataclass
class Topic:
    """What the claims of some runs are about."""

    #: The methods of the claims: the user's own, and the built-in ones.
    own: list[str] = field(default_factory=list)
    built_in: list[str] = field(default_factory=list)
    #: Whether some claim is of the method aw, or measures against the extended AW law.
    has_law: bool = False
    is_calibration: bool = False
    #: The question of claims that are of no method.
    other_question: str = ""
    records: dict[Tested, Record] = field(default_factory=dict)
    #: The methods with a fault that no claim asked about.
    faulty: set[str] = field(default_factory=set)
    #: The answer of a run that has no claims.
    measured: list[str] = field(default_factory=list)
    #: What a scoreboard finds. It takes the place of that answer, and of the background.
    scoreboard: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, run: Run) -> "Topic":
        claims: list[ClaimResult | BoundaryResult] = [
            *run.analysis.claims,
            *run.analysis.boundaries,
        ]
        alongs = [table["along"] for table in run.suite.get("comparison", ())]
        of_no_method = {"curve", "false_alarm", *["comparison"] * ("method" not in alongs)}
        of_methods = [x for x in claims if getattr(x, "kind", "") not in of_no_method]
        named = [run.method_of(claim) for claim in of_methods]
        methods = [x for x in run.methods if x in named]
        if not methods and (of_methods or not claims):
            methods = run.methods
        question = "Does the Z² periodogram behave as its formulas predict?"
        if alongs:
            question = f"Do the results depend on {listed(list(dict.fromkeys(alongs)))}?"
        checks: dict[Tested, list[CheckResult]] = {}
        for check in run.analysis.checks:
            if check.says_is_right and check.metric in (*_OF_THE_BAR, *_OF_THE_LAW):
                tested = Tested(run.method_of(check) or "", check.metric in _OF_THE_BAR)
                checks.setdefault(tested, []).append(check)
        return cls(
            own=[name for name in methods if name not in run.method_summaries],
            built_in=[name for name in methods if name in run.method_summaries],
            has_law=_RECIPE in methods
            or any(getattr(claim, "metric", "") in _OF_THE_LAW for claim in of_methods),
            is_calibration="measurement" in run.cube.attrs,
            other_question=question,
            records={tested: _record(run, each) for tested, each in checks.items()},
            faulty={remark.method for remark in run.analysis.remarks},
            measured=[] if run.analysis.claims else list(_measured(run))[:_MOST_ANSWERS],
        )

    @classmethod
    def of_all(cls, topics: Iterable["Topic"]) -> "Topic":
        joint = cls()
        for topic in topics:
            joint.own = list(dict.fromkeys(joint.own + topic.own))
            joint.built_in = list(dict.fromkeys(joint.built_in + topic.built_in))
            joint.has_law |= topic.has_law
            joint.other_question = joint.other_question or topic.other_question
            joint.faulty |= topic.faulty
            for tested, record in topic.records.items():
                joint.records[tested] = joint.records.get(tested, Record()) + record
        return joint

    @property
    def _asked(self) -> list[Tested]:
        """What the question names: the user's methods, or else the law, or else our methods."""
        for is_asked in (
            lambda x: x.method in self.own and x.is_bar,
            lambda x: not self.own and x == Tested(_RECIPE, is_bar=True),
            lambda x: not x.is_bar and (x.method in self.own or not self.own),
            lambda x: not self.own,
        ):
            if asked := list(filter(is_asked, self.records)):
                return asked
        return []

    @property
    def question(self) -> str:
        methods = [tested.method for tested in self._asked] or self.own or self.built_in
        if not methods:
            return self.other_question
        if self.scoreboard:
            return "Whose error bar for a pulsar's spin frequency is right, and for which sources?"
        if self.is_calibration:
            return f"Does the error bar of {methods[0]} match the scatter of these very photons?"
        names = (
            listed(methods) if len(methods) <= _MOST_ANSWERS else f"these {len(methods)} methods"
        )
        verb = "Do" if len(methods) > 1 else "Does"
        if not self._asked:
            return f"How well {verb.lower()} {names} measure a pulsar's spin frequency?"
        if not self._asked[0].is_bar:
            return f"Does the extended AW law predict the scatter of {names}?"
        names += ", which applies the AW law," * (methods == [_RECIPE])
        return f"{verb} {names} give the right error bar for a pulsar's spin frequency?"

    def background(self, cells: int) -> list[PrintedLaw | Paragraph]:
        """The law if it is needed, and the words that the answer uses."""
        if self.scoreboard:
            return []
        how = (
            f"The test simulates the photons of {counted(cells, 'cell')}. A cell is one choice of"
            f" source and settings, and a realisation one simulation of it. {COVERAGE}"
        )
        words = Paragraph(_COVERAGE_OF_REAL_PHOTONS if self.is_calibration else how)
        return [PrintedLaw(), words] if self.has_law else [words]

    def answers(self) -> Iterator[str]:
        """A sentence on each thing that is claimed to be right: first those that were asked."""
        asked = self._asked
        for tested in sorted(self.records, key=lambda x: x not in asked)[:_MOST_ANSWERS]:
            record = self.records[tested]
            lead, finding = _finding(record.counts)
            if lead.startswith("Yes") and tested.method in self.faulty:
                lead += ", but only in what was claimed"
            elif lead.startswith("Yes") and record.counts["cells"] < record.counts["all"]:
                lead += ", where it was tested"
            text = f"{tested} {finding}."
            if lead == "Undecided" and record.measured:
                text += f" {record.measured[0]}"
            if len(record.asked) <= _MOST_ANSWERS:
                text += typeset(f" Claimed: {'; '.join(record.asked)}.")
            yield f"{lead}: {text}" if [tested] == asked else text[0].upper() + text[1:]
        yield from self.scoreboard or self.measured


def _measured(run: Run) -> Iterator[str]:
    """The rule that the run states for each method, or else the range of its coverage."""
    for method, rule in run.analysis.rules.items():
        yield f"For {method}, the AW law is good to 10% when {rule.statement}."
    for index, method in enumerate(() if run.analysis.rules else run.methods):
        cells = lowest_middle_highest(run.metric("coverage").value[:, index])
        if cells and run.cells["succeeded"][:, index].any():
            low, _, high = (run.measured("coverage", cell, index) for cell in cells)
            found = f"is {low}" if low == high else f"runs from {low} to {high} among the cells"
            yield f"The coverage of {method} at 1σ {found}."


def _record(run: Run, checks: list[CheckResult]) -> Record:
    checks = [check for check in checks if not check.stands_aside] or checks
    parts = [points for check in checks for points in check.shown.parts.values()]
    counts = Counter(str(x.basis if x.basis is Basis.MEAN else x.verdict) for x in checks)
    counts["cells"] = len({cell for x in parts for cell in x.cell.tolist()})
    counts["outside"] = len({cell for x in parts for cell in x.cell[x.standing < 0].tolist()})
    counts["lacking"] = sum(check.lacks_results for check in checks)
    counts["all"] = run.cells.sizes["cell"]
    asked = [
        f"{x.shown.label} {x.notation.between(x.low, x.high)}"
        + f", where {x.where}" * bool(x.where)
        for x in checks
    ]
    measured = [as_measurement(strict(check)) for check in checks if check.interval]
    return Record(counts, list(dict.fromkeys(asked)), measured)


def _finding(record: Counter[str]) -> tuple[str, str]:
    """The answer in a word or two, and the evidence for it."""
    cells, outside = record["cells"], record["outside"]
    which = "tested" + f" (of {record['all']:,})" * (cells < record["all"])
    tested = f"the one cell {which}" if cells == 1 else f"the {cells:,} cells {which}"
    every = tested if cells == 1 else f"each of {tested}"
    if record["lacking"] or not cells:
        return "Undecided", "has too few results to be judged"
    if outside == cells:
        return "No", f"misses the claimed bounds in {every}"
    if outside:
        return "Not everywhere", f"misses the claimed bounds in {outside:,} of {tested}"
    if record[Verdict.FAILS]:
        return "Not everywhere", f"misses the claimed bounds in {tested}, taken together"
    if record[Verdict.INCONCLUSIVE]:
        return (
            "Undecided",
            f"neither clearly keeps nor clearly misses the claimed bounds in {tested}",
        )
    if record[Basis.MEAN]:
        return "Yes, on average", f"keeps the claimed bounds in the mean of {tested}"
    return "Yes", f"keeps the claimed bounds in {every}"
