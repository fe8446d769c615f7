"""Each requirement's verdict in words, and the headline over all of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from relspec.diagnostics import listing
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.describe import requirement_text
from relspec.model.types import Requirement
from relspec.plan.prior_free_plans import NoPriorFreeBound
from relspec.quantities import Chance, digits
from relspec.report.caveats import Caveats
from relspec.report.run import Run
from relspec.report.sections.estimate_section import grounds_of
from relspec.runtime.answers import MET, NOT_MET, UNDECIDED, Figures, Judgement, Lifetime, LotRisk
from relspec.runtime.verdicts import Verdict


class Card(NamedTuple):
    """One requirement. `prior` says whether the verdict depends on the prior, where that can be asked."""

    verdict: str
    # The verdict, and whether it comes with caveats.
    label: str
    title: str
    demand: str
    measure: str
    achieved: str
    margin: str
    probability: str
    prior: str
    prior_sensitive: bool
    prior_free: str
    caveats: str
    note: str

    @property
    def detail(self) -> str:
        facts = f"{self.measure} {self.achieved}" + f" (margin {self.margin})" * bool(self.margin)
        return facts + f", chance that it holds {self.probability}" * bool(self.probability)

    @property
    def remarks(self) -> list[str]:
        return list(filter(None, (self.caveats, self.note, self.prior, self.prior_free)))


def lots_in_short(run: Run) -> str:
    return f"The lot of {listing(run.rejected_lots, quote='')} may not be accepted." * bool(run.rejected_lots)


def headline(run: Run) -> str:
    return f"{lots_in_short(run)} {verdicts_in_short(run)}".lstrip()


def verdicts_in_short(run: Run) -> str:
    verdicts = zip(run.solution.verdicts, run.caveats, strict=True)
    counts = Counter(caveats.label(judged.verdict) for judged, caveats in verdicts)
    total = counts.total()
    if total <= 1:
        return f"The requirement is {next(iter(counts))}." if total else "The model states no requirement."
    if len(counts) == 1 and run.solution.met:
        return f"{'Both' if total == 2 else f'All {total}'} requirements are {next(iter(counts))}."
    labels = (NOT_MET, UNDECIDED, "met, with caveats", "met, with waivers", MET)
    parts = [f"{counts[each]} {'is' if counts[each] == 1 else 'are'} {each}" for each in labels if counts[each]]
    has_commas = any("," in label for label in counts)
    return f"Of {total} requirements, {'; '.join(parts) if has_commas else listing(parts, quote='')}."


def cards(run: Run) -> list[Card]:
    return [_card(run, judged, caveats) for judged, caveats in zip(run.solution.verdicts, run.caveats, strict=True)]


def _card(run: Run, judged: Verdict, caveats: Caveats) -> Card:
    unit, certain = run.model.settings.time_unit, isinstance(judged.standing, Figures) and not judged.standing.sd
    return Card(
        judged.verdict,
        caveats.label(judged.verdict),
        judged.requirement.title,
        requirement_text(judged.requirement, unit),
        *_standing(judged, unit),
        "" if certain or not judged.judgement else _probability(judged, judged.judgement),
        _prior_words(judged),
        judged.prior_sensitive,
        _prior_free_words(judged),
        _caveat_words(caveats),
        " ".join(_cautions(run, judged, caveats)),
    )


def _probability(judged: Verdict, judgement: Judgement) -> str:
    claim = judged.step.claim
    against = [claim.confidence.value] if claim and not claim.by_mean else []
    return digits.percent(judgement.probability, judgement.probability_error, against)


def _standing(judged: Verdict, unit: str) -> tuple[str, str, str]:
    """What was held against the requirement, its value, and the margin."""
    requirement, standing = judged.requirement, judged.standing
    if isinstance(standing, LotRisk):
        risk = digits.percent(standing.risk, None if standing.risk in (0, 1) else 0.0, [standing.limit])
        gap = (standing.limit - standing.risk) * (not standing.holds or standing.risk < standing.limit)
        return "risk", risk, _signed(100 * gap, 0.0) + "%"
    if isinstance(standing, Lifetime):
        if math.isinf(standing.value):
            return "shelf life", "unlimited", ""
        gap = standing.value - requirement.age
        margin = _signed(gap * (abs(gap) > 1e-12 * requirement.age), standing.error)
        return (
            "shelf life",
            digits.shelf_life(standing.value, unit, standing.error, [requirement.age]),
            f"{margin} {unit}",
        )
    assert isinstance(requirement.value, Chance)
    by_mean = requirement.basis == "mean"
    reached, error = (standing.mean, standing.mc_error) if by_mean else (standing.lower, standing.lower_error)
    shown = _figure(requirement, reached, error, bound=not by_mean and standing.lower != standing.mean)
    if requirement.failure_unit is not None:
        return "mean" if by_mean else "upper bound", shown, ""
    gap = requirement.value.complement - reached.complement
    # The margin is that of the figure as it is shown, unless rounding would hide on which side it lies.
    as_shown = requirement.value.complement - float(1 - Decimal(shown)) if error and "−" not in shown else gap
    gap = as_shown if as_shown * gap > 0 and abs(as_shown) > error else gap
    margin = _signed(gap * (abs(gap) > 1e-12 * reached.complement), 0.0 if gap == as_shown else error)
    return "mean" if by_mean else "lower bound", shown, margin * (not judged.expired)


def _figure(requirement: Requirement, chance: Chance, error: float, bound: bool) -> str:
    """On the side, and in the unit, in which the requirement is written."""
    assert isinstance(requirement.value, Chance)
    if requirement.failure_unit is None:
        return digits.reliability(chance, error, bound, [requirement.value])
    return digits.failure(chance, error, bound, [requirement.value], requirement.failure_unit)


def _signed(gap: float, error: float) -> str:
    return f"{'−' if gap < 0 else '+'}{digits.number(abs(gap), error, 2)}"


def _caveat_words(caveats: Caveats) -> str:
    lists = {"Caveats": caveats.open, "Waived": caveats.waived}
    sentences = [f"{name}: {listing(codes, most=len(codes))}." for name, codes in lists.items() if codes]
    return " ".join([*sentences, caveats.assumed]).rstrip()


def _cautions(run: Run, judged: Verdict, caveats: Caveats) -> Iterator[str]:
    requirement, unit = judged.requirement, run.model.settings.time_unit
    if judged.expired:
        life = digits.shelf_life(judged.expired.shelf_life, unit, against=[requirement.age])
        yield f"That age is past the shelf life of `{judged.expired.drift}`, {life}."
    if judged.unanchored:
        yield f"It cannot be met until some aged unit of {listing(judged.unanchored, most=4)} is shown to be sound."
    elif judged.verdict == UNDECIDED:
        is_close = {"rough-mean", "not-converged"}.isdisjoint(caveats.codes)
        yield "It lies too close to the line for sampling to decide." if is_close else "Sampling could not decide it."
    at = run.model.settings.at
    if at and isinstance(spec := run.model.analyses.get(requirement.target), EstimateSpec) and not spec.takes_an_age:
        yield f"`{spec.method}` takes no account of ageing, so this says nothing of {digits.duration(at, unit)}."
    if requirement.age and judged.step.claim:
        links = run.joint.links_under(run.joint.references[judged.step.node])
        if beyond := [
            name
            for name, link in links.items()
            if link.law.equivalent(requirement.age, requirement.stored_at)
            > (link.last_data_age or math.inf) * (1 + 1e-12)
        ]:
            yield f"That age is beyond the data on {listing(beyond, most=4)}."
        if weak := [name for name, fitted in run.solution.laws.items() if name in links and fitted.weakness]:
            yield f"The life of {listing(weak, most=4)} rests partly on its prior."


def _prior_words(judged: Verdict) -> str:
    if not judged.rests_on_a_prior:
        return ""
    if len(set((judged.step.by_prior or {}).values())) == 1:
        return "The default prior plays no part."
    chances = {prior: _probability(judged, judgement) for prior, judgement in judged.by_prior.items()}
    if judged.prior_sensitive:
        each = (f"{judgement.verdict} under {prior} ({chances[prior]})" for prior, judgement in judged.by_prior.items())
        return f"Depends on the prior: {', '.join(each)}."
    return f"The same verdict under all three priors ({', '.join(map(' '.join, chances.items()))})."


def _prior_free_words(judged: Verdict) -> str:
    bound, requirement = judged.prior_free, judged.requirement
    if bound is None:
        return ""
    if isinstance(bound, NoPriorFreeBound):
        return f"It has no prior-free bound: {bound.reason}."
    shown = _figure(requirement, bound.figures.lower, 0.0, bound=bound.counts is not None)
    return f"The prior-free bound is {shown}, {grounds_of(bound)}."
