"""Turns a stream of weighted proposals into a stream of equally weighted draws.

Each weight is divided by a fixed *step* and rounded up or down at random, which gives the number of copies of that
proposal. The expected number is exactly proportional to the weight, so no normalising constant is needed. This is a
self-regenerative sampler (Sahu and Zhigljavsky, 2003). A longer step makes fewer copies and uses more proposals. With a
step above the largest weight, the method is rejection sampling.

Copies are adjacent in the stream, as the repeated states of a Markov chain are. The same batch means therefore measure
the effective number of draws for both methods.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import LANES
from relspec.runtime.sampling.own_draws import OwnDraws
from relspec.runtime.sampling.unknown_rows import UnknownRows
from relspec.runtime.sampling.weighting.weights import Weights

# A proposal that needs more copies than this shows that the pilot sample was misleading.
_MOST_COPIES = 1024
# Proposals are made in blocks of up to this many numbers, which fit in the processor's cache.
_BLOCK_NUMBERS, _LARGEST_BLOCK = 500_000, 16_384


class UnevenWeights(Exception):
    """The weights of a run were far less even than its pilot sample showed. The work must be repeated with chains."""


class History(NamedTuple):
    """How the earlier stages treat some proposals."""

    # [proposal]: the logarithm of the product of its weights in all those stages, up to a constant.
    log_weights: Floats
    # [source, proposal]: the logarithm of the number of copies in which its part from each source arrives. The first
    # source is the independent draws, and the others are the earlier stages.
    log_copies: Floats


class Proposals(NamedTuple):
    """The source of a stage's proposals: independent draws, together with the draws of any earlier stages."""

    own: OwnDraws
    earlier: tuple[Stage, ...]

    @property
    def rows(self) -> UnknownRows:
        """The layout of the proposals."""
        return UnknownRows.stacked([self.own.rows, *(stage.rows for stage in self.earlier)])

    @property
    def cost(self) -> float:
        """The estimated nanoseconds for one proposal."""
        return self.own.cost + sum(stage.cost for stage in self.earlier)

    def history(self, block: Floats) -> History:
        """Return how the earlier stages treat each proposal in a block."""
        log_weights, log_copies = np.zeros(block.shape[2]), [np.zeros(block.shape[2])]
        first_row = self.own.rows.row_count
        for stage in self.earlier:
            part = block[first_row : first_row + stage.rows.row_count]
            first_row += stage.rows.row_count
            before, in_steps = stage.proposals.history(part), stage.weights.log_weights(part) - stage.log_step
            log_weights += before.log_weights + in_steps
            log_copies.append(np.maximum(before.log_copies.max(axis=0) + in_steps, 0))
        return History(log_weights, np.array(log_copies))


class Stage(NamedTuple):
    """A stage weights its proposals by some terms of the likelihood, and resamples them."""

    proposals: Proposals
    weights: Weights
    # The layout of both the proposals and the draws.
    rows: UnknownRows
    # The logarithm of the step, and the step as a multiple of the mean weight.
    log_step: float
    proposals_per_draw: float

    @property
    def cost(self) -> float:
        """The estimated nanoseconds for one draw."""
        return self.proposals_per_draw * (self.proposals.cost + self.weights.cost + 10) + 2 * self.rows.row_count

    @property
    def most_log_copies(self) -> float:
        """A limit on the logarithm of the copies of one unknown's draw, given that no likelihood is above 1."""
        return max(0.0, -self.log_step) + max((stage.most_log_copies for stage in self.proposals.earlier), default=0.0)


class ProposalStream:
    """The proposals of one stage in one chain."""

    def __init__(self, proposals: Proposals, random: Generator, ahead: int) -> None:
        """Start the stream. `ahead` is the most draws that each earlier stage may make before they are needed."""
        self._own, self._random = proposals.own, random
        self._earlier = [Stream(stage, random, ahead) for stage in proposals.earlier]
        self._ends = np.cumsum([self._own.rows.row_count, *(stage.rows.row_count for stage in proposals.earlier)])

    def next(self, count: int) -> Floats:
        """Return the next proposals, as [row, 2, proposal]."""
        block = np.empty((self._ends[-1], 2, count))
        self._own.fill(self._random, block[: self._ends[0]])
        for stream, start, end in zip(self._earlier, self._ends, self._ends[1:], strict=False):
            stream.fill(block[start:end])
        return block


def block_size(rows: UnknownRows, wanted: float) -> int:
    """Return how many proposals to make at once: about `wanted` if they fit in the cache, in whole vectors."""
    return LANES * math.ceil(min(wanted, _BLOCK_NUMBERS / (2 * rows.row_count), _LARGEST_BLOCK) / LANES)


class Stream:
    """The draws of one stage in one chain."""

    def __init__(self, stage: Stage, random: Generator, ahead: int) -> None:
        """Start the stream. It may make up to `ahead` draws before they are needed, to save Python's overhead."""
        self._stage, self._random, self._ahead = stage, random, ahead
        self._proposals = ProposalStream(stage.proposals, random, ahead)
        self._unused = np.empty((stage.rows.row_count, 2, 0))
        self._handed_out = 0

    def fill(self, out: Floats) -> None:
        """Fill `out` [row, 2, draw] with the next draws."""
        count = out.shape[2]
        filled = min(count, self._unused.shape[2])
        out[:, :, :filled], self._unused = self._unused[:, :, :filled], self._unused[:, :, filled:]
        while filled < count:
            # A small surplus usually saves a further block. A long run is expected to go on, and works further ahead.
            missing = count - filled
            wanted = max(missing + 2 * math.sqrt(missing), min(self._handed_out, self._ahead))
            block = self._proposals.next(block_size(self._stage.rows, wanted * self._stage.proposals_per_draw))
            chosen = self._chosen_proposals(block)
            out[:, :, filled : filled + len(chosen)] = block.take(chosen[:missing], axis=2, mode="clip")
            self._unused = block.take(chosen[missing:], axis=2, mode="clip")
            filled += len(chosen)
        self._handed_out += count

    def _chosen_proposals(self, block: Floats) -> NDArray[np.intp]:
        """Return the index of each copy of the proposals in a block, in ascending order."""
        log_copies = self._stage.weights.log_weights(block) - self._stage.log_step
        # The comparison is written so that it also catches a weight that is not a number.
        if not log_copies.max() <= math.log(_MOST_COPIES):
            raise UnevenWeights
        # Systematic resampling would be no better. With nearly equal weights, it makes its corrections in bursts.
        copies = np.exp(np.maximum(log_copies, -100)) + self._random.random(log_copies.shape)
        # Copy number k belongs to the first proposal whose running total is greater than k.
        return np.bincount(copies.astype(np.intp).cumsum())[:-1].cumsum()
