"""Forecasts of fleets, against closed forms, quadrature and the simulation of every cohort. All data are invented."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, stats
from support import analysis, codes, refusal, run

import relspec

WEIBULL = "component a { life = weibull(scale = 10 years, shape = 2) }\n"
# The posterior of the rate is Gamma(4, 2000 years), because its prior is flat.
FITTED_RATE = """
    model { stored_at = 20 °C }
    component a { life = exponential, acceleration = q10(2) }
    exposure a { time = 2000 years, failures = 3 }
"""
FITTED_WEIBULL = """
    model { draws = 32000 }
    component a { life = weibull }
    inspection a { age = 4 years, trials = 300, failures = 2 }
    inspection a { age = 12 years, trials = 200, failures = 14 }
"""


def forecast(cohorts, keys="over = 1 year", node="a"):
    listed = ", ".join(f"({age} years, {', '.join(map(str, rest))})" for age, *rest in cohorts)
    return f"\nforecast f for {node} {{ fleet = [{listed}], {keys} }}"


def within_error(found, expected):
    return abs(found["expected_failures"] - expected) <= 4 * found["expected_failures_error"] + 1e-4 * expected


def test_redundant_units_that_work_today():
    cohorts = [(3, 400), (7, 90), (0, 10)]
    found = analysis(WEIBULL + "system s = vote(2, 3 * a)" + forecast(cohorts, "over = 18 months", "s"))

    def reliability(age):
        return stats.binom.sf(1, 3, math.exp(-((age / 10) ** 2)))

    risks = [1 - reliability(age + 1.5) / reliability(age) for age, _ in cohorts]
    masses = np.ones(1)
    for (_, count), risk, cohort in zip(cohorts, risks, found["cohorts"], strict=True):
        masses = np.convolve(masses, stats.binom.pmf(np.arange(count + 1), count, risk))
        assert cohort["expected_failures"] == pytest.approx(count * risk, rel=1e-10)
        assert cohort["avoided"] == pytest.approx(count * (risk - risks[-1]), rel=1e-10)
    assert found["no_failure"] == pytest.approx(masses[0], rel=1e-10, abs=0)
    assert [found["low"], found["high"]] == np.searchsorted(np.cumsum(masses), [0.05, 0.95]).tolist()
    assert found["mc_error"] == found["expected_failures_error"] == 0


@pytest.mark.parametrize("rate", [1e-6, 0.3, 500])
@pytest.mark.parametrize(
    ("life", "hazard"),
    [
        ("weibull(scale = 900 years, shape = 0.4)", lambda t: (t / 900) ** 0.4),
        ("weibull(scale = 6 years, shape = 9)", lambda t: (t / 6) ** 9),
        (
            "delayed(rate = 0, onset = 5 years, growth = 0.02 / year^2, step = 0.1 / year)",
            lambda t: 0.1 * max(t - 5, 0) + 0.01 * max(t - 5, 0) ** 2,
        ),
    ],
)
def test_dormant_units_against_quadrature(life, hazard, rate):
    ages = [0, 0.001, 1, 4, 5, 30]
    keys = f"over = 3 years, demand_rate = {rate} / year"
    found = analysis(f"component a {{ life = {life} }}" + forecast([(age, 10) for age in ages], keys))
    for age, cohort in zip(ages, found["cohorts"], strict=True):
        expected, _ = integrate.quad(
            lambda u, age=age: rate * math.exp(-rate * u) * -math.expm1(-hazard(age + u)),
            *(0, 3),
            points=[1e-3, 0.01, 0.1, 1],
            epsabs=0,
            epsrel=1e-10,
        )
        # The integral leaves out the units that are still unused after 60 mean waiting times.
        assert cohort["probability"] == pytest.approx(expected, rel=1e-8, abs=math.exp(-60))


@pytest.mark.parametrize(("keys", "risk"), [("", 1e-20), (", demand_rate = 1e-9 / year", 5.5e-29)])
def test_tiny_probabilities_keep_their_digits(keys, risk):
    model = "component a { life = exponential(rate = 1e-20 / year) }"
    found = analysis(model + forecast([(5, 1000)], "over = 1 year" + keys))
    assert [found["expected_failures"], found["any_failure"]] == pytest.approx([1000 * risk] * 2, rel=1e-8, abs=0)
    assert (found["low"], found["high"]) == (0, 0)


@pytest.mark.parametrize("count", [3, 400, 5_000_000])
def test_two_climates_share_their_draws(count):
    """The warm cohort ages four times as fast. Separate draws would give a much narrower interval."""
    found = analysis(FITTED_RATE + forecast([(2, 4 * count), (6, count, "40 °C")]))
    random = np.random.default_rng(1)
    rates = stats.gamma.ppf((np.arange(400_000) + 0.5) / 400_000, 4) / 2000
    totals = random.binomial(4 * count, -np.expm1(-rates)) + random.binomial(count, -np.expm1(-4 * rates))
    assert within_error(found, 4 * count * (1 - (1 + 1 / 2000) ** -4) + count * (1 - (1 + 4 / 2000) ** -4))
    assert found["no_failure"] == pytest.approx((1 + 8 * count / 2000) ** -4, abs=4 * found["mc_error"] + 1e-12)
    assert [found["low"], found["high"]] == pytest.approx(np.quantile(totals, [0.05, 0.95]), rel=0.015)
    assert [cohort["avoided"] for cohort in found["cohorts"]] == [0, 0]


def test_a_part_that_does_not_age_gives_a_beta_binomial():
    model = "component a\ntest a { trials = 20, failures = 2 }"
    results = run(model + forecast([(1, 30), (9, 70)], "over = 1 year, demand_rate = 100 / year"))
    found, expected = results["analyses"]["f"], stats.betabinom(100, 3, 19)
    assert within_error(found, expected.mean())
    assert [found["low"], found["high"]] == expected.ppf([0.05, 0.95]).tolist()
    assert "no-ageing" in codes(results)


@pytest.mark.parametrize("rate", [None, 0.2])
def test_many_cohorts_against_simulation(rate):
    """This many cohorts are interpolated. The simulation follows each of them, with the fitted parameters' draws."""
    ages, counts = np.arange(120) / 8, 50 + 40 * np.arange(120)
    keys = "over = 2 years" + (f", demand_rate = {rate} / year" if rate else "")
    result = relspec.loads(FITTED_WEIBULL + forecast(zip(ages, counts, strict=True), keys)).run()
    found, draws = result.to_dict()["analyses"]["f"], result.parameter_draws("a")

    def survival(later):
        return np.exp(-(((ages[:, None] + later) / draws["scale"]) ** draws["shape"]))

    if rate:
        points, weights = np.polynomial.legendre.leggauss(8)
        risks = sum(
            w * rate * math.exp(-rate * u) * (1 - survival(u)) for u, w in zip(points + 1, weights, strict=True)
        )
    else:
        risks = 1 - survival(2) / survival(0)
    totals = np.random.default_rng(2).binomial(counts[:, None], risks).sum(axis=0)
    assert [each["probability"] for each in found["cohorts"]] == pytest.approx(risks.mean(axis=1), rel=0.03)
    assert found["expected_failures"] == pytest.approx(totals.mean(), rel=0.01)
    assert [found["low"], found["high"]] == pytest.approx(np.quantile(totals, [0.05, 0.95]), rel=0.015)


