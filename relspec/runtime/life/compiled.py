"""This module compiles the formula of a life model with numba, to evaluate it for many draws and ages in one call.

`life_models/life_model.py` defines the terms *formula*, *unknown*, *anchor* and *log hazard*. A formula is compiled
on first use, to a C function that both Python and the sampling kernels can call by its address.

An acceleration factor is exp(sensitivity × warmth). For the Arrhenius equation, the *sensitivity* is the activation
energy. For the Q10 rule, it is ln(Q10). The *warmth* is the function of temperature in `Acceleration.warmth`.
"""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from relspec.circuit.array_types import Floats
from relspec.circuit.jit import routine, source_digest
from relspec.circuit.kernel_cache import has_valid_cache
from relspec.life_models.life_model import (
    ENERGY,
    FORMULA_HELPERS,
    MAX_FORMULA_COEFFICIENTS,
    MAX_FORMULA_TERMS,
    MAX_FORMULA_UNKNOWNS,
    MAX_LOG_HAZARD,
    LifeModel,
)
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import RunTime

# The signature of a compiled formula, for numba and for ctypes. `_compile` describes the arguments.
_ARRAY = types.CPointer(types.float64)
_SIGNATURE = types.void(_ARRAY, _ARRAY, types.int64, _ARRAY, types.int64, _ARRAY, _ARRAY)
_POINTER, _INTEGER = ctypes.c_void_p, ctypes.c_int64
_CTYPES_SIGNATURE = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _INTEGER, _POINTER, _INTEGER, _POINTER, _POINTER)
# This represents a hazard of 0. Unlike minus infinity, it can be multiplied by a count of 0.
_MIN_LOG_HAZARD = -1e100
# The space for the parameters and the anchor in the list that `_varied_constants` returns.
_MAX_CONSTANTS = 6
# The indices of the five entries that describe a fitted acceleration in that list.
_OFFSET, _SCALE, _UNKNOWN_INDEX, _IS_Q10, _ANCHOR_WARMTH = range(2 * _MAX_CONSTANTS, 2 * _MAX_CONSTANTS + 5)
_compile_lock = threading.Lock()
_register_once = cache(routine)


def _varied_constants(life_model: LifeModel) -> list[float]:
    """Return the constants of a life model that has a stated distribution or a fitted acceleration.

    The list has three parts:

    1. The model's own constants, padded to `_MAX_CONSTANTS`. A parameter with a distribution has its scale factor here.
    2. A code for each constant: 0 to use it as it is, n to multiply it by unknown n, or −n to divide it by unknown n.
       These codes count the unknowns from 1.
    3. Five entries for a fitted acceleration, or zeros if there is none. Its parameter is offset + scale × unknown.
    """
    constants = [*life_model.constants, *[0.0] * _MAX_CONSTANTS][:_MAX_CONSTANTS]
    codes = [0.0] * _MAX_CONSTANTS
    index_of_value = {unknown.name: index for index, unknown in enumerate(life_model.unknowns) if unknown.is_value}
    for index, key in enumerate(life_model.parameters):
        if use := life_model.varied.get(key):
            number = index_of_value[use.name] + 1
            constants[index], codes[index] = use.scale, -number if use.is_inverse else number
    acceleration = life_model.acceleration
    if acceleration is None or not acceleration.is_fitted:
        return [*constants, *codes, *[0.0] * 5]
    if acceleration.uncertain:
        offset, scale, unknown_index = 0.0, acceleration.uncertain.scale, index_of_value[acceleration.uncertain.name]
    else:
        low, high = acceleration.default_range
        offset, scale, unknown_index = low, high - low, life_model.unknowns.index(ENERGY)
    anchor_warmth = acceleration.thermal_stress(life_model.anchored_at)
    return [*constants, *codes, offset, scale, unknown_index, acceleration.by_q10, anchor_warmth]


@routine
def _constant_in_draw(constants: Any, index: int, draw_unknowns: Any) -> Any:
    """Return one constant for one draw, by applying its code from `_varied_constants`."""
    code = int(constants[_MAX_CONSTANTS + index])
    if not code:
        return constants[index]
    return constants[index] * draw_unknowns[code - 1] if code > 0 else constants[index] / draw_unknowns[-code - 1]


