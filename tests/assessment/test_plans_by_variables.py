"""Sample sizes for measurements, and lots that are planned or judged by variables. All values are invented."""

import math
import re

import numpy as np
import pytest
from scipy import stats
from support import analysis, cli, codes, refusal, run

import relspec
from relspec.files.disk import Disk
from relspec.lsp.context import expected_at
from relspec.lsp.symbols import find_symbols

SUMMARY = "count = 25, mean = 50, sd = 2, lower = 44"
PLAN = "component c\naccept p for c {{ method = variables, producer_risk = 5%, consumer_risk = 10%, {} }}"


def scores(count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def data(values):
    return f"data = [{', '.join(f'{value:.9f}' for value in values)}]"


def measured(keys):
    return f"component c\nmeasurement m for c {{ {keys} }}\n"


def lot(values, keys="defects = 5%"):
    plan = f"accept p for c {{ method = variables, measurement = m, consumer_risk = 10%, {keys} }}"
    return f"{measured(values)}{plan}\nrequire p"


def sample_size(values, keys="reliability = 0.99"):
    return f"{measured(values)}demonstrate n for m {{ {keys} }}"


def next_action(text):
    return relspec.loads(text).run()._run.assessment.requirements[0].next_action


def judged(text):
    results = run(text)
    return results["analyses"]["p"], results["requirements"][0], results


def test_planning_values_give_the_least_size_by_the_noncentral_t_distribution():
    def passing(size):
        factor = stats.nct.ppf(0.99, size - 1, stats.norm.ppf(0.999) * size**0.5)
        return stats.nct.sf(factor, size - 1, 4 * size**0.5)

    found = analysis(sample_size("mean = 0, sd = 1, upper = 4, confidence = 99%", "reliability = 0.999"))
    assert passing(found["trials"] - 1) < 0.9 <= passing(found["trials"])
    assert (found["target"], found["pass_probability"]) == ("m", pytest.approx(passing(found["trials"])))


def test_lognormal_values_are_treated_as_their_logarithms():
    plain = f"{data(scores(20))}, lower = -4, upper = 4.5"
    skewed = f"{data(np.exp(scores(20)))}, distribution = lognormal, lower = {math.exp(-4)}, upper = {math.exp(4.5)}"
    assert analysis(sample_size(skewed))["trials"] == analysis(sample_size(plain))["trials"]
    assert judged(lot(skewed))[0]["risk"] == pytest.approx(judged(lot(plain))[0]["risk"], rel=1e-5)


@pytest.mark.parametrize("values", ["count = 10, mean = 50, sd = 2, lower = 44", "mean = 50, sd = 2, lower = 46"])
def test_a_target_that_is_less_probable_than_the_pass_probability_is_unreachable(values):
    results = run(sample_size(values))
    assert "unreachable" in codes(results)
    assert results["analyses"]["n"]["trials"] is None
    assert results["analyses"]["n"]["target_probability"] < 0.9


def test_the_statement_that_an_unmet_requirement_suggests_becomes_its_next_action():
    model = measured("count = 12, mean = 50, sd = 2, lower = 44") + "require m >= 0.99\n"
    statement = re.search(r"`(demonstrate .*?)`", next_action(model))[1]
    trials = analysis(model + statement)["trials"]
    assert next_action(model + statement).startswith(f"A new sample of {trials} values")


def test_a_known_sd_gives_the_textbook_plan():
    plan = analysis(PLAN.format("sd = known, good_defects = 1%, defects = 6%"))
    # ((1.645 + 1.282) / (2.326 - 1.555))² is 14.4, and k is 2.326 - 1.645 / √15.
    assert (plan["sample"], plan["k"]) == (15, pytest.approx(1.9017, abs=1e-4))
    assert {each["defects"]: each["accept"] for each in plan["curve"]}[0.01] == pytest.approx(0.95)
    assert plan["risk"] == pytest.approx(stats.norm.sf((plan["k"] - stats.norm.isf(0.06)) * 15**0.5))


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ("lot = 200, defects = 10, good_defects = 1", False),
        ("lot = 200, defects = 9, good_defects = 1", True),
        ("lot = 200, defects = 10%, good_defects = 9%", True),
    ],
)
def test_a_plan_warns_if_its_lot_is_too_small_to_be_taken_as_unlimited(keys, warns):
    assert ("outside-range" in codes(run(PLAN.format(keys)))) == warns


