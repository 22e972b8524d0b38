"""A run, as its figures see it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from pulserr_validate.analyse.results import Analysis


@dataclass(frozen=True)
class Run:
    """The cube, which is lazy and may be larger than memory, and what was made of it."""

    cube: xr.Dataset
    analysis: "Analysis"

    @cached_property
    def suite(self) -> dict[str, Any]:
        """The resolved suite, with the keys of its TOML."""
        return json.loads(self.cube.attrs["suite"])

    @cached_property
    def methods(self) -> list[str]:
        return [str(name) for name in self.cube["method"].values]
