"""Each life law's formula, compiled when it is first needed, for many draws and many ages in one call."""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from relspec.circuit.jit import routine, source_digest
from relspec.circuit.operations import Floats
from relspec.laws.law import (
    ACTIVATION_ENERGY,
    FORMULAS,
    GREATEST_LOG_HAZARD,
    MOST_COEFFICIENTS,
    MOST_TERMS,
    MOST_UNKNOWNS,
    Law,
)
from relspec.quantities.temperatures import GREATEST_ENERGY, LEAST_ENERGY, USUAL

_NUMBERS = types.CPointer(types.float64)
_SIGNATURE = types.void(_NUMBERS, _NUMBERS, types.int64, _NUMBERS, types.int64, _NUMBERS, _NUMBERS)
_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_CALLED_FROM_PYTHON = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _WHOLE, _POINTER, _WHOLE, _POINTER, _POINTER)
# Stands for a hazard of 0. Unlike minus infinity, it may be multiplied by a count of 0.
_LEAST_LOG_HAZARD = -1e100
# Of a law whose activation energy is fitted: its parameters and its anchor.
_MOST_CONSTANTS = 6
_compiling = threading.Lock()
_register = cache(routine)


@cache
def _compiled(law: type[Law], fits_energy: bool) -> Any:
    anchor = len(law.parameters)
    coefficients_of, log_hazard_of = law.coefficients, law.log_hazard
    for function in (*FORMULAS, coefficients_of, log_hazard_of):
        _register(function)

    def evaluate(constants: Any, unknowns: Any, draws: int, terms: Any, ages: int, coefficients: Any, out: Any) -> None:
        """From `unknowns` [draw, unknown] and `terms` [term, age] to `coefficients` [draw, …] and `out` [draw, age]."""
        given, made = (
            numba.carray(unknowns, (draws, MOST_UNKNOWNS)),
            numba.carray(coefficients, (draws, MOST_COEFFICIENTS)),
        )
        for draw in range(draws):
            c = made[draw]
            coefficients_of(constants, given[draw], c)
            # As tuples, both can stay in registers.
            held = c[0], c[1], c[2], c[3], c[4], c[5]
            for age in range(ages):
                value = log_hazard_of(
                    held, (terms[age], terms[ages + age], terms[2 * ages + age], terms[3 * ages + age])
                )
                value = value if value > _LEAST_LOG_HAZARD else _LEAST_LOG_HAZARD
                out[draw * ages + age] = value if value < GREATEST_LOG_HAZARD else GREATEST_LOG_HAZARD

    def accelerated(
        constants: Any, unknowns: Any, draws: int, terms: Any, ages: int, coefficients: Any, out: Any
    ) -> None:
        """The same, with each age and the anchor first made equivalent by the activation energy of that draw.

        After the law's own constants come that unknown's place and the anchor's warmth. An age's is its third term.
        """
        given = numba.carray(unknowns, (draws, MOST_UNKNOWNS))
        made = numba.carray(coefficients, (draws, MOST_COEFFICIENTS))
        for draw in range(draws):
            c = made[draw]
            energy = LEAST_ENERGY + (GREATEST_ENERGY - LEAST_ENERGY) * given[draw, int(constants[_MOST_CONSTANTS])]
            equivalent = constants[anchor] * math.exp(energy * constants[_MOST_CONSTANTS + 1])
            k = constants
            own = (
                k[0],
                equivalent if anchor == 1 else k[1],
                equivalent if anchor == 2 else k[2],
                equivalent if anchor == 3 else k[3],
                equivalent if anchor == 4 else k[4],
                equivalent if anchor == 5 else k[5],
            )
            coefficients_of(own, given[draw], c)
            c[-1] = energy
            held = c[0], c[1], c[2], c[3], c[4], c[5]
            for age in range(ages):
                log_age = terms[ages + age] + energy * terms[2 * ages + age]
                value = log_hazard_of(held, (math.exp(log_age), log_age, 0.0, 0.0))
                value = value if value > _LEAST_LOG_HAZARD else _LEAST_LOG_HAZARD
                out[draw * ages + age] = value if value < GREATEST_LOG_HAZARD else GREATEST_LOG_HAZARD

    chosen = accelerated if fits_energy else evaluate
    modules = [function.__module__ for function in (*FORMULAS, coefficients_of)]
    chosen.__qualname__ = f"{chosen.__name__}_{law.__name__}_{source_digest(modules)}"
    try:
        return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(chosen)
    except RuntimeError:
        return numba.cfunc(_SIGNATURE, error_model="numpy")(chosen)


class CompiledLaw:
    """`unknowns` are arrays [unknown, draw] of what the formula takes."""

    def __init__(self, law: Law) -> None:
        self.law = law
        with _compiling:
            self.address: int = _compiled(type(law), law.fits_energy).address
        self.constants = np.array(law.constants, np.float64)
        if law.acceleration and law.fits_energy:
            own = np.pad(self.constants, (0, _MOST_CONSTANTS - len(self.constants)))
            self.constants = np.append(own, [len(law.unknowns) - 1, law.acceleration.warmth(law.anchored_at)])
        self._call = _CALLED_FROM_PYTHON(self.address)

    def terms(self, ages: Iterable[float], stored_at: Floats | float = USUAL) -> Floats:
        """[term, age]"""
        conditions = np.transpose(np.broadcast_arrays(np.fromiter(ages, float), stored_at)).tolist()
        rows = [[*self._terms_at(*each), *[0.0] * MOST_TERMS][:MOST_TERMS] for each in conditions]
        return np.ascontiguousarray(np.array(rows, np.float64).reshape(-1, MOST_TERMS).T)

    def _terms_at(self, age: float, stored_at: float) -> Iterable[float]:
        law = self.law
        if law.acceleration and law.fits_energy:
            return [*law.terms(age), law.acceleration.warmth(stored_at)]
        return law.terms(law.equivalent(age, stored_at))

    def log_hazards(self, unknowns: Floats, terms: Floats) -> Floats:
        """[draw, age]"""
        return self._evaluate(unknowns, terms)[1]

    def survival(self, unknowns: Floats, terms: Floats) -> Floats:
        """[age, S or 1 − S, draw]"""
        log_survival = -np.exp(np.ascontiguousarray(self.log_hazards(unknowns, terms).T))
        return np.stack([np.exp(log_survival), -np.expm1(log_survival)], axis=1)

    def parameters(self, unknowns: Floats) -> dict[str, Floats]:
        coefficients = self._evaluate(unknowns, self.terms([]))[0].T
        with np.errstate(over="ignore"):
            values = dict(self.law.parameter_values(coefficients))
        return values | {ACTIVATION_ENERGY: coefficients[-1]} if self.law.fits_energy else values

    def _evaluate(self, unknowns: Floats, terms: Floats) -> tuple[Floats, Floats]:
        draws, ages = unknowns.shape[1], terms.shape[1]
        given, coefficients = np.empty((draws, MOST_UNKNOWNS)), np.zeros((draws, MOST_COEFFICIENTS))
        given[:, : len(unknowns)] = unknowns.T
        out = np.empty((draws, ages))
        addresses = [array.ctypes.data for array in (self.constants, given, terms, coefficients, out)]
        self._call(addresses[0], addresses[1], draws, addresses[2], ages, addresses[3], addresses[4])
        return coefficients, out
