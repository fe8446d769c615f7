"""Chooses the step of one stage from a pilot sample, or finds that its weights are too uneven to be trusted.

Weights here are relative to their mean, so a step is also the number of proposals for each draw. Two things determine
the step:

- *Efficiency.* A short step makes many copies, which are worth less than independent draws. A long one wastes
  proposals.
- *Tails.* A region that needs many copies is seldom visited. A run that misses it would not only be biased, but would
  also overestimate its own accuracy. The step must therefore be long enough that the number of copies n has a mean n³,
  over the posterior, of at most `_MOST_MEAN_CUBED_COPIES`. That is E[w⁴]/step³, over the proposals. A region that needs
  100 copies can then contain no more than 8 millionths of the posterior.

If a proposal is itself one of m copies from an earlier stage, then n is m times as large.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from relspec.circuit.array_types import Floats
from relspec.plan.joint import JointModel
from relspec.runtime.sampling.unknown_rows import UnknownRows
from relspec.runtime.sampling.weighting.resampling import Proposals, ProposalStream, Stage, block_size
from relspec.runtime.sampling.weighting.tail_probes import Probes, tail_probes
from relspec.runtime.sampling.weighting.weights import Weights
from relspec.runtime.workers import Workers

# With a longer step, the pilot sample is too small to judge by, and Markov chains are usually faster.
LONGEST_STEP = 32.0
_CANDIDATE_STEPS = np.geomspace(1, LONGEST_STEP, 16)
_MOST_MEAN_CUBED_COPIES = 8.0
_PILOT_SIZE = 2048
# Below this, the probability of an event may have been limited to avoid underflow.
_LEAST_LOG_WEIGHT = -600.0
# A probe is left out if it could add no more than this to E[w⁴], even with a likelihood of 1.
_NEGLIGIBLE_MOMENT = 0.01


class Pilot(NamedTuple):
    """A pilot sample of the proposals of one stage."""

    proposals: Proposals
    weights: Weights
    rows: UnknownRows
    # [term, proposal]
    log_terms: Floats
    # [source, proposal], as in `History`.
    log_copies: Floats
    # [row, 2]: a proposal whose weight is typical of the posterior.
    typical: Floats


def efficiency(log_weights: Floats) -> float:
    """Return the effective fraction of a weighted sample, by Kish's formula."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def run_pilot(proposals: Proposals, weights: Weights, rows: UnknownRows, random: Generator, workers: Workers) -> Pilot:
    """Make and weight a pilot sample. Only its terms and one of its proposals are kept."""
    workers.spend(_PILOT_SIZE * (proposals.cost + weights.cost))
    stream, size = ProposalStream(proposals, random, ahead=0), block_size(rows, _PILOT_SIZE)
    log_terms, log_copies = [], []
    for _ in range(math.ceil(_PILOT_SIZE / size)):
        workers.check()
        block = stream.next(size)
        log_terms.append(weights.log_terms(block))
        log_copies.append(proposals.history(block).log_copies)
    log_weights = log_terms[-1].sum(axis=0)
    order = np.argsort(log_weights, kind="stable")
    cumulative = np.cumsum(np.exp(log_weights[order] - log_weights.max()))
    weighted_median = order[min(np.searchsorted(cumulative, cumulative[-1] / 2), size - 1)]
    typical = block[:, :, weighted_median].copy()
    return Pilot(proposals, weights, rows, np.hstack(log_terms), np.hstack(log_copies), typical)


def calibrated_stage(joint: JointModel, pilot: Pilot, later_work: float, workers: Workers) -> Stage | None:
    """Return the stage with the best step, or None if the step would be too long.

    `later_work` is the work that is done with each draw afterwards, as a multiple of the work of one proposal.
    """
    log_weights = pilot.log_terms.sum(axis=0)
    if not log_weights.max() > _LEAST_LOG_WEIGHT or efficiency(log_weights) < 1 / LONGEST_STEP:
        return None
    log_mean = float(log_weights.max() + np.log(np.exp(log_weights - log_weights.max()).mean()))
    weights = np.exp(log_weights - log_mean)
    fourth_moments = (weights**4 * np.exp(3 * pilot.log_copies)).mean(axis=1)
    fourth_moment, arriving_copies = float(fourth_moments.max()), np.exp(pilot.log_copies[fourth_moments.argmax()])
    if _shortest_safe_step(fourth_moment) <= LONGEST_STEP:
        fourth_moment = max(fourth_moment, _fourth_moment_of_tails(joint, pilot, log_mean, workers))
    step = max(_shortest_safe_step(fourth_moment), _most_efficient_step(weights, arriving_copies, later_work))
    if step > LONGEST_STEP:
        return None
    return Stage(pilot.proposals, pilot.weights, pilot.rows, log_mean + math.log(step), step)


def _shortest_safe_step(fourth_moment: float) -> float:
    return float((fourth_moment / _MOST_MEAN_CUBED_COPIES) ** (1 / 3))


def _most_efficient_step(weights: Floats, arriving_copies: Floats, later_work: float) -> float:
    """Return the step that needs the least work for one effective draw.

    The variance of a node's reliability comes mostly from the proposals with large weights, because both depend on the
    same failure probabilities. So each proposal's share of that variance is taken to grow with its weight.
    """
    copies = arriving_copies * weights / _CANDIDATE_STEPS[:, None]
    fractions = copies - np.floor(copies)
    # An effective draw takes E[n²]/E[n] draws, where n is the expected number of copies rounded up or down at random.
    draws_needed = (weights**2 * (copies + fractions * (1 - fractions) / np.maximum(copies, 1e-300))).sum(axis=1)
    return float(_CANDIDATE_STEPS[np.argmin(draws_needed * (_CANDIDATE_STEPS + later_work))])


def _fourth_moment_of_tails(joint: JointModel, pilot: Pilot, log_mean: float, workers: Workers) -> float:
    """Estimate what the far tails add to E[w⁴], from how much each probe raises the weight of a typical draw."""
    most_log_weight = Stage(pilot.proposals, pilot.weights, pilot.rows, log_mean, 1.0).most_log_copies
    all_probes = tail_probes(joint, pilot.proposals, pilot.rows, math.log(_NEGLIGIBLE_MOMENT) - 4 * most_log_weight)
    # The last column of each block is left unchanged, and gives the weight of the typical draw.
    most = block_size(pilot.rows, math.inf) - 1
    pieces = [each.selected(slice(at, at + most)) for each in all_probes for at in range(0, len(each.rows), most)]
    workers.spend(sum(len(piece.rows) for piece in pieces) * pilot.weights.cost)

    def moment_of(probes: Probes) -> float:
        workers.check()
        block = probes.around(pilot.typical, block_size(pilot.rows, len(probes.rows) + 1))
        earlier = pilot.proposals.history(block)
        # The earlier stages make a region more probable, and copy it. This is the weight with the same effect.
        log_inflation = earlier.log_weights - earlier.log_weights[-1] + 3 * earlier.log_copies.max(axis=0)
        logs = pilot.weights.log_weights(block) - log_mean + log_inflation / 4
        probed, typical = logs[: len(probes.rows)], logs[-1]
        # A weight that is not a number counts as raised, and then as infinite.
        is_raised = ~(probed <= typical)
        log_excess = probed[is_raised] + np.log(-np.expm1(typical - probed[is_raised]))
        return float(np.exp(np.fmin(4 * log_excess + probes.log_probabilities[is_raised], 100)).sum())

    return sum(map(moment_of, pieces))
