"""The fits of the `drift` and `hazard` analyses, and the laws that were waiting for them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from relspec.diagnostics import Findings, refusal
from relspec.methods.onset import HazardFit, fit_hazard
from relspec.methods.regression import Drift, chance_of_bend, fit_drift
from relspec.model.analyses.ageing import DriftSpec
from relspec.model.evidence import impossible
from relspec.model.structure import Ref
from relspec.plan.joint import Joint, Link
from relspec.plan.steps import DriftStep, HazardStep
from relspec.plan.whole import Plan
from relspec.quantities import HOURS

# Chemical ageing is not trusted to keep its trend for longer.
_TRUSTED_YEARS = 5


class Regressions:
    def __init__(self, plan: Plan) -> None:
        self._unit = plan.settings.time_unit
        self.drifts: dict[str, Drift] = {}
        # For each drift, the chance that straight lines would bend towards a limit as far as its points do.
        self.bends: dict[str, float] = {}
        self.hazards: dict[str, HazardFit] = {}
        for name, step in plan.analyses.items():
            if isinstance(step, DriftStep):
                self.drifts[name] = self._fit_drift(step.spec)
                ages, values = np.array([point[:2] for point in step.spec.points]).T
                batches = [point.batch for point in step.spec.points]
                self.bends[name] = chance_of_bend(self.drifts[name], ages, values, batches)
            elif isinstance(step, HazardStep):
                ages, rates = np.array([point[:2] for point in step.spec.points]).T
                self.hazards[name] = fit_hazard(ages, rates, linear=step.spec.trend == "linear")

    def _fit_drift(self, spec: DriftSpec) -> Drift:
        trusted = float(_TRUSTED_YEARS * HOURS["year"] / HOURS[self._unit.removesuffix("s")])
        ages, values = np.array([point[:2] for point in spec.points]).T
        return fit_drift(
            ages,
            values,
            [point.batch for point in spec.points],
            limits=(spec.lower, spec.upper),
            exponential=spec.trend == "exponential",
            band=spec.band,
            risk=spec.confidence.complement,
            sides=spec.sides,
            max_extension=trusted if spec.max_extension is None else spec.max_extension,
        )

    def supplied_to(self, joint: Joint) -> Joint:
        """With every law complete. Only now can it be seen whether those allow what was observed."""
        if not any(link.named for link in joint.links):
            return joint
        joint = replace(joint, links=tuple(map(self._completed, joint.links)))
        observations = joint.impossible_observations()
        Findings(
            impossible(at, each.outcome, each.age, self._unit) for each in observations for at in each.places
        ).raise_errors()
        return joint

    def _completed(self, link: Link) -> Link:
        supplied = {
            key: self.drifts[ref.name] if link.law.is_analysis else self._age_from(key, ref)
            for key, ref in link.named.items()
        }
        law = replace(link.law, given={**link.law.given, **supplied})
        if mistake := law.anchor_mistake():
            raise refusal("no-inspections", link.span, *mistake)
        return link._replace(law=law)

    def _age_from(self, key: str, analysis: Ref) -> float:
        if analysis.name in self.drifts:
            return self.drifts[analysis.name].shelf_life
        fit = self.hazards[analysis.name]
        if fit.onset is None or fit.growth <= 0:
            message = f"the rates of `{analysis.name}` never bend upwards, so it finds no onset of wear"
            raise refusal("data", analysis.span, message, f"state the `{key}` as a time")
        return fit.onset
