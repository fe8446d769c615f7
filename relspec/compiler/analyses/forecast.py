"""This module compiles `forecast`, which needs the posterior of the target."""

from __future__ import annotations

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.planner import Planner
from relspec.model.analyses.forecast import ForecastSpec
from relspec.plan.analyses.forecast import FleetStep, ForecastStep


def _forecast(spec: ForecastSpec, planner: Planner) -> ForecastStep:
    scenario, bound = planner.scenario(spec.condition), planner.bounds([spec.target])[spec.target]
    planner.ask(scenario, [bound])
    planner.ask_precise_mean(scenario, spec.target)
    return ForecastStep(spec, scenario, bound)


def _fleet(spec: ForecastSpec, planner: Planner) -> FleetStep:
    # The forecast makes its own draws. This question has the convergence of the posterior checked at its oldest age.
    planner.ask(planner.scenario(spec.condition), planner.bounds([spec.target]).values())
    return FleetStep(spec, planner.reference(spec.target), planner.age_limits(spec.target))


COMPILER = {"missions": AnalysisCompiler(_forecast), "fleet": AnalysisCompiler(_fleet)}
