"""Measures how well the chains mix, as integrated autocorrelation times.

The autocorrelation time of a quantity is the number of sweeps that give as much information about it as one
independent draw.
"""

from __future__ import annotations

import math

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.runtime.kernels.layout import REDRAW
from relspec.runtime.sampling.markov.chains import Trace
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns

# Thinning aims at the first autocorrelation time. A time above the second calls for stronger moves.
_WELL_MIXED_TIME = 2.5
_SLOW_TIME = 5.0
# An unknown counts as stuck unless some move of it has an acceptance rate above this.
_MIN_ACCEPTANCE = 0.3
# Redraws with an acceptance rate above this give nearly independent draws.
_NEARLY_INDEPENDENT_ACCEPTANCE = 0.8


def autocorrelation_times(draws: Floats) -> Floats:
    """Estimate the autocorrelation time of each row of `draws` [chain, row, sweep].

    The autocorrelations at lags 1, 2, 4, ... come from the variogram and the variance over all chains, so chains that
    disagree count as slow. They are made to decrease, are cut off once they are small, and are summed by the trapezoid
    rule. After the last lag they are assumed to decay geometrically.
    """
    sweeps = draws.shape[2]
    centred = draws - draws.mean(axis=(0, 2), keepdims=True)
    centred /= np.maximum(np.abs(centred).max(axis=(0, 2), keepdims=True), 1e-300)
    variance = (centred**2).mean(axis=(0, 2))
    times, previous, previous_lag = np.zeros(len(variance)), np.ones(len(variance)), 0
    for power in range(int(math.log2(sweeps))):
        lag = 2**power
        variogram = ((centred[:, :, lag:] - centred[:, :, :-lag]) ** 2).mean(axis=(0, 2))
        estimate = 1 - variogram / np.maximum(2 * variance, 1e-300)
        correlation = np.where(previous > 0.08, np.clip(estimate, 0, previous), 0)
        times += (previous + correlation) * (lag - previous_lag)
        previous, previous_lag = correlation, lag
    tail = 2 * previous * previous_lag / -np.log(np.clip(previous, 1e-9, 0.99))
    return np.where(variance > 0, times + tail, 1.0)


def mixing_times(draws: Floats) -> Floats:
    """Estimate the autocorrelation time of each row of probabilities [chain, row, working or failing, sweep].

    The estimate uses the smaller of the two probabilities.
    """
    smaller_side = draws.mean(axis=(0, 3)).argmin(axis=1)
    # The square root reduces the rare large values of a skewed distribution, which would make the estimate noisy.
    return autocorrelation_times(np.sqrt(draws[:, np.arange(len(smaller_side)), smaller_side]))


def thinning_for(time: float) -> int:
    """Return the number of sweeps to make for each kept draw, given the autocorrelation time."""
    return max(1, round(time / _WELL_MIXED_TIME))


class Mixing:
    """The autocorrelation times of the unknowns and of the terms of the likelihood, in one run of the warm-up."""

    def __init__(self, tied: CoupledUnknowns, trace: Trace) -> None:
        self._tied = tied
        self._acceptance = trace.acceptance
        # Among many unknowns and terms, some look slow by chance. Those that are nearly always redrawn cannot be slow.
        redrawn = {
            unknown
            for move, rate in trace.acceptance.items()
            if move.kind == REDRAW and rate > _NEARLY_INDEPENDENT_ACCEPTANCE
            for unknown in move.proposed
        }
        self._unknown_times = mixing_times(trace.probabilities)
        self._unknown_times[list(redrawn)] = self._unknown_times[list(redrawn)].clip(max=_WELL_MIXED_TIME)
        self._term_times = [
            (scope, min(time, _WELL_MIXED_TIME) if redrawn.issuperset(scope) else time)
            for scope, time in zip(tied.scopes, autocorrelation_times(trace.log_terms).tolist(), strict=True)
        ]

    def slow_unknowns(self) -> set[int]:
        """Return the unknowns that mix slowly, whose moves are seldom accepted, or that are in a slowly mixing term."""
        slow = set(np.flatnonzero((self._unknown_times > _SLOW_TIME) & (self._tied.cluster >= 0)).tolist())
        moving = {
            unknown for move, rate in self._acceptance.items() if rate > _MIN_ACCEPTANCE for unknown in move.proposed
        }
        slow.update(unknown for move in self._acceptance for unknown in move.proposed if unknown not in moving)
        slow.update(unknown for scope, time in self._term_times if time > 1.5 * _SLOW_TIME for unknown in scope)
        return slow

    def by_cluster(self) -> dict[int, float]:
        """Return the autocorrelation time of each cluster, which is that of its slowest term or unknown.

        The slowest 5% of the unknowns in each term are ignored, because the estimates are noisy.
        """
        times: dict[int, float] = {}
        for scope, term_time in self._term_times:
            label = int(self._tied.cluster[scope[0]])
            unknown_time = float(np.sort(self._unknown_times[list(scope)])[-1 - len(scope) // 20])
            times[label] = max(times.get(label, 1.0), term_time, unknown_time)
        return times
