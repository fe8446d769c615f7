"""Tabulates the own density of each unknown value.

A *value* is a parameter for which the model states a distribution. Its own density is that prior, times the likelihood
of the records of every life model in which the value is the only unknown.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.diagnostics import refusal
from relspec.life_models.life_model import LifeModel
from relspec.methods.value_posterior import NoPosterior, ProbabilityOfValue, ValuePosterior, value_posterior
from relspec.plan.censored_intervals import CensoredInterval
from relspec.plan.posterior import LifeCounts, Posterior
from relspec.quantities.conditions import Condition
from relspec.quantities.distributions import TruncatedDistribution
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_records import LifeModelRecords

# A table takes 24 kB to store, and a third of a millisecond to compute.
_MAX_CACHED_TABLES = 4096


class _Evidence(NamedTuple):
    """The records of one life model, in a hashable form that can be a cache key."""

    life_model: LifeModel
    # The arrays of its `LifeCounts`: the ages and counts of the working units, and then of the failed units.
    count_arrays: tuple[bytes, ...]
    intervals: tuple[CensoredInterval, ...]


def value_table(posterior: Posterior, name: str) -> ValuePosterior:
    """Return the table of the own density of the named value, or raise `ModelError` if the records exclude it."""
    joint, likelihood = posterior.joint, posterior.likelihood
    evidence = []
    for link in joint.links_of_value[name]:
        life_model, counts = joint.links[link].life_model, likelihood.life_counts.get(link)
        if counts is not None and life_model.sole_value:
            count_arrays = tuple(array.tobytes() for by_age in counts for array in by_age)
            evidence.append(_Evidence(life_model, count_arrays, likelihood.intervals.get(link, ())))
    try:
        return _table(joint.values[name], tuple(evidence))
    except NoPosterior:
        message = f"the records are impossible, or almost so, for every value of `{name}` that its distribution allows"
        hint = "check the units of the distribution and of the records, or widen the distribution"
        raise refusal("impossible-evidence", joint.links[joint.links_of_value[name][0]].span, message, hint) from None


def prior_table(prior: TruncatedDistribution) -> ValuePosterior:
    """Return the table of a stated distribution without any evidence."""
    return _table(prior, ())


@lru_cache(_MAX_CACHED_TABLES)
def _table(prior: TruncatedDistribution, evidence: tuple[_Evidence, ...]) -> ValuePosterior:
    """Tabulate the prior times the likelihood of the evidence."""
    prepared = []
    for life_model, count_arrays, intervals in evidence:
        compiled = CompiledLifeModel(life_model)
        records = LifeModelRecords.of(LifeCounts.from_bytes(count_arrays), intervals)
        prepared.append((compiled, records, records.age_terms(compiled)))

    def log_likelihood(values: Floats) -> Floats:
        parts = [records.log_likelihood(compiled, values[None], age_terms) for compiled, records, age_terms in prepared]
        return np.sum(parts, axis=0)

    return value_posterior(prior, log_likelihood if prepared else None)


def probability_of_link(posterior: Posterior, link: int, condition: Condition) -> ProbabilityOfValue:
    """Return the survival probability of a link in a condition, as a function of its only unknown, a value."""
    compiled = CompiledLifeModel(posterior.joint.links[link].life_model)
    table = value_table(posterior, compiled.life_model.value_names[0])
    age_terms = compiled.terms_of_units([condition.age], condition.stored_at, condition.run_time)
    return ProbabilityOfValue(table, lambda values: compiled.log_hazards(values[None], age_terms)[:, 0])
