"""The ways of proposing. Each places its new point, and returns the log ratio of all but the likelihood's terms."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from relspec.circuit.jit import Index, routine
from relspec.circuit.operations import Floats, Ints
from relspec.runtime.kernels.layout import (
    ALONG_LOG_P,
    FIRST_FIT,
    KIND,
    LAST_FIT,
    PROPOSED,
    SCALED,
    STEP,
    Schedule,
    State,
    Target,
)
from relspec.runtime.kernels.points import (
    TINY,
    log_hazard_of,
    log_own_density,
    logs_of,
    place,
    point_at,
)
from relspec.runtime.kernels.variates import beta_draw, own_draw

# Now and then a step is this long, and can cross to another mode.
_LONG_STEP, _SHARE_OF_LONG_STEPS = 3.0, 0.1


@routine
def propose_own(random: Generator, target: Target, state: State, unknowns: Ints) -> float:
    shapes = target.shapes
    for unknown in unknowns:
        p, q, z = own_draw(random, shapes[unknown, 0], shapes[unknown, 1], shapes[unknown, 2])
        place(state.points, state.values, target.when_new, np.int64(unknown), p, q, z)
    return 0.0


@routine
def _log_weight_over_fit(
    shapes: Floats, points: Floats, fits: Floats, mixture: Floats, unknowns: Ints, first: Index, last: Index
) -> float:
    """The unknowns' own density over that of the fitted mixture."""
    total = 0.0
    for fit in range(first, last):
        mixture[fit] = 0.0
    for unknown in unknowns:
        log_p, log_q = logs_of(points[unknown, 0], points[unknown, 1], points[unknown, 2])
        total += shapes[unknown, 0] * log_p + shapes[unknown, 1] * log_q
        if shapes[unknown, 2] != 1:
            total += (shapes[unknown, 2] - 1) * log_hazard_of(log_p, log_q)
        for fit in range(first, last):
            mixture[fit] += fits[fit, unknown, 0] * log_p + fits[fit, unknown, 1] * log_q - fits[fit, unknown, 2]
    density = mixture[first]
    for fit in range(first + 1, last):
        density = max(density, mixture[fit]) + math.log1p(math.exp(-abs(density - mixture[fit])))
    return total - density


@routine
def propose_fitted(random: Generator, target: Target, schedule: Schedule, state: State, index: Index) -> float:
    moves, fits, points = schedule.moves, schedule.fits, state.points
    unknowns = schedule.pool[moves[index, PROPOSED] : moves[index, SCALED]]
    first, last = np.int64(moves[index, FIRST_FIT]), np.int64(moves[index, LAST_FIT])
    before = _log_weight_over_fit(target.shapes, points, fits, state.scratch, unknowns, first, last)
    fit = first + (int(random.random() * (last - first)) if last > first + 1 else 0)
    for unknown in unknowns:
        p, q, z = beta_draw(random, fits[fit, unknown, 0], fits[fit, unknown, 1])
        place(points, state.values, target.when_new, np.int64(unknown), p, q, z)
    return _log_weight_over_fit(target.shapes, points, fits, state.scratch, unknowns, first, last) - before


@routine
def propose_step(random: Generator, target: Target, schedule: Schedule, state: State, index: Index) -> float:
    """Near the present point."""
    move, pool, points, shapes = schedule.moves[index], schedule.pool, state.points, target.shapes
    start, end = np.int64(move[PROPOSED]), np.int64(move[SCALED])
    if move[KIND] == STEP:
        ratio = -log_own_density(shapes, points, pool, start, end)
        size = _LONG_STEP if random.random() < _SHARE_OF_LONG_STEPS else state.tuning[index, 0]
        shift = size * random.standard_normal()
        for unknown in pool[start:end]:
            log_p, log_q = logs_of(points[unknown, 0], points[unknown, 1], points[unknown, 2])
            p, q, z = point_at(log_hazard_of(log_p, log_q) + shift)
            place(points, state.values, target.when_new, np.int64(unknown), p, q, z)
        return ratio + log_own_density(shapes, points, pool, start, end)
    visited, side, ratio = schedule.visited, move[KIND] - ALONG_LOG_P, 0.0
    one, other = int(random.random() * len(visited)), int(random.random() * len(visited))
    shift = state.tuning[index, 0] * random.standard_normal()
    for unknown in pool[start:end]:
        log_p, log_q = logs_of(points[unknown, 0], points[unknown, 1], points[unknown, 2])
        moved = (log_q if side else log_p) + shift * (visited[one, unknown, side] - visited[other, unknown, side])
        rest = math.log(-math.expm1(moved)) if moved > -1 else math.log1p(-math.exp(moved))
        if not (moved < -TINY and rest < -TINY and log_p < -TINY and log_q < -TINY):
            return math.nan
        new_p, new_q = (rest, moved) if side else (moved, rest)
        ratio += (shapes[unknown, 0] - side) * (new_p - log_p) + (shapes[unknown, 1] - 1 + side) * (new_q - log_q)
        ratio += (shapes[unknown, 2] - 1) * (log_hazard_of(new_p, new_q) - log_hazard_of(log_p, log_q))
        place(points, state.values, target.when_new, np.int64(unknown), math.exp(new_p), math.exp(new_q), new_q - new_p)
    return ratio


@routine
def propose_swap(state: State, unknowns: Ints) -> float:
    """Of the two halves of the list, which have the same prior."""
    half = len(unknowns) // 2
    for at in range(len(unknowns)):
        for column in range(3):
            state.points[unknowns[at], column] = state.old_points[unknowns[(at + half) % len(unknowns)], column]
    return 0.0
