"""Defines probability paper, whose vertical scale makes the distributions of one family straight lines."""

from __future__ import annotations

from enum import Enum

import numpy as np

from relspec.circuit.array_types import Floats

# Fractions of 0 and 1 are infinitely far away, so they are moved to these, which are outside every plot.
_SMALLEST, _GREATEST = 1e-100, 1 - 1e-15


class Paper(Enum):
    """A kind of probability paper. Its value is its name at the start of a caption."""

    WEIBULL = "Weibull"
    LOGNORMAL = "Lognormal"

    def heights(self, fractions: Floats) -> Floats:
        """Return the height on this paper of each cumulative probability F: ln(−ln(1 − F)), or the normal score."""
        from scipy.special import ndtri

        fractions = np.clip(fractions, _SMALLEST, _GREATEST)
        return np.array(np.log(-np.log1p(-fractions)) if self is Paper.WEIBULL else ndtri(fractions))
