"""This module finds the cheapest fractional plan among those for which one set of draws can be reweighted.

The optimisation works with the log odds of the confidence, ln(C / (1 − C)), as a function of the passes. The *distance*
of a plan from the draws is the variance of its log importance weights. Only plans within a given distance are
considered, as in a trust-region method.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.runtime.planning.weighted_draws import WeightedDraws

# The most that is paid for a higher pass probability, as a fraction of the plan's cost.
PASS_PROBABILITY_PREMIUM = 0.01
# The penalty for each unit by which the log odds miss the goal, as a multiple of the plan's cost. It is set high: few
# plans need as much as 2 to gain one unit.
_SHORTFALL_PENALTY = 30.0
_MAX_DRAWS_FOR_COVARIANCE = 32_768

# A function that takes a plan, and returns the log odds of its confidence and their gradient.
LogOdds = Callable[[Floats], tuple[float, Floats]]


class Limits(NamedTuple):
    """The limits give the fewest and the most trials that are allowed for each node."""

    least: Floats
    most: Floats

    def with_fixed_count(self, node: int, count: int) -> Limits:
        """Return new limits that allow exactly this number of trials of one node."""
        is_node = np.arange(len(self.least)) == node
        return Limits(np.where(is_node, count, self.least), np.where(is_node, count, self.most))


class Expansion(NamedTuple):
    """This is the second-order Taylor expansion of the log odds of the confidence around the plan `centre`."""

    centre: Floats
    value: float
    gradient: Floats
    hessian: Floats

    def log_odds(self, passes: Floats) -> tuple[float, Floats]:
        """Return the approximate log odds of a plan's confidence, and their gradient."""
        gradient = self.gradient + self.hessian @ (passes - self.centre)
        return self.value + float((self.gradient + gradient) @ (passes - self.centre)) / 2, gradient


def log_odds_of(probability: float) -> float:
    """Return ln(p / (1 − p)), with p kept at least 1e-12 away from 0 and 1."""
    bounded = min(max(probability, 1e-12), 1 - 1e-12)
    return math.log(bounded / (1 - bounded))


