"""The conclusion of `shelf_life`."""

from __future__ import annotations

import math

from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import not_converged
from relspec.assessment.thresholds import ages_asked_of
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.diagnostics import listing, warning
from relspec.plan.analyses.shelf_life import ShelfLifeOutput, ShelfLifeStep
from relspec.quantities import digits
from relspec.quantities.forms import Form
from relspec.quantities.temperatures import celsius

# The largest standard error that is accepted, relative to the shelf life.
_LARGEST_ERROR = 0.05


def _assess(step: ShelfLifeStep, output: ShelfLifeOutput, context: Context) -> AnalysisFindings:
    spec, life, unit = step.spec, output.life, context.time_unit
    warnings, assumptions = [], []
    if life.error > _LARGEST_ERROR * life.value:
        reason = f"the shelf life has a sampling error of ± {digits.duration(life.error, unit)}"
        warnings.append(not_converged(spec.span, f"`{spec.name}`", reason))
    for name, link in context.engine.joint.links_under(step.claim.reference).items():
        age = link.life_model.equivalent_age(spec.condition.at_age(life.value))
        for message, hint in link.life_model.cautions_at(age, unit):
            warnings.append(warning("outside-range", spec.span, message.format(name), hint))
        if link.last_data_age is not None and link.last_data_age < age:
            end = digits.duration(link.last_data_age, unit)
            assumptions.append(
                f"The analysis `{spec.name}` extrapolates the life distribution of `{name}` past its data, which end "
                f"at {end}."
            )
    asked = ages_asked_of(context.engine.plan, spec.name)
    shown = digits.shelf_life(life.value, unit, life.error, asked) if math.isfinite(life.value) else "unlimited"
    return AnalysisFindings(
        {"shelf_life": life.value, "limited_by": output.limited_by, "mc_error": life.error},
        _conclusion(step, output, context.form, unit, asked) + _if_mostly_when_new(step, output, context),
        warnings,
        assumptions,
        errors={"shelf_life": life.error},
        shown={"shelf_life": shown},
        limited_by=output.limited_by,
    )


def _if_mostly_when_new(step: ShelfLifeStep, output: ShelfLifeOutput, context: Context) -> str:
    """Return a sentence, with a leading space, if ageing causes the smaller part of the failures at the shelf life."""
    engine, reference, age = context.engine, step.claim.reference, output.life.value
    if not 0 < age < math.inf or output.limited_by in step.reach.drifts or step.spec.stored_at:
        return ""
    when_new, when_aged = (
        evaluate(engine.joint.circuit, engine.design_means(reference, each))[negated(reference)] for each in (0.0, age)
    )
    if when_new <= when_aged / 2:
        return ""
    return (
        " However, more than half of the probability of failure at that age is already present when new, so a better "
        "result for new units would also extend the shelf life."
    )


def _conclusion(step: ShelfLifeStep, output: ShelfLifeOutput, form: Form, unit: str, asked: list[float]) -> str:
    (life, limited_by), claim, target = output, step.claim, step.spec.target
    demand = f"a {form.noun} of {form.at_worst} {form.stated(claim.value)}"
    demand += f" with {digits.stated_percent(claim.confidence)} confidence"
    if not life.value and limited_by not in step.reach.drifts:
        weakest = f". Its weakest part is `{limited_by}`" if limited_by and limited_by != target else ""
        return f"The evidence does not show that `{target}` has {demand}, even when it is new{weakest}."
    if math.isinf(life.value):
        return f"`{target}` has {demand} at every age."
    if limited_by in step.reach.drifts:
        cause = f"The drift `{limited_by}` sets this limit"
    else:
        cause = f"At that age, the ageing of `{limited_by}` matters most"
    stored = digits.shelf_life(life.value, unit, life.error, asked)
    if step.spec.stored_at:
        stored += f" at {celsius(step.spec.stored_at)}"
    if step.reach.unanchored:
        return (
            f"The evidence shows no shelf life for `{target}`, because no aged unit of "
            f"{listing(step.reach.unanchored)} is known to have worked. From the prior of the life "
            f"distribution alone, it would have {demand} for {stored}."
        )
    return f"`{target}` may be stored for {stored} and still have {demand}. {cause}."


ASSESSOR = _assess
