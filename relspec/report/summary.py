"""The answer in short, as the terminal and the first screen of a report both give it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from relspec.diagnostics import listing
from relspec.model.describe import requirement_text, unit_text
from relspec.quantities import Chance, digits
from relspec.report.presentation import Table
from relspec.report.run import Run
from relspec.runtime.answers import MET, NOT_MET, UNDECIDED, Figures, Lifetime
from relspec.runtime.verdicts import Verdict

NODE_HEADINGS = ("Node", "Mean", "Lower bound", "Chance of failure", "SD", "Basis")


class Card(NamedTuple):
    """One requirement. `prior` says whether the verdict depends on the prior, where that can be asked."""

    verdict: str
    title: str
    demand: str
    measure: str
    achieved: str
    margin: str
    probability: str
    prior: str
    prior_sensitive: bool
    note: str

    @property
    def detail(self) -> str:
        facts = f"{self.measure} {self.achieved}" + f" (margin {self.margin})" * bool(self.margin)
        return facts + f", chance that it holds {self.probability}" * bool(self.probability)


def _rejected_lots(run: Run) -> list[str]:
    return [name for name, section in run.sections.items() if section.rejects_lot]


def headline(run: Run) -> str:
    rejected = _rejected_lots(run)
    return _verdicts_in_short(run) + f" The lot of {listing(rejected, quote='')} may not be accepted." * bool(rejected)


def _verdicts_in_short(run: Run) -> str:
    counts = Counter(judged.verdict for judged in run.solution.verdicts)
    total = counts.total()
    if total <= 1:
        return f"The requirement is {next(iter(counts))}." if total else "The model states no requirement."
    if counts[MET] == total:
        return "Both requirements are met." if total == 2 else f"All {total} requirements are met."
    parts = [f"{counts[v]} {'is' if counts[v] == 1 else 'are'} {v}" for v in (NOT_MET, UNDECIDED, MET) if counts[v]]
    return f"Of {total} requirements, {listing(parts, quote='')}."


def _standing(judged: Verdict, unit: str) -> tuple[str, str, str]:
    """What was held against the requirement, its value, and the margin."""
    requirement, standing = judged.requirement, judged.standing
    if isinstance(standing, Lifetime):
        assert isinstance(requirement.value, float)
        if math.isinf(standing.value):
            return "shelf life", "unlimited", ""
        margin = _signed(standing.value - requirement.value, standing.error)
        return "shelf life", digits.duration(standing.value, unit, standing.error), f"{margin} {unit}"
    assert isinstance(requirement.value, Chance)
    by_mean = requirement.basis == "mean"
    reached, error = (standing.mean, standing.mc_error) if by_mean else (standing.lower, standing.lower_error)
    shown = digits.reliability(reached, error, bound=not by_mean and standing.lower != standing.mean)
    gap = requirement.value.complement - reached.complement
    # The margin is that of the figure as it is shown, unless rounding would hide on which side it lies.
    as_shown = requirement.value.complement - float(1 - Decimal(shown)) if error and "−" not in shown else gap
    gap = as_shown if as_shown * gap > 0 and abs(as_shown) > error else gap
    margin = _signed(gap * (abs(gap) > 1e-12 * reached.complement), 0.0 if gap == as_shown else error)
    return "mean" if by_mean else "lower bound", shown, margin * (not judged.expired)


def _signed(gap: float, error: float) -> str:
    return f"{'−' if gap < 0 else '+'}{digits.number(abs(gap), error, 2)}"


def _cautions(run: Run, judged: Verdict) -> Iterator[str]:
    requirement, unit = judged.requirement, run.model.settings.time_unit
    if judged.expired:
        life = digits.duration(judged.expired.shelf_life, unit)
        yield f"That age is past the shelf life of `{judged.expired.drift}`, {life}."
    if judged.unanchored:
        yield f"It cannot be met until some aged unit of {listing(judged.unanchored, most=4)} is shown to be sound."
    elif judged.verdict == UNDECIDED:
        yield "It lies too close to the line for sampling to decide."
    section = run.sections.get(requirement.target)
    age = requirement.at if isinstance(requirement.value, Chance) else requirement.value
    if age and (section is None or section.rests_on_laws):
        links = run.joint.links_under(run.joint.references[judged.step.node])
        if beyond := [name for name, link in links.items() if age > (link.last_data_age or math.inf)]:
            yield f"That age is beyond the data on {listing(beyond, most=4)}."
        if weak := [name for name, fitted in run.solution.laws.items() if name in links and fitted.weakness]:
            yield f"The life of {listing(weak, most=4)} rests partly on its prior."


def card(run: Run, judged: Verdict) -> Card:
    unit, certain = run.model.settings.time_unit, isinstance(judged.standing, Figures) and not judged.standing.sd
    return Card(
        judged.verdict,
        judged.requirement.title,
        requirement_text(judged.requirement, unit),
        *_standing(judged, unit),
        "" if certain or not judged.judgement else digits.percent(*judged.judgement[1:]),
        _prior_words(judged),
        judged.prior_sensitive,
        " ".join(_cautions(run, judged)),
    )


def _prior_words(judged: Verdict) -> str:
    if len(set(judged.by_prior.values())) <= 1:
        return "The default prior plays no part." * bool(judged.by_prior)
    if judged.prior_sensitive:
        each = (f"{j.verdict} under {prior} ({digits.percent(*j[1:])})" for prior, j in judged.by_prior.items())
        return f"Depends on the prior: {', '.join(each)}."
    chances = ", ".join(f"{prior} {digits.percent(*judgement[1:])}" for prior, judgement in judged.by_prior.items())
    return f"The same verdict under all three priors ({chances})."


def cards(run: Run) -> list[Card]:
    return [card(run, judged) for judged in run.solution.verdicts]


def figure_cells(figures: Figures) -> tuple[str, ...]:
    basis = "exact" if figures.effective_draws is None else "sampled" if figures.mc_error else "exact mean"
    return (
        digits.reliability(figures.mean, figures.mc_error),
        digits.reliability(figures.lower, figures.lower_error, bound=figures.sd > 0),
        digits.number(figures.mean.complement, figures.mc_error, 3),
        digits.number(figures.sd, figures.sd_error, 2),
        basis,
    )


def node_order(run: Run) -> list[str]:
    """Systems, then assemblies, then components, each as they were declared."""
    rank = {"system": 0, "assembly": 1, "component": 2}
    return sorted(run.model.nodes, key=lambda name: rank[run.model.nodes[name].kind])


def node_table(run: Run, most: int) -> Table:
    settings, names = run.model.settings, node_order(run)
    caption = f"Reliability, with {digits.stated_percent(settings.confidence)} lower bounds"
    caption += f", at {digits.duration(settings.at, settings.time_unit)}" * bool(settings.at)
    caption += ", when new" * bool(run.plan.lives and not settings.at)
    caption += f" (the first {most} of {len(names):,} nodes)" * (len(names) > most)
    return Table(
        caption, NODE_HEADINGS, [(name, *figure_cells(run.solution.nodes.figures[name])) for name in names[:most]]
    )


def law_table(run: Run) -> Table:
    rows = []
    for name, fitted in run.solution.laws.items():
        law, (best, log_likelihood) = run.joint.link(name).law, fitted.estimate
        for index, (key, interval) in enumerate(fitted.parameters.items()):
            unit = unit_text(law.parameters[key].power, run.model.settings.time_unit)
            labels = name * (not index), law.name * (not index), key + f" ({unit})" * bool(unit)
            figures = (digits.number(value, digits=3) for value in (*interval, best[key]))
            rows.append((*labels, *figures, digits.number(log_likelihood) * (not index)))
    caption = "Fitted life laws: the posterior from all the evidence, and the likeliest fit to each part's own records"
    return Table(
        caption, ("Component", "Law", "Parameter", "Median", "5%", "95%", "Own fit", "Log likelihood"), rows, 3
    )


def ranked_parts(run: Run, system: str) -> list[str]:
    importance = run.solution.nodes.importance[system]
    return sorted(importance, key=lambda part: -round(importance[part].criticality or 0.0, 12))


def weakest_parts(run: Run, system: str) -> list[tuple[str, float]]:
    importance = run.solution.nodes.importance[system]
    worst = ((part, importance[part].criticality or 0.0) for part in ranked_parts(run, system)[:3])
    return [(part, share) for part, share in worst if share > 0]


def share_words(share: float | None) -> str:
    return "–" if share is None else "< 1%" if 0 < share < 0.005 else f"{share:.0%}"


def weakest_words(run: Run, system: str) -> str:
    return listing((f"`{part}` ({share_words(share)})" for part, share in weakest_parts(run, system)), quote="")


def next_step(run: Run) -> str:
    """What the model supports doing next, for the first requirement that is in doubt."""
    solution = run.solution
    codes = {warning.code for warning in run.warnings}
    if doubts := sorted(codes & {"not-converged", "evidence-conflict"}):
        return f"Resolve the {listing(doubts)} warning{'s' * (len(doubts) > 1)} before relying on these figures."
    if rejected := _rejected_lots(run):
        return f"Hold the lot. {run.sections[rejected[0]].conclusion}"
    if failing := [judged for judged in solution.verdicts if judged.verdict != MET]:
        return _remedy(run, failing[0])
    if sensitive := [judged for judged in solution.verdicts if judged.prior_sensitive]:
        target = sensitive[0].requirement.target
        advice = f"The prior decides the verdict on `{target}`: justify `{run.model.settings.prior}`, or test further."
        return f"{advice} {_planned(run, sensitive[0]) or f'Trials of `{_most_telling(run, target)}` would tell most.'}"
    if steps := [section.conclusion for section in run.sections.values() if section.is_next_step]:
        return steps[0]
    if solution.verdicts:
        return "No further testing is needed for these requirements" + (
            "; read the warnings before signing." if codes else "."
        )
    return f"State what must be shown, as in `require {(run.model.systems or run.model.tops)[0]} >= 0.9`."


def _planned(run: Run, judged: Verdict) -> str | None:
    """The conclusion of a plan that asks for trials and would settle this requirement."""
    target, _, _, value, confidence, age, _ = judged.requirement
    offers = [(section.offer, section.conclusion) for section in run.sections.values() if section.offer]
    for offer, conclusion in sorted(offers, key=lambda each: not each[0].is_cheapest):
        enough = isinstance(value, Chance) and offer.reliability.reaches(value) and offer.confidence.reaches(confidence)
        if enough and offer.node == target and offer.at >= age:
            return conclusion
    return None


def _most_telling(run: Run, node: str) -> str:
    importance = run.solution.nodes.importance.get(node)
    return max(importance, key=lambda part: importance[part].variance_share) if importance else node


def _remedy(run: Run, judged: Verdict) -> str:
    requirement, standing, target = judged.requirement, judged.standing, judged.requirement.target
    if judged.expired:
        return f"Measure older units for `{judged.expired.drift}`, or require `{target}` at a lesser age."
    if judged.unanchored:
        return f"Inspect or test aged units of {listing(judged.unanchored)}: none is known to have been sound."
    if isinstance(standing, Lifetime):
        limit = run.sections[target].limited_by or target
        return (
            f"Inspect or measure more, and older, units for `{limit}`, which limits the "
            "shelf life; or plan to replace it."
        )
    if plan := _planned(run, judged):
        return plan
    if target in run.model.analyses:
        return f"Add trials of `{run.model.analyses[target].target}`; a `demonstrate` analysis says how many."
    if not standing.sd:
        weakest = ranked_parts(run, target)[0] if target in run.solution.nodes.importance else target
        return f"Improve `{weakest}` or back it up: every part of `{target}` is known, so testing cannot help."
    inspect = " or inspections" * bool(requirement.at)
    return (
        f"Trials{inspect} of `{_most_telling(run, target)}` would tell most; a `campaign` for `{target}` "
        "finds the cheapest mix, if any can do it."
    )
