"""The conclusions of `estimate` by `growth`, for the next trial, and by `lots`, for the next lot."""

from __future__ import annotations

from dataclasses import replace

from relspec.assessment.analyses.estimate_common import estimate_findings
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import counts_in_words
from relspec.methods.growth import GREATEST_BETA, LEAST_BETA
from relspec.plan.analyses.estimate import GrowthOutput, GrowthStep, LotsOutput, LotsStep
from relspec.quantities import digits


def assess_growth(step: GrowthStep, output: GrowthOutput, context: Context) -> AnalysisFindings:
    """Return the findings for the next trial, compared with pooling all trials."""
    spec, fit, form = step.spec, output.fit, context.form
    scale, shape = fit.likeliest or (None, None)
    order = "by date" if step.is_by_date else "in the order written"
    opening = f"For the next trial, after {counts_in_words(step.total)} {order}"
    findings = estimate_findings(
        context, spec, output.figures, opening, {"lambda": scale, "beta": shape, "improving": fit.improving}
    )
    sentences = [
        findings.conclusion,
        f"The probability that the reliability is growing is {digits.percent(fit.improving, 0.001)}.",
        f"Pooling all the trials would give a confidence bound of {form.figure(output.pooled, bound=True)}.",
    ]
    if output.without_early_failures.value < output.figures.lower.value:
        sentences.append(
            "The early failures improve this bound, because they are evidence of growth. If they had "
            f"been passes, it would be {form.figure(output.without_early_failures, bound=True)}."
        )
    assumption = (
        f"`{spec.name}` assumes that the cumulative failures of `{spec.target}` grow as a power of "
        f"the number of trials, with an exponent from {LEAST_BETA:g} to {GREATEST_BETA:g}. Failures "
        "marked as `fixed` count too. Early failures are evidence of growth, so they can improve the "
        "confidence bound."
    )
    return replace(findings, conclusion=" ".join(sentences), assumptions=[assumption])


def assess_lots(step: LotsStep, output: LotsOutput, context: Context) -> AnalysisFindings:
    """Return the findings for the next lot, compared with pooling all lots."""
    spec = step.spec
    values = {"lots": {lot: {"mean": each.mean.value, "lower": each.lower.value} for lot, each in output.lots.items()}}
    opening = f"For the next lot, after {digits.counted(len(output.lots), 'lot')} and {counts_in_words(step.total)}"
    findings = estimate_findings(context, spec, output.figures, opening, values)
    pooled = f"Pooling the lots would give a confidence bound of {context.form.figure(output.pooled, bound=True)}."
    assumption = (
        f"`{spec.name}` assumes that the next lot of `{spec.target}` comes from the same population "
        "as the recorded lots, with no trend."
    )
    return replace(findings, conclusion=f"{findings.conclusion} {pooled}", assumptions=[assumption])
