"""This module defines the step and the output of `cutsets`, which lists the most probable minimal cut sets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from relspec.circuit.cut_sets import CutSets
from relspec.model.analyses.cutsets import CutSetsSpec
from relspec.plan.questions import Bound, Scenario
from relspec.plan.steps import AnalysisStep


@dataclass(frozen=True, eq=False)
class CutSetsStep(AnalysisStep[CutSetsSpec]):
    """This step ranks the target's minimal cut sets at the posterior means of its designs."""

    scenario: Scenario
    designs: Mapping[str, Bound]
    sets: CutSets
    # The share of each uncertain common cause, by the name of its input.
    shares: Mapping[str, Bound]


class CutSet(NamedTuple):
    """A cut set lists units whose joint failure fails the target, with the probability that they all fail."""

    parts: list[str]
    probability: float


class CutSetsOutput(NamedTuple):
    """This output gives the number of minimal cut sets, the number that have one member, and the most probable sets."""

    total: int
    single_points: int
    top: list[CutSet]
