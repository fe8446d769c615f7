"""Chooses whether a chart shows reliability or the probability of failure, and converts its axis accordingly.

A chart has the form in which the report states the requirement on its subject, so that a reader can compare the two
without subtracting from 1. Charts are built in terms of reliability, and are then converted by `in_form`.
"""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np

from relspec.assessment.display_form import form_of_requirement
from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Floats
from relspec.plan.steps import RequirementStep
from relspec.quantities.forms import Form
from relspec.report.presentation import Band, Chart, Dots, Line, Mark, Numbers, Rows, Rule


def required_form(assessment: Assessment, subject: str) -> Form | None:
    """Return the form of the requirement that is closest to a node or an analysis, or None if none applies to it.

    Requirements on the subject itself come first, then those on its node or on another analysis of that node, and then
    those on the assemblies that contain the node. Among equally close requirements, the hardest decides.
    """
    model = assessment.model
    node = model.analyses[subject].target if subject in model.analyses else subject
    assemblies = nx.ancestors(model.graph, node) if node in model.graph else set()
    verdicts = [each for each in assessment.requirements if each.requirement.reliability]
    hardest = (
        _hardest(each.step for each in verdicts if each.requirement.target == subject)
        or _hardest(each.step for each in verdicts if each.node == node)
        or _hardest(each.step for each in verdicts if each.node in assemblies)
    )
    return form_of_requirement(assessment.form, hardest) if hardest else None


def _hardest(steps: Iterable[RequirementStep]) -> RequirementStep | None:
    return min(steps, key=lambda step: step.implied.complement if step.implied else 1, default=None)


def chart_form(assessment: Assessment, subject: str) -> Form:
    """Return the form of the charts of a node or an analysis: that of its requirement, or else that of the report."""
    return required_form(assessment, subject) or assessment.form


def axis_label(form: Form) -> str:
    """Return the label of an axis that shows the quantity of a form, with its unit."""
    return form.axis(form.noun.capitalize())


def in_form(marks: Iterable[Mark], axis: str, form: Form) -> list[Mark]:
    """Return marks whose values on an axis ("x" or "y") are reliabilities, with those values in the given form."""
    return [_converted(mark, axis, form) if form.of_failure else mark for mark in marks]


def rows_chart(caption: str, rows: Rows, form: Form) -> Chart:
    """Return a chart of named rows, whose means and lower confidence bounds are given as reliabilities."""
    return Chart(caption, axis_label(form), "", in_form([rows._replace(bound_label=form.full_bound_name)], "x", form))


def _converted(mark: Mark, axis: str, form: Form) -> Mark:
    """Return a mark with its values on `axis` as probabilities of failure. Lower and upper bounds change places."""

    def to_failure(reliabilities: Numbers | float) -> Floats:
        return (1 - np.asarray(reliabilities, float)) * form.place(1.0)

    if isinstance(mark, Rule):
        return mark._replace(value=float(to_failure(mark.value))) if mark.axis == axis else mark
    if isinstance(mark, Rows):
        required = [(row, float(to_failure(value))) for row, value in mark.required]
        return mark._replace(means=to_failure(mark.means), bounds=to_failure(mark.bounds), required=required)
    if isinstance(mark, Line):
        return mark._replace(x=to_failure(mark.x)) if axis == "x" else mark._replace(y=to_failure(mark.y))
    if isinstance(mark, Band):
        return mark._replace(low=to_failure(mark.high), high=to_failure(mark.low))
    if isinstance(mark, Dots):
        intervals = (to_failure(mark.intervals[1]), to_failure(mark.intervals[0])) if mark.intervals else None
        return mark._replace(y=to_failure(mark.y), intervals=intervals)
    return mark
