"""How results show themselves at a prompt and in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import zip_longest
from typing import Any, TypeVar

Result = TypeVar("Result")

# A notebook aligns cells to the right, and its theme may be dark: no colour of text is set.
_CELL = '<td style="text-align: left; vertical-align: top; white-space: pre-wrap" colspan="{}">'
_NOTE = '<p style="border-left: 3px solid #d08700; padding-left: 0.6em">'
# Jupyter would typeset what stands between two $ signs.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def displayed(result: type[Result]) -> type[Result]:
    """Have a class show its text, and then any `warnings`, when it is printed or at a prompt.

    A notebook shows its `_rows` as a table.
    """
    body = result.__str__

    def warnings(self: Any) -> list[str]:
        return [f"warning: {each}" for each in getattr(self, "warnings", ())]

    def as_text(self: Any) -> str:
        return "\n".join([body(self), *warnings(self)])

    def as_html(self: Any) -> str:
        return html(self._rows(), notes=warnings(self))

    methods: dict[str, Any] = {"__str__": as_text, "__repr__": as_text, "_without_warnings": body}
    if not hasattr(result, "_repr_html_"):
        methods["_repr_html_"] = as_html
    for name, method in methods.items():
        setattr(result, name, method)
    return result


def without_warnings(result: Any) -> str:
    """The text of a result that is `displayed`, for where its warnings go elsewhere."""
    return str(result._without_warnings())


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows as lines, with their entries in columns. A row's last entry takes the rest of it."""
    widths = [
        max(map(len, column)) for column in zip_longest(*(x[:-1] for x in rows), fillvalue="")
    ]
    padded = ([*map(str.ljust, row[:-1], widths), *row[-1:]] for row in rows)
    return "\n".join("  ".join(row) for row in padded)


def html(
    rows: Sequence[Sequence[str]], *, above: Iterable[str] = (), notes: Iterable[str] = ()
) -> str:
    """Plain text as a table between paragraphs. A short row's last entry takes the rest of it."""
    width = max(map(len, rows), default=0)
    cells = (
        "".join(
            f"{_CELL.format(1 if place < len(row) else width - place + 1)}{escape(entry)}</td>"
            for place, entry in enumerate(row, start=1)
        )
        for row in rows
    )
    parts = [
        *(f"<p><b>{escape(text)}</b></p>" for text in above),
        "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>",
        *(f"{_NOTE}{escape(text)}</p>" for text in notes),
    ]
    return _FRAME.format("".join(parts))
