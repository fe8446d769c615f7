"""Reads uncertain values, and survival probabilities that depend on one such value, from tables of quantiles.

`methods/value_posterior.py` builds the tables. The *rank* of a point is the log odds that the value lies below that
point, so a random rank has the standard logistic distribution. A table has one entry at each step of asinh(rank), with
rank 0 in the middle, and is interpolated linearly.
"""

from __future__ import annotations

import math

import numpy as np

from relspec.circuit.array_types import Floats, Ints
from relspec.circuit.jit import Index, inlined_routine, kernel
from relspec.methods.value_posterior import TABLE_SIZE, TABLE_STEP
from relspec.runtime.kernels.vector_math import exp_pair, log_probability

# Interpolated entries are limited to this magnitude before they are exponentiated.
_LARGEST_ENTRY = 300.0


@inlined_routine
def _table_position(rank: float) -> float:
    """Return the fractional index of a rank in a table, kept just inside the first and last entries."""
    steps = log_probability(abs(rank) + math.sqrt(rank * rank + 1), 1.0) * (1 / TABLE_STEP)
    steps = steps if steps < TABLE_SIZE // 2 - 1e-6 else TABLE_SIZE // 2 - 1e-6
    return TABLE_SIZE // 2 + (steps if rank > 0 else -steps)


@inlined_routine
def value_at_rank(tables: Floats, start: Index, rank: float) -> float:
    """Return the quantile of an uncertain value that has the given rank.

    From index `start`, `tables` contains the two ends of the value's range and then its table. An entry of the table is
    ln(x − low) if the range has no upper end, and otherwise the log odds of the position of x within the range.
    """
    low, high, position = tables[start], tables[start + 1], _table_position(rank)
    below = start + 2 + np.int64(position)
    entry = tables[below] + (position - np.int64(position)) * (tables[below + 1] - tables[below])
    odds = exp_pair(max(-_LARGEST_ENTRY, min(entry, _LARGEST_ENTRY)))[0]
    return float(low + odds if high == math.inf else low + (high - low) * (odds / (1 + odds)))


@kernel
def probabilities_at(draws: Floats, sources: Ints, log_hazards: Floats, rows: Ints, out: Floats) -> None:
    """Convert drawn ranks of uncertain values to survival probabilities S.

    `log_hazards[i]` is a table of ln(−ln S). It is read at the ranks in `draws[sources[i], 1]`, where `draws` is
    [row, 2, draw]. The results go to the first columns of `out[rows[i]]`, where `out` is [row, S or 1 − S, draw].
    """
    for index in range(len(rows)):
        drawn_ranks, table = draws[sources[index], 1], log_hazards[index]
        works, fails = out[rows[index], 0], out[rows[index], 1]
        count = np.uint64(len(drawn_ranks))
        # Until the last loop, the output rows are work space: `works` for table positions, `fails` for log hazards.
        for draw in range(count):
            works[draw] = _table_position(drawn_ranks[draw])
        for draw in range(count):
            below = np.uint32(works[draw])
            fails[draw] = table[below] + (works[draw] - below) * (table[below + np.uint32(1)] - table[below])
        for draw in range(count):
            survives, survives_minus_one = exp_pair(-exp_pair(fails[draw])[0])
            works[draw], fails[draw] = survives, -survives_minus_one
