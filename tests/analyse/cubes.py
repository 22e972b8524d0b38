"""Cubes drawn from Gaussians, whose true metrics are known exactly."""

import json

import numpy as np
import xarray as xr

from pulserr_validate.analyse.cube import analyse
from pulserr_validate.recover.estimate import Status

DEFAULTS = {"a": 100.0, "b": 30.0, "f0": 5.0, "T": 1000.0, "harmonics": 1, "profile": "sine"}


def gaussian_cube(
    realisations=500, *, seed=0, methods=("aw",), scatter=1.0, bar=1.0, shift=0.0, **grid
):
    """`scatter`, `bar` and `shift` are in units of the AW law: numbers, or functions of the cube.

    A list in `grid` is a dimension, and a function makes a coordinate from the others.
    """
    grid = DEFAULTS | grid
    cube = xr.Dataset(coords={key: value for key, value in grid.items() if not callable(value)})
    dims = list(cube.dims)
    cube = cube.assign_coords({key: value for key, value in grid.items() if callable(value)})
    cell = xr.DataArray(np.ones([cube.sizes[dim] for dim in dims]), dims=dims)
    cube = cube.assign_coords(method=list(methods))
    a, b, f0, span = (cell * cube[name] for name in ("a", "b", "f0", "T"))
    with np.errstate(divide="ignore"):
        law = np.sqrt(6 * a / (np.pi**2 * b**2 * span**3))
    cube = cube.assign(
        sigma_aw_law=law,
        sigma_a_law=np.sqrt(a / span),
        A=span * b**2 / (2 * a),
        cycles=f0 * span,
        photons=a * span,
        mean_rate=a,
        b1=b,
        epoch=span / 2,
    )
    rng, every = np.random.default_rng(seed), [*dims, "method", "realisation"]
    shape = (*cell.shape, len(methods), realisations)
    first, second = (xr.DataArray(rng.standard_normal(shape), dims=every) for _ in range(2))
    scatter, bar, shift = (x(cube) if callable(x) else x for x in (scatter, bar, shift))
    unit = law.where(np.isfinite(law), 1e-3)
    cube["frequency"] = (first * scatter + shift) * unit + f0
    cube["frequency_sigma"] = xr.ones_like(first) * unit * bar
    cube["a_fit"] = second * cube["sigma_a_law"] + a
    cube["status"] = every, np.zeros(shape, np.uint8)
    cube["warnings"] = every, np.zeros(shape, np.uint8)
    return cube


def with_status(cube, status: Status, where):
    hit = where(cube.assign_coords(realisation=np.arange(cube.sizes["realisation"])))
    hit = hit.drop_vars("realisation", errors="ignore")
    return cube.assign(
        status=cube["status"].where(~hit, np.uint8(status)),
        frequency=cube["frequency"].where(~hit),
    )


def analysed(cube, **suite):
    return analyse(cube.assign_attrs(suite=json.dumps({"name": "test", **suite})))


def judged(cube, kind, **claim):
    """The result of one claim."""
    return analysed(cube, **{kind: [{"name": "claim", **claim}]}).claims[0]
