"""What a step has at hand while it runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from relspec.circuit.evaluation import derivatives, evaluate
from relspec.circuit.operations import Floats
from relspec.compiler.exactness import exactness
from relspec.compiler.joint import Observation
from relspec.compiler.likelihood import Posterior, condition
from relspec.compiler.plan import Inference, View
from relspec.compiler.survey import Bound, Question, Survey
from relspec.runtime.answers import Answers
from relspec.runtime.sampler import Sampler
from relspec.runtime.surveying import run_survey
from relspec.runtime.workers import Workers


class Engine:
    def __init__(self, inference: Inference, workers: Workers) -> None:
        self.inference = inference
        self.settings = inference.settings
        self.joint = inference.joint
        self.workers = workers
        self.posterior = inference.posteriors[self.settings.prior]
        self._answers: dict[View, Answers] = {}

    def answers(self, view: View) -> Answers:
        if view not in self._answers:
            self._answers[view] = run_survey(self.inference.surveys[view], self.settings.draws, self.workers)
        return self._answers[view]

    def after(self, further: Iterable[Observation]) -> Posterior:
        """The posterior that further results would give."""
        return condition(self.joint, self.settings.prior, [*self.joint.observations, *further])

    def survey(self, posterior: Posterior, age: float, questions: Iterable[Question]) -> Survey:
        return Survey(posterior, age, exactness(posterior, age), tuple(questions))

    def sampler(
        self, references: Sequence[int], ages: Sequence[float], posterior: Posterior | None = None, stream: int = 0
    ) -> Sampler:
        return Sampler(posterior or self.posterior, references, ages, self.workers, stream)

    def design_means(self, reference: int, age: float, posterior: Posterior | None = None) -> Floats:
        """A row (working, failing) for each design under a node, good to a percent or so; the others are perfect."""
        inputs = self.joint.circuit.inputs_under([reference]).tolist()
        bounds = [Bound(2 * index + 2, self.settings.confidence) for index in inputs]
        answers = run_survey(self.survey(posterior or self.posterior, age, bounds), 10_000, self.workers)
        means = np.tile([1.0, 0.0], (len(self.joint.known), 1))
        means[inputs] = np.array([answers.figures[bound].mean for bound in bounds]).reshape(-1, 2)
        return means

    def weakest(self, reference: int, means: Floats) -> str | None:
        """The design with the greatest criticality at these reliabilities."""
        circuit = self.joint.circuit
        losses = derivatives(circuit, evaluate(circuit, means), reference) * means[:, 1]
        return circuit.inputs[int(losses.argmax())] if losses.max() > 0 else None
