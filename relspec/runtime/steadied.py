"""A posterior with the same mean for one node, but without the long tails of its measured parts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from relspec.circuit.evaluation import Program
from relspec.laws.measured_margin import MeasuredMargin
from relspec.plan.joint import Joint
from relspec.plan.posterior import Posterior
from relspec.quantities import Chance


def steadied(posterior: Posterior, reference: int) -> Posterior | None:
    """A chance that is independent of all else, and in which the node is linear, may stand at its mean.

    None where no measured part is like that.
    """
    joint, links = posterior.joint, list(posterior.joint.links)
    below = set(joint.circuit.inputs_under([reference]).tolist()) if joint.estimated else set()
    changed = False
    for design in below.intersection(joint.estimated):
        number = joint.measured_of[design]
        law, trials = links[number].law, posterior.margin_trials(number)
        if trials and isinstance(law, MeasuredMargin) and _is_linear(joint, reference, design):
            margin = law.margin._replace(mean=Chance(*law.margin.moments(*trials)[:2]))
            links[number] = links[number]._replace(law=MeasuredMargin({"margin": margin, "is_estimated": False}))
            changed = True
    return replace(posterior, joint=replace(joint, links=tuple(links))) if changed else None


def _is_linear(joint: Joint, reference: int, design: int) -> bool:
    """As it is with one unit of the design. A bend would show at almost any point, so a few are tried."""
    program = Program(joint.circuit, [reference])
    failing = np.repeat(np.random.default_rng(0).random((len(program.inputs), 3)) * [0.9, 0.1, 0.001], 3, axis=1)
    failing[np.searchsorted(program.inputs, design)] = [0.0, 0.3, 1.0] * 3
    perfect, between, dead = program(np.stack([1 - failing, failing], axis=1))[0].reshape(2, 3, 3).transpose(2, 0, 1)
    return bool(np.allclose(between, 0.7 * perfect + 0.3 * dead, rtol=1e-11, atol=0))
