"""Turns a model's solution into its assessment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from relspec.assessment import next_actions
from relspec.assessment.analyses.findings import AssessedAnalysis
from relspec.assessment.analyses.undetermined import without_probabilities, without_result
from relspec.assessment.assumptions import assumptions
from relspec.assessment.caveats import caveats_of
from relspec.assessment.checks import DirectCaveat, run_checks
from relspec.assessment.context import Context, WhatIf
from relspec.assessment.display_form import display_form
from relspec.assessment.evidence_basis import EvidenceBasis, evidence_basis_by_node
from relspec.assessment.evidence_summary import evidence_summary
from relspec.assessment.notes import notes_on
from relspec.assessment.own_tests import own_tests_of
from relspec.assessment.refutations import refutation_of
from relspec.assessment.result import AssessedRequirement, Assessment
from relspec.assessment.risk_shares import RiskShares
from relspec.assessment.verdicts import Verdict, judge_requirements
from relspec.diagnostics import Diagnostic, Findings, with_added_subjects
from relspec.model.analysis import Analysis, implementation_of
from relspec.model.model import Model
from relspec.model.undetermined import undetermined_analysis
from relspec.plan.steps import AnalysisStep, SkippedStep
from relspec.runtime.analyses import runner_of
from relspec.runtime.engine import Engine
from relspec.runtime.life.comparison import LifeComparison, can_be_compared
from relspec.runtime.solving import Solution


def assess(model: Model, engine: Engine, solution: Solution, what_if: WhatIf) -> Assessment:
    """Judge the requirements, conclude the analyses, run the checks, and decide what should be done next."""
    verdicts, form = judge_requirements(solution, engine), display_form(engine.plan, solution.nodes)
    context = Context(model, engine, solution, verdicts, what_if, form, analyses={})
    context = replace(context, analyses=_assessed_analyses(context))

    found = run_checks(context)
    of_checks = [each for each in found if isinstance(each, Diagnostic)]
    of_analyses = [
        with_added_subjects(each, [name]) for name, analysis in context.analyses.items() for each in analysis.warnings
    ]
    warnings = Findings([*model.warnings, *of_checks, *of_analyses]).in_order()
    direct_caveats = [each for each in found if isinstance(each, DirectCaveat)]

    basis = evidence_basis_by_node(model)
    requirements = [_assessed_requirement(context, verdict, warnings, direct_caveats, basis) for verdict in verdicts]
    return Assessment(
        model=model,
        plan=engine.plan,
        joint=engine.joint,
        seed=solution.seed,
        form=form,
        nodes=solution.nodes,
        life_fits=solution.life_models,
        running_fits=solution.running,
        life_comparisons=tuple(_life_comparisons(model, engine, solution)),
        updates=solution.updates,
        evidence_basis=basis,
        requirements=tuple(requirements),
        analyses=context.analyses,
        warnings=warnings,
        assumptions=tuple(assumptions(context, requirements)),
        other_action=next_actions.for_model(context, requirements, warnings),
    )


def _life_comparisons(model: Model, engine: Engine, solution: Solution) -> Iterator[LifeComparison]:
    """Yield a comparison for each fit that allows one. Exposures do not, because they suit only a constant hazard."""
    for steps, fits in ((engine.plan.lives, solution.life_models), (engine.plan.runs, solution.running)):
        for step in steps:
            life_model = engine.joint.links[step.link].life_model
            if step.design in fits and can_be_compared(life_model, step):
                _, _, exposures = model.life_data(step.design, of_running=not life_model.ages)
                if not exposures:
                    yield LifeComparison(engine.joint, step, fits[step.design].estimate.log_likelihood)


def _assessed_requirement(
    context: Context,
    verdict: Verdict,
    warnings: Sequence[Diagnostic],
    direct_caveats: Sequence[DirectCaveat],
    basis: Mapping[str, EvidenceBasis],
) -> AssessedRequirement:
    """Return a verdict with its caveats, its evidence and its next action."""
    shares = RiskShares(context, verdict.node, verdict.requirement.condition, verdict.step.scenario)
    refutation = refutation_of(context, verdict)
    caveats = caveats_of(verdict, context.model, warnings, direct_caveats, shares)
    assessed = AssessedRequirement(
        **vars(verdict),
        caveats=caveats,
        refutation=refutation,
        own_tests=own_tests_of(context, verdict, basis),
        evidence=evidence_summary(context, verdict, basis),
        notes=tuple(notes_on(context, verdict, caveats, refutation)),
        next_action="",
    )
    return replace(assessed, next_action=next_actions.for_requirement(context, assessed, shares, basis))


def _assessed_analyses(context: Context) -> dict[str, AssessedAnalysis]:
    """Return the assessment of each analysis that has been computed so far, in the order written."""
    steps, outputs = context.engine.plan.analyses, context.solution.outputs
    return {name: _assessed_analysis(step, outputs[name], context) for name, step in steps.items() if name in outputs}


def _assessed_analysis(step: AnalysisStep[Analysis], output: object, context: Context) -> AssessedAnalysis:
    """Return the assessment of one analysis, without any figure that depends on an undetermined part."""
    spec = step.spec
    if isinstance(step, SkippedStep):
        findings = without_result(spec, context.model, step.why)
        return AssessedAnalysis(**vars(findings), step=step, output=step.why, achieved=None)
    findings = implementation_of(spec, "relspec.assessment.analyses", "ASSESSOR")(step, output, context)
    if not findings.undetermined and (why := undetermined_analysis(context.model, spec)):
        return AssessedAnalysis(
            **vars(without_probabilities(spec, findings, why, context)), step=step, output=why, achieved=None
        )
    achieved = runner_of(spec).achieved(output, spec.condition.stored_at)
    return AssessedAnalysis(**vars(findings), step=step, output=output, achieved=achieved)
