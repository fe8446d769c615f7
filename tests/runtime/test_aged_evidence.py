"""Tests at an age, and what was seen in them, against weighted prior draws over enumerated states.

RELSPEC_RANDOM_MODELS sets the number of random models.
"""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest
from aged_oracle import (
    Case,
    Design,
    Drift,
    Inspection,
    LifeModel,
    Record,
    effective_size,
    quantile_range,
    weighted_mean,
)
from aged_simulation import invented_case, simulated_case
from oracle import Sketch
from pytest import approx
from scipy import stats
from support import analysis, refusal, run

import relspec

MODELS = int(os.environ.get("RELSPEC_RANDOM_MODELS", "40"))
DRAWS, ERRORS = 10_000, 5
PLAN_DRAWS = 50_000
# A sampled plan aims a little above the confidence, so that it is met and not undecided.
PLAN_MARGIN = 4 * (0.9 * 0.1 / PLAN_DRAWS) ** 0.5


def assert_matches_oracle(case, seed=0):
    text = case.text(DRAWS)
    values, weights = case.posterior(seed)
    assert effective_size(weights) > 100, f"the oracle has too few draws to judge\n{text}"
    nodes = run(text)["nodes"]
    for name in case.states:
        reliability = case.reliability(values, name, case.at)
        mean, error = weighted_mean(reliability, weights)
        reach = ERRORS * np.hypot(error, nodes[name]["mc_error"]) + 1e-9
        assert nodes[name]["mean"] == approx(mean, abs=reach), f"mean of {name}\n{text}"
        low, high = quantile_range(reliability, weights, 0.1, DRAWS, ERRORS)
        assert low - 1e-9 <= nodes[name]["lower"] <= high + 1e-9, f"lower bound of {name}\n{text}"
    for name, design in case.designs.items():
        for parameter, (key, level) in itertools.product(
            design.fitted, {"low": 0.05, "median": 0.5, "high": 0.95}.items()
        ):
            low, high = quantile_range(values[name][parameter], weights, level, DRAWS, ERRORS)
            assert low <= nodes[name]["parameters"][parameter][key] <= high, f"{key} {parameter} of {name}\n{text}"


def two_parts(gate, seal, records, inspections=(), at=6):
    """A `spring` that does not age, and a `seal` of this design, in a `pen`."""
    structure = Sketch({"spring": 0, "seal": 0}, assemblies={"pen": (gate, 1, ["spring", "seal"])})
    return Case(structure, {"spring": Design(), "seal": seal}, list(records), list(inspections), at)


@pytest.mark.parametrize("seed", range(MODELS))
@pytest.mark.slow_after(2)
@pytest.mark.usefixtures("either_method")
def test_random_models_match_weighted_prior_draws(seed):
    assert_matches_oracle(simulated_case(seed), seed)


@pytest.mark.parametrize("seed", range(3 * MODELS))
@pytest.mark.slow
def test_exactly_the_impossible_records_are_refused(seed):
    case = invented_case(seed)
    text = case.text(draws=1000)
    if case.is_possible(case.records[0]):
        assert 0 <= run(text)["nodes"][case.sketch.system]["mean"] <= 1, text
    else:
        error = refusal(text)
        assert error.line == len(text.splitlines()), text
        assert error.code != "unknown-key", text


@pytest.mark.parametrize(
    ("gate", "oldest", "anchor"),
    [
        ("series", Record("pen", 1, age=20), 20),
        ("series", Record("pen", 1, 1, age=20), 3),
        ("series", Record("pen", 1, age=20, weight=0.9), 3),
        ("series", Record("pen", 1, 1, age=20, fixed=1), 3),
        ("series", Record("pen", 1, 1, age=20, fixed=1, effectiveness=0.5, worked=["seal"]), 3),
        ("series", Record("pen", 1, 1, age=20, blame={"spring": 1}), 3),
        ("series", Record("pen", 1, 1, age=20, worked=["seal"]), 20),
        ("series", Record("spring", 1, age=20), 3),
        ("parallel", Record("pen", 1, age=20), 3),
        ("parallel", Record("pen", 1, age=20, failed={"spring": None}), 20),
    ],
)
def test_only_proof_of_a_sound_unit_moves_the_anchor(gate, oldest, anchor):
    case = two_parts(gate, Design(None, LifeModel("weibull")), [Record("seal", 3, age=3), oldest])
    assert case.anchor("seal") == anchor
    assert_matches_oracle(case)


def test_an_older_failure_does_not_move_the_anchor_of_delayed():
    case = two_parts(
        "series", Design(None, LifeModel("delayed")), [Record("seal", 3, age=3), Record("pen", 1, 1, age=20)]
    )
    assert case.anchor("seal") == 3
    assert_matches_oracle(case)


@pytest.mark.parametrize(("weight", "met"), [(1, True), (0.99, False)])
def test_nothing_is_met_on_a_law_without_proof_of_a_sound_unit(weight, met):
    text = two_parts("series", Design(None, LifeModel("weibull")), [Record("pen", 8, age=20, weight=weight)]).text(
        DRAWS
    )
    assert (run(text + "require pen >= 0.3")["requirements"][0]["verdict"] == "met") == met


@pytest.mark.parametrize(
    "life_model", [LifeModel("weibull"), LifeModel("weibull", {"shape": 2}), LifeModel("delayed", {"rate": 0.01})]
)
def test_a_fitted_life_without_a_record_above_age_0_gets_a_warning(life_model):
    text = two_parts("series", Design(None, life_model), [Record("pen", 5), Record("spring", 5, age=4)]).text(DRAWS)
    [warning] = [each for each in relspec.loads(text).warnings if "cannot be fitted" in each.message]
    assert warning.code == "no-evidence" and text.splitlines()[warning.line - 1].startswith("component seal")


