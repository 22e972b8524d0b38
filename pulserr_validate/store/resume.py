"""Decides whether a run may continue the cube that a folder holds."""

import json
import shutil
from collections.abc import Mapping, Sequence
from os.path import commonpath
from pathlib import Path
from typing import Any

from pulserr_validate import __version__
from pulserr_validate._util.wording import counted, size_text
from pulserr_validate.errors import InputError
from pulserr_validate.experiment.run_plan import RunPlan
from pulserr_validate.store.cube import open_chunks
from pulserr_validate.store.folder import CUBE, check_usable

_SHOWN = 5


class DifferentSuite(InputError):
    """A folder holds a run of another suite. `keys` are those of the identity that differ."""

    keys: Sequence[str] = ()


def check(run_plans: Mapping[Path, RunPlan]) -> None:
    """Refuse, before any work, runs that do not fit their folders or, together, the disk."""
    for folder, run_plan in run_plans.items():
        check_folder(run_plan, folder)
    _check_room(run_plans)


def _check_room(run_plans: Mapping[Path, RunPlan]) -> None:
    common = Path(commonpath(list(run_plans))).absolute()
    disk = next(path for path in (common, *common.parents) if path.exists())
    free = shutil.disk_usage(disk).free
    if sum(run_plan.bytes for run_plan in run_plans.values()) <= free:
        return
    left = {
        folder: one.size - stored_realisations(one, folder) for folder, one in run_plans.items()
    }
    needed = sum(count * run_plans[folder].realisation_bytes for folder, count in left.items())
    if needed > free:
        raise InputError(
            f"the grid is too large for the disk: {counted(sum(left.values()), 'realisation')} "
            f"need up to {size_text(needed)}, and {disk} has {size_text(free)} free. Make room, "
            "shrink the grid, lower realisations, or choose another --out"
        )


def stored_realisations(run_plan: RunPlan, folder: Path) -> int:
    if not (folder / CUBE).exists():
        return 0
    chunks = open_chunks(folder)
    return sum(
        int(chunks.integrity(block).done[run_plan.is_kept[block.cells]].sum())
        for block in chunks.blocks
    )


def check_folder(run_plan: RunPlan, folder: Path) -> None:
    """Refuse a folder that is neither empty nor an earlier run of this plan."""
    check_usable(folder)
    if not (folder / CUBE).exists():
        return
    chunks = open_chunks(folder)
    stored = _mapping(chunks.attrs, "identity")
    asked = json.loads(json.dumps(run_plan.identity))
    if keys := [key for key in asked | stored if stored.get(key) != asked.get(key)]:
        shown = "; ".join(
            f"{repr(key)[1:-1]} is {_shown(stored, key)} there and {_shown(asked, key)} here"
            for key in keys[:_SHOWN]
        )
        more = f"; and {len(keys) - _SHOWN} more" if len(keys) > _SHOWN else ""
        error = DifferentSuite(
            f"{folder} holds a run of a different suite, and is never overwritten: {shown}{more}. "
            "Choose another folder with --out"
        )
        error.keys = keys
        raise error
    held = chunks.shape[-1]
    if run_plan.realisations < held:
        raise InputError(
            f"{folder} holds {held} realisations, more than the {run_plan.realisations} asked "
            f"for, and none is ever dropped: pass --realisations {held}, or another --out"
        )
    maker = _mapping(chunks.attrs, "versions").get("pulserr-validate")
    if maker != __version__ and stored_realisations(run_plan, folder) < run_plan.size:
        raise InputError(
            f"{folder} was started by pulserr-validate {maker!r}, and this is {__version__}, whose "
            "results may differ. `pulserr report` still reads it; to compute, choose another --out"
        )


def changed_libraries(attrs: dict[str, Any], now: Mapping[str, str]) -> list[str]:
    """The libraries whose version is not the one that started the cube."""
    then = _mapping(attrs, "versions")
    return [name for name, version in now.items() if then.get(name) != version]


def _mapping(attrs: dict[str, Any], name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(attrs[name]))
    except (KeyError, TypeError, ValueError):
        return {}


def _shown(identity: dict[str, Any], key: str) -> str:
    text = json.dumps(identity[key]) if key in identity else "not set"
    return text if len(text) <= 60 else f"{text[:57]}..."