@cache
def _compile(life_model: type[LifeModel], is_varied: bool) -> Any:
    """Return the C function that evaluates the formula of this class of life model.

    The function reads `constants`, `unknowns` [draw, unknown] and `terms` [term, age]. It writes `coefficients`
    [draw, coefficient], and the log hazards to `out` [draw, age]. `draws` and `ages` are the lengths of those axes.
    If `is_varied` is set, the constants must be those of `_varied_constants`.
    """
    anchor_index = len(life_model.parameters)
    coefficients_of, log_hazard_of = life_model.coefficients, life_model.log_hazard
    for function in (*FORMULA_HELPERS, coefficients_of, log_hazard_of):
        _register_once(function)

    def evaluate(constants: Any, unknowns: Any, draws: int, terms: Any, ages: int, coefficients: Any, out: Any) -> None:
        """Evaluate the formula with the same constants in every draw."""
        unknown_rows = numba.carray(unknowns, (draws, MAX_FORMULA_UNKNOWNS))
        coefficient_rows = numba.carray(coefficients, (draws, MAX_FORMULA_COEFFICIENTS))
        for draw in range(draws):
            row = coefficient_rows[draw]
            coefficients_of(constants, unknown_rows[draw], row)
            # The coefficients and the terms are passed as tuples, so that they can stay in registers.
            draw_coefficients = row[0], row[1], row[2], row[3], row[4], row[5]
            for age in range(ages):
                age_terms = terms[age], terms[ages + age], terms[2 * ages + age], terms[3 * ages + age]
                value = log_hazard_of(draw_coefficients, age_terms)
                value = value if value > _MIN_LOG_HAZARD else _MIN_LOG_HAZARD
                out[draw * ages + age] = value if value < MAX_LOG_HAZARD else MAX_LOG_HAZARD

    def varied(constants: Any, unknowns: Any, draws: int, terms: Any, ages: int, coefficients: Any, out: Any) -> None:
        """Evaluate the formula with each draw's own parameter values and acceleration factor.

        The second term of an age is its logarithm, and the third is the warmth of its storage temperature.
        """
        unknown_rows = numba.carray(unknowns, (draws, MAX_FORMULA_UNKNOWNS))
        coefficient_rows = numba.carray(coefficients, (draws, MAX_FORMULA_COEFFICIENTS))
        for draw in range(draws):
            row, draw_unknowns = coefficient_rows[draw], unknown_rows[draw]
            energy_or_q10 = 0.0
            if constants[_SCALE]:
                energy_or_q10 = constants[_OFFSET] + constants[_SCALE] * draw_unknowns[int(constants[_UNKNOWN_INDEX])]
            sensitivity = math.log(max(energy_or_q10, 1e-300)) if constants[_IS_Q10] else energy_or_q10
            equivalent_anchor = constants[anchor_index] * math.exp(sensitivity * constants[_ANCHOR_WARMTH])
            draw_constants = (
                _constant_in_draw(constants, 0, draw_unknowns),
                equivalent_anchor if anchor_index == 1 else _constant_in_draw(constants, 1, draw_unknowns),
                equivalent_anchor if anchor_index == 2 else _constant_in_draw(constants, 2, draw_unknowns),
                equivalent_anchor if anchor_index == 3 else _constant_in_draw(constants, 3, draw_unknowns),
                equivalent_anchor if anchor_index == 4 else _constant_in_draw(constants, 4, draw_unknowns),
                equivalent_anchor if anchor_index == 5 else constants[5],
            )
            coefficients_of(draw_constants, draw_unknowns, row)
            row[-1] = energy_or_q10
            draw_coefficients = row[0], row[1], row[2], row[3], row[4], row[5]
            for age in range(ages):
                log_equivalent_age = terms[ages + age] + sensitivity * terms[2 * ages + age]
                age_terms = math.exp(log_equivalent_age), log_equivalent_age, 0.0, terms[3 * ages + age]
                value = log_hazard_of(draw_coefficients, age_terms)
                value = value if value > _MIN_LOG_HAZARD else _MIN_LOG_HAZARD
                out[draw * ages + age] = value if value < MAX_LOG_HAZARD else MAX_LOG_HAZARD

    chosen = varied if is_varied else evaluate
    # numba's cache does not notice edits to other files, so the name includes a digest of the formula's source.
    modules = [function.__module__ for function in (*FORMULA_HELPERS, coefficients_of, chosen)]
    chosen.__qualname__ = f"{chosen.__name__}_{life_model.__name__}_{source_digest(modules)}"
    try:
        return numba.cfunc(_SIGNATURE, cache=has_valid_cache(chosen), error_model="numpy")(chosen)
    except OSError:
        # The cache could not be used, for example because the disk is full.
        return numba.cfunc(_SIGNATURE, error_model="numpy")(chosen)


