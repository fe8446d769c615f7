"""A model's whole plan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from relspec.model.types import Settings
from relspec.plan.joint import Joint
from relspec.plan.posterior import Likelihood
from relspec.plan.questions import Question, Scenario
from relspec.plan.steps import AnalysisStep, ConflictStep, LifeStep, NodesStep, RequirementStep


class Plan(NamedTuple):
    settings: Settings
    megabytes: int
    joint: Joint
    likelihood: Likelihood
    questions: Mapping[Scenario, tuple[Question, ...]]
    nodes: NodesStep
    lives: tuple[LifeStep, ...]
    conflicts: tuple[ConflictStep, ...]
    analyses: Mapping[str, AnalysisStep]
    requirements: tuple[RequirementStep, ...]
