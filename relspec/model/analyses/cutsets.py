"""This module declares the keys of the `cutsets` analysis."""

from __future__ import annotations

from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analysis import Analysis, PosteriorUse
from relspec.model.keys import values as v
from relspec.model.keys.values import Key
from relspec.model.model import Model


@analysis_kind
class CutSetsSpec(Analysis):
    """A `cutsets` analysis lists the minimal cut sets of a node, with the most probable first."""

    kind = "cutsets"
    description = "the minimal cut sets: the smallest sets of parts whose failure makes the node fail"

    order: int | None = keyed(Key(v.count(1), "the greatest number of parts in a cut set; no limit by default"))
    top: int = keyed(Key(v.count(0, 100_000), "how many of the most probable cut sets to list", 20))

    @property
    def posterior_use(self) -> PosteriorUse:
        """Only the probabilities of the cut sets, and so their order."""
        return PosteriorUse.PROBABILITIES

    def posterior_age(self, model: Model) -> float:
        """Return the model's own age, at which the means of the parts are taken."""
        return model.settings.at
