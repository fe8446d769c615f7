"""This module describes the posterior distribution, and determines which parts of it have a closed form.

The unknowns are the p of each design, the unknowns of each life model, and the values that life models share. At a
given age, the links turn them into each design's probability of working, p × S (see `joint.py`).

The likelihood is stored in three parts:

- *Conjugate* counts involve only one design's p, and are added to the shape parameters of its prior.
- *Life counts* and censored intervals involve only one link.
- A *factor* is the probability of an event that cannot be split in that way, raised to the power of a count.

A *cluster* is a set of unknowns that must be drawn together, usually because factors make them dependent.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Flags, Floats
from relspec.circuit.exactness import Exactness, exactness
from relspec.circuit.references import is_negated
from relspec.life_models.measured_margin import MeasuredMargin
from relspec.model.evidence.records import Inspection, Test
from relspec.plan import censored_intervals as intervals
from relspec.plan.censored_intervals import CensoredInterval
from relspec.plan.joint import JointModel
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import WHOLE_USE, RunTime


class ByAge(NamedTuple):
    """This class stores positive counts at distinct ages, in order of increasing age."""

    ages: Floats
    counts: Floats

    @staticmethod
    def pooled(ages: Iterable[float], counts: Iterable[float]) -> ByAge:
        """Add up the counts that have the same age, and drop the ages whose total is not positive."""
        distinct, index = np.unique(np.fromiter(ages, float), return_inverse=True)
        totals = np.bincount(index, np.fromiter(counts, float), len(distinct)).astype(float)
        return ByAge(distinct[totals > 0], totals[totals > 0])

    @property
    def total(self) -> float:
        """Return the sum of the counts at all ages."""
        return float(self.counts.sum())

    def plus(self, other: ByAge, times: float = 1.0) -> ByAge:
        """Return these counts plus `times` times the other counts."""
        return ByAge.pooled(np.append(self.ages, other.ages), np.append(self.counts, times * other.counts))


NO_COUNTS = ByAge(np.zeros(0), np.zeros(0))


class LifeCounts(NamedTuple):
    """This class counts, at each age, the units that were still working and the units that had already failed."""

    working: ByAge = NO_COUNTS
    failed: ByAge = NO_COUNTS

    @staticmethod
    def of_inspections(inspections: Sequence[Inspection], stored_at: float = SERVICE_TEMPERATURE) -> LifeCounts:
        """Count the inspected units that were stored at one temperature. Age 0 is left out, as it shows no ageing."""
        aged = [each for each in inspections if each.age > 0 and each.stored_at == stored_at]
        ages = [each.age for each in aged]
        working = ByAge.pooled(ages, (each.trials - each.failures for each in aged))
        return LifeCounts(working, ByAge.pooled(ages, (each.failures for each in aged)))

    @staticmethod
    def of_tests(tests: Sequence[Test], stored_at: float = SERVICE_TEMPERATURE) -> LifeCounts:
        """Count the weighted passes and failures of the tested units that were stored at one temperature.

        New units count as stored at the service temperature.
        """
        tests = [test for test in tests if (test.stored_at if test.age else SERVICE_TEMPERATURE) == stored_at]
        ages = [test.age for test in tests]
        working = ByAge.pooled(ages, (test.weight * (test.trials - test.counted_failures) for test in tests))
        return LifeCounts(working, ByAge.pooled(ages, (test.weight * test.counted_failures for test in tests)))

    @staticmethod
    def from_bytes(arrays: Sequence[bytes]) -> LifeCounts:
        """Rebuild the counts from the bytes of four arrays: the ages and counts of `working`, then of `failed`."""
        working_ages, working, failed_ages, failed = map(np.frombuffer, arrays)
        return LifeCounts(ByAge(working_ages, working), ByAge(failed_ages, failed))

    @property
    def is_empty(self) -> bool:
        """Return whether no unit is counted at any age."""
        return not len(self.working.ages) and not len(self.failed.ages)

    def as_intervals(self, stored_at: float) -> list[CensoredInterval]:
        """Return the same counts as right-censored and left-censored intervals at a storage temperature."""
        working = [intervals.working(age, stored_at, count) for age, count in np.transpose(self.working).tolist()]
        failed = [intervals.failed(age, stored_at, count) for age, count in np.transpose(self.failed).tolist()]
        return working + failed

    def plus(self, other: LifeCounts, times: float = 1.0) -> LifeCounts:
        """Return these counts plus `times` times the other counts."""
        return LifeCounts(self.working.plus(other.working, times), self.failed.plus(other.failed, times))


class Factor(NamedTuple):
    """A factor of the likelihood is the probability of the event at `reference`, raised to its count at each age.

    Either all its ages are above 0, or its only age is 0.
    """

    reference: int
    counts: ByAge
    # The designs whose unknown p the event depends on, and the links whose unknowns it depends on.
    designs: NDArray[np.intp]
    links: tuple[int, ...] = ()
    stored_at: float = SERVICE_TEMPERATURE
    run_time: RunTime = WHOLE_USE

    @staticmethod
    def of(
        joint: JointModel,
        reference: int,
        counts: ByAge,
        stored_at: float = SERVICE_TEMPERATURE,
        run_time: RunTime = WHOLE_USE,
    ) -> Factor:
        """Create the factor of an event, and find the designs and links whose unknowns it depends on."""
        inputs, oldest = joint.circuit.inputs_under([reference]), counts.ages[-1]
        links = {link for each in inputs.tolist() for link in joint.links_of(each)} if oldest else set()
        uncertain = tuple(sorted(link for link in links if joint.links[link].life_model.is_uncertain_at(oldest)))
        return Factor(reference, counts, inputs[joint.unknown[inputs]], uncertain, stored_at, run_time)

    @property
    def key(self) -> tuple[int, bool, float, RunTime]:
        """Return a key that is equal for two factors if their counts can be added together."""
        return self.reference, self.is_aged, self.stored_at, self.run_time

    @property
    def is_aged(self) -> bool:
        """Return whether the ages of the factor are above 0."""
        return bool(self.counts.ages[0] > 0)


class Likelihood(NamedTuple):
    """A likelihood stores a body of evidence, split into conjugate counts, life data and factors."""

    # A row for each design, with the exponents of p and of 1 − p.
    conjugate: Floats
    # For each link, its counts at the service temperature.
    life_counts: Mapping[int, LifeCounts]
    factors: tuple[Factor, ...]
    # For each link, its other life data. Each of these links is a key of `life_counts` too.
    intervals: Mapping[int, tuple[CensoredInterval, ...]] = {}

    def plus(self, other: Likelihood, times: float) -> Likelihood:
        """Return the likelihood after the other evidence has also been observed `times` times."""
        if not times:
            return self
        life_counts = dict(self.life_counts)
        for link, counts in other.life_counts.items():
            life_counts[link] = life_counts.get(link, LifeCounts()).plus(counts, times)
        all_intervals = dict(self.intervals)
        for link, added in other.intervals.items():
            scaled = (each._replace(count=times * each.count, log_scale=times * each.log_scale) for each in added)
            all_intervals[link] = intervals.pooled([*all_intervals.get(link, ()), *scaled])
        factors = {factor.key: factor for factor in self.factors}
        for factor in other.factors:
            before = factors.get(factor.key, factor._replace(counts=NO_COUNTS))
            links = tuple(sorted({*before.links, *factor.links}))
            factors[factor.key] = factor._replace(counts=before.counts.plus(factor.counts, times), links=links)
        ordered = tuple(factors[key] for key in sorted(factors))
        return Likelihood(self.conjugate + times * other.conjugate, life_counts, ordered, all_intervals)


class Clusters(NamedTuple):
    """This class gives the number of the cluster of each design's p and of each link, or −1 if it is in none."""

    of_designs: NDArray[np.intp]
    of_links: NDArray[np.intp]

    @property
    def labels(self) -> list[int]:
        """Return the numbers of all the clusters."""
        return list(range(max(self.of_designs.max(initial=-1), self.of_links.max(initial=-1)) + 1))

    def of_factor(self, factor: Factor) -> int:
        """Return the number of the cluster that contains the unknowns of a factor."""
        return int(self.of_links[factor.links[0]] if factor.links else self.of_designs[factor.designs[0]])


