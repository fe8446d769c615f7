"""From a checked model to its results. Importing this loads numba, which `check` must not."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from relspec.analyses.plan import Plan, Solution, compile_plan, execute
from relspec.circuit.budget import DEFAULT_MEGABYTES
from relspec.circuit.operations import Floats
from relspec.model.types import Model
from relspec.runtime.engine import Engine
from relspec.runtime.sampler import Sampler
from relspec.runtime.workers import Workers


@dataclass(frozen=True)
class Run:
    model: Model
    plan: Plan
    solution: Solution
    threads: int | None

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        """For the draws that only plots and callers need."""
        with Workers(self.solution.seed, self.threads) as workers:
            yield Engine(self.plan.inference, workers)

    def draws(self, node: str) -> Floats:
        settings = self.model.settings
        with self.engine() as engine:
            sampler = Sampler(
                engine.posterior, [engine.joint.references[node]], [settings.at], engine.workers, whole=True
            )
            return sampler.collect(settings.draws)[0, 0, : settings.draws].clip(0, 1)


def plan_model(model: Model, memory: int | None = None) -> Plan:
    return compile_plan(model, memory or DEFAULT_MEGABYTES)


def run_model(model: Model, seed: int | None = None, threads: int | None = None, memory: int | None = None) -> Run:
    plan = plan_model(model, memory)
    with Workers(model.settings.seed if seed is None else seed, threads) as workers:
        solution = execute(plan, Engine(plan.inference, workers))
    return Run(model, plan, solution, threads)
