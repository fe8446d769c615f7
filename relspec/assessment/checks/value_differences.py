"""Checks that measured values do not depend on their lot, their date, or a column that the model does not read."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relspec.assessment.context import Context
from relspec.assessment.dependencies import PartsConcerned, measurements_of, subjects_of
from relspec.assessment.phrases import hint_for_factor, p_equals
from relspec.assessment.verdicts import Verdict
from relspec.circuit.array_types import Floats, Ints
from relspec.diagnostics import Diagnostic, Span, warning
from relspec.methods.drift_diagnostics import DriftDiagnostics
from relspec.methods.linear_models import LinearModel, indicators
from relspec.model.alternatives import with_random_lots
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_data import DataSpec
from relspec.model.model import Model
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.factors import NO_LEVEL, Factor, column_factors, label_factors
from relspec.quantities import digits
from relspec.quantities.figures import MET

# The significance level, for all factors of one analysis together.
_LEVEL = 0.005
# A factor with more levels is tested for a trend only, unless the levels are lots.
_MOST_LEVELS, _MOST_LOTS = 50, 1000


class _Comparison(NamedTuple):
    """A factor that may explain the residuals of some values from a linear design."""

    factor: Factor
    design: Floats
    values: Floats
    # What each of the values is.
    noun: str = "value"


class _Effect(NamedTuple):
    """The test of one factor, either for a trend or for any difference between its levels."""

    p_value: float
    comparison: _Comparison


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `tests-differ` for each measurement or drift whose values depend on such a factor."""
    model = context.model
    measurements = model.analyses_of(MeasurementSpec)
    effects = {spec.name: _significant(_comparisons(model, spec, bool(spec.lots))) for spec in measurements}
    wrongly_pooled = [
        spec.name for spec in measurements if spec.could_have_random_lots and _has_lots(effects[spec.name])
    ]
    lost = context.what_if.lost_by(with_random_lots(wrongly_pooled)) if wrongly_pooled else frozenset()
    for spec in measurements:
        if spec.name in wrongly_pooled:
            yield from _of_pooled_lots(context, spec, effects[spec.name][0], lost)
        elif effects[spec.name]:
            yield _warning(spec, effects[spec.name][0], [spec.name])
    for drift in model.analyses_of(DriftSpec):
        if factors := column_factors(model, list(drift.evidence())):
            output = context.output_of(drift, DriftOutput)
            diagnostics = DriftDiagnostics(output.fit, output.points)
            comparisons = [_Comparison(each, diagnostics.flexible_design, diagnostics.values) for each in factors]
            for effect in _significant(comparisons)[:1]:
                yield _warning(drift, effect, [drift.name])


def lots_differ(model: Model, spec: MeasurementSpec) -> bool:
    """Return whether the lots of a measurement differ significantly."""
    return _has_lots(_significant(_comparisons(model, spec, has_random_lots=False)))


def _has_lots(effects: Sequence[_Effect]) -> bool:
    return any(effect.comparison.factor.by == "lot" for effect in effects)


def _would_use_random_lots(verdict: Verdict, spec: MeasurementSpec, model: Model) -> bool:
    """Return whether a verdict uses the posterior of a measurement. The plan for a lot always pools its values."""
    is_on_a_lot = isinstance(model.analyses.get(verdict.requirement.target), AcceptSpec)
    return not is_on_a_lot and spec in measurements_of(verdict, model)


def _of_pooled_lots(
    context: Context, spec: MeasurementSpec, strongest: _Effect, lost: frozenset[Span]
) -> Iterator[Diagnostic]:
    """Yield the warnings for a measurement that pools lots which differ.

    The difference is no caveat on a verdict that stays met with `lot_effect = random`. `lost` has those that do not.
    """
    model, remaining = context.model, _significant(_comparisons(context.model, spec, has_random_lots=True))
    if remaining:
        # Differences between lots do not explain this effect, so it is a caveat whatever they do to a verdict.
        yield _warning(spec, remaining[0], [spec.name])
        one, other = remaining[0].comparison.factor, strongest.comparison.factor
        if one.by == other.by and one.column is other.column:
            return
    dependent = [verdict for verdict in context.verdicts if spec.name in subjects_of(verdict, model)]
    in_doubt = [
        verdict.requirement.span
        for verdict in dependent
        if verdict.verdict != MET
        or verdict.requirement.span in lost
        or not _would_use_random_lots(verdict, spec, model)
    ]
    hint = "pooling lots that differ overestimates the confidence; add `lot_effect = random`"
    if dependent and not in_doubt:
        hint += ". The requirements are also met with that key, so this is not a caveat on them"
    if strongest.comparison.factor.by != "lot":
        hint = f"{_hint(spec, strongest.comparison.factor)}. The lots differ too, and {hint}"
    subjects = [spec.name] if len(in_doubt) == len(dependent) else [*in_doubt, PartsConcerned((spec.name,))]
    yield _warning(spec, strongest, subjects, hint)


