"""`demonstrate`, `campaign` and `accept`."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error
from relspec.model import values as v
from relspec.model.analyses import lots
from relspec.model.analyses.kind import Kind, keys_of_other_methods
from relspec.model.evidence import perfect_by_default
from relspec.model.keys import AT, CONFIDENCE
from relspec.model.names import NODE_KEYWORDS
from relspec.model.types import Analysis, Model
from relspec.model.values import Key

_TARGET = Key(v.PROPER, "the reliability to be shown", required=True)
_COST = v.number("a cost above 0", lambda x: 1e-30 < x < 1e30, percent=False)


def _check_demonstration(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    yield from keys_of_other_methods(analysis, {"confidence": ("bayes", "classical"), "at": ("bayes",)})
    if analysis.options["method"] == "bayes":
        yield from perfect_by_default(model, analysis.target, analysis.span)


def _check_campaign(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    if not analysis.options["costs"]:
        yield error("value", analysis.at_key("costs"), "`costs` is empty", "as in `costs = { valve = 2, engine = 50 }`")
    designs = set(model.designs_below(analysis.target))
    for name, _ in analysis.options["costs"]:
        if name.text in doubtful:
            continue
        yield from perfect_by_default(model, name.text, name.span)
        if designs.isdisjoint(model.designs_below(name.text)):
            message = f"`{name.text}` shares no part with `{analysis.target}`, so its trials tell nothing of it"
            yield error("not-applicable", name.span, message, "leave it out of `costs`")


KINDS = {
    "demonstrate": Kind(
        "how many trials of a node would show a reliability",
        {
            "reliability": _TARGET,
            "confidence": CONFIDENCE,
            "failures": Key(v.count(0, 100_000), "the failures allowed among them", 0),
            "method": Key(v.choice("bayes", "classical", "mean"), "the rule", "bayes"),
            "at": Key(v.DURATION, "for `bayes`, the age at which it must hold; the model's unless given"),
        },
        _check_demonstration,
    ),
    "campaign": Kind(
        "the cheapest mix of further trials that would meet a target",
        {
            "reliability": _TARGET,
            "confidence": CONFIDENCE,
            "costs": Key(
                v.table_of(_COST, "a block such as `{ valve = 2 }`"),
                "the cost of one trial of each node",
                required=True,
            ),
            "at": AT,
        },
        _check_campaign,
        lambda options: [(name, NODE_KEYWORDS, "a node") for name, _ in options["costs"]],
    ),
    "accept": lots.KIND,
}
