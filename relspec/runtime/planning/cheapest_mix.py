"""This module searches for the cheapest mix of further trials of several nodes that would meet a claim.

The search is a heuristic, and does not prove that its result is the cheapest. It has three steps:

1. It descends to cheap fractional plans from several starting points (see `descent.py`).
2. It rounds the numbers of the trials that are expensive enough to matter singly.
3. It rounds the rest (see `whole_plans.py`), and confirms the plan exactly or on fresh draws.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.plan.analyses.test_plan import TrialPlan
from relspec.quantities.figures import Sampled
from relspec.runtime.planning.descent import Candidate, Descent
from relspec.runtime.planning.further_trials import FurtherTrials
from relspec.runtime.planning.nearby_plans import PASS_PROBABILITY_PREMIUM, Limits, Neighbourhood, log_odds_of
from relspec.runtime.planning.whole_plans import whole_number_plan
from relspec.runtime.workers import TooMuchWork

# The relative standard error of the cost that is aimed at for the final choice, and for breaking a tie between optima.
_FINAL_ERROR, _TIE_BREAK_ERROR = 0.0025, 0.005
# The most nanoseconds to spend on the draws for each of those two purposes.
_FINAL_WORK, _TIE_BREAK_WORK = 1.2e9, 2e8
# The most draws, as a multiple of the model's. With more, the margin that the verdict needs would swamp the gain.
_MAX_DRAWS_FACTOR = 10
# Each restart looks for another optimum without one redundant node that takes at least this fraction of the cost.
_MAX_RESTARTS, _MIN_SHARE_FOR_RESTART = 8, 0.02
# A trial is expensive if it alone takes this fraction of the plan's cost.
_EXPENSIVE_SHARE = 0.04
# The greatest distance, as `Neighbourhood` measures it, that the plan may move on the final draws before rounding.
_FINAL_RADIUS = 0.3


def cheapest_mix(further: FurtherTrials, costs: Floats, rivals: list[TrialPlan], redundant: Flags) -> TrialPlan | None:
    """Return the cheapest plan that can be found to meet the claim, or None if none is found.

    `costs` has the cost of one trial of each node. `rivals` are plans that are already known to meet the claim.
    `redundant` flags the nodes that have a backup. They create separate local optima, because it may be enough to test
    either the node or its backup.
    """
    search = _Search(further, costs)
    if search.start():
        # The rest of the allowance is kept for the final choice.
        with suppress(TooMuchWork), further.allowing(share=0.5):
            search.descend_from_rivals(rivals)
            search.restart_without(redundant)
            search.round_expensive_trials()
        if found := search.confirmed_plan() or _rounded_up(further, search.best.passes):
            rivals = [*rivals, found]
    return _preferred(further, costs, rivals)


def _preferred(further: FurtherTrials, costs: Floats, plans: list[TrialPlan]) -> TrialPlan | None:
    """Return the cheapest of the plans, or one that costs about the same and is more likely to pass."""
    if not plans:
        return None
    plans = sorted(dict.fromkeys(plans), key=lambda plan: float(costs @ plan.trials))
    highest_cost = (1 + PASS_PROBABILITY_PREMIUM) * (costs @ plans[0].trials)
    close = [plan for plan in plans if costs @ plan.trials <= highest_cost]
    if len(close) < 2:
        return next(iter(close), None)
    passes = [np.array(plan.trials, float) for plan in close]
    return close[_most_likely_to_pass(further, passes)]


def _most_likely_to_pass(further: FurtherTrials, plans: list[Floats]) -> int:
    """Return the index of the plan most likely to pass if it beats the first by two standard errors, or else 0."""
    probabilities = [further.pass_probabilities(passes, [(1, 0)])[0] for passes in plans]
    first, best = probabilities[0], max(probabilities[1:])
    return probabilities.index(best) if best.value - first.value > 2 * math.hypot(best.error, first.error) else 0


def _relative_gap(one: Candidate, other: Candidate) -> float:
    """Return the difference between two costs as a fraction of the greater one.

    A cost is infinite while no plan within the limits is known, and the gap is then 1.
    """
    lesser, greater = sorted((one.cost, other.cost))
    return 1 - lesser / greater if greater else 0.0


class _Search:
    """This class keeps the best fractional plan so far in `best`, and improves it step by step."""

    best: Candidate

    def __init__(self, further: FurtherTrials, costs: Floats) -> None:
        self._further, self._costs = further, costs
        self._descent = Descent(further, costs)
        self._unlimited = Limits(np.zeros(len(costs)), np.full(len(costs), math.inf))
        # These limits fix the numbers of the expensive trials that have been rounded.
        self._limits = self._unlimited

    def _allowing_only(self, allowed: Flags) -> Limits:
        """Return limits that allow any number of trials of the flagged nodes, and none of the others."""
        return self._unlimited._replace(most=np.where(allowed, math.inf, 0))

    def start(self) -> bool:
        """Descend from a plan that spends the same amount on every node. Return whether any plan was found."""
        subsets = [np.ones(len(self._costs), np.bool_)]
        if not self._further.engine.joint.monotone:
            # Under a `not`, passes of one node can cancel those of another. Fall back on each node alone, and then on
            # all the nodes but one.
            alone = np.eye(len(self._costs), dtype=np.bool_)
            subsets += [*alone, *~alone]
        for allowed in subsets:
            direction = allowed / np.minimum(self._costs, 1e4 * self._costs[allowed].min())
            multiple = self._further.least_multiple(direction)
            if multiple is not None:
                passes = multiple * direction
                unimproved = Candidate(passes, float(self._costs @ passes), _TIE_BREAK_ERROR, 1)
                self.best = self._descent.from_plan(passes, self._allowing_only(allowed)) or unimproved
                return True
        return False

    def descend_from_rivals(self, rivals: list[TrialPlan]) -> None:
        """Descend from each known plan that is clearly cheaper than the best so far."""
        for rival in rivals:
            if self._costs @ rival.trials < 0.97 * self.best.cost:
                self._challenge(np.array(rival.trials, float), self._unlimited)

    def restart_without(self, redundant: Flags) -> None:
        """Look for a cheaper optimum without each redundant node in turn, starting with the one that costs the most."""
        not_yet_excluded = redundant.copy()
        for _ in range(_MAX_RESTARTS):
            spent = self.best.passes * self._costs
            node = int(np.argmax(np.where(not_yet_excluded, spent, 0.0)))
            if not not_yet_excluded[node] or spent[node] < _MIN_SHARE_FOR_RESTART * self.best.cost:
                return
            not_yet_excluded[node] = False
            others = np.arange(len(spent)) != node
            # What was spent on the node is divided among the other redundant nodes, or else among all the others.
            recipients = redundant & others if (redundant & others).any() else others
            extra = np.where(recipients, spent[node] / recipients.sum(), 0.0)
            passes = (np.where(others, spent, 0.0) + extra) / self._costs
            if self._could_beat_best(others) and self._challenge(passes, self._allowing_only(others)):
                self.best = self._descent.from_plan(self.best.passes, self._unlimited) or self.best

    def _could_beat_best(self, allowed: Flags) -> bool:
        """Return whether a mix of the flagged nodes might be cheaper than the best plan.

        It cannot be if the confidence falls short even when that plan's whole cost is spent on each of them at once.
        """
        passes = np.where(allowed, self.best.cost, 0.0) / self._costs
        return self._further.draws_after(passes).probability(passes) >= self._further.claim.confidence.value - 0.02

    def round_expensive_trials(self) -> None:
        """Fix a whole number of each expensive trial, starting with the most expensive.

        Unless the number is already close to a whole one, rounding it up and down are compared by a descent for each.
        Rounding the cheaper nodes changes the plan so little that it is left to the final draws.
        """
        all_but_cheapest = np.argsort(-self._costs, kind="stable").tolist()[:-1]
        for node in all_but_cheapest:
            passes = self.best.passes
            if self._costs[node] < _EXPENSIVE_SHARE * self.best.cost:
                return
            nearest = round(passes[node])
            if abs(passes[node] - nearest) * self._costs[node] < _EXPENSIVE_SHARE / 2 * self.best.cost:
                self._limits = self._limits.with_fixed_count(node, nearest)
                continue
            farther = nearest + (1 if passes[node] > nearest else -1)
            limits_before = self._limits
            # The infinite cost lets any rounded plan replace the fractional one.
            self.best = self.best._replace(cost=math.inf)
            try:
                for count in (nearest, farther):
                    limits = limits_before.with_fixed_count(node, count)
                    if self._challenge(passes, limits):
                        self._limits = limits
            finally:
                if self.best.cost == math.inf:
                    self.best = self.best._replace(cost=float(self._costs @ passes))

    def _challenge(self, passes: Floats, limits: Limits) -> bool:
        """Descend from a plan, and keep the result if it is better than the best so far. Return whether it was."""
        other = self._descent.from_plan(passes, limits, to_beat=self.best.cost)
        if other is None:
            return False
        if _relative_gap(other, self.best) < 2.5 * math.hypot(other.error, self.best.error):
            # The costs agree within sampling error. Either this is the same optimum, or more draws must decide.
            if np.abs(other.passes - self.best.passes) @ self._costs < 0.1 * self.best.cost:
                return False
            self.best, other = self._refined(self.best, self._limits), self._refined(other, limits)
        wins = other.cost < self.best.cost
        if _relative_gap(other, self.best) < PASS_PROBABILITY_PREMIUM / 2:
            by_cost = [other, self.best] if wins else [self.best, other]
            wins = by_cost[_most_likely_to_pass(self._further, [each.passes for each in by_cost])] is other
        if wins:
            self.best = other
        return wins

    def _draws_for(self, candidate: Candidate, error: float, work: float) -> int:
        """Return the number of draws that gives this relative error in the cost, limited by `work` nanoseconds."""
        needed = candidate.draws * (candidate.error / error) ** 2
        most = min(work / self._further.cost_per_draw, _MAX_DRAWS_FACTOR * self._further.engine.settings.draws)
        return int(min(needed, most))

    def _refined(self, candidate: Candidate, limits: Limits) -> Candidate:
        """Repeat a candidate's descent with enough draws to break a tie, if that at least doubles the draws."""
        draws = self._draws_for(candidate, _TIE_BREAK_ERROR, _TIE_BREAK_WORK)
        if draws < 2 * candidate.draws:
            return candidate
        return self._descent.from_plan(candidate.passes, limits, draws) or candidate

    def confirmed_plan(self) -> TrialPlan | None:
        """Round the best plan to whole numbers using many draws, and confirm it. Return None if three attempts fail.

        The plan is confirmed by its exact confidence if it has one, and otherwise on fresh draws from the posterior
        that it would produce.
        """
        further = self._further
        passes = np.clip(self.best.passes, *self._limits)
        model_draws = further.engine.settings.draws
        draws = max(model_draws, self._draws_for(self.best, _FINAL_ERROR, _FINAL_WORK))
        for _ in range(3):
            near = Neighbourhood(further.draws_after(passes, draws=draws), self._costs)
            goal = log_odds_of(further.confidence_to_aim_at(near.drawn.probability_with_error(passes).error))
            expansion = near.expansion(passes)
            fractional = near.cheapest_plan(expansion.log_odds, goal, self._limits, _FINAL_RADIUS)
            plan = whole_number_plan(near, expansion, fractional, goal)
            if plan is None:
                passes = np.ceil(passes * 1.1)
                continue
            if (exact := further.exact_probability(plan)) is not None:
                return _trimmed(further, self._costs, plan, exact)
            reweighted = near.drawn.probability_with_error(plan)
            fresh = further.draws_after(plan, draws=model_draws).probability_with_error(plan)
            pooled = _pooled(reweighted, fresh)
            is_consistent = fresh.value > reweighted.value - 4 * math.hypot(reweighted.error, fresh.error)
            if pooled.value >= further.confidence_to_aim_at() and is_consistent:
                return TrialPlan(tuple(map(int, plan)), pooled)
            passes = plan
        return None


