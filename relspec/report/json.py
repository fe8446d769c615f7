"""Results as JSON, format 1."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from relspec.quantities import Chance
from relspec.version import __version__

if TYPE_CHECKING:
    from relspec.report.caveats import Caveats
    from relspec.report.run import Run
    from relspec.runtime.verdicts import Verdict

FORMAT = 1


def to_dict(run: Run) -> dict[str, Any]:
    solution, model, settings = run.solution, run.model, run.model.settings
    nodes: dict[str, dict[str, Any]] = {
        name: {
            "mean": figures.mean.value,
            "sd": figures.sd,
            "lower": figures.lower.value,
            "unreliability": figures.mean.complement,
            "mc_error": figures.mc_error,
            "effective_draws": figures.effective_draws,
            "r_hat": figures.r_hat,
        }
        for name, figures in solution.nodes.figures.items()
    }
    for name, node in model.nodes.items():
        if fitted := solution.laws.get(node.design):
            law = run.joint.link(node.design).law
            parameters, log_likelihood = fitted.estimate
            nodes[name]["life"] = {"law": law.name, **parameters, "log_likelihood": log_likelihood}
            nodes[name]["parameters"] = {key: interval._asdict() for key, interval in fitted.parameters.items()}
    for name, parts in solution.nodes.importance.items():
        nodes[name]["importance"] = {part: importance._asdict() for part, importance in parts.items()}
    analyses = {
        name: {"kind": model.analyses[name].kind, "target": model.analyses[name].target, **section.values}
        for name, section in run.sections.items()
    }
    header = {"format": FORMAT, "version": __version__, "seed": solution.seed, "title": settings.title}
    stated = {"confidence": settings.confidence.value, "prior": settings.prior, "at": settings.at}
    results = {
        **header,
        "rejected_lots": run.rejected_lots,
        "settings": stated
        | {"time_unit": settings.time_unit, "draws": settings.draws}
        | ({"stored_at": settings.stored_at} if settings.stored_at else {}),
        "nodes": nodes,
        "requirements": list(map(_requirement, solution.verdicts, run.caveats)),
        "analyses": analyses,
        "warnings": [warning.to_dict() for warning in run.warnings],
    }
    return dict(plain(results))


def _requirement(verdict: Verdict, caveats: Caveats) -> dict[str, Any]:
    requirement, judgement, prior_free = (
        verdict.requirement,
        verdict.judgement,
        getattr(verdict.prior_free, "figures", None),
    )
    on_node = requirement.target == verdict.step.node
    entry: dict[str, Any] = {
        "target": requirement.target,
        "verdict": verdict.verdict,
        "caveats": caveats.codes,
        "waived": caveats.waived,
        "probability": judgement and judgement.probability,
        "sensitivity": {prior: each.probability for prior, each in verdict.by_prior.items() if on_node} or None,
        "prior_free": prior_free and prior_free.lower.value,
        "title": requirement.title,
    }
    entry |= {"stored_at": requirement.stored_at} if requirement.stored_at else {}
    if requirement.value is None:
        return entry | {"value": verdict.standing[1], "achieved": verdict.standing[0]}
    if not isinstance(requirement.value, Chance):
        return entry | {"value": requirement.value, "achieved": verdict.standing[0]}
    reached: Any = verdict.standing[0 if requirement.basis == "mean" else 2]
    terms = {"confidence": requirement.confidence.value, "at": requirement.at, "basis": requirement.basis}
    return entry | {"value": requirement.value.value, "achieved": reached.value, **terms}


def plain(value: Any) -> Any:
    """Python's own types throughout, with None for whatever is not a finite number."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return plain(value.tolist())


def dumps(results: Mapping[str, Any]) -> str:
    """Plain ASCII, so that it survives any terminal and any encoding."""
    return json.dumps(results, indent=2, allow_nan=False) + "\n"