def _covariance(values: Floats) -> Floats:
    """Return the covariance matrix of values indexed [node, draw], from a thinned sample. It is zero without draws."""
    sample = values[:, :: max(1, values.shape[1] // _MAX_DRAWS_FOR_COVARIANCE)]
    centred = sample - sample.mean(axis=1, keepdims=True) if sample.size else sample
    return centred @ centred.T / max(centred.shape[1], 1)


class Neighbourhood:
    """A neighbourhood evaluates and optimises the plans near one set of draws. `costs` are per trial of each node."""

    def __init__(self, drawn: WeightedDraws, costs: Floats) -> None:
        self.drawn = drawn
        # The covariance matrix of the nodes' log reliabilities, which defines the distance.
        self.covariance = _covariance(drawn.log_reliabilities)
        # The mean of −ln R for each node, which is about its probability of failing one trial.
        self._hazards = -drawn.log_reliabilities.mean(axis=1)
        self._deviations = np.sqrt(np.maximum(self.covariance.diagonal(), 1e-60))
        # The fewest trials of each node for which reweighting is reliable. Removing trials gives the weights a long
        # tail, which the distance does not show.
        self.fewest = drawn.passes - 0.5 * np.minimum(1, self._hazards / self._deviations) / self._deviations
        # The prices are the costs plus a small surcharge on trials that are more likely to fail. The surcharge decides
        # between plans that cost about the same.
        total_hazard = max(1.0, float(self._hazards @ drawn.passes))
        self.prices = costs + PASS_PROBABILITY_PREMIUM * float(costs @ drawn.passes) * self._hazards / total_hazard

    def log_odds(self, passes: Floats) -> tuple[float, Floats]:
        """Return the log odds of a plan's confidence and their gradient, both estimated by reweighting the draws."""
        drawn, weights = self.drawn, self.drawn.weights(passes)
        confidence = min(max(float(weights @ drawn.reached), 1e-12), 1 - 1e-12)
        confidence_gradient = drawn.log_reliabilities @ (weights * (drawn.reached - confidence))
        return log_odds_of(confidence), confidence_gradient / (confidence * (1 - confidence))

    def expansion(self, passes: Floats, reuse: Expansion | None = None) -> Expansion:
        """Return the Taylor expansion around a plan. The Hessian hardly changes nearby, so it can come from `reuse`.

        The Hessian is the covariance of the log reliabilities among the draws that satisfy the claim, minus that among
        the other draws.
        """
        if reuse:
            return Expansion(passes, *self.log_odds(passes), reuse.hessian)
        stride = max(1, len(self.drawn.reached) // (8 * _MAX_DRAWS_FOR_COVARIANCE))
        logs, reached = self.drawn.log_reliabilities[:, ::stride], self.drawn.reached[::stride]
        hessian = _covariance(logs[:, reached]) - _covariance(logs[:, ~reached])
        return Expansion(passes, *self.log_odds(passes), hessian)

    def distance(self, passes: Floats) -> float:
        """Return the variance of the log weights with which the draws represent a plan."""
        change = passes - self.drawn.passes
        return float(change @ self.covariance @ change)

    def cheapest_plan(self, log_odds: LogOdds, goal: float, limits: Limits, radius: float) -> Floats:
        """Return the cheapest plan within the distance `radius` whose log odds reach the goal, or the nearest miss.

        The method is SciPy's SLSQP. Its variables `x` are the scaled change in each node's trials, followed by a slack
        variable for the shortfall in the log odds. If it ends far outside the radius, the draws' own plan is returned,
        clipped to the limits.
        """
        from scipy.optimize import minimize

        start, deviations = self.drawn.passes, self._deviations
        total_price = max(float(self.prices @ start), float(self.prices.min()))
        # One unit of change must not cost more than the whole plan, or all the other changes would look free.
        unit = np.minimum(1 / deviations, total_price / self.prices)
        least = np.clip(self.fewest, *limits)
        # More trials of a node whose reliability is certain would show nothing.
        most = np.clip(start + np.where(deviations > 1e-20, 3 * unit, 0.0), *limits)
        prices = np.append(self.prices * unit / total_price, _SHORTFALL_PENALTY)
        covariance = self.covariance * np.outer(unit, unit)
        cache: dict[bytes, tuple[float, Floats]] = {}

        def surplus(x: Floats) -> tuple[float, Floats]:
            """Return the amount by which the log odds plus the slack exceed the goal, and its gradient."""
            if x.tobytes() not in cache:
                value, gradient = log_odds(start + x[:-1] * unit)
                cache[x.tobytes()] = value + x[-1] - goal, np.append(gradient * unit, 1.0)
            return cache[x.tobytes()]

        reaches_goal = {"type": "ineq", "fun": lambda x: surplus(x)[0], "jac": lambda x: surplus(x)[1]}
        within_radius = {
            "type": "ineq",
            "fun": lambda x: radius - x[:-1] @ covariance @ x[:-1],
            "jac": lambda x: np.append(-2 * covariance @ x[:-1], 0.0),
        }
        bounds = [*zip((least - start) / unit, (most - start) / unit, strict=True), (0, None)]
        initial = np.append((np.clip(start, least, most) - start) / unit, 0.0)
        initial[-1] = max(0.0, -surplus(initial)[0])
        solution = minimize(
            lambda x: prices @ x,
            initial,
            jac=lambda _: prices,
            bounds=bounds,
            constraints=[reaches_goal, within_radius],
            options={"maxiter": 60, "ftol": 1e-5},
        )
        best = np.clip(start + solution.x[:-1] * unit, least, most)
        return best if self.distance(best) <= 1.5 * radius else np.clip(start, *limits)
