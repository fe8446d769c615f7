"""Every node's figures, and what each system owes to each of its parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relspec.circuit.evaluation import derivatives, evaluate
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Bound, Correlation
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine


class Importance(NamedTuple):
    birnbaum: float | None
    criticality: float | None
    variance_share: float


class NodeFindings(NamedTuple):
    figures: Mapping[str, Figures]
    importance: Mapping[str, Mapping[str, Importance]]
    # For each system, the designs that one event can fail it through: true for one unit's, false for a common cause.
    single_points: Mapping[str, Mapping[str, bool]]


@dataclass(frozen=True)
class NodesStep:
    view: View
    bounds: Mapping[str, Bound]
    # The designs in each system.
    systems: Mapping[str, tuple[str, ...]]

    def run(self, engine: Engine) -> NodeFindings:
        joint, answers = engine.joint, engine.answers(self.view)
        figures = {name: answers.figures[bound] for name, bound in self.bounds.items()}
        if not self.systems:
            return NodeFindings(figures, {}, {})
        means = np.array([figures[name].mean for name in joint.circuit.inputs])
        values = evaluate(joint.circuit, means)
        importance: dict[str, dict[str, Importance]] = {}
        for system, designs in self.systems.items():
            reference = joint.references[system]
            slopes, failing = derivatives(joint.circuit, values, reference).tolist(), float(values[reference ^ 1])
            importance[system] = found = {}
            for design in designs:
                index = joint.index[design]
                share = answers.squared_correlations.get(Correlation(2 * index + 2, reference), 0.0)
                criticality = slopes[index] * figures[design].mean.complement / failing if failing else None
                known = design not in joint.folded
                found[design] = Importance(slopes[index] if known else None, criticality, share)
        return NodeFindings(figures, importance, self._single_points(engine))

    def _single_points(self, engine: Engine) -> dict[str, dict[str, bool]]:
        """With every part perfect, ∂R/∂r counts the units that nothing backs up; a common cause adds less than 1."""
        joint, points = engine.joint, {}
        perfect = evaluate(joint.circuit, np.tile([1.0, 0.0], (len(joint.known), 1)))
        for system, designs in self.systems.items():
            reference = joint.references[system]
            slopes = derivatives(joint.circuit, perfect, reference) * perfect[reference]
            own = {design: float(slopes[joint.index[design]]) for design in designs}
            points[system] = {design: slope > 1 - 1e-9 for design, slope in own.items() if slope > 1e-12}
        return points


def compile_nodes_step(planner: Planner) -> NodesStep:
    model, varying = planner.model, planner.exactness(planner.main).varying
    bounds = planner.bounds(model.nodes)
    systems = {name: tuple(model.designs_below(name)) for name in model.systems}
    planner.ask(planner.main, bounds.values())
    for system, designs in systems.items():
        inputs = (planner.joint.index[design] for design in designs)
        planner.ask(planner.main, [Correlation(2 * i + 2, planner.reference(system)) for i in inputs if varying[i]])
    return NodesStep(planner.main, bounds, systems)
