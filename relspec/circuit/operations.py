"""This module defines the circuit: flat arrays that compute each node's probabilities from those of the designs.

A circuit is a list of *slots*. Each slot stands for an event, and evaluates to two numbers: the probability of working
and the probability of failing. Both are kept so that neither loses digits by being computed as 1 − the other.
`references.py` explains how a *reference* points at a slot or its negation.

Each slot has a row of three integers in `Circuit.operations`, of one of these kinds:

- `(INPUT, 0, 0)` is slot 0, which always works, or one of the inputs, which come next.
- `(condition, high, low)` is a *decision*, `if condition then high else low`. All three are references, so the first
  column is never negative. The condition is independent of the two branches.
- `(code, argument, row of parameters)` is one of three *functions* of the single reference `argument`.
- `(OWN_FAILURE_AT_SHARE, design, share)` is the function `OWN_FAILURE` for an uncertain common cause. Its parameter is
  the probability that the reference `share` fails.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Flags, Floats, Ints
from relspec.circuit.jit import kernel
from relspec.circuit.references import FALSE, TRUE

# The codes in the first column of an operation that is not a decision. `evaluation.slot_function` gives the formulas.
INPUT, COMMON_CAUSE, OWN_FAILURE, VOTE_OF_COPIES, OWN_FAILURE_AT_SHARE = -1, -2, -3, -4, -5


class Template(NamedTuple):
    """A template is the decision diagram of a monotone gate, with the gate's inputs left open.

    Each of the `rows` is (position of an input, branch if it works, branch if it fails). A branch, like `root`, is
    `TRUE`, `FALSE`, or 2i + 2 for row i. A row only refers to earlier rows.
    """

    rows: Ints
    root: int


@dataclass(frozen=True, eq=False)
class Circuit:
    """A circuit computes the probability of each of its events from the probabilities of its inputs."""

    # The name of each input. Input i is slot i + 1.
    inputs: tuple[str, ...]
    # A row of three integers for each slot, as described at the top of this module.
    operations: Ints
    # Rows of two numbers, which are the parameters of the functions.
    parameters: Floats

    def __len__(self) -> int:
        return len(self.operations)

    def slots_under(self, references: Iterable[int]) -> Flags:
        """Flag the slots from which these references are computed, including their own slots."""
        marks = np.zeros(len(self), np.bool_)
        marks[np.fromiter(references, np.int64) >> 1] = True
        _mark_under(self.operations, marks)
        return marks

    def inputs_under(self, references: Iterable[int]) -> NDArray[np.intp]:
        """Return the indices of the inputs from which these references are computed."""
        return np.flatnonzero(self.slots_under(references)[1 : len(self.inputs) + 1])

    def above(self, inputs: Sequence[int] | NDArray[np.intp], possible: Flags | None = None) -> Flags:
        """Flag the slots that depend on the inputs with these indices.

        If the result of `Circuit.possible` is given, dependence through an impossible event does not count.
        """
        marks = np.zeros(len(self), np.bool_)
        marks[np.asarray(inputs, np.intp) + 1] = True
        _mark_above(self.operations, marks, marks[:0] if possible is None else possible)
        return marks

    def depend_on(self, references: Sequence[int] | Ints, inputs: Sequence[int] | NDArray[np.intp]) -> Flags:
        """Return, for each of these references, whether it depends on any of these inputs."""
        return self.above(inputs)[np.asarray(references, np.intp) >> 1]

    def input_at(self, reference: int) -> int | None:
        """Return the index of the input whose working or failing a reference names, or None for any other event."""
        return (reference >> 1) - 1 if 0 < reference >> 1 <= len(self.inputs) else None

    def as_product(self, reference: int) -> tuple[int, int] | None:
        """Return two independent events whose intersection is this event, or None if it does not have that form."""
        code, high, low = self.operations[reference >> 1].tolist()
        high, low = high ^ (reference & 1), low ^ (reference & 1)
        if code < 0 or FALSE not in (high, low):
            return None
        return (code, high) if low == FALSE else (code ^ 1, low)

    def count_slow_slots(self, slots: Ints | slice = slice(None)) -> int:
        """Count how many of these slots are slow to evaluate, because they need a continued fraction."""
        return int((self.operations[slots, 0] == VOTE_OF_COPIES).sum())

    @cached_property
    def first_uses(self) -> Floats:
        """For each input, the first slot that uses it, or infinity if none does.

        Inputs that are used together are close to each other when sorted by this number.
        """
        first = np.full(len(self), np.inf)
        slots = np.arange(len(self.inputs) + 1, len(self))
        for column, is_reference in enumerate(_reference_columns(self.operations[slots]).T):
            users = slots[is_reference]
            np.minimum.at(first, self.operations[users, column] >> 1, users)
        return first[1 : len(self.inputs) + 1]

    def possible(self, input_outcomes: Flags) -> Flags:
        """Return, for each reference, whether its event can happen. Unlike a probability, this cannot underflow.

        `input_outcomes` has a row for each input: whether it can work, and whether it can fail.
        """
        possible = np.zeros((len(self), 2), np.bool_)
        possible[0, 0] = True
        possible[1 : len(input_outcomes) + 1] = input_outcomes
        _propagate_possibility(self.operations, self.parameters, possible.ravel())
        return possible.ravel()

    def part_above(self, reference: int, inputs: Sequence[int] | NDArray[np.intp]) -> tuple[Circuit, list[int], int]:
        """Extract, as a circuit of its own, the operations that a reference needs and that depend on these inputs.

        Return the new circuit; for each of its inputs, the reference in this circuit that supplies the value; and the
        given reference as it is numbered in the new circuit.
        """
        is_inner = self.slots_under([reference]) & self.above(inputs)
        is_inner[: len(self.inputs) + 1] = False
        operations = self.operations[is_inner]
        is_reference = _reference_columns(operations)
        operands = np.unique(np.append(operations[is_reference] >> 1, [0, reference >> 1]))
        # Slot 0, and then the slots that become the inputs of the new circuit.
        outer = operands[~is_inner[operands]]
        renumbered = np.zeros(len(self), np.int32)
        renumbered[np.concatenate([outer, np.flatnonzero(is_inner)])] = 2 * np.arange(len(outer) + len(operations))
        operations[is_reference] = renumbered[operations[is_reference] >> 1] | (operations[is_reference] & 1)
        input_rows = np.tile(np.array([INPUT, 0, 0], np.int32), (len(outer), 1))
        part = Circuit(("",) * (len(outer) - 1), np.concatenate([input_rows, operations]), self.parameters)
        return part, (2 * outer[1:]).tolist(), int(renumbered[reference >> 1]) | (reference & 1)

    def subcircuit_for(self, references: Sequence[int]) -> tuple[Circuit, NDArray[np.intp], Ints]:
        """Extract, as a circuit of its own, only the slots that these references need.

        Return the new circuit, the indices of the inputs that it keeps, and the references as they are numbered in it.
        """
        is_kept = self.slots_under([TRUE, *references])
        renumbered = (2 * (np.cumsum(is_kept) - 1)).astype(np.int32)
        operations = self.operations[is_kept]
        is_reference = _reference_columns(operations)
        operations[is_reference] = renumbered[operations[is_reference] >> 1] | (operations[is_reference] & 1)
        inputs = np.flatnonzero(is_kept[1 : len(self.inputs) + 1])
        part = Circuit(tuple(self.inputs[i] for i in inputs), operations, self.parameters)
        old = np.asarray(references, np.int32)
        return part, inputs, renumbered[old >> 1] | (old & 1)


def in_series(first: Floats, second: Floats) -> Floats:
    """Return the probabilities of two independent parts in series. The first axis of each array is (works, fails)."""
    return np.stack([first[0] * second[0], first[1] + first[0] * second[1]])


def _reference_columns(operations: Ints) -> Flags:
    """Flag the entries of `operations` that are references: all three of a decision, and a function's arguments."""
    codes = operations[:, 0]
    return np.stack([codes >= 0, codes != INPUT, (codes >= 0) | (codes == OWN_FAILURE_AT_SHARE)], axis=1)


