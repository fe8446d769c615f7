"""The conclusion of `campaign`."""

from __future__ import annotations

from collections.abc import Mapping

from relspec.assessment.analyses import test_plan
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.diagnostics import listing
from relspec.plan.analyses.campaign import Campaign, CampaignStep
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.quantities import digits
from relspec.quantities.forms import money


def _assess(step: CampaignStep, output: Campaign | OutOfReach, context: Context) -> AnalysisFindings:
    spec, offer = step.spec, test_plan.offer_of(step.spec, is_cheapest=True)
    if isinstance(output, OutOfReach):
        return test_plan.no_plan(
            spec, output, dict.fromkeys(("trials", "cost", "probability", "pass_probability")), offer, context
        )
    values = {
        "trials": output.trials,
        "cost": output.cost,
        "probability": output.size.probability.value,
        "pass_probability": output.pass_probability.value,
        "trials_alone": output.trials_alone,
        "cost_alone": output.cost_alone,
    }
    shown = {"cost": money(output.cost, context.model.settings.currency)}
    if not output.cost:
        conclusion = f"No further trial is needed to show {test_plan.claim_in_words(spec, context)}."
        return AnalysisFindings(
            values, conclusion, test_plan.if_prior_sensitive(spec, output.by_prior), errors={"cost": 0.0}, shown=shown
        )
    used = {node: count for node, count in output.trials.items() if count}
    # Any sampling error can change the plan by one of its most expensive trials.
    rounding_error = 0.2 * max(step.costs[node] for node in used) if output.size.probability.error else 0.0
    return AnalysisFindings(
        values,
        _conclusion(step, output, used, context),
        test_plan.if_not_converged(spec, output.size) + test_plan.if_accelerated_only(spec, list(used), context),
        test_plan.acceleration_assumptions(spec, list(used), context),
        errors={"cost": test_plan.relative_error(spec, output.size) * 2 * output.cost + rounding_error},
        shown=shown,
        offer=offer,
    )


def _conclusion(step: CampaignStep, output: Campaign, used: Mapping[str, int], context: Context) -> str:
    spec, currency, passing = step.spec, context.model.settings.currency, output.pass_probability
    trials = listing((f"{count:,} of `{node}`" for node, count in used.items()), quote="", most=6)
    conclusion = (
        f"Further trials{test_plan.age_of_units(step.goal, context.time_unit)}, {trials}, would show "
        f"{test_plan.claim_in_words(spec, context)} at a cost of {money(output.cost, currency)}"
    )
    if output.cost_alone and output.cost_alone > output.cost:
        conclusion += f", against {money(output.cost_alone, currency)} for trials of `{spec.target}` alone"
    conclusion += f"; all must pass, and the chance of that is {digits.percent(passing.value, passing.error)}."
    return conclusion + test_plan.closing_remarks(spec, step.goal, list(used), passing, context)


ASSESSOR = _assess
