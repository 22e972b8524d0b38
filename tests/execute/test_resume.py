"""No work is lost, and none is done twice."""

import asyncio
import errno
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from threading import Event, current_thread

import numpy as np
import pytest
import xarray as xr
from distributed import SchedulerPlugin
from zarr.storage import LocalStore

import pulserr_validate as pv
from benchmarks.faults import digests, wait_until
from pulserr_validate.execute import resume, tasks
from pulserr_validate.execute.chunks import Chunks, Piece
from pulserr_validate.execute.folder import locked
from pulserr_validate.execute.layout import Span
from pulserr_validate.execute.runner import BatchesFailed, execute
from pulserr_validate.execute.scratch import scratch_in
from pulserr_validate.execute.store import open_cube
from pulserr_validate.recover.estimate import Status
from pulserr_validate.suite.cell import Curves
from tests.execute import toys
from tests.execute.toys import assert_whole, logged, toy_campaign

MOMENTS = Curves(-1, 1, 3, moments_only=True)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


def test_each_realisation_is_computed_once_and_lands_in_its_place(out, cluster, log, small_blocks):
    dear = {4: {"seconds": 0.02}}
    execute(toy_campaign(150, skip=[1], special=dear, seconds=2e-6, log=log), out, cluster)
    kept = [0, 2, 3, 4, 5]
    assert logged(log) == list(product(kept, range(150)))
    assert_whole(out, 150, kept)
    cube = open_cube(out)
    assert (cube["status"][0, 1] == Status.SKIPPED).all()
    assert cube["frequency"][0, 1].isnull().all()
    assert cube["engine_used"].values.ravel().tolist() == ["toy", "", "toy", "toy", "toy", "toy"]
    np.testing.assert_array_equal(cube["cycles"], [[0, np.nan, 2], [3, 4, 5]])


def test_a_complete_run_is_left_alone_and_starts_no_cluster(out, cluster, log):
    execute(toy_campaign(), out, cluster)
    before = digests(out)
    (out / "cube.zarr" / "a" / "zarr.0123.partial").write_text("of a client that was killed")
    execute(toy_campaign(log=log), out, None)
    assert not logged(log)
    assert digests(out) == before


@pytest.mark.parametrize("curves", [None, Curves(-1, 1, 3), MOMENTS])
def test_extending_computes_only_the_new_and_equals_one_long_run(
    tmp_path, out, cluster, log, small_blocks, curves
):
    execute(toy_campaign(50, skip=[5], curves=curves), out, cluster)
    execute(toy_campaign(100, skip=[5], curves=curves, log=log), out, cluster)
    # Sums are redone from the start of their group of 32.
    assert logged(log) == list(product(range(5), range(32 if curves is MOMENTS else 50, 100)))
    execute(toy_campaign(100, skip=[5], curves=curves), tmp_path / "long", cluster)
    xr.testing.assert_identical(open_cube(out).load(), open_cube(tmp_path / "long").load())


def test_moments_are_the_sums_of_the_curves(out, cluster):
    execute(toy_campaign(70, curves=MOMENTS), out, cluster)
    cell, curves = open_cube(out).isel(a=1, b=1), toys.curves(4, range(70)).astype(float)
    assert "z_curve" not in cell
    assert cell["z_count"].values.tolist() == [32, 32, 6]
    np.testing.assert_allclose(cell["z_sum"].sum("batch"), curves.sum(axis=0), atol=1e-12)
    np.testing.assert_allclose(cell["z_square_sum"].sum("batch"), (curves**2).sum(axis=0))


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


HARM = {
    "missing": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "empty": lambda path: path.write_bytes(b""),
    "flipped": flip_a_bit,
    "another's": lambda path: shutil.copy(sorted(path.parent.glob("c.*"))[-1], path),
}


@pytest.mark.parametrize(
    ("variable", "harm"),
    [*product(["frequency"], HARM), ("status", "missing"), ("checksum", "truncated")],
)
def test_a_harmed_chunk_is_found_and_its_block_alone_recomputed(
    out, cluster, log, small_blocks, variable, harm
):
    execute(toy_campaign(64), out, cluster)
    before = digests(out)
    HARM[harm](sorted((out / "cube.zarr" / variable).glob("c.*"))[0])
    state = pv.status(out)
    assert (state.complete, state.damaged, state.done) == (False, 128, 256)
    with pytest.raises(pv.InputError, match="is damaged"):
        open_cube(out)
    execute(toy_campaign(64, log=log), out, cluster)
    assert logged(log) == list(product([0, 1], range(64)))
    assert digests(out) == before


@pytest.mark.parametrize("harm", ["missing", "truncated"])
@pytest.mark.parametrize("variable", ["a", "profile", "realisation", "cycles", "engine_used"])
def test_harmed_labels_and_predictions_are_found_and_mended(out, cluster, variable, harm):
    execute(toy_campaign(), out, cluster)
    before = digests(out)
    HARM[harm](next((out / "cube.zarr" / variable).glob("c*")))
    for reader in (open_cube, pv.status):
        with pytest.raises(pv.InputError, match=f"is damaged.*{variable}"):
            reader(out)
    execute(toy_campaign(), out, cluster)
    assert digests(out) == before


