"""The conclusion of `sensitivity`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN

from relspec.assessment.analyses.findings import AnalysisFindings, AsTarget
from relspec.assessment.context import Context
from relspec.assessment.evidence_summary import measured_values_summary
from relspec.assessment.thresholds import reliabilities_asked
from relspec.diagnostics import listing
from relspec.methods.sensitivity.shots import Shots
from relspec.methods.sensitivity.threshold_posterior import GREATEST_SIGMA, SIGMAS_OUTSIDE, least_sigma
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.model.analyses.with_limits import Load
from relspec.plan.analyses.sensitivity import SensitivityOutput, SensitivityStep
from relspec.quantities import digits


def _assess(step: SensitivityStep, output: SensitivityOutput, context: Context) -> AnalysisFindings:
    spec, fit, figures = step.spec, output.fit, output.figures
    values = {
        "shots": spec.unit_count,
        "responses": spec.responses,
        "overlap": spec.has_overlap,
        "mu": fit.mu if fit else None,
        "sigma": fit.sigma if fit else None,
        "all_fire": output.bounds.all_fire,
        "no_fire": output.bounds.no_fire,
        "all_fire_lr": output.likelihood_ratio_bounds.all_fire,
        "no_fire_lr": output.likelihood_ratio_bounds.no_fire,
        "reliability": figures.mean.value if figures else None,
        "unreliability": figures.mean.complement if figures else None,
        "lower": figures.lower.value if figures else None,
        "next_level": output.next_level,
    }
    shown = _shown(spec, output, context)
    next_shot = next_shot_sentence(spec, output)
    sentences = [_shots_sentence(spec, shown), _levels_sentence(spec, shown), _limits_sentence(spec, output, context)]
    as_target = AsTarget(
        label="From shots", evidence=measured_values_summary(context.model, spec), remedy=remedy_for_shots(spec, output)
    )
    if spec.start or not output.fit:
        sentences.append(next_shot)
    else:
        sentences.append(f"The most informative level for a further shot is {shown['next_level']}.")
    return AnalysisFindings(
        values,
        " ".join(filter(None, sentences)),
        assumptions=list(_assumptions(spec, output)),
        shown=shown,
        as_target=as_target,
        is_next_step=_is_in_progress(spec, context),
        next_step=next_shot,
    )


def _is_in_progress(spec: SensitivitySpec, context: Context) -> bool:
    """Return whether the test is being run with first guesses, and no requirement says when to stop."""
    return spec.start is not None and not context.verdicts


def next_shot_sentence(spec: SensitivitySpec, output: SensitivityOutput) -> str:
    """Return the instruction for the next shot, which a technician reads from the screen."""
    if output.next_level is None:
        return f"Add `start` to `{spec.name}`, so that the next level can be chosen."
    sentence = f"Test unit {spec.unit_count + 1:,} of `{spec.name}` at a level of {_next_level_text(spec, output)}."
    if spec.resolution and spec.has_posterior and spec.resolution > spec.levels[-1] - spec.levels[0]:
        sentence += " The `resolution` is greater than the whole tested range, so check it."
    elif output.next_level <= 0 < min(spec.levels, default=0):
        sentence += " If a level must be above 0, use `distribution = lognormal`."
    return sentence


def remedy_for_shots(spec: SensitivitySpec, output: SensitivityOutput) -> str:
    """Return what to do when the shots are not yet enough to demonstrate a requirement."""
    if not spec.has_fit and spec.has_overlap:
        return (
            f"Check how the levels and the results of `{spec.name}` are recorded, because its responses do not "
            f"increase with the level. If they are correct, continue the test. {next_shot_sentence(spec, output)}"
        )
    if not spec.has_fit:
        return f"{next_shot_sentence(spec, output)} Continue until the results overlap."
    changes = {"applied": "raise the `applied` stimulus", "withstand": "reduce the stray stimulus (`withstand`)"}
    alternatives = listing((changes[key] for key in spec.limits), "or", quote="")
    return f"{next_shot_sentence(spec, output)} Decide the number of further shots in advance, or {alternatives}."


def _next_level_text(spec: SensitivitySpec, output: SensitivityOutput) -> str:
    """Return the next level with every digit of its resolution, or else with enough to tell the levels apart."""
    return f"{output.next_level:.12g}" if spec.resolution else _level_text(spec, output.next_level, 4)


def _level_text(
    spec: SensitivitySpec, level: float | None, least_digits: int = 3, rounding: str = ROUND_HALF_EVEN
) -> str:
    """Format a level, with further digits if the tested range is narrow beside the levels themselves."""
    width = spec.levels[-1] - spec.levels[0] if spec.has_posterior else 0.0
    if spec.start and not width:
        width = spec.start.high - spec.start.low
    extra = max(0, math.floor(math.log10(abs(level) / width))) if level and width else 0
    return digits.number(level, digits=min(least_digits + extra, 12), rounding=rounding)


def _shown(spec: SensitivitySpec, output: SensitivityOutput, context: Context) -> dict[str, str]:
    """Return the texts of the values. Each bound is rounded towards the safe side."""
    shown = {"next_level": _next_level_text(spec, output)}
    for suffix, (all_fire, no_fire) in (("", output.bounds), ("_lr", output.likelihood_ratio_bounds)):
        if all_fire is not None:
            shown[f"all_fire{suffix}"] = _level_text(spec, all_fire, rounding=ROUND_CEILING)
        if no_fire is not None:
            shown[f"no_fire{suffix}"] = _level_text(spec, no_fire, rounding=ROUND_FLOOR)
    if fit := output.fit:
        mu = digits.number(fit.mu, digits=4) if spec.is_logarithmic else _level_text(spec, fit.mu)
        shown |= {
            "mu": mu,
            "sigma": digits.number(fit.sigma, digits=3),
            "median": _level_text(spec, spec.unscaled(fit.mu)),
        }
    if figures := output.figures:
        form, asked = context.form, reliabilities_asked(context.engine.plan, spec.name)
        shown["unreliability"] = form.failure(figures.mean, against=asked)
        shown["reliability"] = form.labelled(form.mean(figures, asked))
        shown["lower"] = form.labelled(form.bound(figures, asked))
    return shown


def _shots_sentence(spec: SensitivitySpec, shown: dict[str, str]) -> str:
    if not spec.data:
        return "No unit has been tested yet."
    counts = f"{spec.responses:,} of {digits.counted(spec.unit_count, 'unit')} responded"
    if not spec.has_posterior:
        return f"{counts}, all at one level. Two or more levels are needed for any estimate."
    if not spec.has_fit:
        return f"{counts}. There is no maximum-likelihood fit, so the following figures depend mainly on the prior."
    if spec.is_logarithmic:
        return (
            f"{counts}. The median threshold is {shown['median']}, and the standard deviation of "
            f"ln(threshold) is {shown['sigma']}."
        )
    return f"{counts}. The threshold has a mean of {shown['mu']} and a standard deviation of {shown['sigma']}."


def _levels_sentence(spec: SensitivitySpec, shown: dict[str, str]) -> str:
    if "all_fire" not in shown:
        return ""
    sentence = (
        f"For a reliability of {digits.stated(spec.reliability)} with {digits.stated_percent(spec.confidence)} "
        f"confidence, the all-fire level is {shown['all_fire']} and the no-fire level is {shown['no_fire']}."
    )
    if spec.levels[0] > 0 and shown["no_fire"].startswith(("-", "−")):
        sentence += " That level is negative because the shots are too few to rule out a much wider distribution."
    return sentence


def _limit_text(limit: Load | float) -> str:
    if not isinstance(limit, Load):
        return f"{limit:.12g}"
    return f"`{limit.ref.name}`" if limit.factor == 1 else f"{limit.factor:g} × `{limit.ref.name}`"


def _limits_sentence(spec: SensitivitySpec, output: SensitivityOutput, context: Context) -> str:
    if not spec.has_limits:
        return "Without `applied` or `withstand`, these shots affect no verdict."
    if output.figures is None:
        return ""
    verbs = {"applied": "does not respond to", "withstand": "responds to"}
    events = " or ".join(f"{verbs[key]} {_limit_text(limit)}" for key, limit in spec.limits.items())
    form, asked = context.form, reliabilities_asked(context.engine.plan, spec.name)
    bound = form.failure(output.figures.lower, 0.0, True, asked).removeprefix("< ")
    sentence = (
        f"From these shots alone, the probability that a unit {events} is at most {bound} with that "
        "confidence. The mean of this probability is "
        f"{form.failure(output.figures.mean, against=asked)}"
    )
    if output.figures.lower.complement < output.figures.mean.complement:
        sentence += ", which is greater because the shots do not rule out a much wider distribution"
    return f"{sentence}."


def _assumptions(spec: SensitivitySpec, output: SensitivityOutput) -> Iterator[str]:
    """Yield the assumptions about the distribution of the threshold and about its prior."""
    if not spec.has_posterior:
        return
    yield (
        f"The thresholds of `{spec.name}` follow a {spec.distribution} distribution, also outside the tested levels "
        f"({spec.levels[0]:.12g} to {spec.levels[-1]:.12g}). Each unit was tested once, and is like those in service."
    )
    if "withstand" in spec.limits:
        yield (
            f"Every pass/fail test that includes `{spec.target}` first exposed it to the stray stimulus of "
            f"`{spec.name}`, so a pass also shows that the unit withstood that stimulus."
        )
    floor = least_sigma(Shots.of(spec.scaled_rows), output.fit)
    scale = " (in logarithms)" if spec.is_logarithmic else ""
    yield (
        f"The prior of `{spec.name}` assumes that the standard deviation of the threshold is between "
        f"{floor:.2g} and {GREATEST_SIGMA:g} times the tested range{scale}, and that its mean is "
        f"within {SIGMAS_OUTSIDE:g} standard deviations of that range."
    )


ASSESSOR = _assess
