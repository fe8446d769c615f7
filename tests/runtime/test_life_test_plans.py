"""Classical life tests and accelerated test plans, against closed forms and later runs. All data are invented."""

import math

import numpy as np
import pytest
from scipy import stats

import relspec
from relspec.diff.differences import compare
from relspec.life_models import FITTED_LIFE_MODELS
from tests.support import analysis, codes, refusal, run

SETTINGS = "model { confidence = 95%, time_unit = hours, stored_at = 25 °C, draws = 20000 }\n"
WEIBULL = "life = weibull(shape = 2)"
HOT = "tested_at = 100 hours, tested_stored_at = 55 °C"


def model(component=WEIBULL, keys="tested_at = 500 hours", rest="", method="classical"):
    return (
        f"{SETTINGS}component seal {{ {component} }}\n{rest}\n"
        f"demonstrate plan for seal {{ method = {method}, reliability = 0.9, at = 1000 hours, {keys} }}"
    )


def least_units(passing, failures=0):
    sizes = np.arange(failures + 1, 20_000)
    return sizes[stats.binom.cdf(failures, sizes, 1 - passing) <= 0.05][0]


def assumptions(text):
    return " ".join(relspec.loads(text).run()._run.assessment.assumptions)


@pytest.mark.parametrize(
    ("life", "shape"), [("exponential", 1), ("weibull(shape = 2)", 2), ("weibull(shape = 0.7)", 0.7)]
)
@pytest.mark.parametrize(("hours", "failures"), [(300, 0), (1000, 1), (2500, 5)])
def test_the_size_is_the_least_that_the_binomial_distribution_allows(life, shape, hours, failures):
    plan = analysis(model(f"life = {life}", f"tested_at = {hours} hours, failures = {failures}"))
    passing = 0.9 ** ((hours / 1000) ** shape)
    assert plan["test_reliability"] == pytest.approx(passing)
    assert plan["trials"] == least_units(passing, failures)
    for size in plan["sizes"]:
        assert (size["trials"], size["pass_probability"]) == (least_units(passing, size["failures"]), None)
    for each in plan["durations"]:
        assert each["trials"] == least_units(0.9 ** ((each["tested_at"] / 1000) ** shape), failures)


@pytest.mark.parametrize(
    ("more", "rest"),
    [
        ("prior = uniform", ""),
        ("reliability = between(0.99, 0.999)", ""),
        ("reliability = 0.8", ""),
        ("running = exponential, duration = 10 s", ""),
        ("", "measurement width for seal { mean = 10, sd = 1, lower = 5 }"),
    ],
)
def test_a_longer_test_gets_no_credit_for_failures_that_do_not_depend_on_age(more, rest):
    component = f"{WEIBULL}, {more}" if more else WEIBULL
    assert analysis(model(component, "tested_at = 3000 hours", rest))["trials"] == least_units(0.9)
    assert analysis(model(component, "tested_at = 500 hours", rest))["trials"] == least_units(0.9**0.25)


@pytest.mark.parametrize("hours", [500, 2000])
def test_the_risk_is_within_its_limit_for_a_part_with_a_stated_reliability(hours):
    trials = analysis(model(f"{WEIBULL}, reliability = 0.95", f"tested_at = {hours} hours"))["trials"]
    # This scale puts the part exactly on the claim.
    scale = 1000 / math.sqrt(-math.log(0.9 / 0.95))
    passing = 0.95 * stats.weibull_min(2, scale=scale).sf(hours)
    assert passing**trials <= 0.05
    assert trials == least_units(passing if hours > 1000 else 0.9**0.25)


def test_records_change_only_the_probability_of_passing():
    plan = analysis(model(rest="inspection seal { age = 500 hours, trials = 400, failures = 2 }"))
    assert plan["trials"] == math.ceil(math.log(0.05) / (0.25 * math.log(0.9))) == 114
    assert plan["pass_probability"] == pytest.approx(stats.betabinom(114, 3, 399).pmf(0), abs=0.01)
    assert "undetermined" not in plan


