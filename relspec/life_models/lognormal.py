"""This module defines the lognormal life distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from relspec.life_models.life_model import LEVEL, LifeModel, Numbers, Output, Parameter, PriorRange, Unknown
from relspec.life_models.normal_tails import normal_deviate, normal_log_hazard


class Lognormal(LifeModel):
    """The logarithm of the life is normally distributed: S = 1 − Φ(ln(t / median) / sigma)."""

    name = "lognormal"
    description = "the logarithm of the life is normal: S = 1 − Φ(ln(t / median) / sigma)"
    list_order = 3
    is_standard = True
    has_normal_paper = True
    prior_range = PriorRange("sigma", usual=(0.1, 3.0), wide=(0.1, 30.0))
    parameters: ClassVar = {
        "median": Parameter("the age by which half of the units have failed", power=1, fitted=True),
        "sigma": Parameter("the standard deviation of the logarithm of the life", fitted=True),
    }

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return the level if the median is fitted, and a position in the prior's range if sigma is fitted."""
        return tuple(LEVEL if name == "median" else Unknown(name) for name in self.left_out)

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with ln(median) and sigma. A fitted median makes S at the anchor equal to the level."""
        median, sigma, anchor = constants[0], constants[1], constants[2]
        if math.isnan(sigma):
            position = unknowns[1] if math.isnan(median) else unknowns[0]
            sigma = constants[3] * math.exp(position * constants[4])
        out[0] = math.log(anchor) - sigma * normal_deviate(unknowns[0]) if math.isnan(median) else math.log(median)
        out[1] = sigma

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return ln(−ln S), from the standardised logarithm of the age."""
        log_median, sigma, log_age = coefficients[0], coefficients[1], terms[1]
        return normal_log_hazard((log_age - log_median) / sigma)

    def parameter_values(self, coefficients: Any) -> Mapping[str, Any]:
        """Return the draws of the median and of sigma."""
        return {"median": math.e ** coefficients[0], "sigma": coefficients[1]}
