"""Checks that redundant units do not fail together more often than independence and the stated common cause allow.

It uses the trials that list all units of some parts as having worked, or any of them as having failed. Where the number
of failed units is not exact, the least possible number is used, which can only make the units look more independent.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from relspec.assessment.context import Context
from relspec.assessment.dependencies import PartsConcerned
from relspec.assessment.phrases import p_equals
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.methods.coincidences import Stratum, coincidence_p_value
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.evidence.common_form import Evidence, with_and_without_discounted
from relspec.model.model import Model
from relspec.model.structure.units import instance_counts
from relspec.quantities import digits

_LEVEL = 0.005
# Trials whose ages or run times are within about this ratio of each other count as being in one condition.
_SIMILAR_TIMES = 1.1


class _Counted(NamedTuple):
    """Trials in each of which at least `failed_units` units of some parts failed."""

    record: Evidence
    trials: int
    failed_units: int


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `evidence-conflict` for each assembly whose trials lost several units at once too often."""
    model = context.model
    for node in dict.fromkeys(each.node for each in model.evidence if each.test and each.test.seen.failed):
        records = [each for each in model.evidence_of(node) if each.test and each.units]
        found = (
            problem
            for subset in with_and_without_discounted(records)
            for problem in _of_assembly(context, node, subset)
        )
        yield from islice(found, 1)


def _of_assembly(context: Context, node: str, records: Sequence[Evidence]) -> Iterator[Diagnostic]:
    model = context.model
    units = instance_counts(model, node)
    # Assemblies that share a part are expected to fail together.
    groups = [
        group
        for group in _groups_of_parts(model, records)
        if sum(units[part] for part in group) > 1
        and model.shared_by_copies.isdisjoint(model.below_any(group) - {*group})
    ]
    for parts in groups:
        size = sum(units[part] for part in parts)
        counted = list(_counted(records, parts))
        if any(model.designs[name].has_common_cause for name in model.designs_below_any(parts)):
            # A common cause fails every unit. The comparison with the posterior tests how often that happens.
            counted = [each for each in counted if each.failed_units < size]
        strata = _strata(counted, size, node in model.ageing)
        p_value = coincidence_p_value(strata) * len(groups)
        if p_value < _LEVEL:
            multiple = [each for each in counted if each.failed_units > 1]
            message = (
                f"the units of {listing(parts, most=4)} do not fail independently: two or more failed "
                f"together in {sum(each.trials for each in multiple):,} of "
                f"{digits.counted(sum(each.trials for each in counted), 'trial')} of `{node}`, where "
                f"{digits.number(sum(each.expected_multiple_failures for each in strata), digits=2)} would be "
                f"expected ({p_equals(p_value)})"
            )
            hint = (
                "the model overestimates the benefit of the redundancy; find the common cause and add it to "
                f"the structure, or put the requirement on `estimate {model.free_name('own_tests')} for "
                f"{node} {{ method = classical }}`, which counts only trials of the whole assembly"
            )
            where = max(multiple, key=lambda each: each.trials).record.where
            subjects = [*_affected_requirements(context, parts), PartsConcerned(parts)]
            yield warning("evidence-conflict", where, message, hint, subjects)


def _affected_requirements(context: Context, parts: Sequence[str]) -> list[Hashable]:
    """Return the spans of the requirements that combine several units of these parts, in whichever assembly."""
    model, affected = context.model, list[Hashable]()
    pools = set(map(model.pool, parts))
    for verdict in context.verdicts:
        analysis = model.analyses.get(verdict.requirement.target)
        is_classical = isinstance(analysis, EstimateSpec) and analysis.method == "classical"
        if analysis and (is_classical or analysis.uses_own_tests_only or not analysis.depends_on_tests):
            continue
        units = instance_counts(model, verdict.node)
        if sum(count for name, count in units.items() if model.pool(name) in pools) > 1:
            affected.append(verdict.requirement.span)
    return affected


def _groups_of_parts(model: Model, records: Sequence[Evidence]) -> list[tuple[str, ...]]:
    """Return the parts of each design that were seen to fail, and all such components together."""
    seen = [record.test.seen for record in records if record.test]
    failed_pools = {model.pool(part) for each in seen for part, _ in each.failed}
    by_pool: dict[str, tuple[str, ...]] = {}
    for part in dict.fromkeys(part for each in seen for part in each.parts if model.pool(part) in failed_pools):
        by_pool[model.pool(part)] = (*by_pool.get(model.pool(part), ()), part)
    independent = [
        parts for pool, parts in by_pool.items() if pool in model.designs and not model.designs[pool].has_common_cause
    ]
    return list(dict.fromkeys([*by_pool.values(), tuple(chain.from_iterable(independent))]))


def _counted(records: Sequence[Evidence], parts: Sequence[str]) -> Iterator[_Counted]:
    """Yield the records that show a failed unit among the parts, or that show that all of them worked."""
    for record in records:
        assert record.test is not None
        seen = record.test.seen
        failed_units = sum(number or 1 for part, number in seen.failed if part in parts)
        if seen.suspects and set(seen.suspects) <= set(parts):
            failed_units = max(failed_units, 1)
        if failed_units or set(parts) <= set(seen.worked):
            yield _Counted(record, record.units, failed_units)


def _band_of(time: float) -> int | None:
    """Return a number that similar times share, or None for no time or a whole use."""
    return round(math.log(time, _SIMILAR_TIMES)) if 0 < time < math.inf else None


def _strata(counted: Sequence[_Counted], units: int, ages: bool) -> list[Stratum]:
    """Return the totals in each condition. Older units fail more often together without any dependence."""
    by_condition: dict[Hashable, list[_Counted]] = {}
    for each in counted:
        age, stored_at, run_time = each.record.condition
        storage = (_band_of(age), stored_at) if ages and age else None
        by_condition.setdefault((storage, _band_of(run_time.time)), []).append(each)
    return [
        Stratum(
            sum(each.trials for each in alike),
            units,
            sum(each.trials * each.failed_units for each in alike),
            sum(each.trials for each in alike if each.failed_units),
        )
        for alike in by_condition.values()
    ]
