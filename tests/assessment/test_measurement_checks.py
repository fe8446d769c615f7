"""The checks of measured values. All data are invented."""

import numpy as np
import pytest
from invented import outcome, scatter, write_table

PART = "component seal"
FROM_TABLE = 'measurement gap for seal { data = "gap.csv", lower = 4%s }\nrequire gap >= 0.99'


def listed(values, lower=4):
    return f"measurement gap for seal {{ data = [{', '.join(f'{each:.4f}' for each in values)}], lower = {lower} }}"


@pytest.mark.parametrize(
    "heading, label, remedy",
    [
        ("lot", lambda unit: "AB"[unit >= 30], ', where = { "lot" = "A" }'),
        ("date", lambda unit: np.datetime64("2025-01-01") + unit, None),
        ("Voltage", lambda unit: 20 + unit % 3 + 3 * (unit >= 30), ', ignore = ["Voltage"]'),
    ],
)
def test_values_that_depend_on_a_lot_a_date_or_a_column_differ(folder, heading, label, remedy):
    def found(shift, keys=""):
        values = 10 + np.concatenate([scatter(30), scatter(30, seed=2) + shift])
        write_table(folder / "gap.csv", f"value,{heading}", [(f"{x:.3f}", label(at)) for at, x in enumerate(values)])
        return outcome(PART, FROM_TABLE % keys)

    shifted = found(1.5)
    assert "tests-differ" in shifted.caveats and heading in shifted.warning("tests-differ")["message"]
    assert "tests-differ" not in found(0).caveats
    if remedy:
        assert found(1.5, remedy).is_plain_met


def test_a_column_that_restates_the_result_is_exempt(folder):
    rows = [("fail", "scrapped") if unit % 25 == 7 else ("pass", "shipped") for unit in range(200)]
    write_table(folder / "log.csv", "result,Disposition", rows)
    assert "tests-differ" not in outcome(PART, 'tests "log.csv" { item = seal }', "require seal >= 0.9").caveats


def test_repeated_readings_are_not_further_units(folder):
    units = 10 + scatter(12)
    rows = [(f"S{at}", f"{value + error:.4f}") for error in (-0.02, 0.005, 0.015) for at, value in enumerate(units)]
    write_table(folder / "gap.csv", "serial,value", rows)
    repeated = outcome(PART, FROM_TABLE % "")
    assert "duplicate-rows" in repeated.caveats and "repeats = mean" in repeated.warning("duplicate-rows")["hint"]
    averaged, direct = (
        outcome(PART, FROM_TABLE % ", repeats = mean"),
        outcome(PART, listed(units), "require gap >= 0.99"),
    )
    assert averaged.is_plain_met
    assert averaged.requirement["achieved"] == pytest.approx(direct.requirement["achieved"], abs=1e-7)


def test_values_beyond_a_limit_are_counted_and_contradict_the_tests():
    tests = "test seal { trials = 5000 }\nestimate fired for seal { method = classical }\nrequire fired >= 0.999"
    found = outcome(PART, listed([*(10 + 0.1 * scatter(40)), 3.9, 3.8]), tests)
    assert found.results["analyses"]["gap"]["beyond"] == 2
    assert "42 trials with 2 failures" in found.warning("evidence-conflict", "contradict this")["message"]
    within = outcome(PART, listed(10 + 0.1 * scatter(40)), tests)
    assert within.results["analyses"]["gap"]["beyond"] == 0 and within.is_plain_met


@pytest.mark.parametrize(
    "required",
    [
        "accept batch for seal { lot = 2000, defects = 2%, consumer_risk = 0.1, tested = 150 }\nrequire batch",
        "test seal { trials = 400 }\nestimate fired for seal { method = classical }\nrequire fired >= 0.99",
    ],
    ids=["a lot plan", "an estimate"],
)
def test_a_fitted_tail_counts_against_a_method_that_leaves_it_out(required):
    summary = "measurement gap for seal { count = 150, mean = 10, sd = 1, lower = %s }"
    found = outcome(PART, summary % 8.6, required)
    assert found.verdict == "met" and "evidence-conflict" in found.caveats
    assert "the measurement `gap`" in found.warning("evidence-conflict", "contradicts")["message"]
    assert outcome(PART, summary % 6, required).is_plain_met


@pytest.mark.parametrize("target", ["gap", "seal"])
def test_a_conflict_between_a_measurement_and_tests_affects_both(target):
    summary = "measurement gap for seal { count = 80, mean = 10, sd = 1, lower = 5 }"
    required = f"require {target} >= 0.9"
    assert "evidence-conflict" in outcome(PART, summary, "test seal { trials = 200, failures = 7 }", required).caveats
    assert outcome(PART, summary, "test seal { trials = 200 }", required).is_plain_met


def test_rounding_to_a_gauge_does_not_make_normal_values_fail_but_skewed_ones_still_do():
    def rejections(draw):
        samples = (np.round(draw(np.random.default_rng(seed))) for seed in range(12))
        return sum("not-normal" in outcome(PART, listed(each), "require gap >= 0.9").caveats for each in samples)

    assert rejections(lambda rng: rng.normal(20, 1.2, 100)) == 0
    assert rejections(lambda rng: 20 + rng.exponential(2, 100)) >= 11
