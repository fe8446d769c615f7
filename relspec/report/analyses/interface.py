"""Defines what each kind of analysis must provide for `explain` and for the reports."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.circuit.exactness import Exactness
from relspec.model.undetermined import Undetermined
from relspec.plan.plan import Plan
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Scenario
from relspec.report.presentation import Chart, Table

Step = TypeVar("Step")
Output = TypeVar("Output")


class Description(NamedTuple):
    """A description is what `explain` says about one step of the plan."""

    # The data from which the step is computed.
    inputs: str
    # Whether the result is exact. Otherwise it is sampled. None if there will be no result.
    exact: bool | None
    # How the result is computed, or why it must be sampled.
    reason: str

    @classmethod
    def of_undetermined(cls, why: Undetermined) -> Description:
        """Return the description of a result that depends on an undetermined part."""
        return cls("too few data", None, why.reason)


class PlanPreview:
    """A preview contains a plan, and what is known about its posteriors before anything is fitted or sampled."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        priors = dict.fromkeys(scenario.prior for scenario in plan.questions)
        self._posteriors = {prior: Posterior(plan.joint, prior, plan.likelihood) for prior in priors}
        # This is the posterior under the prior that the model's settings choose.
        self.posterior = self._posteriors[plan.settings.prior]

    def exactness(self, scenario: Scenario) -> Exactness:
        """Return which figures have a closed form in a scenario."""
        return self._posteriors[scenario.prior].exactness(scenario.condition.age)

    def how(self, scenario: Scenario, reference: int) -> tuple[bool, str]:
        """Return whether a node's figures are exact, and the reason. `reference` identifies it in the circuit."""
        exactness = self.exactness(scenario)
        if not exactness.is_uncertain(reference):
            return True, "every part has a stated value"
        if exactness.has_exact_bound(reference):
            return True, "a formula gives the figures of a single uncertain part"
        if exactness.has_exact_deviation(reference):
            return False, (
                "its mean and standard deviation are exact, but no formula gives the confidence bound for "
                "several uncertain parts"
            )
        if exactness.has_exact_mean(reference):
            return False, "its mean is exact, but no formula gives its standard deviation or its confidence bound"
        return False, "its parts cannot be estimated separately, or a life distribution is fitted"


@dataclass(frozen=True)
class Section(Generic[Step, Output]):
    """A section contains the functions that present one kind of analysis, or one of its methods.

    `describe` is called for `explain`, before anything is computed. `tables` and `charts` receive the step's output,
    and return plain data that any output format can draw. By default, there are no tables and no charts.
    """

    describe: Callable[[Step, PlanPreview], Description]
    tables: Callable[[Step, Output, Assessment], Sequence[Table]] = lambda step, output, assessment: ()
    charts: Callable[[Step, Output, Assessment, PlotData], Sequence[Chart]] = lambda step, output, assessment, plots: ()
