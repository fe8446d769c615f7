"""Presents the `campaign` analysis, which finds the best mix of further tests for a goal or for a budget."""

from __future__ import annotations

from collections import Counter

from relspec.assessment.analyses.test_plan import age_of_units
from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.diagnostics import listing
from relspec.plan.analyses.campaign import BudgetCampaign, Campaign, CampaignStep
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.quantities import digits
from relspec.quantities.forms import money
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.charts.reliability_axes import axis_label, chart_form, in_form
from relspec.report.presentation import Chart, Dots, Line, Mark, Rule, Table

_Output = Campaign | BudgetCampaign | OutOfReach


def _trials_in_words(step: CampaignStep, preview: PlanPreview) -> str:
    by_age = Counter(age_of_units(step.goal, node, preview.plan.settings.time_unit) for node in step.costs)
    groups = [f"{digits.counted(count, 'node')}{age}" for age, count in by_age.items()]
    return f"trials of {listing(groups, quote='')}"


def _sought(step: CampaignStep, preview: PlanPreview) -> str:
    budget = step.spec.budget
    return "the cheapest" if budget is None else f"the best for {money(budget, preview.plan.settings.currency)}"


def _describe(step: CampaignStep, preview: PlanPreview) -> Description:
    budget = step.spec.budget
    mix = "the cheapest mix" if budget is None else f"the best mix for {money(budget, preview.plan.settings.currency)}"
    reason = f"a search finds {mix}, which is then checked as if its trials had passed"
    return Description(f"the evidence so far, and further {_trials_in_words(step, preview)}", False, reason)


def _describe_prior_free(step: CampaignStep, preview: PlanPreview) -> Description:
    reason = (
        f"the confidence bound of each plan is exact, and a search finds {_sought(step, preview)}; "
        "its probability of passing comes from all the evidence"
    )
    return Description(f"the prior-free bound after further {_trials_in_words(step, preview)}", True, reason)


def _tables(step: CampaignStep, output: _Output, assessment: Assessment) -> list[Table]:
    """Return the table of the trials and their costs, unless the goal is out of reach or costs nothing."""
    if isinstance(output, OutOfReach) or not output.cost:
        return []
    settings, target = assessment.model.settings, step.spec.target
    has_aged_units = any(step.goal.trials[node].condition.age for node in step.costs)

    def labels(label: str, node: str | None) -> tuple[str, ...]:
        """Return the text cells of a row. The age of the units has a column only if any are aged."""
        if not has_aged_units:
            return (label,)
        age = age_of_units(step.goal, node, settings.time_unit) if node else ""
        return label, age.removeprefix(" at an age of ").removeprefix(" when ")

    rows = [
        (*labels(node, node), _cost_text(step.costs[node]), f"{count:,}", _cost_text(step.costs[node] * count))
        for node, count in output.trials.items()
    ]
    rows.append((*labels("Total", None), "", f"{sum(output.trials.values()):,}", _cost_text(output.cost)))
    if isinstance(output, Campaign) and output.trials_alone is not None and len(output.trials) > 1:
        cost = _cost_text(output.cost_alone) if output.cost_alone else "–"
        rows.append((*labels(f"Alternative: only {target}", target), "", f"{output.trials_alone:,}", cost))
    unit = f" ({settings.currency})" if settings.currency else ""
    label_headings = ("Node", "Age of the units") if has_aged_units else ("Node",)
    headings = (*label_headings, f"Cost each{unit}", "Trials", f"Cost{unit}")
    budget = step.spec.budget
    caption = (
        "The cheapest further trials" if budget is None else f"The best trials for {money(budget, settings.currency)}"
    )
    totals = frozenset({len(output.trials)})
    return [Table(caption, headings, rows, len(label_headings), totals=totals, name_columns=(0,))]


def _cost_text(cost: float) -> str:
    return f"{cost:,.12g}"


def _charts(step: CampaignStep, output: _Output, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of the confidence bound against the cost of the trials."""
    spec, curve = step.spec, plots.cost_curves.get(step.spec.name)
    if curve is None:
        return []
    form, currency = chart_form(assessment, spec.name), assessment.model.settings.currency
    marks: list[Mark] = [
        Line(list(curve.bounds), [bound.value for bound in curve.bounds.values()], "best plan found"),
        Rule("y", curve.present.value, "without further trials", demand=False),
    ]
    if spec.reliability:
        marks.append(Rule("y", spec.reliability.value, "target"))
    if spec.budget and min(curve.bounds) <= spec.budget <= max(curve.bounds):
        marks.append(Rule("x", spec.budget, "budget"))
    if not isinstance(output, OutOfReach) and output.cost:
        label = f"planned: {money(output.cost, currency)}"
        marks.append(Dots([output.cost], [curve.bounds[output.cost].value], label, group=1))
    kind = f"{'prior-free ' if spec.is_prior_free else ''}{form.full_bound_name}"
    caption = (
        f"The {digits.stated_percent(spec.confidence)} {kind} of `{spec.target}` against the cost, if all trials pass"
    )
    x_label = f"Cost of further trials ({currency})" if currency else "Cost of further trials"
    return [Chart(caption, x_label, axis_label(form), in_form(marks, "y", form), log_x=True, log_y=form.of_failure)]


SECTION = {
    "confidence": Section(_describe, _tables, _charts),
    "prior_free": Section(_describe_prior_free, _tables, _charts),
}
