"""Finds what a verdict depends on, so that a warning about any of that becomes a caveat on it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from relspec.assessment.verdicts import Verdict
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.drift import DriftSpec, drifts_at_or_below
from relspec.model.analyses.with_limits import MarginSpec, measurements_with_loads
from relspec.model.checks.records import AgedUnits
from relspec.model.counted_drifts import drifts_named_as_lives
from relspec.model.model import Model


class PartsConcerned(NamedTuple):
    """The nodes or analyses that a warning on a requirement is about.

    As one of the warning's subjects, this narrows the caveat to those parts. It does not take it to any other verdict.
    """

    names: tuple[str, ...]


def subjects_of(verdict: Verdict, model: Model) -> set[Hashable]:
    """Return the requirement's span, and the names of the nodes and analyses that its verdict depends on."""
    requirement = verdict.requirement
    subjects: set[Hashable] = {requirement.span, requirement.target}
    if analysis := model.analyses.get(requirement.target):
        subjects.update(analysis.supporting_analyses(model))
        if not analysis.depends_on_tests:
            return subjects
    below = model.below(verdict.node)
    subjects.update(below, map(model.pool, below), (spec.name for spec in measurements_of(verdict, model)))
    for design in model.designs_below(verdict.node):
        if life := model.designs[design].life:
            subjects.update(ref.name for ref in life.named.values())
    if requirement.age:
        subjects.update(drifts_behind(model, verdict.node), map(AgedUnits, model.designs_below(verdict.node)))
    return subjects


def measurements_of(verdict: Verdict, model: Model) -> list[MarginSpec]:
    """Return the measurements that a verdict depends on. One that is based on counts alone depends on none."""
    names = [spec.name for spec in model.analyses_of(MarginSpec) if spec.name == verdict.requirement.target]
    analysis = model.analyses.get(verdict.requirement.target)
    if isinstance(analysis, AcceptSpec) and analysis.measurement:
        names = [analysis.measurement.name]
    if verdict.step.claim:
        names = [name for design in model.designs_below(verdict.node) for name in model.designs[design].measurements]
    return measurements_with_loads(model, names)


def drifts_of(verdict: Verdict, model: Model) -> tuple[str, ...]:
    """Return the drifts that a verdict depends on: its own target, or those behind its node."""
    analysis = model.analyses.get(verdict.requirement.target)
    if analysis and not analysis.depends_on_tests:
        return tuple(spec.name for spec in model.analyses_of(DriftSpec) if spec is analysis)
    return drifts_behind(model, verdict.node)


def drifts_behind(model: Model, node: str) -> tuple[str, ...]:
    """Return the drifts at or below a node, and those of other nodes that one of its components names as its `life`."""
    as_lives = drifts_named_as_lives(model, model.designs_below(node))
    return tuple(dict.fromkeys([*drifts_at_or_below(model, node), *sorted(as_lives)]))
