"""Checks that no set of records, counted by itself, contradicts a requirement that is met."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import band_in_words, counts_in_words
from relspec.diagnostics import Diagnostic, warning
from relspec.model.evidence.risk_sets import CONTRADICTION_CONFIDENCE
from relspec.quantities import CERTAIN, digits

_HINT = (
    "the verdict omits these records, or other evidence outweighs them; treat the requirement as "
    "not met, or remove the records if they do not represent the units in service"
)


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `evidence-conflict` at the records that contradict a requirement most strongly."""
    for verdict in context.verdicts:
        if verdict.contradiction is None:
            continue
        records, at_best = verdict.contradiction
        confidence = digits.stated_percent(CONTRADICTION_CONFIDENCE)
        upper_bound = context.form.figure(at_best, against=[verdict.step.implied or CERTAIN])
        units = records.units
        band = f" among the units{band_in_words(units, context.time_unit)}" if units.start else ""
        message = (
            f"`{verdict.requirement.target}` meets its requirement, but the records of `{records.pool}` "
            f"contradict this: they have {counts_in_words(units.counts)}{band}, so with {confidence} "
            f"confidence `{verdict.node}` is no better than {upper_bound}, and "
            f"{context.form.stated(verdict.step.implied or CERTAIN)} is required"
        )
        yield warning("evidence-conflict", units.where, message, _HINT, [verdict.requirement.span])
