"""The cheapest mix of further trials: descent in real numbers from several starts, then a search among whole ones."""

from __future__ import annotations

import math
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from relspec.circuit.operations import Flags, Floats
from relspec.runtime.analyses.further_trials import FurtherTrials, Size, WeightedDraws
from relspec.runtime.answers import Sampled

# Nanoseconds, for each draw that the model asks for, to spend on the final choice among whole numbers.
_FINE_WORK = 7000
# Each restart leaves out one dear redundant node, to look for another optimum.
_MOST_RESTARTS = 6


class _Expansion(NamedTuple):
    """The log odds of the confidence near a plan, to second order, and the covariance that bounds "near"."""

    at: Floats
    value: float
    slope: Floats
    curvature: Floats
    spread: Floats


def cheapest_mix(further: FurtherTrials, costs: Floats, rivals: list[Size], redundant: Flags) -> Size | None:
    """`rivals` are plans that are known to work. `redundant` nodes make separate optima: test this one, or that one."""
    everything = np.ones(len(costs), np.bool_)
    best = _from_start(further, costs, everything)
    if best is None and not further.engine.joint.monotone:
        # Under a `not`, passes of one node can undo those of another.
        subsets = [*np.eye(len(costs), dtype=np.bool_), *~np.eye(len(costs), dtype=np.bool_)]
        plans = (_from_start(further, costs, allowed) for allowed in subsets)
        best = next((plan for plan in plans if plan is not None), None)
    if best is None:
        return min(rivals, key=lambda size: float(costs @ size.trials), default=None)
    dearest = [index for index in np.argsort(-best * costs).tolist() if redundant[index]]
    for index in dearest[: _MOST_RESTARTS if len(costs) <= 8 else 2]:
        if best[index] * costs[index] >= 0.03 * (costs @ best):
            other = _from_start(further, costs, np.arange(len(costs)) != index, float(costs @ best))
            best = other if other is not None and costs @ other < 0.99 * (costs @ best) else best
    for rival in rivals:
        if costs @ rival.trials < 0.97 * (costs @ best):
            best = np.array(rival.trials, float)
    best = _descend(further, costs, best, everything, further.engine.settings.draws // 2, 1.0, 3)
    confirmed = _confirmed(further, costs, best) or _rounded_up(further, best)
    return min(
        [*rivals, *([confirmed] if confirmed else [])], key=lambda size: float(costs @ size.trials), default=None
    )


def _from_start(further: FurtherTrials, costs: Floats, allowed: Flags, to_beat: float = math.inf) -> Floats | None:
    """Starts by spending the same on every allowed node."""
    direction = allowed / costs
    if to_beat < math.inf:
        # Not even the whole budget on each node at once: no mix of them can do better.
        passes = to_beat * direction
        if further.draws_after(passes).probability(passes) < further.claim.confidence.value - 0.02:
            return None
    direction = allowed / np.minimum(costs, 1e4 * costs[allowed].min())
    multiple = further.scale(direction)
    return None if multiple is None else _descend(further, costs, multiple * direction, allowed, 16_384, 2.0, 40)


def _descend(
    further: FurtherTrials, costs: Floats, passes: Floats, allowed: Flags, draws: int, trust: float, rounds: int
) -> Floats:
    goal, idle = further.aim(), 0
    for _ in range(rounds):
        before, (passes, reached) = (
            passes,
            _best_nearby(further.draws_after(passes, draws=draws), costs, allowed, goal, trust),
        )
        if not reached:
            passes = passes + 1e-3 * allowed
            passes *= further.scale(passes, start=1.0) or 1.0
        idle = idle + 1 if costs @ passes > 0.985 * (costs @ before) else 0
        if idle == 2:
            break
    return passes


def _log_odds(probability: float) -> float:
    bounded = min(max(probability, 1e-12), 1 - 1e-12)
    return math.log(bounded / (1 - bounded))


def _value_and_slope(drawn: WeightedDraws, passes: Floats) -> tuple[float, Floats]:
    weights = drawn.weights(passes)
    chance = min(max(float(weights[drawn.reached].sum()), 1e-12), 1 - 1e-12)
    return _log_odds(chance), np.einsum("ij,j", drawn.logs, weights * (drawn.reached - chance)) / (
        chance * (1 - chance)
    )


def _covariance(logs: Floats) -> Floats:
    sample = logs[:, :: max(1, logs.shape[1] // 32_768)]
    sample = sample - sample.mean(axis=1, keepdims=True) if sample.size else sample
    return np.einsum("ik,jk", sample, sample) / max(sample.shape[1], 1)


def _best_nearby(drawn: WeightedDraws, costs: Floats, allowed: Flags, goal: float, trust: float) -> tuple[Floats, bool]:
    """The cheapest plan among those for which these draws can be reweighted, and whether it meets the goal."""
    from scipy.optimize import minimize

    spread = _covariance(drawn.logs)
    unit = 1 / np.sqrt(np.maximum(spread.diagonal(), 1e-40))
    free = allowed & (spread.diagonal() > 1e-40)
    start = drawn.passes * free
    unit = np.where(free, unit, 0.0)
    back = np.minimum(start / np.maximum(unit, 1e-300), 0.5 * np.minimum(1, -drawn.logs.mean(axis=1) * unit))
    correlation, prices = spread * np.outer(unit, unit), costs * unit / max(float(np.linalg.norm(costs * unit)), 1e-300)
    known: dict[bytes, tuple[float, Floats]] = {}

    def at(x: Floats) -> tuple[float, Floats]:
        if x.tobytes() not in known:
            known[x.tobytes()] = _value_and_slope(drawn, start + x * unit)
        return known[x.tobytes()]

    constraints = [
        {"type": "ineq", "fun": lambda x: at(x)[0] - _log_odds(goal), "jac": lambda x: at(x)[1] * unit},
        {"type": "ineq", "fun": lambda x: trust - x @ correlation @ x, "jac": lambda x: -2 * correlation @ x},
    ]
    bounds = [(-low, 3.0 * moves) for low, moves in zip(back, free, strict=True)]
    options = {"maxiter": 25, "ftol": 1e-3}
    x = minimize(
        lambda x: prices @ x, 0 * unit, jac=lambda _: prices, bounds=bounds, constraints=constraints, options=options
    ).x
    if x @ correlation @ x > 1.5 * trust or at(x)[0] < _log_odds(goal) - 0.1:
        return start, False
    return np.maximum(start + x * unit, 0), True


def _confirmed(further: FurtherTrials, costs: Floats, passes: Floats) -> Size | None:
    """Whole numbers from many draws, and then fresh draws of the very posterior that the plan would produce."""
    draws, everything = further.engine.settings.draws, np.ones(len(costs), np.bool_)
    for _ in range(3):
        drawn = further.draws_after(passes, draws=draws, work=_FINE_WORK)
        goal = further.aim(drawn.judged(passes).error)
        nearby = _best_nearby(drawn, costs, everything, goal, 0.3)[0] if len(costs) <= 8 else passes
        plan = _whole_numbers(drawn, costs, nearby, goal)
        if plan is None:
            passes = np.ceil(passes * 1.1)
            continue
        if (exact := further.exact_probability(plan)) is not None:
            return _trimmed(further, costs, plan, exact)
        planned, fresh = drawn.judged(plan), further.draws_after(plan, draws=draws).judged(plan)
        share = (planned.error**2 + 1e-18) / (planned.error**2 + fresh.error**2 + 2e-18)
        pooled = Sampled(planned.value + share * (fresh.value - planned.value), planned.error * math.sqrt(1 - share))
        if pooled.value >= further.aim() and fresh.value > planned.value - 4 * math.hypot(planned.error, fresh.error):
            return Size(tuple(map(int, plan)), pooled)
        passes = plan
    return None


def _rounded_up(further: FurtherTrials, passes: Floats) -> Size | None:
    """Where costs are so uneven that no nearby plan makes up for one dear trial: more of everything, until it holds."""
    for growth in (0, *(0.01 * 2**step for step in range(20))):
        plan = np.ceil(passes * (1 + growth) - 1e-6)
        reached = further.draws_after(plan, draws=further.engine.settings.draws).judged(plan)
        if reached.value >= further.aim(reached.error):
            return Size(tuple(map(int, plan)), reached)
    return None


def _trimmed(further: FurtherTrials, costs: Floats, plan: Floats, probability: float) -> Size:
    """An exact confidence needs no margin for sampling error."""
    for index in np.argsort(-costs):
        step = 2 ** int(math.log2(plan[index] + 1))
        while step and plan[index]:
            fewer = np.maximum(plan - step * (np.arange(len(plan)) == index), 0)
            reached = further.exact_probability(fewer) or 0.0
            if reached >= further.claim.confidence.value:
                plan, probability = fewer, reached
            step //= 2
    return Size(tuple(map(int, plan)), Sampled(probability))


def _whole_numbers(drawn: WeightedDraws, costs: Floats, passes: Floats, goal: float) -> Floats | None:
    curvature = _covariance(drawn.logs[:, drawn.reached]) - _covariance(drawn.logs[:, ~drawn.reached])
    spread, plan, best = _covariance(drawn.logs), np.round(passes), None
    target = _log_odds(goal)
    for attempt in range(10):
        value, slope = _value_and_slope(drawn, plan)
        if value >= target and (best is None or costs @ plan < costs @ best):
            best = plan
        if best is not None and attempt >= 4:
            break
        # Asking for a little more each time ends any dithering on the very edge.
        expansion = _Expansion(plan, value - target - 1e-4 * attempt**2, slope, curvature, spread)
        before, plan = plan, _local_search(expansion, costs)
        if (plan == before).all():
            break
    return best


def _local_search(expansion: _Expansion, costs: Floats) -> Floats:
    """Changes one or two nodes a little, gives a third the fewest trials that will then do, and repeats."""
    at, value, slope, curvature, spread = expansion
    one = np.eye(len(at))
    changes = [0 * at, *(size * row for row in one for size in (-3, -2, -1, 1, 2, 3))]
    active = sorted(np.lexsort((-slope / costs, at == 0))[:24].tolist())
    sizes = (-2, -1, 1, 2) if len(at) <= 8 else (-1, 1)
    changes += [a * one[i] + b * one[j] for i, j in combinations(active, 2) for a, b in product(sizes, repeat=2)]
    plan, cost = at, float(costs @ at) if value >= 0 else math.inf
    for _ in range(200):
        tried = np.maximum(np.concatenate([plan + np.array(changes), plan * (1 - one)]), 0)
        moved = tried - at
        slopes = slope + np.einsum("ci,ij", moved, curvature)
        values = value + ((slope + slopes) * moved).sum(axis=1, keepdims=True) / 2
        root = slopes**2 - 2 * curvature.diagonal() * values
        usable = (root >= 0) & (slopes > 0)
        fill = np.maximum(np.ceil(-2 * values / np.where(usable, slopes + np.sqrt(np.abs(root)), 1.0)), -tried)
        pulled = np.einsum("ci,ij", moved, spread)
        distance = (pulled * moved).sum(axis=1, keepdims=True) + 2 * fill * pulled + fill**2 * spread.diagonal()
        near = distance < max(0.3, 2 * spread.diagonal().max())
        totals = np.where(usable & near, np.einsum("ci,i", tried, costs)[:, None] + fill * costs, math.inf)
        change, node = np.unravel_index(totals.argmin(), totals.shape)
        if not totals[change, node] < cost * (1 - 1e-12):
            break
        plan, cost = tried[change] + fill[change, node] * one[node], float(totals[change, node])
    return plan
