"""This module sorts each node's records into the groups that are compared with one another.

Records are grouped by lot, kind of test, storage temperature, age, order in time and unread column. Each record
with several units is also a group by itself. `runtime/checks/differences.py` tests whether any group differs from the
other records.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.compiler.planner import Planner
from relspec.model.ages_asked import may_be_pessimistic_about_heat
from relspec.model.evidence.common_form import Evidence, Observed, with_and_without_discounted
from relspec.model.evidence.life_data import is_direct_life_data
from relspec.model.evidence.records import Test
from relspec.model.model import Model
from relspec.plan.factors import NO_LEVEL, column_factors
from relspec.plan.record_checks import LEFT_OUT, ComparisonStep, Grouping
from relspec.quantities import digits
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import SERVICE_TEMPERATURE, celsius
from relspec.quantities.times import WHOLE_USE, coarsen_run_times

# Earlier (or younger) trials are compared with later (or older) ones after each of these fractions of the trials.
# The fractions are closer together near the ends, where a short run of failures could otherwise be missed.
_SPLIT_FRACTIONS = sorted(
    {fraction for power in range(1, 14) for fraction in (0.5**power, 1 - 0.5**power)} | {0.375, 0.625}
)
# With more distinct ages than this, single ages are not compared, but only younger units with older ones.
_MAX_SEPARATE_AGES = 200
# At most this many different run times are distinguished.
_MAX_RUN_TIMES = 24


def compile_comparisons(planner: Planner) -> tuple[ComparisonStep, ...]:
    """Return the steps for the designs and assemblies that have several comparable records and at least one failure."""
    model, steps = planner.model, []
    for name in dict.fromkeys(model.pool(record.node) for record in model.evidence if record.failures):
        counted = [
            each
            for each in model.evidence_of(name)
            if each.units and each.observed in (Observed.FUNCTION, Observed.STATE)
        ]
        for is_life_data in (False, True):
            records = [each for each in counted if is_direct_life_data(model, each) == is_life_data]
            steps += [_step(planner, name, subset, is_life_data) for subset in with_and_without_discounted(records)]
    return tuple(filter(None, steps))


def _step(planner: Planner, name: str, records: Sequence[Evidence], is_life_data: bool) -> ComparisonStep | None:
    """Return the step that compares some records of a node, or None if there is nothing to compare.

    The weights of the records are ignored, because they say how much a record is trusted and not what happened in it.
    """
    model = planner.model
    # A fix can leave a fractional count. It is rounded with halves going down, and adding 0.0 turns −0.0 into 0.0.
    failures = np.array([np.ceil(record.counted_failures - 0.5) + 0.0 for record in records])
    if len(records) < 2 or not failures.any():
        return None
    trials, ages, stored_at = np.array(
        [(record.units, record.condition.age, _temperature(record)) for record in records], float
    ).T
    if is_life_data:
        groupings, run_times = tuple(_by_record_in_one_condition(records)), [WHOLE_USE] * len(records)
    else:
        groupings = tuple(_groupings(model, name, records, trials, ages, stored_at))
        run_times = coarsen_run_times([record.condition.run_time for record in records], _MAX_RUN_TIMES)
    lives = [
        life
        for design in model.designs_below(name)
        for life in (model.designs[design].life, model.designs[design].running)
        if life
    ]
    if not groupings:
        return None
    return ComparisonStep(
        node=name,
        reference=planner.reference(name),
        ages=name in model.ageing and not is_life_data,
        is_stated=bool(lives) and not any(life.life_model.unknowns for life in lives),
        record_ages=ages,
        stored_at=stored_at,
        run_time=run_times,
        trials=trials,
        failures=failures,
        places=[record.where for record in records],
        groupings=groupings,
        parts=tuple(_affected_parts(model, name, [record.test for record in records if record.test])),
    )


def _groupings(
    model: Model, name: str, records: Sequence[Evidence], trials: Floats, ages: Floats, stored_at: Floats
) -> Iterator[Grouping]:
    """Yield every way in which a node's tests are grouped."""
    yield from _by_label("lot", [record.labels.lot for record in records])
    yield from _by_label("kind", [record.labels.kind for record in records], unlabelled_is_a_group=True)
    for factor in column_factors(model, records):
        for group in factor.groups(trials):
            groups = np.where(factor.levels == NO_LEVEL, LEFT_OUT, np.where(group.members, 0, 1))
            yield Grouping("column", [group.name], groups, factor=factor)
    by_time = [*_by_age(ages, trials, model.settings.time_unit), *_by_record_and_order(records, trials)]
    if not stored_at.any() or not may_be_pessimistic_about_heat(model, name):
        yield from (*_by_storage(stored_at), *by_time)
        return
    # Only cooler storage is tested against warmer, and the other comparisons stay within one temperature.
    kelvins = np.where(stored_at > 0, stored_at, model.settings.stored_at or 0.0)
    temperatures = np.unique(kelvins).tolist()
    for kelvin in temperatures[:-1]:
        yield Grouping(
            "storage", [f"the units kept at {celsius(kelvin)} or cooler"], np.where(kelvins <= kelvin, 0, 1), False
        )
    for kelvin in temperatures:
        yield from (each._replace(groups=np.where(kelvins == kelvin, each.groups, LEFT_OUT)) for each in by_time)


