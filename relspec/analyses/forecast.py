"""`forecast`: the failures in further missions, a binomial mixed over the posterior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relspec.analyses.presentation import Chart, Columns, Table
from relspec.analyses.steps import Description, Outcome
from relspec.circuit.operations import Floats
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Bound
from relspec.methods.counts import beta_binomial, mixed_binomial
from relspec.model.types import Analysis
from relspec.quantities import Chance, digits
from relspec.runtime.engine import Engine
from relspec.runtime.workers import CHAINS


@dataclass(frozen=True)
class ForecastStep:
    analysis: Analysis
    view: View
    bound: Bound
    known: bool
    beta: tuple[float, float] | None

    def describe(self) -> Description:
        reason = "a binomial" if self.known else "a beta-binomial" if self.beta else "a binomial mixed over the draws"
        return Description(f"the posterior of `{self.analysis.target}`", self.known or bool(self.beta), reason)

    def run(self, engine: Engine) -> Outcome:
        missions, figures = self.analysis.options["missions"], engine.answers(self.view).figures[self.bound]
        error = 0.0
        if self.beta:
            distribution = beta_binomial(missions, *self.beta)
        elif self.known:
            distribution = mixed_binomial(missions, np.array(figures.mean)[:, None])
        else:
            draws = engine.sampler([self.bound.reference], [self.view.age]).collect(engine.settings.draws)[0]
            distribution = mixed_binomial(missions, draws)
            error = float((draws[0] ** missions).reshape(CHAINS, -1).mean(axis=1).std() / (CHAINS - 1) ** 0.5)
        expected = missions * figures.mean.complement
        clean = Chance(float(distribution[0]), float(distribution[1:].sum()))
        values = {"no_failure": clean.value, "expected_failures": expected, "distribution": distribution.tolist()}
        conclusion = (
            f"The chance that `{self.analysis.target}` has no failure in {digits.counted(missions, 'mission')} is "
            f"{digits.reliability(clean, error)}; "
            f"{digits.number(expected, missions * figures.mc_error, 3)} failures are expected."
        )
        first, last = np.minimum(np.searchsorted(np.cumsum(distribution), [0.001, 0.999]), missions)
        shown = np.arange(first, max(last, min(missions, 2)) + 1)
        return Outcome(
            {"missions": missions, **values, "mc_error": error},
            conclusion,
            [_table(distribution, shown, error)],
            lambda _: [self._chart(distribution, shown)],
            errors={"no_failure": error, "expected_failures": missions * figures.mc_error},
        )

    def _chart(self, distribution: Floats, shown: np.ndarray) -> Chart:
        shown = shown[:: -(-len(shown) // 150)]
        caption = f"Failures of `{self.analysis.target}` in {digits.counted(len(distribution) - 1, 'mission')}"
        return Chart(caption, "Failures", "Probability", [Columns(shown, distribution[shown])], whole_x=True)


def _table(distribution: Floats, shown: np.ndarray, error: float) -> Table:
    at_most = np.minimum(np.cumsum(distribution), 1)
    rows = [
        (f"{count:,}", digits.percent(distribution[count], error), digits.percent(at_most[count], error))
        for count in map(int, shown[:: -(-len(shown) // 8)])
    ]
    return Table("The chance of each number of failures", ("Failures", "Exactly", "At most"), rows)


def compile_step(analysis: Analysis, planner: Planner) -> ForecastStep:
    view = planner.view(analysis.options["at"])
    bound = Bound(planner.reference(analysis.target), planner.model.settings.confidence)
    planner.ask(view, [bound])
    known = not planner.exactness(view).uncertain[bound.reference >> 1]
    return ForecastStep(analysis, view, bound, known, planner.posterior(view).plain_beta(bound.reference))
