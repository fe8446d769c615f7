"""What the prior-free bound counts: the records of each node at an age, and the assemblies that stand as designs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from relspec.diagnostics import Diagnostic, Location, error
from relspec.model.trials import Counts, Test
from relspec.model.types import Model

NO_TRIALS = Counts(0.0, 0.0)


class DesignRecord(NamedTuple):
    """A design works with the product of the chances that it has here."""

    # None when it is known without any trial.
    counts: Counts | None
    by_stated_value: bool = False
    by_stated_law: bool = False


def prior_free_obstacle(model: Model, node: str) -> str | None:
    """Why a node has no prior-free bound."""
    if model.has_negation(node):
        return "it holds a `not`, so a failed part can make it work"
    inside = set(map(model.pool, model.below(node)))
    for test in model.tests:
        lost = [*(part for part, _ in test.seen.failed), *test.seen.suspects] if test.trials > test.failures else []
        if part := next((part for part in lost if model.pool(part) in inside), None):
            return f"`{part}` is recorded as failed in a trial of `{test.node}` that passed, which no count can hold"
    return None


def prior_free_mistakes(model: Model, node: str, where: Location) -> Iterator[Diagnostic]:
    if reason := prior_free_obstacle(model, node):
        message = f"`{node}` has no prior-free bound: {reason}"
        yield error("not-applicable", where, message, "leave `prior_free` out, to use the posterior")


def own_counts(model: Model, assembly: str, age: float) -> Counts:
    return _at_age(model.tests_of(assembly), age if assembly in model.ageing else 0.0)


def _at_age(tests: Sequence[Test], age: float) -> Counts:
    """A unit that worked when younger says nothing of this age. One that had already failed would not work now."""
    old, young = (Counts.of(test for test in tests if (test.age >= age) == is_old) for is_old in (True, False))
    return Counts(old.trials + young.failures, old.failures + young.failures)


def design_record(model: Model, name: str, age: float) -> DesignRecord:
    design, tests = model.designs[name], model.tests_of(name)
    if ages_uncertainly(model, name, age):
        return _aged_record(model, name, age)
    has_law, counts = design.life is not None, Counts.of(tests)
    has_stated_law = has_law and design.life is not None and not design.life.law.unknowns
    if design.known is not None and (not counts.trials or (design.assumed_perfect and has_stated_law)):
        return DesignRecord(None, True, has_stated_law)
    return DesignRecord(counts, False, has_stated_law)


def ages_uncertainly(model: Model, design: str, age: float) -> bool:
    life = model.designs[design].life
    return life is not None and life.law.is_uncertain_at(age)


def _aged_record(model: Model, name: str, age: float) -> DesignRecord:
    """Tests see p × S, and inspections S alone."""
    tests = model.tests_of(name)
    inspections = [each.as_test() for each in model.inspections_of(name)]
    if model.designs[name].known is not None:
        return DesignRecord(_at_age([*tests, *inspections], age), by_stated_value=bool(inspections))
    inspected, young = _at_age(inspections, age), Counts.of(test for test in tests if test.age < age)
    if inspected.trials == inspected.failures or not young.trials:
        return DesignRecord(_at_age(tests, age))
    # The younger tests bound p, which stands in series with S.
    old, trials = Counts.of(test for test in tests if test.age >= age), min(inspected.trials, young.trials)
    working = (1 - inspected.failures / inspected.trials) * (1 - young.failures / young.trials)
    return DesignRecord(Counts(trials + old.trials, trials * (1 - working) + old.failures))


def self_contained(model: Model, node: str, assemblies: Iterable[str]) -> set[str]:
    """Those of these assemblies, below the node, that share no design with the rest of it and hold no common cause."""
    below = model.below(node)
    candidates = {name for name in assemblies if not model.nodes[name].design}.intersection(below[1:])
    if not candidates:
        return set()
    graph = nx.DiGraph(model.graph.subgraph(below).edges())
    graph.add_edges_from((name, design) for name in below if (design := model.nodes[name].design) not in ("", name))
    # Such an assembly lies on every way from the node to each of its parts: it dominates them.
    dominators = nx.immediate_dominators(graph, node)
    depth = {node: 0}
    inputs_last = list(nx.topological_sort(graph))
    for name in inputs_last[1:]:
        depth[name] = depth[dominators[name]] + 1
    # For each node, the least depth of a dominator of anything in it.
    reach: dict[str, float] = {}
    for name in reversed(inputs_last):
        has_common_cause = name in model.designs and model.designs[name].common_cause
        of_parts = (min(depth[dominators[part]], reach[part]) for part in graph[name])
        reach[name] = -1 if has_common_cause else min(of_parts, default=len(depth))
    return {name for name in candidates if reach[name] >= depth[name]}
