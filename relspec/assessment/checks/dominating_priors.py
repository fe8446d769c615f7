"""Checks whether the priors of many parts together outweigh the evidence.

A uniform prior counts like one failure. In a system of many parts these add up, and the posterior is then far more
pessimistic than the records are.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from relspec.assessment.context import Context
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.diagnostics import Diagnostic, warning
from relspec.plan.prior_free import PriorFreeBound
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import Figures

# The priors dominate if the bound on failure is more than this many times the prior-free one.
_DOMINATING = 2


class _PosteriorBound(NamedTuple):
    """The posterior figures of a node in one condition, with the bound at `confidence`."""

    node: str
    condition: Condition
    confidence: Probability
    figures: Figures


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `prior-dominates`, at most once for each system and each node whose posterior decides a verdict."""
    warned = set()
    for posterior in _bounds_shown(context):
        bound = context.engine.prior_free(posterior.node, posterior.condition, posterior.confidence)
        if posterior.node not in warned and isinstance(bound, PriorFreeBound) and _dominates(context, posterior, bound):
            warned.add(posterior.node)
            yield _warning(context, posterior, bound)


def _bounds_shown(context: Context) -> Iterator[_PosteriorBound]:
    """Yield the posterior figures of each system, and of each requirement that the posterior decides."""
    settings = context.model.settings
    for name in context.engine.plan.nodes.systems:
        yield _PosteriorBound(name, Condition(settings.at), settings.confidence, context.solution.nodes.figures[name])
    for verdict in context.verdicts:
        if verdict.judgement and isinstance(verdict.achieved, Figures):
            yield _PosteriorBound(
                verdict.node, verdict.requirement.condition, verdict.requirement.confidence, verdict.achieved
            )


def _dominates(context: Context, posterior: _PosteriorBound, prior_free: PriorFreeBound) -> bool:
    """Return whether the posterior's bound is far worse than the prior-free one, and the priors are the cause."""
    model, joint, node = context.model, context.engine.joint, posterior.node
    threshold, design = _DOMINATING * prior_free.figures.lower.complement, model.designs.get(model.pool(node))
    is_one_plain_part = design is not None and design.on_default_prior and not design.has_links
    if not posterior.figures.sd or posterior.figures.lower.complement <= threshold or is_one_plain_part:
        return False
    # The difference may instead be due to stated values, or to failures that the prior-free bound leaves out.
    without_priors = joint.known_factors(posterior.condition)
    for name in model.designs_below(node):
        if (
            not model.designs[name].is_known_when_new
            and name not in model.ageing
            and (counts := model.counts(name)).failures
        ):
            without_priors[joint.index[name]] = Probability.of_failure(counts.failures / counts.trials)
    return bool(evaluate(joint.circuit, without_priors)[negated(joint.references[node])] < threshold)


def _warning(context: Context, posterior: _PosteriorBound, prior_free: PriorFreeBound) -> Diagnostic:
    model, form, node = context.model, context.form, posterior.node
    message = (
        f"the priors of the parts of `{node}` outweigh its evidence: its confidence "
        f"bound{digits.at_age(posterior.condition.age, context.time_unit)} is "
        f"{form.bound(posterior.figures)}, compared with "
        f"{form.figure(prior_free.figures.lower, bound=True)} without a prior"
    )
    designs, hint = [model.designs[name] for name in model.designs_below(node)], ""
    if model.settings.prior != "balanced" and any(design.on_default_prior for design in designs):
        hint = (
            "the default prior adds the equivalent of one failure to each part; use `model { prior = balanced }`, or "
        )
    elif any(design.prior or design.distribution for design in designs):
        hint = "remove the priors of the parts and use `model { prior = balanced }`, or "
    return warning(
        "prior-dominates", model.nodes[node].span, message, f"{hint}add `basis = prior_free` to the requirement", [node]
    )
