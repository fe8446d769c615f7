"""Finds what the tests of a required node show by themselves, and where the rest of its verdict comes from."""

from __future__ import annotations

from collections.abc import Mapping

from relspec.assessment.context import Context
from relspec.assessment.display_form import form_of_requirement
from relspec.assessment.evidence_basis import EvidenceBasis
from relspec.assessment.evidence_summary import sources_besides_own_tests
from relspec.assessment.result import OwnTests
from relspec.assessment.verdicts import Verdict, confidence_of
from relspec.diagnostics import listing
from relspec.methods.estimates import clopper_pearson
from relspec.model.evidence.age_order import age_order
from relspec.model.evidence.prior_free_counts import own_test_counts
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import MET


def own_tests_of(context: Context, verdict: Verdict, basis: Mapping[str, EvidenceBasis]) -> OwnTests | None:
    """Return the Clopper–Pearson bound from the tests of a requirement's node, or None if no such test applies.

    None applies to a requirement on a lot, a drift or a measurement, which has data of its own.
    """
    model, required = context.model, verdict.step.implied
    analysis = model.analyses.get(verdict.requirement.target)
    if required is None or (analysis and not analysis.depends_on_tests):
        return None
    trials, failures = map(round, own_test_counts(model, verdict.node, verdict.requirement.condition))
    if not trials:
        return None
    confidence, form = confidence_of(verdict, model), form_of_requirement(context.form, verdict.step)
    lower = clopper_pearson(trials, failures, confidence)
    on_record = sum(test.trials for test in model.tests_of(verdict.node))
    counts = f"{trials - failures:,} of {trials:,} passed"
    if on_record > trials:
        counts += f"; {on_record - trials:,} more do not count, because they {_why_not_counted(context, verdict)}"
    statement = (
        f"By themselves, its own tests ({counts}) show a {form.noun} of {form.at_worst} "
        f"{form.figure(lower, bound=True, against=[required])}."
    )
    gives_no_bound = failures == trials < on_record
    if gives_no_bound:
        statement = (
            f"By themselves, the tests of `{verdict.node}` give no confidence bound, because those that passed "
            f"{_why_not_counted(context, verdict)}."
        )
        if verdict.uses_a_prior:
            statement += " They still count in the result above."
    other_sources: tuple[str, ...] = ()
    if verdict.verdict == MET and not lower.reaches(required):
        other_sources = tuple(sources_besides_own_tests(context, verdict, basis, trials))
        subject = "That result" if gives_no_bound else "The rest of the result"
        statement += f" {subject} comes from {listing(other_sources, quote='')}."
    return OwnTests(trials, failures, lower, statement, other_sources)


def _why_not_counted(context: Context, verdict: Verdict) -> str:
    """Return the reasons why some tests of a node are not among those that its own bound uses."""
    model, condition = context.model, verdict.requirement.condition
    tests = model.tests_of(verdict.node)
    is_old_enough = age_order(model, verdict.node)
    reasons = []
    if verdict.node in model.ageing and any(
        not is_old_enough(Condition(test.age, test.stored_at), condition) for test in tests
    ):
        reasons.append("had not reached the required age")
    if any(test.duration for test in tests):
        reasons.append("ran for less than a complete use")
    if any(test.weight < 1 for test in tests):
        reasons.append("have a `weight` below 1")
    return listing(reasons or ["do not represent the required conditions"], "or", quote="")
