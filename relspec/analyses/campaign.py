"""`campaign`: the cheapest mix of part, assembly and system trials."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relspec.analyses.planning import Goal, chance_words, compile_goal
from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome, sentence
from relspec.compiler.plan import Planner
from relspec.diagnostics import listing
from relspec.model.shapes import series_nodes
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.campaigns import cheapest_mix
from relspec.runtime.engine import Engine
from relspec.runtime.prospects import Sampled, Size

# The `work` of sampling for a lone priced node, and for the comparison with trials of the target alone.
_WORK, _SIDE_WORK = 5000, 1000


@dataclass(frozen=True)
class CampaignStep:
    analysis: Analysis
    goal: Goal
    costs: Mapping[str, float]
    # The priced nodes whose failure alone need not fail the target.
    redundant: frozenset[str]

    def describe(self) -> Description:
        reason = "plans are compared by reweighting nearby draws, and the best is confirmed on its own posterior"
        return Description(
            f"the posterior after further trials of {digits.counted(len(self.costs), 'node')}", False, reason
        )

    def run(self, engine: Engine) -> Outcome:
        target, nodes, costs = self.analysis.target, list(self.costs), np.array(list(self.costs.values()))
        prospects, alone = self.goal.prospects(engine, nodes), None
        if self.goal.obstacle(prospects):
            size = None
        elif prospects.met_already:
            size = Size((0,) * len(nodes), prospects.met_already)
        elif len(nodes) == 1:
            size = prospects.least_trials(0, _WORK)
        else:
            alone = self.goal.prospects(engine, [target]).least_trials(0, _SIDE_WORK)
            rivals = [alone._replace(trials=tuple(alone.trials[0] * (n == target) for n in nodes))] if alone else []
            size = cheapest_mix(
                prospects, costs, rivals if target in nodes else [], np.isin(nodes, list(self.redundant))
            )
        if size is None:
            culprit, found = self.goal.out_of_reach(prospects, costs.min() / costs)
            nothing = dict.fromkeys(("trials", "cost", "probability", "pass_probability"))
            return Outcome({**nothing, "limited_by": culprit}, sentence(found), warnings=[found])
        chance = prospects.pass_chances(np.array(size.trials, float), [(1, 0)])[0] if any(size.trials) else Sampled(1.0)
        return self._outcome(engine, size, chance, size if nodes == [target] else alone)

    def _outcome(self, engine: Engine, size: Size, chance: Sampled, alone: Size | None) -> Outcome:
        target, trials = self.analysis.target, dict(zip(self.costs, size.trials, strict=True))
        cost = sum(self.costs[node] * count for node, count in trials.items())
        cost_alone = alone.trials[0] * self.costs[target] if alone and target in self.costs else None
        values: dict[str, Any] = {
            "trials": trials,
            "cost": cost,
            "probability": size.probability.value,
            "pass_probability": chance.value,
            "trials_alone": alone and alone.trials[0],
            "cost_alone": cost_alone,
        }
        if not cost:
            return Outcome(
                values, f"No further trial is needed to show {self.goal.words(engine)}.", errors={"cost": 0.0}
            )
        dearest = max(self.costs[node] for node, count in trials.items() if count)
        bought = listing((f"{count:,} of `{node}`" for node, count in trials.items() if count), quote="", most=6)
        conclusion = f"Further trials, {bought}, would show {self.goal.words(engine)} at a cost of {_money(cost)}"
        if cost_alone and cost_alone > cost:
            conclusion += f", against {_money(cost_alone)} for trials of `{target}` alone"
        rows = [(node, _money(self.costs[node]), f"{n:,}", _money(self.costs[node] * n)) for node, n in trials.items()]
        rows.append(("The campaign", "", f"{sum(size.trials):,}", _money(cost)))
        if alone and len(trials) > 1:
            rows.append(
                (f"Instead, {target} alone", "", f"{alone.trials[0]:,}", _money(cost_alone) if cost_alone else "–")
            )
        return Outcome(
            values,
            f"{conclusion}; all must pass, and the chance of that is {chance_words(chance)}."
            + " Improving the design may be the better course." * (chance.value < 0.15),
            [Table("The cheapest further trials", ("Node", "Cost each", "Trials", "Cost"), rows)],
            warnings=self.goal.doubts(size),
            errors={"cost": self.goal.noise(size) * 2 * cost + 0.2 * dearest * bool(size.probability.error)},
        )


def _money(amount: float) -> str:
    return f"{amount:,.12g}"


def compile_step(analysis: Analysis, planner: Planner) -> CampaignStep:
    in_series = set(series_nodes(planner.model, analysis.target)[0])
    costs = {name.text: cost for name, cost in analysis.options["costs"]}
    return CampaignStep(analysis, compile_goal(analysis, planner), costs, frozenset(costs.keys() - in_series))
