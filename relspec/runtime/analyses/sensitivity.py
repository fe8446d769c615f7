"""Fits the shots of a `sensitivity` test, and computes its all-fire and no-fire levels and its next level."""

from __future__ import annotations

import math

from relspec.methods.sensitivity.next_level import Guesses, next_level
from relspec.methods.sensitivity.probit import ThresholdFit, fit_thresholds, likelihood_ratio_bound
from relspec.methods.sensitivity.shots import Shots
from relspec.methods.sensitivity.threshold_posterior import ThresholdPosterior, threshold_posterior
from relspec.methods.tolerance import margin_of
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.plan.analyses.sensitivity import FiringLevels, SensitivityOutput, SensitivityStep
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine

# Without first guesses, the tested range is taken to span this many standard deviations.
_SIGMAS_IN_RANGE = 6


def population(spec: SensitivitySpec) -> ThresholdPosterior:
    """Return the posterior of the distribution of thresholds. There must be shots at two or more levels."""
    shots = Shots.of(spec.scaled_rows)
    return threshold_posterior(shots, fit_thresholds(shots) if spec.has_fit else None)


def _sensitivity(step: SensitivityStep, engine: Engine) -> SensitivityOutput:
    spec, shots = step.spec, Shots.of(step.spec.scaled_rows)
    fit = fit_thresholds(shots) if spec.has_fit else None
    posterior = engine.measurements.populations.get(spec.name)
    if not isinstance(posterior, ThresholdPosterior):
        return SensitivityOutput(_next_level(spec, fit))
    z, score = margin_of(spec.reliability), margin_of(spec.confidence)
    bounds = [posterior.level_quantile(side * z, side * score) for side in (1, -1)]
    by_likelihood = [likelihood_ratio_bound(shots, fit, side * z, side * score) if fit else None for side in (1, -1)]
    return SensitivityOutput(
        _next_level(spec, fit),
        posterior,
        fit,
        FiringLevels(*map(spec.unscaled, bounds)),
        FiringLevels(*(None if bound is None else spec.unscaled(bound) for bound in by_likelihood)),
        engine.measurements.figures(spec.name),
    )


def _next_level(spec: SensitivitySpec, fit: ThresholdFit | None) -> float | None:
    """Return the level of the next shot, rounded to the resolution, or None if nothing sets a scale for it."""
    if spec.start:
        guesses = Guesses(spec.scaled(spec.start.low), spec.scaled(spec.start.high), spec.start.sigma)
    elif spec.has_posterior:
        low, high = spec.scaled(spec.levels[0]), spec.scaled(spec.levels[-1])
        guesses = Guesses(low, high, (high - low) / _SIGMAS_IN_RANGE)
    else:
        return None
    level = spec.unscaled(next_level(spec.scaled_rows, guesses, fit))
    if spec.resolution:
        # Rounding to 12 digits first keeps floating-point error from deciding a tie.
        steps = math.floor(float(f"{level / spec.resolution:.12g}") + 0.5)
        level = spec.resolution * (max(steps, 1) if spec.is_logarithmic else steps)
    return float(f"{level:.12g}")


RUNNER = Runner(_sensitivity, achieved=lambda output, stored_at: output.figures)
