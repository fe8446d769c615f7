"""The kernels that draw designs: independently, or by Metropolis–Hastings moves where factors tie them together.

A design's value is a point (p, q, z). z = ln(q/p) is kept only for when p or q has all but underflowed.
Densities are per unit of u = ln(−ln p), in which a series is a sum of exponentials and a spike at 1 is a long tail.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from relspec.circuit.evaluation import refresh
from relspec.circuit.jit import Index, kernel, routine
from relspec.circuit.operations import Floats, Ints

TINY = 1e-290
# A root is found to within _MISS / _LEAST_SLOPE, which must lie well inside what counts as the same root.
_MISS, _LEAST_SLOPE, _SAME_ROOT = 1e-9, 1e-5, 1e-3
# How a move proposes: from the designs' own densities, from a mixture fitted to the chains, by a common step in u,
# or along the difference of two earlier points: in ln p, where the ridges of series are straight, or in ln q.
REDRAW, FITTED, STEP, ALONG_LOG_P, ALONG_LOG_Q = range(5)
# A move's columns. Its lists lie in `pool`: the designs that it proposes, those that it then scales so as to keep
# the probability at HOLD as it was, the slots above them all, and the factors among those.
KIND, PROPOSED, SCALED, SLOTS, FACTORS, END, HOLD, FIRST_FIT, LAST_FIT = range(9)


class Target(NamedTuple):
    """The posterior of the tied designs, on a circuit cut down to its factors."""

    operations: Ints
    parameters: Floats
    shapes: Floats
    when_new: Floats
    factors: Ints
    counts: Floats
    # The designs that move, and the row of the output that each is written to (-1 for none).
    outputs: Ints


class Schedule(NamedTuple):
    moves: Ints
    pool: Ints
    chances: Floats
    # For each cluster: its first move, the end of its moves, and its sweeps for each draw.
    clusters: Ints
    # [fit, design]: the two shapes of a beta distribution, and the logarithm of its normalising constant.
    fits: Floats
    # [point, design]: ln p and ln q at points that the warm-up visited.
    visited: Floats


class State(NamedTuple):
    points: Floats
    values: Floats
    log_factors: Floats
    # For each move: the size of its step, its tries and its acceptances.
    tuning: Floats
    # Room for what a move overwrites.
    old_points: Floats
    new_factors: Floats
    mixture: Floats


@routine
def _gamma(random: Generator, shape: float) -> float:
    """Marsaglia and Tsang (2000) for a shape of 1 or more, with a squeeze that tightens as the shape grows."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = random.standard_normal()
        root, u = 1 + c * x, random.random()
        if root > 0:
            cube = root * root * root
            if (1 - u) * 108 * d * min(root, 1.0) > (x * x) ** 2 or math.log(u) < x * x / 2 + d * (
                1 - cube + math.log(cube)
            ):
                return d * cube


@routine
def _log_gamma_draw(random: Generator, shape: float) -> float:
    boost = random.standard_exponential() / shape if shape < 1 else 0.0
    return math.log(_gamma(random, shape + (shape < 1))) - boost


@routine
def _beta(random: Generator, a: float, b: float) -> tuple[float, float, float]:
    if a >= 8 and b <= 4 and b == int(b):
        # After a few whole failures, −ln p is a short sum of exponentials.
        hazard = 1e-200
        for failure in range(int(b)):
            hazard += random.standard_exponential() / (a + failure)
        q = -math.expm1(-hazard)
        return 1 - q, q, 0.0
    if a >= 1 and b >= 1:
        works, fails = _gamma(random, a), _gamma(random, b)
        share = 1 / (works + fails)
        return works * share, fails * share, 0.0
    z = _log_gamma_draw(random, b) - _log_gamma_draw(random, a)
    odds = math.exp(-abs(z))
    return (odds / (1 + odds), 1 / (1 + odds), z) if z > 0 else (1 / (1 + odds), odds / (1 + odds), z)


@routine
def _logs(p: float, q: float, z: float) -> tuple[float, float]:
    if q < 0.5:
        return math.log1p(-q) if q < 1e-3 else math.log(p), z if q < TINY else math.log(q)
    return -z if p < TINY else math.log(p), math.log1p(-p)


@routine
def _log_hazard(log_p: float, log_q: float) -> float:
    return log_q if log_q < -40 else math.log(-log_p)


@routine
def _point(u: float) -> tuple[float, float, float]:
    hazard = math.exp(min(u, 700.0))
    if hazard < 0.5:
        q = -math.expm1(-hazard)
        return 1 - q, q, u
    p = math.exp(-hazard)
    return p, 1 - p, hazard


@routine
def _own_draw(random: Generator, a: float, b: float, c: float) -> tuple[float, float, float]:
    if c != 1 and b == 1:
        return _point(_log_gamma_draw(random, c) - math.log(a))
    while True:
        p, q, z = _beta(random, a, b - 1 + c if c != 1 else b)
        if c == 1 or q < 1e-17:
            return p, q, z
        # The balanced density is this beta's times (q / −ln p)^(1 − c), which is at most 1.
        if random.standard_exponential() > (1 - c) * math.log(-_logs(p, q, z)[0] / q):
            return p, q, z


