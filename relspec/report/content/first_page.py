"""Collects the content of a report's first page.

The page has the heading, the scope, each verdict with its next action, the reliability of each system, the warnings
and the lines to sign. Users' templates read the keys of the dictionaries that are built here, so the keys must not
change.
"""

from __future__ import annotations

import os
from typing import Any

from relspec.assessment.display_form import form_of_requirement
from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import reliabilities_asked
from relspec.quantities import digits
from relspec.quantities.forms import Form
from relspec.report.content import summary
from relspec.report.content.cards import headline, replaced_values_sentence, worst_first
from relspec.report.content.record_cells import source_of
from relspec.report.diagrams.fault_trees import is_a_fault_tree
from relspec.report.diagrams.pictures import node_anchor

_MOST_SYSTEMS = 6
# The running title is repeated on every printed page. A longer title is cut to this number of characters there.
_LONGEST_RUNNING_TITLE = 70


def first_page(assessment: Assessment) -> dict[str, Any]:
    """Return the template variables of the first page, which a notebook also shows."""
    model, settings, cards = assessment.model, assessment.model.settings, worst_first(assessment)
    title = settings.title or os.path.basename(model.inputs[0].path)
    short_title = title if len(title) <= _LONGEST_RUNNING_TITLE else f"{title[:_LONGEST_RUNNING_TITLE]}…"
    edition = []
    if settings.revision:
        edition.append(f"Revision {settings.revision}")
    if settings.date:
        edition.append(str(settings.date))
    byline = list(edition)
    if settings.author:
        byline.append(settings.author)
    if settings.currency:
        byline.append(f"Costs in {settings.currency}")
    needed_actions = [card.action for card in cards if card.needs_action]
    return {
        "title": title,
        "byline": byline,
        "running_title": " · ".join([short_title, *edition]),
        "author": settings.author or "",
        "scope": settings.scope or "",
        "approvals": list(settings.approvals),
        "replaced_values": replaced_values_sentence(assessment),
        "headline": headline(assessment),
        "met": assessment.all_met,
        "rejects_lot": bool(assessment.rejected_lots),
        "cards": cards,
        "systems": [_system_entry(assessment, name) for name in (model.systems or model.tops)[:_MOST_SYSTEMS]],
        "confidence": digits.stated_percent(settings.confidence),
        "age": digits.duration(settings.at, settings.time_unit) if settings.at else "",
        "when": summary.when(assessment),
        "leaves_ageing_out": bool(assessment.joint.ageing_link_of) and not settings.at,
        "next_step": needed_actions[0] if needed_actions else (assessment.other_action or cards[0].action),
        "other_step": assessment.other_action,
        "warnings": [
            {
                "code": warning.code,
                "message": warning.message,
                "hint": warning.hint,
                "source": source_of(assessment, warning.place),
            }
            for warning in assessment.warnings
        ],
    }


def _system_entry(assessment: Assessment, name: str) -> dict[str, Any]:
    """Return the template variables of a system, or of a top node if the model declares no system."""
    return {
        "name": name,
        "title": assessment.model.nodes[name].title,
        "anchor": node_anchor(name),
        "cells": summary.figure_cells(assessment, name),
        "standing": _reliability_sentence(assessment, name),
        "long_tail": summary.long_tail_of(assessment, name),
        "weakest": summary.weakest_parts_text(assessment, name) if name in assessment.model.systems else "",
    }


def _reliability_sentence(assessment: Assessment, name: str) -> str:
    """Return a sentence that gives a node's mean and, if the node is uncertain, its confidence bound."""
    if why := assessment.plan.nodes.undetermined.get(name):
        return f"The reliability of `{name}` is not determined yet, because {why.reason}."
    model, figures = assessment.model, assessment.nodes.figures[name]
    steps = [step for step in assessment.plan.requirements if step.requirement.target == name]
    form = (form_of_requirement(assessment.form, steps[0]) if steps else assessment.form).suited_to(figures.lower)
    if not form.of_failure and not model.requirements and is_a_fault_tree(model, name):
        # No requirement sets the form, and the result of a fault tree is usually a probability of failure.
        form = Form("")
    required = reliabilities_asked(assessment.plan, name)
    mean = form.mean(figures, required)
    if not figures.sd:
        return f"`{name}` has a {form.noun} of {mean}."
    bound, confidence = form.bound(figures, required), digits.stated_percent(model.settings.confidence)
    return f"`{name}` has a mean {form.noun} of {mean}, and {form.at_worst} {bound} with {confidence} confidence."
