"""What the assessment of any analysis contains, whatever its kind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relspec.assessment.phrases import as_sentence
from relspec.diagnostics import Diagnostic
from relspec.model.analysis import Analysis
from relspec.model.undetermined import Undetermined
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import AchievedValue


class Offer(NamedTuple):
    """The claim that a test plan would show, or has found that no trials can show."""

    # The node to be tested, or the measurement to be repeated.
    node: str
    reliability: Probability
    confidence: Probability
    condition: Condition
    # The method of the bound, in the words of `estimate`.
    method: str
    # Whether the plan is a `campaign`, which looks for the cheapest mix of trials.
    is_cheapest: bool
    # If the plan is unlikely to pass: the next action that takes its place.
    instead: str = ""


class AsTarget(NamedTuple):
    """What is said about a requirement whose target is the analysis. An empty text means the general one."""

    # The method of the bound, in the words of `estimate`, and the prior if the analysis chooses its own.
    method: str = ""
    prior: str | None = None
    # The label of the achieved value on the requirement's axis.
    label: str = ""
    # What is demanded, the evidence, and what to do if the requirement is not met.
    claim: str = ""
    evidence: str = ""
    remedy: str = ""
    # For an analysis that uses only its own data: why a met requirement deserves the caveat `assumed`.
    assumed_because: str = ""
    # What to do about that caveat, without a full stop.
    assumed_remedy: str = ""
    notes: tuple[str, ...] = ()
    # Whether the result includes the stated values of parts, which no testing can improve.
    uses_stated_values: bool = False


@dataclass(frozen=True, eq=False)
class AnalysisFindings:
    """What an analysis has found. The file of its keyword in `assessment/analyses` makes this from its output."""

    # The entries of the JSON results, in their order.
    values: Mapping[str, Any]
    # One or a few sentences.
    conclusion: str
    # Those that only this analysis can give. Reasons to doubt a fit belong in `assessment/checks`.
    warnings: Sequence[Diagnostic] = ()
    assumptions: Sequence[str] = ()
    # If anything was sampled: the values that `diff` compares, each with its standard error.
    errors: Mapping[str, float] | None = None
    # The values that the conclusion or a table rounds in its own way, as shown there. `diff` shows the same texts.
    shown: Mapping[str, str] = field(default_factory=dict)
    as_target: AsTarget = field(default_factory=AsTarget)
    rejects_lot: bool = False
    # Whether the conclusion is what the user should do next. If only one sentence of it is, that is the `next_step`.
    is_next_step: bool = False
    next_step: str = ""
    # For a test plan: the claim that it is about.
    offer: Offer | None = None
    # For a shelf life: the drift or the design that limits it.
    limited_by: str | None = None
    # Why some or all of the figures are missing, if they are. An assessor sets this only if it left them out itself.
    undetermined: Undetermined | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class AssessedAnalysis(AnalysisFindings):
    """The findings of an analysis, with the step and the output that they are based on."""

    step: AnalysisStep[Analysis]
    # An `Undetermined` takes the place of an output that depends on an undetermined part.
    output: object
    # The figure that a requirement on it is compared with, if it can be required.
    achieved: AchievedValue | None

    @property
    def spec(self) -> Analysis:
        """The analysis's statement."""
        return self.step.spec


def out_of_reach(values: Mapping[str, Any], problem: Diagnostic) -> AnalysisFindings:
    """Return the findings of an analysis that has no answer, with the warning that says why as its conclusion."""
    return AnalysisFindings(values, as_sentence(problem.message), [problem])
