"""The structure program: flat arrays that give each node's probabilities from those of the designs.

Each slot holds two numbers, the chance of working and the chance of failing, so that neither is ever 1 − the other.
Slot 0 always works, the inputs come next, and every other slot is `if c then h else l` for a `c` that is
independent of the rest, or one of three functions of a single slot. `references.py` says how slots are pointed at.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.jit import kernel
from relspec.circuit.references import FALSE, TRUE

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# In an operation's first column, where a reference would stand: (code, argument, row of `parameters`).
INPUT, COMMON_CAUSE, OWN_FAILURE, VOTE_OF_COPIES = -1, -2, -3, -4


class Template(NamedTuple):
    """A monotone gate as decisions on its inputs' positions. Row i is reference 2i + 2, and rows refer backwards."""

    rows: Ints
    root: int


@dataclass(frozen=True, eq=False)
class Circuit:
    inputs: tuple[str, ...]
    operations: Ints
    parameters: Floats

    def __len__(self) -> int:
        return len(self.operations)

    def under(self, references: Iterable[int]) -> Flags:
        """The slots that these references are computed from, themselves included."""
        marks = np.zeros(len(self), np.bool_)
        marks[np.fromiter(references, np.int64) >> 1] = True
        _mark_under(self.operations, marks)
        return marks

    def inputs_under(self, references: Iterable[int]) -> NDArray[np.intp]:
        return np.flatnonzero(self.under(references)[1 : len(self.inputs) + 1])

    def above(self, inputs: Sequence[int] | NDArray[np.intp], possible: Flags | None = None) -> Flags:
        """The slots that depend on these inputs; given what is `possible`, other than through what cannot happen."""
        marks = np.zeros(len(self), np.bool_)
        marks[np.asarray(inputs, np.intp) + 1] = True
        _mark_above(self.operations, marks, marks[:0] if possible is None else possible)
        return marks

    def depend_on(self, references: Sequence[int] | Ints, inputs: Sequence[int] | NDArray[np.intp]) -> Flags:
        """For each of these references, whether it depends on any of these inputs."""
        return self.above(inputs)[np.asarray(references, np.intp) >> 1]

    def input_at(self, reference: int) -> int | None:
        """The index of the input whose working or failing this is."""
        return (reference >> 1) - 1 if 0 < reference >> 1 <= len(self.inputs) else None

    def as_product(self, reference: int) -> tuple[int, int] | None:
        """Two independent events that must both happen for this one to, if it is of that form."""
        code, high, low = self.operations[reference >> 1].tolist()
        high, low = high ^ (reference & 1), low ^ (reference & 1)
        if code < 0 or FALSE not in (high, low):
            return None
        return (code, high) if low == FALSE else (code ^ 1, low)

    def costly_slots(self, slots: Ints | slice = slice(None)) -> int:
        """How many of these take a continued fraction."""
        return int((self.operations[slots, 0] == VOTE_OF_COPIES).sum())

    def first_uses(self) -> Floats:
        """For each input, the first slot that uses it. Inputs that are used together lie close in this order."""
        first = np.full(len(self), np.inf)
        slots = np.arange(len(self.inputs) + 1, len(self))
        for column in range(3):
            users = slots[(self.operations[slots, 0] >= 0) | (column == 1)]
            np.minimum.at(first, self.operations[users, column] >> 1, users)
        return first[1 : len(self.inputs) + 1]

    def possible(self, input_ends: Flags) -> Flags:
        """For each reference, whether it can happen. Unlike a probability, this cannot underflow.

        `input_ends` has a row for each input: whether it can work, and whether it can fail.
        """
        possible = np.zeros((len(self), 2), np.bool_)
        possible[0, 0] = True
        possible[1 : len(input_ends) + 1] = input_ends
        _spread_possibility(self.operations, self.parameters, possible.ravel())
        return possible.ravel()

    def part_above(self, reference: int, inputs: Sequence[int] | NDArray[np.intp]) -> tuple[Circuit, list[int], int]:
        """What a reference needs of the slots that depend on these inputs, as a circuit of its own.

        Also the references, in this circuit, of what that one takes as inputs; and the reference as it is in it.
        """
        inner = self.under([reference]) & self.above(inputs)
        inner[: len(self.inputs) + 1] = False
        operations = self.operations[inner]
        is_reference = _reference_columns(operations)
        operands = np.unique(np.append(operations[is_reference] >> 1, [0, reference >> 1]))
        taken = operands[~inner[operands]]
        renumbered = np.zeros(len(self), np.int32)
        renumbered[np.concatenate([taken, np.flatnonzero(inner)])] = 2 * np.arange(len(taken) + len(operations))
        operations[is_reference] = renumbered[operations[is_reference] >> 1] | (operations[is_reference] & 1)
        rows = np.concatenate([np.tile(np.array([INPUT, 0, 0], np.int32), (len(taken), 1)), operations])
        part = Circuit(("",) * (len(taken) - 1), rows, self.parameters)
        return part, (2 * taken[1:]).tolist(), int(renumbered[reference >> 1]) | (reference & 1)

    def cut_to(self, references: Sequence[int]) -> tuple[Circuit, NDArray[np.intp], Ints]:
        """Only what these references need; which inputs it kept; and the references as they are in it."""
        kept = self.under([TRUE, *references])
        slot = (2 * (np.cumsum(kept) - 1)).astype(np.int32)
        operations = self.operations[kept]
        is_reference = _reference_columns(operations)
        operations[is_reference] = slot[operations[is_reference] >> 1] | (operations[is_reference] & 1)
        inputs = np.flatnonzero(kept[1 : len(self.inputs) + 1])
        old = np.asarray(references, np.int32)
        return (
            Circuit(tuple(self.inputs[i] for i in inputs), operations, self.parameters),
            inputs,
            slot[old >> 1] | (old & 1),
        )


