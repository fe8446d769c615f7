"""Builds the table that compares each prior that the model states with its posterior.

The table has a row for each value with a stated distribution, for each design with a beta prior, and for each expert
opinion. It does not show the default prior.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from relspec.assessment.result import Assessment
from relspec.diagnostics import listing
from relspec.model.describe import unit_and_factor
from relspec.quantities import digits
from relspec.quantities.figures import Interval, Update
from relspec.quantities.forms import Form
from relspec.report.presentation import Table

# A median or a relative width that changes by less than this factor is not reported as changed.
_NOTABLE_FACTOR = 1.1


class _StatedPrior(NamedTuple):
    """One quantity with a stated prior, which gives one row of the table."""

    # For a probability of failure, the name of the node. Otherwise, the complete label of the row.
    subject: str
    # The prior as the model states it.
    stated: str
    update: Update
    # A probability of failure is shown in the unit of the report's form, such as ppm.
    is_failure_probability: bool
    # The factor that converts the numbers of `update` to the unit in which the prior was written.
    unit_factor: float = 1.0
    # The author's note on the component or the opinion that states the prior.
    note: str = ""


def priors_table(assessment: Assessment) -> Table:
    """Return the table of each stated prior's median and 90% interval, before and after the evidence."""
    rows = [_row(prior, assessment.form) for prior in _stated_priors(assessment)]
    caption = "Uncertain values before and after the evidence: medians, with their 5th and 95th percentiles"
    if assessment.model.opinions:
        caption += ". For the node that has an opinion, both columns include the opinion"
    return Table(caption, ("Value", "As stated", "Before", "After", "Effect of the evidence"), rows, labels=5)


def _row(prior: _StatedPrior, form: Form) -> tuple[str, ...]:
    label, factor, update = prior.subject, prior.unit_factor, prior.update
    if prior.is_failure_probability:
        label, factor = form.axis(f"{prior.subject}: probability of failure"), form.place(factor)
    before, after = _interval_text(update.before, factor), _interval_text(update.after, factor)
    stated = f"{prior.stated}; note: “{prior.note}”" if prior.note else prior.stated
    return label, stated, before, after, _change_text(update)


def _stated_priors(assessment: Assessment) -> Iterator[_StatedPrior]:
    """Yield the values with stated distributions, then the designs with beta priors, and then the opinions."""
    model, priors, updates = assessment.model, assessment.plan.priors, assessment.updates
    for name in model.unknown_values:
        # A value that is written in a component's block has a name such as `valve.life.rate`.
        owner, _, _ = name.partition(".")
        yield _value_prior(assessment, name)._replace(note=model.note_on(owner))
    for name, beta in priors.designs.items():
        stated = f"reliability beta({beta.a:.12g}, {beta.b:.12g})"
        yield _StatedPrior(name, stated, updates.designs[name], is_failure_probability=True, note=model.note_on(name))
    for opinion, update in zip(priors.opinions, updates.opinions, strict=True):
        stated = f"opinion: {digits.stated(opinion.reliability)}, worth {digits.counted(opinion.worth, 'trial')}"
        yield _StatedPrior(opinion.node, stated, update, is_failure_probability=True, note=model.note_at(opinion.where))


def _value_prior(assessment: Assessment, name: str) -> _StatedPrior:
    """Describe a value with a stated distribution.

    The name is either that of a `let` statement, or an owner and a key, as in `valve.unreliability`.
    """
    value, update = assessment.model.unknown_values[name], assessment.updates.values[name]
    use, time_unit = value.use, assessment.model.settings.time_unit
    unit, factor = ("eV", 1.0) if use.power is None else unit_and_factor(use.unit or time_unit, use.power, time_unit)
    owner, _, key = name.rpartition(".")
    if owner and key in ("reliability", "unreliability"):
        if key == "reliability":
            update = Update(update.before.complement(), update.after.complement())
        return _StatedPrior(owner, use.text, update, is_failure_probability=True, unit_factor=factor)
    label = f"{name} ({unit})" if unit else name
    if name.isidentifier():
        label += f", in {listing(value.designs, most=4, quote='')}" if value.designs else ", not used"
    return _StatedPrior(label, use.text, update, is_failure_probability=False, unit_factor=factor)


def _interval_text(interval: Interval, factor: float) -> str:
    """Format a median and its interval, multiplied by `factor`. A narrow interval gets more digits."""
    significant_digits = 2 if interval.high > 1.5 * interval.low else 4
    median, low, high = (digits.number(quantile * factor, digits=significant_digits) for quantile in interval)
    return f"{median} ({low} to {high})"


def _change_text(update: Update) -> str:
    """Say how the evidence changed the median, and the width of the interval relative to the median."""
    before, after = update.before, update.after
    if 0 in (*before, *after):
        # The changes are ratios, which are not meaningful with a quantile of 0.
        return ""
    median_ratio = after.median / before.median
    width_before = (before.high - before.low) / before.median
    width_after = (after.high - after.low) / after.median or 1e-300
    changes = []
    if not 1 / _NOTABLE_FACTOR < median_ratio < _NOTABLE_FACTOR:
        verb = "raised" if median_ratio > 1 else "lowered"
        changes.append(f"{verb} it by a factor of {digits.number(max(median_ratio, 1 / median_ratio), digits=2)}")
    if width_before / width_after > _NOTABLE_FACTOR:
        changes.append("narrowed it")
    if changes:
        return " and ".join(changes)
    return "nothing" if before == after else "little"
