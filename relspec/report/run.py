"""A model with its plan and its solution: what every output is made from."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from relspec.circuit.operations import Floats
from relspec.diagnostics import Findings
from relspec.model.types import Model
from relspec.report.sections import WORDS
from relspec.report.warnings import run_warnings
from relspec.runtime.engine import Engine
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.solving import Solution


class Run:
    def __init__(self, model: Model, engine: Engine, solution: Solution) -> None:
        self.model = model
        self.plan = engine.plan
        self.joint = engine.joint
        self.solution = solution
        self.sections = {
            name: WORDS[type(step)].present(step, solution.analyses[name], engine)
            for name, step in self.plan.analyses.items()
        }
        of_sections = [each for section in self.sections.values() for each in section.warnings]
        self.warnings = Findings([*model.warnings, *run_warnings(model, engine, solution), *of_sections]).in_order()
        self._engine = engine
        self._one_at_a_time = threading.Lock()

    @contextmanager
    def drawing(self) -> Iterator[Engine]:
        """For the draws that only plots and callers need."""
        with self._one_at_a_time, self._engine.workers:
            yield self._engine

    def draws(self, node: str) -> Floats:
        settings = self.model.settings
        with self.drawing() as engine:
            sampler = Sampler(
                engine.posterior, [self.joint.references[node]], [settings.at], engine.sources, whole=True
            )
            return sampler.collect(settings.draws)[0, 0, : settings.draws].clip(0, 1)
