"""Converts the results of a run to JSON.

The keys are a released interface, whose version number is `FORMAT`. A number that is not finite is written as null.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from relspec.model.structure.units import design_counts
from relspec.quantities.figures import Figures, Importance, LotRisk, StorageLife
from relspec.result_types import BreakEvenResult
from relspec.version import __version__

# `check` imports this module too, and must not load the later stages.
if TYPE_CHECKING:
    from relspec.assessment.result import AssessedRequirement, Assessment
    from relspec.model.types import Design, Settings
    from relspec.model.undetermined import Undetermined
    from relspec.quantities.figures import Interval


FORMAT = 1


def to_dict(assessment: Assessment) -> dict[str, Any]:
    """Return all the results as a dictionary that contains only JSON types."""
    settings = assessment.model.settings
    results = {
        "format": FORMAT,
        "version": __version__,
        "seed": assessment.seed,
        "title": settings.title,
        "rejected_lots": assessment.rejected_lots,
        "settings": _settings(settings),
        "set": assessment.model.set_values,
        "nodes": _nodes(assessment),
        "values": dict(_named_values(assessment)),
        "requirements": [
            _requirement(assessed) | _assumptions(assessment, assessed) for assessed in assessment.requirements
        ],
        "analyses": {
            name: {
                "kind": analysis.spec.kind,
                "target": analysis.spec.target,
                **analysis.values,
                **_reason(analysis.undetermined),
            }
            for name, analysis in assessment.analyses.items()
        },
        "warnings": [warning.to_dict() for warning in assessment.warnings],
    }
    return dict(plain(results))


def _settings(settings: Settings) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "confidence": settings.confidence.value,
        "prior": settings.prior,
        "at": settings.at,
        "time_unit": settings.time_unit,
        "draws": settings.draws,
    }
    if settings.stored_at:
        entry["stored_at"] = settings.stored_at
    for key in ("revision", "date", "author", "currency", "scope"):
        if value := getattr(settings, key):
            entry[key] = str(value)
    if settings.approvals:
        entry["approvals"] = settings.approvals
    return entry


def _nodes(assessment: Assessment) -> dict[str, dict[str, Any]]:
    """Return the figures of each node, with the parameters of a component and the importance measures of a system."""
    model = assessment.model
    nodes = {name: _figures(assessment.nodes.figures.get(name)) for name in model.nodes}
    for name, node in model.nodes.items():
        if node.design:
            nodes[name] |= _design(assessment, model.designs[node.design])
    for name in model.systems:
        nodes[name]["units"] = design_counts(model, name)
    for name, parts in assessment.nodes.importance.items():
        nodes[name]["importance"] = {part: _importance(importance) for part, importance in parts.items()}
    for name, why in assessment.plan.nodes.undetermined.items():
        if name in model.systems:
            nodes[name]["importance"] = dict.fromkeys(model.designs_below(name), dict.fromkeys(Importance._fields))
        nodes[name] |= _reason(why)
    return nodes


def _figures(figures: Figures | None) -> dict[str, Any]:
    """Return the entries of a node's figures, which are all null for an undetermined node."""
    return {
        "mean": figures.mean.value if figures else None,
        "sd": figures.sd if figures else None,
        "lower": figures.lower.value if figures else None,
        "unreliability": figures.mean.complement if figures else None,
        "mc_error": figures.mc_error if figures else None,
        "effective_draws": figures.effective_draws if figures else None,
        "r_hat": figures.r_hat if figures else None,
    }


def _reason(why: Undetermined | None) -> dict[str, str]:
    """Return the entry `undetermined`, or nothing if no figure is missing."""
    return {"undetermined": why.reason} if why else {}


def _design(assessment: Assessment, design: Design) -> dict[str, Any]:
    """Return the entries `life`, `running` and `parameters` of a design, where it has them.

    `life` and `running` are maximum-likelihood fits, and `parameters` has posterior intervals. If the design has no
    life model for storage, its running model is also given as `life`. If both models have a parameter of the same name,
    that of the running model gets the prefix `running_`.
    """
    updates = assessment.updates
    entries: dict[str, Any] = {}
    parameters: dict[str, Interval] = {}
    for key, life, fits in (
        ("life", design.life, assessment.life_fits),
        ("running", design.running, assessment.running_fits),
    ):
        if life and (fit := fits.get(design.name)):
            estimates, log_likelihood = fit.estimate
            entries[key] = {"law": life.life_model.name, **estimates, "log_likelihood": log_likelihood}
            intervals = dict(fit.parameters)
            for name, use in life.life_model.varied.items():
                if use.is_inverse:
                    # The model states the reciprocal of this parameter, so that is given too.
                    intervals[life.life_model.written_key(name)] = updates.values[use.name].after.of(1 / use)
            parameters |= {
                (f"{key}_{name}" if name in parameters else name): interval for name, interval in intervals.items()
            }
    if unrecorded := assessment.model.unrecorded_lives.get(design.name):
        life_model = unrecorded.life_model
        entries["life"] = {"law": life_model.name, **dict.fromkeys((*life_model.fitted, "log_likelihood"))}
    for comparison in assessment.life_comparisons:
        if comparison.step.design == design.name:
            entries[comparison.key]["alternatives"] = {
                name: {"log_likelihood": score.log_likelihood, "aic": score.aic}
                for name, score in comparison.scores.items()
            }
    if "running" in entries and not design.life:
        entries["life"] = entries["running"]
    if design.distribution:
        for key, use in design.distribution.life_model.varied.items():
            # The key is one of the two names below, and the other name gets the complement.
            posterior = updates.values[use.name].after.of(use)
            parameters["reliability"] = parameters["unreliability"] = posterior.complement()
            parameters[key] = posterior
    if update := updates.designs.get(design.name):
        parameters |= {"reliability": update.after.complement(), "unreliability": update.after}
    if share := design.cause_value:
        parameters["common_cause"] = updates.values[share.name].after.of(share)
    if parameters:
        entries["parameters"] = {name: _interval(interval) for name, interval in parameters.items()}
    return entries


