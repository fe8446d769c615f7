"""Computes `cutsets`: the number of minimal cut sets, and the most probable of them at the parts' means."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from relspec.plan.analyses.cutsets import CutSet, CutSetsOutput, CutSetsStep
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine


def _likeliest_cut_sets(step: CutSetsStep, engine: Engine) -> CutSetsOutput:
    """Count the minimal cut sets, and list the `top` most probable ones."""
    cut_sets, figures = step.sets, engine.answers(step.scenario).figures
    shares = {name: figures[bound].mean.complement for name, bound in step.shares.items()}
    probabilities = np.array(
        [unit.failing(figures[step.designs[unit.source]].mean.complement, shares) for _, unit in cut_sets.failures]
    )
    # A level is the index of a failure in `cut_sets.failures`.
    top = [
        CutSet(sorted(cut_sets.failures[level].label for level in levels), math.prod(probabilities[levels].tolist()))
        for levels in islice(cut_sets.likeliest(probabilities), step.spec.top)
    ]
    # The probabilities are rounded, so that equally probable sets are listed by size and name.
    top.sort(key=lambda each: (-float(f"{each.probability:.12g}"), len(each.parts), each.parts))
    return CutSetsOutput(cut_sets.total(), cut_sets.single_points(), top)


RUNNER = Runner(_likeliest_cut_sets, can_wait=True)
