"""The conclusion and the assumptions of a classical life test, and the statement that asks for one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from relspec.assessment.analyses import test_plan
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.assessment.phrases import with_all_digits
from relspec.model.analyses.demonstrate import life_test_obstacle
from relspec.model.model import Model
from relspec.model.undetermined import Undetermined, undetermined_analysis
from relspec.plan.analyses.demonstrate import LifeTest, LifeTestStep
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import Condition
from relspec.quantities.temperatures import celsius, temperature_suffix
from relspec.quantities.times import in_original_unit


def assess_life_test(step: LifeTestStep, output: LifeTest | OutOfReach, context: Context) -> AnalysisFindings:
    """Return the findings of a life test. Only its probability of passing depends on the posterior."""
    spec, offer = step.spec, test_plan.offer_of(step.spec, step.spec.reliability, is_cheapest=False)
    values: dict[str, Any] = {
        "method": spec.method,
        "failures": spec.failures,
        "trials": None,
        "pass_probability": None,
    }
    if isinstance(output, OutOfReach):
        return test_plan.no_plan(spec, output, values, offer, context)
    passing = {failures: probability.value for failures, probability in output.pass_probabilities.items()}
    values |= {
        "trials": output.sizes[spec.failures],
        "pass_probability": passing.get(spec.failures),
        "sizes": [
            {"failures": failures, "trials": size, "pass_probability": passing.get(failures)}
            for failures, size in output.sizes.items()
        ],
        "equivalent_age": step.equivalent_age,
        "test_reliability": output.test_reliability.value,
        "durations": [{"tested_at": float(duration), "trials": size} for duration, size in output.durations.items()],
    }
    size = digits.counted(output.sizes[spec.failures], "aged unit")
    why = undetermined_analysis(context.model, spec)
    return AnalysisFindings(
        values,
        " ".join(_conclusion(step, output, why, context)),
        test_plan.if_accelerated_only(spec, [spec.target], context),
        [*_assumptions(step, context), *test_plan.acceleration_assumptions(spec, [spec.target], context)],
        errors={"trials": 0.0},
        offer=test_plan.with_advice(offer, spec, size, output.pass_probabilities.get(spec.failures), context),
        undetermined=why,
    )


def _is_of_full_age(step: LifeTestStep) -> bool:
    return math.isclose(step.equivalent_age, step.spec.at)


def _conclusion(step: LifeTestStep, output: LifeTest, why: Undetermined | None, context: Context) -> Iterator[str]:
    """Yield the sentences of the conclusion."""
    spec, unit = step.spec, context.time_unit
    units = digits.counted(output.sizes[spec.failures], "further unit")
    failures = f"at most {digits.counted(spec.failures, 'failure')}" if spec.failures else "no failure"
    age = digits.duration(spec.tested_at, unit) + temperature_suffix(spec.tested_condition.stored_at)
    if spec.is_accelerated:
        age += f" (equivalent to {digits.duration(*in_original_unit(step.equivalent_age, unit, like=spec.at))})"
    yield (
        f"A test of {units} of `{spec.target}` at an age of {age} with {failures} would show "
        f"{test_plan.claim_in_words(spec, context)}, without any other evidence."
    )
    is_longer = step.equivalent_age > spec.at and not _is_of_full_age(step)
    if is_longer and output.test_reliability == spec.reliability:
        full_duration = digits.duration(*in_original_unit(step.full_duration, unit, like=spec.tested_at))
        yield (
            f"A test longer than {full_duration} needs no fewer units, because "
            f"`{spec.target}` can also fail for reasons that do not depend on its age."
        )
    elif not _is_of_full_age(step):
        yield f"This assumes {_shape_in_words(step)}."
    if step.when_new and not step.when_new.reaches(spec.reliability):
        yield f"The stated reliability of `{spec.target}` is already below that target."
    if passing := output.pass_probabilities.get(spec.failures):
        remarks = test_plan.if_unlikely_to_pass(spec, passing, context)
        yield f"The probability of passing is {digits.percent(*passing)}.{remarks}"
    elif why:
        yield f"The probability of passing is not determined yet, because {why.reason}."
    else:
        yield "The probability of passing is not given, because it would take too long to compute."


def _shape_in_words(step: LifeTestStep) -> str:
    return "a constant hazard rate" if step.exponent == 1 else f"a Weibull shape of {step.exponent:.12g}"


def _assumptions(step: LifeTestStep, context: Context) -> Iterator[str]:
    """Yield what the size of the test depends on, apart from the acceleration."""
    spec, when_new = step.spec, step.when_new
    plan, target = f"The plan `{spec.name}`", f"`{spec.target}`"
    is_shorter = step.equivalent_age < spec.at
    is_credited_as_longer = not is_shorter and when_new is not None and not spec.reliability.reaches(when_new)
    if not _is_of_full_age(step) and (is_shorter or is_credited_as_longer):
        yield (
            f"{plan} assumes {_shape_in_words(step)} for {target}, which a test at one age cannot confirm. If the true "
            f"Weibull shape is {'greater' if is_shorter else 'less'} than {step.exponent:.12g}, the test is too small."
        )
        if when_new and not is_shorter:
            yield f"{plan} assumes that a new unit of {target} works with a probability of {digits.stated(when_new)}."
    if when_new is None or when_new.complement:
        yield f"{plan} assumes that each aged unit is tested for a complete use, and that every kind of failure counts."


def life_test_statement(
    model: Model, node: str, reliability: Probability, confidence: Probability, condition: Condition
) -> str:
    """Return a statement that plans a classical test of units of the required age, which needs no records."""
    age = digits.stated_time(condition.age, model.settings.time_unit)
    keys = ["method = classical", f"reliability = {with_all_digits(reliability)}"]
    if confidence != model.settings.confidence:
        keys.append(f"confidence = {digits.stated_percent(confidence)}")
    if not life_test_obstacle(model, node):
        keys.append(f"at = {age}")
    keys.append(f"tested_at = {age}")
    if condition.stored_at:
        keys.append(f"stored_at = {celsius(condition.stored_at)}")
    return f"demonstrate {model.free_name(f'life_test_{node}')} for {node} {{ {', '.join(keys)} }}"
