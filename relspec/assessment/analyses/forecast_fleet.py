"""The conclusion of `forecast` with a `fleet`."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import as_sentence, not_converged
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.model.analyses.forecast import ForecastSpec
from relspec.model.counted_drifts import uncounted_drifts
from relspec.model.describe import rate_text
from relspec.model.model import Model
from relspec.plan.analyses.forecast import FleetOutput, FleetStep
from relspec.quantities import digits
from relspec.quantities.figures import Sampled
from relspec.quantities.temperatures import temperature_suffix

# The largest standard error that is accepted, relative to the expected number of failures.
_LARGEST_ERROR = 0.05


def fleet_values(spec: ForecastSpec, model: Model, output: FleetOutput | None) -> dict[str, Any]:
    """Return the entries of the JSON results. Without an `output`, those that the statement does not give are null."""
    cohorts = []
    for index, cohort in enumerate(spec.fleet):
        risk = float(output.risks[index]) if output else None
        cohorts.append(
            {
                "age": float(cohort.age),
                "count": cohort.units,
                "stored_at": cohort.stored_at or model.settings.stored_at,
                "lot": cohort.lot or None,
                "probability": risk,
                "expected_failures": None if risk is None else cohort.units * risk,
                "avoided": cohort.units * float(output.avoided_per_unit[index]) if output else None,
            }
        )
    return {
        "count": spec.units,
        "over": float(spec.over),
        "demand_rate": spec.demand_rate and float(spec.demand_rate),
        "expected_failures": output and output.expected_failures.value,
        "low": output and output.low.value,
        "high": output and output.high.value,
        "no_failure": output and output.no_failure.value,
        "any_failure": output and output.no_failure.complement,
        "mc_error": output and output.error,
        "expected_failures_error": output and output.expected_failures.error,
        "cohorts": cohorts,
    }


def assess_fleet(step: FleetStep, output: FleetOutput, context: Context) -> AnalysisFindings:
    """Return the findings of a fleet forecast. A limit on the ages that it reaches is repeated in the conclusion."""
    spec, expected, unit = step.spec, output.expected_failures, context.time_unit
    form = context.form.suited_to(output.no_failure)
    probability = form.figure(output.no_failure, output.error)
    failures = digits.number(expected.value, expected.error, 3)
    low, high = _limit_text(output.low, ROUND_FLOOR, spec.units), _limit_text(output.high, ROUND_CEILING, spec.units)
    how = "when they are used " if spec.demand_rate else ""
    sentences = [
        f"Of {digits.counted(spec.units, 'unit')} of `{spec.target}`, {failures} {'is' if failures == '1' else 'are'} "
        f"expected to fail {how}within {digits.duration(spec.over, unit)}; the 90% prediction interval is "
        f"{low} to {high}."
    ]
    if output.no_failure.value >= 1e-4:
        sentences.append(f"The probability of {'any' if form.of_failure else 'no'} failure is {probability}.")
    limits = [*_unanchored(step), *_expired(step, context)]
    sentences += [as_sentence(each.message) for each in limits[:2]]
    warnings = [*limits, *_cautions(step, context)]
    if expected.error > _LARGEST_ERROR * expected.value:
        reason = f"the expected number of failures has a sampling error of ± {digits.number(expected.error, digits=2)}"
        warnings.append(not_converged(spec.span, f"`{spec.name}`", reason))
    errors = {
        "count": 0.0,
        "expected_failures": expected.error,
        "low": output.low.error,
        "high": output.high.error,
        "no_failure": output.error,
    }
    return AnalysisFindings(
        fleet_values(spec, context.model, output),
        " ".join(sentences),
        warnings,
        list(_assumptions(spec, unit)),
        errors=errors,
        shown={"no_failure": form.labelled(probability), "expected_failures": failures, "low": low, "high": high},
    )


def _limit_text(limit: Sampled, rounding: str, units: int) -> str:
    """Return an end of the prediction interval. Digits that sampling leaves uncertain are rounded outwards."""
    if limit.error <= 1:
        return f"{limit.value:,}"
    rounded = digits.number(limit.value, limit.error, 12, rounding)
    return rounded if float(rounded.replace(",", "")) <= units else f"{units:,}"


def _assumptions(spec: ForecastSpec, unit: str) -> Iterator[str]:
    if spec.demand_rate:
        yield (
            f"In `{spec.name}`, the units are dormant and unchecked. Each is used at most once, at a rate of "
            f"{rate_text(spec.demand_rate, unit)} whatever its age, and a failure counts only when the unit is used."
        )
    else:
        yield f"In `{spec.name}`, every unit works today, and a failure counts when it happens. No unit fails twice."
    yield (
        f"In `{spec.name}`, each cohort has always been stored at its temperature and stays in service, and all lots "
        "are alike. A replacement is a new unit of the same design at the same temperature, which can fail too."
    )


def _unanchored(step: FleetStep) -> Iterator[Diagnostic]:
    if designs := step.reach.unanchored:
        message = (
            f"no aged unit of {listing(designs, most=4)} is known to have worked, so the forecast "
            f"`{step.spec.name}` depends on the prior of the life distribution"
        )
        yield warning(
            "weak-data",
            step.spec.span,
            message,
            "inspect or test aged units, or state the parameters of the life distribution",
        )


def _expired(step: FleetStep, context: Context) -> Iterator[Diagnostic]:
    """Yield a warning for each storage temperature at which units outlive the shelf life of a drift."""
    unit, uncounted = context.time_unit, {each.name for each in uncounted_drifts(context.model, step.spec.target)}
    for condition, where in step.spec.conditions_asked().items() if step.reach.drifts else ():
        if expiry := context.engine.at(condition.stored_at).expired(step.reach, condition.age):
            message = (
                "units reach an age of "
                f"{digits.duration(condition.age, unit)}{temperature_suffix(condition.stored_at)}, but the drift "
                f"`{expiry.drift}` gives a shelf life of only {digits.shelf_life(expiry.shelf_life, unit)}"
            )
            hint = "do not rely on the forecast for these units; to extend the shelf life, measure older units"
            if expiry.drift in uncounted:
                message += ", and the forecast does not count units that are outside the limits of the drift"
                hint = f"to count them, give the part `life = {expiry.drift}`"
            yield warning("outside-range", where, message, hint)


def _cautions(step: FleetStep, context: Context) -> Iterator[Diagnostic]:
    """Yield a warning for each life model that is not valid at the greatest equivalent age in the fleet."""
    places = step.spec.conditions_asked()
    for name, link in context.engine.joint.links_under(step.reference).items():
        oldest = max(places, key=link.life_model.equivalent_age)
        for message, hint in link.life_model.cautions_at(link.life_model.equivalent_age(oldest), context.time_unit):
            yield warning("outside-range", places[oldest], message.format(name), hint)
