"""This module decides which trials and failures the prior-free bound counts for each design and assembly.

The prior-free bound is a classical lower confidence bound that uses only counts and known values. It extends the
Maximus method of Spencer and Easterling, as docs/methods/prior-free.md describes.

Below, p is the probability that a unit works apart from ageing and running, and S is the probability that it survives
storage to the age that is asked about. A life model is *stated* if it has no unknown parameter.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from relspec.diagnostics import Diagnostic, Location, error
from relspec.model.common_causes import obstacle_to_counting
from relspec.model.evidence.age_order import age_order
from relspec.model.evidence.records import Counts, Lifetime, Test
from relspec.model.model import Model
from relspec.quantities.conditions import NEW, Condition

NO_TRIALS = Counts(0.0, 0.0)


class DesignRecord(NamedTuple):
    """This is what the prior-free bound uses for one design.

    The reliability of the design is the product of the estimate from `counts` and of the known factors that are
    selected.
    """

    # None if the reliability is known without any trial.
    counts: Counts | None
    # Whether the known p is a factor.
    by_stated_value: bool = False
    # Whether S from the stated storage life is a factor.
    by_stated_life: bool = False
    # Whether the probability of surviving one use, from the stated running model, is a factor.
    by_stated_running: bool = False


def prior_free_obstacle(model: Model, node: str) -> str | None:
    """Return the reason why a node has no prior-free bound, or None if it has one."""
    if model.has_negation(node):
        return "it contains a `not`, so a failed part can make it work"
    if measured := next((name for name in model.designs_below(node) if model.designs[name].measurements), None):
        is_sensitivity = model.analyses[model.designs[measured].measurements[0]].kind == "sensitivity"
        return (
            f"the method cannot use the {'sensitivity test' if is_sensitivity else 'measured values'} of `{measured}`"
        )
    if reason := obstacle_to_counting(model, node):
        return reason
    pools_below = set(map(model.pool, model.below(node)))
    for test in model.tests:
        if test.trials <= test.failures:
            continue
        failed_parts = [*(part for part, _ in test.seen.failed), *test.seen.suspects]
        if part := next((part for part in failed_parts if model.pool(part) in pools_below), None):
            return f"the method cannot use a trial of `{test.node}` that passed with a failed `{part}`"
    return None


def prior_free_mistakes(model: Model, node: str, where: Location) -> Iterator[Diagnostic]:
    """Yield an error at `where` if a node has no prior-free bound."""
    if reason := prior_free_obstacle(model, node):
        message = f"`{node}` has no prior-free bound: {reason}"
        yield error("not-applicable", where, message, "remove `prior_free`, to use the posterior")


def own_counts(model: Model, assembly: str, asked: Condition) -> Counts:
    """Return the counts from an assembly's own tests that apply in the condition `asked`."""
    condition = asked if assembly in model.ageing else NEW
    return _counts_at_age(model, assembly, model.whole_uses_of(assembly), condition)


def _counts_old_and_young(model: Model, node: str, tests: Sequence[Test], asked: Condition) -> tuple[Counts, Counts]:
    """Return the counts of the tests whose units were certainly at least as old as `asked`, and those of the others."""
    is_as_old = age_order(model, node)
    old: list[Test] = []
    young: list[Test] = []
    for test in tests:
        if is_as_old(Condition(test.age, test.stored_at), asked):
            old.append(test)
        else:
            young.append(test)
    return Counts.of(old), Counts.of(young)


def _counts_at_age(model: Model, node: str, tests: Sequence[Test], asked: Condition) -> Counts:
    """Return the counts of the units that were old enough, together with the younger units that failed.

    A unit that worked when it was younger shows nothing about this age. One that had already failed would not work at
    this age either.
    """
    old, young = _counts_old_and_young(model, node, tests, asked)
    return Counts(old.trials + young.failures, old.failures + young.failures)


def design_record(model: Model, name: str, asked: Condition) -> DesignRecord:
    """Return the counts and the known factors that give the reliability of a design in the condition `asked`."""
    design, counts = model.designs[name], model.counts(name)
    has_stated_running = design.running is not None and not design.running.life_model.unknowns
    if ages_uncertainly(model, name, asked.age):
        record = _aged_record(model, name, asked)
        return record._replace(by_stated_running=has_stated_running and record.by_stated_value)
    has_stated_life = design.life is not None and not design.life.life_model.unknowns
    has_only_life_models = design.assumed_perfect and (has_stated_life or design.running)
    if design.is_known_when_new and (not counts.trials or has_only_life_models):
        return DesignRecord(
            None, by_stated_value=True, by_stated_life=has_stated_life, by_stated_running=has_stated_running
        )
    if has_stated_running and any(map(model.is_short, model.tests_of(name))):
        # The running model is known, so short tests count in full towards the factors that are not known.
        return DesignRecord(Counts.of(model.tests_of(name)), by_stated_life=has_stated_life, by_stated_running=True)
    if design.known is not None and design.duration:
        _, running_lifetimes, _ = model.life_data(name, of_running=True)
        if running_lifetimes:
            # A unit that ran for the duration of one use counts as a pass, and one that failed sooner as a failure.
            one_use = Condition(design.duration)
            runs = _counts_at_age(model, name, _as_tests(model, name, running_lifetimes, one_use), one_use)
            total = Counts(counts.trials + runs.trials, counts.failures + runs.failures)
            return DesignRecord(total, by_stated_value=True)
    return DesignRecord(counts, by_stated_life=has_stated_life)


