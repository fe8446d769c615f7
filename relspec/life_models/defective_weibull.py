"""This module defines the life distribution of a population in which only a weak fraction of the units can fail.

It is the limited failure population model of Meeker (1987); see docs/references.md. The *weak hazard* is the
cumulative hazard (t / scale)^shape of a weak unit. The *plateau* is the range of ages at which nearly all weak units
have failed, so that S is almost constant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from relspec.life_models.life_model import (
    LEVEL,
    MAX_LOG_HAZARD,
    LifeModel,
    Numbers,
    Output,
    Parameter,
    PriorRange,
    Unknown,
    formula,
    ln,
)

# The formula receives ln(−ln u) for this uniform u, which keeps its digits at both ends. On the plateau, u can be far
# too small for a floating-point number. At u = 1 all units are weak, which is a possible estimate.
_FRACTION = Unknown("fraction", is_level=True, is_bounded=True)
# Below this logarithm, a probability of failure equals its cumulative hazard to full precision.
_LOG_NEGLIGIBLE = -40.0
_LOG_HALF = math.log(0.5)


@formula
def _log_failing(log_hazard: float) -> float:
    """Return ln(1 − S) from ln(−ln S)."""
    if log_hazard < _LOG_NEGLIGIBLE:
        return log_hazard
    hazard = math.exp(min(log_hazard, MAX_LOG_HAZARD))
    return math.log(-math.expm1(-hazard)) if hazard < 1 else math.log1p(-math.exp(-hazard))


@formula
def _log_hazard_of(log_failing: float) -> float:
    """Return ln(−ln S) from ln(1 − S), for an S of ½ or more."""
    return log_failing if log_failing < _LOG_NEGLIGIBLE else math.log(-math.log1p(-math.exp(log_failing)))


@formula
def _log_survival(log_fraction: float, weak_hazard: float) -> float:
    """Return ln S, as the sum of the units that are not weak and the weak ones that have not failed yet."""
    log_strong, log_weak = ln(-math.expm1(log_fraction)), log_fraction - weak_hazard
    return max(log_strong, log_weak) + math.log1p(math.exp(-abs(log_strong - log_weak)))


class DefectiveWeibull(LifeModel):
    """Only a fraction of the units can fail, and their life is Weibull: S = 1 − fraction × F(t).

    The prior of what is left out depends on what is stated:

    - The fraction and the scale: the level is S at the anchor, and the fraction is (1 − S)^(1 − u) for a uniform u.
    - The scale: the level is the survival probability of a weak unit at the anchor.
    - The fraction: it is uniform, and there is no anchor.

    In the last two cases, S at the anchor is uniform over the values that the stated parameters allow.
    """

    name = "defective_weibull"
    description = "only a weak fraction can fail: S = 1 − fraction × (1 − exp(−(t / scale)^shape))"
    list_order = 6
    levels_off = True
    prior_range = PriorRange("shape", usual=(0.5, 10.0), wide=(0.05, 10.0))
    assumption = "Only a weak fraction of the units of {} can fail with time. The other units are assumed never to age."
    parameters: ClassVar = {
        "fraction": Parameter("the fraction of the units that are weak", fitted=True, is_share=True),
        "scale": Parameter("the age by which 63% of the weak units have failed", power=1, fitted=True),
        "shape": Parameter("above 1 if the weak units wear out", fitted=True),
    }

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return the level if the scale is fitted, and one unknown for each other parameter that is fitted."""
        unknowns = {"scale": LEVEL, "fraction": _FRACTION, "shape": Unknown("shape")}
        return tuple(unknown for name, unknown in unknowns.items() if name in self.left_out)

    @property
    def level_is_of_weak_units(self) -> bool:
        """Return whether the fraction is stated, so that the level applies to the weak units alone."""
        return "fraction" not in self.left_out

    @property
    def needs_plateau(self) -> bool:
        """Return whether the fraction is left out while the scale is uncertain too."""
        return "fraction" in self.left_out and "scale" not in self.given

    @property
    def most_failing(self) -> float:
        """Return the stated fraction, or the greatest that its distribution allows."""
        if use := self.varied.get("fraction"):
            return min(use.at(use.prior.high), 1.0)
        return float(self.given.get("fraction", 1.0))

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with ln(fraction), ln(scale) and the shape."""
        fraction, scale, shape, anchor = constants[0], constants[1], constants[2], constants[3]
        fits_fraction, fits_scale = math.isnan(fraction), math.isnan(scale)
        if math.isnan(shape):
            position = unknowns[(1 if fits_fraction else 0) + (1 if fits_scale else 0)]
            shape = constants[4] * math.exp(position * constants[5])
        log_fraction = 0.0 if fits_fraction else min(ln(fraction), 0.0)
        log_weak_hazard = unknowns[0] if fits_scale else 0.0
        if fits_fraction and fits_scale:
            log_failing, log_u = min(_log_failing(unknowns[0]), -1e-300), -math.exp(min(unknowns[1], MAX_LOG_HAZARD))
            log_fraction = -math.expm1(log_u) * log_failing
            # By the anchor, (1 − S)^u of the weak units have failed. This is ln(−ln) of that share.
            log_log_share = log_u + math.log(-log_failing)
            log_share = -math.exp(log_log_share)
            is_early = log_share < _LOG_HALF
            log_weak_hazard = _log_hazard_of(log_share) if is_early else math.log(-_log_failing(log_log_share))
        elif fits_fraction:
            log_fraction = -math.exp(min(unknowns[0], MAX_LOG_HAZARD))
        out[0] = log_fraction
        out[1] = math.log(anchor) - log_weak_hazard / shape if fits_scale else math.log(scale)
        out[2] = shape

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return ln(−ln S), or at the end of an interval the logarithm of the hazard that is added within it."""
        log_fraction, log_scale, shape = coefficients[0], coefficients[1], coefficients[2]
        log_age, log_age_ratio = terms[1], terms[3]
        log_weak_hazard = min(shape * (log_age - log_scale), MAX_LOG_HAZARD)
        log_survival_before, log_weak_before, log_added = 0.0, log_fraction, log_weak_hazard
        if log_age_ratio > 0:
            weak_hazard_before = math.exp(log_weak_hazard - shape * log_age_ratio)
            log_survival_before = _log_survival(log_fraction, weak_hazard_before)
            log_weak_before = log_fraction - weak_hazard_before - log_survival_before
            log_added += ln(-math.expm1(-shape * log_age_ratio))
        # A unit that works at the start fails if it is one of the weak units that remain, and its life ends in time.
        log_failing = log_weak_before + _log_failing(log_added)
        if log_failing < _LOG_HALF:
            return _log_hazard_of(log_failing)
        return ln(log_survival_before - _log_survival(log_fraction, math.exp(log_weak_hazard)))

    def terms(self, age: float) -> Numbers:
        """Return the age and its logarithm, and zeros to say that it is not the end of an interval."""
        return [age, ln(age), 0.0, 0.0]

    def parameter_values(self, coefficients: Any) -> Mapping[str, Any]:
        """Return the draws of the fraction, the scale and the shape."""
        return {"fraction": math.e ** coefficients[0], "scale": math.e ** coefficients[1], "shape": coefficients[2]}
