"""This module presents a `reliability` or `unreliability` that is stated as a distribution as a life model."""

from __future__ import annotations

import math
from typing import ClassVar

from relspec.life_models.life_model import LifeModel, Numbers, Output, Parameter, ln


class UncertainProbability(LifeModel):
    """S is a probability that is the same at every age, and is known only by its distribution."""

    name = "distribution"
    description = "a probability that is the same at every age, and is known only as a distribution"
    is_a_life = False
    starts_from_one = False
    parameters: ClassVar = {
        "reliability": Parameter("the probability that a unit works"),
        "unreliability": Parameter("the probability that a unit fails"),
    }

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with ln(−ln S), from whichever parameter is stated. The other parameter is NaN."""
        reliability, unreliability = constants[0], constants[1]
        if math.isnan(reliability):
            out[0] = ln(-math.log1p(-unreliability)) if unreliability < 1 else math.inf
        else:
            out[0] = ln(-ln(reliability))

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return ln(−ln S), which is the same at every age."""
        return coefficients[0]
