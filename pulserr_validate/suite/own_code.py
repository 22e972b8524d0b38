"""A suite's methods and effects, and the keys that the user's own add to its grid.

Each keyword-only parameter of theirs that the suite gives a value is such a key.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, StrictBool

from pulserr_validate._util.fields import Number, whole
from pulserr_validate.errors import InputError, located
from pulserr_validate.experiment.cell import Cell
from pulserr_validate.experiment.methods import METHODS, find_method
from pulserr_validate.metrics.cells import OWN_KEY
from pulserr_validate.plugins.effects import user_effect
from pulserr_validate.plugins.functions import UserFunction
from pulserr_validate.plugins.methods import function_of, with_parameters
from pulserr_validate.plugins.process import close_idle
from pulserr_validate.plugins.sources import library_versions
from pulserr_validate.recover.method import Method
from pulserr_validate.suite.keys import KEYS, Key
from pulserr_validate.suite.names import LATER, YIELDING, taken_by
from pulserr_validate.suite.schema import Label, MethodTable, SuiteFile

_log = logging.getLogger(__name__)

#: The keys of each table that are not keys of a cell.
_OF_THE_TABLE = {"grid": ("gti",), "draw": ("n",), "case": ("gti", "label")}
#: The keys that no parameter of a user's can replace.
_FIXED = {*KEYS, "gti"} - LATER
_ANNOTATIONS = {float: Number, int: whole(-(2**63)), bool: StrictBool, str: Label}


@dataclass(frozen=True)
class OwnCode:
    methods: tuple[Method, ...] = ()
    effects: tuple[UserFunction, ...] = ()
    #: The names of the parameters that the suite gives values.
    keys: frozenset[str] = frozenset()

    @classmethod
    def loaded(cls, file: SuiteFile, folder: Path) -> "OwnCode":
        """The file's methods and effects, once they are known to load."""
        try:
            with located("methods"):
                methods = tuple(_method(each, folder, file.timeout) for each in file.methods)
            with located("effects"):
                effects = [user_effect(each, folder, file.timeout) for each in file.effects or ()]
        finally:
            close_idle()  # the workers start their own
        names = [method.name for method in methods]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"methods: two are called {name!r}: give one a label")
        return cls(methods, tuple(effects))

    @property
    def functions(self) -> list[UserFunction]:
        """The user's methods, and then the effects."""
        return [*filter(None, map(function_of, self.methods)), *self.effects]

    @property
    def versions(self) -> dict[str, str]:
        """Of the installed packages that those functions import."""
        return {k: v for x in self.functions for k, v in library_versions(x.code.sources).items()}

    def possible_keys(self, data: Mapping[str, Any]) -> dict[str, Key]:
        """A key for each keyword-only parameter, of the type that suits what `data` gives it."""
        keys = {}
        for function in self.functions:
            for name, parameter in function.parameters.items():
                written = list(_written(data, name))
                if name in _FIXED or (name in KEYS and not parameter.keyword_only):
                    if written and parameter.keyword_only:
                        _log.warning(
                            "%s is a built-in key, so it is not passed to the parameter of that"
                            " name in %s: give the parameter another name to vary it",
                            name,
                            function.name,
                        )
                elif reason := _objection(name, data):
                    if written:
                        raise InputError(f"{name} of {function.name} cannot be a key: {reason}")
                elif parameter.keyword_only:
                    keys[name] = self._key(name, written)
                elif written and not self._takers(name):
                    raise InputError(
                        f"{name} of {function.name} must be keyword-only to be a key of the grid:"
                        " put a * before it in the function's parameters"
                    )
        return keys

    def with_keys(self, written: set[str]) -> "OwnCode":
        """With the parameters among those keys of the grid, so that they are passed."""
        keys = {name for name in written - _FIXED if self._takers(name)}
        return replace(self, keys=frozenset(keys))

    def built_in(self, row: dict[str, Any]) -> dict[str, Any]:
        """The row with the default of each built-in key that a parameter has replaced."""
        replaced = {name: KEYS[name].default for name in self.keys if name in KEYS}
        return row | replaced if replaced else row

    def applied(self, cell: Cell, row: Mapping[str, Any]) -> Cell:
        """The cell with the effects, and with the row's values of the parameters."""
        if not (functions := self.functions):
            return cell
        values = {name: row[name] for name in self.keys if name in row}
        for function in functions:
            function.check_given(values)
        given = [function.given(values) for function in functions]
        split = len(given) - len(self.effects)
        arguments = {pair for method in given[:split] for pair in method.arguments}
        return replace(cell, effects=tuple(given[split:]), arguments=tuple(sorted(arguments)))

    def _takers(self, name: str) -> list[UserFunction]:
        return [function for function in self.functions if name in function.keywords]

    def _key(self, name: str, written: Sequence[Any]) -> Key:
        takers = self._takers(name)
        defaults = [function.keywords[name].default for function in takers]
        kind = _kind(defaults, written)
        default = defaults[0] if len(set(defaults)) == 1 else None
        suits = type(default) is kind or (type(default), kind) == (int, float)
        meaning = f"{OWN_KEY} {' and '.join(dict.fromkeys(each.name for each in takers))}"
        return Key(kind, _ANNOTATIONS[kind], "", meaning, kind(default) if suits else None)


