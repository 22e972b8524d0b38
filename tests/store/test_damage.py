"""A damaged file of a cube is found, and the next run mends it."""

import shutil
from itertools import product

import pytest

import pulserr_validate as pv
from benchmarks.faults import digests
from pulserr_validate.execute.runner import execute
from pulserr_validate.store.cube import open_cube
from tests.execute.toys import NoCluster, logged, toy_run_plan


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
    execute(toy_run_plan(64), out, cluster)
    before = digests(out)
    HARM[harm](sorted((out / "cube.zarr" / variable).glob("c.*"))[0])
    state = pv.status(out)
    assert (state.complete, state.damaged, state.done) == (False, 128, 256)
    with pytest.raises(pv.InputError, match="is damaged"):
        open_cube(out)
    execute(toy_run_plan(64, log=log), out, cluster)
    assert logged(log) == list(product([0, 1], range(64)))
    assert digests(out) == before


@pytest.mark.parametrize("harm", ["missing", "truncated"])
@pytest.mark.parametrize("variable", ["a", "profile", "realisation", "cycles", "engine_used"])
def test_harmed_labels_and_predictions_are_found_and_mended(out, cluster, variable, harm):
    execute(toy_run_plan(), out, cluster)
    before = digests(out)
    HARM[harm](next((out / "cube.zarr" / variable).glob("c*")))
    for reader in (open_cube, pv.status):
        with pytest.raises(pv.InputError, match=f"is damaged.*{variable}"):
            reader(out)
    execute(toy_run_plan(), out, cluster)
    assert digests(out) == before


@pytest.mark.parametrize("variable", ["a", "frequency"])
@pytest.mark.parametrize("harm", ["missing", "truncated"])
def test_harmed_metadata_of_a_variable_are_mended(out, cluster, variable, harm):
    execute(toy_run_plan(), out, cluster)
    before = digests(out)
    HARM[harm](out / "cube.zarr" / variable / "zarr.json")
    execute(toy_run_plan(), out, NoCluster())
    assert digests(out) == before
