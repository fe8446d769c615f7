"""Turns observations into a likelihood, by pushing each count down through every product in the circuit.

A pass of a series is a pass of each of its parts, and a pass of a part at an age is one of its p and one of its S.
What reaches a p is conjugate, what reaches a law is kept with that law, and what stops on the way is a factor.

Estimated measurements are uncertain even in new units. So evidence on them goes the way of aged evidence, at an age
that is `ALL_BUT_NEW`.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import TypeVar

import numpy as np

from relspec.circuit.operations import Flags, Floats
from relspec.circuit.references import is_negated, slot_of
from relspec.laws.law import ALL_BUT_NEW
from relspec.plan import spells
from relspec.plan.joint import Joint, Observation
from relspec.plan.posterior import ByAge, Factor, LawCounts, Likelihood
from relspec.plan.spells import Spell
from relspec.quantities.temperatures import USUAL

Count = TypeVar("Count", float, Floats)


class LikelihoodCompiler:
    def __init__(self, joint: Joint) -> None:
        self.joint = joint

    @cached_property
    def slots_with_unknown_p(self) -> Flags:
        return self.joint.circuit.above(np.flatnonzero(self.joint.unknown))

    @cached_property
    def slots_that_age(self) -> Flags:
        return self.joint.circuit.above(list(self.joint.link_of))

    @cached_property
    def slots_with_estimates(self) -> Flags:
        return self.joint.circuit.above(self.joint.estimated)

    @cached_property
    def slots_with_unknown_law(self) -> Flags:
        return self.joint.circuit.above(
            [each for link in self.joint.links if link.law.unknowns for each in link.designs]
        )

    def compile(
        self,
        observations: Iterable[Observation],
        inspected: Mapping[int, LawCounts],
        of_spells: Mapping[int, tuple[Spell, ...]],
    ) -> Likelihood:
        return _PushDown(self, inspected, of_spells).likelihood_of(list(observations))


class _PushDown:
    def __init__(
        self,
        compiler: LikelihoodCompiler,
        inspected: Mapping[int, LawCounts],
        of_spells: Mapping[int, tuple[Spell, ...]],
    ) -> None:
        self._compiler = compiler
        self._joint = joint = compiler.joint
        self._conjugate = np.zeros((len(joint.known), 2))
        self._of_laws = dict(inspected)
        self._spells = dict(of_spells)
        self._factors: list[Factor] = []
        # By event: its count among new units, where nothing in it is estimated from measurements and where it is.
        self._new: dict[int, float] = {}
        self._all_but_new: dict[int, float] = {}
        # The temperature whose observations are being pushed down, and their ages.
        self._stored_at, self._ages = USUAL, np.zeros(0)

    def likelihood_of(self, observations: list[Observation]) -> Likelihood:
        by_storage: dict[float, list[tuple[int, float, float]]] = {USUAL: []}
        for each in observations:
            if each.age:
                by_storage.setdefault(each.stored_at, []).append((each.reference, each.age, each.count))
            else:
                self._count_as_new(each.reference, each.count)
        # The usual temperature is last, since it takes over whatever turns out not to age.
        for self._stored_at in sorted(by_storage, reverse=True):
            self._push_aged(by_storage[self._stored_at])
        self._push(self._new, self._take_new, self._leave_new)
        of_laws = dict.fromkeys(self._spells, LawCounts()) | self._of_laws
        return Likelihood(
            self._conjugate, of_laws, tuple(sorted(self._factors, key=lambda each: each.key)), self._spells
        )

    def _push_aged(self, entries: list[tuple[int, float, float]]) -> None:
        """By event, it has a count for each of `_ages`. The first of those is that of new units."""
        if self._stored_at == USUAL:
            entries += [(reference, ALL_BUT_NEW, count) for reference, count in self._all_but_new.items()]
        self._ages = np.unique([ALL_BUT_NEW, *(age for _, age, _ in entries)])
        aged: dict[int, Floats] = {}
        for reference, age, count in entries:
            if reference not in aged:
                aged[reference] = np.zeros(len(self._ages))
            aged[reference][np.searchsorted(self._ages, age)] += count
        self._push(aged, self._take_aged, self._leave_aged)

    def _push(
        self, counts: dict[int, Count], take: Callable[[int, Count], bool], leave: Callable[[int, Count], None]
    ) -> None:
        """From the top down, so that each event is met once, with all that reaches it."""
        queue = [-reference for reference in counts]
        heapq.heapify(queue)
        while queue:
            reference = -heapq.heappop(queue)
            # A copy, since the parts of a product share one array.
            count = copy(counts.pop(reference))
            if take(reference, count):
                continue
            parts = self._joint.circuit.as_product(reference)
            if parts is None:
                leave(reference, count)
            for part in parts or ():
                if part not in counts:
                    heapq.heappush(queue, -part)
                counts[part] = counts[part] + count if part in counts else count

    def _count_as_new(self, reference: int, count: float) -> None:
        is_estimated = self._joint.estimated and self._compiler.slots_with_estimates[slot_of(reference)]
        counts = self._all_but_new if is_estimated else self._new
        counts[reference] = counts.get(reference, 0.0) + count

    def _take_new(self, reference: int, count: float) -> bool:
        if not count or not self._compiler.slots_with_unknown_p[slot_of(reference)]:
            return True
        joint, failed = self._joint, is_negated(reference)
        design = joint.circuit.input_at(reference)
        if design is None:
            return False
        if failed and any(joint.links[link].law.can_fail_at(0.0) for link in joint.links_of(design)):
            return False
        self._conjugate[design, int(failed)] += count
        return True

    def _take_aged(self, reference: int, counts: Floats) -> bool:
        compiler, joint, slot = self._compiler, self._joint, slot_of(reference)
        is_estimated = compiler.slots_with_estimates[slot]
        if not compiler.slots_that_age[slot] and (not is_estimated or self._stored_at):
            self._count_as_new(reference, float(counts.sum()))
            return True
        if counts[0] and not is_estimated:
            self._count_as_new(reference, float(counts[0]))
            counts[0] = 0.0
        if not counts.any() or not (compiler.slots_with_unknown_p[slot] or compiler.slots_with_unknown_law[slot]):
            return True
        design, failed = joint.circuit.input_at(reference), is_negated(reference)
        # A failure can be laid on a link only where nothing else could be behind it.
        if design is None or (failed and (not joint.is_perfect(design) or len(joint.links_of(design)) > 1)):
            return False
        if joint.unknown[design]:
            self._conjugate[design, 0] += counts.sum()
        for link in joint.links_of(design):
            if joint.links[link].law.unknowns:
                self._count_for_law(link, counts, failed)
        return True

    def _count_for_law(self, link: int, counts: Floats, failed: bool) -> None:
        is_a_life = self._joint.links[link].law.is_a_life
        by_age = self._by_age(np.append(0.0, counts[1:])) if is_a_life else _when_all_but_new(counts)
        more = LawCounts(failed=by_age) if failed else LawCounts(sound=by_age)
        if is_a_life and self._stored_at:
            self._spells[link] = spells.pooled([*self._spells.get(link, ()), *more.as_spells(self._stored_at)])
        elif not more.is_empty:
            self._of_laws[link] = self._of_laws.get(link, LawCounts()).plus(more)

    def _leave_new(self, reference: int, count: float) -> None:
        self._factors.append(Factor.of(self._joint, reference, ByAge(np.zeros(1), np.array([count]))))

    def _leave_aged(self, reference: int, counts: Floats) -> None:
        by_age = (
            self._by_age(counts) if self._compiler.slots_that_age[slot_of(reference)] else _when_all_but_new(counts)
        )
        self._factors.append(Factor.of(self._joint, reference, by_age, self._stored_at))

    def _by_age(self, counts: Floats) -> ByAge:
        return ByAge(self._ages[counts > 0], counts[counts > 0])


def _when_all_but_new(counts: Floats) -> ByAge:
    return ByAge(np.array([ALL_BUT_NEW]), counts.sum(keepdims=True))
