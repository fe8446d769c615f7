"""Draws many unknowns at once from their own densities, p^(a−1) (1 − p)^(b−1) (−ln p)^(c−1).

Two of the three methods draw the *hazard* H = −ln p, which gives both p and q = 1 − p to full precision. `shapes` is
always an array [unknown, 3] of a, b and c, and the draws are an array [unknown, p or q, draw].
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from relspec.circuit.array_types import Floats
from relspec.runtime.kernels.variate_rows import fill_gammas, subtract_exponentials
from relspec.runtime.kernels.variates import FEW_FAILURES

# The gamma method is used if it is expected to reject less than this fraction of its draws.
_MOST_REJECTED = 0.1
# Logarithms are limited to this magnitude, so that no probability underflows to 0.
_LARGEST_LOG = 700.0
# Above this ln p, computing p as 1 − q loses no more than two digits, and saves an exponential.
_LEAST_LOG_FOR_SUBTRACTING = -4.0


def _log_gammas(random: Generator, shapes: Floats, draws: int) -> Floats:
    """Return the logarithms [shape, draw] of gamma variates of scale 1, even if the variates would underflow."""
    is_small = shapes < 1
    logs = np.empty((len(shapes), draws))
    fill_gammas(random, shapes + is_small, logs)
    np.log(logs, out=logs)
    if is_small.any():
        # Gamma(shape) is Gamma(shape + 1) × U^(1/shape), where U is uniform.
        subtract_exponentials(random, shapes.copy(), is_small.astype(float), logs)
    return logs


def _store_log_p(log_p: Floats, out: Floats) -> None:
    if log_p.min() > _LEAST_LOG_FOR_SUBTRACTING:
        np.negative(np.expm1(log_p, out=log_p), out=out[:, 1])
        np.add(log_p, 1.0, out=out[:, 0])
    else:
        np.exp(np.maximum(log_p, -_LARGEST_LOG), out=out[:, 0])
        np.negative(np.expm1(log_p, out=log_p), out=out[:, 1])


def _by_exponentials(random: Generator, shapes: Floats, out: Floats) -> None:
    """Draw from Beta(a, b) for a small whole number b.

    H is the sum of b exponential variates with the rates a, a + 1, and so on.
    """
    log_p = np.full((len(shapes), out.shape[2]), -1e-200)
    subtract_exponentials(random, shapes[:, 0].copy(), shapes[:, 1].copy(), log_p)
    _store_log_p(log_p, out)


def _by_one_gamma(random: Generator, shapes: Floats, out: Floats) -> Floats | None:
    """Propose H from a gamma distribution, and return the probability of accepting each draw, or None if it is 1.

    The density of H is proportional to exp(−aH) H^(b+c−2) (q/H)^(b−1). The last factor is close to 1 for a reliable
    part. It is at most 1 if b ≥ 1, and otherwise at most exp((1 − b)H/2), which is moved into the rate.
    """
    a, b, c = shapes.T
    rate_change = np.minimum(b - 1, 0) / 2
    log_hazards = _log_gammas(random, b + c - 1, out.shape[2])
    log_hazards -= np.log(a + rate_change)[:, None]
    hazards = np.exp(np.maximum(log_hazards, -_LARGEST_LOG, out=log_hazards))
    _store_log_p(-hazards, out)
    if (b == 1).all():
        return None
    return np.exp((b - 1)[:, None] * np.log(out[:, 1] / hazards) + rate_change[:, None] * hazards)


def _by_two_gammas(random: Generator, shapes: Floats, out: Floats) -> Floats | None:
    """Propose p from Beta(a, b + c − 1), and return the probability of accepting each draw, or None if it is 1.

    The own density is that beta density times (q/H)^(1 − c), which is at most 1.
    """
    a, b, c = shapes.T
    log_odds = _log_gammas(random, b + c - 1, out.shape[2]) - _log_gammas(random, a, out.shape[2])
    odds = np.exp(log_odds.clip(-_LARGEST_LOG, _LARGEST_LOG))
    out[:, 0] = 1 / (1 + odds)
    out[:, 1] = odds * out[:, 0]
    if (c == 1).all():
        return None
    return (out[:, 1] / np.log1p(odds)) ** (1 - c)[:, None]


class Method(NamedTuple):
    """A way to draw from some own densities."""

    # Fills the draws, and returns the probability [unknown, draw] of accepting each, or None if all are accepted.
    propose: Callable[[Generator, Floats, Floats], Floats | None]
    # The nanoseconds for one draw of one unknown.
    cost: float

    def fill(self, random: Generator, shapes: Floats, out: Floats) -> None:
        """Fill `out` with independent draws, repeating each rejected draw until it is accepted."""
        acceptance = self.propose(random, shapes, out)
        if acceptance is None:
            return
        unknowns, draws = np.nonzero(random.random(acceptance.shape) > acceptance)
        while len(unknowns):
            repeated = np.empty((len(unknowns), 2, 1))
            acceptance = self.propose(random, shapes[unknowns], repeated)
            out[unknowns, :, draws] = repeated[:, :, 0]
            if acceptance is None:
                return
            is_rejected = random.random(len(unknowns)) > acceptance[:, 0]
            unknowns, draws = unknowns[is_rejected], draws[is_rejected]


_EXPONENTIALS, _GAMMA, _TWO_GAMMAS = Method(_by_exponentials, 10), Method(_by_one_gamma, 20), Method(_by_two_gammas, 25)


def grouped_by_method(shapes: Floats) -> list[tuple[Method, list[int]]]:
    """Divide the unknowns by the fastest method for each, and return each method with its unknowns."""
    a, b, c = shapes.T
    has_few_failures = (c == 1) & (b == np.round(b)) & (b <= FEW_FAILURES)
    is_nearly_gamma = ~has_few_failures & (a >= 1) & (np.abs(b - 1) * (b + c - 1) < 2 * _MOST_REJECTED * a)
    groups = [
        (_EXPONENTIALS, has_few_failures),
        # Without failures there is nothing to reject, so these are drawn apart.
        (_GAMMA, is_nearly_gamma & (b == 1)),
        (_GAMMA, is_nearly_gamma & (b != 1)),
        (_TWO_GAMMAS, ~has_few_failures & ~is_nearly_gamma),
    ]
    return [(method, np.flatnonzero(is_member).tolist()) for method, is_member in groups if is_member.any()]


def approximate_quantiles(shapes: Floats, ranks: Floats) -> Floats:
    """Return p and q [unknown, p or q, rank] where the log odds that q is smaller are equal to each rank.

    If c is not 1, the quantiles are those of Beta(a, b + c − 1), whose upper tail of q is a little longer.
    """
    from scipy.special import betainccinv, betaincinv, expit

    a, failures, tails = shapes[:, :1], shapes[:, 1:2] + shapes[:, 2:] - 1, expit(-np.abs(ranks))
    q = np.empty((len(shapes), len(ranks)))
    q[:, ranks > 0] = betainccinv(failures, a, tails[ranks > 0])
    q[:, ranks <= 0] = betaincinv(failures, a, tails[ranks <= 0])
    # SciPy may give up far out in a tail, where the quantile is then taken to be at the end of the range.
    q = np.where(np.isnan(q), ranks > 0, q).clip(1e-300, 1 - 1e-16)
    return np.stack([1 - q, q], axis=1)
