"""The ages above 0 that a model asks about, and the warning when nothing there ages."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Location, warning
from relspec.model.analyses.ageing import DriftSpec, ShelfLifeSpec
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.analyses.test_plans import DemonstrateSpec
from relspec.model.types import Analysis, Model
from relspec.quantities import digits
from relspec.quantities.temperatures import USUAL


class AgeAsked(NamedTuple):
    node: str
    age: float
    where: Location
    # The requirement or the analysis that asks; none for a system's own figures.
    askers: tuple[Hashable, ...]
    uses_laws: bool = True
    stored_at: float = USUAL


def ages_asked(model: Model) -> list[AgeAsked]:
    asked = [
        AgeAsked(each.target, each.at, each.span, (each.span,), each.basis != "prior_free", each.stored_at)
        for each in model.requirements
        if each.target in model.nodes
    ]
    asked += map(_of_analysis, model.analyses.values())
    covered = {each.node for each in asked if each.age == model.settings.at and each.uses_laws and not each.stored_at}
    leading = model.systems or [name for name in model.tops if model.nodes[name].design in ("", name)]
    asked += [AgeAsked(name, model.settings.at, model.nodes[name].span, ()) for name in leading if name not in covered]
    return [each for each in asked if each.age]


def _of_analysis(analysis: Analysis) -> AgeAsked:
    age, method = getattr(analysis, "at", 0.0), getattr(analysis, "method", "")
    if isinstance(analysis, EstimateSpec):
        age = analysis.age
    if isinstance(analysis, DemonstrateSpec) and method != "bayes":
        age = 0.0
    uses_laws = "prior_free" not in (method, getattr(analysis, "basis", ""))
    return AgeAsked(
        analysis.target, age, analysis.at_key("at"), (analysis.name,), uses_laws, getattr(analysis, "stored_at", USUAL)
    )


def no_ageing(model: Model) -> Iterator[Diagnostic]:
    asked, aged_tests = ages_asked(model), {test.node: test for test in reversed(model.tests) if test.age}
    shelf_lives = model.analyses_of(ShelfLifeSpec)
    if not (asked or aged_tests or shelf_lives):
        return
    drifting = {model.pool(drift.target) for drift in model.analyses_of(DriftSpec)}
    ageing = model.ageing | model.above_any(name for name in model.nodes if model.pool(name) in drifting)
    unit = model.settings.time_unit

    def remedy(node: str) -> str:
        part = f"`{design}`" if (design := model.nodes[node].design) else "each part that can age"
        hint = f"give {part} a `life`: one that is stated, or one to be fitted to aged tests or inspections"
        is_open = any(model.designs[name].on_default_prior for name in model.designs_below(node))
        return hint + "; and a `prior`, such as `uniform`, or it is perfect when new" * is_open

    for node, age, where, askers, *_ in asked:
        if node not in ageing:
            message = f"`{node}` is asked about{digits.at_age(age, unit)}, but nothing in it ages, so it counts as new"
            yield warning("no-ageing", where, message, remedy(node), askers)
    for spec in shelf_lives:
        if spec.target not in ageing:
            message = f"nothing in `{spec.target}` ages, so `{spec.name}` can find no limit to its storage"
            yield warning("no-ageing", spec.span, message, remedy(spec.target), [spec.name])
    for node, test in aged_tests.items():
        if node not in ageing:
            message = (
                f"`{node}` was tested{digits.at_age(test.age, unit)}, but nothing in it ages, so that age is unused"
            )
            yield warning("no-ageing", test.where, message, remedy(node), [model.pool(node)])
