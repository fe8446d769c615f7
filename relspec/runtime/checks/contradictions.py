"""This module checks whether some test records by themselves contradict a required reliability.

The check uses no prior. Each set of records gives a Clopper–Pearson upper confidence bound on the reliability of what
was tested, and every part without such records is assumed to be perfect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import probability_at
from relspec.plan.record_checks import ContradictingRecords
from relspec.plan.steps import RequirementStep
from relspec.quantities import Probability
from relspec.runtime.engine import Engine
from relspec.runtime.favourable_shares import with_favourable_shares


class Contradiction(NamedTuple):
    """A contradiction is an upper bound on a node's reliability that is below the required reliability."""

    # The records that contribute most to it.
    main_records: ContradictingRecords
    # The upper confidence bound.
    at_best: Probability


def find_contradiction(step: RequirementStep, engine: Engine) -> Contradiction | None:
    """Return the lowest upper bound that records put on a requirement's node, or None if it is no contradiction."""
    if not step.contradicting_records or step.implied is None:
        return None
    joint, reference = engine.joint, engine.joint.references[step.node]
    bounds = [Contradiction(records, records.units.upper_bound()) for records in step.contradicting_records]
    bounds.sort(key=lambda bound: bound.at_best.complement)
    # The node is no more reliable than anything that is in series with it.
    node_bounds = [bound for bound in bounds if bound.main_records.is_in_series]
    # The list is sorted from high to low, so each design keeps its lowest bound.
    by_design = {bound.main_records.pool: bound for bound in bounds if bound.main_records.pool in joint.index}
    if by_design and joint.monotone:
        # Nor is it more reliable than its structure is with each design at its upper bound.
        probabilities = np.tile([1.0, 0.0], (len(joint.known), 1))
        probabilities[[joint.index[name] for name in by_design]] = [bound.at_best for bound in by_design.values()]
        probabilities = with_favourable_shares(joint, probabilities, reference)
        if weakest := engine.weakest(reference, probabilities):
            through_structure = probability_at(evaluate(joint.circuit, probabilities), reference)
            node_bounds.append(Contradiction(by_design[weakest].main_records, through_structure))
    lowest = max(node_bounds, key=lambda bound: bound.at_best.complement, default=None)
    return None if lowest is None or lowest.at_best.reaches(step.implied) else lowest
