"""`demonstrate` and `campaign`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from relspec.diagnostics import Diagnostic, error
from relspec.model import values as v
from relspec.model.analyses.kind import analysis_kind, keyed, keys_of_other_methods
from relspec.model.counting import prior_free_mistakes
from relspec.model.evidence import perfect_by_default
from relspec.model.keys import AT, CONFIDENCE
from relspec.model.names import NODE_KEYWORDS
from relspec.model.storage_keys import STORED_AT
from relspec.model.structure import Ref
from relspec.model.types import Analysis, Mention, Model
from relspec.model.values import Key
from relspec.quantities import Chance

_COST = v.number("a cost above 0", lambda x: 1e-30 < x < 1e30, percent=False)


@analysis_kind
class SpecOfTrials(Analysis):
    reliability: Chance = keyed(Key(v.PROPER, "the reliability to be shown", required=True))
    confidence: Chance = keyed(CONFIDENCE)
    at: float = keyed(AT)
    tested_at: float = keyed(Key(v.DURATION, "the age of the units to be tried", 0.0))
    stored_at: float = keyed(STORED_AT._replace(help="the temperature of storage, for `at` and `tested_at` alike"))


@analysis_kind
class DemonstrateSpec(SpecOfTrials):
    kind = "demonstrate"
    description = "how many trials of a node would show a reliability"

    at: float = keyed(Key(v.DURATION, "for `bayes`, the age at which it must hold; the model's unless given"))
    failures: int = keyed(Key(v.count(0, 100_000), "the failures allowed among them", 0))
    method: str = keyed(Key(v.choice("bayes", "classical", "mean"), "the rule", "bayes"))

    def mistakes(self, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
        yield from keys_of_other_methods(self, self.method, {"confidence": ("bayes", "classical"), "at": ("bayes",)})
        if self.method == "bayes" and not self.tested_at:
            yield from perfect_by_default(model, self.target, self.span, "tested_at")


@analysis_kind
class CampaignSpec(SpecOfTrials):
    kind = "campaign"
    description = "the cheapest mix of further trials that would meet a target"

    costs: tuple[tuple[Ref, float], ...] = keyed(
        Key(v.table_of(_COST, "a block such as `{ valve = 2 }`"), "the cost of one trial of each node", required=True)
    )
    basis: str = keyed(
        Key(v.choice("confidence", "prior_free"), "which bound must reach it, as in `require`", "confidence")
    )

    def mentions(self) -> Iterable[Mention]:
        return [Mention(node, NODE_KEYWORDS, "a node") for node, _ in self.costs]

    def mistakes(self, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
        if not self.costs:
            yield error("value", self.at_key("costs"), "`costs` is empty", "as in `costs = { valve = 2, engine = 50 }`")
        designs = set(model.designs_below(self.target))
        if self.basis == "prior_free":
            yield from prior_free_mistakes(model, self.target, self.at_key("basis"))
        for (name, span), _ in self.costs:
            if name in doubtful:
                continue
            if not self.tested_at:
                yield from perfect_by_default(model, name, span, "tested_at")
            if designs.isdisjoint(model.designs_below(name)):
                message = f"`{name}` shares no part with `{self.target}`, so its trials tell nothing of it"
                yield error("not-applicable", span, message, "leave it out of `costs`")
