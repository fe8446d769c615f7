"""This module defines the questions that the steps of a plan can ask about the posterior.

Each question is asked in a scenario, and all the questions of one scenario are answered from the same draws. A question
names a node by its *reference*, which is the event of the circuit that the node works.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.circuit.exactness import Exactness
from relspec.circuit.references import slot_of
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition


class Scenario(NamedTuple):
    """A scenario selects the posterior under one default prior, for units in one condition."""

    prior: str
    condition: Condition


class Bound(NamedTuple):
    """This question asks for the mean, the standard deviation and the lower credible bound of a node's reliability."""

    reference: int
    confidence: Probability


class Claim(NamedTuple):
    """This question asks whether a node's reliability is at least `value`, with the given confidence.

    If `by_mean` is set, it asks instead whether the posterior mean is at least `value`.
    """

    reference: int
    value: Probability
    confidence: Probability
    by_mean: bool = False

    def reached_by(self, draws: Floats) -> Flags:
        """Return whether each draw reaches the value. The axes of `draws` are [working or failing, draw]."""
        return are_reached([self])(draws[None])[0]


def are_reached(claims: Sequence[Claim]) -> Callable[[Floats], Flags]:
    """Return a function that says whether each draw [claim, working or failing, draw] reaches the value of its claim.

    The comparison uses the smaller of the two probabilities, which is more precise, and allows for rounding error.
    An uncertain reliability never reaches a value of 1, even if its probability of failure underflows to 0.
    """
    values, complements = np.array([claim.value for claim in claims]).reshape(-1, 2, 1).transpose(1, 0, 2)
    most_failing = np.where(values > 0.5, complements * (1 + 1e-12), np.inf)
    least_working = np.where(values > 0.5, -np.inf, values * (1 - 1e-12))
    return lambda draws: (draws[:, 1] < most_failing) & (draws[:, 0] >= least_working)


class Correlation(NamedTuple):
    """This question asks for the posterior correlation between the probabilities of two events, given by reference."""

    first: int
    second: int


Question = Bound | Claim | Correlation


def has_closed_form(question: Question, exactness: Exactness) -> bool:
    """Return whether a question can be answered without sampling."""
    if isinstance(question, Correlation):
        are_both_uncertain = exactness.is_uncertain(question.first) and exactness.is_uncertain(question.second)
        return not are_both_uncertain or slot_of(question.first) == slot_of(question.second)
    return exactness.has_exact_bound(question.reference) and exactness.has_exact_deviation(question.reference)
