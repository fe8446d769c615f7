"""The joint posterior, against importance sampling on enumerated states and against closed forms."""

import json
import random

import numpy as np
import pytest
from oracle import States, sketch, weighted_summary
from pytest import approx
from scipy import stats
from support import analysis, codes, names, refusal, run

import relspec


def simulated_tests(model, truth, draw, trials, blame):
    """Tests of every assembly at these true values: their text, and the count of each event."""
    lines, events = [], []
    for name in model.assemblies:
        states = States(model, name)
        weight, blamed = draw.choice([1, 1, 0.4]) if blame else 1, {}
        failing = states.probability(~states.works, truth)[0]
        failures = sum(draw.random() < failing for _ in range(trials))
        parts = [
            part
            for part in states.all_working
            if part != name and states.probability(states.blamed(part), truth)[0] > 0
        ]
        if blame and failures and parts:
            blamed = {draw.choice(parts): 1}
            events += [(states, states.blamed(part), weight) for part in blamed]
        events += [
            (states, states.works, weight * (trials - failures)),
            (states, ~states.works, weight * (failures - len(blamed))),
        ]
        written = "".join(f"{part} = 1" for part in blamed)
        lines.append(
            f"test {name} {{ trials = {trials}, failures = {failures}, weight = {weight}, blame = {{ {written} }} }}"
        )
    return "\n".join(lines) + "\n", events


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow_after(4)
@pytest.mark.usefixtures("either_method")
def test_random_models_match_importance_sampling(seed):
    model, draw = sketch(seed, most_units=6), random.Random(seed)
    prior, shape = [("uniform", 1), ("jeffreys", 0.5)][seed % 2]
    tests, events = simulated_tests(model, {d: draw.uniform(0.1, 0.5) for d in model.designs}, draw, 6, blame=True)
    nodes = run(f"model {{ prior = {prior}, draws = 30_000 }}\n" + model.text({}) + tests)["nodes"]
    failing = dict(
        zip(model.designs, np.random.default_rng(seed).beta(shape, shape, (3, 60_000)).clip(0, 1 - 1e-12), strict=True)
    )
    weights = np.prod([states.probability(event, failing) ** count for states, event, count in events], axis=0)
    for name in (*model.designs, *model.assemblies):
        states = States(model, name)
        values = states.probability(states.works, failing)
        mean, sd, _, error = weighted_summary(values, weights)
        assert nodes[name]["mean"] == approx(mean, abs=4.5 * np.hypot(error, nodes[name]["mc_error"]) + 1e-12)
        assert nodes[name]["sd"] == approx(sd, abs=10 * error + 1e-9)
        if sd > 1e-9:
            below, _, _, share_error = weighted_summary(1.0 * (values < nodes[name]["lower"]), weights)
            assert below == approx(0.1, abs=4.5 * np.hypot(share_error, 0.002))


@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_bounds_hold_as_often_as_they_say():
    held = []
    for seed in range(300):
        model, draw = sketch(1000 + seed, negation=False, most_units=6), random.Random(seed)
        truth = {design: draw.random() for design in model.designs}
        tests, _ = simulated_tests(model, truth, draw, draw.choice([3, 10, 40]), blame=False)
        states = States(model, model.system)
        lower = run("model { draws = 2000 }\n" + model.text({}) + tests, seed=seed)["nodes"][model.system]["lower"]
        held.append(states.probability(states.works, truth)[0] >= lower)
    assert stats.binomtest(int(sum(held)), len(held), 0.9).pvalue > 0.01


def test_one_component_is_a_beta_distribution():
    results = run(
        "component p\ncomponent q like p\ntest p { trials = 10, failures = 2, fixed = 1 }\ntest q { "
        "trials = 10, weight = 0.5 }\nrequire q >= 0.8"
    )
    exact, node = stats.beta(15, 2), results["nodes"]["q"]
    assert (node["mean"], node["sd"], node["lower"]) == approx((exact.mean(), exact.std(), exact.ppf(0.1)), rel=1e-12)
    assert (node["mc_error"], node["effective_draws"]) == (0, None)
    assert results["requirements"][0]["probability"] == approx(exact.sf(0.8), rel=1e-10)
    assert results["requirements"][0]["sensitivity"]["jeffreys"] == approx(stats.beta(14.5, 1.5).sf(0.8), rel=1e-10)


