"""Builds the charts that put the estimates of one node side by side, each with a sentence on why they differ."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from relspec.assessment.plot_data import MOST_CHARTS
from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import decided_by_the_posterior, reliabilities_asked
from relspec.model.analyses.estimate import EstimateSpec
from relspec.quantities import Probability, digits
from relspec.quantities.figures import Figures
from relspec.report.charts.reliability_axes import chart_form, rows_chart
from relspec.report.presentation import Chart, Rows

# For each method of `estimate`, the words that follow its name in the sentence "They differ because …".
_WHY_IT_DIFFERS = {
    "bayes": "uses the tests at every level and a prior",
    "average": "is the mean of the inputs, and not the probability that the whole assembly works",
    "direct": "uses only the node's own tests",
    "elements": "uses only the tests of the parts, each with a uniform prior of its own",
    "classical": "uses only the counts, without a prior",
    "prior_free": "combines the counts of the parts through the structure, without a prior",
    "credited": "counts equivalent tests and preparations as real uses",
    "group": "estimates the assembly from its own tests",
    "group_simulation": "estimates the assembly from its own tests",
    "growth": "is for the next trial, and follows the trend of the node's own tests",
    "lots": "is for the next lot, and allows for how the node's lots differ",
}


class Comparison(NamedTuple):
    """A comparison is a chart of one node's estimates, with a sentence that explains their differences."""

    node: str
    sentence: str
    chart: Chart


def comparisons(assessment: Assessment) -> Iterator[Comparison]:
    """Yield a comparison of the posterior with the `estimate` analyses, for each node that has any (up to a limit)."""
    by_node: dict[str, list[EstimateSpec]] = {}
    for spec in assessment.model.analyses_of(EstimateSpec):
        if spec.target in assessment.nodes.figures and not assessment.analyses[spec.name].undetermined:
            by_node.setdefault(spec.target, []).append(spec)
    for node, estimates in list(by_node.items())[:MOST_CHARTS]:
        achieved = (assessment.analyses[each.name].achieved for each in estimates)
        figures = [assessment.nodes.figures[node], *(each for each in achieved if isinstance(each, Figures))]
        names = ["Posterior", *(assessment.model.titles.get(each.name, each.name) for each in estimates)]
        means, bounds = [each.mean.value for each in figures], [each.lower.value for each in figures]
        rows = Rows(names, means, bounds, list(_required_by_row(assessment, node, estimates)))
        reasons = [f"the posterior {_WHY_IT_DIFFERS['bayes']}"]
        for index, each in enumerate(estimates):
            same_method = next((earlier for earlier in estimates[:index] if earlier.method == each.method), None)
            reasons.append(_reason(assessment, each, same_method))
        yield Comparison(
            node,
            f"They differ because {'; '.join(reasons)}.",
            rows_chart(f"Estimates of `{node}`", rows, chart_form(assessment, node)),
        )


def _required_by_row(assessment: Assessment, node: str, estimates: list[EstimateSpec]) -> Iterator[tuple[int, float]]:
    """Yield each required reliability with the row of the chart that it applies to.

    Row 0 is the posterior at the model's own age and confidence, and the estimates follow it.
    """
    settings = assessment.model.settings
    for each in decided_by_the_posterior(assessment.requirements, node):
        if (each.at, each.confidence) == (settings.at, settings.confidence) and isinstance(each.value, Probability):
            yield 0, each.value.value
    for row, estimate in enumerate(estimates, 1):
        yield from ((row, value.value) for value in reliabilities_asked(assessment.plan, estimate.name))


def _reason(assessment: Assessment, estimate: EstimateSpec, same_method: EstimateSpec | None) -> str:
    """Return the clause that explains an estimate: its method, and the ways in which it departs from the settings.

    `same_method` is an earlier estimate that uses the same method, which therefore need not be explained again.
    """
    settings, method, age = assessment.model.settings, estimate.method, estimate.age
    if method == "bayes":
        explanation = "is that posterior"
    elif same_method:
        explanation = f"uses the method of `{same_method.name}`"
    else:
        explanation = f"({method}) {_WHY_IT_DIFFERS[method]}"
    phrases = [f"`{estimate.name}` {explanation}"]
    if estimate.prior not in (None, settings.prior):
        phrases.append(f"under the {estimate.prior} prior")
    if age != settings.at or (age > 0 and same_method is not None):
        phrases.append(f"at {digits.duration(age, settings.time_unit)}" if age else "when new")
    if estimate.confidence != settings.confidence:
        phrases.append(f"with {digits.stated_percent(estimate.confidence)} confidence")
    return ", ".join(phrases)
