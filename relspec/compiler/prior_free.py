"""This module compiles the stages of the prior-free bound, which `plan/prior_free.py` describes.

An assembly gets a stage of its own if it has been tested and is *self-contained*: it shares no design with the rest of
the node, and contains no common cause. Later stages treat it like a design. Each stage also needs its minimal cut sets.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import combinations

from relspec.circuit.budget import OverBudget, refusing_over_budget
from relspec.circuit.cut_sets import CutSets, minimal_cut_sets
from relspec.circuit.operations import Circuit
from relspec.compiler.lowering import Lowering, constant_units
from relspec.compiler.planner import Planner
from relspec.model.analyses.campaign import CampaignSpec
from relspec.model.evidence import prior_free_counts as counting
from relspec.model.evidence.age_order import age_order
from relspec.model.structure.series import series_nodes
from relspec.plan.prior_free import NoPriorFreeBound, PriorFreePlan, Stage
from relspec.quantities.conditions import Condition

# A bound that is shown only for comparison must not delay the run. This budget allows a few seconds of work.
_MEGABYTES_FOR_COMPARISON = 200
# The limit on the work of listing cut sets, which is about half a second.
_MOST_LISTING = 400_000
# If a campaign has at most this many untested assemblies, every subset of them is considered.
_MAX_ASSEMBLIES_COMBINED = 4


def compile_prior_free(planner: Planner) -> dict[tuple[str, Condition], PriorFreePlan | NoPriorFreeBound]:
    """Plan the prior-free bounds that the steps asked for, and that of each system to compare its posterior with."""
    model = planner.model
    uncertain = model.above_any(
        name
        for name, design in model.designs.items()
        if design.known is None or design.has_links or design.uncertain_cause
    )
    for name in model.systems:
        if name in uncertain:
            planner.ask_prior_free(name, Condition(model.settings.at), is_needed=False)
    return {
        (node, condition): _plan_if_possible(planner, node, condition, is_needed)
        for (node, condition), is_needed in planner.prior_free.items()
    }


def _plan_if_possible(
    planner: Planner, node: str, asked: Condition, is_needed: bool
) -> PriorFreePlan | NoPriorFreeBound:
    """Return the plan of a bound, or the reason why there is none. Exceeding the budget is an error if it is needed."""
    if reason := counting.prior_free_obstacle(planner.model, node):
        return NoPriorFreeBound(reason)
    if is_needed:
        with refusing_over_budget(node, planner.model.nodes[node].span, planner.megabytes):
            return _plan(planner, node, asked, (), planner.megabytes)
    try:
        return _plan(planner, node, asked, (), min(planner.megabytes, _MEGABYTES_FOR_COMPARISON))
    except OverBudget:
        return NoPriorFreeBound(
            "its cut sets take a long time to find, so it is computed only if a statement asks for `prior_free`"
        )


def campaign_choices(planner: Planner, spec: CampaignSpec) -> tuple[tuple[PriorFreePlan, tuple[str, ...]], ...]:
    """Return a plan for each choice of untested assemblies to test, with the nodes whose trials count in that plan.

    Testing an assembly for the first time gives it a stage, so each choice needs its own plan. If there are many such
    assemblies, the only choices are none of them, each one alone, and all of them.
    """
    model, target, asked = planner.model, spec.target, spec.condition
    priced = [node.name for node, _ in spec.costs]
    self_contained = counting.self_contained(model, target, priced)
    designs = set(model.designs_below(target))

    def can_raise_bound(name: str) -> bool:
        """Return whether the planned trials of a node would be counted in the target's bound."""
        design, is_old_enough = model.nodes[name].design, age_order(model, name)(spec.tested_condition, asked)
        if design not in designs:
            return (name == target or name in self_contained) and (is_old_enough or name not in model.ageing)
        has_counts = counting.design_record(model, design, asked).counts is not None
        return has_counts and (is_old_enough or not counting.ages_uncertainly(model, design, spec.at))

    useful = [name for name in priced if can_raise_bound(name)]
    untested = [
        name for name in useful if name in self_contained and not counting.own_counts(model, name, asked).trials
    ]
    sizes = range(len(untested) + 1) if len(untested) <= _MAX_ASSEMBLIES_COMBINED else (0, 1, len(untested))
    choices = []
    for size in sizes:
        for chosen in combinations(untested, size):
            to_be_tested = tuple(name for name in useful if name in chosen or name not in untested)
            with refusing_over_budget(target, spec.span, planner.megabytes):
                choices.append((_plan(planner, target, asked, to_be_tested, planner.megabytes), to_be_tested))
    return tuple(choices)


def _plan(
    planner: Planner, node: str, asked: Condition, to_be_tested: Collection[str], megabytes: int
) -> PriorFreePlan:
    """Return the plan of a node's bound. The nodes in `to_be_tested` are treated as tested, even with no trials yet."""
    model = planner.model
    assembly_counts = {
        name: counting.own_counts(model, name, asked) for name in model.below(node) if not model.nodes[name].design
    }
    designs = {name: counting.design_record(model, name, asked) for name in model.designs_below(node)}
    tested = {name for name, counts in assembly_counts.items() if counts.trials} | set(map(model.source, to_be_tested))
    self_contained = counting.self_contained(model, node, tested)
    tested |= {name for name, record in designs.items() if record.counts and record.counts.trials}
    constant = constant_units(model, (name for name, record in designs.items() if record.counts is None))
    stages: list[Stage] = []
    earlier_stages: set[str] = set()
    # Sorting by rank puts each assembly after those that it contains.
    for name in (*sorted(self_contained, key=model.rank.__getitem__), node):
        circuit, reference = _structure(planner, name, earlier_stages)
        tested_inputs = {each: index for index, each in enumerate(circuit.inputs) if each in tested}
        lowering = Lowering(model, "enough_to_fail", earlier_stages, constant)
        cuts = _cut_sets(planner, name, lowering, tested_inputs, megabytes)
        stages.append(Stage(name, circuit, reference, assembly_counts.get(name, counting.NO_TRIALS), cuts))
        earlier_stages.add(name)
    return PriorFreePlan(asked, designs, tuple(stages))


def _structure(planner: Planner, node: str, closed: set[str]) -> tuple[Circuit, int]:
    """Return the circuit and the reference of a node, with the assemblies in `closed` as single inputs."""
    if closed:
        return planner.structure_over(node, closed, "independent")
    circuit, _, references = planner.joint.circuit.subcircuit_for([planner.reference(node)])
    return circuit, int(references[0])


def _cut_sets(
    planner: Planner, node: str, lowering: Lowering, tested_inputs: dict[str, int], megabytes: int
) -> tuple[tuple[int, ...], ...] | CutSets:
    """Return a node's minimal cut sets as indices of inputs, or their decision diagram if there are too many to list.

    The bound considers a further failure of each cut set. That changes only the inputs that have trials, so the
    others are left out.
    """
    _, not_in_series = series_nodes(planner.model, node)
    if not tested_inputs or not not_in_series:
        # In a plain series, each input is a cut set by itself.
        return tuple((index,) for index in tested_inputs.values())
    sets = minimal_cut_sets(lowering.formula, lowering.lower(node).works, None, megabytes)
    listed = sets.by_source(tested_inputs, _MOST_LISTING)
    return sets if listed is None else listed
