"""Presents the `demonstrate` analysis, which finds how many tests or values would demonstrate a reliability."""

from __future__ import annotations

from relspec.assessment.analyses.demonstrate_measurement import factor_text, pass_probability_text
from relspec.assessment.analyses.test_plan import age_of_units
from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.plan.analyses.demonstrate import (
    DemonstrateStep,
    Demonstration,
    LifeTest,
    LifeTestStep,
    SampleSize,
    SampleSizeStep,
)
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.quantities.times import in_original_unit
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Chart, Dots, Line, Mark, Rule, Table

_MOST_SIZES_LISTED = 8


def _describe(step: DemonstrateStep, preview: PlanPreview) -> Description:
    if step.spec.method != "bayes":
        return Description("the target alone; the probability of passing uses all the evidence", True, "a formula")
    exact = preview.posterior.plain_beta(step.goal.claim.reference) is not None
    reason = (
        "a formula gives what each number of trials would show" if exact else "a search evaluates each number of trials"
    )
    return Description(
        "the evidence so far, and further "
        f"trials{age_of_units(step.goal, step.spec.target, preview.plan.settings.time_unit)}",
        exact,
        reason,
    )


def _tables(step: DemonstrateStep, output: Demonstration | OutOfReach, assessment: Assessment) -> list[Table]:
    """Return the table of the trials that are needed for each number of failures that is allowed."""
    # If no trial is needed, the table would only say how many failures the present evidence could tolerate.
    if isinstance(output, OutOfReach) or not any(output.sizes[step.spec.failures].trials):
        return []
    headings: tuple[str, ...] = ("Failures allowed", "Trials", "Probability of passing")
    rows: list[tuple[str, ...]] = [
        (str(failures), f"{size.trials[0]:,}", digits.percent(*output.pass_probabilities[failures]))
        for failures, size in output.sizes.items()
    ]
    if output.element_trials:
        headings += (f"Alternative: trials of each of {digits.counted(step.elements, 'element')}",)
        rows = [(*row, f"{trials:,}") for row, trials in zip(rows, output.element_trials.values(), strict=True)]
    return [Table("Sample size for each number of failures allowed", headings, rows)]


def _describe_life_test(step: LifeTestStep, preview: PlanPreview) -> Description:
    age = digits.duration(*in_original_unit(step.equivalent_age, preview.plan.settings.time_unit, like=step.spec.at))
    inputs = f"further units of the target alone, at an equivalent age of {age}"
    if step.goal:
        inputs += "; the probability of passing uses all the evidence"
    return Description(
        inputs, True, f"a binomial formula, with a cumulative hazard that grows as age^{step.exponent:g}"
    )


def _life_test_tables(step: LifeTestStep, output: LifeTest | OutOfReach, assessment: Assessment) -> list[Table]:
    """Return the tables of the units that are needed for each number of failures, and for each duration."""
    if isinstance(output, OutOfReach):
        return []
    spec, unit, passing = step.spec, assessment.model.settings.time_unit, output.pass_probabilities
    by_failures = [
        (str(failures), f"{size:,}", digits.percent(*passing[failures]) if passing else "–")
        for failures, size in output.sizes.items()
    ]
    by_duration = [
        (
            digits.duration(*in_original_unit(duration, unit, like=spec.tested_at))
            + (" (planned)" if duration == spec.tested_at else ""),
            digits.number(duration / step.full_duration, digits=3),
            f"{size:,}",
        )
        for duration, size in output.durations.items()
    ]
    return [
        Table(
            "Sample size for each number of failures allowed",
            ("Failures allowed", "Units", "Probability of passing"),
            by_failures,
        ),
        Table("Sample size for each test duration", ("Duration", "Multiple of the required age", "Units"), by_duration),
    ]


def _life_test_charts(
    step: LifeTestStep, output: LifeTest | OutOfReach, assessment: Assessment, plots: PlotData
) -> list[Chart]:
    """Return the chart of the units that are needed against the duration of the test."""
    if isinstance(output, OutOfReach):
        return []
    spec, size = step.spec, output.sizes[step.spec.failures]
    factor, unit = in_original_unit(1.0, assessment.model.settings.time_unit, like=spec.tested_at)
    marks: list[Mark] = [
        Line([duration * factor for duration in output.curve], list(output.curve.values())),
        Rule("x", step.full_duration * factor, "required age", demand=False),
        Dots([spec.tested_at * factor], [size], f"planned: {digits.counted(size, 'unit')}", group=1),
    ]
    temperature = f" at {celsius(kelvin)}" if (kelvin := spec.tested_condition.stored_at) else ""
    caption = f"Units of `{spec.target}` to test, with {digits.counted(spec.failures, 'failure')} allowed"
    return [Chart(caption, f"Test duration{temperature} ({unit})", "Units needed", marks, log_y=True)]


def _describe_sample(step: SampleSizeStep, preview: PlanPreview) -> Description:
    count, name = step.measurement.unit_count, step.measurement.name
    inputs = f"the {count:,} values of `{name}` alone" if count else f"the planning values of `{name}`"
    return Description(inputs, True, "the probability that a new normal sample passes is integrated for each size")


def _sample_tables(step: SampleSizeStep, output: SampleSize, assessment: Assessment) -> list[Table]:
    """Return the table of the probability of passing, at the sizes around the one that is needed."""
    samples = output.others[-_MOST_SIZES_LISTED:] if output.needed else output.others[5::2]
    if output.needed and output.needed not in samples:
        samples = output.others[:_MOST_SIZES_LISTED]
    rows = [
        (
            f"{each.size:,} (needed)" if each == output.needed else f"{each.size:,}",
            factor_text(each.k_needed),
            pass_probability_text(step, each),
        )
        for each in samples
    ]
    factor = "k needed at one limit" if len(step.measurement.limits) > 1 else "k needed"
    return [Table("New samples of several sizes", ("Values", factor, "Probability of passing"), rows)]


def _sample_charts(step: SampleSizeStep, output: SampleSize, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of the probability of passing against the size of the new sample."""
    marks: list[Mark] = [
        Line([each.size for each in output.others], [each.pass_probability for each in output.others]),
        Rule("y", step.spec.pass_probability.value, "wanted"),
    ]
    # Close to 1, this line would only crowd the other.
    if step.measurement.unit_count and output.target_probability < max(0.99, step.spec.pass_probability.value):
        marks.append(Rule("y", output.target_probability, "limit for a large sample", demand=False))
    if needed := output.needed:
        marks.append(Dots([needed.size], [needed.pass_probability], f"{needed.size:,} values", group=1))
    caption = f"Probability that a new sample of `{step.measurement.name}` passes"
    return [Chart(caption, "Values in the new sample", "Probability of passing", marks, log_x=True)]


SECTION = {
    "node": Section(_describe, _tables),
    "life_test": Section(_describe_life_test, _life_test_tables, _life_test_charts),
    "measurement": Section(_describe_sample, _sample_tables, _sample_charts),
}
