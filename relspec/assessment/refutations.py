"""Decides whether a requirement that is not met is *refuted* (shown to fall short), or is only not demonstrated.

Two conditions must both be true, at the confidence of the requirement:

1. The records or the stated values contradict the requirement by themselves, with no prior.
2. The probability that the requirement is satisfied is at most 1 − confidence, under every default prior.

The first keeps a pessimistic prior from refuting anything. The second keeps one set of records from doing so against
all the other evidence. docs/verdicts.md says what the two conditions are for each kind of requirement.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.analyses.accept import is_shown_to_be_bad
from relspec.assessment.analyses.accept_variables import reason_lot_is_bad
from relspec.assessment.checks.drift_contradictions import points_beyond_limits, real_time_crossing, share_within_band
from relspec.assessment.context import Context
from relspec.assessment.dependencies import drifts_of
from relspec.assessment.display_form import form_of_requirement
from relspec.assessment.phrases import band_in_words, failures_in_words
from relspec.assessment.result import Refutation
from relspec.assessment.verdicts import Verdict, confidence_of
from relspec.diagnostics import listing
from relspec.methods.drift_diagnostics import probability_within_limits
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.with_limits import MarginSpec
from relspec.model.types import DEFAULT_PRIORS
from relspec.model.undetermined import undetermined
from relspec.plan.analyses.accept import MeasuredLot, MeasuredLotStep
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Claim
from relspec.quantities import Probability, digits
from relspec.quantities.figures import NOT_MET, StorageLife
from relspec.runtime.checks.direct_bounds import DirectBound, PartBound, direct_bound
from relspec.runtime.requirements import required_terms
from relspec.runtime.unmet_claims import last_age_met, probability_of_claim

_MOST_SOURCES_NAMED = 3


def refutation_of(context: Context, verdict: Verdict) -> Refutation | None:
    """Return what shows that a requirement is not satisfied, or None if nothing does."""
    if verdict.verdict != NOT_MET:
        return None
    analysis = context.model.analyses.get(verdict.requirement.target)
    if isinstance(analysis, AcceptSpec):
        return _of_lot(context, analysis)
    confidence = confidence_of(verdict, context.model)
    if isinstance(analysis, MarginSpec):
        return _of_measurement(context, verdict, analysis, confidence)
    found = [*_of_reliability(context, verdict, confidence), *_of_drifts(context, verdict, confidence)]
    if not found:
        return None
    parts = tuple(dict.fromkeys(part for each in found for part in each.parts))
    return found[0]._replace(parts=parts, met_up_to=_met_up_to(context, verdict, confidence))


def _of_lot(context: Context, spec: AcceptSpec) -> Refutation | None:
    if isinstance(step := context.engine.plan.analyses[spec.name], MeasuredLotStep):
        reason = reason_lot_is_bad(step, context.output_of(spec, MeasuredLot))
        return Refutation(reason, (spec.target,)) if reason else None
    if not is_shown_to_be_bad(spec):
        return None
    assert spec.consumer_risk is not None
    reason = (
        f"The sample ({failures_in_words(spec.failures)} in {spec.tested:,}) shows with "
        f"{digits.stated_percent(spec.consumer_risk.flipped())} confidence that the lot has too many defects."
    )
    return Refutation(reason, (spec.target,))


def _of_measurement(context: Context, verdict: Verdict, spec: MarginSpec, confidence: Probability) -> Refutation | None:
    """Compare the upper bound of the fitted tail with the requirement. It uses no default prior, so it decides both."""
    assert verdict.step.implied is not None
    at_best = context.engine.measurements.at_best(spec.name, confidence)
    if at_best.reaches(verdict.step.implied):
        return None
    bound = DirectBound(at_best, (PartBound(spec.target, at_best, measurement=spec.name),), (spec.target,))
    return Refutation(_bound_in_words(context, verdict, bound, confidence), (spec.target,))


def _of_reliability(context: Context, verdict: Verdict, confidence: Probability) -> Iterator[Refutation]:
    """Yield a refutation if the node is shown to be less reliable than the requirement implies."""
    if verdict.step.implied is None:
        return
    bound = direct_bound(verdict.step, context.engine, confidence, not context.model.has_negation(verdict.node))
    if bound and _is_improbable(context, verdict, confidence):
        yield Refutation(_bound_in_words(context, verdict, bound, confidence), bound.responsible or (verdict.node,))


def _of_drifts(context: Context, verdict: Verdict, confidence: Probability) -> Iterator[Refutation]:
    """Yield a refutation for each drift that is shown to be beyond a limit by the required age.

    No requirement is satisfied after that age, whatever the reliability of the node is. A drift that only is the `life`
    of a part of the node does not limit the age, so the node's posterior must agree.
    """
    model, condition = context.model, verdict.requirement.condition
    names = drifts_of(verdict, model) if condition.age else ()
    for spec in (each for each in model.analyses_of(DriftSpec) if each.name in names):
        contradiction = _drift_contradiction(context, verdict, spec, confidence)
        if not contradiction:
            continue
        if model.pool(spec.target) in map(model.pool, model.below(verdict.node)):
            fit = context.output_of(spec, DriftOutput).fit
            equivalent_age = condition.age * fit.factor(condition.stored_at)
            probability = probability_within_limits(fit, equivalent_age, share_within_band(spec))
            is_improbable = probability <= confidence.complement
        else:
            is_improbable = _is_improbable(context, verdict, confidence)
        if is_improbable:
            yield Refutation(contradiction, (spec.target,), is_by_drift=True)


def _drift_contradiction(context: Context, verdict: Verdict, spec: DriftSpec, confidence: Probability) -> str:
    """Return a sentence on how a drift's points, without their acceleration, contradict an age. It may be empty."""
    condition, level = verdict.requirement.condition, digits.stated_percent(confidence)
    if crossing := real_time_crossing(context, spec, condition, confidence):
        when = f"by {digits.duration(crossing.age, context.time_unit)}" if crossing.age else "even in new units"
        return (
            f"The {crossing.points:,} real-time points of `{spec.name}` show with {level} confidence that "
            f"its mean is outside the limits {when}."
        )
    if beyond := points_beyond_limits(context.model, spec, condition, confidence):
        trials, failures = beyond.records.counts
        return (
            f"Of {trials:,.0f} points of `{spec.name}`{band_in_words(beyond.records, context.time_unit)}, "
            f"{failures:,.0f} are outside the limits. With {level} confidence, that is more than the "
            f"{digits.percent(beyond.allowed.complement)} that its band allows."
        )
    return ""


