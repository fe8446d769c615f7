"""Computes `campaign` for the prior-free bound, for a required reliability or for a budget."""

from __future__ import annotations

from collections.abc import Sequence

from relspec.plan.analyses.campaign import BudgetCampaign, Campaign, PriorFreeCampaignStep
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach, TrialPlan
from relspec.quantities.figures import Sampled
from relspec.runtime.analyses.test_plan import probability_that_all_pass
from relspec.runtime.engine import Engine
from relspec.runtime.planning.further_trials import FurtherTrials
from relspec.runtime.planning.prior_free_search import PriorFreeSearch, best_prior_free_plan
from relspec.runtime.planning.spending import total_cost


def prior_free_campaign(step: PriorFreeCampaignStep, engine: Engine) -> Campaign | BudgetCampaign | OutOfReach:
    """Return the best campaign that is found for the prior-free bound, or the reason why there is none."""
    goal, target = step.goal, step.spec.target
    if expiry := engine.expired(goal.reach, goal.at):
        return OutOfReach(Obstacle.EXPIRED, expiry.drift)
    searches = [PriorFreeSearch(step, plan, nodes, engine) for plan, nodes in step.choices]
    if step.spec.budget is not None:
        return _within_budget(step, searches, step.spec.budget, engine)
    found = [(search, plan) for search in searches if (plan := search.cheapest()) is not None]
    # If anything in the target ages, trials of younger units do not count towards the required age.
    is_too_young = not goal.is_old_enough and bool(engine.joint.links_under(goal.claim.reference))
    if not found:
        return OutOfReach(Obstacle.TOO_YOUNG if is_too_young else Obstacle.UNCOUNTED)
    costs = [search.cost(plan) for search, plan in found]
    search, plan = found[costs.index(min(costs))]
    trials = dict.fromkeys(step.costs, 0) | dict(zip(search.nodes, plan, strict=True))
    probability = probability_that_all_pass(FurtherTrials(engine, goal, list(trials)), trials.values())
    first_choice, _ = step.choices[0]
    trials_alone = None if is_too_young else PriorFreeSearch(step, first_choice, [target], engine).least_equal_count()
    cost_alone = trials_alone * step.costs[target] if trials_alone and target in step.costs else None
    size = TrialPlan(tuple(trials.values()), Sampled(search.confidence(plan)))
    return Campaign(size, trials, search.cost(plan), probability, trials_alone or None, cost_alone)


def _within_budget(
    step: PriorFreeCampaignStep, searches: Sequence[PriorFreeSearch], budget: float, engine: Engine
) -> BudgetCampaign:
    """Return the trials within a budget that give the highest prior-free bound."""
    bought, lower = best_prior_free_plan(searches, budget)
    _, present = best_prior_free_plan(searches, 0.0, is_rough=True)
    trials = dict.fromkeys(step.costs, 0) | bought
    probability = probability_that_all_pass(FurtherTrials(engine, step.goal, list(trials)), trials.values())
    cost = total_cost(step.costs.values(), trials.values())
    return BudgetCampaign(trials, cost, probability, lower, 0.0, present, 0.0)
