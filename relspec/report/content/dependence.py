"""Collects the section "What each verdict depends on": the break-even values of each requirement's assumptions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Decimal
from typing import Any, NamedTuple

from relspec.assessment.plot_data import MOST_CHARTS
from relspec.assessment.result import AssessedRequirement, Assessment
from relspec.quantities.break_evens import BreakEven, ModelChoice
from relspec.report.charts.tornado import TornadoBar
from relspec.report.content.cards import cards
from relspec.report.content.code_spans import CodeSpans
from relspec.report.content.fragile import choice_sentence
from relspec.report.content.titles import Titles


class _Dependence(NamedTuple):
    """What one requirement depends on. The constants are in order, with the nearest to changing the verdict first."""

    assessed: AssessedRequirement
    constants: Sequence[BreakEven]
    choices: Sequence[ModelChoice]

    @property
    def distance(self) -> float:
        """The steps to the nearest change of verdict. A fragile choice counts as one step."""
        distances = [*map(_distance, self.constants), *(1.0 for each in self.choices if each.fragile)]
        return min(distances, default=math.inf)


def dependence_section(assessment: Assessment, draw: Callable[[Sequence[TornadoBar]], Any]) -> dict[str, Any]:
    """Return the template variables for the requirements that depend on constants, the nearest to changing first.

    The first requirements are in `dependence`, each with a chart that `draw` makes. Any others are in
    `more_dependence`, and have only their tables.
    """
    if not assessment.break_evens:
        return {"dependence": [], "more_dependence": []}
    found = []
    for assessed, card in zip(assessment.requirements, cards(assessment), strict=True):
        span = assessed.requirement.span
        constants, choices = assessment.break_evens.get(span, ()), assessment.model_choices.get(span, ())
        if constants or choices:
            found.append((card, _Dependence(assessed, sorted(constants, key=_distance), choices)))
    found.sort(key=lambda card_and_dependence: card_and_dependence[1].distance)
    code_spans, titles = CodeSpans(assessment.model), Titles(assessment.model.titles)

    def bar(constant: BreakEven) -> TornadoBar:
        pieces = code_spans.split(_capitalised(constant.description))
        return TornadoBar(
            "".join(titles.in_plain_text(text, "“{}”") if is_code else text for text, is_code in pieces), constant
        )

    entries = [
        {
            "card": card,
            "summary": _summary(each),
            "constants": [*map(_choice_row, each.choices), *map(_row, each.constants)],
            "chart": draw(list(map(bar, each.constants))) if each.constants and index < MOST_CHARTS else None,
        }
        for index, (card, each) in enumerate(found)
    ]
    return {"dependence": entries[:MOST_CHARTS], "more_dependence": entries[MOST_CHARTS:]}


def _distance(constant: BreakEven) -> float:
    return math.inf if constant.steps is None else abs(constant.steps)


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _summary(dependence: _Dependence) -> str:
    """Return the sentences that give the fragile choices and the nearest break-even value."""
    sentences = [choice_sentence(each, dependence.assessed) for each in dependence.choices if each.fragile]
    if dependence.constants:
        sentences.append(_nearest_change(dependence.constants))
    return " ".join(sentences) or "No alternative to these choices changes the verdict."


def _nearest_change(nearest_first: Sequence[BreakEven]) -> str:
    """Return a sentence that gives the nearest break-even value. It is also the text alternative of the chart."""
    nearest = nearest_first[0]
    if nearest.steps is None:
        return "None of these constants changes the verdict within five steps."
    return (
        f"The smallest change that alters the verdict is for {nearest.description} to be "
        f"{nearest.break_even_text} instead of {nearest.stated_text}."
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


def _choice_row(choice: ModelChoice) -> dict[str, Any]:
    """Return the cells of one choice's row in the table."""
    return {
        "description": f"The `{choice.name}` of `{choice.owner}`",
        "stated": choice.stated,
        "break_even": choice.break_even or "none",
        "step": "another choice",
        "steps": "1" if choice.fragile else "–",
        "fragile": choice.fragile,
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