def in_series(first: Floats, second: Floats) -> Floats:
    """Of pairs of probabilities, working and failing, along the first axis."""
    return np.stack([first[0] * second[0], first[1] + first[0] * second[1]])


def _reference_columns(operations: Ints) -> Flags:
    decides = operations[:, 0] >= 0
    return np.stack([decides, operations[:, 0] != INPUT, decides], axis=1)


@kernel
def _spread_possibility(operations: Ints, parameters: Floats, possible: Flags) -> None:
    """`possible` has a flag for each reference; those of the inputs are given."""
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
            elif code != VOTE_OF_COPIES and parameters[low, 0] == 1:
                works, fails = True, False
            possible[2 * slot], possible[2 * slot + 1] = works, fails


@kernel
def _mark_under(operations: Ints, marks: Flags) -> None:
    """`marks` has a flag for each slot, and spreads from a slot to its operands."""
    for slot in range(len(operations) - 1, 0, -1):
        code = operations[slot, 0]
        if marks[slot] and code != INPUT:
            marks[operations[slot, 1] >> 1] = True
            if code >= 0:
                marks[code >> 1] = True
                marks[operations[slot, 2] >> 1] = True


@kernel
def _mark_above(operations: Ints, marks: Flags, possible: Flags) -> None:
    """`marks` has a flag for each slot, and spreads to a slot from its operands. `possible` may be empty."""
    for slot in range(1, len(operations)):
        code = operations[slot, 0]
        if len(possible) and not (possible[2 * slot] and possible[2 * slot + 1]):
            marks[slot] = False
        elif len(possible) and code >= 0 and not (possible[code] and possible[code ^ 1]):
            marks[slot] = marks[operations[slot, 1 if possible[code] else 2] >> 1]
        elif code >= 0:
            marks[slot] = marks[code >> 1] | marks[operations[slot, 1] >> 1] | marks[operations[slot, 2] >> 1]
        elif code != INPUT:
            marks[slot] = marks[operations[slot, 1] >> 1]


