"""`falsify`: the search for a point at which a suite's checks fail."""

import warnings
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pulserr_validate._util.paths import local_path
from pulserr_validate._util.wording import printable
from pulserr_validate.api.options import (
    ClusterFile,
    Interface,
    Mpi,
    Scheduler,
    SuiteSeed,
    SuiteSource,
    Workers,
)
from pulserr_validate.arguments import Place, whole_number
from pulserr_validate.errors import InputError, RunError, located
from pulserr_validate.execute.clusters.choice import choose_cluster
from pulserr_validate.keywords import Option, public

if TYPE_CHECKING:
    from distributed import Client

    from pulserr_validate.api.report_result import Report
    from pulserr_validate.execute.clusters.base import Cluster
    from pulserr_validate.reporting.falsification.findings import SearchedSuite
    from pulserr_validate.suite.suite import Collection, Suite

#: The subfolder for the run from which a suite's laws are fitted.
_FIT = "fit"


def _budget(_name: str, given: Any) -> int:
    is_whole = isinstance(given, float) and given % 1 == 0
    return whole_number("--budget", int(given) if is_whole else given, 1000, 10**8)


@public()
def falsify(
    suite: SuiteSource,
    *,
    budget: Annotated[
        int,
        Option(
            "REALISATIONS", "The most to simulate, with confirming and shrinking.", check=_budget
        ),
    ] = 100_000,
    out: Annotated[
        Place | None, Option("DIR", "The report's folder; by default runs/<name>-falsify.")
    ] = None,
    seed: SuiteSeed = None,
    workers: Workers = None,
    client: "Client | None" = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    mpi: Mpi = False,
    interface: Interface = None,
    progress: bool = True,
) -> "Report":
    """Search the ranges of a suite for a point at which one of its checks fails.

    A suspect is confirmed on fresh realisations, and then shrunk to plain values and round numbers.
    A true check is refuted on under 1 seed in 100. The result is the same wherever the workers are.
    A folder that holds an earlier search is resumed, also with a larger budget.

    A `[[fit]]` with a tolerance is searched as a check on its fitted law. That needs the suite's
    run, which is read from runs/<name> or else computed first, outside the budget.

    Parameters
    ----------
    suite : str, path or mapping
        A bundled suite's name, a TOML file, or a mapping with such a file's keys.
    budget : int
        The most realisations to simulate, for searching, confirming and shrinking together.
    out : path, optional
        The folder for the report and counterexample.toml; by default runs/<name>-falsify.
    seed : int, optional
        Replaces the suite's seed.
    workers, client, scheduler, cluster, mpi, interface, progress
        Where the work is done, and whether it is shown, as for `run`.

    Returns
    -------
    Report
        It is `ok` if no counter-example was confirmed. Each of `summary["checks"]` has its
        `counterexample`, or else None and what is `ruled_out`.

    Raises
    ------
    InputError
        If the suite, an option or the folder cannot be used.
    RunError
        If the search could not finish, a check had no value at any point, or a method did not
        run at some.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {
    ...     "methods": ["aw"],
    ...     "grid": {"a": 1000, "b": 300, "f0": [0.1, 100], "T": 100},
    ...     "check": [{"name": "covers", "metric": "coverage", "at_least": 0.6}],
    ... }
    >>> result = pv.falsify(suite, budget=10_000, workers=1, progress=False)
    >>> result.ok, result.summary["checks"][0]["counterexample"]["f0"] < 2
    (False, True)
    """
    with choose_cluster(
        workers=workers,
        client=client,
        scheduler=scheduler,
        cluster=cluster,
        mpi=mpi,
        interface=interface,
    ) as chosen:
        chosen.begin()
        from pulserr_validate.execute.runner import stopped
        from pulserr_validate.store.folder import RUNS, SEARCH_MARKER, check_usable, locked
        from pulserr_validate.store.scratch import sweep
        from pulserr_validate.suite.loading import load_suite

        loaded = _searchable(load_suite(suite, seed=seed))
        folder = RUNS / f"{loaded.name}-falsify" if out is None else local_path(out)
        check_usable(folder, SEARCH_MARKER)
        chosen.prepare(folder)
        with locked(folder):
            (folder / SEARCH_MARKER).touch()
            sweep(folder)
            loaded = _with_fitted_laws(loaded, folder / _FIT, chosen, progress=progress)
            try:
                findings = find(loaded, budget, folder, chosen, progress=progress)
            except (RunError, OSError) as error:
                raise stopped(error, folder) from error
    with locked(folder):
        result = _reported(findings, folder)
    if not any(each.failure for each in findings.each) and (gap := findings.unsearched):
        raise RunError(f"{gap}. `pulserr run` says why. The report on the rest: {result.page}")
    return result


