"""Generates posterior draws of the reliability of nodes.

The sampler draws the unknowns once, and evaluates all the requested events from the same draws. Draws are produced in
*segments*, which are batches of consecutive draws of one chain, so that memory use does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import Posterior
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.event_probabilities import EventProbabilities, Events
from relspec.runtime.sampling.markov.cached_chains import ChainReader
from relspec.runtime.sampling.markov.mixing import mixing_times, thinning_for
from relspec.runtime.sampling.posterior_draws import BATCH, PosteriorDraws, batches_within, rounded_draws_per_chain
from relspec.runtime.sampling.unknown_rows import Key
from relspec.runtime.workers import CHAINS

# The most numbers in the probabilities of one segment. Its draws of the unknowns are divided if there would be more.
_SEGMENT_NUMBERS = 500_000
# It is cheap to measure how a few outputs mix. A longer list usually includes single parts, which need full thinning.
_MAX_OUTPUTS_TO_THIN_FOR = 64


class Sampler:
    """Draws the probabilities of some events of the circuit, at one or more ages.

    Draws are arrays [row, working or failing, draw]. For each of the `Events` in turn, there is a row for each age and
    reference: all references at the first age, then all at the second age, and so on.

    Attributes:
        unknowns: The source of the draws of the unknowns.
    """

    def __init__(
        self,
        posterior: Posterior,
        wanted: Sequence[Events],
        sources: DrawSources,
        stream: int = 0,
        keys: Sequence[Key] | None = None,
    ) -> None:
        """Prepare to sample, which includes choosing a method and warming up any Markov chains that are needed.

        Args:
            posterior: The posterior to draw from.
            wanted: The events whose probabilities are drawn.
            sources: The cache of the sources of draws.
            stream: Selects the random numbers.
            keys: The unknowns to draw, if these are more than the events need. Samplers with the same `keys` give
                draws that belong together.
        """
        needed = keys or list(dict.fromkeys(key for events in wanted for key in events.unknowns(posterior.joint)))
        self.unknowns = PosteriorDraws(posterior, needed, sources, stream)
        self._workers = sources.workers
        self._posterior = posterior
        self._evaluate(wanted)
        # Chains with a cache are shared with other samplers, so their thinning must not be changed.
        reader, references = self.unknowns.reader, len(wanted[0].references)
        has_few_outputs = keys is None and len(wanted) == 1 and references <= _MAX_OUTPUTS_TO_THIN_FOR
        if reader and not reader.source.capacity and has_few_outputs:
            self._thin_for_outputs(reader, references)

    def _evaluate(self, wanted: Sequence[Events]) -> None:
        """Set the events that are computed from the draws."""
        self._probabilities = [EventProbabilities(self._posterior, events, self.unknowns.rows) for events in wanted]
        self._ends = np.cumsum([events.row_count for events in wanted]).tolist()
        self._cost_of_outputs = sum(each.cost for each in self._probabilities) + 5 * self._ends[-1]

    def narrowed_to(self, wanted: Sequence[Events]) -> Sampler:
        """Return a sampler of some of this one's events, which continues from the draws that have been made."""
        narrowed = copy(self)
        narrowed._evaluate(wanted)
        return narrowed

    @property
    def cost(self) -> float:
        """The estimated nanoseconds for one draw."""
        return float(self.unknowns.cost + self._cost_of_outputs)

    def _thin_for_outputs(self, reader: ChainReader, references: int) -> None:
        """Reduce the thinning to what the outputs need. An assembly often mixes much faster than its parts do."""
        chains, thinning = reader.chains, reader.chains.thinning
        if max(thinning.values()) > 1:
            chains.use(chains.sweep)
            draws = self.collect(2 * BATCH * CHAINS)
            at_first_and_last_age = np.concatenate([draws[:references], draws[-references:]])
            by_chain = at_first_and_last_age.reshape(2 * references, 2, CHAINS, -1).transpose(2, 0, 1, 3)
            needed = thinning_for(mixing_times(by_chain).max())
            chains.use(chains.sweep, {label: min(sweeps, needed) for label, sweeps in thinning.items()})

    def run(
        self,
        draws_per_chain: int,
        consume: Callable[[int, Floats], None],
        activity: str = "Sampling",
        spare_rows: int = 0,
    ) -> None:
        """Make further draws, and call `consume(chain, segment)` for the segments of each chain in order.

        The chains run in parallel threads. `consume` may keep or overwrite a segment. `activity` is the label for the
        progress display. Each segment ends with `spare_rows` extra rows, for the consumer's own use.
        """
        self._workers.spend(CHAINS * draws_per_chain * self._cost_of_outputs)
        evaluated_at_once = batches_within(_SEGMENT_NUMBERS / (2 * (self._ends[-1] + spare_rows)))

        def evaluate(chains: range, draws: Floats) -> None:
            per_chain = draws.shape[2] // len(chains)
            for first in range(0, draws.shape[2], evaluated_at_once):
                self._workers.check()
                piece = np.ascontiguousarray(draws[:, :, first : first + evaluated_at_once])
                outputs, end = self._outputs(piece, spare_rows), first + piece.shape[2]
                for index in range(first // per_chain, (end - 1) // per_chain + 1):
                    columns = slice(max(index * per_chain - first, 0), (index + 1) * per_chain - first)
                    consume(chains[index], np.ascontiguousarray(outputs[:, :, columns]))

        self.unknowns.run(draws_per_chain, evaluate, activity)

    def collect(self, draws: int, activity: str = "Sampling") -> Floats:
        """Return at least this many draws in one array, ordered by chain."""
        segments: list[list[Floats]] = [[] for _ in range(CHAINS)]
        self.run(rounded_draws_per_chain(draws), lambda chain, each: segments[chain].append(each), activity)
        return np.concatenate([segment for of_chain in segments for segment in of_chain], axis=2)

    def _outputs(self, draws: Floats, spare_rows: int) -> Floats:
        segment = np.empty((self._ends[-1] + spare_rows, 2, draws.shape[2]))
        for probabilities, start, end in zip(self._probabilities, [0, *self._ends], self._ends, strict=False):
            probabilities.fill(draws, segment[start:end])
        return segment
