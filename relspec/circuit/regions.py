"""Builds the decision diagrams of the gates whose inputs share units."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from relspec.circuit.budget import OverBudget
from relspec.circuit.diagrams import Diagrams
from relspec.circuit.formula import Gate
from relspec.circuit.gates import template_of
from relspec.circuit.operations import Ints, Template
from relspec.circuit.ordering import Bundle, Region, deepest_first, heaviest_first, most_used_first
from relspec.circuit.references import FALSE, TRUE
from relspec.diagnostics.progress import report_progress

_FIRST_STEPS = 150_000
_LONGEST_TURN = 3_000_000
# Diagrams that outgrow their cache can grind on without growing, so the budget bounds their steps too.
_LEAST_WORK, _WORK_A_MEGABYTE = 50_000_000, 80_000


def solve(region: Region) -> Attempt:
    """Races the orders, giving most of each turn to whichever is farthest on. Steps are counted, never seconds."""
    attempts = [Attempt(region, deepest_first(region))]
    turn, raced = _FIRST_STEPS, False
    while True:
        for place, attempt in enumerate(list(attempts)):
            others = sum(other.diagrams.reserved for other in attempts if other is not attempt)
            try:
                attempt.diagrams.advance(turn // (6 if place else 1), others)
            except OverBudget:
                # The last in the race makes room for the rest.
                if len(attempts) == 1:
                    raise OverBudget(2 * attempt.current_gate) from None
                attempts.pop()
                break
            if attempt.diagrams.done:
                return attempt
        if sum(each.diagrams.steps for each in attempts) > max(_LEAST_WORK, _WORK_A_MEGABYTE * region.megabytes):
            raise OverBudget(2 * attempts[0].current_gate)
        report_progress("Building decision diagrams", attempts[0].diagrams.share_done)
        if not raced:
            orders = filter(None, (heaviest_first(region), most_used_first(region)))
            attempts, raced = attempts + [Attempt(region, order) for order in orders], True
        # Those that have had few steps get a fair start before they are judged.
        attempts.sort(
            key=lambda each: (each.diagrams.steps >= _FIRST_STEPS, -each.diagrams.instruction, each.diagrams.size)
        )
        turn = min(max(_FIRST_STEPS, attempts[0].diagrams.steps // 4), _LONGEST_TURN)


class Attempt:
    """The region as a program of conjunctions under one order of its variables."""

    def __init__(self, region: Region, order: Sequence[Bundle]) -> None:
        self.order = order
        self._region = region
        self._chunks: list[Ints] = []
        self._rows: list[tuple[int, int]] = []
        self._size = len(order) + 1
        self._variable = {bundle: 2 * level + 2 for level, bundle in enumerate(order)}
        self._literal = {0: TRUE}
        # The first variable that each register depends on.
        self._top: dict[int, int] = {0: len(order)}
        self._starts = []
        for number in region.gates:
            self._starts.append(self._size - len(order) - 1)
            self._literal[number] = self._gate(region.gate(number))
        self._flush()
        self.diagrams = Diagrams(len(order), np.concatenate(self._chunks), region.megabytes)

    @property
    def current_gate(self) -> int:
        return self._region.gates[bisect_right(self._starts, self.diagrams.instruction) - 1]

    def edge(self, number: int) -> int:
        return self.diagrams.edge(self._literal[number])

    def _input(self, literal: int) -> int:
        bundle = self._region.bundles.get(literal >> 1)
        if bundle is None:
            return self._literal[literal >> 1] ^ (literal & 1)
        return self._variable[bundle] ^ (literal ^ bundle[0]) if len(bundle) == 1 else self._variable[bundle]

    def _top_of(self, literal: int) -> int:
        return self._top.get(literal >> 1, (literal >> 1) - 1)

    def _gate(self, gate: Gate) -> int:
        inputs = [self._input(part) for part in gate.inputs]
        if gate.kind == "and":
            # From the bottom of the order up, so that each step adds to the top of what is there.
            result, *others = sorted(dict.fromkeys(inputs), key=self._top_of, reverse=True)
            for other in others:
                self._rows.append((result, other))
                result = 2 * self._size
                self._size += 1
        else:
            ordered = sorted(inputs, key=self._top_of) if gate.kind == "vote" else inputs
            result = self._template(template_of(gate, self._region.megabytes), ordered)
        if result >> 1 > len(self.order):
            self._top[result >> 1] = min(map(self._top_of, inputs))
        return result

    def _template(self, template: Template, inputs: list[int]) -> int:
        """A monotone decision is `low or (input and high)`: two conjunctions."""
        self._flush()
        first = self._size
        self._size += 2 * len(template.rows)

        def moved(references: Ints) -> Ints:
            return np.where(references > FALSE, 2 * (first + references - 1) + 1, references)

        position, high, low = template.rows.T
        own = 2 * (first + 2 * np.arange(len(position)))
        rows = np.stack([np.asarray(inputs)[position], moved(high), own ^ 1, moved(low) ^ 1], axis=1)
        self._chunks.append(rows.reshape(-1, 2).astype(np.int32))
        return int(moved(np.array(template.root)))

    def _flush(self) -> None:
        self._chunks.append(np.array(self._rows, np.int32).reshape(-1, 2))
        self._rows = []
