"""Presents the `margins` analysis, which estimates reliability from the tolerances of a design's parameters.

A *spread* is the relative range of a parameter. A *spectrum* is one of the four functions by which the method relates
the total spread to the probability of failure; see docs/methods/margins.md.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.methods.spectra import SPECTRA, margin
from relspec.model.analyses.margins import MarginsSpec
from relspec.plan.analyses.margins import MarginsOutput
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability, digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.charts.reliability_axes import axis_label, chart_form, in_form
from relspec.report.presentation import Chart, Line, Mark, Rule, Table


def _describe(step: AnalysisStep[MarginsSpec], preview: PlanPreview) -> Description:
    return Description(digits.counted(len(step.spec.spreads), "spread"), True, "a formula for each of the four spectra")


def _tables(step: AnalysisStep[MarginsSpec], output: MarginsOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the spreads, and the table of the result under each spectrum."""
    rows = [(ref.name, digits.number(spread)) for ref, spread in step.spec.spreads]
    rows.append(("Total", digits.number(output.spread)))
    spreads = Table("The spreads", ("Parameter", "Spread"), rows, totals=frozenset({len(rows) - 1}))
    return [spreads, _spectra_table(assessment.analyses[step.spec.name].values["spectra"])]


def _spectra_table(spectra: Mapping[str, Mapping[str, Any]]) -> Table:
    """Return a table with a row for each spectrum, from the `spectra` entry of the analysis's JSON values."""
    rows = [
        (
            name,
            *(_reliability_text(each[key]) for key in ("reliability", "approximate", "point")),
            *(digits.number(each[key], digits=3) for key in ("scatter", "offset")),
            {True: "yes", False: "no", None: "–"}[each["meets"]],
        )
        for name, each in spectra.items()
    ]
    headings = ("Spectrum", "Reliability", "Approximate", "One weak part", "Scatter", "Offset", "Meets the target")
    unmet_rows = frozenset(row for row, each in enumerate(spectra.values()) if each["meets"] is False)
    return Table("The four spectra", headings, rows, flagged=unmet_rows)


def _reliability_text(reliability: float) -> str:
    return digits.reliability(Probability(reliability, 1 - reliability))


def _charts(
    step: AnalysisStep[MarginsSpec], output: MarginsOutput, assessment: Assessment, plots: PlotData
) -> list[Chart]:
    """Return the chart of reliability against the total spread, with a curve for each spectrum."""
    spread, wanted = output.spread, step.spec.reliability
    spreads = np.linspace(0, max(1.4 * spread, 0.05), 25)
    marks: list[Mark] = [
        Line(spreads, [1 - margin(spectrum, x).failing for x in spreads], name, group)
        for group, (name, spectrum) in enumerate(SPECTRA.items())
    ]
    marks.append(Rule("x", spread, "this spread", demand=False))
    if wanted:
        marks.append(Rule("y", wanted.value, "wanted"))
    form = chart_form(assessment, step.spec.name)
    caption = f"{form.noun.capitalize()} against the spread, by each spectrum"
    return [Chart(caption, "Spread", axis_label(form), in_form(marks, "y", form))]


SECTION = Section(_describe, _tables, _charts)
