"""This module computes curves of reliability against age, and of life against temperature, for plots.

A `link` argument is an index into `engine.joint.links`, and identifies one life model.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.joint import FLAT_ANCHOR, Link
from relspec.quantities import Probability
from relspec.quantities.figures import Curve
from relspec.runtime.engine import Engine
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.posteriors import posterior_draws

_DRAW_COUNT = 8192
_AGE_COUNT = 41


def _summarise(ages: Floats, draws: Floats, confidence: Probability) -> Curve:
    """Return the curve for an array [age, draw] of reliabilities."""
    low, high = np.quantile(draws, [confidence.complement, confidence.value], axis=1)
    return Curve(ages, draws.mean(axis=1), low, high)


def node_curve(engine: Engine, node: str, horizon: float, confidence: Probability) -> Curve:
    """Return the reliability of a node from age 0 to the age `horizon`."""
    ages = np.linspace(0, horizon, _AGE_COUNT)
    sampler = engine.sampler([engine.joint.references[node]], ages.tolist())
    return _summarise(ages, sampler.collect(_DRAW_COUNT, "Drawing curves")[:, 0], confidence)


def life_curve(engine: Engine, link: int, horizon: float) -> Curve:
    """Return the survival probability S of one fitted life model, without other causes of failure, up to `horizon`."""
    ages = np.linspace(0, horizon, _AGE_COUNT)
    compiled = CompiledLifeModel(engine.joint.links[link].life_model)
    draws = posterior_draws(engine, [link], _DRAW_COUNT)[link]
    survival, _ = compiled.survival(draws, compiled.terms(ages[1:], engine.stored_at))
    when_new = np.ones(survival.shape[1])
    return _summarise(ages, np.vstack([when_new, survival]), engine.settings.confidence)


def b10_life(engine: Engine, link: int, kelvins: Floats) -> Floats:
    """Return the B10 life, the age by which 10% of units have failed, at each storage temperature.

    The result is an array [lower bound, median or upper bound; temperature]. It is found by interpolating quantiles
    of the log cumulative hazard on a logarithmic grid of ages.
    """
    compiled = CompiledLifeModel(engine.joint.links[link].life_model)
    draws = posterior_draws(engine, [link], _DRAW_COUNT)[link][:, ::8]
    confidence = engine.settings.confidence
    log_ages = np.log(time_scale(engine.joint.links[link])) + np.linspace(-25, 25, 101)
    b10_log_hazard = np.log(-np.log(0.9))
    log_lives = []
    for kelvin in kelvins.tolist():
        log_hazards = compiled.log_hazards(draws, compiled.terms(np.exp(log_ages), kelvin))
        # The upper bound of the hazard gives the lower bound of the life.
        quantiles = np.quantile(log_hazards, [confidence.value, 0.5, confidence.complement], axis=0)
        log_lives.append([np.interp(b10_log_hazard, quantile, log_ages) for quantile in quantiles])
    return np.exp(np.transpose(log_lives))


def time_scale(link: Link) -> float:
    """Return a typical age for a life model, from which to choose the range of a plot or of a search.

    With known parameters, it is the age at which S has fallen by 20%, unless S levels off. Otherwise it is the greatest
    age in the data, or else a time that the stated parameters suggest, or else the total time of exposure, or else 1.
    """
    life_model = link.life_model
    if not life_model.unknowns and not life_model.levels_off:
        ages, when_new = np.geomspace(1e-9, 1e15, 200).tolist(), life_model.when_new().value
        return next((age for age in ages if life_model.survival(age).value < 0.8 * when_new), 1.0)
    parameters = life_model.parameters
    times = [value for name, value in life_model.given.items() if parameters[name].power == 1]
    # For a distribution, take its pessimistic end: a short time, or a high rate.
    for key, use in life_model.varied.items():
        if parameters[key].power == 1:
            times.append(use.at(use.prior.distribution.bulk[0]))
        elif parameters[key].power == -1:
            high_rate = use.at(use.prior.distribution.bulk[1])
            times.append(0.2 / high_rate)
    fallback = life_model.anchor / FLAT_ANCHOR if life_model.needs_anchor else 1.0
    return link.last_data_age or max(times, default=0.0) or fallback
