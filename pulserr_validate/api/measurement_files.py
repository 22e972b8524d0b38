"""The files that `measure` writes. If one fails, the result and any earlier file are kept."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulserr_validate._util.paths import local_path, replaced
from pulserr_validate._util.wording import file_name
from pulserr_validate.arguments import Place, file_path, writable
from pulserr_validate.errors import InputError
from pulserr_validate.model.warning import ResultWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pulserr_validate.observe.measurement import Measurement
    from pulserr_validate.observe.products import Products

_INPUTS = ("source", "par", "orbit_file", "ephemeris", "gti")
#: The warnings for a file that could not be written.
NOT_SAVED = ("plot_not_saved", "file_not_saved")


def picture(name: str, place: Place) -> Path:
    from pulserr_validate.reporting.images import FORMATS

    if local_path(place).suffix[1:].lower() not in FORMATS:
        raise InputError(f"the {name}'s name must end in .png, .pdf or .svg, unlike {place}")
    return writable(place)


def text_file(name: str, place: Place) -> Path:
    return writable(file_path(name, place))


def refuse_overwriting(options: Mapping[str, Any]) -> None:
    """Spare the inputs, also where a shell's pattern has put one of them after the flag."""
    from pulserr_validate.observe.reading.file_lists import files_in

    if not (options["toas"] or options["write_par"]):
        return
    suffixes = {path.suffix for path in files_in(options["source"])}
    taken = {os.path.realpath(path) for name in _INPUTS for path in files_in(options[name])}
    for name, suffix in ("toas", ".tim"), ("write_par", ".par"):
        if (path := options[name]) is None:
            continue
        is_like_input = path.is_file() and path.suffix in suffixes - {suffix}
        if is_like_input or os.path.realpath(path) in taken:
            raise InputError(f"{name} would overwrite {path}: give a {suffix} file of its own")
        taken.add(os.path.realpath(path))


def figure_of(found: "Products") -> "Figure":
    from pulserr_validate.reporting import style
    from pulserr_validate.reporting.measurement import measurement_figure

    with style.styled():
        return measurement_figure(found.name, found.at_middle, found.curves)


def with_files_written(found: "Products", options: Mapping[str, Any]) -> "Measurement":
    warnings = (*found.result.warnings, *_written(found, options))
    return replace(found.result, warnings=warnings)._keeping(found, figure_of)


def _written(found: "Products", options: Mapping[str, Any]) -> Iterator[ResultWarning]:
    from pulserr_validate.observe.toas.files import file_warnings, par_text, tim_text

    if path := options["plot"]:
        from pulserr_validate.reporting import images, style

        figure = figure_of(found)
        with style.styled():
            content = images.render(figure, path.suffix[1:].lower())
        if fault := _save(path, content):
            yield ResultWarning("plot_not_saved", fault)
    if not (options["toas"] or options["write_par"]):
        return
    yield from file_warnings(found, options["toas"], options["write_par"])
    for path, make in (options["toas"], tim_text), (options["write_par"], par_text):
        if path and (text := make(found)) and (fault := _save(path, text.encode())):
            yield ResultWarning("file_not_saved", fault)


def _save(path: Path, content: bytes) -> str | None:
    try:
        with replaced(path) as new:
            new.write_bytes(content)
    except OSError as error:
        return f"Cannot write {file_name(str(path))}: {error.strerror or error}."
    return None
