"""This module puts lifetimes, exposures and records from other storage temperatures into one form.

That form is the *censored interval*: some units worked at one age and had failed by another. Its likelihood is a
difference of two values of the survival probability S. An exact lifetime is approximated by a very narrow interval.
An *exposure* is a total time with a Poisson count of failures, and is written as two intervals.

A unit that came under observation at an age has its likelihood divided by S at that age (left truncation). That *entry*
is written as a survival with a negative count.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from relspec.model.evidence.records import Exposure, Inspection, Lifetime
from relspec.quantities.temperatures import SERVICE_TEMPERATURE

# An exact lifetime becomes an interval that extends by this fraction of the age on either side. That gives the density
# to about eight digits.
NARROW = 1e-4
# This fraction of an exposure is so short that the probability of a failure in it is proportional to the failure rate.
_INSTANT_FRACTION = 1e-12


class CensoredInterval(NamedTuple):
    """A censored interval describes `count` units that were working at age `since` and had failed by age `until`.

    Its likelihood is (S(since) − S(until))^count. For right-censored units, `until` is infinite.
    """

    since: float
    until: float
    # The storage temperature in kelvin, or `SERVICE_TEMPERATURE`.
    stored_at: float
    count: float  # type: ignore[assignment]
    # Adding this constant to the log likelihood turns it into that of a density or of a Poisson count.
    log_scale: float = 0.0

    @property
    def has_failed(self) -> bool:
        """Return whether the units are known to have failed, rather than being right-censored."""
        return self.until < math.inf

    @property
    def is_entry(self) -> bool:
        """Return whether this stands for units that came under observation at `since`, and not for their outcome."""
        return self.count < 0


def working(age: float, stored_at: float, count: float) -> CensoredInterval:
    """Return the interval of units that were still working at an age (right-censored)."""
    return CensoredInterval(age, math.inf, stored_at, count)


def failed(age: float, stored_at: float, count: float) -> CensoredInterval:
    """Return the interval of units that had already failed by an age (left-censored)."""
    return CensoredInterval(0.0, age, stored_at, count)


def pooled(intervals: Iterable[CensoredInterval]) -> tuple[CensoredInterval, ...]:
    """Merge the intervals that have the same ages and temperature, and return them in sorted order.

    An interval is dropped if it has no units, or if it says only that units worked at age 0.
    """
    totals: dict[tuple[float, float, float, bool], tuple[float, float]] = {}
    for interval in intervals:
        if interval.count and (interval.since or interval.has_failed):
            key = interval.since, interval.until, interval.stored_at, interval.is_entry
            count, log_scale = totals.get(key, (0.0, 0.0))
            totals[key] = count + interval.count, log_scale + interval.log_scale
    return tuple(CensoredInterval(*key[:3], *totals[key]) for key in sorted(totals))


def of_records(
    inspections: Iterable[Inspection], lifetimes: Iterable[Lifetime], exposures: Iterable[Exposure]
) -> tuple[CensoredInterval, ...]:
    """Return the pooled intervals of some inspections, lifetimes and exposures.

    Inspections at the service temperature are left out, because they are stored as counts by age (`LifeCounts`).
    """
    intervals: list[CensoredInterval] = []
    for lifetime in lifetimes:
        intervals += _of_lifetime(lifetime), working(lifetime.entered, lifetime.stored_at, -lifetime.trials)
    for inspection in inspections:
        if inspection.stored_at != SERVICE_TEMPERATURE:
            intervals.append(working(inspection.age, inspection.stored_at, inspection.trials - inspection.failures))
            intervals.append(failed(inspection.age, inspection.stored_at, inspection.failures))
    for exposure in exposures:
        # The Poisson probability of k failures in time t is exp(−rate × t) (rate × t)^k / k!. Its first factor is one
        # survival of the whole time. The rest is proportional to the probability of k failures in the first instant.
        log_scale = -exposure.failures * math.log(_INSTANT_FRACTION) - math.lgamma(exposure.failures + 1)
        instant = _INSTANT_FRACTION * exposure.time
        intervals.append(working(exposure.time, SERVICE_TEMPERATURE, 1))
        intervals.append(CensoredInterval(0.0, instant, SERVICE_TEMPERATURE, exposure.failures, log_scale))
    return pooled(intervals)


def _of_lifetime(lifetime: Lifetime) -> CensoredInterval:
    """Return the interval of a lifetime, which is widened if the age at failure is known exactly or almost exactly."""
    since, until, count = lifetime.since, lifetime.until, lifetime.trials
    if until > since * (1 + 2 * NARROW):
        return CensoredInterval(since, until, lifetime.stored_at, count)
    # The probability of so narrow an interval is the density times the width. An exact age has the density alone.
    age = (since + until) / 2
    width = (until - since) or 1.0
    log_scale = count * math.log(width / (2 * NARROW * age))
    return CensoredInterval(age * (1 - NARROW), age * (1 + NARROW), lifetime.stored_at, count, log_scale)