def test_interpolation_changes_no_cohort():
    """The same draws serve a fleet whose cohorts are interpolated, and one of a few of those cohorts."""
    cohorts = [(age / 10, 100) for age in range(200)]
    many, few = (analysis(FITTED_WEIBULL + forecast(each))["cohorts"] for each in (cohorts, cohorts[::33]))
    assert [each["probability"] for each in many[::33]] == pytest.approx([c["probability"] for c in few], rel=1e-4)


def test_every_kind_of_part_agrees_with_the_mean_of_the_node():
    """A unit that is used at once fails with the node's own probability of failure at its age."""
    results = run("""
        model { stored_at = 20 °C, draws = 20000 }
        component seal { life = weibull(shape = 2), acceleration = q10(between(1.5, 3)) }
        component spring, gauge
        component charge { life = potency }
        component motor { running = exponential, duration = 1 hour }
        system s = series(parallel(2 * seal), gauge, charge, motor, spring)
        inspection seal { age = 6 years, trials = 100, failures = 5 }
        test motor { trials = 80, failures = 1 }
        test spring { trials = 90 }
        measurement m for gauge { data = [1, 2, 3, 2.5, 1.5, 2.2, 1.9], upper = 4 }
        drift potency for charge {
          data = [(0, 100), (1, 98.7), (2, 98.4), (3, 96.8), (4, 96.3), (5, 94.7)], lower = 90, acceleration = q10(2)
        }
        estimate e for s { at = 4 years, stored_at = 30 °C }
        forecast f for s { fleet = [(4 years, 1, 30 °C)], over = 1 year, demand_rate = 1e6 / year }
        forecast old for s { fleet = [(1 year, 10), (5 years, 10, 35 °C)], over = 1 year }
    """)
    estimate, found = results["analyses"]["e"], results["analyses"]["f"]
    error = math.hypot(estimate["mc_error"], found["expected_failures_error"])
    assert found["expected_failures"] == pytest.approx(estimate["unreliability"], abs=4 * error)
    expired = [each["message"] for each in results["warnings"] if "gives a shelf life of only" in each["message"]]
    assert any("6 years and 35 °C" in message for message in expired)
    assert not any("age of 2 years" in message for message in expired)


