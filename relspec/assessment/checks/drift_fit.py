"""Checks that a drift's points follow a straight trend with constant scatter, at the rate its acceleration gives."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import p_equals
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.drift_diagnostics import DriftDiagnostics
from relspec.model.ages_asked import asks_about_warmer_storage
from relspec.model.analyses.drift import DriftSpec
from relspec.plan.analyses.drift import DriftOutput
from relspec.quantities.temperatures import celsius

# The significance levels add up to 1%.
_LEVEL_OF_BEND, _LEVEL_OF_SLOPES, _LEVEL_OF_SCATTER = 0.005, 0.0025, 0.0025


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `tests-differ` for each way in which a drift's points contradict its model, and make it optimistic."""
    for spec in context.model.analyses_of(DriftSpec):
        output = context.output_of(spec, DriftOutput)
        diagnostics = DriftDiagnostics(output.fit, output.points)
        for message, hint in (
            *_bend(spec, diagnostics),
            *_slopes(context, spec, diagnostics),
            *_scatter(spec, diagnostics),
        ):
            yield warning("tests-differ", spec.span, message, hint, [spec.name])


def _bend(spec: DriftSpec, diagnostics: DriftDiagnostics) -> Iterator[tuple[str, str]]:
    p_value = diagnostics.bend().towards
    if p_value < _LEVEL_OF_BEND:
        observed, expected = diagnostics.at_last_age()
        yield (
            (
                f"the points of `{spec.name}` curve towards a limit, which its {spec.trend} trend does not "
                f"explain: the oldest points have a mean of {observed:.4g}, but the trend predicts "
                f"{expected:.4g} ({p_equals(p_value)})"
            ),
            (
                "the trend is optimistic for old units; give it a greater `time_power`, or fit only the "
                "later points and add `max_extension = 0 years`"
            ),
        )


def _slopes(context: Context, spec: DriftSpec, diagnostics: DriftDiagnostics) -> Iterator[tuple[str, str]]:
    if spec.acceleration is None:
        return
    is_fitted = spec.acceleration.is_fitted
    difference = diagnostics.slope_difference(is_fitted, asks_about_warmer_storage(context.model))
    if difference and difference.p_value < _LEVEL_OF_SLOPES:
        temperature = celsius(difference.stored_at or context.model.settings.stored_at or 0.0)
        hint = "estimate the acceleration, with `acceleration = arrhenius`, or use only the points aged in real time"
        if is_fitted:
            hint = (
                "leave out the hottest points, at which the mechanism may differ, or use only those aged in real time"
            )
        yield (
            f"the acceleration of `{spec.name}` does not fit its points: after acceleration, those at {temperature} "
            f"have a slope of {difference.slope:.3g}, and the others have {difference.slope_of_others:.3g} "
            f"({p_equals(difference.p_value)})",
            hint,
        )


def _scatter(spec: DriftSpec, diagnostics: DriftDiagnostics) -> Iterator[tuple[str, str]]:
    p_value, younger, older = diagnostics.growing_scatter()
    if p_value < _LEVEL_OF_SCATTER:
        proportional = (
            "if the scatter is in proportion to the value, use `trend = exponential`; otherwise "
            if spec.trend == "linear"
            else ""
        )
        yield (
            (
                f"the scatter of `{spec.name}` grows with age, but its band assumes a constant scatter: the "
                f"younger points have a standard deviation of {younger:.2g}, and the older ones {older:.2g} "
                f"({p_equals(p_value)})"
            ),
            f"{proportional}fit only the later points, and add `max_extension = 0 years`",
        )
