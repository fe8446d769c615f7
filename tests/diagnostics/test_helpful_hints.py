"""Hints and advice that a new user could follow into a wrong model. All data are invented."""

import re

import pytest
from support import refusal

import relspec
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.model.variations import nodes_with_own_priors
from relspec.report.formats import terminal

STRAP = """component strap
measurement load for strap {{ mean = 2, sd = 0.3 }}
measurement strength for strap {{ count = 10, mean = 5, sd = 0.3, lower = {} }}
"""
FLEET = (
    "component c {{ reliability = 0.9 }}\nforecast f for c {{ fleet = [(1 year, 9)], over = 1 year, demand_rate = {} }}"
)


def shown(text):
    return " ".join(terminal.render(relspec.loads(text).run()._run.assessment, width=10_000).split())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STRAP.format("load") + "require strength >= 1.5", "`lower = 1.5 * load`"),
        ("component c\nrequire c >= 95", "write `95%`"),
        (STRAP.format("load * 1.5"), "write `1.5 * load`"),
        (STRAP.format("150% * load"), "starts with a plain number"),
        (STRAP.format("1.5 * 2"), "as one number"),
        (STRAP.format("2 kN"), "name it in the title"),
        (STRAP.format("2, max = 9"), "did you mean `upper`?"),
        ("component c\nrequire c >= 6 years", "{ at = 6 years }"),
        ("component c\ntest c { trials = 9, failed = 1 }", "did you mean `failures`?"),
        (STRAP.format("60 min"), "name it in the title"),
        (STRAP.format("load") + "require strength >= 150", "`lower = 150`"),
        ("component c\nsystem s = parallel(2 x c)", "`2 * c`"),
        ("component c\ntest c { trials = 9, tested_at = 3 years }", "did you mean `age`?"),
        ("component c\ntest c { trials = 9, stored_at = 3 years }", "use `age` or `at`"),
        (FLEET.format("0.5%"), "`0.005 / year`"),
        (FLEET.format("0.5% / year"), "`0.005 / year`"),
        ("component c { life = exponential(rate = 5 years) }", "`0.2 / year`"),
        ("component c { common_cause = 2% to 15% }", "`between(2%, 15%)`"),
        ("component c\nsystem s = parallel(2 * c) { common_cause = 5% }", "belong on its components"),
    ],
)
def test_the_only_error_has_a_hint_that_is_safe_to_follow(text, words):
    with pytest.raises(relspec.ModelError) as caught:
        relspec.loads(text)
    [problem] = caught.value.diagnostics
    assert words in problem.hint


def test_an_error_in_a_positional_argument_names_its_function():
    assert refusal("component a { prior = beta(0, 1) }").message.startswith("in `beta`, `a` must be")


def test_a_requirement_that_is_not_met_mentions_the_safety_factor():
    text = STRAP.format("2 * load") + "require strap >= "
    assert "misses the safety factor of 2 on `load`" in shown(text + "0.999")
    assert "misses the safety factor" not in shown(text + "0.5")


def test_an_assumed_common_cause_asks_for_tests_of_several_units():
    found = shown(
        """component pin { common_cause = between(1%, 5%) }
        system s = parallel(2 * pin)
        test pin { trials = 1000, failures = 10 }
        require s >= 0.998"""
    )
    assert "not met without the distribution of the `common_cause` of `pin`" in found
    assert "Next: Test assemblies that contain several units of `pin`" in found


def test_too_small_a_budget_is_named_in_the_next_action():
    found = shown(
        """component c
        test c { trials = 20 }
        require c >= 0.95
        campaign plan for c { budget = 5, costs = { c = 1 } }"""
    )
    # Beta(26, 1) has its 10% point at 0.1^(1/26) = 0.91524.
    assert "Next: The budget of `plan` gives a confidence bound of only 0.9152" in found


def test_own_tests_say_why_passes_do_not_count():
    found = shown(
        """component c { prior = uniform, life = exponential(rate = 0.001 / year) }
        test c { trials = 65, failures = 1 }
        require c >= 0.9 { at = 5 years }"""
    )
    assert "no confidence bound, because those that passed had not reached the required age. They still count" in found


