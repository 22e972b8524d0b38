"""What an effect is: something that makes a source's photons more than Poisson."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.errors import InputError

if TYPE_CHECKING:
    from pulserr_validate.model.source import Source


class Parameter(NamedTuple):
    """A number that sets an effect, and so a key of any grid."""

    default: float
    units: str
    meaning: str
    least: float = 0.0
    most: float = math.inf


def parameter(default: float, units: str, meaning: str, **limits: float) -> Any:
    """Declare a field of an `Effect`. The `limits` are `least` and `most`."""
    declared = Parameter(default, units, meaning, **limits)
    return field(default=default, metadata={"parameter": declared})


@dataclass(frozen=True)
class Effect:
    """A change to the rate, or to the photons that are recorded, or to both.

    A subclass is a frozen dataclass of `parameter` fields, which overrides `rate_factor` or
    `record`. Its first field is its strength: at zero, the effect is left out.
    """

    def __post_init__(self) -> None:
        for name, (*_, least, most) in self.parameters().items():
            # Kernels are compiled for floats alone.
            object.__setattr__(self, name, value := float(getattr(self, name)))
            if not (math.isfinite(value) and least <= value <= most):
                raise InputError(f"{name} must lie between {least:g} and {most:g}, not {value:g}")

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return {each.name: each.metadata["parameter"] for each in fields(cls)}

    @property
    def strength_key(self) -> str:
        return fields(self)[0].name

    def objection(self, source: "Source") -> str | None:
        """Why it cannot be drawn for that source, or None."""
        return None

    def seconds(self, source: "Source") -> float:
        """Roughly what it adds to one draw, beyond a pass over the photons."""
        return 0.0

    def memory(self, source: "Source") -> float:
        """Roughly the bytes that it adds to one draw, beyond copies of the photons."""
        return 0.0

    def rate_factor(self, source: "Source", rng: np.random.Generator) -> Floats | None:
        """One realisation's factor on the rate, in equal steps over the span, or None."""
        return None

    def record(
        self, source: "Source", chunks: Iterator[Floats], rng: np.random.Generator
    ) -> Iterator[Floats]:
        """The sorted times that are recorded, from sorted chunks that it may overwrite."""
        return chunks
