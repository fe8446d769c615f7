"""Ranks constants by a quick estimate of their break-even values, so that only the nearest need to be computed.

The estimate keeps every other design at its posterior mean, and ignores how the evidence would respond to the change.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relspec.assessment.verdicts import Verdict
from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import Program
from relspec.model.constants import Constant, Use, design_with
from relspec.model.model import Model
from relspec.model.types import Design
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import Figures
from relspec.runtime.engine import Engine

# The numbers of steps at which each constant is examined, in each direction.
_DISTANCES = np.array([1.0, 2.0, 3.5, 5.0])
# This limits the memory for the inputs of one evaluation of the circuit.
_NUMBERS_AT_ONCE = 2_000_000


def nearest_first(constants: Sequence[Constant], model: Model, verdict: Verdict, engine: Engine) -> list[Constant]:
    """Return the constants in order of their estimated distance, in steps, from changing a verdict."""
    achieved, requirement = verdict.achieved, verdict.requirement
    required = requirement.reliability or verdict.step.implied
    if required is None:
        return list(constants)
    estimate = _Estimate(model, verdict, engine.at(requirement.stored_at))
    reached = estimate.failing
    if isinstance(achieved, Figures):
        reached = (achieved.mean if requirement.basis == "mean" else achieved.lower).complement
    # The share of the change that is needed, which each constant gives at each distance in its better direction.
    shares = (estimate.changes(constants) / ((required.complement - reached) or 1e-300)).max(axis=1)
    distances = [
        _distance(constant, of_constant, model) for constant, of_constant in zip(constants, shares, strict=True)
    ]
    return [constants[index] for index in np.argsort(distances, kind="stable")]


def _distance(constant: Constant, shares: Floats, model: Model) -> float:
    """Return the steps at which a constant gives the whole change that is needed. Above 5, only the order matters."""
    if any(use.owner in model.analyses for use in constant.uses) or constant.is_used_elsewhere(model):
        # Nothing is known of these, so they are always computed.
        return -math.inf
    shares = np.maximum.accumulate(np.maximum(shares, 1e-300))
    if shares[-1] < 1:
        return float(_DISTANCES[-1] - math.log(shares[-1]))
    return float(shares[0] ** -1 if shares[0] >= 1 else np.interp(0, np.log(shares), _DISTANCES))


class _Estimate:
    """Estimates how a node's probability of failure changes when constants are moved."""

    def __init__(self, model: Model, verdict: Verdict, engine: Engine) -> None:
        self._model, self._index = model, engine.joint.index
        self._condition, reference = verdict.requirement.condition, engine.joint.references[verdict.node]
        self._program = Program(engine.joint.circuit, [reference])
        self._means = engine.design_means(reference, self._condition.age)
        self.failing = float(self._failing_with([{}])[0])

    def changes(self, constants: Sequence[Constant]) -> Floats:
        """Return the changes as an array [constant, direction, distance]."""
        all_steps = np.concatenate([_DISTANCES, -_DISTANCES]).tolist()
        cases, multipliers = [], []
        for constant in constants:
            uses = [(position, use) for position, use in enumerate(constant.uses) if use.owner in self._index]
            for values in map(constant.values_at, all_steps):
                cases.append({self._index[use.owner]: self._failing_of(use, values[at]) for at, use in uses})
                multipliers.append(self._multiplier(constant.uses[0], values[0]))
        return ((self._failing_with(cases) - self.failing) * multipliers).reshape(len(constants), 2, -1)

    def _multiplier(self, use: Use, value: float) -> float:
        """Return the probability of the case that stands for a use. A common cause fails the whole design."""
        return (value - use.value) * self._means[self._index[use.owner], 1] if use.place == "common_cause" else 1.0

    def _failing_of(self, use: Use, value: float) -> float:
        """Return the probability of failure of a design when one of its constants has a new value."""
        if use.place == "common_cause":
            return 1.0
        design, mean = self._model.designs[use.owner], self._means[self._index[use.owner], 1]
        moved = design_with(design, use, value)
        life = design.running if use.place == "running" else design.life
        if use.place != "unreliability" and life and (life.life_model.unknowns or life.life_model.awaits_analysis):
            # A fitted life would have to be fitted again. It is assumed to respond as a stated probability does.
            steps = abs(math.log(value / use.value)) / math.log(1.2) if use.value else 0.0
            return float(min(mean * 3.0 ** math.copysign(min(steps, 10), value - use.value), 1.0))
        change = _known_failing(moved, self._condition) - _known_failing(design, self._condition)
        return float(min(max(mean + change, 0.0), 1.0))

    def _failing_with(self, cases: list[dict[int, float]]) -> Floats:
        """Return the node's probability of failure in each case, which gives other probabilities to some designs."""
        results, at_once = [], max(1, _NUMBERS_AT_ONCE // len(self._means))
        for start in range(0, len(cases), at_once):
            some = cases[start : start + at_once]
            inputs = np.repeat(self._means[:, :, None], len(some), axis=2)
            for column, case in enumerate(some):
                for design, failing in case.items():
                    inputs[design, :, column] = 1 - failing, failing
            results.append(self._program(inputs[self._program.inputs])[0, 1])
        return np.concatenate(results)


def _known_failing(design: Design, condition: Condition) -> float:
    """Return the probability that a unit fails from those of its causes that are known exactly."""
    failing = design.known.complement if design.known else 0.0
    for life in design.life_models:
        life_model = life.life_model
        if not life_model.unknowns and not life_model.awaits_analysis:
            failing += (1 - failing) * life_model.survival(life_model.time_at(condition)).complement
    return failing
