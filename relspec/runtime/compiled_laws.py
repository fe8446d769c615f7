"""Each life law's formula, compiled when it is first needed, for many draws and many ages in one call."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from relspec.circuit.jit import routine, source_digest
from relspec.circuit.operations import Floats
from relspec.laws.law import FORMULAS, GREATEST_LOG_HAZARD, MOST_COEFFICIENTS, MOST_TERMS, MOST_UNKNOWNS, Law

_NUMBERS = types.CPointer(types.float64)
_SIGNATURE = types.void(_NUMBERS, _NUMBERS, types.int64, _NUMBERS, types.int64, _NUMBERS, _NUMBERS)
_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_CALLED_FROM_PYTHON = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _WHOLE, _POINTER, _WHOLE, _POINTER, _POINTER)
# Stands for a hazard of 0. Unlike minus infinity, it may be multiplied by a count of 0.
_LEAST_LOG_HAZARD = -1e100
_compiling = threading.Lock()
_register = cache(routine)


@cache
def _compiled(law: type[Law]) -> Any:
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

    modules = [function.__module__ for function in (*FORMULAS, coefficients_of)]
    evaluate.__qualname__ = f"{law.__name__}_{source_digest(modules)}"
    try:
        return numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(evaluate)
    except RuntimeError:
        return numba.cfunc(_SIGNATURE, error_model="numpy")(evaluate)


class CompiledLaw:
    """`unknowns` are arrays [unknown, draw] of what the formula takes."""

    def __init__(self, law: Law) -> None:
        self.law = law
        with _compiling:
            self.address: int = _compiled(type(law)).address
        self.constants = np.array(law.constants, np.float64)
        self._call = _CALLED_FROM_PYTHON(self.address)

    def terms(self, ages: Iterable[float]) -> Floats:
        """[term, age]"""
        rows = [[*self.law.terms(age), *[0.0] * MOST_TERMS][:MOST_TERMS] for age in map(float, ages)]
        return np.ascontiguousarray(np.array(rows, np.float64).reshape(-1, MOST_TERMS).T)

    def log_hazards(self, unknowns: Floats, terms: Floats) -> Floats:
        """[draw, age]"""
        return self._evaluate(unknowns, terms)[1]

    def survival(self, unknowns: Floats, terms: Floats) -> Floats:
        """[age, S or 1 − S, draw]"""
        log_survival = -np.exp(np.ascontiguousarray(self.log_hazards(unknowns, terms).T))
        return np.stack([np.exp(log_survival), -np.expm1(log_survival)], axis=1)

    def parameters(self, unknowns: Floats) -> dict[str, Floats]:
        with np.errstate(over="ignore"):
            return dict(self.law.parameter_values(self._evaluate(unknowns, self.terms([]))[0].T))

    def _evaluate(self, unknowns: Floats, terms: Floats) -> tuple[Floats, Floats]:
        draws, ages = unknowns.shape[1], terms.shape[1]
        given, coefficients = np.empty((draws, MOST_UNKNOWNS)), np.zeros((draws, MOST_COEFFICIENTS))
        given[:, : len(unknowns)] = unknowns.T
        out = np.empty((draws, ages))
        addresses = [array.ctypes.data for array in (self.constants, given, terms, coefficients, out)]
        self._call(addresses[0], addresses[1], draws, addresses[2], ages, addresses[3], addresses[4])
        return coefficients, out
