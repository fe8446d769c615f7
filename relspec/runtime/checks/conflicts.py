"""This module checks whether a node failed more often than the other evidence predicts.

It is a posterior predictive check. The *tail* of a record is the predicted probability of at least as many failures as
were observed, and a record whose tail is too small is a *conflict*.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.methods.counts import at_least
from relspec.plan.posterior import Likelihood
from relspec.plan.record_checks import ConflictStep, Record
from relspec.runtime.engine import Engine
from relspec.runtime.sampling.posterior_draws import BATCH
from relspec.runtime.workers import CHAINS

_SIGNIFICANCE = 0.01
# There are many checks of blame and against other assemblies, so each of those must be stricter.
_STRICT_SIGNIFICANCE = 0.001
# At most this many distinct ages are kept. A unit of any other age is treated as having the next greater one.
_MAX_AGES = 48
_DRAWS_PER_CHAIN = 32 * BATCH
# This many are enough to see that no record is near a conflict. They are also enough if the posterior includes the
# record itself, because it then predicts the record more closely.
_FIRST_DRAWS_PER_CHAIN = 2 * BATCH


class Conflict(NamedTuple):
    """A conflict is a record with more failures than the other evidence makes plausible."""

    record: Record
    # The predicted probability of this many failures or more.
    tail: float


def _significance(record: Record) -> float:
    """Return the tail probability below which a record is a conflict."""
    if record.blamed or record.against == "other assemblies":
        return _STRICT_SIGNIFICANCE
    return _SIGNIFICANCE / 2 if record.against == "everything" else _SIGNIFICANCE


class _Predictor:
    """This class computes the tails of records from posterior draws at its `ages`.

    A record with trials at several ages is treated as binomial, with the mean of their failure probabilities. That is
    conservative, because the binomial has the heavier upper tail.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records
        all_ages = np.unique(np.concatenate([record.trials.ages for record in records]))
        self.ages = all_ages[np.unique(np.linspace(0, len(all_ages) - 1, _MAX_AGES).round().astype(int))]
        # For each record, the fraction of its trials at each of the ages that were kept.
        self._age_fractions = []
        for record in records:
            ages, trials = record.trials
            trials_by_age = np.bincount(np.searchsorted(self.ages, ages), trials, len(self.ages))
            self._age_fractions.append(trials_by_age / trials.sum())

    def tails(self, draws: Floats) -> Floats:
        """Return each record's tail, from draws with the axes [age, record, working or failing, draw].

        Any entries on the second axis after those of the records are ignored.
        """
        tails = []
        for record, fractions, own_draws in zip(self._records, self._age_fractions, draws.swapaxes(0, 1), strict=False):
            failing = np.einsum("a,ad->d", fractions, own_draws[:, 1])
            tails.append(at_least(record.failures, record.trials.total, failing).mean())
        return np.array(tails)


def find_conflicts(step: ConflictStep, engine: Engine) -> list[Conflict]:
    """Return the records of a step that have significantly more failures than predicted."""
    checked: list[Conflict] = []
    # Records with the same storage temperature and run time share their draws.
    for stored_at, run_time in dict.fromkeys((record.stored_at, record.run_time) for record in step.records):
        records = tuple(each for each in step.records if (each.stored_at, each.run_time) == (stored_at, run_time))
        checked += map(Conflict, records, _tails(records, step.likelihood, engine.at(stored_at)))
    return [each for each in checked if each.tail < _significance(each.record)]


def _tails(records: Sequence[Record], likelihood: Likelihood | None, engine: Engine) -> list[float]:
    """Return the tails of records that share a temperature and a run time.

    `likelihood` is that of the evidence that predicts them. None stands for all the evidence.
    """
    predictor, references = _Predictor(records), [record.reference for record in records]
    posterior = engine.posterior if likelihood is None else engine.given(likelihood)
    sampler = engine.sampler(references, predictor.ages.tolist(), posterior, run_time=records[0].run_time)
    tail_sums = np.zeros((CHAINS, len(references)))

    def accumulate(chain: int, segment: Floats) -> None:
        draws = segment.reshape(-1, len(references), *segment.shape[1:])
        tail_sums[chain] += segment.shape[2] * predictor.tails(draws)

    activity, draws_per_chain = "Comparing assemblies with their parts", _FIRST_DRAWS_PER_CHAIN
    sampler.run(draws_per_chain, accumulate, activity)
    is_close = tail_sums.mean(axis=0) / draws_per_chain < [10 * _significance(record) for record in records]
    if likelihood is not None and is_close.any():
        sampler.run(_DRAWS_PER_CHAIN - draws_per_chain, accumulate, activity)
        draws_per_chain = _DRAWS_PER_CHAIN
    return list((tail_sums.mean(axis=0) / draws_per_chain).tolist())
