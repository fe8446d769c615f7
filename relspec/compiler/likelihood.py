"""Turns observations into a likelihood, by pushing each count down through every product in the circuit.

A pass of a series is a pass of each of its parts, and a pass of a part at an age is one of its p and one of its S.
What reaches a p is conjugate, what reaches a law is kept with that law, and what stops on the way is a factor.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from relspec.circuit.operations import Flags, Floats
from relspec.circuit.references import is_negated, slot_of
from relspec.plan.joint import Joint, Observation
from relspec.plan.posterior import ByAge, Factor, LawCounts, Likelihood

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
    def slots_with_unknown_law(self) -> Flags:
        return self.joint.circuit.above(
            [each for link in self.joint.links if link.law.unknowns for each in link.designs]
        )

    def compile(self, observations: Iterable[Observation], inspected: Mapping[int, LawCounts]) -> Likelihood:
        return _PushDown(self, list(observations), inspected).finish()


class _PushDown:
    def __init__(
        self, compiler: LikelihoodCompiler, observations: list[Observation], inspected: Mapping[int, LawCounts]
    ) -> None:
        self._compiler = compiler
        self._joint = joint = compiler.joint
        self._conjugate = np.zeros((len(joint.known), 2))
        self._of_laws = dict(inspected)
        self._factors: list[Factor] = []
        # By event: its count among new units, and its count at each of `_ages` among aged ones.
        self._ages = np.unique([each.age for each in observations if each.age])
        self._new: dict[int, float] = {}
        self._aged: dict[int, Floats] = {}
        for each in observations:
            if each.age:
                if each.reference not in self._aged:
                    self._aged[each.reference] = np.zeros(len(self._ages))
                self._aged[each.reference][np.searchsorted(self._ages, each.age)] += each.count
            else:
                self._count_as_new(each.reference, each.count)

    def finish(self) -> Likelihood:
        self._push(self._aged, self._take_aged, self._leave_aged)
        self._push(self._new, self._take_new, self._leave_new)
        factors = sorted(self._factors, key=lambda factor: (factor.reference, factor.is_aged))
        return Likelihood(self._conjugate, self._of_laws, tuple(factors))

    def _push(
        self, counts: dict[int, Count], take: Callable[[int, Count], bool], leave: Callable[[int, Count], None]
    ) -> None:
        """From the top down, so that each event is met once, with all that reaches it."""
        queue = [-reference for reference in counts]
        heapq.heapify(queue)
        while queue:
            reference = -heapq.heappop(queue)
            count = counts.pop(reference)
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
        self._new[reference] = self._new.get(reference, 0.0) + count

    def _take_new(self, reference: int, count: float) -> bool:
        if not count or not self._compiler.slots_with_unknown_p[slot_of(reference)]:
            return True
        joint, failed = self._joint, is_negated(reference)
        design = joint.circuit.input_at(reference)
        if design is None:
            return False
        if failed and design in joint.link_of and joint.links[joint.link_of[design]].law.can_fail_at(0.0):
            return False
        self._conjugate[design, int(failed)] += count
        return True

    def _take_aged(self, reference: int, counts: Floats) -> bool:
        compiler, joint, slot = self._compiler, self._joint, slot_of(reference)
        if not compiler.slots_that_age[slot]:
            self._count_as_new(reference, float(counts.sum()))
            return True
        if not compiler.slots_with_unknown_p[slot] and not compiler.slots_with_unknown_law[slot]:
            return True
        design, failed = joint.circuit.input_at(reference), is_negated(reference)
        # A failure can be laid on the ageing only where p is 1.
        if design is None or (failed and not joint.is_perfect(design)):
            return False
        if joint.unknown[design]:
            self._conjugate[design, 0] += counts.sum()
        link = joint.link_of[design]
        if joint.links[link].law.unknowns:
            more = LawCounts(failed=self._by_age(counts)) if failed else LawCounts(sound=self._by_age(counts))
            self._of_laws[link] = self._of_laws.get(link, LawCounts()).plus(more)
        return True

    def _leave_new(self, reference: int, count: float) -> None:
        self._factors.append(Factor.of(self._joint, reference, ByAge(np.zeros(1), np.array([count]))))

    def _leave_aged(self, reference: int, counts: Floats) -> None:
        self._factors.append(Factor.of(self._joint, reference, self._by_age(counts)))

    def _by_age(self, counts: Floats) -> ByAge:
        return ByAge(self._ages[counts > 0], counts[counts > 0])
