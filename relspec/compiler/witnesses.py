"""Gathers the records that could deny a requirement by themselves, whatever its method leaves out or outweighs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from relspec.model.analyses.accept import AcceptSpec
from relspec.model.series import series_nodes
from relspec.model.trials import Counts, Test
from relspec.model.types import Model
from relspec.model.units import instance_counts
from relspec.plan.record_checks import Witness


def witnesses(model: Model, node: str, age: float) -> tuple[Witness, ...]:
    """Of the node's designs, and of the assemblies that it cannot work without."""
    in_series = set(map(model.pool, series_nodes(model, node)[0]))
    pools = in_series.union(model.designs_below(node))
    return tuple(
        Witness(pool, counts, records[0].where, pool in in_series)
        for pool, records in _records(model, pools, age)
        if (counts := Counts.of(records)).failures
    )


def _records(model: Model, pools: set[str], age: float) -> Iterator[tuple[str, list[Test]]]:
    """Each list has its failures first."""
    for pool, records in (*_own_records(model, pools), *_blamed_records(model, pools)):
        # What had failed when younger would not work at this age either, but the youngest may dilute the oldest.
        young = [each for each in records if each.age <= age or pool not in model.ageing]
        young.sort(key=lambda each: not each.counted_failures)
        oldest = [each for each in young if each.age >= age / 2] if pool in model.ageing else young
        yield from ((pool, some) for some in ([young] if oldest == young else [young, oldest]))


def _own_records(model: Model, pools: set[str]) -> Iterator[tuple[str, list[Test]]]:
    for pool in sorted(pools):
        yield pool, model.tests_of(pool)
        yield (
            pool,
            [each.as_test() for each in model.inspections_of(pool)],
        )
    for lot in model.analyses_of(AcceptSpec):
        if lot.tested and model.pool(lot.target) in pools:
            yield model.pool(lot.target), [Test(lot.target, lot.at_key("failures"), lot.tested, lot.failures)]


def _blamed_records(model: Model, pools: set[str]) -> Iterator[tuple[str, list[Test]]]:
    """A part's known failures in the trials of an assembly, as if every other unit of it had worked."""
    blaming = dict.fromkeys(test.node for test in model.tests if test.blame or test.seen.failed)
    for node in blaming:
        tests, units = model.tests_of(node), instance_counts(model, node)
        losses = list(map(_failed_units, tests))
        for part in dict.fromkeys(part for lost in losses for part in lost if model.pool(part) in pools):
            yield (
                model.pool(part),
                [
                    Test(part, test.where, test.trials * units[part], lost[part], weight=test.weight, age=test.age)
                    for test, lost in zip(tests, losses, strict=True)
                ],
            )


def _failed_units(test: Test) -> Counter[str]:
    lost: Counter[str] = Counter()
    for outcome, count, _ in test.outcomes():
        numbers = {outcome.blamed: 1} | {part: number or 1 for part, number in outcome.seen.failed}
        lost.update({part: int(number * count) for part, number in numbers.items() if part})
    return lost
