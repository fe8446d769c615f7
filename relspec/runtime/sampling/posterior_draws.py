"""Draws a set of unknowns from the posterior, each by the method that it needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import Posterior
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.own_draws import OwnDraws
from relspec.runtime.sampling.unknown_rows import DESIGN, LIFE_MODEL, Key, UnknownRows
from relspec.runtime.sampling.weighting.resampling import Stream
from relspec.runtime.workers import CHAINS

# Draws are made and summed in multiples of this number.
BATCH = 64
# A segment should fit in the processor's cache, and take no more nanoseconds than a user will wait for an interrupt.
_SEGMENT_NUMBERS, _SEGMENT_WORK, _MAX_SEGMENT_DRAWS = 400_000, 1e8, 8192
# The most numbers that the resampled clusters of one chain make ahead of need.
_NUMBERS_AHEAD = 1_000_000


def _cluster_of(posterior: Posterior, key: Key) -> int:
    """Return the label of the cluster of an unknown, or −1 if it is in none."""
    kind, index = key
    if kind == DESIGN:
        return int(posterior.clusters.of_designs[int(index)])
    link = int(index) if kind == LIFE_MODEL else posterior.joint.links_of_value[str(index)][0]
    return int(posterior.clusters.of_links[link])


def _power_of_two_within(limit: float) -> int:
    return 1 << (int(max(1, limit)).bit_length() - 1)


def batches_within(draws: float) -> int:
    """Return the greatest power of two that is no more than `draws`, or one batch if that is more."""
    return max(BATCH, _power_of_two_within(draws))


def rounded_draws_per_chain(draws: float) -> int:
    """Return the draws that each chain must make to reach this total, rounded up to at least one whole batch."""
    batches = -int(-draws // (CHAINS * BATCH))
    return BATCH * max(1, batches)


class PosteriorDraws:
    """Draws some unknowns, together with the other unknowns of their clusters.

    The work is always divided among `CHAINS` streams of random numbers, which are called chains even when the draws
    are independent. Two objects with the same arguments give the same draws in answer to the same calls.

    Attributes:
        rows: The layout of the draws.
        reader: The source of the draws from Markov chains, or None if no cluster needs them.
    """

    def __init__(self, posterior: Posterior, keys: Sequence[Key], sources: DrawSources, stream: int = 0) -> None:
        """Prepare to draw, which includes choosing a method for each cluster. `stream` selects the random numbers."""
        self._workers = sources.workers
        self._generators = sources.workers.generators(stream, 1)
        labels = [_cluster_of(posterior, key) for key in keys]
        untied = [key for key, label in zip(keys, labels, strict=True) if label < 0]
        self._own = OwnDraws(posterior, untied, sources.grids)
        stages = sources.stages(posterior, sorted(set(labels) - {-1}))
        for_chains = frozenset(label for label, stage in stages.items() if not stage)
        self.reader = sources.chains(posterior, for_chains, stream) if for_chains else None
        # Chains that are shared with another sampler may include further clusters.
        in_chains = set(self.reader.chains.tied.cluster.tolist()) if self.reader else set()
        self._stages = [stage for label, stage in stages.items() if stage and label not in in_chains]

        layouts = [self._own.rows, *(stage.rows for stage in self._stages)]
        if self.reader:
            layouts.append(self.reader.chains.tied.rows)
        self.rows = UnknownRows.stacked(layouts)
        self._boundaries = np.cumsum([layout.row_count for layout in layouts])[:-1]
        ahead = _NUMBERS_AHEAD // (2 * max(self.rows.row_count, 1))
        self._streams = [[Stream(stage, random, ahead) for stage in self._stages] for random in self._generators]

    @property
    def cost(self) -> float:
        """The estimated nanoseconds for one draw."""
        resampled = sum(stage.cost for stage in self._stages)
        return self._own.cost + resampled + (self.reader.chains.cost if self.reader else 0.0)

    @property
    def uses_weights(self) -> bool:
        """Whether any cluster is drawn by resampling."""
        return bool(self._stages)

    def _next(self, chains: range, count: int) -> Floats:
        """Return the next `count` draws of each of some chains, one chain after another, as [row, 2, draw]."""
        draws = np.empty((self.rows.row_count, 2, len(chains) * count))
        own, *others = np.split(draws, self._boundaries)
        self._own.fill(self._generators[chains[0]], own)
        for stream, rows in zip(self._streams[chains[0]], others, strict=False):
            stream.fill(rows)
        if self.reader:
            others[-1][:] = self.reader.next(chains[0], count)
        return draws

    def run(self, draws_per_chain: int, consume: Callable[[range, Floats], None], activity: str) -> None:
        """Make further draws in parallel threads, and call `consume(chains, draws)` with each batch in order.

        A batch has the same number of draws for each of its chains, one chain after another. It has several chains
        only in a short run without Markov chains. They then share one stream, which saves Python's overhead.
        """
        self._workers.spend(CHAINS * draws_per_chain * self.cost)
        by_memory, by_work = _SEGMENT_NUMBERS / (2 * max(self.rows.row_count, 1)), _SEGMENT_WORK / max(self.cost, 1)
        size = batches_within(min(by_memory, by_work, _MAX_SEGMENT_DRAWS))
        together = 1 if self.reader else min(_power_of_two_within(size / draws_per_chain), CHAINS // 2)

        def run_chains(first: int) -> None:
            chains = range(first, first + together)
            for start in range(0, draws_per_chain, size):
                self._workers.check()
                consume(chains, self._next(chains, min(size, draws_per_chain - start)))

        self._workers.each(run_chains, range(0, CHAINS, together), activity)

    def collect(self, count: float, select: Callable[[Floats], Floats], rows: int) -> Floats:
        """Return at least `count` draws in one array [row, draw], ordered by chain.

        `select` turns each batch of draws of the unknowns into the `rows` that are kept.
        """
        draws_per_chain = rounded_draws_per_chain(count)
        collected = np.empty((rows, CHAINS * draws_per_chain))
        ends = list(range(0, CHAINS * draws_per_chain, draws_per_chain))

        def store(chains: range, draws: Floats) -> None:
            start = ends[chains[0]]
            ends[chains[0]] += draws.shape[2]
            collected[:, start : start + draws.shape[2]] = select(draws)

        self.run(draws_per_chain, store, "Sampling")
        return collected
