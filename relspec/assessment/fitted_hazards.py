"""The cumulative hazards that a fitted distribution gives to the units of its own records.

A *row* is a number of units that all survived to one time, or that all failed within one interval. A record with both
survivors and failures has two rows. So the rows are the same however the records were written. A unit is at risk only
from the time at which it came under observation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.methods.hazard_ratios import Side, compare_hazards
from relspec.model.evidence.life_data import TimedRecord
from relspec.plan.censored_intervals import NARROW
from relspec.runtime.engine import Engine
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.posteriors import posterior_draws

_MOST_DRAWS, _FEWEST_DRAWS = 256, 16
# The limit on draws × distinct times, which bounds the work for a long log.
_MOST_EVALUATIONS = 2_000_000
# The failures of an exposure are given an interval of this share of its hazard, in which failure is a Poisson event.
_INSTANT = 1e-12


class Excess(NamedTuple):
    """The observed and expected failures of a group, and the one-sided p-values that it is worse or better."""

    observed: float
    expected: float
    p_if_worse: float
    p_if_better: float


class FittedHazards:
    """The rows of some records, with their hazards under the posterior of one distribution.

    Comparisons use the posterior draw that fits the records best, so that the prior has almost no effect on them.
    """

    def __init__(self, engine: Engine, link: int, records: Sequence[TimedRecord]) -> None:
        rows = np.array([row for index, each in enumerate(records) for row in _rows_of(index, each)])
        # For each row: its record, and the times between which its units failed. The two are equal for survivors.
        self.record = rows[:, 0].astype(int)
        self.since, self.until, self.stored_at, self.count = rows[:, 1:5].T
        self.has_failed: Flags = rows[:, 5] > 0
        self._entered = np.array([each.record.entered for each in records])[self.record]
        self.is_exposure: Flags = np.array([bool(each.record.exposure) for each in records])[self.record]
        self._is_timed = self.is_exposure | (self.has_failed & (self.until < self.since * (1 + 3 * NARROW)))

        ends = np.column_stack([np.concatenate([self._entered, self.since, self.until]), np.tile(self.stored_at, 3)])
        distinct, index = np.unique(ends, axis=0, return_inverse=True)
        hazards = _hazard_draws(engine, link, distinct)[:, index.ravel()]
        self._at_entry, self._at_start, self._at_end = np.split(hazards, 3, axis=1)
        self._at_end[:, self.is_exposure & self.has_failed] *= _INSTANT
        log_failing = np.log(-np.expm1(np.minimum(self._at_start - self._at_end, -1e-300)))
        log_terms = np.where(self.has_failed, log_failing, 0) - (self._at_start - self._at_entry)
        log_likelihoods = np.einsum("dr,r->d", log_terms, self.count)
        best = int(log_likelihoods.argmax())
        self.at_entry, self.at_start, self.at_end = self._at_entry[best], self._at_start[best], self._at_end[best]

    def band_ends(self, among: Flags, shares: Sequence[float]) -> list[tuple[float, float]]:
        """Return the times, each with its cumulative hazard, by which these shares of the failures are expected.

        A band ends at a recorded time, but never at the time of a failure: it ends halfway to the next recorded time
        instead. A band that began just before the last failure would always have a failure and almost no time at risk.
        """
        late = among & (self._entered > 0)
        times, first = np.unique(
            np.concatenate([self.since[among], self.until[among], self._entered[late]]), return_index=True
        )
        hazards = np.concatenate([self.at_start[among], self.at_end[among], self.at_entry[late]])[first]
        if len(times) < 2 or not hazards[-1]:
            return []
        leaving = np.bincount(np.searchsorted(times, self.until[among]), self.count[among], len(times))
        leaving -= np.bincount(np.searchsorted(times, self._entered[late]), self.count[late], len(times))
        at_risk = np.cumsum(leaving[::-1])[::-1]
        expected = np.cumsum(at_risk * np.diff(hazards, prepend=0.0))

        # Each of these flags is for the gap between two neighbouring times. A timed failure has a narrow interval.
        timed = among & self._is_timed
        begun, ended = (np.searchsorted(np.sort(each[timed]), times[:-1], "right") for each in (self.since, self.until))
        is_within_failure = begun > ended
        follows_failure, precedes_failure = (
            np.isin(times[:-1], self.until[timed]),
            np.isin(times[1:], self.since[timed]),
        )
        at_records = np.flatnonzero(~is_within_failure & ~follows_failure)
        halfway = np.flatnonzero(~is_within_failure & (follows_failure | precedes_failure))
        # Geometric means keep a time and its hazard together exactly, for an exponential or a Weibull distribution.
        end_times, end_hazards = (
            np.sort(np.concatenate([each[at_records], np.sqrt(each[halfway] * each[halfway + 1])]))
            for each in (times, hazards)
        )
        if not len(end_times):
            return []
        chosen = np.searchsorted(np.interp(end_hazards, hazards, expected), np.array(shares) * expected[-1])
        distinct = np.unique(chosen.clip(0, len(end_times) - 1)).tolist()
        return [(float(end_times[at]), float(end_hazards[at])) for at in distinct if end_hazards[at] > 0]

    def compare_rows(self, group: Flags, among: Flags) -> Excess | None:
        """Compare some rows with the other rows among those selected."""
        return self._compare(lambda hazards: np.where(group, hazards, 0), among)

    def compare_band(self, low: float, high: float, among: Flags) -> Excess | None:
        """Compare the time in which the cumulative hazard is between two values with all other time."""
        return self._compare(lambda hazards: hazards.clip(low, high) - low, among)

    def _compare(self, own_part: Callable[[Floats], Floats], among: Flags) -> Excess | None:
        """Compare a group with the rest. `own_part` gives the part of each row's hazard that falls in the group."""
        # The narrow interval of an exact failure can begin just before its unit's entry.
        entry = np.minimum(self.at_entry, self.at_start)
        own_start, own_end = (own_part(each) - own_part(entry) for each in (self.at_start, self.at_end))
        failed = among & self.has_failed

        def side(start: Floats, end: Floats) -> Side:
            return Side(float(np.einsum("r,r", self.count[among], start[among])), (end - start)[failed].clip(0))

        rest = side(self.at_start - entry - own_start, self.at_end - entry - own_end)
        comparison = compare_hazards(self.count[failed], side(own_start, own_end), rest)
        if comparison is None:
            return None
        hazards = comparison.common_factor * own_end[among]
        # A unit whose failure is not timed is at risk for its whole interval, and can fail only once in it.
        per_unit = hazards if self._is_timed[among].any() else -np.expm1(-hazards)
        return Excess(
            comparison.failures, float(self.count[among] @ per_unit), comparison.p_if_worse, comparison.p_if_better
        )

    def compare_with_posterior(self, among: Flags) -> Excess:
        """Compare the failures of some rows with the number that the posterior predicts, averaged over its draws."""
        from scipy.special import betainc, gammainc

        counts, hazards = self.count[among], (self._at_end - self._at_entry)[:, among]
        observed = float(counts[self.has_failed[among]].sum())
        if (self.is_exposure | (self.has_failed & (self.since > self._entered)))[among].any():
            expected = np.einsum("dr,r->d", hazards, counts)
            tails = gammainc(max(observed, 1e-12), expected)
        else:
            # Every unit was seen once. A binomial count at their mean probability has the heavier upper tail.
            expected = np.einsum("dr,r->d", -np.expm1(-hazards), counts)
            tails = betainc(max(observed, 1e-12), counts.sum() - observed + 1, np.minimum(expected / counts.sum(), 1))
        return Excess(observed, float(expected.mean()), float(tails.mean()), 1.0)


