"""Chooses which records of failures are held against which other evidence."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from relspec.circuit.references import negated
from relspec.compiler.planner import Planner
from relspec.model.trials import Counts, Outcome, Test
from relspec.plan.posterior import ByAge
from relspec.plan.steps import ConflictStep, Record

# Holding assemblies against each other takes time by the square of their number.
_MOST_COMPARED = 100


def compile_conflicts(planner: Planner) -> tuple[ConflictStep, ...]:
    """A component's tests bear on its design alone, so nodes that are held against the same assemblies share a step."""
    model = planner.model
    failed = dict.fromkeys(model.pool(test.node) for test in model.tests if test.counted_failures)
    assemblies = dict.fromkeys(test.node for test in model.tests if not model.nodes[test.node].design)
    compared = assemblies if failed and len(assemblies) <= _MOST_COMPARED else {}
    contents = {name: set(model.below(name)) for name in compared}
    stated: list[Record] = []
    groups: dict[frozenset[str], list[Record]] = {}
    for name in failed:
        if name not in assemblies:
            design = model.designs[name]
            if design.known is not None:
                # Aged failures are the business of a fitted law.
                is_fitted = bool(design.life and design.life.law.fitted)
                stated += [
                    each for each in _records(planner, name, "stated") if not (is_fitted and each.trials.ages[0])
                ]
            continue
        below = model.below(name)
        inside = frozenset(part for part in below[1:] if part in assemblies)
        informed = (model.tests_of(d) or not model.designs[d].on_default_prior for d in model.designs_below(name))
        if inside or any(informed):
            groups.setdefault(inside, []).extend(_records(planner, name, "parts", with_blame=True))
        beside = {other for other, parts in contents.items() if name not in parts and not parts.isdisjoint(below)}
        if beside - inside:
            groups.setdefault(inside | beside, []).extend(_records(planner, name, "other assemblies"))
    steps = [ConflictStep(tuple(stated), planner.likelihood(()))] if stated else []
    for others, records in groups.items():
        pools = others | model.designs_below_any({*others, *(record.node for record in records)})
        evidence = [each for each in planner.joint.observations if model.pool(each.outcome.node) in pools]
        steps.append(ConflictStep(tuple(records), planner.likelihood(evidence)))
    return tuple(steps)


def _records(planner: Planner, name: str, against: str, with_blame: bool = False) -> Iterator[Record]:
    """New units and aged ones are judged apart, so that neither can hide the failures of the other."""
    model = planner.model
    by_age: dict[bool, list[Test]] = {}
    for test in model.tests_of(name):
        by_age.setdefault(test.age > 0 and name in model.ageing, []).append(test)
    for aged, tests in by_age.items():
        failing = [test for test in tests if test.counted_failures]
        if not failing:
            continue
        trials = ByAge.pooled((test.age * aged for test in tests), (test.weight * test.trials for test in tests))
        record = Record(name, planner.reference(name), trials, Counts.of(tests).failures, failing[0].where, against)
        yield record
        blamed: Counter[str] = Counter()
        for test in failing if with_blame else ():
            blamed.update({blame.part: test.weight * blame.failures for blame in test.blame if blame.failures})
        for part, failures in blamed.items():
            if any(model.tests_of(inner) or model.inspections_of(model.pool(inner)) for inner in model.below(part)):
                event = planner.events[Outcome(name, False, part)]
                yield record._replace(reference=negated(event), failures=failures, blamed=part)
