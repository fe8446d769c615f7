"""This module presents a component's measurements as a life model that does not depend on age.

The component works if every measured value is within its limits. A *margin* is the probability of that, expressed
as a standard normal deviate z, so that S = Φ(z).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from relspec.life_models.life_model import LEVEL, LifeModel, Numbers, Output, Unknown
from relspec.life_models.normal_tails import normal_deviate, normal_log_hazard
from relspec.quantities import Probability

if TYPE_CHECKING:
    from relspec.methods.margin_posterior import MarginPosterior


class MeasuredMargin(LifeModel):
    """S is the probability that all measured values of a unit are within their limits.

    Pass/fail tests depend on the means and standard deviations only through S, so S is the only unknown. Its prior is
    the posterior from the measurements, which is stored as a table of quantiles.
    """

    name = "measured"
    description = "the probability that the measured values are within their limits"
    is_a_life = False
    starts_from_one = False
    parameters: ClassVar = {}

    @property
    def margin(self) -> MarginPosterior:
        """Return the posterior distribution of the margin, given the measurements alone."""
        return self.given["margin"]

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return one level, or no unknowns if nothing is estimated from a sample.

        Here the level is not S itself, but the cumulative probability at which the table of quantiles is read.
        """
        return (LEVEL,) if self.given["is_estimated"] else ()

    @property
    def needs_anchor(self) -> bool:
        """Return False, because the prior does not depend on any age."""
        return False

    @property
    def constants(self) -> Numbers:
        """Return the table of quantiles, whose entries are at evenly spaced normal scores.

        The list contains the first score, the spacing and the number of scores, and then the margin at each score.
        """
        scores = self.margin.scores
        return [scores[0], scores[1] - scores[0], len(scores), *self.margin.margins.tolist()]

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with ln(−ln S), by linear interpolation in the table of quantiles."""
        first_score, spacing, score_count = constants[0], constants[1], constants[2]
        score = -normal_deviate(unknowns[0])
        # Stop just short of the last entry, so that there is always a next one.
        position = min(max((score - first_score) / spacing, 0.0), score_count - 1.000001)
        index = int(position)
        margin_below, margin_above = constants[3 + index], constants[4 + index]
        margin = margin_below + (position - index) * (margin_above - margin_below)
        out[0] = normal_log_hazard(-margin)

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return ln(−ln S), which is the same at every age."""
        return coefficients[0]

    def survival(self, age: float) -> Probability:
        """Return the mean probability that the values are within their limits, whatever the age."""
        return self.margin.mean

    def can_fail_at(self, age: float) -> bool:
        """Return True, because a measured value can be out of limits at any age."""
        return True
