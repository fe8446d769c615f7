"""Checks that an age which is reached by accelerated ageing is confirmed by units aged in real time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from relspec.assessment.ages_in_question import (
    FAR_BEYOND,
    age_reached,
    ages_in_question,
    drift_ages_in_question,
    is_far_beyond,
)
from relspec.assessment.context import Context
from relspec.assessment.dependencies import PartsConcerned, drifts_behind
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.model.ages_asked import AgeAsked
from relspec.model.analyses.drift import DriftSpec
from relspec.model.model import Model
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.joint import UNITS_TO_REACH
from relspec.quantities import digits
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE, celsius


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `accelerated-only` where too few units were kept for half the required age at its temperature."""
    model, joint = context.model, context.engine.joint
    unconfirmed: dict[AgeAsked, dict[str, float]] = {}
    has_accelerated_lives = any(
        design.life and design.life.life_model.acceleration for design in model.designs.values()
    )
    for asked in ages_in_question(context) if has_accelerated_lives else ():
        for name, link in joint.links_under(joint.references[asked.node]).items():
            life = model.designs[name].life
            if life and life.life_model.acceleration and _depends_on_acceleration(model, name, asked.condition):
                there = (each for each in link.survivors if each.condition.stored_at == asked.condition.stored_at)
                unconfirmed.setdefault(asked, {})[name] = age_reached(
                    (each.condition.age, each.units) for each in there
                )
    for spec in model.analyses_of(DriftSpec):
        conditions = [record.condition for record in spec.evidence()]
        temperatures = {each.stored_at for each in conditions}
        for asked in _asked_of_drift(context, spec) if spec.acceleration else ():
            if temperatures != {asked.condition.stored_at}:
                ages = (each.age for each in conditions if each.stored_at == asked.condition.stored_at)
                unconfirmed.setdefault(asked, {})[spec.name] = age_reached((age, 1) for age in ages)
    for asked, reached in unconfirmed.items():
        if short := {name: age for name, age in reached.items() if is_far_beyond(asked.condition.age, age)}:
            yield _warning(model, asked, short)


def _depends_on_acceleration(model: Model, design: str, asked: Condition) -> bool:
    """Return whether the result in a condition is carried over from another temperature."""
    life = model.designs[design].life
    assert life is not None
    if model.oldest_by_storage.get(design, {}).keys() - {asked.stored_at}:
        return True
    # Whatever is stated of a life distribution is stated at the service temperature, and so are exposures.
    return bool(asked.stored_at) and (not life.life_model.needs_anchor or bool(model.exposures_of(design)))


def _asked_of_drift(context: Context, spec: DriftSpec) -> list[AgeAsked]:
    """Return the ages that depend on a drift or, if nothing asks about it, the shelf life that it finds."""
    model = context.model
    is_required = any(each.target == spec.name for each in model.requirements)
    if is_required or any(spec.name in drifts_behind(model, each.node) for each in ages_in_question(context)):
        return drift_ages_in_question(context, spec)
    found = context.output_of(spec, DriftOutput).fit.shelf_life
    return [AgeAsked(spec.name, Condition(found), spec.span, ())] if found > spec.ich_limit(context.time_unit) else []


def _warning(model: Model, asked: AgeAsked, reached: Mapping[str, float]) -> Diagnostic:
    age, unit, least = asked.condition.age, model.settings.time_unit, min(reached.values())
    kept = celsius(asked.condition.stored_at or model.settings.stored_at or SERVICE_TEMPERATURE)
    confirmed = (
        f"fewer than {UNITS_TO_REACH} working units were stored at {kept} for more than {digits.duration(least, unit)}"
        if least
        else f"fewer than {UNITS_TO_REACH} working units were aged at {kept}"
    )
    message = (
        f"the result at {digits.duration(age, unit)} and {kept} is based on accelerated ageing of "
        f"{listing(reached, most=4)}, and {confirmed}"
    )
    hint = (
        f"confirm the result with at least {UNITS_TO_REACH} units that were kept at {kept} for "
        f"{digits.duration(age / FAR_BEYOND, unit)} or more"
    )
    return warning("accelerated-only", asked.where, message, hint, [*asked.askers, PartsConcerned(tuple(reached))])