class CircuitBuilder:
    """Equal operations get one slot. A slot is only a probability, so independent copies can all use the same one."""

    def __init__(self, inputs: Sequence[str], ageing: Iterable[str] = ()) -> None:
        self._inputs = {name: 2 * index + 2 for index, name in enumerate(inputs)}
        self._ageing_slots = {self._inputs[name] >> 1 for name in ageing}
        self._chunks: list[Ints] = []
        self._rows = [(INPUT, 0, 0)] * (len(inputs) + 1)
        self._known: dict[tuple[int, int, int], int] = {}
        self._parameters: dict[tuple[float, float], int] = {(0.0, 0.0): 0}
        self.size = len(self._rows)

    def input(self, name: str) -> int:
        return self._inputs[name]

    def _emit(self, row: tuple[int, int, int]) -> int:
        if row not in self._known:
            self._known[row] = 2 * self.size
            self._rows.append(row)
            if row[0] >> 1 in self._ageing_slots or row[1] >> 1 in self._ageing_slots:
                self._ageing_slots.add(self.size)
            self.size += 1
        return self._known[row]

    def function(self, code: int, argument: int, first: float, second: float = 0.0) -> int:
        return self._emit((code, argument, self._parameters.setdefault((first, second), len(self._parameters))))

    def split_by_cause(self, name: str, share: float) -> tuple[int, int]:
        """A design's common cause and one unit's own failure. Together they are the design's input again."""
        whole = self.input(name)
        common, own = self.function(COMMON_CAUSE, whole, share), self.function(OWN_FAILURE, whole, share)
        self._known[common, own, FALSE] = self._known[own, common, FALSE] = whole
        return common, own

    def both(self, first: int, second: int) -> int:
        if first >> 1 == 0 or second >> 1 == 0:
            return FALSE if FALSE in (first, second) else first | second
        return self._emit((first, second, FALSE))

    def all_of(self, references: Iterable[int]) -> int:
        """Of independent things. Those that do not age are multiplied apart, and so once for all ages."""
        powers = [self._power(reference, times) for reference, times in Counter(references).items()]
        ageing = [power for power in powers if power >> 1 in self._ageing_slots]
        lasting = [power for power in powers if power >> 1 not in self._ageing_slots]
        return self.both(self._product(lasting), self._product(ageing))

    def _product(self, level: list[int]) -> int:
        """A balanced tree, so that changing one input touches few slots."""
        while len(level) > 1:
            pairs = [self.both(first, second) for first, second in zip(level[::2], level[1::2], strict=False)]
            level = pairs + level[2 * len(pairs) :]
        return level[0] if level else TRUE

    def _power(self, reference: int, times: int) -> int:
        result = reference
        for bit in f"{times:b}"[1:]:
            result = self.both(result, result)
            if bit == "1":
                result = self.both(result, reference)
        return result

    def extend(self, operations: Ints) -> None:
        if len(operations):
            self._chunks += [np.array(self._rows, np.int32).reshape(-1, 3), operations]
            self._rows = []
            self.size += len(operations)

    def apply(self, template: Template, references: Sequence[int]) -> int:
        shift = 2 * self.size - 2
        rows = np.where(template.rows > FALSE, template.rows + np.int32(shift), template.rows)
        rows[:, 0] = np.asarray(references, np.int32)[template.rows[:, 0]]
        if template.root > FALSE and not self._ageing_slots.isdisjoint(reference >> 1 for reference in references):
            self._ageing_slots.add((template.root + shift) >> 1)
        self.extend(rows)
        return template.root + shift if template.root > FALSE else template.root

    def finish(self) -> Circuit:
        operations = np.concatenate([*self._chunks, np.array(self._rows, np.int32).reshape(-1, 3)])
        return Circuit(tuple(self._inputs), operations, np.array(list(self._parameters), np.float64))
