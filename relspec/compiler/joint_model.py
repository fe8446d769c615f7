"""This module compiles the joint model: the circuit, the priors, the links and the observations.

`plan/joint.py` defines these terms.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from relspec.circuit.operations import CircuitBuilder
from relspec.circuit.references import negated
from relspec.compiler.anchors import links_with_anchors
from relspec.compiler.events import compile_events
from relspec.compiler.links import compile_links
from relspec.compiler.lowering import Lowering, compile_nodes
from relspec.compiler.priors import prior_shapes
from relspec.diagnostics import Findings, Location
from relspec.model.checks.priors import ineffective_opinions
from relspec.model.checks.records import impossible_outcome_error
from relspec.model.evidence.records import Outcome
from relspec.model.model import Model
from relspec.model.structure.expressions import has_negation
from relspec.model.types import DEFAULT_PRIORS
from relspec.plan.joint import JointModel, Observation
from relspec.quantities.conditions import NEW, Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE


def compile_joint(
    model: Model, megabytes: int, like: JointModel | None = None
) -> tuple[JointModel, Mapping[Outcome, int]]:
    """Return the joint model, and the reference of the event for each outcome of a test.

    Raise an error for each record or opinion whose outcome is impossible in the model. `like` is the joint model
    of a model with the same structure, common causes and outcomes, whose circuit is then used again.
    """
    designs = model.designs.values()
    shares = [model.designs[name].share_name for name in model.uncertain_causes]
    if like:
        circuit, references, events, folded = like.circuit, like.references, like.events, like.folded
    else:
        builder = CircuitBuilder([*model.designs, *shares], [design.name for design in designs if design.has_links])
        lowering = Lowering(model)
        lowering.lower_all()
        references = compile_nodes(model, lowering, list(model.nodes), builder, megabytes)
        events = compile_events(model, references, builder, megabytes)
        circuit, folded = builder.finish(), frozenset(lowering.folded)
    joint = JointModel(
        circuit=circuit,
        events=events,
        references=references,
        known=np.array([design.known or (1.0, 0.0) for design in designs] + [(1.0, 0.0)] * len(shares), np.float64),
        unknown=np.array(
            [design.known is None and design.distribution is None for design in designs] + [False] * len(shares)
        ),
        links=compile_links(model),
        priors={name: np.vstack([prior_shapes(model, name), np.ones((len(shares), 3))]) for name in DEFAULT_PRIORS},
        observations=_observations(model, events),
        monotone=not any(has_negation(node.structure) for node in model.nodes.values()),
        folded=folded,
        opinions=tuple(_opinions(model, references)),
        values={name: value.prior for name, value in model.unknown_values.items()},
        shares={name: index for index, name in enumerate(model.uncertain_causes, start=len(designs))},
    )
    unit = model.settings.time_unit
    Findings(
        impossible_outcome_error(where, each.outcome, each.condition.age, unit)
        for each in joint.impossible_observations()
        for where in each.places
    ).raise_errors()
    return replace(joint, links=links_with_anchors(joint, model, events)), events


def _observations(model: Model, events: Mapping[Outcome, int]) -> tuple[Observation, ...]:
    """Add up the weighted trials of all tests that had the same outcome in the same condition."""
    counts: dict[tuple[Outcome, Condition], float] = {}
    places: dict[tuple[Outcome, Condition], list[Location]] = {}
    for test in model.tests:
        # The storage temperature makes no difference to new units.
        condition = Condition(test.age, test.stored_at if test.age else SERVICE_TEMPERATURE, model.run_time(test))
        for outcome, count, where in test.counted_outcomes():
            counts[outcome, condition] = counts.get((outcome, condition), 0.0) + test.weight * count
            places.setdefault((outcome, condition), []).append(where)
    return tuple(
        Observation(outcome, events[outcome], condition, count, tuple(places[outcome, condition]))
        for (outcome, condition), count in counts.items()
    )


def _opinions(model: Model, references: Mapping[str, int]) -> Iterator[Observation]:
    """Yield the imaginary passes and failures of new units that represent each opinion that has any effect.

    An opinion that a node has reliability r, and that is worth n trials, has the likelihood R^(nr) (1 − R)^(n(1 − r)),
    where R is the node's reliability. The method is that of Johnson, Graves, Hamada and Reese (2003).
    """
    ineffective = ineffective_opinions(model)
    for opinion in model.opinions:
        if opinion in ineffective:
            continue
        works = references[opinion.node]
        for event, fraction in zip((works, negated(works)), opinion.reliability, strict=True):
            if fraction:
                outcome = Outcome(opinion.node, passed=event == works)
                yield Observation(outcome, event, NEW, opinion.worth * fraction, (opinion.where,))
