"""A warning that comes with a measurement or a prediction."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ResultWarning:
    """`code` is for scripts, and `message` says what is wrong and what to do."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"
