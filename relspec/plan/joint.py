"""This module defines the joint model, which describes all the parts of a model and all its tests together.

- The *circuit* computes the probability of every event from the probabilities of the designs. A *reference* is an
  integer that names one of its events, and a design is identified by its index among the circuit's inputs.
- A unit works with probability p × S. The constant *p* belongs to its design, and is either known or has a prior.
- A *link* supplies S, which may depend on the unit's age or run time. A design can have several links, or none.
- The *share* of an uncertain common cause is a further input, after the designs. It is sampled like a design whose p is
  1, and whose link fails with the probability that a failure has the common cause. It is not a part of any node.
- An *observation* is the weighted number of trials that had one outcome in one condition.

`life_models/life_model.py` defines the terms *unknown*, *anchor* and *level*.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.circuit.operations import Circuit, in_series
from relspec.diagnostics import Location, Span
from relspec.life_models.life_model import LEVEL, LifeModel
from relspec.model.evidence.records import Outcome
from relspec.model.structure.expressions import Ref
from relspec.quantities.conditions import Condition
from relspec.quantities.distributions import TruncatedDistribution

# A grid over more unknowns than this, not counting the level, would be too coarse.
_MAX_GRID_UNKNOWNS = 2
# An anchor at this fraction of the exposure time makes the prior of a rate flat wherever the likelihood matters.
FLAT_ANCHOR = 1e-9
# The records reach an age only if this many units are known to have worked at or above it.
UNITS_TO_REACH = 3


class Survivors(NamedTuple):
    """Some units that are known to have worked in a condition. For a running distribution, its age is the time run."""

    condition: Condition
    units: float


class Link(NamedTuple):
    """A link connects a life model to the designs whose p it multiplies.

    The life model can describe ageing or running. It can also stand for a design's measurements, or for the
    distribution that is stated for its reliability. Designs that name the same drift share one link.
    """

    life_model: LifeModel
    designs: tuple[int, ...]
    span: Span
    # The analysis that supplies each parameter for which the user wrote a name instead of a value.
    named: Mapping[str, Ref]
    # False if the life model needs an anchor, but no record shows that an aged unit survived.
    is_anchored: bool
    # The greatest age in the records of its designs. If the acceleration is known, this is the equivalent age at the
    # service temperature. For a running life model, it is the longest run. None if there is no such record.
    oldest: float | None
    # The names of the `measurement` analyses, if the link stands for a design's measurements.
    measurements: tuple[str, ...] = ()
    # For a fitted or accelerated distribution. Units other than the oldest few may be pooled at their mean age.
    survivors: tuple[Survivors, ...] = ()
    # Whether the anchor is the age of a survivor, and not merely that of the oldest record.
    is_anchored_by_survivor: bool = False

    @property
    def fits_on_a_grid(self) -> bool:
        """Return whether the posterior of the life model's unknowns can be tabulated on a grid."""
        if self.life_model.levels_off:
            return len(self.life_model.unknowns) <= _MAX_GRID_UNKNOWNS + 1 and not self.life_model.value_names
        others = [unknown for unknown in self.life_model.unknowns if unknown != LEVEL]
        return len(others) <= _MAX_GRID_UNKNOWNS and not any(other.is_level or other.is_value for other in others)

    @property
    def has_only_exposures(self) -> bool:
        """Return whether this is a fitted ageing model with no recorded age, so that only exposures can inform it."""
        return self.life_model.needs_anchor and self.life_model.ages and self.oldest is None

    @property
    def last_data_age(self) -> float | None:
        """Return the greatest age in the data behind the life model, or None if it has no unknowns or no such data."""
        if not self.life_model.unknowns:
            return None
        return max((age for age in (self.oldest, self.life_model.last_data_age) if age is not None), default=None)


class Observation(NamedTuple):
    """An observation says that `count` weighted trials of units in one condition ended with one outcome."""

    outcome: Outcome
    # The event of the circuit that corresponds to the outcome.
    reference: int
    condition: Condition
    count: float  # type: ignore[assignment]
    # Where the records of these trials are written.
    places: tuple[Location, ...] = ()


