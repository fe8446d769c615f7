"""This module fits the `drift` and `hazard` analyses, and completes the life models that refer to them.

A life model can be a drift itself, or take its onset of wear from one of these analyses. The compiler fits nothing, so
such a model is incomplete until the regressions have run.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from relspec.diagnostics import Findings, refusal
from relspec.methods.onset import HazardFit, fit_hazard
from relspec.methods.regression import SEARCHED_ENERGIES, Drift, Points, fit_drift
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.hazard import HazardSpec
from relspec.model.analysis import Analysis
from relspec.model.checks.records import impossible_outcome_error
from relspec.model.structure.expressions import Ref
from relspec.plan.joint import JointModel, Link
from relspec.plan.plan import Plan
from relspec.plan.steps import AnalysisStep
from relspec.quantities import HOURS

# By default a trend is extrapolated at most this far, because chemical ageing may not keep its trend for longer.
_DEFAULT_EXTENSION_YEARS = 5
# The greatest age, raised to the trend's power, must exceed this. Smaller squares are lost in floating point.
_MIN_TIME_SPAN = 1e-140


def points_of(spec: DriftSpec) -> Points:
    """Return the measurements of a `drift` analysis as arrays."""
    ages, values, stored_at = np.array([(point.age, point.value, point.stored_at) for point in spec.points]).T
    return Points(ages, values, [point.batch for point in spec.points], stored_at)


class Regressions:
    """This class fits every `drift` and `hazard` analysis of a plan, and stores the fits by the analyses' names."""

    def __init__(self, plan: Plan, earlier: Regressions | None = None) -> None:
        """Fit the analyses, or take a drift from `earlier` if it was fitted to the same statement."""
        self._specs: dict[str, Analysis] = {name: step.spec for name, step in plan.analyses.items()}
        self._time_unit = plan.settings.time_unit
        self.drifts: dict[str, Drift] = {}
        self.hazards: dict[str, HazardFit] = {}
        for name, step in plan.analyses.items():
            if earlier and name in earlier.drifts and earlier._specs[name] is step.spec:
                self.drifts[name] = earlier.drifts[name]
                continue
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    self._fit(name, step, plan.settings.stored_at)
            except (FloatingPointError, OverflowError):
                message = f"the ages or the values of `{name}` are too large or too small to be fitted"
                raise refusal("range", step.spec.at_key("data"), message, "give them in other units") from None

    def _fit(self, name: str, step: AnalysisStep[Analysis], service_kelvin: float | None) -> None:
        """Fit one analysis and store the result, if it is a `drift` or a `hazard`."""
        if isinstance(step.spec, DriftSpec):
            points = points_of(step.spec)
            if not points.ages.max() ** step.spec.time_power > _MIN_TIME_SPAN:
                raise FloatingPointError
            self.drifts[name] = self._fit_drift(step.spec, points, service_kelvin)
        elif isinstance(step.spec, HazardSpec):
            ages, rates = np.array([(point.age, point.value) for point in step.spec.points]).T
            self.hazards[name] = fit_hazard(ages, rates, linear=step.spec.trend == "linear")

    def _fit_drift(self, spec: DriftSpec, points: Points, service_kelvin: float | None) -> Drift:
        """Fit a drift, and raise an error if its fitted activation energy is at an end of the searched range."""
        year = float(HOURS["year"] / HOURS[self._time_unit.removesuffix("s")])

        def extrapolation_limit(last_age: float) -> float:
            # The only word allowed here is `ich`.
            if isinstance(spec.max_extension, str):
                return spec.ich_limit(self._time_unit)
            return last_age + (_DEFAULT_EXTENSION_YEARS * year if spec.max_extension is None else spec.max_extension)

        acceleration = None
        if spec.acceleration and service_kelvin:
            acceleration = spec.acceleration._replace(usual=service_kelvin)
        drift = fit_drift(
            points,
            limits=(spec.lower, spec.upper),
            exponential=spec.trend == "exponential",
            band=spec.band,
            risk=spec.confidence.complement,
            sides=spec.sides,
            trusted=extrapolation_limit,
            power=spec.time_power,
            acceleration=acceleration,
        )
        energy = drift.acceleration.energy if drift.acceleration and acceleration and acceleration.is_fitted else None
        min_energy, max_energy = SEARCHED_ENERGIES
        if energy is not None and not 1.01 * min_energy < energy < 0.999 * max_energy:
            message = f"the points of `{spec.name}` fit no activation energy from {min_energy:g} to {max_energy:g} eV"
            hint = (
                "the values must drift at two or more temperatures, and faster at the higher one; or state "
                "the energy, as in `arrhenius(0.7 eV)`"
            )
            raise refusal("acceleration", spec.at_key("acceleration"), message, hint)
        return drift

    def supplied_to(self, joint: JointModel) -> JointModel:
        """Return the joint model with the results of the regressions filled into its life models.

        It raises an error if the completed life models make an observation impossible, which cannot be seen earlier.
        """
        if not any(link.named for link in joint.links):
            return joint
        joint = replace(joint, links=tuple(map(self._completed, joint.links)))
        Findings(
            impossible_outcome_error(place, observation.outcome, observation.condition.age, self._time_unit)
            for observation in joint.impossible_observations()
            for place in observation.places
        ).raise_errors()
        return joint

    def _completed(self, link: Link) -> Link:
        """Return a link whose life model has a result in place of each analysis that it names."""
        supplied = {
            key: self.drifts[ref.name] if link.life_model.is_analysis else self._onset_from(key, ref)
            for key, ref in link.named.items()
        }
        life_model = replace(link.life_model, given={**link.life_model.given, **supplied})
        if life_model.is_analysis and not life_model.acceleration:
            life_model = replace(life_model, acceleration=self.drifts[link.named[life_model.name].name].acceleration)
        if not life_model.anchored_at and life_model.anchor_error() and link.oldest:
            # No survivor is older than the onset, so the failures after it must set the prior.
            life_model, link = replace(life_model, anchor=link.oldest), link._replace(is_anchored_by_survivor=False)
        if link.oldest and not life_model.anchored_at and (mistake := life_model.anchor_error()):
            raise refusal("no-inspections", link.span, *mistake)
        return link._replace(life_model=life_model)

    def _onset_from(self, key: str, analysis: Ref) -> float:
        """Return the age that an analysis gives for the parameter `key`: a drift's shelf life, or a hazard's onset."""
        if analysis.name in self.drifts:
            return self.drifts[analysis.name].shelf_life
        fit = self.hazards[analysis.name]
        if fit.onset is None or fit.growth <= 0:
            message = f"the failure rates of `{analysis.name}` never start to rise, so it finds no onset of wear-out"
            raise refusal("data", analysis.span, message, f"state the `{key}` as a time")
        return fit.onset
