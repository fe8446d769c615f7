"""Stores the evidence that concerns one life model alone, and computes its likelihood.

The grid, the Markov chains and the maximum likelihood fit all take the evidence in this form. A *log hazard* here is
the logarithm of the cumulative hazard, ln(−ln S).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.censored_intervals import CensoredInterval
from relspec.plan.posterior import ByAge, LifeCounts, Likelihood
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.runtime.life.compiled import CompiledLifeModel

# The likelihood is computed in chunks of this many numbers, which fit in the processor's cache.
_CHUNK_SIZE = 50_000
# Below this log hazard, ln(1 − S) equals the log hazard to within rounding.
_SMALL_LOG_HAZARD = -40.0


def log_failure_probability(log_hazards: Floats) -> Floats:
    """Return ln(1 − S) from ln(−ln S), without underflow when 1 − S is very small."""
    floored = np.maximum(log_hazards, _SMALL_LOG_HAZARD)
    return np.log(-np.expm1(-np.exp(floored))) + (log_hazards - floored)


class UnitCounts(NamedTuple):
    """Groups of units, as parallel arrays of their age, their storage temperature and their number."""

    ages: Floats
    stored_at: Floats
    counts: Floats


class LifeModelRecords(NamedTuple):
    """The right-censored, left-censored and interval-censored units of one life model.

    The first `intervals` entries of `working` and of `failed` describe the same interval-censored units, which were
    working at the first age and had failed by the second.
    """

    working: UnitCounts
    failed: UnitCounts
    intervals: int

    @staticmethod
    def of(counts: LifeCounts, intervals: Sequence[CensoredInterval]) -> LifeModelRecords:
        """Combine counts by age at the service temperature with censored intervals at any temperature."""

        def has_two_ends(interval: CensoredInterval) -> bool:
            return bool(interval.since) and interval.has_failed

        ordered = sorted(intervals, key=lambda each: not has_two_ends(each))
        working = [(each.since, each.stored_at, each.count) for each in ordered if each.since]
        failed = [(each.until, each.stored_at, each.count) for each in ordered if each.has_failed]
        return LifeModelRecords(
            _unit_counts(working, counts.working),
            _unit_counts(failed, counts.failed),
            sum(map(has_two_ends, intervals)),
        )

    @staticmethod
    def of_link(likelihood: Likelihood, link: int) -> LifeModelRecords:
        """Return the records of one link in a likelihood."""
        return LifeModelRecords.of(likelihood.life_counts.get(link, LifeCounts()), likelihood.intervals.get(link, ()))

    @property
    def both(self) -> UnitCounts:
        """Return the entries of `working` followed by those of `failed`."""
        return UnitCounts(*map(np.append, self.working, self.failed))

    def age_terms(self, life_model: CompiledLifeModel) -> Floats:
        """Return the functions of age [term, entry of `both`] that the formula of the life model needs."""
        units = self.both
        return self.with_interval_terms(life_model, life_model.terms(units.ages, units.stored_at))

    def with_interval_terms(self, life_model: CompiledLifeModel, terms: Floats) -> Floats:
        """Mark the end of each interval in `terms`, if the formula evaluates intervals itself, and return them."""
        if life_model.life_model.levels_off:
            since, until = self.working.ages[: self.intervals], self.failed.ages[: self.intervals]
            terms[-1, len(self.working.ages) :][: self.intervals] = np.log(until / since)
        return terms

    def intervals_to_subtract(self, life_model: CompiledLifeModel) -> int:
        """Return the number of intervals whose hazard must be found as the difference between their two ends."""
        return 0 if life_model.life_model.levels_off else self.intervals

    def as_bytes(self) -> bytes:
        """Return the contents as bytes, for use as a cache key."""
        return b"|".join([*(array.tobytes() for array in (*self.working, *self.failed)), b"%d" % self.intervals])

    def between(self, life_model: CompiledLifeModel, log_hazards: Floats) -> Floats:
        """Replace the log hazard at the end of each interval by that of the hazard accumulated within the interval.

        `log_hazards` [point, entry of `both`] is changed in place and returned. An interval-censored unit can then be
        treated as one survival and one failure, because S(since) − S(until) = S(since) × (1 − S(until)/S(since)).
        """
        if self.intervals_to_subtract(life_model):
            first_failed = len(self.working.ages)
            since = log_hazards[:, : self.intervals]
            until = log_hazards[:, first_failed : first_failed + self.intervals]
            until += np.log(np.maximum(-np.expm1(np.minimum(since - until, 0)), 1e-300))
        return log_hazards

    def log_likelihood(
        self,
        life_model: CompiledLifeModel,
        points: Floats,
        age_terms: Floats,
        check_interrupt: Callable[[], None] = lambda: None,
    ) -> Floats:
        """Return the log likelihood of the records at each of the `points` [unknown, point].

        `age_terms` is the result of the method of that name. `check_interrupt` is called before each chunk of points.
        """
        working, failed = self.working.counts, self.failed.counts
        total, chunk_length = np.empty(points.shape[1]), max(1, _CHUNK_SIZE // max(age_terms.shape[1], 6))
        for start in range(0, len(total), chunk_length):
            check_interrupt()
            chunk = slice(start, start + chunk_length)
            log_hazards = self.between(life_model, life_model.log_hazards(points[:, chunk], age_terms))
            # einsum is used because the rounding of a matrix product depends on the number of threads.
            total[chunk] = np.einsum("ij,j", log_failure_probability(log_hazards[:, len(working) :]), failed)
            total[chunk] -= np.einsum("ij,j", np.exp(log_hazards[:, : len(working)]), working)
        return total


def _unit_counts(rows: list[tuple[float, float, float]], in_service: ByAge) -> UnitCounts:
    """Join rows of (age, temperature, count) with counts by age at the service temperature."""
    columns = np.array(rows, np.float64).reshape(-1, 3).T
    service_columns = [in_service.ages, np.full(len(in_service.ages), SERVICE_TEMPERATURE), in_service.counts]
    return UnitCounts(*np.hstack([columns, service_columns]))