def _comparisons(model: Model, spec: MeasurementSpec, has_random_lots: bool) -> list[_Comparison]:
    """Return what to test. Values of one random lot are not independent, so they are compared within and by lots."""
    if len(spec.data) <= 3:
        return []
    records, values = list(spec.evidence()), np.array(spec.scaled_values)
    factors = [*label_factors(records), *column_factors(model, records)]
    if not has_random_lots:
        return [_Comparison(factor, np.ones((len(values), 1)), values) for factor in factors]
    lots = next(factor.levels for factor in factors if factor.by == "lot")
    others, count = [factor for factor in factors if factor.by != "lot"], int(lots.max()) + 1
    means = np.bincount(lots, values) / np.bincount(lots)
    comparisons = [
        _Comparison(of_lots, np.ones((count, 1)), means, "lot mean")
        for factor in others
        if len((of_lots := _factor_of_lots(factor, lots)).names) > 1
    ]
    if others and count <= _MOST_LOTS:
        design = np.eye(count)[lots]
        comparisons += [_Comparison(factor, design, values) for factor in others]
    return comparisons


def _factor_of_lots(factor: Factor, lots: Ints) -> Factor:
    """Return a factor with a level for each lot: its median level if they are ordered, or else its only level."""
    levels = np.full(int(lots.max()) + 1, NO_LEVEL, np.int32)
    for lot in range(len(levels)):
        own = np.sort(factor.levels[(lots == lot) & (factor.levels != NO_LEVEL)])
        if len(own) and (factor.positions is not None or own[0] == own[-1]):
            levels[lot] = own[len(own) // 2]
    used = np.unique(levels[levels != NO_LEVEL])
    return factor._replace(
        names=[factor.names[level] for level in used],
        levels=np.where(levels == NO_LEVEL, NO_LEVEL, np.searchsorted(used, levels)).astype(np.int32),
        positions=None if factor.positions is None else factor.positions[used],
    )


def _significant(comparisons: Sequence[_Comparison]) -> list[_Effect]:
    """Return the effects that are significant by an F test with Bonferroni's rule, the strongest first."""
    effects = [effect for comparison in comparisons for effect in _effects(comparison)]
    adjusted = [effect._replace(p_value=effect.p_value * len(effects)) for effect in effects]
    return sorted((effect for effect in adjusted if effect.p_value < _LEVEL), key=lambda effect: effect.p_value)


def _warning(spec: DataSpec, effect: _Effect, subjects: Sequence[Hashable], hint: str = "") -> Diagnostic:
    factor = effect.comparison.factor
    name = f"the column `{factor.column.heading}`" if factor.column else f"their {factor.by}"
    message = (
        f"the values of `{spec.name}` depend on {name}: {_contrast(effect.comparison)} ({p_equals(effect.p_value)})"
    )
    where = factor.column.where if factor.column else spec.span
    return warning("tests-differ", where, message, hint or _hint(spec, factor), subjects)


def _effects(comparison: _Comparison) -> Iterator[_Effect]:
    factor, design, values, _ = comparison
    rows = factor.levels != NO_LEVEL
    model, levels = LinearModel(design[rows], values[rows]), factor.levels[rows]
    if factor.positions is not None and len(factor.names) > 2:
        trend = factor.positions[levels] - factor.positions[levels].mean()
        if (p_value := model.added_terms(trend[:, None])) is not None:
            yield _Effect(p_value, comparison)
    has_few_levels = len(factor.names) <= (_MOST_LOTS if factor.by == "lot" else _MOST_LEVELS)
    if has_few_levels and (p_value := model.added_terms(indicators(levels))) is not None:
        yield _Effect(p_value, comparison)


def _contrast(comparison: _Comparison) -> str:
    """Describe the group whose mean is farthest from the expected one, in standard deviations of single values."""
    model = LinearModel(comparison.design, comparison.values)
    factor, sd = comparison.factor, math.sqrt(model.squares / model.freedom)
    groups = factor.groups(np.ones(len(factor.levels)))
    group = max(groups, key=lambda each: abs(model.residuals[each.members].sum()) / math.sqrt(each.members.sum()))
    size, offset = int(group.members.sum()), float(model.residuals[group.members].mean()) / sd
    return (
        f"{group.name} ({digits.counted(size, comparison.noun)}) "
        f"{'is' if factor.by == 'lot' else 'are'} on average {abs(offset):.2g} standard deviations "
        f"too {'high' if offset > 0 else 'low'}, and random variation explains only about "
        f"{1 / math.sqrt(size):.1g}"
    )


def _hint(spec: DataSpec, factor: Factor) -> str:
    if factor.column:
        return hint_for_factor(factor)
    if factor.by == "lot" and not all(point.batch for point in spec.data):
        return "give every value its lot, so that `lot_effect = random` can allow for the differences between lots"
    return (
        "the model assumes that all values come from one population; keep only those of the "
        f"{'worst lot' if factor.by == 'lot' else 'latest dates'}, with `where`, or bring the process "
        "under control and measure again"
    )