def _pooled(first: Sampled, second: Sampled) -> Sampled:
    """Combine two independent estimates, weighting each by the inverse of its variance."""
    # The tiny terms give equal weights if both errors are zero.
    second_weight = (first.error**2 + 1e-18) / (first.error**2 + second.error**2 + 2e-18)
    value = first.value + second_weight * (second.value - first.value)
    return Sampled(value, first.error * math.sqrt(1 - second_weight))


def _rounded_up(further: FurtherTrials, passes: Floats) -> TrialPlan | None:
    """Round a plan up, and enlarge it in proportion until it meets the claim. Return None if it never does.

    This is the fallback for costs that are so uneven that no nearby plan can make up for one expensive trial.
    """
    for growth in (0, *(0.01 * 2**step for step in range(20))):
        plan = np.ceil(passes * (1 + growth) - 1e-6)
        confidence = further.draws_after(plan, draws=further.engine.settings.draws).probability_with_error(plan)
        if confidence.value >= further.confidence_to_aim_at(confidence.error):
            return TrialPlan(tuple(map(int, plan)), confidence)
    return None


def _trimmed(further: FurtherTrials, costs: Floats, plan: Floats, confidence: float) -> TrialPlan:
    """Remove the trials that a plan does not need, since an exact confidence needs no margin for sampling error.

    Each node is reduced by a binary search, starting with the most expensive node.
    """
    for node in np.argsort(-costs):
        step = 2 ** int(math.log2(plan[node] + 1))
        while step and plan[node]:
            fewer = plan.copy()
            fewer[node] -= step
            fewer = np.maximum(fewer, 0)
            reduced_confidence = further.exact_probability(fewer) or 0.0
            if reduced_confidence >= further.claim.confidence.value:
                plan, confidence = fewer, reduced_confidence
            step //= 2
    return TrialPlan(tuple(map(int, plan)), Sampled(confidence))
