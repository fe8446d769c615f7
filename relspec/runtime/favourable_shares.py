"""Finds the most favourable values of uncertain common causes, for the checks that ask how good a node can be at best.

A share of 0 is best for redundant units. A share of 1 is best for units in series, which then fail as one. A node that
has both can be best in between, so the whole range is searched.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import Program
from relspec.plan.joint import JointModel

_GRID_POINTS = 65
# The best value of one share can depend on the others, so the search goes through them this many times.
_ROUNDS = 2


def with_favourable_shares(joint: JointModel, probabilities: Floats, reference: int) -> Floats:
    """Return `probabilities` [input, working or failing] with each share where it makes a node most reliable.

    A share stays within the range that its distribution allows.
    """
    if not joint.shares:
        return probabilities
    program, best = Program(joint.circuit, [reference]), probabilities.copy()
    for row in np.tile(np.flatnonzero(joint.is_share[program.inputs]), _ROUNDS).tolist():
        index = int(program.inputs[row])
        (link,) = joint.links_of(index)
        (use,) = joint.links[link].life_model.varied.values()
        prior = joint.values[use.name]
        shares = np.minimum(use.at(np.linspace(prior.low, prior.high, _GRID_POINTS)), 1.0)
        inputs = np.repeat(best[program.inputs, :, None], _GRID_POINTS, axis=2)
        inputs[row] = 1 - shares, shares
        best[index] = inputs[row, :, program(inputs)[0, 1].argmin()]
    return best
