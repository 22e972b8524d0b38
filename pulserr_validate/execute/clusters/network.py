"""What clusters across nodes share: their optional packages, and their interface."""

from importlib.util import find_spec

from pulserr_validate.errors import InputError, unknown


def require(flag: str, extra: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"{flag} needs {' and '.join(missing)}: pip install 'pulserr-validate[{extra}]'"
        )


def check_interface(name: str) -> None:
    import psutil

    if name not in (known := psutil.net_if_addrs()):
        raise unknown("network interface", name, known)
