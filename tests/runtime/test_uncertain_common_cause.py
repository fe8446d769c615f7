"""A common cause that has a distribution, compared with quadrature and with every state of every unit.

All the data are invented.
"""

import numpy as np
import pytest
from oracle import States, sketch, weighted_summary
from pytest import approx
from scipy import stats
from support import codes, refusal, run

import relspec

PAIR = "component pump { %s }\nsystem s = parallel(2 * pump)\n"
KNOWN_PAIR = PAIR % "unreliability = 0.1, common_cause = beta(2, 8)"
GRID = (np.arange(1500) + 0.5) / 1500


def own(q, share):
    return (1 - share) * q / (1 - share * q)


def both_fail(q, share):
    return share * q + (1 - share * q) * own(q, share) ** 2


def one_fails(q, share):
    return (1 - share * q) * 2 * own(q, share) * (1 - own(q, share))


def quantiles(weights, levels=(0.5, 0.05, 0.95)):
    return np.interp(levels, (np.cumsum(weights) - weights / 2) / weights.sum(), GRID)


def interval(entry):
    return [entry["median"], entry["low"], entry["high"]]


def assert_agrees(node, reliability, weights, error_of_reference=0.0):
    mean, sd, lower, _ = weighted_summary(np.ravel(reliability), np.ravel(weights))
    assert node["mean"] == approx(mean, abs=4.5 * np.hypot(node["mc_error"], error_of_reference) + 1e-3 * sd + 1e-12)
    assert node["sd"] == approx(sd, rel=0.05, abs=1e-9)
    assert node["lower"] == approx(lower, abs=0.1 * sd + 1e-9)


@pytest.mark.parametrize(
    ("records", "likelihood"),
    [
        ("test s { trials = 60, failures = 4 }", lambda q, b: both_fail(q, b) ** 4 * (1 - both_fail(q, b)) ** 56),
        ("test s { trials = 3, failures = 3, blame = { pump = 3 } }", lambda q, b: both_fail(q, b) ** 3),
        (
            "test s { trials = 6, parts_failed = [1 * pump] }\ntest s { trials = 50, parts_worked = [pump] }",
            lambda q, b: one_fails(q, b) ** 6 * (1 - one_fails(q, b) - both_fail(q, b)) ** 50,
        ),
    ],
)
def test_records_of_a_pair_update_the_share(records, likelihood, either_method):
    nodes = run(PAIR % "common_cause = beta(2, 8)" + "test pump { trials = 40, failures = 3 }\n" + records)["nodes"]
    q, share = GRID[:, None], GRID[None, :]
    weights = q**3 * (1 - q) ** 37 * stats.beta.pdf(share, 2, 8) * likelihood(q, share)
    assert_agrees(nodes["s"], 1 - both_fail(q, share), weights)
    assert interval(nodes["pump"]["parameters"]["common_cause"]) == approx(quantiles(weights.sum(axis=0)), rel=0.04)


def test_aged_records_update_the_share_and_the_rate(either_method):
    keys = "reliability = 0.99, life = exponential(rate = uniform(0 / year, 0.1 / year)), common_cause = uniform(0, 1)"
    records = "test s { trials = 50, failures = 5, age = 8 years }\ntest s { trials = 80, failures = 1, age = 2 years }"
    nodes = run("model { at = 5 years }\n" + PAIR % keys + records)["nodes"]

    def failing(age):
        return both_fail(1 - 0.99 * np.exp(-0.1 * GRID[:, None] * age), GRID[None, :])

    weights = failing(8) ** 5 * (1 - failing(8)) ** 45 * failing(2) * (1 - failing(2)) ** 79
    assert_agrees(nodes["s"], 1 - failing(5), weights)
    assert interval(nodes["pump"]["parameters"]["common_cause"]) == approx(quantiles(weights.sum(axis=0)), rel=0.06)


