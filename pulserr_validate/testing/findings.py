"""What the contract found."""

from collections import Counter
from dataclasses import dataclass
from textwrap import indent
from typing import Literal

from pulserr_validate.testing.case import Case


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The outcome for one property. "lacks" is a failure that was declared, with its `reason`."""

    name: str
    outcome: Literal["passes", "fails", "lacks"]
    #: What went wrong, or for a pass, what was measured.
    detail: str
    #: The smallest observation that shows a failure.
    case: Case | None = None
    #: Python that repeats the failure.
    code: str = ""
    reason: str = ""

    def __str__(self) -> str:
        line = f"{self.outcome:<7} {self.name:<18} {self.detail}"
        if self.outcome == "fails":
            return f"{line}\n\n{indent(self.code, ' ' * 8)}\n"
        if self.outcome == "lacks":
            return f"{line}\n{'':<27}declared: {self.reason}"
        return line + (" (though declared as lacking)" if self.reason else "")


@dataclass(frozen=True, kw_only=True)
class Findings:
    """A method's `Finding` for each property, by name. Printing it gives the whole report."""

    method: str
    properties: dict[str, Finding]

    @property
    def ok(self) -> bool:
        """Whether every property passes, or is declared as lacking."""
        return not self.failed

    @property
    def failed(self) -> list[str]:
        """The names of the properties that fail and were not declared."""
        return [name for name, finding in self.properties.items() if finding.outcome == "fails"]

    def __str__(self) -> str:
        counts = Counter(finding.outcome for finding in self.properties.values())
        tally = ", ".join(f"{outcome} {count}" for outcome, count in counts.items())
        lines = [str(finding) for finding in self.properties.values()]
        return "\n".join([*lines, f"{self.method} {tally} of {len(self.properties)} properties"])


class ContractError(AssertionError):
    """A method fails the contract. `findings` has every property's outcome."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.findings = findings

    def __str__(self) -> str:
        return f"{self.findings.method} breaks the contract:\n{self.findings}"
