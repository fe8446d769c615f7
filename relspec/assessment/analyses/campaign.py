"""The conclusion of `campaign`."""

from __future__ import annotations

from collections.abc import Mapping

from relspec.assessment.analyses import test_plan
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import not_converged
from relspec.diagnostics import listing
from relspec.plan.analyses.campaign import BudgetCampaign, Campaign, CampaignStep
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.quantities import Probability, digits
from relspec.quantities.forms import money
from relspec.runtime.planning.further_trials import MOST_TRIALS

# The keys in the JSON results of a campaign that has a budget.
BUDGET_KEYS = ("lower", "trials", "cost", "pass_probability")
# A sampled bound must exceed a requirement by this many standard errors to settle it, since a later run samples too.
_ERRORS_TO_SPARE = 5


def _assess(step: CampaignStep, output: Campaign | BudgetCampaign | OutOfReach, context: Context) -> AnalysisFindings:
    spec = step.spec
    if isinstance(output, BudgetCampaign):
        return _assess_budget(step, output, context)
    if spec.reliability is None:
        assert isinstance(output, OutOfReach)
        return test_plan.no_plan(spec, output, dict.fromkeys(BUDGET_KEYS), None, context)
    offer = test_plan.offer_of(spec, spec.reliability, is_cheapest=True)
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
        conclusion = f"No further trials are needed to show {test_plan.claim_in_words(spec, context)}."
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
        offer=test_plan.with_advice(offer, spec, _size(output, context), output.pass_probability, context),
    )


def _conclusion(step: CampaignStep, output: Campaign, used: Mapping[str, int], context: Context) -> str:
    spec, currency, passing = step.spec, context.model.settings.currency, output.pass_probability
    conclusion = (
        f"{_trials_in_words(step, used, context)} would show "
        f"{test_plan.claim_in_words(spec, context)}, at a cost of {money(output.cost, currency)}"
    )
    if output.cost_alone and output.cost_alone > output.cost:
        conclusion += f", compared with {money(output.cost_alone, currency)} for trials of `{spec.target}` alone"
    conclusion += f". All must pass, and the probability of that is {digits.percent(passing.value, passing.error)}."
    return conclusion + test_plan.closing_remarks(spec, step.goal, list(used), passing, context)


def _size(output: Campaign | BudgetCampaign, context: Context) -> str:
    trials = digits.counted(sum(output.trials.values()), "further trial")
    return f"{trials} at a cost of {money(output.cost, context.model.settings.currency)}"


def _trials_in_words(step: CampaignStep, used: Mapping[str, int], context: Context) -> str:
    """Return the subject of the conclusion. The age is given once if it is the same for all nodes, or else for each."""
    ages = {node: test_plan.age_of_units(step.goal, node, context.time_unit) for node in used}
    common_age = ""
    if len(set(ages.values())) == 1:
        common_age, ages = next(iter(ages.values())), dict.fromkeys(used, "")
    trials = listing((f"{count:,} of `{node}`{ages[node]}" for node, count in used.items()), quote="", most=6)
    return f"Further trials ({trials}){common_age}"


def _assess_budget(step: CampaignStep, output: BudgetCampaign, context: Context) -> AnalysisFindings:
    """Return the findings of a campaign that has a budget."""
    spec, passing = step.spec, output.pass_probability
    values = dict(zip(BUDGET_KEYS, (output.lower.value, output.trials, output.cost, passing.value), strict=True))
    used = [node for node, count in output.trials.items() if count]
    warnings = test_plan.if_accelerated_only(spec, used, context)
    if not output.has_converged:
        warnings.append(
            not_converged(
                spec.span,
                f"`{spec.name}`",
                "the confidence bound after the planned trials has a large sampling error",
            )
        )
    offer = None
    if used and output.has_converged:
        assured = Probability.of_failure(min(output.lower.complement + _ERRORS_TO_SPARE * output.lower_error, 1.0))
        offer = test_plan.offer_of(spec, assured if output.lower_error else output.lower, is_cheapest=True)
        offer = test_plan.with_advice(offer, spec, _size(output, context), passing, context)
    # Sampling can change which trials are chosen, and so how much of the budget is left over.
    cost_error = 0.5 * max(step.costs[node] for node in used) if used and output.lower_error else 0.0
    return AnalysisFindings(
        values,
        _budget_conclusion(step, output, context),
        warnings,
        test_plan.acceleration_assumptions(spec, used, context),
        errors={"lower": output.lower_error, "cost": cost_error},
        shown={
            "lower": context.form.labelled(context.form.figure(output.lower, output.lower_error, bound=True)),
            "cost": money(output.cost, context.model.settings.currency),
        },
        offer=offer,
    )


def _budget_conclusion(step: CampaignStep, output: BudgetCampaign, context: Context) -> str:
    spec, form, currency = step.spec, context.form, context.model.settings.currency
    assert spec.budget is not None
    budget, left_over = money(spec.budget, currency), spec.budget - output.cost
    kind = f"prior-free {form.full_bound_name}" if spec.is_prior_free else form.full_bound_name
    bound = f"{digits.stated_percent(spec.confidence)} {kind} on the {form.noun} of `{spec.target}`"
    bound += test_plan.claimed_age(spec, context)
    present = form.figure(output.present, output.present_error, bound=True)
    can_buy_more = left_over >= min(step.costs.values())
    if not output.cost:
        reason = (
            "No affordable trial would improve" if can_buy_more else "It is too small for any trial that would improve"
        )
        advice = ""
        if can_buy_more and spec.at and not spec.tested_at and spec.target in context.model.ageing:
            advice = " To test aged units, give `tested_at`."
        return f"The budget of {budget} is not spent. {reason} the {bound}, which stays at {present}.{advice}"
    used = {node: count for node, count in output.trials.items() if count}
    conclusion = (
        f"{_trials_in_words(step, used, context)} would improve the {bound} from {present} to "
        f"{form.figure(output.lower, output.lower_error, bound=True)}, at a cost of "
        f"{money(output.cost, currency)}. All must pass, and the probability of that is "
        f"{digits.percent(*output.pass_probability)}."
    )
    if max(used.values()) >= MOST_TRIALS:
        conclusion += " A plan has at most 10^12 trials of each node."
    elif can_buy_more:
        conclusion += f" The rest of the budget of {budget} would not improve the bound noticeably."
    return conclusion + test_plan.if_unlikely_to_pass(spec, output.pass_probability, context)


ASSESSOR = _assess
