"""This module defines the steps of a plan, other than the checks of the records and the steps of specific analyses.

A *step* is one piece of work for the runtime. It contains the statement that it comes from, if there is one, and
whatever the compiler has worked out for it. `joint.py` defines the terms *p*, *S* and *link*.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from relspec.model.analysis import Analysis
from relspec.model.evidence.records import Opinion
from relspec.model.types import Beta, Requirement
from relspec.model.undetermined import Undetermined
from relspec.plan.censored_intervals import CensoredInterval, pooled
from relspec.plan.posterior import LifeCounts, Likelihood
from relspec.plan.questions import Bound, Claim, Scenario
from relspec.plan.record_checks import ContradictingRecords
from relspec.quantities import Probability
from relspec.quantities.temperatures import SERVICE_TEMPERATURE


class NodesStep(NamedTuple):
    """This step computes the figures of every node, and the importance of each design in each system."""

    scenario: Scenario
    bounds: Mapping[str, Bound]
    # For each system, the number of units of each design in it.
    systems: Mapping[str, Mapping[str, int]]
    # The nodes that have no figures. They are in neither of the mappings above.
    undetermined: Mapping[str, Undetermined] = {}
    # The designs whose life model has no records, and so gives no figures at ages above 0.
    undetermined_lives: Mapping[str, Undetermined] = {}
    # The share of each uncertain common cause, by the name of its input.
    shares: Mapping[str, Bound] = {}


class LifeStep(NamedTuple):
    """This step fits and checks the life model of one design, which describes either its ageing or its running."""

    design: str
    link: int
    # The design's own records at the service temperature, for the fit by maximum likelihood.
    # Inspections observe S alone, and tests observe p × S.
    inspections: LifeCounts
    tests: LifeCounts
    # Its lifetimes and exposures, and its inspections at other temperatures. These observe S alone.
    inspected_intervals: tuple[CensoredInterval, ...]
    # Its tests of units that were stored at other temperatures.
    tested_intervals: tuple[CensoredInterval, ...]
    # The greatest equivalent age at which the settings, a requirement or an analysis ask about the design.
    oldest_asked: float
    # Whether it was in any test of new units, and in any aged test of an assembly. For a running life model, the
    # first is always False, and the second includes tests of new assemblies.
    is_tested_new: bool
    is_tested_in_assemblies: bool
    # For each storage temperature, the greatest age in the records of the design or of an assembly that contains it.
    temperatures: Mapping[float, float]
    # `inspected_intervals` without the exposures, which are total times and do not describe individual units.
    intervals_of_units: tuple[CensoredInterval, ...]

    def own_intervals(self, with_tests: bool = True, with_exposures: bool = True) -> tuple[CensoredInterval, ...]:
        """Return the design's own records as pooled censored intervals, without the failures at age 0."""
        tested = [*self.tests.as_intervals(SERVICE_TEMPERATURE), *self.tested_intervals] if with_tests else []
        inspected = [
            *self.inspections.as_intervals(SERVICE_TEMPERATURE),
            *(self.inspected_intervals if with_exposures else self.intervals_of_units),
        ]
        return pooled(each for each in (*inspected, *tested) if each.until)


class PriorsStep(NamedTuple):
    """This step compares the priors that the user stated with their posteriors.

    Every unknown value is compared too, but needs no entry here.
    """

    # The designs with a beta prior of their own.
    designs: Mapping[str, Beta] = {}
    opinions: tuple[Opinion, ...] = ()
    # The likelihood of the opinions alone, without any evidence.
    of_opinions: Likelihood | None = None


class AgeLimits(NamedTuple):
    """This class lists what limits the ages at which a claim about a node can be made."""

    # The `drift` analyses of the node and of its parts. No claim is valid after the shelf life of any of them.
    drifts: tuple[str, ...]
    # The designs in the node that have a fitted life model, but no aged unit that is known to have survived.
    unanchored: tuple[str, ...]


class RequirementStep(NamedTuple):
    """This step computes the figures that decide one requirement."""

    # If the requirement is on an analysis, this has the confidence and the condition of that analysis.
    requirement: Requirement
    # The node that is required, or the target of the analysis that is required.
    node: str
    reach: AgeLimits
    # What is asked of the node's posterior; None for a drift or a lot. It decides the verdict if there is a `scenario`.
    claim: Claim | None = None
    scenario: Scenario | None = None
    # The scenarios in which the same claim is asked under each default prior.
    by_prior: Mapping[str, Scenario] = {}
    # Whether the node's prior-free bound is comparable with the required value.
    has_prior_free: bool = False
    # The reliability that the requirement implies, and the records that could contradict it.
    implied: Probability | None = None
    contradicting_records: tuple[ContradictingRecords, ...] = ()
    # The sensitivity tests that it depends on and that have no fit. While there are any, it cannot be met.
    unfitted: tuple[str, ...] = ()
    # Why there is no figure to compare with the requirement, if there is none.
    undetermined: Undetermined | None = None


Spec = TypeVar("Spec", bound=Analysis, covariant=True)


@dataclass(frozen=True, eq=False)
class AnalysisStep(Generic[Spec]):
    """This step runs one analysis. An analysis that needs more than its statement has a subclass in `plan/analyses`."""

    spec: Spec


@dataclass(frozen=True, eq=False)
class SkippedStep(AnalysisStep[Analysis]):
    """This step takes the place of an analysis whose whole result would depend on an undetermined part."""

    why: Undetermined
