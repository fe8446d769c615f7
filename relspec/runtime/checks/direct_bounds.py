"""This module finds the best reliability that the records and the stated values allow a node, with no prior.

Each design is put at the lowest upper bound that any one source gives it: a set of its records, the fitted tail of one
of its measurements, or what the model states about it. A design with no such source is taken to be perfect.
`contradictions.py` makes the same comparison for a requirement that is met, from the records alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import derivatives, evaluate
from relspec.circuit.references import probability_at
from relspec.life_models.life_model import LifeModel
from relspec.methods.searching import first_true_integer
from relspec.model.evidence.risk_sets import BoundingSet
from relspec.plan.joint import JointModel
from relspec.plan.steps import RequirementStep
from relspec.quantities import Probability
from relspec.runtime.engine import Engine
from relspec.runtime.favourable_shares import with_favourable_shares
from relspec.runtime.requirements import Term, required_terms


class PartBound(NamedTuple):
    """An upper bound on the reliability of a design or an assembly. With neither source below, it is stated."""

    pool: str
    at_best: Probability
    records: BoundingSet | None = None
    measurement: str = ""


class DirectBound(NamedTuple):
    """An upper bound on a required reliability that is below the required value."""

    at_best: Probability
    # The bounds from which `at_best` follows, with the most important first.
    sources: tuple[PartBound, ...]
    # The designs or assemblies that must improve before the records and the stated values allow the required value.
    responsible: tuple[str, ...]


def direct_bound(
    step: RequirementStep, engine: Engine, confidence: Probability, is_monotone: bool
) -> DirectBound | None:
    """Return the upper bound at a confidence level, or None if it reaches the reliability that the step implies.

    `is_monotone` says that the node has no `not` gate, so that upper bounds on its parts give an upper bound on it.
    """
    assert step.implied is not None
    joint, terms = engine.joint, required_terms(step, engine.plan)
    of_records = {
        PartBound(each.pool, each.units.upper_bound(confidence), each.units): each.is_in_series
        for each in step.contradicting_records
    }
    part_bounds = list(_stated_bounds(joint, step))
    inputs = joint.circuit.inputs_under([term.reference for term in terms])
    by_structure = None
    if is_monotone:
        part_bounds += [*_measured_bounds(engine, confidence), *of_records]
    if is_monotone or not joint.varying(step.requirement.age)[inputs].any():
        by_structure = _through_structure(joint, terms, part_bounds, step.implied, is_monotone)
    # A node is no more reliable than anything in series with it. That is not true of an average.
    in_series = [bound for bound, is_in_series in of_records.items() if is_in_series and len(terms) == 1]
    lowest = max(in_series, key=lambda bound: bound.at_best.complement, default=None)
    if lowest is None or lowest.at_best.reaches(step.implied):
        return by_structure
    if by_structure is None:
        return DirectBound(lowest.at_best, (lowest,), (lowest.pool,))
    if lowest.at_best.complement > 2 * by_structure.at_best.complement:
        # The parts explain less than half of the failures of an assembly.
        return DirectBound(lowest.at_best, (lowest,), (lowest.pool, *by_structure.responsible))
    return by_structure


def _stated_bounds(joint: JointModel, step: RequirementStep) -> Iterator[PartBound]:
    """Yield the product of the exactly known factors of each design, and the best end of each stated range."""
    for design, factors in zip(joint.circuit.inputs, joint.known_factors(step.requirement.condition), strict=True):
        yield PartBound(design, Probability(*factors.tolist()))
    for link in (link for link in joint.links if not joint.is_share[link.designs[0]]):
        for at_best in _best_of_stated_range(link.life_model):
            yield from (PartBound(joint.circuit.inputs[design], at_best) for design in link.designs)


def _best_of_stated_range(life_model: LifeModel) -> Iterator[Probability]:
    """Yield the best value that a stated distribution of a reliability allows. No test can take it any further."""
    for key, use in life_model.varied.items():
        if key in ("reliability", "unreliability"):
            low, high = use.prior.distribution.support
            if key == "reliability":
                yield Probability.of_failure(1 - min(use.at(high), 1.0))
            else:
                yield Probability.of_failure(max(use.at(low), 0.0))


def _measured_bounds(engine: Engine, confidence: Probability) -> Iterator[PartBound]:
    for link in engine.joint.links:
        # An analysis without a population has only a stand-in for its margin, which shows nothing.
        for name in filter(engine.measurements.populations.__contains__, link.measurements):
            design = engine.joint.circuit.inputs[link.designs[0]]
            yield PartBound(design, engine.measurements.at_best(name, confidence), measurement=name)


def _through_structure(
    joint: JointModel, terms: Sequence[Term], bounds: Sequence[PartBound], required: Probability, is_monotone: bool
) -> DirectBound | None:
    """Return the reliability with each design at its lowest bound, or None if that reaches the required value."""
    # The bounds are sorted from high to low, so each design keeps its lowest.
    lowest = {
        joint.index[bound.pool]: bound
        for bound in sorted(bounds, key=lambda bound: bound.at_best.complement)
        if bound.pool in joint.index
    }
    probabilities = np.array([lowest[design].at_best for design in range(len(joint.known))])

    def reliability(of_designs: Floats) -> Probability:
        values, weighted = evaluate(joint.circuit, of_designs), []
        for term in terms:
            if joint.shares:
                values = evaluate(joint.circuit, with_favourable_shares(joint, of_designs, term.reference))
            weighted.append(term.weight * np.array(probability_at(values, term.reference)))
        return Probability(*np.sum(weighted, axis=0).tolist())

    at_best = reliability(probabilities)
    if at_best.reaches(required):
        return None
    values = evaluate(joint.circuit, probabilities)
    slopes = np.sum([term.weight * derivatives(joint.circuit, values, term.reference) for term in terms], axis=0)
    criticalities = slopes * probabilities[:, 1]
    ranked = [design for design in np.argsort(-criticalities, kind="stable").tolist() if criticalities[design] > 0]
    if not ranked:
        return DirectBound(at_best, (), ())

    def is_enough_to_correct(count: int) -> bool:
        corrected = probabilities.copy()
        corrected[ranked[:count]] = 1.0, 0.0
        return reliability(corrected).reaches(required)

    def with_only(count: int) -> Probability:
        kept = probabilities.copy()
        kept[ranked[count:]] = 1.0, 0.0
        return reliability(kept)

    to_correct = first_true_integer(is_enough_to_correct, 1, len(ranked)) or len(ranked)
    # Parts that are equally critical, as those of a parallel pair are, are equally responsible.
    to_correct = int((criticalities >= criticalities[ranked[to_correct - 1]] * (1 - 1e-9)).sum())
    # The bound is stated from as few parts as contradict the requirement, so that all its sources can be named.
    to_name = first_true_integer(lambda count: not with_only(count).reaches(required), to_correct, len(ranked))
    if to_name is None or not is_monotone:
        to_name = len(ranked)
    bounds = [lowest[design] for design in ranked[:to_name]]
    return DirectBound(with_only(to_name), tuple(bounds), tuple(bound.pool for bound in bounds[:to_correct]))
