"""Checks that the shots of each sensitivity test determine one response curve of the assumed shape."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from relspec.assessment.context import Context
from relspec.assessment.phrases import hint_for_factor, p_equals
from relspec.circuit.array_types import Floats, Ints
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.linear_models import indicators
from relspec.methods.sensitivity.probit import ThresholdFit, added_terms_p_value, shape_p_value
from relspec.methods.sensitivity.shots import Shots
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.analyses.with_limits import Load
from relspec.model.model import Model
from relspec.plan.analyses.sensitivity import SensitivityOutput
from relspec.plan.factors import NO_LEVEL, Factor, column_factors, label_factors
from relspec.quantities import digits

# With fewer shots, no test could tell a normal distribution from most others.
_FEWEST_SHOTS = 10
# The significance levels of the test of the curve's shape, and of the tests of all factors together.
LEVEL_OF_SHAPE, _LEVEL_OF_FACTORS = 0.005, 0.005
# A large but plausible difference between two groups, in standard deviations of the threshold.
_LARGE_SHIFT = 3.0
# The groups of a factor are compared only if they have this many shots on average.
_SHOTS_IN_A_GROUP = 4
# A limit that is this many times farther from 0 than every level, or nearer to it, is probably in another unit.
_OTHER_UNIT = 200


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `weak-data`, `not-normal` and `tests-differ` for the sensitivity tests that deserve them."""
    for spec in context.model.analyses_of(SensitivitySpec):
        if weakness := _weakness(spec):
            yield warning("weak-data", spec.span, *weakness, [spec.name])
        yield from _limits_in_another_unit(context.model, spec)
        if fit := context.output_of(spec, SensitivityOutput).fit:
            yield from _wrong_shape(spec, fit)
            yield from _differences(context, spec, fit)


def _weakness(spec: SensitivitySpec) -> tuple[str, str] | None:
    """Return a message and a hint if the shots are too few, or too badly placed, to estimate the distribution."""
    name, shots = f"`{spec.name}`", digits.counted(spec.unit_count, "shot")
    continue_testing = "test more units, each at the next level that is reported"
    if not spec.data:
        return f"{name} has no shots yet, so the distribution of its threshold cannot be estimated", continue_testing
    if not spec.has_posterior:
        message = f"{name} has {shots} at only one level, so the distribution of its threshold cannot be estimated"
        return message, "test at other levels too; or, if this is the level in service, record the units as a `test`"
    if spec.responses in (0, spec.unit_count):
        outcome, direction = ("every", "lower") if spec.responses else ("no", "higher")
        message = f"{outcome} unit of {name} responded ({shots}), so its threshold cannot be estimated"
        return message, f"test at {direction} levels, until some units respond and some do not"
    if not spec.has_overlap:
        message = (
            f"the results of {name} do not overlap: no unit responded below {spec.lowest_response:.12g}, "
            f"and every unit responded above {spec.highest_non_response:.12g}, so the standard deviation "
            "of its threshold cannot be estimated"
        )
        return message, continue_testing
    if not spec.has_fit:
        message = f"the responses of {name} do not increase with the level, so its threshold cannot be estimated"
        hint = (
            "check that a response is recorded as `go`, `fire`, `yes` or 1; if a greater level is a weaker stimulus, "
            "as a gap is, write the levels and the limits with a minus sign"
        )
        return message, hint
    if spec.unit_count < _FEWEST_SHOTS:
        message = f"{name} has only {shots}, which are too few to estimate the distribution of its threshold"
        return message, f"test at least {_FEWEST_SHOTS} units, and preferably 30"
    return None


def _limits_in_another_unit(model: Model, spec: SensitivitySpec) -> Iterator[Diagnostic]:
    """Yield a warning for a limit that is so favourable that it is probably not in the unit of the levels."""
    if not spec.levels or spec.levels[0] <= 0:
        return
    loads = {each.name: each for each in model.analyses_of(MeasurementSpec)}
    for key, stated in spec.limits.items():
        limit = (
            stated.factor * spec.unscaled(loads[stated.ref.name].sample.mean) if isinstance(stated, Load) else stated
        )
        if limit <= 0:
            continue
        if (limit / spec.levels[-1] if key == "applied" else spec.levels[0] / limit) > _OTHER_UNIT:
            message = (
                f"`{key}` is about {limit:.4g}, which is far outside the levels of `{spec.name}`, which are from "
                f"{spec.levels[0]:.12g} to {spec.levels[-1]:.12g}"
            )
            hint = "check that both are in the same unit, such as amperes or milliamperes"
            yield warning("weak-data", spec.at_key(key), message, hint, [spec.name])