@pytest.mark.parametrize("variable", ["a", "frequency"])
@pytest.mark.parametrize("harm", ["missing", "truncated"])
def test_harmed_metadata_of_a_variable_are_mended(out, cluster, variable, harm):
    execute(toy_campaign(), out, cluster)
    before = digests(out)
    HARM[harm](out / "cube.zarr" / variable / "zarr.json")
    execute(toy_campaign(), out, None)
    assert digests(out) == before


@pytest.mark.usefixtures("case_sensitive")
def test_the_bytes_do_not_depend_on_which_file_is_read_first(tmp_path, cluster, monkeypatch):
    campaign = toy_campaign(10)
    campaign = replace(campaign, coords=campaign.coords.assign(A=1.0))
    read = LocalStore.get
    for slow in ("A", "a"):

        async def read_one_slowly(store, key, *arguments, slow=slow, **options):
            await asyncio.sleep(0.1 * (key == f"{slow}/zarr.json"))
            return await read(store, key, *arguments, **options)

        monkeypatch.setattr(LocalStore, "get", read_one_slowly)
        execute(campaign, tmp_path / "run", cluster)
        shutil.copytree(tmp_path / "run", tmp_path / f"slow {slow.isupper()}")
    assert digests(tmp_path / "slow True") == digests(tmp_path / "slow False")


@pytest.mark.parametrize("step", ["write_bytes", "replace"])
def test_a_worker_that_outlives_its_client_cannot_undo_the_next_run(
    tmp_path, out, cluster, monkeypatch, step
):
    execute(toy_campaign(40), out, cluster)
    execute(toy_campaign(90), tmp_path / "long", cluster)
    stalled, woken, do = Event(), Event(), getattr(Path, step)

    def stall_if_orphan(*arguments):
        if current_thread().name.startswith("orphan"):
            stalled.set()
            woken.wait(60)
        return do(*arguments)

    monkeypatch.setattr(Path, step, stall_if_orphan)
    (block,) = Chunks(out / "cube.zarr").blocks
    batch = tasks.Computed([Piece(Span(0, 0, 5), toys.Toy(0).run(0, 5))], [], None)
    # As a killed client leaves it: nothing has cleared up.
    with scratch_in(out) as scratch, ThreadPoolExecutor(thread_name_prefix="orphan") as worker:
        late = worker.submit(tasks.save, scratch, block, batch)
        assert stalled.wait(60)
        execute(toy_campaign(90), out, cluster)
        woken.set()
        error = late.exception()
    assert digests(out) == digests(tmp_path / "long")
    assert "another run has taken it over" in str(error)
    assert {path.name for path in out.iterdir()} <= {"cube.zarr", ".lock"}


def test_a_disk_that_fills_at_any_write_of_an_extension_loses_nothing(
    tmp_path, cluster, log, monkeypatch
):
    execute(toy_campaign(40), tmp_path / "short", cluster)
    execute(toy_campaign(90), tmp_path / "long", cluster)
    rename, room = Path.replace, [0]

    # Every file arrives by a rename, so this cuts the run off between any two of them.
    def rename_while_there_is_room(*arguments):
        room[0] -= 1
        if room[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(*arguments)

    monkeypatch.setattr(Path, "replace", rename_while_there_is_room)
    for writes in range(100):
        out, room[0] = shutil.copytree(tmp_path / "short", tmp_path / str(writes)), writes
        try:
            execute(toy_campaign(90), out, cluster)
            break
        except pv.RunError as error:
            assert "No space left on device" in str(error)
        assert pv.status(out).done >= 6 * 40
        status = open_cube(out)["status"].values
        assert (status == Status.OK).sum() == 2 * pv.status(out).done
        room[0] = 1000
        if open_cube(out).sizes["realisation"] == 40:
            execute(toy_campaign(40), out, None)
            assert open_cube(out).sizes["realisation"] == 40
        execute(toy_campaign(90, log=log), out, cluster)
        assert all(realisation >= 40 for _, realisation in logged(log))
        assert digests(out) == digests(tmp_path / "long")
    assert 8 < writes < 99


def test_a_cell_that_keeps_failing_is_recorded_while_the_rest_finishes(tmp_path, out, cluster, log):
    trouble = tmp_path / "trouble"
    trouble.write_text("no good")
    campaign = toy_campaign(special={4: {"trouble": trouble}}, log=log)
    with pytest.raises(BatchesFailed, match=r"a = 2.0, b = 20.0: 'ZeroDivisionError: no good'"):
        execute(campaign, out, cluster)
    assert_whole(out, 100, [0, 1, 2, 3, 5])
    assert (open_cube(out)["status"][1, 1] == Status.BATCH_FAILED).all()
    state = pv.status(out)
    assert (state.done, state.failed, state.complete) == (500, 100, False)
    assert "raise ZeroDivisionError" in state.failures[0]["traceback"]

    trouble.unlink()
    logged(log)
    execute(campaign, out, cluster)
    assert logged(log) == list(product([4], range(100)))
    assert pv.status(out).complete
    assert not pv.status(out).failures


def test_a_batch_that_fails_once_is_tried_again(tmp_path, out, cluster):
    (tmp_path / "trouble").write_text("once")
    execute(toy_campaign(special={2: {"trouble": tmp_path / "trouble"}}), out, cluster)
    assert_whole(out, 100)


def test_a_large_array_reaches_the_workers_through_the_folder(out, cluster):
    table = np.random.default_rng(1).random(10**5)
    execute(toy_campaign(table=table, seconds=0.01), out, cluster)
    np.testing.assert_array_equal(open_cube(out)["phase_true"][1, 2], table[:100])
    assert {path.name for path in out.iterdir()} <= {"cube.zarr", ".lock"}


def test_tasks_in_flight_are_bounded_and_released(out, client, cluster):
    scheduler, most = client.cluster.scheduler, [0]

    class Counting(SchedulerPlugin):
        def transition(self, *_, **__):
            states = [task.state for task in scheduler.tasks.values() if "compute" in task.key[0]]
            most[0] = max(most[0], sum(state in ("queued", "processing") for state in states))

    scheduler.add_plugin(Counting(), name="counting")
    execute(toy_campaign(2000, seconds=0.01), out, cluster)
    scheduler.remove_plugin("counting")
    assert 2 <= most[0] <= 4
    wait_until(lambda: not scheduler.tasks, 10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"identity": {"seed": 2}}, "seed is 1 there and 2 here"),
        ({"identity": {"seed": 1, "keep": "a"}}, 'keep is not set there and "a" here'),
        ({"realisations": 99}, "holds 100 realisations, more than the 99"),
    ],
)
def test_another_suite_is_refused_by_name_and_nothing_changes(out, cluster, change, message):
    execute(toy_campaign(identity={"seed": 1}), out, cluster)
    before = digests(out)
    with pytest.raises(pv.InputError, match=message):
        execute(toy_campaign(**{"identity": {"seed": 1}} | change), out, cluster)
    assert digests(out) == before


