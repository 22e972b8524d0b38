"""The index of a collection of runs: every claim of every suite, with its verdict."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from pulserr_validate._util.wording import counted
from pulserr_validate.reporting import verdicts
from pulserr_validate.reporting.blocks import Bullets, Document, Entry, Link, Section, Table
from pulserr_validate.reporting.boundaries import boundary_table
from pulserr_validate.reporting.document import document
from pulserr_validate.reporting.opening import Topic
from pulserr_validate.reporting.text import typeset
from pulserr_validate.reporting.verdicts import Claim, Summary, badge, claims_of

_CLAIM_LISTS = ("checks", "power_laws", "fits", "boundaries")


def joint_summary(name: str, title: str, runs: Mapping[str, Summary | None]) -> dict[str, Any]:
    """One summary, of a single run's form, for the runs in those subfolders. None is not begun."""
    begun = {folder: run for folder, run in runs.items() if run is not None}
    return {
        "suite": name,
        "title": title,
        "ok": all(run["ok"] for run in begun.values()),
        "decided": all(run is not None and run["decided"] for run in runs.values()),
        "broken_methods": sorted(
            {name for run in begun.values() for name in run["broken_methods"]}
        ),
        "partial": any(run is None or run["partial"] for run in runs.values()),
        "cells": sum(run["cells"] for run in begun.values()),
        "statuses": dict(sum((Counter(run["statuses"]) for run in begun.values()), Counter())),
        "suites": [
            {"folder": folder} | {key: run[key] for key in run if key not in _CLAIM_LISTS}
            for folder, run in begun.items()
        ],
        "not_started": [folder for folder in runs if folder not in begun],
        **{
            key: [{"folder": folder} | claim for folder, run in begun.items() for claim in run[key]]
            for key in _CLAIM_LISTS
        },
    }


def index_document(summary: Summary, topic: Topic, description: str) -> Document:
    facts = [counted(len(summary["suites"]), "suite"), counted(summary["cells"], "cell")]
    return document(
        summary, topic, description, facts, [*_by_verdict(summary), *_by_suite(summary)]
    )


def _claims_by_run(summary: Summary) -> Iterator[tuple[Link, Summary, list[Claim]]]:
    for run in summary["suites"]:
        claims = [claim for claim in claims_of(summary) if claim["folder"] == run["folder"]]
        yield Link(run["suite"], run["folder"]), run, claims


def _by_verdict(summary: Summary) -> Iterator[Section]:
    """A section for each verdict. What fails comes first, with its reasons."""
    runs = list(_claims_by_run(summary))
    if failures := [
        (link, _failure(claim))
        for link, _, claims in runs
        for claim in claims
        if claim["verdict"] == "fails"
    ]:
        yield Section("fails", "What does not hold", [Bullets(failures)])
    if undecided := [
        (link, f"“{claim['name']}”. {verdicts.as_measurement(claim)}")
        for link, _, claims in runs
        for claim in claims
        if claim["verdict"] == "inconclusive"
    ]:
        yield Section("inconclusive", "What is undecided", [Bullets(undecided)])
    for name, title, on_average in (
        ("holds", "What holds", False),
        ("on-average", "What holds on average", True),
    ):
        kind = ("holds", on_average)
        items = [
            (link, " ".join(f"{each.rstrip('.')}." for each in names))
            for link, _, claims in runs
            if (names := [c["name"] for c in claims if (c["verdict"], badge(c).on_average) == kind])
        ]
        if items:
            yield Section(name, title, [Bullets(items)])


def _failure(claim: Claim) -> str:
    place = f" ({claim['place']})" if claim["place"] else ""
    why = "This was not expected." if badge(claim).unexpected else claim["reason"]
    return f"“{claim['name']}”{place} fails. {why}"


def _by_suite(summary: Summary) -> Iterator[Section]:
    for position, (link, run, claims) in enumerate(_claims_by_run(summary), start=1):
        name = f"claims-{position}"
        blocks: list[Bullets | Table] = [Bullets([(link, " ".join(_outline(run, claims)))])]
        if claims:
            blocks.append(_claims_table(name, run["suite"], claims))
        if lines := [line for line in summary["boundaries"] if line["folder"] == run["folder"]]:
            blocks.append(boundary_table(f"boundaries-{position}", lines))
        yield Section(name, run["title"] or run["suite"], blocks)


def _outline(run: Summary, claims: list[Claim]) -> list[str]:
    return verdicts.headline({**run, "checks": claims, "power_laws": []})


def _claims_table(name: str, suite: str, claims: list[Claim]) -> Table:
    every: dict[str, list[Entry]] = {
        "Verdict": [badge(claim) for claim in claims],
        "Claim": [claim["name"] for claim in claims],
        "Place": [claim["place"] for claim in claims],
        "Their value": [claim["quoted"] for claim in claims],
        "Ours": [typeset(claim["measured"]) for claim in claims],
        "Tested as": [typeset(claim["claimed"]) for claim in claims],
    }
    columns = {title: entries for title, entries in every.items() if any(entries)}
    rows = list(zip(*columns.values(), strict=True))
    caption = f"The claims of {suite}. Its own report shows each in a figure, and names its cells."
    return Table(name, caption, list(columns), rows)
