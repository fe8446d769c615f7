"""This module holds the shots of a sensitivity test, and computes their likelihood."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats

# This limits the memory for one evaluation of the likelihood.
_NUMBERS_AT_ONCE = 1_000_000


class Shots(NamedTuple):
    """Groups of units that had the same outcome at the same level. Each array has one entry for each group."""

    levels: Floats
    # 1 for units that responded, and −1 for units that did not.
    signs: Floats
    counts: Floats

    @classmethod
    def of(cls, rows: Iterable[tuple[float, int, int]]) -> Shots:
        """Return the groups in some rows of (level, responses, trials), in order of level."""
        counts: dict[tuple[float, int], int] = {}
        for level, responses, trials in rows:
            for sign, count in ((1, responses), (-1, trials - responses)):
                if count:
                    counts[level, sign] = counts.get((level, sign), 0) + count
        return cls(*np.array([(*key, count) for key, count in sorted(counts.items())], float).reshape(-1, 3).T)

    @property
    def tested_range(self) -> tuple[float, float]:
        """The lowest and the highest level."""
        return float(self.levels.min()), float(self.levels.max())

    def log_likelihood(self, mu: Floats, sigma: Floats) -> Floats:
        """Return the log likelihood at each pair of parameters. The two arrays broadcast together."""
        from scipy.special import log_ndtr

        total = np.zeros(np.broadcast_shapes(np.shape(mu), np.shape(sigma)))
        groups_at_once = max(_NUMBERS_AT_ONCE // total.size, 1)
        for start in range(0, len(self.levels), groups_at_once):
            levels, signs, counts = (each[start : start + groups_at_once] for each in self)
            total += log_ndtr((levels - mu[..., None]) * (signs / sigma[..., None])) @ counts
        return total
