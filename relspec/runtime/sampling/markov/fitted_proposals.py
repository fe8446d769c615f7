"""Fits proposal distributions to the draws of the warm-up.

There are two kinds: independent beta distributions for `FITTED` moves, and a Gaussian copula for `CORRELATED` moves.
A poor fit makes the chains mix slowly, but cannot bias them, because the acceptance ratio corrects for the proposal.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.methods.counts import log_probability
from relspec.runtime.kernels.layout import KNOTS, LEAST_SCORE, SCORE_STEP
from relspec.runtime.sampling.markov.coupled import Unknowns
from relspec.runtime.workers import CHAINS

# Scouts are the extra chains with which `modes.py` searches for separate modes.
MAX_SCOUTS = 4 * CHAINS
# There is one fit to all chains together, one to each chain, and one to each scout.
MAX_FITS = 1 + CHAINS + MAX_SCOUTS
_VISITED_POINTS_PER_CHAIN = 4
# The normal scores at which the copula tabulates the quantiles of each unknown.
_KNOT_SCORES = LEAST_SCORE + SCORE_STEP * np.arange(KNOTS)
# A warm-up has enough draws to estimate the quantiles up to this normal score. Further out, the tails are exponential.
_LAST_ESTIMATED_SCORE = 2.0
_ESTIMATED_SCORES = _KNOT_SCORES[np.abs(_KNOT_SCORES) <= _LAST_ESTIMATED_SCORE]
# Neighbouring sweeps add little information to a fit, so a longer trace is thinned to this length or less.
_MAX_SWEEPS_FITTED = 400
_NO_FACTOR = np.zeros(0)


class FittedProposals:
    """The current fits for one set of chains, in the arrays that the kernels read through `Schedule`.

    Attributes:
        betas: [fit, unknown, 3], the two shapes of a beta distribution and the logarithm of its normalising constant.
            Fit 0 is to all chains together. The others are to single chains, and then to scouts.
        visited: [point, unknown, 2], ln p and ln q at points of the warm-up. Their differences are step directions.
        knots: [unknown, knot], the log odds of each unknown at each normal score of the copula.
    """

    def __init__(self, shapes: Floats) -> None:
        """Start without any fits. `shapes` has the (a, b, c) of the own density of each unknown."""
        self._shapes = shapes
        self.betas = np.ones((CHAINS + 1, len(shapes), 3))
        self.visited = np.zeros((_VISITED_POINTS_PER_CHAIN * CHAINS, len(shapes), 2))
        self.knots = np.zeros((0, KNOTS))
        # The draws of the last copula fit as normal scores [unknown, draw], and their effective number by unknown.
        self._scores = np.zeros((0, 0))
        self._effective_draws = np.zeros(0)

    def fit_betas(self, draws: Floats, sharpness: float) -> None:
        """Fit beta distributions to `draws` [chain, unknown, p or q, sweep], and update `visited`.

        `sharpness` multiplies both shapes, so a value below 1 makes the proposals wider than the draws.
        """
        sweeps = draws.shape[3]
        late = draws[..., np.linspace(sweeps // 2, sweeps - 1, _VISITED_POINTS_PER_CHAIN).astype(int)]
        logs = np.stack([log_probability(late), log_probability(late[:, :, ::-1])], axis=3)
        self.visited[:] = logs.transpose(0, 2, 1, 3).reshape(self.visited.shape)
        pooled = np.concatenate(list(draws), axis=2)
        self.betas[:] = [self._beta_fit(sample, sharpness) for sample in (pooled, *draws)]

    def add_scouts(self, scout_draws: Floats, chain_draws: Floats, sharpness: float) -> None:
        """Refit each chain and add a fit for each scout, from draws [chain, unknown, p or q, sweep].

        The fit to all chains together stays as it was tuned.
        """
        separate_fits = [self._beta_fit(sample, sharpness) for sample in (*chain_draws, *scout_draws)]
        self.betas = np.array([self.betas[0], *separate_fits])

    def _beta_fit(self, draws: Floats, sharpness: float) -> Floats:
        """Return one fit [unknown, 3] to `draws` [unknown, p or q, draw], by a method of moments.

        The means give a/(a + b), and Cov(q, ln(q/p)) = 1/(a + b) gives the sum. The covariance describes a density with
        a spike at 1 far better than the variance does. Where the draws give no usable fit, the beta distribution that
        approximates the own density is used.
        """
        fallback = np.maximum(self._shapes[:, :2] + np.outer(self._shapes[:, 2] - 1, [0, 1]), 1e-6)
        p, q = np.maximum(draws[:, 0], 1e-300), np.maximum(draws[:, 1], 1e-300)
        log_odds, means = np.log(q) - np.log(p), np.stack([p.mean(axis=1), q.mean(axis=1)], axis=1)
        # The deviation of q is computed from the smaller of p and q, which has more significant digits.
        q_deviations = np.where(means[:, 1:] < 0.5, q - means[:, 1:], means[:, :1] - p)
        covariance = (q_deviations * (log_odds - log_odds.mean(axis=1, keepdims=True))).mean(axis=1)
        shapes = sharpness * means / np.maximum(covariance, 1e-16)[:, None]
        usable = (np.ptp(log_odds, axis=1) > 0) & (shapes.min(axis=1) > 1e-6)
        shapes = np.where(usable[:, None], shapes, fallback)
        log_constants = [math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b) for a, b in shapes.tolist()]
        return np.column_stack([shapes, log_constants])

    def fit_copula(self, log_odds: Floats, widening: float) -> None:
        """Fit the marginal distributions of the copula to `log_odds` [chain, unknown, sweep].

        Each is a piecewise linear map from normal scores to log odds, `widening` times as wide as the draws. The draws
        are also stored as normal scores, from which `cholesky_factor` estimates the correlations.
        """
        stride = 1 + log_odds.shape[2] // _MAX_SWEEPS_FITTED
        pooled = np.concatenate(list(log_odds[:, :, ::stride]), axis=1)
        quantiles = np.quantile(pooled, list(map(NormalDist().cdf, _ESTIMATED_SCORES)), axis=1).T
        gaps = widening * np.diff(quantiles, axis=1)
        # A chain that stays at one point for many sweeps can make two quantiles equal.
        gaps = np.maximum(gaps, 0.15 * gaps.mean(axis=1, keepdims=True) + 1e-9)
        # Gaps that grow in proportion to the score give exponential tails.
        growth = np.abs(_KNOT_SCORES[_KNOT_SCORES > _LAST_ESTIMATED_SCORE]) / _LAST_ESTIMATED_SCORE
        gaps = np.hstack([np.outer(gaps[:, 0], growth[::-1]), gaps, np.outer(gaps[:, -1], growth)])
        knots = np.hstack([np.zeros((len(gaps), 1)), np.cumsum(gaps, axis=1)])
        medians = quantiles[:, quantiles.shape[1] // 2]
        self.knots = knots + (medians - knots[:, KNOTS // 2])[:, None]
        self._scores = np.array([np.interp(*pair, _KNOT_SCORES) for pair in zip(pooled, self.knots, strict=True)])
        # For scores with variance 1, half the mean squared step is 1 minus the autocorrelation at lag 1.
        decorrelation = (np.diff(self._scores.reshape(len(pooled), CHAINS, -1)) ** 2).mean(axis=(1, 2)) / 2
        self._effective_draws = np.maximum(CHAINS, pooled.shape[1] * np.minimum(decorrelation, 1) / 2)

    def cholesky_factor(self, unknowns: Unknowns) -> Floats:
        """Return the Cholesky factor of the copula's correlation matrix for these unknowns, packed column by column.

        The sample correlations are shrunk towards 0 according to their sampling noise (Ledoit and Wolf, 2004).
        """
        if not unknowns:
            return _NO_FACTOR
        scores = self._scores[list(unknowns)]
        scores = scores - scores.mean(axis=1, keepdims=True)
        # einsum is used because the rounding of a matrix product depends on the number of threads.
        products = np.einsum("ik,jk", scores, scores) + 1e-4 * scores.shape[1] * np.eye(len(scores))
        norms = np.sqrt(products.diagonal())
        correlations, off_diagonal = products / np.outer(norms, norms), ~np.eye(len(scores), dtype=np.bool_)
        squares = correlations[off_diagonal] ** 2
        noise = ((1 - squares) ** 2).sum() / self._effective_draws[list(unknowns)].min()
        correlations[off_diagonal] *= 1 - min(1.0, noise / max(squares.sum(), 1e-300))
        return np.linalg.cholesky(correlations).T[np.triu_indices(len(scores))]
