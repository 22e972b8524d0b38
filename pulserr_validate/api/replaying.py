"""`replay`: the photons of a stored realisation."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pulserr_validate._util.paths import replaced, user_path
from pulserr_validate.arguments import Place, new_file, whole_number
from pulserr_validate.errors import InputError, located
from pulserr_validate.keywords import Option, public

if TYPE_CHECKING:
    from pulserr_validate.model.events import Events


@public()
def replay(
    folder: Annotated[Place, Option("DIR", "A run's folder.")],
    realisation: Annotated[int, Option("REALISATION", "Its number, from 0.")],
    path: Annotated[
        Place | None, Option("FILE", "The FITS event file to write.", default=...)
    ] = None,
    *,
    cell: Annotated[
        str | Mapping[str, Any] | None,
        Option("TEXT", 'The cell, as in "a=20, b=5".', unit=None, takes=str),
    ] = None,
    run_code: Annotated[
        bool, Option("", "Run the effects and profiles of a run that is not your own.")
    ] = False,
    overwrite: Annotated[bool, Option("", "Replace FILE.")] = False,
    **coordinates: Any,
) -> "Events":
    """Give back the photons of a stored realisation, exactly as its methods saw them.

    Parameters
    ----------
    folder : path
        A run's folder.
    realisation : int
        Its number, from 0.
    path : path, optional
        A FITS event file to write them to as well.
    cell : str or mapping, optional
        The coordinates as a report names them, "a=20, b=5", in place of keywords.
    run_code : bool
        Allow the run's own effects and profile functions to be run from its folder. A run that was
        made from this account does not need it. Methods are never run.
    overwrite : bool
        Replace the file if it exists.
    **coordinates
        As many of the cell's coordinates as tell it from the others.

    Returns
    -------
    Events
        Its `search` is the range that the methods were given. From the engine `cells`, it has
        `counts` at its `times`, and not single photons.

    Raises
    ------
    InputError
        If that realisation is not stored, or what is drawn does not match what the cube holds.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> suite = {"engine": "photons", "grid": {"a": 20, "b": [5, 10], "f0": 5, "T": 100}}
    >>> _ = pv.run(suite, out="tiny", methods=["aw"], realisations=5, workers=1, progress=False)
    >>> events = pv.replay("tiny", 3, b=10)
    >>> events.gti.tolist(), events.search.low < 5 < events.search.high
    ([[0.0, 100.0]], True)
    """
    from pulserr_validate.execute.replay import replayed
    from pulserr_validate.metrics.blocks import grid_dims
    from pulserr_validate.metrics.cells import CellTable
    from pulserr_validate.metrics.naming import coordinates_in, find_cell
    from pulserr_validate.store.cube import open_cube
    from pulserr_validate.units import in_units

    realisation = whole_number("realisation", realisation, 0, sys.maxsize)
    folder, file = user_path(folder), new_file(path, overwrite) if path else None
    cube = open_cube(folder)
    cells = CellTable.of(cube)
    named = dict(cell) if isinstance(cell, Mapping) else coordinates_in(str(cell or ""), cells)
    if twice := named.keys() & coordinates:
        raise InputError(f"{twice.pop()} is given both in cell and as a keyword")
    wanted = {
        name: in_units(name, value, cube[name].attrs.get("units", "1")) if name in cube else value
        for name, value in (named | coordinates).items()
    }
    with located(folder):
        index = find_cell(cells, grid_dims(cube), wanted)
        events, found = replayed(cube, folder, index, realisation, run_code)
    if file:
        from pulserr_validate.observe.event_file import replayed_file

        content = replayed_file(found.source, events, cube.attrs["seed"], realisation)
        with replaced(file) as new:
            content.writeto(new, overwrite=True)
    return events
