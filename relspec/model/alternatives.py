"""This module describes the *alternatives* to a model: other choices, by name, that its author could have made.

A verdict that an alternative would change has a fragile assumption; see `break_evens/choices.py`.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from relspec.life_models import LIFE_MODELS
from relspec.life_models.life_model import LifeModel
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import measurements_with_loads
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.model.variations import Variation, coupled_designs, node_judged_by_posterior


class Alternative(NamedTuple):
    """Another value that one key of a component or an analysis could have had."""

    owner: str
    key: str
    # The names of the choice that the model makes, and of the other one.
    stated: str
    other: str
    # What the stated choice assumes, such as "the lots of `m` do not differ". Backticks mark the model's names.
    assumption: str
    variation: Variation
    # Whether the other choice only drops an assumption. It is then never offered as a way to meet a requirement.
    is_more_cautious: bool = False


def with_random_lots(names: Collection[str]) -> Variation:
    """Return the variation in which the named measurements have `lot_effect = random`."""

    def can_affect(model: Model, requirement: Requirement) -> bool:
        analysis = model.analyses.get(requirement.target)
        node = analysis.target if analysis else requirement.target
        measured = [name for design in coupled_designs(model, node) for name in model.designs[design].measurements]
        return any(spec.name in names for spec in measurements_with_loads(model, measured))

    def varied(model: Model) -> Model:
        specs = [spec for spec in model.analyses_of(MeasurementSpec) if spec.name in names]
        changed = {spec.name: replace(spec, lot_effect="random") for spec in specs}
        return replace(model, analyses={**model.analyses, **changed})

    return Variation(can_affect, varied)


def instead_of_pooling(spec: MeasurementSpec) -> Alternative:
    """Return the alternative to pooling the lots of a measurement."""
    assumption = f"the {len(spec.values_by_lot):,} lots of `{spec.name}` do not differ"
    return Alternative(
        spec.name, "lot_effect", spec.lot_effect, "random", assumption, with_random_lots([spec.name]), True
    )


def as_distribution(life_model: LifeModel, name: str) -> LifeModel:
    """Return the named distribution with every parameter to be fitted, to take the place of `life_model`."""
    return LIFE_MODELS[name](
        {},
        anchor=life_model.anchor,
        acceleration=life_model.acceleration,
        anchored_at=life_model.anchored_at,
        duration=life_model.duration,
    )


def with_distribution(design: str, of_running: bool, name: str) -> Variation:
    """Return the variation in which a design's life distribution, or its running distribution, is the named one."""

    def can_affect(model: Model, requirement: Requirement) -> bool:
        node, analysis = node_judged_by_posterior(model, requirement), model.analyses.get(requirement.target)
        if node is None or design not in coupled_designs(model, node):
            return False
        if of_running or (analysis.as_required(requirement) if analysis else requirement).age:
            return True
        # Ageing matters to new units only because it can explain the failures in tests of aged ones.
        return design in model.designs_below_any({test.node for test in model.tests if test.age})

    def varied(model: Model) -> Model:
        stated = model.designs[design]
        life = stated.running if of_running else stated.life
        assert life is not None
        life = life._replace(life_model=as_distribution(life.life_model, name))
        changed = stated._replace(running=life) if of_running else stated._replace(life=life)
        return replace(model, designs={**model.designs, design: changed})

    return Variation(can_affect, varied)


def instead_of_distribution(design: str, chosen: LifeModel, other: str) -> Alternative:
    """Return the alternative in which another distribution is fitted to a design's records."""
    key, what = ("life", "life distribution") if chosen.ages else ("running", "running distribution")
    assumption = f"the {what} of `{design}` is `{chosen.name}`, although its records do not rule out `{other}`"
    return Alternative(design, key, chosen.name, other, assumption, with_distribution(design, not chosen.ages, other))
