"""Runs the stages from a checked model to its assessment. Importing this loads numba, which `check` must not."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

from relspec.assessment.assessing import assess
from relspec.assessment.context import WhatIf
from relspec.assessment.plot_data import PlotData, compute_plot_data
from relspec.assessment.result import Assessment
from relspec.assessment.verdicts import Verdict, judge_requirements
from relspec.break_evens.choices import find_model_choices
from relspec.break_evens.search import find_break_evens
from relspec.circuit.array_types import Floats
from relspec.circuit.budget import DEFAULT_MEGABYTES
from relspec.compiler.assembling import compile_plan
from relspec.diagnostics import ModelError, Span
from relspec.methods.searching import last_true
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.model.undetermined import undetermined
from relspec.model.variations import DEFAULT_PRIORS_ONLY, DRIFTS_COUNTED, FIXES_COUNTED, Variation, narrowed_to
from relspec.plan.plan import Plan
from relspec.plan.posterior import Posterior
from relspec.plan.sampling_methods import SamplingMethod
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import MET, StorageLife
from relspec.runtime.engine import Engine
from relspec.runtime.sampling.joint_draws import JointDraws
from relspec.runtime.sampling.weighting.resampling import UnevenWeights
from relspec.runtime.solving import later_analyses, solve, with_analysis
from relspec.runtime.workers import Workers

T = TypeVar("T")


class Run:
    """A model's assessment, together with the engine that can make the further draws for plots and for callers."""

    def __init__(self, assessment: Assessment, engine: Engine) -> None:
        self.assessment = assessment
        self._engine = engine
        self._one_at_a_time = threading.Lock()
        self._draws = JointDraws(engine.posterior, engine.settings.draws, engine.workers, engine.sources.may_weight)

    def plot_data(self) -> PlotData:
        """Compute the curves and the draws that a report's charts show."""
        return self._computed(lambda: compute_plot_data(self.assessment, self._engine))

    @cached_property
    def with_break_evens(self) -> Assessment:
        """The assessment, together with the break-even values of its requirements."""
        model, verdicts = self.assessment.model, self.assessment.requirements
        found = self._computed(lambda: find_break_evens(model, self._engine, verdicts))
        verdicts_in = partial(_verdicts_in, model, self._engine)
        choices = self._computed(lambda: find_model_choices(self.assessment, verdicts_in))
        return replace(self.assessment, break_evens=found, model_choices=choices)

    def draws(self, node: str, age: float) -> Floats:
        """Return posterior draws of a node's reliability at an age. The draws of all calls are paired by index."""
        if why := undetermined(self.assessment.model, node, Condition(age)):
            raise why.as_error(f"`{node}` has no draws yet")
        with self._one_at_a_time:
            return self._draws.of_node(node, age)

    def parameter_draws(self, design: str) -> dict[str, Floats]:
        """Return posterior draws of each uncertain parameter of a design, paired by index with those of `draws`."""
        if why := undetermined(self.assessment.model, design, Condition(math.inf)):
            raise why.as_error(f"the parameters of `{design}` have no draws yet")
        with self._one_at_a_time:
            return self._draws.of_parameters(design)

    def _computed(self, work: Callable[[], T]) -> T:
        """Do further work with the engine, and repeat it with Markov chains if its weights prove too uneven."""
        with self._one_at_a_time:
            with suppress(UnevenWeights), self._engine.workers:
                return work()
            self._engine.sources.may_weight = False
            with self._engine.workers:
                return work()


def plan_model(model: Model, memory: int | None = None) -> Plan:
    """Compile a model, with `memory` megabytes for decision diagrams."""
    return compile_plan(model, memory or DEFAULT_MEGABYTES)


def sampling_methods(plan: Plan) -> list[SamplingMethod]:
    """Return the method that a run would choose for each cluster, or nothing if a run would refuse the model."""
    if not Posterior(plan.joint, plan.settings.prior, plan.likelihood).clusters.labels:
        return []
    with suppress(ModelError, UnevenWeights), Workers(plan.settings.seed, None) as workers:
        return Engine(plan, workers).sampling_methods()
    return []


