"""Decides the one next action for each requirement, and for the model as a whole.

A rejected lot comes first, and then a serious caveat, because no figure can be relied on while either stands. After
those come a requirement that is not met, and then the other caveats. Among the serious caveats, and among the others,
the one that concerns most of the risk comes first.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from relspec.assessment.checks.weak_fits import doubt_about_lots
from relspec.assessment.context import Context
from relspec.assessment.dependencies import measurements_of
from relspec.assessment.evidence_basis import TESTED, TESTED_AND_MEASURED, EvidenceBasis
from relspec.assessment.evidence_summary import TESTS_OF_PARTS
from relspec.assessment.phrases import share_in_words
from relspec.assessment.result import MINOR_SHARE, AssessedRequirement, Concern
from relspec.assessment.risk_shares import RiskShares
from relspec.assessment.shortfalls import least_known_part, remedy_for_refutation, remedy_for_shortfall
from relspec.assessment.verdicts import Verdict
from relspec.catalogue import SERIOUS_CODES, caveat_called
from relspec.diagnostics import Diagnostic, listing
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.variations import causes_as_only_priors, nodes_with_own_priors
from relspec.quantities.figures import MET


def for_requirement(
    context: Context, assessed: AssessedRequirement, shares: RiskShares, basis: Mapping[str, EvidenceBasis]
) -> str:
    """Return what should be done next about one requirement, of which everything else has been assessed."""
    analysis = context.analyses.get(assessed.requirement.target)
    if analysis and analysis.rejects_lot:
        return analysis.as_target.remedy
    open_concerns = [each for each in assessed.caveats.by_risk if each.code in assessed.caveats.open]
    if serious := [each.code for each in open_concerns if each.code in SERIOUS_CODES]:
        return f"{caveat_called(serious[0]).remedy}. Until then, do not rely on these figures."
    if assessed.refutation:
        return remedy_for_refutation(context, assessed, assessed.refutation, shares)
    if assessed.verdict != MET:
        return remedy_for_shortfall(context, assessed)
    if not open_concerns:
        if assessed.own_tests and TESTS_OF_PARTS in assessed.own_tests.other_sources:
            return (
                f"No further testing is needed, provided that the parts work in `{assessed.node}` as they did in "
                "their own tests."
            )
        return "No further testing is needed for this requirement."
    code = open_concerns[0].code
    remedy = _replace_assumptions(context, assessed, basis) if code == "assumed" else caveat_called(code).remedy
    if code == "weak-data" and (few_lots := _with_too_few_lots(context, assessed)):
        remedy = f"Measure more lots for {listing(few_lots)}"
    elif code == "weak-data" and (lives := _with_weak_life(context, open_concerns[0])):
        remedy = f"Test older units of {listing(lives, most=4)} until enough fail, or state the life distribution"
    where_to_test = least_known_part(context, assessed) if code == "prior-sensitive" else ""
    if main_risk := _greater_risk(open_concerns[0], shares):
        remedy = f"{main_risk} Then {remedy[0].lower()}{remedy[1:]}"
    allowed = ", ".join(f'"{each}"' for each in (*sorted(assessed.requirement.allow), code))
    return f"{remedy}; or justify the assumption, and write `allow = [{allowed}]` in the requirement.{where_to_test}"


def _with_too_few_lots(context: Context, verdict: Verdict) -> list[str]:
    """Return the measurements of a verdict that have `weak-data` because of their lots."""
    specs = measurements_of(verdict, context.model)
    return [spec.name for spec in specs if isinstance(spec, MeasurementSpec) and doubt_about_lots(spec)]


def _with_weak_life(context: Context, concern: Concern) -> list[str]:
    """Return the parts of a caveat whose life distribution is poorly determined."""
    fits = context.solution.life_models
    return [name for name in concern.parts if name in fits and fits[name].weakness]


def _greater_risk(concern: Concern, shares: RiskShares) -> str:
    """Return the advice to review the most critical part first if a caveat concerns little of the risk, or nothing."""
    part = shares.most_critical() if concern.is_minor else None
    if part is None or (share := shares.of([part])) < MINOR_SHARE:
        return ""
    return f"First review the evidence and assumptions for `{part}`, because it accounts for {share_in_words(share)}."


def _replace_assumptions(context: Context, verdict: Verdict, basis: Mapping[str, EvidenceBasis]) -> str:
    """Return the remedy for the caveat `assumed`, without a full stop."""
    analysis = context.analyses.get(verdict.requirement.target)
    if analysis and analysis.as_target.assumed_remedy:
        return analysis.as_target.assumed_remedy
    causes = causes_as_only_priors(context.model, verdict.node)
    with_priors = [name for name in nodes_with_own_priors(context.model, verdict.node) if name not in causes]
    if causes and not with_priors:
        return (
            f"Test assemblies that contain several units of {listing(causes, most=3)}, because tests of single units "
            "cannot estimate a common cause"
        )
    if with_priors:
        untested_first = sorted(with_priors, key=lambda name: basis[name] in (TESTED, TESTED_AND_MEASURED))
        return f"Test {listing(untested_first, most=3)} until the test evidence alone meets the requirement"
    return "Replace the stated values with tests or measurements, because no test can change a stated value"


def for_model(context: Context, requirements: Sequence[AssessedRequirement], warnings: Sequence[Diagnostic]) -> str:
    """Return what should be done that is not the next action of any requirement, or an empty string."""
    model = context.model
    for name, analysis in context.analyses.items():
        if analysis.is_next_step:
            return f"{model.titles.get(name, name)}: {analysis.next_step or analysis.conclusion}"
    on_no_verdict = {each.code for each in warnings} - {code for each in requirements for code in each.caveats.codes}
    if serious := [code for code in SERIOUS_CODES if code in on_no_verdict]:
        noun = "warnings" if len(serious) > 1 else "warning"
        return f"Resolve the {listing(serious)} {noun} before relying on the other figures."
    if requirements or any(analysis.rejects_lot for analysis in context.analyses.values()):
        return ""
    return f"Add a requirement, such as `require {(model.systems or model.tops)[0]} >= 0.9`."
