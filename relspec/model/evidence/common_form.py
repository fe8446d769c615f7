"""The one form in which every kind of record can be read.

Tests, inspections, lifetimes, exposures, measured values and the samples of lots are written in different statements,
but each says that some units of a node were seen in some condition, and how many of them had failed. Code that judges
or displays evidence reads `Model.evidence`, and so sees every kind of record, including kinds that are added later.
"""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from relspec.diagnostics import Location
from relspec.model.evidence.records import Exposure, Inspection, Lifetime, Test
from relspec.quantities.conditions import NEW, Condition
from relspec.quantities.times import RunTime


class Observed(Enum):
    """What was observed of the units. This decides what a record can show, whichever statement it was written in."""

    # The units were used, so a failure may be due to a defect, to ageing or to running.
    FUNCTION = auto()
    # The units were opened at one age, which shows only whether ageing had made them fail by then.
    STATE = auto()
    # The units were watched over time, so the age at which they failed is known, or is known to lie in an interval.
    LIFETIME = auto()
    # Failures were counted in a total time, and the number and the ages of the units are not known.
    EXPOSURE = auto()
    # A quantity was measured on each unit.
    VALUE = auto()
    # A stimulus of a chosen level was applied to the units, and some of them responded.
    RESPONSE = auto()
    # A sample of one production lot was used. It decides on that lot, and does not inform the posterior.
    LOT_SAMPLE = auto()


class Labels(NamedTuple):
    """The labels by which records can be grouped and compared. A label that was not given is empty."""

    title: str = ""
    lot: str = ""
    kind: str = ""
    date: datetime.date | None = None
    # The name of the analysis whose data the record is part of.
    analysis: str = ""


class Evidence(NamedTuple):
    """Some units of one node that were seen in one condition, and how many of them had failed."""

    observed: Observed
    node: str
    where: Location
    # Its age is the greatest at which the units were seen.
    condition: Condition
    units: int
    failures: int
    labels: Labels = Labels()
    # The age up to which the units that failed are known to have worked.
    working_until: float = 0.0
    # The total time of an exposure, which has no `units`.
    exposure: float = 0.0
    # The measured value, if the record is of one measured unit.
    value: float | None = None
    # How much each unit counts, from 0 to 1.
    weight: float = 1.0
    # The failures whose cause a design change removed, and how many passes they count as.
    fixed: int = 0
    forgiven: float = 0.0
    # Whether the units are in one record only because they had the same outcome, so that they are not a random sample.
    is_sorted_by_outcome: bool = False
    # The test that this came from, which has the blame and what was seen of the parts.
    test: Test | None = None
    # For shots of a sensitivity test: the stimulus level, and the number of units that responded.
    level: float | None = None
    responses: int = 0
    # The age at which the units came under observation. They were not at risk before it (left truncation).
    entered: float = 0.0

    @property
    def counted_failures(self) -> float:
        """The failures, less those that count as passes because their cause was removed."""
        return self.failures - self.forgiven

    @property
    def is_life_data(self) -> bool:
        """Whether the record informs a life distribution or a running distribution, and nothing else."""
        return self.observed in (Observed.STATE, Observed.LIFETIME, Observed.EXPOSURE)


def of_test(test: Test, run_time: RunTime) -> Evidence:
    """Return a test in the common form. `run_time` is how long its running parts were run."""
    return Evidence(
        Observed.FUNCTION,
        test.node,
        test.where,
        Condition(test.age, test.stored_at, run_time),
        test.trials,
        test.failures,
        Labels(test.title, test.lot, test.kind, test.date),
        weight=test.weight,
        fixed=test.fixed,
        forgiven=test.forgiven,
        is_sorted_by_outcome=test.is_sorted_by_outcome,
        test=test,
    )


def of_inspection(inspection: Inspection) -> Evidence:
    """Return an inspection in the common form."""
    return Evidence(
        Observed.STATE,
        inspection.node,
        inspection.where,
        Condition(inspection.age, inspection.stored_at),
        inspection.trials,
        inspection.failures,
        Labels(inspection.title),
        is_sorted_by_outcome=inspection.is_sorted_by_outcome,
    )


def of_lifetime(lifetime: Lifetime) -> Evidence:
    """Return a lifetime in the common form."""
    return Evidence(
        Observed.LIFETIME,
        lifetime.node,
        lifetime.where,
        Condition(lifetime.age, lifetime.stored_at),
        lifetime.trials,
        lifetime.failures,
        Labels(lifetime.title),
        working_until=lifetime.since,
        entered=lifetime.entered,
    )


def of_exposure(exposure: Exposure) -> Evidence:
    """Return an exposure in the common form."""
    labels = Labels(exposure.title)
    return Evidence(
        Observed.EXPOSURE, exposure.node, exposure.where, NEW, 0, exposure.failures, labels, exposure=exposure.time
    )


def with_and_without_discounted(records: Sequence[Evidence]) -> list[Sequence[Evidence]]:
    """Return the sets of records that a check must try: all of them and, if any has a weight below 1, the others.

    Checks ignore weights. So a discounted record can raise a caveat as if it had its full weight, and it can never
    clear one that the other records raise.
    """
    at_full_weight = [record for record in records if record.weight == 1]
    return [records] if len(at_full_weight) in (0, len(records)) else [records, at_full_weight]
