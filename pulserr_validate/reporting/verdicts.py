"""Verdicts in plain words, from the content of a summary.json."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from pulserr_validate._util.wording import counted, crashed_or_timed_out, listed
from pulserr_validate.claims.base import sentence
from pulserr_validate.reporting.blocks import Badge
from pulserr_validate.reporting.boundaries import boundary_tally
from pulserr_validate.reporting.text import number, percent, typeset

Summary = Mapping[str, Any]
Claim = Mapping[str, Any]

_MOST_NAMED = 3
#: The words of each badge, as the verb of one claim and of several.
_VERBS = {
    "holds": ("holds", "hold"),
    "holds on average": ("holds on average", "hold on average"),
    "fails": ("fails", "fail"),
    "fails, as expected": ("fails as expected", "fail as expected"),
    "fails, unexpectedly": ("fails unexpectedly", "fail unexpectedly"),
    "holds, unexpectedly": ("holds unexpectedly", "hold unexpectedly"),
    "holds on average, unexpectedly": (
        "holds on average, unexpectedly",
        "hold on average, unexpectedly",
    ),
    "lacks results": ("lacks results", "lack results"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
}


def claims_of(summary: Summary) -> list[Claim]:
    """Those that share a name have their methods after it."""
    judged_fits = [fit for fit in summary.get("fits", ()) if fit["verdict"]]
    claims = [*summary["power_laws"], *summary["checks"], *judged_fits]
    counts = Counter((claim.get("folder"), claim["name"]) for claim in claims)
    return [
        {**claim, "name": f"{claim['name']} ({claim['method']})"}
        if counts[claim.get("folder"), claim["name"]] > 1 and claim.get("method")
        else claim
        for claim in claims
    ]


def badge(claim: Claim) -> Badge:
    return Badge(
        claim["verdict"],
        claim["expect"],
        claim.get("basis") == "mean",
        claim.get("lacks_results", False),
    )


def tone(summary: Summary) -> str:
    """The one verdict that stands for the whole run."""
    verdicts = {claim["verdict"] for claim in claims_of(summary) if "stands_aside" not in claim}
    if not summary["ok"]:
        return "fails"
    settled = verdicts and "inconclusive" not in verdicts and not summary["partial"]
    settled = settled and "flagged" not in summary
    return "holds" if settled else "inconclusive"


def headline(summary: Summary, *, names_surprises: bool = True) -> list[str]:
    """What a reader must know before all else, a paragraph each."""
    claims = claims_of(summary)
    statuses: Counter[str] = Counter(summary["statuses"])
    wanted = statuses.total() - statuses["skipped"] - statuses["not_needed"]
    finished = wanted - statuses["pending"] - statuses["batch_failed"]
    aside = [claim for claim in claims if "stands_aside" in claim]
    judged = [claim for claim in claims if claim not in aside] or claims
    lines = [_tally(judged)]
    if judged is not claims and aside:
        lines[0] += f" The observation is too short to decide {len(aside)} more, on segments."
    surprises = [f"“{claim['name']}”" for claim in claims if badge(claim).unexpected]
    if surprises and names_surprises:
        if len(surprises) > _MOST_NAMED + 1:
            surprises[_MOST_NAMED:] = [f"{len(surprises) - _MOST_NAMED} more"]
        lines.append(f"Not as expected: {listed(surprises)}.")
    lines += [typeset(f"“{fit['name']}”: {fit['finding']}") for fit in summary.get("fits", ())]
    lines += _remarks(summary.get("remarks", []))
    if boundaries := summary.get("boundaries"):
        lines.append(boundary_tally(boundaries))
    if broken := summary.get("broken_methods"):
        counts = summary["statuses"]
        crashes = counts.get("method_raised", 0) + counts.get("invalid_result", 0)
        how = crashed_or_timed_out(crashes, counts.get("timed_out", 0))
        lines.append(f"{listed(broken)} {how} on every realisation: see pulserr status.")
    for run in summary.get("suites", [summary]):
        for name, count in run.get("effect_failures", {}).items():
            lines.append(f"The effect {name} failed on {counted(count, 'realisation')}.")
    if missed := statuses["not_detected"]:
        lines.append(f"In {missed:,} of {finished:,} estimates nothing was detected.")
    if failed := finished - statuses["ok"] - missed:
        share = percent(failed / finished)
        lines.append(f"{failed:,} of {finished:,} estimates ({share}) gave no result.")
    if lost := statuses["batch_failed"]:
        lines.append(f"{lost:,} of {wanted:,} estimates were lost to errors: see pulserr status.")
    if flagged := summary.get("flagged"):
        lines.insert(
            0,
            f"The measurement itself is not reliable (warnings: {', '.join(flagged)}). What follows"
            " tests its error bar, and cannot clear it of those.",
        )
    if summary["partial"]:
        missing = _missing(summary, finished, wanted)
        lines.insert(0, f"This run is partial: {missing}. Verdicts may change.")
    return lines


def _remarks(remarks: list[Mapping[str, Any]]) -> list[str]:
    """A sentence on each method's faults that no claim asked about."""
    faults = [
        (method, "; ".join(remark["explanation"] for remark in of_method))
        for method, of_method in groupby(remarks, key=lambda remark: remark["method"])
    ]
    lines = [typeset(f"No claim asked, but of {name}: {text}.") for name, text in faults]
    if len(lines) > _MOST_NAMED + 1:
        others = listed([name for name, _ in faults[_MOST_NAMED:]])
        lines[_MOST_NAMED:] = [f"Such faults also show in {others}: see summary.json."]
    return lines


