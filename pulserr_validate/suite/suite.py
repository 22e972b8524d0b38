"""A checked suite, ready to run."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pulserr_validate.claims import Claims
from pulserr_validate.claims.base import Outline
from pulserr_validate.experiment.cell import Curves
from pulserr_validate.model.window import Window
from pulserr_validate.plugins.code import name_of
from pulserr_validate.recover.method import Method
from pulserr_validate.suite.axes import Axis, Row, read_axes
from pulserr_validate.suite.boundaries import Boundary, check_boundaries
from pulserr_validate.suite.grid import Grid, build_grid
from pulserr_validate.suite.idle_keys import warn_of_idle_keys
from pulserr_validate.suite.keys import KEYS
from pulserr_validate.suite.own_code import OwnCode
from pulserr_validate.suite.own_metrics import check_metrics, validate_with_metrics
from pulserr_validate.suite.profiles import LabelledProfile, ProfileReader
from pulserr_validate.suite.schema import SuiteFile, suite_file_with
from pulserr_validate.suite.validation import validate

_LONGEST_IDENTITY = 200


@dataclass(frozen=True)
class Suite:
    name: str
    title: str
    description: str
    seed: int
    #: For each cell; if `is_staged`, the most that a cell gets.
    realisations: int
    is_staged: bool
    min_realisations: int
    max_realisations: int
    methods: tuple[Method, ...]
    own: OwnCode = field(repr=False)
    curves: Curves | None
    figures: tuple[str, ...]
    claims: Claims = field(repr=False)
    boundaries: tuple[Boundary, ...] = field(repr=False)
    grid: Grid = field(repr=False)
    #: Where its relative paths start.
    folder: Path = field(repr=False)
    #: For each of the user's methods, effects and profiles, a hash of each of its files, by name.
    files: dict[str, dict[str, str]] = field(repr=False)
    #: The contents of those files, as `store.own_files` keeps them.
    own_files: dict[str, dict[str, bytes]] = field(repr=False)
    _resolved: str = field(repr=False)
    _identity: str = field(repr=False)

    def resolved(self) -> dict[str, Any]:
        """The suite as strict JSON, under its file's own keys, with the top-level defaults."""
        return json.loads(self._resolved)

    def identity(self) -> dict[str, Any]:
        """All that decides the data, as JSON under flat keys. Equal identities may share a cube."""
        return json.loads(self._identity)


@dataclass(frozen=True)
class Collection:
    name: str
    title: str
    description: str
    suites: tuple[Suite, ...]


def build_suite(data: dict[str, Any], folder: Path) -> Suite:
    """The suite that a file's keys describe. Paths in `data` start from `folder`."""
    own = _own_code(data, folder)
    possible = own.possible_keys(data)
    file = validate_with_metrics(suite_file_with(possible), data)
    order = list(data.get("grid", ()))
    profiles = ProfileReader(folder, file.timeout)
    shared, axes = read_axes(file, order, profiles, KEYS | possible)
    own = own.with_keys({*shared, *(key for axis in axes for key in axis.keys)})
    keys = KEYS | {name: key for name, key in possible.items() if name in own.keys}
    defaults = {name: key.default for name, key in keys.items() if key.default is not None}
    defaults |= {
        "engine": file.engine,
        "profile": LabelledProfile(defaults["profile"], defaults["profile"]),
    }
    grid = build_grid(shared, axes, defaults, file.keep, file.seed, keys, own)
    methods = own.methods
    written = [method.written for method in methods]
    curves = Curves(**dict(file.curves)) if file.curves else None
    check_metrics(file.metric or [], grid.coords)
    outline = Outline.of(written, grid.coords, curves)
    file.check_references(outline)
    warn_of_idle_keys([*map(own.built_in, grid.rows)], methods)
    check_boundaries(file.boundary or (), outline)
    title = file.title or file.name
    # The tables of keys stay as written: their order is that of the dimensions.
    tables = {name: data[name] for name in ("grid", "draw", "case") if data.get(name)}
    resolved = {
        "name": file.name,
        **file.model_dump(
            exclude={"grid", "draw", "case", "methods", "effects"}, exclude_none=True
        ),
        "title": title,
        "methods": written,
        **({"effects": [effect.name for effect in own.effects]} if own.effects else {}),
        **tables,
    }
    return Suite(
        name=file.name,
        title=title,
        description=file.description,
        seed=file.seed,
        realisations=file.max_realisations if file.realisations == "auto" else file.realisations,
        is_staged=file.realisations == "auto",
        min_realisations=file.min_realisations,
        max_realisations=file.max_realisations,
        methods=methods,
        own=own,
        curves=curves,
        figures=tuple(file.figures),
        claims=file,
        boundaries=tuple(file.boundary or ()),
        grid=grid,
        folder=folder,
        files=profiles.files | {each.name: each.code.files for each in own.functions},
        own_files=profiles.own_files
        | {k: v for x in own.functions for k, v in x.code.own_files().items()},
        _resolved=json.dumps(resolved, allow_nan=False, default=name_of),
        _identity=json.dumps(_identity(file, own, curves, defaults, shared, axes)),
    )


def _own_code(data: dict[str, Any], folder: Path) -> OwnCode:
    """The methods and effects. They come first, since their parameters are keys of the grid."""
    keys = ("name", "methods", "effects", "timeout")
    return OwnCode.loaded(validate(SuiteFile, {k: data[k] for k in keys if k in data}), folder)


def _identity(
    file: SuiteFile,
    own: OwnCode,
    curves: Curves | None,
    defaults: Row,
    shared: Row,
    axes: list[Axis],
) -> dict[str, Any]:
    """What decides a suite's data. Defaults stay out, so that a new key changes no identity."""
    identity: dict[str, Any] = {
        "seed": file.seed,
        "engine": file.engine,
        "methods": [method.name for method in own.methods],
        "keep": file.keep and " ".join(file.keep.split()),
        "dimensions": [axis.name for axis in axes],
    }
    if file.realisations == "auto":
        identity["realisations"] = "auto"
    for method in own.methods:
        if method.fingerprint:
            identity |= {f"methods.{method.name}": method.fingerprint, "timeout": file.timeout}
        elif method.unlabelled:
            identity[f"built_in.{method.name}"] = method.unlabelled
    if own.effects:
        identity |= {"effects": [effect.name for effect in own.effects], "timeout": file.timeout}
        identity |= {f"effects.{effect.name}": effect.code.fingerprint for effect in own.effects}
    if curves:
        identity |= {f"curves.{key}": value for key, value in asdict(curves).items()}
    for key, value in shared.items():
        if value != defaults.get(key):
            identity[f"grid.{key}"] = _brief(value)
    for axis in axes:
        table = axis.name if axis.name in ("case", "draw") else "grid"
        for key in axis.keys:
            identity[f"{table}.{key}"] = _brief([row.get(key) for row in axis.rows])
        if axis.name == "case":
            identity["case.label"] = _brief(axis.labels)
    return identity


def _brief(value: Any) -> Any:
    """The value as JSON if that is short, else its hash."""
    text = json.dumps(value, default=_identify)
    return json.loads(text) if len(text) <= _LONGEST_IDENTITY else _hash(text)


def _identify(value: LabelledProfile | Window) -> Any:
    if isinstance(value, Window):
        return value.gti.tolist()
    content = value.profile if isinstance(value.profile, str) else _hash(value.profile.key)
    return value.label if content == value.label else f"{value.label} {content}"


def _hash(text: str) -> str:
    return f"sha256:{hashlib.sha256(text.encode()).hexdigest()[:16]}"
