"""This module improves a plan of whole numbers within a budget, by exchanging trials of one node for those of another.

A Taylor expansion of the log odds of the confidence picks the most promising exchanges, and reweighting the draws
decides between them. `nearby_plans.py` defines the expansion and the distance between plans.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.runtime.planning.nearby_plans import Neighbourhood
from relspec.runtime.planning.spending import topped_up

# The most trials that an exchange names. The other node's number follows from the costs, and can be far greater.
_LARGEST_CHANGE = 3
_MAX_EXCHANGES, _MAX_PAIRED_NODES, _PLANS_REWEIGHTED = 12, 10, 16


def most_useful_first(gradient: Floats, costs: Floats, allowed: Flags) -> list[int]:
    """Return the allowed nodes whose trials raise the confidence, starting with the greatest gain for the money."""
    order = np.argsort(-gradient / costs, kind="stable").tolist()
    return [node for node in order if allowed[node] and gradient[node] > 0]


def improved_by_exchanges(near: Neighbourhood, costs: Floats, budget: float, allowed: Flags) -> Floats:
    """Return a locally best plan within the budget, starting from the plan for which the draws were made."""
    plan = near.drawn.passes
    expansion = near.expansion(plan)
    fewest = np.floor(np.maximum(np.minimum(near.fewest, plan - _LARGEST_CHANGE), 0))
    # The first exchange must be able to spend whatever rounding down has left over.
    first_order = most_useful_first(expansion.gradient, costs, allowed)
    radius = max(1.0, 2 * near.distance(topped_up(plan, costs, budget, first_order)))
    for _ in range(_MAX_EXCHANGES):
        order = most_useful_first(expansion.gradient, costs, allowed)
        others = {tuple(other) for other in _exchanges(plan, costs, budget, order)}
        nearby = [
            each for each in map(np.array, sorted(others)) if (each >= fewest).all() and near.distance(each) <= radius
        ]
        ranks = np.argsort([-expansion.log_odds(each)[0] for each in nearby], kind="stable")
        promising = [nearby[index] for index in ranks[:_PLANS_REWEIGHTED]]
        best = max([plan, *promising], key=near.drawn.probability)
        if (best == plan).all():
            break
        plan, expansion = best, near.expansion(best, reuse=expansion)
    return plan


def _exchanges(plan: Floats, costs: Floats, budget: float, order: list[int]) -> Iterator[Floats]:
    """Yield the plans that one exchange gives. Money that it leaves over is spent on the nodes in `order`."""
    nodes = list(dict.fromkeys([*np.flatnonzero(plan).tolist(), *order[:_MAX_PAIRED_NODES]]))
    identity, left_over = np.eye(len(plan)), budget - float(costs @ plan)
    for taker in order:
        yield topped_up(plan, costs, budget, [taker, *order])
        if costs[taker] <= left_over:
            yield topped_up(plan + identity[taker], costs, budget, order)
    for giver, taker in permutations(nodes, 2):
        if not plan[giver] or taker not in order[:_MAX_PAIRED_NODES]:
            continue
        for count in range(1, _LARGEST_CHANGE + 1):
            if count <= plan[giver]:
                yield topped_up(plan - count * identity[giver], costs, budget, [taker, *order])
            given_up = math.ceil((count * costs[taker] - left_over) / costs[giver] - 1e-9)
            if 0 < given_up <= plan[giver]:
                yield topped_up(plan + count * identity[taker] - given_up * identity[giver], costs, budget, order)
