"""This module checks what a model assumes before any evidence: its unknown values and its opinions.

An *unknown value* is a parameter for which the model gives a distribution instead of a number. An *opinion* is a
belief about the reliability of a node when new, which counts like a given number of trials.
"""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error, listing, warning
from relspec.model.checks.outcomes import OutcomeChecker
from relspec.model.common_causes import uncertain_causes_in
from relspec.model.evidence.records import Opinion
from relspec.model.model import Model


def value_mistakes(model: Model) -> Iterator[Diagnostic]:
    """Yield an error for each unknown value whose uses together exclude nearly all of its distribution.

    Each use truncates the distribution to the range that is valid there, such as 0 to 1 for a probability.
    """
    for name, value in model.unknown_values.items():
        if value.prior.excludes_most_probability:
            message = f"no likely value of `{name}` is valid for all its uses, in {listing(value.designs, most=4)}"
            yield error("value", value.span, message, "give each use a distribution of its own")


def ineffective_opinions(model: Model) -> list[Opinion]:
    """Return the opinions that have no effect, because the reliability of their node when new is known exactly."""
    checker = OutcomeChecker(model)
    return [
        opinion
        for opinion in model.opinions
        if not checker.possible_states(opinion.node, aged=False).is_uncertain
        or not (
            any(map(model.is_uncertain_when_new, model.designs_below(opinion.node)))
            or uncertain_causes_in(model, opinion.node)
        )
    ]


def opinion_warnings(model: Model) -> Iterator[Diagnostic]:
    """Yield a warning for each opinion that has no effect."""
    for opinion in ineffective_opinions(model):
        message = f"the reliability of `{opinion.node}` when new is stated exactly, so this opinion has no effect"
        hint = "give one of its parts a `prior` or a distribution, or remove the opinion"
        yield warning("idle-opinion", opinion.where, message, hint)
