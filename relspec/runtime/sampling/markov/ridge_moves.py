"""Chooses moves along the ridges that many unblamed failures create in a posterior.

A *heavy* factor has a large count. It determines the reliability of an assembly closely, but not which parts cause the
failures, so the posterior is a narrow *ridge* along which that reliability is constant. A *trade* follows the ridge: it
proposes new values for some designs, and adjusts others so that the reliability of the assembly does not change.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from relspec.runtime.kernels.layout import FITTED, STEP
from relspec.runtime.sampling.markov.coupled import Unknowns
from relspec.runtime.sampling.markov.moves import Move

# With up to this many designs or groups, every ordered pair of them gets a trade.
_MAX_FOR_ALL_PAIRS = 6


class _Trade(NamedTuple):
    """The two sides of a move along a ridge, and the probability that it is attempted in a sweep."""

    proposed: Unknowns
    scaled: Unknowns
    probability: float


def ridge_moves(
    scope: Unknowns, fixed_event: int, heavy_scopes: list[Unknowns], random: np.random.Generator
) -> Iterator[tuple[Move, float]]:
    """Yield the moves along the ridge of one heavy factor, each with its probability in a sweep.

    `scope` has the designs of the factor, and `fixed_event` is the event whose probability the moves preserve.
    `heavy_scopes` has the designs of every heavy factor, including this one. Designs that occur in exactly the same
    heavy factors form a group. There are trades within groups and between groups.
    """
    overlapping = [set(other) for other in heavy_scopes if not set(scope).isdisjoint(other)]
    by_membership: dict[tuple[bool, ...], list[int]] = {}
    for design in scope:
        by_membership.setdefault(tuple(design in other for other in overlapping), []).append(design)
    groups = [tuple(group) for group in by_membership.values()]
    trades: list[_Trade] = []
    for group in groups:
        # The trades within a group are left to the smallest heavy factor that contains it.
        smallest_scope = min(len(other) for other in overlapping if group[0] in other)
        if len(group) >= 2 and len(scope) == smallest_scope:
            trades += _trades_within(group, random)
    if len(groups) <= _MAX_FOR_ALL_PAIRS:
        pairs = list(permutations(groups, 2))
    else:
        pairs = list(zip(groups, groups[1:] + groups[:1], strict=True))
    trades += [_Trade(first, second, len(groups) / len(pairs)) for first, second in pairs]
    for proposed, scaled, probability in trades:
        yield Move(FITTED, proposed, scaled, fixed_event), probability
        yield Move(STEP, proposed, scaled, fixed_event), probability / 2


def _trades_within(group: Unknowns, random: np.random.Generator) -> list[_Trade]:
    """Return trades between single designs of a group, and between random halves of it."""
    size = len(group)
    trades: list[_Trade] = []
    if size <= _MAX_FOR_ALL_PAIRS:
        trades += [_Trade((first,), (second,), 1 / (size - 1)) for first, second in permutations(group, 2)]
    if size > 3:
        for _ in range(12):
            shuffled = tuple(random.permutation(group).tolist())
            trades.append(_Trade(shuffled[: size // 2], shuffled[size // 2 :], 1 / 6))
    if size > _MAX_FOR_ALL_PAIRS:
        # There are too many pairs, so up to 200 designs each trade with their neighbour in a random ring.
        shuffled = tuple(random.permutation(group).tolist())
        neighbours = zip(shuffled[:200], np.roll(shuffled, 1).tolist(), strict=False)
        trades += [_Trade((first,), (second,), min(1.0, 4 / size)) for first, second in neighbours]
    return trades
