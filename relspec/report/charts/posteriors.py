"""Builds the charts of the posterior densities of the systems and of other nodes that have requirements.

Posteriors that lie close together share a chart. A probability of failure that is very small, or very uncertain, is
drawn on a logarithmic axis. If the node's requirement is a reliability, that axis is labelled with reliabilities.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import decided_by_the_posterior
from relspec.circuit.array_types import Floats
from relspec.diagnostics import listing
from relspec.quantities import Probability, digits
from relspec.quantities.forms import Form
from relspec.report.charts.reliability_axes import axis_label, required_form
from relspec.report.content import summary
from relspec.report.presentation import Band, Chart, Line, Mark, Rule, density

_MAX_CURVES = 3
# Posteriors can share a chart if the ratio of their median probabilities of failure is at most this.
_CLOSE_RATIO = 2.0
# A probability of 0 is raised to this, so that it has a logarithm.
_MIN_PROBABILITY = 1e-300


class _NodeDraws(NamedTuple):
    """These are the posterior draws of one node's probability of failure, with their median and the axis they need."""

    node: str
    failing: Floats
    median: float
    is_logarithmic: bool
    form: Form


def posterior_charts(assessment: Assessment, draws: Mapping[str, Floats]) -> Iterator[Chart]:
    """Yield the posterior densities of some nodes, from draws of their probabilities of failure."""
    when = summary.when(assessment) if assessment.joint.ageing_link_of else ""
    for group in _groups_of_close(_node_draws(assessment, name, failing) for name, failing in draws.items()):
        is_shared, is_logarithmic, form = len(group) > 1, group[0].is_logarithmic, group[0].form
        marks: list[Mark] = []
        for number, node_draws in enumerate(group):
            marks += _density_marks(assessment, node_draws, number, is_shared)
            marks += _requirement_rules(assessment, node_draws, number if is_shared else None)
        noun = "Posteriors" if is_shared else "Posterior"
        caption = f"{noun} of {listing(each.node for each in group)}{when}"
        yield Chart(
            caption,
            axis_label(form),
            "Density",
            marks,
            log_x=is_logarithmic,
            is_density=True,
            x_as_reliability=is_logarithmic and not form.of_failure,
        )


def _node_draws(assessment: Assessment, node: str, failing: Floats) -> _NodeDraws:
    """Return a node's draws, with the scale and the form of the axis that suits them."""
    median, upper_tail = np.quantile(failing, [0.5, 0.998])
    is_logarithmic = bool(upper_tail < 1e-4 or upper_tail > 60 * median)
    # If no requirement sets the form, a logarithmic axis is easier to read as a probability of failure.
    default_form = Form("") if is_logarithmic and not assessment.form.of_failure else assessment.form
    return _NodeDraws(node, failing, median, is_logarithmic, required_form(assessment, node) or default_form)


def _groups_of_close(draws: Iterable[_NodeDraws]) -> list[list[_NodeDraws]]:
    """Put each node in the first group that has room and starts with a close posterior, or else in a new group."""
    groups: list[list[_NodeDraws]] = []
    for node_draws in draws:
        for group in groups:
            if len(group) < _MAX_CURVES and _are_close(group[0], node_draws):
                group.append(node_draws)
                break
        else:
            groups.append([node_draws])
    return groups


def _are_close(one: _NodeDraws, other: _NodeDraws) -> bool:
    smaller, larger = sorted((one.median, other.median))
    return (one.is_logarithmic, one.form) == (other.is_logarithmic, other.form) and larger <= _CLOSE_RATIO * smaller


def _x_of(failing: float, form: Form, is_logarithmic: bool) -> float:
    """Return the position of a probability of failure on the x axis, which shows either failure or reliability."""
    if is_logarithmic or form.of_failure:
        return form.place(max(failing, _MIN_PROBABILITY))
    return 1 - failing


def _density_marks(assessment: Assessment, draws: _NodeDraws, group: int, is_shared: bool) -> Iterator[Mark]:
    """Yield a node's density as a line, and as a band the area under it that is better than the confidence bound."""
    settings, form, figures = assessment.model.settings, draws.form, assessment.nodes.figures[draws.node]
    values = np.log10(np.maximum(draws.failing, _MIN_PROBABILITY)) if draws.is_logarithmic else draws.failing
    lower_tail = 0.02 if draws.is_logarithmic else 0.001
    smallest, low, high, largest = np.quantile(values, [0, lower_tail, 0.999, 1])
    # The range never goes past the draws, because a part of known reliability sets a limit that no tail can cross.
    margin = 0.15 * (high - low)
    low, high = max(low - margin, smallest), min(high + margin, largest)
    # The range must have some width, even if all the draws are equal.
    grid, y = density(values, low, max(high, low + 1e-9 * abs(low) + 1e-290))
    failing = 10**grid if draws.is_logarithmic else grid
    x = np.array([_x_of(each, form, draws.is_logarithmic) for each in failing.tolist()])

    # The line gets a point at zero density on each side, but keeps it only where the draws themselves end.
    start = 1 if low > smallest else 0
    stop = None if high >= largest else -1
    title = assessment.model.titles.get(draws.node, draws.node)
    yield Line(np.r_[x[0], x, x[-1]][start:stop], np.r_[0, y, 0][start:stop], title if is_shared else "", group)

    is_better = failing <= figures.lower.complement
    bound = f"{digits.stated_percent(settings.confidence)} {form.full_bound_name} {form.bound(figures)}"
    label = bound if is_shared else f"better than the {bound}"
    yield Band(x[is_better], np.zeros_like(y[is_better]), y[is_better], label, group)


def _requirement_rules(assessment: Assessment, draws: _NodeDraws, group: int | None) -> Iterator[Rule]:
    """Yield a vertical line for each requirement that is decided by the posterior in the chart."""
    settings, form = assessment.model.settings, draws.form
    for requirement in decided_by_the_posterior(assessment.requirements, draws.node):
        required = requirement.value
        assert isinstance(required, Probability)
        is_at_another_age = assessment.joint.ageing_link_of and requirement.at != settings.at
        is_off_the_axis = draws.is_logarithmic and not required.complement
        if is_at_another_age or is_off_the_axis:
            continue
        label = f"required {form.stated(required)}"
        if requirement.basis == "mean":
            label += " of the mean"
        elif requirement.confidence != settings.confidence:
            label += f" at {digits.stated_percent(requirement.confidence)}"
        yield Rule("x", _x_of(required.complement, form, draws.is_logarithmic), label, group=group)
