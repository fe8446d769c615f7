"""The conclusion of `hazard`."""

from __future__ import annotations

import numpy as np

from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.methods.onset import HazardFit
from relspec.model.analyses.hazard import HazardSpec
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits


def _assess(step: AnalysisStep[HazardSpec], fit: HazardFit, context: Context) -> AnalysisFindings:
    values = {"rate": fit.rate, "slope": fit.slope, "onset": fit.onset, "growth": fit.growth}
    shown = {key: digits.number(values[key], digits=3) for key in ("rate", "slope", "growth")}
    if fit.onset is not None:
        shown["onset"] = digits.duration(fit.onset, context.time_unit)
    if fit.onset is None or fit.growth <= 0:
        return AnalysisFindings(
            values, f"The failure rate of `{step.spec.target}` shows no onset of wear-out.", shown=shown
        )
    period = context.time_unit.removesuffix("s")
    conclusion = (
        f"Wear-out of `{step.spec.target}` starts at {digits.duration(fit.onset, context.time_unit)}. "
        f"The failure rate is then {digits.number(float(fit.at(np.array(fit.onset))), digits=3)} per "
        f"{period}, and grows by {digits.number(fit.growth, digits=3)} each {period}."
    )
    return AnalysisFindings(values, conclusion, shown=shown)


ASSESSOR = _assess
