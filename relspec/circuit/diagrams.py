"""Binary decision diagrams with complement edges (Bryant, 1986; Brace, Rudell and Bryant, 1990).

An edge is twice a node, plus one when complemented; node 0 is true. Conjunction is the only operation.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.budget import OverBudget
from relspec.circuit.jit import Index, kernel, routine
from relspec.circuit.operations import Ints
from relspec.circuit.references import FALSE, TRUE

LEVEL, HIGH, LOW, NEXT = range(4)
_INSTRUCTION, _DEPTH, _SIZE = range(3)
# The node, its share of the two tables, and its slot in the circuit with the two probabilities.
_BYTES_A_NODE = 60
_LARGEST_CACHE = 1 << 22


class Diagrams:
    """Runs a program of conjunctions. Register 0 is true, the variables follow in their order, then the results."""

    def __init__(self, variables: int, program: Ints, megabytes: int) -> None:
        self._program = program
        self._most = min(int(megabytes * 1e6 / _BYTES_A_NODE), 2**30 - 1)
        self._registers = np.zeros(variables + 1 + len(program), np.int32)
        self._registers[: variables + 1] = 2 * np.arange(variables + 1)
        self._stack = np.zeros((variables + 2, 5), np.int32)
        self._cursor = np.array([0, 0, variables + 1], np.int64)
        self.nodes: Ints = np.zeros((variables + 1, 4), np.int32)
        self.nodes[:, LEVEL] = np.roll(np.arange(variables + 1), 1)
        self.nodes[1:, LOW] = FALSE
        self._cache: Ints = np.zeros((1 << 14, 3), np.int32)
        self.steps = 0
        self._grow(self._most)

    @property
    def size(self) -> int:
        return int(self._cursor[_SIZE])

    @property
    def instruction(self) -> int:
        return int(self._cursor[_INSTRUCTION])

    @property
    def share_done(self) -> float:
        return self.instruction / len(self._program)

    @property
    def done(self) -> bool:
        return self.instruction == len(self._program)

    @property
    def reserved(self) -> int:
        return len(self.nodes)

    def advance(self, steps: int, taken_by_others: int = 0) -> None:
        """A short stretch of work, so that the caller can show progress, give up or be interrupted."""
        while steps > 0 and not self.done:
            if self.size == len(self.nodes):
                self._grow(self._most - taken_by_others)
            # Few nodes can take many steps, and a cache that is too small makes those exponentially many.
            if len(self._cache) < min(max(self.size, self.steps // 8), _LARGEST_CACHE, self._most):
                self._cache = np.zeros((4 * len(self._cache), 3), np.int32)
            tables = self.nodes, self._buckets, self._cache
            taken = _conjoin(self._program, self._registers, *tables, self._stack, self._cursor, steps)
            steps -= taken
            self.steps += taken

    def edge(self, literal: int) -> int:
        return int(self._registers[literal >> 1]) ^ (literal & 1)

    def _grow(self, most: int) -> None:
        if self.size >= most:
            raise OverBudget
        factor = 4 if self.size < 1 << 22 else 2
        capacity = max(1 << 12, 1 << (factor * self.size - 1).bit_length())
        nodes = np.empty((min(capacity, most), 4), np.int32)
        nodes[: self.size] = self.nodes[: self.size]
        self.nodes = nodes
        self._buckets: Ints = np.zeros(capacity, np.int32)
        rehash(nodes, self.size, self._buckets)


@routine
def scatter(first: Index, second: Index, third: Index, size: Index) -> int:
    """A hash of three numbers, below `size`, which is a power of two."""
    mixed = (np.int64(first) * 0x1E3779B97F4A7C15 + np.int64(second)) * 0x3F58476D1CE4E5B9 + np.int64(third)
    return int(((mixed ^ (mixed >> 29)) * 0x14D049BB133111EB >> 32) & (size - 1))


@kernel
def rehash(nodes: Ints, size: int, buckets: Ints) -> None:
    for node in range(1, size):
        bucket = scatter(nodes[node, LEVEL], nodes[node, HIGH], nodes[node, LOW], len(buckets))
        nodes[node, NEXT] = buckets[bucket]
        buckets[bucket] = node


@kernel
def _conjoin(
    program: Ints,
    registers: Ints,
    nodes: Ints,
    buckets: Ints,
    cache: Ints,
    stack: Ints,
    cursor: NDArray[np.int64],
    steps: int,
) -> int:
    """A frame holds two operands, their top level, and the results for its two branches (-1 until known)."""
    instruction, depth, size = cursor[_INSTRUCTION], cursor[_DEPTH], cursor[_SIZE]
    first_result = len(registers) - len(program)
    taken = 0
    while instruction < len(program) and taken < steps and size < len(nodes):
        taken += 1
        top = depth - 1
        if depth and stack[top, 4] >= 0:
            level, high, low = stack[top, 2], stack[top, 3], stack[top, 4]
            result = np.int64(high)
            if high != low:
                flip = high & 1
                bucket = scatter(level, high ^ flip, low ^ flip, len(buckets))
                node = np.int64(buckets[bucket])
                while node and (
                    nodes[node, HIGH] != high ^ flip or nodes[node, LOW] != low ^ flip or nodes[node, LEVEL] != level
                ):
                    node = nodes[node, NEXT]
                if not node:
                    node = size
                    size += 1
                    nodes[node, LEVEL], nodes[node, HIGH], nodes[node, LOW] = level, high ^ flip, low ^ flip
                    nodes[node, NEXT] = buckets[bucket]
                    buckets[bucket] = node
                result = 2 * node + flip
            line = scatter(stack[top, 0], stack[top, 1], 0, len(cache))
            cache[line, 0], cache[line, 1], cache[line, 2] = stack[top, 0], stack[top, 1], result
            depth -= 1
        else:
            if depth:
                a, b = np.int64(stack[top, 0]), np.int64(stack[top, 1])
                branch = HIGH if stack[top, 3] < 0 else LOW
                if nodes[a >> 1, LEVEL] == stack[top, 2]:
                    a = nodes[a >> 1, branch] ^ (a & 1)
                if nodes[b >> 1, LEVEL] == stack[top, 2]:
                    b = nodes[b >> 1, branch] ^ (b & 1)
            else:
                a = registers[program[instruction, 0] >> 1] ^ (program[instruction, 0] & 1)
                b = registers[program[instruction, 1] >> 1] ^ (program[instruction, 1] & 1)
            if a > b:
                a, b = b, a
            if a == TRUE or a == b:  # noqa: SIM109
                result = b
            elif a == FALSE or a == b ^ 1:
                result = np.int64(FALSE)
            else:
                line = scatter(a, b, 0, len(cache))
                if cache[line, 0] != a or cache[line, 1] != b:
                    stack[depth, 0], stack[depth, 1] = a, b
                    stack[depth, 2] = min(nodes[a >> 1, LEVEL], nodes[b >> 1, LEVEL])
                    stack[depth, 3] = stack[depth, 4] = -1
                    depth += 1
                    continue
                result = cache[line, 2]
        if depth:
            stack[depth - 1, 3 if stack[depth - 1, 3] < 0 else 4] = result
        else:
            registers[first_result + instruction] = result
            instruction += 1
    cursor[_INSTRUCTION], cursor[_DEPTH], cursor[_SIZE] = instruction, depth, size
    return taken


@kernel
def transcribe(nodes: Ints, root: int, variables: Ints, written: Ints, stack: Ints, rows: Ints, first_slot: int) -> int:
    """Writes the nodes under `root` as circuit operations, each once. `written` holds their references, or -1."""
    count = 0
    depth = int(written[root] < 0)
    stack[0] = root
    while depth:
        node = stack[depth - 1]
        high, low = nodes[node, HIGH], nodes[node, LOW]
        if written[high >> 1] < 0 or written[low >> 1] < 0:
            stack[depth] = high >> 1 if written[high >> 1] < 0 else low >> 1
            depth += 1
            continue
        depth -= 1
        if high == TRUE and low == FALSE:
            written[node] = variables[nodes[node, LEVEL]]
        else:
            rows[count, 0] = variables[nodes[node, LEVEL]]
            rows[count, 1], rows[count, 2] = written[high >> 1], written[low >> 1] ^ (low & 1)
            written[node] = 2 * (first_slot + count)
            count += 1
    return count
