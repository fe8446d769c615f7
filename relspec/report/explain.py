"""A plan in words: each step, what it works from, whether it is exact or sampled, and why."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from relspec.analyses.plan import Plan
from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, why_sampled
from relspec.compiler.likelihood import Posterior
from relspec.compiler.plan import View
from relspec.diagnostics import listing, printable
from relspec.methods.life_fitting import FittedLife
from relspec.model.describe import requirement_text
from relspec.quantities import digits
from relspec.report.terminal import table_lines

_MOST_ROWS = 60


def render(plan: Plan) -> str:
    lines = []
    for number, (title, description, details) in enumerate(_steps(plan), 1):
        lines.append(printable(f"{number}. {title}: {'exact' if description.exact else 'sampled'}"))
        lines += [printable(f"   from: {description.inputs}"), printable(f"   why:  {description.reason}")]
        lines += [*(f" {line}" for line in details), ""]
    return "\n".join(lines)


def _steps(plan: Plan) -> Iterator[tuple[str, Description, list[str]]]:
    inference, joint, settings = plan.inference, plan.inference.joint, plan.inference.settings
    sizes = f"{digits.counted(len(joint.references), 'node')} over {digits.counted(len(joint.known), 'design')}"
    operations = digits.counted(len(joint.circuit) - len(joint.known) - 1, "operation")
    yield (
        "structure",
        Description(sizes, True, f"one program of {operations}, with diagrams only where units are shared"),
        [],
    )
    for name, aged in plan.lives.designs.items():
        if isinstance(aged.law, FittedLife):
            inputs = f"inspections at {digits.counted(len(aged.law.data.ages), 'age')}"
            yield (
                f"{aged.law.law} life of {name}",
                Description(inputs, False, "its posterior is put on a grid and drawn from"),
                [],
            )
    for prior, posterior in inference.posteriors.items():
        yield f"posterior under the {prior} prior", *_posterior(posterior, prior == settings.prior)
    for view, survey in inference.surveys.items():
        sampled = sum(not survey.is_exact(question) for question in survey.questions)
        reason = (
            f"one pass of {settings.draws:,} effective draws gives the {sampled:,} without a closed form"
            if sampled
            else "all have closed forms"
        )
        asked = Description(
            f"{digits.counted(len(survey.questions), 'figure')} that the steps below need", not sampled, reason
        )
        yield f"figures {_view(view, settings.time_unit)}", asked, []
    exactness = inference.surveys[plan.nodes.view].exactness
    ways = {name: why_sampled(exactness, bound.reference) for name, bound in plan.nodes.bounds.items()}
    rows = [(name, "exact" if exact else "sampled", reason) for name, (exact, reason) in ways.items()]
    nodes = Description(
        f"the figures {_view(plan.nodes.view, settings.time_unit)}",
        all(way[0] for way in ways.values()),
        "see each node",
    )
    yield "node figures and importance", nodes, table_lines(Table("", ("Node", "How", "Why"), rows, 3), _MOST_ROWS)
    for step in plan.analyses:
        yield f"{step.analysis.kind} {step.analysis.name} for {step.analysis.target}", step.describe(), []
    for required in plan.requirements:
        yield f"require {requirement_text(required.requirement, settings.time_unit)}", required.description, []
    for conflict in plan.conflicts:
        title = f"conflict check of {listing(dict.fromkeys(suspect.node for suspect in conflict.suspects), quote='')}"
        yield (
            title,
            Description("the other tests of its parts", False, "a binomial tail, averaged over their posterior"),
            [],
        )


def _view(view: View, unit: str) -> str:
    return f"under the {view.prior} prior at {digits.duration(view.age, unit) if view.age else 'age 0'}"


def _posterior(posterior: Posterior, detailed: bool) -> tuple[Description, list[str]]:
    joint, names = posterior.joint, np.array(posterior.joint.circuit.inputs, object)
    tied = int((posterior.cluster >= 0).sum())
    reason = "all the evidence is conjugate, so each design has a distribution of its own"
    if tied:
        reason = (
            f"{digits.counted(len(posterior.factors), 'factor')} of the likelihood cannot be split among the "
            f"designs, so Markov chains draw {tied:,} of them"
        )
    rows = []
    for index in np.flatnonzero(joint.unknown).tolist()[: (_MOST_ROWS + 1) * detailed]:
        a, b, c = posterior.shapes[index]
        density = f"Beta({a:.10g}, {b:.10g})" + f" × (−ln p)^{c - 1:.4g}" * bool(c != 1)
        others = names[(posterior.cluster == posterior.cluster[index]) & (names != names[index])]
        ties = (
            "exact"
            if posterior.cluster[index] < 0
            else f"sampled with {listing(others, most=4, quote='')}"
            if len(others)
            else "sampled"
        )
        rows.append((names[index], density, ties))
    table = table_lines(Table("", ("Design", "Its conjugate part", "How"), rows, 3), _MOST_ROWS) if rows else []
    return Description(f"{digits.counted(len(joint.observations), 'count')} of test outcomes", not tied, reason), table
