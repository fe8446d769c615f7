"""Computes a classical life test: how many units must be aged and tested to demonstrate a reliability at an age."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from relspec.methods.counts import classical_sample_size, reliability_in_life_test
from relspec.plan.analyses.demonstrate import LifeTest, LifeTestStep
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach
from relspec.quantities import Probability
from relspec.quantities.figures import Sampled
from relspec.runtime.analyses.test_plan import SHOWN_FAILURES
from relspec.runtime.engine import Engine
from relspec.runtime.planning.further_trials import FurtherTrials
from relspec.runtime.workers import TooMuchWork

# For comparison, the size is also given for tests that reach these multiples of the claimed age.
_SHOWN_AGE_RATIOS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_CURVE_POINTS = 80


def life_test(step: LifeTestStep, engine: Engine) -> LifeTest | OutOfReach:
    """Return the size of the test for several numbers of allowed failures and several durations."""
    spec = step.spec
    if expiry := engine.expired(step.reach, spec.at):
        return OutOfReach(Obstacle.EXPIRED, expiry.drift)
    reliability = _test_reliability(step, spec.tested_at)
    sizes = {
        failures: size
        for failures in sorted({spec.failures, *SHOWN_FAILURES})
        if (size := classical_sample_size(reliability, spec.confidence, failures))
    }
    if spec.failures not in sizes:
        return OutOfReach(Obstacle.SIZE)
    # A duration that differs from the planned one only by rounding would repeat it.
    others = [ratio * step.full_duration for ratio in _SHOWN_AGE_RATIOS]
    durations = [spec.tested_at, *(each for each in others if abs(each / spec.tested_at - 1) > 1e-9)]
    curve = [*durations, *np.geomspace(min(durations), max(durations), _CURVE_POINTS).tolist()]
    passing = _pass_probabilities(step, sizes, engine)
    return LifeTest(sizes, passing, reliability, _sizes_at(step, durations), _sizes_at(step, curve))


def _test_reliability(step: LifeTestStep, duration: float) -> Probability:
    return reliability_in_life_test(step.spec.reliability, duration / step.full_duration, step.exponent, step.when_new)


def _sizes_at(step: LifeTestStep, durations: Iterable[float]) -> dict[float, int]:
    """Return the size of the test at each duration, leaving out those that would need too many units."""
    return {
        duration: size
        for duration in sorted(durations)
        if (size := classical_sample_size(_test_reliability(step, duration), step.spec.confidence, step.spec.failures))
    }


def _pass_probabilities(step: LifeTestStep, sizes: Mapping[int, int], engine: Engine) -> dict[int, Sampled]:
    """Return the probability of passing each test, or nothing if it is undetermined or takes too long to sample."""
    if step.goal:
        further = FurtherTrials(engine, step.goal, [step.spec.target])
        plans = [(size, failures) for failures, size in sizes.items()]
        with suppress(TooMuchWork), further.allowing():
            return dict(zip(sizes, further.pass_probabilities(np.ones(1), plans), strict=True))
    return {}
