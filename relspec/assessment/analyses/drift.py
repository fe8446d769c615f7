"""The conclusion of `drift`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from relspec.assessment.analyses.findings import AnalysisFindings, AsTarget
from relspec.assessment.context import Context
from relspec.assessment.evidence_summary import measured_values_summary
from relspec.assessment.thresholds import ages_asked_of
from relspec.methods.drift_diagnostics import DriftDiagnostics
from relspec.methods.regression import Drift
from relspec.model.analyses.drift import DriftSpec
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits

_POOLING = {"pooled": "pooled into one line", "common_slope": "given a common slope", "separate": "fitted separately"}


def _assess(step: AnalysisStep[DriftSpec], output: DriftOutput, context: Context) -> AnalysisFindings:
    spec, drift, line = step.spec, output.fit, output.fit.worst
    values: dict[str, Any] = {
        "intercept": float(line.at(0.0)),
        "slope": line.slope,
        "sd": drift.sd,
        "crossing": drift.crossing,
        "last_age": drift.last_age,
        "extension": drift.extension,
        "shelf_life": drift.shelf_life,
        "beyond": spec.beyond,
    }
    if drift.pooling:
        values |= {"pooling": drift.pooling, "batch": line.batch or None}
    if drift.acceleration:
        values["activation_energy"] = drift.acceleration.energy
    asked = ages_asked_of(context.engine.plan, spec.name)
    conclusion = _conclusion(spec, drift, context.time_unit, asked)
    return AnalysisFindings(
        values,
        conclusion + _energy_words(spec, drift) + _safe_bend(spec, output),
        assumptions=list(_assumptions(spec, drift, context.time_unit)),
        shown=_shown(values, context.time_unit, asked),
        as_target=AsTarget(evidence=measured_values_summary(context.model, spec)),
    )


def _shown(values: dict[str, Any], unit: str, asked: list[float]) -> dict[str, str]:
    """Return the texts of the values. An age up to which the units may be stored is rounded down."""
    shown = {key: digits.number(values[key]) for key in ("intercept", "slope", "sd")}
    for key in ("shelf_life", "crossing"):
        if values[key] is not None:
            shown[key] = digits.shelf_life(values[key], unit, against=asked)
    for key in ("last_age", "extension"):
        shown[key] = digits.duration(values[key], unit)
    if energy := values.get("activation_energy"):
        shown["activation_energy"] = f"{digits.number(energy, digits=3)} eV"
    return shown


def _assumptions(spec: DriftSpec, drift: Drift, unit: str) -> Iterator[str]:
    if drift.acceleration and spec.acceleration:
        how = (
            "the Arrhenius equation"
            if spec.acceleration.is_fitted
            else f"{spec.acceleration}, which is assumed to be exact"
        )
        yield (
            f"A higher temperature accelerates the drift of `{spec.name}` according to {how}, and has no other effect."
        )
    if drift.extension:
        last = digits.duration(drift.last_age, unit)
        if drift.acceleration:
            last = f"an equivalent age of {last}"
        yield f"`{spec.name}` assumes that the trend stays {spec.trend} after its last measurement, at {last}."


def _conclusion(spec: DriftSpec, drift: Drift, unit: str, asked: list[float]) -> str:
    band = f"{digits.stated_percent(spec.confidence)} {spec.band} band"
    band += f" of batch `{drift.worst.batch}`" if drift.worst.batch and drift.pooling else ""
    life = f"The shelf life of `{spec.target}` is {digits.shelf_life(drift.shelf_life, unit, against=asked)}"
    if drift.shelf_life == drift.crossing:
        return f"{life}, when the {band} reaches a limit" + (
            f" (batches {_POOLING[drift.pooling]})." if drift.pooling else "."
        )
    crossing = (
        "never reaches a limit"
        if drift.crossing is None
        else f"reaches a limit at {digits.shelf_life(drift.crossing, unit, against=asked)}"
    )
    if isinstance(spec.max_extension, str):
        return (
            f"{life}. The {band} {crossing}, but ICH Q1E allows no longer extrapolation from the data at "
            "the storage temperature."
        )
    return (
        f"{life}. The {band} {crossing}, but the trend is extrapolated for only "
        f"{digits.duration(drift.trusted - drift.last_age, unit)} after the last measurement."
    )


def _energy_words(spec: DriftSpec, drift: Drift) -> str:
    """Return a sentence, with a leading space, that gives the activation energy if it was fitted."""
    if not (spec.acceleration and spec.acceleration.is_fitted and drift.acceleration):
        return ""
    return f" The fitted activation energy is {digits.number(drift.acceleration.energy, digits=3)} eV."


def _safe_bend(spec: DriftSpec, output: DriftOutput) -> str:
    """Return a sentence, with a leading space, if the points bend away from the limit, which is safe."""
    bend = DriftDiagnostics(output.fit, output.points).bend()
    if bend.away >= 0.01 or bend.towards < 0.01:
        return ""
    return (
        " The points curve away from the limit, so the trend is pessimistic for old units. A "
        f"`time_power` below {spec.time_power:g} may fit them better."
    )


ASSESSOR = _assess
