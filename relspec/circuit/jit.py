"""How every kernel is compiled: without the GIL, without fast-math, and cached wherever a cache can be written."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

# Kernels widen their integers by hand, so that each routine is compiled for one type only.
Index = int | np.int64
F = TypeVar("F", bound=Callable[..., Any])
# Kernels allocate nothing. Counting references to their arrays would only slow them, and their compilation, down.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_routines: set[Callable[..., Any]] = set()


def kernel(function: F) -> F:
    """Called from Python."""
    # numba's cache notices edits to the kernel's own file only, so its name there says what the callees' files hold.
    function.__qualname__ += f"_{source_digest(_modules_called_from(function.__module__))}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def routine(function: F) -> F:
    """Called from kernels alone, which spares it a Python wrapper and the time to compile one."""
    _routines.add(function)
    return cast(F, numba.extending.register_jitable(**_OPTIONS)(function))


def inlined_routine(function: F) -> F:
    """For a routine in a loop that is to vectorise, or one whose many arrays would cost more to pass than its work."""
    _routines.add(function)
    return cast(F, numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function))


def source_digest(modules: Iterable[str]) -> str:
    return hashlib.sha256(b"".join(map(_source, sorted(set(modules))))).hexdigest()[:8]


@cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


def _modules_called_from(module: str) -> list[str]:
    modules = [module]
    for name in modules:
        functions = [each for each in vars(sys.modules[name]).values() if isinstance(each, FunctionType)]
        modules += sorted({each.__module__ for each in functions if each in _routines} - set(modules))
    return modules[1:]
