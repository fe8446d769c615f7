"""Describes the Metropolis–Hastings moves of a chain, estimates their cost, and packs them into arrays for the kernel.

`kernels/layout.py` explains the kinds of move and the arrays of a `Schedule`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Ints
from relspec.runtime.kernels.layout import CORRELATED, FITTED, REDRAW, SWAP, Schedule
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns, Unknowns
from relspec.runtime.sampling.markov.fitted_proposals import FittedProposals

# The nanoseconds for each unknown that a move proposes, by kind of move.
_PROPOSAL_COSTS = {REDRAW: 50, FITTED: 150, SWAP: 5, CORRELATED: 40}
_DEFAULT_PROPOSAL_COST = 150


class Move(NamedTuple):
    """One Metropolis–Hastings update of a block of unknowns, all in the same cluster."""

    # How the new point is proposed: one of the kinds in `kernels/layout.py`.
    kind: int
    proposed: Unknowns
    # In a move along a ridge, the designs in `scaled` are then adjusted so that the probability of `fixed_event` does
    # not change. In other moves, `fixed_event` is 0.
    scaled: Unknowns = ()
    fixed_event: int = 0
    # Whether a `FITTED` move proposes from the mixture of the fits to each chain, which reaches any chain's mode.
    by_chain: bool = False


# The moves of a sweep, each with the probability that it is attempted.
Sweep = dict[Move, float]


class MovePacker:
    """Finds what each move has to recompute, and uses that to estimate costs and to build a `Schedule`."""

    def __init__(self, tied: CoupledUnknowns) -> None:
        self._tied = tied
        self._changes: dict[Unknowns, tuple[Ints, Ints]] = {}

    def _changed_by(self, move: Move) -> tuple[Ints, Ints]:
        """Return the slots of the circuit, other than inputs, and the terms of the likelihood that a move changes."""
        unknowns, tied = move.proposed + move.scaled, self._tied
        if unknowns not in self._changes:
            first_operation = len(tied.designs) + 1
            is_affected = tied.circuit.above(list(filter(tied.is_design, unknowns)))
            slots = np.flatnonzero(is_affected[first_operation:]) + first_operation
            terms = sorted({term for unknown in unknowns for term in tied.terms_of[unknown]})
            self._changes[unknowns] = slots.astype(np.int32), np.array(terms, np.int32)
        return self._changes[unknowns]

    def cluster_of(self, move: Move) -> int:
        """Return the label of the cluster that a move belongs to."""
        return int(self._tied.cluster[move.proposed[0]])

    def cost(self, move: Move) -> float:
        """Estimate the nanoseconds that a move takes. Nothing is timed, so every machine makes the same choices."""
        tied, size = self._tied, len(move.proposed)
        slots, terms = self._changed_by(move)
        proposal = size * _PROPOSAL_COSTS.get(move.kind, _DEFAULT_PROPOSAL_COST)
        if move.by_chain:
            proposal += 500 + 100 * size
        if move.kind == CORRELATED:
            proposal += size**2 // 2
        evaluation = 4 * len(slots) + 300 * tied.circuit.count_slow_slots(slots)
        root_finding = 10 * (evaluation + 30 * len(move.scaled) + 40) if move.fixed_event else 0
        first_aged = len(tied.target.events)
        aged = sum(tied.ageing.costs[term - first_aged] for term in terms[terms >= first_aged]) if tied.ageing else 0
        return 40 + proposal + evaluation + 15 * len(terms) + root_finding + aged

    def pack(self, sweep: Sweep, thinning: Mapping[int, int], fitted: FittedProposals) -> Schedule:
        """Return the kernel's arrays for a sweep, whose moves must be sorted by cluster.

        `thinning` has the number of sweeps per draw for each cluster, which is 1 by default.
        """
        moves = list(sweep)
        # Each move has four lists of indices, and a Cholesky factor that is empty unless the move uses the copula.
        index_lists = [
            np.asarray(indices, np.int32)
            for move in moves
            for indices in (move.proposed, move.scaled, *self._changed_by(move))
        ]
        factors = [fitted.cholesky_factor(move.proposed if move.kind == CORRELATED else ()) for move in moves]
        list_starts, factor_starts = np.cumsum([0, *map(len, index_lists)]), np.cumsum([0, *map(len, factors)])
        rows = []
        for index, move in enumerate(moves):
            list_bounds = list_starts[4 * index : 4 * index + 5]
            fit_range = 0, len(fitted.betas) if move.by_chain else 1
            rows.append((move.kind, *list_bounds, move.fixed_event, *fit_range, factor_starts[index]))
        labels, first_moves = np.unique([self.cluster_of(move) for move in moves], return_index=True)
        end_moves = [*first_moves[1:], len(moves)]
        clusters = np.stack([first_moves, end_moves, [thinning.get(label, 1) for label in labels]], axis=1)
        return Schedule(
            np.array(rows, np.int32),
            np.concatenate(index_lists),
            np.array(list(sweep.values()), float),
            clusters.astype(np.int32),
            fitted.betas,
            fitted.visited,
            fitted.knots,
            np.concatenate(factors),
        )
