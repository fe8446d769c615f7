"""Moves along a ridge: many failures fix a node's reliability, and leave its parts free to trade among themselves."""

from __future__ import annotations

import math

import numpy as np

from relspec.circuit.evaluation import refresh
from relspec.circuit.jit import routine
from relspec.circuit.operations import Ints
from relspec.runtime.kernels.layout import (
    HOLD,
    PROPOSED,
    SCALED,
    SLOTS,
    TERMS,
    State,
    Target,
)
from relspec.runtime.kernels.points import log_hazard_of, log_own_density, log_probability, logs_of, place, point_at

# A root is found to within _MISS / _LEAST_SLOPE, which must lie well inside what counts as the same root.
_MISS, _LEAST_SLOPE, _SAME_ROOT = 1e-9, 1e-5, 1e-3


@routine
def _level(target: Target, pool: Ints, move: Ints, state: State, shift: float) -> float:
    """−ln R at the held slot, with u of the scaled designs at `shift` from where the move found them."""
    for design in pool[move[SCALED] : move[SLOTS]]:
        p, q, z = point_at(state.old_points[design, 3] + shift)
        place(state.points, state.values, target.when_new, np.int64(design), p, q, z)
    refresh(target.operations, target.parameters, state.values, pool, np.int64(move[SLOTS]), np.int64(move[TERMS]))
    return -log_probability(state.values, np.int64(move[HOLD]))


@routine
def _solve(target: Target, pool: Ints, move: Ints, state: State, level: float, shift: float) -> tuple[float, float]:
    """The shift that gives this level, and the logarithm of the level's slope there; NaN when there is none.

    The logarithm of what the scaled designs add to the level is nearly linear in the shift, so secants are quick.
    """
    floor = _level(target, pool, move, state, -1e300)
    if not abs(level - floor) > 1e-6 * level:
        return math.nan, math.nan
    slope, before, missed = 1.0, math.nan, math.nan
    for _ in range(25):
        added = (_level(target, pool, move, state, shift) - floor) / (level - floor)
        miss = math.log(added) if added > 0 else math.nan
        if abs(miss) < _MISS:
            slope = (_level(target, pool, move, state, shift + 1e-5) - floor) / (level - floor) - added
            if abs(slope) < 1e-5 * _LEAST_SLOPE:
                break
            return shift, math.log(abs(slope * (level - floor)))
        if before == before:
            slope = (miss - missed) / (shift - before)
        if not abs(slope) > _LEAST_SLOPE or miss != miss:
            break
        before, missed = shift, miss
        shift -= max(-20.0, min(20.0, miss / slope))
    return math.nan, math.nan


@routine
def _swap_proposed(target: Target, pool: Ints, move: Ints, state: State) -> None:
    old, points = state.old_points, state.points
    for design in pool[move[PROPOSED] : move[SCALED]]:
        p, q, z = old[design, 0], old[design, 1], old[design, 2]
        old[design, 0], old[design, 1], old[design, 2] = points[design, 0], points[design, 1], points[design, 2]
        place(points, state.values, target.when_new, np.int64(design), p, q, z)


@routine
def compensate(target: Target, pool: Ints, move: Ints, state: State, level: float) -> float:
    """Moves along a ridge: after a proposal, scales other designs to restore the level. Returns the log ratio."""
    start, end = np.int64(move[SCALED]), np.int64(move[SLOTS])
    for design in pool[start:end]:
        log_p, log_q = logs_of(state.points[design, 0], state.points[design, 1], state.points[design, 2])
        state.old_points[design, 3] = log_hazard_of(log_p, log_q)
    ratio = -log_own_density(target.shapes, state.points, pool, start, end)
    shift, new_slope = _solve(target, pool, move, state, level, 0.0)
    if shift != shift:
        return math.nan
    # The move back must be found too, and arrive where this one began; otherwise the chain would drift one way.
    _swap_proposed(target, pool, move, state)
    back, old_slope = _solve(target, pool, move, state, level, shift)
    _swap_proposed(target, pool, move, state)
    if not abs(back) < _SAME_ROOT:
        return math.nan
    _level(target, pool, move, state, shift)
    return ratio + log_own_density(target.shapes, state.points, pool, start, end) + old_slope - new_slope
