"""This module chooses the records that are checked for conflicts, and the evidence that each is compared with.

A *conflict* is a record with more failures than other evidence predicts. Each step pairs some records with the
likelihood of the evidence that is to predict them, and `runtime/checks/conflicts.py` makes the predictions.
A *loss* is the recorded failure of a part within a trial of an assembly.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from relspec.circuit.references import negated
from relspec.compiler.planner import Planner
from relspec.diagnostics import Location
from relspec.model.ages_asked import may_be_pessimistic_about_heat
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.evidence.life_data import fails_only_by
from relspec.model.evidence.records import Counts, Outcome, Test
from relspec.model.model import Model
from relspec.model.types import NAMED_PRIORS
from relspec.model.undetermined import undetermined
from relspec.plan.posterior import ByAge
from relspec.plan.record_checks import ConflictStep, Record
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import RunTime, coarsen_run_times

# The time to compare assemblies with each other grows with the square of their number, so it is skipped above this.
_MAX_COMPARED_ASSEMBLIES = 100
# Records with different run times are checked separately, in at most this many groups.
_MAX_RUN_TIMES = 4
# Whether some tests are of aged units, their storage temperature, and their run time.
_Group = tuple[bool, float, RunTime]


def compile_conflicts(planner: Planner) -> tuple[ConflictStep, ...]:
    """Return the steps that compare failures with stated values, opinions, parts, and all the evidence together."""
    model = planner.model
    tests_with_failures = [
        test for test in model.tests if test.counted_failures or test.seen.failed or test.seen.suspects
    ]
    # The designs and assemblies that have a failure in their own tests.
    failed = list(dict.fromkeys(model.pool(test.node) for test in tests_with_failures))
    # The tests of a design that can fail in only one way are checked with its other life data instead.
    failed = [name for name in failed if name not in model.designs or not fails_only_by(model.designs[name])]
    steps = []
    stated = tuple(record for name in failed if name in model.designs for record in _against_statements(planner, name))
    if stated:
        steps.append(ConflictStep(stated, planner.likelihood(())))
    steps += _against_opinions(planner, failed)
    steps += _against_parts_and_assemblies(planner, [name for name in failed if name not in model.designs])
    if records := tuple(_against_everything(planner, failed)):
        steps.append(ConflictStep(records, None))
    checkable = (
        step._replace(records=tuple(each for each in step.records if _is_predicted(model, each))) for step in steps
    )
    return tuple(step for step in checkable if step.records)


def _is_predicted(model: Model, record: Record) -> bool:
    """Return whether a record's failures can be predicted. They cannot if they may be an undetermined part's."""
    condition = Condition(float(record.trials.ages[-1]), record.stored_at, record.run_time)
    return not any(undetermined(model, name, condition) for name in record.blamed or [record.node])


def _against_statements(planner: Planner, name: str) -> Iterator[Record]:
    """Yield a design's records if it states a value, a distribution or a prior of its own to compare them with."""
    design = planner.model.designs[name]
    has_own_prior = design.prior not in (None, *NAMED_PRIORS.values())
    if design.known is None and not design.distribution and not has_own_prior:
        return
    if design.measurements:
        against = "measurements"
    elif design.known is None:
        against = "prior"
    elif design.is_known_when_new:
        against = "stated"
    else:
        against = "running"
    has_fitted_life = bool(design.life and design.life.life_model.fitted)
    for record in _records(planner, name, against):
        # A fitted life model can explain the failures of aged units, so those do not contradict the statement.
        if not (has_fitted_life and record.trials.ages[0] > 0):
            yield record


def _against_opinions(planner: Planner, failed: list[str]) -> Iterator[ConflictStep]:
    """Yield a step that compares the opinions with the records of their nodes and of those nodes' parts, if any."""
    model, opinions = planner.model, planner.joint.opinions
    covered = set(map(model.pool, model.below_any({each.outcome.node for each in opinions})))
    if records := [record for name in failed if name in covered for record in _records(planner, name, "opinion")]:
        yield ConflictStep(tuple(records), planner.likelihood(opinions))


def _against_parts_and_assemblies(planner: Planner, failed: list[str]) -> Iterator[ConflictStep]:
    """Yield the steps that compare the failed assemblies with their parts, and with assemblies that share parts.

    The tests of a component affect only its own design. So all the records that are compared with the tests of the
    same assemblies can share one step.
    """
    model, joint = planner.model, planner.joint
    tested_assemblies = dict.fromkeys(test.node for test in model.tests if not model.nodes[test.node].design)
    compared = tested_assemblies if failed and len(tested_assemblies) <= _MAX_COMPARED_ASSEMBLIES else {}
    contents = {name: set(model.below(name)) for name in compared}
    # The key is the set of assemblies whose tests help to predict the records.
    groups: dict[frozenset[str], list[Record]] = {}
    for name in failed:
        below = model.below(name)
        parts = below[1:]
        inside = frozenset(part for part in parts if part in tested_assemblies)
        if any(_is_informed(model, part) for part in parts):
            groups.setdefault(inside, []).extend(_records(planner, name, "parts", with_losses=True))
        # These assemblies share a part with this one, but do not contain it.
        overlapping = {other for other, nodes in contents.items() if name not in nodes and not nodes.isdisjoint(below)}
        if overlapping - inside:
            groups.setdefault(inside | overlapping, []).extend(_records(planner, name, "other assemblies"))
    for assemblies, records in groups.items():
        if not records:
            continue
        pools = assemblies | model.designs_below_any({*assemblies, *(record.node for record in records)})
        evidence = [each for each in joint.observations if model.pool(each.outcome.node) in pools]
        all_parts = model.below_any(part for record in records for part in model.parts(record.node))
        evidence += [each for each in joint.opinions if each.outcome.node in all_parts]
        yield ConflictStep(tuple(records), planner.likelihood(evidence))


