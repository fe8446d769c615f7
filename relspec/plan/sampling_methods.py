"""This module defines the record of how each cluster of a posterior is sampled, which `explain` shows."""

from __future__ import annotations

from typing import NamedTuple


class SamplingMethod(NamedTuple):
    """The method for one cluster under one default prior."""

    prior: str
    # The label of the cluster, as in `Posterior.clusters`.
    label: int
    # The number of stages in which independent draws are weighted and resampled, or 0 for Markov chains.
    stages: int
    # The proposals that the last of those stages needs for each draw.
    proposals_per_draw: float = 1.0
