"""The section of a run's claims, each under the figure that shows it."""

from collections.abc import Mapping

from pulserr_validate.claims.power_laws import PowerLawResult
from pulserr_validate.claims.results import CheckResult
from pulserr_validate.judge import Verdict
from pulserr_validate.reporting.blocks import Block, ClaimVerdict, Paragraph, Plot, Section
from pulserr_validate.reporting.run import Run
from pulserr_validate.reporting.verdicts import Summary, as_measurement, badge, claims_of, details

Result = CheckResult | PowerLawResult

MOST_FIGURES = 20
_VERDICTS = (
    "A claim holds if each of its cells lies clearly within its bounds, and fails if any lies"
    " clearly outside: that is, by more than the noise of the simulation can explain. It holds on"
    " average if only the mean of its cells can be shown to lie within them. Each ± is one Monte"
    " Carlo standard error."
)


def named_claims(run: Run) -> dict[str, Result]:
    """The claims in the order of `claims_of`, by the names of their figures and tables."""
    laws, checks = run.analysis.power_laws, run.analysis.checks
    named: dict[str, Result] = {f"power-law-{n}": law for n, law in enumerate(laws, start=1)}
    named |= {f"claim-{n}": check for n, check in enumerate(checks, start=1)}
    fits = enumerate(run.analysis.fits, start=1)
    return named | {f"fit-{n}-claim": fit for n, fit in fits if fit.verdict}


def claims_to_draw(run: Run) -> list[str]:
    """The names of the claims that get a figure. Those that hold are the first to go without."""
    claims = named_claims(run)
    return sorted(claims, key=lambda name: _rank(claims[name]))[:MOST_FIGURES]


def _rank(claim: Result) -> tuple[bool, bool]:
    return not (claim.contradicts or claim.lacks_results), claim.verdict is Verdict.HOLDS


def verdicts_of(run: Run, summary: Summary, drawn: Mapping[str, Section]) -> list[ClaimVerdict]:
    """Every claim with its figure: first those that contradict their expectation."""
    found = []
    for name, claim in zip(named_claims(run), claims_of(summary), strict=True):
        blocks = drawn[name].blocks if name in drawn else ()
        lead = next((block for block in blocks if isinstance(block, Plot | Paragraph)), None)
        measured = as_measurement(claim) if claim["interval"] else ""
        found.append(
            ClaimVerdict(badge(claim), claim["name"], details(claim), name, lead, measured)
        )
    return sorted(found, key=lambda claim: not claim.badge.unexpected)


def claims_section(claims: list[ClaimVerdict], broken: bool) -> Section:
    text = _VERDICTS
    if len(claims) > MOST_FIGURES:
        text += f" Only {MOST_FIGURES} claims have a figure; those that hold go without first."
    blocks: list[Block] = [Paragraph(text), *claims]
    return Section("verdicts", "The claims", blocks, broken)