def test_an_unlimited_lot_with_one_limit_is_judged_by_the_noncentral_t_test():
    plan, requirement, _ = judged(lot(SUMMARY))
    noncentrality = stats.norm.isf(0.05) * 5
    assert plan["risk"] == pytest.approx(stats.nct.sf(3 * 5, 24, noncentrality))
    assert plan["k_needed"] == pytest.approx(stats.nct.ppf(0.9, 24, noncentrality) / 5)
    assert {each["defects"]: each["accept"] for each in plan["curve"]}[0.05] == pytest.approx(0.1)
    assert (plan["holds"], requirement["verdict"], requirement["caveats"]) == (True, "met", [])


@pytest.mark.parametrize(("limit", "refuted"), [(46.5, False), (48.5, True)])
def test_a_rejected_lot_is_refuted_only_if_it_is_shown_to_be_bad(limit, refuted):
    _, requirement, results = judged(lot(f"count = 25, mean = 50, sd = 2, lower = {limit}"))
    assert (requirement["verdict"], requirement["refuted"]) == ("not met", refuted)
    assert "lot-rejected" in codes(results)
    assert results["rejected_lots"] == ["p"]


@pytest.mark.parametrize(("size", "defects", "risk"), [(20, 2, 1), (20, 3, 0), (5000, 2, 1), (22, 5, 0)])
def test_the_count_of_values_outside_the_limits_can_decide_a_finite_lot(size, defects, risk):
    plan, requirement, _ = judged(
        lot(f"{data(scores(20))}, lower = -1.9, upper = 1.9", f"lot = {size}, defects = {defects}")
    )
    assert (plan["beyond"], plan["risk"], plan["k_needed"], requirement["refuted"]) == (2, risk, None, risk == 1)


@pytest.mark.parametrize(
    ("values", "keys", "caveat"),
    [
        (f"{data(np.exp(scores(60)))}, upper = 40", "defects = 5%", "not-normal"),
        (f"{data(scores(5))}, upper = 40", "defects = 5%", "weak-data"),
        (f"{data(scores(20))}, upper = 9", "defects = 100 ppm", "tail-assumed"),
        (f"{data([*scores(19), 3.6])}, upper = 3.5", "defects = 5%", "outside-range"),
        ("mean = 50, sd = 2, lower = 44", "lot = 500, defects = 5%", "assumed"),
        ("count = 30, mean = 50, sd = 2, lower = 46", "lot = 30, defects = 1", "assumed"),
        ("count = 100, mean = 50, sd = 2, lower = 49", "lot = 100, defects = 5", "evidence-conflict"),
    ],
)
def test_an_accepted_lot_carries_the_doubts_about_its_values(values, keys, caveat):
    _, requirement, _ = judged(lot(values, keys))
    assert requirement["verdict"] == "met"
    assert caveat in requirement["caveats"]


def test_an_accepted_lot_carries_the_doubts_about_its_table(tmp_path):
    rows = [
        f"{value + 3 * shift:.4f},L{shift},{index % 3}" for shift in (0, 1) for index, value in enumerate(scores(15))
    ]
    (tmp_path / "values.csv").write_text("\n".join(["value,lot,temperature", *rows]))
    (tmp_path / "m.rel").write_text(lot('data = "values.csv", upper = 20'))
    results = relspec.load(tmp_path / "m.rel").run().to_dict()
    assert {"tests-differ", "outside-range", "unread-column"} <= set(results["requirements"][0]["caveats"])


