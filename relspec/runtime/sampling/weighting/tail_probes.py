"""Looks for large weights far out in the tails of the proposals, where no pilot sample would find them.

Most of a posterior can lie in such a tail. For example, a part with a very wide prior may be the only explanation of
failures that the other parts cannot account for. The weights of ordinary proposals then look harmless.

A *probe* is a typical draw from the posterior, with one unknown or a few moved to an extreme quantile of their own
density. It stands for a region whose probability is known, and so shows what that region adds to a moment of the
weights.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Floats
from relspec.plan.joint import JointModel
from relspec.runtime.sampling.unknown_rows import DESIGN, VALUE, UnknownRows
from relspec.runtime.sampling.weighting.resampling import Proposals

# The ranks to which an unknown is moved, in both directions. A pilot sample covers the ranks up to about 6 by itself.
_RANKS = np.array([5.0, 7, 9, 12, 16, 22, 32, 50, 100, 200])
# A probe stands for everything beyond the midpoint between its rank and the one before.
_LOG_TAILS = -(np.append(3.0, _RANKS[:-1]) + _RANKS) / 2
# Redundant parts matter only if they are moved together. They are neighbours in the circuit, so runs of this many
# neighbours are moved as well, to every third rank.
_RUN_LENGTHS, _RANK_STRIDE_OF_RUNS = (2, 3, 5), 3


class Probes(NamedTuple):
    """Some probes that each replace the same number of rows."""

    # [probe, replaced row]
    rows: NDArray[np.intp]
    # [probe, replaced row, 2]
    entries: Floats
    # [probe]: the logarithm of the probability of the region that it stands for.
    log_probabilities: Floats

    def selected(self, which: slice | NDArray[np.bool_]) -> Probes:
        """Return some of these probes."""
        return Probes(self.rows[which], self.entries[which], self.log_probabilities[which])

    def around(self, draw: Floats, columns: int) -> Floats:
        """Return `columns` copies of a draw [row, 2], of which the first are changed into these probes."""
        block = np.repeat(draw[:, :, None], columns, axis=2)
        block[self.rows, :, np.arange(len(self.rows))[:, None]] = self.entries
        return block


def tail_probes(joint: JointModel, proposals: Proposals, rows: UnknownRows, least_log_tail: float) -> list[Probes]:
    """Return the probes of all the unknowns of a stage, except those with a log probability below `least_log_tail`."""
    is_needed = least_log_tail < _LOG_TAILS
    ranks, log_tails = np.concatenate([_RANKS[is_needed], -_RANKS[is_needed]]), np.tile(_LOG_TAILS[is_needed], 2)
    quantiles, is_independent = np.empty((rows.row_count, 2, len(ranks))), np.zeros(rows.row_count, np.bool_)
    probes = []
    for first_row, part in _parts(proposals, 0):
        for where, independent in part.own.independent:
            own_rows = slice(first_row + where.start, first_row + where.stop)
            quantiles[own_rows], is_independent[own_rows] = independent.at_ranks(ranks), True
        for where, grid in part.own.grids:
            points, log_probabilities = grid.tail_points
            grid_rows = np.tile(first_row + np.arange(where.start, where.stop), (len(log_probabilities), 1))
            probes.append(Probes(grid_rows, np.stack([points.T, points.T], axis=2), log_probabilities))
    order = _in_order_of_the_circuit(joint, rows)
    order = order[is_independent[order]]
    for length in (length for length in (1, *_RUN_LENGTHS) if length <= len(order)):
        runs = np.lib.stride_tricks.sliding_window_view(order, length)
        stride = 1 if length == 1 else _RANK_STRIDE_OF_RUNS
        columns = np.flatnonzero(np.isin(np.abs(ranks), _RANKS[::stride]) & (length * log_tails > least_log_tail))
        # [run, rank, member of the run, 2]
        entries = quantiles[:, :, columns][runs].transpose(0, 3, 1, 2)
        log_probabilities = np.tile(length * log_tails[columns], len(runs))
        probes.append(Probes(np.repeat(runs, len(columns), axis=0), entries.reshape(-1, length, 2), log_probabilities))
    return [each.selected(each.log_probabilities > least_log_tail) for each in probes]


def _parts(proposals: Proposals, first_row: int) -> Iterator[tuple[int, Proposals]]:
    """Yield these proposals and those of all earlier stages, each with the first row of its own draws."""
    yield first_row, proposals
    first_row += proposals.own.rows.row_count
    for stage in proposals.earlier:
        yield from _parts(stage.proposals, first_row)
        first_row += stage.rows.row_count


def _in_order_of_the_circuit(joint: JointModel, rows: UnknownRows) -> NDArray[np.intp]:
    """Return all the rows, sorted so that those of designs which the circuit uses together are adjacent."""
    design_of_row = np.full(rows.row_count, -1)
    for (kind, index), row in rows.first_row.items():
        if kind == DESIGN:
            design_of_row[row] = int(index)
        else:
            link = joint.links_of_value[str(index)][0] if kind == VALUE else int(index)
            design_of_row[row] = joint.links[link].designs[0]
    # A further row of a life model has the same design as the row before it.
    nearest_first_row = np.maximum.accumulate(np.where(design_of_row >= 0, np.arange(rows.row_count), 0))
    return np.argsort(joint.circuit.first_uses[design_of_row[nearest_first_row]], kind="stable")
