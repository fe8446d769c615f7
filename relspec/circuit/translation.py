"""Compiles a formula into circuit operations: directly where inputs are independent, by diagram where they are not."""

from __future__ import annotations

import numpy as np

from relspec.circuit.budget import OverBudget
from relspec.circuit.diagrams import transcribe
from relspec.circuit.formula import Formula, Gate, Twin, Unit
from relspec.circuit.gates import template_of
from relspec.circuit.modules import bundles, entangled_gates, modules
from relspec.circuit.operations import VOTE_OF_COPIES, CircuitBuilder
from relspec.circuit.ordering import Region
from relspec.circuit.references import TRUE
from relspec.circuit.regions import Attempt, solve

_LARGEST_COUNTED_VOTE = 24


def compile_formula(formula: Formula, roots: list[int], builder: CircuitBuilder, megabytes: int) -> list[int]:
    numbers = formula.reached(roots, through_twins=True)
    entangled = entangled_gates(formula, numbers)
    references = {0: TRUE}

    def reference(literal: int) -> int:
        return references[literal >> 1] ^ (literal & 1)

    writer = _DiagramWriter(_solve(formula, entangled, megabytes), builder) if entangled else None
    by_diagram = set(entangled)
    for number in numbers:
        node = formula.nodes[number]
        if isinstance(node, Twin):
            references[number] = reference(node.of)
        elif isinstance(node, Unit):
            references[number] = _unit(node, builder)
        elif writer and number in by_diagram:
            references[number] = writer.write(number)
        else:
            try:
                references[number] = _independent(node, list(map(reference, node.inputs)), builder, megabytes)
            except OverBudget:
                raise OverBudget(2 * number) from None
        if writer and number in writer.completes:
            level, bundle = writer.completes[number]
            writer.variables[level] = builder.all_of(map(reference, bundle))
    return list(map(reference, roots))


def _unit(unit: Unit, builder: CircuitBuilder) -> int:
    if unit.role == "whole":
        return builder.input(unit.source)
    return builder.split_by_cause(unit.source, unit.common_cause)[unit.role == "own"]


def _independent(gate: Gate, inputs: list[int], builder: CircuitBuilder, megabytes: int) -> int:
    if gate.kind == "and":
        return builder.all_of(inputs)
    if gate.kind == "vote" and len(inputs) > _LARGEST_COUNTED_VOTE and len(set(inputs)) == 1:
        return builder.function(VOTE_OF_COPIES, inputs[0], gate.need, len(inputs))
    return builder.apply(template_of(gate, megabytes), inputs)


def _solve(formula: Formula, entangled: list[int], megabytes: int) -> Attempt:
    independent = modules(formula, formula.reached(2 * number for number in entangled))
    gates, pending = set(entangled), list(entangled)
    while pending:
        for part in formula.inputs(pending.pop()):
            if part >> 1 and part >> 1 not in independent and part >> 1 not in gates:
                gates.add(part >> 1)
                pending.append(part >> 1)
    ordered = sorted(gates)
    return solve(Region(formula, ordered, bundles(formula, ordered, independent), megabytes))


class _DiagramWriter:
    def __init__(self, solved: Attempt, builder: CircuitBuilder) -> None:
        self._solved = solved
        self._builder = builder
        size = solved.diagrams.size
        # A variable's probability is known once the last node of its bundle is.
        self.completes = {max(bundle) >> 1: (level, bundle) for level, bundle in enumerate(solved.order)}
        self.variables = np.zeros(len(solved.order), np.int32)
        self._written = np.full(size, -1, np.int32)
        self._written[0] = TRUE
        self._stack = np.zeros(len(solved.order) + 2, np.int32)
        self._rows = np.empty((size, 3), np.int32)

    def write(self, number: int) -> int:
        edge, builder = self._solved.edge(number), self._builder
        nodes = self._solved.diagrams.nodes
        count = transcribe(nodes, edge >> 1, self.variables, self._written, self._stack, self._rows, builder.size)
        builder.extend(self._rows[:count])
        self._rows = self._rows[count:]
        return int(self._written[edge >> 1]) ^ (edge & 1)