@dataclass(frozen=True, eq=False)
class Posterior:
    """A posterior combines the joint model, the name of one default prior, and a likelihood."""

    joint: JointModel
    prior: str
    likelihood: Likelihood
    # The storage temperature of the units that questions are asked about.
    stored_at: float = SERVICE_TEMPERATURE
    _exactness: dict[float, Exactness] = field(default_factory=dict, init=False)

    @cached_property
    def shapes(self) -> Floats:
        """Return the shapes (a, b, c) of each design's prior, updated with the conjugate part of the likelihood."""
        return self.joint.priors[self.prior] + np.pad(self.likelihood.conjugate, ((0, 0), (0, 1)))

    @cached_property
    def clusters(self) -> Clusters:
        """Return the clusters, which are the connected sets of unknowns that must be drawn together."""
        design_count, links = len(self.joint.known), self.joint.links
        # The graph numbers the designs first, and then the links.
        dependence = nx.Graph()
        for factor in self.likelihood.factors:
            nx.add_star(dependence, [*factor.designs.tolist(), *(design_count + link for link in factor.links)])
        # A life model with data is also a cluster if neither a table of one value nor a grid can represent it.
        for link in self.likelihood.life_counts:
            if not links[link].life_model.sole_value and not links[link].fits_on_a_grid:
                dependence.add_node(design_count + link)
        are_tied = set(dependence)
        # Links that share a value are dependent, but that alone does not make them a cluster.
        for sharing in self.joint.links_of_value.values():
            if len(sharing) > 1:
                nx.add_star(dependence, [design_count + link for link in sharing])
        clusters = [members for members in nx.connected_components(dependence) if not members.isdisjoint(are_tied)]
        labels = np.full(design_count + len(links), -1, np.intp)
        for label, members in enumerate(clusters):
            labels[list(members)] = label
        return Clusters(labels[:design_count], labels[design_count:])

    @property
    def conjugate(self) -> Flags:
        """Return a flag for each design: whether its p is unknown and in no cluster, so `shapes` is its posterior."""
        return self.joint.unknown & (self.clusters.of_designs < 0)

    def tied(self, ages: Iterable[float]) -> Flags:
        """Return a flag for each design: whether its draws at any of these ages come from a cluster."""
        tied, oldest = self.clusters.of_designs >= 0, max(ages)
        for link, label in zip(self.joint.links, self.clusters.of_links, strict=True):
            tied[list(link.designs)] |= label >= 0 and link.life_model.is_uncertain_at(oldest)
        return tied

    def margin_trials(self, link: int) -> tuple[float, float] | None:
        """Return the numbers of passes and failures that update the link of a design's measurements.

        Return None if the link is in a cluster, or if `own_margin_trials` does.
        """
        return self.own_margin_trials(link) if self.clusters.of_links[link] < 0 else None

    def own_margin_trials(self, link: int) -> tuple[float, float] | None:
        """Return the numbers of passes and failures that concern the link of a design's measurements alone.

        Return None if the link is of another kind, or if its table is too coarse or too narrow for the posterior after
        these trials.
        """
        life_model = self.joint.links[link].life_model
        if not isinstance(life_model, MeasuredMargin):
            return None
        counts = self.likelihood.life_counts.get(link, LifeCounts())
        trials = counts.working.total, counts.failed.total
        if life_model.awaits_analysis or not any(trials) or life_model.margin.is_resolved(*trials):
            return trials
        return None

    def has_own_value(self, link: int) -> bool:
        """Return whether a link is in no cluster, and its only unknown is a value that is used nowhere else."""
        life_model = self.joint.links[link].life_model
        if not life_model.sole_value or len(life_model.uncertain_values) > 1 or self.clusters.of_links[link] >= 0:
            return False
        return len(self.joint.links_of_value[life_model.sole_value]) == 1

    def tabulated_links(self, age: float) -> dict[int, int]:
        """Return the link of each design whose only uncertainty at an age is one link with a tabulated posterior."""
        joint = self.joint
        link_by_design = {}
        for design in np.flatnonzero(joint.has_uncertain_link(age) & ~joint.unknown).tolist():
            link, *others = (
                each for each in joint.links_of(design) if joint.links[each].life_model.is_uncertain_at(age)
            )
            if not others and (self.margin_trials(link) or self.has_own_value(link)):
                link_by_design[design] = link
        return link_by_design

    def exactness(self, age: float) -> Exactness:
        """Return which figures of each event can be computed without sampling, for units of this age."""
        if age not in self._exactness:
            joint = self.joint
            _, b, c = self.shapes.T
            # If c is 1, p has a beta distribution. If b is 1, −ln p has a gamma distribution.
            has_quantiles = (b == 1) | (c == 1)
            has_own_density = self.conjugate & ~joint.has_uncertain_link(age)
            has_own_density[list(self.tabulated_links(age))] = True
            self._exactness[age] = exactness(
                joint.circuit,
                joint.ends(Condition(age, self.stored_at)),
                joint.varying(age),
                has_own_density,
                has_quantiles,
                joint.monotone,
            )
        return self._exactness[age]

    def plain_beta(self, reference: int) -> tuple[float, float] | None:
        """Return the beta shapes (a, b) if the event is that a design with no link and a beta posterior works.

        Return None for any other event.
        """
        design = self.joint.circuit.input_at(reference)
        if design is None or is_negated(reference) or self.joint.links_of(design):
            return None
        a, b, c = self.shapes[design].tolist()
        return (a, b) if self.conjugate[design] and c == 1 else None