@pytest.mark.parametrize("failures", [0, 2])
def test_the_planned_records_meet_the_requirement(failures):
    component = f"{WEIBULL}, acceleration = q10(2)"
    trials = analysis(model(component, f"{HOT}, failures = {failures}"))["trials"]

    def verdict(units):
        record = f"inspection seal {{ age = 100 hours, stored_at = 55 °C, trials = {units}, failures = {failures} }}"
        text = f"{SETTINGS}component seal {{ {component} }}\n{record}\nrequire seal >= 0.9 {{ at = 1000 hours }}"
        return run(text)["requirements"][0]["verdict"]

    assert (verdict(trials), verdict(trials - 4)) == ("met", "not met")


@pytest.mark.parametrize(
    ("acceleration", "keys", "age"),
    [
        ("q10(2)", HOT, 800),
        ("q10(2)", f"{HOT}, stored_at = 35 °C", 400),
        ("q10(2)", "tested_at = 900 hours, tested_stored_at = 25 °C, stored_at = 35 °C", 450),
        ("arrhenius(0.5 eV)", HOT, 100 * math.exp(0.5 / 8.617333e-5 * (1 / 298.15 - 1 / 328.15))),
        ("arrhenius", "tested_at = 700 hours, stored_at = 55 °C", 700),
    ],
)
def test_the_equivalent_age_sets_the_size(acceleration, keys, age):
    plan = analysis(model(f"{WEIBULL}, acceleration = {acceleration}", keys))
    assert plan["equivalent_age"] == pytest.approx(age)
    assert plan["trials"] == least_units(0.9 ** ((age / 1000) ** 2))


def test_the_assumptions_are_listed_and_acceleration_alone_is_pointed_out():
    component = f"{WEIBULL}, acceleration = q10(2)"
    listed = assumptions(model(component, HOT))
    assert "Weibull shape is greater than 2" in listed and "at 55 °C as at 25 °C" in listed and "exactly 8" in listed
    assert "shape is less than 2" in assumptions(model(keys="tested_at = 2000 hours"))
    assert "accelerated-only" in codes(run(model(component, HOT)))
    confirmed = model(component, HOT, "inspection seal { age = 600 hours, trials = 5 }")
    assert "accelerated-only" not in codes(run(confirmed))


PLANS = [
    "demonstrate plan for seal {{ reliability = 0.9, at = 1000 hours, {} }}",
    "demonstrate plan for seal {{ method = mean, reliability = 0.9, {} }}",
    "demonstrate plan for seal {{ method = classical, reliability = 0.9, {} }}",
    "campaign plan for seal {{ reliability = 0.9, at = 1000 hours, costs = {{ seal = 1 }}, {} }}",
    "campaign plan for seal {{ reliability = 0.9, at = 1000 hours, basis = prior_free, costs = {{ seal = 1 }}, {} }}",
]


@pytest.mark.parametrize("statement", PLANS)
def test_every_accelerated_plan_equals_the_plan_at_the_equivalent_age(statement):
    text = f"""{SETTINGS}component seal {{ {WEIBULL}, acceleration = q10(2) }}
        inspection seal {{ age = 1200 hours, trials = 12 }}\n"""
    hot = analysis(text + statement.format("tested_at = 150 hours, tested_stored_at = 55 °C"))
    cool = analysis(text + statement.format("tested_at = 1200 hours"))
    assert hot["trials"] and hot["trials"] == pytest.approx(cool["trials"], abs=1)
    assert hot["pass_probability"] == pytest.approx(cool["pass_probability"], abs=0.03)


