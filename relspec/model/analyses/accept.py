"""This module declares the `accept` analysis, which is the sampling plan of a production lot, and checks it.

A lot is *bad* if it contains at least `defects` defective units. A plan may take *credit* from the plans of the lots of
its parts, which reduces the sample that it needs. That is valid only if good lots of parts make a good lot of the
target. docs/methods/lots.md gives the rules that ensure this.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import networkx as nx

from relspec.diagnostics import Diagnostic, error, listing
from relspec.model.analyses.accept_variables import measurement_mistakes, variables_mistakes
from relspec.model.analyses.declaring import analysis_kind, keyed, keys_of_other_methods
from relspec.model.analysis import Analysis, Mention, RequiredAs
from relspec.model.evidence.common_form import Evidence, Labels, Observed
from relspec.model.keys import values as v
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.model.structure.expressions import Ref
from relspec.model.structure.graph import cycle_text, cycles
from relspec.model.structure.series import series_nodes
from relspec.model.structure.units import instance_counts
from relspec.model.types import Requirement
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW
from relspec.syntax import tree


class Defects(NamedTuple):
    """This is a level of defects as it is written, which is either a number of units or a fraction of the lot."""

    amount: Fraction
    is_fraction: bool

    def fraction_of(self, lot: int | None) -> Fraction:
        """Return the level as a fraction of a lot, without rounding it to whole units."""
        return self.amount if self.is_fraction else self.amount / (lot or 1)


def _read_defects(value: tree.Value, context: v.Context) -> Defects:
    """Read a level of defects. A percentage, or a plain number between 0 and 1, is a fraction of the lot."""
    amount = Fraction(v.amount(value, context, _DEFECTS.description))
    is_fraction = v.is_fraction(value) or 0 < amount < 1
    if amount < 0 or (amount > 1 if is_fraction else amount.denominator != 1):
        raise v.wrong(value, context, _DEFECTS.description)
    return Defects(amount, is_fraction)


_DEFECTS = v.Type("a number of units, or a fraction such as `5%`", _read_defects)
_KEYS_BY_VARIABLES = {"measurement": ("variables",), "sd": ("variables",)}


@analysis_kind
class AcceptSpec(Analysis):
    """An `accept` analysis plans the sample for accepting a production lot, or evaluates a sample already taken."""

    kind = "accept"
    description = "the sampling plan or the sample for accepting a production lot"
    required_as = RequiredAs.ACCEPTANCE
    depends_on_tests = False

    method: str = keyed(
        Key(
            v.choice("attributes", "variables"),
            "whether units are tested pass/fail (attributes) or measured against limits (variables)",
            "attributes",
        )
    )
    lot: int | None = keyed(Key(v.count(1, 10**12), "the number of units in the lot; unlimited by default"))
    defects: Defects | None = keyed(
        Key(
            _DEFECTS,
            "a lot with at least this many defects is bad; optional if `tested` and `consumer_risk` are given",
        )
    )
    consumer_risk: Probability | None = keyed(
        Key(v.STRICT_PROBABILITY, "the greatest allowed risk of accepting a bad lot")
    )
    failures: int = keyed(
        Key(v.count(0, 100_000), "the number of failures allowed in the sample or, with `tested`, the number found", 0)
    )
    floor: Probability | None = keyed(
        Key(v.probability(one=False), "the minimum reliability that experience in service has shown")
    )
    credit: tuple[Ref, ...] = keyed(
        Key(
            v.list_of(v.NAME, "a list of `accept` plans"),
            "the `accept` plans for the lots of the parts, which reduce the sample",
            (),
        )
    )
    tested: int | None = keyed(Key(v.COUNT, "the size of a sample that has already been tested"))
    good_defects: Defects | None = keyed(Key(_DEFECTS, "a lot with at most this many defects is good"))
    producer_risk: Probability | None = keyed(
        Key(v.STRICT_PROBABILITY, "the greatest allowed risk of rejecting a good lot")
    )
    measurement: Ref | None = keyed(
        Key(v.NAME, "by variables: the `measurement` of a sample that has already been measured")
    )
    sd: str = keyed(
        Key(
            v.choice("estimated", "known"),
            "for a plan by variables: whether the standard deviation is known in advance",
            "estimated",
        )
    )

    @property
    def is_sd_known(self) -> bool:
        """Whether a plan by variables uses a known standard deviation, and not that of its sample."""
        return self.sd == "known"

    @property
    def bad_fraction(self) -> Fraction:
        """The fraction of defects at which a lot is bad, without rounding to whole units."""
        assert self.defects is not None
        return self.defects.fraction_of(self.lot)

    @property
    def bad_level(self) -> Fraction:
        """The least number of defects in a bad lot or, if the lot is unlimited, the least fraction."""
        assert self.defects is not None
        amount, is_fraction = self.defects
        return Fraction(math.ceil(amount * self.lot)) if self.lot and is_fraction else amount

    @property
    def good_level(self) -> Fraction | None:
        """The greatest number of defects in a good lot, or the fraction if the lot is unlimited. None if not given."""
        if self.good_defects is None:
            return None
        amount, is_fraction = self.good_defects
        return Fraction(math.floor(amount * self.lot)) if self.lot and is_fraction else amount

    @property
    def variant(self) -> str:
        """The `method`, or "measurement" for a measured lot. The later stages choose their implementation by it."""
        return "measurement" if self.measurement else self.method

    def evidence(self) -> Iterable[Evidence]:
        """Return the sample, if it has been taken."""
        if not self.tested:
            return ()
        labels = Labels(self.title, analysis=self.name)
        return [
            Evidence(Observed.LOT_SAMPLE, self.target, self.at_key("failures"), NEW, self.tested, self.failures, labels)
        ]

    def supporting_analyses(self, model: Model) -> list[str]:
        """Return the measurement of the sample, or the plans that this one takes credit from, at any depth."""
        if self.measurement:
            return [self.measurement.name]
        credits = {plan.name: [ref.name for ref in plan.credit] for plan in model.analyses_of(AcceptSpec)}
        return sorted(nx.descendants(nx.DiGraph(credits), self.name))

    def requirement_mistakes(self, requirement: Requirement) -> Iterator[Diagnostic]:
        """Yield an error unless a sample was taken, and there is a risk to compare it with."""
        sample_key = "measurement" if self.method == "variables" else "tested"
        needed = {sample_key: getattr(self, sample_key), "defects": self.defects, "consumer_risk": self.consumer_risk}
        if missing := next((key for key, value in needed.items() if value is None), None):
            message = f"the plan `{self.name}` has no `{missing}`, so this requirement cannot be checked"
            hint = (
                f"a requirement on a lot needs a sample that has been tested, with `{sample_key}`, `defects` "
                "and `consumer_risk`"
            )
            yield error("not-applicable", requirement.span, message, hint)

    def implied_reliability(self, requirement: Requirement) -> Probability:
        """Return the share of working units at which the lot becomes bad."""
        return Probability.of_failure(float(self.bad_level / (self.lot or 1)))

    def mentions(self) -> Iterable[Mention]:
        """Return the plans that are named in `credit`, and the measurement."""
        mentions = [Mention(plan, ("accept",), "an `accept` plan") for plan in self.credit]
        if self.measurement:
            mentions.append(Mention(self.measurement, ("measurement",), "a `measurement`"))
        return mentions

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield the errors in the plan's own keys or, if there are none, those in its `measurement` or `credit`."""
        own_mistakes = list(_own_mistakes(self))
        yield from own_mistakes
        if self.measurement and not own_mistakes:
            yield from measurement_mistakes(self, model)
        if own_mistakes or not self.credit or any(plan.name not in model.analyses for plan in self.credit):
            return
        plans = {plan.name: plan for plan in model.analyses_of(AcceptSpec)}
        credit_graph = nx.DiGraph({name: [ref.name for ref in plan.credit] for name, plan in plans.items()})
        loops = cycles(credit_graph)
        for loop in loops:
            if loop[0] == self.name:
                message = f"the credit of `{self.name}` depends on itself: {cycle_text(loop)}"
                yield error(
                    "cycle",
                    self.at_key("credit"),
                    message,
                    "a plan can take credit only from the plans of its own parts",
                )
        credited = [(ref, plans[ref.name]) for ref in self.credit]
        unusable = next((ref for ref, plan in credited if plan.defects is None or plan.method == "variables"), None)
        if unusable:
            message = f"`{unusable.name}` cannot be credited, because it has no `defects` or is a plan by variables"
            yield error(
                "credit",
                unusable.span,
                message,
                f"give `{unusable.name}` the number of `defects` that makes its lot bad",
            )
        elif not loops and not any(any(_own_mistakes(plan)) for _, plan in credited):
            yield from _credit_mistakes(self, model, credited)
            yield from _shared_lot_mistakes(self, model, plans, credit_graph)