def test_copies_of_one_design_are_exact():
    results = run("component p\nsystem s = parallel(2 * p)\ntest p { trials = 20, failures = 1 }\nrequire s >= 0.99")
    q, node = stats.beta(2, 20), results["nodes"]["s"]
    assert node["unreliability"] == approx(q.moment(2), rel=1e-10)
    assert node["sd"] == approx((q.moment(4) - q.moment(2) ** 2) ** 0.5, rel=1e-9)
    assert node["lower"] == approx(1 - q.ppf(0.9) ** 2, rel=1e-12)
    assert results["requirements"][0]["probability"] == approx(q.cdf(0.1), rel=1e-9)


def test_a_negated_design_has_the_opposite_bound():
    results = run("component p\nsystem s = not(p)\ntest p { trials = 9, failures = 2 }\nrequire s >= 0.2")
    assert results["nodes"]["s"]["lower"] == approx(stats.beta(3, 8).ppf(0.1))
    assert results["requirements"][0]["probability"] == approx(stats.beta(3, 8).sf(0.2))


def test_blame_within_a_series_stays_exact():
    nodes = run("component a, b\nsystem s = series(a, b)\ntest s { trials = 10, failures = 2, blame = { a = 2 } }")[
        "nodes"
    ]
    second = stats.beta(9, 3).moment(2) * stats.beta(9, 1).moment(2)
    assert (nodes["s"]["mean"], nodes["s"]["sd"], nodes["s"]["mc_error"]) == approx(
        (0.675, (second - 0.675**2) ** 0.5, 0)
    )
    assert nodes["s"]["importance"]["a"]["variance_share"] == approx(
        0.9**2 * stats.beta(9, 3).var() / nodes["s"]["sd"] ** 2, abs=0.01
    )


@pytest.mark.parametrize(
    ("structure", "shares"),
    [
        ("series(a, series(b, c), known)", (1 / 3, 1 / 3, 1 / 3)),
        ("series(3 * a, parallel(b, c))", (1 / 4, 1 / 4, 1 / 4)),
        ("series(a, a, 2 * inner)", (1 / 5, 1 / 5, 1 / 5)),
        ("parallel(series(a, inner), c)", (1 / 3, 1 / 3, 1)),
    ],
)
def test_balanced_shares(structure, shares):
    text = (
        "model { prior = balanced }\ncomponent a, b, c\ncomponent known { reliability = "
        "0.9 }\nassembly inner = series(b, c)\n"
    )
    nodes = run(f"{text}system s = {structure}")["nodes"]
    assert [nodes[name]["mean"] for name in "abc"] == approx([2**-share for share in shares], rel=1e-10)


def test_balanced_with_failures_matches_its_closed_form():
    node = run(
        "model { prior = balanced }\ncomponent a, b, c, d\nsystem s = series(a, b, c, "
        "d)\ntest a { trials = 9, failures = 1 }"
    )["nodes"]["a"]

    def mass(rate):
        return rate**-0.25 - (rate + 1) ** -0.25

    assert node["mean"] == approx(mass(10) / mass(9), rel=1e-10)
    below = [stats.gamma(0.25, scale=1 / rate).sf(-np.log(node["lower"])) * rate**-0.25 for rate in (9, 10)]
    assert (below[0] - below[1]) / mass(9) == approx(0.1, abs=0.004)


TIED = "component a, b, c\nsystem s = series(a, parallel(b, c))\ntest s { trials = 40, failures = 3 }\n"


@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_the_same_bytes_for_any_threads():
    text = TIED + "campaign k for s { reliability = 0.9, costs = { a = 1, s = 3 } }\nmodel { draws = 5000 }"
    assert len({json.dumps(run(text, threads=threads)) for threads in (1, 2, 5)}) == 1
    assert run(text, seed=2)["nodes"] != run(text)["nodes"]


@pytest.mark.slow
@pytest.mark.usefixtures("either_method")
def test_the_monte_carlo_error_is_honest():
    nodes = [run(TIED + "model { draws = 3000 }", seed=seed)["nodes"]["b"] for seed in range(40)]
    assert np.std([node["mean"] for node in nodes], ddof=1) == approx(
        np.mean([node["mc_error"] for node in nodes]), rel=0.3
    )


@pytest.mark.usefixtures("either_method")
def test_draws_of_different_nodes_belong_together():
    results = relspec.loads(TIED + "model { draws = 5000 }").run()
    a, b, c, s = map(results.draws, "abcs")
    assert len(s) == 5000
    assert s == approx(a * (b + c - b * c))
    with pytest.raises(KeyError, match="no node"):
        results.draws("z")


