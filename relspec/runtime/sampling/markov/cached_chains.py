"""Warms up Markov chains, and lets several samplers read the same draws of them."""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import Posterior
from relspec.runtime.sampling.markov.chains import Chain, Chains
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns
from relspec.runtime.sampling.markov.modes import add_jumps_between_modes
from relspec.runtime.sampling.markov.tuning import warm_up
from relspec.runtime.workers import CHAINS, Workers

# The most work to spend on thinning for one draw of a slowly mixing posterior, in the nanoseconds of `MovePacker.cost`.
WORK_PER_DRAW = 3e5
# The most numbers that one set of chains stores for later samplers.
_MAX_CACHED_NUMBERS = 12_000_000
# Bin widths in ln(age), from coarse to no condensing. A life model with a kink or a steep rise needs the finer ones.
_CONDENSING_WIDTHS = (0.25, 0.04, None)
# If the error in the log likelihood varies by no more than this, a mean moves by less than 0.0005 standard deviations.
_MAX_CONDENSING_ERROR = 1e-3


def warmed_up_chains(
    posterior: Posterior, labels: frozenset[int], workers: Workers, stream: int, is_long_run: bool
) -> Chains:
    """Create and tune chains for some clusters, with the coarsest condensing of ages that is accurate enough."""
    for width in _CONDENSING_WIDTHS:
        chains = Chains(CoupledUnknowns(posterior, labels, width), workers, stream)
        warm_up(chains, WORK_PER_DRAW, is_long_run)
        if not posterior.joint.monotone:
            add_jumps_between_modes(chains, workers, stream)
        if not chains.tied.is_condensed:
            break
        # A constant error would not affect the posterior, so only its range over the chains matters.
        errors = chains.log_likelihoods(chains.tied) - chains.log_likelihoods(CoupledUnknowns(posterior, labels))
        if np.ptp(errors) < _MAX_CONDENSING_ERROR:
            break
    return chains


class CachedChains:
    """Warmed-up chains with a cache of their first draws, so that later readers get the same draws at no cost."""

    def __init__(self, chains: Chains, caches_draws: bool) -> None:
        self.chains = chains
        unknowns = len(chains.tied.cluster)
        # The number of draws that can be cached for each chain, and the number that each chain has cached so far.
        self.capacity = _MAX_CACHED_NUMBERS // (2 * unknowns * CHAINS) if caches_draws else 0
        self.filled = [0] * CHAINS
        self._draws = [np.empty((unknowns, 2, self.capacity)) for _ in range(CHAINS)]

    def cached_draws(self, number: int, start: int, end: int) -> Floats:
        """Return a range of the draws of one chain, and advance the chain if needed. `end` must be within capacity."""
        if end > self.filled[number]:
            more = self.chains.draws(self.chains.chains[number], end - self.filled[number])
            self._draws[number][:, :, self.filled[number] : end] = more
            self.filled[number] = end
        return self._draws[number][:, :, start:end]


class ChainReader:
    """Reads the draws of each chain in order: first from the shared cache, and then from a private branch."""

    def __init__(self, source: CachedChains) -> None:
        self.source = source
        self.chains = source.chains
        self._positions = [0] * CHAINS
        self._branches: dict[int, Chain] = {}

    def next(self, number: int, count: int) -> Floats:
        """Return the next `count` draws of chain `number`, as [unknown, 2, draw] in the form of `Chains.draws`."""
        start = self._positions[number]
        self._positions[number] += count
        if start + count <= self.source.capacity:
            return self.source.cached_draws(number, start, start + count)
        if number not in self._branches:
            # Fill the cache before branching, so that the draws do not depend on how far other readers have read.
            self.source.cached_draws(number, self.source.capacity, self.source.capacity)
            self._branches[number] = self.chains.branch(number)
        return self.chains.draws(self._branches[number], count)

    def underflowed(self) -> bool:
        """Return whether any chain has ended at a point where the likelihood underflows."""
        latest = (self._branches.get(number, chain) for number, chain in enumerate(self.chains.chains))
        return any(map(self.chains.underflowed, latest))
