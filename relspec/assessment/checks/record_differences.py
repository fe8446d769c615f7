"""Checks that the records of one node agree with each other, by lot, kind, temperature, age and order."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.phrases import hint_for_factor, p_value_in_words
from relspec.diagnostics import Diagnostic, listing, warning
from relspec.life_models import FITTED_LIFE_MODELS
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.evidence.stages_and_lots import history_obstacle, stages
from relspec.model.model import Model
from relspec.runtime.checks.differences import Difference


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `tests-differ` for each node in whose records one group stands out by more than chance explains."""
    # A node's tests may be compared twice: with its discounted records, and without them.
    strongest = {
        each.step.node: each for each in sorted(context.solution.differences, key=lambda each: -each.probability)
    }
    for difference in strongest.values():
        step, counts = difference.step, difference.comparison
        trials, failures, all_trials, all_failures, _ = counts
        worse, better = (trials, failures), (all_trials - trials, all_failures - failures)
        (own_trials, own_failures), (other_trials, other_failures) = (
            (worse, better) if difference.is_worse else (better, worse)
        )
        despite_ageing = ", and by more than ageing explains" if step.ages else ""
        message = (
            f"the records of `{step.node}` differ by more than random variation{despite_ageing}: "
            f"{difference.name} had a failure count of {own_failures:,.0f} in {own_trials:,.0f} units, compared with "
            f"{other_failures:,.0f} in {other_trials:,.0f} for the others (p-value "
            f"{p_value_in_words(difference.probability)})"
        )
        yield warning(
            "tests-differ", difference.where, message, _remedy(difference, context.model), [step.node, *step.parts]
        )


def _remedy(difference: Difference, model: Model) -> str:
    """Return the hint for a difference, which depends on what the records were grouped by."""
    by, node, ages = difference.by, difference.step.node, difference.step.ages
    if difference.grouping.factor:
        return hint_for_factor(difference.grouping.factor)
    if by == "storage" and ages:
        return (
            "the `acceleration` does not fit the records; let it be fitted, or remove accelerated tests "
            "that were hot enough to cause a different failure mode"
        )
    if by == "age" and ages:
        return (
            "the life distribution does not fit the records; let more of its parameters be fitted, or use another of "
            + listing(FITTED_LIFE_MODELS)
        )
    if by == "age":
        return (
            f"give {f'`{node}`' if node in model.designs else 'the part that ages'} a `life` to be fitted: "
            + listing(FITTED_LIFE_MODELS, "or")
        )
    if by == "kind":
        return (
            "pooling the records hides the worst of them; keep only the kinds of trial that are as severe as real use"
        )
    method = _fitting_method(difference, model)
    subject = {"growth": "trial", "lots": "lot"}[method]
    for spec in model.analyses_of(EstimateSpec):
        if spec.method == method and model.pool(spec.target) == node:
            return (
                f"`{spec.name}` allows for these differences; put the requirement on it instead of on `{node}`, "
                'with `allow = ["tests-differ"]`'
            )
    if obstacle := history_obstacle(method, model, node):
        return (
            f"pooling the records hides the worst of them; `method = {method}` would allow for the "
            f"differences, but {obstacle}"
        )
    statement = f"estimate {model.free_name(f'next_{subject}')} for {node} {{ method = {method} }}"
    return (
        f"pooling the records hides the worst of them; `{statement}` allows for the differences, and "
        f"predicts the next {subject}"
    )


def _fitting_method(difference: Difference, model: Model) -> str:
    """Return `growth` or `lots`. A first or last record that stands out is a trend, unless the tests have lots."""
    node = difference.step.node
    if difference.by == "order":
        return "growth"
    if difference.by != "record" or not history_obstacle("lots", model, node):
        return "lots"
    ends = [test.where for test in stages(model, node)]
    return "growth" if ends and difference.where in (ends[0], ends[-1]) else "lots"
