"""Every node's figures, and what each system owes to each of its parts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relspec.circuit.evaluation import derivatives, evaluate
from relspec.circuit.references import input_reference, negated
from relspec.plan.questions import Correlation
from relspec.plan.steps import NodesStep
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine


class Importance(NamedTuple):
    birnbaum: float | None
    criticality: float | None
    variance_share: float


class NodeResults(NamedTuple):
    figures: Mapping[str, Figures]
    importance: Mapping[str, Mapping[str, Importance]]
    # For each system, the designs that one event can fail it through: true for one unit's, false for a common cause.
    single_points: Mapping[str, Mapping[str, bool]]


def node_results(step: NodesStep, engine: Engine) -> NodeResults:
    joint, answers = engine.joint, engine.answers(step.scenario)
    figures = {name: answers.figures[bound] for name, bound in step.bounds.items()}
    if not step.systems:
        return NodeResults(figures, {}, {})
    values = evaluate(joint.circuit, np.array([figures[name].mean for name in joint.circuit.inputs]))
    importance: dict[str, dict[str, Importance]] = {system: {} for system in step.systems}
    for system, designs in step.systems.items():
        reference = joint.references[system]
        slopes, failing = derivatives(joint.circuit, values, reference).tolist(), float(values[negated(reference)])
        for design in designs:
            index = joint.index[design]
            share = answers.squared_correlations.get(Correlation(input_reference(index), reference), 0.0)
            criticality = slopes[index] * figures[design].mean.complement / failing if failing else None
            birnbaum = None if design in joint.folded else slopes[index]
            importance[system][design] = Importance(birnbaum, criticality, share)
    return NodeResults(figures, importance, _single_points(step, engine))


def _single_points(step: NodesStep, engine: Engine) -> dict[str, dict[str, bool]]:
    """With every part perfect, ∂R/∂r counts the units that nothing backs up; a common cause adds less than 1."""
    joint, points = engine.joint, {}
    perfect = evaluate(joint.circuit, np.tile([1.0, 0.0], (len(joint.known), 1)))
    for system, designs in step.systems.items():
        reference = joint.references[system]
        slopes = derivatives(joint.circuit, perfect, reference) * perfect[reference]
        own = {design: float(slopes[joint.index[design]]) for design in designs}
        points[system] = {design: slope > 1 - 1e-9 for design, slope in own.items() if slope > 1e-12}
    return points