def _method(entry: Any, folder: Path, timeout: float) -> Method:
    table = entry if isinstance(entry, MethodTable) else MethodTable(name=entry)
    method, label = find_method(table.name, folder, timeout), table.label
    if table.parameters:
        with located(f"parameters of {label or method.name}"):
            method = with_parameters(method, table.parameters)
    if label in (None, method.name):
        return method
    if label in METHODS:
        raise InputError(f"the label {label!r} is the name of a built-in method: choose another")
    return replace(method, name=label, unlabelled=method.name)


def _objection(name: str, data: Mapping[str, Any]) -> str | None:
    """Why a parameter of that name cannot be a coordinate of the cube, if it cannot."""
    if name.startswith("_") or name in {*dir(BaseModel), "n", "label"}:
        return "a suite's tables keep that name for themselves. Rename the parameter"
    owner = taken_by(name, curves="curves" in data)
    if owner and not (name in YIELDING and owner == taken_by(name)):
        return f"that is the name of {owner}. Rename the parameter"
    return None


def _written(data: Mapping[str, Any], name: str) -> Iterator[Any]:
    """All that the suite's tables, not yet checked, give that key: values, and ranges."""
    cases = data.get("case") if isinstance(data.get("case"), list) else []
    tables = [("grid", data.get("grid")), ("draw", data.get("draw"))]
    for kind, table in [*tables, *(("case", case) for case in cases or ())]:
        if isinstance(table, dict) and name in table and name not in _OF_THE_TABLE[kind]:
            yield from table[name] if isinstance(table[name], list) else [table[name]]


def _kind(defaults: Sequence[Any], written: Sequence[Any]) -> type:
    """The type of the values. Whole numbers stay whole, unless a default is a float."""
    first = written[0] if written else defaults[0]
    if isinstance(first, bool | str):
        return type(first)
    counts = not any(isinstance(default, float) for default in defaults)
    return int if counts and all(_is_whole(value, defaults) for value in written) else float


def _is_whole(value: Any, defaults: Sequence[Any]) -> bool:
    if not isinstance(value, dict):
        return not isinstance(value, float)
    # A range of whole numbers, for a parameter whose default is one.
    ends, count = value.get("lin") or value.get("log"), value.get("n", 2)
    match ends, count:
        case [int(low), int(high)], int() if all(type(each) is int for each in defaults):
            steps = max(count - 1, 1)
            if "lin" in value:
                return (high - low) % steps == 0
            # The ratio of neighbours is then whole too, or its inverse is.
            ratio = (max(low, high) / min(low, high)) ** (1 / steps) if min(low, high) > 0 else 0
            return "n" not in value or abs(ratio - round(ratio)) < 1e-12
    return False