@pytest.mark.usefixtures("either_method")
def test_a_verdict_on_the_line_is_undecided_after_more_draws():
    # Under `balanced`, the series is exactly Beta(16, 1).
    results = run(
        f"model {{ prior = balanced, draws = 10_000 }}\ncomponent a, b\nsystem s = series(a, b)\ntest s "
        f"{{ trials = 15 }}\nrequire s >= {0.1 ** (1 / 16)}"
    )
    assert results["requirements"][0]["verdict"] == "undecided"
    assert results["nodes"]["s"]["effective_draws"] > 200_000


def test_a_known_value_meets_itself():
    results = run(
        "component a, b { reliability = 0.9 }\nsystem s = series(a, b)\nrequire s >= 0.81\nrequire s >= 0.810001"
    )
    assert [found["verdict"] for found in results["requirements"]] == ["met", "not met"]


def test_the_prior_can_decide():
    tests = "\n".join(f"test c{i} {{ trials = 20 }}" for i in range(10))
    results = run(f"component {names(10)}\nsystem s = series({names(10)})\n{tests}\nrequire s >= 0.8")
    assert results["requirements"][0]["sensitivity"]["balanced"] == approx(1 - 0.8**21, abs=0.002)
    assert codes(results) == {"prior-sensitive", "prior-dominates"}


@pytest.mark.parametrize(("failures", "conflict"), [(1, False), (2, True)])
def test_conflict_follows_the_tail(failures, conflict):
    # The chances of one and of two failures or more are about 4% and 0.1%.
    text = (
        f"component a, b\nsystem s = series(a, b)\ntest a {{ trials = 500 }}\ntest b {{ trials = 500 }}\ntest "
        f"s {{ trials = 10, failures = {failures} }}"
    )
    assert ("evidence-conflict" in codes(run(text))) == conflict


def test_evidence_that_only_the_logic_rules_out():
    assert (
        refusal("component a\nsystem s = parallel(a, not(a))\ntest s { trials = 3, failures = 1 }").code
        == "impossible-evidence"
    )
    assert (
        refusal(
            "component a, b\nsystem s = series(not(a), parallel(a, not(a), b))\ntest s { trials = "
            "3, failures = 1, blame = { a = 1 } }"
        ).line
        == 3
    )


@pytest.mark.parametrize("missions", [10, 3000])
@pytest.mark.parametrize(
    "model", ["component s", "model { prior = balanced }\ncomponent a, b\nsystem s = series(a, b)"]
)
def test_forecast_is_a_beta_binomial(model, missions):
    found = analysis(f"{model}\ntest s {{ trials = 20, failures = 1 }}\nforecast f for s {{ missions = {missions} }}")
    exact = stats.betabinom(missions, 2, 20)
    assert np.cumsum(found["distribution"]) == approx(exact.cdf(np.arange(missions + 1)), abs=0.006)
    assert found["expected_failures"] == approx(exact.mean(), rel=0.01)
    assert sum(found["distribution"]) == approx(1)


@pytest.mark.parametrize(
    ("structure", "value"),
    [
        ("parallel(perfect, b)", 1),
        ("series(a, parallel(perfect, b, c))", 0.9),
        ("parallel(a, series(b, c, dead))", 0.9),
    ],
)
def test_a_perfect_or_dead_part_can_make_a_node_certain(structure, value):
    parts = (
        "component a { reliability = 0.9 }\ncomponent perfect { reliability = 1 }\ncomponent dead { reliability = 0 }\n"
    )
    found = run(f"{parts}component b, c\nsystem s = {structure}\nrequire s >= {value}")["requirements"][0]
    assert (found["verdict"], found["probability"]) == ("met", 1)


@pytest.mark.parametrize(
    "tests",
    [
        "assembly rig = series(a, b)\ntest rig { trials = 500 }\ntest s { trials = 10, failures = 5 }",
        "test a { trials = 5000 }\ntest b { trials = 3 }\ntest s { trials = 10, failures = 5, blame = { a = 5 } }",
    ],
)
def test_conflict_with_another_assembly_or_with_blame(tests):
    assert "evidence-conflict" in codes(run(f"component a, b\nsystem s = series(a, b)\n{tests}"))
