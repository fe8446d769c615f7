"""The conclusion of `demonstrate` for a measurement, and the advice to write one."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import ROUND_CEILING

from relspec.assessment.analyses.findings import AnalysisFindings, Offer, out_of_reach
from relspec.assessment.context import Context
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.normal_samples import probability_short
from relspec.model.analyses.normal_samples import distances_of, measurement_called, normal_sample_mistakes
from relspec.plan.analyses.demonstrate import MOST_VALUES, NewSample, SampleSize, SampleSizeStep
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import NEW

# A smaller sample gets `weak-data`.
_FEWEST_VALUES = 10


def assess_sample_size(step: SampleSizeStep, output: SampleSize, context: Context) -> AnalysisFindings:
    """Return the findings on the size of a new sample."""
    spec, measurement, needed = step.spec, step.measurement, output.needed
    values = {
        "method": "variables",
        "trials": needed.size if needed else None,
        "pass_probability": needed.pass_probability if needed else None,
        "k_needed": needed.k_needed if needed else None,
        "target_probability": output.target_probability,
        "pass_curve": [{"trials": each.size, "pass_probability": each.pass_probability} for each in output.others],
    }
    shown = {"target_probability": target_probability_text(step, output)}
    offer = Offer(measurement.name, spec.reliability, step.confidence, NEW, method="", is_cheapest=False)
    if needed is None:
        return replace(out_of_reach(values, _unreachable(step, output, context)), shown=shown, offer=offer)
    shown |= {"pass_probability": pass_probability_text(step, needed), "k_needed": factor_text(needed.k_needed)}
    count = measurement.unit_count
    basis = f"given the present {count:,} values" if count else "if the stated mean and standard deviation are correct"
    conclusion = (
        f"A new sample of {needed.size:,} values would show {_claim(step, context)} without other "
        f"evidence. The probability of passing is {shown['pass_probability']}, {basis}. To pass, the "
        f"mean must be at least k = {shown['k_needed']} standard deviations inside the "
        f"limit{', or more if both limits are near' if len(measurement.limits) > 1 else ''}."
    )
    if needed.size < _FEWEST_VALUES:
        conclusion += (
            f" Measure at least {_FEWEST_VALUES} units, because a smaller sample cannot confirm the distribution."
        )
    assumption = (
        f"`{spec.name}` assumes that the new values are {measurement.distribution}, and come from the same population "
        f"as those of `{measurement.name}`."
    )
    return AnalysisFindings(values, conclusion, assumptions=[assumption], shown=shown, offer=offer)


def factor_text(k_needed: float | None) -> str:
    """Return a factor that a sample must reach, rounded up."""
    return digits.number(k_needed, rounding=ROUND_CEILING)


def pass_probability_text(step: SampleSizeStep, sample: NewSample) -> str:
    """Return a probability of passing, with enough digits to show on which side of the stated one it is."""
    return digits.percent(sample.pass_probability, 0.0, [step.spec.pass_probability.value])


def target_probability_text(step: SampleSizeStep, output: SampleSize) -> str:
    """Return the probability that the target is true, which is exactly 0 or 1 for a stated mean and sd."""
    error = 0.0 if step.measurement.unit_count else None
    return digits.percent(output.target_probability, error, [step.spec.pass_probability.value])


def _claim(step: SampleSizeStep, context: Context) -> str:
    claim = context.form.claim(step.spec.reliability)
    return f"that `{step.measurement.name}` {claim} with {digits.stated_percent(step.confidence)} confidence"


def _unreachable(step: SampleSizeStep, output: SampleSize, context: Context) -> Diagnostic:
    spec, probability = step.spec, target_probability_text(step, output)
    goal = f"show {_claim(step, context)} with a probability of {digits.stated_percent(spec.pass_probability)}"
    hint = "widen the margin to the limits, or lower the target"
    if output.target_probability >= spec.pass_probability.value:
        message = f"more than {MOST_VALUES:,} new values would be needed to {goal}"
    elif step.measurement.unit_count:
        message = (
            f"no new sample can {goal}: according to the present values, the probability that this target "
            f"is true is only {probability}"
        )
    else:
        message = f"no new sample can {goal}: the stated mean and standard deviation do not reach this target"
    if feasible := _feasible_percentage(min(output.target_probability, spec.pass_probability.value)):
        hint = f"plan for a lower probability of passing, as in `pass_probability = {feasible}%`; or {hint}"
    return warning("unreachable", spec.span, message, hint)


def _feasible_percentage(target_probability: float) -> int:
    """Return a round probability of passing that a sample of moderate size can reach. It is 0 if none is worthwhile."""
    return 10 * math.floor(8 * target_probability)


def sample_size_to_write(context: Context, name: str, wanted: Probability, written: str) -> str:
    """Return the advice to plan a new sample for a measurement that does not demonstrate the reliability `wanted`.

    `written` is that reliability as the statement should give it. The result is empty if `name` is not a measurement
    that `demonstrate` can use, or if a new sample is unlikely to pass.
    """
    spec = measurement_called(context.model, name)
    if spec is None or any(normal_sample_mistakes(spec, spec.span, "plan a sample")):
        return ""
    probability = 1 - probability_short(distances_of(spec), wanted)
    if not (feasible := _feasible_percentage(probability)):
        return ""
    keys = f"reliability = {written}, pass_probability = {feasible}%"
    return (
        f"Measure more units for `{name}`. To find how many, add `demonstrate "
        f"{context.model.free_name('more_values')} for {name} {{ {keys} }}`. According to the present "
        "values, the probability that the requirement is satisfied is "
        f"{digits.percent(probability, 0.0, [spec.confidence.value])}. To raise it, reduce the "
        "scatter or move the mean away from the limit."
    )