def _searchable(loaded: "Suite | Collection") -> "Suite":
    from pulserr_validate.suite.suite import Collection

    if isinstance(loaded, Collection):
        names = ", ".join(suite.name for suite in loaded.suites)
        raise InputError(f"{loaded.name} is a collection: give one of its suites ({names})")
    # Timings do not repeat, and a search must.
    kept: dict[str, list[Any]] = {"check": [], "fit": []}
    for kind, claims in kept.items():
        for claim in getattr(loaded.claims, kind):
            if claim.definition.repeats:
                claims.append(claim)
            else:
                warnings.warn(f"{claim.name!r} is not searched, as it is of a time", stacklevel=1)
    loaded = replace(loaded, claims=loaded.claims.model_copy(update=kept))
    if not (loaded.claims.check or any(fit.has_verdict for fit in loaded.claims.fit)):
        others = ", ".join(f"{kind} {claim.name!r}" for kind, claim in loaded.claims.each_claim())
        unsearched = f". Claims of other kinds are not searched: {others}" if others else ""
        raise InputError(
            f"{loaded.name} has no [[check]] to search, and no [[fit]] with a tolerance{unsearched}"
        )
    return loaded


def _with_fitted_laws(
    suite: "Suite", folder: Path, cluster: "Cluster", *, progress: bool
) -> "Suite":
    """The suite with a check in place of each fit that is a claim, on the law that a run gives."""
    from pulserr_validate.analyse.cube import analyse
    from pulserr_validate.api.runs import compute, holds_whole_run
    from pulserr_validate.execute.on_workers import OnWorkers
    from pulserr_validate.reporting.explanations import fit_finding
    from pulserr_validate.store.cube import open_cube
    from pulserr_validate.store.folder import RUNS

    if not any(fit.has_verdict for fit in suite.claims.fit):
        return suite
    spread, checks = OnWorkers(cluster, folder.parent), list(suite.claims.check)
    if holds_whole_run(RUNS / suite.name, suite):
        folder = RUNS / suite.name
    elif failures := compute(suite, folder, cluster, overwrite=True, progress=progress):
        raise RunError(failures)
    results = analyse(open_cube(folder, spread), spread).fits
    for fit, result in zip(suite.claims.fit, results, strict=True):
        if not fit.has_verdict:
            continue
        if not result.formula:
            raise RunError(f"fit {fit.name!r} has no law to search. {fit_finding(result)}")
        checks.append(fit.as_check(result.formula))
    return replace(suite, claims=suite.claims.model_copy(update={"check": checks, "fit": []}))


def find(
    suite: "Suite", budget: int, folder: Path, cluster: "Cluster", *, progress: bool
) -> "SearchedSuite":
    """Search, without a report. The workers must be able to see `folder`."""
    from pulserr_validate.execute.dispatch import Dispatcher
    from pulserr_validate.execute.progress import Progress
    from pulserr_validate.probe.confirmation import Counterexample
    from pulserr_validate.probe.sampler import Sampler
    from pulserr_validate.probe.search import NoPoints, search
    from pulserr_validate.probe.simulation import Simulation
    from pulserr_validate.probe.suite_region import SuiteRegion, target_of
    from pulserr_validate.reporting.falsification.findings import SearchedSuite, place_text
    from pulserr_validate.simulation.seeds import Streams

    checks, region = suite.claims.check, SuiteRegion.of(suite)
    with located(suite.name):
        targets = [target_of(check, suite.grid.keep) for check in checks]

    def tell(index: int, failure: Counterexample) -> None:
        place = place_text(region.region.axes, failure.place)
        shown.say(printable(f"shrinking a failure of {checks[index].name!r} at {place}", 300))

    with (
        Progress(suite.name, budget, shown=progress) as shown,
        Dispatcher(cluster, folder, shown) as dispatcher,
    ):
        sampler = Sampler(dispatcher, shown.skip)
        simulation, rng = Simulation(region, checks, sampler), Streams("falsify", suite.seed).open()
        shown.say(f"searching with up to {budget:,} realisations")
        try:
            searched = search(region.region, targets, simulation, budget, rng, tell)
        except NoPoints as error:
            check, reason = checks[error.index], simulation.refusal
            meets = f" meets {check.where!r} and" if check.where else ""
            raise InputError(
                f"{suite.name}: check {check.name!r}: no point that was tried{meets} can be"
                f" simulated{f'. One cannot because {reason}' if reason else ''}"
            ) from None
        if stored := sum(searched.spent.values()) - sampler.computed:
            shown.say(f"{stored:,} realisations were stored, and {sampler.computed:,} computed")
    return SearchedSuite(suite, searched, simulation)


def _reported(findings: "SearchedSuite", folder: Path) -> "Report":
    from pulserr_validate.api.report_result import Report
    from pulserr_validate.probe.counterexample import FILE, counterexample_suite
    from pulserr_validate.reporting import folders
    from pulserr_validate.reporting.falsification.page import search_document
    from pulserr_validate.reporting.html import HTML
    from pulserr_validate.reporting.style import styled

    summary, simulation = findings.summary(), findings.simulation
    files, text = {"summary.json": folders.json_file(summary)}, None
    if failures := [(each.check, each.failure) for each in findings.each if each.failure]:
        methods = [method.name for method in simulation.methods]
        text = counterexample_suite(simulation.region, methods, failures, folder)
        files[FILE] = text.encode(errors="replace")
    # An earlier counter-example is a test of the mended code, so it is kept.
    if (path := folder / FILE).is_file() and path.read_bytes() != files.get(FILE):
        names = (path.with_stem(f"earlier-{path.stem}-{number}") for number in count(1))
        path.rename(next(name for name in names if not name.exists()))
    folders.write_files(folder, files)
    with styled():
        document = search_document(findings, summary, text, HTML.images)
        folders.replace_report(folder, HTML.page, HTML.files(document))
    return Report(folder, summary)
