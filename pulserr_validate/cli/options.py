"""A command's flags, from the declarations of its public function."""

import inspect
from collections.abc import Callable, Iterator
from functools import wraps
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from pulserr_validate.arguments import Place
from pulserr_validate.keywords import Option, declared, options_of, plain_type

Command = Callable[..., None]


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def flags_of(function: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the flags that `function` declares. They come as its `**options`."""
    keywords = [each for each in declared(function).values() if options_of(each)]

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()

        @wraps(command)
        def call(**given: Any) -> None:
            for keyword in keywords:
                name, (first, *others) = keyword.name, options_of(keyword)
                given[name] = _read(first, given[name])
                for place, other in enumerate(others, start=1):
                    if (value := _read(other, given.pop(f"{name}_{place}"))) is not None:
                        given[name] = value
            command(**given)

        flags = [one for each in keywords for one in _flags(each, each.kind != each.KEYWORD_ONLY)]
        flags += [one for each in own for one in _flags(each, is_argument=False)]
        vars(call)["__signature__"] = inspect.Signature(flags)
        call.__annotations__ = {each.name: each.annotation for each in flags}
        return call

    return decorate


def _read(declaration: Option, value: Any) -> Any:
    return declaration.read(value) if declaration.read and value is not None else value


def _flags(keyword: Parameter, is_argument: bool) -> Iterator[Parameter]:
    """The keyword as Typer reads it: one parameter for each of its flags."""
    if not options_of(keyword):
        yield keyword.replace(kind=Parameter.KEYWORD_ONLY)
    for place, each in enumerate(options_of(keyword)):
        name, default = (
            (f"{keyword.name}_{place}", None) if place else (keyword.name, keyword.default)
        )
        if each.default is not Parameter.empty:
            default = Parameter.empty if each.default is ... else each.default
        kind = each.takes or plain_type(keyword)
        kind = Path if kind in (Place, Place | None) else kind
        if is_argument:
            shown = typer.Argument(metavar=each.metavar, help=each.help)
        elif each.metavar:
            shown = option(each.metavar, each.help, each.flag_for(keyword.name))
        else:
            kind, shown = bool, flag(each.flag_for(keyword.name), each.help)
        annotation: Any = Annotated[kind | None if default is None else kind, shown]
        yield Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


Json = Annotated[bool, flag("--json", "Print the result as JSON.")]
