"""Computes `demonstrate`: how many further trials of one node would demonstrate a reliability."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from relspec.methods.counts import classical_sample_size, trials_for_mean
from relspec.plan.analyses.demonstrate import DemonstrateStep, Demonstration
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach, TrialPlan
from relspec.quantities.figures import Sampled
from relspec.runtime.analyses.demonstrate_life import life_test
from relspec.runtime.analyses.demonstrate_measurement import sample_size
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.analyses.test_plan import (
    MAIN_WORK,
    SHOWN_FAILURES,
    SIDE_WORK,
    cannot_be_sampled,
    known_obstacle,
    reason_for_no_plan,
    under_each_prior,
)
from relspec.runtime.engine import Engine
from relspec.runtime.planning.further_trials import FurtherTrials
from relspec.runtime.workers import TooMuchWork


def _demonstrate(step: DemonstrateStep, engine: Engine) -> Demonstration | OutOfReach:
    """Plan a demonstration test, and give up if that takes more than the allowed work."""
    further = FurtherTrials(engine, step.goal, [step.spec.target])
    try:
        return _demonstration(step, further)
    except TooMuchWork:
        return OutOfReach(Obstacle.TOO_MUCH_WORK)


def _demonstration(step: DemonstrateStep, further: FurtherTrials) -> Demonstration | OutOfReach:
    """Return the size of the test and its probability of passing, for several numbers of allowed failures."""
    spec, engine = step.spec, further.engine
    is_bayes = spec.method == "bayes"
    if is_bayes and (obstacle := known_obstacle(step.goal, further)):
        return obstacle
    with further.allowing():
        requested = _test_size(step, further, spec.failures)
        if requested is None:
            if is_bayes:
                return reason_for_no_plan(step.goal, further, np.ones(1), spec.failures)
            return OutOfReach(Obstacle.SIZE)
        sizes = {spec.failures: requested}
        # The other sizes are only for comparison, so they may be left out.
        with suppress(TooMuchWork):
            for failures in SHOWN_FAILURES:
                if failures != spec.failures and (size := _test_size(step, further, failures)):
                    sizes[failures] = size
    sizes = dict(sorted(sizes.items()))
    with further.allowing():
        plans = [(size.trials[0], failures) for failures, size in sizes.items()]
        pass_probabilities = dict(zip(sizes, further.pass_probabilities(np.ones(1), plans), strict=True))
    element_trials = {}
    if spec.method == "mean":
        element_trials = {failures: trials_for_mean(spec.reliability, failures, step.elements) for failures in sizes}
    by_prior = under_each_prior(step.goal, engine) if is_bayes and not requested.trials[0] else {}
    return Demonstration(sizes, pass_probabilities, element_trials, by_prior)


def _test_size(step: DemonstrateStep, further: FurtherTrials, failures: int) -> TrialPlan | None:
    """Return the smallest test that reaches the goal with this many failures, or None if none is found."""
    spec = step.spec
    if spec.method == "bayes":
        if cannot_be_sampled(further, failures):
            return None
        return further.least_trials(failures, MAIN_WORK if failures == spec.failures else SIDE_WORK)
    trials: int | None = trials_for_mean(spec.reliability, failures)
    if spec.method == "classical":
        trials = classical_sample_size(spec.reliability, spec.confidence, failures)
    return None if trials is None else TrialPlan((trials,), Sampled(0.0))


RUNNER = {
    "node": Runner(_demonstrate, can_wait=True),
    "life_test": Runner(life_test, can_wait=True),
    "measurement": Runner(sample_size, can_wait=True),
}
