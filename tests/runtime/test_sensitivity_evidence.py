"""A sensitivity test as evidence: its figures, its verdicts and its checks. All data are invented."""

import math

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2
from sensitivity_simulation import BruteForce, bruceton, inline, neyer
from support import analysis, codes, refusal, run

import relspec

ROWS = bruceton(np.random.default_rng(5).normal(10, 1, 40), 10.5, 1.0)
DATA = inline(ROWS)


def model(keys, data=DATA, more=""):
    return f"component c\nsensitivity t for c {{ data = {data}, {keys} }}\n{more}"


@pytest.fixture(scope="module")
def reference():
    return BruteForce(ROWS, 400)


@pytest.mark.parametrize(
    "limits", [{"applied": 14}, {"withstand": 7}, {"applied": 15, "withstand": 5}, {"applied": 10}, {"applied": 10.5}]
)
def test_the_reliability_agrees_with_brute_force(reference, limits):
    results = run(model(", ".join(f"{key} = {level}" for key, level in limits.items())))
    node, failing = results["nodes"]["c"], reference.failing(**limits)
    assert node["unreliability"] == pytest.approx(reference.mean(failing), rel=0.01)
    assert reference.probability(failing < 1 - node["lower"]) == pytest.approx(0.9, abs=0.002)
    assert results["analyses"]["t"]["lower"] == node["lower"]


def test_at_the_all_fire_level_the_bound_is_the_stated_reliability():
    levels = analysis(model("reliability = 0.99, confidence = 95%"))
    for key, level in (("applied", levels["all_fire"]), ("withstand", levels["no_fire"])):
        assert 1 - analysis(model(f"{key} = {level}, confidence = 95%"))["lower"] == pytest.approx(0.01, rel=0.01)


def test_a_varying_stimulus_with_a_safety_factor(reference):
    results = run(model("applied = 0.5 * pulse", more="measurement pulse for c { mean = 30, sd = 3 }"))
    expected = reference.mean(reference.failing(applied=15, load_sd=1.5))
    assert results["nodes"]["c"]["unreliability"] == pytest.approx(expected, rel=0.01)


def test_an_estimated_stimulus(reference):
    results = run(model("applied = pulse", more="measurement pulse for c { count = 12, mean = 15, sd = 1 }"))
    # For a given sd of the pulse, its unknown mean only adds to the variance. So only the sd needs a sum.
    scores, likely = np.linspace(-6, 6, 25), reference.weights > 1e-14
    mu, sigma, variances = reference.mu[likely], reference.sigma[likely], 11 / chi2.ppf(ndtr(scores), 11) * 13 / 12
    failing = [
        np.average(ndtr((mu - 15) / np.sqrt(sigma**2 + each)), weights=reference.weights[likely]) for each in variances
    ]
    expected = np.average(failing, weights=np.exp(-(scores**2) / 2))
    assert results["nodes"]["c"]["unreliability"] == pytest.approx(expected, rel=0.01)


def test_lognormal_thresholds_are_normal_in_the_logarithms():
    keys = "start = {{ low = {}, high = {}, sigma = 1 }}, applied = {}"
    normal = analysis(model(keys.format(8, 12, 14)))
    data = inline([(math.exp(level), responses, trials) for level, responses, trials in ROWS])
    lognormal = analysis(model(keys.format(*map(math.exp, (8, 12, 14))) + ", distribution = lognormal", data))
    for key in ("mu", "sigma", "unreliability", "lower"):
        assert lognormal[key] == pytest.approx(normal[key], rel=1e-6)
    for key in ("all_fire", "no_fire", "all_fire_lr", "no_fire_lr", "next_level"):
        assert math.log(lognormal[key]) == pytest.approx(normal[key], rel=1e-6)


def test_tests_of_the_system_inform_the_part(reference, either_method):
    more = "component d\nsystem s = series(c, d)\ntest s { trials = 300, failures = 1 }"
    nodes = run(model("applied = 13", more=more))["nodes"]
    # `d` has a uniform prior, so the likelihood is integrated over its reliability r, times that of `c`.
    works = 1 - reference.failing(applied=13)
    likelihood = works**299 * (1 / 300 - works / 301)
    expected = reference.mean(likelihood * (1 - works)) / reference.mean(likelihood)
    assert nodes["c"]["unreliability"] == pytest.approx(expected, rel=0.03)
    assert expected < 0.3 * reference.mean(1 - works)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("[(1, 0, 6), (1.5, 0, 6), (2, 6, 6), (2.5, 6, 6)]", "do not overlap"),
        ("[(1, 0, 6), (1.5, 3, 6), (2, 6, 6)]", "do not overlap"),
        ("[(1, 0, 15), (1.2, 0, 15), (1.4, 0, 15)]", "no unit of `t` responded"),
        ("[(1, 9, 9), (2, 9, 9)]", "every unit of `t` responded"),
        ("[(1, 8, 10), (2, 5, 10), (3, 1, 10)]", "do not increase"),
        ("[(0.1, 5, 10), (0.2, 5, 10), (0.3, 5, 10)]", "do not increase"),
    ],
)
def test_without_a_fit_no_requirement_is_met(data, words):
    more = "component d { reliability = 1 }\nsystem s = series(c, d)\n"
    more += 'require s >= 0.5 { allow = ["weak-data"] }\nrequire t >= 0.5\nrequire d >= 0.5'
    results = run(model("applied = 150", data, more))
    assert [each["verdict"] for each in results["requirements"]] == ["undecided", "undecided", "met"]
    assert any(each["code"] == "weak-data" and words in each["message"] for each in results["warnings"])
    found = results["analyses"]["t"]
    assert [found[key] for key in ("mu", "sigma", "all_fire_lr", "no_fire_lr")] == [None] * 4
    assert found["no_fire"] < found["all_fire"] and found["next_level"] is not None


