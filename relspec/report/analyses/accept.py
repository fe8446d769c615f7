"""Presents the `accept` analysis, which plans or judges the acceptance sample of a lot.

A plan *by attributes* counts defective units, and a plan *by variables* measures a value on each unit. The *operating
characteristic* is the probability of accepting a lot, as a function of its defects. A plan can take *credit* for the
samples of its parts' lots, and the *residual* is the risk that then remains before its own sample is taken.
"""

from __future__ import annotations

from relspec.assessment.analyses.accept import combined_risk
from relspec.assessment.analyses.accept_variables import bad_lot_in_words
from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.diagnostics import listing
from relspec.model.analyses.accept import AcceptSpec
from relspec.plan.analyses.accept import Acceptance, AcceptStep, MeasuredLot, MeasuredLotStep, Sampling, VariablesPlan
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Chart, Dots, Line, Mark, Rule, Table


def _describe(step: AcceptStep, preview: PlanPreview) -> Description:
    plans = listing(step.credits.values())
    distribution = "binomial" if step.spec.lot is None else "hypergeometric"
    return Description(
        f"its lot, and the risks of {plans}" if plans else "its lot",
        True,
        f"the probability of each number of defects in the sample is summed ({distribution})",
    )


def _tables(step: AcceptStep, output: Acceptance, assessment: Assessment) -> list[Table]:
    """Return the tables on the credit from the parts' lots. A plan that takes no credit has none."""
    tables = (_risk_sources_table(step.spec, output), _effort_table(output)) if output.credits else ()
    return [table for table in tables if table.rows]


def _risk_text(risk: float) -> str:
    return digits.percent(risk, None if risk in (0, 1) else 0.0)


def _risk_sources_table(spec: AcceptSpec, output: Acceptance) -> Table:
    """Return the table of the risks of the credited plans and the lot's own sample, and their combination."""
    rows = [
        (plan or "No plan", listing(parts, most=4, quote=""), _risk_text(risk), _risk_text(residual_without))
        for plan, parts, risk, residual_without in output.credits
    ]
    if output.bad_share:
        rows.append(("Good part lots that give a bad lot", "", _risk_text(output.bad_share), ""))
    rows.append(("Residual risk of the parts", "", _risk_text(output.residual), ""))
    rows.append(("Its own sample", spec.target, _risk_text(output.own_risk), ""))
    rows.append(("Combined", "", combined_risk(spec, output), ""))
    return Table(
        "Where the risk comes from",
        ("Plan", "Part", "Risk", "Residual risk if this risk were 0"),
        rows,
        labels=2,
        name_columns=(0, 1),
        totals=frozenset({len(rows) - 3, len(rows) - 1}),
    )


def _effort_table(output: Acceptance) -> Table:
    """Return the table of the sample that would be needed if the parts' samples were scaled by various factors."""
    rows = [
        (f"× {multiple:g}", f"{trials:,}", _risk_text(residual), f"{sampling.sample:,}" if sampling else "–")
        for multiple, trials, residual, sampling in output.efforts
    ]
    return Table(
        "How the sample size falls as the parts get more trials",
        ("Part samples", "Part trials", "Residual risk", "Sample"),
        rows,
    )


def _operating_characteristic(spec: AcceptSpec, output: Acceptance, sampling: Sampling) -> Chart:
    """Return the chart of the operating characteristic of a plan by attributes."""
    # The axis shows the number of defects if the size of the lot is known, and otherwise their percentage.
    scale = 1 if spec.lot else 100
    max_defects = max(3 * spec.bad_level, 5 if spec.lot else 0)
    shown = [(defects, probability) for defects, probability in output.curve if defects <= max_defects]
    x = [float(scale * defects) for defects, _ in shown]
    y = [probability for _, probability in shown]
    bad_x = float(scale * spec.bad_level)
    marks: list[Mark] = [Line(x, y, "this sample alone"), Rule("x", bad_x, "bad lot")]
    if spec.good_level is not None:
        marks.append(Rule("x", float(scale * spec.good_level), "good lot", demand=False))
    if spec.credit or output.uses_floor(spec):
        label = "risk with credit" if spec.credit else "risk with the floor"
        marks.append(Dots([bad_x], [output.risk], label, group=1))
    caption = f"Operating characteristic: {sampling.sample:,} tested, {sampling.allowed:,} allowed to fail"
    return Chart(
        caption,
        "Defects in the lot" if spec.lot else "Defects in the lot (%)",
        "Probability of acceptance",
        marks,
        integer_x=bool(spec.lot),
        family="Operating characteristics",
    )


