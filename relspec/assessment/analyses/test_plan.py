"""What the conclusions of `demonstrate` and `campaign` have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from relspec.assessment.ages_in_question import FAR_BEYOND, age_reached, is_far_beyond
from relspec.assessment.analyses.findings import AnalysisFindings, Offer, out_of_reach
from relspec.assessment.context import Context
from relspec.assessment.phrases import not_converged, share_in_words, verdicts_by_prior
from relspec.assessment.risk_shares import RiskShares
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.life_models.life_model import LifeModel
from relspec.model.analyses.campaign import CampaignSpec
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.checks.storage import acceleration_of
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach, TestGoal, TrialPlan
from relspec.plan.joint import UNITS_TO_REACH, JointModel
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import MET, Judgement, Sampled
from relspec.quantities.temperatures import celsius, temperature_suffix
from relspec.quantities.times import in_original_unit

# A plan that is less likely to pass than this is hardly worth starting.
_POOR_PASS_PROBABILITY = 0.15
_MOST_PARTS_NAMED = 3
# The largest error of a plan's confidence that is accepted, relative to the risk that the plan leaves.
_LARGEST_ERROR = 0.05
# The reason and the hint, where it is not known whether a plan exists.
_NOT_COMPUTED = {
    Obstacle.TOO_MUCH_WORK: (
        "each candidate plan is so slow to sample that the search reached its limit of work",
        (
            "raise `draws` in the `model` block to allow a longer search; sampling is slow when tests "
            "contradict each other"
        ),
    ),
    Obstacle.CONFIDENCE_TOO_HIGH: (
        "its confidence is too close to 1 to be shown by sampling",
        "lower the confidence; or use `method = classical` in a `demonstrate`, or `basis = prior_free` in a `campaign`",
    ),
}


def age_of_units(goal: TestGoal, node: str, time_unit: str) -> str:
    """Return the age at which a node is tested, as a phrase with a leading space. It is empty if age plays no part."""
    when_new = " when new" if goal.at or goal.tested_at else ""
    return age_in_words(goal.trials[node].condition, time_unit) or when_new


def age_in_words(condition: Condition, time_unit: str) -> str:
    """Return the age and the temperature of tested units, with a leading space, or nothing for new units."""
    if not condition.age:
        return ""
    return f" at an age of {digits.duration(condition.age, time_unit)}{temperature_suffix(condition.stored_at)}"


def claimed_age(spec: TestPlanSpec, context: Context) -> str:
    """Return the age and the temperature of the claim, as a phrase with a leading space.

    It is empty for new units, unless the target ages and a reader could take the claim for one about aged units.
    """
    if spec.at:
        return digits.at_age(spec.at, context.time_unit) + temperature_suffix(spec.stored_at)
    return " when new" if spec.target in context.model.ageing else ""


def claim_in_words(spec: TestPlanSpec, context: Context) -> str:
    """Return what the plan is to show, as in "that `valve` has a reliability of at least 0.99 with …"."""
    wanted = (
        f"that `{spec.target}` {context.form.claim(spec.reliability)}"
        if spec.reliability
        else f"a reliability of `{spec.target}`"
    )
    claim = f"{wanted}{claimed_age(spec, context)} with {digits.stated_percent(spec.confidence)} confidence"
    return f"{claim}, without a prior" if spec.is_prior_free else claim


def if_unlikely_to_pass(spec: TestPlanSpec, passing: Sampled, context: Context) -> str:
    """Return the advice for a plan that is hardly worth starting, with a leading space. For any other, it is empty."""
    if passing.value >= _POOR_PASS_PROBABILITY:
        return ""
    return (
        f" The plan is unlikely to pass, so consider improving {_parts_to_improve(spec, context)} instead. "
        f"{_smaller_plan(spec, context)}"
    )


def _parts_to_improve(spec: TestPlanSpec, context: Context) -> str:
    """Return the parts with the greatest shares of the target's risk, as in "`a` and `b` (80% of the risk)"."""
    shares, designs = RiskShares(context, spec.target, spec.claimed_condition), context.model.designs_below(spec.target)
    if len(designs) < 2 or not shares.exist:
        return f"`{spec.target}`"
    share_of = {design: shares.of([design]) for design in designs}
    greatest_first = sorted(designs, key=lambda design: -share_of[design])[:_MOST_PARTS_NAMED]
    parts = [design for design in greatest_first if share_of[design] >= share_of[greatest_first[0]] / 3]
    return f"{listing(parts)} ({share_in_words(shares.of(parts))})"


