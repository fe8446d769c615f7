"""What the evidence says of each fitted life law: its parameters, and whether the data fix them."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from relspec.circuit.operations import Floats, in_series
from relspec.laws.law import ACTIVATION_ENERGY, LEVEL, Law
from relspec.plan.steps import LifeStep
from relspec.quantities import Chance
from relspec.quantities.temperatures import Acceleration
from relspec.runtime.compiled_laws import CompiledLaw
from relspec.runtime.engine import Engine
from relspec.runtime.maximum_likelihood import Estimate, maximum_likelihood
from relspec.runtime.sampling.law_draws import prior_draws
from relspec.runtime.sampling.sampler import BATCH, per_chain
from relspec.runtime.workers import CHAINS

# A posterior leans on an end of its prior's range when this outer part of the range holds more than this share of it.
_END_OF_RANGE, _LEANING = 0.02, 0.01
# The 95% point of a hazard over its 5% point, when about two failures are all that fix it.
_LOOSE_HAZARD = 7.0
_LEAST_FAILED_OR_SOUND = 3
# A grid's points are evenly spread already, so every fifth of them gives its quantiles.
_GRID_STRIDE = 5
_MOST_NUMBERS = 8_000_000
_DRAWS_AT_ONCE = 16 * BATCH


class Interval(NamedTuple):
    """The posterior's median, and its 5% and 95% points."""

    median: float
    low: float
    high: float


class Weakness(Enum):
    NO_RECORD = auto()
    NONE_SOUND = auto()
    NONE_FAILED = auto()
    ONE_TEMPERATURE = auto()
    TOO_FEW_AGES = auto()
    NO_MAXIMUM = auto()
    LEANS = auto()
    FEW_FAILURES = auto()
    LOOSE = auto()


class FittedLaw(NamedTuple):
    estimate: Estimate
    parameters: dict[str, Interval]
    weakness: Weakness | None
    # The unknown that leans on an end of its range, if any.
    leaning: str | None

    def acceleration(self, law: Law) -> Acceleration | None:
        """With its energy, if that is fitted, at the median."""
        if law.acceleration and law.fits_energy:
            return law.acceleration._replace(energy=self.parameters[ACTIVATION_ENERGY].median)
        return law.acceleration


def fit_laws(engine: Engine) -> dict[str, FittedLaw]:
    """By design."""
    steps = [step for step in engine.plan.lives if engine.joint.links[step.link].law.fitted]
    draws = posterior_draws(engine, [step.link for step in steps])
    fits = engine.workers.each(lambda step: _fit(engine, step, draws[step.link]), steps, "Fitting life laws")
    return {step.design: fit for step, fit in zip(steps, fits, strict=True)}


def survival_draws(engine: Engine, link: int, ages: Floats, count: int) -> Floats:
    """[age, S or 1 − S, draw] of a fitted law. New units are sound."""
    law, unknowns = CompiledLaw(engine.joint.links[link].law), posterior_draws(engine, [link], count)[link]
    chosen = unknowns[:, np.linspace(0, unknowns.shape[1] - 1, count).astype(int)]
    draws = np.zeros((len(ages), 2, count))
    draws[:, 0] = 1.0
    draws[ages > 0] = law.survival(chosen, law.terms(ages[ages > 0].tolist(), engine.stored_at))
    return draws


