"""Each design's life as a law of numbers alone."""

from __future__ import annotations

import numpy as np

from relspec.diagnostics import refusal
from relspec.methods.drift import Drift, DriftLife, fit_drift
from relspec.methods.hazard import HazardFit, fit_hazard
from relspec.methods.inspections import Inspections
from relspec.methods.life import KnownLife, Law
from relspec.methods.life_fitting import FittedLife
from relspec.model.analyses.ageing import chosen_points
from relspec.model.types import Analysis, Design, Model
from relspec.quantities import HOURS
from relspec.syntax.tree import Name

_TRUSTED_YEARS = 5


def compile_lives(model: Model) -> dict[int, Law]:
    """Designs that name one drift get one object, and so the same draws."""
    drifts: dict[str, Law] = {}
    lives = {}
    for index, design in enumerate(model.designs.values()):
        if design.life is not None and design.life.law == "drift":
            name = design.life.parameters["drift"].text
            if name not in drifts:
                drifts[name] = DriftLife(drift_of(model, model.analyses[name]))
            lives[index] = drifts[name]
        elif design.life is not None:
            lives[index] = _law(model, design)
    return lives


def _law(model: Model, design: Design) -> Law:
    assert design.life is not None
    if design.life.fitted:
        rows = [(found.age, found.trials, found.failures) for found in model.inspections_of(design.name)]
        return FittedLife(design.life.law, Inspections.pooled(rows))
    parameters = dict(design.life.parameters)
    if isinstance(parameters.get("onset"), Name):
        source = model.analyses[parameters["onset"].text]
        if source.kind == "drift":
            parameters["onset"] = drift_of(model, source).shelf_life
        elif (fit := hazard_of(source)).growth > 0:
            parameters["onset"] = fit.onset
        else:
            message = f"the rates of `{source.name}` never bend upwards, so it finds no onset of wear"
            raise refusal("data", parameters["onset"].span, message, "state the `onset` as a time")
    return KnownLife(design.life.law, parameters)


def drift_of(model: Model, analysis: Analysis) -> Drift:
    options, points = analysis.options, chosen_points(analysis)
    cap = options["max_extension"]
    if cap is None:
        cap = float(_TRUSTED_YEARS * HOURS["year"] / HOURS[model.settings.time_unit.removesuffix("s")])
    ages, values = np.array([point[:2] for point in points]).T
    return fit_drift(
        ages,
        values,
        [point.batch for point in points],
        limits=(options["lower"], options["upper"]),
        exponential=options["trend"] == "exponential",
        band=options["band"],
        risk=options["confidence"].complement,
        sides=options["sides"],
        max_extension=cap,
    )


def hazard_of(analysis: Analysis) -> HazardFit:
    ages, rates = np.array([point[:2] for point in analysis.options["data"]]).T
    return fit_hazard(ages, rates, linear=analysis.options["trend"] == "linear")


def drift_caps(model: Model, node: str) -> dict[str, float]:
    """The shelf life of each drift at or below a node."""
    drifts = [analysis for analysis in model.analyses.values() if analysis.kind == "drift"]
    pools = set(map(model.pool, model.below(node))) if drifts else set()
    return {drift.name: drift_of(model, drift).shelf_life for drift in drifts if model.pool(drift.target) in pools}


def expired_drift(model: Model, node: str, age: float) -> tuple[str, float] | None:
    """The drift at or below a node whose shelf life ends first, if that is before this age."""
    past = [(life, name) for name, life in drift_caps(model, node).items() if age > life * (1 + 1e-12)] if age else []
    return min(past)[::-1] if past else None
