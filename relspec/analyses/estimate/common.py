"""What every estimate reports."""

from __future__ import annotations

from typing import Any

from relspec.analyses.steps import Outcome
from relspec.methods.estimates import LEVELS, Estimate, level
from relspec.model.types import Analysis, Counts
from relspec.quantities import digits
from relspec.runtime.answers import Figures

# Completes "it differs because …", when estimates of one node are compared.
WHY_IT_DIFFERS = {
    "bayes": "uses the tests at every level and a prior",
    "average": "is the mean of the inputs, not the chance that the whole works",
    "direct": "uses only the node's own tests",
    "elements": "uses only the tests of the parts, each with a uniform prior of its own",
    "classical": "uses counts alone, with no prior",
    "credited": "counts equivalent tests and preparations like real uses",
    "group": "gives the assembly the figures of its own tests",
    "group_simulation": "gives the assembly the figures of its own tests",
}


def estimated(
    analysis: Analysis, found: Estimate | Figures, grounds: str, values: dict[str, Any] | None = None, **rest: Any
) -> Outcome:
    """`grounds` opens the conclusion, as in "From its own 15 trials"."""
    figures = Figures(*found)
    state = level(figures.mean.value)
    mean = digits.reliability(figures.mean, figures.mc_error)
    lower = digits.reliability(
        figures.lower, figures.lower_error, bound=figures.sd > 0 or figures.lower != figures.mean
    )
    # No failure so far does not make a part perfect.
    perfect_so_far = not figures.mean.complement and figures.lower.complement
    claim = "a point estimate of" if perfect_so_far else "reliability"
    conclusion = (
        f"{grounds}, `{analysis.target}` has {claim} {mean}, and at least {lower} with "
        f"{digits.stated_percent(analysis.options['confidence'])} confidence (level {state}, {LEVELS[state - 1]})."
    )
    common = {"method": analysis.options["method"], **figure_values(figures), "level": state}
    errors = {"mean": figures.mc_error, "lower": figures.lower_error}
    return Outcome(common | (values or {}), conclusion, standing=figures, errors=errors, **rest)


def figure_values(figures: Figures) -> dict[str, Any]:
    return {
        "mean": figures.mean.value,
        "sd": figures.sd,
        "lower": figures.lower.value,
        "unreliability": figures.mean.complement,
        "mc_error": figures.mc_error,
    }


def record_of(counts: Counts) -> str:
    failures = digits.counted(counts.failures, "failure") if counts.failures else "no failure"
    return f"{digits.counted(counts.trials, 'trial')} with {failures}"


def count_cells(counts: Counts) -> tuple[str, str]:
    return digits.number(counts.trials), digits.number(counts.failures)
