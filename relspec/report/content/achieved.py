"""Describes the value that a requirement achieved, both as text and on a small axis.

The *margin* is the difference between the achieved value and the required value. It is positive when the achieved
value is the better one. A `Scale` is the axis on which a report draws both values, and each `Reading` is one row of it.
"""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import NamedTuple

from relspec.assessment.display_form import form_of_requirement
from relspec.assessment.result import AssessedRequirement, Assessment
from relspec.assessment.verdicts import confidence_of
from relspec.plan.prior_free import PriorFreeBound
from relspec.quantities import Probability, digits
from relspec.quantities.figures import Figures, LotRisk, StorageLife
from relspec.quantities.forms import Form
from relspec.quantities.times import in_original_unit
from relspec.report.charts.scales import Reading, Scale
from relspec.report.content.summary import NO_FIGURE

# A relative difference up to this size is floating-point error, and gives a margin of 0.
_ROUNDING_ERROR = 1e-12
# A required probability of failure below this is drawn on a logarithmic axis.
_LOGARITHMIC_BELOW = 0.01
# The labels of the two rows that are not confidence bounds.
_MEAN, _AS_STATED = "Mean", "As stated"
_NOT_DETERMINED = "not determined"


class Achievement(NamedTuple):
    """The value that a requirement achieved, formatted for display. Each field becomes the same field of a `Card`."""

    # The name of the quantity, such as "lower bound" or "shelf life".
    measure: str
    achieved: str
    # The margin with its sign, or an empty string if no margin is shown.
    margin: str
    scale: Scale
    # What the axis shows, such as "Reliability: 90% lower confidence bounds".
    axis_title: str


def achievement_of(assessment: Assessment, verdict: AssessedRequirement) -> Achievement:
    """Return the formatted value that a requirement achieved: a lot's risk, a shelf life or a reliability."""
    if isinstance(verdict.achieved, LotRisk):
        return lot_achievement(verdict.achieved)
    if isinstance(verdict.achieved, StorageLife) or verdict.requirement.reliability is None:
        assert not isinstance(verdict.achieved, Figures)
        confidence, unit = confidence_of(verdict, assessment.model), assessment.model.settings.time_unit
        return _shelf_life_achievement(verdict.achieved, verdict.requirement.age, confidence, unit)
    return _reliability_achievement(assessment, verdict, verdict.achieved)


def lot_achievement(lot: LotRisk) -> Achievement:
    """Return the formatted consumer's risk of a lot, with its margin in percentage points."""
    risk = digits.percent(lot.risk, None if lot.risk in (0, 1) else 0.0, [lot.limit])
    # A risk that counts as within the limit never gets a negative margin.
    difference = 0.0 if lot.holds and lot.risk >= lot.limit else lot.limit - lot.risk
    margin = _displayed_margin(100 * difference, risk, 100 * lot.limit, more_is_better=False)

    def tick(fraction: float) -> str:
        return f"{100 * fraction:.10g}%"

    readings = [Reading("Risk", risk, lot.risk)]
    scale = Scale(readings, lot.limit, tick(lot.limit), more_is_better=False, tick=tick, greatest=1.0)
    return Achievement("risk", risk, f"{_with_sign(margin)}%", scale, "Risk of accepting a bad lot")


def _shelf_life_achievement(
    life: StorageLife | None, required: float, confidence: Probability, time_unit: str
) -> Achievement:
    """Return the formatted shelf life. Its margin and its axis use the unit in which the requirement was written."""
    factor, written_unit = in_original_unit(1.0, time_unit, required)
    shown, margin = "unlimited" if life else _NOT_DETERMINED, ""
    if life and math.isfinite(life.value):
        shown = digits.shelf_life(life.value, time_unit, life.error, [required])
        difference = _without_rounding_error(life.value - required, required)
        amount = _with_sign(_displayed_margin(factor * difference, shown, factor * required, more_is_better=True))
        unit = written_unit.removesuffix("s") if amount[1:] == "1" else written_unit
        margin = f"{amount} {unit}"
    readings = [Reading("Shelf life", shown, factor * life.value) if life else Reading("Shelf life", NO_FIGURE, None)]
    required_shown = digits.stated_time(required, time_unit)
    scale = Scale(readings, factor * required, required_shown, more_is_better=True, tick="{:.10g}".format)
    title = f"Shelf life in {written_unit}: {digits.stated_percent(confidence)} lower confidence bound"
    return Achievement("shelf life", shown, margin, scale, title)


def _reliability_achievement(
    assessment: Assessment, verdict: AssessedRequirement, figures: Figures | None
) -> Achievement:
    """Return the formatted mean or confidence bound, whichever the requirement is compared with."""
    requirement = verdict.requirement
    form, required = form_of_requirement(assessment.form, verdict.step), requirement.value
    assert isinstance(required, Probability)
    if figures is None:
        scale = _reliability_scale(assessment, verdict, None, form, NO_FIGURE)
        measure = "mean" if requirement.basis == "mean" else form.full_bound_name
        return Achievement(measure, _NOT_DETERMINED, "", scale, _axis_title(form, scale, requirement.confidence))
    if requirement.basis == "mean":
        measure, achieved, shown = "mean", figures.mean, form.mean(figures, [required])
    else:
        measure, achieved, shown = form.full_bound_name, figures.lower, form.bound(figures, [required])
    margin = ""
    if not form.of_failure and not verdict.expired:
        difference = _without_rounding_error(required.complement - achieved.complement, achieved.complement)
        margin = _with_sign(_displayed_margin(difference, shown, required.value, more_is_better=True))
    scale = _reliability_scale(assessment, verdict, figures, form, shown)
    return Achievement(measure, shown, margin, scale, _axis_title(form, scale, requirement.confidence))


