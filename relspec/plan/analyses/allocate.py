"""This module defines the step and the output of `allocate`, which divides a required reliability among parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from relspec.model.analyses.allocate import AllocateSpec
from relspec.plan.questions import Bound, Scenario
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.figures import Figures


@dataclass(frozen=True, eq=False)
class AllocateStep(AnalysisStep[AllocateSpec]):
    """This step divides a required reliability among the designs of the target, which has `units` units in all."""

    scenario: Scenario
    reference: int
    designs: Mapping[str, Bound]
    units: int
    # The share of each uncertain common cause, by the name of its input.
    shares: Mapping[str, Bound]


class Share(NamedTuple):
    """A share gives the reliability that one design needs, and the figures that it has at present."""

    needs: Probability
    present: Figures
    # A known design keeps its value, and gets no share.
    is_known: bool

    @property
    def is_short(self) -> bool:
        """Return whether the design's present mean is less than the reliability that it needs."""
        return not self.present.mean.reaches(self.needs)


class Allocation(NamedTuple):
    """An allocation gives each design's share, and the reliability that the target has with those shares."""

    parts: Mapping[str, Share]
    implied: Probability


class NoAllocation(NamedTuple):
    """This output says that no allocation is enough.

    Even if every part that can be improved were perfect, `culprit` would limit the target's reliability to `cap`.
    """

    culprit: str | None
    cap: Probability
