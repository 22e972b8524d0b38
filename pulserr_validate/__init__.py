"""Error bars for pulsar spin frequencies, and the Monte Carlo that checks them.

The names below, and those of `pulserr_validate.testing`, are the whole public interface: all other
modules are private. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "list": "api.runs",
    "run": "api.runs",
    "status": "api.stored_runs",
    "report": "api.stored_runs",
    "compare": "api.comparing",
    "replay": "api.replaying",
    "falsify": "api.falsification",
    "measure": "api.measuring",
    "calibrate": "api.calibration",
    "simulate": "api.simulation",
    "predict": "api.planning",
    "check_method": "api.contract",
    "Events": "model.events",
    "Search": "recover.search",
    "InputError": "errors",
    "RunError": "errors",
}

# `list` stays out, so that a star import does not hide the built-in.
__all__ = [name for name in _HOMES if name != "list"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