def _named_values(assessment: Assessment) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield the name and the posterior interval of each `let` that is a distribution or a number."""
    for name, let in assessment.model.lets.items():
        if let.uncertain:
            yield name, _interval(assessment.updates.values[let.uncertain.name].after.of(let.uncertain))
        elif let.number is not None:
            yield name, dict.fromkeys(("median", "low", "high"), let.number)


def _interval(interval: Interval) -> dict[str, float]:
    return {"median": interval.median, "low": interval.low, "high": interval.high}


def _importance(importance: Importance) -> dict[str, float | None]:
    return {
        "birnbaum": importance.birnbaum,
        "criticality": importance.criticality,
        "variance_share": importance.variance_share,
        "achievement_worth": importance.achievement_worth,
        "reduction_worth": importance.reduction_worth,
    }


def _requirement(assessed: AssessedRequirement) -> dict[str, Any]:
    """Return the entry of a requirement, whose `value` and `achieved` are risks, shelf lives or reliabilities."""
    requirement, achieved, prior_free = assessed.requirement, assessed.achieved, assessed.prior_free
    by_prior = {prior: judgement.probability for prior, judgement in assessed.by_prior.items()}
    refutation, own = assessed.refutation, assessed.own_tests
    entry: dict[str, Any] = {
        "target": requirement.target,
        "verdict": assessed.verdict,
        "caveats": assessed.caveats.codes,
        "waived": assessed.caveats.waived,
        "probability": assessed.judgement.probability if assessed.judgement else None,
        "sensitivity": by_prior if by_prior and requirement.target == assessed.node else None,
        "prior_free": prior_free.figures.lower.value if prior_free and prior_free.figures else None,
        "title": requirement.title,
        "refuted": assessed.refuted,
        "responsible": refutation.parts if refutation else [],
        "met_up_to": refutation.met_up_to.value if refutation and refutation.met_up_to else None,
        "own_tests": {"trials": own.trials, "failures": own.failures, "lower": own.lower.value} if own else None,
        **_reason(assessed.step.undetermined),
    }
    if requirement.stored_at:
        entry["stored_at"] = requirement.stored_at
    if isinstance(achieved, LotRisk):
        return entry | {"value": achieved.limit, "achieved": achieved.risk}
    if isinstance(achieved, StorageLife) or requirement.reliability is None:
        return entry | {
            "value": requirement.value,
            "achieved": achieved.value if isinstance(achieved, StorageLife) else None,
        }
    reached = achieved and (achieved.mean if requirement.basis == "mean" else achieved.lower)
    return entry | {
        "value": requirement.reliability.value,
        "achieved": reached.value if reached else None,
        "confidence": requirement.confidence.value,
        "at": requirement.at,
        "basis": requirement.basis,
    }


def _assumptions(assessment: Assessment, assessed: AssessedRequirement) -> dict[str, Any]:
    """Return the entry `assumptions` of a requirement, or nothing if break-even values were not computed."""
    if assessment.break_evens is None:
        return {}
    return {"assumptions": break_even_entries(assessment, assessed)}


def break_even_entries(assessment: Assessment, assessed: AssessedRequirement) -> dict[str, dict[str, BreakEvenResult]]:
    """Return the break-even values of one requirement, by the owner and the name of each constant or choice."""
    span = assessed.requirement.span
    entries: dict[str, dict[str, BreakEvenResult]] = {}
    for each in (assessment.break_evens or {}).get(span, ()):
        entry = BreakEvenResult(stated=float(each.stated), break_even=each.break_even, fragile=each.fragile)
        entries.setdefault(each.owner, {})[each.name] = entry
    for choice in assessment.model_choices.get(span, ()):
        entry = BreakEvenResult(stated=choice.stated, break_even=choice.break_even, fragile=choice.fragile)
        entries.setdefault(choice.owner, {})[choice.name] = entry
        # As in a node's entries, a running distribution is also given as `life` if there is no other.
        if choice.name == "running" and not assessment.model.designs[choice.owner].life:
            entries[choice.owner]["life"] = entry
    return entries


def plain(value: Any) -> Any:
    """Convert a nested value to Python's built-in JSON types, with None for each number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    # Only NumPy arrays and scalars remain.
    return plain(value.tolist())


def dumps(results: Mapping[str, Any] | list[dict[str, Any]]) -> str:
    """Return results as indented JSON text. The text is ASCII, so that it works in any terminal and any encoding."""
    return json.dumps(results, indent=2, allow_nan=False) + "\n"