def posterior_draws(engine: Engine, links: list[int], count: int | None = None) -> dict[int, Floats]:
    """[unknown, draw] of each of these fitted laws: at least `count` draws, or about as many as the model asks for."""
    count = count or engine.settings.draws
    posterior, labels = engine.posterior, engine.posterior.clusters.of_links
    grids = engine.sources.grids(
        posterior, [link for link in links if labels[link] < 0 and engine.joint.links[link].fits_on_a_grid]
    )
    draws = {link: points[:, _GRID_STRIDE // 2 :: _GRID_STRIDE] for link, points in grids.items()}
    for link in [link for link in links if labels[link] < 0 and link not in grids]:
        draws[link] = prior_draws(engine.joint.links[link].law, engine.workers.generators(0, 2)[0], count)
    if tied := [link for link in links if labels[link] >= 0]:
        reader = engine.sources.chains(posterior, frozenset(labels[tied].tolist()), 0)
        rows = [unknown for link in tied for unknown in reader.chains.tied.laws[link].unknowns]
        length = per_chain(min(count, _MOST_NUMBERS / len(rows)))
        # Draws that are kept already cost nothing, and those that lie farther apart say more.
        stride = max(1, min(reader.source.filled) // length)

        def read(chain: int) -> Floats:
            parts = []
            for start in range(0, length, _DRAWS_AT_ONCE):
                engine.workers.check()
                parts.append(reader.next(chain, stride * min(_DRAWS_AT_ONCE, length - start))[rows, 0, ::stride])
            return np.hstack(parts)

        ends = np.cumsum([len(engine.joint.links[link].law.unknowns) for link in tied])
        together = np.hstack(engine.workers.each(read, range(CHAINS), "Sampling"))
        draws.update(zip(tied, np.split(together, ends[:-1]), strict=True))
    return draws


def _fit(engine: Engine, step: LifeStep, draws: Floats) -> FittedLaw:
    joint = engine.joint
    law, design = CompiledLaw(joint.links[step.link].law), joint.index[step.design]
    p = None if joint.unknown[design] else Chance(*joint.known[design].tolist())
    if p is not None and design in joint.measured_of:
        p = Chance(*in_series(np.array(p), np.array(joint.links[joint.measured_of[design]].law.when_new())).tolist())
    estimate, values = maximum_likelihood(law, step, p), law.parameters(draws)
    parameters = {name: Interval(*_quantiles(values[name], 0.5, 0.05, 0.95)) for name in law.law.fitted}
    places = {unknown.name: own for unknown, own in zip(law.law.unknowns, draws, strict=True) if not unknown.is_level}
    ends = {name: max((own < _END_OF_RANGE).mean(), (own > 1 - _END_OF_RANGE).mean()) for name, own in places.items()}
    leaning = next((name for name, share in ends.items() if share > _LEANING), None)
    return FittedLaw(estimate, parameters, _weakness(engine, step, estimate, leaning, draws), leaning)


def _quantiles(values: Floats, *shares: float) -> list[float]:
    """Without interpolation, which an infinite value would spoil."""
    return list(np.sort(values)[(np.array(shares) * len(values)).astype(int)].tolist())


def _weakness(
    engine: Engine, step: LifeStep, estimate: Estimate, leaning: str | None, draws: Floats
) -> Weakness | None:
    link = engine.joint.links[step.link]
    own = step.own_spells()
    if link.oldest is None and not own:
        return Weakness.NO_RECORD
    if not link.is_anchored:
        return Weakness.NONE_SOUND
    failed = sum(each.count for each in own if each.has_failed)
    # An exposure does not say how many units it was of.
    sound = math.inf if link.has_only_exposures else sum(each.count for each in own if each.since)
    if link.law.fits_energy and len(step.temperatures) < 2:
        return Weakness.ONE_TEMPERATURE
    if not step.is_tested_in_assemblies:
        if not failed or not sound:
            return Weakness.NONE_SOUND if failed else Weakness.NONE_FAILED
        if link.law.fits_energy and len({each.stored_at for each in own if each.has_failed}) < 2:
            return Weakness.ONE_TEMPERATURE
        if len({(age, each.stored_at) for each in own for age in each[:2] if 0 < age < math.inf}) < len(
            link.law.unknowns
        ):
            return Weakness.TOO_FEW_AGES
        if estimate.log_likelihood is None:
            return Weakness.NO_MAXIMUM
    if leaning:
        return Weakness.LEANS
    if not step.is_tested_in_assemblies and min(sound, failed) < _LEAST_FAILED_OR_SOUND:
        return Weakness.FEW_FAILURES
    is_shared = step.is_tested_in_assemblies or engine.posterior.clusters.of_links[step.link] >= 0
    if is_shared and LEVEL in link.law.unknowns and np.ptp(_quantiles(draws[0], 0.05, 0.95)) > np.log(_LOOSE_HAZARD):
        return Weakness.LOOSE
    return None