@kernel
def _propagate_possibility(operations: Ints, parameters: Floats, possible: Flags) -> None:
    """Fill in `possible`, which has a flag for each reference, from the flags of the inputs."""
    for slot in range(1, len(operations)):
        code, high, low = operations[slot, 0], operations[slot, 1], operations[slot, 2]
        if code >= 0:
            for side in range(2):
                through_high = possible[code] and possible[high ^ side]
                possible[2 * slot + side] = through_high or (possible[code ^ 1] and possible[low ^ side])
        elif code != INPUT:
            works, fails = possible[high], possible[high ^ 1]
            if code == COMMON_CAUSE:
                works = works or parameters[low, 0] < 1
            elif code == OWN_FAILURE_AT_SHARE:
                works, fails = works or not possible[low], fails and possible[low]
            elif code != VOTE_OF_COPIES and parameters[low, 0] == 1:
                # Every failure has the common cause, so a unit never fails on its own.
                works, fails = True, False
            possible[2 * slot], possible[2 * slot + 1] = works, fails


@kernel
def _mark_under(operations: Ints, marks: Flags) -> None:
    """Extend `marks`, which has a flag for each slot, from every marked slot down to its operands."""
    for slot in range(len(operations) - 1, 0, -1):
        code = operations[slot, 0]
        if marks[slot] and code != INPUT:
            marks[operations[slot, 1] >> 1] = True
            if code >= 0:
                marks[code >> 1] = True
            if code >= 0 or code == OWN_FAILURE_AT_SHARE:
                marks[operations[slot, 2] >> 1] = True


