"""Phrases and warnings that several checks and analyses share."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from decimal import Context, Decimal

from relspec.diagnostics import Diagnostic, Location, warning
from relspec.life_models.life_model import PriorRange
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.describe import time_text
from relspec.model.evidence.records import Counts
from relspec.model.evidence.risk_sets import BoundingSet
from relspec.plan.factors import Factor
from relspec.plan.prior_free import PriorFreeBound
from relspec.quantities import Probability, digits
from relspec.quantities.figures import Figures, Judgement, StorageLife


def as_sentence(phrase: str) -> str:
    """Return a phrase, such as a warning's message, with a capital letter and a full stop."""
    return f"{phrase[0].upper()}{phrase[1:]}."


def failures_in_words(failures: float) -> str:
    """Return a number of failures, as in "2 failures" or "no failure"."""
    return digits.counted(failures, "failure") if failures else "no failure"


def counts_in_words(counts: Counts) -> str:
    """Return a record, as in "15 trials with 2 failures"."""
    return f"{digits.counted(counts.trials, 'trial')} with {failures_in_words(counts.failures)}"


def band_in_words(units: BoundingSet, time_unit: str) -> str:
    """Return a clause such as " that reached 5 years" for the units of a band, or nothing if the band starts at 0."""
    if not units.start:
        return ""
    time = time_text(units.start, time_unit)
    return f" that ran for {time} or more" if units.is_run_time else f" that reached {time}"


def age_met(life: StorageLife, required_age: float, time_unit: str) -> str:
    """Return the age up to which a requirement is met, rounded down and in the unit of the required age."""
    return digits.shelf_life(life.value, time_unit, life.error, [required_age])


def share_in_words(share: float) -> str:
    """Return a share of a node's risk, as in "72% of the risk". Rounding never makes it look like none or all."""
    if 0 < share < 0.005:
        return "less than 1% of the risk"
    return "more than 99% of the risk" if 0.995 <= share < 1 else f"{share:.0%} of the risk"


def long_tail(figures: Figures, confidence: Probability) -> str:
    """Return a sentence that says why a mean is worse than its own bound, or an empty string if it is not."""
    is_worse = figures.mean.complement > figures.lower.complement * (1 + 1e-6)
    if not (is_worse and figures.sd and confidence.value >= 0.5):
        return ""
    return (
        "The mean is worse than the confidence bound because the distribution has a long tail. The "
        f"mean includes the worst {digits.stated_percent(confidence.flipped())} of the reliabilities that the "
        "evidence allows, and the bound does not."
    )


def p_value_in_words(p_value: float) -> str:
    """Return a p-value as a percentage with one or two digits."""
    return digits.percent(p_value, 0.1 * p_value)


def verdicts_by_prior(by_prior: Mapping[str, Judgement]) -> str:
    """Return the verdict under each prior, as in "met under `uniform`, not met under `jeffreys`"."""
    return ", ".join(f"{judgement.verdict} under `{prior}`" for prior, judgement in by_prior.items())


def prior_free_basis(bound: PriorFreeBound) -> str:
    """Return a phrase that says which equivalent trials a prior-free bound is based on."""
    if bound.counts is None:
        return "calculated from stated values alone"
    if not bound.counts.trials:
        return "because a part that it needs has no successful trials that can be counted"
    trials, failures = (digits.number(count, digits=3) for count in bound.counts)
    searched = " (from a search for the worst of its many cut sets)" if bound.is_searched else ""
    return f"calculated as if {failures} of {trials} {'trial' if trials == '1' else 'trials'} had failed{searched}"


def no_evidence_of(node: str) -> str:
    """Return the reason for the caveat `assumed`, for a node that has no evidence at all."""
    return f"No test, inspection or measurement covers `{node}`, so the verdict follows from stated values alone."


def not_converged(where: Location, subject: str, reason: str) -> Diagnostic:
    """Return the warning that sampling did not give the accuracy that was asked for."""
    hint = "do not rely on these figures; raise `draws`, or add information with `blame`, tests of parts or priors"
    return warning(
        "not-converged", where, f"the sampling for {subject} did not reach the requested accuracy: {reason}", hint
    )


def p_equals(p_value: float) -> str:
    """Return a p-value as in "p = 0.002" or "p < 0.000001"."""
    return (
        "p < 0.000001"
        if p_value < 1e-6
        else f"p = {min(p_value, 1.0):.{1 - math.floor(math.log10(p_value))}f}".rstrip("0")
    )


def observed_and_expected(observed: float, expected: float) -> str:
    """Return a comparison of failures, as in "20 failures, where 0.9 would be expected"."""
    # A failure whose time is known only within an interval is shared between the bands of that interval.
    about = "about " if observed >= 0.5 and abs(observed - round(observed)) > 0.001 else ""
    return f"{about}{failures_in_words(round(observed))}, where {digits.number(expected, digits=2)} would be expected"


def hint_for_factor(factor: Factor) -> str:
    """Return the remedy for records that differ by a source, a lot, a kind, a date or an unread column."""
    if column := factor.column:
        example = f"where = {{ {json.dumps(column.heading, ensure_ascii=False)} = … }}"
        alternative = f"{column.remedy}; or " if column.remedy else ""
        return (
            f"the model pools all rows, whatever their `{column.heading}`; {alternative}keep only the "
            f"rows that represent service, with `{example}`; or, if the column is only a consequence of "
            f"the result, add `{column.ignore_key}`"
        )
    return (
        f"the model pools all these records; keep only those whose {factor.by} represents the units "
        "in service, or keep the worst"
    )


def widened_prior(design: str, prior_range: PriorRange) -> str:
    """Return the sentence that says that a design's prior has its wide range."""
    parameter, (usual_low, usual_high), (low, high) = prior_range
    return (
        f"The records of `{design}` contradict the usual range of its {parameter}, {usual_low:g} to "
        f"{usual_high:g}, so its prior is widened to the range from {low:g} to {high:g}."
    )


def with_all_digits(probability: Probability) -> str:
    """Return a probability as a decimal number that is not rounded for display."""
    exact = probability.as_fraction()
    return f"{Context(prec=400).divide(Decimal(exact.numerator), exact.denominator):f}"


def rejection_message(spec: AcceptSpec, risk: str) -> str:
    """Return the message of the warning `lot-rejected`, given the formatted risk of the lot."""
    assert spec.consumer_risk is not None
    return (
        f"the lot of `{spec.name}` must not be accepted, because its risk of {risk} is above the `consumer_risk` of "
        f"{digits.stated_percent(spec.consumer_risk)}"
    )
