"""The checks of a drift: its fit, its points alone, its reach, and its effect on reliability. All data are invented."""

import numpy as np
import pytest
from invented import drift, outcome, points, write_table
from scipy.stats import expon

AGES = (0, 2, 4, 6, 8)
PERFECT = "component seal { reliability = 1 }"
TESTED = "component seal\ntest seal { trials = 6000 }"


def falling(age):
    return 50 - 0.5 * age


def two_temperatures(real_time_slope):
    """Return points that fall by 0.5 in each equivalent year at 50 °C, where `q10(2)` makes ageing 8 times as fast."""
    hot = points(lambda age: falling(8 * age), (0.5, 1, 1.5, 2, 2.5), each=6, celsius=50)
    return points(lambda age: 50 - real_time_slope * age, (0, 1, 2, 3), each=3), hot


def test_real_time_points_that_reach_the_limit_sooner_contradict_accelerated_ones():
    real_time, hot = two_temperatures(2)
    found = outcome(PERFECT, drift(real_time + hot, "lower = 40, acceleration = q10(2)"), "require sag >= 11 years")
    assert found.verdict == "met" and found.caveats >= {"tests-differ", "evidence-conflict"}
    assert "12 real-time points of `sag`" in found.warning("evidence-conflict")["message"]
    assert "at 20 °C have a slope of" in found.warning("tests-differ", "acceleration")["message"]
    assert outcome(PERFECT, drift(real_time, "lower = 40"), "require sag >= 11 years").verdict == "not met"


@pytest.mark.parametrize("real_time_slope", [0.5, 0.1])
def test_real_time_points_that_fall_no_faster_are_no_conflict(real_time_slope):
    real_time, hot = two_temperatures(real_time_slope)
    found = outcome(PERFECT, drift(real_time + hot, "lower = 40, acceleration = q10(2)"), "require sag >= 6 years")
    assert found.is_plain_met


def test_real_time_points_also_contradict_a_requirement_on_a_system():
    real_time, hot = two_temperatures(2)
    sag = drift(real_time + hot, "lower = 40, acceleration = q10(2)")
    found = outcome(TESTED, sag, "system valve = series(2 * seal)", "require valve >= 0.9 { at = 11 years }")
    assert "evidence-conflict" in found.caveats


def test_scatter_that_grows_with_age_is_a_caveat():
    def found(sd):
        return outcome(PERFECT, drift(points(falling, AGES, 10, sd), "lower = 38"), "require sag >= 8 years")

    assert "standard deviation" in found(lambda age: 0.05 + 0.15 * age).warning("tests-differ", "scatter")["message"]
    assert found(0.6).is_plain_met


def test_skewed_residuals_are_not_normal():
    skewed = expon.ppf((np.arange(16) + 0.5) / 16) - 1
    data = [f"({age}, {falling(age) - 0.3 * each:.4f})" for age in AGES for each in skewed]
    assert "not-normal" in outcome(PERFECT, drift(data, "lower = 40"), "require sag >= 8 years").caveats
    assert outcome(PERFECT, drift(points(falling, AGES, 16), "lower = 40"), "require sag >= 8 years").is_plain_met


def test_a_bend_is_a_caveat_only_towards_the_limit_and_time_power_removes_it():
    required = "require sag >= 8 years"
    towards = points(lambda age: 50 - 0.08 * age**2, AGES, sd=0.1)
    assert "time_power" in outcome(PERFECT, drift(towards, "lower = 40"), required).warning("tests-differ")["hint"]
    assert outcome(PERFECT, drift(towards, "lower = 40, time_power = 2"), required).is_plain_met
    away = outcome(PERFECT, drift(points(lambda age: 50 - 1.5 * age**0.5, AGES, 8, 0.2), "lower = 40"), required)
    assert away.is_plain_met and "time_power" in away.text


def test_an_unread_column_that_explains_a_drift_is_named(folder):
    def found(offset):
        rows = [
            (age, falling(age) + deviate + (offset if rig == "north" else 0), rig)
            for age in AGES
            for rig in ("north", "south")
            for deviate in (-0.3 - age / 100, 0.02 * age, 0.3)
        ]
        write_table(folder / "sag.csv", "age,value,Rig", rows)
        return outcome(PERFECT, 'drift sag for seal { data = "sag.csv", lower = 40 }', "require sag >= 8 years")

    assert "column `Rig`" in found(0.7).warning("tests-differ")["message"]
    assert "tests-differ" not in found(0).caveats


@pytest.mark.parametrize("band", ["prediction", "constant", "mean"])
def test_points_beyond_a_limit_are_failed_units_unless_the_limit_is_on_the_mean(band):
    data = points(lambda age: 50, (0, 2, 4, 6), 50) + ["(6, 44.9)"] * 8
    sag = drift(data, f"lower = 45, band = {band}, confidence = 0.999")
    for required in ("require seal >= 0.99 { at = 6 years }", "require sag >= 6 years"):
        found = outcome(TESTED, sag, required)
        assert found.verdict == "met" and found.results["analyses"]["sag"]["beyond"] == 8
        assert ("evidence-conflict" in found.caveats) == (band != "mean")


def test_six_points_over_three_months_do_not_show_one_in_a_million_at_five_years():
    part, required = "component seal { life = sag }", "require seal <= 1 ppm { at = 5 years }"
    found = outcome(part, drift(points(falling, (0, 0.125, 0.25), 2, 0.01), "lower = 20"), required)
    assert found.verdict == "met" and found.caveats >= {"extrapolated", "tail-assumed"}
    assert "3 units aged 2.5 years or more" in found.warning("extrapolated")["hint"]
    longer = outcome(part, drift(points(falling, (0, 1, 2.5), 3, 0.01), "lower = 20"), required)
    assert longer.caveats == {"tail-assumed"}


