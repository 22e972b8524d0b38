"""`status` and `report`, which need only a run's folder."""

from typing import TYPE_CHECKING, Annotated

from pulserr_validate._util.paths import local_path, user_path
from pulserr_validate.api.options import ClusterFile, Interface, Mpi, Scheduler, Workers
from pulserr_validate.arguments import Place
from pulserr_validate.execute.clusters.choice import choose_cluster
from pulserr_validate.keywords import Option, public

if TYPE_CHECKING:
    from distributed import Client

    from pulserr_validate.api.report_result import Report
    from pulserr_validate.store.status import RunStatus


@public()
def status(
    folder: Annotated[Place, Option("DIR", "A run's folder, such as runs/quick.")],
) -> "RunStatus":
    """Find how far a run has come, and what failed. Every checksum is verified.

    Parameters
    ----------
    folder : path
        The folder of a run or of a collection, finished or not.

    Returns
    -------
    RunStatus
        The counts of realisations that are done, failed and damaged.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> grid = {"a": 100, "b": 30, "f0": 5, "T": [100, 200]}
    >>> result = pv.run({"name": "mine"}, grid=grid, methods=["aw"], realisations=50, workers=1)
    >>> state = pv.status("runs/mine")
    >>> state.done, state.total, state.complete
    (100, 100, True)
    """
    from pulserr_validate.reporting.folders import read_manifest
    from pulserr_validate.store.status import joint_status, run_status

    folder = user_path(folder)
    manifest = read_manifest(folder)
    return joint_status(folder, manifest.members) if manifest else run_status(folder)


@public()
def report(
    folder: Annotated[Place, Option("DIR", "The folder of a run, or of a collection of runs.")],
    *,
    markdown: Annotated[
        Place | None, Option("DIR", "Also write the report there, as Markdown with PNGs.")
    ] = None,
    workers: Workers = None,
    client: "Client | None" = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    mpi: Mpi = False,
    interface: Interface = None,
) -> "Report":
    """Analyse and draw a run from its cube alone, whether or not it has finished.

    Writes report.html, summary.json, repeat.toml, figures/*.pdf and tables/*.csv into `folder`.
    Its own earlier figures and tables are replaced; nobody else's file is deleted.
    For the folder of a collection, does so for each of its runs and writes their index.
    A figure that cannot be drawn is named on the page, and in a `RuntimeWarning`.

    Parameters
    ----------
    folder : str or path
        The folder of a run or of a collection.
    markdown : str or path, optional
        A folder into which to write the report as well, as a README.md with PNG figures.
        If `folder` is read-only, the report goes only there.
    workers, client, scheduler, cluster, mpi, interface : optional
        Where the workers are, as for `run`. The report is the same with any of them. Local
        workers and a queue's jobs are started only for a cube that is large enough to need them.

    Returns
    -------
    Report
        The verdicts, and where the files are.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {"name": "tiny", "grid": {"a": 100, "b": 30, "f0": 5, "T": 100}}
    >>> _ = pv.run(suite, out="tiny", realisations=5, workers=1, progress=False)
    >>> pv.report("tiny", markdown="published").summary["cells"]
    1
    """
    folder = user_path(folder)
    with choose_cluster(
        workers=workers,
        client=client,
        scheduler=scheduler,
        cluster=cluster,
        mpi=mpi,
        interface=interface,
    ) as chosen:
        if mpi:
            chosen.begin()
        from pulserr_validate.api.reports import report_on

        chosen.prepare(folder)
        return report_on(chosen, folder, None if markdown is None else local_path(markdown))
