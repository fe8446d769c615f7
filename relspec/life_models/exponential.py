"""This module defines the exponential life distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from relspec.life_models.life_model import LEVEL, LifeModel, Numbers, Output, Parameter, Unknown, ln


class Exponential(LifeModel):
    """The exponential distribution has a constant hazard rate: S = exp(−rate × t)."""

    name = "exponential"
    description = "a constant hazard rate: S = exp(−rate × t)"
    list_order = 1
    is_standard = True
    has_constant_hazard = True
    parameters: ClassVar = {
        "rate": Parameter("failures per unit of time", power=-1, positive=False, fitted=True),
        "mean": Parameter("the mean life, instead of `rate`", power=1, instead_of="rate"),
    }

    @classmethod
    def written(cls, given: Mapping[str, Any]) -> LifeModel:
        """Create the life model from the user's keys, converting a `mean` life to a `rate`."""
        if "mean" not in given:
            return super().written(given)
        if "rate" in given:
            raise ValueError(
                "`exponential` takes either `rate` or `mean`, but not both",
                "to fit the rate from the records, give neither",
            )
        return super().written({"rate": 1 / given["mean"]})

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return the level if the rate is fitted, and otherwise no unknowns."""
        return (LEVEL,) if self.left_out else ()

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with ln(rate). A fitted rate is the cumulative hazard at the anchor, divided by the anchor."""
        rate, anchor = constants[0], constants[2]
        out[0] = unknowns[0] - math.log(anchor) if math.isnan(rate) else ln(rate)

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return ln(rate × t)."""
        log_rate, log_age = coefficients[0], terms[1]
        return log_rate + log_age

    def parameter_values(self, coefficients: Any) -> Mapping[str, Any]:
        """Return the draws of the rate."""
        return {"rate": math.e ** coefficients[0]}
