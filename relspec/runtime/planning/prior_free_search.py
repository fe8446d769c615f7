"""This module searches for the cheapest passed trials that raise the prior-free bound to a target.

That bound is set by the least-tested part, so adding trials of one node alone often gains nothing. Each move of the
local search therefore changes one node, raises others until the target is met, and then trims every node to the fewest
trials that are enough. The result is not proved to be the cheapest.

For a budget, two steps alternate: spend whatever is left, and then find a cheaper plan with a slightly higher bound.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from relspec.diagnostics.progress import report_progress
from relspec.methods.marginals import probability_above
from relspec.methods.searching import first_true_integer
from relspec.plan.analyses.campaign import PriorFreeCampaignStep
from relspec.plan.prior_free import PriorFreePlan
from relspec.quantities import Probability
from relspec.runtime.engine import Engine
from relspec.runtime.planning.further_trials import MOST_TRIALS
from relspec.runtime.planning.spending import NEGLIGIBLE_GAIN, affordable_count, total_cost
from relspec.runtime.prior_free import PriorFree

# After computing this many bounds, which takes a few seconds, a search keeps the best plan that it has found.
_MAX_BOUNDS = 25_000
# For a budget: the rounds of the short search and of the full one, and how many choices of assemblies get the full one.
_ROUGH_ROUNDS, _THOROUGH_ROUNDS, _THOROUGH_CHOICES = 2, 20, 2
_FEW_NODES = 5
# The number of further trials of each node of a search.
TrialCounts = tuple[int, ...]


class PriorFreeSearch:
    """A local search for the cheapest trials of some nodes, for one choice of the assemblies that count as designs."""

    def __init__(self, step: PriorFreeCampaignStep, plan: PriorFreePlan, nodes: Sequence[str], engine: Engine) -> None:
        self.nodes = nodes
        self._wanted = step.goal.claim.value
        self._costs = [step.costs.get(node, 1.0) for node in nodes]
        self._bound = PriorFree(plan, engine.joint, step.spec.confidence)
        self._pools = [step.pools[node] for node in nodes]
        # An assembly can be treated as a design only if it has at least one trial.
        untested = {stage.node for stage in plan.stages[:-1] if not stage.own.trials}
        self._minimum = tuple(int(node in untested) for node in nodes)
        # Returns the lower bound that a plan would give.
        self.lower = cache(lambda plan: self._bound.bound(self._passes(plan)).figures.lower)

    def _meets_target(self, plan: TrialCounts) -> bool:
        return self.lower(plan).reaches(self._wanted)

    def _passes(self, plan: TrialCounts) -> Mapping[str, int]:
        """Return the passes that a plan adds to the record of each design or assembly."""
        passes = dict.fromkeys(self._pools, 0)
        for pool, count in zip(self._pools, plan, strict=True):
            passes[pool] += count
        return passes

    def cost(self, plan: TrialCounts) -> float:
        """Return the total cost of a plan's trials."""
        return sum(cost * count for cost, count in zip(self._costs, plan, strict=True))

    def confidence(self, plan: TrialCounts) -> float:
        """Return the confidence with which the target would be shown if all trials of a plan passed."""
        counts = self._bound.bound(self._passes(plan)).counts
        if counts is None:
            return 1.0
        # The Clopper–Pearson bound is a quantile of this beta distribution.
        shapes = np.array([counts.trials - counts.failures, counts.failures + 1, 1.0])
        return probability_above(shapes, *self._wanted)

    def least_equal_count(self) -> int | None:
        """Return the least number of trials that meets the target if every node gets that number, or None."""
        return first_true_integer(lambda count: self._meets_target((count,) * len(self.nodes)), 0, MOST_TRIALS)

    def cheapest(self) -> TrialCounts | None:
        """Return the cheapest plan that the search finds, or None if no plan meets the target."""
        indices = range(len(self.nodes))
        most_expensive_first = sorted(indices, key=lambda index: -self._costs[index])
        # Start by raising all nodes together, each node alone, and all nodes but one.
        groups = [indices, *([index] for index in indices), *(set(indices) - {index} for index in indices)]
        raised = {plan for group in groups if (plan := self._raised(self._minimum, set(group))) is not None}
        orders = (most_expensive_first, most_expensive_first[::-1])
        starts = {self._trimmed(plan, order, self._minimum) for plan in raised for order in orders}
        best_starts = sorted(starts, key=lambda plan: (self.cost(plan), plan))[:3]
        improved = [self._improved(plan, most_expensive_first) for plan in best_starts]
        return min(improved, key=self.cost, default=None)

    def best_within(self, budget: float, is_rough: bool = False) -> TrialCounts | None:
        """Return the plan with the highest bound that is found within a budget, or None if none is affordable.

        With `is_rough` the search is far shorter, and is only good enough for a plot.
        """
        if total_cost(self._costs, self._minimum) > budget:
            return None
        plan = self._filled(self._minimum, budget)
        for round_number in range(_ROUGH_ROUNDS + (0 if is_rough else _THOROUGH_ROUNDS)):
            self._aim_at(self.lower(plan), -1e-7)
            is_thorough = round_number >= _ROUGH_ROUNDS
            if self._meets_target(plan) or (is_thorough and self.lower.cache_info().currsize >= _MAX_BOUNDS):
                break
            better = self.cheapest() if is_thorough else self._roughly_cheapest()
            if better is not None and total_cost(self._costs, better) <= budget:
                plan = self._filled(better, budget)
            elif is_thorough:
                break
        return plan if is_rough else self._without_waste(plan)

    def _aim_at(self, bound: Probability, change: float) -> None:
        """Set the target to a bound whose probability of failure is changed by this fraction."""
        self._wanted = Probability.of_failure(min(bound.complement * (1 + change), 1.0))

    def _roughly_cheapest(self) -> TrialCounts | None:
        """Return the plan that raises all nodes together and then trims them, or None if that misses the target."""
        indices = range(len(self.nodes))
        raised = self._raised(self._minimum, set(indices))
        return raised and self._trimmed(raised, sorted(indices, key=lambda index: -self._costs[index]), self._minimum)

    def _filled(self, plan: TrialCounts, budget: float) -> TrialCounts:
        """Spend the rest of a budget on whichever raises the bound most: one node, several alike, or the plan's mix."""
        indices = range(len(self.nodes))
        groups = [set(indices), {index for index in indices if plan[index]}, *({index} for index in indices)]
        for _ in range(min(len(plan), _FEW_NODES)):
            cost, larger = self.cost(plan), []
            for group in filter(None, groups):
                more = affordable_count(budget - cost, sum(self._costs[index] for index in group))
                larger.append(tuple(count + more if index in group else count for index, count in enumerate(plan)))
            if cost:
                larger.append(tuple(max(count, int(count * budget / cost)) for count in plan))
            capped = (tuple(min(count, MOST_TRIALS) for count in each) for each in larger)
            affordable = [each for each in capped if total_cost(self._costs, each) <= budget]
            best = min([plan, *affordable], key=lambda each: self.lower(each).complement)
            if best == plan:
                break
            plan = best
        return plan

    def _without_waste(self, plan: TrialCounts) -> TrialCounts:
        """Remove the trials that do not raise the bound, and accept a negligibly lower one if it halves the cost."""
        most_expensive_first = sorted(range(len(plan)), key=lambda index: -self._costs[index])
        bound = self.lower(plan)
        self._aim_at(bound, 1e-9)
        plan = self._trimmed(plan, most_expensive_first, plan)
        self._aim_at(bound, NEGLIGIBLE_GAIN)
        trimmed = self._trimmed(plan, most_expensive_first, plan)
        modest = min(trimmed, self._roughly_cheapest() or trimmed, key=self.cost)
        return self._improved(modest, most_expensive_first) if self.cost(modest) < self.cost(plan) / 2 else plan

    def _raised(self, plan: TrialCounts, group: set[int]) -> TrialCounts | None:
        """Add the same, least number of trials to each node in `group` so as to meet the target, or return None."""

        def increased_by(more: int) -> TrialCounts:
            return tuple(count + more if index in group else count for index, count in enumerate(plan))

        if not self._meets_target(plan) and not self._meets_target(increased_by(MOST_TRIALS)):
            return None
        more = first_true_integer(lambda more: self._meets_target(increased_by(more)), 0, MOST_TRIALS)
        return None if more is None else increased_by(more)

    def _trimmed(self, plan: TrialCounts, order: Sequence[int], likely: TrialCounts) -> TrialCounts:
        """Reduce each node in turn to the fewest trials that still meet the target.

        That is often the node's present number, or its number in `likely`, so these are checked before bisecting.
        """
        for index in order:

            def is_enough(count: int, plan: TrialCounts = plan, index: int = index) -> bool:
                return self._meets_target(_with_count(plan, index, count))

            low, high = self._minimum[index], plan[index]
            for guess in (high - 1, likely[index], likely[index] - 1, low):
                if low <= guess < high:
                    low, high = (low, guess) if is_enough(guess) else (guess + 1, high)
            while low < high:
                middle = (low + high) // 2
                low, high = (low, middle) if is_enough(middle) else (middle + 1, high)
            plan = _with_count(plan, index, high)
        return plan

    def _improved(self, plan: TrialCounts, most_expensive_first: list[int]) -> TrialCounts:
        """Return a plan improved by local moves, whose size is halved whenever none of them lowers the cost."""
        step_size = 2 ** max(plan, default=0).bit_length()
        while step_size and self.lower.cache_info().currsize < _MAX_BOUNDS:
            report_progress("Planning trials", None)
            before = plan
            for index in most_expensive_first:
                others = [other for other in most_expensive_first if other != index]
                groups = [set(others), *({other} for other in others if len(others) < 6)]
                # Either add trials of this node, or remove some and make up for them with a group of the others.
                for change, group in [(step_size, set()), *((-step_size, group) for group in groups)]:
                    moved = _with_count(plan, index, max(plan[index] + change, self._minimum[index]))
                    if moved != plan and (raised := self._raised(moved, group)) is not None:
                        plan = min(plan, self._trimmed(raised, [*others, index], plan), key=self.cost)
            if plan == before:
                step_size //= 2
        return plan


def _with_count(plan: TrialCounts, index: int, count: int) -> TrialCounts:
    return (*plan[:index], count, *plan[index + 1 :])


def best_prior_free_plan(
    searches: Sequence[PriorFreeSearch], budget: float, is_rough: bool = False
) -> tuple[dict[str, int], Probability]:
    """Return the trials and the bound of the best plan within a budget. Of equally good plans, the cheapest wins."""
    found = [(search, plan) for search in searches if (plan := search.best_within(budget, is_rough=True)) is not None]
    if not is_rough:
        found.sort(key=lambda each: each[0].lower(each[1]).complement)
        # Small problems are searched in full for every choice, because their rough bounds rank the choices poorly.
        chosen = found if len(searches[-1].nodes) <= _FEW_NODES else found[:_THOROUGH_CHOICES]
        found = [(search, search.best_within(budget) or plan) for search, plan in chosen]
    highest = min(search.lower(plan).complement for search, plan in found)
    best = [(search, plan) for search, plan in found if search.lower(plan).complement <= highest * (1 + 1e-9)]
    search, plan = min(best, key=lambda each: each[0].cost(each[1]))
    return dict(zip(search.nodes, plan, strict=True)), search.lower(plan)