def _smaller_plan(spec: TestPlanSpec, context: Context) -> str:
    """Return a sentence that says how to ask for a plan that is more likely to pass."""
    if spec.reliability is None:
        return "A smaller `budget` gives a plan that is more likely to pass, but that shows less."
    campaigns = [each for each in context.model.analyses_of(CampaignSpec) if each.condition == spec.condition]
    if other := next((each for each in campaigns if each.target == spec.target and each.budget is not None), None):
        return f"The campaign `{other.name}` gives what a fixed budget would show."
    if spec.kind == "campaign":
        return (
            "To see what a smaller cost would show, copy this campaign with all its keys, and replace `reliability` "
            "with a `budget`."
        )
    return "A `campaign` with a `budget` finds what fewer trials would show."


def closing_remarks(
    spec: TestPlanSpec, goal: TestGoal, nodes: Sequence[str], passing: Sampled, context: Context
) -> str:
    """Return the cautions on a plan that tests these nodes, each as a sentence with a leading space."""
    remarks = if_unlikely_to_pass(spec, passing, context)
    if spec.bound_method == "bayes" and (moved := _anchors_moved(spec, goal, nodes, context.engine.joint)):
        remarks += (
            " Recording these aged units can move the reference age (anchor) of the prior for the life of "
            f"{listing(moved, most=4)}. To check the verdict, add the planned trials as a temporary `test`."
        )
    return remarks


def acceleration_assumptions(spec: TestPlanSpec, nodes: Sequence[str], context: Context) -> list[str]:
    """Return a sentence for each part of the tested nodes whose acceleration an accelerated plan depends on."""
    model, sentences = context.model, []
    for name in _accelerated_designs(spec, nodes, context):
        acceleration = acceleration_of(model, name)
        assert acceleration is not None
        tested, asked = (celsius(each or acceleration.usual) for each in (spec.tested_stored_at, spec.stored_at))
        if acceleration.is_fitted:
            amount = "by a factor that is uncertain"
        else:
            factor = acceleration.factor(spec.tested_stored_at) / acceleration.factor(spec.stored_at)
            amount = f"by a factor of exactly {digits.number(factor, digits=3)}"
        sentences.append(
            f"The plan `{spec.name}` assumes that `{name}` fails in the same way at {tested} as at {asked}, and that "
            f"`{acceleration}` multiplies its rate of ageing {amount}."
        )
    return sentences


def if_accelerated_only(spec: TestPlanSpec, nodes: Sequence[str], context: Context) -> list[Diagnostic]:
    """Return a warning if the claimed age would be reached only by acceleration, even with the present records."""
    age, stored_at = spec.condition.age, spec.stored_at

    def is_unconfirmed(design: str) -> bool:
        survivors = context.engine.joint.link(design).survivors
        in_real_time = ((each.condition.age, each.units) for each in survivors if each.condition.stored_at == stored_at)
        return is_far_beyond(age, age_reached(in_real_time))

    unconfirmed = list(filter(is_unconfirmed, _accelerated_designs(spec, nodes, context)))
    if not unconfirmed:
        return []
    unit, kept = context.time_unit, celsius(stored_at or context.model.settings.stored_at or 0.0)
    message = (
        f"the plan `{spec.name}` would reach {digits.duration(age, unit)} at {kept} only by the acceleration of "
        f"{listing(unconfirmed, most=4)}"
    )
    real_time = digits.duration(*in_original_unit(age / FAR_BEYOND, unit, like=age))
    hint = f"also keep at least {UNITS_TO_REACH} units at {kept} for {real_time} or more"
    return [warning("accelerated-only", spec.at_key("tested_stored_at"), message, hint)]


def _accelerated_designs(spec: TestPlanSpec, nodes: Sequence[str], context: Context) -> list[str]:
    """Return the designs in the tested nodes that the plan would age at another temperature than the claim's."""
    tested = context.model.designs_below_any(nodes) if spec.is_accelerated else set()
    return [name for name in sorted(tested) if acceleration_of(context.model, name)]


def _anchors_moved(spec: TestPlanSpec, goal: TestGoal, nodes: Sequence[str], joint: JointModel) -> list[str]:
    """Return the designs for which the planned units could set a new anchor, once they are on record."""
    if not goal.tested_at:
        return []
    tested = spec.tested_condition
    links = {name: link for node in nodes for name, link in joint.links_under(goal.trials[node].reference).items()}

    def can_move_anchor(life_model: LifeModel) -> bool:
        if life_model.needs_anchor and life_model.fits_acceleration:
            # Such an anchor is at the temperature with the most experience, which enough planned units can change.
            return tested.stored_at != life_model.anchored_at or tested.age > life_model.anchor
        return life_model.equivalent_age(tested) > life_model.anchor

    return [name for name, link in links.items() if can_move_anchor(link.life_model) or not link.is_anchored]


