"""The interface that every kind of analysis offers to the rest of the model and to the later stages.

Other code asks an `Analysis` what it needs to know, and does not test which kind it is. The default of each member
describes an analysis that cannot be required, has no data of its own and is about new units.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from relspec.diagnostics import Diagnostic, Location, Span
from relspec.model.evidence.common_form import Evidence
from relspec.model.structure.expressions import Ref
from relspec.model.types import Requirement
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW, Condition
from relspec.quantities.temperatures import Acceleration

if TYPE_CHECKING:
    from relspec.model.model import Model


class Mention(NamedTuple):
    """A mention is a name that is written in a key of an analysis, and must be defined elsewhere in the model."""

    ref: Ref
    # The keywords of the statements that may define the name.
    keywords: tuple[str, ...]
    # How an error message describes such a statement, as in "a node".
    wanted: str


class RequiredAs(Enum):
    """What a requirement on an analysis demands."""

    # As in `require x >= 0.99`.
    RELIABILITY = auto()
    # As in `require x >= 5 years`.
    DURATION = auto()
    # As in `require x`, with no value.
    ACCEPTANCE = auto()


class PosteriorUse(Enum):
    """How much of the result of an analysis depends on the posterior of its target."""

    NONE = auto()
    # Only some probabilities do, such as that of passing a test whose size comes from a formula.
    PROBABILITIES = auto()
    WHOLE_RESULT = auto()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
    """One analysis statement. Each kind is a subclass in `model/analyses`, with a typed field for each of its keys."""

    # The keyword, which is also the name of the analysis's file in every stage.
    kind: ClassVar[str]
    description: ClassVar[str]
    # None if the analysis cannot be the target of a requirement.
    required_as: ClassVar[RequiredAs | None] = None
    # The keys that a requirement on this analysis may have.
    requirement_keys: ClassVar[tuple[str, ...]] = ("allow",)
    # Whether the result depends on the tests of the target and its parts, and not only on the analysis's own data.
    depends_on_tests: ClassVar[bool] = True
    # The keywords of the analyses that may be its target, besides a node.
    analysis_targets: ClassVar[tuple[str, ...]] = ()

    name: str
    title: str
    span: Span
    # The node, or the analysis, that is named after `for`.
    target: str
    # The place of each key that was written.
    given: Mapping[str, Span]

    @classmethod
    def for_target(cls, keyword: str | None) -> type[Analysis]:
        """Return the class of a statement whose target is defined with this keyword. It has the same keys."""
        return cls

    def at_key(self, key: str) -> Span:
        """Return the place of a key, or that of the analysis's name if the key was not written."""
        return self.given.get(key, self.span)

    @property
    def variant(self) -> str:
        """The method by which the later stages choose between several implementations of one kind."""
        return ""

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about."""
        return NEW

    def conditions_asked(self) -> dict[Condition, Location]:
        """Return the conditions whose ages must be within the range of the data, each with the place that asks."""
        return {self.condition: self.at_key("at")}

    @property
    def uses_prior(self) -> bool:
        """Whether the result depends on the priors of the parts."""
        return self.depends_on_tests

    @property
    def posterior_use(self) -> PosteriorUse:
        """How much of the result is missing while the target's reliability is undetermined."""
        return PosteriorUse.WHOLE_RESULT if self.uses_prior else PosteriorUse.NONE

    @property
    def posterior_nodes(self) -> tuple[str, ...]:
        """The nodes whose posterior the analysis uses, if it uses any."""
        return (self.target,)

    def posterior_age(self, model: Model) -> float:
        """Return the greatest age at which the analysis uses the posterior."""
        return self.condition.age

    @property
    def is_prior_free(self) -> bool:
        """Whether the result is the prior-free bound, which uses no prior and no fitted life distribution."""
        return False

    @property
    def uses_own_tests_only(self) -> bool:
        """Whether the result leaves out all evidence other than the tests of the target itself."""
        return False

    @property
    def accelerated_by(self) -> Acceleration | None:
        """How temperature speeds up the ageing that the analysis fits, if it fits any."""
        return None

    def mentions(self) -> Iterable[Mention]:
        """Return the names in the keys, which must be defined elsewhere in the model."""
        return ()

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield the errors of this statement. Nothing is reported about `invalid_names`, which have errors already."""
        return iter(())

    def evidence(self) -> Iterable[Evidence]:
        """Return the analysis's own data in the common form."""
        return ()

    def supporting_analyses(self, model: Model) -> list[str]:
        """Return the names of the other analyses whose results this one uses, directly or indirectly."""
        return []

    def requirement_mistakes(self, requirement: Requirement) -> Iterator[Diagnostic]:
        """Yield the reasons why this analysis, as it is written, cannot decide a requirement."""
        return iter(())

    def as_required(self, requirement: Requirement) -> Requirement:
        """Return a requirement on this analysis, with the confidence and the condition that the analysis sets."""
        return requirement

    def implied_reliability(self, requirement: Requirement) -> Probability | None:
        """Return the reliability that the target must have if a requirement on this analysis is truly met."""
        return requirement.reliability

    def without_superseded_records(self, model: Model) -> Model:
        """Return the model without the records that the method treats as describing an earlier design."""
        return model


AnalysisKind = TypeVar("AnalysisKind", bound=Analysis)


def implementation_of(analysis: Analysis, package: str, attribute: str) -> Any:
    """Return one stage's implementation of an analysis, from the module in `package` that is named after its keyword.

    The module's `attribute` is either the implementation, or a dictionary that has one for each `variant`.
    """
    found = getattr(import_module(f"{package}.{analysis.kind}"), attribute)
    return found[analysis.variant] if isinstance(found, dict) else found
