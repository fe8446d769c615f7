"""The remarks that explain a verdict or state its limits, and that are not caveats."""

from __future__ import annotations

import math
from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.assessment.dependencies import measurements_of
from relspec.assessment.evidence_basis import designs_in_tests
from relspec.assessment.phrases import age_met, widened_prior
from relspec.assessment.result import Caveats, Refutation
from relspec.assessment.verdicts import Verdict
from relspec.diagnostics import listing
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.analyses.with_limits import Load, MarginSpec
from relspec.model.structure.series import failures_by_part, redundant_designs
from relspec.quantities import digits
from relspec.quantities.figures import MET, UNDECIDED, Figures


def notes_on(context: Context, verdict: Verdict, caveats: Caveats, refutation: Refutation | None) -> Iterator[str]:
    """Yield each remark on a verdict, as a sentence."""
    requirement = verdict.requirement
    if note := context.model.note_at(requirement.span):
        yield f"The author's note: “{note}”"
    if refutation:
        yield from _on_refutation(context, verdict, refutation)
    if verdict.verdict == MET:
        yield from _on_stray_stimuli(context, verdict)
    else:
        yield from _on_safety_factors(context, verdict)
        yield from _on_inspections(context, verdict)
    if verdict.expired:
        life = digits.shelf_life(verdict.expired.shelf_life, context.time_unit, against=[requirement.age])
        yield f"That age is past the shelf life of `{verdict.expired.drift}`, {life}."
    if why := verdict.step.undetermined:
        yield f"The achieved value is not determined yet, because {why.reason}."
    elif verdict.unanchored and not refutation:
        yield (
            f"The requirement cannot be met until an aged unit of {listing(verdict.unanchored, most=4)} "
            "is known to have worked."
        )
    elif verdict.step.unfitted and not refutation:
        yield (
            f"The requirement cannot be met until the shots of {listing(verdict.step.unfitted)} determine the "
            "distribution of the threshold. Until then, its figures depend mainly on the prior."
        )
    elif verdict.verdict == UNDECIDED:
        is_close = {"rough-mean", "not-converged"}.isdisjoint(caveats.codes)
        yield (
            "The result is so close to the required value that the sampling error could change the verdict."
            if is_close
            else "The sampling was not accurate enough to decide the verdict."
        )
    if analysis := context.analyses.get(requirement.target):
        yield from analysis.as_target.notes
        if isinstance(analysis.spec, MarginSpec):
            yield from _on_values_alone(context, analysis.spec)
    if verdict.step.claim:
        yield from _on_widened_priors(context, verdict.node)
    if requirement.age and verdict.step.claim:
        yield from _on_ageing(context, verdict)


def _on_values_alone(context: Context, spec: MarginSpec) -> Iterator[str]:
    """Yield what a requirement on a measurement or a sensitivity test omits: the age, and the failures in tests."""
    model, design = context.model, context.model.pool(spec.target)
    if model.settings.at:
        age = digits.stated_time(model.settings.at, context.time_unit)
        yield f"This verdict is for the units as they were measured. It does not include ageing to {age}."
    failures = sum(
        count
        for test in model.tests
        for part, count in {test.node: test.counted_failures, **failures_by_part(test)}.items()
        if model.pool(part) == design
    )
    if failures:
        yield (
            f"This verdict uses only the data of `{spec.name}`, and not the {digits.counted(failures, 'failure')} of "
            f"`{spec.target}` in tests. To include the tests, put the requirement on `{spec.target}`."
        )


def _on_safety_factors(context: Context, verdict: Verdict) -> Iterator[str]:
    """Yield a reminder for each safety factor, because a reader could take the figure for that of real failures."""
    for spec in measurements_of(verdict, context.model):
        for limit in spec.limits.values():
            if isinstance(limit, Load) and limit.factor != 1:
                yield (
                    f"A unit of `{spec.target}` counts as failed if it misses the safety factor of {limit.factor:g} "
                    f"on `{limit.ref.name}`, even if it would work."
                )


def _on_inspections(context: Context, verdict: Verdict) -> Iterator[str]:
    """Yield a reminder if inspected parts are uncertain when new, because their inspections do not help with that."""
    model = context.model
    designs = model.designs_below(verdict.node) if verdict.step.claim else ()
    inspected = [name for name in designs if model.inspections_of(name) and not model.designs[name].is_known_when_new]
    if inspected:
        yield (
            f"The inspections of {listing(inspected, most=4)} are evidence only about ageing, and not about the "
            "reliability when new. If those units were operated, record them as a `test` with an `age`."
        )


def _on_stray_stimuli(context: Context, verdict: Verdict) -> Iterator[str]:
    """Yield the two ways in which a verdict can be optimistic about units that respond to a stray stimulus."""
    model, required = context.model, verdict.step.implied
    if required is None or verdict.step.claim is None:
        return
    for spec in measurements_of(verdict, model):
        if not isinstance(spec, SensitivitySpec) or "withstand" not in spec.limits:
            continue
        design, shots_alone = model.pool(spec.target), context.analyses[spec.name].achieved
        if design in redundant_designs(model, verdict.node):
            yield (
                f"A unit of `{spec.target}` that responds to the stray stimulus counts as one failed unit, which the "
                "redundancy tolerates. If an unintended response is itself a system failure, put it in series."
            )
        are_shots_enough = isinstance(shots_alone, Figures) and shots_alone.lower.reaches(required)
        if design in designs_in_tests(model) and not are_shots_enough:
            yield (
                f"The shots of `{spec.name}` alone do not meet this requirement. The verdict assumes that the units "
                "in the other tests also received the stray stimulus."
            )


def _on_refutation(context: Context, verdict: Verdict, refutation: Refutation) -> Iterator[str]:
    """Yield what shows that a requirement is not satisfied, the parts responsible, and the age up to which it is."""
    yield refutation.reason
    if refutation.parts != (context.model.pool(verdict.node),):
        subject = "part responsible is" if len(refutation.parts) == 1 else "parts responsible are"
        yield f"The {subject} {listing(refutation.parts, most=6)}."
    if refutation.met_up_to:
        age = age_met(refutation.met_up_to, verdict.requirement.age, context.time_unit)
        yield f"The requirement is met up to an age of {age}."
    elif verdict.requirement.age:
        yield "The requirement is not met at any younger age that was checked."


def _on_widened_priors(context: Context, node: str) -> Iterator[str]:
    joint = context.engine.joint
    for link in joint.links:
        design, prior_range = joint.circuit.inputs[link.designs[0]], link.life_model.prior_range
        if link.life_model.is_widened and prior_range and design in context.model.designs_below(node):
            yield widened_prior(design, prior_range)


def _on_ageing(context: Context, verdict: Verdict) -> Iterator[str]:
    """Yield a remark if the required age is past the data on some designs, and one if their fits are weak."""
    joint, condition = context.engine.joint, verdict.requirement.condition
    links = joint.links_under(joint.references[verdict.node])
    beyond = [
        name
        for name, link in links.items()
        if link.life_model.equivalent_age(condition) > (link.last_data_age or math.inf) * (1 + 1e-12)
    ]
    if beyond:
        yield f"The data on {listing(beyond, most=4)} do not reach the required age."
    if weak := [name for name, fit in context.solution.life_models.items() if name in links and fit.weakness]:
        yield f"The estimated ageing of {listing(weak, most=4)} depends partly on the prior of its life distribution."
