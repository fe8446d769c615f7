"""Divides the risk of a required node among its parts.

The *share* of some parts is the fraction of the node's probability of failure that would be removed if they were all
perfect (their Fussell–Vesely importance). It is evaluated at the posterior means, in the condition of the requirement.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from relspec.assessment.context import Context
from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.model.undetermined import undetermined
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Scenario
from relspec.quantities.conditions import Condition


class RiskShares:
    """The shares of the parts in the risk of one node. Nothing is sampled until a share is asked for."""

    def __init__(self, context: Context, node: str, condition: Condition, scenario: Scenario | None = None) -> None:
        """Prepare the shares in a condition, under the prior of `scenario`, or else under the model's."""
        self._context, self._condition, self._scenario = context, condition, scenario
        self._joint = context.engine.joint
        self._reference = self._joint.references[node]
        # An undetermined node has no shares.
        self.exist = not undetermined(context.model, node, condition)

    @cached_property
    def _means(self) -> Floats:
        """The posterior means of the designs, as an array [design, working or failing]."""
        assert self.exist
        engine, joint, condition = self._context.engine, self._joint, self._condition
        scenario, of_nodes = self._scenario, engine.plan.nodes.scenario
        prior = scenario.prior if scenario else of_nodes.prior
        ages = bool(joint.links_under(self._reference))
        if Scenario(prior, condition if ages else of_nodes.condition) == of_nodes:
            return self._context.solution.nodes.means_of(joint.circuit.inputs)
        posterior = Posterior(joint, prior, engine.plan.likelihood, condition.stored_at)
        return engine.design_means(self._reference, condition.age, posterior)

    def _failing(self, means: Floats) -> float:
        return float(evaluate(self._joint.circuit, means)[negated(self._reference)])

    def of(self, designs: Iterable[str]) -> float:
        """Return the share of some designs together, from 0 to 1. It is 0 if the node cannot fail."""
        perfected, failing = self._means.copy(), self._failing(self._means)
        perfected[[self._joint.index[design] for design in designs]] = 1.0, 0.0
        # Under a `not` gate, a perfect part can add to the risk.
        return max(1 - self._failing(perfected) / failing, 0.0) if failing else 0.0

    def most_critical(self) -> str | None:
        """Return the design with the greatest criticality, or None if the node cannot fail or is undetermined."""
        return self._context.engine.weakest(self._reference, self._means) if self.exist else None
