"""Campaigns with a budget, against closed forms, exhaustive search and a second run. All data are invented."""

import itertools

import pytest
from benchmarks.best_for_a_budget import campaign, exhaustive, random_model
from pytest import approx
from scipy import stats
from support import analysis, codes, refusal, run

import relspec

FEW_DRAWS = "model { draws = 20000 }\n"
PAIR = "component a, b\nsystem s = series(a, b)\ntest a { trials = 12 }\ntest b { trials = 25, failures = 1 }\n"
AGEING = """component seal { life = weibull, acceleration = q10(2) }
component pin
system s = series(seal, pin)
inspection seal { age = 2 years, trials = 30, failures = 1 }
test pin { trials = 20 }
"""
BASES = ("confidence", "prior_free")


def on_record(trials, keys=""):
    return "".join(f"test {node} {{ trials = {count}{keys} }}\n" for node, count in trials.items() if count)


@pytest.mark.parametrize(
    ("keys", "code", "column"), [("reliability = 0.9, budget = 5, ", "conflicting-keys", 48), ("", "missing-key", 10)]
)
def test_exactly_one_goal_is_needed(keys, code, column):
    found = refusal(f"{PAIR}campaign c for s {{ {keys}costs = {{ a = 1 }} }}")
    assert (found.code, found.line, found.column) == (code, 5, column)


def test_one_part_has_a_closed_form_and_decimal_costs_add_up_exactly():
    found = analysis("component s\ntest s { trials = 9, failures = 1 }\n" + campaign({"s": 0.1}, 0.3))
    assert (found["trials"], found["cost"]) == ({"s": 3}, 0.3)
    assert found["lower"] == approx(stats.beta(12, 2).ppf(0.1))
    assert found["pass_probability"] == approx(stats.betabinom(3, 2, 9).pmf(0))


@pytest.mark.parametrize("seed", range(5))
def test_the_plan_is_as_good_as_the_best_of_all(seed):
    text, costs, budget, age = random_model(seed)
    found = analysis(FEW_DRAWS + text + campaign(costs, budget, age))
    best, own = exhaustive(text, costs, budget, age, found["trials"], draws=50_000)
    assert found["cost"] <= budget
    assert own <= 1.01 * best
    assert 1 - found["lower"] == approx(own, rel=0.03)


