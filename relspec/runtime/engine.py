"""The engine, which gives each step of a plan its posterior, its samplers and the results computed so far.

A scenario is a default prior together with a condition, that is, an age and a storage temperature. A reference is an
integer that identifies a node's event in the model's circuit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import derivatives, evaluate
from relspec.circuit.references import input_reference
from relspec.plan.plan import Plan
from relspec.plan.posterior import Likelihood, Posterior
from relspec.plan.prior_free import NoPriorFreeBound, PriorFreeBound, PriorFreePlan
from relspec.plan.questions import Bound, Claim, Question, Scenario
from relspec.plan.sampling_methods import SamplingMethod
from relspec.plan.steps import AgeLimits
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import Judgement
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.quantities.times import WHOLE_USE, RunTime
from relspec.runtime.life.own_records import with_widened_priors
from relspec.runtime.measurements import Measurements
from relspec.runtime.posterior.answering import answer, answer_at_ages
from relspec.runtime.posterior.answers import Answers
from relspec.runtime.posterior.trusted_means import verify_sampled_means
from relspec.runtime.prior_free import PriorFree
from relspec.runtime.regressions import Regressions
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.event_probabilities import Events
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.sampling.weighting.stages import stage_count
from relspec.runtime.workers import Workers

# This many draws are enough to rank the parts by their criticality.
_RANKING_DRAWS = 10_000


class Expiry(NamedTuple):
    """The end of a shelf life, with the name of the `drift` analysis that sets it."""

    shelf_life: float
    drift: str


class Engine:
    """The shared state of one run of a plan.

    An engine interprets all ages at one storage temperature, and `at` returns an engine for another. Answers and prior-
    free bounds are computed when they are first needed, and then cached.
    """

    def __init__(
        self,
        plan: Plan,
        workers: Workers,
        may_weight: bool = True,
        earlier: Engine | None = None,
        is_rough: bool = False,
    ) -> None:
        """Prepare a run. Without `may_weight`, every cluster is sampled by Markov chains. See `of_variation`."""
        self.plan = plan
        self.settings = plan.settings
        self.workers = workers
        self.regressions: Regressions = Regressions(plan, earlier.regressions if earlier else None)
        self.measurements: Measurements = Measurements(plan, earlier.measurements if earlier else None, is_rough)
        # Some life distributions in the plan are incomplete until the measurements and regressions have been fitted.
        self.joint = self.regressions.supplied_to(self.measurements.supplied_to(plan.joint))
        self.joint = with_widened_priors(self.joint, (*plan.lives, *plan.runs))
        self.posterior = Posterior(self.joint, self.settings.prior, plan.likelihood)
        self.sources = DrawSources(self.posterior, workers, may_weight)
        self._posteriors = {(self.settings.prior, SERVICE_TEMPERATURE): self.posterior}
        self._answers: dict[Scenario, Answers] = {}
        self._prior_free: dict[tuple[str, Condition, Probability], PriorFreeBound] = {}

    @property
    def stored_at(self) -> float:
        """The storage temperature at which this engine interprets ages."""
        return self.posterior.stored_at

    def of_variation(self, plan: Plan, is_rough: bool = False) -> Engine:
        """Return an engine for the plan of a changed copy of this model. It reuses the fits that have not changed.

        With `is_rough`, the margins that have changed are computed to about two digits.
        """
        return Engine(plan, self.workers, self.sources.may_weight, earlier=self, is_rough=is_rough)

    def at(self, stored_at: float) -> Engine:
        """Return an engine that interprets ages at another storage temperature, and shares this one's caches."""
        engine = copy(self)
        engine.posterior = self._posterior_for(self.settings.prior, stored_at)
        return engine

    def _posterior_for(self, prior: str, stored_at: float) -> Posterior:
        """Return the one shared posterior for a default prior and a temperature."""
        posterior = Posterior(self.joint, prior, self.plan.likelihood, stored_at)
        return self._posteriors.setdefault((prior, stored_at), posterior)

    def posterior_in(self, scenario: Scenario) -> Posterior:
        """Return the posterior under the prior of a scenario, at its temperature."""
        return self._posterior_for(scenario.prior, scenario.condition.stored_at)

    def given(self, likelihood: Likelihood) -> Posterior:
        """Return the posterior that another likelihood would give, with the same prior and temperature."""
        return Posterior(self.joint, self.settings.prior, likelihood, self.stored_at)

    def answers(self, scenario: Scenario) -> Answers:
        """Return the answers to all the questions that the plan asks in a scenario.

        The scenarios that differ from it only in age are answered at the same time, from the same draws.
        """
        if scenario not in self._answers:
            at_every_age = {
                other: questions
                for other, questions in self.plan.questions.items()
                if Scenario(other.prior, other.condition.at_age(scenario.condition.age)) == scenario
            }
            self._answers |= self._compute_answers(at_every_age)
        return self._answers[scenario]

    def judgement(self, scenario: Scenario, claim: Claim) -> Judgement:
        """Return the posterior's judgement of a claim in a scenario.

        The claim need not be in the plan, because some claims matter only after certain results. The judgement of such
        a claim is not cached.
        """
        is_planned = claim in self.plan.questions.get(scenario, ())
        answers = self.answers(scenario) if is_planned else self._compute_answers({scenario: [claim]})[scenario]
        return answers.judgements[claim]

    def _compute_answers(self, questions: Mapping[Scenario, Sequence[Question]]) -> dict[Scenario, Answers]:
        """Answer questions in scenarios that differ only in age, and verify the sampled means of leading nodes."""
        prior, condition = next(iter(questions))
        posterior, draws = self._posterior_for(prior, condition.stored_at), self.settings.draws
        by_age = {scenario.condition.age: asked for scenario, asked in questions.items()}
        answers = answer_at_ages(posterior, by_age, draws, self.sources)
        for scenario in questions:
            age, leading = scenario.condition.age, self.plan.leading.get(scenario, ())
            verify_sampled_means(answers[age], leading, posterior, age, draws, self.sources)
        return {scenario: answers[scenario.condition.age] for scenario in questions}

    def prior_free(
        self, node: str, condition: Condition, confidence: Probability
    ) -> PriorFreeBound | NoPriorFreeBound | None:
        """Return a node's prior-free bound, or the reason why it has none. Return None if the plan did not ask."""
        plan = self.plan.prior_free.get((node, condition))
        if not isinstance(plan, PriorFreePlan):
            return plan
        key = node, condition, confidence
        if key not in self._prior_free:
            self._prior_free[key] = PriorFree(plan, self.joint, confidence).bound()
        return self._prior_free[key]

    def sampler(
        self,
        references: Sequence[int],
        ages: Sequence[float],
        posterior: Posterior | None = None,
        stream: int = 0,
        run_time: RunTime = WHOLE_USE,
    ) -> Sampler:
        """Return a sampler of some nodes at some ages, by default from the engine's own posterior.

        `stream` selects the random numbers, and `run_time` is the time for which the units must run.
        """
        posterior = posterior or self.posterior
        return Sampler(posterior, [Events(references, ages, posterior.stored_at, run_time)], self.sources, stream)

    def sampling_methods(self) -> list[SamplingMethod]:
        """Return the method for each cluster, under each prior that the plan uses. No Markov chain is run for this."""
        methods = []
        for prior in dict.fromkeys([self.settings.prior, *(scenario.prior for scenario in self.plan.questions)]):
            posterior = self._posterior_for(prior, self.stored_at)
            for label, stage in self.sources.stages(posterior, posterior.clusters.labels).items():
                weighting = (stage_count(stage), stage.proposals_per_draw) if stage else (0, 1.0)
                methods.append(SamplingMethod(prior, label, *weighting))
        return methods

    def design_means(self, reference: int, age: float, posterior: Posterior | None = None) -> Floats:
        """Return rough posterior means of the designs in a node at an age.

        The array has a row (probability of working, probability of failing) for every design in the model. The means
        are accurate to about one percent. Designs outside the node are given as perfect.
        """
        inputs = self.joint.circuit.inputs_under([reference]).tolist()
        bounds = [Bound(input_reference(index), self.settings.confidence) for index in inputs]
        answers = answer(posterior or self.posterior, age, bounds, _RANKING_DRAWS, self.sources)
        means = np.tile([1.0, 0.0], (len(self.joint.known), 1))
        means[inputs] = np.array([answers.figures[bound].mean for bound in bounds]).reshape(-1, 2)
        return means

    def weakest(self, reference: int, means: Floats) -> str | None:
        """Return the design with the greatest criticality in a node, or None if no design has a positive one.

        `means` has a row (probability of working, probability of failing) for every design. The criticality is the
        Birnbaum importance of a design times its probability of failing.
        """
        circuit = self.joint.circuit
        criticalities = derivatives(circuit, evaluate(circuit, means), reference) * means[:, 1]
        criticalities[self.joint.is_share] = 0.0
        return circuit.inputs[int(criticalities.argmax())] if criticalities.max() > 0 else None

    def first_expiry(self, age_limits: AgeLimits) -> Expiry | None:
        """Return the drift whose shelf life ends first at the engine's temperature, or None if there is no drift."""
        fits = self.regressions.drifts
        expiries = [Expiry(fits[name].shelf_life_at(self.stored_at), name) for name in age_limits.drifts]
        return min(expiries, default=None)

    def expired(self, age_limits: AgeLimits, age: float) -> Expiry | None:
        """Return the drift whose shelf life ends first if that is before `age`, and otherwise None."""
        expiry = self.first_expiry(age_limits)
        return expiry if expiry and age > expiry.shelf_life * (1 + 1e-12) else None
