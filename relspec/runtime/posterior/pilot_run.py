"""Makes a short preliminary run of the sampler, which decides how the draws of the main run are summed.

The main run does not store its draws. It must therefore know in advance roughly where each mean and each quantile lies,
to centre its sums and to choose the *window* (the range of keys) of each histogram. `running_sums.py` defines the keys.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.questions import Bound, Claim, Correlation, are_reached
from relspec.runtime.posterior.running_sums import SumSettings, histogram_keys
from relspec.runtime.sampling.posterior_draws import BATCH
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.workers import CHAINS

# From this many rows upwards, each chain makes one batch of draws instead of four.
_MANY_ROWS = 500


class Pilot(NamedTuple):
    """The results of a pilot run."""

    summing: SumSettings
    # For each claim, the fraction of the draws in which it was satisfied.
    claim_probabilities: Floats


def run_pilot(
    sampler: Sampler,
    rows: int,
    bounds: Sequence[Bound],
    claims: Sequence[Claim],
    correlations: Sequence[Correlation],
) -> Pilot:
    """Make a few draws, and return the settings for the sums of the main run and a rough probability for each claim.

    The questions refer to the sampler's `rows` by number. In the main run, one row for each claim follows those.
    """
    bound_rows, claimed_rows = [bound.reference for bound in bounds], [claim.reference for claim in claims]
    reached = are_reached(claims)
    draws_per_chain = BATCH * (4 if rows < _MANY_ROWS else 1)
    keys_by_chain: list[list[Floats]] = [[] for _ in range(CHAINS)]
    totals = np.zeros((CHAINS, rows, 2))
    satisfied = np.zeros((CHAINS, len(claims)))

    def consume(chain: int, segment: Floats) -> None:
        keys_by_chain[chain].append(histogram_keys(segment[bound_rows]))
        totals[chain] += segment.sum(axis=2)
        satisfied[chain] += reached(segment[claimed_rows]).sum(axis=1)

    sampler.run(draws_per_chain, consume)
    means = totals.sum(axis=0) / (CHAINS * draws_per_chain)
    centre = np.concatenate([means.min(axis=1), np.full(len(claims), 0.5)])
    keys = np.concatenate([part for parts in keys_by_chain for part in parts], axis=1)
    keys.sort(axis=1)
    confidences = np.array([bound.confidence.value for bound in bounds])
    summing = SumSettings(
        side=np.concatenate([means.argmin(axis=1), np.zeros(len(claims))]).astype(np.int32),
        centre=centre,
        scale=np.maximum(centre, 1e-140),
        histogram_rows=np.array(bound_rows, np.int32),
        windows=widened(_windows_around_quantiles(keys, confidences)),
        pairs=np.array(correlations, np.int32).reshape(-1, 2),
    )
    return Pilot(summing, satisfied.mean(axis=0) / draws_per_chain)


def _windows_around_quantiles(sorted_keys: Floats, levels: Floats) -> Floats:
    """Return a window [bound, low or high] that is likely to contain the quantile of each row at its level.

    `sorted_keys` is [bound, draw]. A window reaches a little over ten binomial standard errors to each side of its
    level. Where that passes the first or last draw, the window is extended by the whole range of the draws.
    """
    draws = sorted_keys.shape[1]

    def keys_at(fractions: Floats) -> Floats:
        return sorted_keys[np.arange(len(fractions)), np.clip(fractions * draws, 0, draws - 1).astype(int)]

    half_width = 10 * np.sqrt(levels * (1 - levels) / draws) + 0.003
    whole_range = sorted_keys[:, -1] - sorted_keys[:, 0]
    low = keys_at(levels - half_width) - np.where(levels < half_width, whole_range, 0.0)
    high = keys_at(levels + half_width) + np.where(levels + half_width > 1, whole_range, 0.0)
    return np.stack([low, high], axis=1)


def widened(windows: Floats) -> Floats:
    """Return the windows widened very slightly, so that a value that never varies still lies inside its window."""
    return windows + np.array([-4096.0, 4096.0])
