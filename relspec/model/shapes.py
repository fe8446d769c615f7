"""Questions about the shape of a node that the published methods ask."""

from __future__ import annotations

from relspec.model.types import Copies, Counts, Gate, Model, Ref, Structure


def series_inputs(structure: Structure) -> list[Structure]:
    """The inputs of a series with those of any series written inside it; anything else is its own one input."""
    inputs, pending = [], [structure]
    while pending:
        part = pending.pop()
        if isinstance(part, Gate) and part.kind == "series":
            pending += reversed(part.inputs)
        else:
            inputs.append(part)
    return inputs


def series_nodes(model: Model, name: str) -> tuple[list[str], list[Structure]]:
    """The named nodes that stand in series within a node, itself included, and the other gates and copies there."""
    names: dict[str, None] = {}
    others: list[Structure] = []
    pending: list[Structure] = [Ref(name, model.nodes[name].span)]
    while pending:
        part = pending.pop()
        if not isinstance(part, Ref):
            others.append(part)
        elif part.name not in names:
            names[part.name] = None
            if (structure := model.nodes[part.name].structure) is not None:
                pending += reversed(series_inputs(structure))
    return list(names), others


def series_components(model: Model, name: str) -> list[str] | None:
    """The components of a node that is nothing but a series of components of different designs."""
    names, others = series_nodes(model, name)
    components = [part for part in names if model.nodes[part].design]
    distinct = len({model.nodes[part].design for part in components}) == len(components)
    return components if distinct and not others else None


def classical_counts(model: Model, target: str) -> dict[str, tuple[Counts, Counts | None]]:
    """For the nodes that have any: their own counts, and the Lindstrom–Madden equivalent of their inputs'."""
    found: dict[str, tuple[Counts, Counts | None]] = {}
    designs: dict[str, set[str]] = {}
    wanted = set(model.below(target))
    for name in model.order:
        if name not in wanted:
            continue
        node, equivalent = model.nodes[name], None
        designs[name] = {node.design} if node.design else set().union(*(designs[part] for part in node.inputs))
        inputs = series_inputs(node.structure) if node.structure is not None else []
        in_series = inputs and all(isinstance(part, Ref) and part.name in found for part in inputs)
        if in_series and sum(len(designs[part]) for part in node.inputs) == len(designs[name]):
            totals = [total_counts(*found[part]) for part in node.inputs]
            least, failing = min(total.trials for total in totals), 0.0
            for total in totals:
                failing += (1 - failing) * total.failures / total.trials
            equivalent = Counts(least, least * failing)
        if equivalent or model.counts(name).trials:
            found[name] = model.counts(name), equivalent
    return found


def total_counts(own: Counts, equivalent: Counts | None) -> Counts:
    return Counts(own.trials + equivalent.trials, own.failures + equivalent.failures) if equivalent else own


def averaged_inputs(structure: Structure) -> list[tuple[str, int]] | None:
    """The named inputs of a gate, each with its number of copies; None when one has no name."""
    inputs = []
    for part in structure.inputs if isinstance(structure, Gate) else (structure,):
        number, inner = (part.number, part.of) if isinstance(part, Copies) else (1, part)
        if not isinstance(inner, Ref):
            return None
        inputs.append((inner.name, number))
    return inputs


def credited_sources(model: Model, target: str) -> list[str]:
    """Going down from the target: the first tested node on each way, or the component that ends it."""
    sources, seen, pending = [], set(), [target]
    while pending:
        name = pending.pop()
        if name not in seen:
            seen.add(name)
            if model.counts(name).trials or model.nodes[name].design:
                sources.append(name)
            else:
                pending += reversed(model.nodes[name].inputs)
    return sources
