"""Checks that the records determine each life or running distribution, and that it is used where it is valid."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.context import Context
from relspec.diagnostics import Diagnostic, warning
from relspec.model.types import Life
from relspec.plan.steps import LifeStep
from relspec.runtime.life.fits import LifeFit, Weakness

_STATE_THE_SCALE = "state a wide distribution for `scale`, with `between`, in place of the default prior"


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `weak-data` where a distribution depends on its prior, and `outside-range` where it is misapplied."""
    model, plan, solution = context.model, context.engine.plan, context.solution
    for steps, fits in ((plan.lives, solution.life_models), (plan.runs, solution.running)):
        for step in steps:
            design, life_model = model.designs[step.design], context.engine.joint.links[step.link].life_model
            life, fit = design.life if life_model.ages else design.running, fits.get(step.design)
            assert life is not None
            if fit and fit.weakness:
                yield from _weak_life(step, life, fit) if life_model.ages else _weak_running(step.design, life, fit)
            cautions = (
                *life_model.cautions(step.is_tested_new),
                *life_model.cautions_at(step.oldest_asked, context.time_unit),
            )
            for message, hint in cautions:
                yield warning("outside-range", life.span, message.format(step.design), hint, [step.design])


def _weak_life(step: LifeStep, life: Life, fit: LifeFit) -> Iterator[Diagnostic]:
    reason = _weakness(fit, len(life.life_model.on_default_prior))
    message = (
        f"the records are not sufficient to estimate the `{life.life_model.name}` life distribution "
        f"of `{step.design}`, so the result depends on its prior: {reason}"
    )
    hint = "inspect or test more units and older units, or state the parameters of the distribution"
    if fit.weakness is Weakness.STRETCHED_BY_PRIOR:
        hint = _STATE_THE_SCALE
    elif fit.weakness in (Weakness.FEW_FAILURES, Weakness.NONE_FAILED):
        hint = (
            "a fit needs three failures and three survivors, so more passes raise the bound but may not remove this "
            "warning; age units until enough fail, or state the parameters of the distribution"
        )
    elif step.is_tested_in_assemblies:
        hint += "; `blame` shows which part failed in a test of an assembly"
    yield warning("weak-data", life.span, message, hint + _further_hint(fit), [step.design])


def _weak_running(name: str, running: Life, fit: LifeFit) -> Iterator[Diagnostic]:
    """Warn only if the shape is unknown. The probability of lasting one use has a uniform prior, like any part's."""
    unknowns = len(running.life_model.on_default_prior)
    is_about_plateau = fit.weakness in (Weakness.NOT_LEVELLED_OFF, Weakness.STRETCHED_BY_PRIOR)
    if is_about_plateau or (unknowns > 1 and fit.weakness is not Weakness.NO_RECORD):
        reason = _weakness(fit, unknowns).replace("ages", "runs").replace("ageing", "running")
        message = (
            f"the records are not sufficient to estimate the `{running.life_model.name}` running "
            f"distribution of `{name}`, so the result depends on its prior: {reason}"
        )
        hint = "run more units for a longer time, or state the shape of the distribution"
        if fit.weakness is Weakness.STRETCHED_BY_PRIOR:
            hint = _STATE_THE_SCALE
        yield warning("weak-data", running.span, message, hint + _further_hint(fit), [name, running.span])


def _further_hint(fit: LifeFit) -> str:
    """Return more advice for some weaknesses. It offers no values for a prior, since they could raise the bound."""
    if fit.weakness is Weakness.NOT_LEVELLED_OFF:
        return "; until the failures level off, prefer a distribution in which every unit can fail"
    if fit.weakness is Weakness.AT_PRIOR_LIMIT:
        return (
            f"; a stated value or distribution for the {fit.unknown_at_limit} can change the verdict, so base it on "
            "experience with similar parts"
        )
    return ""


def _weakness(fit: LifeFit, unknowns: int) -> str:
    assert fit.weakness is not None
    return {
        Weakness.NO_RECORD: "no aged unit is recorded",
        Weakness.NO_SURVIVORS: "no aged unit is known to have worked",
        Weakness.NONE_FAILED: "no unit has failed",
        Weakness.ONE_TEMPERATURE: "an activation energy needs failures at two temperatures",
        Weakness.TOO_FEW_AGES: (
            f"the distribution has {unknowns} parameters, and the records have fewer different ages above 0 than that"
        ),
        Weakness.NOT_LEVELLED_OFF: "the failures have not levelled off, so the weak `fraction` cannot be estimated",
        Weakness.STRETCHED_BY_PRIOR: (
            "the failures ended so early that the default prior spreads them over a longer time than the records show"
        ),
        Weakness.NO_MAXIMUM: "many values of its parameters fit the records equally well",
        Weakness.AT_PRIOR_LIMIT: (
            f"the data also fit values of its {fit.unknown_at_limit} that are outside the range of the prior"
        ),
        Weakness.FEW_FAILURES: "fewer than three units failed, or fewer than three survived",
        Weakness.IMPRECISE_HAZARD: "too few failures can be attributed to its ageing",
    }[fit.weakness]
