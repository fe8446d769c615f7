"""Chooses the form in which all outputs show a model's probabilities, and those of each requirement."""

from __future__ import annotations

from relspec.plan.plan import Plan
from relspec.plan.steps import RequirementStep
from relspec.quantities.forms import Form, failure_form
from relspec.runtime.posterior.importance import NodeResults

# Four nines or more are hard to count, so below this the probability of failure is shown instead.
_NEAR_ONE = 1.0001e-4


def display_form(plan: Plan, nodes: NodeResults) -> Form:
    """Return the form that suits the hardest requirement or, if there is none, the least reliable system."""
    demanding = [step for step in plan.requirements if step.implied and step.implied.complement]
    if demanding:
        allowed = [(step.implied.complement, step.requirement.failure_unit) for step in demanding if step.implied]
        failing, unit = min(allowed, key=lambda each: each[0])
        if failing < _NEAR_ONE or unit == "ppm":
            return failure_form(failing) if unit is None else Form(unit)
        return Form()
    failing = max(
        (nodes.figures[name].mean.complement for name in plan.nodes.systems or plan.nodes.bounds), default=0.0
    )
    return failure_form(failing) if 0 < failing < _NEAR_ONE else Form()


def form_of_requirement(model_form: Form, step: RequirementStep) -> Form:
    """Return the form in which a requirement is written, except that four nines or more take the model's form."""
    if step.requirement.failure_unit is None and step.implied and step.implied.complement < _NEAR_ONE:
        return model_form
    return Form(step.requirement.failure_unit)
