"""This module summarises each fitted life model: its parameter estimates, and whether the data determine them.

A design's *own records* are its inspections, lifetimes, exposures and tests. They exclude tests of the assemblies
that contain it. `life_models/life_model.py` defines the terms *unknown*, *level* and *anchor*.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.life_models.life_model import LEVEL, LifeModel
from relspec.plan.joint import Link
from relspec.plan.steps import LifeStep
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import Interval, Update
from relspec.quantities.temperatures import ACTIVATION_ENERGY, SERVICE_TEMPERATURE, Acceleration
from relspec.runtime.engine import Engine
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.maximum_likelihood import Estimate
from relspec.runtime.life.own_records import fit_to_own_records
from relspec.runtime.life.posteriors import posterior_draws

# The prior's range limits a posterior if more than 1% of the draws lie in the outer 2% at either end of that range.
_END_OF_RANGE, _MAX_SHARE_AT_END = 0.02, 0.01
# The ratio of a cumulative hazard's 95% point to its 5% point, when it is estimated from about two failures.
_MAX_HAZARD_RATIO = 7.0
_MIN_FAILURES_OR_SURVIVORS = 3
# Failures have levelled off if, with 95% probability, this share of all that will ever occur is within the records.
_LEVELLED_SHARE = 0.8
# The prior stretches a fit if the posterior probability of so early a plateau as the best fit's is below this.
_MIN_PROBABILITY_OF_BEST_FIT = 0.01
# A plateau is taken to begin where this share of all failures has occurred.
_SHARE_AT_PLATEAU = 0.9


class Weakness(Enum):
    """A weakness is a reason why the data do not determine the parameters of a life model well."""

    # There is no record of an aged unit.
    NO_RECORD = auto()
    # No aged unit is known to have survived.
    NO_SURVIVORS = auto()
    NONE_FAILED = auto()
    # An activation energy is fitted without failures at two temperatures.
    ONE_TEMPERATURE = auto()
    # There are fewer distinct combinations of age and temperature than parameters.
    TOO_FEW_AGES = auto()
    # The failures have not levelled off, so the fraction of the units that can fail is not determined.
    NOT_LEVELLED_OFF = auto()
    # The failures ended so long before the anchor that the prior moves the posterior away from the best fit.
    STRETCHED_BY_PRIOR = auto()
    # The likelihood has no unique maximum.
    NO_MAXIMUM = auto()
    # The posterior of an unknown reaches an end of its prior's range.
    AT_PRIOR_LIMIT = auto()
    # There are too few failures, or too few survivors.
    FEW_FAILURES = auto()
    # The evidence is shared with other unknowns, and leaves a wide interval for the cumulative hazard at the anchor.
    IMPRECISE_HAZARD = auto()


class LifeFit(NamedTuple):
    """A life fit contains the results of fitting the life model of one design."""

    # The maximum-likelihood estimate, from the design's own records.
    estimate: Estimate
    # The posterior median and the 5% and 95% points of each fitted parameter, from all the evidence.
    parameters: dict[str, Interval]
    weakness: Weakness | None
    # The name of the first unknown whose posterior reaches an end of its prior's range, if any.
    unknown_at_limit: str | None

    def acceleration(self, life_model: LifeModel) -> Acceleration | None:
        """Return the life model's acceleration, with a fitted energy or Q10 factor set to its posterior median."""
        acceleration = life_model.acceleration
        if acceleration and life_model.fits_acceleration:
            return acceleration._replace(value=self.parameters[acceleration.parameter].median, uncertain=None)
        return acceleration


def fit_life_models(engine: Engine, steps: Sequence[LifeStep], values: Mapping[str, Update]) -> dict[str, LifeFit]:
    """Return the fit of each life model that has fitted parameters, by the name of its design.

    `values` contains the prior and posterior intervals of the unknown values, by name.
    """
    links = engine.joint.links
    steps = [step for step in steps if links[step.link].life_model.fitted]
    draws = posterior_draws(engine, [step.link for step in steps if links[step.link].life_model.on_default_prior])
    fits = engine.workers.each(
        lambda step: _fit(engine, step, draws.get(step.link), values), steps, "Fitting life distributions"
    )
    return {step.design: fit for step, fit in zip(steps, fits, strict=True)}


def _fit(engine: Engine, step: LifeStep, draws: Floats | None, values: Mapping[str, Update]) -> LifeFit:
    """Return the fit of one life model. `draws` is [unknown, draw], or None if no parameter has the default prior."""
    life_model = engine.joint.links[step.link].life_model
    estimate = fit_to_own_records(engine.joint, step)
    with_stated_prior = {key: values[use.name].after.of(use) for key, use in life_model.uncertain_values.items()}
    if draws is None:
        return LifeFit(estimate, with_stated_prior, None, None)
    parameter_draws = CompiledLifeModel(life_model).parameters(draws)
    with_default_prior = {
        name: Interval(*_quantiles(parameter_draws[name], 0.5, 0.05, 0.95)) for name in life_model.on_default_prior
    }
    at_limit = _unknown_at_prior_limit(life_model, draws)
    weakness = _weakness(engine, step, estimate, at_limit, draws)
    return LifeFit(estimate, with_default_prior | with_stated_prior, weakness, at_limit)


