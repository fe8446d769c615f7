"""What the checks and the analyses have at hand while a model is assessed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from relspec.assessment.analyses.findings import AssessedAnalysis
from relspec.assessment.verdicts import Verdict
from relspec.diagnostics import Span
from relspec.model.analysis import Analysis
from relspec.model.model import Model
from relspec.model.variations import Variation
from relspec.quantities.figures import StorageLife
from relspec.quantities.forms import Form
from relspec.runtime.engine import Engine
from relspec.runtime.solving import Solution

Output = TypeVar("Output")


class WhatIf(NamedTuple):
    """What variations of the model give.

    Each set has the spans of the requirements that would not be met without something that the model takes on trust.
    """

    # Without counting fixed failures as passes.
    fixes: frozenset[Span]
    # Without the priors, distributions and opinions that the model states.
    own_priors: frozenset[Span]
    # Without leaving the units beyond the limits of a drift out of the reliability.
    uncounted_drifts: frozenset[Span]
    # Returns the age up to which the prior-free bound meets a requirement that it does not meet at the required age.
    last_prior_free_age: Callable[[Verdict], StorageLife | None]
    # Returns the spans of the met requirements that would not be met in a further variation of the model.
    lost_by: Callable[[Variation], frozenset[Span]]


@dataclass(frozen=True, eq=False)
class Context:
    """A model with its numbers and its verdicts. `engine` can compute further figures from the same posterior."""

    model: Model
    engine: Engine
    solution: Solution
    verdicts: tuple[Verdict, ...]
    what_if: WhatIf
    # The form in which messages show probabilities.
    form: Form
    # Empty while the analyses themselves are being assessed, and filled in for the checks.
    analyses: Mapping[str, AssessedAnalysis]

    @property
    def time_unit(self) -> str:
        """The unit of all ages and durations."""
        return self.model.settings.time_unit

    def output_of(self, analysis: Analysis, output_type: type[Output]) -> Output:
        """Return the output of an analysis that has been computed, as the type that its kind gives."""
        output = self.solution.outputs[analysis.name]
        assert isinstance(output, output_type)
        return output