def _rows_of(index: int, timed: TimedRecord) -> Iterator[tuple[float, ...]]:
    """Yield a record's rows as (record, since, until, temperature, count, whether they failed)."""
    record, time, stored_at = timed
    failures = record.counted_failures
    if survivors := 1 if record.exposure else record.units - failures:
        yield index, time, time, stored_at, survivors, False
    if failures:
        since, until = record.working_until, time
        if until < since * (1 + 2 * NARROW):
            since, until = time * (1 - NARROW), time * (1 + NARROW)
        yield index, since, until, stored_at, failures, True


def _hazard_draws(engine: Engine, link: int, conditions: Floats) -> Floats:
    """Return the cumulative hazards [draw, condition], for an array [condition, time or temperature]."""
    count = min(max(_MOST_EVALUATIONS // len(conditions), _FEWEST_DRAWS), _MOST_DRAWS)
    unknowns = posterior_draws(engine, [link], 4 * _MOST_DRAWS)[link]
    unknowns = unknowns[:, np.random.default_rng(0).permutation(unknowns.shape[1])[:count]]
    compiled, is_aged = CompiledLifeModel(engine.joint.links[link].life_model), conditions[:, 0] > 0
    hazards = np.zeros((unknowns.shape[1], len(conditions)))
    log_hazards = compiled.log_hazards(unknowns, compiled.terms(conditions[is_aged, 0], conditions[is_aged, 1]))
    hazards[:, is_aged] = np.exp(np.minimum(log_hazards, 40.0))
    return hazards
