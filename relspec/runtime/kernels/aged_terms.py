"""Computes the terms of the log likelihood that come from life models and from tests of aged units.

`layout.py` describes the arrays, and defines rows, lanes and survivals. Every inner loop runs over ages. Its indices
are unsigned, because numba checks a signed index for counting from the end, and that check prevents vectorisation.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import own_failure, slot_function
from relspec.circuit.jit import Index, inlined_routine
from relspec.circuit.operations import OWN_FAILURE_AT_SHARE
from relspec.runtime.kernels.layout import (
    ADDRESS,
    AGES,
    CONSTANTS,
    COUNTS,
    END_INPUT,
    END_OPERATION,
    END_ROW,
    END_UNKNOWN,
    EVENT,
    FAILED_AGES,
    FIRST_COUNT,
    FIRST_INPUT,
    FIRST_OPERATION,
    FIRST_ROW,
    FIRST_TERM,
    FIRST_UNKNOWN,
    INTERVALS,
    LANES,
    ROWS,
    WORKING_AGES,
    AgedState,
    Ageing,
    State,
    Target,
)
from relspec.runtime.kernels.points import log_hazard_of, log_p_and_q
from relspec.runtime.kernels.tabulated import value_at_rank
from relspec.runtime.kernels.vector_math import LEAST_EXPONENT, exp_pair, log_probability, weighted_sum

_BYTES_PER_FLOAT = 8


@intrinsic
def _call_formula(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the compiled formula of a life model by its address, so that the kernels work with any life model.

    `arguments` is a tuple of seven integers, with each array given as its address: the constants, the unknowns, the
    number of draws, the functions of age, the number of ages, and the outputs for the coefficients and for ln(−ln S).
    `runtime/life/compiled.py` compiles the formulas.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from llvmlite import ir

        pointer, integer = ir.DoubleType().as_pointer(), ir.IntType(64)
        argument_types = [pointer, pointer, integer, pointer, integer, pointer, pointer]
        function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), argument_types).as_pointer())
        converted = []
        for position, argument_type in enumerate(argument_types):
            argument = builder.extract_value(values[1], position)
            converted.append(argument if argument_type is integer else builder.inttoptr(argument, argument_type))
        builder.call(function, converted)
        return context.get_dummy_value()

    return types.void(types.int64, types.UniTuple(types.int64, 7)), generate


@inlined_routine
def _address(array: Floats, start: Index) -> np.int64:
    """Return the memory address of `array[start]`."""
    return np.int64(array.ctypes.data) + _BYTES_PER_FLOAT * start


@inlined_routine
def _evaluate_life_model(ageing: Ageing, state: AgedState, points: Floats, life_model: Index) -> float:
    """Evaluate a life model at all its ages, write its survivals, and return the log likelihood of its own records."""
    life_models, by_age, rows = ageing.life_models, state.by_age, state.rows

    # Convert each unknown to the form that the formula takes.
    for at in range(life_models[life_model, FIRST_UNKNOWN], life_models[life_model, END_UNKNOWN]):
        unknown = ageing.unknowns[at]
        value, table = points[unknown, 0], ageing.table_starts[unknown]
        if ageing.is_level[unknown] or table >= 0:
            log_p, log_q = log_p_and_q(value, points[unknown, 1], points[unknown, 2])
            value = value_at_rank(ageing.tables, table, log_q - log_p) if table >= 0 else log_hazard_of(log_p, log_q)
        state.unknowns[at - life_models[life_model, FIRST_UNKNOWN]] = value

    # The formula writes ln H to `by_age`, where H = −ln S is the cumulative hazard.
    zero, draws = np.int64(0), np.int64(1)
    arguments = (
        _address(ageing.constants, life_models[life_model, CONSTANTS]),
        _address(state.unknowns, zero),
        draws,
        _address(ageing.terms, life_models[life_model, FIRST_TERM]),
        life_models[life_model, AGES],
        _address(state.coefficients, zero),
        _address(by_age, zero),
    )
    _call_formula(life_models[life_model, ADDRESS], arguments)

    working_ages = np.uint64(life_models[life_model, WORKING_AGES])
    failed_ages = np.uint64(life_models[life_model, FAILED_AGES])
    # An interval-censored unit survived to the start of its interval, and then failed under the hazard added within it.
    for start in range(np.uint64(life_models[life_model, INTERVALS])):
        end = working_ages + start
        by_age[end] += math.log(max(-math.expm1(min(by_age[start] - by_age[end], 0.0)), 1e-300))
    # A failed unit contributes ln(1 − S). Below the range of `exp_pair` that equals ln H, so the part that was cut off
    # is added back. The product with a comparison keeps the vectorised loop free of branches.
    for age in range(working_ages, working_ages + failed_ages):
        log_hazard = by_age[age]
        survives, survives_minus_one = exp_pair(-exp_pair(log_hazard)[0])
        cut_off = (log_hazard - LEAST_EXPONENT) * (log_hazard < LEAST_EXPONENT)
        by_age[age] = log_probability(-survives_minus_one, survives) + cut_off
    # A working unit contributes ln S = −H.
    for age in range(working_ages):
        by_age[age] = -exp_pair(by_age[age])[0]

    for survival in range(life_models[life_model, FIRST_ROW], life_models[life_model, END_ROW]):
        first_age, lanes = np.uint64(ageing.survivals[survival, 0]), np.uint64(ageing.survivals[survival, 1])
        row = np.uint64(ageing.survivals[survival, 2])
        for lane in range(lanes):
            survives, survives_minus_one = exp_pair(-exp_pair(by_age[first_age + lane])[0])
            rows[row + lane], rows[row + lanes + lane] = survives, -survives_minus_one
    recorded_ages = np.int64(working_ages + failed_ages)
    return weighted_sum(by_age, zero, ageing.counts, life_models[life_model, COUNTS], recorded_ages)


@inlined_routine
def copy_survivals(ageing: Ageing, life_model: Index, source: Floats, destination: Floats) -> None:
    """Copy the rows of S and 1 − S that one life model writes, to save them before a move or to restore them."""
    for survival in range(ageing.life_models[life_model, FIRST_ROW], ageing.life_models[life_model, END_ROW]):
        lanes, row = ageing.survivals[survival, 1], np.uint64(ageing.survivals[survival, 2])
        for offset in range(np.uint64(2 * lanes)):
            destination[row + offset] = source[row + offset]


@inlined_routine
def _fill_inputs(ageing: Ageing, rows: Floats, points: Floats, values: Floats, factor: Index) -> None:
    """Write the rows of the inputs to a factor's circuit, in the three ways that `Ageing.inputs` describes."""
    lanes = np.uint64(ageing.factors[factor, LANES])
    for at in range(ageing.factors[factor, FIRST_INPUT], ageing.factors[factor, END_INPUT]):
        row, source = np.uint64(ageing.inputs[at, 0]), ageing.inputs[at, 1]
        if ageing.inputs[at, 2] < 0:
            # The input does not age.
            p, q = values[source], values[source + 1]
            for lane in range(lanes):
                rows[row + lane], rows[row + lanes + lane] = p, q
        elif source < 0:
            # A further life model of the design multiplies the input by its S.
            survival = np.uint64(ageing.inputs[at, 2])
            for lane in range(lanes):
                p, q = rows[row + lane], rows[row + lanes + lane]
                rows[row + lane] = p * rows[survival + lane]
                rows[row + lanes + lane] = q + p * rows[survival + lanes + lane]
        else:
            # The input is the design's p times the S of its first life model.
            p, q, survival = points[source, 0], points[source, 1], np.uint64(ageing.inputs[at, 2])
            for lane in range(lanes):
                works, fails = p * rows[survival + lane], q + p * rows[survival + lanes + lane]
                rows[row + lane], rows[row + lanes + lane] = works, fails


