"""This module defines the delayed life model, in which wear-out begins at an onset age.

The source is Shyshanov, Liubarets, Shatrov and Horbachevskyi (see docs/references.md).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from relspec.life_models.life_model import ALMOST_NEW_AGE, LEVEL, LifeModel, Numbers, Output, Parameter, Unknown, ln

_ONSET, _WEAR_SHARE = Unknown("onset", is_bounded=True), Unknown("share of wear-out", is_bounded=True)
# An onset that rounds to the anchor itself would need an infinite growth.
_LATEST_ONSET = 1 - 1e-12


class Delayed(LifeModel):
    """The hazard rate is rate + slope × t, plus step + growth × (t − onset) after the onset.

    There are up to three unknowns. The level gives the cumulative hazard that the fitted `rate` and `growth` add by
    the anchor. The onset is a fraction of the anchor. The share of wear is the part of that hazard due to `growth`.
    """

    name = "delayed"
    description = "a hazard rate of rate + slope × t, plus step + growth × (t − onset) after the onset"
    list_order = 4
    parameters: ClassVar = {
        "rate": Parameter("the hazard rate of a new unit", power=-1, positive=False, fitted=True),
        "onset": Parameter(
            "the age at which wear-out starts", 1, positive=False, fitted=True, from_analyses=("drift", "hazard")
        ),
        "growth": Parameter("how fast the hazard rate grows after the onset", power=-2, positive=False, fitted=True),
        "slope": Parameter("how fast the hazard rate grows from age 0", power=-2, positive=False, default=0.0),
        "step": Parameter("the jump in the hazard rate at the onset", power=-1, positive=False, default=0.0),
    }

    @classmethod
    def written(cls, given: Mapping[str, Any]) -> LifeModel:
        """Create the life model from the user's keys, and reject a fitted `growth` after an uncertain `onset`."""
        life_model = super().written(given)
        if "onset" in life_model.varied and "growth" in life_model.left_out:
            raise ValueError("`growth` cannot be fitted if the `onset` is a distribution", "state `growth` too")
        return life_model

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return those of the level, the onset and the share of wear that the omitted parameters require."""
        fits_rate, fits_onset, fits_growth = (name in self.left_out for name in ("rate", "onset", "growth"))
        needed = {LEVEL: fits_rate or fits_growth, _ONSET: fits_onset, _WEAR_SHARE: fits_rate and fits_growth}
        return tuple(unknown for unknown, is_needed in needed.items() if is_needed)

    @property
    def needs_anchor(self) -> bool:
        """Return whether any parameter is fitted, since the prior of each one depends on the anchor."""
        return bool(self.left_out)

    def anchor_error(self) -> tuple[str, str] | None:
        """Return an error message and a hint if `growth` is to be fitted with no record after the onset."""
        if "growth" in self.left_out and self.given.get("onset", 0.0) >= self.anchor:
            return "no recorded unit is older than the `onset`, so `growth` cannot be fitted", "state `growth` too"
        return None

    def can_fail_at(self, age: float) -> bool:
        """Return whether S at this age can be less than 1, for the least favourable parameter values."""
        if age <= ALMOST_NEW_AGE or self.awaits_analysis:
            return age > ALMOST_NEW_AGE
        # The onset is taken at its earliest. Other unknown parameters can be positive, which 1.0 represents.
        worst = {key: use.at(use.prior.low) if key == "onset" else 1.0 for key, use in self.varied.items()}
        worst |= self.given
        fails_from_start = worst.get("rate", 1.0) or worst.get("slope", 0.0)
        fails_by_wear = worst.get("growth", 1.0) or worst.get("step", 0.0)
        return bool(fails_from_start or (fails_by_wear and age > worst.get("onset", 0.0)))

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with the five parameters: rate, onset, growth, slope and step."""
        rate, onset, growth, anchor = constants[0], constants[1], constants[2], constants[5]
        fits_rate, fits_growth = math.isnan(rate), math.isnan(growth)
        next_unknown = 1 if fits_rate or fits_growth else 0
        if math.isnan(onset):
            onset = anchor * min(unknowns[next_unknown], _LATEST_ONSET)
            next_unknown += 1
        wear_share = 1.0 if fits_growth else 0.0
        if fits_rate and fits_growth:
            wear_share = unknowns[next_unknown]
        if fits_rate:
            rate = math.exp(unknowns[0]) * (1 - wear_share) / anchor
        if fits_growth:
            growth = 2 * math.exp(unknowns[0]) * wear_share / (anchor - onset) ** 2
        out[0], out[1], out[2], out[3], out[4] = rate, onset, growth, constants[3], constants[4]

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return the logarithm of the hazard rate's integral from 0 to the age."""
        rate, onset, growth = coefficients[0], coefficients[1], coefficients[2]
        slope, step, age = coefficients[3], coefficients[4], terms[0]
        wear_time = max(0.0, age - onset)
        return ln((rate + slope * age / 2) * age + (step + growth * wear_time / 2) * wear_time)

    def parameter_values(self, coefficients: Any) -> Mapping[str, Any]:
        """Return the draws of the rate, the onset and the growth."""
        return {"rate": coefficients[0], "onset": coefficients[1], "growth": coefficients[2]}
