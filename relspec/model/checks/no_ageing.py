"""This module warns when a model gives an age for a node in which nothing ages.

A node ages if it, or a part of it, has a `life` or is the target of a `drift` analysis. Any other node has the same
reliability at every age, which is probably not what a user who wrote an age expects.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, warning
from relspec.model.ages_asked import ages_asked
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.shelf_life import ShelfLifeSpec
from relspec.model.model import Model
from relspec.quantities import digits


def no_ageing(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each result at an age, shelf life or test at an age whose node does not age."""
    requested_ages = ages_asked(model)
    # Reversed, so that the first such test of each node is the one that is kept.
    aged_tests = {test.node: test for test in reversed(model.tests) if test.age}
    shelf_lives = model.analyses_of(ShelfLifeSpec)
    if not (requested_ages or aged_tests or shelf_lives):
        return
    drifting = {model.pool(drift.target) for drift in model.analyses_of(DriftSpec)}
    ageing = model.ageing | model.above_any(name for name in model.nodes if model.pool(name) in drifting)
    unit = model.settings.time_unit
    for node, condition, where, requested_by, _ in requested_ages:
        if node not in ageing:
            when = digits.at_age(condition.age, unit)
            message = f"a result for `{node}` is requested{when}, but none of its parts ages, so it is treated as new"
            yield warning("no-ageing", where, message, _hint_to_add_life(model, node), requested_by)
    for spec in shelf_lives:
        if spec.target not in ageing:
            message = f"no part of `{spec.target}` ages, so `{spec.name}` finds no limit to its storage time"
            yield warning("no-ageing", spec.span, message, _hint_to_add_life(model, spec.target), [spec.name])
    # The units of an ageing system are tested at the same ages, whether or not each of them ages.
    in_ageing_systems = set(map(model.pool, model.below_any(ageing)))
    for node, test in aged_tests.items():
        if model.pool(node) not in in_ageing_systems:
            message = (
                f"`{node}` was tested{digits.at_age(test.age, unit)}, but none of its parts ages, so that age "
                "is not used"
            )
            yield warning("no-ageing", test.where, message, _hint_to_add_life(model, node), [model.pool(node)])


def _hint_to_add_life(model: Model, node: str) -> str:
    design = model.nodes[node].design
    part = f"`{design}`" if design else "each part that can age"
    hint = f"give {part} a `life`, either with stated parameters or to be fitted to aged tests or inspections"
    # A design that is given a `life` and nothing else loses the default prior.
    if any(model.designs[name].on_default_prior for name in model.designs_below(node)):
        hint += "; also give it a `prior`, such as `uniform`, or it cannot fail when new"
    return hint