def _unknown_at_prior_limit(life_model: LifeModel, draws: Floats) -> str | None:
    """Return the name of the first unknown that has too many draws at an end of its prior's range, or None."""
    for unknown, positions in zip(life_model.unknowns, draws, strict=True):
        if unknown.is_level or unknown.is_value:
            continue
        share_at_end = max((positions < _END_OF_RANGE).mean(), (positions > 1 - _END_OF_RANGE).mean())
        if share_at_end > _MAX_SHARE_AT_END:
            return unknown.name
    return None


def _quantiles(values: Floats, *probabilities: float) -> list[float]:
    """Return sample quantiles without interpolation, which would fail on infinite values."""
    indices = (np.array(probabilities) * len(values)).astype(int)
    return list(np.sort(values)[indices].tolist())


def _weakness(
    engine: Engine, step: LifeStep, estimate: Estimate, unknown_at_limit: str | None, draws: Floats
) -> Weakness | None:
    """Return the first reason why the data do not determine the life model well, or None if there is none."""
    link = engine.joint.links[step.link]
    life_model, records = link.life_model, [each for each in step.own_intervals() if not each.is_entry]
    if link.oldest is None and not records:
        return Weakness.NO_RECORD
    if not link.is_anchored:
        return Weakness.NO_SURVIVORS
    failures = sum(each.count for each in records if each.has_failed)
    # With only exposures on record, the number of units is not known.
    survivors = math.inf if link.oldest is None else sum(each.count for each in records if each.since)
    fits_energy = ACTIVATION_ENERGY in life_model.on_default_prior
    if fits_energy and len(step.temperatures) < 2:
        return Weakness.ONE_TEMPERATURE
    if not step.is_tested_in_assemblies:
        if not failures:
            return Weakness.NONE_FAILED
        if not survivors:
            return Weakness.NO_SURVIVORS
        if fits_energy and len({each.stored_at for each in records if each.has_failed}) < 2:
            return Weakness.ONE_TEMPERATURE
        conditions = {
            (age, each.stored_at) for each in records for age in (each.since, each.until) if 0 < age < math.inf
        }
        if len(conditions) < len(life_model.on_default_prior):
            return Weakness.TOO_FEW_AGES
    if life_model.levels_off and (weakness := _weakness_of_plateau(link, estimate, draws)):
        return weakness
    if not step.is_tested_in_assemblies and estimate.log_likelihood is None and not life_model.uncertain_values:
        return Weakness.NO_MAXIMUM
    if unknown_at_limit:
        return Weakness.AT_PRIOR_LIMIT
    if not step.is_tested_in_assemblies and min(survivors, failures) < _MIN_FAILURES_OR_SURVIVORS:
        return Weakness.FEW_FAILURES
    shares_evidence = step.is_tested_in_assemblies or engine.posterior.clusters.of_links[step.link] >= 0
    if shares_evidence and LEVEL in life_model.unknowns:
        # The level is the first unknown, and its draws are log cumulative hazards.
        log_hazard_range = np.ptp(_quantiles(draws[0], 0.05, 0.95))
        if log_hazard_range > np.log(_MAX_HAZARD_RATIO):
            return Weakness.IMPRECISE_HAZARD
    return None


def _weakness_of_plateau(link: Link, estimate: Estimate, draws: Floats) -> Weakness | None:
    """Return the reason, if any, why the records do not determine where a life model levels off."""
    life_model, some_draws = link.life_model, draws[:, :: max(1, draws.shape[1] // 4000)]
    compiled = CompiledLifeModel(life_model)
    if life_model.needs_plateau:
        oldest: dict[float, float] = {}
        for condition, _ in link.survivors:
            oldest[condition.stored_at] = max(condition.age, oldest.get(condition.stored_at, 0.0))
        shares = _shares_of_all_failures(compiled, some_draws, list(oldest.values()), np.array(list(oldest)))
        if _quantiles(shares.max(axis=0, initial=0.0), 0.05)[0] < _LEVELLED_SHARE:
            return Weakness.NOT_LEVELLED_OFF
    if LEVEL in life_model.unknowns and estimate.log_likelihood is not None:
        given = {name: estimate.parameters[name] for name in life_model.parameters}
        best_fit = CompiledLifeModel(replace(life_model, given=given, varied={}, acceleration=None))
        ages = life_model.equivalent_age(Condition(life_model.anchor, life_model.anchored_at)) * np.geomspace(
            1e-12, 1, 2000
        )
        on_plateau = ages[_shares_of_all_failures(best_fit, np.zeros((0, 1)), ages.tolist())[:, 0] > _SHARE_AT_PLATEAU]
        if on_plateau.size:
            shares = _shares_of_all_failures(compiled, some_draws, [on_plateau[0]])
            if (shares > _SHARE_AT_PLATEAU).mean() < _MIN_PROBABILITY_OF_BEST_FIT:
                return Weakness.STRETCHED_BY_PRIOR
    return None


def _shares_of_all_failures(
    compiled: CompiledLifeModel, draws: Floats, ages: list[float], stored_at: Floats | float = SERVICE_TEMPERATURE
) -> Floats:
    """Return the share of all eventual failures that has occurred by each age, as an array [age, draw]."""
    _, by_ages = compiled.survival(draws, compiled.terms(ages, stored_at))
    _, ever = compiled.survival(draws, compiled.terms([math.inf]))
    return np.array(by_ages / np.maximum(ever, 1e-300))
