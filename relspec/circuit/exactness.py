"""Decides which figures of each slot can be had without sampling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relspec.circuit.operations import INPUT, Circuit, Flags

# Beyond this the bookkeeping costs more than the draws that it would save.
_MOST_TRACKED_SLOTS = 60_000


@dataclass(frozen=True, eq=False)
class Exactness:
    """A slot that is not `uncertain` is a constant. The dictionaries hold uncertain slots, inputs first."""

    uncertain: Flags
    # Slots with an exact mean, and whether the variance is exact too.
    moments: dict[int, bool]
    # Slots that depend on one conjugate design alone.
    owner: dict[int, int]
    # Those among them that use it more than once: their moments are integrals over that design.
    integrated: tuple[int, ...]
    # Those among them that rise or fall with it, when its quantiles have a closed form.
    bounded: frozenset[int]

    def is_uncertain(self, reference: int) -> bool:
        return bool(self.uncertain[reference >> 1])

    def has_mean(self, reference: int) -> bool:
        return not self.uncertain[reference >> 1] or reference >> 1 in self.moments

    def has_spread(self, reference: int) -> bool:
        return not self.uncertain[reference >> 1] or self.moments.get(reference >> 1, False)

    def has_bound(self, reference: int) -> bool:
        return not self.uncertain[reference >> 1] or reference >> 1 in self.bounded


def exactness(
    circuit: Circuit, ends: Flags, varying: Flags, conjugate: Flags, closed: Flags, monotone: bool
) -> Exactness:
    """Each array has a row for each design.

    It has `ends` that are possible (working, failing). Its chance is `varying` or else a constant; is `conjugate` if
    it has a density of its own; and that density is `closed` if its quantiles have a closed form.
    """
    uncertain = np.zeros(len(circuit), np.bool_)
    if varying.any():
        # A part that is perfect or dead can make all that stands beside it irrelevant.
        uncertain = circuit.above(np.flatnonzero(varying), None if ends.all() else circuit.possible(ends))
    conjugate = conjugate & uncertain[1 : len(varying) + 1]
    owner = {int(index) + 1: int(index) for index in np.flatnonzero(conjugate)}
    moments = dict.fromkeys(owner, True)
    integrated = []
    tracked = uncertain & ~circuit.above(np.flatnonzero(varying & ~conjugate)) if owner else uncertain[:0]
    slots = np.flatnonzero(tracked)[: len(owner) + _MOST_TRACKED_SLOTS]
    designs = {slot: 1 << bit for bit, slot in enumerate(owner)}
    for slot, (code, high, low) in zip(slots.tolist(), circuit.operations[slots].tolist(), strict=True):
        if code == INPUT:
            continue
        parts = [code >> 1, high >> 1, low >> 1] if code >= 0 else [high >> 1]
        live = [part for part in parts if part in designs]
        first, *branches = (designs.get(part, 0) for part in parts)
        rest = branches[0] | branches[1] if branches else 0
        designs[slot] = first | rest
        if designs[slot].bit_count() == 1:
            owner[slot] = owner[live[0]]
        if code >= 0 and not first & rest and all(part in moments for part in live):
            apart = not branches[0] & branches[1]
            moments[slot] = apart and all(moments[part] for part in live)
        if slot in owner and not moments.get(slot):
            moments[slot] = True
            integrated.append(slot)
    bounded = frozenset(slot for slot, index in owner.items() if closed[index] and (monotone or slot == index + 1))
    return Exactness(uncertain, moments, owner, tuple(integrated), bounded)
