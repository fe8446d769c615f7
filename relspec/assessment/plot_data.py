"""Computes the curves and the draws that a report's charts show.

Only reports need these, and some take further sampling, so they are not part of the `Assessment`. The charts receive
them as plain data.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from relspec.assessment.life_plot_data import BLives, LifePlots, life_plot_data
from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import decided_by_the_posterior
from relspec.circuit.array_types import Floats
from relspec.model.analyses.drift import drifts_at_or_below
from relspec.model.analyses.shelf_life import ShelfLifeSpec
from relspec.model.evidence.records import Test
from relspec.model.types import Requirement
from relspec.model.undetermined import undetermined_nodes
from relspec.plan.analyses.campaign import BudgetCampaign, Campaign, CampaignStep, CostCurve
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.plan.posterior import LifeCounts
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import Curve, StorageLife
from relspec.runtime.engine import Engine
from relspec.runtime.life.curves import node_curve, time_scale
from relspec.runtime.planning.cost_curves import cost_curve

# The most nodes, designs or comparisons that get a chart of one kind.
MOST_CHARTS = 12
_POSTERIOR_DRAWS = 32_768
# A curve goes this far past the greatest age that is marked on it.
_PAST_THE_MARKS = 1.35


class AgeingPlot(NamedTuple):
    """A node's reliability against age at one temperature, and what is to be marked on it."""

    node: str
    stored_at: float
    confidence: Probability
    curve: Curve
    # The age past which the curve is extrapolated, if that is within the plot.
    data_end: float | None
    # The node's own tests, if any of them is of aged units.
    tests: LifeCounts | None
    requirements: Sequence[Requirement] = ()
    # The shelf lives that were found, each with its reliability, and those that drifts set, by the drift's name.
    shelf_lives: Sequence[tuple[float, Probability]] = ()
    drift_limits: Mapping[str, float] = {}


class PlotData(NamedTuple):
    """Everything that the charts need besides the assessment."""

    # By the name of a `shelf_life`, for those that are not marked on their node's plot instead.
    shelf_lives: Mapping[str, AgeingPlot]
    # Draws of the probability of failure of each leading node that is uncertain.
    posteriors: Mapping[str, Floats]
    nodes: Sequence[AgeingPlot]
    lives: Sequence[LifePlots]
    b_lives: Sequence[BLives]
    # By the name of a `campaign`.
    cost_curves: Mapping[str, CostCurve]


def compute_plot_data(assessment: Assessment, engine: Engine) -> PlotData:
    """Return the data of all charts of a report."""
    model = assessment.model
    required = [each.target for each in model.requirements if each.target in model.nodes]
    leading = list(dict.fromkeys([*model.systems, *required] or model.tops))[:MOST_CHARTS]
    shelf_lives = [
        spec
        for spec in model.analyses_of(ShelfLifeSpec)
        if (found := assessment.analyses.get(spec.name)) and not found.undetermined
    ]
    # A chart of their own would only repeat the chart of their node.
    marked = [
        spec
        for spec in shelf_lives
        if spec.target in leading and spec.confidence == model.settings.confidence and not spec.stored_at
    ]
    own_plots = {spec.name: _shelf_life_plot(assessment, engine, spec) for spec in shelf_lives if spec not in marked}
    return PlotData(
        {name: plot for name, plot in own_plots.items() if plot},
        _posterior_draws(assessment, engine, leading),
        list(_node_plots(assessment, engine, leading, marked)),
        *life_plot_data(assessment, engine, MOST_CHARTS),
        dict(_cost_curves(assessment, engine)),
    )


def _cost_curves(assessment: Assessment, engine: Engine) -> Iterator[tuple[str, CostCurve]]:
    """Yield the name of each campaign that has a result, and its lower bound against its cost."""
    for name, analysis in assessment.analyses.items():
        step, output = analysis.step, analysis.output
        if not isinstance(step, CampaignStep) or not isinstance(output, Campaign | BudgetCampaign | OutOfReach):
            continue
        if curve := cost_curve(step, output, engine.at(step.spec.stored_at)):
            yield name, curve


