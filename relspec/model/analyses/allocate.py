"""This module declares the keys of the `allocate` analysis, and checks that it applies to its target."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error
from relspec.model.analyses.declaring import analysis_kind, keyed, keys_of_other_methods
from relspec.model.analyses.margins import SPECTRUM
from relspec.model.analysis import Analysis
from relspec.model.keys import values as v
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.quantities import Probability


@analysis_kind
class AllocateSpec(Analysis):
    """An `allocate` analysis finds the reliability that each part needs for a node to reach a given reliability."""

    kind = "allocate"
    description = "the reliability that each part needs for the node to reach a target"

    reliability: Probability = keyed(
        Key(v.STRICT_PROBABILITY, "the reliability that the node must reach", required=True)
    )
    method: str = keyed(
        Key(v.choice("equal", "proportional", "spectral"), "how the target is divided among the parts", "equal")
    )
    spectrum: str = keyed(SPECTRUM)

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for a key of another method, or if the reliability of every component is already known."""
        yield from keys_of_other_methods(self, self.method, {"spectrum": ("spectral",)})
        if all(model.designs[name].is_known_when_new for name in model.designs_below(self.target)):
            message = f"every component of `{self.target}` has a stated reliability, so there is nothing to allocate"
            yield error(
                "not-applicable",
                self.span,
                message,
                "remove `reliability` from the parts that should get an allocation",
            )

    def posterior_age(self, model: Model) -> float:
        """Return the model's own age, at which the means of the parts are taken."""
        return model.settings.at
