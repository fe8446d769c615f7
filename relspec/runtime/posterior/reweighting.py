"""Estimates a bound in a slightly different model by reweighting the draws of the original one.

The two models must have the same unknowns, with the same priors. Each draw is weighted by the ratio of their
likelihoods. The same draws serve for every such model, so the difference between two estimates has little noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.methods.counts import log_probability
from relspec.plan.posterior import Factor, LifeCounts, Posterior
from relspec.plan.questions import Bound
from relspec.quantities.conditions import Condition
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.event_probabilities import EventProbabilities, Events
from relspec.runtime.sampling.life_model_records import LifeModelRecords
from relspec.runtime.sampling.posterior_draws import PosteriorDraws
from relspec.runtime.sampling.unknown_rows import DESIGN, MARGIN, keys_of
from relspec.runtime.sampling.weighting.weights import Term, Weights

# The most numbers that are stored.
_MOST_VALUES = 8_000_000
# The draws of a Markov chain, and resampled draws, are worth about this fraction of independent ones.
_WORTH_OF_A_DRAW = 0.5


class ReweightedBound(NamedTuple):
    """The log odds of failure at a confidence bound, as the reweighted draws give it."""

    log_odds: float
    error: float
    # The effective number of draws on the less probable side of the bound.
    tail_draws: float
    # The effective fraction of all the draws.
    efficiency: float


class StoredDraws:
    """Draws of all the unknowns of a posterior."""

    def __init__(self, posterior: Posterior, count: float, sources: DrawSources) -> None:
        joint, self._posterior, self._workers = posterior.joint, posterior, sources.workers
        keys = keys_of(joint, np.flatnonzero(joint.unknown).tolist(), range(len(joint.links)))
        source = PosteriorDraws(posterior, keys, sources)
        self._rows, numbers = source.rows, 2 * source.rows.row_count
        drawn = source.collect(min(count, _MOST_VALUES / numbers), lambda each: each.reshape(numbers, -1), numbers)
        # Two halves are enough to use a second core, and larger pieces have less overhead.
        self._pieces = [
            np.ascontiguousarray(each) for each in np.split(drawn.reshape(-1, 2, drawn.shape[1]), 2, axis=2)
        ]
        self._own_terms: dict[tuple[int, ...], Floats] = {}

    def log_weights(self, other: Posterior) -> Floats:
        """Return the log of the other posterior's density over this one's, for each draw and up to a constant."""
        links = tuple(link for link in self._links_with_records(other) if self._has_changed(link, other))
        if links not in self._own_terms:
            self._own_terms[links] = self._log_terms(self._posterior, links)
        logs = self._log_terms(other, links) - self._own_terms[links]
        for row, changes in self._changed_counts(other):
            probabilities = np.concatenate([piece[row] for piece in self._pieces], axis=1)
            logs += changes[0] * log_probability(probabilities) + changes[1] * log_probability(probabilities[::-1])
        return logs

    def _links_with_records(self, other: Posterior) -> list[int]:
        """Return the links whose records need a formula. The records of a lone value are in the table of its ranks."""
        links = sorted({*self._posterior.likelihood.life_counts, *other.likelihood.life_counts})
        return [
            link
            for link in links
            if not other.joint.links[link].life_model.sole_value and (MARGIN, link) not in self._rows.first_row
        ]

    def _has_changed(self, link: int, other: Posterior) -> bool:
        before, after = (each.joint.links[link].life_model for each in (self._posterior, other))
        records = [LifeModelRecords.of_link(each.likelihood, link).as_bytes() for each in (self._posterior, other)]
        is_same_formula = np.array_equal(before.constants, after.constants, equal_nan=True) and not before.is_analysis
        return not is_same_formula or before.acceleration != after.acceleration or records[0] != records[1]

    def _log_terms(self, posterior: Posterior, links: tuple[int, ...]) -> Floats:
        """Return the sum of all the factors and of the records of these links, for each draw."""
        sources: list[Factor | int] = [*posterior.likelihood.factors, *links]
        weights = Weights(posterior, [Term(source, frozenset()) for source in sources], self._rows)
        return np.concatenate(self._workers.each(weights.log_weights, self._pieces, "Finding break-even values"))

    def _changed_counts(self, other: Posterior) -> list[tuple[int, Floats]]:
        """Return the row of each probability whose own passes and failures differ, with the two differences."""
        differences = []
        for (kind, index), row in self._rows.first_row.items():
            if kind == DESIGN:
                before, after = (each.likelihood.conjugate[int(index)] for each in (self._posterior, other))
            elif kind == MARGIN:
                counts = (
                    each.likelihood.life_counts.get(int(index), LifeCounts()) for each in (self._posterior, other)
                )
                before, after = (np.array([each.working.total, each.failed.total]) for each in counts)
            else:
                continue
            if (before != after).any():
                differences.append((row, after - before))
        return differences

    def bound(self, other: Posterior, log_weights: Floats, bound: Bound, condition: Condition) -> ReweightedBound:
        """Return a node's bound in the other posterior, whose `log_weights` are those from the method of that name."""
        events = Events([bound.reference], [condition.age], condition.stored_at)
        probabilities = EventProbabilities(other, events, self._rows)
        drawn = np.concatenate(self._workers.each(probabilities, self._pieces, "Finding break-even values"), axis=2)
        working, failing = np.maximum(drawn[0], 1e-300)
        log_odds = np.log(failing) - np.log(working)
        order = np.argsort(log_odds)
        weights = np.exp(log_weights[order] - log_weights.max())
        weights /= weights.sum()
        below, (confidence, tail) = np.cumsum(weights) - weights / 2, bound.confidence
        # This is the variance of the weighted share of the draws that lie below the bound.
        variance = float(((weights * np.where(below < confidence, tail, confidence)) ** 2).sum()) / _WORTH_OF_A_DRAW
        low, middle, high = np.interp(confidence + math.sqrt(variance) * np.array([-1, 0, 1]), below, log_odds[order])
        in_tail = weights[(below >= confidence) if tail < 0.5 else (below < confidence)]
        tail_draws = in_tail.sum() ** 2 / max((in_tail**2).sum(), 1e-300)
        efficiency = 1 / float((weights**2).sum()) / len(weights)
        return ReweightedBound(float(middle), float(high - low) / 2, float(tail_draws), efficiency)
