"""The conclusion of `estimate`, by each of its methods."""

from __future__ import annotations

from dataclasses import replace

from relspec.assessment.analyses import estimate_group, estimate_history
from relspec.assessment.analyses.estimate_common import estimate_findings
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import counts_in_words, prior_free_basis
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.evidence.records import Counts
from relspec.plan.analyses.estimate import (
    AverageStep,
    BayesStep,
    ClassicalStep,
    CreditedOutput,
    CreditedStep,
    DirectStep,
    ElementsStep,
    EstimateOutput,
)
from relspec.plan.prior_free import PriorFreeBound
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits


def _bayes(step: BayesStep, output: EstimateOutput, context: Context) -> AnalysisFindings:
    at_age = digits.at_age(step.spec.at, context.time_unit)
    opening = f"From all the evidence{at_age}, under the `{step.scenario.prior}` prior"
    return estimate_findings(context, step.spec, output.figures, opening)


def _average(step: AverageStep, output: EstimateOutput, context: Context) -> AnalysisFindings:
    opening = f"As the average of its inputs{digits.at_age(step.spec.at, context.time_unit)}"
    assumption = (
        f"`{step.spec.name}` is the average reliability of its inputs, which is not the probability "
        "that all of them work."
    )
    return replace(estimate_findings(context, step.spec, output.figures, opening), assumptions=[assumption])


def _direct(step: DirectStep, output: EstimateOutput, context: Context) -> AnalysisFindings:
    return estimate_findings(context, step.spec, output.figures, f"From its own {counts_in_words(step.counts)}")


def _classical(step: ClassicalStep, output: EstimateOutput, context: Context) -> AnalysisFindings:
    opening = "By the Lindstrom–Madden and Clopper–Pearson methods"
    if step.equivalent is None:
        opening = f"By the Clopper–Pearson method on {counts_in_words(step.total)}"
    return estimate_findings(context, step.spec, output.figures, opening, _count_values(step.total))


def _prior_free(step: AnalysisStep[EstimateSpec], bound: PriorFreeBound, context: Context) -> AnalysisFindings:
    opening = f"Without a prior{digits.at_age(step.spec.at, context.time_unit)} ({prior_free_basis(bound)})"
    return estimate_findings(context, step.spec, bound.figures, opening, _count_values(bound.counts))


def _count_values(counts: Counts | None) -> dict[str, float | None]:
    return {"trials": counts.trials if counts else None, "failures": counts.failures if counts else None}


def _elements(step: ElementsStep, output: EstimateOutput, context: Context) -> AnalysisFindings:
    return estimate_findings(context, step.spec, output.figures, "From the tests of its parts alone")


def _credited(step: CreditedStep, output: CreditedOutput, context: Context) -> AnalysisFindings:
    without = {
        kind: {"mean": estimate.mean.value, "lower": estimate.lower.value} if estimate else None
        for kind, (_, estimate) in output.without.items()
    }
    opening = f"With a record of {counts_in_words(Counts.of(step.record))}"
    findings = estimate_findings(context, step.spec, output.figures, opening, {"without": without})
    if not output.has_kinds:
        return findings
    return replace(
        findings, assumptions=[f"`{step.spec.name}` assumes that every kind of trial is as severe as real use."]
    )


ASSESSOR = {
    "bayes": _bayes,
    "average": _average,
    "direct": _direct,
    "classical": _classical,
    "prior_free": _prior_free,
    "elements": _elements,
    "credited": _credited,
    "group": estimate_group.assess_group,
    "group_simulation": estimate_group.assess_group,
    "growth": estimate_history.assess_growth,
    "lots": estimate_history.assess_lots,
}