def _wrong_shape(spec: SensitivitySpec, fit: ThresholdFit) -> Iterator[Diagnostic]:
    """Yield a warning if the share of responses does not follow the curve of the assumed distribution."""
    from scipy.special import log_ndtr, ndtr

    shots = Shots.of(spec.scaled_rows)
    scores = (shots.levels - fit.mu) / fit.sigma
    p_value = shape_p_value(shots, fit)
    if p_value is None or p_value >= LEVEL_OF_SHAPE:
        return
    # The message shows the level whose results are least probable, by its contribution to the deviance.
    levels, index = np.unique(shots.levels, return_inverse=True)
    trials = np.bincount(index, shots.counts)
    surprises = shots.counts * (np.log(shots.counts / trials[index]) - log_ndtr(shots.signs * scores))
    worst = int(np.bincount(index, surprises).argmax())
    responses = shots.counts[(index == worst) & (shots.signs > 0)].sum()
    expected = trials[worst] * ndtr((levels[worst] - fit.mu) / fit.sigma)
    message = (
        f"the thresholds of `{spec.name}` are not {spec.distribution} ({p_equals(p_value)}): at a level of "
        f"{spec.unscaled(levels[worst]):.10g}, {responses:,.0f} of {digits.counted(trials[worst], 'unit')} responded, "
        f"where {digits.number(expected, digits=3)} would be expected"
    )
    hint = "the all-fire and no-fire levels are not reliable; look for duds and mixed lots"
    if not spec.is_logarithmic:
        hint += "; `distribution = lognormal` suits thresholds that are skewed upwards"
    yield warning("not-normal", spec.span, message, hint, [spec.name])


def _differences(context: Context, spec: SensitivitySpec, fit: ThresholdFit) -> Iterator[Diagnostic]:
    """Test whether the threshold depends on the lot, the date or an unread column, with Bonferroni's rule."""
    # The factors are compared with the responses, so that a column which only restates those is left out.
    records = [record._replace(failures=record.responses) for record in spec.evidence()]
    factors = [*label_factors(records), *column_factors(context.model, records)]
    levels, responses, trials = np.array(spec.scaled_rows).T
    # Each row gives a group of responses and a group of non-responses, either of which may be empty.
    shots = Shots(
        np.tile(levels, 2), np.repeat([1.0, -1.0], len(levels)), np.concatenate([responses, trials - responses])
    )
    p_values = []
    for factor in factors:
        groups = np.tile(factor.levels, 2)
        kept = (groups != NO_LEVEL) & (shots.counts > 0)
        subset = Shots(*(each[kept] for each in shots))
        for terms in _terms(factor, groups[kept], subset):
            if (p_value := added_terms_p_value(subset, fit, terms)) is not None:
                p_values.append((p_value, factor))
    least, factor_found = min(p_values, key=lambda each: each[0], default=(1.0, None))
    if factor_found and least * len(p_values) < _LEVEL_OF_FACTORS:
        column = factor_found.column
        message = (
            f"the responses of `{spec.name}` depend on "
            f"{f'the column `{column.heading}`' if column else f'their {factor_found.by}'}: "
            f"{_contrast(spec, fit, factor_found)} ({p_equals(least * len(p_values))})"
        )
        yield warning(
            "tests-differ", column.where if column else spec.span, message, hint_for_factor(factor_found), [spec.name]
        )


def _terms(factor: Factor, groups: Ints, shots: Shots) -> Iterator[Floats]:
    """Yield the regression terms for a trend along an ordered factor, and for any difference between its groups."""
    if factor.positions is not None and len(factor.names) > 2:
        trend = factor.positions[groups] - factor.positions[groups].mean()
        # A column that follows the level, such as a voltage beside a current, says nothing new.
        if not np.ptp(shots.levels) or not np.ptp(trend) or abs(np.corrcoef(trend, shots.levels)[0, 1]) > 0.95:
            return
        yield _LARGE_SHIFT * trend[:, None] / np.ptp(trend)
    if len(factor.names) <= min(shots.counts.sum() / _SHOTS_IN_A_GROUP, 200):
        yield _LARGE_SHIFT * indicators(groups)


def _contrast(spec: SensitivitySpec, fit: ThresholdFit, factor: Factor) -> str:
    """Describe the group whose number of responses is farthest from the one that the common curve predicts."""
    from scipy.special import ndtr

    levels, responses, trials = np.array(spec.scaled_rows).T
    probabilities = ndtr((levels - fit.mu) / fit.sigma)
    expected, variances = trials * probabilities, trials * probabilities * (1 - probabilities) + 1e-12
    name, members = max(
        factor.groups(trials),
        key=lambda group: (responses - expected)[group.members].sum() ** 2 / variances[group.members].sum(),
    )
    return (
        f"{name} had {digits.counted(responses[members].sum(), 'response')} in "
        f"{digits.counted(trials[members].sum(), 'shot')}, where "
        f"{digits.number(expected[members].sum(), digits=3)} would be expected"
    )
