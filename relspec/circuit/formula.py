"""A Boolean formula over physical units: true means "works".

A literal is twice a node's number, plus one when negated. A node's number is above those of its inputs.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from relspec.circuit.references import FALSE, TRUE


class Unit(NamedTuple):
    """A unit of `source`. With a common cause, `role` is `own` for its own failure and `common` for the shared one."""

    source: str
    name: str
    role: str = "whole"
    common_cause: float = 0.0
    is_copy: bool = False

    def failing(self, design: float) -> float:
        """Its chance of failure, given that of its design."""
        common = self.common_cause * design
        return common if self.role == "common" else (design - common) / (1 - common) if common < 1 else 0.0


class Twin(NamedTuple):
    """A further copy that shares nothing with anything, so that only the probability of `of` matters."""

    of: int


class Gate(NamedTuple):
    """`and`, `vote` or `network`. A network's `perfect` inputs are taken to work."""

    kind: str
    inputs: tuple[int, ...]
    need: int = 0
    links: tuple[tuple[int, int], ...] = ()
    perfect: frozenset[int] = frozenset()


class Formula:
    def __init__(self) -> None:
        self.nodes: list[Unit | Twin | Gate] = [Gate("and", ())]
        self.has_common_cause = [False]
        self._gates: dict[Gate, int] = {}

    def add(self, node: Unit | Twin | Gate) -> int:
        if isinstance(node, Gate):
            if node in self._gates:
                return self._gates[node]
            self._gates[node] = 2 * len(self.nodes)
            self.has_common_cause.append(any(self.has_common_cause[part >> 1] for part in node.inputs))
        else:
            self.has_common_cause.append(isinstance(node, Unit) and node.role == "common")
        self.nodes.append(node)
        return 2 * len(self.nodes) - 2

    def node(self, literal: int) -> Unit | Twin | Gate:
        return self.nodes[literal >> 1]

    def has_shared_cause(self, literal: int) -> bool:
        return self.has_common_cause[literal >> 1]

    def exactly_failed(self, number: int, literals: Sequence[int]) -> int:
        working = len(literals) - number
        return self.all_of([self.at_least(working, literals), self.at_least(working + 1, literals) ^ 1])

    def inputs(self, number: int) -> tuple[int, ...]:
        node = self.nodes[number]
        return node.inputs if isinstance(node, Gate) else ()

    def all_of(self, literals: Iterable[int]) -> int:
        distinct = dict.fromkeys(literals)
        distinct.pop(TRUE, None)
        if FALSE in distinct or any(literal ^ 1 in distinct for literal in distinct):
            return FALSE
        return self.add(Gate("and", tuple(distinct))) if len(distinct) > 1 else next(iter(distinct), TRUE)

    def at_least(self, need: int, literals: Sequence[int]) -> int:
        need -= literals.count(TRUE)
        inputs = [literal for literal in literals if literal > FALSE]
        if not 0 < need <= len(inputs):
            return TRUE if need <= 0 else FALSE
        if len(set(inputs)) == 1:
            return inputs[0]
        causes, inputs = self._without_common_causes(inputs)
        if need == len(inputs):
            gate = self.all_of(inputs)
        elif need == 1:
            gate = self.all_of(literal ^ 1 for literal in inputs) ^ 1
        else:
            gate = self.at_least(need, inputs) if causes else self.add(Gate("vote", tuple(inputs), need))
        return self.all_of([*causes, gate]) if causes else gate

    def _without_common_causes(self, inputs: list[int]) -> tuple[list[int], list[int]]:
        """A cause that fails every input fails the gate. Taking it out often leaves the inputs independent."""
        if not all(self.has_common_cause[literal >> 1] for literal in inputs):
            return [], inputs
        terms = [self._conjuncts(literal) for literal in inputs]
        shared = set(terms[0]).intersection(*terms[1:])
        causes = [term for term in terms[0] if term in shared and self.has_common_cause[term >> 1]]
        if not causes:
            return [], inputs
        taken = set(causes)
        return causes, [self.all_of(term for term in conjuncts if term not in taken) for conjuncts in terms]

    def _conjuncts(self, literal: int) -> list[int]:
        conjuncts, seen, pending = [], set(), [literal]
        while pending:
            term = pending.pop()
            if term in seen:
                continue
            seen.add(term)
            node = self.nodes[term >> 1]
            if not term & 1 and isinstance(node, Gate) and node.kind == "and" and self.has_common_cause[term >> 1]:
                pending += reversed(node.inputs)
            else:
                conjuncts.append(term)
        return conjuncts

    def reached(self, roots: Iterable[int], through_twins: bool = False) -> list[int]:
        """The numbers of the nodes under these literals, inputs first."""
        seen = {root >> 1 for root in roots}
        pending = list(seen)
        while pending:
            node = self.nodes[pending.pop()]
            below = node.inputs if isinstance(node, Gate) else node if through_twins and isinstance(node, Twin) else ()
            for literal in below:
                if literal >> 1 not in seen:
                    seen.add(literal >> 1)
                    pending.append(literal >> 1)
        return sorted(seen - {0})

    def copies(self, roots: tuple[int, ...], number: int) -> list[tuple[int, ...]]:
        """Further physical copies: every unit is new, and only common causes stay shared."""
        originals = self.reached(roots)
        made = []
        for _ in range(number):
            image = {0: TRUE}
            for original in originals:
                node = self.nodes[original]
                if isinstance(node, Gate):
                    inputs = tuple(image[part >> 1] ^ (part & 1) for part in node.inputs)
                    image[original] = self.add(Gate(node.kind, inputs, *node[2:]))
                elif isinstance(node, Twin):
                    image[original] = self.add(node)
                else:
                    image[original] = 2 * original if node.role == "common" else self.add(Unit(*node[:4], True))
            made.append(tuple(image[root >> 1] ^ (root & 1) for root in roots))
        return made