def _own_mistakes(spec: AcceptSpec) -> Iterator[Diagnostic]:
    """Yield the errors for keys of a plan that are missing, out of range or in conflict with each other."""
    lot, tested = spec.lot, spec.tested

    def lot_error(key: str, message: str, hint: str = "") -> Diagnostic:
        return error("lot", spec.at_key(key), message, hint)

    if spec.method == "variables":
        mistakes = list(variables_mistakes(spec))
        yield from mistakes
        if mistakes or not spec.measurement:
            return
    elif mistakes := list(keys_of_other_methods(spec, spec.method, _KEYS_BY_VARIABLES)):
        yield from mistakes
        return
    for key, defects in (("defects", spec.defects), ("good_defects", spec.good_defects)):
        if defects and not lot and not defects.is_fraction and defects.amount:
            yield lot_error(
                key, f"without a `lot`, `{key}` must be a fraction", "write a fraction such as `5%`, or give `lot`"
            )
            return
    if spec.defects is None:
        if tested is None or spec.consumer_risk is None or spec.credit or spec.good_defects:
            hint = "add the number or the fraction of defective units that makes a lot bad, as in `defects = 5%`"
            yield error("missing-key", spec.span, "`accept` needs `defects`", hint)
            return
    elif not 0 < spec.bad_level <= (lot or 1):
        limit = f"the lot of {lot:,}" if lot else "100%"
        yield lot_error("defects", f"`defects` must be above 0, and no more than {limit}")
    if tested is None and spec.consumer_risk is None and not spec.measurement:
        yield lot_error(
            "", "`accept` needs `consumer_risk` to plan a sample, or `tested` for a sample that has been tested"
        )
    if tested is not None and lot and tested > lot:
        yield lot_error("tested", f"`tested` is greater than the lot size of {lot}")
    most_failures = lot if tested is None else tested
    if most_failures is not None and spec.failures > most_failures:
        yield lot_error(
            "failures",
            f"`failures` is greater than the number of units that can be tested, which is {most_failures:,}",
        )
    if bool(spec.good_defects) != bool(spec.producer_risk):
        key = "good_defects" if spec.good_defects else "producer_risk"
        yield lot_error(key, "`good_defects` and `producer_risk` must be given together")
    elif spec.good_level is not None:
        if spec.good_level >= spec.bad_level:
            yield lot_error("good_defects", "`good_defects` must be below `defects`")
        for key in {"tested", "failures"} & spec.given.keys():
            yield lot_error(
                key,
                f"`{key}` cannot be given with `producer_risk`",
                "the plan chooses this value so that both risk limits are met",
            )


