"""Finds the choices of a model, such as pooling the lots of a measurement, whose alternatives would change a verdict.

To add a kind of choice, yield its `Alternative` from `_alternatives`. Every output then shows it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from relspec.assessment.checks.value_differences import lots_differ
from relspec.assessment.result import Assessment
from relspec.assessment.verdicts import Verdict
from relspec.diagnostics import ModelError, Span
from relspec.diagnostics.progress import report_progress
from relspec.model.alternatives import Alternative, instead_of_distribution, instead_of_pooling
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.types import Requirement
from relspec.model.variations import Variation
from relspec.quantities.break_evens import ModelChoice
from relspec.quantities.figures import MET


def find_model_choices(
    assessment: Assessment,
    verdicts_in: Callable[[Variation, Sequence[Requirement]], Sequence[Verdict]],
) -> dict[Span, tuple[ModelChoice, ...]]:
    """Return the choices on which each requirement depends, by its span. `verdicts_in` runs a variation of the model.

    If a key has several alternatives, the first that changes the verdict is given.
    """
    model, verdicts = assessment.model, assessment.requirements
    found: dict[Span, dict[tuple[str, str], ModelChoice]] = {each.requirement.span: {} for each in verdicts}
    alternatives = list(_alternatives(assessment)) if verdicts else []
    for done, alternative in enumerate(alternatives):
        report_progress("Checking other modelling choices", done / len(alternatives))
        owner, key = alternative.owner, alternative.key
        affected = [
            each
            for each in verdicts
            if (each.verdict == MET or not alternative.is_more_cautious)
            and not each.step.undetermined
            and not _is_known_to_be_fragile(found[each.requirement.span].get((owner, key)))
            and alternative.variation.can_affect(model, each.requirement)
        ]
        if not affected:
            continue
        met: set[Span] = set()
        # A model that cannot account for its records meets nothing.
        with suppress(ModelError):
            varied = verdicts_in(alternative.variation, [each.requirement for each in affected])
            met = {each.requirement.span for each in varied if each.verdict == MET}
        for verdict in affected:
            span = verdict.requirement.span
            other = alternative.other if (span in met) != (verdict.verdict == MET) else None
            found[span][owner, key] = ModelChoice(owner, key, alternative.assumption, alternative.stated, other)
    return {span: tuple(choices.values()) for span, choices in found.items()}


def _is_known_to_be_fragile(choice: ModelChoice | None) -> bool:
    return choice is not None and choice.fragile


def _alternatives(assessment: Assessment) -> Iterator[Alternative]:
    """Yield the alternatives that the model's data do not rule out."""
    model = assessment.model
    for spec in model.analyses_of(MeasurementSpec):
        # If the lots differ significantly, the pooling is a matter for `tests-differ`.
        if spec.could_have_random_lots and not lots_differ(model, spec):
            yield instead_of_pooling(spec)
    for comparison in assessment.life_comparisons:
        for name in comparison.plausible:
            yield instead_of_distribution(comparison.step.design, comparison.chosen, name)
