"""Finds the remedy that the model supports for a requirement that is not met, or is undecided."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.analyses.demonstrate_life import life_test_statement
from relspec.assessment.analyses.demonstrate_measurement import sample_size_to_write
from relspec.assessment.analyses.findings import AsTarget
from relspec.assessment.context import Context
from relspec.assessment.phrases import age_met, as_sentence, share_in_words, with_all_digits
from relspec.assessment.result import Refutation
from relspec.assessment.risk_shares import RiskShares
from relspec.assessment.verdicts import Verdict, confidence_of
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import probability_at
from relspec.diagnostics import listing
from relspec.model.analyses.campaign import CampaignSpec
from relspec.model.analyses.measurement import MeasurementSpec, with_lot_effects
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.types import Requirement, Settings
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import UNDECIDED, Figures, StorageLife
from relspec.quantities.temperatures import celsius
from relspec.runtime.favourable_shares import with_favourable_shares


def remedy_for_refutation(context: Context, verdict: Verdict, refutation: Refutation, shares: RiskShares) -> str:
    """Return the action for a requirement that is shown to fall short. It is never to test more of the same units."""
    model, requirement = context.model, verdict.requirement
    if isinstance(model.analyses.get(requirement.target), MeasurementSpec):
        return (
            f"Improve `{verdict.node}`: reduce the scatter of `{requirement.target}`, or move its mean "
            "away from the limit."
        )
    if isinstance(model.analyses.get(requirement.target), SensitivitySpec):
        return (
            f"Improve `{verdict.node}`: reduce the scatter of its threshold, or move the stimulus further "
            "from the threshold."
        )
    parts = listing(refutation.parts, most=4)
    if refutation.is_by_drift:
        remedy = f"Improve {parts}, so that the values stay within their limits"
    elif refutation.parts[0] in model.designs:
        remedy = f"Improve {parts}, or add redundancy"
    else:
        remedy = f"Find which parts cause the failures of `{refutation.parts[0]}`, and improve them"
        if (suspect := shares.most_critical()) and (share := shares.of([suspect])) > 0.5:
            remedy += f" (`{suspect}` accounts for {share_in_words(share)})"
    if refutation.met_up_to:
        age = age_met(refutation.met_up_to, requirement.age, context.time_unit)
        return f"{remedy}; or limit the age of `{verdict.node}` to {age}."
    return f"{remedy}."


def remedy_for_shortfall(context: Context, verdict: Verdict) -> str:
    """Return the action that would most directly demonstrate a requirement, or settle its verdict."""
    requirement, achieved, node = verdict.requirement, verdict.achieved, verdict.node
    if verdict.expired:
        return (
            f"Measure more units and older units for `{verdict.expired.drift}`, or state the requirement "
            f"on `{node}` at a lower age."
        )
    if why := verdict.step.undetermined:
        first = why.causes[0]
        if first.needs_life_test:
            return _life_test_to_run(context, verdict, as_sentence(first.remedy))
        details = context.analyses[first.analysis].as_target.remedy if first.analysis else ""
        return f"{as_sentence(first.remedy)} {details}".rstrip()
    if verdict.unanchored:
        return f"Inspect or test aged units of {listing(verdict.unanchored)}, because none is known to have worked."
    if verdict.step.unfitted:
        return context.analyses[verdict.step.unfitted[0]].as_target.remedy
    if verdict.verdict == UNDECIDED and not (isinstance(achieved, Figures) and achieved.is_rough):
        return "Raise `draws` in the `model` block until the sampling error is small enough, or add a few more trials."
    if isinstance(achieved, StorageLife):
        return _for_longer_life(context, requirement.target, achieved)
    wanted = requirement.reliability
    assert wanted is not None
    if not wanted.complement:
        return f"No number of trials can show that `{node}` never fails. Require a reliability below 1."
    if analysis := context.analyses.get(requirement.target):
        target = analysis.as_target
    else:
        target = AsTarget(
            method="prior_free" if requirement.basis == "prior_free" else "bayes", uses_stated_values=True
        )
    return (
        _from_a_test_plan(context, verdict, wanted, target.method)
        or (_limited_by_stated_values(context, verdict, wanted) if target.uses_stated_values else "")
        or sample_size_to_write(context, requirement.target, wanted, with_all_digits(wanted))
        or target.remedy
        or (_more_measurements(context, node) if _is_at_age_of_ranking(context, verdict) else "")
        or _from_too_small_a_budget(context, verdict, wanted, target.method)
        or _from_a_plan_for_younger_units(context, verdict)
        or _test_plan_to_write(context, verdict, wanted, target)
    )


def _life_test_to_run(context: Context, verdict: Verdict, advice: str) -> str:
    """Return the conclusion of the model's classical plan, or else `advice` with a statement that asks for a plan."""
    model, requirement, wanted = context.model, verdict.requirement, verdict.step.implied
    if wanted is None or not (wanted.value and wanted.complement and requirement.age):
        return advice
    if planned := _from_a_test_plan(context, verdict, wanted, "classical"):
        return planned
    statement = life_test_statement(model, verdict.node, wanted, confidence_of(verdict, model), requirement.condition)
    return f"{advice} To find how many units of `{verdict.node}` to test, add `{statement}`."