def offer_of(spec: TestPlanSpec, reliability: Probability, is_cheapest: bool) -> Offer:
    """Return the claim that the plan is about, so that it can be matched with a requirement."""
    condition = spec.claimed_condition
    return Offer(spec.target, reliability, spec.confidence, condition, spec.bound_method, is_cheapest)


def with_advice(offer: Offer, spec: TestPlanSpec, size: str, passing: Sampled | None, context: Context) -> Offer:
    """Return the offer with the action to take instead, if the plan is unlikely to pass. `size` names its trials."""
    if passing is None or passing.value >= _POOR_PASS_PROBABILITY:
        return offer
    return offer._replace(
        instead=f"Improve {_parts_to_improve(spec, context)}, or add redundancy. The plan `{spec.name}` needs {size}, "
        f"and its probability of passing is {digits.percent(*passing)}. {_smaller_plan(spec, context)}"
    )


def if_prior_sensitive(spec: TestPlanSpec, by_prior: Mapping[str, Judgement]) -> list[Diagnostic]:
    """Return a warning if the finding that no trial is needed depends on the prior."""
    doubting = [prior for prior, judgement in by_prior.items() if judgement.verdict != MET]
    if not doubting:
        return []
    message = (
        f"the conclusion that `{spec.name}` needs no more trials depends on the prior: its target is "
        f"{verdicts_by_prior(by_prior)}"
    )
    hint = f"justify the prior, or plan under `model {{ prior = {doubting[0]} }}`"
    return [warning("prior-sensitive", spec.span, message, hint)]


def if_not_converged(spec: TestPlanSpec, size: TrialPlan) -> list[Diagnostic]:
    """Return a warning if the confidence that the plan would give is known too roughly."""
    if size.probability.error < _LARGEST_ERROR * min(spec.confidence):
        return []
    reason = f"the confidence of the plan has a sampling error of ± {size.probability.error:.2g}"
    return [not_converged(spec.span, f"`{spec.name}`", reason)]


def relative_error(spec: TestPlanSpec, size: TrialPlan) -> float:
    """Return the relative standard error of a plan's size, which is about that of the risk that it leaves."""
    return size.probability.error / spec.confidence.complement


def no_plan(
    spec: TestPlanSpec, output: OutOfReach, values: dict[str, Any], offer: Offer | None, context: Context
) -> AnalysisFindings:
    """Return the findings of an analysis that found no plan. `values` has its JSON entries."""
    cause, culprit = output
    if cause is Obstacle.SIZE:
        return out_of_reach(
            values, warning("unreachable", spec.span, "more than 10^12 trials would be needed", "lower the target")
        )
    if cause in _NOT_COMPUTED:
        reason, hint = _NOT_COMPUTED[cause]
        return out_of_reach(
            values, warning("too-much-work", spec.span, f"the plan `{spec.name}` could not be computed: {reason}", hint)
        )
    age = digits.stated_time(spec.at, context.time_unit)
    test_aged_units = f"to plan tests of aged units, write `tested_at = {age}` in the plan `{spec.name}`"
    if spec.reliability is None and spec.tested_at:
        test_aged_units = f"add `{culprit}` to `costs`, and give a `budget` that pays for several trials of it"
    reason, hint = {
        Obstacle.EXPIRED: (f": that age is past the shelf life of `{culprit}`", "measure older units"),
        Obstacle.UNANCHORED: (f": no aged unit of `{culprit}` is known to have worked", test_aged_units),
        Obstacle.AGEING: (f": tests of new units give no information about how `{culprit}` ages", test_aged_units),
        Obstacle.TOO_YOUNG: (": tests of younger units do not count for that age", test_aged_units),
        Obstacle.UNCOUNTED: (
            "",
            (
                f"add `{spec.target}` itself to `costs`, or add every part whose reliability is uncertain, or "
                "lower the target"
            ),
        ),
        Obstacle.PART: (
            f": `{culprit}` limits the reliability" if culprit else "",
            "improve that part, add redundancy, add trials that include it to `costs`, or lower the target",
        ),
    }[cause]
    problem = warning(
        "unreachable",
        spec.span,
        f"no number of the trials in `{spec.name}` can show {claim_in_words(spec, context)}{reason}",
        hint,
    )
    return replace(out_of_reach(values | {"limited_by": culprit}, problem), offer=offer)
