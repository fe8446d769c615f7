"""Presents the `estimate` analysis, which estimates the reliability of a node by a chosen method.

`SECTION` has an entry for each method. The methods that have charts are in `estimate_group.py` and
`estimate_history.py`.
"""

from __future__ import annotations

from typing import Any

from relspec.assessment.phrases import counts_in_words
from relspec.assessment.result import Assessment
from relspec.methods.estimates import Estimate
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
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits
from relspec.quantities.figures import Figures
from relspec.quantities.forms import Form
from relspec.report.analyses import estimate_group, estimate_history
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Table


def _describe_bayes(step: BayesStep, preview: PlanPreview) -> Description:
    return Description(
        f"all the evidence, under the `{step.scenario.prior}` prior", *preview.how(step.scenario, step.bound.reference)
    )


def _describe_average(step: AverageStep, preview: PlanPreview) -> Description:
    exact = not any(preview.exactness(step.scenario).is_uncertain(bound.reference) for bound, _ in step.inputs.values())
    reason = (
        "every input has a stated value"
        if exact
        else "no formula gives the confidence bound of an average of uncertain inputs"
    )
    return Description(f"all the evidence on its {digits.counted(len(step.inputs), 'input')}", exact, reason)


def _average_tables(step: AverageStep, output: EstimateOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the means that were averaged."""
    rows = [(name, assessment.form.mean(part)) for name, part in output.parts.items()]
    return [Table("The inputs", ("Input", "Mean"), rows, name_columns=(0,))]


def _describe_direct(step: DirectStep, preview: PlanPreview) -> Description:
    return Description(
        f"its own {counts_in_words(step.counts)}", True, "a formula gives the result, from a uniform prior"
    )


def _describe_classical(step: ClassicalStep, preview: PlanPreview) -> Description:
    return Description(
        counts_in_words(step.total),
        True,
        "the classical Clopper–Pearson confidence bound is computed from those counts",
    )


def _classical_tables(step: ClassicalStep, output: EstimateOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the counts behind the bound, if it includes equivalent counts from the node's inputs."""
    if step.equivalent is None:
        return []
    counts = {
        **step.inputs,
        "Equivalent of the inputs": step.equivalent,
        "Its own tests": step.own,
        "Total": step.total,
    }
    rows = [(source, *_count_cells(each)) for source, each in counts.items()]
    return [
        Table(
            "The counts", ("Counted", "Trials", "Failures"), rows, totals=frozenset({len(rows) - 1}), name_columns=(0,)
        )
    ]


def _describe_prior_free(step: AnalysisStep[EstimateSpec], preview: PlanPreview) -> Description:
    return Description(
        "the counts and stated values of the node and its parts",
        True,
        "the counts are converted to equivalent trials of the whole node",
    )


def _describe_elements(step: ElementsStep, preview: PlanPreview) -> Description:
    return Description(
        f"the tests of {digits.counted(len(step.counts), 'component')}",
        True,
        "a formula combines the means and variances of the parts",
    )


def _elements_tables(step: ElementsStep, output: EstimateOutput, assessment: Assessment) -> list[Table]:
    """Return the table of each component's counts and its estimate from those counts alone."""
    form = assessment.form
    rows = [
        (name, *_count_cells(step.counts[name]), form.mean(part), form.spread(part))
        for name, part in output.parts.items()
    ]
    headings = ("Part", "Trials", "Failures", "Mean", "SD")
    return [Table("Each part, by the `direct` method", headings, rows, name_columns=(0,))] if rows else []


def _describe_credited(step: CreditedStep, preview: PlanPreview) -> Description:
    return Description(
        f"a record of {counts_in_words(Counts.of(step.record))}",
        True,
        "a formula is applied to each record, and the results are combined through the structure",
    )


def _credited_tables(step: CreditedStep, output: CreditedOutput, assessment: Assessment) -> list[Table]:
    """Return the table that compares the estimate from all trials with those that leave out kinds of trial."""
    form = assessment.form
    partial_estimates = {f"Without {kind or 'real uses'}": each for kind, each in output.without.items()}
    if output.real_uses_alone:
        partial_estimates["Real uses alone"] = output.real_uses_alone
    rows = [("All trials", *_count_cells(Counts.of(step.record)), *_estimate_cells(output.figures, form))]
    rows += [
        (label, *_count_cells(each.record), *_estimate_cells(each.estimate, form))
        for label, each in partial_estimates.items()
    ]
    headings = ("Counting", "Trials", "Failures", "Mean", form.bound_name.capitalize())
    return [Table("What each kind of trial adds", headings, rows)]


def _count_cells(counts: Counts) -> tuple[str, str]:
    return digits.number(counts.trials), digits.number(counts.failures)


def _estimate_cells(estimate: Estimate | Figures | None, form: Form) -> tuple[str, str]:
    """Return the cells for a mean and its confidence bound. None means that some node was left without tests."""
    if estimate is None:
        return "leaves a node untested", "–"
    return form.figure(estimate.mean), form.figure(estimate.lower, bound=True)


SECTION: dict[str, Section[Any, Any]] = {
    "bayes": Section(_describe_bayes),
    "average": Section(_describe_average, _average_tables),
    "direct": Section(_describe_direct),
    "classical": Section(_describe_classical, _classical_tables),
    "prior_free": Section(_describe_prior_free),
    "elements": Section(_describe_elements, _elements_tables),
    "credited": Section(_describe_credited, _credited_tables),
    "group": estimate_group.GROUP,
    "group_simulation": estimate_group.GROUP,
    "growth": estimate_history.GROWTH,
    "lots": estimate_history.LOTS,
}
