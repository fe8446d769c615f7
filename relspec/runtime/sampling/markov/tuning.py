"""Warms up the chains, and chooses the cheapest moves that mix well.

Nothing is tuned once draws are kept. The warm-up has the following stages.

1. Each chain moves into its nearest mode.
2. Designs are divided into blocks that are redrawn from their own densities. Most evidence changes those densities
   only a little, so this is nearly independent sampling.
3. A Gaussian copula is fitted, so that the unknowns of a life model can move together.
4. Small blocks whose posterior is shifted from their own densities get fitted beta proposals.
5. Unknowns that still mix slowly get fitted proposals, random-walk steps, and moves along ridges.
6. The most efficient of the candidate sweeps is chosen for each cluster, and then its thinning.

`kernels/layout.py` explains the kinds of move.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.runtime.kernels.layout import ALONG_LOG_P, ALONG_LOG_Q, CORRELATED, FITTED, REDRAW, STEP
from relspec.runtime.sampling.markov.blocks_of_unknowns import cluster_members, heavy_factors, split_evenly, swap_moves
from relspec.runtime.sampling.markov.chains import Chains, Trace
from relspec.runtime.sampling.markov.mixing import Mixing, thinning_for
from relspec.runtime.sampling.markov.moves import Move, Sweep
from relspec.runtime.sampling.markov.ridge_moves import ridge_moves
from relspec.runtime.workers import CHAINS

# The acceptance rates that the redraw of a small block, and of a large one, must reach.
_SMALL_BLOCK_ACCEPTANCE, _LARGE_BLOCK_ACCEPTANCE = 0.6, 0.85
# Blocks are not divided any further once there are about this many.
_MAX_BLOCKS = 2000
# A proposal that is fitted to more unknowns than this at once is seldom accepted.
_MAX_JOINT_MOVE_SIZE = 40
# For a cluster of up to this many unknowns, one such proposal may be able to replace all the other moves.
_MAX_SOLE_MOVE_SIZE = 12
# The limits for one run of the warm-up: the nanoseconds of `MovePacker.cost`, and the values in its trace.
_MAX_RUN_WORK, _MAX_RUN_VALUES = 6e9, 20_000_000
# The probability of attempting a move that is seldom accepted, but may be the only way between two modes.
_RARELY = 0.05
# Multipliers of the shapes of fitted betas. The fit is widened a little for a mild shift, and more if mixing is slow.
_CLOSE_FIT, _WIDE_FIT = 0.93, 0.8
# The copula is this much wider than the draws, because a chain gets stuck wherever its proposal is too narrow.
_EXPLORING_WIDENING, _FINAL_WIDENING = 1.15, 1.05
# Each round of fitting can make the copula several times narrower, so this many are enough for any number of trials.
_MAX_COPULA_ROUNDS = 14
# The sweeps for each later fit of the copula, and the autocorrelation time below which no more fits are made.
_REFIT_SWEEPS, _GOOD_ENOUGH_TIME = (96, 128, 256, 768), 2.2


def warm_up(chains: Chains, work_per_draw: float, is_long_run: bool) -> None:
    """Bring the chains to the posterior, and set their moves and their thinning.

    `work_per_draw` limits the nanoseconds of extra sweeps that thinning adds to each draw. With `is_long_run`, many
    draws will be made, so more work is spent on tuning.
    """
    _Tuner(chains, is_long_run).run(work_per_draw)


class _Tuner:
    """The stages of the warm-up for one set of chains."""

    def __init__(self, chains: Chains, is_long_run: bool) -> None:
        self._chains = chains
        self._is_long_run = is_long_run
        self._tied = tied = chains.tied
        self._clusters = cluster_members(tied)
        # For each cluster that has any: its designs and values, which can be redrawn from their own densities.
        self._redrawable = [
            block for members in self._clusters.values() if (block := tuple(filter(tied.has_own_density, members)))
        ]
        # The unknowns of each life model, except those whose only unknown is a value.
        self._life_blocks = [
            life_model.unknowns
            for life_model in tied.life_models.values()
            if not life_model.compiled.life_model.sole_value
        ]
        self._aged_clusters = {int(tied.cluster[scope[0]]) for scope in tied.scopes[len(tied.target.events) :]}
        # Aged terms are so expensive that one move of a whole cluster may be more efficient than several small moves.
        self._whole_cluster_moves = [
            Move(CORRELATED, members)
            for label, members in self._clusters.items()
            if label in self._aged_clusters and len(members) <= _MAX_JOINT_MOVE_SIZE
        ]

    def run(self, work_per_draw: float) -> None:
        """Run all the stages, and leave the chains ready to draw."""
        first_trace = self._reach_nearest_mode()
        sweep = self._choose_redraws()
        if self._life_blocks or self._whole_cluster_moves or any(move.kind == CORRELATED for move in sweep):
            sweep = self._add_copula_moves(sweep, first_trace)
        sweep, trace = self._add_fitted_betas(sweep)
        mixing = Mixing(self._tied, trace)
        times, slow = mixing.by_cluster(), mixing.slow_unknowns()
        candidates = self._stronger_sweeps(sweep, slow, trace) if slow else []
        has_small_cluster = any(len(move.proposed) <= _MAX_SOLE_MOVE_SIZE for move in self._whole_cluster_moves)
        if has_small_cluster or (slow and self._whole_cluster_moves):
            candidates = [*candidates, sweep, self._with_whole_cluster_moves(sweep)]
        if candidates:
            sweep, times = self._most_efficient(candidates, 256 if slow else 64)
        self._chains.use(sweep, self._affordable_thinning(times, work_per_draw))
        if slow:
            self._chains.run(16)

    def _affordable_thinning(self, times: dict[int, float], work_per_draw: float) -> dict[int, int]:
        """Return the sweeps per draw for each cluster, with the extra sweeps scaled down if they cost too much."""
        extra_sweeps = {label: thinning_for(time) - 1 for label, time in times.items()}
        extra_work = sum(self._chains.sweep_costs[label] * extra for label, extra in extra_sweeps.items())
        reduction = max(extra_work / work_per_draw, 1.0)
        return {label: 1 + int(extra / reduction) for label, extra in extra_sweeps.items()}

    def _run_with(self, sweep: Sweep, wanted: int, minimum: int, learning: float = 0.0) -> Trace:
        """Run the chains with these moves for `wanted` sweeps, or for as few as `minimum` if they are expensive."""
        chains = self._chains
        chains.use(sweep)
        affordable = min(_MAX_RUN_WORK / chains.cost, _MAX_RUN_VALUES / len(self._tied.cluster)) / CHAINS
        return chains.run(max(minimum, min(wanted, int(affordable))), learning)

    def _reach_nearest_mode(self) -> Trace:
        """Move each chain into its nearest mode. With redraws alone, it would stick wherever the factors are large."""
        moves = [Move(STEP, block) for block in self._redrawable]
        pieces = [piece for block in self._redrawable for piece in split_evenly(block, 32)]
        moves += [Move(kind, piece) for piece in pieces for kind in (STEP, REDRAW)]
        moves += [Move(REDRAW, block) for block in self._life_blocks]
        moves += [Move(STEP, (unknown,)) for block in self._life_blocks for unknown in block]
        return self._run_with(dict.fromkeys(moves, 1.0), 40, 20, learning=0.5)

    def _choose_redraws(self) -> Sweep:
        """Return redraws of the largest blocks that are usually accepted, which are found by repeated halving.

        Aged factors are too expensive to evaluate for many small blocks. In their clusters, a block of moderate size
        with a low acceptance rate gets a copula move instead of being halved.
        """
        sweep: Sweep = {}
        pending = [Move(REDRAW, block) for block in self._redrawable]
        while pending:
            acceptance = self._run_with(dict.fromkeys(pending, 1.0), 10, 10).acceptance
            may_split = len(sweep) + len(pending) < _MAX_BLOCKS + len(self._clusters)
            halves = []
            for move in pending:
                size, is_aged = len(move.proposed), self._chains.packer.cluster_of(move) in self._aged_clusters
                # Halving a large block adds little cost, so it needs a higher acceptance rate to stay whole.
                is_poor = acceptance[move] < (_SMALL_BLOCK_ACCEPTANCE if size < 4 else _LARGE_BLOCK_ACCEPTANCE)
                if is_poor and is_aged and size <= _MAX_JOINT_MOVE_SIZE // 2:
                    sweep |= {move: _RARELY, move._replace(kind=CORRELATED): 1.0}
                elif is_poor and may_split and size > 1:
                    halves += [Move(REDRAW, half) for half in split_evenly(move.proposed, 2)]
                else:
                    sweep[move] = 1.0
            pending = halves
        return sweep

    def _with_whole_cluster_moves(self, sweep: Sweep) -> Sweep:
        """Return a sweep that uses the moves of whole clusters, and only rarely the other moves of those clusters."""
        cluster_of = self._chains.packer.cluster_of
        labels = set(map(cluster_of, self._whole_cluster_moves))
        rare = {move: probability * _RARELY for move, probability in sweep.items() if cluster_of(move) in labels}
        return sweep | rare | dict.fromkeys(self._whole_cluster_moves, 1.0)

    def _add_copula_moves(self, redraws: Sweep, trace: Trace) -> Sweep:
        """Fit the copula, starting from `trace`, and return the redraws together with the moves of the life models.

        Fitting alternates with sampling until the distribution of the draws stops changing.
        """
        fitted = self._chains.fitted
        life_moves = {Move(CORRELATED, block): 1.0 for block in self._life_blocks}
        life_moves |= {Move(REDRAW, block): _RARELY for block in self._life_blocks}
        swaps = swap_moves(self._tied)
        exploring = redraws | life_moves | swaps | dict.fromkeys(self._whole_cluster_moves, 1.0)
        exploring |= {Move(STEP, (unknown,)): 0.2 for block in self._life_blocks for unknown in block}
        exploring |= {Move(STEP, piece): 0.2 for block in self._redrawable for piece in split_evenly(block, 16)}
        for round_number in range(_MAX_COPULA_ROUNDS):
            previous = _second_half(trace.log_odds)
            fitted.fit_copula(previous, _EXPLORING_WIDENING)
            trace = self._run_with(exploring, 40, 24, learning=0.3)
            if round_number > 0 and _have_similar_quantiles(previous, _second_half(trace.log_odds)):
                break
        fitted.fit_copula(trace.log_odds, _EXPLORING_WIDENING)
        # Each fit mixes better than the previous one, and so provides better draws for the next.
        for sweeps in _REFIT_SWEEPS if self._is_long_run else _REFIT_SWEEPS[:2]:
            trace = self._run_with(redraws | life_moves | swaps, sweeps, 24, learning=0.1)
            fitted.fit_copula(trace.log_odds, _FINAL_WIDENING)
            if max(Mixing(self._tied, trace).by_cluster().values()) < _GOOD_ENOUGH_TIME:
                break
        # A swap that is seldom accepted is attempted less often.
        swaps = {move: probability * (_RARELY + 0.3 * trace.acceptance[move]) for move, probability in swaps.items()}
        return redraws | life_moves | swaps

    def _add_fitted_betas(self, sweep: Sweep) -> tuple[Sweep, Trace]:
        """Give fitted proposals to small blocks that the evidence only shifts. Return the sweep and a trace of it."""
        trace = self._run_with(sweep, 96 if self._aged_clusters else 48, 24)
        small = [move for move in sweep if move.kind == REDRAW and sweep[move] == 1 and len(move.proposed) <= 8]
        if shifted := [move for move in small if 0.15 < trace.acceptance[move] < 0.92]:
            self._chains.fitted.fit_betas(trace.probabilities, _CLOSE_FIT)
            sweep = sweep | dict.fromkeys(shifted, _RARELY) | {move._replace(kind=FITTED): 1.0 for move in shifted}
            trace = self._run_with(sweep, 128, 24)
            self._chains.fitted.fit_betas(trace.probabilities, _CLOSE_FIT)
        return sweep, trace

    def _stronger_sweeps(self, sweep: Sweep, slow: set[int], trace: Trace) -> list[Sweep]:
        """Return tuned sweeps with more moves for the slow unknowns: one with any ridge moves, and one without."""
        without_ridges = self._with_moves_for_slow(sweep, slow)
        heavy, random = heavy_factors(self._tied, slow), np.random.default_rng(0)
        heavy_scopes = [scope for scope, _ in heavy]
        ridges: Sweep = {}
        for scope, event in heavy:
            if len(scope) > 1:
                without_ridges |= {Move(STEP, scope): 1.0, Move(FITTED, scope): 1.0}
                ridges |= dict(ridge_moves(scope, self._tied.success_event(event), heavy_scopes, random))
        all_moves = without_ridges | ridges
        for sweeps, learning in ((100, 0.5), (150, 0.3), (200, 0.1), (300, 0.05)):
            self._refit_proposals(trace)
            trace = self._run_with(all_moves, sweeps, 24, learning)
        self._refit_proposals(trace)
        # A move that is seldom accepted is attempted less often.
        tuned = {
            move: probability * min(1.0, _RARELY + 6 * trace.acceptance[move])
            for move, probability in all_moves.items()
        }
        return [tuned, {move: tuned[move] for move in without_ridges}] if ridges else [tuned]

    def _with_moves_for_slow(self, sweep: Sweep, slow: set[int]) -> Sweep:
        """Return the sweep with added moves for the slow unknowns, both singly and jointly within each cluster."""
        ineffective = [move for move in sweep if move.kind in (REDRAW, FITTED) and slow.issuperset(move.proposed)]
        moves = sweep | dict.fromkeys(ineffective, 0.2)
        for members in self._clusters.values():
            block = tuple(unknown for unknown in members if unknown in slow)
            for piece in split_evenly(block, _MAX_BLOCKS):
                if self._tied.has_own_density(piece[0]):
                    moves |= {Move(FITTED, piece): 1.0, Move(STEP, piece): 0.5}
                else:
                    moves[Move(STEP, piece)] = 0.2
            if 0 < len(block) <= _MAX_JOINT_MOVE_SIZE:
                moves[Move(FITTED, block, by_chain=True)] = 1.0
            if 1 < len(block) <= _MAX_JOINT_MOVE_SIZE:
                moves |= {Move(ALONG_LOG_P, block): 1.0, Move(ALONG_LOG_Q, block): 0.5}
        return moves | dict.fromkeys(self._whole_cluster_moves, 1.0)

    def _refit_proposals(self, trace: Trace) -> None:
        self._chains.fitted.fit_betas(trace.probabilities, _WIDE_FIT)
        if self._tied.ageing:
            self._chains.fitted.fit_copula(trace.log_odds, _FINAL_WIDENING)

    def _most_efficient(self, candidates: list[Sweep], sweeps: int) -> tuple[Sweep, dict[int, float]]:
        """Run each candidate, and give each cluster the one that needs the least work for an independent draw.

        Return the combined sweep, and the autocorrelation time of each cluster with it.
        """
        chains = self._chains
        # Both lists have an entry for each candidate, which has a number for each cluster.
        times, work = [], []
        for candidate in candidates:
            candidate_times = Mixing(self._tied, self._run_with(candidate, sweeps, 32)).by_cluster()
            times.append(candidate_times)
            work.append({label: time * chains.sweep_costs[label] for label, time in candidate_times.items()})
        best = {label: int(np.argmin([by_cluster[label] for by_cluster in work])) for label in self._clusters}
        combined = {
            move: probability
            for index, candidate in enumerate(candidates)
            for move, probability in candidate.items()
            if best[chains.packer.cluster_of(move)] == index
        }
        chains.use(combined)
        return combined, {label: times[index][label] for label, index in best.items()}


def _second_half(draws: Floats) -> Floats:
    """Return the later half of the sweeps of `draws` [chain, unknown, sweep]."""
    return draws[:, :, draws.shape[2] // 2 :]


def _have_similar_quantiles(before: Floats, after: Floats) -> bool:
    """Return whether every unknown has about the same median and spread in two runs [chain, unknown, sweep]."""
    low, median, high = np.quantile(before, [0.1, 0.5, 0.9], axis=(0, 2))
    new_low, new_median, new_high = np.quantile(after, [0.1, 0.5, 0.9], axis=(0, 2))
    narrower, wider = np.sort([high - low, new_high - new_low], axis=0)
    return bool(((wider <= 1.7 * narrower) & (abs(median - new_median) <= 0.3 * wider)).all())
