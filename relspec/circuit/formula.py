"""This module represents a system's structure as a Boolean formula over physical units, in which true means "works".

A formula is a numbered list of nodes: units, independent copies and gates. A node's number is greater than the numbers
of its inputs. A *literal* is twice a node's number, plus one if the node is negated. Node 0 is always true, so the
literals `TRUE` and `FALSE` are 0 and 1.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from relspec.circuit.references import FALSE, TRUE


class Unit(NamedTuple):
    """A unit is a basic event of the formula: one physical item, or one cause of its failure."""

    # The design, or the assembly treated as a single part, that supplies the probability.
    source: str
    name: str
    # This is `whole` if there is no common cause. Otherwise it is `own` for the unit's independent failure, and
    # `common` for the cause that all units of the design share.
    role: str = "whole"
    # The fraction of the design's failure probability that has the common cause. If that is uncertain, this is the
    # name of the circuit's input that supplies it.
    common_cause: float | str = 0.0
    # Whether `Formula.copies` made this unit.
    is_copy: bool = False

    def failing(self, design_failure: float, shares: Mapping[str, float]) -> float:
        """Return the probability that this basic event fails, given the failure probability of its design.

        `shares` has the value to use for each uncertain common cause, by the name of its input.
        """
        share = shares[self.common_cause] if isinstance(self.common_cause, str) else self.common_cause
        common = share * design_failure
        if self.role == "common":
            return common
        return (design_failure - common) / (1 - common) if common < 1 else 0.0


class IndependentCopy(NamedTuple):
    """This node is an independent copy of the literal `of`.

    It shares no unit with any other node, so only its probability matters, and its units need not be spelt out.
    """

    of: int


class Gate(NamedTuple):
    """A gate combines the literals in `inputs`. Its `kind` is `and`, `vote` or `network`."""

    kind: str
    inputs: tuple[int, ...]
    # For a vote: the number of inputs that must work.
    need: int = 0
    # For a network: its directed links, between positions in `inputs` or the terminals `ENTRY` and `EXIT`.
    links: tuple[tuple[int, int], ...] = ()
    # For a network: the positions of the inputs that are assumed always to work.
    perfect: frozenset[int] = frozenset()


class Formula:
    """A formula is a growing list of nodes, in which equal gates are stored only once."""

    def __init__(self) -> None:
        self.nodes: list[Unit | IndependentCopy | Gate] = [Gate("and", ())]
        # For each node: whether it is a common cause, or has one below it.
        self._has_common_cause = [False]
        self._literal_of_gate: dict[Gate, int] = {}

    def add(self, node: Unit | IndependentCopy | Gate) -> int:
        """Add a node and return its literal. A gate that is already present is reused, but other nodes never are."""
        if isinstance(node, Gate):
            if node in self._literal_of_gate:
                return self._literal_of_gate[node]
            self._literal_of_gate[node] = 2 * len(self.nodes)
            self._has_common_cause.append(any(self._has_common_cause[part >> 1] for part in node.inputs))
        else:
            self._has_common_cause.append(isinstance(node, Unit) and node.role == "common")
        self.nodes.append(node)
        return 2 * len(self.nodes) - 2

    def node(self, literal: int) -> Unit | IndependentCopy | Gate:
        """Return the node that a literal refers to, ignoring any negation."""
        return self.nodes[literal >> 1]

    def has_shared_cause(self, literal: int) -> bool:
        """Return whether a literal is a common cause or depends on one."""
        return self._has_common_cause[literal >> 1]

    def exactly_failed(self, number: int, literals: Sequence[int]) -> int:
        """Return a literal that is true if exactly this number of the literals are false."""
        working = len(literals) - number
        return self.all_of([self.at_least(working, literals), self.at_least(working + 1, literals) ^ 1])

    def inputs(self, number: int) -> tuple[int, ...]:
        """Return the input literals of the node with this number. Only a gate has any."""
        node = self.nodes[number]
        return node.inputs if isinstance(node, Gate) else ()

    def all_of(self, literals: Iterable[int]) -> int:
        """Return a literal that is true if all these literals are, adding a gate only if one is needed."""
        distinct = dict.fromkeys(literals)
        distinct.pop(TRUE, None)
        if FALSE in distinct or any(literal ^ 1 in distinct for literal in distinct):
            return FALSE
        return self.add(Gate("and", tuple(distinct))) if len(distinct) > 1 else next(iter(distinct), TRUE)

    def at_least(self, need: int, literals: Sequence[int]) -> int:
        """Return a literal that is true if at least `need` of these literals are (a k-out-of-n gate)."""
        need -= literals.count(TRUE)
        inputs = [literal for literal in literals if literal > FALSE]
        if not 0 < need <= len(inputs):
            return TRUE if need <= 0 else FALSE
        if len(set(inputs)) == 1:
            return inputs[0]
        causes, inputs = self._factor_out_common_causes(inputs)
        if need == len(inputs):
            gate = self.all_of(inputs)
        elif need == 1:
            # By De Morgan's rule, at least one works if not all of them fail.
            gate = self.all_of(literal ^ 1 for literal in inputs) ^ 1
        elif causes:
            # The inputs have changed, so they may now simplify further.
            gate = self.at_least(need, inputs)
        else:
            gate = self.add(Gate("vote", tuple(inputs), need))
        return self.all_of([*causes, gate]) if causes else gate

    def _factor_out_common_causes(self, inputs: list[int]) -> tuple[list[int], list[int]]:
        """Return the common causes that all the inputs of a gate share, and the inputs without those causes.

        A cause that fails every input also fails the gate, so it can be put in series with the gate. That often leaves
        the inputs independent.
        """
        if not all(self._has_common_cause[literal >> 1] for literal in inputs):
            return [], inputs
        terms_by_input = [self._conjuncts(literal) for literal in inputs]
        shared = set(terms_by_input[0]).intersection(*terms_by_input[1:])
        causes = [term for term in terms_by_input[0] if term in shared and self._has_common_cause[term >> 1]]
        if not causes:
            return [], inputs
        removed = set(causes)
        return causes, [self.all_of(term for term in terms if term not in removed) for terms in terms_by_input]

    def _conjuncts(self, literal: int) -> list[int]:
        """Split a literal into terms that must all be true, by opening the `and` gates that contain a common cause."""
        conjuncts, seen, pending = [], set(), [literal]
        while pending:
            term = pending.pop()
            if term in seen:
                continue
            seen.add(term)
            node = self.nodes[term >> 1]
            if not term & 1 and isinstance(node, Gate) and node.kind == "and" and self._has_common_cause[term >> 1]:
                pending += reversed(node.inputs)
            else:
                conjuncts.append(term)
        return conjuncts

    def nodes_under(self, roots: Iterable[int], through_copies: bool = False) -> list[int]:
        """Return the numbers of these literals' nodes and of all nodes below them, inputs first, without node 0.

        With `through_copies`, the search continues from each independent copy to its original.
        """
        seen = {root >> 1 for root in roots}
        pending = list(seen)
        while pending:
            node = self.nodes[pending.pop()]
            if isinstance(node, Gate):
                below = node.inputs
            elif through_copies and isinstance(node, IndependentCopy):
                below = (node.of,)
            else:
                continue
            for literal in below:
                if literal >> 1 not in seen:
                    seen.add(literal >> 1)
                    pending.append(literal >> 1)
        return sorted(seen - {0})

    def copies(self, roots: tuple[int, ...], number: int, shared: Iterable[int] = ()) -> list[tuple[int, ...]]:
        """Add this number of physical copies of the structure under `roots`, and return the roots of each copy.

        Every unit of a copy is new, except for the common causes and for everything under the literals in `shared`.
        """
        under_roots, kept = self.nodes_under(roots), set(self.nodes_under(shared))
        originals = [node for node in under_roots if node not in kept]
        # Only the shared nodes that a copy refers to directly are needed, however large the shared parts are.
        referred = {literal >> 1 for literal in (*roots, *(part for node in originals for part in self.inputs(node)))}
        unchanged = {node: 2 * node for node in referred & kept} | {0: TRUE}
        copied_roots = []
        for _ in range(number):
            copy_of = dict(unchanged)
            for original in originals:
                node = self.nodes[original]
                if isinstance(node, Gate):
                    inputs = tuple(copy_of[part >> 1] ^ (part & 1) for part in node.inputs)
                    copy_of[original] = self.add(Gate(node.kind, inputs, node.need, node.links, node.perfect))
                elif isinstance(node, IndependentCopy):
                    copy_of[original] = self.add(node)
                elif node.role == "common":
                    copy_of[original] = 2 * original
                else:
                    copy_of[original] = self.add(Unit(node.source, node.name, node.role, node.common_cause, True))
            copied_roots.append(tuple(copy_of[root >> 1] ^ (root & 1) for root in roots))
        return copied_roots
