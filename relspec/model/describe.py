"""The model's parts in words, for reports, hovers and differences."""

from __future__ import annotations

from typing import Any

from relspec.model.keys import NAMED_PRIORS
from relspec.model.types import ENTRY, EXIT, Copies, Life, Model, Ref, Requirement, Structure, Test
from relspec.quantities import Chance, digits
from relspec.syntax.tree import Name

_PER = {"rate": "/ {}", "step": "/ {}", "growth": "/ {}^2", "slope": "/ {}^2"}
_TIMES = ("scale", "median", "onset", "over")


def structure_text(structure: Structure) -> str:
    if isinstance(structure, Ref):
        return structure.name
    if isinstance(structure, Copies):
        return f"{structure.number} * {structure_text(structure.of)}"
    inputs = list(map(structure_text, structure.inputs))
    if structure.kind == "network":
        names, links = {ENTRY: "in", EXIT: "out", **dict(enumerate(inputs))}, set(structure.links)
        arrows = [
            (a, "<->" if (b, a) in links else "->", b) for a, b in structure.links if (b, a) not in links or a < b
        ]
        inputs = [f"{names[a]} {arrow} {names[b]}" for a, arrow, b in arrows]
    return f"{structure.kind}({', '.join([str(structure.need)] * (structure.kind == 'vote') + inputs)})"


def parameter_text(name: str, value: Any, unit: str, precision: int = 12) -> str:
    if isinstance(value, Name):
        return f"{name} = {value.text}"
    suffix = unit if name in _TIMES else _PER.get(name, "").format(unit.removesuffix("s"))
    return f"{name} = {value:.{precision}g} {suffix}".rstrip()


def life_text(life: Life, unit: str) -> str:
    if life.law == "drift":
        return f"life from the drift {life.parameters['drift'].text}"
    if life.fitted:
        return f"fitted {life.law} life"
    given = (parameter_text(k, v, unit) for k, v in life.parameters.items() if v or k not in ("slope", "step"))
    return f"life {life.law}({', '.join(given)})"


def node_text(model: Model, name: str) -> str:
    node = model.nodes[name]
    if node.structure is not None:
        return structure_text(node.structure)
    if node.design != name:
        return f"like {node.design}"
    design, facts = model.designs[name], []
    if design.known is not None:
        facts.append(
            "perfect when new" if design.assumed_perfect else f"known reliability {digits.stated(design.known)}"
        )
    elif design.prior is not None:
        named = next((word for word, prior in NAMED_PRIORS.items() if prior == design.prior), None)
        facts.append(f"prior {named or f'beta({design.prior.a:.12g}, {design.prior.b:.12g})'}")
    else:
        facts.append("default prior")
    facts += [life_text(design.life, model.settings.time_unit)] if design.life else []
    facts += [f"common cause {100 * design.common_cause:.12g}%"] if design.common_cause else []
    return "; ".join(facts)


def test_notes(test: Test) -> str:
    notes = [f"{blame.failures} blamed on {blame.part}" for blame in test.blame if blame.failures]
    notes += [f"{test.fixed} fixed"] * bool(test.fixed) + [f"weight {test.weight:.12g}"] * (test.weight != 1)
    return "; ".join(notes + [test.kind] * bool(test.kind))


def requirement_text(requirement: Requirement, unit: str) -> str:
    if not isinstance(requirement.value, Chance):
        return f"{requirement.target} ≥ {requirement.value:.10g} {unit}"
    basis = f"with {digits.stated_percent(requirement.confidence)} confidence"
    basis = "in the mean" if requirement.basis == "mean" else basis
    age = digits.at_age(requirement.at, unit)
    return f"{requirement.target} ≥ {digits.stated(requirement.value)}{age} {basis}"