@pytest.mark.parametrize(("cell", "is_warned"), [("a", True), ("s", False)])
def test_a_column_of_causes_is_noticed_when_the_part_has_rows_of_its_own(folder, cell, is_warned):
    (folder / "log.csv").write_text(f"item,trials,failures,Cause\na,30,0,\nb,30,0,\ns,40,1,{cell}\n")
    warnings = relspec.loads('component a, b\nsystem s = series(a, b)\ntests "log.csv"').warnings
    assert ['blame = "Cause"' in each.hint for each in warnings] == ([True] if is_warned else [])


INITIATOR = """component c, d
sensitivity fire for c {{ data = [(1, 0, 6), (1.1, 2, 8), (1.2, 6, 8), (1.3, 6, 6)], {} }}
"""


@pytest.mark.parametrize(
    ("keys", "structure", "is_said"),
    [
        ("withstand = 0.1", "parallel(2 * series(c, d))", True),
        ("withstand = 0.1", "series(2 * c, parallel(2 * d))", False),
        ("applied = 3", "parallel(2 * series(c, d))", False),
    ],
)
def test_a_verdict_says_that_redundancy_tolerates_an_unintended_response(keys, structure, is_said):
    found = shown(INITIATOR.format(keys) + f"system s = {structure}\ntest d {{ trials = 200 }}\nrequire s >= 0.8")
    assert "MET" in found and "NOT MET" not in found
    assert ("unintended response is itself a system failure" in found) is is_said


@pytest.mark.parametrize(("required", "is_said"), [(0.995, True), (0.6, False)])
def test_a_verdict_says_when_ordinary_firings_count_as_no_fire_evidence(required, is_said):
    found = shown(INITIATOR.format("withstand = 0.85") + f"test c {{ trials = 3000 }}\nrequire c >= {required}")
    assert "NOT MET" not in found and ("also received the stray stimulus" in found) is is_said


AGEING = """component seal { life = weibull(shape = 3) }
component latch
system s = series(seal, latch)
inspection seal { age = 10 years, trials = 30 }
test latch { trials = 100 }
"""


def test_a_plan_for_new_units_of_an_ageing_system_says_so():
    assert "at least 0.9 when new" in shown(
        AGEING + "demonstrate plan for s { reliability = 0.9, tested_at = 9 years }"
    )


def test_the_next_action_ranks_the_parts_at_the_required_age():
    assert "At the required age, its weakest part is `seal`" in shown(AGEING + "require s >= 0.93 { at = 10 years }")


def test_a_failure_blamed_on_a_measured_part_suggests_another_failure_mode():
    text = STRAP.format("load") + "component b\nsystem s = series(strap, b)\ntest b { trials = 50 }\n"
    warnings = relspec.loads(text + "test s { trials = 20, failures = 1, blame = { strap = 1 } }").run().warnings
    assert any("add a component for that failure mode" in each.hint for each in warnings)


BATTERY = """component battery { life = weibull(shape = 3), prior = jeffreys }
test battery { trials = 70 }
inspection battery { age = 7 years, trials = 200, failures = 20 }
"""


def test_inspections_are_not_claimed_as_evidence_about_new_units():
    met, not_met = (shown(f"{BATTERY}require battery >= {value}") for value in (0.975, 0.99))
    assert "The rest of the result comes from the prior" in met and "aged units found" not in met
    assert "inspections of `battery` are evidence only about ageing" in not_met
    assert "The `prior` that the model states for `battery` was not varied" in met


def test_an_unlikely_plan_for_old_units_is_not_the_next_action_for_new_ones():
    plan = "demonstrate plan for battery { reliability = 0.99, at = 2 years, tested_at = 7 years }"
    found = shown(f"{BATTERY}require battery >= 0.99\n{plan}")
    assert "unlikely to pass" in found and "Next: Test more units of `battery`" in found


def test_a_requirement_on_a_measurement_says_that_it_ignores_the_age():
    text = STRAP.format("load") + "require strength >= 0.9\n"
    assert "does not include ageing to 10 years" in shown(text + "model { at = 10 years }")
    assert "does not include ageing" not in shown(text)