def least_known_part(context: Context, verdict: Verdict) -> str:
    """Return a sentence, with a leading space, that names the part which adds most to a system's uncertainty.

    That ranking exists only at the model's age. For a requirement at another age, the weakest part is named instead.
    """
    node = verdict.node
    if len(context.solution.nodes.importance.get(node, {})) < 2:
        return ""
    if not _is_at_age_of_ranking(context, verdict):
        weakest = RiskShares(context, node, verdict.requirement.condition).most_critical()
        return f" At the required age, its weakest part is `{weakest}`." if weakest else ""
    return f" Its most uncertain part is `{_most_uncertain(context, node)}`."


def _is_at_age_of_ranking(context: Context, verdict: Verdict) -> bool:
    model = context.model
    return verdict.node not in model.ageing or verdict.requirement.condition == Condition(model.settings.at)


def _most_uncertain(context: Context, node: str) -> str:
    """Return the part that adds most to a node's variance, or the node's own design if it has no ranking."""
    importance = context.solution.nodes.importance.get(node)
    return max(importance, key=lambda part: importance[part].variance_share) if importance else context.model.pool(node)


def _more_measurements(context: Context, node: str) -> str:
    """Return the advice to measure more units if the least known part is a measured one, which tests inform little."""
    joint, part = context.engine.joint, _most_uncertain(context, node)
    design = context.model.designs.get(part)
    if design is None or not design.assumed_perfect or design.life or joint.index[part] not in joint.estimated:
        return ""
    if all(isinstance(context.model.analyses[name], SensitivitySpec) for name in design.measurements):
        return f"`{part}` is the most uncertain part. {context.analyses[design.measurements[0]].as_target.remedy}"
    if by_lots := with_lot_effects(context.model, design.measurements):
        return f"`{part}` is the most uncertain part. Measure more lots for {listing(by_lots)}, or widen its margin."
    measurements = listing(design.measurements)
    return f"`{part}` is the most uncertain part. Measure more of its units for {measurements}, or widen its margin."


def _for_longer_life(context: Context, target: str, life: StorageLife) -> str:
    """Return the advice for a shelf life that is too short, which depends on what limits it."""
    limit = context.analyses[target].limited_by or target
    if limit in context.model.analyses:
        return (
            f"Measure more units and older units for `{limit}`, which limits the shelf life; or plan to "
            "replace the part."
        )
    design = context.model.designs[limit]
    if limit in context.solution.life_models and life.value:
        return (
            f"Inspect or test more units and older units of `{limit}`, which limits the shelf life; or "
            "plan to replace it."
        )
    if design.life and design.life.life_model.is_analysis:
        return f"Measure more units and older units of `{limit}`, which limits the shelf life; or plan to replace it."
    if design.measurements:
        more = "lots" if with_lot_effects(context.model, design.measurements) else "units"
        return f"Measure more {more} of `{limit}`, which limits the shelf life; or widen its margin."
    if not design.is_known_when_new:
        return f"Test more new units of `{limit}`, which limits the shelf life; or improve it."
    return (
        f"Improve `{limit}` or plan to replace it. It limits the shelf life, and tests cannot change its stated values."
    )


def _from_a_test_plan(context: Context, verdict: Verdict, wanted: Probability, method: str) -> str:
    """Return the conclusion of the model's best plan that would settle the requirement, or shows that none can."""
    requirement = verdict.requirement
    ranked = []
    for analysis in context.analyses.values():
        offer = analysis.offer
        if not offer or offer.node not in (verdict.node, requirement.target) or offer.method != method:
            continue
        if offer.condition.stored_at != requirement.stored_at:
            continue
        is_same = (
            offer.reliability == wanted
            and offer.confidence == requirement.confidence
            and offer.condition.age == requirement.age
        )
        is_enough = (
            offer.reliability.reaches(wanted)
            and offer.confidence.reaches(requirement.confidence)
            and offer.condition.age >= requirement.age
        )
        hints = [as_sentence(each.hint) for each in analysis.warnings if each.code == "unreachable"]
        # That a plan for older units is unlikely to pass is no reason to change the design for this requirement.
        is_misleading = bool(offer.instead) and offer.condition.age != requirement.age
        if is_same or (is_enough and not hints and not is_misleading):
            # Prefer a plan that exists, then one that may well pass, then one for exactly this claim, then a campaign.
            rank = bool(hints), bool(offer.instead), not is_same, not offer.is_cheapest
            ranked.append((rank, offer.instead or " ".join([analysis.conclusion, *hints])))
    return min(ranked, key=lambda plan: plan[0])[1] if ranked else ""


