"""The charts that belong to no one analysis: posteriors, ageing, and a node's estimates side by side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relspec.analyses.estimate.common import WHY_IT_DIFFERS
from relspec.analyses.lives import curve_chart, fit_chart
from relspec.analyses.presentation import Band, Chart, Dots, Line, Mark, Rows, Rule, density
from relspec.circuit.operations import Floats
from relspec.compiler.lives import drift_caps
from relspec.methods.life_fitting import FittedLife
from relspec.model.analyses.estimates import age_of
from relspec.model.types import Analysis, Requirement
from relspec.pipeline import Run
from relspec.quantities import Chance, digits
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine

MOST_CHARTS = 12
_DRAWS = 32_768


class Comparison(NamedTuple):
    node: str
    sentence: str
    chart: Chart


def _requirements_on(run: Run, node: str) -> list[tuple[Requirement, Chance]]:
    """Those on the node itself and on its estimates."""
    analyses, found = run.model.analyses, [verdict.requirement for verdict in run.solution.verdicts]
    on_node = [
        each for each in found if (analyses[each.target].target if each.target in analyses else each.target) == node
    ]
    return [(each, each.value) for each in on_node if isinstance(each.value, Chance)]


def _leading_nodes(run: Run) -> list[str]:
    required = [found.target for found in run.model.requirements if found.target in run.model.nodes]
    return list(dict.fromkeys([*run.model.systems, *required] or run.model.tops))[:MOST_CHARTS]


def posterior_charts(run: Run, engine: Engine) -> Iterator[Chart]:
    settings, figures = run.model.settings, run.solution.nodes.figures
    nodes = [name for name in _leading_nodes(run) if figures[name].sd]
    if not nodes:
        return
    draws = engine.sampler([engine.joint.references[name] for name in nodes], [settings.at]).collect(
        _DRAWS, "Drawing plots"
    )
    when = digits.at_age(settings.at, settings.time_unit) if engine.joint.lives else ""
    for name, own in zip(nodes, draws, strict=True):
        demands = [
            value for each, value in _requirements_on(run, name) if each.at == settings.at or not engine.joint.lives
        ]
        yield _posterior(f"Posterior of `{name}`{when}", own, figures[name], demands, settings.confidence)


def _posterior(caption: str, draws: Floats, figures: Figures, demands: list[Chance], confidence: Chance) -> Chart:
    median, worst = np.quantile(draws[1], [0.5, 0.998])
    logarithmic = worst < 1e-4 or worst > 60 * median

    def place(chance: Chance) -> float:
        return max(chance.complement, 1e-300) if logarithmic else chance.value

    values = np.log10(np.maximum(draws[1], 1e-300)) if logarithmic else draws[0]
    low, high = np.quantile(values, [0.02 if logarithmic else 0.001, 0.999])
    margin = 0.15 * (high - low) + 1e-12
    x, y = density(values, max(low - margin, -300 if logarithmic else 0), min(high + margin, 0 if logarithmic else 1))
    x = 10**x if logarithmic else x
    held = x <= place(figures.lower) if logarithmic else x >= place(figures.lower)
    marks: list[Mark] = [
        Line(x, y),
        Band(x[held], 0 * y[held], y[held], f"{digits.stated_percent(confidence)} of the posterior"),
    ]
    marks.append(
        Rule(
            "x",
            place(figures.lower),
            f"lower bound {digits.reliability(figures.lower, figures.lower_error, True)}",
            False,
        )
    )
    marks += [
        Rule("x", place(value), f"required {digits.stated(value)}")
        for value in demands
        if value.complement or not logarithmic
    ]
    return Chart(
        caption,
        "Chance of failure (lower is better)" if logarithmic else "Reliability",
        "Density",
        marks,
        log_x=logarithmic,
    )


def ageing_charts(run: Run, engine: Engine) -> Iterator[Chart]:
    settings = run.model.settings
    for name in _leading_nodes(run) if engine.joint.lives else ():
        demands = _requirements_on(run, name)
        ages = [settings.at, *(each.at for each, _ in demands)]
        marks: list[Mark] = [Dots(ages[1:], [value.value for _, value in demands], "required", 2)] if demands else []
        caps = drift_caps(run.model, name)
        marks += [Rule("x", life, f"shelf life by {drift}") for drift, life in caps.items() if life < 1.35 * max(ages)]
        if chart := curve_chart(engine, name, ages, marks, settings.confidence):
            yield chart
    fitted = [(name, aged.law) for name, aged in run.plan.lives.designs.items() if isinstance(aged.law, FittedLife)]
    yield from (fit_chart(engine, name, law) for name, law in fitted[:MOST_CHARTS])


def comparisons(run: Run) -> Iterator[Comparison]:
    by_node: dict[str, list[Analysis]] = {}
    for analysis in run.model.analyses.values():
        if analysis.kind == "estimate":
            by_node.setdefault(analysis.target, []).append(analysis)
    for node, estimates in list(by_node.items())[:MOST_CHARTS]:
        standings = [
            run.solution.nodes.figures[node],
            *(run.solution.analyses[each.name].standing for each in estimates),
        ]
        figures = [found for found in standings if isinstance(found, Figures)]
        names = ["posterior", *(each.name for each in estimates)]
        marks: list[Mark] = [
            Rows(names, [found.mean.value for found in figures], [found.lower.value for found in figures])
        ]
        marks += [
            Rule("x", value.value, f"required {digits.stated(value)}") for _, value in _requirements_on(run, node)
        ]
        reasons = [f"the posterior {WHY_IT_DIFFERS['bayes']}"]
        for index, each in enumerate(estimates):
            alike = next((e for e in estimates[:index] if e.options["method"] == each.options["method"]), None)
            reasons.append(_reason(run, each, alike))
        yield Comparison(
            node,
            f"They differ because {'; '.join(reasons)}.",
            Chart(f"Estimates of `{node}`", "Reliability", "", marks),
        )


def _reason(run: Run, estimate: Analysis, alike: Analysis | None) -> str:
    """`alike` is an estimate by the same method, which has been explained already."""
    options, settings = estimate.options, run.model.settings
    method, age = options["method"], age_of(estimate)
    twists = [f"under the {options['prior']} prior"] * (options["prior"] not in (None, settings.prior))
    dated = age != settings.at or (age > 0 and alike is not None)
    twists += [f"at {digits.duration(age, settings.time_unit)}" if age else "when new"] * dated
    twists += [f"with {digits.stated_percent(options['confidence'])} confidence"] * (
        options["confidence"] != settings.confidence
    )
    explained = f"uses the method of `{alike.name}`" if alike else f"({method}) {WHY_IT_DIFFERS[method]}"
    reason = "is that posterior" if method == "bayes" else explained
    return ", ".join([f"`{estimate.name}` {reason}", *twists])