@kernel
def _mark_above(operations: Ints, marks: Flags, possible: Flags) -> None:
    """Extend `marks`, which has a flag for each slot, up to every slot that has a marked operand.

    `possible` has a flag for each reference, or is empty if every event is to be treated as possible.
    """
    for slot in range(1, len(operations)):
        code = operations[slot, 0]
        if len(possible) and not (possible[2 * slot] and possible[2 * slot + 1]):
            # The slot has only one possible outcome, so it depends on nothing.
            marks[slot] = False
        elif len(possible) and code >= 0 and not (possible[code] and possible[code ^ 1]):
            # The condition is certain, so only one branch counts.
            marks[slot] = marks[operations[slot, 1 if possible[code] else 2] >> 1]
        elif code >= 0:
            marks[slot] = marks[code >> 1] | marks[operations[slot, 1] >> 1] | marks[operations[slot, 2] >> 1]
        elif code == OWN_FAILURE_AT_SHARE:
            marks[slot] = marks[operations[slot, 1] >> 1] | marks[operations[slot, 2] >> 1]
        elif code != INPUT:
            marks[slot] = marks[operations[slot, 1] >> 1]


class CircuitBuilder:
    """A builder collects operations into a circuit, and returns a reference to the result of each.

    Equal operations share one slot, unless they are added in bulk by `extend` or `apply`. A slot is only a probability,
    so independent copies of a part can all use the same one. `ageing` names the inputs that can change with age.
    """

    def __init__(self, inputs: Sequence[str], ageing: Iterable[str] = ()) -> None:
        self._inputs = {name: 2 * index + 2 for index, name in enumerate(inputs)}
        self._ageing_slots = {self._inputs[name] >> 1 for name in ageing}
        # The operations so far are those of `_chunks`, followed by `_rows`.
        self._chunks: list[Ints] = []
        self._rows = [(INPUT, 0, 0)] * (len(inputs) + 1)
        self._reference_of: dict[tuple[int, int, int], int] = {}
        self._parameter_rows: dict[tuple[float, float], int] = {(0.0, 0.0): 0}
        self.size = len(self._rows)

    def input(self, name: str) -> int:
        """Return the reference to the event that the named input works."""
        return self._inputs[name]

    def _emit(self, row: tuple[int, int, int]) -> int:
        """Add an operation unless it is already there, and return the reference to it."""
        if row not in self._reference_of:
            self._reference_of[row] = 2 * self.size
            self._rows.append(row)
            if row[0] >> 1 in self._ageing_slots or row[1] >> 1 in self._ageing_slots:
                self._ageing_slots.add(self.size)
            self.size += 1
        return self._reference_of[row]

    def function(self, code: int, argument: int, first: float, second: float = 0.0) -> int:
        """Add the function with this code of the reference `argument`. `first` and `second` are its parameters."""
        parameter_row = self._parameter_rows.setdefault((first, second), len(self._parameter_rows))
        return self._emit((code, argument, parameter_row))

    def split_by_cause(self, name: str, share: float | str) -> tuple[int, int]:
        """Return the events that a design's common cause does not occur, and that one unit does not fail on its own.

        `share` is the fraction of the design's failure probability that has the common cause, or the name of an
        input that fails with that probability. The intersection of the two events is the design's input again.
        """
        whole = self.input(name)
        if isinstance(share, str):
            common = self._emit((whole, TRUE, self.input(share)))
            own = self._emit((OWN_FAILURE_AT_SHARE, whole, self.input(share)))
        else:
            common, own = self.function(COMMON_CAUSE, whole, share), self.function(OWN_FAILURE, whole, share)
        self._reference_of[common, own, FALSE] = self._reference_of[own, common, FALSE] = whole
        return common, own

    def both(self, first: int, second: int) -> int:
        """Return the event that two independent events both happen."""
        if first >> 1 == 0 or second >> 1 == 0:
            # `TRUE` is 0, so the bitwise `or` picks the other event.
            return FALSE if FALSE in (first, second) else first | second
        return self._emit((first, second, FALSE))

    def all_of(self, references: Iterable[int]) -> int:
        """Return the event that all these independent events happen. A repeated reference is an independent copy.

        The events that do not age are multiplied separately, so that their product is computed once for all ages.
        """
        powers = [self._power(reference, times) for reference, times in Counter(references).items()]
        ageing = [power for power in powers if power >> 1 in self._ageing_slots]
        not_ageing = [power for power in powers if power >> 1 not in self._ageing_slots]
        return self.both(self._product(not_ageing), self._product(ageing))

    def _product(self, factors: list[int]) -> int:
        """Multiply the factors in a balanced tree, so that a change to one of them affects few slots."""
        while len(factors) > 1:
            pairs = [self.both(first, second) for first, second in zip(factors[::2], factors[1::2], strict=False)]
            factors = pairs + factors[2 * len(pairs) :]
        return factors[0] if factors else TRUE

    def _power(self, reference: int, times: int) -> int:
        """Return the event that this many independent copies of an event all happen, by repeated squaring."""
        result = reference
        for bit in f"{times:b}"[1:]:
            result = self.both(result, result)
            if bit == "1":
                result = self.both(result, reference)
        return result

    def extend(self, operations: Ints) -> None:
        """Append an array of operations as the next slots, without looking for duplicates."""
        if len(operations):
            self._chunks += [np.array(self._rows, np.int32).reshape(-1, 3), operations]
            self._rows = []
            self.size += len(operations)

    def apply(self, template: Template, references: Sequence[int]) -> int:
        """Add a gate's template with these independent events as its inputs, and return the event that it works."""
        shift = 2 * self.size - 2
        rows = np.where(template.rows > FALSE, template.rows + np.int32(shift), template.rows)
        rows[:, 0] = np.asarray(references, np.int32)[template.rows[:, 0]]
        if template.root > FALSE and not self._ageing_slots.isdisjoint(reference >> 1 for reference in references):
            self._ageing_slots.add((template.root + shift) >> 1)
        self.extend(rows)
        return template.root + shift if template.root > FALSE else template.root

    def finish(self) -> Circuit:
        """Return the circuit of all the operations that have been added."""
        operations = np.concatenate([*self._chunks, np.array(self._rows, np.int32).reshape(-1, 3)])
        return Circuit(tuple(self._inputs), operations, np.array(list(self._parameter_rows), np.float64))
