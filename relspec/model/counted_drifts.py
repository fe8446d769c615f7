"""Makes a copy of a model in which drifts lower the reliability of their nodes, and do not only limit the age.

A drift that is the `life` of its component does that already, and one with `band = mean` says nothing of single units.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from relspec.life_models import ANALYSIS_LIFE_MODELS
from relspec.model.analyses.drift import DriftSpec, drifts_at_or_below
from relspec.model.model import Model
from relspec.model.structure.expressions import Copies, Gate, Ref, Structure
from relspec.model.structure.graph import inputs_first, structure_graph
from relspec.model.types import Design, Life, Node
from relspec.quantities import CERTAIN


def uncounted_drifts(model: Model, node: str) -> list[DriftSpec]:
    """Return the drifts at or below a node whose units beyond the limits do not count as failed."""
    names, counted = drifts_at_or_below(model, node), drifts_named_as_lives(model, model.designs_below(node))
    return [
        spec
        for spec in model.analyses_of(DriftSpec)
        if spec.name in names and spec.limits_apply_to_units and spec.name not in counted
    ]


def drifts_named_as_lives(model: Model, designs: Iterable[str]) -> set[str]:
    """Return the names of the drifts that are the `life` of any of these designs."""
    lives = (life for name in designs if (life := model.designs[name].life) and life.life_model.is_analysis)
    return {ref.name for life in lives for ref in life.named.values()}


def with_drifts_counted(model: Model) -> Model:
    """Return the model with each uncounted drift as the life of its component, or of a new one in series with it."""
    targets = (each.target for each in model.requirements)
    nodes = [model.analyses[name].target if name in model.analyses else name for name in targets]
    for spec in dict.fromkeys(spec for node in nodes for spec in uncounted_drifts(model, node)):
        life = Life(
            ANALYSIS_LIFE_MODELS[spec.kind]({spec.kind: None}), spec.span, {spec.kind: Ref(spec.name, spec.span)}
        )
        design = model.designs.get(model.pool(spec.target))
        if design and not design.life:
            model = replace(model, designs={**model.designs, design.name: design._replace(life=life)})
        else:
            model = _with_component_in_series(model, spec, life)
    return model


def _with_component_in_series(model: Model, spec: DriftSpec, life: Life) -> Model:
    """Replace the drift's target, wherever it is used or required, by a series of it and a new component."""
    # No name in a model can contain a space, so these names are free.
    units = [name for name in model.nodes if model.pool(name) == model.pool(spec.target)]
    added = {unit: f"{spec.name} of {unit}" for unit in units}
    whole = {unit: f"{unit} with {spec.name}" for unit in units}
    design = Design(added[units[0]], spec.span, known=CERTAIN, life=life, assumed_perfect=True)
    if target := model.designs.get(model.pool(spec.target)):
        design = design._replace(common_cause=target.common_cause, uncertain_cause=target.uncertain_cause)
    nodes = {
        name: node._replace(structure=node.structure and _renamed(node.structure, whole))
        for name, node in model.nodes.items()
    }
    for unit in units:
        inputs = unit, added[unit]
        nodes[added[unit]] = Node(added[unit], "component", "", spec.span, design.name)
        nodes[whole[unit]] = Node(
            whole[unit], "assembly", "", spec.span, "", Gate("series", tuple(Ref(name, spec.span) for name in inputs))
        )
    graph = structure_graph(nodes)
    return replace(
        model,
        designs={**model.designs, design.name: design},
        nodes=nodes,
        graph=graph,
        order=inputs_first(graph),
        requirements=tuple(each._replace(target=whole.get(each.target, each.target)) for each in model.requirements),
        analyses={
            name: replace(each, target=whole.get(each.target, each.target)) if each.uses_prior else each
            for name, each in model.analyses.items()
        },
    )


def _renamed(structure: Structure, names: Mapping[str, str]) -> Structure:
    if isinstance(structure, Ref):
        return structure._replace(name=names.get(structure.name, structure.name))
    if isinstance(structure, Copies):
        sharing = tuple(ref._replace(name=names.get(ref.name, ref.name)) for ref in structure.sharing)
        shared = structure.shared.union(names[name] for name in structure.shared if name in names)
        return structure._replace(of=_renamed(structure.of, names), sharing=sharing, shared=shared)
    return structure._replace(inputs=tuple(_renamed(each, names) for each in structure.inputs))
