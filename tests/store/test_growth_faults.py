"""A run that is cut off while it grows loses nothing."""

import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import xarray as xr

import pulserr_validate as pv
from benchmarks.faults import digests
from pulserr_validate.execute.runner import BatchesFailed, execute
from pulserr_validate.store import carried, earlier
from pulserr_validate.store.chunks import Chunks
from pulserr_validate.store.cube import open_cube
from pulserr_validate.store.resume import WouldLose
from tests.execute.toys import Toy, toy_run_plan


def toy(methods=(0, 1), realisations=10, *, overwrite=False, **options):
    """A toy run that can grow, with those of its two methods."""
    run_plan = toy_run_plan(realisations, methods=methods, **options)
    names = [run_plan.methods[index] for index in methods]
    return replace(
        run_plan,
        methods=names,
        identity={"methods": names, "keep": options.get("skip", [])},
        cell_hash=lambda plan: f"{plan.cell}-toy",
        overwrite=overwrite,
    )


@pytest.fixture
def work(monkeypatch):
    """How many realisations each method has been run on."""
    counts, compute = Counter(), Toy.run

    def counted(plan, start, stop):
        values = compute(plan, start, stop)
        counts.update(dict.fromkeys(plan.methods, stop - start))
        return values

    monkeypatch.setattr(Toy, "run", counted)
    return counts


@pytest.mark.slow
def test_a_crash_at_any_step_loses_nothing(out, tmp_path, cluster, work, monkeypatch):
    """The folder is copied before each step that changes it, which is how a kill would leave it."""
    execute(toy([1], skip=[0]), out, cluster)
    execute(toy(), tmp_path / "fresh", cluster)
    killed = []

    def after_a_copy(step):
        def copying(path, *arguments, **options):
            changed = [path, *arguments] if step.__name__ in ("rename", "replace") else [path]
            names = [one.relative_to(out).parts[0] for one in changed if one.is_relative_to(out)]
            if any(name.endswith(".zarr") for name in names):
                killed.append(shutil.copytree(out, tmp_path / f"killed {len(killed)}"))
            return step(path, *arguments, **options)

        return copying

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(Path, name, after_a_copy(getattr(Path, name)))
        execute(toy(), out, cluster)
    # Three renames of the swap, the four files of a block, and the carried file with its folder.
    assert len(killed) >= 9
    assert sum(not (folder / "cube.zarr").exists() for folder in killed) == 1
    for folder in killed:
        state, swapped = pv.status(folder), open_cube(folder).sizes["method"] == 2
        assert not state.damaged and (swapped or state.done == 50)
        left = 60 - state.done if swapped else 60
        work.clear()
        execute(toy(), folder, cluster)
        assert work[0] == left and work[1] <= min(left, 10)
        assert digests(folder) == digests(tmp_path / "fresh")
        assert not [*folder.glob(".scratch*"), *folder.glob(".grown*")]


@pytest.mark.slow
def test_a_half_grown_run_shows_its_results_and_can_change_course(out, tmp_path, cluster, work):
    (tmp_path / "trouble").write_text("not yet")
    execute(toy([1]), out, cluster)
    before, stored = digests(out), xr.open_zarr(out / "cube.zarr")["frequency"].load()
    with pytest.raises(BatchesFailed):
        execute(toy(special={4: {"trouble": tmp_path / "trouble"}}), out, cluster)
    shown = xr.open_zarr(out / "cube.zarr")["frequency"].sel({"method": ["second"]})
    xr.testing.assert_equal(shown, stored)
    longer, spoilt = (shutil.copytree(out, tmp_path / name) for name in ("longer", "spoilt"))

    work.clear()
    with pytest.raises(WouldLose, match="50 results of first"):
        execute(toy([1]), out, cluster)
    execute(toy([1], overwrite=True), out, cluster)
    assert not work and digests(out) == before

    execute(toy(realisations=12), longer, cluster)
    assert work == {0: 22, 1: 12}
    (file,) = (spoilt / "cube.zarr" / carried.CARRIED).iterdir()
    content = bytearray(file.read_bytes())
    content[content.index(stored.values[1, 1].tobytes())] ^= 1
    file.write_bytes(content)
    execute(toy(realisations=12), spoilt, cluster)
    assert digests(spoilt) == digests(longer)


@pytest.mark.slow
def test_damage_is_not_carried_into_the_grown_cube(out, tmp_path, cluster, work, small_blocks):
    execute(toy(realisations=64, skip=[5]), out, cluster)
    min((out / "cube.zarr" / "frequency").glob("c.*")).unlink()
    damaged = pv.status(out).damaged
    assert execute(toy(realisations=64), out, cluster) == 64 + damaged < 6 * 64
    execute(toy(realisations=64), tmp_path / "fresh", cluster)
    assert digests(out) == digests(tmp_path / "fresh")


def test_status_starts_again_if_the_cube_is_swapped_under_it(out, cluster, monkeypatch):
    execute(toy([1], skip=[0]), out, cluster)
    integrity, larger = Chunks.integrity, [toy()]

    def grow_first(chunks, block):
        if larger:
            execute(larger.pop(), out, cluster)
        return integrity(chunks, block)

    monkeypatch.setattr(Chunks, "integrity", grow_first)
    assert pv.status(out).done == 60


def test_versions_are_never_mixed(out, cluster, monkeypatch):
    execute(toy(skip=[0]), out, cluster)
    monkeypatch.setattr(earlier, "__version__", "99")
    with pytest.raises(WouldLose, match="all 50 realisations: it was started by pulserr-validate"):
        execute(toy(), out, cluster)
    assert execute(toy(skip=[0]), out, cluster) == 0
    assert execute(toy(overwrite=True), out, cluster) == 60


def test_a_default_that_is_written_out_becomes_a_coordinate(out, cluster):
    execute(toy(), out, cluster)
    assert execute(replace(toy(), coords=toy().coords.assign(phase_bins=0)), out, cluster) == 0
    assert open_cube(out)["phase_bins"] == 0
