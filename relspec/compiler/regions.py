"""Builds the decision diagrams of the gates whose inputs share units."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from relspec.compiler.budget import OverBudget
from relspec.compiler.circuit import Ints, Template
from relspec.compiler.diagrams import Diagrams
from relspec.compiler.formula import FALSE, TRUE, Formula, Gate
from relspec.compiler.gates import decision_order, template_of
from relspec.progress import report_progress

Bundle = tuple[int, ...]


class Region:
    """Gates, inputs first, over variables: `bundles` gives the variable that stands for each independent node."""

    def __init__(self, formula: Formula, gates: list[int], bundles: Mapping[int, Bundle], megabytes: int) -> None:
        self.formula = formula
        self.gates = gates
        self.bundles = bundles
        self.megabytes = megabytes

    def gate(self, number: int) -> Gate:
        gate = self.formula.nodes[number]
        assert isinstance(gate, Gate)
        return gate

    def depth_first(self, rank: Callable[[int], float]) -> list[Bundle]:
        """The variables as a walk from the top meets them, taking the inputs of each gate by their rank."""
        order: dict[Bundle, None] = {}
        seen = {0}
        for top in reversed(self.gates):
            pending = [] if top in seen else [top]
            while pending:
                number = pending.pop()
                if number != top and number in self.bundles:
                    order[self.bundles[number]] = None
                elif number not in seen:
                    seen.add(number)
                    gate = self.gate(number)
                    inputs = [part >> 1 for part in decision_order(gate, self.megabytes)]
                    pending += reversed(inputs if gate.kind == "network" else sorted(inputs, key=rank))
        return list(order)

    def orders(self) -> list[list[Bundle]]:
        return [self.depth_first(lambda number: 0)]

    def solve(self) -> Attempt:
        attempt = Attempt(self, self.orders()[0])
        try:
            while not attempt.diagrams.done:
                attempt.diagrams.advance()
                report_progress("Building decision diagrams", None)
        except OverBudget:
            raise OverBudget(2 * attempt.current_gate) from None
        return attempt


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