def _shared_lot_mistakes(
    analysis: AcceptSpec, model: Model, plans: dict[str, AcceptSpec], credit_graph: nx.DiGraph
) -> Iterator[Diagnostic]:
    """Yield an error if the credited plans of redundant nodes depend on the same lot.

    Credits are combined as if the lots were independent. That is conservative for nodes in series, but it is optimistic
    for redundant nodes. `credit_graph` has an edge from each plan to each plan that it takes credit from.
    """
    nodes_in_series, _ = series_nodes(model, analysis.target)
    pools_in_series = set(map(model.pool, nodes_in_series))
    redundant = {ref.name for ref in analysis.credit if model.pool(plans[ref.name].target) not in pools_in_series}
    uses_by_lot: Counter[str] = Counter()
    for name in redundant:
        supporting_plans = (name, *nx.descendants(credit_graph, name))
        uses_by_lot.update({model.pool(plans[each].target) for each in supporting_plans})
    if shared := sorted(lot for lot, uses in uses_by_lot.items() if uses > 1):
        message = (
            f"this credit is not valid: redundant nodes both depend on the lot of {listing(shared)}, so "
            "one bad lot could make them fail together"
        )
        yield error(
            "credit", analysis.at_key("credit"), message, "credit the plans of the individual parts here instead"
        )