def _as_tests(model: Model, name: str, lifetimes: Iterable[Lifetime], asked: Condition) -> list[Test]:
    """Convert lifetimes to tests at the age when the units were last seen working.

    Units that were still working at the age `asked` count as passes, even if they failed later. Units that came
    under observation late never do, because the units that had failed by then are missing.
    """
    is_as_old = age_order(model, name)
    tests = []
    for each in lifetimes:
        reached_age = is_as_old(Condition(each.since, each.stored_at), asked)
        failures = 0 if reached_age else each.failures
        if failures or not each.entered:
            tests.append(Test(name, each.where, each.trials, failures, age=each.since, stored_at=each.stored_at))
    return tests


def ages_uncertainly(model: Model, design: str, age: float) -> bool:
    """Return whether the probability that a design survives storage to this age depends on an unknown parameter."""
    life = model.designs[design].life
    return life is not None and life.life_model.is_uncertain_at(age)


def _aged_record(model: Model, name: str, asked: Condition) -> DesignRecord:
    """Return the record of a design whose S is not known at the age `asked`.

    Tests observe p × S, whereas inspections and lifetimes observe S alone.
    """
    tests = model.whole_uses_of(name)
    inspections = [each.as_test() for each in model.inspections_of(name)]
    inspections += _as_tests(model, name, model.lifetimes_of(name), asked)
    if model.designs[name].is_known_when_new:
        return DesignRecord(
            _counts_at_age(model, name, [*tests, *inspections], asked), by_stated_value=bool(inspections)
        )
    inspected = _counts_at_age(model, name, inspections, asked)
    old, young = _counts_old_and_young(model, name, tests, asked)
    if inspected.trials == inspected.failures or not young.trials:
        return DesignRecord(_counts_at_age(model, name, tests, asked))
    # The younger tests estimate p and the inspections estimate S. They combine in series, by the Lindstrom–Madden rule.
    trials = min(inspected.trials, young.trials)
    working = (1 - inspected.failures / inspected.trials) * (1 - young.failures / young.trials)
    return DesignRecord(Counts(trials + old.trials, trials * (1 - working) + old.failures))


def self_contained(model: Model, node: str, assemblies: Iterable[str]) -> set[str]:
    """Return those of the `assemblies` below `node` that the bound can treat as if each were a single design.

    Such an assembly shares no design with the rest of the node, and contains no design with a common cause.
    """
    below = model.below(node)
    candidates = {name for name in assemblies if not model.nodes[name].design}.intersection(below[1:])
    if not candidates:
        return set()
    graph = nx.DiGraph(model.graph.subgraph(below).edges())
    # An edge from each `like` unit to its design makes a shared design look like a shared part.
    graph.add_edges_from((name, design) for name in below if (design := model.nodes[name].design) not in ("", name))
    # A self-contained assembly lies on every path from the node to each of its parts, so it is their dominator.
    dominators = nx.immediate_dominators(graph, node)
    # The depth of each node in the dominator tree.
    depth = {node: 0}
    inputs_last = list(nx.topological_sort(graph))
    for name in inputs_last[1:]:
        depth[name] = depth[dominators[name]] + 1
    # For each node, the least depth of the immediate dominator of any part in it. A common cause counts as -1.
    least_depth: dict[str, float] = {}
    for name in reversed(inputs_last):
        has_common_cause = name in model.designs and model.designs[name].has_common_cause
        of_parts = (min(depth[dominators[part]], least_depth[part]) for part in graph[name])
        least_depth[name] = -1 if has_common_cause else min(of_parts, default=len(depth))
    return {name for name in candidates if least_depth[name] >= depth[name]}


def own_test_counts(model: Model, node: str, asked: Condition) -> Counts:
    """Return the counts of a node's own tests with nothing taken on trust: no discounted test, and no fix as a pass."""
    tests = [test._replace(effectiveness=0.0) for test in model.tests_of(node) if test.weight == 1]
    whole_uses = [test.only_failures() if model.is_short(test) else test for test in tests]
    return _counts_at_age(model, node, whole_uses, asked if node in model.ageing else NEW)
