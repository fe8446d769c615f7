"""Measurements against closed forms, and against brute force over the mean and the sd."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from support import analysis, codes, refusal, run

from relspec.methods.margin_posterior import Limit, all_within, margin_posterior
from relspec.methods.populations import Sample
from relspec.quantities import Probability


def drawn(count, mean, sd, seed=0, draws=1_000_000):
    random = np.random.default_rng(seed)
    sigma = sd * np.sqrt((count - 1) / random.chisquare(count - 1, draws))
    return mean + sigma * random.standard_normal(draws) / np.sqrt(count), sigma


def within(count, mean, sd, lower=-np.inf, upper=np.inf, seed=0):
    mu, sigma = drawn(count, mean, sd, seed)
    return ndtr((upper - mu) / sigma) - ndtr((lower - mu) / sigma)


def agrees(node, reliability, weights=None, tolerance=0.02):
    weights = np.ones(len(reliability)) if weights is None else weights
    order = np.argsort(reliability)
    lower = reliability[order][np.searchsorted(np.cumsum(weights[order]), 0.1 * weights.sum())]
    assert node["unreliability"] == pytest.approx(np.average(1 - reliability, weights=weights), rel=tolerance)
    assert 1 - node["lower"] == pytest.approx(1 - lower, rel=tolerance)


def student_tail(count, k):
    return stats.t.sf(k / np.sqrt(1 + 1 / count), count - 1)


@settings(max_examples=30)
@given(st.integers(2, 5000), st.floats(-3, 8))
def test_the_table_of_quantiles_has_the_student_mean(count, k):
    table = margin_posterior(Sample(count, k, 1.0), [Limit(1, Sample(None, 0.0, 0.0))])
    assert table.probabilities()[1] @ table.weights(0, 0) == pytest.approx(student_tail(count, k), rel=0.003)


@pytest.mark.parametrize(
    "samples", [[(30, 6), (30, 6)], [(100, 5), (100, 5), (60, 5.5)], [(3, 1), (None, 2)], [(5, -1), (9, 0)]]
)
def test_several_measurements_of_one_part_far_in_the_tail(samples):
    whole = all_within(
        [margin_posterior(Sample(count, k, 1.0), [Limit(1, Sample(None, 0.0, 0.0))]) for count, k in samples]
    )
    each = [within(count, k, 1, 0, seed=seed) if count else ndtr(k) for seed, (count, k) in enumerate(samples)]
    failing = 1 - math.prod(each)
    for confidence in (0.1, 0.5, 0.95, 0.99):
        assert np.mean(failing < whole.lower(Probability(confidence, 1 - confidence)).complement) == pytest.approx(
            confidence, abs=0.0015
        )
    assert whole.probabilities()[1] @ whole.weights(0, 0) == pytest.approx(whole.mean.complement, rel=0.003)


@pytest.mark.parametrize(("count", "reliability"), [(2, 0.9), (5, 0.99), (30, 0.99999), (400, 0.9999999)])
def test_the_bound_at_the_tolerance_factor_is_the_reliability(count, reliability):
    k = float(stats.nct.ppf(0.9, count - 1, stats.norm.ppf(reliability) * count**0.5) / count**0.5)
    results = run(
        "component a\nmeasurement m for a "
        f"{{ count = {count}, mean = 0, sd = 1, upper = {k}, reliability = {reliability} }}"
    )
    assert 1 - results["nodes"]["a"]["lower"] == pytest.approx(1 - reliability, rel=1e-6)
    assert results["nodes"]["a"]["unreliability"] == pytest.approx(student_tail(count, k), rel=1e-9)
    assert results["analyses"]["m"]["k_needed"] == pytest.approx(k, rel=1e-8)


def test_two_limits_two_measurements_and_a_load():
    nodes = run("""
        component a, b, c
        measurement m for a { count = 12, mean = 0, sd = 1, lower = -3, upper = 2.5 }
        measurement first for b { count = 15, mean = 0, sd = 1, lower = -3 }
        measurement second for b { count = 25, mean = 0, sd = 1, upper = 2.7 }
        measurement load for c { count = 14, mean = 5, sd = 1.5 }
        measurement strength for c { count = 20, mean = 10, sd = 1, lower = load }
        system pair = parallel(2 * a)
    """)["nodes"]
    agrees(nodes["a"], a := within(12, 0, 1, -3, 2.5))
    agrees(nodes["pair"], 1 - (1 - a) ** 2)
    agrees(nodes["b"], within(15, 0, 1, -3) * within(25, 0, 1, upper=2.7, seed=1))
    (load, of_load), (strength, of_strength) = drawn(14, 5, 1.5), drawn(20, 10, 1, 1)
    agrees(nodes["c"], ndtr((strength - load) / np.hypot(of_load, of_strength)))


@pytest.mark.parametrize("seed", [1, 2])
def test_tests_at_every_level_and_age_update_a_part_that_is_measured_and_ages(seed):
    nodes = run(
        """
        model { stored_at = 20 °C, at = 4 years }
        component a { life = exponential, acceleration = q10(2) }
        component b
        component c { prior = beta(30, 1) }
        system s = series(a, parallel(b, c))
        measurement m for a { count = 10, mean = 2.2, sd = 1, lower = 0 }
        measurement n for b { count = 8, mean = 1, sd = 1, lower = 0 }
        measurement o for c { count = 20, mean = 1.5, sd = 1, lower = 0 }
        test b { trials = 9, failures = 2 }
        test s { trials = 20, failures = 1 }
        test s { trials = 15, failures = 3, age = 2 years, stored_at = 30 °C }
        test a { trials = 6, failures = 1, age = 1 year }
        """,
        seed=seed,
    )["nodes"]
    random = np.random.default_rng(5)
    a, b, at_anchor = within(10, 2.2, 1, 0), within(8, 1, 1, 0, seed=1), random.random(1_000_000)
    pair = 1 - (1 - b) * (1 - within(20, 1.5, 1, 0, seed=2) * random.beta(30, 1, 1_000_000))
    records = (b, 9, 2), (a * pair, 20, 1), (a * at_anchor * pair, 15, 3), (a * at_anchor**0.25, 6, 1)
    weights = np.prod([works ** (n - m) * (1 - works) ** m for works, n, m in records], axis=0)
    agrees(nodes["s"], a * at_anchor * pair, weights)
    agrees(nodes["b"], b, weights)


def twenty(extra=""):
    parts = "".join(
        f"component c{i}\nmeasurement m{i} for c{i} {{ count = {30 + i}, mean = 6, sd = 1, lower = 0 }}\n"
        for i in range(20)
    )
    return parts + f"system s = series({', '.join(f'c{i}' for i in range(20))}{extra})\n"


def test_twenty_parts_near_one_in_a_million_have_an_exact_mean():
    node = run(twenty())["nodes"]["s"]
    assert node["mc_error"] == 0
    assert node["unreliability"] == pytest.approx(1 - np.prod(1 - student_tail(30 + np.arange(20), 6)), rel=1e-8)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_twenty_parts_beside_a_fitted_law_have_their_mean_to_one_percent(seed):
    life_model = (
        "model { at = 1 year }\ncomponent seal { life = exponential }\nexposure seal "
        "{ time = 1e6 years, failures = 0 }\n"
    )
    node = run(life_model + twenty(", seal"), seed=seed)["nodes"]["s"]
    assert node["unreliability"] == pytest.approx(student_tail(30 + np.arange(20), 6).sum() + 1e-6, rel=0.01)


def test_a_redundant_measured_part_keeps_its_tail_in_a_sampled_mean():
    node = run("""
        component a, b
        measurement m for a { count = 12, mean = 3, sd = 1, lower = 0 }
        measurement n for b { count = 30, mean = 5, sd = 1, lower = 0 }
        system s = series(parallel(2 * a), b, parallel(a, b))
        require s >= 0.99 { basis = mean }
    """)["nodes"]["s"]
    a, b = within(12, 3, 1, 0), within(30, 5, 1, 0, seed=1)
    assert node["unreliability"] == pytest.approx(np.mean(1 - (1 - (1 - a) ** 2) * b), rel=0.05)


def test_a_requirement_names_a_measurement_and_its_tail_is_assumed():
    text = "component a\nmeasurement m for a {{ count = 30, mean = 6, sd = 1, lower = 0 }}\nrequire m >= {}"
    far, near, short = (run(text.format(value))["requirements"][0] for value in (0.99999, 0.99, 0.99999999))
    assert (far["verdict"], far["caveats"]) == ("met", ["tail-assumed"])
    assert (near["verdict"], near["caveats"]) == ("met", [])
    assert short["verdict"] == "not met"


def test_failed_firings_contradict_a_wide_margin():
    results = run(
        "component a\nmeasurement m for a { count = 60, mean = 7, sd = 1, lower = 0 }\ntest a "
        "{ trials = 50, failures = 2 }\nrequire a >= 0.9"
    )
    assert "evidence-conflict" in results["requirements"][0]["caveats"]


@pytest.mark.parametrize(
    "keys",
    [
        "data = [1, 2, 4], lower = -90",
        "count = 20, mean = 0, sd = 1, lower = 40",
        "data = [1, 2], lower = 0, upper = 3",
    ],
)
def test_sparse_data_give_figures_and_a_caveat(keys):
    results = run(f"component a\nmeasurement m for a {{ {keys} }}\nrequire a >= 0.5")
    assert all(0 <= results["nodes"]["a"][key] <= 1 for key in ("mean", "sd", "lower"))
    assert "weak-data" in codes(results) and "weak-data" in results["requirements"][0]["caveats"]


@pytest.mark.parametrize("keys", ["data = [1], lower = 0", "data = [2, 2, 2], lower = 0"])
def test_values_without_scatter_are_refused(keys):
    assert refusal(f"component a\nmeasurement m for a {{ {keys} }}").code == "data"


def test_a_demonstration_counts_the_measurements():
    found = analysis(
        "component a\nmeasurement m for a { count = 12, mean = 3, sd = 1, lower = 0 }\ndemonstrate d for a "
        "{ reliability = 0.99 }"
    )
    a = within(12, 3, 1, 0)
    assert np.average(a >= 0.99, weights=a ** found["trials"]) == pytest.approx(0.9, abs=0.002)


def test_a_variables_plan_holds_both_risks_with_the_least_sample():
    plan = analysis(
        "component a { reliability = 0.9 }\naccept p for a "
        "{ method = variables, good_defects = 1%, producer_risk = 5%, defects = 6%, consumer_risk = 10% }"
    )

    def risk(size):
        k = stats.nct.ppf(0.05, size - 1, stats.norm.isf(0.01) * size**0.5)
        return stats.nct.sf(k, size - 1, stats.norm.isf(0.06) * size**0.5), k / size**0.5

    assert risk(plan["sample"])[0] <= 0.1 < risk(plan["sample"] - 1)[0]
    assert (plan["risk"], plan["k"]) == pytest.approx(risk(plan["sample"]))
    assert plan["sample_by_attributes"] > plan["sample"]
