"""This module compiles `campaign`, for the bound of the posterior or for the prior-free bound."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.analyses.test_plan import compile_goal
from relspec.compiler.planner import Planner
from relspec.compiler.prior_free import campaign_choices
from relspec.model.analyses.campaign import CampaignSpec
from relspec.model.evidence.records import Test
from relspec.model.model import Model
from relspec.model.structure import series
from relspec.model.variations import narrowed_to
from relspec.plan.analyses.campaign import PosteriorCampaignStep, PriorFreeCampaignStep
from relspec.plan.plan import Plan


def _costs(spec: CampaignSpec) -> dict[str, float]:
    return {node.name: cost for node, cost in spec.costs}


def _on_the_posterior(spec: CampaignSpec, planner: Planner) -> PosteriorCampaignStep:
    """Return the step of a campaign that raises the lower bound of the posterior."""
    costs = _costs(spec)
    in_series, _ = series.series_nodes(planner.model, spec.target)
    redundant = frozenset(costs.keys() - set(in_series))
    on_record = partial(_with_trials_on_record, spec, planner.model, planner.megabytes)
    return PosteriorCampaignStep(spec, compile_goal(spec, planner, costs), costs, redundant, on_record)


def _with_trials_on_record(spec: CampaignSpec, model: Model, megabytes: int, trials: Mapping[str, int]) -> Plan:
    """Compile the model as if the planned trials had passed. Aged units can then move the anchor of a life's prior."""
    # That module imports this one.
    from relspec.compiler.assembling import compile_plan

    tests = list(model.tests)
    for node, count in trials.items():
        condition = spec.tested_condition_of(model, node)
        if count:
            tests.append(Test(node, spec.span, count, age=condition.age, stored_at=condition.stored_at))
    return compile_plan(replace(narrowed_to(model, []), tests=tuple(tests)), megabytes, verdicts_only=True)


def _prior_free(spec: CampaignSpec, planner: Planner) -> PriorFreeCampaignStep:
    """Return the step of a campaign that raises the prior-free bound."""
    costs = _costs(spec)
    pools = {node: planner.model.source(node) for node in (*costs, spec.target)}
    return PriorFreeCampaignStep(
        spec, compile_goal(spec, planner, costs), costs, pools, campaign_choices(planner, spec)
    )


COMPILER = {"confidence": AnalysisCompiler(_on_the_posterior), "prior_free": AnalysisCompiler(_prior_free)}
