"""Checks that a verdict of the posterior is the same under each of the three default priors."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import verdicts_by_prior
from relspec.diagnostics import Diagnostic, warning
from relspec.plan.prior_free import PriorFreeBound


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `prior-sensitive` for each requirement on which the priors disagree."""
    for verdict in context.verdicts:
        if not verdict.prior_sensitive:
            continue
        requirement = verdict.requirement
        message = f"the verdict on `{requirement.target}` depends on the prior: {verdicts_by_prior(verdict.by_prior)}"
        hint = "add more trials, until the priors agree"
        if isinstance(verdict.prior_free, PriorFreeBound) and verdict.prior_free.figures.lower.value:
            key = "basis" if requirement.target == verdict.node else "method"
            hint += f"; `{key} = prior_free` needs no prior"
        hint += '; or justify the prior, and add `allow = ["prior-sensitive"]`'
        yield warning("prior-sensitive", requirement.span, message, hint, [requirement.span])