def test_a_sampled_interval_is_rounded_outwards():
    found = relspec.loads(FITTED_RATE + forecast([(2, 10**9)])).run()._run.assessment.analyses["f"]
    low, high = (int(found.shown[key].replace(",", "")) for key in ("low", "high"))
    assert 0.9 * found.values["low"] < low <= found.values["low"] and low % 1000 == 0
    assert found.values["high"] <= high < 1.1 * found.values["high"] and high % 1000 == 0


def test_threads_change_nothing():
    text = FITTED_WEIBULL + forecast([(age, 1000) for age in range(20)], "over = 1 year, demand_rate = 0.1 / year")
    assert run(text, threads=1)["analyses"] == run(text, threads=4)["analyses"]


def test_memory_does_not_grow_with_the_draws_or_the_units():
    def peak(draws, count):
        model = relspec.loads(FITTED_WEIBULL.replace("32000", str(draws)) + forecast([(a, count) for a in range(30)]))
        tracemalloc.start()
        model.run(threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(800_000, 10**9) < 1.2 * peak(200_000, 10)


def test_the_range_of_the_data_applies_at_each_temperature():
    model = """
        model { stored_at = 20 °C, draws = 4000 }
        component a { life = weibull(shape = 2), acceleration = q10(2) }
        inspection a { age = 5 years, trials = 100, failures = 4 }
    """
    assert not codes(run(model + forecast([(9, 10)])))
    assert codes(run(model + forecast([(9, 10)], "over = 2 years"))) == {"extrapolated"}
    warnings = run(model + forecast([(9, 10), (1, 5, "40 °C"), (2, 5, "40 °C")]))["warnings"]
    assert {each["code"] for each in warnings} == {"extrapolated", "accelerated-only"}
    assert all("at 3 years" in each["message"] for each in warnings)


def test_a_life_without_survivors_is_warned_of():
    model = "component a { life = exponential }\ninspection a { age = 5 years, trials = 2, failures = 2 }"
    assert any("depends on the prior" in each["message"] for each in run(model + forecast([(1, 10)]))["warnings"])


@pytest.mark.parametrize(
    ("keys", "code", "words"),
    [
        ("fleet = [], over = 1 year", "data", "no cohorts"),
        ("fleet = [(1 year, 0)], over = 1 year", "value", "`count` must be"),
        ("fleet = [(-1 year, 5)], over = 1 year", "value", "`age` must be"),
        ("fleet = [(1, 5)], over = 1 year", "unit", "needs its unit"),
        ("fleet = [1 year, 5], over = 1 year", "data", "a cohort is written"),
        ("fleet = [(1 year, 120,000)], over = 1 year", "data", "comma"),
        ("fleet = [(1 year, 5, 35 °C)], over = 1 year", "acceleration", "no `acceleration`"),
        ("fleet = [(1 year, 5)], over = 1 year, stored_at = 35 °C", "acceleration", "no `acceleration`"),
        ("fleet = [(1 year, 5)], over = 1 year, missions = 3", "conflicting-keys", "`missions`"),
        ("fleet = [(1 year, 5)], over = 1 year, at = 3 years", "conflicting-keys", "`at`"),
        ("fleet = [(1 year, 5)], over = 1 year, unit = months", "conflicting-keys", "is a table"),
        ("fleet = [(1 year, 5)]", "missing-key", "needs `over`"),
        ("fleet = [(1 year, 5)], over = 0 years", "value", "above 0"),
        ("fleet = [(1 year, 5)], over = 1 year, demand_rate = 0", "value", "above 0"),
        ("missions = 3, over = 1 year", "conflicting-keys", "only to a `fleet`"),
        ("over = 1 year", "missing-key", "`missions` or `fleet`"),
        ("fleet = [(1 year, 5), (400 years, 5)], over = 1 year", "not-applicable", "is 0 at an age of 400 years"),
    ],
)
def test_mistakes(keys, code, words):
    found = refusal(f"{WEIBULL}forecast f for a {{ {keys} }}")
    assert (found.code, found.line) == (code, 2) and words in found.message


@pytest.mark.parametrize(("structure", "words"), [("series(b, b2)", "nothing in `s` ages"), ("not(a)", "a `not`")])
def test_some_nodes_need_a_demand_rate(structure, words):
    model = f"{WEIBULL}component b, b2 {{ reliability = 0.9 }}\nsystem s = {structure}"
    assert words in refusal(model + forecast([(1, 5)], node="s")).message
    assert analysis(model + forecast([(1, 5)], "over = 1 year, demand_rate = 1 / year", "s"))["expected_failures"] > 0
