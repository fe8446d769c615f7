"""This module runs a circuit: forwards at one point, backwards for all derivatives, or forwards over many draws.

`operations.py` describes the slots of a circuit and their operations. In the kernels here, `code`, `high` and `low` are
the three columns of an operation. For a function, `high` is its argument and `low` is its row of parameters,
except that in `OWN_FAILURE_AT_SHARE` it is the reference of the share.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Flags, Floats, Ints
from relspec.circuit.jit import Index, kernel, routine
from relspec.circuit.operations import COMMON_CAUSE, INPUT, OWN_FAILURE, OWN_FAILURE_AT_SHARE, Circuit

# The number of draws that are evaluated together. It is a constant so that the kernel's inner loops vectorise fully.
LANES = 32
# The codes of the two instructions that a `Program` has in addition to a circuit's operations.
_LOAD, _STORE = -6, -7


def evaluate(circuit: Circuit, inputs: Floats) -> Floats:
    """Return the probability of every event, indexed by reference. `inputs` has a row (works, fails) for each input."""
    values = np.empty(2 * len(circuit))
    values[:2] = 1.0, 0.0
    values[2 : 2 + inputs.size] = inputs.ravel()
    slots = np.arange(len(inputs) + 1, len(circuit), dtype=np.int32)
    _forward(circuit.operations, circuit.parameters, values, slots)
    return values


def derivatives(circuit: Circuit, values: Floats, reference: int) -> Floats:
    """Return the derivative ∂R/∂r of an event's probability R with respect to the reliability r of each input.

    All units of a design change together. `values` is the result of `evaluate`. The method is reverse-mode automatic
    differentiation, which gives all the derivatives in one backward pass.
    """
    adjoints = np.zeros(max(reference >> 1, len(circuit.inputs)) + 1)
    adjoints[reference >> 1] = -1.0 if reference & 1 else 1.0
    _backward(circuit.operations, circuit.parameters, values, adjoints)
    # Adding zero turns −0.0 into 0.0.
    return adjoints[1 : len(circuit.inputs) + 1] + 0.0


class Program:
    """A program evaluates the part of a circuit that some references need, for many draws at once.

    Intermediate results are kept in registers, each of which is reused as soon as its value is no longer needed.
    `inputs` lists the indices of the circuit's inputs that the program reads. `outputs` is the number of references,
    and `slow_instructions` is the number of operations that need a continued fraction.
    """

    def __init__(self, circuit: Circuit, references: Sequence[int]) -> None:
        part, self.inputs, outputs = circuit.subcircuit_for(references)
        output_order = np.argsort(outputs >> 1, kind="stable").astype(np.int32)
        self._instructions = np.empty((len(part) + len(outputs), 4), np.int32)
        workspace = np.zeros((3, len(part)), np.int32)
        self._registers = _allocate_registers(part.operations, outputs, output_order, self._instructions, workspace)
        self._parameters = circuit.parameters
        self.outputs = len(outputs)
        self.slow_instructions = part.count_slow_slots()

    def __len__(self) -> int:
        return len(self._instructions)

    def read_from(self, is_in_second: Flags, rows: NDArray[np.intp]) -> None:
        """Say where each input is from now on: in which of the two arrays that `run` takes, and in which row."""
        loads = np.flatnonzero((self._instructions[:, 0] == _LOAD) & (self._instructions[:, 1] >= 0))
        self._instructions[loads, 1], self._instructions[loads, 2] = rows, is_in_second

    def run(self, first: Floats, second: Floats, outputs: Floats) -> None:
        """Evaluate the program, and write the results to `outputs`.

        All three arrays are contiguous and indexed [row, works or fails, draw]. The number of draws in `outputs` must
        be a multiple of `LANES`. The inputs are the rows of `first`, unless `read_from` has been called.
        """
        space = np.empty(2 * self._registers * LANES + 8)
        # Starting the registers at a 64-byte boundary keeps each vector load within one cache line.
        start = -space.ctypes.data % 64 // 8
        _run_blocks(self._instructions, self._parameters, first, second, outputs, space[start:])

    def __call__(self, inputs: Floats) -> Floats:
        """Return the outputs for any number of draws. The arrays are indexed as in `run`."""
        count = inputs.shape[2]
        padded = np.ascontiguousarray(np.pad(inputs, ((0, 0), (0, 0), (0, -count % LANES)), mode="edge"))
        outputs = np.empty((self.outputs, 2, padded.shape[2]))
        self.run(padded, padded, outputs)
        return outputs[:, :, :count]


@routine
def _log_beta_factor(a: float, b: float, x: float, y: float) -> float:
    """Return ln(x^a y^b / B(a, b)), where y = 1 − x."""
    log_x = math.log1p(-y) if y < 0.5 else math.log(x)
    log_y = math.log1p(-x) if x < 0.5 else math.log(y)
    return a * log_x + b * log_y + math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)


@routine
def incomplete_beta(a: float, b: float, x: float, y: float) -> tuple[float, float]:
    """Return the regularised incomplete beta function I_x(a, b) and its complement, where y = 1 − x.

    The smaller tail is computed from its continued fraction by Lentz's method, and the other as 1 minus that.
    """
    if x <= 0 or y <= 0:
        return (0.0, 1.0) if x <= 0 else (1.0, 0.0)
    swapped = x * (b + 1) > y * (a + 1)
    if swapped:
        a, b, x, y = b, a, y, x
    # In Lentz's method, c is the ratio of successive numerators and d is the inverse ratio of successive denominators.
    c, d = 1.0, 1 / max(1 - (a + b) * x / (a + 1), 1e-300)
    fraction = d
    for step in range(2, 200_000):
        m = step // 2
        numerator = -(a + m) * (a + b + m) if step & 1 else m * (b - m)
        term = numerator * x / ((a + step - 1) * (a + step))
        d, c = 1 / (1 + term * d), 1 + term / c
        fraction *= c * d
        if step & 1 and abs(c * d - 1) < 4e-16:
            break
    tail = min(math.exp(_log_beta_factor(a, b, x, y)) * fraction / a, 1.0)
    return (1 - tail, tail) if swapped else (tail, 1 - tail)


@routine
def own_failure(not_shared: float, shared: float, works: float, fails: float) -> tuple[float, float]:
    """Return the probabilities (works, fails) of one unit, given that the common cause has not occurred.

    `shared` is the fraction of the design's failures that have the common cause, and `not_shared` is its complement.
    """
    no_common = not_shared + shared * works
    return (works / no_common, not_shared * fails / no_common) if no_common > 0 else (1.0, 0.0)


@routine
def slot_function(code: Index, first: float, second: float, works: float, fails: float) -> tuple[float, float]:
    """Apply one of a circuit's three functions to the probabilities (works, fails), and return the resulting pair.

    - `COMMON_CAUSE` fails with the fraction `first` of the failure probability, as in the beta-factor model.
    - `OWN_FAILURE` is the failure of one unit, given that this common cause has not occurred.
    - `VOTE_OF_COPIES` works if at least `first` out of `second` independent copies work, which is a binomial tail.
    """
    if code == COMMON_CAUSE:
        return (1 - first) + first * works, first * fails
    if code == OWN_FAILURE:
        return own_failure(1 - first, first, works, fails)
    return incomplete_beta(first, second - first + 1, works, fails)


@routine
def recompute_slots(
    operations: Ints, parameters: Floats, values: Floats, slots: Ints, start: Index, end: Index
) -> None:
    """Recompute the slots listed in `slots[start:end]` in place. `values` has the probability at each reference."""
    # Unsigned indices spare numba the test for a negative index.
    for index in range(start, end):
        slot = np.uint32(slots[index])
        code, high, low = operations[slot, 0], np.uint32(operations[slot, 1]), np.uint32(operations[slot, 2])
        if code >= 0:
            works, fails = values[np.uint32(code)], values[np.uint32(code ^ 1)]
            high_fails, low_fails = values[np.uint32(high ^ 1)], values[np.uint32(low ^ 1)]
            pair = works * values[high] + fails * values[low], works * high_fails + fails * low_fails
        elif code == OWN_FAILURE_AT_SHARE:
            pair = own_failure(values[low], values[low ^ 1], values[high], values[high ^ 1])
        else:
            pair = slot_function(code, parameters[low, 0], parameters[low, 1], values[high], values[high ^ 1])
        values[np.uint32(2 * slot)], values[np.uint32(2 * slot + 1)] = pair


@kernel
def _forward(operations: Ints, parameters: Floats, values: Floats, slots: Ints) -> None:
    """Compute all the listed slots in place."""
    recompute_slots(operations, parameters, values, slots, np.int64(0), len(slots))


@kernel
def _backward(operations: Ints, parameters: Floats, values: Floats, adjoints: Floats) -> None:
    """Apply the chain rule from the last slot to the first.

    The *adjoint* of a slot is the derivative of the result with respect to that slot's probability of working. On
    entry, only the result's own slot has one. The factor `1 - 2 * (reference & 1)` is −1 for a negated reference.
    """
    for slot in range(len(adjoints) - 1, 0, -1):
        adjoint = adjoints[slot]
        code, high, low = operations[slot, 0], operations[slot, 1], operations[slot, 2]
        if adjoint == 0 or code == INPUT:
            continue
        # Each case sets `slope`, the derivative of this slot with respect to `high`.
        if code >= 0:
            # The two differences are equal, but the pair of smaller numbers keeps more digits.
            works_is_smaller = values[high] + values[low] < 1
            difference = values[high] - values[low] if works_is_smaller else values[low ^ 1] - values[high ^ 1]
            adjoints[code >> 1] += (1 - 2 * (code & 1)) * adjoint * difference
            adjoints[low >> 1] += (1 - 2 * (low & 1)) * adjoint * values[code ^ 1]
            slope = values[code]
        elif code == OWN_FAILURE_AT_SHARE:
            no_common = values[low] + values[low ^ 1] * values[high]
            slope = 0.0
            if no_common > 0:
                slope = values[low] / no_common / no_common
                # A smaller share leaves more failures to the unit itself.
                by_share = -values[high] * values[high ^ 1] / no_common / no_common
                adjoints[low >> 1] += (1 - 2 * (low & 1)) * adjoint * by_share
        else:
            first, works, fails = parameters[low, 0], values[high], values[high ^ 1]
            if code == COMMON_CAUSE:
                slope = first
            elif code == OWN_FAILURE:
                slope = (1 - first) / ((1 - first) + first * works) ** 2 if first < 1 else 0.0
            elif works > 0 and fails > 0:
                fatal_failures = parameters[low, 1] - first + 1
                slope = math.exp(_log_beta_factor(first, fatal_failures, works, fails)) / works / fails
            else:
                slope = 0.0
        adjoints[high >> 1] += (1 - 2 * (high & 1)) * adjoint * slope


@routine
def _is_reference(code: Index, column: Index) -> bool:
    """Return whether this column of an operation with this code is a reference."""
    return bool(code >= 0 or (column == 1 and code != INPUT) or (column == 2 and code == OWN_FAILURE_AT_SHARE))


@kernel
def _allocate_registers(
    operations: Ints, outputs: Ints, output_order: Ints, instructions: Ints, workspace: Ints
) -> int:
    """Translate a circuit's operations into `instructions` on registers, and return the number of registers needed.

    An instruction is an operation whose references point at registers instead of slots, with the destination register
    as a fourth column. `_LOAD` copies the input row in column 1 (of the array in column 2) to that register,
    and row −1 always works. `_STORE` copies that register to the output in column 1.

    `outputs` has the references to store, `output_order` sorts them by slot, and `workspace` is three rows with an
    entry for each slot.
    """
    last_use, register_of, free_registers = workspace[0], workspace[1], workspace[2]
    for slot in range(len(operations)):
        last_use[slot] = slot
        for column in range(3):
            if _is_reference(operations[slot, 0], column):
                last_use[operations[slot, column] >> 1] = slot
    registers, free_count, row, stored = 0, 0, 0, 0
    for slot in range(len(operations)):
        if free_count:
            free_count -= 1
            register_of[slot] = free_registers[free_count]
        else:
            register_of[slot] = registers
            registers += 1
        code = operations[slot, 0]
        instructions[row, 0] = _LOAD if code == INPUT else code
        instructions[row, 1], instructions[row, 2] = slot - 1, operations[slot, 2]
        instructions[row, 3] = 2 * register_of[slot]
        for column in range(3):
            if _is_reference(code, column):
                operand = operations[slot, column] >> 1
                instructions[row, column] = 2 * register_of[operand] + (operations[slot, column] & 1)
                if operand and last_use[operand] == slot:
                    last_use[operand], free_registers[free_count] = -1, register_of[operand]
                    free_count += 1
        row += 1
        while stored < len(output_order) and outputs[output_order[stored]] >> 1 == slot:
            instructions[row, 0], instructions[row, 1] = _STORE, output_order[stored]
            instructions[row, 3] = 2 * register_of[slot] + (outputs[output_order[stored]] & 1)
            row, stored = row + 1, stored + 1
        if slot and last_use[slot] == slot:
            # No later operation reads this slot.
            free_registers[free_count] = register_of[slot]
            free_count += 1
    return registers


@kernel
def _run_blocks(
    instructions: Ints, parameters: Floats, first: Floats, second: Floats, outputs: Floats, scratch: Floats
) -> None:
    """Execute the instructions once for each block of `LANES` draws.

    For each register, `scratch` has `LANES` probabilities of working and then `LANES` probabilities of failing. The
    variables that end in `_at` are offsets into it. `Program.run` describes the other arrays.
    """
    width = np.uint64(LANES)
    for start in range(0, outputs.shape[2], LANES):
        first_draw = np.uint64(start)
        for row in range(len(instructions)):
            code, high, low = instructions[row, 0], instructions[row, 1], instructions[row, 2]
            works_at, fails_at = np.uint64(instructions[row, 3]) * width, np.uint64(instructions[row, 3] ^ 1) * width
            if code >= 0:
                condition_at, not_condition_at = np.uint64(code) * width, np.uint64(code ^ 1) * width
                high_at, not_high_at = np.uint64(high) * width, np.uint64(high ^ 1) * width
                low_at, not_low_at = np.uint64(low) * width, np.uint64(low ^ 1) * width
                for lane in range(width):
                    yes, no = scratch[condition_at + lane], scratch[not_condition_at + lane]
                    failing = yes * scratch[not_high_at + lane] + no * scratch[not_low_at + lane]
                    scratch[works_at + lane] = yes * scratch[high_at + lane] + no * scratch[low_at + lane]
                    scratch[fails_at + lane] = failing
            elif code == _STORE:
                for lane in range(width):
                    outputs[high, 0, first_draw + lane] = scratch[works_at + lane]
                    outputs[high, 1, first_draw + lane] = scratch[fails_at + lane]
            elif code == _LOAD and high >= 0:
                inputs = second if low else first
                for lane in range(width):
                    scratch[works_at + lane] = inputs[high, 0, first_draw + lane]
                    scratch[fails_at + lane] = inputs[high, 1, first_draw + lane]
            elif code == _LOAD:
                for lane in range(width):
                    scratch[works_at + lane], scratch[fails_at + lane] = 1.0, 0.0
            elif code == OWN_FAILURE_AT_SHARE:
                high_at, not_high_at = np.uint64(high) * width, np.uint64(high ^ 1) * width
                low_at, not_low_at = np.uint64(low) * width, np.uint64(low ^ 1) * width
                for lane in range(width):
                    works, fails = scratch[high_at + lane], scratch[not_high_at + lane]
                    pair = own_failure(scratch[low_at + lane], scratch[not_low_at + lane], works, fails)
                    scratch[works_at + lane], scratch[fails_at + lane] = pair
            else:
                high_at, not_high_at = np.uint64(high) * width, np.uint64(high ^ 1) * width
                for lane in range(width):
                    works, fails = scratch[high_at + lane], scratch[not_high_at + lane]
                    pair = slot_function(code, parameters[low, 0], parameters[low, 1], works, fails)
                    scratch[works_at + lane], scratch[fails_at + lane] = pair
