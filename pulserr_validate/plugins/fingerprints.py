"""A hash of what a callable does, the same in every process and wherever its file lies.

A pickle will not do: it holds paths, line numbers and the order of sets.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pulserr_validate.plugins.sources import gather, is_local

_PLAIN = (str, bytes, int, float, complex, type(None), type(...), np.generic, range)


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:16]


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    yield type(value).__qualname__
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (value.shape, value.dtype.str, value.tobytes())
    elif isinstance(value, set | frozenset):
        yield sorted(fingerprint(item) for item in value)
    elif isinstance(value, tuple) or id(value) not in seen:
        seen[id(value)] = value  # held, so that its id is not used again
        for item in _contents(value):
            yield from _parts(item, seen)
        yield "end"


def _contents(value: Any) -> list[Any]:
    match value:
        case list() | tuple():
            return list(value)
        case dict():
            return list(value.items())
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case MethodType():
            return [value.__func__, value.__self__]
        case partial():
            return [value.func, value.args, value.keywords]
        case property():
            return [value.fget]
        case ModuleType():
            local = _is_users(value.__name__)
            sources = gather(value.__name__, []).values() if local else ()
            return [value.__name__, *(source.text for source in sources)]
        case FunctionType():
            captured = [_held(cell) for cell in value.__closure__ or ()]
            if not _is_users(value.__module__):
                return [value.__module__, value.__qualname__, captured]
            names = sorted(set(_names(value.__code__)) & value.__globals__.keys())
            used = [value.__globals__[name] for name in names]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, captured, used]
        case type() if _is_users(value.__module__):
            members = [
                member
                for name, member in vars(value).items()
                if not name.startswith("_") or callable(member)
            ]
            return [value.__bases__, members]
        case type():
            return [value.__module__, value.__qualname__]
    if hasattr(value, "__wrapped__"):  # compiled or cached: its state is not its meaning
        return [value.__wrapped__]
    try:
        return [type(value), value.__reduce_ex__(4)[1:3]]
    except Exception:
        return [type(value)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _held(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _is_users(module: str | None) -> bool:
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    return is_local(module, getattr(sys.modules[module], "__file__", None))
