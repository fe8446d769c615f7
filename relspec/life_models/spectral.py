"""This module defines the spectral life model of Safronov (2017); see docs/methods/margins.md.

The *spread* δ is the relative range of a physical parameter of the unit. It widens with age at the rate ν.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

from relspec.life_models.life_model import Caution, LifeModel, Numbers, Output, Parameter, formula, ln
from relspec.quantities import digits

# A spread δ gives the failure probability Kδ^1.5.
_K = 2 / 3 * 0.6**1.5
_MAX_VALID_SPREAD = 0.5


@formula
def _cumulative_hazard(spread: float) -> float:
    """Return −ln(1 − Kδ^1.5) for the spread δ, or infinity if failure is certain."""
    failure_probability = _K * spread * math.sqrt(spread)
    return -math.log1p(-failure_probability) if failure_probability < 1 else math.inf


class Spectral(LifeModel):
    """A unit fails from its initial spread or from the widening: S = (1 − Kδ^1.5)(1 − K(νt)^1.5)."""

    name = "spectral"
    description = "the spread δ of a parameter widens at the rate ν: S = (1 − Kδ^1.5)(1 − K(νt)^1.5)"
    list_order = 5
    starts_from_one = False
    parameters: ClassVar = {
        "spread": Parameter("the relative range of the parameter", positive=False),
        "change": Parameter("the fraction by which the spread widened during a test", positive=False),
        "over": Parameter("the duration of that test", power=1),
    }

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with the initial spread δ and the rate of widening ν."""
        spread, change, over = constants[0], constants[1], constants[2]
        out[0], out[1] = spread, spread * ((1 + change) ** 1.5 - 1) ** (2 / 3) / over

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return the logarithm of the summed cumulative hazards of the initial spread and of the widening."""
        spread, widening_rate, age = coefficients[0], coefficients[1], terms[0]
        return ln(_cumulative_hazard(spread) + _cumulative_hazard(widening_rate * age))

    def cautions(self, is_tested: bool) -> Iterator[Caution]:
        """Yield a warning if the initial spread is too large for the formula to be valid."""
        if self.given.get("spread", 0.0) > _MAX_VALID_SPREAD:
            yield Caution("the spread of `{}` is above ½", "the spectral life model is valid only for small spreads")

    def cautions_at(self, age: float, unit: str) -> Iterator[Caution]:
        """Yield a warning if the widening by this age is too large for the formula to be valid."""
        if not self.varied and _MAX_VALID_SPREAD < self._stated_coefficients[1] * age < math.inf:
            message = f"by {digits.duration(age, unit)} the spread of `{{}}` has widened by more than ½"
            yield Caution(message, "the spectral life model is valid only for small spreads; ask about a lower age")
