"""How often each statistical check fires on simulated programmes, both valid ones and ones that break the model.

The first argument sets the number of programmes. Any others select groups of `warning_scenarios`, such as `drifts`.
"""

import sys
from collections import Counter
from dataclasses import replace
from functools import cached_property
from importlib import import_module

import numpy as np
from scipy import stats
from timing import show
from warning_scenarios import GROUPS

import relspec
from relspec.assessment.context import Context, WhatIf
from relspec.assessment.display_form import display_form
from relspec.assessment.verdicts import judge_requirements
from relspec.pipeline import plan_model, run_model
from relspec.runtime.engine import Engine
from relspec.runtime.linear_algebra import on_one_thread
from relspec.runtime.solving import solve
from relspec.runtime.workers import Workers

DRAWS = 1000
STATISTICAL_CODES = {"tests-differ", "evidence-conflict", "not-normal"}
# A rate misses its limit if a true rate at that limit would give so many false alarms with less than this probability.
SIGNIFICANCE = 0.003


class Programme:
    """One simulated model, which is computed only as far as its checks need."""

    def __init__(self, text, workers):
        model = relspec.loads(text)._checked
        self.model, self.workers = replace(model, settings=model.settings._replace(draws=DRAWS)), workers

    @cached_property
    def engine(self):
        return Engine(plan_model(self.model), self.workers)

    @cached_property
    def context(self):
        solution = solve(self.engine)
        verdicts, form = judge_requirements(solution, self.engine), display_form(self.engine.plan, solution.nodes)
        no_variations = WhatIf(frozenset(), frozenset(), frozenset(), lambda _: None, lambda _: frozenset())
        return Context(self.model, self.engine, solution, verdicts, no_variations, form, analyses={})

    @cached_property
    def codes(self):
        """The codes of all the warnings of a whole run."""
        return {warning.code for warning in run_model(self.model, self.workers.seed, threads=1).assessment.warnings}

    def fires(self, check, subject):
        if check in OTHER_CHECKS:
            return OTHER_CHECKS[check](self)
        warnings = import_module(f"relspec.assessment.checks.{check}").check(self.context)
        return any(not subject or subject in warning.subjects for warning in warnings)


OTHER_CHECKS = {
    "evidence-conflict": lambda programme: "evidence-conflict" in programme.codes,
    "any statistical warning": lambda programme: bool(STATISTICAL_CODES & programme.codes),
    "widened prior": lambda programme: any(link.life_model.is_widened for link in programme.engine.joint.links),
}


def count_warnings(scenario, seeds):
    """Return, for each of the scenario's checks, the number of programmes on which it fired."""
    fired = Counter()
    for seed in seeds:
        with Workers(seed, 1) as workers:
            programme = Programme(scenario.write_model(np.random.default_rng(seed)), workers)
            fired.update(check for check in scenario.checks if programme.fires(check, scenario.subject))
    return fired


def report(scenario, requested):
    count = max(1, round(requested * scenario.share))
    fired = count_warnings(scenario, range(count))
    for check in scenario.checks:
        name, figure = f"{check}: {scenario.name}", f"{fired[check] / count:.1%} of {count:,}"
        if scenario.is_valid:
            is_plausible = stats.binom.sf(fired[check] - 1, count, scenario.limit) > SIGNIFICANCE
            show(name, figure, f"at most {scenario.limit:.0%}", is_plausible)
        else:
            show(name, figure, "over 25%", fired[check] > count / 4)


if __name__ == "__main__":
    with on_one_thread():
        for group in sys.argv[2:] or GROUPS:
            for each in GROUPS[group]:
                report(each, int(sys.argv[1]) if sys.argv[1:] else 500)