@dataclass(frozen=True, eq=False)
class JointModel:
    """A joint model contains the circuit, the priors, the links and the observations of a whole model.

    Each array has a row for each design, in the order of the circuit's inputs. A link is identified by its index in
    `links`.
    """

    circuit: Circuit
    # For each node, the event that it works.
    references: Mapping[str, int]
    # The columns are p and 1 − p if p is known exactly, and otherwise 1 and 0.
    known: Floats
    # Whether p is to be estimated. This is False for a design that states a distribution, because a link supplies that.
    unknown: Flags
    links: tuple[Link, ...]
    # Under each default prior, the (a, b, c) of the density p^(a−1) (1 − p)^(b−1) (−ln p)^(c−1).
    priors: Mapping[str, Floats]
    observations: tuple[Observation, ...]
    # Whether the model has no `not` gate, so that improving a part can never make a node less reliable.
    monotone: bool
    # The designs that were removed from a large network, and so have no importance measures there.
    folded: frozenset[str]
    # The imaginary trials that represent opinions. They are kept separately, because opinions are not evidence.
    opinions: tuple[Observation, ...] = ()
    # The event for each outcome of a test.
    events: Mapping[Outcome, int] = field(default_factory=dict)
    # The prior of each unknown value.
    values: Mapping[str, TruncatedDistribution] = field(default_factory=dict)
    # The index of the share of each uncertain common cause, by the name of its design.
    shares: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def is_share(self) -> Flags:
        """Return a flag for each input: whether it is the share of a common cause, and not a design."""
        return np.isin(range(len(self.known)), list(self.shares.values()))

    @cached_property
    def index(self) -> dict[str, int]:
        """Return the index of each design, by its name."""
        return {name: index for index, name in enumerate(self.circuit.inputs)}

    @cached_property
    def ageing_link_of(self) -> dict[int, int]:
        """Return the link of the ageing life model of each design that has one."""
        return {
            design: number for number, link in enumerate(self.links) if link.life_model.ages for design in link.designs
        }

    @cached_property
    def measurement_link_of(self) -> dict[int, int]:
        """Return the link of the measurements of each design that has any."""
        return {link.designs[0]: number for number, link in enumerate(self.links) if link.measurements}

    @cached_property
    def running_link_of(self) -> dict[int, int]:
        """Return the link of the running life model of each design that has one."""
        return {link.designs[0]: number for number, link in enumerate(self.links) if link.life_model.duration}

    @cached_property
    def _links_by_design(self) -> dict[int, list[int]]:
        links: dict[int, list[int]] = {}
        for number, link in enumerate(self.links):
            for design in link.designs:
                links.setdefault(design, []).append(number)
        return links

    def links_of(self, design: int) -> list[int]:
        """Return all the links of a design."""
        return self._links_by_design.get(design, [])

    @cached_property
    def links_of_value(self) -> dict[str, list[int]]:
        """Return, for each unknown value, the links whose life models use it."""
        links: dict[str, list[int]] = {name: [] for name in self.values}
        for number, link in enumerate(self.links):
            for name in link.life_model.value_names:
                links[name].append(number)
        return links

    @cached_property
    def updated_when_new(self) -> Flags:
        """Return a flag for each design: whether tests of new units can update its p or one of its links."""
        flags = self.unknown.copy()
        flags[self.informed_when_new] = True
        return flags & ~self.is_share

    @cached_property
    def informed_when_new(self) -> list[int]:
        """Return the designs that have a link whose unknowns are updated by tests of new units."""
        return sorted(
            {design for link in self.links if link.life_model.is_informed_when_new for design in link.designs}
        )

    @cached_property
    def estimated(self) -> list[int]:
        """Return the measured designs whose reliability is uncertain, because it is estimated from a sample."""
        return [design for design, link in self.measurement_link_of.items() if self.links[link].life_model.unknowns]

    def link(self, design: str) -> Link:
        """Return the link of the ageing life model of the design with this name."""
        return self.links[self.ageing_link_of[self.index[design]]]

    def links_under(self, reference: int) -> dict[str, Link]:
        """Return the ageing link of each design that an event depends on, by the name of the design."""
        designs = self.circuit.inputs_under([reference]).tolist() if self.links else []
        return {
            self.circuit.inputs[each]: self.links[self.ageing_link_of[each]]
            for each in designs
            if each in self.ageing_link_of
        }

    def is_perfect(self, design: int) -> bool:
        """Return whether the p of a design is known to be 1. Its links may still make it fail."""
        return not (self.unknown[design] or self.known[design, 1])

    @cached_property
    def constants(self) -> Flags:
        """Return a flag for each design: whether its reliability is stated as exactly 0 or 1 and it has no link."""
        is_zero_or_one = (self.known == 0).any(axis=1)
        has_link = np.isin(range(len(self.known)), list(self._links_by_design))
        return ~self.unknown & is_zero_or_one & ~has_link

    def has_uncertain_link(self, age: float) -> Flags:
        """Return a flag for each design: whether any of its links is uncertain at this age."""
        flags = np.zeros(len(self.known), np.bool_)
        flags[[design for link in self.links if link.life_model.is_uncertain_at(age) for design in link.designs]] = True
        return flags

    def varying(self, age: float) -> Flags:
        """Return a flag for each design: whether its reliability at this age is uncertain, through its p or a link."""
        return self.unknown | self.has_uncertain_link(age)

    def ends(self, condition: Condition) -> Flags:
        """Return the possible outcomes in a condition: for each design, whether it can work and whether it can fail."""
        possible = self.known > 0
        possible[:, 1] |= self.unknown
        for link in self.links:
            life_model = link.life_model
            time = life_model.time_at(condition)
            can_survive = (
                life_model.awaits_analysis
                or life_model.is_uncertain_at(condition.age)
                or life_model.survival(time).value > 0
            )
            for design in link.designs:
                can_work, can_fail = possible[design]
                possible[design] = can_work and can_survive, can_fail or life_model.can_fail_at(time)
        return possible

    def impossible_observations(self) -> Iterator[Observation]:
        """Yield the observations and opinions whose outcome has probability 0, whatever the unknowns are."""
        by_condition: dict[Condition, list[Observation]] = {}
        for observation in (*self.observations, *self.opinions):
            by_condition.setdefault(observation.condition, []).append(observation)
        # Most conditions allow the same outcomes of the designs, so the possible events are cached by those.
        possible_events: dict[bytes, Flags] = {}
        for condition, observations in by_condition.items():
            design_outcomes = self.ends(condition)
            key = design_outcomes.tobytes()
            if key not in possible_events:
                possible_events[key] = self.circuit.possible(design_outcomes)
            yield from (each for each in observations if not possible_events[key][each.reference])

    def known_factors(self, condition: Condition) -> Floats:
        """Return the product of each design's known factors: its p if that is known, and each S that is not uncertain.

        The axes are [design, working or failing]. No life model may still be waiting for the result of an analysis.
        """
        fixed = self.known.copy()
        for link in self.links:
            life_model, designs = link.life_model, list(link.designs)
            if not life_model.is_uncertain_at(condition.age):
                survival = np.array(life_model.survival(life_model.time_at(condition)))
                fixed[designs] = in_series(fixed[designs].T, survival).T
        return fixed

    @cached_property
    def survival_when_new(self) -> Floats:
        """Return the survival probability that multiplies each design's p in a test of new units.

        The axes are [design, working or failing]. No life model may still be waiting for the result of an analysis.
        """
        survival = np.tile([1.0, 0.0], (len(self.known), 1))
        for link in self.links:
            designs = list(link.designs)
            survival[designs] = in_series(survival[designs].T, np.array(link.life_model.when_new())).T
        return survival
