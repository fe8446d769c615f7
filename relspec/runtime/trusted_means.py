"""Makes sure of the sampled means that verdicts and headlines rest on."""

from __future__ import annotations

import math
from collections.abc import Sequence

from relspec.plan.posterior import Posterior
from relspec.plan.questions import Bound
from relspec.quantities import Chance
from relspec.runtime.answering import answer
from relspec.runtime.answers import MET, NOT_MET, ROUGH, UNDECIDED, Answers, Figures, verdict_of
from relspec.runtime.rare_failures import mean_failure
from relspec.runtime.sampling.draw_sources import Sources
from relspec.runtime.steadied import steadied

# Each takes a second or so.
_MOST_LEADING = 8
# In standard errors: beyond this, plain draws have missed something.
_DISAGREEMENT = 4
# Of a bridged mean, relative to itself.
_ROUNDING = 1e-5
# The error of a mean chance of failure, relative to itself, beyond which the tails of measured parts are taken out.
_LOOSE = 0.004


def _has_sampled_mean(figures: Figures) -> bool:
    """Draws that show no spread prove nothing: a known part can round away all that the others add."""
    return bool(figures.mc_error) or (figures.effective_draws is not None and not figures.sd)


def _may_hide_a_tail(figures: Figures) -> bool:
    """A mean as far out as the bound is all tail, or all floor. Unseen draws add about 1/draws to it at most."""
    mean = figures.mean.complement
    return figures.lower.complement <= mean * (1 + _ROUNDING) and mean * ROUGH * (figures.effective_draws or 1) < 1


def make_sure_of_means(
    answers: Answers, leading: Sequence[int], posterior: Posterior, age: float, draws: int, sources: Sources
) -> None:
    """A tail can be too thin to show in any draw, so a mean that would meet a requirement is always checked."""
    sampled = {bound.reference: each for bound, each in answers.figures.items() if _has_sampled_mean(each)}
    claims = [claim for claim in answers.judgements if claim.by_mean and claim.reference in sampled]
    loose = [
        each for each in leading if each in sampled and sampled[each].mc_error > _LOOSE * sampled[each].mean.complement
    ]
    settled = {
        reference
        for reference in dict.fromkeys([*(claim.reference for claim in claims), *loose[:_MOST_LEADING]])
        if _settle_without_measured_tails(answers, reference, posterior, age, draws, sources)
    }
    rough = [reference for reference in leading if reference in sampled and sampled[reference].is_rough]
    rough += [reference for reference in leading if reference in sampled and _may_hide_a_tail(sampled[reference])]
    deciding = [
        claim.reference
        for claim in claims
        if answers.judgements[claim].verdict != NOT_MET or sampled[claim.reference].is_rough
    ]
    for reference in dict.fromkeys([*deciding, *list(dict.fromkeys(rough))[:_MOST_LEADING]]):
        plain = sampled[reference]
        if plain.mean.value < 0.5 or reference in settled:
            continue
        mean, error = mean_failure(posterior, reference, age, sources)
        # A rough check is no support for plain draws that it far exceeds.
        doubt = math.hypot(min(error, ROUGH * mean / _DISAGREEMENT), plain.mc_error, _ROUNDING * mean)
        if plain.is_rough or abs(mean - plain.mean.complement) > _DISAGREEMENT * doubt:
            _set_mean(answers, reference, Chance.of_failure(mean), error, bool(error > ROUGH * mean))
    for claim in claims:
        figures: Figures = answers.figures[Bound(claim.reference, claim.confidence)]
        verdict = answers.judgements[claim].verdict
        if figures.mean != sampled[claim.reference].mean:
            margin = claim.value.complement - figures.mean.complement
            verdict = verdict_of(margin >= 0, margin, figures.mc_error)
        verdict = UNDECIDED if figures.is_rough and verdict == MET else verdict
        answers.judgements[claim] = answers.judgements[claim]._replace(verdict=verdict)


def _set_mean(answers: Answers, reference: int, mean: Chance, error: float, is_rough: bool) -> None:
    for bound in [bound for bound in answers.figures if bound.reference == reference]:
        answers.figures[bound] = answers.figures[bound]._replace(mean=mean, mc_error=error, is_rough=is_rough)


def _settle_without_measured_tails(
    answers: Answers, reference: int, posterior: Posterior, age: float, draws: int, sources: Sources
) -> bool:
    """Whether it could."""
    steady = steadied(posterior, reference)
    if steady is None:
        return False
    bound = next(bound for bound in answers.figures if bound.reference == reference)
    claims = [claim for claim in answers.judgements if claim.by_mean and claim.reference == reference]
    own = answer(
        steady, age, [bound, *(Bound(reference, claim.confidence) for claim in claims), *claims], draws, sources
    )
    make_sure_of_means(own, [reference], steady, age, draws, sources)
    figures = own.figures[bound]
    _set_mean(answers, reference, figures.mean, figures.mc_error, figures.is_rough)
    return True
