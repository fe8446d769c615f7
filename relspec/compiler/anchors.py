"""Finds the units that are known to have survived, and from them chooses the anchor of each fitted life model.

The *anchor* is the age at which the survival probability has a uniform prior. Which tests show a survival depends on
the events of the circuit, so this is done after the joint model has been built.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from relspec.diagnostics import refusal
from relspec.life_models.life_model import LifeModel
from relspec.methods.value_posterior import at_prior_median
from relspec.model.evidence.life_data import is_about_running
from relspec.model.evidence.records import Outcome
from relspec.model.model import Model
from relspec.plan.joint import FLAT_ANCHOR, UNITS_TO_REACH, JointModel, Link, Survivors
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import RunTime

# The anchor of a life model with no records. No output depends on it, but it must not equal a stated onset of wear.
_STAND_IN_ANCHOR = 2**0.5
# For each event, storage temperature and run time: the trials that ended in that event, by age.
_Trials = Mapping[tuple[int, float, RunTime], Mapping[float, float]]


def oldest_recorded_conditions(model: Model, design: str) -> list[Condition]:
    """Return the greatest recorded age of a design at each storage temperature."""
    return [Condition(age, stored_at) for stored_at, age in model.oldest_by_storage.get(design, {}).items()]


def links_with_anchors(joint: JointModel, model: Model, events: Mapping[Outcome, int]) -> tuple[Link, ...]:
    """Return the links of a joint model with their survivors, and with an anchor for each life model that needs one.

    The anchor is normally the greatest age at which a unit is known to have survived. Further failures therefore
    cannot move the anchor, and so cannot change the prior.
    """
    # Only tests with full weight are used. A failure that was discounted after a fix does not show a survival.
    trials: dict[tuple[int, float, RunTime], dict[float, float]] = {}
    for test in model.tests if joint.ageing_link_of or joint.running_link_of else ():
        for outcome, count in test.unfixed_outcomes() if test.weight == 1 else ():
            by_age = trials.setdefault((events[outcome], test.stored_at, model.run_time(test)), {})
            by_age[test.age] = by_age.get(test.age, 0.0) + count
    condensed = {key: _condensed(by_age) for key, by_age in trials.items()}
    links = []
    for link in joint.links:
        life_model = link.life_model
        if life_model.is_a_life and (life_model.extends_its_records or life_model.acceleration):
            link = link._replace(survivors=tuple(_survivors(joint, model, link, condensed)))
        links.append(_with_anchor(joint, model, link) if life_model.needs_anchor and life_model.ages else link)
    return tuple(links)


def _condensed(by_age: Mapping[float, float]) -> dict[float, float]:
    """Return the counts with all aged units but the oldest few pooled at their mean age, which keeps the total age."""
    younger = sorted(filter(None, by_age))[:-UNITS_TO_REACH]
    if len(younger) < 2:
        return dict(by_age)
    units = sum(by_age[age] for age in younger)
    kept = {age: count for age, count in by_age.items() if not 0 < age <= younger[-1]}
    return kept | {sum(age * by_age[age] for age in younger) / units: units}


def _survivors(joint: JointModel, model: Model, link: Link, trials: _Trials) -> Iterator[Survivors]:
    """Yield the units of a link's designs that are known to have worked after some time.

    Life data show this directly. The event of a test shows it if the event could not have happened with all units of
    the design failed.
    """
    life_model, of_running = link.life_model, not link.life_model.ages
    relevant = {key: by_age for key, by_age in trials.items() if of_running or any(by_age)}
    for design in link.designs:
        name = joint.circuit.inputs[design]
        for record in model.evidence_of(name):
            if record.is_life_data and is_about_running(model.designs[name], record) == of_running:
                last_worked = record.condition.at_age(record.working_until)
                found = (
                    Survivors(record.condition, record.units - record.failures),
                    Survivors(last_worked, record.failures),
                )
                yield from (each for each in found if each.units > 0 and each.condition.age)
        possible = _possible_without(joint, design, relevant) if relevant else ()
        for (event, stored_at, run_time), by_age in relevant.items():
            if possible[event]:
                continue
            if of_running:
                yield Survivors(Condition(life_model.time_at(Condition(run_time=run_time))), sum(by_age.values()))
            else:
                yield from (Survivors(Condition(age, stored_at), count) for age, count in by_age.items() if age)


def _possible_without(joint: JointModel, design: int, trials: _Trials) -> Sequence[bool]:
    """Return for each event whether it can happen, in any tested condition, with all units of a design failed."""
    greatest_age = max(max(by_age) for by_age in trials.values())
    # A row for each design: whether it can work, and whether it can fail.
    can_work_or_fail = joint.ends(Condition(greatest_age))
    for stored_at in {stored_at for _, stored_at, _ in trials} - {SERVICE_TEMPERATURE}:
        can_work_or_fail |= joint.ends(Condition(greatest_age, stored_at))
    can_work_or_fail[:, 0] = joint.known[:, 0] > 0
    can_work_or_fail[design] = False, True
    return list(joint.circuit.possible(can_work_or_fail).tolist())


def _with_anchor(joint: JointModel, model: Model, link: Link) -> Link:
    """Return the link with its anchor set. Refuse the model if the prior has no meaning at that anchor."""
    life_model, name = link.life_model, joint.circuit.inputs[link.designs[0]]
    exposed_time = sum(exposure.time for exposure in model.life_data(name, of_running=False)[2])
    if link.oldest is None or (exposed_time and not link.survivors):
        # Only exposures show a survival. Without even those, the design is undetermined at ages above 0.
        life_model = replace(life_model, anchor=FLAT_ANCHOR * exposed_time or _STAND_IN_ANCHOR)
        return link._replace(life_model=life_model, is_anchored=bool(exposed_time), oldest=None)
    link = link._replace(is_anchored=bool(link.survivors))
    anchored = _anchored(life_model, link.survivors or _in_place_of_survivors(model, name, life_model))
    if not _anchor_error(anchored):
        return link._replace(life_model=anchored, is_anchored_by_survivor=link.is_anchored)
    # None of those units is older than a stated onset of wear.
    anchored = _anchored(life_model, [Survivors(each, 1) for each in oldest_recorded_conditions(model, name)])
    if mistake := _anchor_error(anchored):
        raise refusal("no-inspections", link.span, *mistake)
    return link._replace(life_model=anchored)


def _in_place_of_survivors(model: Model, design: str, life_model: LifeModel) -> list[Survivors]:
    """Return the conditions that set the anchor if no unit of a design is known to have survived.

    These are the aged records that count some pass, such as discounted tests or those of a redundant assembly. If there
    are only failures, it is the youngest. A further failure can then only make the prior more pessimistic.
    """
    containing = {node for node in {each.node for each in model.records} if design in model.designs_below(node)}
    aged = [
        each
        for each in model.evidence
        if each.node in containing and each.units and each.condition.age and (each.test or each.is_life_data)
    ]
    if with_passes := {each.condition: None for each in aged if each.units > each.counted_failures}:
        return [Survivors(condition, 1) for condition in with_passes]
    typical = life_model.acceleration and at_prior_median(life_model.acceleration)
    conditions = [each.condition for each in aged]
    return [
        Survivors(min(conditions, key=lambda each: each.age * (typical.factor(each.stored_at) if typical else 1)), 1)
    ]


def _anchor_error(life_model: LifeModel) -> tuple[str, str] | None:
    return None if life_model.awaits_analysis or life_model.anchored_at else life_model.anchor_error()


def _anchored(life_model: LifeModel, survivors: Sequence[Survivors]) -> LifeModel:
    """Return the life model anchored at the greatest equivalent age of some units.

    If the acceleration is uncertain, the anchor is the greatest age at the temperature that has the most experience:
    the greatest total of equivalent ages, at the median of the acceleration's prior. So one unit that was kept briefly
    at a high temperature cannot move it.
    """
    if not (life_model.acceleration and life_model.fits_acceleration):
        return replace(life_model, anchor=max(life_model.equivalent_age(each.condition) for each in survivors))
    total_ages: dict[float, float] = {}
    for condition, units in survivors:
        total_ages[condition.stored_at] = total_ages.get(condition.stored_at, 0.0) + units * condition.age
    typical = at_prior_median(life_model.acceleration)
    stored_at = max(sorted(total_ages), key=lambda kelvin: total_ages[kelvin] * typical.factor(kelvin))
    anchor = max(each.condition.age for each in survivors if each.condition.stored_at == stored_at)
    return replace(life_model, anchor=anchor, anchored_at=stored_at)
