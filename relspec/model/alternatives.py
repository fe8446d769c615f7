"""This module describes the *alternatives* to a model: other choices, by name, that its author could have made.

A verdict that an alternative would change has a fragile assumption; see `break_evens/choices.py`.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import measurements_with_loads
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.model.variations import Variation, coupled_designs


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