@kernel
def draw_independent(random: Generator, shapes: Floats, rows: Ints, draws: int, out: Floats) -> None:
    for design in range(len(rows)):
        a, b, c, row = shapes[design, 0], shapes[design, 1], shapes[design, 2], rows[design]
        for draw in range(draws):
            out[row, 0, draw], out[row, 1, draw], _ = _own_draw(random, a, b, c)


@routine
def _place(points: Floats, values: Floats, when_new: Floats, design: Index, p: float, q: float, z: float) -> None:
    points[design, 0], points[design, 1], points[design, 2] = p, q, z
    values[2 * design + 2], values[2 * design + 3] = p * when_new[design, 0], q + p * when_new[design, 1]


@routine
def _log_probability(values: Floats, reference: Index) -> float:
    other = values[reference ^ 1]
    return math.log1p(-other) if other < 1e-3 else math.log(max(values[reference], 1e-320))


@routine
def _log_own_density(shapes: Floats, points: Floats, pool: Ints, start: Index, end: Index) -> float:
    total = 0.0
    for design in pool[start:end]:
        log_p, log_q = _logs(points[design, 0], points[design, 1], points[design, 2])
        total += shapes[design, 0] * log_p + (shapes[design, 1] - 1) * log_q
        total += shapes[design, 2] * _log_hazard(log_p, log_q)
    return total


@routine
def _log_weight(
    shapes: Floats, points: Floats, fits: Floats, mixture: Floats, designs: Ints, first: Index, last: Index
) -> float:
    """The designs' own density over that of the fitted mixture."""
    total = 0.0
    for fit in range(first, last):
        mixture[fit] = 0.0
    for design in designs:
        log_p, log_q = _logs(points[design, 0], points[design, 1], points[design, 2])
        total += shapes[design, 0] * log_p + shapes[design, 1] * log_q
        if shapes[design, 2] != 1:
            total += (shapes[design, 2] - 1) * _log_hazard(log_p, log_q)
        for fit in range(first, last):
            mixture[fit] += fits[fit, design, 0] * log_p + fits[fit, design, 1] * log_q - fits[fit, design, 2]
    density = mixture[first]
    for fit in range(first + 1, last):
        density = max(density, mixture[fit]) + math.log1p(math.exp(-abs(density - mixture[fit])))
    return total - density


@routine
def _level(target: Target, pool: Ints, move: Ints, state: State, shift: float) -> float:
    """−ln R at the held slot, with u of the scaled designs at `shift` from where the move found them."""
    for design in pool[move[SCALED] : move[SLOTS]]:
        p, q, z = _point(state.old_points[design, 3] + shift)
        _place(state.points, state.values, target.when_new, np.int64(design), p, q, z)
    refresh(target.operations, target.parameters, state.values, pool, np.int64(move[SLOTS]), np.int64(move[FACTORS]))
    return -_log_probability(state.values, np.int64(move[HOLD]))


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
        _place(points, state.values, target.when_new, np.int64(design), p, q, z)


@routine
def _compensate(target: Target, pool: Ints, move: Ints, state: State, level: float) -> float:
    """Moves along a ridge: after a proposal, scales other designs to restore the level. Returns the log ratio."""
    start, end = np.int64(move[SCALED]), np.int64(move[SLOTS])
    for design in pool[start:end]:
        log_p, log_q = _logs(state.points[design, 0], state.points[design, 1], state.points[design, 2])
        state.old_points[design, 3] = _log_hazard(log_p, log_q)
    ratio = -_log_own_density(target.shapes, state.points, pool, start, end)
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
    return ratio + _log_own_density(target.shapes, state.points, pool, start, end) + old_slope - new_slope