def _axis_title(form: Form, scale: Scale, confidence: Probability) -> str:
    """Return the title of a reliability axis, which names the quantity and says that its rows are confidence bounds."""
    quantity = "Probability of failure" if form.of_failure else "Reliability"
    bounds = [each for each in scale.readings if each.bound is not None and each.label not in (_MEAN, _AS_STATED)]
    if not bounds:
        return quantity
    kind = f"{digits.stated_percent(confidence)} {'upper' if form.of_failure else 'lower'} confidence bound"
    kind += "s" if len(bounds) > 1 else ""
    first = scale.readings[0].label
    return f"{quantity}: {first.lower()}, and {kind}" if first in (_MEAN, _AS_STATED) else f"{quantity}: {kind}"


def _without_rounding_error(difference: float, magnitude: float) -> float:
    """Return the difference of two numbers of about this magnitude, or 0 if it is only floating-point error."""
    return difference if abs(difference) > _ROUNDING_ERROR * magnitude else 0.0


def _displayed_margin(exact_margin: float, shown: str, required: float, more_is_better: bool) -> float:
    """Return the margin of the rounded value `shown`, so that it agrees with the reader's own subtraction.

    The exact margin is returned instead if `shown` is not a plain number, or if the two margins differ in sign or
    either is 0.
    """
    plain_number = re.fullmatch(r"([\d.,]+)(%| [a-z]+)?", shown)
    if not plain_number:
        return exact_margin
    excess = float(Decimal(plain_number[1].replace(",", "")) - Decimal(f"{required:.12g}"))
    margin = excess if more_is_better else -excess
    return margin if margin * exact_margin > 0 else exact_margin


def _with_sign(margin: float) -> str:
    sign = "−" if margin < 0 else "+"
    return f"{sign}{digits.number(abs(margin), digits=4)}"


def _reliability_scale(
    assessment: Assessment, verdict: AssessedRequirement, figures: Figures | None, form: Form, shown: str
) -> Scale:
    """Return the axis of a reliability requirement.

    The first reading is the one that decides the verdict. The node's posterior, its prior-free bound and the bound
    from its own tests follow for comparison, where they apply.
    """
    requirement, settings, prior_free = verdict.requirement, assessment.model.settings, verdict.prior_free
    required = requirement.value
    assert isinstance(required, Probability)

    def position(probability: Probability) -> float:
        return probability.complement if form.of_failure else probability.value

    def as_bound(text: str) -> str:
        return text if text[0] in "<>" else f"{'≤' if form.of_failure else '≥'} {text}"

    def reading(label: str, source: Figures) -> Reading:
        return Reading(label, as_bound(form.bound(source, [required])), position(source.lower), position(source.mean))

    def tick(value: float) -> str:
        text = f"{value:.10g}"
        return form.stated(Probability.of_failure(float(text))) if form.of_failure else text

    analysis = assessment.analyses.get(requirement.target)
    is_prior_free = analysis.spec.is_prior_free if analysis else requirement.basis == "prior_free"
    readings = []
    if figures is None:
        readings.append(Reading("Posterior", shown, None))
    elif not is_prior_free:
        if requirement.basis == "mean":
            readings.append(Reading(_MEAN, shown, position(figures.mean)))
        elif verdict.judgement and not figures.sd:
            readings.append(Reading(_AS_STATED, shown, position(figures.lower), position(figures.mean)))
        elif analysis and not verdict.judgement:
            readings.append(reading(analysis.as_target.label, figures))
        else:
            readings.append(reading("Posterior", figures))
    # The table of nodes has the posterior only at the model's own age, confidence and temperature.
    matches_settings = (requirement.at, requirement.confidence) == (settings.at, settings.confidence)
    of_node = assessment.nodes.figures.get(verdict.step.node)
    if of_node and prior_free and not verdict.judgement and matches_settings and not requirement.stored_at:
        readings.append(reading("Posterior", of_node))
    if isinstance(prior_free, PriorFreeBound):
        bound_only = reading("Prior-free", prior_free.figures)._replace(mean=None)
        readings.insert(0 if is_prior_free else len(readings), bound_only)
    elif prior_free:
        readings.append(Reading("Prior-free", "none", None))
    if own := verdict.own_tests:
        bound = form.figure(own.lower, bound=True, against=[required])
        readings.append(Reading("Own tests", as_bound(bound), position(own.lower)))
    return Scale(
        readings,
        position(required),
        form.stated(required),
        more_is_better=not form.of_failure,
        tick=tick,
        greatest=1.0,
        is_logarithmic=form.of_failure and 0 < required.complement < _LOGARITHMIC_BELOW,
    )
