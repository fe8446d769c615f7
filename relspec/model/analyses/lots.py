"""`accept`: the keys of a lot's sampling plan, and the rules that keep credit from the parts' lots sound."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, error, listing
from relspec.model import values as v
from relspec.model.analyses.kind import Kind, has_negation
from relspec.model.shapes import series_nodes
from relspec.model.structure import cycles, spelt_out
from relspec.model.types import Analysis, Model
from relspec.model.units import instance_counts
from relspec.model.values import Key
from relspec.syntax import tree


class Defects(NamedTuple):
    """As written: a number of units, or a fraction of the lot."""

    amount: Fraction
    is_fraction: bool


def _read_defects(value: tree.Value, context: v.Context) -> Defects:
    amount = Fraction(v.amount(value, context, _DEFECTS.description))
    is_fraction = "%" in value.span.text or 0 < amount < 1
    if amount < 0 or (amount > 1 if is_fraction else amount.denominator != 1):
        raise v.wrong(value, context, _DEFECTS.description)
    return Defects(amount, is_fraction)


_DEFECTS = v.Type("a number of units, or a fraction such as `5%`", _read_defects)


def bad_level(analysis: Analysis) -> Fraction:
    """The least number of defects in a bad lot or, without a `lot`, their fraction."""
    defects, lot = analysis.options["defects"], analysis.options["lot"]
    return Fraction(math.ceil(defects.amount * lot)) if lot and defects.is_fraction else defects.amount


def good_level(analysis: Analysis) -> Fraction:
    defects, lot = analysis.options["good_defects"], analysis.options["lot"]
    return Fraction(math.floor(defects.amount * lot)) if lot and defects.is_fraction else defects.amount


def _own_mistakes(analysis: Analysis) -> Iterator[Diagnostic]:
    options, given, lot = analysis.options, analysis.given, analysis.options["lot"]

    def wrong(key: str, message: str, hint: str = "") -> Diagnostic:
        return error("lot", analysis.at_key(key), message, hint)

    for key in ("defects", "good_defects"):
        if key in given and not lot and not options[key].is_fraction and options[key].amount:
            yield wrong(key, f"without a `lot`, `{key}` is a fraction", "write it as in `5%`, or give `lot`")
            return
    if not 0 < bad_level(analysis) <= (lot or 1):
        yield wrong("defects", "`defects` must be above 0, and no more than the lot")
    if options["tested"] is None and options["consumer_risk"] is None:
        yield wrong("", "`accept` needs `consumer_risk` to plan a sample, or `tested` for one already taken")
    if options["tested"] is not None and lot and options["tested"] > lot:
        yield wrong("tested", f"`tested` is more than the lot of {lot}")
    if options["failures"] > (options["tested"] if options["tested"] is not None else lot or math.inf):
        yield wrong("failures", "`failures` is more than the units that can be tried")
    if options["floor"] is not None:
        allowed = 1 - options["floor"].as_fraction()
        if lot and options["tested"] is not None and options["failures"] > math.floor(allowed * lot):
            yield wrong("floor", "the sample holds more defects than this `floor` allows in the whole lot", "lower it")
    if ("good_defects" in given) != ("producer_risk" in given):
        yield wrong(
            "good_defects" if "good_defects" in given else "producer_risk",
            "`good_defects` and `producer_risk` go together",
        )
    elif "good_defects" in given:
        if good_level(analysis) >= bad_level(analysis):
            yield wrong("good_defects", "`good_defects` must be below `defects`")
        for key in {"tested", "failures"} & given.keys():
            yield wrong(key, f"`{key}` cannot be given with `producer_risk`", "the plan chooses it, to hold both risks")


def _check(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    own = list(_own_mistakes(analysis))
    yield from own
    names = analysis.options["credit"]
    if own or not names or any(name.text not in model.analyses for name in names):
        return
    plans = {found.name: found for found in model.analyses.values() if found.kind == "accept"}
    loops = cycles({name: [c.text for c in plan.options["credit"]] for name, plan in plans.items()})
    for loop in loops:
        if loop[0] == analysis.name:
            message = f"the credit of `{analysis.name}` rests on itself: {spelt_out(loop)}"
            yield error("cycle", analysis.at_key("credit"), message, "credit flows from parts up to what holds them")
    if not loops and not any(any(_own_mistakes(plans[name.text])) for name in names):
        yield from _credit_mistakes(analysis, model, [(name, plans[name.text]) for name in names])
        yield from _shared_lots(analysis, model, plans)


def _shared_lots(analysis: Analysis, model: Model, plans: dict[str, Analysis]) -> Iterator[Diagnostic]:
    """Credits multiply as if independent. In series that errs on the safe side; between redundant nodes it does not."""
    import networkx as nx

    graph = nx.DiGraph({name: [credit.text for credit in plan.options["credit"]] for name, plan in plans.items()})
    in_series = set(map(model.pool, series_nodes(model, analysis.target)[0]))
    redundant = {
        name.text for name in analysis.options["credit"] if model.pool(plans[name.text].target) not in in_series
    }
    lots = Counter(
        lot for name in redundant for lot in {model.pool(plans[n].target) for n in (name, *nx.descendants(graph, name))}
    )
    if shared := sorted(lot for lot, times in lots.items() if times > 1):
        message = (
            "this credit is unsound: redundant nodes both rest on the lot of "
            f"{listing(shared)}, which could spoil them together"
        )
        yield error("credit", analysis.at_key("credit"), message, "credit the parts' own plans here instead")


def _credit_mistakes(
    analysis: Analysis, model: Model, credits: list[tuple[tree.Name, Analysis]]
) -> Iterator[Diagnostic]:
    below, target = model.below(analysis.target)[1:], analysis.target
    pools = Counter(model.pool(plan.target) for _, plan in credits)
    covered = [name for name in below if model.pool(name) in pools]
    units = instance_counts(model, target, frozenset(covered))
    spoilt = Fraction(0)
    for name, plan in credits:
        pool = model.pool(plan.target)
        times = sum(units[part] for part in covered if model.pool(part) == pool)
        if pools[pool] > 1:
            yield error("credit", name.span, f"`credit` names more than one plan for `{pool}`", "keep one")
        elif pool not in map(model.pool, below):
            message = (
                f"`{name.text}` is a plan for `{plan.target}`, which is not a part of `{target}`, so it earns no credit"
            )
            yield error("credit", name.span, message)
        elif not times:
            message = f"`{plan.target}` lies inside another credited node, so this credit would count twice"
            yield error("credit", name.span, message, "name it in the `credit` of that node's plan instead")
        lot = plan.options["lot"]
        spoilt += times * ((bad_level(plan) - 1) / lot if lot else bad_level(plan))
    allowed = bad_level(analysis) / (analysis.options["lot"] or 1)
    if has_negation(model, target):
        message = f"`{target}` holds a `not`, so good part lots need not make a good lot, and no credit is sound"
        yield error("credit", analysis.at_key("credit"), message)
    elif spoilt >= allowed:
        message = (
            f"this credit is unsound: part lots that count as good may still spoil {float(spoilt):.4%} of `{target}`, "
            f"whose lot is bad from {float(allowed):.4%}"
        ).replace(".0000%", "%")
        yield error(
            "credit", analysis.at_key("credit"), message, "lower `defects` in the parts' plans, or credit fewer"
        )


KIND = Kind(
    "the sample on which a production lot may be accepted",
    {
        "lot": Key(v.count(1, 10**12), "the units in the lot; unlimited unless given"),
        "defects": Key(_DEFECTS, "a lot with this many defects or more is bad", required=True),
        "consumer_risk": Key(v.PROPER, "the greatest risk of accepting a bad lot"),
        "failures": Key(v.count(0, 100_000), "the failures allowed in the sample or, with `tested`, found in it", 0),
        "floor": Key(v.chance(one=False), "the least reliability that service has shown"),
        "credit": Key(v.list_of(v.NAME, "a list of `accept` plans"), "the plans of the parts' lots", ()),
        "tested": Key(v.COUNT, "the size of a sample already taken"),
        "good_defects": Key(_DEFECTS, "a lot with this many defects or fewer is good"),
        "producer_risk": Key(v.PROPER, "the greatest risk of rejecting a good lot"),
    },
    _check,
    lambda options: [(name, ("accept",), "an `accept` plan") for name in options["credit"]],
)