def _by_record_in_one_condition(records: Sequence[Evidence]) -> Iterator[Grouping]:
    """Yield a grouping by record for each condition in which there are several batches of life data.

    `assessment/checks/life_fit.py` makes all other comparisons of life data. Single units and records of failures
    alone are left out, because life data are often written down by outcome.
    """
    batches: dict[Condition, list[int]] = {}
    for index, record in enumerate(records):
        if record.units > max(record.failures, 1) and not record.is_sorted_by_outcome:
            batches.setdefault(record.condition, []).append(index)
    with_failures = [
        each for each in batches.values() if len(each) > 1 and any(records[index].failures for index in each)
    ]
    for indices in sorted(with_failures, key=len, reverse=True)[:_MAX_SEPARATE_AGES]:
        groups = np.full(len(records), LEFT_OUT, np.int32)
        groups[indices] = np.arange(len(indices))
        yield Grouping("record", ["this record" for _ in indices], groups)


def _temperature(record: Evidence) -> float:
    """Return the storage temperature, which makes no difference to new units."""
    return record.condition.stored_at if record.condition.age else SERVICE_TEMPERATURE


def _numbered(labels: Sequence[Hashable | None]) -> tuple[list[Hashable], np.ndarray]:
    """Return the distinct labels, and the index of each record's label. None gets the index after the last label."""
    number = {label: index for index, label in enumerate(dict.fromkeys(each for each in labels if each is not None))}
    return list(number), np.array([number.get(label, len(number)) for label in labels], np.int32)


def _by_label(by: str, labels: list[str], unlabelled_is_a_group: bool = False) -> Iterator[Grouping]:
    """Yield a grouping by the records' labels, unless they are all the same. An empty string means no label."""
    if len(set(labels)) > 1:
        distinct, groups = _numbered([label if label or unlabelled_is_a_group else None for label in labels])
        yield Grouping(by, [f"{by} `{label}`" if label else f"the tests with no {by}" for label in distinct], groups)


def _by_storage(stored_at: Floats) -> Iterator[Grouping]:
    """Yield a grouping by storage temperature, unless all the records have the same one."""
    distinct, groups = np.unique(stored_at, return_inverse=True)
    if len(distinct) > 1:
        names = [
            f"the units kept {f'at {celsius(each)}' if each else 'at the storage temperature'}"
            for each in distinct.tolist()
        ]
        yield Grouping("storage", names, groups.astype(np.int32))