def _posterior_draws(assessment: Assessment, engine: Engine, nodes: Sequence[str]) -> dict[str, Floats]:
    """Return draws of the probability of failure of each of these nodes that is uncertain."""
    uncertain = [name for name in nodes if (figures := assessment.nodes.figures.get(name)) and figures.sd]
    if not uncertain:
        return {}
    sampler = engine.sampler([engine.joint.references[name] for name in uncertain], [engine.settings.at])
    draws = sampler.collect(_POSTERIOR_DRAWS, "Drawing plots")
    return {name: failing for name, (_, failing) in zip(uncertain, draws, strict=True)}


def _shelf_life_found(assessment: Assessment, spec: ShelfLifeSpec) -> list[tuple[float, Probability]]:
    """Return the shelf life with its reliability, or nothing if it is 0 or unlimited."""
    life = assessment.analyses[spec.name].achieved
    assert isinstance(life, StorageLife)
    return [(life.value, spec.reliability)] if 0 < life.value < math.inf else []


def _shelf_life_plot(assessment: Assessment, engine: Engine, spec: ShelfLifeSpec) -> AgeingPlot | None:
    found = _shelf_life_found(assessment, spec)
    plot = _ageing_plot(engine.at(spec.stored_at), spec.target, [age for age, _ in found], spec.confidence)
    return plot._replace(shelf_lives=found) if plot else None


def _node_plots(
    assessment: Assessment, engine: Engine, leading: Sequence[str], shelf_lives: Sequence[ShelfLifeSpec]
) -> Iterator[AgeingPlot]:
    """Yield an ageing plot for each leading node, and each node with tests of aged units, in which something ages."""
    model, joint, settings = assessment.model, assessment.joint, assessment.model.settings
    if not joint.ageing_link_of:
        return
    # The aged tests of a design that is perfect when new are drawn beside its fitted distribution instead.
    drawn_elsewhere = {name for name in assessment.life_fits if joint.is_perfect(joint.index[name])}
    tested = [node for test in model.tests if test.age and (node := model.pool(test.node)) not in drawn_elsewhere]
    without_curve = undetermined_nodes(model, Condition(math.inf))
    for node in [name for name in dict.fromkeys([*leading, *tested]) if name not in without_curve][:MOST_CHARTS]:
        requirements = decided_by_the_posterior(assessment.requirements, node)
        found = [each for spec in shelf_lives if spec.target == node for each in _shelf_life_found(assessment, spec)]
        ages = [*(each.at for each in requirements), *(age for age, _ in found), settings.at]
        drifts = {name: engine.regressions.drifts[name].shelf_life for name in drifts_at_or_below(model, node)}
        in_view = {name: life for name, life in drifts.items() if life < _PAST_THE_MARKS * max(ages)}
        if plot := _ageing_plot(engine, node, ages, settings.confidence, model.tests_of(node)):
            yield plot._replace(requirements=requirements, shelf_lives=found, drift_limits=in_view)


def _ageing_plot(
    engine: Engine, node: str, marked_ages: Sequence[float], confidence: Probability, tests: Sequence[Test] = ()
) -> AgeingPlot | None:
    """Return a node's curve at the engine's temperature, or None if nothing in the node ages."""
    links = engine.joint.links_under(engine.joint.references[node]).values()
    if not links:
        return None
    oldest_test = max((test.age for test in tests if test.trials and not test.stored_at), default=0.0)
    scales = (time_scale(link) / link.life_model.equivalent_age(Condition(1.0, engine.stored_at)) for link in links)
    horizon = max(_PAST_THE_MARKS * max(marked_ages, default=0.0), 1.1 * oldest_test) or min(scales)
    ends = [link.last_data_age for link in links if link.last_data_age is not None and link.last_data_age < horizon]
    return AgeingPlot(
        node,
        engine.stored_at,
        confidence,
        node_curve(engine, node, horizon, confidence),
        min(ends) if ends and not engine.stored_at else None,
        LifeCounts.of_tests(tests) if oldest_test else None,
    )