def _from_too_small_a_budget(context: Context, verdict: Verdict, wanted: Probability, method: str) -> str:
    """Return the advice to ask for the cost of the requirement, if the model has a budget that does not reach it."""
    requirement = verdict.requirement
    for name, analysis in context.analyses.items():
        spec = analysis.spec
        if not isinstance(spec, CampaignSpec) or spec.budget is None or "lower" not in analysis.shown:
            continue
        is_same_claim = spec.claimed_condition == requirement.condition and spec.confidence == requirement.confidence
        if spec.target == verdict.node and is_same_claim and spec.is_prior_free == (method == "prior_free"):
            return (
                f"The budget of `{name}` gives a confidence bound of only {analysis.shown['lower']}. "
                f"To find the cost of meeting the requirement, replace its `budget` with "
                f"`reliability = {with_all_digits(wanted)}`."
            )
    return ""


def _from_a_plan_for_younger_units(context: Context, verdict: Verdict) -> str:
    """Return the advice to change the age of a test plan that is for the node, but not for the required age."""
    requirement = verdict.requirement
    for spec in context.model.analyses_of(TestPlanSpec):
        if spec.target == verdict.node and spec.bound_method == "bayes" and spec.at < requirement.at:
            age = digits.stated_time(requirement.at, context.time_unit)
            planned = f"an age of {digits.stated_time(spec.at, context.time_unit)}" if spec.at else "new units"
            return (
                f"The plan `{spec.name}` is for {planned}, but this requirement is at {age}. To plan tests for this "
                f"requirement, write `at = {age}, tested_at = {age}` in `{spec.name}`."
            )
    return ""


def _limited_by_stated_values(context: Context, verdict: Verdict, wanted: Probability) -> str:
    """Return the advice to improve a part if stated values keep the node short, even with all else perfect."""
    joint, node, requirement = context.engine.joint, verdict.node, verdict.requirement
    stated, reference = joint.known_factors(requirement.condition), joint.references[node]
    stated = with_favourable_shares(joint, stated, reference)
    at_best = probability_at(evaluate(joint.circuit, stated), reference)
    is_certain = not joint.varying(requirement.at)[joint.circuit.inputs_under([reference])].any()
    if not is_certain and (not joint.monotone or not wanted.reaches(at_best)):
        return ""
    weakest = context.engine.weakest(reference, stated) or node
    return (
        f"Improve `{weakest}` or add redundancy. The stated values keep `{node}` below the "
        "requirement, so testing cannot help."
    )


def _test_plan_to_write(context: Context, verdict: Verdict, wanted: Probability, target: AsTarget) -> str:
    """Return the advice to test more units, with a statement that the user can paste in to find out how many."""
    model, joint, requirement, node = context.model, context.engine.joint, verdict.requirement, verdict.node
    links, is_prior_free = joint.links_under(joint.references[node]), target.method == "prior_free"
    if links and not requirement.at and not any(map(model.is_uncertain_when_new, model.designs_below(node))):
        return (
            f"Measure more new units of {listing(links)}, because pass/fail trials of new units do not change a drift."
        )
    needs_aged_units = bool(requirement.at) and any(
        is_prior_free or link.life_model.unknowns for link in links.values()
    )
    keys = [
        f"reliability = {with_all_digits(wanted)}",
        *_condition_keys(requirement, model.settings, needs_aged_units),
    ]
    if is_prior_free:
        keys += ["basis = prior_free", f"costs = {{ {node} = 1 }}"]
    keyword = "campaign" if is_prior_free else "demonstrate"
    statement = f"{keyword} {model.free_name('more_trials')} for {node} {{ {', '.join(keys)} }}"
    answer = "how many"
    if requirement.basis == "mean":
        answer += " would show that with confidence, which is stricter than a requirement on the mean"
    if target.prior not in (None, model.settings.prior):
        answer += f" under the `{model.settings.prior}` prior"
    advice = (
        f"Test more {'aged units' if needs_aged_units else 'units'} of `{node}`. To find {answer}, add `{statement}`."
    )
    if not is_prior_free and (where_to_test := least_known_part(context, verdict)):
        advice += f"{where_to_test} If you give the cost of each trial, a `campaign` finds a cheaper mix of tests."
    return advice


def _condition_keys(requirement: Requirement, settings: Settings, needs_aged_units: bool) -> Iterator[str]:
    """Yield the keys that a test plan needs for a requirement's confidence, age and temperature."""
    age = digits.stated_time(requirement.at, settings.time_unit)
    if requirement.confidence != settings.confidence:
        yield f"confidence = {digits.stated_percent(requirement.confidence)}"
    if requirement.at != settings.at:
        yield f"at = {age}"
    if needs_aged_units:
        yield f"tested_at = {age}"
    if requirement.stored_at:
        yield f"stored_at = {celsius(requirement.stored_at)}"