def _is_improbable(context: Context, verdict: Verdict, confidence: Probability) -> bool:
    """Return whether the implied reliability has a probability of at most 1 − confidence under each default prior."""
    if undetermined(context.model, verdict.node, verdict.requirement.condition):
        return False
    engine, terms = context.engine, required_terms(verdict.step, context.engine.plan)
    if verdict.by_prior and len(terms) == 1:
        probabilities: Iterator[float] = (judgement.probability for judgement in verdict.by_prior.values())
    else:
        # The verdict is based on counts or on an average, so the plan has not asked for these probabilities.
        prior_matters = any(design.on_default_prior for design in context.model.designs.values())
        claim, age = _claim(context, verdict, confidence), verdict.requirement.age
        probabilities = (
            probability_of_claim(engine, _posterior(context, verdict, prior), terms, claim, age)
            for prior in (DEFAULT_PRIORS if prior_matters else [engine.settings.prior])
        )
    return all(probability <= confidence.complement + 1e-12 for probability in probabilities)


def _claim(context: Context, verdict: Verdict, confidence: Probability) -> Claim:
    assert verdict.step.implied is not None
    return verdict.step.claim or Claim(context.engine.joint.references[verdict.node], verdict.step.implied, confidence)


def _posterior(context: Context, verdict: Verdict, prior: str) -> Posterior:
    engine = context.engine
    return Posterior(engine.joint, prior, engine.plan.likelihood, verdict.requirement.stored_at)


def _met_up_to(context: Context, verdict: Verdict, confidence: Probability) -> StorageLife | None:
    """Return the age above 0 up to which a requirement at a greater age is met, or None if there is no such age."""
    engine, step = context.engine, verdict.step
    life: StorageLife | None
    if not verdict.requirement.age or verdict.unanchored:
        return None
    if not verdict.is_prior_free and undetermined(context.model, verdict.node, verdict.requirement.condition):
        return None
    if isinstance(verdict.achieved, StorageLife):
        life = verdict.achieved
    elif verdict.is_prior_free:
        life = context.what_if.last_prior_free_age(verdict)
    else:
        limit = verdict.expired.shelf_life if verdict.expired else verdict.requirement.age
        posterior = _posterior(context, verdict, step.scenario.prior if step.scenario else engine.settings.prior)
        terms = required_terms(step, engine.plan)
        life = last_age_met(engine, posterior, terms, _claim(context, verdict, confidence), limit)
    return life if life and 0 < life.value < verdict.requirement.age else None


def _bound_in_words(context: Context, verdict: Verdict, bound: DirectBound, confidence: Probability) -> str:
    """Return a sentence that gives an upper bound on the required reliability, and the sources that set it."""
    assert verdict.step.implied is not None
    form = form_of_requirement(context.form, verdict.step)
    stated = [each.pool for each in bound.sources if not each.records and not each.measurement]
    sources = [_source_in_words(each, context.time_unit) for each in bound.sources if each.pool not in stated]
    level = f" with {digits.stated_percent(confidence)} confidence" if sources else ""
    if stated or not sources:
        sources.append(f"the values stated for {listing(stated or [verdict.node], most=_MOST_SOURCES_NAMED)}")
    is_average = len(required_terms(verdict.step, context.engine.plan)) > 1
    subject = f"the average `{verdict.requirement.target}`" if is_average else f"`{verdict.node}`"
    at_best = form.figure(bound.at_best, against=[verdict.step.implied])
    return (
        f"By themselves, {listing(sources, most=_MOST_SOURCES_NAMED + 1, quote='')} show{level} that {subject} has a "
        f"{form.noun} of {'at least' if form.of_failure else 'at most'} {at_best}."
    )


def _source_in_words(bound: PartBound, time_unit: str) -> str:
    if bound.records is None:
        return f"the data of `{bound.measurement}`"
    trials, failures = bound.records.counts
    counts = f"{failures_in_words(failures)} in {digits.counted(trials, 'unit')}"
    return f"the records of `{bound.pool}` ({counts}{band_in_words(bound.records, time_unit)})"
