"""The ages that are asked about, and the ages that the records reach.

The records *reach* the greatest age at or above which three units are known to have worked, or three points of a drift
were measured. A unit that failed counts only up to the age at which it was last known to work, so a further failure can
never extend the reach.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from relspec.assessment.context import Context
from relspec.assessment.dependencies import drifts_behind
from relspec.model.ages_asked import AgeAsked, ages_asked
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.shelf_life import ShelfLifeSpec
from relspec.plan.analyses.shelf_life import ShelfLifeOutput
from relspec.plan.joint import UNITS_TO_REACH

# An age is far beyond the records if it is more than this many times the age that they reach.
FAR_BEYOND = 2


def ages_in_question(context: Context) -> list[AgeAsked]:
    """Return the ages that the model asks about, and each shelf life as it is required, or else as it was found."""
    model = context.model
    asked = ages_asked(model)
    for spec in model.analyses_of(ShelfLifeSpec):
        required = [each for each in model.requirements if each.target == spec.name]
        asked += [AgeAsked(spec.target, spec.condition.at_age(each.age), each.span, (each.span,)) for each in required]
        if not required and isinstance(context.solution.outputs.get(spec.name), ShelfLifeOutput):
            found = context.output_of(spec, ShelfLifeOutput).life.value
            asked.append(AgeAsked(spec.target, spec.condition.at_age(found), spec.span, (spec.name,)))
    return asked


def age_reached(ages_and_units: Iterable[tuple[float, float]]) -> float:
    """Return the age that some units reach, or 0 if they are too few."""
    units_so_far = 0.0
    for age, units in sorted(ages_and_units, reverse=True):
        units_so_far += units
        if units_so_far >= UNITS_TO_REACH:
            return age
    return 0.0


def is_far_beyond(age: float, reached: float) -> bool:
    """Return whether a finite age is far beyond the age that the records reach."""
    return FAR_BEYOND * reached * (1 + 1e-12) < age < math.inf


def drift_ages_in_question(context: Context, spec: DriftSpec) -> list[AgeAsked]:
    """Return the ages that depend on a drift, except those within the extension that ICH Q1E allows."""
    model = context.model
    asked = [each for each in ages_in_question(context) if spec.name in drifts_behind(model, each.node)]
    asked += [
        AgeAsked(spec.name, each.condition, each.span, (each.span,))
        for each in model.requirements
        if each.target == spec.name
    ]
    allowed = spec.ich_limit(context.time_unit) * (1 + 1e-12)
    is_no_warmer = {each: each.condition.stored_at <= (model.settings.stored_at or 0.0) for each in asked}
    return [each for each in asked if not (is_no_warmer[each] and each.condition.age <= allowed)]
