"""This module gathers the records that could contradict a requirement by themselves.

The method that gives a verdict may leave some records out, or let other records outweigh them. So each set of records
is also counted alone, with no prior and no life distribution. `runtime/checks/contradictions.py` compares the counts
with the requirement.

A *pool* is the design or the assembly that a record belongs to. All the units of one design pool their records.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.evidence.common_form import Evidence, Observed
from relspec.model.evidence.life_data import is_direct_life_data
from relspec.model.evidence.records import Test
from relspec.model.evidence.risk_sets import bounding_sets
from relspec.model.model import Model
from relspec.model.structure.series import series_nodes
from relspec.model.structure.units import instance_counts
from relspec.plan.record_checks import ContradictingRecords
from relspec.quantities.conditions import Condition


def contradicting_records(model: Model, node: str, asked: Condition) -> tuple[ContradictingRecords, ...]:
    """Return the sets of records that have failures, for a node's designs and the assemblies in series within it."""
    series_names, _ = series_nodes(model, node)
    in_series = set(map(model.pool, series_names))
    pools = in_series.union(model.designs_below(node))
    return tuple(
        ContradictingRecords(pool, units, pool in in_series)
        for pool, records in (*_own_records(model, pools), *_blamed_records(model, pools))
        if any(record.counted_failures for record in records)
        for units in bounding_sets(model, pool, records, asked)
    )


def _own_records(model: Model, pools: set[str]) -> Iterator[tuple[str, list[Evidence]]]:
    """Yield each pool's records in lists that observe one thing: its life data, its tests, or an analysis's data."""
    for pool in sorted(pools):
        lists: dict[tuple[bool, str], list[Evidence]] = {}
        for record in model.evidence_of(pool):
            if record.units:
                lists.setdefault((is_direct_life_data(model, record), record.labels.analysis), []).append(record)
        for records in lists.values():
            are_shots = records[0].observed is Observed.RESPONSE
            yield from ((pool, each) for each in (_decisive_shots(model, records) if are_shots else [records]))


def _decisive_shots(model: Model, shots: list[Evidence]) -> Iterator[list[Evidence]]:
    """Yield sets of the shots of one test that were at `applied` or above, or at `withstand` or below.

    Only these can show a failure in service. Each set ends at a failure, so that easier shots cannot hide it.
    """
    spec = model.analyses[shots[0].labels.analysis]
    assert isinstance(spec, SensitivitySpec)
    for limit, sign in ((spec.applied, 1), (spec.withstand, -1)):
        if isinstance(limit, float):
            beyond = [(sign * (each.level - limit), each) for each in shots if each.level is not None]
            failed_at = [distance for distance, each in beyond if distance >= 0 and each.failures]
            for end in sorted({min(failed_at), max(failed_at)}) if failed_at else ():
                yield [each for distance, each in beyond if 0 <= distance <= end]


def _blamed_records(model: Model, pools: set[str]) -> Iterator[tuple[str, list[Evidence]]]:
    """Yield each part's known failures in the tests of an assembly, as if every other unit of the part had worked."""
    for node in dict.fromkeys(test.node for test in model.tests if test.blame or test.seen.failed):
        tests, units = model.tests_of(node), instance_counts(model, node)
        losses = list(map(_failed_units, tests))
        for part in dict.fromkeys(part for lost in losses for part in lost if model.pool(part) in pools):
            records = [
                Evidence(
                    Observed.FUNCTION,
                    part,
                    test.where,
                    Condition(test.age, test.stored_at, model.run_time(test)),
                    test.trials * units[part],
                    lost[part],
                    weight=test.weight,
                )
                for test, lost in zip(tests, losses, strict=True)
            ]
            yield model.pool(part), records


def _failed_units(test: Test) -> Counter[str]:
    """Return the least number of units of each part that are known to have failed in a test."""
    lost: Counter[str] = Counter()
    for outcome, count, _ in test.outcomes():
        numbers = {outcome.blamed: 1} | {part: number or 1 for part, number in outcome.seen.failed}
        lost.update({part: int(number * count) for part, number in numbers.items() if part})
    return lost
