"""This module builds the decision diagrams of a *region*: the gates of a formula whose inputs share units.

A good order of the variables cannot be known in advance. Up to three *attempts*, each with a different order from
`ordering.py`, therefore take turns, and the first one to finish is used.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from relspec.circuit.array_types import Ints
from relspec.circuit.budget import OverBudget
from relspec.circuit.diagrams import Diagrams
from relspec.circuit.formula import Gate
from relspec.circuit.gates import template_of
from relspec.circuit.modules import Bundle
from relspec.circuit.operations import Template
from relspec.circuit.ordering import Region, deepest_first, heaviest_first, most_used_first
from relspec.circuit.references import FALSE, TRUE
from relspec.diagnostics.progress import report_progress

# The fewest and the most steps that the leading attempt gets in one turn.
_SHORTEST_TURN, _LONGEST_TURN = 150_000, 3_000_000
# The first turn allows this many steps for each instruction, so that a large but simple region needs no second order.
_FIRST_STEPS_PER_INSTRUCTION = 30
# A diagram that has outgrown its cache can run for a long time without growing, so the budget limits the steps too.
_MIN_STEP_LIMIT, _STEPS_PER_MEGABYTE = 50_000_000, 80_000


def build_diagrams(region: Region) -> Attempt:
    """Build the diagrams of a region and return the attempt that finishes first, or raise `OverBudget`.

    The other two orders are only started if the first one does not finish in one turn. The leading attempt gets six
    times as many steps as each of the others. Work is counted in steps, never in seconds, so the result is repeatable.
    """
    attempts = [Attempt(region, deepest_first(region))]
    turn = max(_SHORTEST_TURN, _FIRST_STEPS_PER_INSTRUCTION * attempts[0].instruction_count)
    all_started = False
    step_limit = max(_MIN_STEP_LIMIT, _STEPS_PER_MEGABYTE * region.megabytes)
    while True:
        for rank, attempt in enumerate(list(attempts)):
            nodes_of_others = sum(other.diagrams.capacity for other in attempts if other is not attempt)
            try:
                attempt.diagrams.advance(turn if rank == 0 else turn // 6, nodes_of_others)
            except OverBudget:
                if len(attempts) == 1:
                    raise OverBudget(2 * attempt.current_gate) from None
                # Drop the attempt in last place, to free its memory for the others.
                attempts.pop()
                break
            if attempt.diagrams.done:
                return attempt
        if sum(each.diagrams.steps for each in attempts) > step_limit:
            raise OverBudget(2 * attempts[0].current_gate)
        report_progress("Building decision diagrams", attempts[0].diagrams.fraction_done)
        if not all_started:
            orders = [heaviest_first(region), most_used_first(region)]
            attempts += [Attempt(region, order) for order in orders if order]
            all_started = True
        attempts.sort(key=_ranking)
        turn = min(max(_SHORTEST_TURN, attempts[0].diagrams.steps // 4), _LONGEST_TURN)


def _ranking(attempt: Attempt) -> tuple[bool, int, int]:
    """Return a sort key that puts the most advanced attempt first, and breaks ties by the fewest nodes.

    An attempt that has not yet had a full turn goes before all others, so that it gets a fair start.
    """
    diagrams = attempt.diagrams
    return diagrams.steps >= _SHORTEST_TURN, -diagrams.instruction, diagrams.size


class Attempt:
    """An attempt translates a region into a program of conjunctions for one order of the variables.

    Its `diagrams` runs that program. `Diagrams` describes the registers, and the literals that point at them.
    """

    def __init__(self, region: Region, order: Sequence[Bundle]) -> None:
        self.order = order
        self._region = region
        # The instructions so far are those of `_chunks`, followed by `_rows`.
        self._chunks: list[Ints] = []
        self._rows: list[tuple[int, int]] = []
        self._next_register = len(order) + 1
        self._literal_of_variable = {bundle: 2 * level + 2 for level, bundle in enumerate(order)}
        self._literal_of_gate = {0: TRUE}
        # For the register of each gate: the levels of the first and the last variable that it depends on.
        self._gate_levels: dict[int, tuple[int, int]] = {0: (len(order), -1)}
        # For each gate: the index of its first instruction.
        self._gate_starts = []
        for number in region.gates:
            self._gate_starts.append(self.instruction_count)
            self._literal_of_gate[number] = self._add_gate(region.gate(number))
        self._flush()
        self.diagrams = Diagrams(len(order), np.concatenate(self._chunks), region.megabytes)

    @property
    def instruction_count(self) -> int:
        """Return the number of conjunctions in the program."""
        return self._next_register - len(self.order) - 1

    @property
    def current_gate(self) -> int:
        """Return the number of the gate whose diagram is being built."""
        return self._region.gates[bisect_right(self._gate_starts, self.diagrams.instruction) - 1]

    def edge(self, number: int) -> int:
        """Return the edge to the finished diagram of the gate with this number."""
        return self.diagrams.edge(self._literal_of_gate[number])

    def _register_literal(self, literal: int) -> int:
        """Translate a literal of the formula into a literal of the program."""
        bundle = self._region.bundles.get(literal >> 1)
        if bundle is None:
            return self._literal_of_gate[literal >> 1] ^ (literal & 1)
        variable = self._literal_of_variable[bundle]
        # Only a node that is alone in its bundle can be used with the opposite sign.
        return variable ^ (literal ^ bundle[0]) if len(bundle) == 1 else variable

    def _levels(self, literal: int) -> tuple[int, int]:
        """Return the levels of the first and the last variable that a literal of the program depends on."""
        level = (literal >> 1) - 1
        return self._gate_levels.get(literal >> 1, (level, level))

    def _add_gate(self, gate: Gate) -> int:
        """Add the instructions that compute a gate, and return the literal of the result."""
        inputs = [self._register_literal(part) for part in gate.inputs]
        if gate.kind == "and":
            # Work from the last variable to the first, so that each step only adds to the top of the diagram.
            # Copies that share a part all have the same first variable, so their last variable decides.
            result, *others = sorted(dict.fromkeys(inputs), key=self._levels, reverse=True)
            for other in others:
                self._rows.append((result, other))
                result = 2 * self._next_register
                self._next_register += 1
        else:
            ordered = sorted(inputs, key=self._levels) if gate.kind == "vote" else inputs
            result = self._add_template(template_of(gate, self._region.megabytes), ordered)
        if result >> 1 > len(self.order):
            firsts, lasts = zip(*map(self._levels, inputs), strict=True)
            self._gate_levels[result >> 1] = min(firsts), max(lasts)
        return result

    def _add_template(self, template: Template, inputs: list[int]) -> int:
        """Add the instructions that compute a template of these inputs, and return the literal of the result.

        A decision of a monotone gate equals `low or (input and high)`. That takes two conjunctions:
        `both = input and high`, and then `not both and not low`, which is the negation of the decision.
        """
        self._flush()
        first_register = self._next_register
        self._next_register += 2 * len(template.rows)

        def literals_of(references: Ints) -> Ints:
            return np.where(references > FALSE, 2 * (first_register + references - 1) + 1, references)

        position, high, low = template.rows.T
        both = 2 * (first_register + 2 * np.arange(len(position)))
        rows = np.stack([np.asarray(inputs)[position], literals_of(high), both ^ 1, literals_of(low) ^ 1], axis=1)
        self._chunks.append(rows.reshape(-1, 2).astype(np.int32))
        return int(literals_of(np.array(template.root)))

    def _flush(self) -> None:
        """Move the instructions in `_rows` to a new chunk."""
        self._chunks.append(np.array(self._rows, np.int32).reshape(-1, 2))
        self._rows = []