@inlined_routine
def _evaluate_factor(ageing: Ageing, state: AgedState, parameters: Floats, factor: Index) -> float:
    """Evaluate a factor's circuit at all its ages, and return the factor's log likelihood.

    An operation is `if code then high else low`. A negative code instead selects a function of `high`, whose parameters
    are in row `low` of `parameters`, or are the probabilities of the share `low` for an uncertain common cause.
    """
    factors, operations, rows = ageing.factors, ageing.operations, state.rows
    lanes, base = np.uint64(factors[factor, LANES]), np.uint64(factors[factor, ROWS])
    for at in range(factors[factor, FIRST_OPERATION], factors[factor, END_OPERATION]):
        code, high, low = operations[at, 0], operations[at, 1], operations[at, 2]
        result_row = base + np.uint64(operations[at, 3]) * lanes
        high_row, not_high_row = base + np.uint64(high) * lanes, base + np.uint64(high ^ 1) * lanes
        if code >= 0:
            yes_row, no_row = base + np.uint64(code) * lanes, base + np.uint64(code ^ 1) * lanes
            low_row, not_low_row = base + np.uint64(low) * lanes, base + np.uint64(low ^ 1) * lanes
            for lane in range(lanes):
                yes, no = rows[yes_row + lane], rows[no_row + lane]
                works = yes * rows[high_row + lane] + no * rows[low_row + lane]
                fails = yes * rows[not_high_row + lane] + no * rows[not_low_row + lane]
                rows[result_row + lane], rows[result_row + lanes + lane] = works, fails
        elif code == OWN_FAILURE_AT_SHARE:
            low_row, not_low_row = base + np.uint64(low) * lanes, base + np.uint64(low ^ 1) * lanes
            for lane in range(lanes):
                high_works, high_fails = rows[high_row + lane], rows[not_high_row + lane]
                works, fails = own_failure(rows[low_row + lane], rows[not_low_row + lane], high_works, high_fails)
                rows[result_row + lane], rows[result_row + lanes + lane] = works, fails
        else:
            for lane in range(lanes):
                high_works, high_fails = rows[high_row + lane], rows[not_high_row + lane]
                works, fails = slot_function(code, parameters[low, 0], parameters[low, 1], high_works, high_fails)
                rows[result_row + lane], rows[result_row + lanes + lane] = works, fails
    event, by_age = factors[factor, EVENT], state.by_age
    event_row, complement_row = base + np.uint64(event) * lanes, base + np.uint64(event ^ 1) * lanes
    for lane in range(lanes):
        by_age[lane] = log_probability(rows[event_row + lane], rows[complement_row + lane])
    return weighted_sum(by_age, np.int64(0), ageing.counts, factors[factor, FIRST_COUNT], np.int64(lanes))


@inlined_routine
def aged_term(target: Target, state: State, ageing: Ageing, aged: AgedState, term: Index) -> float:
    """Return the log likelihood of one life model's records, or of one factor of aged units, at the current point.

    `term` counts the life models first and then the factors. Terms must be computed in that order, because the factors
    read the survivals that the life models write. The previous survivals are saved in `aged.old_rows`.
    """
    if term < len(ageing.life_models):
        copy_survivals(ageing, term, aged.rows, aged.old_rows)
        return _evaluate_life_model(ageing, aged, state.points, term)
    factor = term - len(ageing.life_models)
    _fill_inputs(ageing, aged.rows, state.points, state.values, factor)
    return _evaluate_factor(ageing, aged, target.parameters, factor)
