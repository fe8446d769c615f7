"""Builds the table of B-lives, and the table that compares each fitted distribution with the standard ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN

from relspec.assessment.life_plot_data import BLives
from relspec.assessment.result import Assessment
from relspec.life_models.life_model import LifeModel
from relspec.quantities import digits
from relspec.quantities.temperatures import SERVICE_TEMPERATURE, celsius
from relspec.quantities.times import in_readable_unit
from relspec.report.presentation import Table

# The B-lives come from draws. Rounding for this error leaves two significant digits, or three if they start with 1.
_RELATIVE_ERROR = 0.0025


def time_axis(assessment: Assessment, life_model: LifeModel) -> tuple[float, str]:
    """Return the factor that converts a distribution's times to the unit in which they are shown, and that unit.

    A running distribution is shown in a unit that suits the length of one use.
    """
    time_unit = assessment.model.settings.time_unit
    if not life_model.duration:
        return 1.0, time_unit
    amount, unit = in_readable_unit(life_model.duration, time_unit)
    return amount / life_model.duration, unit


def b_life_table(assessment: Assessment, all_lives: Sequence[BLives]) -> Table:
    """Return the table with the posterior median and the lower confidence bound of each B-life."""
    settings, rows = assessment.model.settings, []
    for b_lives in all_lives:
        life_model = assessment.joint.links[b_lives.step.link].life_model
        name = life_model.name if life_model.ages else f"{life_model.name}, running"
        subject = b_lives.step.design, f"{name} (weak data)" if b_lives.has_weak_data else name
        for life in b_lives.lives:
            median = _age_text(assessment, b_lives, life.median, ROUND_HALF_EVEN)
            lower = _age_text(assessment, b_lives, life.lower, ROUND_FLOOR)
            rows.append((*subject, f"B{life.percent}", median, lower))
            subject = "", ""
    temperature = f" at {celsius(settings.stored_at)}" if settings.stored_at else ""
    caption = (
        f"B-lives{temperature}: the times by which 1%, 10% and 50% of the units have failed, by the fitted "
        "distribution alone"
    )
    bound = f"{digits.stated_percent(settings.confidence)} lower confidence bound"
    headings = ("Component", "Distribution", "Life", "Posterior median", bound)
    return Table(caption, headings, rows, labels=3, name_columns=(0,))


def _age_text(assessment: Assessment, b_lives: BLives, age: float, rounding: str) -> str:
    """Format a B-life, and say if no record reaches it, or only one from another temperature."""
    if age == math.inf:
        return "never reached"
    factor, unit = time_axis(assessment, assessment.joint.links[b_lives.step.link].life_model)
    text = f"{digits.number(age * factor, _RELATIVE_ERROR * age * factor, rounding=rounding)} {unit}"
    if b_lives.data_end is None or not b_lives.data_start <= age <= b_lives.data_end:
        return f"{text} (extrapolated)"
    oldest = b_lives.step.temperatures
    is_accelerated = oldest.keys() - {SERVICE_TEMPERATURE} and age > oldest.get(SERVICE_TEMPERATURE, 0.0)
    return f"{text} (by acceleration)" if is_accelerated else text


def comparison_table(assessment: Assessment) -> Table:
    """Return the table with the log likelihood and the AIC of each distribution that was compared."""
    rows = []
    for comparison in assessment.life_comparisons:
        chosen = comparison.chosen
        chosen_aic = comparison.scores[chosen.name].aic
        for index, (name, score) in enumerate(comparison.scores.items()):
            label = name if chosen.ages else f"{name}, running"
            if name == chosen.name:
                label += " (chosen)"
            figures = ["no unique maximum", "", ""]
            if score.aic is not None:
                figures = [f"{score.log_likelihood:z,.2f}", f"{score.aic:z,.2f}", ""]
                if chosen_aic is not None and name != chosen.name:
                    figures[-1] = f"{score.aic - chosen_aic:+z,.2f}"
            cells = (figure.replace("-", "−") for figure in figures)
            rows.append(("" if index else comparison.step.design, label, str(score.parameter_count), *cells))
    caption = (
        "Distributions compared on each part's own records. A lower AIC is better, but a difference "
        "of 2 or less is not significant"
    )
    headings = ("Component", "Distribution", "Parameters", "Log likelihood", "AIC", "AIC difference")
    return Table(caption, headings, rows, labels=2, name_columns=(0,))
