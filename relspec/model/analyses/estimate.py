"""This module declares the keys of the `estimate` analysis, and decides which methods apply to a node.

The methods are described in docs/methods/estimates.md and docs/methods/histories.md.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from relspec.diagnostics import Diagnostic, error, listing
from relspec.model.analyses.declaring import analysis_kind, keyed, keys_of_other_methods
from relspec.model.analysis import Analysis, Mention, RequiredAs
from relspec.model.common_causes import obstacle_to_counting
from relspec.model.evidence.prior_free_counts import prior_free_obstacle
from relspec.model.evidence.stages_and_lots import history_obstacle, stages, without_early_stages
from relspec.model.keys import values as v
from relspec.model.keys.statements import CONFIDENCE
from relspec.model.keys.storage import STORED_AT
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.model.reading.names import NODE_KEYWORDS
from relspec.model.structure import series
from relspec.model.structure.expressions import Ref
from relspec.model.types import DEFAULT_PRIORS, Requirement
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.tables.date_order import date_order_errors

METHODS = (
    "bayes",
    "direct",
    "elements",
    "classical",
    "prior_free",
    "credited",
    "average",
    "group",
    "group_simulation",
    "growth",
    "lots",
)
_METHODS_WITH_AGE = ("bayes", "prior_free", "average")
# The keys that only some methods use, each with those methods.
_METHODS_OF_KEY = {
    "at": _METHODS_WITH_AGE,
    "stored_at": _METHODS_WITH_AGE,
    "prior": ("bayes",),
    "record": ("credited",),
    **dict.fromkeys(("floor", "shares", "runs"), ("group_simulation",)),
}


@analysis_kind
class EstimateSpec(Analysis):
    """An `estimate` analysis gives the reliability of a node by a named method."""

    kind = "estimate"
    description = "the reliability of a node, estimated by a chosen method"
    required_as = RequiredAs.RELIABILITY
    requirement_keys = ("allow", "basis")

    method: str = keyed(Key(v.choice(*METHODS), "the method of estimation", "bayes"))
    confidence: Probability = keyed(CONFIDENCE)
    at: float = keyed(
        Key(v.DURATION, "the age, for `bayes`, `prior_free` and `average`; the default is the model's `at`")
    )
    stored_at: float = keyed(STORED_AT)
    prior: str | None = keyed(
        Key(v.choice(*DEFAULT_PRIORS), "the default prior, for `bayes`; the default is the model's `prior`")
    )
    record: Ref | None = keyed(
        Key(v.NAME, "for `credited`, the node whose trials determine the confidence bound; the target by default")
    )
    floor: Probability = keyed(
        Key(
            v.probability(one=False),
            "for `group_simulation`, the minimum reliability of the assembly",
            Probability(0.5, 0.5),
        )
    )
    shares: tuple[Probability, ...] | None = keyed(
        Key(
            v.list_of(v.PROBABILITY, "`[low, high]`"),
            "for `group_simulation`, the range of a part's share of the failures",
        )
    )
    runs: int = keyed(
        Key(v.count(100, 10_000_000), "for `group_simulation`, the effective number of simulated test series", 100_000)
    )

    @property
    def takes_an_age(self) -> bool:
        """Whether the method can estimate the reliability of aged units."""
        return self.method in _METHODS_WITH_AGE

    @property
    def age(self) -> float:
        """The age that the estimate is for. It is 0 for the methods that do not take `at`."""
        return self.at if self.takes_an_age else 0.0

    @property
    def uses_prior(self) -> bool:
        """Whether the method uses the priors of the parts."""
        return self.method in ("bayes", "average")

    @property
    def is_prior_free(self) -> bool:
        """Whether the method is the prior-free bound."""
        return self.method == "prior_free"

    @property
    def uses_own_tests_only(self) -> bool:
        """Whether the method leaves out all evidence other than the tests of the target itself."""
        return self.method in ("direct", "group", "group_simulation", "growth", "lots")

    @property
    def variant(self) -> str:
        """The `method`, by which the later stages choose their implementation."""
        return self.method

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about."""
        return Condition(self.age, self.stored_at)

    def as_required(self, requirement: Requirement) -> Requirement:
        """Return the requirement with the estimate's confidence, age and storage temperature."""
        return requirement._replace(confidence=self.confidence, at=self.age, stored_at=self.stored_at)

    def without_superseded_records(self, model: Model) -> Model:
        """Return the model without the early stages of the target, if the method is `growth`."""
        return without_early_stages(model, self.target) if self.method == "growth" else model

    def mentions(self) -> Iterable[Mention]:
        """Return the node that is named in `record`, if any."""
        return [Mention(self.record, NODE_KEYWORDS, "a node")] if self.record else []

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield the errors in the keys, and an error that lists alternatives if the method does not apply."""
        yield from keys_of_other_methods(self, self.method, _METHODS_OF_KEY)
        target, record, shares = self.target, self.record, self.shares
        if shares is not None and (len(shares) != 2 or shares[0].value > shares[1].value or not shares[1].value):
            yield error("value", self.at_key("shares"), "`shares` must be `[low, high]`", "for example, `[0.05, 0.4]`")
        if self.method == "growth" and not all(test.date for test in stages(model, target)):
            yield from date_order_errors([test.where for test in stages(model, target)])
        if record and not model.counts(record.name).trials:
            yield error("not-applicable", record.span, f"`{record.name}` has no tests, so it cannot be the `record`")
        elif reason := _obstacle(self.method, model, target, record.name if record else target):
            others = [
                other
                for other in METHODS
                if other not in ("average", "growth") and not _obstacle(other, model, target, target)
            ]
            message = f"`{self.method}` does not apply to `{target}`: {reason}"
            yield error("not-applicable", self.at_key("method"), message, f"{listing(others, 'or')} would apply")


def _obstacle(method: str, model: Model, target: str, record: str) -> str | None:
    """Return the reason why a method cannot be used on a node, or None if it can.

    `record` is the node whose trials set the bound of the `credited` method.
    """
    structure = model.nodes[target].structure
    if method in ("growth", "lots"):
        return history_obstacle(method, model, target)
    if method in ("group", "group_simulation"):
        parts = series.series_components(model, target)
        if parts is None or len(parts) < 2:
            return "it is not a plain series of two or more components of different designs"
        blamed = {part for test in model.whole_uses_of(target) for part in series.failures_by_part(test)}
        if assemblies := sorted(blamed - set(parts)):
            return f"a failure is blamed on the assembly {listing(assemblies)}, and not on a component"
    if method in ("direct", "group", "group_simulation") and not model.counts(target).trials:
        if any(map(model.is_short, model.tests_of(target))):
            return "it has no tests of its own that ran for a complete use"
        return "it has no tests of its own"
    if method == "elements":
        unknown = [name for name in model.designs_below(target) if not model.designs[name].is_known_when_new]
        untested = [name for name in unknown if not model.counts(name).trials]
        return f"there are no tests of {listing(untested)} alone" if untested else obstacle_to_counting(model, target)
    if method == "classical" and target not in series.classical_counts(model, target):
        return "it has no tests of its own, and is not a series of distinct inputs that all have tests"
    if method == "prior_free":
        return prior_free_obstacle(model, target)
    if method == "average" and (structure is None or series.averaged_inputs(structure) is None):
        return "it is not an assembly whose inputs all have names"
    return _credit_obstacle(model, target, record) if method == "credited" else None


def _credit_obstacle(model: Model, target: str, record: str) -> str | None:
    """Return the reason why the `credited` method cannot be used on a node, or None if it can."""
    if not model.counts(record).trials:
        return "it has no tests, so `record = …` must name the node whose trials determine the confidence bound"
    if record not in (below := model.below(target)) and model.pool(record) not in map(model.pool, below):
        return f"its `record`, `{record}`, is not a part of it"
    sources = series.credited_sources(model, target)
    untested = [name for name in sources if not model.counts(name).trials]
    if unknown := [name for name in untested if not model.designs[model.nodes[name].design].is_known_when_new]:
        return f"there is neither a test nor a stated value for {listing(unknown)}"
    uses = Counter(part for name in sources for part in model.below(name))
    if shared := [part for part, times in uses.items() if times > 1]:
        return f"{listing(shared)} would count twice, inside a tested assembly and outside it"
    return obstacle_to_counting(model, target, among=set(map(model.pool, sources)))