def _missing(summary: Summary, finished: int, wanted: int) -> str:
    if absent := summary.get("not_started"):
        return f"{listed(absent)} {'has' if len(absent) == 1 else 'have'} not been run"
    if finished == wanted:
        return "its cells are done, but not its boundaries"
    return f"{percent(finished / wanted)} of it is done"


def tallied(counts: Mapping[str, int]) -> list[str]:
    """Counts of verdicts, by the words of their badges, as "1 holds" and "2 fail"."""
    return [f"{n} {forms[n > 1]}" for word, forms in _VERBS.items() if (n := counts.get(word))]


def _tally(claims: list[Claim]) -> str:
    if not claims:
        return "There are no claims to judge, so this report only measures."
    parts = tallied(Counter(str(badge(claim)) for claim in claims))
    if len(parts) > 1:
        return f"Of {counted(len(claims), 'claim')}, {listed(parts)}."
    outcome = parts[0].partition(" ")[2]
    subject = {1: "The one claim", 2: "Both claims"}.get(len(claims), f"All {len(claims)} claims")
    return f"{subject} {outcome}."


def as_measurement(claim: Claim) -> str:
    """What a claim measured, as a sentence: with its `interval`, where it has one."""
    if not (found := claim.get("interval")):
        return typeset(f"The run gives {claim['measured']}.")
    half = (found["high"] - found["low"]) / 2
    unit = found["unit"] if found["unit"] in ("", "%") else f" {found['unit']}"

    def span(*keys: str) -> str:
        return " to ".join(dict.fromkeys(_rounded(found[key], half) for key in keys)) + unit

    text = f"is {span('value')} (99% interval: {span('low', 'high')})"
    if found["cells"] > 1:
        text += f" in the deciding cell, at {found['at']}, and {span('lowest', 'highest')}"
        text += f" across the {found['cells']:,} cells"
    return typeset(sentence(None, found["of"], text))


def _rounded(value: float, error: float) -> str:
    """The value, to the error's second digit."""
    if not error:
        return number(value)
    places = 1 - math.floor(math.log10(error))
    if places > 5:
        return number(round(value, places), 12)
    return f"{round(value, places):z,.{max(places, 0)}f}"


def details(claim: Claim) -> dict[str, str]:
    """What was claimed and found, in sentences, by their labels."""
    evidence = typeset(f"The run gives {claim['measured']}. {claim['explanation']}".strip())
    has_interval = claim.get("interval")
    details = {
        "Claimed": typeset(claimed_where(claim)),
        "Measured": as_measurement(claim) if has_interval else evidence,
        "Evidence": evidence if has_interval else "",
        "Reason" if claim["expect"] == "fails" else "Note": claim["reason"],
        "Source": ": ".join(filter(None, [claim["place"], claim["quoted"]])),
    }
    return {label: text for label, text in details.items() if text}


def claimed_where(claim: Claim) -> str:
    """The claim's sentence, with the cells that it is of."""
    if not claim["where"]:
        return claim["claimed"]
    cells = "over the cells" if claim["kind"] in ("power_law", "table") else "in every cell"
    return f"{claim['claimed'].removesuffix('.')}, {cells} where {claim['where']}."
