"""Several Markov chains on the designs that factors tie together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec.circuit.evaluation import evaluate
from relspec.circuit.operations import Floats, Ints
from relspec.compiler.joint import in_series
from relspec.compiler.likelihood import Factor, Posterior
from relspec.methods.counts import log_chance
from relspec.methods.marginals import moments
from relspec.runtime.metropolis import State, Target, advance
from relspec.runtime.moves import Move, Packer
from relspec.runtime.workers import CHAINS, Workers

NO_TRACE = np.zeros((0, 0))
# Work between two looks at whether the user has interrupted, in the nanoseconds of `Packer.cost`.
_STRETCH = 5e7


class Trace(NamedTuple):
    """[chain, design, p or q, sweep], [chain, factor, sweep], and the share of its tries that each move won."""

    designs: Floats
    factors: Floats
    acceptance: dict[Move, float]


class Chains:
    def __init__(self, posterior: Posterior, factors: Sequence[Factor], workers: Workers, stream: int) -> None:
        joint = posterior.joint
        self.circuit, self.inputs, references = joint.circuit.cut_to([factor.reference for factor in factors])
        self.cluster: Ints = posterior.cluster[self.inputs].astype(np.int32)
        self.scopes = [tuple(np.searchsorted(self.inputs, factor.scope).tolist()) for factor in factors]
        self.target = Target(
            self.circuit.operations,
            self.circuit.parameters,
            posterior.shapes[self.inputs],
            joint.when_new[self.inputs],
            references,
            np.array([factor.count for factor in factors]),
            np.arange(len(self.inputs), dtype=np.int32),
        )
        self.packer = Packer(self.circuit, references, self.cluster)
        self.fits = np.ones((CHAINS + 1, len(self.inputs), 3))
        self._visited = np.zeros((4 * CHAINS, len(self.inputs), 2))
        self._workers = workers
        self._random = workers.generators(stream, 0)
        self._steps: dict[Move, Floats] = {}
        self._moves: list[Move] = []
        own = np.clip(moments(self.target.shapes)[:, 1], 1e-12, 1 - 1e-6)
        self.states = [self._start(chain, own) for chain in range(CHAINS)]

    def _start(self, chain: int, own: Floats) -> State:
        """Half the chains start at the designs' own means, and half are scattered far and wide, to find every mode."""
        random = self._random[chain]
        far = np.where(random.random(len(own)) < (chain + 1) / CHAINS, random.uniform(0.01, 0.99, len(own)), own)
        q = np.where(self.cluster < 0, 0.0, far if chain % 2 else own)
        values = evaluate(self.circuit, self._scaled(q))
        happens, other = values[self.target.factors], values[self.target.factors ^ 1]
        logs = np.where(other < 1e-3, np.log1p(-np.minimum(other, 1e-3)), np.log(np.maximum(happens, 1e-320)))
        points = np.stack([1 - q, q, np.zeros_like(q)], axis=1)
        room = np.zeros((len(q), 4)), logs.copy(), np.zeros(len(self.fits))
        return State(points, values, logs, np.zeros((0, 3)), *room)

    def use(self, chances: Mapping[Move, float], sweeps: dict[int, int] | None = None) -> None:
        """Sets the moves, each with its chance of being made in a sweep. Step sizes that were learnt are kept."""
        for index, move in enumerate(self._moves):
            self._steps[move] = np.array([state.tuning[index, 0] for state in self.states])
        self.chances, self.sweeps = chances, sweeps or {}
        self._moves = sorted(chances, key=self.packer.cluster_of)
        self.schedule = self.packer.pack(
            self._moves, [chances[move] for move in self._moves], self.sweeps, self.fits, self._visited
        )
        tuning = np.zeros((CHAINS, len(self._moves), 3))
        tuning[:, :, 0] = np.array([self._steps.get(move, np.ones(CHAINS)) for move in self._moves]).T
        self.states = [state._replace(tuning=own) for state, own in zip(self.states, tuning, strict=True)]
        self.costs: dict[int, float] = {}
        for move, chance in chances.items():
            cluster = self.packer.cluster_of(move)
            self.costs[cluster] = self.costs.get(cluster, 0.0) + chance * self.packer.cost(move)
        self.cost = sum(cost * self.sweeps.get(cluster, 1) for cluster, cost in self.costs.items())

    def run(self, draws: int, learning: float = 0.0) -> Trace:
        stretch = max(1, int(_STRETCH / self.cost))
        designs = np.empty((CHAINS, len(self.inputs), 2, draws))
        factors = np.empty((CHAINS, len(self.scopes), draws))

        def run_chain(chain: int) -> None:
            self.states[chain].tuning[:, 1:] = 0
            for start in range(0, draws, stretch):
                self._workers.check()
                count = min(stretch, draws - start)
                out, trace = np.empty((len(self.inputs), 2, count)), np.empty((len(self.scopes), count))
                advance(
                    self._random[chain], self.target, self.schedule, self.states[chain], learning, count, out, trace
                )
                designs[chain, :, :, start : start + count], factors[chain, :, start : start + count] = out, trace

        self._workers.each(run_chain, range(CHAINS), "Tuning the sampler")
        _, tries, wins = sum(state.tuning for state in self.states).T  # type: ignore[union-attr]
        return Trace(designs, factors, dict(zip(self._moves, (wins / np.maximum(tries, 1)).tolist(), strict=True)))

    def fit_to(self, trace: Trace, sharpness: float = 0.8) -> None:
        """A beta distribution for each design, over all chains and within each, a little wider than the draws.

        It rests on Cov(q, ln(q/p)) = 1/(a + b), which follows a spike at 1 far better than the variance does.
        """
        late = trace.designs[..., np.linspace(trace.designs.shape[3] // 2, trace.designs.shape[3] - 1, 4).astype(int)]
        logs = np.stack([log_chance(late), log_chance(late[:, :, ::-1])], axis=3)
        self._visited[:] = logs.transpose(0, 2, 1, 3).reshape(self._visited.shape)
        pooled = np.concatenate(list(trace.designs), axis=2)
        for fit, draws in enumerate([pooled, *trace.designs]):
            p, q = np.maximum(draws[:, 0], 1e-300), np.maximum(draws[:, 1], 1e-300)
            log_odds, means = np.log(q) - np.log(p), np.stack([p.mean(axis=1), q.mean(axis=1)], axis=1)
            smaller = np.where(means[:, 1:] < 0.5, q - means[:, 1:], means[:, :1] - p)
            covariance = (smaller * (log_odds - log_odds.mean(axis=1, keepdims=True))).mean(axis=1)
            shapes = sharpness * means / np.maximum(covariance, 1e-16)[:, None]
            usable = (np.ptp(log_odds, axis=1) > 0) & (shapes.min(axis=1) > 1e-6)
            own = self.target.shapes[:, :2] + np.outer(self.target.shapes[:, 2] - 1, [0, 1])
            self.fits[fit, :, :2] = shapes = np.where(usable[:, None], shapes, np.maximum(own, 1e-6))
            self.fits[fit, :, 2] = [math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b) for a, b in shapes.tolist()]

    @cached_property
    def upright(self) -> Ints:
        """Each factor's reference, turned to the side that better designs make more likely."""
        factors = self.target.factors
        perfect, poor = (evaluate(self.circuit, self._scaled(np.where(self.cluster < 0, 0, q))) for q in (0.0, 0.5))
        return factors ^ (perfect[factors] - perfect[factors ^ 1] < poor[factors] - poor[factors ^ 1])

    def _scaled(self, q: Floats) -> Floats:
        return in_series(np.stack([1 - q, q]), self.target.when_new.T).T

    def underflowed(self) -> bool:
        """Whether some chain is where the evidence is too improbable for floating point to guide it."""
        return any(state.log_factors.min() < -700 for state in self.states)
