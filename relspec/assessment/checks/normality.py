"""Checks that measured values follow the distribution from which their tail is computed."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import p_equals
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.drift_diagnostics import DriftDiagnostics
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.analyses.measurement import MeasurementOutput

# The significance level of the test of fit.
_LEVEL = 0.005
# The significance level of the binomial test of the number of values beyond the limits.
_LEVEL_OF_OUTLIERS = 0.001
_OTHER_DISTRIBUTIONS = {
    "normal": (
        "`distribution = lognormal` suits values that are skewed upwards, and `weibull` those skewed downwards; or "
    ),
    "weibull": "use `distribution = normal` or `lognormal`; or ",
}


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `not-normal` for each measurement or drift whose values contradict its distribution."""
    for spec in context.model.analyses_of(MeasurementSpec):
        if message := _departure(spec, context.output_of(spec, MeasurementOutput)):
            other = _OTHER_DISTRIBUTIONS.get(spec.distribution, "")
            hint = (
                f"the tail of the fitted distribution is not reliable: {other}look for outliers and mixed "
                "lots, or record the units as a pass/fail `test`"
            )
            yield warning("not-normal", spec.span, message, hint, [spec.name])
    yield from _of_drifts(context)


def _of_drifts(context: Context) -> Iterator[Diagnostic]:
    """Test the residuals of each drift about its trend."""
    for spec in context.model.analyses_of(DriftSpec):
        output = context.output_of(spec, DriftOutput)
        p_value = DriftDiagnostics(output.fit, output.points).normality()
        if p_value is not None and p_value < _LEVEL:
            beyond = (
                f", and {spec.beyond:,} of its {len(spec.points):,} points are outside the limits"
                if spec.beyond
                else ""
            )
            message = (
                f"the scatter of `{spec.name}` about its trend is not normal (Shapiro–Wilk {p_equals(p_value)}){beyond}"
            )
            hint = (
                "the band is not reliable; look for outliers and mixed batches, or record the units as a "
                "pass/fail `inspection`"
            )
            yield warning("not-normal", spec.span, message, hint, [spec.name])


def _departure(spec: MeasurementSpec, output: MeasurementOutput) -> str:
    """Return how the values depart from their distribution, or an empty string."""
    from scipy.special import bdtrc

    if output.normality is not None and output.normality < _LEVEL:
        test = "Anderson–Darling" if spec.is_weibull else "Shapiro–Wilk"
        return f"the values of `{spec.name}` are not {spec.distribution_name} ({test} p = {output.normality:.2g})"
    if not (spec.beyond and output.figures):
        return ""
    if bdtrc(spec.beyond - 1, spec.sample.size, output.figures.mean.complement) >= _LEVEL_OF_OUTLIERS:
        return ""
    return (
        f"{spec.beyond:,} of the values of `{spec.name}` {'is' if spec.beyond == 1 else 'are'} "
        f"outside its limits, which is far more than a {spec.distribution_name} distribution predicts"
    )
