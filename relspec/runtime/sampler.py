"""Streams posterior draws of nodes, a segment at a time, so that memory does not grow with the draws."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

import numpy as np

from relspec.circuit.evaluation import Program
from relspec.circuit.operations import Floats
from relspec.compiler.likelihood import Posterior
from relspec.runtime.chains import NO_TRACE, Chains
from relspec.runtime.metropolis import advance, draw_independent
from relspec.runtime.tuning import mixing_times, sweeps_for, warm_up
from relspec.runtime.workers import CHAINS, Workers

BATCH = 64
_SEGMENT_BYTES = 3_000_000
_SEGMENT_WORK = 1e8
# The most nanoseconds of sweeps, as `Packer.cost` counts them, to spend on one kept draw of a hard posterior.
WORK_PER_DRAW = 3e5


class Sampler:
    """A row for each age and reference, ages outermost, and then any `spare_rows` for the consumer's own use.

    With `whole`, every design is drawn, so that samplers of different nodes give draws that belong together.
    """

    def __init__(
        self,
        posterior: Posterior,
        references: Sequence[int],
        ages: Sequence[float],
        workers: Workers,
        stream: int = 0,
        spare_rows: int = 0,
        whole: bool = False,
    ) -> None:
        joint = posterior.joint
        every_input = [2 * index + 2 for index in range(len(joint.known))]
        self._program = Program(joint.circuit, [*references, *every_input] if whole else references)
        inputs = self._program.inputs
        self._ages = ages
        self._width = len(references)
        self._rows = len(ages) * self._width + spare_rows + whole * len(every_input)
        self._workers = workers
        self._random = workers.generators(stream, 1)
        self._known = joint.known[inputs]
        self._free = np.flatnonzero(posterior.conjugate[inputs]).astype(np.int32)
        self._shapes = posterior.shapes[inputs[self._free]]
        self._lives = {row: joint.lives[index] for row, index in enumerate(inputs.tolist()) if index in joint.lives}
        laws = list(dict.fromkeys(self._lives.values()))
        workers.each(
            lambda law: law.prepare(), [law for law in laws if law.uncertain_at(max(ages))], "Fitting life laws"
        )
        self._laws = [law for law in laws if max(ages) > 0 or law.uncertain_at(0.0) or law.when_new()[1]]
        self.chains = self._warm_chains(posterior, stream)
        self._own_cost = 40 * len(self._free) + len(ages) * (len(self._program) + 20 * len(self._laws)) + 5 * self._rows
        # Life laws are drawn by numpy, which wants long rows.
        self._longest = min(_SEGMENT_BYTES * (8 if self._laws else 1) / 16 / (2 * len(inputs) + self._rows), 8192)
        self._room = threading.local()
        if self.chains and max(self.chains.sweeps.values()) > 1 and not whole and self._width <= 64:
            self._thin_for_outputs(self.chains)

    @property
    def cost(self) -> float:
        """Nanoseconds for one draw, roughly."""
        return self._own_cost + (self.chains.cost if self.chains else 0.0)

    def _thin_for_outputs(self, chains: Chains) -> None:
        """An assembly often mixes far faster than the parts that trade places within it."""
        sweeps = chains.sweeps
        chains.use(chains.chances)
        draws = self.collect(2 * BATCH * CHAINS)[: self._width]
        enough = sweeps_for(mixing_times(draws.reshape(len(draws), 2, CHAINS, -1).transpose(2, 0, 1, 3)).max())
        chains.use(chains.chances, {label: min(count, enough) for label, count in sweeps.items()})

    def _warm_chains(self, posterior: Posterior, stream: int) -> Chains | None:
        inputs = self._program.inputs
        labels = set(posterior.cluster[inputs].tolist())
        factors = [factor for factor in posterior.factors if posterior.cluster[factor.scope[0]] in labels]
        if not factors:
            return None
        chains = Chains(posterior, factors, self._workers, stream)
        warm_up(chains, WORK_PER_DRAW)
        row = np.full(len(posterior.shapes), -1, np.int32)
        row[inputs] = np.arange(len(inputs))
        self._target = chains.target._replace(outputs=np.where(chains.cluster < 0, np.int32(-1), row[chains.inputs]))
        return chains

    def run(self, draws_per_chain: int, consume: Callable[[int, Floats], None], activity: str = "Sampling") -> None:
        """Hands each chain's next segments to `consume`, in order, as [row, working or failing, draw]."""
        segment = BATCH * max(1, int(min(self._longest, _SEGMENT_WORK / self.cost) // BATCH))

        def run_chain(chain: int) -> None:
            for start in range(0, draws_per_chain, segment):
                self._workers.check()
                consume(chain, self._next(chain, min(segment, draws_per_chain - start)))

        self._workers.each(run_chain, range(CHAINS), activity)

    def collect(self, draws: int, activity: str = "Sampling") -> Floats:
        """At least this many draws, chain after chain."""
        parts: list[list[Floats]] = [[] for _ in range(CHAINS)]
        rows = len(self._ages) * self._width
        self.run(per_chain(draws), lambda chain, segment: parts[chain].append(segment[:rows].copy()), activity)
        return np.concatenate([segment for own in parts for segment in own], axis=2)

    def _next(self, chain: int, count: int) -> Floats:
        room, random = self._room, self._random[chain]
        if getattr(room, "count", 0) != count:
            room.count, room.scratch = count, self._program.scratch()
            # A draw is written down a column. Without the spare ones, its rows would all compete for one cache set.
            room.inputs = np.repeat(self._known[:, :, None], count + 8, axis=2)
            room.outputs = np.empty((self._rows, 2, count))
        inputs, outputs = room.inputs[:, :, :count], room.outputs
        if len(self._free):
            draw_independent(random, self._shapes, self._free, count, room.inputs)
        if self.chains:
            advance(
                random, self._target, self.chains.schedule, self.chains.states[chain], 0.0, count, room.inputs, NO_TRACE
            )
        curves = {law: law.draw(random, count) for law in self._laws}
        new = {row: inputs[row].copy() for row, law in self._lives.items() if law in curves}
        for index, age in enumerate(self._ages):
            survival = {law: curve(age) for law, curve in curves.items()}
            for row, (works, fails) in new.items():
                alive, aged = survival[self._lives[row]]
                inputs[row, 0], inputs[row, 1] = works * alive, fails + works * aged
            self._program.run(room.inputs, outputs[index * self._width :], room.scratch)
        for row, before in new.items():
            inputs[row] = before
        return outputs


def per_chain(draws: float) -> int:
    return BATCH * max(1, -int(-draws // (CHAINS * BATCH)))
