"""The answer in short, as the terminal and the first screen of a report both give it."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from relspec import digits
from relspec.analyses.presentation import Table
from relspec.analyses.requirements import Verdict
from relspec.analyses.steps import Lifetime
from relspec.diagnostics import listing
from relspec.model.describe import requirement_text
from relspec.pipeline import Run
from relspec.quantities import Chance
from relspec.runtime.answers import MET, NOT_MET, UNDECIDED, Figures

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


def headline(run: Run) -> str:
    counts = Counter(found.verdict for found in run.solution.verdicts)
    total = counts.total()
    if total <= 1:
        return f"The requirement is {next(iter(counts))}." if total else "The model states no requirement."
    if counts[MET] == total:
        return "Both requirements are met." if total == 2 else f"All {total} requirements are met."
    parts = [f"{counts[v]} {'is' if counts[v] == 1 else 'are'} {v}" for v in (NOT_MET, UNDECIDED, MET) if counts[v]]
    return f"Of {total} requirements, {listing(parts, quote='')}."


def card(found: Verdict, unit: str) -> Card:
    requirement, standing = found.requirement, found.standing
    if isinstance(standing, Lifetime):
        assert isinstance(requirement.value, float)
        measure, gap, error = "shelf life", standing.value - requirement.value, standing.error
        achieved = digits.duration(standing.value, unit, error) if math.isfinite(gap) else "unlimited"
    else:
        assert isinstance(requirement.value, Chance)
        by_mean = requirement.basis == "mean"
        reached, error = (standing.mean, standing.mc_error) if by_mean else (standing.lower, standing.lower_error)
        measure, gap = "mean" if by_mean else "lower bound", requirement.value.complement - reached.complement
        achieved = digits.reliability(reached, error, bound=not by_mean)
        gap = 0.0 if abs(gap) <= 1e-12 * reached.complement else gap
    margin = f"{'−' if gap < 0 else '+'}{digits.number(abs(gap), error, 2)}" + f" {unit}" * isinstance(
        standing, Lifetime
    )
    note = "It lies too close to the line for sampling to decide." * (found.verdict == UNDECIDED)
    if found.expired:
        note = f"That age is past the shelf life of `{found.expired[0]}`, {digits.duration(found.expired[1], unit)}."
    certain = isinstance(standing, Figures) and not standing.sd
    probability = "" if certain or not found.judgement else digits.percent(*found.judgement[1:])
    shown_margin = margin if math.isfinite(gap) and not found.expired else ""
    demand = requirement_text(requirement, unit)
    return Card(
        found.verdict,
        requirement.title,
        demand,
        measure,
        achieved,
        shown_margin,
        probability,
        _prior_words(found),
        found.prior_sensitive,
        note,
    )


def _prior_words(found: Verdict) -> str:
    if len(set(found.by_prior.values())) <= 1:
        return "The choice of default prior makes no difference." * bool(found.by_prior)
    if found.prior_sensitive:
        each = (f"{j.verdict} under {prior} ({digits.percent(*j[1:])})" for prior, j in found.by_prior.items())
        return f"Depends on the prior: {', '.join(each)}."
    chances = ", ".join(f"{prior} {digits.percent(*judgement[1:])}" for prior, judgement in found.by_prior.items())
    return f"The same under all three priors ({chances})."


def cards(run: Run) -> list[Card]:
    return [card(found, run.model.settings.time_unit) for found in run.solution.verdicts]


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
    caption += f" (the first {most} of {len(names):,} nodes)" * (len(names) > most)
    return Table(
        caption, NODE_HEADINGS, [(name, *figure_cells(run.solution.nodes.figures[name])) for name in names[:most]]
    )


def ranked_parts(run: Run, system: str) -> list[str]:
    importance = run.solution.nodes.importance[system]
    return sorted(importance, key=lambda part: -round(importance[part].criticality or 0.0, 12))


def weakest_words(run: Run, system: str) -> str:
    importance = run.solution.nodes.importance[system]
    worst = [(part, importance[part].criticality or 0.0) for part in ranked_parts(run, system)[:3]]
    return listing(
        (f"`{part}` ({share:.0%})" if share >= 0.005 else f"`{part}`" for part, share in worst if share > 0), quote=""
    )


def next_step(run: Run) -> str:
    """What the model supports doing next, for the first requirement that is in doubt."""
    solution = run.solution
    codes = {found.code for found in solution.warnings}
    if doubts := sorted(codes & {"not-converged", "evidence-conflict"}):
        return f"Resolve the {listing(doubts)} warning{'s' * (len(doubts) > 1)} before relying on these figures."
    if failing := [found for found in solution.verdicts if found.verdict != MET]:
        return _remedy(run, failing[0])
    if sensitive := [found for found in solution.verdicts if found.prior_sensitive]:
        target = sensitive[0].requirement.target
        advice = f"The prior decides the verdict on `{target}`: justify `{run.model.settings.prior}`, or test further."
        return f"{advice} {_planned(run, sensitive[0]) or f'Trials of `{_most_telling(run, target)}` would tell most.'}"
    credited = {name.text for analysis in run.model.analyses.values() for name in analysis.options.get("credit", ())}
    lots = [name for name, analysis in run.model.analyses.items() if analysis.kind == "accept" and name not in credited]
    if lots:
        return solution.analyses[lots[0]].conclusion
    if solution.verdicts:
        return "No further testing is needed for these requirements" + (
            "; read the warnings before signing." if codes else "."
        )
    return f"State what must be shown, as in `require {(run.model.systems or run.model.tops)[0]} >= 0.9`."


def _planned(run: Run, found: Verdict) -> str | None:
    """The conclusion of a plan that asks for trials and would settle this requirement."""
    requirement = found.requirement
    for kind, key in (("campaign", "cost"), ("demonstrate", "trials")):
        for name, analysis in run.model.analyses.items():
            options, outcome = analysis.options, run.solution.analyses[name]
            if (
                analysis.kind != kind
                or analysis.target != requirement.target
                or options.get("method", "bayes") != "bayes"
            ):
                continue
            enough = options["reliability"].reaches(requirement.value) and options["confidence"].reaches(
                requirement.confidence
            )
            if enough and options["at"] >= requirement.at and outcome.values[key]:
                return outcome.conclusion
    return None


def _most_telling(run: Run, node: str) -> str:
    importance = run.solution.nodes.importance.get(node)
    return max(importance, key=lambda part: importance[part].variance_share) if importance else node


def _remedy(run: Run, found: Verdict) -> str:
    requirement, standing, target = found.requirement, found.standing, found.requirement.target
    if found.expired:
        return f"Measure older units for `{found.expired[0]}`, or require `{target}` at a lesser age."
    if isinstance(standing, Lifetime):
        limit = run.solution.analyses[target].values.get("limited_by") or target
        return (
            f"Inspect or measure more, and older, units for `{limit}`, which limits the "
            "shelf life; or plan to replace it."
        )
    if plan := _planned(run, found):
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
