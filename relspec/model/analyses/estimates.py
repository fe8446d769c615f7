"""`estimate`, `forecast`, `cutsets`, `allocate` and `margins`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error, listing, refusal
from relspec.model import shapes
from relspec.model import values as v
from relspec.model.analyses.kind import Kind, keys_of_other_methods
from relspec.model.keys import AT, CONFIDENCE
from relspec.model.names import NODE_KEYWORDS
from relspec.model.types import DEFAULT_PRIORS, Analysis, Model
from relspec.model.values import Key, Keys
from relspec.quantities import Chance
from relspec.syntax import tree

METHODS = ("bayes", "direct", "elements", "classical", "credited", "average", "group", "group_simulation")
SPECTRA = ("exponential", "gaussian", "rayleigh", "power")
_SPECTRUM = Key(v.choice(*SPECTRA), "the form of the parameter's spectrum", "power")
_AGEING = ("bayes", "average")
_SIMULATION = ("group_simulation",)
_ESTIMATE_KEYS = {
    "at": _AGEING,
    "prior": ("bayes",),
    "record": ("credited",),
    "floor": _SIMULATION,
    "shares": _SIMULATION,
    "runs": _SIMULATION,
}


def age_of(estimate: Analysis) -> float:
    """The methods that take no `at` are of new units."""
    return estimate.options["at"] if estimate.options["method"] in _AGEING else 0.0


def _check_estimate(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    yield from keys_of_other_methods(analysis, _ESTIMATE_KEYS)
    method, target, record = analysis.options["method"], analysis.target, analysis.options["record"]
    shares = analysis.options["shares"]
    if shares is not None and (len(shares) != 2 or shares[0].value > shares[1].value or not shares[1].value):
        yield error("value", analysis.at_key("shares"), "`shares` must be `[low, high]`", "as in `[0.05, 0.4]`")
    if record and not model.counts(record.text).trials:
        yield error("not-applicable", record.span, f"`{record.text}` has no tests, so it cannot be the `record`")
    elif reason := _obstacle(method, model, target, record.text if record else target):
        others = [other for other in METHODS if other != "average" and not _obstacle(other, model, target, target)]
        message = f"`{method}` does not apply to `{target}`: {reason}"
        yield error("not-applicable", analysis.at_key("method"), message, f"{listing(others, 'or')} would apply")


def _obstacle(method: str, model: Model, target: str, record: str) -> str | None:
    """Why a method cannot be used on a node."""
    structure = model.nodes[target].structure
    if method in ("group", "group_simulation"):
        parts = shapes.series_components(model, target)
        if parts is None or len(parts) < 2:
            return "it is not a plain series of two or more components of different designs"
        blamed = {blame.part for test in model.tests_of(target) for blame in test.blame if blame.failures}
        if assemblies := sorted(blamed - set(parts)):
            return f"a failure is blamed on the assembly {listing(assemblies)}, and not on a component"
    if method in ("direct", "group", "group_simulation") and not model.counts(target).trials:
        return "it has no tests of its own"
    if method == "elements":
        bare = [d for d in model.designs_below(target) if model.designs[d].known is None and not model.counts(d).trials]
        return f"there are no tests of {listing(bare)} alone" if bare else None
    if method == "classical" and target not in shapes.classical_counts(model, target):
        return "it has no tests of its own, and is not a series of distinct inputs that all have tests"
    if method == "average" and (structure is None or shapes.averaged_inputs(structure) is None):
        return "it is not an assembly whose inputs all have names"
    return _credit_obstacle(model, target, record) if method == "credited" else None


def _credit_obstacle(model: Model, target: str, record: str) -> str | None:
    if not model.counts(record).trials:
        return "it has no tests, so name the node whose trials set the bound, as in `record = …`"
    if record not in (below := model.below(target)) and model.pool(record) not in map(model.pool, below):
        return f"its `record`, `{record}`, is not a part of it"
    sources = shapes.credited_sources(model, target)
    untested = [name for name in sources if not model.counts(name).trials]
    if bare := [name for name in untested if model.designs[model.nodes[name].design].known is None]:
        return f"there is neither a test nor a known value for {listing(bare)}"
    uses = Counter(part for name in sources for part in model.below(name))
    if shared := [part for part, times in uses.items() if times > 1]:
        return f"{listing(shared)} would count twice, inside a tested assembly and outside it"
    return None


def _check_allocation(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    yield from keys_of_other_methods(analysis, {"spectrum": ("spectral",)})
    if all(model.designs[name].known is not None for name in model.designs_below(analysis.target)):
        message = f"every component of `{analysis.target}` has a known value, so there is nothing to allocate"
        yield error("not-applicable", analysis.span, message, "leave `reliability` off the parts that are still open")


_SPAN: Keys = {
    "nominal": Key(v.number("a number other than 0", bool), "the nominal value", required=True),
    "low": Key(v.NUMBER, "the lowest value", required=True),
    "high": Key(v.NUMBER, "the highest value", required=True),
}
_FAILURE_COUNTS: Keys = {
    "failures": Key(v.list_of(v.COUNT, "a list of counts"), "the failures in each period", required=True),
    "fleet": Key(v.count(1), "the number of units in service", required=True),
}
_SPREAD_FORMS = "a number of 0 or more, `span(nominal, low, high)` or `counts([…], fleet)`"


def _read_spread(value: tree.Value, context: v.Context) -> float:
    function = value.function.text if isinstance(value, tree.Call) else ""
    if isinstance(value, tree.Call) and function == "span":
        span = v.read_call(value, _SPAN, context)
        if span["low"] > span["high"]:
            raise refusal("value", value.span, "`low` is above `high`", "the order is `span(nominal, low, high)`")
        spread = (span["high"] - span["low"]) / abs(span["nominal"])
    elif isinstance(value, tree.Call) and function == "counts":
        counts = v.read_call(value, _FAILURE_COUNTS, context)
        if len(counts["failures"]) < 2:
            raise refusal("value", value.span, "`counts` needs the failures of two periods or more")
        spread = (max(counts["failures"]) - min(counts["failures"])) / counts["fleet"]
    else:
        spread = float(v.amount(value, context, _SPREAD_FORMS))
    if not 0 <= spread <= 100:
        raise v.wrong(value, context, "a relative spread from 0 to 100")
    return float(spread)


def _check_margins(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    if not analysis.options["spreads"]:
        yield error("value", analysis.at_key("spreads"), "`spreads` is empty", "as in `spreads = { thrust = 8% }`")


KINDS = {
    "estimate": Kind(
        "a node's reliability by a named method",
        {
            "method": Key(v.choice(*METHODS), "the method", "bayes"),
            "confidence": CONFIDENCE,
            "at": Key(v.DURATION, "the age, for `bayes` and `average`; the model's unless given"),
            "prior": Key(v.choice(*DEFAULT_PRIORS), "the default prior, for `bayes`; the model's unless given"),
            "record": Key(v.NAME, "for `credited`, the node whose trials set the bound; the target unless given"),
            "floor": Key(
                v.chance(one=False), "for `group_simulation`, the least assembly reliability", Chance(0.5, 0.5)
            ),
            "shares": Key(
                v.list_of(v.PROBABILITY, "`[low, high]`"), "for `group_simulation`, the range of a part's share"
            ),
            "runs": Key(v.count(100, 10_000_000), "for `group_simulation`, the effective series kept", 100_000),
        },
        _check_estimate,
        lambda options: [(options["record"], NODE_KEYWORDS, "a node")] if options["record"] else [],
    ),
    "forecast": Kind(
        "the failures to expect in further missions",
        {"missions": Key(v.count(1, 1_000_000), "the number of missions", required=True), "at": AT},
    ),
    "cutsets": Kind(
        "the smallest sets of parts whose failure fails the node",
        {
            "order": Key(v.count(1), "the most parts in a set; no limit unless given"),
            "top": Key(v.count(0, 100_000), "how many of the likeliest to list", 20),
        },
    ),
    "allocate": Kind(
        "the reliability that each part needs",
        {
            "reliability": Key(v.PROPER, "the reliability that the node must reach", required=True),
            "method": Key(v.choice("equal", "proportional", "spectral"), "how it is shared out", "equal"),
            "spectrum": _SPECTRUM,
        },
        _check_allocation,
    ),
    "margins": Kind(
        "reliability from the spreads of parameters",
        {
            "spreads": Key(
                v.table_of(v.Type(_SPREAD_FORMS, _read_spread), "a block such as `{ thrust = 8% }`"),
                f"each parameter's relative range: {_SPREAD_FORMS}",
                required=True,
            ),
            "reliability": Key(v.PROPER, "the reliability that each spectrum is held against"),
            "spectrum": _SPECTRUM,
        },
        _check_margins,
    ),
}
