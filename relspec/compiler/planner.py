"""This module defines `Planner`, the shared context in which all the steps of a plan are compiled."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Literal

import networkx as nx

from relspec.circuit.operations import Circuit, CircuitBuilder
from relspec.circuit.references import input_reference, negated
from relspec.compiler.joint_model import compile_joint
from relspec.compiler.likelihood import LikelihoodCompiler
from relspec.compiler.lowering import Lowering, compile_nodes
from relspec.model.analyses.drift import drifts_at_or_below
from relspec.model.evidence.records import Outcome
from relspec.model.model import Model
from relspec.model.types import DEFAULT_PRIORS
from relspec.plan.analyses.test_plan import PlannedTrial
from relspec.plan.censored_intervals import CensoredInterval, of_records
from relspec.plan.joint import JointModel, Observation
from relspec.plan.posterior import LifeCounts, Likelihood
from relspec.plan.questions import Bound, Claim, Question, Scenario
from relspec.plan.steps import AgeLimits
from relspec.quantities.conditions import NEW, Condition


class Planner:
    """The planner gives steps access to the joint model, and collects the questions that they ask of the posterior."""

    def __init__(
        self, model: Model, megabytes: int, verdicts_only: bool = False, like: JointModel | None = None
    ) -> None:
        self.model = model
        self.megabytes = megabytes
        self._verdicts_only = verdicts_only
        # `events` has the reference of the event for each outcome of a test.
        self.joint, self.events = compile_joint(model, megabytes, like)
        # For each node and condition whose prior-free bound is wanted: whether some result needs it.
        self.prior_free: dict[tuple[str, Condition], bool] = {}
        # The inner dictionaries serve as ordered sets: of questions, and of the references of nodes.
        self.questions: dict[Scenario, dict[Question, None]] = {}
        self.precise_means: dict[Scenario, dict[int, None]] = {}
        self._likelihoods = LikelihoodCompiler(self.joint)
        self._prior_matters = any(design.on_default_prior for design in model.designs.values())
        self._inspected = self._inspection_counts()
        self.intervals = self._censored_intervals()
        # The scenario of the model's own settings.
        self.main = self.scenario(Condition(model.settings.at))

    def _inspection_counts(self) -> dict[int, LifeCounts]:
        """Return the counts from inspections at the service temperature, for each link that has any."""
        names = {link: self.joint.circuit.inputs[design] for design, link in self.joint.ageing_link_of.items()}
        inspected = {link: LifeCounts.of_inspections(self.model.inspections_of(name)) for link, name in names.items()}
        return {link: counts for link, counts in inspected.items() if not counts.is_empty}

    def _censored_intervals(self) -> dict[int, tuple[CensoredInterval, ...]]:
        """Return the lifetimes, exposures and inspections at other temperatures, for each link that has any."""
        by_link = {}
        for links, of_running in ((self.joint.ageing_link_of, False), (self.joint.running_link_of, True)):
            for design, link in links.items():
                life_data = self.model.life_data(self.joint.circuit.inputs[design], of_running)
                if intervals := of_records(*life_data):
                    by_link[link] = intervals
        return by_link

    def scenario(self, condition: Condition, prior: str | None = None) -> Scenario:
        """Return the scenario for a condition and a default prior, which is the model's own if `prior` is None.

        A condition or a prior that can make no difference is replaced by a standard one, so that draws are shared.
        """
        settings = self.model.settings
        if not self.joint.ageing_link_of:
            condition = Condition(settings.at)
        elif not condition.age:
            condition = NEW
        return Scenario(prior if prior and self._prior_matters else settings.prior, condition)

    def ask(self, scenario: Scenario, questions: Iterable[Question]) -> None:
        """Add questions to those that the runtime will answer in a scenario."""
        self.questions.setdefault(scenario, {}).update(dict.fromkeys(questions))

    def ask_under_each_prior(self, claim: Claim, condition: Condition) -> dict[str, Scenario]:
        """Ask for a claim under each default prior, and return the scenarios. A plan for verdicts only has none."""
        if self._verdicts_only:
            return {}
        by_prior = {name: self.scenario(condition, name) for name in DEFAULT_PRIORS}
        questions: list[Question] = [claim]
        if claim.by_mean:
            # Only the answer to a `Bound` shows whether the sampled mean is precise enough.
            questions.append(Bound(claim.reference, claim.confidence))
        for scenario in by_prior.values():
            self.ask(scenario, questions)
        return by_prior

    def ask_prior_free(self, node: str, condition: Condition, is_needed: bool) -> None:
        """Ask for a node's prior-free bound. One that is only for comparison is left out if it would take long."""
        if is_needed or not self._verdicts_only:
            self.prior_free[node, condition] = is_needed or self.prior_free.get((node, condition), False)

    def ask_precise_mean(self, scenario: Scenario, node: str) -> None:
        """Ask for a node's mean to be refined by importance sampling if plain sampling is too imprecise."""
        self.precise_means.setdefault(scenario, {})[self.reference(node)] = None

    def reference(self, node: str) -> int:
        """Return the reference of the event that a node works."""
        return self.joint.references[node]

    def bounds(self, nodes: Iterable[str]) -> dict[str, Bound]:
        """Return a `Bound` question for each node, at the model's confidence. This does not ask the questions."""
        return {name: Bound(self.reference(name), self.model.settings.confidence) for name in nodes}

    def ask_shares(self) -> dict[str, Bound]:
        """Ask for the figures of each uncertain common cause, and return the questions by the name of its input."""
        inputs, confidence = self.joint.circuit.inputs, self.model.settings.confidence
        shares = {inputs[index]: Bound(input_reference(index), confidence) for index in self.joint.shares.values()}
        if shares:
            self.ask(self.main, shares.values())
        return shares

    def likelihood(self, observations: Iterable[Observation]) -> Likelihood:
        """Return the likelihood of these observations together with all inspections, lifetimes and exposures."""
        return self._likelihoods.compile(observations, self._inspected, self.intervals)

    def likelihood_of_opinions(self) -> Likelihood:
        """Return the likelihood of the opinions alone, without any evidence."""
        return self._likelihoods.compile(self.joint.opinions, {}, {})

    def planned_trial(self, node: str, condition: Condition) -> PlannedTrial:
        """Return the likelihoods of one further pass and of one further failure of a node in a condition."""
        works = self.reference(node)
        passed, failed = (
            self._likelihoods.compile([Observation(Outcome(node, event == works), event, condition, 1.0)], {}, {})
            for event in (works, negated(works))
        )
        return PlannedTrial(works, passed, failed, condition)

    def age_limits(self, node: str) -> AgeLimits:
        """Return the drifts and the unanchored designs that limit the ages at which a claim about a node is valid."""
        links = self.joint.links_under(self.reference(node))
        unanchored = tuple(design for design, link in links.items() if not link.is_anchored)
        return AgeLimits(drifts_at_or_below(self.model, node), unanchored)

    def structure_over(
        self, target: str, closed: Container[str], copies: Literal["independent", "one_event"]
    ) -> tuple[Circuit, int]:
        """Return a separate circuit for the target, and the reference of the event that the target works.

        The inputs of the circuit are designs and the assemblies in `closed`, which are treated as single units. A
        caller can therefore give those assemblies probabilities of its own. `Lowering` explains `copies`.
        """
        model = self.model
        inside = nx.subgraph_view(model.graph, filter_edge=lambda owner, _: owner not in closed)
        below = nx.dfs_preorder_nodes(inside, target)
        inputs = dict.fromkeys(model.source(name) for name in below if name in closed or model.nodes[name].design)
        builder = CircuitBuilder([*inputs, *(model.designs[name].share_name for name in model.uncertain_causes)])
        reference = compile_nodes(model, Lowering(model, copies, closed), [target], builder, self.megabytes)[target]
        circuit, _, references = builder.finish().subcircuit_for([reference])
        return circuit, int(references[0])
