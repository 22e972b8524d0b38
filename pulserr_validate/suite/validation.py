"""Pydantic's findings, as messages that name the key."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from pulserr_validate.errors import InputError, unknown

Model = TypeVar("Model", bound=BaseModel)

_MOST_SHOWN = 5
_WORDS = {
    "missing": "is missing",
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
    "list_type": "must be a list",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
}


def validate(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # An unknown key comes first: it is often why another is missing.
        findings = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    lines = [_message(model, found) for found in findings[:_MOST_SHOWN]]
    if len(findings) > _MOST_SHOWN:
        lines.append(f"and {len(findings) - _MOST_SHOWN} more")
    raise InputError("\n  ".join(lines))


def _message(model: type[BaseModel], found: Any) -> str:
    path = list(found["loc"])
    if found["type"] == "extra_forbidden":
        key = path.pop()
        text = _unknown_key(model, path, key)
    elif found["type"] == "value_error":
        text = str(found["ctx"]["error"])
    elif found["type"] == "list_type" and isinstance(found["input"], dict) and len(path) == 1:
        text = f"must be a list: head each table [[{path[0]}]], with two brackets"
    elif found["type"] == "too_short" and not found["input"]:
        text = "is empty"
    else:
        text = _WORDS.get(found["type"], found["msg"].replace("Input should", "must"))
        if found["type"] not in ("missing", "too_short", "too_long"):
            text += f", not {found['input']!r:.60}"
    place = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for part in path
        if not str(part).startswith("<")
    )
    return f"{place[1:]}: {text}" if place else text


def _unknown_key(model: type[BaseModel], path: list[Any], key: str) -> str:
    if path and key in model.model_fields:
        return f"unknown key {key!r} here: it belongs at the top, before any [table]"
    if not path and key in _keys_at(model, ["grid"]):
        return f"unknown key {key!r} here: it belongs under [grid]"
    return str(unknown("key", key, _keys_at(model, path)))


def _keys_at(model: type[BaseModel], path: list[Any]) -> list[str]:
    models = [model]
    for part in path:
        if isinstance(part, str) and not part.startswith("<"):
            fields = [table.model_fields[part] for table in models if part in table.model_fields]
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return [field.alias or name for table in models for name, field in table.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