def run_model(
    model: Model,
    seed: int | None = None,
    threads: int | None = None,
    memory: int | None = None,
    so_far: Callable[[Assessment], None] | None = None,
) -> Run:
    """Compile, solve and assess a model. Before each slow analysis, `so_far` is given what is known by then."""
    plan, seed = plan_model(model, memory), model.settings.seed if seed is None else seed
    with suppress(UnevenWeights), Workers(seed, threads) as workers:
        return _run(model, Engine(plan, workers), so_far)
    with Workers(seed, threads) as workers:
        return _run(model, Engine(plan, workers, may_weight=False), so_far)


def _run(model: Model, engine: Engine, so_far: Callable[[Assessment], None] | None) -> Run:
    solution = solve(engine)
    met = [verdict for verdict in judge_requirements(solution, engine) if verdict.verdict == MET]
    what_if = WhatIf(
        fixes=_lost_by(FIXES_COUNTED, model, met, engine),
        own_priors=_lost_by(DEFAULT_PRIORS_ONLY, model, met, engine),
        uncounted_drifts=_lost_by(DRIFTS_COUNTED, model, met, engine),
        last_prior_free_age=partial(_last_prior_free_age, model, engine),
        lost_by=lambda variation: _lost_by(variation, model, met, engine),
    )
    for name in later_analyses(engine.plan):
        if so_far:
            so_far(assess(model, engine, solution, what_if))
        solution = with_analysis(solution, name, engine)
    return Run(assess(model, engine, solution, what_if), engine)


def _last_prior_free_age(model: Model, engine: Engine, verdict: Verdict) -> StorageLife | None:
    """Return the age up to which a prior-free bound meets a requirement. Each age needs its own compiled counts."""
    required_age, resolution = verdict.requirement.age, 0.004

    def is_met(age: float) -> bool:
        requirement = verdict.requirement._replace(target=verdict.node, basis="prior_free", at=age)
        plan = compile_plan(narrowed_to(model, [requirement]), engine.plan.megabytes, verdicts_only=True)
        varied_engine = Engine(plan, engine.workers)
        return judge_requirements(solve(varied_engine), varied_engine)[0].verdict == MET

    with suppress(ModelError):
        if is_met(youngest := 1e-4 * required_age):
            age = last_true(is_met, youngest, required_age, resolution)
            # The bound falls in steps, just after the age of each record.
            steps = [each.age for each in model.records if age <= each.age <= age * (1 + 2 * resolution)]
            return StorageLife(min(steps)) if steps and is_met(min(steps)) else StorageLife(age, resolution * age)
    return None


def _lost_by(variation: Variation, model: Model, met: list[Verdict], engine: Engine) -> frozenset[Span]:
    """Return the spans of the met requirements that, in a variation of the model, are not met or are contradicted."""
    affected = [each.requirement for each in met if variation.can_affect(model, each.requirement)]
    if not affected:
        return frozenset()
    try:
        verdicts = _verdicts_in(model, engine, variation, affected)
    except ModelError:
        # The varied model cannot even account for its records.
        return frozenset(requirement.span for requirement in affected)
    not_met = {each.requirement.span for each in verdicts if each.verdict != MET}
    contradicted = {each.requirement.span for each in verdicts if each.contradiction}
    contradicted_already = {each.requirement.span for each in met if each.contradiction}
    return frozenset(not_met | (contradicted - contradicted_already))


def _verdicts_in(
    model: Model, engine: Engine, variation: Variation, requirements: Sequence[Requirement]
) -> tuple[Verdict, ...]:
    """Return the verdicts on some requirements in a variation of the model. Raise `ModelError` if that is refused."""
    # A clear verdict needs few draws, and a close one gets more by itself.
    settings = model.settings._replace(draws=max(model.settings.draws // 4, min(model.settings.draws, 10_000)))
    varied = replace(variation.of(narrowed_to(model, requirements)), settings=settings)
    varied_engine = engine.of_variation(compile_plan(varied, engine.plan.megabytes, verdicts_only=True))
    return judge_requirements(solve(varied_engine), varied_engine)
