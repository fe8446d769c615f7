"""`demonstrate`: how many trials of one node would show a reliability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from relspec.analyses.planning import Goal, chance_words, compile_goal
from relspec.analyses.presentation import Table
from relspec.analyses.steps import Description, Outcome, sentence, unreachable
from relspec.compiler.plan import Planner
from relspec.methods.counts import classical_size, mean_size
from relspec.model.types import Analysis
from relspec.model.units import unit_counts
from relspec.quantities import digits
from relspec.runtime.engine import Engine
from relspec.runtime.prospects import Prospects, Sampled, Size

_SHOWN_FAILURES = range(4)
# The `work` of sampling for the size that was asked for, and for each of those shown beside it.
_WORK, _SIDE_WORK = 5000, 1000


@dataclass(frozen=True)
class DemonstrateStep:
    analysis: Analysis
    goal: Goal
    elements: int
    exact: bool

    def describe(self) -> Description:
        if self.analysis.options["method"] != "bayes":
            return Description("the target alone; the posterior for the chance of passing", True, "a closed form")
        reason = (
            "its posterior stays in closed form" if self.exact else "each size is tried on the posterior that it gives"
        )
        return Description("the posterior after further trials", self.exact, reason)

    def _size(self, prospects: Prospects, failures: int) -> Size | None:
        options = self.analysis.options
        if options["method"] == "bayes":
            return prospects.least_trials(failures, _WORK if failures == options["failures"] else _SIDE_WORK)
        trials: int | None = mean_size(options["reliability"], failures)
        if options["method"] == "classical":
            trials = classical_size(options["reliability"], options["confidence"], failures)
        return None if trials is None else Size((trials,), Sampled(0.0))

    def run(self, engine: Engine) -> Outcome:
        options, prospects = self.analysis.options, self.goal.prospects(engine, [self.analysis.target])
        method, allowed = options["method"], options["failures"]
        values: dict[str, Any] = {"method": method, "failures": allowed, "trials": None, "pass_probability": None}
        size = None if method == "bayes" and self.goal.obstacle(prospects) else self._size(prospects, allowed)
        if size is None:
            found = unreachable(self.analysis.span, "more than 10^15 trials would be needed", "lower the target")
            if method == "bayes":
                values["limited_by"], found = self.goal.out_of_reach(prospects, np.ones(1))
            return Outcome(values, sentence(found), warnings=[found])
        found_sizes = {
            m: size if m == allowed else self._size(prospects, m) for m in sorted({*_SHOWN_FAILURES, allowed})
        }
        sizes = {m: found.trials[0] for m, found in found_sizes.items() if found}
        chances = dict(zip(sizes, prospects.pass_chances(np.ones(1), [(n, m) for m, n in sizes.items()]), strict=True))
        values |= {"trials": sizes[allowed], "pass_probability": chances[allowed].value}
        values["sizes"] = [{"failures": m, "trials": n, "pass_probability": chances[m].value} for m, n in sizes.items()]
        headings = ("Failures allowed", "Trials", "Chance of passing")
        rows: list[tuple[str, ...]] = [(str(m), f"{n:,}", chance_words(chances[m])) for m, n in sizes.items()]
        if method == "mean":
            each = {m: mean_size(options["reliability"], m, self.elements) for m in sizes}
            values["element_trials"] = each[allowed]
            rows = [(*row, f"{n:,}") for row, n in zip(rows, each.values(), strict=True)]
        if method == "bayes":
            values["probability"] = size.probability.value
        extra = (f"Or, of each of {self.elements:,} elements",) if method == "mean" else ()
        table = Table("The size for each number of failures allowed", headings + extra, rows)
        conclusion = self._conclusion(engine, sizes[allowed], chances[allowed])
        # Sampling error can always tip a whole number by one.
        errors = {"trials": self.goal.noise(size) * sizes[allowed] + 0.2 * bool(size.probability.error)}
        return Outcome(values, conclusion, [table], warnings=self.goal.doubts(size), errors=errors)

    def _conclusion(self, engine: Engine, trials: int, chance: Sampled) -> str:
        options, target = self.analysis.options, self.analysis.target
        shown = {
            "bayes": f"{self.goal.words(engine)}, given the evidence so far",
            "classical": f"`{target}` ≥ {digits.stated(options['reliability'])} with "
            f"{digits.stated_percent(options['confidence'])} confidence, by themselves",
            "mean": f"a mean of {digits.stated(options['reliability'])} by `direct`, which is no confidence bound",
        }[options["method"]]
        if not trials:
            return f"No further trial is needed to show {shown}."
        failures = f"at most {digits.counted(options['failures'], 'failure')}" if options["failures"] else "no failure"
        return (
            f"{digits.counted(trials, 'further trial')} of `{target}` with {failures} would show {shown}; "
            f"the chance of passing is {chance_words(chance)}."
        )


def compile_step(analysis: Analysis, planner: Planner) -> DemonstrateStep:
    goal = compile_goal(analysis, planner)
    alone = planner.posterior(planner.main).plain_beta(goal.claim.reference) is not None
    return DemonstrateStep(analysis, goal, unit_counts(planner.model, analysis.target).total(), alone)
