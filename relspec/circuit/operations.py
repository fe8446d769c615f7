"""The structure program: flat arrays that give each node's probabilities from those of the designs.

Each slot holds two numbers, the chance of working and the chance of failing, so that neither is ever 1 − the other.
A reference is twice a slot, plus one for its negation. Slot 0 always works, the inputs come next, and every other
slot is `if c then h else l` for a `c` that is independent of the rest, or one of three functions of a single slot.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.formula import FALSE, TRUE
from relspec.circuit.jit import kernel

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

    def cut_to(self, references: Sequence[int]) -> tuple[Circuit, NDArray[np.intp], Ints]:
        """Only what these references need; which inputs it kept; and the references as they are in it."""
        kept = self.under([TRUE, *references])
        slot = (2 * (np.cumsum(kept) - 1)).astype(np.int32)
        operations = self.operations[kept]
        decides = operations[:, 0] >= 0
        is_reference = np.stack([decides, operations[:, 0] != INPUT, decides], axis=1)
        operations[is_reference] = slot[operations[is_reference] >> 1] | (operations[is_reference] & 1)
        inputs = np.flatnonzero(kept[1 : len(self.inputs) + 1])
        old = np.asarray(references, np.int32)
        return (
            Circuit(tuple(self.inputs[i] for i in inputs), operations, self.parameters),
            inputs,
            slot[old >> 1] | (old & 1),
        )


@kernel
def _mark_under(operations: Ints, marks: Flags) -> None:
    for slot in range(len(operations) - 1, 0, -1):
        code = operations[slot, 0]
        if marks[slot] and code != INPUT:
            marks[operations[slot, 1] >> 1] = True
            if code >= 0:
                marks[code >> 1] = True
                marks[operations[slot, 2] >> 1] = True


@kernel
def _mark_above(operations: Ints, marks: Flags, possible: Flags) -> None:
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

    def __init__(self, inputs: Sequence[str]) -> None:
        self._inputs = {name: 2 * index + 2 for index, name in enumerate(inputs)}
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
        """Of independent things. A balanced tree, so that changing one input touches few slots."""
        level = [self._power(reference, times) for reference, times in Counter(references).items()] or [TRUE]
        while len(level) > 1:
            pairs = [self.both(first, second) for first, second in zip(level[::2], level[1::2], strict=False)]
            level = pairs + level[2 * len(pairs) :]
        return level[0]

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
        self.extend(rows)
        return template.root + shift if template.root > FALSE else template.root

    def finish(self) -> Circuit:
        operations = np.concatenate([*self._chunks, np.array(self._rows, np.int32).reshape(-1, 3)])
        return Circuit(tuple(self._inputs), operations, np.array(list(self._parameters), np.float64))
