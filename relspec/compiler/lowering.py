"""Translates the structures of a model into a Boolean formula over physical units.

This translation is called *lowering*. It resolves names, expands copies, and splits a unit with a common cause into
two events. Each node becomes a *literal*: an integer that names a node of the formula, or the negation of one.
`compile_nodes` then turns literals into references of the circuit, which computes their exact probabilities.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import networkx as nx

from relspec.circuit.budget import OverBudget, over_budget
from relspec.circuit.formula import Formula, Gate, IndependentCopy, Unit
from relspec.circuit.operations import CircuitBuilder
from relspec.circuit.references import FALSE, TRUE, is_constant, negated, slot_of
from relspec.circuit.translation import compile_formula
from relspec.model.model import Model
from relspec.model.structure import expressions as written
from relspec.model.structure.expressions import Copies, Ref, Structure, width
from relspec.model.types import Node

# In a network with more inputs than this, parts that cannot fail are removed. Each would double the number of states.
LARGEST_NETWORK_KEPT_WHOLE = 40
# A physical instance of a node: its name and, for each level of copying, the id of the `Copies` and the copy's index.
Instance = tuple[str, tuple[tuple[int, int], ...]]


class Lowered(NamedTuple):
    """The literals that result from lowering one node or structure."""

    # The literal that it works.
    works: int
    # For each instance of a watched node inside it, the literal that this instance works.
    watched: Mapping[Instance, int] = {}

    def instances(self, name: str) -> list[int]:
        """Return the literal of each instance of a watched node."""
        return [works for (owner, _), works in self.watched.items() if owner == name]


class Lowering:
    """Lowers the nodes of a model into one shared formula, as they are requested.

    `copies` chooses how the copies in a structure such as `3 * valve` are represented:

    - `independent`: each copy is an `IndependentCopy`, which reuses the probability of the original. Copies are
      expanded only if they share a part or a common cause, or contain a watched node.
    - `spelt_out`: every copy is expanded into units of its own.
    - `enough_to_fail`: copies are expanded, but a gate keeps only as many as one of its minimal cut sets can contain.
      Common causes are left out.
    - `one_event`: all units of a design are the same event.

    An assembly in `closed` is treated as a single unit. A node in `constant` always works (True) or always fails
    (False). For a node in `watched`, the result has the literal of each physical instance.
    """

    def __init__(
        self,
        model: Model,
        copies: Literal["independent", "spelt_out", "enough_to_fail", "one_event"] = "independent",
        closed: Container[str] = (),
        constant: Mapping[str, bool] | None = None,
        watched: Container[str] = (),
    ) -> None:
        self.formula = Formula()
        # The nodes that have been lowered so far, in that order.
        self.nodes: dict[str, Lowered] = {}
        # The designs that were removed from a large network, and so have no importance measures there.
        self.folded: set[str] = set()
        self._model = model
        self._copies = copies
        self._closed = closed
        self._constant = constant or {}
        self._watched = watched
        self._shared_events: dict[str, int] = {}

    def lower(self, name: str) -> Lowered:
        """Lower a node and any of its parts that have not been lowered yet, and return the result for the node."""

        def is_needed(owner: str, part: str) -> bool:
            return owner not in self._closed and part not in self.nodes

        if name not in self.nodes:
            needed = nx.subgraph_view(self._model.graph, filter_edge=is_needed)
            self._lower_each(list(nx.dfs_postorder_nodes(needed, name)))
        return self.nodes[name]

    def lower_all(self) -> None:
        """Lower every node of the model."""
        self._lower_each(nx.dfs_postorder_nodes(self._model.graph))

    def _lower_each(self, inputs_first: Iterable[str]) -> None:
        """Lower the named nodes, each of which must come after its own inputs."""
        for name in inputs_first:
            node = self._model.nodes[name]
            if node.structure is None or name in self._closed:
                lowered = Lowered(self._lower_unit(node))
            else:
                (lowered,) = self._lower_structure(node.structure)
            if name in self._watched:
                lowered = Lowered(lowered.works, {**lowered.watched, (name, ()): lowered.works})
            if name in self._constant:
                lowered = Lowered(TRUE if self._constant[name] else FALSE)
            self.nodes[name] = lowered

    def _lower_unit(self, node: Node) -> int:
        """Return the literal of a component or a closed assembly. A common cause is in series with its own failure."""
        source = node.design or node.name
        common_cause: float | str = 0.0
        if design := self._model.designs.get(node.design):
            common_cause = design.share_name if design.uncertain_cause else design.common_cause
        if self._copies == "one_event":
            return self._shared_event(Unit(source, source))
        if not common_cause or self._copies == "enough_to_fail":
            return self.formula.add(Unit(source, node.name))
        common = self._shared_event(Unit(source, source, "common", common_cause))
        own = self.formula.add(Unit(source, node.name, "own", common_cause))
        return self.formula.all_of([common, own])

    def _shared_event(self, unit: Unit) -> int:
        """Return the literal that all units of a design share, and add it to the formula on first use."""
        if unit.source not in self._shared_events:
            self._shared_events[unit.source] = self.formula.add(unit)
        return self._shared_events[unit.source]

    def _lower_structure(self, structure: Structure) -> list[Lowered]:
        """Lower a structure. The list has one entry, except that copies have one entry each."""
        if isinstance(structure, Ref):
            return [self.nodes[structure.name]]
        if isinstance(structure, Copies):
            return self._lower_copies(self._lower_structure(structure.of)[0], structure)
        if self._copies == "enough_to_fail":
            structure = _with_enough_copies_to_fail(structure)
        parts: list[Lowered] = []
        for part in structure.inputs:
            parts += self._lower_structure(part)
        inputs = [part.works for part in parts]
        if structure.kind == "not":
            works = negated(inputs[0])
        elif structure.kind == "network":
            perfect = self._fold_perfect_inputs(structure)
            works = self.formula.add(Gate("network", tuple(inputs), 0, structure.links, perfect))
        else:
            need = {"series": len(inputs), "parallel": 1}.get(structure.kind, structure.need)
            works = self.formula.at_least(need, inputs)
        watched = {instance: literal for part in parts for instance, literal in part.watched.items()}
        return [Lowered(works, watched)]

    def _lower_copies(self, original: Lowered, copies: Copies) -> list[Lowered]:
        """Return one entry for each copy of a structure that has already been lowered."""
        formula, watched = self.formula, original.watched
        if self._copies == "one_event" or (is_constant(original.works) and not watched):
            return [original] * copies.number
        # The parts of a closed assembly are not lowered, and so cannot be shared.
        shared = [self.nodes[name] for name in copies.shared if name in self.nodes]
        if self._copies == "independent" and not (watched or shared or formula.has_shared_cause(original.works)):
            twin = IndependentCopy(original.works)
            return [Lowered(formula.add(twin)) for _ in range(copies.number)]
        in_shared = {instance: literal for part in shared for instance, literal in part.watched.items()}
        kept = [*(part.works for part in shared), *in_shared.values()]
        expanded = formula.copies((original.works, *watched.values()), copies.number, kept)
        lowered = []
        for index, (works, *watched_literals) in enumerate(expanded):
            instances = [
                (name, path if (name, path) in in_shared else (*path, (id(copies), index))) for name, path in watched
            ]
            lowered.append(Lowered(works, dict(zip(instances, watched_literals, strict=True))))
        return lowered

    def _fold_perfect_inputs(self, network: written.Gate) -> frozenset[int]:
        """Return the positions of the inputs of a large network that cannot fail, and add their designs to `folded`."""
        if len(network.inputs) <= LARGEST_NETWORK_KEPT_WHOLE or self._copies == "one_event":
            return frozenset()
        perfect = {}
        for index, part in enumerate(network.inputs):
            design = self._model.designs.get(self._model.nodes[part.name].design) if isinstance(part, Ref) else None
            if design and design.known and not design.known.complement and not design.has_links:
                perfect[index] = design.name
        self.folded.update(perfect.values())
        return frozenset(perfect)


def _with_enough_copies_to_fail(gate: written.Gate) -> written.Gate:
    """Limit each group of copies in a series or a vote to the number of failures that fails the gate.

    The number of inputs that must work is reduced to match, so the same number of failures still fails the gate.
    """
    if gate.kind not in ("series", "vote"):
        return gate
    failures_to_fail = 1 if gate.kind == "series" else sum(map(width, gate.inputs)) - gate.need + 1
    inputs = tuple(
        part._replace(number=min(part.number, failures_to_fail)) if isinstance(part, Copies) else part
        for part in gate.inputs
    )
    return gate._replace(inputs=inputs, need=sum(map(width, inputs)) - failures_to_fail + 1)


def constant_units(model: Model, designs: Iterable[str]) -> dict[str, bool]:
    """Return the units of the given designs that always work (True) or always fail (False).

    These are the units whose design has a stated reliability of exactly 0 or 1, and no link such as a life model.
    """
    stated = {name: model.designs[name].known for name in designs if not model.designs[name].has_links}
    works = {name: bool(known.value) for name, known in stated.items() if known and not all(known)}
    return {name: works[node.design] for name, node in model.nodes.items() if node.design in works}


def compile_nodes(
    model: Model, lowering: Lowering, names: Sequence[str], builder: CircuitBuilder, megabytes: int
) -> dict[str, int]:
    """Add the named nodes to the circuit, and return the reference of each.

    If that needs more than `megabytes` of memory, raise an error that names the node responsible.
    """
    roots = [lowering.lower(name).works for name in names]
    try:
        return dict(zip(names, compile_formula(lowering.formula, roots, builder, megabytes), strict=True))
    except (OverBudget, MemoryError) as problem:
        # Slots are numbered in the order of lowering, so the first node at or after the gate is the one that has it.
        gate = slot_of(getattr(problem, "literal", None) or TRUE)
        candidates = (name for name, lowered in lowering.nodes.items() if slot_of(lowered.works) >= gate > 0)
        name = next(candidates, names[-1])
        raise over_budget(name, model.nodes[name].span, megabytes) from None