@pytest.mark.parametrize("acceleration", ["q10(between(1.8, 2.4))", "arrhenius"])
def test_a_bayesian_plan_allows_for_an_uncertain_acceleration(acceleration):
    component = f"life = exponential, acceleration = {acceleration}"
    # The hot units already set the anchor, so the planned ones leave the prior as it is.
    records = """inspection seal { age = 1000 hours, trials = 4 }
        inspection seal { age = 100 hours, stored_at = 55 °C, trials = 8 }"""
    trials = analysis(model(component, HOT, records, "bayes"))["trials"]

    def probability(units):
        text = f"""{SETTINGS}component seal {{ {component} }}\n{records}
            inspection seal {{ age = 100 hours, stored_at = 55 °C, trials = {units} }}
            require seal >= 0.9 {{ at = 1000 hours }}"""
        return run(text)["requirements"][0]["probability"]

    assert probability(trials * 3 // 4) < 0.95 <= probability(trials)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (model("life = weibull"), "conflicting-keys", "not stated as a number"),
        (model("life = weibull(shape = between(1, 3))"), "conflicting-keys", "not stated as a number"),
        (model(""), "conflicting-keys", "no `life`"),
        (
            model(rest="system unit = series(2 * seal)").replace("for seal", "for unit"),
            "conflicting-keys",
            "not a comp",
        ),
        (model(keys="failures = 0"), "conflicting-keys", "new units"),
        (model(method="mean"), "conflicting-keys", "`at` does not apply"),
        (model(keys=HOT), "acceleration", "no `acceleration`"),
        (model(keys=HOT, method="bayes").replace(", stored_at = 25 °C", ""), "acceleration", "no `acceleration`"),
        (model("", HOT, method="bayes"), "acceleration", "no ageing to accelerate"),
        (
            model(f"{WEIBULL}, prior = uniform", "tested_stored_at = 55 °C", method="bayes"),
            "missing-key",
            "`tested_at`",
        ),
        (model(f"{WEIBULL}, acceleration = arrhenius", HOT), "acceleration", "uncertain"),
        (model(f"{WEIBULL}, acceleration = q10(between(2, 3))", HOT), "acceleration", "uncertain"),
        (
            f"{SETTINGS}component seal {{ {WEIBULL}, acceleration = arrhenius }}\n{PLANS[4].format(HOT)}",
            "acceleration",
            "uncertain",
        ),
    ],
)
def test_a_plan_that_is_not_valid_is_refused(text, code, words):
    found = refusal(text)
    assert found.code == code and words in found.message and found.hint


@pytest.mark.parametrize("life", sorted(set(FITTED_LIFE_MODELS) - {"exponential", "weibull"}))
def test_other_life_distributions_are_refused(life):
    written = f"{life}(shape = 2)" if "weibull" in life else life
    assert f"`{life}`" in refusal(model(f"life = {written}")).message


def test_a_plan_says_when_hot_units_could_move_the_anchor():
    component = "life = exponential, acceleration = q10(between(1.5, 1.7))"
    results = relspec.loads(model(component, HOT, "inspection seal { age = 1000 hours, trials = 5 }", "bayes")).run()
    assert "(anchor) of the prior for the life of `seal`" in results._run.assessment.analyses["plan"].conclusion


def test_no_life_test_reaches_past_the_shelf_life_of_a_drift():
    points = "(0 hours, 10.1), (0 hours, 9.9), (200 hours, 8.9), (200 hours, 9.1), (400 hours, 8.1), (400 hours, 7.9)"
    plan = run(model(rest=f"drift set for seal {{ data = [{points}], lower = 7 }}"))["analyses"]["plan"]
    assert (plan["trials"], plan["limited_by"]) == (None, "set")


def test_a_hopelessly_short_test_is_unreachable():
    results = run(model("life = weibull(shape = 10)", "tested_at = 1 hour"))
    assert results["analyses"]["plan"]["trials"] is None and "unreachable" in codes(results)


def test_without_at_the_age_of_the_model_is_not_claimed():
    text = model().replace("at = 1000 hours, ", "").replace("model {", "model { at = 1000 hours,")
    assert analysis(text)["trials"] == least_units(0.9)


def test_the_report_the_typed_results_and_diff_have_the_plan(tmp_path):
    old, new = (
        relspec.loads(model(f"{WEIBULL}, acceleration = q10(2)", HOT.replace("55", each))).run()
        for each in ("55", "45")
    )
    assert old.analyses["plan"].equivalent_age == pytest.approx(800)
    assert (old.analyses["plan"].durations[0].tested_at, old.analyses["plan"].durations[0].trials) == (
        pytest.approx(31.25),
        least_units(0.9 ** (1 / 16)),
    )
    old.report(tmp_path / "report.html")
    assert "Test duration at 55 °C (hours)" in (tmp_path / "report.html").read_text()
    difference = compare(old._run.assessment, new._run.assessment)
    assert "tested_stored_at = 45 °C" in difference.changes[0].new
    assert "analyses.plan.trials" in {figure.path for figure in difference.moved}
