"""Counts the units at risk and the failures among them in bands of age or of run time, with no life distribution.

A unit that was last seen working at 2 years says nothing about 10 years. It survives the band in which it was last
seen, and is not at risk in later bands. Every band here ends at the time that is asked about, so the share of its units
that survived is at least the reliability at that time. That is also true of units that came under observation late.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from relspec.diagnostics import Location
from relspec.methods.estimates import clopper_pearson
from relspec.model.evidence.common_form import Evidence, Observed, with_and_without_discounted
from relspec.model.evidence.life_data import is_about_running, is_direct_life_data
from relspec.model.evidence.records import Counts
from relspec.model.model import Model
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.quantities.times import WHOLE_USE

# The confidence level of the upper bounds that are compared with a requirement which is met.
CONTRADICTION_CONFIDENCE = Probability(0.99, 0.01)
# Each band has at most this share of the units of the previous one, which keeps the bands few.
_NARROWING = 2 / 3


class Sighting(NamedTuple):
    """A record on one time axis, which is either the age or the run time."""

    record: Evidence
    # The time at which the units were last seen, and the time up to which the failed ones are known to have worked.
    time: float
    working_until: float = 0.0


class RiskSet(NamedTuple):
    """The units that were still under observation at the start of a band, and those of them that failed in time."""

    start: float
    counts: Counts
    # The record with the most failures.
    record: Evidence


def risk_sets(sightings: Iterable[Sighting], end: float) -> list[RiskSet]:
    """Return the whole span from 0 to `end`, followed by some later bands. Bands with no failure are left out.

    Units that were first found failed after `end` are left out, because it is not known whether they reached it. If
    they are known to have worked at some earlier time, they count as survivors.
    """
    by_time: dict[float, list[Sighting]] = {}
    for sighting in sightings:
        by_time.setdefault(sighting.time if sighting.time <= end * (1 + 1e-12) else math.inf, []).append(sighting)
    units = failures = 0.0
    worst: Evidence | None = None
    latest_first = []
    for time in sorted(by_time, reverse=True):
        for record, _, working_until in by_time[time]:
            if time == math.inf:
                units += record.units if working_until else record.units - record.counted_failures
                continue
            units, failures = units + record.units, failures + record.counted_failures
            if record.counted_failures and (worst is None or record.counted_failures >= worst.counted_failures):
                worst = record
        if worst:
            latest_first.append(RiskSet(time, Counts(units, failures), worst))
    chosen: list[RiskSet] = []
    for risk_set in reversed(latest_first):
        if not chosen or risk_set.counts.trials <= _NARROWING * chosen[-1].counts.trials or risk_set is latest_first[0]:
            chosen.append(risk_set if chosen else risk_set._replace(start=0.0))
    return chosen


class BoundingSet(NamedTuple):
    """Some units whose share of survivors bounds the reliability that is asked about."""

    counts: Counts
    where: Location
    # The start of the band, as an age or as a run time. It is 0 for the whole span.
    start: float
    is_run_time: bool
    # The number of bands that share the risk of a false alarm.
    comparisons: int

    def upper_bound(self, confidence: Probability = CONTRADICTION_CONFIDENCE) -> Probability:
        """Return the Clopper–Pearson upper bound, which is the lower bound with passes and failures exchanged."""
        of_one_band = Probability.of_failure(confidence.complement / self.comparisons)
        return clopper_pearson(self.counts.trials, self.counts.trials - self.counts.failures, of_one_band).flipped()


def bounding_sets(model: Model, pool: str, records: Sequence[Evidence], asked: Condition) -> list[BoundingSet]:
    """Return the bands of age and of run time in which some comparable records of one pool have failures."""
    found = []
    for subset in with_and_without_discounted(records):
        for sightings, end, is_run_time in _axes(model, pool, subset, asked):
            bands = [band for cohort in _by_entry(sightings, end) for band in risk_sets(cohort, end)]
            for index, (start, counts, record) in enumerate(bands):
                where = record.where if record.value is None else model.analyses[record.labels.analysis].at_key("data")
                found.append(BoundingSet(counts, where, start, is_run_time, len(bands) if index else 1))
    return found


def _by_entry(sightings: list[Sighting], end: float) -> Iterator[list[Sighting]]:
    """Yield the units that came under observation before `end`, and then some smaller sets of those that came first.

    Many units that entered late would otherwise hide the failures of the few that were at risk before them.
    """
    at_risk = sorted(
        (each for each in sightings if each.record.entered < end or not each.record.entered),
        key=lambda each: each.record.entered,
    )
    units = list(accumulate(each.record.units for each in at_risk))
    yielded_units = math.inf
    for size in range(len(at_risk), 0, -1):
        is_whole_cohort = size == len(at_risk) or at_risk[size].record.entered > at_risk[size - 1].record.entered
        if is_whole_cohort and units[size - 1] <= _NARROWING * yielded_units:
            yielded_units = units[size - 1]
            yield at_risk[:size]


def _axes(
    model: Model, pool: str, records: Sequence[Evidence], asked: Condition
) -> Iterator[tuple[list[Sighting], float, bool]]:
    """Yield the records by age, at each temperature and at all together, and by run time, with the time asked about.

    Warmer storage than is asked about is left out, because using it would need an acceleration.
    """
    design, service, use = model.designs.get(pool), model.settings.stored_at or 0.0, model.longest_run.get(pool)
    by_age: dict[float, list[Sighting]] = {}
    by_run_time = []
    for record in records:
        condition, is_life_data = record.condition, is_direct_life_data(model, record)
        if design and record.is_life_data and is_about_running(design, record):
            by_run_time.append(Sighting(record, condition.age, record.working_until))
            continue
        age = condition.age if pool in model.ageing or record.observed is Observed.VALUE else 0.0
        stored_at = condition.stored_at if age else asked.stored_at
        # Of an older cohort, only life data are known to be of the same population at the age asked about.
        if (stored_at or service) > (asked.stored_at or service) or (
            age > asked.age * (1 + 1e-12) and not is_life_data
        ):
            continue
        time_run = use if condition.run_time == WHOLE_USE else condition.run_time.time
        if use and time_run and record.observed is Observed.FUNCTION and age <= asked.age * (1 + 1e-12):
            by_run_time.append(Sighting(record, time_run))
        if not use or not time_run or time_run <= use:
            by_age.setdefault(stored_at, []).append(Sighting(record, age, record.working_until))
    yield from ((sightings, asked.age, False) for sightings in by_age.values())
    if len(by_age) > 1:
        # No single temperature may have enough units, as when each unit has its own.
        yield [each for sightings in by_age.values() for each in sightings], asked.age, False
    if use:
        yield by_run_time, use, True
