"""Simulated sensitivity tests, and a posterior by brute force. Thresholds are standard normal unless they are given."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr

from relspec.methods.sensitivity.next_level import Guesses, next_level
from relspec.methods.sensitivity.probit import fit_thresholds
from relspec.methods.sensitivity.shots import Shots


def has_fit(rows):
    fired, others = ([level for level, responses, _ in rows if responses == outcome] for outcome in (1, 0))
    return bool(fired and others) and min(fired) < max(others) and np.mean(fired) > np.mean(others) + 1e-9


def bruceton(thresholds, first, step):
    """Return the rows of an up-and-down test."""
    rows, steps = [], 0
    for threshold in thresholds:
        level = round(first + steps * step, 9)
        rows.append((level, int(threshold < level), 1))
        steps += -1 if threshold < level else 1
    return rows


def neyer(thresholds, low, high, sigma):
    """Return the rows of a test whose levels follow Neyer's method."""
    rows = []
    for threshold in thresholds:
        fit = fit_thresholds(Shots.of(rows)) if has_fit(rows) else None
        level = round(next_level(rows, Guesses(low, high, sigma), fit), 6)
        rows.append((level, int(threshold < level), 1))
    return rows


def inline(rows):
    return "[" + ", ".join(f"({level!r}, {responses}, {trials})" for level, responses, trials in rows) + "]"


class BruteForce:
    """The posterior as weighted points: a plain midpoint rule over each of the three parts of the prior."""

    def __init__(self, rows, points=500):
        levels = [level for level, _, _ in rows]
        low, width = min(levels), max(levels) - min(levels)
        middles = (np.arange(points) + 0.5) / points
        sigma = (width * 0.001 * 10_000**middles)[:, None]
        # Each row of the grid is shifted by another fraction of a step, which smooths the quantiles.
        along = (np.arange(points) + (np.arange(points)[:, None] * (math.sqrt(5) - 1) / 2 + 0.5) % 1) / points
        self.mu = np.hstack([low + width * along, low - 3 * sigma * along, low + width + 3 * sigma * along])
        self.sigma = np.broadcast_to(sigma, self.mu.shape)
        logs = np.log(np.repeat([0.5, 0.25, 0.25], points)) + 0 * self.mu
        for level, responses, trials in rows:
            scores = (level - self.mu) / sigma
            logs += responses * log_ndtr(scores) if responses else 0
            logs += (trials - responses) * log_ndtr(-scores) if responses < trials else 0
        self.weights = np.exp(logs - logs.max())

    def failing(self, applied=math.inf, withstand=-math.inf, load_sd=0.0):
        spread = np.hypot(self.sigma, load_sd)
        return ndtr((self.mu - applied) / spread) + ndtr((withstand - self.mu) / self.sigma)

    def mean(self, values):
        return np.average(values, weights=self.weights)

    def probability(self, condition):
        return self.mean(condition.astype(float))
