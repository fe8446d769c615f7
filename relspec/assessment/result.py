"""The result of the assessment stage, which every output reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relspec.assessment.analyses.findings import AssessedAnalysis
from relspec.assessment.evidence_basis import EvidenceBasis
from relspec.assessment.verdicts import Verdict
from relspec.catalogue import SERIOUS_CODES
from relspec.diagnostics import Diagnostic, Span
from relspec.model.model import Model
from relspec.plan.joint import JointModel
from relspec.plan.plan import Plan
from relspec.quantities import Probability
from relspec.quantities.break_evens import BreakEven, ModelChoice
from relspec.quantities.figures import MET, NOT_MET, StorageLife
from relspec.quantities.forms import Form
from relspec.runtime.life.comparison import LifeComparison
from relspec.runtime.life.fits import LifeFit
from relspec.runtime.posterior.importance import NodeResults
from relspec.runtime.posterior.prior_updates import Updates

# The two kinds of "not met", in the words of every output.
SHOWN_TO_FALL_SHORT, NOT_DEMONSTRATED = "shown to fall short", "not demonstrated"
# Parts with less of the risk than this are a minor part of it.
MINOR_SHARE = 0.1


class Concern(NamedTuple):
    """One caveat on a verdict, with the parts that it is about."""

    code: str
    # Nodes at or below the required one. A caveat on the whole verdict has only that node.
    parts: tuple[str, ...]
    # The fraction of the node's probability of failure that belongs to those parts.
    share: float
    # Sentences that give the doubt, the parts and the share.
    explanation: str

    @property
    def is_minor(self) -> bool:
        """Whether it concerns so little of the risk that it must not draw attention away from the rest."""
        return self.share < MINOR_SHARE and self.code not in SERIOUS_CODES


class Caveats(NamedTuple):
    """The codes of the caveats on one verdict in alphabetical order, and those of them that its `allow` waives."""

    codes: tuple[str, ...]
    waived: tuple[str, ...]
    # The open caveats and then the waived ones. In each group, those that concern most of the risk come first.
    by_risk: tuple[Concern, ...]

    @property
    def open(self) -> tuple[str, ...]:
        """The codes that are not waived."""
        return tuple(code for code in self.codes if code not in self.waived)

    def label(self, verdict: str) -> str:
        """Return a verdict as it is shown. A requirement with a caveat is never shown as plainly met."""
        if verdict != MET or not self.codes:
            return verdict
        return "met, with caveats" if self.open else "met, with waivers"


class Refutation(NamedTuple):
    """What shows that a requirement is not satisfied, so that further testing cannot be expected to meet it."""

    # A sentence that gives the records or the stated values, and what they show.
    reason: str
    # The designs or assemblies that are responsible, with the most important first.
    parts: tuple[str, ...]
    # For a requirement at an age: the lower age up to which it is met, if there is one.
    met_up_to: StorageLife | None = None
    # Whether the reason is a drift that is beyond a limit, and not the reliability of the node.
    is_by_drift: bool = False


class OwnTests(NamedTuple):
    """What the tests of a required node show by themselves. Fixed failures count as failures here."""

    trials: int
    failures: int
    # The Clopper–Pearson bound, at the confidence of the requirement.
    lower: Probability
    # The same in words.
    statement: str
    # If the requirement is met although `lower` does not reach it: a phrase for each source of the difference.
    other_sources: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class AssessedRequirement(Verdict):
    """A verdict, with everything that a reader needs in order to decide whether to rely on it."""

    caveats: Caveats
    # None if the requirement is met, is undecided, or is only not demonstrated.
    refutation: Refutation | None
    own_tests: OwnTests | None
    # One sentence that counts the evidence.
    evidence: str
    # Sentences on the limits of the verdict that are not caveats.
    notes: tuple[str, ...]
    next_action: str

    @property
    def label(self) -> str:
        """The verdict, and whether it comes with caveats or waivers."""
        return self.caveats.label(self.verdict)

    @property
    def refuted(self) -> bool:
        """Whether the requirement is shown to fall short."""
        return self.refutation is not None

    @property
    def finding(self) -> str:
        """Which of the two kinds of "not met" the verdict is. It is empty for any other verdict."""
        if self.verdict != NOT_MET:
            return ""
        return SHOWN_TO_FALL_SHORT if self.refuted else NOT_DEMONSTRATED

    @property
    def needs_action(self) -> bool:
        """Whether the requirement is not met, or has a caveat that is not waived."""
        return not self.passes(strict=True)

    def passes(self, strict: bool) -> bool:
        """Return whether the requirement is met and, if `strict`, every caveat on it is waived."""
        return self.verdict == MET and not (strict and self.caveats.open)


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that a run has found out about a model. It is plain data, with no reference to the engine."""

    model: Model
    plan: Plan
    # The plan's joint model, completed with the fits of the drifts and the measurements.
    joint: JointModel
    seed: int
    form: Form
    nodes: NodeResults
    # By design: the fit of its life distribution, and that of its running distribution.
    life_fits: Mapping[str, LifeFit]
    running_fits: Mapping[str, LifeFit]
    # For those fits that can be compared with other distributions.
    life_comparisons: tuple[LifeComparison, ...]
    # Each stated prior, before and after the evidence.
    updates: Updates
    evidence_basis: Mapping[str, EvidenceBasis]
    # Both are in the order written. While slow analyses are still running, they are missing here.
    requirements: tuple[AssessedRequirement, ...]
    analyses: Mapping[str, AssessedAnalysis]
    # In the order of their places in the files.
    warnings: tuple[Diagnostic, ...]
    assumptions: tuple[str, ...]
    # What should be done that is not the next action of any requirement. It may be empty.
    other_action: str
    # By the span of a requirement: how far each constant can move before its verdict changes. None if not computed.
    break_evens: Mapping[Span, Sequence[BreakEven]] | None = None
    # Computed with those: the choices by name, such as pooling lots, on which each requirement depends.
    model_choices: Mapping[Span, Sequence[ModelChoice]] = field(default_factory=dict)

    @property
    def rejected_lots(self) -> list[str]:
        """The names of the `accept` analyses whose lots may not be accepted."""
        return [name for name, analysis in self.analyses.items() if analysis.rejects_lot]

    @property
    def all_met(self) -> bool:
        """Whether every requirement is met, with or without caveats."""
        return self.passes(strict=False)

    def passes(self, strict: bool) -> bool:
        """Return whether the exit status is 0. If `strict`, an open caveat or a rejected lot also fails the run."""
        return all(each.passes(strict) for each in self.requirements) and not (strict and self.rejected_lots)
