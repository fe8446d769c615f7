"""This module declares the keys of the `campaign` analysis, and checks that it applies to its target."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from relspec.diagnostics import Diagnostic, error
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.analysis import Mention
from relspec.model.checks.records import needs_prior_mistakes
from relspec.model.evidence.prior_free_counts import prior_free_mistakes
from relspec.model.keys import values as v
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.model.reading.names import NODE_KEYWORDS
from relspec.model.structure.expressions import Ref

_COST = v.number("a cost above 0", lambda x: 1e-30 < x < 1e30, percent=False)
_BUDGET = v.number("an amount of 0 or more", lambda x: 0 <= x < 1e30, percent=False)


@analysis_kind
class CampaignSpec(TestPlanSpec):
    """A `campaign` analysis finds the cheapest further trials for a reliability, or the best ones for a budget."""

    kind = "campaign"
    description = "the cheapest mix of further trials that would meet a target, or the best mix within a budget"

    costs: tuple[tuple[Ref, float], ...] = keyed(
        Key(v.table_of(_COST, "a block such as `{ valve = 2 }`"), "the cost of one trial of each node", required=True)
    )
    budget: float | None = keyed(
        Key(_BUDGET, "instead of `reliability`: the most that the trials may cost, in the unit of `costs`")
    )
    basis: str = keyed(
        Key(
            v.choice("confidence", "prior_free"),
            "which confidence bound must reach the target, as in `require`",
            "confidence",
        )
    )

    @property
    def variant(self) -> str:
        """The `basis`, by which the later stages choose their implementation."""
        return self.basis

    @property
    def is_prior_free(self) -> bool:
        """Whether it is the prior-free bound that must reach the reliability."""
        return self.basis == "prior_free"

    @property
    def bound_method(self) -> str:
        """The method of the lower confidence bound that must reach the reliability."""
        return "prior_free" if self.is_prior_free else "bayes"

    @property
    def tested_nodes(self) -> tuple[str, ...]:
        """The nodes that are named in `costs`."""
        return tuple(node.name for node, _ in self.costs)

    @property
    def needs_stated_acceleration(self) -> bool:
        """Whether the prior-free bound could count the planned units only because of their acceleration."""
        return self.is_prior_free and self.tested_at < self.at

    def mentions(self) -> Iterable[Mention]:
        """Return the nodes that are named in `costs`."""
        return [Mention(node, NODE_KEYWORDS, "a node") for node, _ in self.costs]

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for a missing goal, cost or bound, or if a node's trials cannot inform the target."""
        yield from self._goal_mistakes()
        if not self.costs:
            yield error(
                "value",
                self.at_key("costs"),
                "`costs` is empty",
                "give the cost of one trial of each node, as in `costs = { valve = 2, engine = 50 }`",
            )
        designs = set(model.designs_below(self.target))
        if self.basis == "prior_free":
            yield from prior_free_mistakes(model, self.target, self.at_key("basis"))
        for (name, span), _ in self.costs:
            if name in invalid_names:
                continue
            if not self.tested_at:
                yield from needs_prior_mistakes(model, name, span, "`tested_at` and `at` to this plan")
            if designs.isdisjoint(model.designs_below(name)):
                message = (
                    f"`{name}` shares no part with `{self.target}`, so its trials give no information about "
                    f"`{self.target}`"
                )
                yield error("not-applicable", span, message, "remove it from `costs`")

    def _goal_mistakes(self) -> Iterator[Diagnostic]:
        """Yield an error unless exactly one of `reliability` and `budget` is written."""
        hint = (
            "`reliability` asks for the cheapest trials that show a target, and `budget` asks for the "
            "best confidence bound at a given cost"
        )
        if "reliability" in self.given and "budget" in self.given:
            message = "a `campaign` takes `reliability` or `budget`, but not both"
            yield error("conflicting-keys", self.at_key("budget"), message, hint)
        elif "reliability" not in self.given and "budget" not in self.given:
            yield error("missing-key", self.span, "`campaign` needs `reliability` or `budget`", hint)
