"""The flags that `pulserr simulate` has for the keys of effects."""

from functools import cache
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from pulserr_validate.cli.options import flag, option

if TYPE_CHECKING:
    from pulserr_validate.suite.keys import Key


class EffectFlags(TyperCommand):
    """A command with a flag for each key of an effect. Their values come as the context's `obj`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        known = {each.name for each in self.params}
        self.params += [each for each in _effect_flags() if each.name not in known]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        ctx.obj = {each.name: ctx.params.pop(each.name) for each in _effect_flags()}
        return super().invoke(ctx)


@cache
def _effect_flags() -> list[Any]:
    # The effects take a second to import, which the other commands are spared.
    from pulserr_validate.suite.keys import EFFECT_KEYS

    def command() -> None: ...

    keywords = [_keyword(name, key) for name, key in EFFECT_KEYS.items()]
    command.__signature__ = Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in keywords}
    holder = typer.Typer(add_completion=False)
    holder.command()(command)
    return list(typer.main.get_command(holder).params)


def _keyword(name: str, key: "Key") -> Parameter:
    text = key.meaning[0].upper() + key.meaning[1:]
    if key.kind is str:
        text += f": {', '.join(get_args(get_args(key.annotation)[0]))}"
    text += "" if key.units in ("", "1") else f" ({key.units})"
    text += f"; by default {key.default}." if key.default else "."
    metavars = {str: "NAME", int: "N", float: "X"}
    switch = "--" + name.replace("_", "-")
    declared = flag(switch, text) if key.kind is bool else option(metavars[key.kind], text)
    annotation = Annotated[key.kind | None, declared]  # type: ignore[name-defined]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