def test_only_what_is_not_yet_stored_needs_room(out, cluster, monkeypatch):
    execute(toy_campaign(100, skip=[1]), out, cluster)
    ten_more = toy_campaign(10, skip=[1]).bytes
    nearly_full = shutil.disk_usage(out)._replace(free=ten_more)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(pv.InputError, match="55 realisations need up to"):
        execute(toy_campaign(111, skip=[1]), out, cluster)
    assert execute(toy_campaign(110, skip=[1]), out, cluster) == 50


def test_another_release_does_not_add_to_a_cube(out, cluster, monkeypatch):
    execute(toy_campaign(), out, cluster)
    monkeypatch.setattr(resume, "__version__", "99")
    assert execute(toy_campaign(), out, cluster) == 0
    with pytest.raises(pv.InputError, match="this is 99"):
        execute(toy_campaign(200), out, cluster)


def test_a_newer_format_is_refused_by_every_reader(out, cluster):
    execute(toy_campaign(), out, cluster)
    root = out / "cube.zarr" / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["format_version"] = 2
    root.write_text(json.dumps(metadata))
    for reader in (pv.status, pv.report, lambda out: execute(toy_campaign(), out, cluster)):
        with pytest.raises(pv.InputError, match=r"format version 2.*upgrade"):
            reader(out)


def test_a_cube_whose_decoding_would_run_code_is_not_decoded(out, cluster):
    execute(toy_campaign(), out, cluster)
    root = out / "cube.zarr" / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["consolidated_metadata"]["metadata"]["a"] = {
        **{"zarr_format": 2, "shape": [2], "chunks": [2], "dtype": "<f8", "fill_value": 0},
        **{"order": "C", "filters": None, "compressor": {"id": "pickle"}},
    }
    root.write_text(json.dumps(metadata))
    for reader in (pv.status, pv.report):
        with pytest.raises(pv.InputError, match="'a' is not a plain Zarr 3 array"):
            reader(out)


def test_an_open_cube_stays_as_it_was_while_its_run_goes_on(tmp_path, out, cluster):
    (tmp_path / "trouble").write_text("not yet")
    campaign = toy_campaign(70, curves=MOMENTS, special={4: {"trouble": tmp_path / "trouble"}})
    with pytest.raises(BatchesFailed):
        execute(campaign, out, cluster)
    snapshot = open_cube(out)
    (tmp_path / "trouble").unlink()
    execute(campaign, out, cluster)
    assert snapshot["status"].dtype == np.uint8
    assert (snapshot["status"][1, 1] == Status.PENDING).all()
    assert snapshot["z_count"].sum("batch").values.tolist() == [[70, 70, 70], [70, 0, 70]]
    assert not snapshot["z_sum"][1, 1].any()


def test_a_second_run_is_refused_while_the_first_lives(out, cluster):
    with locked(out), pytest.raises(pv.InputError, match=r"another run is writing.*process \d+"):
        execute(toy_campaign(), out, cluster)
    execute(toy_campaign(), out, cluster)
    assert_whole(out, 100)
