"""The warnings of a run that belong to no one analysis."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, listing, warning
from relspec.model.types import Model
from relspec.quantities import digits
from relspec.report.sections.section import not_converged, outside_range
from relspec.runtime.answers import Shortfall, Trouble
from relspec.runtime.conflicts import Conflict
from relspec.runtime.engine import Engine
from relspec.runtime.fitted_laws import FittedLaw, Weakness
from relspec.runtime.solving import Solution
from relspec.runtime.verdicts import Verdict

# Of a mean chance of failure, relative to itself.
_ROUGH_ERROR = 0.1
_GROUNDS = {
    "stated": "its stated value",
    "parts": "the evidence on its parts",
    "other assemblies": "the evidence on its parts in other assemblies",
}


def run_warnings(model: Model, engine: Engine, solution: Solution) -> Iterator[Diagnostic]:
    yield from _of_lives(model, engine, solution)
    # One record may conflict in several ways; the first says enough.
    yield from {each.place: each for each in map(_conflict, reversed(solution.conflicts))}.values()
    yield from (_sensitivity(verdict) for verdict in solution.verdicts if verdict.prior_sensitive)
    yield from _shortfalls(model, engine, solution)
    for name in dict.fromkeys([*model.systems, *(requirement.target for requirement in model.requirements)]):
        figures = solution.nodes.figures.get(name)
        if figures and figures.mc_error > _ROUGH_ERROR * figures.mean.complement:
            message = f"the mean chance of failure of `{name}` rests on a few rare draws, and may be far too low"
            yield warning(
                "rough-mean", model.nodes[name].span, message, "quote its bound, which is sound, or raise `draws`"
            )


def _of_lives(model: Model, engine: Engine, solution: Solution) -> Iterator[Diagnostic]:
    for step in engine.plan.lives:
        name, law, life = step.design, engine.joint.links[step.link].law, model.designs[step.design].life
        assert life is not None
        if (fitted := solution.laws.get(name)) and fitted.weakness:
            reason = _weakness(fitted, len(law.unknowns))
            message = f"the records do not fix the `{law.name}` life of `{name}`, so its prior matters: {reason}"
            hint = "inspect or test more units, and older ones, or state the law's parameters"
            yield warning(
                "weak-data", life.span, message, hint + "; blame tells the parts apart" * step.is_tested_in_assemblies
            )
        cautions = (*law.cautions(step.is_tested_new), *law.cautions_at(step.oldest_asked, model.settings.time_unit))
        yield from (outside_range(life.span, message.format(name), hint) for message, hint in cautions)


def _weakness(fitted: FittedLaw, unknowns: int) -> str:
    assert fitted.weakness is not None
    return {
        Weakness.NO_RECORD: "no aged unit is on record",
        Weakness.NONE_SOUND: "no aged unit is known to have been sound",
        Weakness.NONE_FAILED: "no unit had failed",
        Weakness.TOO_FEW_AGES: f"it has {unknowns} parameters, and the units are of fewer different ages",
        Weakness.NO_MAXIMUM: "the likelihood has no single maximum",
        Weakness.LEANS: f"its {fitted.leaning} leans on an end of the range that the prior allows",
        Weakness.FEW_FAILURES: "fewer than three units were found failed, or sound",
        Weakness.LOOSE: "too few failures can be laid on its ageing",
    }[fitted.weakness]


def _conflict(conflict: Conflict) -> Diagnostic:
    record, tail = conflict
    trials = digits.counted(record.trials.total, "aged trial" if record.trials.ages[0] else "trial")
    failed = f"{digits.counted(record.failures, 'time')} in {trials}" + f" through `{record.blamed}`" * bool(
        record.blamed
    )
    message = (
        f"`{record.node}` failed {failed}, far more than {_GROUNDS[record.against]} allows "
        f"(chance {digits.percent(tail, 0.1 * tail)})"
    )
    hint = "the structure probably lacks a failure mode: add a component for the interfaces or the assembly work"
    if record.against == "stated":
        hint = "tests cannot change a known value: give it a `prior` instead"
    if record.trials.ages[0]:
        hint += "; or something ages faster than the model says, and wants a `life` with parameters left out"
    return warning("evidence-conflict", record.where, message, hint)


def _sensitivity(verdict: Verdict) -> Diagnostic:
    each = ", ".join(f"{judgement.verdict} under `{prior}`" for prior, judgement in verdict.by_prior.items())
    message = f"the verdict on `{verdict.requirement.target}` depends on the prior: {each}"
    hint = "more tests would settle it (`demonstrate` or `campaign` says how many); otherwise justify the prior"
    return warning("prior-sensitive", verdict.requirement.span, message, hint)


def _shortfalls(model: Model, engine: Engine, solution: Solution) -> Iterator[Diagnostic]:
    for scenario, shortfalls in solution.shortfalls.items():
        short = {name: shortfalls[each] for name, each in engine.joint.references.items() if each in shortfalls}
        first = next(iter(short))
        under = "" if scenario.prior == model.settings.prior else f" under the `{scenario.prior}` prior"
        yield not_converged(model.nodes[first].span, listing(short, most=5) + under, _trouble(short[first]))


def _trouble(shortfall: Shortfall) -> str:
    reached = f"{shortfall.effective_draws:,} of {shortfall.asked:,} effective draws were reached"
    return {
        Trouble.BOUND_KEPT_MOVING: "its lower bound kept moving as draws were added",
        Trouble.UNDERFLOW: "the evidence is less likely than 1e-300 wherever some chain has been",
        Trouble.CHAINS_DISAGREE: f"the chains disagree (split R-hat {shortfall.r_hat:.3f}), and {reached}",
        Trouble.TOO_FEW_DRAWS: reached,
        Trouble.TOO_FEW_FOR_CONFIDENCE: f"{shortfall.effective_draws:,} draws are too few for so high a confidence",
    }[shortfall.trouble]