class CompiledLifeModel:
    """This class evaluates one life model for arrays of draws.

    In every method, `unknowns` is an array [unknown, draw] on the scale that the formula takes (see `Unknown`), and
    `terms` is an array from the method `terms`. Kernels call the formula directly, with `address` and `constants`.
    """

    def __init__(self, life_model: LifeModel) -> None:
        self.life_model = life_model
        is_varied = life_model.fits_acceleration or bool(life_model.varied)
        with _compile_lock:
            self.address: int = _compile(type(life_model), is_varied).address
        self.constants = np.array(_varied_constants(life_model) if is_varied else life_model.constants, np.float64)
        self._call = _CTYPES_SIGNATURE(self.address)

    def terms(self, ages: Iterable[float], stored_at: Floats | float = SERVICE_TEMPERATURE) -> Floats:
        """Return the formula's terms as an array [term, age], for one storage temperature or one for each age."""
        conditions = np.transpose(np.broadcast_arrays(np.fromiter(ages, float), stored_at)).tolist()
        padding = [0.0] * MAX_FORMULA_TERMS
        rows = [[*self._terms_at(age, kelvin), *padding][:MAX_FORMULA_TERMS] for age, kelvin in conditions]
        return np.ascontiguousarray(np.array(rows, np.float64).reshape(-1, MAX_FORMULA_TERMS).T)

    def terms_of_units(self, ages: Sequence[float], stored_at: float, run_time: RunTime) -> Floats:
        """Return the terms [term, age] for units in a trial. A `running` model uses the run time instead of the age."""
        if self.life_model.duration is None:
            return self.terms(ages, stored_at)
        return self.terms([self.life_model.time_at(Condition(run_time=run_time))] * len(ages))

    def _terms_at(self, age: float, stored_at: float) -> Iterable[float]:
        """Return the terms of one age. A known acceleration is applied here, and a fitted one in each draw."""
        life_model = self.life_model
        if life_model.acceleration and life_model.fits_acceleration:
            return [*life_model.terms(age)[:2], life_model.acceleration.thermal_stress(stored_at)]
        return life_model.terms(life_model.equivalent_age(Condition(age, stored_at)))

    def log_hazards(self, unknowns: Floats, terms: Floats) -> Floats:
        """Return the log cumulative hazards ln(−ln S) as an array [draw, age]."""
        _, log_hazards = self._evaluate(unknowns, terms)
        return log_hazards

    def survival(self, unknowns: Floats, terms: Floats) -> Floats:
        """Return the survival probabilities and their complements as an array [S or 1 − S, age, draw]."""
        survival = np.empty((2, terms.shape[1], unknowns.shape[1]))
        survives, fails = survival
        fails[:] = self.log_hazards(unknowns, terms).T
        np.negative(np.exp(fails, out=fails), out=fails)
        np.exp(fails, out=survives)
        np.negative(np.expm1(fails, out=fails), out=fails)
        return survival

    def parameters(self, unknowns: Floats) -> dict[str, Floats]:
        """Return the draws of each parameter that can be fitted, including that of a fitted acceleration."""
        coefficient_rows, _ = self._evaluate(unknowns, self.terms([]))
        coefficients = coefficient_rows.T
        with np.errstate(over="ignore"):
            values = dict(self.life_model.parameter_values(coefficients))
        acceleration = self.life_model.acceleration
        if acceleration and acceleration.is_fitted:
            values[acceleration.parameter] = coefficients[-1]
        return values

    def _evaluate(self, unknowns: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """Call the compiled formula, and return the coefficients [draw, coefficient] and log hazards [draw, age]."""
        draws, ages = unknowns.shape[1], terms.shape[1]
        unknown_rows, coefficients = (
            np.empty((draws, MAX_FORMULA_UNKNOWNS)),
            np.zeros((draws, MAX_FORMULA_COEFFICIENTS)),
        )
        unknown_rows[:, : len(unknowns)] = unknowns.T
        log_hazards = np.empty((draws, ages))
        self._call(
            self.constants.ctypes.data,
            unknown_rows.ctypes.data,
            draws,
            terms.ctypes.data,
            ages,
            coefficients.ctypes.data,
            log_hazards.ctypes.data,
        )
        return coefficients, log_hazards
