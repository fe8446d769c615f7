"""Runs a circuit: forwards at one point, backwards for every derivative, or forwards over blocks of draws."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relspec.circuit.jit import Index, kernel, routine
from relspec.circuit.operations import COMMON_CAUSE, INPUT, OWN_FAILURE, Circuit, Floats, Ints

# Draws evaluated together. Their count is a constant of the kernel, so that its inner loops vectorise fully.
LANES = 32
_LOAD, _STORE = -5, -6


def evaluate(circuit: Circuit, inputs: Floats) -> Floats:
    """The probability at every reference, from a row (working, failing) for each input."""
    values = np.empty(2 * len(circuit))
    values[:2] = 1.0, 0.0
    values[2 : 2 + inputs.size] = inputs.ravel()
    slots = np.arange(len(inputs) + 1, len(circuit), dtype=np.int32)
    _forward(circuit.operations, circuit.parameters, values, slots)
    return values


def derivatives(circuit: Circuit, values: Floats, reference: int) -> Floats:
    """∂R/∂r for each input, with all units of a design moving together."""
    adjoints = np.zeros(max(reference >> 1, len(circuit.inputs)) + 1)
    adjoints[reference >> 1] = -1.0 if reference & 1 else 1.0
    _backward(circuit.operations, circuit.parameters, values, adjoints)
    return adjoints[1 : len(circuit.inputs) + 1] + 0.0


class Program:
    """The part of a circuit that some references need, with registers that are used again as soon as they are free."""

    def __init__(self, circuit: Circuit, references: Sequence[int]) -> None:
        part, self.inputs, outputs = circuit.cut_to(references)
        order = np.argsort(outputs >> 1, kind="stable").astype(np.int32)
        self._code = np.empty((len(part) + len(outputs), 4), np.int32)
        self._registers = _allocate(part.operations, outputs, order, self._code, np.zeros((3, len(part)), np.int32))
        self._parameters = circuit.parameters
        self.outputs = len(outputs)

    def __len__(self) -> int:
        return len(self._code)

    def scratch(self) -> Floats:
        space = np.empty(2 * self._registers * LANES + 8)
        # Starting on a cache line keeps each vector load within one.
        start = -space.ctypes.data % 64 // 8
        return space[start : start + 2 * self._registers * LANES]

    def run(self, inputs: Floats, outputs: Floats, scratch: Floats) -> None:
        """Both arrays are [row, working or failing, draw], with a multiple of `LANES` draws."""
        _run_blocks(self._code, self._parameters, inputs, outputs, scratch)

    def __call__(self, inputs: Floats) -> Floats:
        """For any number of draws."""
        count = inputs.shape[2]
        padded = np.ascontiguousarray(np.pad(inputs, ((0, 0), (0, 0), (0, -count % LANES)), mode="edge"))
        outputs = np.empty((self.outputs, 2, padded.shape[2]))
        self.run(padded, outputs, self.scratch())
        return outputs[:, :, :count]


@routine
def _log_beta_density(a: float, b: float, x: float, y: float) -> float:
    """ln(x^a y^b / B(a, b)), where y = 1 − x."""
    log_x = math.log1p(-y) if y < 0.5 else math.log(x)
    log_y = math.log1p(-x) if x < 0.5 else math.log(y)
    return a * log_x + b * log_y + math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)


@routine
def incomplete_beta(a: float, b: float, x: float, y: float) -> tuple[float, float]:
    """I_x(a, b) and its complement, by Lentz's continued fraction for whichever is smaller."""
    if x <= 0 or y <= 0:
        return (0.0, 1.0) if x <= 0 else (1.0, 0.0)
    swapped = x * (b + 1) > y * (a + 1)
    if swapped:
        a, b, x, y = b, a, y, x
    c, d = 1.0, 1 / max(1 - (a + b) * x / (a + 1), 1e-300)
    fraction = d
    for step in range(2, 200_000):
        m = step // 2
        top = -(a + m) * (a + b + m) if step & 1 else m * (b - m)
        term = top * x / ((a + step - 1) * (a + step))
        d, c = 1 / (1 + term * d), 1 + term / c
        fraction *= c * d
        if step & 1 and abs(c * d - 1) < 4e-16:
            break
    tail = min(math.exp(_log_beta_density(a, b, x, y)) * fraction / a, 1.0)
    return (1 - tail, tail) if swapped else (tail, 1 - tail)


@kernel
def mean_binomial_tail(trials: float, failures: float, draws: Floats) -> float:
    """The chance of at least this many failures, averaged over draws [working or failing, draw]."""
    total = 0.0
    for draw in range(draws.shape[1]):
        total += incomplete_beta(failures, trials - failures + 1, draws[1, draw], draws[0, draw])[0]
    return total / draws.shape[1]


@routine
def slot_function(code: Index, first: float, second: float, works: float, fails: float) -> tuple[float, float]:
    """One of the three functions of a single slot, with its two parameters."""
    if code == COMMON_CAUSE:
        return (1 - first) + first * works, first * fails
    if code == OWN_FAILURE:
        spared = (1 - first) + first * works
        return (works / spared, (1 - first) * fails / spared) if spared > 0 else (1.0, 0.0)
    return incomplete_beta(first, second - first + 1, works, fails)


@routine
def refresh(operations: Ints, parameters: Floats, values: Floats, slots: Ints, start: Index, end: Index) -> None:
    """Recomputes `slots[start:end]`. `values` holds the probability at each reference."""
    for index in range(start, end):
        slot = np.uint32(slots[index])
        code, high, low = operations[slot, 0], np.uint32(operations[slot, 1]), np.uint32(operations[slot, 2])
        if code >= 0:
            works, fails = values[np.uint32(code)], values[np.uint32(code ^ 1)]
            if_works, if_fails = values[np.uint32(high ^ 1)], values[np.uint32(low ^ 1)]
            pair = works * values[high] + fails * values[low], works * if_works + fails * if_fails
        else:
            pair = slot_function(code, parameters[low, 0], parameters[low, 1], values[high], values[high ^ 1])
        values[np.uint32(2 * slot)], values[np.uint32(2 * slot + 1)] = pair