def _is_informed(model: Model, name: str) -> bool:
    """Return whether anything other than a default prior gives information on this node itself, ignoring its parts."""
    design = model.designs.get(model.nodes[name].design)
    has_opinion = any(opinion.node == name for opinion in model.opinions)
    return bool(
        has_opinion
        or model.tests_of(name)
        or (design and (not design.on_default_prior or model.has_life_data(design.name)))
    )


def _against_everything(planner: Planner, failed: list[str]) -> Iterator[Record]:
    """Yield the records that are compared with the posterior of all the evidence.

    These are the failures that passes at other levels, ages or run times, or reports of working parts, could
    outweigh, and those in samples of lots.
    """
    model = planner.model
    tested_nodes = {test.node for test in model.tests}
    their_parts = model.below_any(part for node in tested_nodes for part in model.parts(node))
    tested_in_assemblies = set(map(model.pool, their_parts))
    for name in failed:
        reports_parts = any(test.seen.parts for test in model.tests_of(name))
        if name in tested_in_assemblies or name in model.ageing or name in model.longest_run or reports_parts:
            # If warm units fail more often than a stated acceleration predicts, it is pessimistic for service.
            warmest = (model.settings.stored_at or 0.0) if may_be_pessimistic_about_heat(model, name) else math.inf
            records = _records(planner, name, "everything", with_losses=True)
            yield from (record for record in records if record.stored_at <= warmest)
    for spec in model.analyses_of(AcceptSpec):
        if spec.tested and spec.failures:
            trials, where = ByAge.pooled([0.0], [spec.tested]), spec.at_key("failures")
            reference = planner.reference(spec.target)
            yield Record(spec.target, reference, trials, spec.failures, where, "everything", lot=spec.name)


def _records(planner: Planner, name: str, against: str, with_losses: bool = False) -> Iterator[Record]:
    """Yield a record for each group of a node's tests that has failures.

    New units, aged units of each storage temperature, and different run times form separate groups, so that the passes
    of one group cannot hide the failures of another. With `with_losses`, each kind of loss gets a record too, if there
    is information on the lost parts to compare it with.
    """
    model = planner.model
    own_tests = model.tests_of(name)
    run_times = coarsen_run_times([model.run_time(test) for test in own_tests], _MAX_RUN_TIMES)
    groups: dict[_Group, list[Test]] = {}
    for test, run_time in zip(own_tests, run_times, strict=True):
        is_aged = test.age > 0 and name in model.ageing
        stored_at = test.stored_at if is_aged else SERVICE_TEMPERATURE
        groups.setdefault((is_aged, stored_at, run_time), []).append(test)
    for (is_aged, stored_at, run_time), tests in _at_full_weight(groups):
        ages = [test.age if is_aged else 0.0 for test in tests]
        trials = ByAge.pooled(ages, (test.trials for test in tests))
        if where := next((test.where for test in tests if test.counted_failures), None):
            yield Record(
                node=name,
                reference=planner.reference(name),
                trials=trials,
                failures=Counts.of(tests).failures,
                where=where,
                against=against,
                stored_at=stored_at,
                run_time=run_time,
            )
        if not with_losses:
            continue
        for loss, (count, where) in _losses(tests).items():
            parts = (loss.blamed,) if loss.blamed else loss.seen.parts
            if any(_is_informed(model, inner) for inner in model.below_any(parts)):
                yield Record(
                    node=name,
                    reference=negated(planner.events[loss]),
                    trials=trials,
                    failures=count,
                    where=where,
                    against=against,
                    blamed=parts,
                    passed=loss.passed,
                    stored_at=stored_at,
                    run_time=run_time,
                )


def _at_full_weight(groups: Mapping[_Group, list[Test]]) -> Iterator[tuple[_Group, list[Test]]]:
    """Yield each group at full weight, and again without its discounted tests, which must not hide a conflict."""
    for key, tests in groups.items():
        undiscounted = [test for test in tests if test.weight == 1]
        if undiscounted:
            yield key, undiscounted
        if len(undiscounted) < len(tests):
            yield key, [test._replace(weight=1.0) for test in tests]


def _losses(tests: list[Test]) -> dict[Outcome, tuple[float, Location]]:
    """Return the count of each kind of loss in some tests, and the place of the first test that has it."""
    counts: Counter[Outcome] = Counter()
    places: dict[Outcome, Location] = {}
    for test in tests:
        for outcome, count, _ in test.outcomes():
            for loss in outcome.losses():
                counts.update({loss: count})
                places.setdefault(loss, test.where)
    return {loss: (counts[loss], where) for loss, where in places.items()}
