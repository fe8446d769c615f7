"""Gives a row of the draws to each node at each age, so that one run can answer the questions at many ages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from relspec.circuit.array_types import Flags
from relspec.circuit.exact_figures import ExactFigures
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Bound, Claim, Correlation, Question
from relspec.runtime.posterior.answers import Answers
from relspec.runtime.sampling.event_probabilities import Events


def _references_in(questions: Sequence[Question]) -> tuple[int, ...]:
    """Return the distinct references that the questions name, in order of first appearance."""
    references: list[int] = []
    for question in questions:
        if isinstance(question, Correlation):
            references += [question.first, question.second]
        else:
            references.append(question.reference)
    return tuple(dict.fromkeys(references))


class QuestionRows:
    """The rows that some questions need.

    Attributes:
        events: What a sampler must draw. Ages at which the same nodes are asked about are evaluated together.
        nodes: The age and the reference of each row.
        numbered_questions: The questions at all the ages, with each reference replaced by the number of its row.
    """

    def __init__(
        self, posterior: Posterior, by_age: Mapping[float, Sequence[Question]], exact: Mapping[float, ExactFigures]
    ) -> None:
        self.posterior, self.age_count = posterior, len(by_age)
        self._exact = exact
        ages_of: dict[tuple[int, ...], list[float]] = {}
        for age, questions in by_age.items():
            ages_of.setdefault(_references_in(questions), []).append(age)
        self.events = [Events(references, ages, posterior.stored_at) for references, ages in ages_of.items()]
        self.nodes = [(age, reference) for each in self.events for age in each.ages for reference in each.references]
        self._row_of = {node: row for row, node in enumerate(self.nodes)}
        self._asked = [(age, question) for age, questions in by_age.items() for question in questions]
        self.numbered_questions = [self._numbered(age, question) for age, question in self._asked]

    def _numbered(self, age: float, question: Question) -> Question:
        if isinstance(question, Correlation):
            return Correlation(self._row_of[age, question.first], self._row_of[age, question.second])
        return question._replace(reference=self._row_of[age, question.reference])

    def exact_figures_of(self, row: int) -> tuple[ExactFigures, int]:
        """Return the exact figures at the age of a row, and the reference by which to ask for those of its node."""
        age, reference = self.nodes[row]
        return self._exact[age], reference

    def depend_on_clusters(self) -> Flags:
        """Return a flag for each row: whether it depends on any unknown that is in a cluster."""
        circuit, flags = self.posterior.joint.circuit, []
        for events in self.events:
            tied_designs = np.flatnonzero(self.posterior.tied(events.ages))
            flags.append(np.tile(circuit.depend_on(events.references, tied_designs), len(events.ages)))
        return np.concatenate(flags)

    def store(self, numbered: Answers, by_age: Mapping[float, Answers]) -> None:
        """Store the answers to the numbered questions under the original ones, replacing any earlier answers."""
        for (age, question), number in zip(self._asked, self.numbered_questions, strict=True):
            if isinstance(question, Bound) and isinstance(number, Bound):
                by_age[age].figures[question] = numbered.figures[number]
            elif isinstance(question, Claim) and isinstance(number, Claim):
                by_age[age].judgements[question] = numbered.judgements[number]
            elif isinstance(question, Correlation) and isinstance(number, Correlation):
                by_age[age].squared_correlations[question] = numbered.squared_correlations[number]
        for row, (age, reference) in enumerate(self.nodes):
            by_age[age].shortfalls.pop(reference, None)
            if row in numbered.shortfalls:
                by_age[age].shortfalls[reference] = numbered.shortfalls[row]