@kernel
def _forward(operations: Ints, parameters: Floats, values: Floats, slots: Ints) -> None:
    refresh(operations, parameters, values, slots, np.int64(0), len(slots))


@kernel
def _backward(operations: Ints, parameters: Floats, values: Floats, adjoints: Floats) -> None:
    """`adjoints` has, for each slot, the derivative of the result by its chance of working; the last is given."""
    for slot in range(len(adjoints) - 1, 0, -1):
        adjoint = adjoints[slot]
        code, high, low = operations[slot, 0], operations[slot, 1], operations[slot, 2]
        if adjoint == 0 or code == INPUT:
            continue
        if code >= 0:
            # The same difference either way; the smaller pair keeps more digits.
            small = values[high] + values[low] < 1
            gain = values[high] - values[low] if small else values[low ^ 1] - values[high ^ 1]
            adjoints[code >> 1] += (1 - 2 * (code & 1)) * adjoint * gain
            adjoints[low >> 1] += (1 - 2 * (low & 1)) * adjoint * values[code ^ 1]
            slope = values[code]
        else:
            first, works, fails = parameters[low, 0], values[high], values[high ^ 1]
            spare = parameters[low, 1] - first + 1
            if code == COMMON_CAUSE:
                slope = first
            elif code == OWN_FAILURE:
                slope = (1 - first) / ((1 - first) + first * works) ** 2 if first < 1 else 0.0
            elif works > 0 and fails > 0:
                slope = math.exp(_log_beta_density(first, spare, works, fails)) / works / fails
            else:
                slope = 0.0
        adjoints[high >> 1] += (1 - 2 * (high & 1)) * adjoint * slope


@kernel
def _allocate(operations: Ints, outputs: Ints, order: Ints, code: Ints, work: Ints) -> int:
    """Rows of `code` are an operation on registers and its destination. Returns the number of registers."""
    last_use, register, free = work[0], work[1], work[2]
    for slot in range(len(operations)):
        last_use[slot] = slot
        for column in range(3):
            if operations[slot, 0] >= 0 or (column == 1 and operations[slot, 0] != INPUT):
                last_use[operations[slot, column] >> 1] = slot
    registers, unused, row, stored = 0, 0, 0, 0
    for slot in range(len(operations)):
        if unused:
            unused -= 1
            register[slot] = free[unused]
        else:
            register[slot] = registers
            registers += 1
        kind = operations[slot, 0]
        code[row, 0], code[row, 1], code[row, 2] = _LOAD if kind == INPUT else kind, slot - 1, operations[slot, 2]
        code[row, 3] = 2 * register[slot]
        for column in range(3):
            if kind >= 0 or (column == 1 and kind != INPUT):
                used = operations[slot, column] >> 1
                code[row, column] = 2 * register[used] + (operations[slot, column] & 1)
                if used and last_use[used] == slot:
                    last_use[used], free[unused] = -1, register[used]
                    unused += 1
        row += 1
        while stored < len(order) and outputs[order[stored]] >> 1 == slot:
            code[row, 0], code[row, 1] = _STORE, order[stored]
            code[row, 3] = 2 * register[slot] + (outputs[order[stored]] & 1)
            row, stored = row + 1, stored + 1
        if slot and last_use[slot] == slot:
            free[unused] = register[slot]
            unused += 1
    return registers


@kernel
def _run_blocks(code: Ints, parameters: Floats, inputs: Floats, outputs: Floats, scratch: Floats) -> None:
    """`scratch` holds `LANES` draws for each side of each register; see `Program.run` for the rest."""
    width = np.uint64(LANES)
    for start in range(0, outputs.shape[2], LANES):
        first = np.uint64(start)
        for row in range(len(code)):
            kind, high, low = code[row, 0], code[row, 1], code[row, 2]
            works, fails = np.uint64(code[row, 3]) * width, np.uint64(code[row, 3] ^ 1) * width
            if kind >= 0:
                c, not_c = np.uint64(kind) * width, np.uint64(kind ^ 1) * width
                h, not_h = np.uint64(high) * width, np.uint64(high ^ 1) * width
                w, not_w = np.uint64(low) * width, np.uint64(low ^ 1) * width
                for lane in range(width):
                    yes, no = scratch[c + lane], scratch[not_c + lane]
                    failing = yes * scratch[not_h + lane] + no * scratch[not_w + lane]
                    scratch[works + lane] = yes * scratch[h + lane] + no * scratch[w + lane]
                    scratch[fails + lane] = failing
            elif kind == _STORE:
                for lane in range(width):
                    outputs[high, 0, first + lane] = scratch[works + lane]
                    outputs[high, 1, first + lane] = scratch[fails + lane]
            elif kind == _LOAD:
                for lane in range(width):
                    scratch[works + lane] = inputs[high, 0, first + lane] if high >= 0 else 1.0
                    scratch[fails + lane] = inputs[high, 1, first + lane] if high >= 0 else 0.0
            else:
                h, not_h = np.uint64(high) * width, np.uint64(high ^ 1) * width
                for lane in range(width):
                    pair = slot_function(
                        kind, parameters[low, 0], parameters[low, 1], scratch[h + lane], scratch[not_h + lane]
                    )
                    scratch[works + lane], scratch[fails + lane] = pair
