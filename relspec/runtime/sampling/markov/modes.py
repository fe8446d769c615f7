"""Finds the separate modes that a `not` gate can give a posterior, and adds moves that jump between them.

*Scouts* are extra chains that start at random points and use only random-walk steps. Each therefore ends in the mode
nearest to its start, however little weight that mode has. A beta fit to each scout is added to the mixture from which
the main chains propose jumps.

The main chains are then restarted in different modes. If the jumps work, the chains soon forget where they started.
If not, the chains disagree, and the convergence check reports that.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.methods.counts import log_probability
from relspec.runtime.kernels.layout import FITTED, STEP
from relspec.runtime.sampling.markov.chains import Chains, Trace
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns, Unknowns
from relspec.runtime.sampling.markov.fitted_proposals import MAX_SCOUTS
from relspec.runtime.sampling.markov.moves import Move, Sweep
from relspec.runtime.workers import CHAINS, Workers

# The sweeps in which a scout reaches its mode, in which a mode is sampled, and that are discarded after the restart.
_CLIMBING_SWEEPS, _SAMPLING_SWEEPS, _BURN_IN_SWEEPS = 200, 120, 32
# An unknown separates modes if the scouts' means of its log odds span this many standard deviations within a scout.
_MIN_SEPARATION = 4.0
# A mode whose log weight is this far below the greatest is negligible, even though the weights are rough estimates.
_NEGLIGIBLE_LOG_RATIO = 18.0
# The shapes of each beta fit are multiplied by this to widen it, because a scout has seen only part of its mode.
_SHARPNESS = 0.6
# The most unknowns in one jump, and the most jump moves in one cluster.
_MAX_JUMP_SIZE, _MAX_JUMPS = 40, 24


def add_jumps_between_modes(chains: Chains, workers: Workers, stream: int) -> None:
    """Search for separate modes. If there are any, add jump moves to the chains and spread them over the modes."""
    tied = chains.tied
    traces = [_run_scouts(tied, workers, stream, group) for group in range(1, 1 + MAX_SCOUTS // CHAINS)]
    # The first axis of each of the following arrays is the scout.
    probabilities = np.concatenate([trace.probabilities for trace in traces])
    log_terms = np.concatenate([trace.log_terms for trace in traces])
    log_p = log_probability(probabilities).clip(-700, -1e-300)
    log_q = log_probability(probabilities[:, :, ::-1]).clip(-700, -1e-300)
    log_odds = log_q - log_p
    means, deviations = log_odds.mean(axis=2), log_odds.std(axis=2) + 1e-9
    # The weight of a mode is roughly its density times its volume. An unknown contributes its own density, on the
    # scale of log odds, and its standard deviation on that scale.
    a, b, c = tied.target.shapes.T[:, :, None]
    contributions = (a * log_p + b * log_q + (c - 1) * np.log(-log_p)).mean(axis=2) + np.log(deviations)

    starting_q = np.array([chain.state.points[:, 1] for chain in chains.chains])
    jumps: Sweep = {}
    for label in np.unique(tied.cluster[tied.cluster >= 0]).tolist():
        members = np.flatnonzero(tied.cluster == label)
        terms = sorted({term for unknown in members for term in tied.terms_of[unknown]})
        log_weights = contributions[:, members].sum(axis=1) + log_terms[:, terms].mean(axis=2).sum(axis=1)
        relevant = np.flatnonzero(log_weights > log_weights.max() - _NEGLIGIBLE_LOG_RATIO - np.sqrt(len(members)))
        positions = means[np.ix_(relevant, members)] / np.median(deviations[np.ix_(relevant, members)], axis=0)
        if separating := tuple(members[np.ptp(positions, axis=0) > _MIN_SEPARATION].tolist()):
            jumps |= _jump_moves(tied, tuple(members.tolist()), separating, terms)
            chosen = relevant[_farthest_apart(positions, int(log_weights[relevant].argmax()))]
            starting_q[:, members] = probabilities[:, :, 1, -1][np.ix_(chosen, members)]
    if jumps:
        chains.fitted.add_scouts(probabilities, chains.run(_SAMPLING_SWEEPS).probabilities, _SHARPNESS)
        chains.move_to(starting_q)
        chains.use(chains.sweep | jumps, chains.thinning)
        chains.run(_BURN_IN_SWEEPS)


def _run_scouts(tied: CoupledUnknowns, workers: Workers, stream: int, group: int) -> Trace:
    """Run one group of `CHAINS` scouts from random points, and return their draws after they have reached a mode."""
    scouts = Chains(tied, workers, stream, group)
    scouts.move_to(np.array([chain.random.uniform(0.01, 0.99, len(tied.cluster)) for chain in scouts.chains]))
    scouts.use({Move(STEP, (unknown,)): 1.0 for unknown in np.flatnonzero(tied.cluster >= 0).tolist()})
    scouts.run(_CLIMBING_SWEEPS, learning=0.4)
    return scouts.run(_SAMPLING_SWEEPS, learning=0.05)


def _jump_moves(tied: CoupledUnknowns, members: Unknowns, separating: Unknowns, terms: list[int]) -> Sweep:
    """Return jumps of a whole cluster, of all its unknowns that separate modes, and of those within each term."""
    by_term = (tuple(unknown for unknown in separating if unknown in tied.scopes[term]) for term in terms)
    blocks = [block for block in dict.fromkeys([members, separating, *by_term]) if 0 < len(block) <= _MAX_JUMP_SIZE]
    return {Move(FITTED, block, by_chain=True): 1.0 for block in blocks[:_MAX_JUMPS]}


def _farthest_apart(points: Floats, first: int) -> list[int]:
    """Choose a row of `points` for each chain. After `first`, each is the one farthest from all the rows chosen."""
    chosen, distances = [first], np.full(len(points), np.inf)
    while len(chosen) < CHAINS:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(distances.argmax()))
    return chosen
