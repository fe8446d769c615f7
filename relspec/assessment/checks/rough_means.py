"""Checks for mean probabilities of failure that depend on a few rare draws, and so may be far too low."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.model import Model
from relspec.quantities.figures import AchievedValue, Figures

_MESSAGE = "the mean probability of failure of {} depends on a few rare draws, and may be far too low"


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `rough-mean` once for all rough means, and as a caveat on each requirement that is on such a mean."""
    model = context.model
    rough = {name: model.nodes[name].span for name, each in context.solution.nodes.figures.items() if each.is_rough}
    rough |= {name: each.spec.span for name, each in context.analyses.items() if _is_rough(each.achieved)}
    if rough:
        first = next(iter(rough))
        yield warning("rough-mean", rough[first], _MESSAGE.format(listing(rough, most=5)), _hint(model, first))
    for verdict in context.verdicts:
        requirement = verdict.requirement
        if requirement.basis == "mean" and _is_rough(verdict.achieved):
            message, hint = (
                _MESSAGE.format(f"`{requirement.target}`"),
                "remove `basis`, so that the requirement uses a confidence bound",
            )
            yield warning("rough-mean", requirement.span, message, hint, [requirement.span])


def _is_rough(achieved: AchievedValue | None) -> bool:
    return isinstance(achieved, Figures) and achieved.is_rough


def _hint(model: Model, name: str) -> str:
    """Suggest an estimate for a node whose rare failures are not yet sampled specially, as those of a system are."""
    sampled_specially = {*model.systems, *(each.target for each in model.requirements)}
    sampled_specially.update(each.target for each in model.analyses_of(EstimateSpec) if each.method == "bayes")
    if name in model.nodes and name not in sampled_specially:
        return (
            f"quote the confidence bound, which is valid; or add `estimate mean_of_{name} for {name}`, "
            "which samples the rare draws"
        )
    return "quote the confidence bound, which is valid; or raise `draws`"