@pytest.mark.parametrize("failing, is_assumed", [("0.51%", False), ("0.49%", True)])
def test_twenty_points_confirm_a_tail_down_to_one_in_two_hundred(failing, is_assumed):
    sag = drift(points(falling, AGES), "lower = 40")
    found = outcome("component seal { life = sag }", sag, f"require seal <= {failing} {{ at = 8 years }}")
    assert found.caveats == ({"tail-assumed"} if is_assumed else set())


@pytest.mark.parametrize(
    "oldest, age, is_extrapolated",
    [(3, 4, False), (3, 4.1, True), (2, 4, True), (2, 3, False)],
    ids=["twice", "more than twice", "two points", "within the ICH extension"],
)
def test_three_points_at_half_the_age_are_needed(oldest, age, is_extrapolated):
    data = points(falling, (0, 0.25, 0.5)) + points(falling, (2,), oldest)
    found = outcome(PERFECT, drift(data, "lower = 30"), f"require sag >= {age} years")
    assert (found.verdict, found.caveats) == ("met", {"extrapolated"} if is_extrapolated else set())


def test_a_life_that_is_the_drift_of_another_part_is_checked_too():
    sag = drift(points(falling, AGES), "lower = 10")
    found = outcome(PERFECT, sag, "component wear { life = sag }", "require wear >= 0.9 { at = 30 years }")
    assert "extrapolated" in found.caveats


# About 3% of the units are below 44.8 at 9 years, which is within the drift's own shelf life.
CLOSE, FAR = (drift(points(falling, AGES, sd=0.35), f"lower = {limit}") for limit in (44.8, 40))
AGEING = "component seal { life = exponential }\ninspection seal { age = 9 years, trials = 9000, failures = 3 }"
AT_NINE = "require %s >= 0.995 { at = 9 years }"
IGNORING = {
    "a part": (TESTED, AT_NINE % "seal"),
    "a part that has a life": (AGEING, AT_NINE % "seal"),
    "a unit of the same design": (TESTED, "component twin like seal\n" + AT_NINE % "twin"),
    "copies": (AGEING, "system valve = series(2 * seal)\n" + AT_NINE % "valve"),
    "a vote": (AGEING, "system valve = vote(4, 5 * seal)\n" + AT_NINE % "valve"),
    "a part that runs": (
        "component seal { running = exponential, duration = 1 hour }\ntest seal { trials = 6000 }",
        AT_NINE % "seal",
    ),
    "an estimate": (AGEING, "estimate aged for seal { at = 9 years }\nrequire aged >= 0.995"),
    "a shelf life": (AGEING, "shelf_life kept for seal { reliability = 0.995 }\nrequire kept >= 9 years"),
    "the prior-free bound": (TESTED, "require seal >= 0.995 { at = 9 years, basis = prior_free }"),
    "a prior-free estimate": (
        AGEING,
        "estimate aged for seal { at = 9 years, method = prior_free }\nrequire aged >= 0.995",
    ),
}


@pytest.mark.parametrize("part, required", IGNORING.values(), ids=IGNORING)
def test_a_drift_that_would_fail_the_requirement_is_not_ignored(part, required):
    found = outcome(part, CLOSE, required)
    assert (found.verdict, found.caveats) == ("met", {"drift-ignored"})
    assert outcome(part, FAR, required).is_plain_met
    assert outcome(part, CLOSE.replace("lower", "band = mean, lower"), required).is_plain_met


def test_redundancy_can_make_up_for_a_drift():
    assert outcome(AGEING, CLOSE, "system valve = parallel(3 * seal)", AT_NINE % "valve").is_plain_met


def test_a_drift_of_an_assembly_is_not_ignored():
    valve = "component stem like seal\nassembly valve = series(seal, stem)"
    for sag, caveats in ((CLOSE, {"drift-ignored"}), (FAR, set())):
        assert outcome(TESTED, valve, sag.replace("for seal", "for valve"), AT_NINE % "valve").caveats == caveats


def test_the_remedies_for_an_ignored_drift_work():
    warning = outcome(TESTED, CLOSE, AT_NINE % "seal").warning("drift-ignored")
    assert (
        "3% of the units of `seal` are outside the limits, and the requirement allows only 0.5%" in warning["message"]
    )
    assert "`life = sag`, and a `prior` such as `uniform`" in warning["hint"]
    named = outcome(TESTED.replace("seal", "seal { life = sag, prior = uniform }", 1), CLOSE, AT_NINE % "seal")
    assert "in series with `seal`" in outcome(AGEING, CLOSE, AT_NINE % "seal").warning("drift-ignored")["hint"]
    added = outcome(AGEING, CLOSE, "component wear { life = sag }\nsystem both = series(seal, wear)", AT_NINE % "both")
    for found in (named, added):
        assert found.verdict == "not met" and "drift-ignored" not in found.caveats


def test_a_common_cause_applies_to_an_ignored_drift():
    shared = AGEING.replace("exponential", "exponential, common_cause = 0.5")
    assert outcome(shared, CLOSE, "system valve = parallel(3 * seal)", AT_NINE % "valve").caveats == {"drift-ignored"}


def test_a_drift_that_is_counted_only_elsewhere_is_still_ignored():
    elsewhere = "component wear { life = sag }\nsystem both = series(seal, wear)"
    assert outcome(AGEING, CLOSE, elsewhere, AT_NINE % "seal").caveats == {"drift-ignored"}


def test_an_uncertain_common_cause_applies_to_an_ignored_drift():
    shared = AGEING.replace("exponential", "exponential, common_cause = uniform(0.4, 0.6)")
    assert "drift-ignored" in outcome(shared, CLOSE, "system valve = parallel(3 * seal)", AT_NINE % "valve").caveats
