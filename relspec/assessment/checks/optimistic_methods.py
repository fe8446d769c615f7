"""Checks for a requirement that is met only because of the method of its estimate."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.diagnostics import Diagnostic, warning
from relspec.plan.prior_free import PriorFreeBound
from relspec.quantities.figures import MET


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `method-flatters` if an estimate meets a requirement that its node's posterior meets under no prior."""
    for verdict in context.verdicts:
        if verdict.verdict != MET or not verdict.by_prior or verdict.uses_a_prior:
            continue
        if any(judgement.verdict == MET for judgement in verdict.by_prior.values()):
            continue
        span, method = verdict.requirement.span, context.analyses[verdict.requirement.target].as_target.method
        message = (
            f"the requirement is met with `method = {method}`, but the posterior of `{verdict.node}` does "
            "not meet it under any default prior"
        )
        hint = f"put the requirement on `{verdict.node}` itself"
        if isinstance(verdict.prior_free, PriorFreeBound):
            hint += ", or use `method = prior_free`"
        yield warning("method-flatters", span, message, hint, [span])
