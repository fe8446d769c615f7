"""The model's structures as a formula over physical units."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Literal, NamedTuple

from relspec.circuit.budget import OverBudget, over_budget
from relspec.circuit.formula import TRUE, Formula, Gate, Twin, Unit
from relspec.circuit.operations import CircuitBuilder
from relspec.circuit.translation import compile_formula
from relspec.model import types
from relspec.model.types import Copies, Model, Ref, Structure

# In a larger network, parts that cannot fail are taken out: each would double the states to keep.
LARGEST_NETWORK_KEPT_WHOLE = 40


class Lowered(NamedTuple):
    works: int
    # Every instance of the watched node in here works.
    watched: int = TRUE


class Lowering:
    """`copies` are `independent` (spelt out only where they must be), `spelt_out`, or `one_event` with their design.

    A `closed` assembly is a unit itself, a `perfect` node always works, and `watch` names a node to keep track of.
    """

    def __init__(
        self,
        model: Model,
        copies: Literal["independent", "spelt_out", "one_event"] = "independent",
        closed: Container[str] = (),
        perfect: str | None = None,
        watch: str | None = None,
    ) -> None:
        self.formula = Formula()
        self.nodes: dict[str, Lowered] = {}
        # The designs that were taken out of a network, and so have no importance there.
        self.folded: set[str] = set()
        self._model = model
        self._copies = copies
        self._closed = closed
        self._perfect = perfect
        self._watch = watch
        self._shared: dict[str, int] = {}

    def lower(self, names: Iterable[str]) -> list[Lowered]:
        names = list(names)
        pending = list(reversed(names))
        while pending:
            node = self._model.nodes[pending[-1]]
            opened = node.structure is not None and node.name not in self._closed
            if node.name in self.nodes:
                pending.pop()
            elif opened and (missing := [part for part in reversed(node.inputs) if part not in self.nodes]):
                pending += missing
            else:
                found = self._structure(node.structure)[0] if opened and node.structure else Lowered(self._unit(node))
                if node.name == self._watch:
                    found = Lowered(found.works, found.works)
                self.nodes[node.name] = Lowered(TRUE) if node.name == self._perfect else found
        return [self.nodes[name] for name in names]

    def _unit(self, node: types.Node) -> int:
        source = node.design or node.name
        share = self._model.designs[source].common_cause if node.design else 0.0
        if self._copies == "one_event":
            return self._once(Unit(source, source))
        if not share:
            return self.formula.add(Unit(source, node.name))
        cause = self._once(Unit(source, source, "common", share))
        return self.formula.all_of([cause, self.formula.add(Unit(source, node.name, "own", share))])

    def _once(self, unit: Unit) -> int:
        if unit.source not in self._shared:
            self._shared[unit.source] = self.formula.add(unit)
        return self._shared[unit.source]

    def _structure(self, structure: Structure) -> list[Lowered]:
        if isinstance(structure, Ref):
            return [self.nodes[structure.name]]
        if isinstance(structure, Copies):
            return self._copied(self._structure(structure.of)[0], structure.number)
        parts: list[Lowered] = []
        for part in structure.inputs:
            parts += self._structure(part)
        inputs = [part.works for part in parts]
        if structure.kind == "not":
            works = inputs[0] ^ 1
        elif structure.kind == "network":
            works = self.formula.add(Gate("network", tuple(inputs), 0, structure.links, self._junctions(structure)))
        else:
            need = {"series": len(inputs), "parallel": 1}.get(structure.kind, structure.need)
            works = self.formula.at_least(need, inputs)
        return [Lowered(works, self.formula.all_of(part.watched for part in parts) if self._watch else TRUE)]

    def _copied(self, original: Lowered, number: int) -> list[Lowered]:
        formula = self.formula
        if self._copies == "one_event" or original.works >> 1 == original.watched == 0:
            return [original] * number
        if self._copies == "spelt_out" or original.watched != TRUE or formula.has_common_cause[original.works >> 1]:
            return [Lowered(*roots) for roots in formula.copies(original, number)]
        twin = Twin(original.works)
        return [Lowered(formula.add(twin)) for _ in range(number)]

    def _junctions(self, network: types.Gate) -> frozenset[int]:
        if len(network.inputs) <= LARGEST_NETWORK_KEPT_WHOLE or self._copies == "one_event":
            return frozenset()
        perfect = {}
        for index, part in enumerate(network.inputs):
            design = self._model.designs.get(self._model.nodes[part.name].design) if isinstance(part, Ref) else None
            if design and design.known and not design.known.complement and not design.life:
                perfect[index] = design.name
        self.folded.update(perfect.values())
        return frozenset(perfect)


def compile_nodes(
    model: Model, lowering: Lowering, names: Iterable[str], builder: CircuitBuilder, megabytes: int
) -> dict[str, int]:
    """The reference of each of these nodes."""
    names = list(names)
    roots = [lowered.works for lowered in lowering.lower(names)]
    try:
        return dict(zip(names, compile_formula(lowering.formula, roots, builder, megabytes), strict=True))
    except (OverBudget, MemoryError) as problem:
        # Nodes are numbered as they are lowered, so the first one at or past the gate holds it.
        literal = getattr(problem, "literal", None) or 0
        name = next((name for name, found in lowering.nodes.items() if found.works | 1 >= literal > 0), names[-1])
        raise over_budget(name, model.nodes[name].span, megabytes) from None
