"""This module defines the two-parameter Weibull life distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from relspec.life_models.life_model import LEVEL, LifeModel, Numbers, Output, Parameter, PriorRange, Unknown


class Weibull(LifeModel):
    """The cumulative hazard is a power of the age: S = exp(−(t / scale)^shape)."""

    name = "weibull"
    description = "wear-out or early failures: S = exp(−(t / scale)^shape)"
    list_order = 2
    is_standard = True
    prior_range = PriorRange("shape", usual=(0.5, 10.0), wide=(0.05, 10.0))
    parameters: ClassVar = {
        "scale": Parameter("the age by which 63% of the units have failed", power=1, fitted=True),
        "shape": Parameter("above 1 for wear-out, and below 1 for early failures", fitted=True),
    }

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return the level if the scale is fitted, and a position in the prior's range if the shape is fitted."""
        return tuple(LEVEL if name == "scale" else Unknown(name) for name in self.left_out)

    @property
    def known_exponent(self) -> float | None:
        """Return the shape if it is stated as a number, and otherwise None."""
        return self.given.get("shape")

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with ln(scale) and the shape. A fitted scale makes S at the anchor equal to the level."""
        scale, shape, anchor = constants[0], constants[1], constants[2]
        if math.isnan(shape):
            position = unknowns[1] if math.isnan(scale) else unknowns[0]
            shape = constants[3] * math.exp(position * constants[4])
        out[0] = math.log(anchor) - unknowns[0] / shape if math.isnan(scale) else math.log(scale)
        out[1] = shape

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return shape × ln(t / scale)."""
        log_scale, shape, log_age = coefficients[0], coefficients[1], terms[1]
        return shape * (log_age - log_scale)

    def parameter_values(self, coefficients: Any) -> Mapping[str, Any]:
        """Return the draws of the scale and the shape."""
        return {"scale": math.e ** coefficients[0], "shape": coefficients[1]}