@pytest.mark.parametrize("p", [None, (8, 1)])
@pytest.mark.parametrize(
    "records",
    [
        [Record("pen", 12, age=12)],
        [Record("pen", 10, 8, age=11, blame={"seal": 6}), Record("seal", 8, 1, age=7)],
    ],
)
@pytest.mark.slow
def test_aged_tests_update_a_drift_that_is_a_life(p, records):
    drift = Drift("force", [(0, 100.9), (1, 98.4), (2, 99.1), (4, 95.6), (5, 96.3), (6, 93.7)], lower=87)
    case = two_parts("series", Design(p, drift), records, at=10)
    untested = replace(case, records=[])
    before, after = (
        weighted_mean(drift.survival(values["seal"], 10), weights)[0]
        for values, weights in (untested.posterior(), case.posterior())
    )
    assert abs(after - before) > 0.05
    assert_matches_oracle(case)


class Prospect:
    """The oracle's view of further trials of a case, which leave its anchors where they are."""

    def __init__(self, case, target, tested_at):
        values, self.weights = case.posterior(effective=30_000)
        self.reaches = case.reliability(values, "pen", case.at) >= target
        self.tried = {node: case.reliability(values, node, tested_at).clip(0, 1) for node in case.states}

    def _chance(self, trials, failures):
        return np.prod(
            [self.tried[n] ** (count - failures) * (1 - self.tried[n]) ** failures for n, count in trials.items()],
            axis=0,
        )

    def confidence(self, trials, failures=0):
        """The least and the most that it can be."""
        share, error = weighted_mean(self.reaches, self.weights * self._chance(trials, failures))
        return share - ERRORS * error, share + ERRORS * error

    def passing(self, trials, failures=0):
        probability = np.prod(
            [stats.binom.cdf(failures, count, 1 - self.tried[n]) for n, count in trials.items()], axis=0
        )
        mean, error = weighted_mean(probability, self.weights)
        return approx(mean, abs=ERRORS * np.hypot(error, (mean * (1 - mean) / PLAN_DRAWS) ** 0.5))


def surveyed(seal):
    """Its anchor is 10 years."""
    records = [Record("spring", 12), Record("pen", 5, 1, age=4), Record("pen", 3, age=10)]
    return two_parts("series", seal, records, [Inspection("seal", 7, 2)] if seal.fitted else [], at=8)


def verdict_after(case, target, records):
    text = replace(case, records=case.records + records).text(PLAN_DRAWS)
    return run(f"{text}require pen >= {target}")["requirements"][0]["verdict"]


SEALS = [
    Design(None, LifeModel("weibull")),
    Design(None, LifeModel("lognormal", {"sigma": 0.8})),
    Design((1, 1), LifeModel("weibull", {"scale": 30, "shape": 2})),
]


@pytest.mark.parametrize(("tested_at", "failures"), [(10, 0), (8, 1), (13, 0)])
@pytest.mark.parametrize("seal", SEALS)
@pytest.mark.slow_after(1)
def test_demonstrate_gives_the_least_number_of_aged_trials(seal, tested_at, failures):
    case, target = surveyed(seal), 0.76
    plan = analysis(
        f"{case.text(PLAN_DRAWS)}demonstrate more for pen "
        f"{{ reliability = {target}, failures = {failures}, tested_at = {tested_at} years }}"
    )
    prospect, trials = Prospect(case, target, tested_at), plan["trials"]
    assert prospect.confidence({"pen": trials}, failures)[1] >= 0.9
    assert prospect.confidence({"pen": trials - 1}, failures)[0] < 0.9 + PLAN_MARGIN
    assert plan["pass_probability"] == prospect.passing({"pen": trials}, failures)
    # Once they are on record, older trials move the anchor and so the prior.
    if tested_at <= 10:
        assert verdict_after(case, target, [Record("pen", trials, failures, tested_at)]) == "met"


@pytest.mark.parametrize("seal", SEALS)
@pytest.mark.slow
def test_campaign_gives_the_cheapest_aged_trials(seal):
    case, target, costs = surveyed(seal), 0.78, {"spring": 1, "seal": 2, "pen": 4}
    prices = ", ".join(f"{node} = {cost}" for node, cost in costs.items())
    plan = analysis(
        f"{case.text(PLAN_DRAWS)}campaign more for pen "
        f"{{ reliability = {target}, tested_at = 9 years, costs = {{ {prices} }} }}"
    )
    prospect, trials = Prospect(case, target, 9), plan["trials"]
    least, most = prospect.confidence(trials)
    assert most >= 0.9
    assert least - PLAN_MARGIN <= plan["probability"] <= most + PLAN_MARGIN
    assert plan["pass_probability"] == prospect.passing(trials)
    assert plan["cost"] == sum(costs[node] * count for node, count in trials.items())
    # A trial of the pen tells as much as one of each part, and costs more.
    budget = int(plan["cost"]) - 1
    for seals in range(budget // 2 + 1):
        assert prospect.confidence({"seal": seals, "spring": budget - 2 * seals})[0] < 0.9 + PLAN_MARGIN
    records = [Record(node, count, age=9) for node, count in trials.items() if count]
    assert verdict_after(case, target, records) == "met"
