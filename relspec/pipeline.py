"""From a checked model to its results. Importing this loads numba, which `check` must not."""

from __future__ import annotations

from relspec.circuit.budget import DEFAULT_MEGABYTES
from relspec.compiler.assembling import compile_plan
from relspec.model.types import Model
from relspec.plan.whole import Plan
from relspec.report.run import Run
from relspec.runtime.engine import Engine
from relspec.runtime.solving import solve
from relspec.runtime.workers import Workers


def plan_model(model: Model, memory: int | None = None) -> Plan:
    return compile_plan(model, memory or DEFAULT_MEGABYTES)


def run_model(model: Model, seed: int | None = None, threads: int | None = None, memory: int | None = None) -> Run:
    plan = plan_model(model, memory)
    with Workers(model.settings.seed if seed is None else seed, threads) as workers:
        engine = Engine(plan, workers)
        return Run(model, engine, solve(engine))
