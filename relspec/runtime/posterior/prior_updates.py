"""Compares each prior that the model states with the posterior, to show what the evidence changed.

There are three kinds: an uncertain *value* with a stated distribution, a design with a beta prior, and an expert's
*opinion* about a node. The *rank* of a draw of a value is the log odds of its position in the value's table of
quantiles (see `methods/value_posterior.py`).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.life_models.life_model import ALMOST_NEW_AGE
from relspec.quantities.figures import Interval, Update
from relspec.runtime.engine import Engine
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.posteriors import MAX_STORED_VALUES
from relspec.runtime.sampling.posterior_draws import PosteriorDraws
from relspec.runtime.sampling.unknown_rows import DESIGN, VALUE, Key
from relspec.runtime.sampling.value_tables import prior_table, value_table

# The quantiles of an `Interval`, in the order of its fields.
_LEVELS = 0.5, 0.05, 0.95
_DRAWS_FOR_OPINIONS = 16_384
# The evidence contradicts a prior if the posterior median lies in a harmful tail of less than this prior probability.
_CONTRADICTION_TAIL = 0.005


class Updates(NamedTuple):
    """The updates of all the priors that a model states."""

    values: Mapping[str, Update]
    # The probability of failure of each design that has a beta prior.
    designs: Mapping[str, Update]
    # The probability of failure, when new, of the node of each opinion.
    opinions: Sequence[Update]


def prior_updates(engine: Engine) -> Updates:
    """Return the prior and posterior interval of every uncertain value, design with a beta prior, and opinion."""
    joint = engine.joint
    ranks, failing = _sampled_quantiles(engine)
    designs = {}
    for name, prior in engine.plan.priors.designs.items():
        if name in failing:
            after = Interval(*failing[name].tolist())
        else:
            after = _failure_interval_of_beta(*engine.posterior.shapes[joint.index[name], :2])
        designs[name] = Update(_failure_interval_of_beta(*prior), after)
    values = {name: _update_of_value(engine, name, ranks.get(name)) for name in joint.values}
    return Updates(values, designs, _updates_of_opinions(engine))


def _sampled_quantiles(engine: Engine) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the quantiles of the ranks of values, and of the failure probabilities of designs with a beta prior.

    Only those in a cluster are included. The others have the label −1, and their posterior is known exactly.
    """
    joint, clusters = engine.joint, engine.posterior.clusters
    values = [name for name, links in joint.links_of_value.items() if links and clusters.of_links[links[0]] >= 0]
    designs = [name for name in engine.plan.priors.designs if clusters.of_designs[joint.index[name]] >= 0]
    keys: list[Key] = [*((VALUE, name) for name in values), *((DESIGN, joint.index[name]) for name in designs)]
    if not keys:
        return {}, {}
    source = PosteriorDraws(engine.posterior, keys, engine.sources)
    rows = [source.rows.first_row[key] for key in keys]
    count = min(engine.settings.draws, MAX_STORED_VALUES / len(rows))
    quantiles = np.quantile(source.collect(count, lambda draws: draws[rows, 1], len(rows)), _LEVELS, axis=1).T
    of_values, of_designs = np.split(quantiles, [len(values)])
    return dict(zip(values, of_values, strict=True)), dict(zip(designs, of_designs, strict=True))


def _interval_of_draws(draws: Floats) -> Interval:
    return Interval(*np.quantile(draws, _LEVELS).tolist())


def _failure_interval_of_beta(passes: float, failures: float) -> Interval:
    """Return the interval of the probability of failure, for a reliability distributed as Beta(passes, failures)."""
    from scipy.special import betaincinv

    return Interval(*betaincinv(failures, passes, _LEVELS).tolist())


def _update_of_value(engine: Engine, name: str, ranks: Floats | None) -> Update:
    """Return the update of an uncertain value, using the sampled quantiles of its `ranks` if it is in a cluster."""
    prior, table = prior_table(engine.joint.values[name]), value_table(engine.posterior, name)
    before = Interval(*prior.quantiles(*_LEVELS))
    after = Interval(*table.quantiles(*_LEVELS)) if ranks is None else Interval(*table.at_ranks(ranks).tolist())
    if before.low < after.median < before.high:
        return Update(before, after)
    probability_above = prior.exceedance_probability(after.median)
    tail = min(probability_above, 1 - probability_above)
    is_contradicted = tail < _CONTRADICTION_TAIL and _is_harmful(engine, name, before.median, after.median)
    return Update(before, after, tail if is_contradicted else None)


def _is_harmful(engine: Engine, name: str, before: float, after: float) -> bool:
    """Return whether changing a value from `before` to `after` makes failure more likely in any life model.

    The other unknowns of each life model are set to the middle of their priors.
    """
    joint = engine.joint
    for link_index in joint.links_of_value[name]:
        link = joint.links[link_index]
        life_model = link.life_model
        acceleration, value_names = life_model.acceleration, life_model.value_names
        if acceleration and acceleration.uncertain and acceleration.uncertain.name == name:
            # The harmful direction of an acceleration depends on the temperature of interest, so both directions count.
            return True
        # [unknown, before or after]. The values are the last unknowns of a life model.
        points = np.full((len(life_model.unknowns), 2), 0.5)
        points[-len(value_names) :] = [prior_table(joint.values[other]).quantiles(0.5) for other in value_names]
        points[value_names.index(name) - len(value_names)] = before, after
        compiled = CompiledLifeModel(life_model)
        age = life_model.duration or link.oldest or ALMOST_NEW_AGE
        log_hazard_before, log_hazard_after = compiled.log_hazards(points, compiled.terms([age]))[:, 0]
        if log_hazard_after > log_hazard_before:
            return True
    return False


def _updates_of_opinions(engine: Engine) -> list[Update]:
    """Return the update of the node of each opinion.

    Before the evidence, a node's distribution comes from the priors of its parts together with all the opinions.
    """
    step = engine.plan.priors
    if not step.opinions or step.of_opinions is None:
        return []
    nodes = [engine.joint.references[opinion.node] for opinion in step.opinions]
    failing_before, failing_after = (
        engine.sampler(nodes, [0.0], posterior).collect(_DRAWS_FOR_OPINIONS)[:, 1]
        for posterior in (engine.given(step.of_opinions), engine.posterior)
    )
    return [
        Update(_interval_of_draws(before), _interval_of_draws(after))
        for before, after in zip(failing_before, failing_after, strict=True)
    ]