@routine
def _step(random: Generator, target: Target, schedule: Schedule, state: State, index: Index) -> float:
    """A proposal near the present point. Returns the log ratio of all but the factors."""
    move, pool, points, shapes = schedule.moves[index], schedule.pool, state.points, target.shapes
    start, end = np.int64(move[PROPOSED]), np.int64(move[SCALED])
    if move[KIND] == STEP:
        ratio = -_log_own_density(shapes, points, pool, start, end)
        # Now and then a long step, which can cross to another mode.
        size = 3.0 if random.random() < 0.1 else state.tuning[index, 0]
        shift = size * random.standard_normal()
        for design in pool[start:end]:
            log_p, log_q = _logs(points[design, 0], points[design, 1], points[design, 2])
            p, q, z = _point(_log_hazard(log_p, log_q) + shift)
            _place(points, state.values, target.when_new, np.int64(design), p, q, z)
        return ratio + _log_own_density(shapes, points, pool, start, end)
    visited, side, ratio = schedule.visited, move[KIND] - ALONG_LOG_P, 0.0
    one, other = int(random.random() * len(visited)), int(random.random() * len(visited))
    shift = state.tuning[index, 0] * random.standard_normal()
    for design in pool[start:end]:
        log_p, log_q = _logs(points[design, 0], points[design, 1], points[design, 2])
        moved = (log_q if side else log_p) + shift * (visited[one, design, side] - visited[other, design, side])
        rest = math.log(-math.expm1(moved)) if moved > -1 else math.log1p(-math.exp(moved))
        if not (moved < -TINY and rest < -TINY and log_p < -TINY and log_q < -TINY):
            return math.nan
        new_p, new_q = (rest, moved) if side else (moved, rest)
        ratio += (shapes[design, 0] - side) * (new_p - log_p) + (shapes[design, 1] - 1 + side) * (new_q - log_q)
        ratio += (shapes[design, 2] - 1) * (_log_hazard(new_p, new_q) - _log_hazard(log_p, log_q))
        _place(points, state.values, target.when_new, np.int64(design), math.exp(new_p), math.exp(new_q), new_q - new_p)
    return ratio


@kernel
def advance(
    random: Generator,
    target: Target,
    schedule: Schedule,
    state: State,
    learning: float,
    draws: int,
    out: Floats,
    trace: Floats,
) -> None:
    """Writes draws to the first columns of `out`, and the factors' logarithms to `trace` if it has rows."""
    operations, parameters, shapes, when_new, factors, counts, outputs = target
    moves, pool, chances, clusters, fits, _ = schedule
    points, values, log_factors, tuning, old_points, new_factors, mixture = state
    for draw in range(draws):
        for cluster in range(len(clusters)):
            for _ in range(clusters[cluster, 2]):
                for index in range(clusters[cluster, 0], clusters[cluster, 1]):
                    if chances[index] < 1 and random.random() >= chances[index]:
                        continue
                    kind, hold = moves[index, KIND], np.int64(moves[index, HOLD])
                    first_slot, first_factor = np.int64(moves[index, SLOTS]), np.int64(moves[index, FACTORS])
                    for at in range(moves[index, PROPOSED], first_slot):
                        design = np.int64(pool[at])
                        for column in range(3):
                            old_points[design, column] = points[design, column]
                    level = -_log_probability(values, hold) if hold else 0.0
                    ratio = 0.0
                    designs = pool[moves[index, PROPOSED] : moves[index, SCALED]]
                    if kind == REDRAW:
                        for design in designs:
                            p, q, z = _own_draw(random, shapes[design, 0], shapes[design, 1], shapes[design, 2])
                            _place(points, values, when_new, np.int64(design), p, q, z)
                    elif kind == FITTED:
                        first_fit, last_fit = np.int64(moves[index, FIRST_FIT]), np.int64(moves[index, LAST_FIT])
                        ratio = -_log_weight(shapes, points, fits, mixture, designs, first_fit, last_fit)
                        fit = first_fit + (
                            int(random.random() * (last_fit - first_fit)) if last_fit > first_fit + 1 else 0
                        )
                        for design in designs:
                            p, q, z = _beta(random, fits[fit, design, 0], fits[fit, design, 1])
                            _place(points, values, when_new, np.int64(design), p, q, z)
                        ratio += _log_weight(shapes, points, fits, mixture, designs, first_fit, last_fit)
                    else:
                        ratio = _step(random, target, schedule, state, np.int64(index))
                    if hold:
                        ratio += _compensate(target, pool, moves[index], state, level)
                    else:
                        refresh(operations, parameters, values, pool, first_slot, first_factor)
                    for at in range(first_factor, moves[index, END]):
                        factor = pool[at]
                        new_factors[factor] = _log_probability(values, np.int64(factors[factor]))
                        ratio += counts[factor] * (new_factors[factor] - log_factors[factor])
                    accepted = ratio >= 0 or random.standard_exponential() > -ratio
                    tuning[index, 1] += 1
                    if learning and kind >= STEP:
                        tuning[index, 0] = min(tuning[index, 0] * math.exp(learning * (accepted - 0.35)), 1e4)
                    if accepted:
                        tuning[index, 2] += 1
                        for at in range(first_factor, moves[index, END]):
                            log_factors[pool[at]] = new_factors[pool[at]]
                        continue
                    for at in range(moves[index, PROPOSED], first_slot):
                        design = np.int64(pool[at])
                        p, q, z = old_points[design, 0], old_points[design, 1], old_points[design, 2]
                        _place(points, values, when_new, design, p, q, z)
                    refresh(operations, parameters, values, pool, first_slot, first_factor)
        for at, row in enumerate(outputs):
            if row >= 0:
                out[row, 0, draw], out[row, 1, draw] = points[at, 0], points[at, 1]
        for factor in range(len(trace)):
            trace[factor, draw] = log_factors[factor]