def _charts(step: AcceptStep, output: Acceptance, assessment: Assessment, plots: PlotData) -> list[Chart]:
    return [_operating_characteristic(step.spec, output, output.sampling)] if output.sampling and output.curve else []


def _describe_variables(step: AnalysisStep[AcceptSpec], preview: PlanPreview) -> Description:
    return Description(
        "its two risks", True, f"the {'normal' if step.spec.is_sd_known else 'noncentral t'} distribution"
    )


def _variables_charts(
    step: AnalysisStep[AcceptSpec], plan: VariablesPlan, assessment: Assessment, plots: PlotData
) -> list[Chart]:
    """Return the chart of the operating characteristic of a plan by variables, if a plan was found."""
    if plan.sample is None:
        return []
    curve = dict(plan.curve)
    levels = [float(each.fraction_of(step.spec.lot)) for each in (step.spec.good_defects, step.spec.defects) if each]
    marks = (
        Line([100 * each for each in curve], list(curve.values())),
        Dots([100 * each for each in levels], [curve[each] for each in levels], "a good lot and a bad one", group=1),
    )
    return [
        Chart(
            f"Operating characteristic of `{step.spec.name}`",
            "Units outside the limit (%)",
            "Probability of acceptance",
            marks,
        )
    ]


def _describe_measured(step: MeasuredLotStep, preview: PlanPreview) -> Description:
    count, name = step.measurement.unit_count, step.measurement.name
    inputs = (
        f"the {count:,} values of `{name}` alone" if count else f"the stated mean and standard deviation of `{name}`"
    )
    reason = "formulas for a normal sample give the share outside the limits"
    if step.spec.lot:
        reason += "; the defects among the unmeasured units are binomial"
    return Description(inputs, True, reason)


def _measured_tables(step: MeasuredLotStep, output: MeasuredLot, assessment: Assessment) -> list[Table]:
    """Return the table of the figures by which a measured lot is judged."""
    spec, measurement, shown = step.spec, step.measurement, assessment.analyses[step.spec.name].shown
    rows = [
        ("A bad lot has at least", bad_lot_in_words(spec)),
        ("Units measured", f"{output.sample.size or 0:,}"),
        ("Values outside the limits", "not given" if measurement.beyond is None else f"{measurement.beyond:,}"),
        ("k, from the mean to the nearer limit", shown["k"]),
    ]
    if "k_needed" in shown:
        rows.append(("k needed at one limit", shown["k_needed"]))
    rows.append(("Risk that the lot is bad", shown["risk"]))
    if spec.consumer_risk:
        rows.append(("Greatest risk allowed", digits.stated_percent(spec.consumer_risk)))
    return [Table(f"The lot, assessed from `{measurement.name}`", ("Quantity", "Value"), rows)]


def _measured_charts(
    step: MeasuredLotStep, output: MeasuredLot, assessment: Assessment, plots: PlotData
) -> list[Chart]:
    """Return the operating characteristic of the rule that accepts the lot, if the distance to a limit decides it."""
    if not output.curve:
        return []
    spec, k_needed = step.spec, assessment.analyses[step.spec.name].shown["k_needed"]
    marks: list[Mark] = [
        Line([100 * defects for defects, _ in output.curve], [accept for _, accept in output.curve]),
        Rule("x", float(100 * spec.bad_level / (spec.lot or 1)), "bad lot"),
    ]
    caption = f"Operating characteristic: {output.sample.size:,} measured, accepted if k is at least {k_needed}"
    return [Chart(caption, "Share of the distribution outside one limit (%)", "Probability of acceptance", marks)]


SECTION = {
    "attributes": Section(_describe, _tables, _charts),
    "variables": Section(_describe_variables, charts=_variables_charts),
    "measurement": Section(_describe_measured, _measured_tables, _measured_charts),
}
