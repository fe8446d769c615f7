"""The conclusion of `forecast`."""

from __future__ import annotations

from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.analyses.forecast_fleet import assess_fleet
from relspec.assessment.context import Context
from relspec.plan.analyses.forecast import ForecastOutput, ForecastStep
from relspec.quantities import digits


def _assess(step: ForecastStep, output: ForecastOutput, context: Context) -> AnalysisFindings:
    missions, expected, form = step.spec.missions, output.expected_failures, context.form.suited_to(output.no_failure)
    values = {
        "missions": missions,
        "no_failure": output.no_failure.value,
        "expected_failures": expected.value,
        "distribution": output.distribution.tolist(),
        "mc_error": output.error,
    }
    probability = form.figure(output.no_failure, output.error)
    failures = digits.number(expected.value, expected.error, 3)
    conclusion = (
        f"The probability that `{step.spec.target}` has {'any' if form.of_failure else 'no'} failure "
        f"in {digits.counted(missions, 'mission')} is {probability}. The expected number of failures "
        f"is {failures}."
    )
    errors = {"no_failure": output.error, "expected_failures": expected.error}
    shown = {"no_failure": form.labelled(probability), "expected_failures": failures}
    return AnalysisFindings(values, conclusion, errors=errors, shown=shown)


ASSESSOR = {"missions": _assess, "fleet": assess_fleet}
