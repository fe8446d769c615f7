"""This module compiles `measurement` and `sensitivity`, by finding the measurements (*loads*) that are their limits."""

from __future__ import annotations

from relspec.compiler.planner import Planner
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import MarginSpec
from relspec.plan.analyses.with_limits import MarginStep


def margin_step(spec: MarginSpec, planner: Planner) -> MarginStep[MarginSpec]:
    """Return the step of an analysis with limits."""
    measurements = {each.name: each for each in planner.model.analyses_of(MeasurementSpec)}
    return MarginStep(spec, {name: measurements[name] for name in spec.loads})