def test_a_named_share_is_one_unknown_in_several_designs(either_method):
    results = run(
        "let b = uniform(0, 1)\ncomponent a { unreliability = 0.1, common_cause = b }\n"
        "component c { unreliability = 0.2, common_cause = 2 * b }\nassembly pair = parallel(2 * a)\n"
        "system s = parallel(2 * c)\ntest pair { trials = 200, failures = 7 }"
    )
    weights = both_fail(0.1, GRID) ** 7 * (1 - both_fail(0.1, GRID)) ** 193 * (GRID < 0.5)
    assert interval(results["values"]["b"]) == approx(quantiles(weights), rel=0.03)
    assert interval(results["nodes"]["c"]["parameters"]["common_cause"]) == approx(2 * quantiles(weights), rel=0.03)
    assert_agrees(results["nodes"]["s"], 1 - both_fail(0.2, np.minimum(2 * GRID, 1)), weights)


@pytest.mark.parametrize("seed", range(8))
def test_random_structures_agree_with_weighted_draws(seed, either_method):
    model, random = sketch(seed, most_units=5), np.random.default_rng(seed)
    model.designs = dict.fromkeys(model.designs, "beta(2, 3)")
    states, count = States(model, model.system), 30_000
    text = model.text(dict.fromkeys(model.designs, "prior = beta(4, 2)"))
    failing = {name: random.beta(2, 4, count) for name in model.designs}
    model.designs = {name: random.beta(2, 3, count) for name in model.designs}
    works = states.probability(states.works, failing).clip(0, 1)
    failures = round(8 * (1 - works.mean()))
    node = run(text + f"test {model.system} {{ trials = 8, failures = {failures} }}")["nodes"][model.system]
    weights = works ** (8 - failures) * (1 - works) ** failures
    assert_agrees(node, works, weights, weighted_summary(works, weights)[3])


def test_the_stated_errors_are_those_seen_over_many_seeds(either_method):
    text = PAIR % "common_cause = beta(2, 8)" + "test pump { trials = 40, failures = 3 }\n"
    model = relspec.loads(text + "test s { trials = 200, failures = 5 }\nmodel { draws = 4000 }")
    q, share = GRID[:, None], GRID[None, :]
    failing = both_fail(q, share)
    weights = q**3 * (1 - q) ** 37 * stats.beta.pdf(share, 2, 8) * failing**5 * (1 - failing) ** 195
    mean = 1 - np.average(failing, weights=weights)
    nodes = [model.run(seed=seed).to_dict()["nodes"]["s"] for seed in range(40)]
    by_error = [(node["mean"] - mean) / node["mc_error"] for node in nodes]
    by_draws = [(node["mean"] - mean) / node["sd"] * node["effective_draws"] ** 0.5 for node in nodes]
    # For 40 standard normal scores, the root mean square exceeds 1.36 with probability 0.001.
    assert np.sqrt(np.mean(np.square([by_error, by_draws]), axis=1)).max() < 1.36


@pytest.mark.parametrize("gate", ["parallel", "series"])
def test_exact_moments_and_a_bound_that_assumes_no_direction(gate):
    node = run(KNOWN_PAIR.replace("parallel", gate))["nodes"]["s"]
    works = 1 - both_fail(0.1, GRID) - (one_fails(0.1, GRID) if gate == "series" else 0)
    mean, sd, lower, _ = weighted_summary(works, stats.beta.pdf(GRID, 2, 8))
    assert node["mc_error"] == 0 and [node["mean"], node["sd"]] == approx([mean, sd], rel=1e-5)
    assert node["lower"] == approx(lower, abs=0.05 * sd)


def test_point_figures_are_those_of_the_mean_share():
    text = (
        "component pump { prior = beta(18, 2), common_cause = %s }\ncomponent valve { prior = beta(50, 1) }\n"
        "system s = series(valve, vote(2, 3 * pump))\ncutsets c for s\nallocate a for s { reliability = 0.99 }"
    )
    uncertain, stated = run(text % "beta(2, 8)"), run(text % "0.2")
    for part in ("pump", "valve"):
        found, expected = (each["nodes"]["s"]["importance"][part] for each in (uncertain, stated))
        assert found | {"variance_share": 0} == approx(expected | {"variance_share": 0}, rel=1e-4)
    for name in "ca":
        assert leaves(uncertain["analyses"][name]) == approx(leaves(stated["analyses"][name]), rel=1e-4)


def leaves(value):
    if isinstance(value, dict | list):
        return [leaf for each in (value.values() if isinstance(value, dict) else value) for leaf in leaves(each)]
    return [] if isinstance(value, str | None) else [value]


