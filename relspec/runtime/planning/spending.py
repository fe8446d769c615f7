"""This module does the arithmetic of keeping a plan within a budget."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.runtime.planning.further_trials import MOST_TRIALS

# Money is left unspent if all of it could not remove this fraction of the target's probability of failure.
NEGLIGIBLE_GAIN = 1e-3


def total_cost(costs: Iterable[float], counts: Iterable[float]) -> float:
    """Return the cost of whole numbers of trials. The sum is decimal, so that three trials at 0.1 cost exactly 0.3."""
    return float(sum(Fraction(repr(float(cost))) * int(count) for cost, count in zip(costs, counts, strict=True)))


def affordable_count(money: float, cost: float) -> int:
    """Return how many trials some money pays for. The last may exceed it by a rounding error: see `within_budget`."""
    return min(max(math.floor(money / cost + 1e-9), 0), MOST_TRIALS)


def within_budget(plan: Floats, costs: Floats, budget: float) -> Floats:
    """Return a plan of whole numbers without any last trial that only a rounding error made affordable."""
    plan = plan.copy()
    while total_cost(costs, plan) > budget:
        plan[np.argmax(plan * costs)] -= 1
    return plan


def topped_up(plan: Floats, costs: Floats, budget: float, order: Iterable[int]) -> Floats:
    """Return a plan with the rest of the budget spent on as many trials as possible of each node in `order`."""
    plan = plan.copy()
    for node in order:
        plan[node] = min(plan[node] + affordable_count(budget - float(costs @ plan), costs[node]), MOST_TRIALS)
    return plan
