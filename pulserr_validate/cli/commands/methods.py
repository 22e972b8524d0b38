"""`pulserr check-method`."""

import tempfile
from typing import Annotated

import typer

from pulserr_validate.cli.options import argument, option
from pulserr_validate.cli.output import encodable


def check_method(
    target: Annotated[
        str, argument("TARGET", "file.py:function, package.module:function or a method's name.")
    ],
    only: Annotated[
        list[str] | None, option("NAME", "Test only this property. Repeatable.", "--property")
    ] = None,
    lacks: Annotated[
        list[str] | None, option("NAME=REASON", "Declare a known failure. Repeatable.")
    ] = None,
    examples: Annotated[int | None, option("N", "Observations to try for each property.")] = None,
    realisations: Annotated[
        int | None, option("N", "Realisations of each source, for coverage.")
    ] = None,
    seed: Annotated[int | None, option("N", "Try other observations.")] = None,
    timeout: Annotated[
        float | None, option("SECONDS", "The longest that one call may take.")
    ] = None,
) -> None:
    """Hold an estimator to the contract for methods. This runs the code that it names."""
    from hypothesis.configuration import set_hypothesis_home_dir
    from rich.console import Console

    from pulserr_validate import testing

    given = {"examples": examples, "realisations": realisations, "seed": seed, "timeout": timeout}
    options: dict = {name: value for name, value in given.items() if value is not None}
    reasons = dict(declared.partition("=")[::2] for declared in lacks or ())
    # Hypothesis would leave its caches in the user's folder.
    with tempfile.TemporaryDirectory() as caches, Console(stderr=True).status("Testing"):
        set_hypothesis_home_dir(caches)
        findings = testing.check_method(
            target, properties=only or None, lacks=reasons, raises=False, **options
        )
        set_hypothesis_home_dir(None)
    print(encodable(str(findings)))
    if not findings.ok:
        raise typer.Exit(1)
