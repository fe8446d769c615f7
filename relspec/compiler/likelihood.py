"""Splits the likelihood into what is conjugate and what must be sampled."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.formula import FALSE
from relspec.circuit.operations import INPUT, Flags, Floats
from relspec.compiler.joint import Joint, Observation


class Factor(NamedTuple):
    """The probability at `reference` to the power `count`; it ties together the unknown designs in `scope`."""

    reference: int
    count: float  # type: ignore[assignment]
    scope: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The product of one density for each design, with the `shapes` of `priors.prior_shapes`, and the factors."""

    joint: Joint
    shapes: Floats
    factors: tuple[Factor, ...]

    @cached_property
    def cluster(self) -> NDArray[np.intp]:
        """A label shared by the designs that factors tie together; -1 for one that stands alone."""
        labels = np.full(len(self.shapes), -1, np.intp)
        for label, factor in enumerate(self.factors):
            met = np.unique(labels[factor.scope])
            if met[-1] >= 0:
                labels[np.isin(labels, met[met >= 0])] = label
            labels[factor.scope] = label
        return labels

    @property
    def conjugate(self) -> Flags:
        return self.joint.unknown & (self.cluster < 0)

    def plain_beta(self, reference: int) -> tuple[float, float] | None:
        """The two shapes, if this is a design that does not age and has a beta distribution."""
        index = (reference >> 1) - 1
        if reference & 1 or not 0 <= index < len(self.shapes) or index in self.joint.lives:
            return None
        a, b, c = self.shapes[index].tolist()
        return (a, b) if self.conjugate[index] and c == 1 else None


def condition(joint: Joint, prior: str, observations: Iterable[Observation]) -> Posterior:
    """Pushes each count down through every product: a pass of a series is a pass of each of its parts."""
    counts: dict[int, float] = {}
    for observation in observations:
        counts[observation.reference] = counts.get(observation.reference, 0.0) + observation.count
    queue = [-reference for reference in counts]
    heapq.heapify(queue)
    shapes = joint.priors[prior].copy()
    uncertain = joint.circuit.above(np.flatnonzero(joint.unknown)) if counts else np.zeros(0, np.bool_)
    factors = []
    while queue:
        reference = -heapq.heappop(queue)
        count, slot, side = counts[reference], reference >> 1, reference & 1
        if not count or not uncertain[slot]:
            continue
        code, high, low = joint.circuit.operations[slot].tolist()
        if code == INPUT and not (side and joint.when_new[slot - 1, 1]):
            shapes[slot - 1, side] += count
        elif code >= 0 and FALSE in (high ^ side, low ^ side):
            for part in (code, high ^ side) if low ^ side == FALSE else (code ^ 1, low ^ side):
                if part not in counts:
                    heapq.heappush(queue, -part)
                counts[part] = counts.get(part, 0.0) + count
        else:
            inputs = joint.circuit.inputs_under([reference])
            factors.append(Factor(reference, count, inputs[joint.unknown[inputs]]))
    return Posterior(joint, shapes, tuple(reversed(factors)))
