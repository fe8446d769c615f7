"""Presents the `cutsets` analysis, which lists the minimal combinations of failures that make a node fail."""

from __future__ import annotations

from relspec.assessment.result import Assessment
from relspec.plan.analyses.cutsets import CutSetsOutput, CutSetsStep
from relspec.quantities import Probability, digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Table

_MAX_ROWS = 50


def _describe(step: CutSetsStep, preview: PlanPreview) -> Description:
    inputs = f"the structure, and {digits.counted(len(step.sets.failures), 'way')} in which a unit can fail"
    return Description(
        inputs, True, "every combination of failures that makes it fail is counted, and the most probable are listed"
    )


def _tables(step: CutSetsStep, output: CutSetsOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the most probable cut sets, if there are any."""
    rows = [
        (
            ", ".join(cut_set.parts) or "(none: it fails with every part working)",
            assessment.form.failure(Probability.of_failure(cut_set.probability)),
        )
        for cut_set in output.top[:_MAX_ROWS]
    ]
    caption = "The most probable cut sets, using the mean of each part"
    return [Table(caption, ("Parts", "Probability"), rows, name_columns=(0,))] if rows else []


SECTION = Section(_describe, _tables)
