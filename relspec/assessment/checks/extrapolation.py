"""Checks that an age or a run time that is asked about is not far beyond what the records reach."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

from relspec.assessment.ages_in_question import (
    FAR_BEYOND,
    age_reached,
    ages_in_question,
    drift_ages_in_question,
    is_far_beyond,
)
from relspec.assessment.context import Context
from relspec.assessment.dependencies import PartsConcerned, subjects_of
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.methods.value_posterior import at_prior_median
from relspec.model.ages_asked import AgeAsked
from relspec.model.analyses.drift import DriftSpec
from relspec.model.describe import time_text
from relspec.model.model import Model
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.joint import UNITS_TO_REACH, Link
from relspec.quantities import digits


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `extrapolated` where the form of a fitted distribution or trend decides the result, and not the records."""
    yield from _of_lives(context)
    yield from _of_late_entries(context)
    yield from _of_drifts(context)
    yield from _of_runs(context)


def _of_lives(context: Context) -> Iterator[Diagnostic]:
    joint, unit = context.engine.joint, context.time_unit
    for asked in ages_in_question(context) if context.solution.life_models else ():
        age, links = asked.condition.age, joint.links_under(joint.references[asked.node])
        reached = {
            name: _reach_of(link, asked.condition.stored_at)
            for name, link in links.items()
            if _extends_records(link) and name not in context.model.unrecorded_lives
        }
        too_young = {name: oldest for name, oldest in reached.items() if is_far_beyond(age, oldest)}
        if math.isinf(age):
            yield from _of_unlimited_life(asked, [name for name in reached if links[name].life_model.levels_off])
        if not too_young or not asked.uses_life_models:
            continue
        kind = "equivalent age" if any(links[name].life_model.acceleration for name in too_young) else "age"
        if all(links[name].has_only_exposures for name in too_young):
            reason = "has only `exposure` records of survival, which do not show the age of any unit"
        else:
            reason = _reach_in_words(min(too_young.values()), "working units", kind, unit)
        message = (
            f"the result at {digits.duration(age, unit)} depends on the form of the life distribution, because "
            f"{listing(too_young, most=4)} {reason}"
        )
        hint = (
            f"inspect or test at least {UNITS_TO_REACH} units aged {digits.duration(age / FAR_BEYOND, unit)} or more, "
            "or ask about a lower age"
        )
        yield warning("extrapolated", asked.where, message, hint, [*asked.askers, PartsConcerned(tuple(too_young))])


def _of_late_entries(context: Context) -> Iterator[Diagnostic]:
    """Yield a warning for each design whose early life is known only from the form of its distribution."""
    model = context.model
    first_entries = {
        model.pool(each.node): each for each in sorted(model.lifetimes, key=lambda each: -each.entered) if each.entered
    }
    for name, first in first_entries.items():
        design, watched = model.designs[name], _units_watched_from_new(model, name)
        if watched >= UNITS_TO_REACH:
            continue
        aged = (each for each in ages_in_question(context) if each.condition.age and each.uses_life_models)
        questions = [each for each in aged if name in model.designs_below(each.node)]
        askers: list[Hashable] = [asker for each in questions for asker in each.askers]
        if not design.life:
            # These lifetimes are run times, and every use includes a run.
            askers = [
                each.requirement.span
                for each in context.verdicts
                if not each.is_prior_free and name in subjects_of(each, model)
            ]
        if questions or not design.life:
            message = (
                f"early failures of `{name}` could be missed: {f'only {watched}' if watched else 'none'} of "
                f"its units {'was' if watched < 2 else 'were'} observed from new, and the others came under "
                f"observation at {time_text(first.entered, context.time_unit)} or later"
            )
            hint = (
                f"add records of at least {UNITS_TO_REACH} units that were observed from new, such as "
                "inspections or tests of a whole lot"
            )
            yield warning("extrapolated", first.where, message, hint, [*askers, PartsConcerned((name,))])


def _units_watched_from_new(model: Model, name: str) -> int:
    """Return the number of units with a design in them that were on record from new, at full weight."""
    design = model.designs[name]
    containing = {node for node in {each.node for each in model.records} if name in model.designs_below(node)}
    return sum(
        each.units
        for each in model.evidence
        if each.node in containing and (each.test or each.is_life_data) and each.weight == 1 and not each.entered
        if each.condition.age or not design.life
    )