LOAD = "\nmeasurement load for c { mean = 30, sd = 1 }"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lot("count = 9, mean = 50, sd = 2, lower = load") + LOAD, "its limit `load` is a load"),
        (sample_size("count = 9, mean = 50, sd = 2, lower = 2 * load") + LOAD, "its limit `load` is a load"),
        (
            measured("mean = 50, sd = 2, lower = load") + "demonstrate n for load { reliability = 0.9 }" + LOAD,
            "no limits",
        ),
        (lot(SUMMARY, "lot = 24, defects = 2"), "25 values, which is more than the lot size of 24"),
        (lot(SUMMARY, "lot = 30, defects = 31"), "no more than the lot of 30"),
        (lot(SUMMARY).replace("p for c", "p for d") + "\ncomponent d", "this is a lot of `d`"),
        (lot(SUMMARY).replace("= m,", "= c,"), "a `measurement` is needed here"),
        (lot(SUMMARY).replace("method = variables,", ""), "`measurement` does not apply to `method = attributes`"),
        (lot(SUMMARY).replace("consumer_risk = 10%,", ""), "has no `consumer_risk`"),
        (lot(SUMMARY, "lot = 100"), "needs `defects`"),
        (lot(SUMMARY, "defects = 5%, sd = known"), "`sd` cannot be given with `measurement`"),
        (lot(SUMMARY, "defects = 5%, tested = 25"), "`tested` does not apply"),
        (PLAN.format("good_defects = 1%, defects = 6%") + "\nrequire p", "has no `measurement`"),
        (PLAN.format("good_defects = 6%, defects = 6%"), "`good_defects` must be below"),
        (sample_size(SUMMARY, "reliability = 0.9, failures = 1"), "`failures` does not apply"),
        (sample_size(SUMMARY, "reliability = 0.9, at = 1 year, stored_at = 50 °C"), "`at` does not apply"),
        ("component c\ndemonstrate n for c { reliability = 0.9, pass_probability = 80% }", "only to a `measurement`"),
        (measured(SUMMARY) + "campaign n for m { reliability = 0.9, costs = { c = 1 } }", "a node is needed"),
    ],
)
def test_what_the_methods_cannot_use_is_refused(text, message):
    assert message in refusal(text).message


@pytest.mark.parametrize(
    ("text", "offered"),
    [("demonstrate n for ", True), ("accept p for ", False), ("accept p for c { measurement = ", True)],
)
def test_the_editor_offers_measurements_where_they_may_be_named(text, offered):
    assert ("measurement" in expected_at(text, len(text)).defined_by) == offered


def test_the_editor_finds_each_use_of_a_measurement(tmp_path):
    (tmp_path / "m.rel").write_text(lot(SUMMARY) + "\ndemonstrate n for m { reliability = 0.9 }")
    symbols = find_symbols([str(tmp_path / "m.rel")], Disk()).symbols
    assert [each.declaration is None for each in symbols if each.name.text == "m"] == [False, True, True]


def test_the_report_has_the_tables_and_the_charts(tmp_path):
    (tmp_path / "m.rel").write_text(lot(SUMMARY) + "\ndemonstrate n for m { reliability = 0.98 }")
    cli("report", tmp_path / "m.rel", "-o", tmp_path / "m.html")
    report = (tmp_path / "m.html").read_text(encoding="utf-8")
    for text in ("Operating characteristic: 25 measured", "Risk that the lot is bad", "Values in the new sample"):
        assert text in report


def test_a_summary_whose_mean_is_outside_its_limit_rejects_a_lot_that_was_wholly_measured():
    found, requirement, _ = judged(lot("count = 25, mean = 480, sd = 4, lower = 490", "lot = 25, defects = 20"))
    assert (requirement["verdict"], found["risk"]) == ("not met", 1)