def credited_units(model: Model, target: str, pools: Collection[str]) -> Counter[str]:
    """Return how many units of each of the credited `pools` go into one unit of the target.

    A pool is a design or an assembly. Units that are inside another credited node are not counted.
    """
    credited_nodes = frozenset(name for name in model.below(target)[1:] if model.pool(name) in pools)
    units: Counter[str] = Counter()
    for name, count in instance_counts(model, target, credited_nodes).items():
        units[model.pool(name)] += count if name in credited_nodes else 0
    return units


def _credit_mistakes(analysis: AcceptSpec, model: Model, credits: list[tuple[Ref, AcceptSpec]]) -> Iterator[Diagnostic]:
    """Yield the errors for credits that are repeated, are not for a part of the target, or allow too many defects.

    `credits` contains each name in the `credit` key, with the plan that it names.
    """
    below, target = model.below(analysis.target)[1:], analysis.target
    pools = Counter(model.pool(plan.target) for _, plan in credits)
    units = credited_units(model, target, pools)
    # The greatest fraction of the target's lot that can be defective while all the credited lots are good.
    worst_fraction = Fraction(0)
    for ref, plan in credits:
        pool = model.pool(plan.target)
        unit_count = units[pool]
        if pools[pool] > 1:
            yield error("credit", ref.span, f"`credit` names more than one plan for `{pool}`", "keep only one of them")
        elif pool not in map(model.pool, below):
            message = (
                f"`{ref.name}` cannot be credited, because it is a plan for `{plan.target}`, which is not a "
                f"part of `{target}`"
            )
            yield error("credit", ref.span, message)
        elif not unit_count:
            message = f"`{plan.target}` is a part of another credited node, so this credit would count twice"
            yield error("credit", ref.span, message, "name it in the `credit` of that node's plan instead")
        worst_fraction += unit_count * ((plan.bad_level - 1) / plan.lot if plan.lot else plan.bad_level)
    bad_fraction = analysis.bad_level / (analysis.lot or 1)
    if model.has_negation(target):
        message = (
            f"no credit is valid for `{target}`, because it contains a `not`, so good part lots do not imply a good lot"
        )
        yield error("credit", analysis.at_key("credit"), message)
    elif worst_fraction >= bad_fraction:
        message = (
            "this credit is not valid: part lots that count as good can still make "
            f"{float(worst_fraction):.4%} of `{target}` defective, but its lot is bad at "
            f"{float(bad_fraction):.4%} or more"
        ).replace(".0000%", "%")
        yield error(
            "credit",
            analysis.at_key("credit"),
            message,
            "lower `defects` in the plans of the parts, or credit fewer plans",
        )
