"""Computes `forecast`: the distribution of the number of failures in further missions."""

from __future__ import annotations

import numpy as np

from relspec.methods.counts import beta_binomial, mixed_binomial
from relspec.plan.analyses.forecast import ForecastOutput, ForecastStep
from relspec.quantities.figures import Sampled
from relspec.runtime.analyses.forecast_fleet import FLEET_RUNNER
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine
from relspec.runtime.workers import CHAINS


def _forecast(step: ForecastStep, engine: Engine) -> ForecastOutput:
    """Return the binomial distribution of the failures, averaged over the target's posterior.

    The result is exact if the posterior is a beta distribution or a single value. Otherwise it is a mean over draws.
    """
    missions, reference, age = step.spec.missions, step.bound.reference, step.scenario.condition.age
    figures = engine.answers(step.scenario).figures[step.bound]
    expected = Sampled(missions * figures.mean.complement, missions * figures.mc_error)
    if beta := engine.posterior.plain_beta(reference):
        return ForecastOutput(beta_binomial(missions, *beta), 0.0, expected)
    if not engine.posterior.exactness(age).is_uncertain(reference):
        return ForecastOutput(mixed_binomial(missions, np.array(figures.mean)[:, None]), 0.0, expected)
    draws = engine.sampler([reference], [age]).collect(engine.settings.draws)[0]
    working, _ = draws
    no_failure_by_chain = (working**missions).reshape(CHAINS, -1).mean(axis=1)
    error = float(no_failure_by_chain.std() / (CHAINS - 1) ** 0.5)
    return ForecastOutput(mixed_binomial(missions, draws), error, expected)


RUNNER = {"missions": Runner(_forecast, can_wait=True), "fleet": FLEET_RUNNER}
