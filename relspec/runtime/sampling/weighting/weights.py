"""Computes the weights of proposals: the terms of the likelihood that their own densities do not include."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.methods.counts import log_probability
from relspec.plan.posterior import Factor, Posterior
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.event_probabilities import EventProbabilities, Events, FormulaArguments
from relspec.runtime.sampling.life_model_records import LifeModelRecords
from relspec.runtime.sampling.own_draws import own_density_includes_records
from relspec.runtime.sampling.unknown_rows import Key, UnknownRows, keys_of


class Term(NamedTuple):
    """One term of the log likelihood, with the unknowns on which it depends."""

    # A factor, or the link whose own records make up the term.
    source: Factor | int
    scope: frozenset[Key]


def terms_by_cluster(posterior: Posterior) -> dict[int, list[Term]]:
    """Return the terms that tie the unknowns of each cluster together, by the label of the cluster."""
    joint, clusters = posterior.joint, posterior.clusters
    terms: dict[int, list[Term]] = {}
    for factor in posterior.likelihood.factors:
        scope = frozenset(keys_of(joint, factor.designs.tolist(), factor.links))
        terms.setdefault(clusters.of_factor(factor), []).append(Term(factor, scope))
    for link in posterior.likelihood.life_counts:
        if not own_density_includes_records(posterior, link):
            scope = frozenset(keys_of(joint, (), [link]))
            terms.setdefault(int(clusters.of_links[link]), []).append(Term(link, scope))
    return terms


class _Factors:
    """Factors that were observed in the same conditions, and so can be evaluated in one pass through the circuit."""

    def __init__(self, posterior: Posterior, factors: list[Factor], rows: UnknownRows) -> None:
        first = factors[0]
        references = [factor.reference for factor in factors]
        events = Events(references, first.counts.ages.tolist(), first.stored_at, first.run_time, not first.is_aged)
        self._probabilities = EventProbabilities(posterior, events, rows)
        # [age, factor]
        self._counts = np.transpose([factor.counts.counts for factor in factors])
        self.cost = self._probabilities.cost + 4 * self._counts.size

    def logs(self, draws: Floats) -> Floats:
        logs = log_probability(self._probabilities(draws)).reshape(*self._counts.shape, -1)
        # einsum is used because the rounding of a matrix product depends on the number of threads.
        return np.einsum("af,afd->fd", self._counts, logs)


class _Records:
    """The records of one life model."""

    def __init__(self, posterior: Posterior, link: int, rows: UnknownRows) -> None:
        self._records = LifeModelRecords.of_link(posterior.likelihood, link)
        self._compiled = CompiledLifeModel(posterior.joint.links[link].life_model)
        self._age_terms = self._records.age_terms(self._compiled)
        self._arguments = FormulaArguments(posterior, link, rows)
        self.cost = 80.0 + 12 * self._age_terms.shape[1]

    def logs(self, draws: Floats) -> Floats:
        return self._records.log_likelihood(self._compiled, self._arguments.of(draws), self._age_terms)[None]


class Weights:
    """Evaluates some terms of the log likelihood for proposals that have a given layout.

    Attributes:
        cost: The estimated nanoseconds for one proposal.
    """

    def __init__(self, posterior: Posterior, terms: Sequence[Term], rows: UnknownRows) -> None:
        by_conditions: dict[object, dict[int, Factor]] = {}
        # Each part comes with the positions of its terms in `terms`.
        self._parts: list[tuple[list[int], _Factors | _Records]] = []
        for position, (source, _) in enumerate(terms):
            if isinstance(source, Factor):
                conditions = source.counts.ages.tobytes(), source.stored_at, source.run_time
                by_conditions.setdefault(conditions, {})[position] = source
            else:
                self._parts.append(([position], _Records(posterior, source, rows)))
        for factors in by_conditions.values():
            self._parts.append((list(factors), _Factors(posterior, list(factors.values()), rows)))
        self._term_count = len(terms)
        self.cost: float = sum(part.cost for _, part in self._parts)

    def log_terms(self, proposals: Floats) -> Floats:
        """Return each term for each of the `proposals`, as [term, proposal]. No term is greater than 0."""
        logs = np.empty((self._term_count, proposals.shape[2]))
        for positions, part in self._parts:
            logs[positions] = part.logs(proposals)
        return logs

    def log_weights(self, proposals: Floats) -> Floats:
        """Return the sum of the terms for each of the `proposals`."""
        return self.log_terms(proposals).sum(axis=0)