def test_shots_that_all_failed_in_service_conditions_refute_the_requirement():
    results = run(model("applied = 1", "[(1, 0, 15), (1.2, 0, 15), (1.4, 0, 15)]", "require c >= 0.99"))
    assert results["requirements"][0]["refuted"] and results["nodes"]["c"]["mean"] < 0.05


def test_a_test_starts_with_no_data():
    for data in ("", "data = [],"):
        found = analysis(f"component c\nsensitivity t for c {{ {data} start = {{ low = 1, high = 4, sigma = 0.2 }} }}")
        assert (found["shots"], found["next_level"], found["all_fire"]) == (0, 2.5, None)
    keys = "start = { low = 1, high = 4, sigma = 0.2 }, distribution = lognormal"
    assert analysis(model(keys, "[]"))["next_level"] == 2
    assert analysis(model(keys + ", resolution = 10", "[]"))["next_level"] == 10
    assert analysis(model("reliability = 0.99", "[(1, 3, 5)]"))["next_level"] is None


def test_the_analysis_gives_each_level_of_a_simulated_test():
    rows = neyer(np.random.default_rng(3).normal(5, 1, 16), 1, 2, 0.2)
    for done in range(0, len(rows), 3):
        found = analysis(model("start = { low = 1, high = 2, sigma = 0.2 }", inline(rows[:done])))
        assert found["next_level"] == pytest.approx(rows[done][0], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (model("applied = 1", "[]"), "no shots"),
        (model("applied = 1, withstand = 2"), "`withstand` must be below `applied`"),
        (model("applied = 1", "[(1, 3, 2), (2, 1)]"), "more than 2 trials"),
        (model("applied = 1", "[(1, 2), (2, 1)]"), "more than 1 trial"),
        (model("applied = 1", "[1, 2]"), "a shot is written"),
        (model("applied = 1", "[(1, 0, 0)]"), "`trials`"),
        (model("distribution = lognormal", "[(0, 0), (2, 1)]"), "no logarithm"),
        (model("start = { low = 2, high = 1, sigma = 1 }"), "`low` must be below"),
        (model("start = { low = 1, high = 2 }"), "sigma"),
        (model("applied = 1", "[(1, 0), (1.0000000000001, 1)]"), "rounding error"),
        (model("applied = 3", "[(1%, 0), (2%, 1)]"), "applied = 3%"),
        (model("reliability = 0.9", more="require t >= 0.9"), "`withstand` or `applied`"),
        (model("applied = t"), "measurement"),
        ("component a\nsystem c = series(a)\n" + model("applied = 1").partition("\n")[2], "not a component"),
    ],
)
def test_mistakes_are_located(text, words):
    found = refusal(text)
    assert words in f"{found.message} {found.hint}" and found.line > 1


def test_a_good_test_has_no_warning_and_a_far_tail_is_a_caveat():
    results = run(model("applied = 25", more="require c >= 0.99\nrequire c >= 0.99999"))
    assert not codes(results)
    assert [each["caveats"] for each in results["requirements"]] == [[], ["tail-assumed"]]


def test_a_dud_at_a_high_level_contradicts_the_distribution():
    results = run(model("applied = 30", inline([*ROWS, (17.0, 19, 20)]), "require c >= 0.9"))
    assert "not-normal" in results["requirements"][0]["caveats"]


def test_a_stimulus_in_another_unit_is_noticed():
    assert "weak-data" in run(model("applied = 14000", more="require c >= 0.9"))["requirements"][0]["caveats"]


def test_lots_with_different_thresholds_are_noticed(folder):
    lines = ["lot,level,trials,responses"]
    lines += [
        f"{lot},{level},20,{round(20 * ndtr(level - mu))}"
        for lot, mu in (("A", 9), ("B", 11))
        for level in range(8, 13)
    ]
    (folder / "t.csv").write_text("\n".join(lines))
    (folder / "m.rel").write_text(model("applied = 20", '"t.csv"', "require c >= 0.9"))
    results = relspec.load(folder / "m.rel").run().to_dict()
    assert results["requirements"][0]["caveats"] == ["tests-differ"]
    assert "lot `A` had 70 responses in 100 shots, where 50 would be expected" in results["warnings"][0]["message"]


PROBIT = "(1.2, 0, 100), (1.4, 13, 100), (1.6, 60, 100), (1.8, 94, 100), (2.0, 100, 100)"


def test_a_response_at_a_distant_level_changes_little():
    usual, with_distant = (analysis(model("applied = 2.5", f"[{PROBIT}{more}]")) for more in ("", ", (1600, 1)"))
    assert with_distant["all_fire"] == pytest.approx(usual["all_fire"], rel=1e-3)


def test_one_dud_at_the_service_level_contradicts_the_verdict():
    results = run(model("applied = 2.1", f"[{PROBIT}, (2.1, 0), (5, 900, 900)]", "require c >= 0.998"))
    (requirement,) = results["requirements"]
    assert requirement["verdict"] == "met" and "evidence-conflict" in requirement["caveats"]


def test_a_load_in_another_unit_is_noticed():
    more = "measurement pulse for c { mean = 14000, sd = 10 }\nrequire c >= 0.9"
    assert "weak-data" in run(model("applied = pulse", more=more))["requirements"][0]["caveats"]


def test_responses_that_fall_with_the_level_refute_nothing():
    results = run(
        model("applied = 3.5", "[(1, 18, 20), (2, 10, 20), (3, 2, 20)]", "require c >= 0.99\nrequire t >= 0.99")
    )
    assert [(each["verdict"], each["refuted"]) for each in results["requirements"]] == [("not met", False)] * 2
