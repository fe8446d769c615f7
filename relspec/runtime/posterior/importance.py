"""Collects the figures of every node, and computes the importance of each design to each system.

R is the reliability of a system, Q = 1 − R, and r is the reliability of a design. The importance measures treat all
units of a design together, and are evaluated at the posterior mean of each r. See docs/methods/posterior.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats, Ints
from relspec.circuit.evaluation import Program, derivatives, evaluate
from relspec.circuit.references import input_reference, negated
from relspec.plan.joint import JointModel
from relspec.plan.questions import Correlation
from relspec.plan.steps import NodesStep
from relspec.quantities.figures import Figures, Importance
from relspec.runtime.engine import Engine

# If a subtraction leaves less than this fraction of Q, it has lost too many significant digits.
_CANCELLATION_LIMIT = 1e-4
# This limits the memory for the inputs of one evaluation of the circuit.
_NUMBERS_AT_ONCE = 2_000_000


class NodeResults(NamedTuple):
    """The figures of each node, and the importance measures and single points of failure of each system.

    An undetermined node is in none of the mappings. `NodesStep.undetermined` says why.
    """

    figures: Mapping[str, Figures]
    # By system, and then by design.
    importance: Mapping[str, Mapping[str, Importance]]
    # For each system, the designs in which a single event can fail the system. The value is True if that event is the
    # failure of one unit, and False if it is a common-cause failure.
    single_points: Mapping[str, Mapping[str, bool]]
    # The figures of 1 − β for each uncertain common cause β, by the name of its input.
    shares: Mapping[str, Figures] = {}

    def means_of(self, designs: Iterable[str]) -> Floats:
        """Return the means of some designs as an array [design, working or failing], to evaluate determined nodes.

        No such node contains an undetermined design, so that is given as perfect.
        """
        figures = {**self.figures, **self.shares}
        return np.array([figures[name].mean if name in figures else (1.0, 0.0) for name in designs])


def node_results(step: NodesStep, engine: Engine) -> NodeResults:
    """Return the figures of the step's nodes, with the importance measures and single points of its systems."""
    if not step.bounds:
        return NodeResults({}, {}, {})
    joint, answers = engine.joint, engine.answers(step.scenario)
    figures = {name: answers.figures[bound] for name, bound in step.bounds.items()}
    shares = {name: answers.figures[bound] for name, bound in step.shares.items()}
    results = NodeResults(figures, {}, {}, shares)
    if not step.systems:
        return results
    means = results.means_of(joint.circuit.inputs)
    values = evaluate(joint.circuit, means)
    importance: dict[str, dict[str, Importance]] = {system: {} for system in step.systems}
    for system, units_by_design in step.systems.items():
        reference = joint.references[system]
        slopes, failing = derivatives(joint.circuit, values, reference), float(values[negated(reference)])
        indices = np.array([joint.index[design] for design in units_by_design])
        units = list(units_by_design.values())
        extremes = _failing_at_extremes(joint, reference, means, failing, slopes, indices, units).tolist()
        for design, index, (if_failed, if_perfect) in zip(units_by_design, indices.tolist(), extremes, strict=True):
            slope, is_folded = float(slopes[index]), design in joint.folded
            importance[system][design] = Importance(
                birnbaum=None if is_folded else slope,
                criticality=slope * figures[design].mean.complement / failing if failing else None,
                variance_share=answers.squared_correlations.get(Correlation(input_reference(index), reference), 0.0),
                achievement_worth=if_failed / failing if failing and not is_folded else None,
                reduction_worth=failing / if_perfect if if_perfect else None,
            )
    return NodeResults(figures, importance, _single_points(step, engine), shares)


def _failing_at_extremes(
    joint: JointModel, reference: int, means: Floats, failing: float, slopes: Floats, designs: Ints, units: list[int]
) -> Floats:
    """Return a system's Q with each design failed and with it perfect, as an array [design, failed or perfect].

    `means` is [input, working or failing]. `failing` is Q at those means, and `slopes` has ∂R/∂r for every input.
    `designs` are the inputs to vary, and `units` gives the number of units of each in the system.
    """
    # Q is linear in a design with one unit, so the slope gives both extremes. The circuit is evaluated only for designs
    # with several units, and where the subtraction loses too many digits.
    extremes = failing + slopes[designs, None] * means[designs] * [1, -1]
    has_several_units = np.array(units) > 1
    to_evaluate = np.argwhere(has_several_units[:, None] | (extremes < _CANCELLATION_LIMIT * failing))
    if not len(to_evaluate):
        return extremes
    program = Program(joint.circuit, [reference])
    cases_at_once = max(1, _NUMBERS_AT_ONCE // len(means))
    for start in range(0, len(to_evaluate), cases_at_once):
        rows, is_perfect = to_evaluate[start : start + cases_at_once].T
        inputs = np.repeat(means[:, :, None], len(rows), axis=2)
        inputs[designs[rows], :, np.arange(len(rows))] = np.stack([is_perfect, 1 - is_perfect], axis=1)
        extremes[rows, is_perfect] = program(inputs[program.inputs])[0, 1]
    return extremes


def _single_points(step: NodesStep, engine: Engine) -> dict[str, dict[str, bool]]:
    """Return the single points of failure of each system, in the form of `NodeResults.single_points`.

    With every part perfect, ∂R/∂r is the number of the design's units that have no backup. A common cause adds less
    than 1 to it. A design that is stated as 0 or 1 is a constant: it keeps its value, and is never a single point.
    """
    joint, single_points = engine.joint, {}
    inputs = np.where(joint.constants[:, None], joint.known, [1.0, 0.0])
    # Every share between 0 and 1 gives the same single points.
    inputs[joint.is_share] = 0.5
    all_perfect = evaluate(joint.circuit, inputs)
    for system, designs in step.systems.items():
        reference = joint.references[system]
        # The two further factors are 0 for a system that fails even with perfect parts, and for a constant.
        slopes = derivatives(joint.circuit, all_perfect, reference) * all_perfect[reference] * ~joint.constants
        slope_of = {design: float(slopes[joint.index[design]]) for design in designs}
        single_points[system] = {design: slope > 1 - 1e-9 for design, slope in slope_of.items() if slope > 1e-12}
    return single_points
