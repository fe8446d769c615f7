"""Each life law as a link, and the age at which the prior of a fitted one is anchored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from relspec.model.trials import Outcome
from relspec.model.types import Model
from relspec.plan.joint import Joint, Link


def compile_links(model: Model) -> tuple[Link, ...]:
    """Not anchored yet."""
    links: dict[str, Link] = {}
    for index, (name, design) in enumerate(model.designs.items()):
        if design.life is None:
            continue
        law, span, named = design.life
        owner = named[law.name].name if law.is_analysis else name
        link = links.get(owner, Link(law, (), span, named, True, None))
        oldest = max(link.oldest or 0.0, model.oldest_on_record.get(name, 0.0))
        links[owner] = link._replace(designs=(*link.designs, index), oldest=oldest or None)
    return tuple(links.values())


def anchored(joint: Joint, model: Model, events: Mapping[Outcome, int]) -> tuple[Link, ...]:
    """A law is anchored at the greatest age at which a unit was proved sound, so that bad news cannot move it."""
    # For each event, the greatest age at which it happened in a test at full weight. A fix proves nothing.
    oldest: dict[int, float] = {}
    for test in model.tests:
        for outcome in test.unfixed_outcomes() if test.age and test.weight == 1 else ():
            oldest[events[outcome]] = max(oldest.get(events[outcome], 0.0), test.age)
    links = []
    for link in joint.links:
        if link.law.needs_anchor:
            assert link.oldest is not None
            proved = _oldest_proved_sound(joint, model, link, oldest)
            anchor = proved if proved and not link.law.anchored_at_oldest else link.oldest
            link = link._replace(law=replace(link.law, anchor=anchor), is_anchored=proved > 0)
        links.append(link)
    return tuple(links)


def _oldest_proved_sound(joint: Joint, model: Model, link: Link, oldest: Mapping[int, float]) -> float:
    """An event proves a unit of the design sound if it could not happen with all of them failed."""
    (design,) = link.designs
    inspections = model.inspections_of(joint.circuit.inputs[design])
    ages = [each.age for each in inspections if each.trials > each.failures]
    if oldest:
        ends = joint.ends(max(oldest.values()))
        ends[:, 0] = joint.known[:, 0] > 0
        ends[design] = False, True
        possible = joint.circuit.possible(ends)
        ages += [age for event, age in oldest.items() if not possible[event]]
    return max(ages, default=0.0)