@pytest.mark.parametrize(("structure", "budget"), [("series(a, b)", 60), ("series(a, b)", 200), ("parallel(a, b)", 30)])
def test_the_prior_free_plan_is_the_best_of_all(structure, budget):
    text = "model { draws = 1000 }\n" + PAIR.replace("series(a, b)", structure)
    found = analysis(text + campaign({"a": 7, "b": 11}, budget, basis="prior_free"))

    def bound(trials):
        return analysis(text + on_record(trials) + "estimate e for s { method = prior_free }")["lower"]

    assert found["cost"] <= budget
    assert found["lower"] == approx(bound(found["trials"]))
    plans = ({"a": (budget - 11 * count) // 7, "b": count} for count in range(budget // 11 + 1))
    assert found["lower"] == approx(max(map(bound, plans)))


@pytest.mark.parametrize(("basis", "budget"), list(itertools.product(BASES, (0, 2))))
def test_a_budget_below_every_price_reports_the_present_bound(basis, budget):
    method = "bayes" if basis == "confidence" else basis
    text = f"{FEW_DRAWS}{PAIR}estimate now for s {{ method = {method} }}\n"
    results = run(text + campaign({"a": 3, "s": 9}, budget, basis=basis))["analyses"]
    found = results["plan"]
    assert (found["trials"], found["cost"], found["pass_probability"]) == ({"a": 0, "s": 0}, 0, 1)
    assert found["lower"] == results["now"]["lower"]


@pytest.mark.parametrize("basis", BASES)
def test_money_that_cannot_raise_the_bound_is_not_spent(basis):
    text = FEW_DRAWS + PAIR.replace("series(a, b)", "series(a, b, k)") + "component k { reliability = 0.99 }\n"
    assert analysis(text + campaign({"k": 1}, 100, basis=basis))["cost"] == 0
    found = analysis(text + campaign({"a": 1, "k": 1}, 10**12, basis=basis))
    assert found["trials"]["k"] == 0
    assert found["cost"] < 100_000
    if basis == "confidence":
        assert found["lower"] == approx(0.99 * stats.beta(25, 2).ppf(0.1), abs=0.003)


def test_passes_that_would_lower_the_bound_are_not_bought():
    text = (
        FEW_DRAWS
        + "component a, b\nsystem s = series(a, not(b))\ntest a { trials = 9 }\ntest b { trials = 9, failures = 8 }\n"
    )
    assert analysis(text + campaign({"b": 1}, 20))["cost"] == 0
    assert analysis(text + campaign({"a": 1, "b": 1}, 20))["trials"] == {"a": 20, "b": 0}


@pytest.mark.parametrize(
    ("planned", "recorded"),
    [
        ("tested_at = 6 years", ", age = 6 years"),
        ("tested_at = 1 year, tested_stored_at = 55 °C", ", age = 1 year, stored_at = 55 °C"),
    ],
)
def test_the_bound_is_that_of_a_second_run_even_if_the_anchor_moves(planned, recorded):
    text = "model { draws = 20000, at = 4 years, stored_at = 25 °C }\n" + AGEING
    found = analysis(text + f"campaign c for s {{ budget = 60, costs = {{ seal = 2, pin = 1 }}, {planned} }}")
    seals, pins = found["trials"].values()
    assert seals
    again = run(text + on_record({"seal": seals}, recorded) + on_record({"pin": pins}))
    assert 1 - found["lower"] == approx(1 - again["nodes"]["s"]["lower"], rel=0.02)


def test_an_undetermined_part_leaves_every_result_null():
    text = "component a { life = weibull }\nsystem s = series(a)\n" + campaign({"a": 1}, 50, age=5)
    found = analysis(text)
    assert found.pop("undetermined")
    assert found == {"kind": "campaign", "target": "s"} | dict.fromkeys(("lower", "trials", "cost", "pass_probability"))
    counted = analysis(text.replace("basis = confidence", "basis = prior_free"))
    assert (counted["lower"], counted["pass_probability"]) == (approx(0.1 ** (1 / 50)), None)


def test_the_curve_follows_the_closed_form_and_is_drawn(tmp_path):
    text = "component s\ntest s { trials = 9 }\n" + campaign({"s": 2}, 162)
    results = relspec.loads(text + "campaign goal for s { reliability = 0.99, costs = { s = 2 } }").run()
    curves = results._run.plot_data().cost_curves
    assert len(curves["plan"].bounds) == 8
    for cost, bound in curves["plan"].bounds.items():
        assert bound.value == approx(stats.beta(10 + round(cost / 2), 1).ppf(0.1))
    results.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("against the cost, if all trials pass") >= 2


@pytest.mark.parametrize("basis", BASES)
def test_the_curve_of_an_unreachable_target_levels_off_below_it(basis):
    text = f"{FEW_DRAWS}{PAIR}campaign c for s {{ reliability = 0.95, basis = {basis}, costs = {{ a = 1 }} }}"
    results = relspec.loads(text).run()
    assert "unreachable" in codes(results.to_dict())
    *_, before, last = results._run.plot_data().cost_curves["c"].bounds.values()
    assert last.value == approx(before.value, abs=0.01)
    assert last.value == approx(0.86, abs=0.015)


def words(text):
    return " ".join(repr(relspec.loads(text).run()).split())


def test_only_nodes_that_age_are_tested_aged():
    text = "model { draws = 20000, at = 2 years, stored_at = 25 °C }\n" + AGEING
    shown = words(text + campaign({"seal": 1, "pin": 1}, 80, age=2))
    assert "of `seal` at an age of 2 years and " in shown
    assert "of `pin` when new" in shown
    assert " pin new 1 " in shown
    plan = "demonstrate d for pin { reliability = 0.93"
    assert "trials of `pin` when new" in words(f"{text}{plan}, tested_at = 2 years }}")
    assert analysis(f"{text}{plan}, tested_at = 2 years }}") == analysis(f"{text}{plan} }}")


@pytest.mark.parametrize(
    "plan",
    ["campaign c for s { reliability = 0.98, costs = { a = 1, b = 2 } }", "demonstrate d for s { reliability = 0.98 }"],
)
def test_a_plan_that_is_unlikely_to_pass_names_the_parts_to_improve(plan):
    text = PAIR.replace("12", "900").replace("failures = 1", "failures = 0").replace("25", "8")
    shown = words(f"{FEW_DRAWS}{text}require s >= 0.98\n{plan}")
    assert "Next: Improve `b` (99% of the risk)" in shown
    assert "consider improving `b` (99% of the risk)" in shown
    assert "`budget`" in shown


def test_a_budget_that_would_settle_a_requirement_is_the_next_action():
    text = "component s\ntest s { trials = 30 }\nrequire s >= 0.95\n"
    assert "Next: Further trials (20 of `s`)" in words(text + campaign({"s": 1}, 20))
    assert "Next: Further trials" not in words(text + campaign({"s": 1}, 5))
