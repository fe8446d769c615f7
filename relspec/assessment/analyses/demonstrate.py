"""The conclusion of `demonstrate`."""

from __future__ import annotations

from typing import Any

from relspec.assessment.analyses import test_plan
from relspec.assessment.analyses.demonstrate_life import assess_life_test
from relspec.assessment.analyses.demonstrate_measurement import assess_sample_size
from relspec.assessment.analyses.findings import AnalysisFindings
from relspec.assessment.context import Context
from relspec.plan.analyses.demonstrate import DemonstrateStep, Demonstration
from relspec.plan.analyses.test_plan import OutOfReach
from relspec.quantities import digits
from relspec.quantities.figures import Sampled


def _assess(step: DemonstrateStep, output: Demonstration | OutOfReach, context: Context) -> AnalysisFindings:
    spec, offer = step.spec, test_plan.offer_of(step.spec, step.spec.reliability, is_cheapest=False)
    values: dict[str, Any] = {
        "method": spec.method,
        "failures": spec.failures,
        "trials": None,
        "pass_probability": None,
    }
    if isinstance(output, OutOfReach):
        return test_plan.no_plan(spec, output, values, offer, context)
    size, passing = output.sizes[spec.failures], output.pass_probabilities[spec.failures]
    (trials,) = size.trials
    values |= {"trials": trials, "pass_probability": passing.value}
    values["sizes"] = [
        {"failures": failures, "trials": each.trials[0], "pass_probability": output.pass_probabilities[failures].value}
        for failures, each in output.sizes.items()
    ]
    if output.element_trials:
        values["element_trials"] = output.element_trials[spec.failures]
    if spec.method == "bayes":
        values["probability"] = size.probability.value
    # Any sampling error can change a whole number by one.
    rounding_error = 0.2 if size.probability.error else 0.0
    tested = [spec.target] if trials else []
    return AnalysisFindings(
        values,
        _conclusion(step, trials, passing, context),
        test_plan.if_not_converged(spec, size)
        + test_plan.if_prior_sensitive(spec, output.by_prior)
        + test_plan.if_accelerated_only(spec, tested, context),
        test_plan.acceleration_assumptions(spec, tested, context),
        errors={"trials": test_plan.relative_error(spec, size) * trials + rounding_error},
        offer=test_plan.with_advice(offer, spec, digits.counted(trials, "further trial"), passing, context)
        if trials
        else None,
    )


def _conclusion(step: DemonstrateStep, trials: int, passing: Sampled, context: Context) -> str:
    spec, form = step.spec, context.form
    confidence = digits.stated_percent(spec.confidence)
    # Counts of trials show nothing about units that are older than the tested ones.
    claim = form.claim(spec.reliability) + (" at that age" if step.goal.trials[spec.target].condition.age else "")
    shown = {
        "bayes": f"{test_plan.claim_in_words(spec, context)}, given the evidence so far",
        "classical": f"that `{spec.target}` {claim} with {confidence} confidence, without any other evidence",
        "mean": f"a mean of {form.stated(spec.reliability)} by the `direct` method, which is not a confidence bound",
    }[spec.method]
    if not trials:
        return f"No further trials are needed to show {shown}."
    failures = f"at most {digits.counted(spec.failures, 'failure')}" if spec.failures else "no failure"
    age = test_plan.age_of_units(step.goal, spec.target, context.time_unit)
    return (
        f"{digits.counted(trials, 'further trial')} of `{spec.target}`{age} with {failures} would "
        f"show {shown}. The probability of passing is {digits.percent(passing.value, passing.error)}."
    ) + test_plan.closing_remarks(spec, step.goal, [spec.target], passing, context)


ASSESSOR = {"node": _assess, "life_test": assess_life_test, "measurement": assess_sample_size}
