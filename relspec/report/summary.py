"""The answer in short, as the terminal and the first screen of a report both give it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from relspec.analyses.lives import last_data_age
from relspec.analyses.presentation import Table
from relspec.analyses.requirements import Verdict
from relspec.analyses.steps import Lifetime
from relspec.diagnostics import listing
from relspec.methods.life_fitting import FittedLife
from relspec.model.describe import requirement_text
from relspec.pipeline import Run
from relspec.quantities import Chance, digits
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


def _rejected_lots(run: Run) -> list[str]:
    return [name for name, outcome in run.solution.analyses.items() if outcome.values.get("holds") is False]


def headline(run: Run) -> str:
    rejected = _rejected_lots(run)
    return _verdicts_in_short(run) + f" The lot of {listing(rejected, quote='')} may not be accepted." * bool(rejected)


def _verdicts_in_short(run: Run) -> str:
    counts = Counter(found.verdict for found in run.solution.verdicts)
    total = counts.total()
    if total <= 1:
        return f"The requirement is {next(iter(counts))}." if total else "The model states no requirement."
    if counts[MET] == total:
        return "Both requirements are met." if total == 2 else f"All {total} requirements are met."
    parts = [f"{counts[v]} {'is' if counts[v] == 1 else 'are'} {v}" for v in (NOT_MET, UNDECIDED, MET) if counts[v]]
    return f"Of {total} requirements, {listing(parts, quote='')}."


def _standing(found: Verdict, unit: str) -> tuple[str, str, str]:
    """What was held against the requirement, its value, and the margin."""
    requirement, standing = found.requirement, found.standing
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
    return "mean" if by_mean else "lower bound", shown, margin * (not found.expired)


def _signed(gap: float, error: float) -> str:
    return f"{'−' if gap < 0 else '+'}{digits.number(abs(gap), error, 2)}"


def _cautions(run: Run, found: Verdict) -> Iterator[str]:
    model, requirement, unit = run.model, found.requirement, run.model.settings.time_unit
    if found.expired:
        yield f"That age is past the shelf life of `{found.expired[0]}`, {digits.duration(found.expired[1], unit)}."
    if found.verdict == UNDECIDED:
        yield "It lies too close to the line for sampling to decide."
    analysis = model.analyses.get(requirement.target)
    age = requirement.at if isinstance(requirement.value, Chance) else requirement.value
    if age and run.plan.lives.designs and not (analysis and analysis.kind == "drift"):
        designs = set(model.designs_below(analysis.target if analysis else requirement.target))
        laws = {name: aged.law for name, aged in run.plan.lives.designs.items() if name in designs}
        if beyond := [name for name, law in laws.items() if age > (last_data_age(law) or math.inf)]:
            yield f"That age is beyond the data on {listing(beyond, most=4)}."
        if weak := [name for name, law in laws.items() if isinstance(law, FittedLife) and law.weakness]:
            yield f"The life of {listing(weak, most=4)} rests partly on its prior."


def card(run: Run, found: Verdict) -> Card:
    unit, certain = run.model.settings.time_unit, isinstance(found.standing, Figures) and not found.standing.sd
    return Card(
        found.verdict,
        found.requirement.title,
        requirement_text(found.requirement, unit),
        *_standing(found, unit),
        "" if certain or not found.judgement else digits.percent(*found.judgement[1:]),
        _prior_words(found),
        found.prior_sensitive,
        " ".join(_cautions(run, found)),
    )


def _prior_words(found: Verdict) -> str:
    if len(set(found.by_prior.values())) <= 1:
        return "The default prior plays no part." * bool(found.by_prior)
    if found.prior_sensitive:
        each = (f"{j.verdict} under {prior} ({digits.percent(*j[1:])})" for prior, j in found.by_prior.items())
        return f"Depends on the prior: {', '.join(each)}."
    chances = ", ".join(f"{prior} {digits.percent(*judgement[1:])}" for prior, judgement in found.by_prior.items())
    return f"The same verdict under all three priors ({chances})."


def cards(run: Run) -> list[Card]:
    return [card(run, found) for found in run.solution.verdicts]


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
    caption += ", when new" * bool(run.plan.lives.designs and not settings.at)
    caption += f" (the first {most} of {len(names):,} nodes)" * (len(names) > most)
    return Table(
        caption, NODE_HEADINGS, [(name, *figure_cells(run.solution.nodes.figures[name])) for name in names[:most]]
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
    codes = {found.code for found in solution.warnings}
    if doubts := sorted(codes & {"not-converged", "evidence-conflict"}):
        return f"Resolve the {listing(doubts)} warning{'s' * (len(doubts) > 1)} before relying on these figures."
    if rejected := _rejected_lots(run):
        return f"Hold the lot. {solution.analyses[rejected[0]].conclusion}"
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
