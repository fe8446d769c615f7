"""This module checks the use of storage temperatures other than the service temperature.

An age at another temperature can be converted to an age in service only by an *acceleration* model, such as that of
Arrhenius. So every life model or drift that such an age applies to must have one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from relspec.diagnostics import Diagnostic, Location, Span, error, listing, refusal
from relspec.model.ages_asked import ages_asked
from relspec.model.analyses.drift import DriftSpec, drifts_at_or_below
from relspec.model.analyses.shelf_life import ShelfLifeSpec
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.model import Model
from relspec.model.types import Life, Settings
from relspec.quantities.temperatures import Acceleration, celsius


def accelerated(
    life: Life | None, acceleration: Acceleration | None, where: Span | None, settings: Settings
) -> Life | None:
    """Return a component's life with its `acceleration` attached, or unchanged if there is none.

    `where` is the place of the `acceleration` key. An error is raised there if the acceleration cannot be used.
    """
    if acceleration is None or where is None:
        return life
    if life is None:
        raise refusal(
            "conflicting-keys",
            where,
            "an `acceleration` has no effect on a component without a `life`",
            "give the component a `life`",
        )
    if settings.stored_at is None:
        raise refusal(
            "missing-key",
            where,
            "an `acceleration` needs the storage temperature of the model",
            "give it in the `model` block, as in `stored_at = 25 °C`",
        )
    if acceleration.is_fitted and not life.life_model.is_perfect_when_new:
        raise refusal(
            "conflicting-keys",
            where,
            f"an activation energy cannot be fitted for this `{life.life_model.name}` life",
            "state the energy, or let the `drift` fit it",
        )
    return life._replace(
        life_model=replace(life.life_model, acceleration=acceleration._replace(usual=settings.stored_at))
    )


def acceleration_of(model: Model, design: str) -> Acceleration | None:
    """Return the acceleration of a design's life model or, if its life is a `drift`, of that analysis."""
    life = model.designs[design].life
    if life is None:
        return None
    if life.life_model.acceleration or not life.life_model.is_analysis:
        return life.life_model.acceleration
    analysis = model.analyses.get(life.named[life.life_model.name].name)
    return analysis.accelerated_by if analysis else None


def storage_mistakes(model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
    """Yield an error wherever an age at another temperature is recorded or asked about, without an acceleration."""
    # Both dictionaries give one place for each node and temperature. Reversing the records keeps the first one's.
    recorded = {
        (each.node, each.stored_at): each.where for each in reversed(model.records) if each.stored_at and each.age
    }
    asked = {
        (each.node, each.condition.stored_at): each.where for each in ages_asked(model) if each.condition.stored_at
    }
    asked |= {
        (each.target, each.stored_at): each.at_key("stored_at")
        for each in model.analyses_of(ShelfLifeSpec)
        if each.stored_at
    }
    for (node, kelvin), where in (recorded | asked).items():
        designs = [name for name in model.designs_below(node) if model.designs[name].life and name not in invalid_names]
        drifts = drifts_at_or_below(model, node) if (node, kelvin) in asked else ()
        lacking = [name for name in designs if not acceleration_of(model, name)]
        lacking += [name for name in drifts if not model.analyses[name].accelerated_by]
        if lacking:
            yield _no_acceleration(model, lacking, kelvin, where)
    for plan in model.analyses_of(TestPlanSpec):
        if "tested_stored_at" in plan.given and all(node in model.nodes for node in plan.posterior_nodes):
            yield from _accelerated_test_mistakes(model, plan, invalid_names)
    for requirement in model.requirements:
        drift = model.analyses.get(requirement.target)
        if isinstance(drift, DriftSpec) and requirement.stored_at and not drift.acceleration:
            yield _no_acceleration(model, [drift.name], requirement.stored_at, requirement.span)


def _accelerated_test_mistakes(model: Model, plan: TestPlanSpec, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
    """Yield an error if the temperature of a planned test cannot be converted to the one that is asked about."""
    where, kelvin = plan.at_key("tested_stored_at"), plan.tested_stored_at
    designs = model.designs_below_any(plan.posterior_nodes)
    if not designs.isdisjoint(invalid_names):
        return
    accelerations = {name: acceleration_of(model, name) for name in sorted(designs) if model.designs[name].life}
    tested = {name: accelerations[name] for name in accelerations.keys() & model.designs_below_any(plan.tested_nodes)}
    uncertain = sorted(name for name, acceleration in tested.items() if acceleration and acceleration.is_fitted)
    if not plan.tested_at:
        message = "`tested_stored_at` needs `tested_at`, because a storage temperature does not affect new units"
        yield error("missing-key", where, message, "give the time at that temperature, as in `tested_at = 90 days`")
    elif not tested:
        message = f"nothing in {listing(plan.tested_nodes, 'or')} has a `life`, so there is no ageing to accelerate"
        yield error("acceleration", where, message, "give a part a `life` and an `acceleration`, or remove this key")
    elif kelvin and (lacking := [name for name, acceleration in accelerations.items() if not acceleration]):
        yield _no_acceleration(model, lacking, kelvin, where)
    elif plan.is_accelerated and plan.needs_stated_acceleration and uncertain:
        message = f"a plan without a prior cannot allow for the uncertain acceleration of {listing(uncertain)}"
        hint = "state a conservative value, as in `acceleration = arrhenius(0.6 eV)`, or plan with the posterior"
        yield error("acceleration", where, message, hint)


def _no_acceleration(model: Model, lacking: list[str], kelvin: float, where: Location) -> Diagnostic:
    """Return the error that the designs or drifts in `lacking` need an acceleration for an age at `kelvin`."""
    message = (
        f"an age at {celsius(kelvin)} cannot be converted to the storage temperature, because there "
        f"is no `acceleration` for {listing(lacking)}"
    )
    hint = "add an acceleration, such as `acceleration = q10(2)` or `acceleration = arrhenius`"
    if model.settings.stored_at is None:
        hint = (
            f"if that is the temperature in service, write `model {{ stored_at = {celsius(kelvin)} }}`; "
            f"if not, state the temperature in service there, and {hint}"
        )
    return error("acceleration", where, message, hint)
