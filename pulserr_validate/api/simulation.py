"""A simulated event file, to try the other functions on."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pulserr_validate.arguments import Place, whole_number, writable
from pulserr_validate.errors import InputError
from pulserr_validate.observe.event_file import simulated_file, source_of


def simulate(
    path: Place,
    *,
    a: float = 20.0,
    b: float | None = None,
    f0: float = 5.0,
    T: float | None = None,
    profile: Any = "sine",
    seed: int = 1,
    overwrite: bool = False,
    **keys: Any,
) -> Path:
    """Write a FITS event file of photons of rate a + b·s(φ), and return its path.

    `a` and `b` are in counts/s (`b` is a quarter of `a` unless given), `f0` is in Hz at the middle
    of the exposure, and `T` is the span in seconds, 1000 unless given. `profile` is a built-in
    name or the path of a table. `keys` are further keys of a suite's grid, such as `width`, `fdot`,
    `gti`, `gap_fraction`, `gaps`, `dead_time` or `red_noise_rms`, one value each.

    Example::

        path = simulate("pulsar.evt", a=20, b=5, f0=2.5, T=1000, profile="gauss", width=0.3)
        print(measure(path, frequency=2.5))
    """
    path = writable(path)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or overwrite it (--overwrite)")
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    source = source_of({"a": a, "b": b, "f0": f0, "T": T, "profile": profile, **keys}, seed)
    # Written beside its place and then moved, so that a full disk spoils no earlier file.
    with TemporaryDirectory(dir=path.parent) as scratch:
        simulated_file(source, seed).writeto(Path(scratch, path.name))
        Path(scratch, path.name).replace(path)
    return path
