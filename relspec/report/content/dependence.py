"""Collects the section "What each verdict depends on": the break-even values of each requirement's constants."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Decimal
from typing import Any

from relspec.assessment.plot_data import MOST_CHARTS
from relspec.assessment.result import Assessment
from relspec.quantities.break_evens import BreakEven
from relspec.report.charts.tornado import TornadoBar
from relspec.report.content.cards import cards
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.titles import Titles


def dependence_section(assessment: Assessment, draw: Callable[[Sequence[TornadoBar]], Any]) -> dict[str, Any]:
    """Return the template variables for the requirements that depend on constants, the nearest to changing first.

    The first requirements are in `dependence`, each with a chart that `draw` makes. Any others are in
    `more_dependence`, and have only their tables.
    """
    if not assessment.break_evens:
        return {"dependence": [], "more_dependence": []}
    found = [
        (card, sorted(constants, key=_distance))
        for assessed, card in zip(assessment.requirements, cards(assessment), strict=True)
        if (constants := assessment.break_evens.get(assessed.requirement.span))
    ]
    found.sort(key=lambda card_and_constants: _distance(card_and_constants[1][0]))
    code_spans, titles = CodeSpans(assessment.model), Titles(assessment.model.titles)

    def bar(constant: BreakEven) -> TornadoBar:
        pieces = code_spans.split(_capitalised(constant.description))
        return TornadoBar(
            "".join(titles.in_plain_text(text, "“{}”") if is_code else text for text, is_code in pieces), constant
        )

    entries = [
        {
            "card": card,
            "summary": _summary(constants),
            "constants": [_row(constant) for constant in constants],
            "chart": draw([bar(constant) for constant in constants]) if index < MOST_CHARTS else None,
        }
        for index, (card, constants) in enumerate(found)
    ]
    return {"dependence": entries[:MOST_CHARTS], "more_dependence": entries[MOST_CHARTS:]}


def _distance(constant: BreakEven) -> float:
    return math.inf if constant.steps is None else abs(constant.steps)


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _summary(nearest_first: Sequence[BreakEven]) -> str:
    """Return a sentence that gives the nearest break-even value. It is also the text alternative of the chart."""
    nearest = nearest_first[0]
    if nearest.steps is None:
        return "None of these constants changes the verdict within five steps."
    return (
        f"The nearest change of verdict is where {nearest.description} is {nearest.break_even_text} "
        f"instead of {nearest.stated_text}."
    )


def _row(constant: BreakEven) -> dict[str, Any]:
    """Return the cells of one constant's row in the table."""
    return {
        "description": _capitalised(constant.description),
        "stated": constant.stated_text,
        "break_even": "none" if constant.steps is None else constant.break_even_text,
        "step": constant.step_text,
        "steps": _steps_text(constant.steps),
        "fragile": constant.fragile,
    }


def _steps_text(steps: float | None) -> str:
    """Format a signed distance in steps. Rounding never makes it 0, or one step if it is more than that."""
    if steps is None:
        return "more than 5"
    distance = abs(steps)
    shown = f"{distance:.1g}" if distance < 0.1 else f"{distance:.1f}"
    if distance > 1 and shown == "1.0":
        shown = str(Decimal(distance).quantize(Decimal("0.01"), ROUND_CEILING))
    return f"−{shown}" if steps < 0 else f"+{shown}"
