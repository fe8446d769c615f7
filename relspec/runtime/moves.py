"""The moves that a chain can make, and their packing into the kernel's flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.operations import Circuit, Floats, Ints
from relspec.runtime.metropolis import REDRAW, Schedule

Designs = tuple[int, ...]


class Move(NamedTuple):
    kind: int
    proposed: Designs
    # These are then scaled so that the probability at `hold` stays as it was.
    scaled: Designs = ()
    hold: int = 0
    # Whether it proposes from each chain's own fit, which finds any mode that some chain is in.
    by_chain: bool = False


class Packer:
    def __init__(self, circuit: Circuit, factors: Ints, cluster: Ints) -> None:
        self._circuit = circuit
        self._factors = factors
        self._cluster = cluster
        self._cones: dict[Designs, tuple[Ints, Ints]] = {}

    def _cone(self, move: Move) -> tuple[Ints, Ints]:
        """The slots that a move changes, and the factors among them."""
        designs = move.proposed + move.scaled
        if designs not in self._cones:
            above, first = self._circuit.above(designs), len(self._circuit.inputs) + 1
            slots, factors = np.flatnonzero(above[first:]) + first, np.flatnonzero(above[self._factors >> 1])
            self._cones[designs] = slots.astype(np.int32), factors.astype(np.int32)
        return self._cones[designs]

    def cluster_of(self, move: Move) -> int:
        return int(self._cluster[move.proposed[0]])

    def cost(self, move: Move) -> float:
        """Roughly, in nanoseconds. A count of work and not a clock, so that every machine makes the same choices."""
        slots, factors = self._cone(move)
        evaluation = 4 * len(slots) + 300 * int((self._circuit.operations[slots, 0] < -3).sum())
        proposal = len(move.proposed) * (50 if move.kind == REDRAW else 250 if move.by_chain else 150)
        solving = 10 * (evaluation + 30 * len(move.scaled) + 40) if move.hold else 0
        return 40 + 500 * move.by_chain + proposal + evaluation + 15 * len(factors) + solving

    def pack(
        self, moves: Sequence[Move], chances: Sequence[float], sweeps: dict[int, int], fits: Floats, visited: Floats
    ) -> Schedule:
        """The moves are in order of cluster."""
        lists = [
            np.asarray(part, np.int32) for move in moves for part in (move.proposed, move.scaled, *self._cone(move))
        ]
        ends = np.cumsum([0, *map(len, lists)])
        rows = [
            (move.kind, *ends[4 * index : 4 * index + 5], move.hold, 0, len(fits) if move.by_chain else 1)
            for index, move in enumerate(moves)
        ]
        labels, firsts = np.unique([self.cluster_of(move) for move in moves], return_index=True)
        clusters = np.stack([firsts, [*firsts[1:], len(moves)], [sweeps.get(label, 1) for label in labels]], axis=1)
        return Schedule(
            np.array(rows, np.int32),
            np.concatenate(lists),
            np.array(chances, float),
            clusters.astype(np.int32),
            fits,
            visited,
        )
