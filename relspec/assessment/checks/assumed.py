"""Checks that a requirement is met because of evidence, and not only because of what the model states."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.checks import DirectCaveat
from relspec.assessment.context import Context
from relspec.assessment.dependencies import measurements_of
from relspec.assessment.evidence_basis import designs_in_tests, directly_observed
from relspec.assessment.phrases import counts_in_words, no_evidence_of
from relspec.assessment.verdicts import Verdict, confidence_of
from relspec.diagnostics import listing
from relspec.methods.estimates import clopper_pearson
from relspec.model.common_causes import uncertain_causes_in
from relspec.model.evidence.prior_free_counts import own_test_counts
from relspec.model.model import Model
from relspec.model.variations import causes_as_only_priors, nodes_with_own_priors
from relspec.plan.prior_free import PriorFreeBound
from relspec.quantities import CERTAIN
from relspec.quantities.figures import MET
from relspec.quantities.forms import Form


def check(context: Context) -> Iterator[DirectCaveat]:
    """Yield `assumed` for each met requirement that has no evidence, or that needs the model's own priors."""
    for verdict in context.verdicts:
        if verdict.verdict == MET:
            reason, parts = _reason_and_parts(context, verdict)
            if reason:
                yield DirectCaveat("assumed", verdict.requirement, reason, tuple(parts))


def _reason_and_parts(context: Context, verdict: Verdict) -> tuple[str, list[str]]:
    """Return why a met requirement gets the caveat, or an empty string, and the parts unless it concerns them all."""
    model, requirement = context.model, verdict.requirement
    analysis = context.analyses.get(requirement.target)
    if analysis and not analysis.spec.depends_on_tests:
        return analysis.as_target.assumed_because, []
    is_measured = any(spec.unit_count for spec in measurements_of(verdict, model))
    is_counted = verdict.is_prior_free and isinstance(verdict.prior_free, PriorFreeBound) and verdict.prior_free.counts
    if not is_measured and not is_counted and not _records_can_change(model, verdict.node, requirement.age):
        return _unless_own_tests_meet_it(context, verdict), []
    if requirement.span in context.what_if.own_priors:
        believed = nodes_with_own_priors(model, verdict.node)
        causes = causes_as_only_priors(model, verdict.node)
        stated = []
        if others := [name for name in believed if name not in causes]:
            stated.append(f"the priors, distributions or opinions that the model states for {listing(others, most=4)}")
        if causes:
            stated.append(f"the distribution of the `common_cause` of {listing(causes, most=4)}")
        return f"The requirement is not met without {' and '.join(stated)}.", believed
    return "", []


def _records_can_change(model: Model, node: str, age: float) -> bool:
    """Return whether any record can change a value below a node at an age. None changes one that is stated exactly."""
    observed = directly_observed(model) | designs_in_tests(model)
    for design in map(model.designs.__getitem__, model.designs_below(node)):
        has_aged_records = design.name in model.oldest_by_storage or model.exposures_of(design.name)
        life = design.life
        life_matters = life and (age or not life.life_model.is_perfect_when_new)
        if life and life_matters and (life.named or (life.life_model.unknowns and has_aged_records)):
            return True
        if not design.is_known_when_new and design.name in observed:
            return True
    causes = set(uncertain_causes_in(model, node))
    tested = {test.node for test in model.tests if test.trials} if causes else ()
    return any(causes.intersection(uncertain_causes_in(model, name)) for name in tested)


def _unless_own_tests_meet_it(context: Context, verdict: Verdict) -> str:
    """Return the reason for the caveat on a node whose values are all stated, unless its own tests suffice."""
    model, node = context.model, verdict.node
    counts = own_test_counts(model, node, verdict.requirement.condition)
    if not any(model.evidence_of(name) for name in model.below(node)):
        return no_evidence_of(node)
    reason = f"No test can change the values that the model states for `{node}`"
    if not counts.trials:
        return f"{reason}, and it has no tests of its own that apply."
    bound = clopper_pearson(*counts, confidence_of(verdict, model))
    if bound.reaches(verdict.step.implied or CERTAIN):
        return ""
    shown = Form().figure(bound, bound=True, against=[verdict.step.implied or CERTAIN])
    return f"{reason}. By themselves, its own tests ({counts_in_words(counts)}) show a reliability of only {shown}."
