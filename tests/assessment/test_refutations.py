"""The difference between "not demonstrated" and "shown to fall short", against scipy. All data are invented."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from invented import drift, inspections, outcome, points
from pytest import approx
from scipy import stats

MORE_TESTING = re.compile(r"(Try|Test|Measure|test) more|Add trials|further trials")
INFLATOR = f"""component seal {{ life = weibull }}
    component squib
    system inflator = series(seal, squib)
    test squib {{ trials = 5000 }}
    {inspections((3, 2000, 0), (8, 1500, 2), (13, 900, 20))}"""


@settings(max_examples=40)
@given(
    trials=st.integers(1, 300),
    share=st.floats(0, 0.4),
    required=st.sampled_from([0.7, 0.9, 0.95, 0.99]),
    confidence=st.sampled_from([0.6, 0.9, 0.99]),
)
def test_one_part_is_refuted_when_its_exact_upper_bound_falls_short(trials, share, required, confidence):
    failures = round(trials * share)
    found = outcome(
        f"component a\ntest a {{ trials = {trials}, failures = {failures} }}",
        *(
            f"require a >= {required} {{ confidence = {confidence}, basis = {basis} }}"
            for basis in ("confidence", "mean", "prior_free")
        ),
    )
    expected = bool(stats.binom.sf(failures - 1, trials, 1 - required) < 1 - confidence)
    for requirement in found.results["requirements"]:
        assert requirement["refuted"] is expected
        assert requirement["responsible"] == (["a"] if expected else [])
    assert not (expected and MORE_TESTING.search(found.text))


@settings(max_examples=15)
@given(trials=st.lists(st.integers(0, 30), min_size=1, max_size=5), required=st.sampled_from([0.9, 0.999]))
def test_records_with_no_failure_refute_nothing_however_pessimistic_the_priors(trials, required):
    parts = [f"p{index}" for index in range(len(trials))]
    found = outcome(
        f"component {', '.join(parts)} {{ prior = beta(1, 20) }}\nsystem s = series({', '.join(parts)})",
        *(f"test {part} {{ trials = {count} }}" for part, count in zip(parts, trials, strict=True) if count),
        f"require s >= {required}",
    )
    assert max(found.requirement["sensitivity"].values()) < 0.1
    assert found.requirement["refuted"] is False and "NOT MET, not demonstrated" in found.text


@pytest.mark.parametrize("basis", ["confidence", "prior_free"])
def test_records_do_not_refute_what_the_posterior_still_allows(basis):
    found = outcome(
        "component a { prior = beta(950, 50) }\ntest a { trials = 20, failures = 4 }",
        f"require a >= 0.95 {{ basis = {basis} }}",
    )
    assert stats.binom.sf(3, 20, 0.05) < 0.1 < stats.beta.sf(0.95, 966, 54)
    assert (found.verdict, found.requirement["refuted"]) == ("not met", False)


@pytest.mark.parametrize(
    ("statements", "responsible", "at_best"),
    [
        ("component a { reliability = 0.8 }\ncomponent b\nsystem s = series(a, b)", ["a"], 0.8),
        ("component a, b { reliability = 0.7 }\nsystem s = parallel(a, b)", ["a", "b"], 0.91),
        (
            "component a { reliability = 0.96 }\ncomponent b { reliability = 0.97 }\nsystem s = series(a, b)",
            ["a"],
            0.9312,
        ),
        ("component s { unreliability = uniform(0.1, 0.2) }", ["s"], 0.9),
        ("component a { reliability = 0.3 }\nsystem s = not(a)", ["s"], 0.7),
        (
            "component a, b\nsystem s = series(a, b)\ntest s { trials = 50, failures = 15 }",
            ["s"],
            stats.beta.ppf(0.9, 36, 15),
        ),
        (
            "component a, b\nsystem s = series(a, b)\ntest s { trials = 50, failures = 15, blame = { b = 15 } }",
            ["b"],
            stats.beta.ppf(0.9, 36, 15),
        ),
    ],
)
def test_the_parts_responsible_and_the_best_that_they_allow(statements, responsible, at_best):
    found = outcome(statements, "require s >= 0.95")
    assert found.requirement["refuted"] and found.requirement["responsible"] == responsible
    assert float(re.search(r"reliability of at most (0\.\d+)", found.text)[1]) == approx(at_best, abs=1e-4)
    assert not MORE_TESTING.search(found.text)


def test_failures_that_are_not_blamed_point_to_the_part_that_the_other_tests_leave():
    found = outcome(
        "component a, b\nsystem s = series(a, b)\ntest a { trials = 900 }\ntest s { trials = 50, failures = 15 }",
        "require s >= 0.95",
    )
    assert (
        "Next: Find which parts cause the failures of `s`, and improve them (`b` accounts for more than 99%"
        in found.text
    )


def test_an_average_is_not_refuted_because_its_series_is():
    found = outcome(
        "component a { reliability = 0.8 }\ncomponent b\nsystem s = series(a, b)\ntest b { trials = 100, failures = 10 }",
        "estimate e for s { method = average }\nrequire s >= 0.85\nrequire e >= 0.85\nrequire e >= 0.95",
    )
    assert [(each["verdict"], each["refuted"]) for each in found.results["requirements"]] == [
        ("not met", True),
        ("not met", False),
        ("not met", True),
    ]


@pytest.mark.parametrize("method", ["bayes", "direct", "classical", "prior_free"])
def test_an_estimate_is_refuted_at_its_own_confidence(method):
    found = outcome(
        "component a\ntest a { trials = 100, failures = 9 }",
        *(f"estimate e{level} for a {{ method = {method}, confidence = {level}% }}" for level in (90, 99)),
        "require e90 >= 0.95\nrequire e99 >= 0.95",
    )
    assert 0.01 < stats.binom.sf(8, 100, 0.05) < 0.1
    assert [each["refuted"] for each in found.results["requirements"]] == [True, False]


@settings(max_examples=15)
@given(count=st.integers(8, 200), k=st.floats(1, 4), required=st.sampled_from([0.95, 0.99, 0.999]))
def test_a_measurement_is_refuted_by_the_non_central_t_distribution(count, k, required):
    found = outcome(
        f"component a\nmeasurement m for a {{ count = {count}, mean = 0, sd = 1, upper = {k:.3f} }}",
        f"require m >= {required}\nrequire a >= {required}",
    )
    probability = stats.nct.cdf(round(k, 3) * count**0.5, count - 1, stats.norm.ppf(required) * count**0.5)
    assert [each["refuted"] for each in found.results["requirements"]] == [probability < 0.1] * 2


@settings(max_examples=25)
@given(lot=st.sampled_from([None, 100, 1000]), tested=st.integers(10, 60), failures=st.integers(0, 9))
def test_a_lot_is_refuted_by_the_exact_test_which_implies_the_posteriors(lot, tested, failures):
    size = f"lot = {lot}, " if lot else ""
    found = outcome(
        "component a",
        f"accept l for a {{ {size}defects = 5%, tested = {tested}, failures = {failures}, consumer_risk = 5% }}",
        "require l",
    )
    good = lot and lot // 20 - 1
    sample = stats.hypergeom(lot, good, tested) if lot else stats.binom(tested, 0.05)
    assert found.requirement["refuted"] is bool(sample.sf(failures - 1) <= 0.05)
    if found.requirement["refuted"]:
        for prior in (1, 0.5):
            shapes = failures + prior, tested - failures + prior
            is_good = (
                stats.betabinom.cdf(good - failures, lot - tested, *shapes) if lot else stats.beta.cdf(0.05, *shapes)
            )
            assert is_good <= 0.05
        assert "too small" not in found.warning("lot-rejected")["hint"]


def test_a_drift_is_refuted_from_the_age_at_which_its_most_favourable_band_crosses():
    data = points(lambda age: 100 - 3 * age, [0, 1, 2, 3], sd=1)
    ages, values = np.array([re.findall(r"[\d.]+", point) for point in data], float).T
    line, grid = stats.linregress(ages, values), np.linspace(3, 5, 2001)
    error = line.stderr * np.sqrt(np.var(ages) + (grid - ages.mean()) ** 2)
    crossing = grid[np.argmax(line.intercept + line.slope * grid + stats.t.ppf(0.9, len(ages) - 2) * error < 90)]
    found = outcome(
        "component seal { reliability = 1 }",
        drift(data, "lower = 90"),
        f"require sag >= {crossing - 0.01:.3f} years\nrequire sag >= {crossing + 0.01:.3f} years",
        f"require seal >= 0.9 {{ at = {crossing + 0.01:.3f} years }}",
    )
    before, after, of_node = found.results["requirements"]
    assert (before["verdict"], before["refuted"], after["refuted"], of_node["refuted"]) == (
        "not met",
        False,
        True,
        True,
    )
    assert after["met_up_to"] == of_node["met_up_to"] == found.results["analyses"]["sag"]["shelf_life"]


def test_a_drift_that_is_only_too_short_or_too_warm_is_not_refuted():
    flat = drift(points(lambda age: 100, [0, 1, 2]), "lower = 90, max_extension = 1 year")
    hot = drift(points(lambda age: 100 - 20 * age, [0, 0.5, 1], celsius=40), "lower = 90, acceleration = q10(2)")
    for statement in (flat, hot):
        found = outcome("component seal { reliability = 1 }", statement, "require sag >= 8 years")
        assert (found.verdict, found.requirement["refuted"]) == ("not met", False)


def test_the_age_up_to_which_a_stated_life_meets_it():
    found = outcome(
        "component a { life = exponential(mean = 90 years) }\nshelf_life keep for a { reliability = 0.9 }",
        "require keep >= 20 years",
        *(f"require a >= 0.9 {{ at = 20 years, basis = {basis} }}" for basis in ("confidence", "mean", "prior_free")),
    )
    exact = -90 * np.log(0.9)
    for requirement in found.results["requirements"]:
        assert 0.99 * exact < requirement["met_up_to"] <= exact * (1 + 1e-9)


@pytest.mark.parametrize("basis", ["confidence", "mean"])
def test_an_inflator_with_ruptures_is_given_an_age_at_which_it_is_met_and_no_advice_to_test(basis):
    def at(age):
        return outcome(INFLATOR, f"require inflator >= 0.995 {{ at = {age} years, basis = {basis} }}", draws=20000)

    found = at(15)
    age = found.requirement["met_up_to"]
    assert found.requirement["responsible"] == ["seal"] and not MORE_TESTING.search(found.text)
    assert "Next: Improve `seal`, or add redundancy; or limit the age of `inflator` to" in found.text
    assert (at(age).verdict, at(1.05 * age).verdict) == ("met", "not met")


def test_the_prior_free_bound_is_met_up_to_the_age_of_a_record():
    records = "lifetime seal { survived = 4 years, count = 900 }\nlifetime seal { failed = 9 years, count = 40 }"
    found = outcome(
        "component seal { life = weibull }", records, "require seal >= 0.99 { at = 10 years, basis = prior_free }"
    )
    assert found.requirement["refuted"] and found.requirement["met_up_to"] == 4


def test_there_is_no_age_if_new_units_fall_short():
    found = outcome(
        "component a { reliability = 0.8, life = exponential(mean = 90 years) }", "require a >= 0.9 { at = 5 years }"
    )
    assert found.requirement["refuted"] and found.requirement["met_up_to"] is None
