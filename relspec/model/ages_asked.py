"""This module lists the ages above 0 at which a model asks for the reliability of a node."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from relspec.diagnostics import Location
from relspec.model.model import Model
from relspec.quantities.conditions import Condition


class AgeAsked(NamedTuple):
    """This is one condition in which a requirement, an analysis or the default results ask about a node."""

    node: str
    condition: Condition
    where: Location
    # The subjects of a warning about it: the span of the requirement or the name of the analysis that asks.
    askers: tuple[Hashable, ...]
    # False for the prior-free bound, which uses no fitted life distribution.
    uses_life_models: bool = True


def ages_asked(model: Model) -> list[AgeAsked]:
    """Return everything that the model asks about units that are not new."""
    asked = [
        AgeAsked(each.target, each.condition, each.span, (each.span,), each.basis != "prior_free")
        for each in model.requirements
        if each.target in model.nodes
    ]
    asked += [
        AgeAsked(each.target, condition, where, (each.name,), not each.is_prior_free)
        for each in model.analyses.values()
        for condition, where in each.conditions_asked().items()
    ]
    in_service = Condition(model.settings.at)
    already_asked = {each.node for each in asked if each.condition == in_service and each.uses_life_models}
    # The results lead with the systems or, if there are none, with the top nodes other than `like` units.
    main_nodes = model.systems or [name for name in model.tops if model.nodes[name].design in ("", name)]
    for name in main_nodes:
        if name not in already_asked:
            asked.append(AgeAsked(name, in_service, model.nodes[name].span, ()))
    return [each for each in asked if each.condition.age]


def asks_about_warmer_storage(model: Model) -> bool:
    """Return whether any requirement or analysis is about storage above the service temperature.

    An acceleration that is too small is pessimistic for service, but it is optimistic for such storage.
    """
    asked = [
        *(each.stored_at for each in model.requirements),
        *(condition.stored_at for each in model.analyses.values() for condition in each.conditions_asked()),
    ]
    return max(asked, default=0.0) > (model.settings.stored_at or 0.0)


def may_be_pessimistic_about_heat(model: Model, node: str) -> bool:
    """Return whether a node has fitted lives with stated accelerations, and no hotter storage is asked about.

    Warm units that fail sooner than predicted then show only that the results for service are pessimistic.
    """
    life_models = [life.life_model for name in model.designs_below(node) if (life := model.designs[name].life)]
    accelerated = [each for each in life_models if each.acceleration]
    is_stated = bool(accelerated) and all(each.fitted and not each.fits_acceleration for each in accelerated)
    return is_stated and not asks_about_warmer_storage(model)
