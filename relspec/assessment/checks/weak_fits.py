"""Checks that the data of each measurement, drift and hazard are enough to estimate what is fitted to them."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.onset import HazardFit
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.hazard import HazardSpec
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.analyses.measurement import MeasurementOutput

# With fewer values, no test could tell a normal distribution from most others.
_FEWEST_VALUES = 10
# With fewer lots, the variation between lots is estimated from a single difference.
_FEWEST_LOTS = 3


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `weak-data` for each analysis whose data do not determine its fit."""
    model = context.model
    for measurement in model.analyses_of(MeasurementSpec):
        yield from _of_measurement(measurement, context.output_of(measurement, MeasurementOutput))
    for drift in model.analyses_of(DriftSpec):
        if context.output_of(drift, DriftOutput).fit.has_no_scatter:
            message = f"the points of `{drift.name}` lie exactly on a line, so its band has no width"
            yield warning(
                "weak-data", drift.span, message, "give the individual measurements, not fitted values", [drift.name]
            )
    for hazard in model.analyses_of(HazardSpec):
        if reason := _doubt_about_onset(hazard, context.output_of(hazard, HazardFit)):
            message = (
                f"the failure rates of `{hazard.name}` are not sufficient to estimate the onset of wear-out: {reason}"
            )
            yield warning(
                "weak-data",
                hazard.span,
                message,
                "add failure rates at more ages, both before and after the onset",
                [hazard.name],
            )


def _of_measurement(spec: MeasurementSpec, output: MeasurementOutput) -> Iterator[Diagnostic]:
    size = spec.sample.size
    if doubt := doubt_about_lots(spec):
        yield warning("weak-data", spec.span, *doubt, [spec.name])
    elif size and size < _FEWEST_VALUES:
        message = (
            f"`{spec.name}` has only {size} values, which are too few to estimate their scatter or to "
            "check their distribution"
        )
        hint = f"measure at least {_FEWEST_VALUES} units, and preferably 30"
        yield warning("weak-data", spec.span, message, f"{hint}, from more lots" if spec.lots else hint, [spec.name])
    elif output.k is not None and output.k <= 0:
        message = f"the mean of `{spec.name}` is not within its limits, so half of all units or more fail"
        hint = "check `lower` and `upper`, and that they are in the unit of the values"
        yield warning("weak-data", spec.span, message, hint, [spec.name])


def doubt_about_lots(spec: MeasurementSpec) -> tuple[str, str] | None:
    """Return a message and a hint if the values cannot show the variation between lots, or that within them."""
    lots = spec.lots
    if lots is None:
        return None
    if lots.has_equal_means:
        message = (
            f"all the lots of `{spec.name}` have exactly the same mean, so their means are assumed to vary as much as "
            "the scatter within lots explains"
        )
        return message, "check for copied rows, record more digits, or measure more lots"
    if len(lots.sizes) < _FEWEST_LOTS:
        message = f"`{spec.name}` has only {len(lots.sizes)} lots, which are too few to estimate how lots vary"
        return message, "measure more lots, and at least 5 if possible: more units of the same lots add little"
    if lots.sd_within == 0:
        message = f"the values of `{spec.name}` are equal within each lot, so each lot counts as one value"
        return message, "give each unit's own value, with more digits, or measure more lots"
    return None


def _doubt_about_onset(spec: HazardSpec, fit: HazardFit) -> str:
    """Return why the rates do not determine the onset of wear, or an empty string if they do."""
    if fit.onset is None or fit.growth <= 0:
        return "the rates never start to rise"
    ages = sorted({point.age for point in spec.data})
    # A line before the onset needs two ages, and so does the rise after it.
    earliest = ages[1] if spec.trend == "linear" else ages[0]
    if not earliest < fit.onset < ages[-2]:
        return "the best estimate of the onset is at an end of the data"
    return "the fitted rate is negative for new units" if fit.rate < -1e-12 * fit.growth * ages[-1] else ""
