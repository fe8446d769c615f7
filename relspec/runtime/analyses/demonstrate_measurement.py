"""Computes `demonstrate` for a measurement: how many new values would demonstrate a reliability by themselves."""

from __future__ import annotations

import math
from functools import cache

from relspec.methods.normal_samples import one_limit_factor, pass_probability, probability_short
from relspec.methods.searching import first_true_integer
from relspec.model.analyses.normal_samples import distances_of
from relspec.plan.analyses.demonstrate import MOST_VALUES, NewSample, SampleSize, SampleSizeStep
from relspec.runtime.engine import Engine

# For comparison, the probability of passing is also given at round sizes, from 2 to a few times the size needed.
_ROUND_SIZES = sorted({2, 3, 4, 5, 7, *(step * 10**power for step in (10, 15, 20, 30, 50, 70) for power in range(7))})


def sample_size(step: SampleSizeStep, engine: Engine) -> SampleSize:
    """Return the smallest new sample that passes with the stated probability, and other sizes for comparison."""
    spec, present = step.spec, distances_of(step.measurement)
    target_probability = 1 - probability_short(present, spec.reliability)

    @cache
    def new_sample(size: int) -> NewSample:
        k_needed = one_limit_factor(size, spec.reliability, step.confidence)
        passing = pass_probability(present, size, spec.reliability, step.confidence)
        return NewSample(size, k_needed if math.isfinite(k_needed) else None, passing)

    size = None
    if target_probability >= spec.pass_probability.value:
        size = first_true_integer(
            lambda each: new_sample(each).pass_probability >= spec.pass_probability.value, 2, MOST_VALUES
        )
    greatest = min(max(4 * size, 30) if size else max(20 * (present.size or 0), 1000), MOST_VALUES)
    sizes = {each for each in _ROUND_SIZES if each <= greatest} | {size or 2}
    return SampleSize(new_sample(size) if size else None, target_probability, tuple(map(new_sample, sorted(sizes))))
