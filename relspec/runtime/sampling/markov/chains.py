"""Runs a fixed number of Metropolis–Hastings chains on the unknowns that factors tie together.

This module manages the state of the chains. The moves are chosen in `tuning.py`, and are carried out by the kernel in
`kernels/metropolis.py`.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.references import negated
from relspec.methods.counts import log_probability
from relspec.methods.marginals import moments
from relspec.runtime.kernels.copula import SCRATCH_ROWS
from relspec.runtime.kernels.layout import AgedState, State
from relspec.runtime.kernels.metropolis import advance
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns
from relspec.runtime.sampling.markov.fitted_proposals import MAX_FITS, FittedProposals
from relspec.runtime.sampling.markov.moves import Move, MovePacker, Sweep
from relspec.runtime.workers import CHAINS, Workers

_NO_TRACE = np.zeros((0, 0))
# The work between two checks for an interrupt from the user, in the nanoseconds of `MovePacker.cost`.
_WORK_BETWEEN_CHECKS = 5e7
# The overhead of Python for one run of the warm-up, in the same unit.
_RUN_OVERHEAD = 3e6
_LOG_OF_UNDERFLOW = -700


class Trace(NamedTuple):
    """The history of one run of the warm-up."""

    # [chain, unknown, p or q, sweep]
    probabilities: Floats
    # [chain, unknown, sweep]: ln(q/p). It has no rows unless there are life models or aged factors.
    log_odds: Floats
    # [chain, term, sweep]: each term of the log likelihood.
    log_terms: Floats
    # The acceptance rate of each move, over all chains.
    acceptance: dict[Move, float]


class Chain(NamedTuple):
    """The random number generator and the current state of one Markov chain."""

    random: np.random.Generator
    state: State
    # The work arrays for life models and aged factors, if there are any.
    aged: AgedState | None


class Chains:
    """A set of `CHAINS` Markov chains that use the same moves. Call `use` to set the moves before drawing."""

    def __init__(self, tied: CoupledUnknowns, workers: Workers, stream: int, scout_group: int = 0) -> None:
        """Start the chains. Each `stream`, and each `scout_group` in a search for modes, has its own random numbers."""
        self.tied = tied
        self.packer = MovePacker(tied)
        self.fitted = FittedProposals(tied.target.shapes)
        self.sweep: Sweep = {}
        self._workers = workers
        # The step size that each chain has learnt for each move, including moves that are no longer in use.
        self._step_sizes: dict[Move, Floats] = {}
        mean_q = np.clip(moments(tied.target.shapes)[:, 1], 1e-12, 1 - 1e-6)
        generators = workers.generators(stream, 0, scout_group) if scout_group else workers.generators(stream, 0)
        self.chains = [self._start(number, random, mean_q) for number, random in enumerate(generators)]

    def _start(self, number: int, random: np.random.Generator, mean_q: Floats) -> Chain:
        """Start an even chain at the means of the own densities. Scatter an odd chain widely, to find other modes."""
        is_scattered = random.random(len(mean_q)) < (number + 1) / CHAINS
        scattered = np.where(is_scattered, random.uniform(0.01, 0.99, len(mean_q)), mean_q)
        return self._chain_at(scattered if number % 2 else mean_q, random)

    def move_to(self, q: Floats) -> None:
        """Restart each chain at its row of `q` [chain, unknown], and keep the step sizes that it has learnt."""
        for number, chain in enumerate(self.chains):
            moved = self._chain_at(q[number].clip(1e-15, 1 - 1e-15), chain.random)
            self.chains[number] = moved._replace(state=moved.state._replace(tuning=chain.state.tuning))

    def _chain_at(self, q: Floats, random: np.random.Generator) -> Chain:
        """Return a chain whose unknowns have the given q. The kernel fills in the aged terms when it first runs."""
        tied = self.tied
        values, log_terms = tied.values_when_new(q), np.zeros(len(tied.scopes))
        events = tied.target.events.tolist()
        events_and_complements = values[np.array([events, list(map(negated, events))], np.intp)]
        log_terms[: len(events)] = tied.target.counts * log_probability(events_and_complements)
        points = np.column_stack([tied.probabilities(q), np.zeros(len(q))])
        tuning, old_points, new_terms = np.zeros((0, 3)), np.zeros((len(q), 4)), log_terms.copy()
        scratch = np.zeros(max(MAX_FITS, SCRATCH_ROWS * len(q)))
        state = State(points, values, log_terms, tuning, old_points, new_terms, scratch)
        return Chain(random, state, tied.ageing.new_state() if tied.ageing else None)

    def use(self, sweep: Sweep, thinning: Mapping[int, int] | None = None) -> None:
        """Set the moves, and the number of sweeps per draw for each cluster, which is 1 unless `thinning` gives it.

        Step sizes that were learnt earlier are kept. Afterwards `sweep_costs` has the cost of one sweep of each
        cluster, and `cost` is that of one draw.
        """
        for index, move in enumerate(self.sweep):
            self._step_sizes[move] = np.array([chain.state.tuning[index, 0] for chain in self.chains])
        self.sweep = {move: sweep[move] for move in sorted(sweep, key=self.packer.cluster_of)}
        self.thinning = dict(thinning or {})
        self._schedule = self.packer.pack(self.sweep, self.thinning, self.fitted)
        # [chain, move]: the step size, the number of proposals and the number accepted.
        tuning = np.zeros((CHAINS, len(sweep), 3))
        tuning[:, :, 0] = np.array([self._step_sizes.get(move, np.ones(CHAINS)) for move in self.sweep]).T
        self.chains = [
            chain._replace(state=chain.state._replace(tuning=chain_tuning))
            for chain, chain_tuning in zip(self.chains, tuning, strict=True)
        ]
        self.sweep_costs: dict[int, float] = {}
        for move, probability in sweep.items():
            cluster = self.packer.cluster_of(move)
            self.sweep_costs[cluster] = self.sweep_costs.get(cluster, 0.0) + probability * self.packer.cost(move)
        self.cost = sum(cost * self.thinning.get(cluster, 1) for cluster, cost in self.sweep_costs.items())

    def draws(self, chain: Chain, count: int, learning: float = 0.0, trace: Floats = _NO_TRACE) -> Floats:
        """Advance one chain, and return its next `count` draws as [unknown, 2, draw].

        For a design, the two entries are p and q. For an unknown of a life model, they are the argument of the formula
        and ln(q/p). `learning` is the rate at which step sizes adapt, and must be 0 for draws that are kept. If
        `trace` [term, draw] is given, the terms of the log likelihood are written to it.
        """
        # A draw is written down a column. Without the 8 spare columns, its rows would all compete for one cache set.
        out = np.empty((len(self.tied.cluster), 2, count + 8))
        ageing = self.tied.ageing.arrays if self.tied.ageing else None
        advance(
            chain.random, self.tied.target, ageing, self._schedule, chain.state, chain.aged, learning, count, out, trace
        )
        return out[:, :, :count]

    def branch(self, number: int) -> Chain:
        """Return a copy of a chain that can be advanced without affecting the original."""
        return copy.deepcopy(self.chains[number])

    def run(self, sweeps: int, learning: float = 0.0) -> Trace:
        """Advance all chains as part of the warm-up, and return their history. `learning` is as in `draws`."""
        sweeps_between_checks = max(1, int(_WORK_BETWEEN_CHECKS / self.cost))
        self._workers.spend(_RUN_OVERHEAD + CHAINS * sweeps * self.cost)
        probabilities = np.empty((CHAINS, len(self.tied.cluster), 2, sweeps))
        log_terms = np.empty((CHAINS, len(self.tied.scopes), sweeps))

        def run_chain(number: int) -> None:
            self.chains[number].state.tuning[:, 1:] = 0
            for start in range(0, sweeps, sweeps_between_checks):
                self._workers.check()
                count = min(sweeps_between_checks, sweeps - start)
                trace, columns = np.empty((len(self.tied.scopes), count)), slice(start, start + count)
                probabilities[number, :, :, columns] = self.draws(self.chains[number], count, learning, trace)
                log_terms[number, :, columns] = trace

        self._workers.each(run_chain, range(CHAINS), "Tuning the sampler")
        log_odds = np.zeros((CHAINS, 0, sweeps))
        if self.tied.ageing:
            # The kernel gave p and q for designs, but log odds for life models. The trace has both forms for all.
            designs = len(self.tied.designs)
            life_log_odds = probabilities[:, designs:, 1].copy()
            design_logs = np.log(np.maximum(probabilities[:, :designs], 1e-300))
            log_odds = np.concatenate([design_logs[:, :, 1] - design_logs[:, :, 0], life_log_odds], axis=1)
            probabilities[:, designs:] = np.exp(-np.logaddexp(0, np.stack([life_log_odds, -life_log_odds], axis=2)))
        _, proposed, accepted = np.sum([chain.state.tuning for chain in self.chains], axis=0).T
        acceptance = dict(zip(self.sweep, (accepted / np.maximum(proposed, 1)).tolist(), strict=True))
        return Trace(probabilities, log_odds, log_terms, acceptance)

    def log_likelihoods(self, tied: CoupledUnknowns) -> Floats:
        """Return the log likelihood at the current point of each chain, as the layout `tied` computes it.

        `tied` must have the same unknowns and terms as the chains' own layout, but may condense the ages differently.
        """
        assert tied.ageing is not None
        aged, no_draws, totals = tied.ageing.new_state(), np.empty((len(tied.cluster), 2, 0)), []
        for chain in self.chains:
            # When it is asked for no draws, the kernel only evaluates the aged terms.
            state = chain.state._replace(log_terms=chain.state.log_terms.copy())
            arrays = tied.ageing.arrays
            advance(chain.random, tied.target, arrays, self._schedule, state, aged, 0.0, 0, no_draws, _NO_TRACE)
            totals.append(state.log_terms.sum())
        return np.array(totals)

    def underflowed(self, chain: Chain) -> bool:
        """Return whether a chain is at a point where the likelihood underflows, and so cannot guide its moves."""
        counts, ageing = self.tied.target.counts, self.tied.ageing
        if ageing and chain.aged:
            # The work arrays may still contain a rejected proposal. Asking for no draws brings them up to date.
            self.draws(chain, 0)
            if ageing.underflowed(chain.aged):
                return True
        return bool((chain.state.log_terms[: len(counts)] < _LOG_OF_UNDERFLOW * counts).any())
