"""Writes the sentences that name a verdict's fragile constants on the first page."""

from __future__ import annotations

from relspec.assessment.result import AssessedRequirement, Assessment
from relspec.quantities import digits
from relspec.quantities.break_evens import BreakEven
from relspec.quantities.figures import MET, NOT_MET

_MOST_SENTENCES = 3


def fragile_sentences(assessment: Assessment, assessed: AssessedRequirement) -> list[str]:
    """Return a text for each of the nearest fragile constants, or none if break-even values were not computed."""
    found = (assessment.break_evens or {}).get(assessed.requirement.span, ())
    fragile = [each for each in found if each.fragile]
    sentences = [_sentence(each, assessed) for each in fragile[:_MOST_SENTENCES]]
    if further := len(fragile) - len(sentences):
        sentences[-1] += f" See “What each verdict depends on” for {digits.counted(further, 'more fragile constant')}."
    return sentences


def _sentence(constant: BreakEven, assessed: AssessedRequirement) -> str:
    assert constant.break_even is not None
    if assessed.verdict == MET:
        change = "It is not met"
    elif assessed.verdict == NOT_MET and not assessed.unanchored:
        change = "It would be met"
    else:
        change = "It changes"
    side = "above" if constant.break_even >= constant.stated else "below"
    assumption = f"This verdict assumes that {constant.description} is {constant.stated_text}."
    return f"{assumption} {change} {side} {constant.break_even_text}."