def _extends_records(link: Link) -> bool:
    """Return whether a distribution's results far beyond its records depend on its form, and not on stated values."""
    life_model = link.life_model
    return life_model.extends_its_records and bool(life_model.on_default_prior or link.oldest)


def _of_unlimited_life(asked: AgeAsked, levelling: list[str]) -> Iterator[Diagnostic]:
    """Yield a warning if a shelf life is unlimited and the failures of some fitted parts are assumed to end."""
    if levelling:
        message = (
            f"the shelf life is unlimited only if the units of {listing(levelling, most=4)} that are not weak never "
            "age, which no records can show"
        )
        hint = "require the shelf life that is needed, and add a component for any wear that affects all units"
        yield warning("extrapolated", asked.where, message, hint, [*asked.askers, PartsConcerned(tuple(levelling))])


def _reach_of(link: Link, stored_at: float) -> float:
    """Return the age that a link's survivors reach, as an equivalent age at the temperature `stored_at`.

    An uncertain acceleration is taken at the median of its prior, since failures could raise a posterior one.
    """
    acceleration = link.life_model.acceleration
    if acceleration is None:
        return age_reached((each.condition.age, each.units) for each in link.survivors)
    typical = at_prior_median(acceleration)
    reached = age_reached(
        (each.condition.age * typical.factor(each.condition.stored_at), each.units) for each in link.survivors
    )
    return reached / typical.factor(stored_at)


def _reach_in_words(reached: float, what: str, kind: str, unit: str) -> str:
    if not reached:
        return f"has fewer than {UNITS_TO_REACH} aged {what}"
    return f"has fewer than {UNITS_TO_REACH} {what} at an {kind} above {digits.duration(reached, unit)}"


def _of_drifts(context: Context) -> Iterator[Diagnostic]:
    unit = context.time_unit
    for spec in context.model.analyses_of(DriftSpec):
        drift, points = context.output_of(spec, DriftOutput)
        in_service = age_reached((age, 1) for age in points.equivalent_ages(drift.acceleration).tolist())
        for asked in drift_ages_in_question(context, spec):
            age = asked.condition.age
            reached = in_service / drift.factor(asked.condition.stored_at)
            if is_far_beyond(age, reached):
                reason = _reach_in_words(reached, "points", "equivalent age" if drift.acceleration else "age", unit)
                message = (
                    f"the result at {digits.duration(age, unit)} depends on the form of the trend, because "
                    f"`{spec.name}` {reason}"
                )
                hint = (
                    f"measure at least {UNITS_TO_REACH} units aged {digits.duration(age / FAR_BEYOND, unit)} or more, "
                    "or ask about a lower age"
                )
                yield warning("extrapolated", asked.where, message, hint, [*asked.askers, PartsConcerned((spec.name,))])


def _of_runs(context: Context) -> Iterator[Diagnostic]:
    model, unit = context.model, context.time_unit
    for step in context.engine.plan.runs:
        link = context.engine.joint.links[step.link]
        duration = link.life_model.duration or 0.0
        exposure = sum(each.exposure for each in model.evidence_of(step.design))
        has_records = link.oldest is not None or exposure
        reached = age_reached((each.condition.age, each.units) for each in link.survivors)
        if _extends_records(link) and has_records and exposure < duration and is_far_beyond(duration, reached):
            longest = (
                f"{UNITS_TO_REACH} units have run for only {time_text(reached, unit)}"
                if reached
                else f"fewer than {UNITS_TO_REACH} units are known to have run"
            )
            message = (
                f"a use of {time_text(duration, unit)} depends on the form of the running distribution of "
                f"`{step.design}`, because {longest} without failing"
            )
            hint = f"run at least {UNITS_TO_REACH} units for half of that `duration` or more"
            # Counts of whole uses do not depend on the distribution.
            subjects = [
                each.requirement.span
                for each in context.verdicts
                if not each.is_prior_free and step.design in subjects_of(each, model)
            ]
            yield warning("extrapolated", link.span, message, hint, [*subjects, PartsConcerned((step.design,))])
