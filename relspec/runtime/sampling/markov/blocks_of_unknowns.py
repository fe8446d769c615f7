"""Groups unknowns into blocks that a move can update together.

The blocks follow from the structure of the posterior. `tuning.py` then measures which moves of them work well.
"""

from __future__ import annotations

from itertools import combinations, pairwise

import numpy as np

from relspec.runtime.kernels.layout import SWAP
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns, Unknowns
from relspec.runtime.sampling.markov.moves import Move, Sweep

# A factor with this count determines the probability of its event to within about half of its value.
_HEAVY_COUNT = 3.0
# With up to this many interchangeable life models, every pair of them can swap. With more, only neighbours can.
_MAX_FOR_ALL_PAIRS = 6


def cluster_members(tied: CoupledUnknowns) -> dict[int, Unknowns]:
    """Return the unknowns of each cluster, by label.

    Designs that the circuit uses together are adjacent, so the two halves of a list are nearly independent.
    """
    members: dict[int, list[int]] = {}
    designs = np.argsort(tied.circuit.first_uses, kind="stable").tolist()
    for unknown in (*designs, *range(len(designs), len(tied.cluster))):
        if tied.cluster[unknown] >= 0:
            members.setdefault(int(tied.cluster[unknown]), []).append(unknown)
    return {label: tuple(unknowns) for label, unknowns in members.items()}


def split_evenly(unknowns: Unknowns, max_pieces: int) -> list[Unknowns]:
    """Split a block into at most `max_pieces` consecutive pieces of equal size. The last piece may be smaller."""
    size = max(1, -(-len(unknowns) // max_pieces))
    return [unknowns[start : start + size] for start in range(0, len(unknowns), size)]


def heavy_factors(tied: CoupledUnknowns, slow: set[int]) -> list[tuple[Unknowns, int]]:
    """Return the designs and the event of each factor that has a large count and depends on a slow unknown.

    Aged factors are included, because their events have much the same ridges in new units.
    """
    return [
        (tuple(filter(tied.is_design, scope)), event)
        for scope, event, count in zip(tied.scopes, tied.events, tied.counts, strict=True)
        if event is not None and count >= _HEAVY_COUNT and not slow.isdisjoint(scope)
    ]


def swap_moves(tied: CoupledUnknowns) -> Sweep:
    """Return moves that exchange the unknowns of two life models of the same kind in the same cluster.

    If the evidence cannot distinguish two life models, either may be the cause of the early failures.
    """
    interchangeable: dict[object, list[Unknowns]] = {}
    for compiled, unknowns, _ in tied.life_models.values():
        life_model = compiled.life_model
        if life_model.is_a_life and not life_model.value_names:
            kind = type(life_model), life_model.unknowns, tied.cluster[unknowns[0]]
            interchangeable.setdefault(kind, []).append(unknowns)
    swaps: Sweep = {}
    for blocks in interchangeable.values():
        pairs = list(combinations(blocks, 2) if len(blocks) <= _MAX_FOR_ALL_PAIRS else pairwise(blocks))
        swaps |= {Move(SWAP, first + second): len(blocks) / 2 / len(pairs) for first, second in pairs}
    return swaps