def _by_age(ages: Floats, trials: Floats, unit: str) -> Iterator[Grouping]:
    """Yield a grouping with a group for each age, and groupings that separate younger units from older ones."""
    distinct, groups = np.unique(ages, return_inverse=True)
    if len(distinct) == 1:
        return
    if len(distinct) <= _MAX_SEPARATE_AGES:
        names = [
            f"the units aged {digits.duration(age, unit)}" if age else "the new units" for age in distinct.tolist()
        ]
        yield Grouping("age", names, groups.astype(np.int32))
    for first in _split_points(np.bincount(groups, trials)):
        age = digits.duration(float(distinct[first]), unit)
        names = [f"the units younger than {age}", f"the units aged {age} or more"]
        yield Grouping("age", names, (groups >= first).astype(np.int32))


def _split_points(trials: np.ndarray) -> list[int]:
    """Return the indices at which to split ordered groups in two, given the number of trials in each group.

    Each index is that of the first group after the split.
    """
    if len(trials) < 2:
        return []
    points = np.searchsorted(np.cumsum(trials), np.array(_SPLIT_FRACTIONS) * trials.sum()) + 1
    return sorted(set(points.clip(1, len(trials) - 1).tolist()))


def _by_record_and_order(records: Sequence[Evidence], trials: Floats) -> Iterator[Grouping]:
    """Yield a grouping with a group for each record of several units, and groupings of earlier and later tests.

    The order is that of the dates if every test has one, and otherwise the order in which the tests are written.
    """
    is_random_sample = _are_random_samples(records)
    distinct, groups = _numbered([index if record.units > 1 else None for index, record in enumerate(records)])
    yield Grouping("record", ["this record" for _ in distinct], np.where(is_random_sample, groups, LEFT_OUT))
    dates = np.array([record.labels.date.toordinal() if record.labels.date else 0 for record in records])
    all_are_dated = dates.all()
    has_position = is_random_sample | all_are_dated
    positions = dates if all_are_dated else np.arange(len(records))
    _, ranks = np.unique(positions[has_position], return_inverse=True)
    for first in _split_points(np.bincount(ranks, trials[has_position])):
        groups = np.full(len(records), LEFT_OUT, np.int32)
        groups[has_position] = ranks >= first
        yield Grouping("order", ["the earlier tests", "the later tests"], groups)


def _are_random_samples(records: Sequence[Evidence]) -> Flags:
    """Return a flag for each record: whether its trials were put together regardless of their outcomes.

    What a record says about its parts applies to all its trials, so users often write the failures of a batch in
    records of their own. A record is taken to be one of those if it has only failures, says what was seen of the parts,
    and has the same conditions as a record of several units that did not all fail.
    """
    batches = {_batch_key(record) for record in records if record.units > max(record.failures, 1)}
    flags = []
    for record in records:
        has_only_failures = record.units <= record.failures
        describes_parts = bool(record.test and record.test.seen.parts)
        is_split_from_batch = has_only_failures and describes_parts and _batch_key(record) in batches
        flags.append(not record.is_sorted_by_outcome and not is_split_from_batch)
    return np.array(flags)


def _batch_key(record: Evidence) -> tuple[Hashable, ...]:
    """Return the conditions and labels that all the records of one batch of trials have in common."""
    duration = record.test.duration if record.test else None
    return record.condition.age, record.condition.stored_at, record.labels.lot, record.labels.kind, duration


def _affected_parts(model: Model, name: str, tests: list[Test]) -> Iterator[str]:
    """Yield the parts whose estimates a node's failures may affect.

    These are the parts that its failed trials name as failed or suspect. If some failure names no such part, they also
    include every design whose p is not stated and that has no tests of its own.
    """
    is_unexplained = False
    for outcome in {outcome for test in tests for outcome, _, _ in test.outcomes() if not outcome.passed}:
        losses = list(outcome.losses())
        is_unexplained |= not losses
        yield from (model.pool(part) for loss in losses for part in (loss.blamed, *loss.seen.parts) if part)
    if is_unexplained:
        designs = (model.designs[design] for design in model.designs_below(name))
        yield from (each.name for each in designs if each.known is None and not model.tests_of(each.name))
