"""How every kernel is compiled: without the GIL, without fast-math, and cached wherever a cache can be written."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

# Kernels widen their integers by hand, so that each routine is compiled for one type only.
Index = int | np.int64
F = TypeVar("F", bound=Callable[..., Any])
# Kernels allocate nothing. Counting references to their arrays would only slow them, and their compilation, down.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Called from Python. Its cache sees edits to its own file only: clear it after editing a callee elsewhere."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def routine(function: F) -> F:
    """Called from kernels alone, which spares it a Python wrapper and the time to compile one."""
    return cast(F, numba.extending.register_jitable(**_OPTIONS)(function))
