"""This module searches for the trials within a budget that give the highest lower bound of the posterior.

A plan is the best for its cost exactly when it is the cheapest for its bound. So each round of a *climb* samples the
posterior after a plan, finds a cheaper plan with the same bound (see `nearby_plans.py`), and scales that up to the
budget again. The search is a heuristic, and has four steps:

1. It climbs from equal spending on every node, and rounds the result to whole numbers (see `exchanges.py`).
2. It climbs again without each node that has a backup, and with each expensive trial rounded up and down.
3. It compares the resulting plans on fresh draws.
4. It removes the trials that cannot raise the bound noticeably.

The bounds that the search compares are noisy, and the best of them is optimistic. None of them is reported.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.runtime.planning.exchanges import improved_by_exchanges, most_useful_first
from relspec.runtime.planning.further_trials import MOST_TRIALS, FurtherTrials
from relspec.runtime.planning.nearby_plans import Limits, Neighbourhood
from relspec.runtime.planning.spending import NEGLIGIBLE_GAIN, topped_up, within_budget
from relspec.runtime.workers import TooMuchWork

_ROUGH_DRAWS, _CLIMBING_DRAWS, _ROUNDING_DRAWS = 4096, 16_384, 49_152
# The greatest distance, as `Neighbourhood` measures it, that one round may move.
_RADIUS = 2.0
_MAX_ROUNDS = 10
# A climb ends when a round frees less than this fraction of the budget.
_MIN_SAVING = 0.005
# The most nodes for which each kind of restart is made, and the fraction of the budget that makes one worthwhile.
_MAX_RESTARTS, _LARGE_SHARE = 4, 0.1
# A restart is not rounded if its bound on the probability of failure is this many times that of the first climb.
_CLEARLY_WORSE = 1.06


class BudgetSearch:
    """This class finds plans that cost at most `budget`. `costs` has the cost of one trial of each node."""

    def __init__(self, further: FurtherTrials, costs: Floats, budget: float) -> None:
        self._further, self._costs, self._budget = further, costs, budget
        self._is_affordable = costs <= budget

    def best_plan(self, redundant: Flags) -> Floats:
        """Return the best plan of whole numbers that is found. `redundant` flags the nodes that have a backup."""
        nothing = np.zeros(len(self._costs))
        if not self._is_affordable.any():
            return nothing
        useful = self._is_affordable & (self._further.removable_risk(nothing) > 1e-9)
        if useful.sum() < 2:
            plan = topped_up(nothing, self._costs, self._budget, np.flatnonzero(useful).tolist())
        else:
            plan = self._best_of_several_climbs(useful, redundant)
        return within_budget(self._without_waste(plan), self._costs, self._budget)

    def rough_plan(self, like: Floats) -> Floats:
        """Return a good plan of whole numbers from one small set of draws, starting from the proportions of `like`."""
        limits = _allowing_only(self._is_affordable)
        passes = self._spending_all(like, limits)
        near = self._neighbourhood(passes, _ROUGH_DRAWS)
        passes = self._spending_all(_cheaper_plan(near, limits), limits)
        order = most_useful_first(near.log_odds(near.drawn.passes)[1], self._costs, self._is_affordable)
        return within_budget(
            topped_up(np.floor(passes + 1e-9), self._costs, self._budget, order), self._costs, self._budget
        )

    def _best_of_several_climbs(self, useful: Flags, redundant: Flags) -> Floats:
        limits = _allowing_only(useful)
        passes, failing = self._climb(1 / self._costs, limits)
        plans = {tuple(self._rounded(passes, useful))}
        with suppress(TooMuchWork), self._further.allowing(share=0.5):
            for start, other_limits in self._restarts(passes, limits, redundant):
                other, other_failing = self._climb(start, other_limits)
                if other_failing < _CLEARLY_WORSE * failing or other_limits.least.any():
                    plans.add(tuple(self._rounded(other, useful)))
        finalists = [np.array(plan) for plan in sorted(plans)]
        if len(finalists) == 1:
            return finalists[0]
        draws = self._further.engine.settings.draws
        return min(finalists, key=lambda plan: self._further.lower_bound(plan, draws).complement)

    def _restarts(self, passes: Floats, limits: Limits, redundant: Flags) -> Iterator[tuple[Floats, Limits]]:
        """Yield the starting plan and the limits of each further climb that may end at a better plan."""
        costs, budget, spent = self._costs, self._budget, passes * self._costs
        by_spending = np.argsort(-spent, kind="stable").tolist()
        # It may be enough to test either a node or its backup. Under a `not` gate, any node's passes may do harm.
        has_alternative = redundant | (not self._further.engine.joint.monotone)
        replaceable = [node for node in by_spending if has_alternative[node] and spent[node] > _LARGE_SHARE * budget]
        for node in replaceable[:_MAX_RESTARTS]:
            yield 1 / costs, limits.with_fixed_count(node, 0)
        expensive = [node for node in by_spending if costs[node] > _LARGE_SHARE * budget and passes[node] > 0.02]
        for node in expensive[:_MAX_RESTARTS]:
            for count in (math.floor(passes[node]), math.floor(passes[node]) + 1):
                if count * costs[node] <= budget * (1 + 1e-12):
                    yield passes, limits.with_fixed_count(node, count)

    def _neighbourhood(self, passes: Floats, draws: int) -> Neighbourhood:
        """Sample the posterior after a plan, with the plan's own lower bound as the claim."""
        drawn = self._further.draws_after(passes, draws=draws)
        bound = drawn.failing_bound(self._further.claim.confidence)
        return Neighbourhood(replace(drawn, reached=drawn.failing <= bound), self._costs)

    def _climb(self, passes: Floats, limits: Limits) -> tuple[Floats, float]:
        """Return a locally best fractional plan, and roughly its bound on the probability of failure."""
        passes = self._spending_all(passes, limits)
        for _ in range(_MAX_ROUNDS):
            near = self._neighbourhood(passes, _CLIMBING_DRAWS)
            cheaper = _cheaper_plan(near, limits)
            saving = float(self._costs @ (passes - cheaper)) / self._budget
            passes = self._spending_all(cheaper, limits)
            if saving < _MIN_SAVING or (saving < 4 * _MIN_SAVING and near.distance(cheaper) < _RADIUS / 2):
                break
        return passes, near.drawn.failing_bound(self._further.claim.confidence)

    def _spending_all(self, passes: Floats, limits: Limits) -> Floats:
        """Scale the trials of the nodes that the limits leave free, so that the plan costs the whole budget."""
        is_free = limits.most > limits.least
        if not is_free.any():
            return limits.least
        direction = np.where(is_free, passes, 0.0)
        if not direction.any():
            direction = is_free / self._costs
        money = max(self._budget - float(self._costs @ limits.least), 0.0)
        return np.minimum(limits.least + direction * money / float(self._costs @ direction), MOST_TRIALS)

    def _rounded(self, passes: Floats, useful: Flags) -> Floats:
        """Return a locally best plan of whole numbers near a fractional one."""
        plan = np.floor(passes + 1e-9)
        for _ in range(3):
            near = self._neighbourhood(plan, _ROUNDING_DRAWS)
            plan = improved_by_exchanges(near, self._costs, self._budget, useful)
            # Draws from farther away do not judge the plan well enough, so they are made again.
            if near.distance(plan) < 0.05:
                break
        return plan

    def _without_waste(self, plan: Floats) -> Floats:
        """Reduce the trials of each node whose risk has become negligible, and give the money to the other nodes."""
        negligible = NEGLIGIBLE_GAIN / len(plan)
        is_saturated = np.zeros(len(plan), np.bool_)
        for _ in range(4 * len(plan)):
            if not plan.any():
                break
            risk = self._further.removable_risk(plan)
            wasted = np.where(risk < negligible / 2, plan * self._costs, 0.0)
            if not wasted.any():
                break
            # One node is reduced at a time, because that raises the risk of any node that it backs up.
            node = int(wasted.argmax())
            is_saturated[node] = True
            # The risk of a part falls no faster than the inverse of its trials.
            kept = math.floor(plan[node] * max(risk[node] / negligible, 1e-6))
            plan = np.where(np.arange(len(plan)) == node, kept, plan)
            is_fixed = is_saturated | (plan == 0)
            limits = Limits(np.where(is_fixed, plan, 0.0), np.where(is_fixed, plan, math.inf))
            plan = np.floor(self._spending_all(plan, limits) + 1e-9)
        return plan


def _allowing_only(allowed: Flags) -> Limits:
    """Return limits that allow any number of trials of the flagged nodes, and none of the others."""
    return Limits(np.zeros(len(allowed)), np.where(allowed, math.inf, 0.0))


def _cheaper_plan(near: Neighbourhood, limits: Limits) -> Floats:
    """Return the cheapest nearby plan that gives the same bound as the plan for which the draws were made."""
    goal, _ = near.log_odds(near.drawn.passes)
    return near.cheapest_plan(near.log_odds, goal, limits, _RADIUS)
