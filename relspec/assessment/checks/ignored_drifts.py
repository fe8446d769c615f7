"""Checks for a requirement that is met only because a drift limits its age, and does not lower its reliability."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from relspec.assessment.context import Context
from relspec.assessment.dependencies import PartsConcerned
from relspec.assessment.verdicts import Verdict
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.methods.regression import Drift
from relspec.methods.tolerance import margin_of, reliability_of
from relspec.model.analyses.drift import DriftSpec
from relspec.model.counted_drifts import uncounted_drifts
from relspec.model.model import Model
from relspec.model.structure.units import instance_counts
from relspec.plan.analyses.drift import DriftOutput
from relspec.quantities import CERTAIN, Probability, digits
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import MET, Figures


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `drift-ignored` for each requirement that is not met once units beyond a drift's limits count as failed."""
    model = context.model
    for verdict in context.verdicts:
        requirement = verdict.requirement
        drifts = uncounted_drifts(model, verdict.node) if verdict.verdict == MET and requirement.age else []
        if not drifts:
            continue
        fits = {spec: context.output_of(spec, DriftOutput).fit for spec in drifts}
        if verdict.is_prior_free:
            is_lost = _is_lost_without_a_prior(model, verdict, fits)
        else:
            is_lost = requirement.span in context.what_if.uncounted_drifts
        if not is_lost:
            continue
        shares = {spec: _share_beyond(fit, requirement.condition) for spec, fit in fits.items()}
        worst = max(shares, key=shares.__getitem__)
        allowed = digits.failure(verdict.step.implied or CERTAIN, unit="%")
        message = (
            f"`{requirement.target}` meets this requirement only because units outside the limits of "
            f"{listing(spec.name for spec in drifts)} are not counted as failures: "
            f"at {digits.duration(requirement.age, context.time_unit)}, an estimated "
            f"{digits.percent(shares[worst], 0.1 * shares[worst])} of the units of `{worst.target}` are "
            f"outside the limits, and the requirement allows only {allowed} to fail"
        )
        subjects = [requirement.span, PartsConcerned(tuple(spec.name for spec in drifts))]
        yield warning("drift-ignored", requirement.span, message, _hint(model, worst), subjects)


def _is_lost_without_a_prior(model: Model, verdict: Verdict, fits: Mapping[DriftSpec, Drift]) -> bool:
    """Return whether a prior-free bound falls short once every unit beyond a limit is taken to fail the node.

    That bound cannot use a drift as a `life`, so the upper bounds of the shares beyond the limits are added to it.
    """
    assert isinstance(verdict.achieved, Figures)
    requirement, units = verdict.requirement, instance_counts(model, verdict.node)
    failing = verdict.achieved.lower.complement
    for spec, fit in fits.items():
        count = sum(number for name, number in units.items() if model.pool(name) == model.pool(spec.target))
        failing += count * _share_beyond(fit, requirement.condition, requirement.confidence)
    return not Probability.of_failure(min(failing, 1.0)).reaches(verdict.step.implied or CERTAIN)


def _share_beyond(drift: Drift, condition: Condition, confidence: Probability | None = None) -> float:
    """Return the share of units whose value is beyond a limit, as predicted by Student's t distribution.

    With a `confidence`, return its upper bound instead, by the normal approximation to the non-central t distribution.
    """
    from scipy.special import stdtr

    age = condition.age * drift.factor(condition.stored_at)
    line, (lower, upper) = drift.worst_at(age), drift.limits
    centre, leverage, sd = float(line.at(age)), line.leverage(age), max(drift.sd, 1e-100)
    margins = [distance / sd for distance in (centre - lower, upper - centre) if math.isfinite(distance)]
    if confidence is None:
        return sum(float(stdtr(drift.freedom, -margin / math.sqrt(1 + leverage))) for margin in margins)
    return sum(
        reliability_of(
            margin - margin_of(confidence) * math.sqrt(leverage + margin**2 / (2 * drift.freedom))
        ).complement
        for margin in margins
    )


def _hint(model: Model, drift: DriftSpec) -> str:
    design = model.designs.get(model.pool(drift.target))
    count_it = f"add a component with `life = {drift.name}` in series with `{drift.target}`, and require the series"
    if design and not design.life:
        count_it = f"give `{design.name}` the key `life = {drift.name}`"
        if design.on_default_prior:
            count_it += ", and a `prior` such as `uniform`, so that it can still fail when new"
    return f"if a unit outside the limits fails, {count_it}; if the limits apply only to the mean, use `band = mean`"