def test_a_column_of_trials_beside_zeros_and_ones_is_offered_as_trials_first(folder):
    (folder / "log.csv").write_text("Tested,Failed\n150,1\n90,0\n")
    text = 'component c\ntests "log.csv" {{ item = c, {} }}'
    [warning] = relspec.loads(text.format("")).warnings
    results = relspec.loads(text.format(re.search("add `(.*?)`", warning.hint)[1])).run()
    assert results.nodes["c"].mean == pytest.approx(240 / 242)


@pytest.mark.parametrize(("default", "is_own"), [("uniform", False), ("jeffreys", True), ("balanced", True)])
def test_a_prior_that_equals_the_default_is_no_further_assumption(default, is_own):
    text = f"model {{ prior = {default} }}\ncomponent c {{ prior = uniform }}\ntest c {{ trials = 9 }}"
    assert nodes_with_own_priors(build_model("m.rel", Disk({"m.rel": text})), "c") == (["c"] if is_own else [])


@pytest.mark.parametrize(("trials", "is_said"), [(50, True), (2000, False)])
def test_a_shelf_life_says_when_the_new_units_limit_it(trials, is_said):
    found = shown(
        f"""component c {{ prior = uniform, life = weibull(scale = 9 years, shape = 3) }}
        test c {{ trials = {trials} }}
        shelf_life keep for c {{ reliability = 0.95 }}"""
    )
    assert ("already present when new" in found) is is_said


def test_a_plan_for_a_life_without_records_gives_the_age_of_its_units():
    found = shown(
        """component c { life = weibull }
        demonstrate plan for c { method = classical, reliability = 0.95, tested_at = 10 years }"""
    )
    assert "45 further trials of `c` at an age of 10 years, for a target reliability of 0.95" in found


def test_advice_to_test_aged_units_names_the_plan():
    found = shown(
        AGEING + "require s >= 0.95 { at = 20 years }\ndemonstrate plan for s { reliability = 0.95, at = 20 years }"
    )
    assert "write `tested_at = 20 years` in the plan `plan`" in found


@pytest.mark.parametrize(
    ("record", "is_said"),
    [
        ("test s { trials = 25, failures = 1, blame = { strap = 1 } }", True),
        ("test strap { trials = 25, failures = 1 }", True),
        ("test s { trials = 25, failures = 1, blame = { b = 1 } }", False),
    ],
)
def test_a_requirement_on_a_measurement_mentions_the_failures_of_its_part(record, is_said):
    found = shown(STRAP.format("load") + f"component b\nsystem s = series(strap, b)\n{record}\nrequire strength >= 0.9")
    assert ("and not the 1 failure of `strap` in tests" in found) is is_said


def test_too_few_failures_are_not_answered_with_more_passes():
    text = "component c { life = weibull(shape = 2) }\ninspection c { age = 8 years, trials = 200, failures = 2 }"
    [warning] = relspec.loads(text).run().warnings
    assert warning.code == "weak-data" and "age units until enough fail" in warning.hint


def test_a_plan_for_new_units_is_pointed_to_the_required_age():
    text = "require s >= 0.93 {{ at = 10 years }}\ndemonstrate plan for s {{ reliability = 0.93, {} }}"
    keys = re.search("The plan `plan` is for new units, but .*? write `(.*?)`", shown(AGEING + text.format("")))[1]
    assert re.search(r"Next: \d+ further trials of `s` at an age of 10 years", shown(AGEING + text.format(keys)))


@pytest.mark.parametrize(("age", "is_named"), [("at = 10 years, tested_at = 10 years,", True), ("", False)])
def test_an_unlikely_plan_points_only_to_a_budget_for_the_same_age(age, is_named):
    plans = (
        "demonstrate plan for s { reliability = 0.995, at = 10 years, tested_at = 10 years }\n"
        f"campaign small for s {{ {age} budget = 5, costs = {{ s = 1 }} }}\n"
    )
    found = shown(f"model {{ draws = 4000 }}\n{AGEING}{plans}")
    assert "unlikely to pass" in found and ("The campaign `small` gives" in found) is is_named
