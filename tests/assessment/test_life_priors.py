"""The anchor and the range of the default prior of a life distribution. All data are invented."""

import numpy as np
import pytest
from invented import inspections, outcome
from scipy.stats import gamma

from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import plan_model


def bound(life, *records, age=5, draws=8000):
    required = f"require seal >= 0.5 {{ at = {age} years }}"
    return outcome(f"component seal {{ {life} }}", *records, required, draws=draws).requirement["achieved"]


def anchor(life, *records):
    """Return the anchor of a part in years, and its temperature in °C."""
    text = "\n".join(["model { stored_at = 20 °C }", f"component seal {{ {life} }}", *records])
    (link,) = plan_model(build_model("seal.rel", Disk({"seal.rel": text}))).joint.links
    return link.life_model.anchor, round(link.life_model.anchored_at - 273.15) if link.life_model.anchored_at else 20


def at(celsius, *batches):
    return inspections(*batches, keys=f", stored_at = {celsius} °C")


@pytest.mark.parametrize(
    "further, expected",
    [
        ("", (2, 60)),
        (at(90, (0.05, 1, 0)), (2, 60)),
        (at(90, (0.5, 200, 0)), (0.5, 90)),
        (at(90, (0.5, 200, 200)), (2, 60)),
        (at(60, (3, 1, 0)), (3, 60)),
        (at(20, (8, 5000, 0)), (8, 20)),
    ],
)
def test_an_uncertain_acceleration_is_anchored_where_the_working_units_have_most_experience(further, expected):
    records = at(60, (1, 50, 3), (2, 50, 9)), at(20, (4, 40, 0)), further
    assert anchor("life = weibull, acceleration = arrhenius", *records) == pytest.approx(expected)


def test_a_stated_acceleration_is_anchored_at_the_greatest_equivalent_age():
    records = at(60, (1, 1, 0)), at(20, (4, 400, 0))
    assert anchor("life = weibull, acceleration = q10(2)", *records) == pytest.approx((16, 20))


def test_an_old_failure_neither_moves_the_anchor_of_delayed_wear_nor_raises_its_bound():
    records, old_failure = inspections((2, 100, 0), (5, 100, 2)), inspections((40, 1, 1))
    assert anchor("life = delayed", records, old_failure) == (5, 20)
    assert bound("life = delayed", records, old_failure, age=12) < bound("life = delayed", records, age=12) + 0.02


def test_with_no_survivor_a_further_failure_lowers_the_bound():
    one, two = inspections((2, 1, 1)), inspections((2, 1, 1), (50, 1, 1))
    # With S(2) uniform, one failure gives it the density 2(1 − S), and the second multiplies that by 1 − S^25.
    survival = np.linspace(0, 1, 100_001)
    for records, density in ((one, 1 - survival), (two, (1 - survival) * (1 - survival**25))):
        expected = np.interp(0.1, density.cumsum() / density.sum(), survival)
        assert bound("life = exponential", records, age=2, draws=100_000) == pytest.approx(expected, rel=0.03)


def test_with_no_proven_survivor_the_oldest_pass_is_the_anchor():
    discounted = "test seal { age = 6 years, trials = 50, weight = 0.5 }"
    assert anchor("life = weibull", discounted, inspections((1, 1, 1), (30, 1, 1))) == (6, 20)


def test_a_record_that_proves_no_survival_leaves_the_flat_prior_of_exposures():
    found = outcome(
        "component seal { life = exponential }",
        "exposure seal { time = 3000 years, failures = 4 }",
        "test seal { trials = 1, age = 2000 years, weight = 1e-9 }",
        "require seal >= 0.98 { at = 5 years }",
        draws=50_000,
    )
    assert (found.verdict, found.caveats) == ("met", {"extrapolated"})
    assert -np.log(found.requirement["achieved"]) == pytest.approx(5 * gamma.ppf(0.9, 5) / 3000, rel=0.02)


def cohorts(shape):
    """Return inspections of 2,000 units at each age, of which 5% have failed by 10 years."""
    ages = (0.01, 0.1, 1, 10)
    return inspections(*((age, 2000, round(-2000 * np.expm1(-0.0513 * (age / 10) ** shape))) for age in ages))


@pytest.mark.parametrize("life, parameter, usual_limit", [("weibull", "shape", 0.5), ("lognormal", "sigma", 3)])
def test_early_failures_widen_the_prior_and_the_report_says_so(life, parameter, usual_limit):
    def fitted(shape):
        required = "require seal >= 0.99 { at = 0.1 years }"
        found = outcome(f"component seal {{ life = {life} }}", cohorts(shape), required, draws=4000)
        return found.results, "contradict the usual range" in found.text

    early, is_said = fitted(0.2)
    interval = early["nodes"]["seal"]["parameters"][parameter]
    assert is_said and not interval["low"] < usual_limit < interval["high"]
    # 2% have failed by that age, which the usual range would miss.
    assert early["requirements"][0]["verdict"] == "not met"
    assert early["requirements"][0]["achieved"] == pytest.approx(0.978, abs=0.003)
    ordinary, is_said = fitted(1)
    assert not is_said and ordinary["requirements"][0]["verdict"] == "met"


def test_failures_that_were_logged_at_one_age_do_not_widen_the_other_end():
    records = "lifetime seal { failed = 10 years, count = 8 }\nlifetime seal { survived = 9.9 years, count = 100 }"
    found = outcome("component seal { life = weibull }", records, "require seal >= 0.9 { at = 5 years }")
    assert found.results["nodes"]["seal"]["parameters"]["shape"]["high"] <= 10


def test_a_posterior_that_only_leans_on_the_limit_is_told_to_justify_a_prior_of_its_own():
    records, required = inspections((0.1, 200, 3), (1, 200, 7), (10, 200, 17)), "require seal >= 0.8 { at = 12 years }"
    hint = outcome("component seal { life = weibull }", records, required).warning("weak-data")["hint"]
    # Suggested values would move weight away from wear-out, and so raise the bound at greater ages.
    assert "distribution for the shape can change the verdict" in hint and "between" not in hint
    wider = outcome("component seal { life = weibull(shape = between(0.125, 5)) }", records, required)
    assert wider.results["nodes"]["seal"]["parameters"]["shape"]["median"] < 0.5
    assert "weak-data" not in wider.caveats
