"""This module finds the lower bound that a campaign could reach at costs below and above its own, for a plot.

Each point comes from a short search for the best plan at that cost, so the curve is rough. Only reports need it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.analyses.campaign import BudgetCampaign, Campaign, CampaignStep, CostCurve, PriorFreeCampaignStep
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach
from relspec.plan.questions import Bound
from relspec.quantities import Probability
from relspec.runtime.engine import Engine
from relspec.runtime.planning.best_mix import BudgetSearch
from relspec.runtime.planning.further_trials import FurtherTrials
from relspec.runtime.planning.prior_free_search import PriorFreeSearch, best_prior_free_plan
from relspec.runtime.workers import TooMuchWork

_DRAWS = 8192
# The costs of the points, as multiples of the campaign's own, in the order in which they are computed.
_GREATER_COSTS, _LESSER_COSTS = (3, 9, 27), (1 / 3, 1 / 9, 1 / 27, 1 / 81)
# The share of a campaign's allowance of work that its curve may use. The points that it does not pay for are left out.
_SHARE_OF_ALLOWANCE = 0.02
# With these obstacles, there is no valid bound at any cost, or it cannot be sampled in a short time.
_WITHOUT_CURVE = (Obstacle.EXPIRED, Obstacle.UNANCHORED, Obstacle.CONFIDENCE_TOO_HIGH, Obstacle.TOO_MUCH_WORK)

# A function that takes a budget and a plan to start from, and returns a good plan and its bound.
_BestPlan = Callable[[float, Floats], tuple[Floats, Probability]]


def cost_curve(step: CampaignStep, output: Campaign | BudgetCampaign | OutOfReach, engine: Engine) -> CostCurve | None:
    """Return the curve of a campaign, or None if it has none. `engine` must be at the campaign's temperature."""
    if isinstance(output, OutOfReach) and output.cause in _WITHOUT_CURVE:
        return None
    further, costs = FurtherTrials(engine, step.goal, list(step.costs)), np.array(list(step.costs.values()))
    planned = np.zeros(len(costs)) if isinstance(output, OutOfReach) else np.array(list(output.trials.values()), float)
    if isinstance(step, PriorFreeCampaignStep):
        best_plan = _for_prior_free_bound(step, planned, engine)
    elif further.confidence_is_too_extreme:
        return None
    else:
        best_plan = _for_posterior(further, costs)
    # The curve agrees with any bound that the report prints elsewhere.
    claim, is_sampled = step.goal.claim, not isinstance(step, PriorFreeCampaignStep)
    printed = engine.answers(step.goal.scenario).figures.get(Bound(claim.reference, claim.confidence))
    present = printed.lower if printed and is_sampled else best_plan(0.0, 0 * planned)[1]
    if not present.complement:
        return None
    bounds: dict[float, Probability] = {}
    with suppress(TooMuchWork), further.allowing(_SHARE_OF_ALLOWANCE):
        if isinstance(output, OutOfReach) or not output.cost:
            # This pays for about as many trials as it would take to show the present bound again.
            centre = float(costs.mean()) * 2 / max(present.complement, 1e-9)
            if step.spec.budget is not None:
                centre = max(step.spec.budget, float(costs.min()))
            planned, bounds[centre] = best_plan(centre, planned)
        elif isinstance(output, BudgetCampaign):
            centre, bounds[output.cost] = output.cost, output.lower
        else:
            # The plan is known to reach the target. A few whole trials can go well past it.
            reached = further.lower_bound(planned, _DRAWS) if is_sampled else best_plan(output.cost, planned)[1]
            centre, bounds[output.cost] = output.cost, max(reached, claim.value)
        for multiples in (_LESSER_COSTS, _GREATER_COSTS):
            plan = planned
            for cost in (centre * multiple for multiple in multiples if centre * multiple >= costs.min()):
                plan, bounds[cost] = best_plan(cost, plan)
    return CostCurve(present, _never_falling(bounds, centre, present)) if len(bounds) > 1 else None


def _for_prior_free_bound(step: PriorFreeCampaignStep, planned: Floats, engine: Engine) -> _BestPlan:
    """Return a search of two choices of the untested assemblies: none, and those of the plan, or all if it is empty."""
    used = {node for node, count in zip(step.costs, planned, strict=True) if count}
    of_plan = next((index for index, (_, nodes) in enumerate(step.choices) if used and used <= set(nodes)), -1)
    choices = [step.choices[index] for index in sorted({0, of_plan % len(step.choices)})]
    searches = [PriorFreeSearch(step, plan, nodes, engine) for plan, nodes in choices]
    return lambda budget, start: (start, best_prior_free_plan(searches, budget, is_rough=True)[1])


def _for_posterior(further: FurtherTrials, costs: Floats) -> _BestPlan:
    def best_plan(budget: float, start: Floats) -> tuple[Floats, Probability]:
        plan = BudgetSearch(further, costs, budget).rough_plan(start) if budget else start
        return plan, further.lower_bound(plan, _DRAWS)

    return best_plan


def _never_falling(
    bounds: Mapping[float, Probability], centre: float, present: Probability
) -> dict[float, Probability]:
    """Remove the dips that sampling and a short search leave, working outwards from the best known point."""
    costs, adjusted = sorted(bounds), dict(bounds)
    middle = costs.index(centre)
    for index in range(middle + 1, len(costs)):
        adjusted[costs[index]] = max(adjusted[costs[index]], adjusted[costs[index - 1]])
    for index in reversed(range(middle)):
        adjusted[costs[index]] = min(max(adjusted[costs[index]], present), adjusted[costs[index + 1]])
    return {cost: adjusted[cost] for cost in costs}
