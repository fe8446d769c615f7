"""Writes the sentences that name a verdict's fragile constants and choices on the first page."""

from __future__ import annotations

from relspec.assessment.result import AssessedRequirement, Assessment
from relspec.quantities import digits
from relspec.quantities.break_evens import BreakEven, ModelChoice
from relspec.quantities.figures import MET, NOT_MET

_MOST_SENTENCES = 3


def fragile_sentences(assessment: Assessment, assessed: AssessedRequirement) -> list[str]:
    """Return a text for each fragile choice and the nearest fragile constants, or none if they were not computed."""
    found = (assessment.break_evens or {}).get(assessed.requirement.span, ())
    fragile = [each for each in found if each.fragile]
    choices = [each for each in assessment.model_choices.get(assessed.requirement.span, ()) if each.fragile]
    sentences = [choice_sentence(each, assessed) for each in choices[:_MOST_SENTENCES]]
    sentences += [_sentence(each, assessed) for each in fragile[:_MOST_SENTENCES]]
    if further := len(choices) + len(fragile) - len(sentences):
        noun = "more fragile assumption" if len(choices) > _MOST_SENTENCES else "more fragile constant"
        sentences[-1] += f" See “What each verdict depends on” for {digits.counted(further, noun)}."
    return sentences


def choice_sentence(choice: ModelChoice, assessed: AssessedRequirement) -> str:
    """Return what a verdict assumes by a fragile choice, and what the other choice would make of it."""
    return (
        f"This verdict assumes that {choice.assumption}. {_change(assessed)} with `{choice.name} = "
        f"{choice.break_even}`."
    )


def _sentence(constant: BreakEven, assessed: AssessedRequirement) -> str:
    assert constant.break_even is not None
    side = "above" if constant.break_even >= constant.stated else "below"
    assumption = f"This verdict assumes that {constant.description} is {constant.stated_text}."
    return f"{assumption} {_change(assessed)} {side} {constant.break_even_text}."


def _change(assessed: AssessedRequirement) -> str:
    if assessed.verdict == MET:
        return "It is not met"
    return "It would be met" if assessed.verdict == NOT_MET and not assessed.unanchored else "It changes"
