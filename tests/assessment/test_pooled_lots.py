"""What is said about the lots of a measurement, pooled or random. All data are invented."""

import numpy as np
import pytest
from invented import outcome, scatter, write_table

import relspec
from relspec.lsp.context import expected_at

PART = "component seal"


def gap(lower, keys=""):
    return f'measurement gap for seal {{ data = "gap.csv", lower = {lower}{keys} }}'


def write_lots(folder, offsets, heading="", cell=lambda lot, unit: (), effect=lambda unit: 0):
    rows = [
        (f"{50 + offset + deviate + effect(unit):.3f}", f"L{lot}", *cell(lot, unit))
        for lot, offset in enumerate(offsets)
        for unit, deviate in enumerate(scatter(12, seed=lot))
    ]
    write_table(folder / "gap.csv", f"value,lot{heading}", rows)


@pytest.mark.parametrize("target", ["gap", "seal"])
def test_lots_that_differ_are_a_caveat_only_where_random_lots_would_not_meet_the_requirement(folder, target):
    write_lots(folder, [-1.5, 0, 1.5])
    required = [f"require {target} >= {level}" for level in (0.7, 0.995, 0.9999999999999)]
    pooled = outcome(PART, gap(42), *required)
    random = outcome(PART, gap(42, ", lot_effect = random"), *required)
    assert [each["verdict"] for each in pooled.results["requirements"]] == ["met", "met", "not met"]
    assert [each["verdict"] for each in random.results["requirements"]] == ["met", "not met", "not met"]
    assert ["tests-differ" in each["caveats"] for each in pooled.results["requirements"]] == [False, True, True]
    assert "lot_effect = random" in pooled.warning("tests-differ")["hint"]
    assert pooled.run.assumptions() == [{}, {}, {}]
    assert not random.results["warnings"] and "Measure more lots for" in random.text


def test_pooling_is_fragile_if_the_lots_do_not_differ_significantly(folder):
    write_lots(folder, [-0.5, 0, 0.5])
    found = outcome(PART, gap(46), "require seal >= 0.8", "require seal >= 0.995")
    assert found.is_plain_met and not found.results["warnings"]
    assert [each["gap"]["lot_effect"] for each in found.run.assumptions()] == [
        {"stated": "none", "break_even": None, "fragile": False},
        {"stated": "none", "break_even": "random", "fragile": True},
    ]
    assert outcome(PART, gap(46, ", lot_effect = random"), "require seal >= 0.995").verdict == "not met"
    found.run.report(folder / "report.md")
    report = (folder / "report.md").read_text(encoding="utf-8")
    assert report.count("do not differ. It is not met with") == 2 and "by lot" in report


def test_the_lots_of_a_load_count_too(folder):
    write_lots(folder, [-1.5, 0, 1.5])
    statements = 'measurement load for seal { data = "gap.csv" }', "require seal >= 0.995"
    for strength, is_caveat in ((58, True), (150, False)):
        found = outcome(PART, f"measurement gap for seal {{ mean = {strength}, sd = 0.2, lower = load }}", *statements)
        assert found.verdict == "met" and ("tests-differ" in found.caveats) == is_caveat


@pytest.mark.parametrize("keys", ["", ", lot_effect = random"])
def test_another_factor_is_still_a_caveat(folder, keys):
    write_lots(folder, [-9, 0, 9], ",Voltage", lambda _, unit: (20 + unit % 2,), lambda unit: 3 * (unit % 2))
    found = outcome(PART, gap(-200, keys), "require seal >= 0.9")
    assert "tests-differ" in found.caveats and found.warning("tests-differ", "Voltage")


@pytest.mark.parametrize("keys", ["", ", lot_effect = random"])
@pytest.mark.parametrize("has_trend", [False, True])
def test_the_dates_of_random_lots_matter_only_if_the_lots_follow_a_trend(folder, keys, has_trend):
    offsets = 3 * scatter(10)
    write_lots(folder, sorted(offsets) if has_trend else offsets, ",date", lambda lot, _: (f"2025-{lot + 1:02}-01",))
    assert ("tests-differ" in outcome(PART, gap(10, keys), "require seal >= 0.9").caveats) == has_trend


def test_two_lots_call_for_more_lots(folder):
    write_lots(folder, [0, 0.5])
    found = outcome(PART, gap(10, ", lot_effect = random"), "require seal >= 0.9")
    assert found.verdict == "met" and found.caveats == {"weak-data"} and "Measure more lots for" in found.text
    typed = found.run.analyses["gap"]
    assert typed.lots == 2 and typed.sd_within == pytest.approx(np.std(scatter(12), ddof=1), abs=1e-3)


def test_a_weibull_tail_is_assumed_too():
    values = ", ".join(f"{each:.2f}" for each in 50 * np.random.default_rng(0).weibull(20, 30))
    model = f"{PART}\nmeasurement gap for seal {{ data = [{values}], distribution = weibull, lower = 15 }}"
    results = relspec.loads(f"{model}\nrequire seal >= 0.99999").run()
    assert list(results.requirements[0].caveats) == ["tail-assumed"] and 12 < results.analyses["gap"].shape < 30


def test_the_editor_offers_the_choices_and_a_load_after_a_factor():
    def expected(keys):
        text = f"measurement gap for seal {{ {keys}"
        return expected_at(text, len(text))

    assert "random" in expected("lot_effect = ").words and "weibull" in expected("distribution = ").words
    assert expected("lower = 2 * ").defined_by == ("measurement",)