@pytest.mark.parametrize(
    "asked",
    [
        "require s >= 0.9 { basis = prior_free }",
        "estimate e for s { method = prior_free }",
        "estimate e for s { method = elements }",
        "estimate e for s { method = credited, record = pump }",
    ],
)
def test_methods_that_count_need_a_stated_share_only_for_several_units(asked):
    text = PAIR % "common_cause = beta(2, 8)" + "test pump { trials = 40, failures = 3 }\n" + asked
    with pytest.raises(relspec.ModelError, match="a distribution is given for `pump`"):
        run(text)
    single = text.replace("parallel(2 * pump)", "parallel(series(pump, v), series(pump, w))")
    single += "\ncomponent v, w { reliability = 0.9 }"
    uncertain, stated = run(single), run(single.replace("beta(2, 8)", "0"))
    assert leaves(uncertain["analyses"]) == approx(leaves(stated["analyses"]))
    assert uncertain["nodes"]["s"]["mean"] == approx(stated["nodes"]["s"]["mean"], rel=1e-3)
    assert "lone-common-cause" in codes(uncertain)


def test_a_verdict_that_needs_the_stated_distribution_is_assumed():
    text = PAIR % "common_cause = beta(1, 50)" + "test pump { trials = 400, failures = 8 }\nrequire s >= 0.995\n"
    assert "assumed" in run(text)["requirements"][0]["caveats"]
    assert "assumed" not in run(text + "test s { trials = 2000 }")["requirements"][0]["caveats"]
    tested = KNOWN_PAIR + "require s >= 0.95\ntest s { trials = 300, failures = 6 }"
    assert not run(tested)["requirements"][0]["caveats"]


def test_failures_that_contradict_the_distribution_are_a_conflict():
    text = PAIR % "unreliability = 0.05, common_cause = beta(1, 200)" + "test s { trials = 400, failures = %d }"
    assert "evidence-conflict" in codes(run(text % 12)) and "evidence-conflict" not in codes(run(text % 1))


def test_a_series_is_not_said_to_be_out_of_reach_if_a_large_share_meets_it():
    text = KNOWN_PAIR.replace("parallel", "series") + "require s >= %s"
    within_reach, out_of_reach = (run(text % value)["requirements"][0] for value in (0.85, 0.95))
    assert not within_reach["refuted"] and out_of_reach["refuted"] and out_of_reach["responsible"] == ["pump"]


def test_an_opinion_of_known_units_updates_the_share():
    results = run(KNOWN_PAIR + "opinion s { reliability = 0.95, worth = 100 }")
    weights = stats.beta.pdf(GRID, 2, 8) * both_fail(0.1, GRID) ** 5 * (1 - both_fail(0.1, GRID)) ** 95
    assert "idle-opinion" not in codes(results)
    assert_agrees(results["nodes"]["s"], 1 - both_fail(0.1, GRID), weights)


def test_a_share_is_a_plain_number_from_0_to_1():
    assert refusal(PAIR % "common_cause = uniform(1 year, 2 years)").code == "unit"
    share = run(PAIR % "common_cause = uniform(0.5, 1.5)")["nodes"]["pump"]["parameters"]["common_cause"]
    assert interval(share) == approx([0.75, 0.525, 0.975], rel=1e-3)


def test_draws_of_the_share_belong_with_those_of_the_system():
    text = PAIR % "common_cause = beta(2, 8)" + "test s { trials = 60, failures = 4 }"
    results = relspec.loads(text).run()
    pump = results.parameter_draws("pump")
    # The circuit reads the share from a table, which is accurate to about five digits.
    expected = 1 - both_fail(pump["unreliability"], pump["common_cause"])
    np.testing.assert_allclose(results.draws("s"), expected, rtol=1e-5)


def test_an_uncertain_share_has_no_break_even_value():
    [found] = relspec.loads(KNOWN_PAIR + "require s >= 0.94").run().assumptions()
    assert set(found["pump"]) == {"unreliability"}
    assert both_fail(found["pump"]["unreliability"]["break_even"], stats.beta.ppf(0.9, 2, 8)) == approx(0.06, rel=0.02)
