"""Sets up the figures of a posterior that can be computed without sampling.

A *link* is a life model, or a set of measurements, together with the designs that it applies to. If the only uncertain
part of a design is one link with a one-dimensional posterior, numerical integration gives that design's figures.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.exact_figures import ExactFigures, Tabulated
from relspec.life_models.measured_margin import MeasuredMargin
from relspec.methods.margin_posterior import MarginPosterior
from relspec.plan.posterior import Posterior
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.runtime.sampling.value_tables import probability_of_link


class _MeasuredPosterior(NamedTuple):
    """The distribution of a measured design's reliability after its pass/fail tests, as a `Tabulated`."""

    margin: MarginPosterior
    passes: float
    failures: float

    def moments(self) -> Floats:
        """Return the mean probabilities of working and of failing, and the variance."""
        return np.array(self.margin.moments(self.passes, self.failures))

    def quadrature(self) -> tuple[Floats, Floats]:
        """Return the integration points [working or failing, point] and their weights."""
        return self.margin.probabilities(), self.margin.weights(self.passes, self.failures)

    def lower(self, confidence: Probability) -> Probability:
        """Return the lower bound on the reliability at the given confidence."""
        return self.margin.lower(confidence, self.passes, self.failures)

    def probability_above(self, probability: Probability) -> float:
        """Return the posterior probability that the reliability exceeds the given value."""
        return self.margin.probability_above(probability, self.passes, self.failures)


def _distribution_of_link(posterior: Posterior, link: int, age: float) -> Tabulated:
    """Return the posterior distribution of the probability that a link gives at the given age."""
    life_model, passes_and_failures = posterior.joint.links[link].life_model, posterior.margin_trials(link)
    if isinstance(life_model, MeasuredMargin) and passes_and_failures:
        return _MeasuredPosterior(life_model.margin, *passes_and_failures)
    return probability_of_link(posterior, link, Condition(age, posterior.stored_at))


def exact_figures(posterior: Posterior, age: float) -> ExactFigures:
    """Return an object that computes the exact means, standard deviations and bounds of nodes at the given age."""
    joint = posterior.joint
    links_by_design = posterior.tabulated_links(age)
    tabulated = {design: _distribution_of_link(posterior, link, age) for design, link in links_by_design.items()}
    fixed = joint.known_factors(Condition(age, posterior.stored_at))
    return ExactFigures(joint.circuit, posterior.exactness(age), posterior.shapes, fixed, joint.monotone, tabulated)
