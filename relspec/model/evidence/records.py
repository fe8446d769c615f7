"""This module defines the records of tests, inspections, lifetimes and exposures, and opinions.

A *trial* is one use of one unit. A *fixed* failure is one whose cause a design change removed. The fraction
`effectiveness` of the fixed failures is *forgiven*, which means that it counts as passes. The remaining failures are
the *counted* ones. In every record, `where` is the statement or the table row in which it is written.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relspec.diagnostics import Location
from relspec.quantities import Probability
from relspec.quantities.temperatures import SERVICE_TEMPERATURE


class Blame(NamedTuple):
    """A blame attributes some of the failures of a test to the part that was found to have failed."""

    part: str
    failures: float
    where: Location


class Seen(NamedTuple):
    """This is what was observed of the parts in every trial of a test."""

    # Every unit of these worked.
    worked: tuple[str, ...] = ()
    # Each part with the exact number of its units that failed, or with None for at least one.
    failed: tuple[tuple[str, int | None], ...] = ()
    # At least one unit among all of these failed.
    suspects: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[str, ...]:
        """All the parts that are named, each once."""
        return tuple(dict.fromkeys([*self.worked, *(part for part, _ in self.failed), *self.suspects]))


NOTHING_SEEN = Seen()


class Outcome(NamedTuple):
    """An outcome is all that is known of how one trial ended."""

    node: str
    passed: bool
    # The part on which the failure was blamed, if any.
    blamed: str = ""
    seen: Seen = NOTHING_SEEN

    def losses(self) -> Iterator[Outcome]:
        """Yield one outcome for each reported failure of a part, in which nothing else was observed.

        The blamed part, each failed part, and the suspects as a group each give one.
        """
        if self.blamed:
            yield self._replace(seen=NOTHING_SEEN)
        yield from (Outcome(self.node, self.passed, seen=Seen(failed=(entry,))) for entry in self.seen.failed)
        if self.seen.suspects:
            yield Outcome(self.node, self.passed, seen=Seen(suspects=self.seen.suspects))


class Test(NamedTuple):
    """A test records a number of trials of one node, and how many of them failed."""

    node: str
    where: Location
    trials: int
    # All failures, including the blamed and the fixed ones.
    failures: int = 0
    fixed: int = 0
    # How much each trial counts, from 0 to 1.
    weight: float = 1.0
    # A free label.
    kind: str = ""
    blame: tuple[Blame, ...] = ()
    title: str = ""
    age: float = 0.0
    lot: str = ""
    date: datetime.date | None = None
    effectiveness: float = 1.0
    seen: Seen = NOTHING_SEEN
    # Where each part in `seen` is named.
    seen_at: tuple[tuple[str, Location], ...] = ()
    # Whether the trials are in one record only because they had the same outcome, so that they are not a random sample.
    is_sorted_by_outcome: bool = False
    stored_at: float = SERVICE_TEMPERATURE
    # How long its running parts were run; None for a whole use.
    duration: float | None = None

    @property
    def forgiven(self) -> float:
        """The number of fixed failures that count as passes. It may be fractional."""
        return self.fixed * self.effectiveness

    @property
    def counted_failures(self) -> float:
        """The number of failures that are not forgiven."""
        return self.failures - self.forgiven

    def only_failures(self) -> Test:
        """Return the test without its passes, and without the fixed failures if those count fully as passes."""
        removed = self.fixed if self.effectiveness == 1 else 0
        failures = self.failures - removed
        return self._replace(trials=failures, failures=failures, fixed=self.fixed - removed)

    def outcomes(self) -> Iterator[tuple[Outcome, float, Location]]:
        """Yield each outcome of the trials, with its unweighted count and the place where it is written.

        The forgiven failures are left out.
        """
        unblamed = self.counted_failures - sum(blame.failures for blame in self.blame)
        for passed, count in ((True, self.trials - self.failures), (False, unblamed)):
            if count > 0:
                yield Outcome(self.node, passed, "", self.seen), count, self.where
        for blame in self.blame:
            if blame.failures:
                yield Outcome(self.node, False, blame.part, self.seen), blame.failures, blame.where

    def unfixed_outcomes(self) -> Iterator[tuple[Outcome, float]]:
        """Yield the outcomes of the trials other than the fixed failures, each with its count."""
        unfixed = self.failures - self.fixed
        blame = tuple(each._replace(failures=min(each.failures, unfixed)) for each in self.blame)
        others = self._replace(trials=self.trials - self.fixed, failures=unfixed, fixed=0, blame=blame)
        return ((outcome, count) for outcome, count, _ in others.outcomes())

    def counted_outcomes(self) -> Iterator[tuple[Outcome, float, Location]]:
        """Yield the same as `outcomes`, and then the forgiven failures as passes in which no part was observed."""
        yield from self.outcomes()
        if self.forgiven:
            yield Outcome(self.node, True), self.forgiven, self.where


class Inspection(NamedTuple):
    """An inspection records how many stored units of a component were found to have failed by a given age."""

    node: str
    where: Location
    age: float
    trials: int
    failures: int = 0
    title: str = ""
    is_sorted_by_outcome: bool = False
    stored_at: float = SERVICE_TEMPERATURE

    def as_test(self) -> Test:
        """Return a test with the same counts, age and storage temperature, for the methods that only count trials."""
        return Test(
            self.node,
            self.where,
            self.trials,
            self.failures,
            age=self.age,
            is_sorted_by_outcome=self.is_sorted_by_outcome,
            stored_at=self.stored_at,
        )


class Lifetime(NamedTuple):
    """A lifetime records units that were working at the age `since` and had failed by the age `until`.

    The two ages are equal for an exact time of failure. `until` is infinite for units that were not seen to fail
    (right-censored). `trials` is the number of units.
    """

    node: str
    where: Location
    since: float
    until: float
    trials: int
    title: str = ""
    stored_at: float = SERVICE_TEMPERATURE
    # The age at which the units came under observation. Units that had failed by then are not on record.
    entered: float = 0.0

    @property
    def failures(self) -> int:
        """The number of units that failed, which is all of them or none."""
        return self.trials if self.until < math.inf else 0

    @property
    def age(self) -> float:
        """The greatest age at which the units were observed."""
        return self.until if self.failures else self.since

    def entering_at(self, entered: float) -> Lifetime:
        """Return the record of units that came under observation at an age, and so are known to have worked then.

        Raise `ValueError` with a message and a hint if the record ends before that age.
        """
        if entered > self.age * (1 + 1e-12):
            end = "failed" if self.failures else "were last seen working"
            hint = "both are ages, counted from when the units were new, and not from the start of the records"
            raise ValueError(f"`entered` is later than the age at which these units {end}", hint)
        entered = min(entered, self.age)
        return self._replace(since=max(self.since, entered), entered=entered)


class Exposure(NamedTuple):
    """An exposure records the number of failures in a total `time`, summed over all units."""

    node: str
    where: Location
    time: float
    failures: int
    title: str = ""


class Opinion(NamedTuple):
    """An opinion counts like `worth` trials of new units, of which the fraction `reliability` passed.

    It is an assumption, and not evidence.
    """

    node: str
    where: Location
    reliability: Probability
    worth: float
    title: str = ""


Record = Test | Inspection | Lifetime


class Counts(NamedTuple):
    """These are totals of trials and of counted failures, in which each test is multiplied by its weight."""

    trials: float
    failures: float

    @staticmethod
    def of(tests: Iterable[Test]) -> Counts:
        """Return the totals of some tests."""
        weighted = [(test.weight * test.trials, test.weight * test.counted_failures) for test in tests]
        return Counts(sum(trials for trials, _ in weighted), sum(failures for _, failures in weighted))
