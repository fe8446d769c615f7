"""Computes `campaign`: the cheapest further trials that would demonstrate a reliability, or the best for a budget."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from relspec.plan.analyses.campaign import BudgetCampaign, Campaign, PosteriorCampaignStep
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach, TrialPlan
from relspec.plan.questions import Bound
from relspec.quantities.figures import Figures
from relspec.runtime.analyses.campaign_prior_free import prior_free_campaign
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.analyses.test_plan import (
    MAIN_WORK,
    SIDE_WORK,
    cannot_be_sampled,
    known_obstacle,
    obstacle_of_age,
    probability_that_all_pass,
    reason_for_no_plan,
    under_each_prior,
)
from relspec.runtime.engine import Engine
from relspec.runtime.planning.best_mix import BudgetSearch
from relspec.runtime.planning.cheapest_mix import cheapest_mix
from relspec.runtime.planning.further_trials import FurtherTrials
from relspec.runtime.planning.spending import total_cost
from relspec.runtime.posterior.answering import answer
from relspec.runtime.posterior.answers import ERRORS_TO_DECIDE
from relspec.runtime.workers import TooMuchWork


def _posterior_campaign(step: PosteriorCampaignStep, engine: Engine) -> Campaign | BudgetCampaign | OutOfReach:
    """Plan a campaign for the posterior's bound, and give up if that takes more than the allowed work."""
    further = FurtherTrials(engine, step.goal, list(step.costs))
    try:
        with further.allowing():
            if step.spec.budget is not None:
                return _within_budget(step, further, step.spec.budget)
            return _campaign(step, further)
    except TooMuchWork:
        return OutOfReach(Obstacle.TOO_MUCH_WORK)


def _campaign(step: PosteriorCampaignStep, further: FurtherTrials) -> Campaign | OutOfReach:
    """Return the cheapest mix that is found, compared with testing the target alone, or why there is none."""
    target, nodes, costs = step.spec.target, list(step.costs), np.array(list(step.costs.values()))
    engine = further.engine
    if obstacle := known_obstacle(step.goal, further):
        return obstacle
    target_alone = None
    if further.met_already:
        plan: TrialPlan | None = TrialPlan((0,) * len(nodes), further.met_already)
    elif cannot_be_sampled(further, 0):
        plan = None
    elif len(nodes) == 1:
        plan = further.least_trials(0, MAIN_WORK)
    else:
        with suppress(TooMuchWork), further.allowing(share=0.25):
            target_alone = FurtherTrials(engine, step.goal, [target]).least_trials(0, SIDE_WORK)
        rivals = []
        if target_alone and target in nodes:
            counts = tuple(target_alone.trials[0] if node == target else 0 for node in nodes)
            rivals.append(target_alone._replace(trials=counts))
        plan = cheapest_mix(further, costs, rivals, np.isin(nodes, list(step.redundant)))
    if plan is None:
        return reason_for_no_plan(step.goal, further, costs.min() / costs)

    pass_probability = probability_that_all_pass(further, plan.trials)
    trials = dict(zip(nodes, plan.trials, strict=True))
    cost = sum(step.costs[node] * count for node, count in trials.items())
    if nodes == [target]:
        target_alone = plan
    trials_alone = target_alone.trials[0] if target_alone else None
    cost_alone = trials_alone * step.costs[target] if trials_alone is not None and target in step.costs else None
    by_prior = {} if cost else under_each_prior(step.goal, engine)
    return Campaign(plan, trials, cost, pass_probability, trials_alone, cost_alone, by_prior)


def _within_budget(step: PosteriorCampaignStep, further: FurtherTrials, budget: float) -> BudgetCampaign | OutOfReach:
    """Return the trials within a budget that give the highest lower bound, or the reason why there is no bound."""
    goal, engine, nodes = step.goal, further.engine, list(step.costs)
    if obstacle := obstacle_of_age(goal, engine):
        return obstacle
    if len(nodes) > 1 and further.confidence_is_too_extreme:
        return OutOfReach(Obstacle.CONFIDENCE_TOO_HIGH)
    search = BudgetSearch(further, np.array(list(step.costs.values())), budget)
    trials = dict(zip(nodes, map(int, search.best_plan(np.isin(nodes, list(step.redundant)))), strict=True))
    present = engine.answers(goal.scenario).figures[Bound(goal.claim.reference, goal.claim.confidence)]
    after, unanchored, has_converged = present, goal.reach.unanchored, True
    if any(trials.values()):
        # The bound comes from a run of the model with the trials on record, and so not from the draws that chose them.
        tested = engine.of_variation(step.with_trials_on_record(trials)).at(engine.stored_at)
        bound = Bound(tested.joint.references[step.spec.target], goal.claim.confidence)
        answers = answer(tested.posterior, further.age, [bound], engine.settings.draws, tested.sources)
        if (goal.at and unanchored) or not _is_clearly_lower(answers.figures[bound], present):
            after, has_converged = answers.figures[bound], not answers.shortfalls
            links = tested.joint.links_under(bound.reference)
            unanchored = tuple(design for design, link in links.items() if not link.is_anchored)
        else:
            trials = dict.fromkeys(nodes, 0)
    if goal.at and unanchored:
        return OutOfReach(Obstacle.UNANCHORED, unanchored[0])
    cost, passing = (
        total_cost(step.costs.values(), trials.values()),
        probability_that_all_pass(further, trials.values()),
    )
    return BudgetCampaign(
        trials, cost, passing, after.lower, after.lower_error, present.lower, present.lower_error, has_converged
    )


def _is_clearly_lower(after: Figures, present: Figures) -> bool:
    """Return whether passed trials would lower the bound. They can under a `not` gate, or by moving an anchor."""
    error = math.hypot(after.lower_error, present.lower_error)
    return after.lower.complement - present.lower.complement >= ERRORS_TO_DECIDE * error


RUNNER = {
    "confidence": Runner(_posterior_campaign, can_wait=True),
    "prior_free": Runner(prior_free_campaign, can_wait=True),
}
