"""A survey is one pass over one posterior at one age, which answers the questions of every step that needs it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from relspec.circuit.operations import Flags, Floats
from relspec.compiler.exactness import Exactness
from relspec.compiler.likelihood import Posterior
from relspec.quantities import Chance


class Bound(NamedTuple):
    """Asks for a node's mean, standard deviation and lower bound."""

    reference: int
    confidence: Chance


class Claim(NamedTuple):
    """Asks whether a node reaches a value: with this confidence, or in the mean."""

    reference: int
    value: Chance
    confidence: Chance
    by_mean: bool = False

    def reached_by(self, draws: Floats) -> Flags:
        """For draws [working or failing, draw]. An uncertain reliability is never 1, even if failing underflows."""
        if self.value.value > 0.5:
            return draws[1] < self.value.complement * (1 + 1e-12)
        return draws[0] >= self.value.value * (1 - 1e-12)


class Correlation(NamedTuple):
    first: int
    second: int


Question = Bound | Claim | Correlation


@dataclass(frozen=True, eq=False)
class Survey:
    posterior: Posterior
    age: float
    exactness: Exactness
    questions: tuple[Question, ...]

    def is_exact(self, question: Question) -> bool:
        exact = self.exactness
        if isinstance(question, Correlation):
            known = not all(exact.uncertain[reference >> 1] for reference in question)
            return known or question.first >> 1 == question.second >> 1
        return exact.has_bound(question.reference) and exact.has_spread(question.reference)
