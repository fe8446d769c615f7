"""This module decides which figures of each slot of a circuit can be computed without sampling.

The figures are the posterior mean, the variance and the credible bounds of the slot's probability. They can be exact
when the slot's uncertainty comes only from *conjugate* designs: those whose reliability has a known posterior density
of its own, independent of all the others. `exact_figures.py` then computes them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relspec.circuit.array_types import Flags
from relspec.circuit.operations import INPUT, OWN_FAILURE_AT_SHARE, Circuit

# With more slots than this, the bookkeeping costs more than the draws that it would save.
_MAX_TRACKED_SLOTS = 60_000


@dataclass(frozen=True, eq=False)
class Exactness:
    """This class records which figures of each slot are exact. Its collections list uncertain slots, inputs first."""

    # A flag for each slot. A slot that is not uncertain has a constant probability, so all its figures are exact.
    uncertain: Flags
    # The keys are the slots with an exact mean, and each value says whether the variance is exact too.
    moments: dict[int, bool]
    # For each slot whose uncertainty comes from a single conjugate design: the index of that design.
    sole_design: dict[int, int]
    # The slots of `sole_design` whose moments must be integrated over the design, because they use it more than once.
    integrated: tuple[int, ...]
    # The slots of `sole_design` that are monotone in a design whose quantiles have a closed form.
    bounded: frozenset[int]

    def is_uncertain(self, reference: int) -> bool:
        """Return whether the probability of an event depends on any unknown quantity."""
        return bool(self.uncertain[reference >> 1])

    def has_exact_mean(self, reference: int) -> bool:
        """Return whether the mean of an event's probability can be computed without sampling."""
        return not self.uncertain[reference >> 1] or reference >> 1 in self.moments

    def has_exact_deviation(self, reference: int) -> bool:
        """Return whether the standard deviation of an event's probability can be computed without sampling."""
        return not self.uncertain[reference >> 1] or self.moments.get(reference >> 1, False)

    def has_exact_bound(self, reference: int) -> bool:
        """Return whether the quantiles of an event's probability can be computed without sampling."""
        return not self.uncertain[reference >> 1] or reference >> 1 in self.bounded


def exactness(
    circuit: Circuit, outcomes: Flags, varying: Flags, conjugate: Flags, has_quantiles: Flags, monotone: bool
) -> Exactness:
    """Determine which figures of each slot of a circuit can be computed without sampling.

    Each array has a row for each design. `outcomes` says whether the design can work and whether it can fail.
    `varying` says whether its reliability is uncertain, `conjugate` whether that has a density of its own, and
    `has_quantiles` whether the quantiles of that density have a closed form. `monotone` says that the model has no
    `not` gate.
    """
    uncertain = np.zeros(len(circuit), np.bool_)
    if varying.any():
        # A part that always works or always fails can make the parts next to it irrelevant.
        uncertain = circuit.above(np.flatnonzero(varying), None if outcomes.all() else circuit.possible(outcomes))
    conjugate = conjugate & uncertain[1 : len(varying) + 1]
    sole_design = {int(index) + 1: int(index) for index in np.flatnonzero(conjugate)}
    moments = dict.fromkeys(sole_design, True)
    integrated = []
    # Only the slots whose uncertainty comes from conjugate designs alone are examined.
    tracked = uncertain & ~circuit.above(np.flatnonzero(varying & ~conjugate)) if sole_design else uncertain[:0]
    slots = np.flatnonzero(tracked)[: len(sole_design) + _MAX_TRACKED_SLOTS]
    # The set of designs under each slot is stored as an integer, with one bit for each design.
    designs_under = {slot: 1 << bit for bit, slot in enumerate(sole_design)}
    for slot, (code, high, low) in zip(slots.tolist(), circuit.operations[slots].tolist(), strict=True):
        if code == INPUT:
            continue
        is_decision = code >= 0
        operands = [code >> 1, high >> 1, low >> 1] if is_decision else [high >> 1]
        if code == OWN_FAILURE_AT_SHARE:
            operands.append(low >> 1)
        uncertain_operands = [operand for operand in operands if operand in designs_under]
        under_first, *under_branches = (designs_under.get(operand, 0) for operand in operands)
        under_high, under_low, *_ = *under_branches, 0, 0
        designs_under[slot] = under_first | under_high | under_low
        if designs_under[slot].bit_count() == 1:
            sole_design[slot] = sole_design[uncertain_operands[0]]
        # The mean of a decision follows from those of its operands if the condition shares no design with a branch.
        # The variance also requires that the two branches share none.
        condition_is_independent = is_decision and not under_first & (under_high | under_low)
        if condition_is_independent and all(operand in moments for operand in uncertain_operands):
            branches_are_independent = not under_high & under_low
            moments[slot] = branches_are_independent and all(moments[operand] for operand in uncertain_operands)
        if slot in sole_design and not moments.get(slot):
            moments[slot] = True
            integrated.append(slot)
    # A node need not be monotone in the share of a common cause, which harms redundant units but helps a series.
    shares = set((circuit.operations[circuit.operations[:, 0] == OWN_FAILURE_AT_SHARE, 2] >> 1).tolist())
    bounded = frozenset(
        slot
        for slot, design in sole_design.items()
        if has_quantiles[design] and ((monotone and design + 1 not in shares) or slot == design + 1)
    )
    return Exactness(uncertain, moments, sole_design, tuple(integrated), bounded)
