"""Computes `campaign` for the prior-free bound: the cheapest numbers of passed trials that raise it to the target.

That bound is set by the least-tested part, so adding trials of one node alone often gains nothing. Each move of the
local search therefore changes one node, raises others until the target is met, and then trims every node to the fewest
trials that are enough. The result is not proved to be the cheapest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from relspec.diagnostics.progress import report_progress
from relspec.methods.marginals import probability_above
from relspec.methods.searching import first_true_integer
from relspec.plan.analyses.campaign import Campaign, PriorFreeCampaignStep
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach, TrialPlan
from relspec.plan.prior_free import PriorFreePlan
from relspec.quantities.figures import Sampled
from relspec.runtime.engine import Engine
from relspec.runtime.planning.further_trials import MOST_TRIALS, FurtherTrials
from relspec.runtime.prior_free import PriorFree

# After computing this many bounds, which takes a few seconds, a search keeps the best plan that it has found.
_MAX_BOUNDS = 25_000
# The number of further trials of each node of a search.
TrialCounts = tuple[int, ...]


def prior_free_campaign(step: PriorFreeCampaignStep, engine: Engine) -> Campaign | OutOfReach:
    """Return the cheapest campaign that is found for the prior-free bound, or the reason why there is none."""
    goal, target = step.goal, step.spec.target
    if expiry := engine.expired(goal.reach, goal.at):
        return OutOfReach(Obstacle.EXPIRED, expiry.drift)
    searches = [_Search(step, plan, nodes, engine) for plan, nodes in step.choices]
    found = [(search, plan) for search in searches if (plan := search.cheapest()) is not None]
    # If anything in the target ages, trials of younger units do not count towards the required age.
    is_too_young = not goal.is_old_enough and bool(engine.joint.links_under(goal.claim.reference))
    if not found:
        return OutOfReach(Obstacle.TOO_YOUNG if is_too_young else Obstacle.UNCOUNTED)
    costs = [search.cost(plan) for search, plan in found]
    search, plan = found[costs.index(min(costs))]
    trials = dict.fromkeys(step.costs, 0) | dict(zip(search.nodes, plan, strict=True))
    probability, further = Sampled(1.0), FurtherTrials(engine, goal, list(trials))
    if any(plan):
        probability = further.pass_probabilities(np.array(list(trials.values()), float), [(1, 0)])[0]
    first_choice, _ = step.choices[0]
    trials_alone = None if is_too_young else _Search(step, first_choice, [target], engine).least_equal_count()
    cost_alone = trials_alone * step.costs[target] if trials_alone and target in step.costs else None
    size = TrialPlan(tuple(trials.values()), Sampled(search.confidence(plan)))
    return Campaign(size, trials, search.cost(plan), probability, trials_alone or None, cost_alone)


class _Search:
    """A local search for the cheapest trials of some nodes, for one choice of the assemblies that count as designs."""

    def __init__(self, step: PriorFreeCampaignStep, plan: PriorFreePlan, nodes: Sequence[str], engine: Engine) -> None:
        self.nodes = nodes
        self._wanted = step.spec.reliability
        self._costs = [step.costs.get(node, 1.0) for node in nodes]
        self._bound = PriorFree(plan, engine.joint, step.spec.confidence)
        self._pools = [step.pools[node] for node in nodes]
        # An assembly can be treated as a design only if it has at least one trial.
        untested = {stage.node for stage in plan.stages[:-1] if not stage.own.trials}
        self._minimum = tuple(int(node in untested) for node in nodes)
        self._meets_target = cache(
            lambda plan: self._bound.bound(self._passes(plan)).figures.lower.reaches(self._wanted)
        )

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
        while step_size and self._meets_target.cache_info().currsize < _MAX_BOUNDS:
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
