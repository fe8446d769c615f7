"""Units that came under observation late (left truncation), against closed forms and quadrature. Data are invented."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import codes, refusal, run

import relspec


def simulated(seed, law, count=150, watched=4.0):
    """Return (entered, age, failed) for units of many ages that still worked when the records began."""
    random = np.random.default_rng(seed)
    lives, entries = law.rvs(count, random_state=random), random.uniform(0, 10, count).round(1)
    return [
        (entered, round(min(life, entered + watched), 3), life < entered + watched)
        for life, entered in zip(lives.tolist(), entries.tolist(), strict=True)
        if life > entered + 0.001
    ]


def records(units):
    return "".join(
        f"lifetime c {{ entered = {entered} years, {'failed' if failed else 'survived'} = {age} years }}\n"
        for entered, age, failed in units
    )


def log_likelihood(units, law):
    return sum((law.logpdf(age) if failed else law.logsf(age)) - law.logsf(entered) for entered, age, failed in units)


LAWS = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
}


def test_a_constant_rate_counts_only_the_time_under_observation():
    units = simulated(0, stats.expon(scale=12))
    failures, time = sum(failed for *_, failed in units), sum(age - entered for entered, age, _ in units)
    node = run("model { at = 3 years }\ncomponent c { life = exponential }\n" + records(units))["nodes"]["c"]
    assert node["life"]["rate"] == pytest.approx(failures / time, rel=1e-5)
    # A uniform prior on S at the anchor is worth that much more time without a failure.
    exposure = time + max(age for _, age, _ in units)
    assert node["mean"] == pytest.approx((exposure / (exposure + 3)) ** (failures + 1), abs=5e-4)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("name", "second"), [("weibull", "shape"), ("lognormal", "sigma")])
def test_the_fit_is_the_maximum_of_the_conditional_likelihood(name, second, seed):
    entered, age, failed = np.array(units := simulated(seed, LAWS[name](11, 2.0 if name == "weibull" else 0.6))).T

    def minus_log_likelihood(logs):
        law = LAWS[name](*np.exp(logs))
        return -(np.where(failed, law.logpdf(age), law.logsf(age)) - law.logsf(entered)).sum()

    best = optimize.minimize(minus_log_likelihood, [2.0, 0.0], method="Nelder-Mead", tol=1e-7)
    results = run(f"model {{ draws = 2000 }}\ncomponent c {{ life = {name} }}\n" + records(units))
    fit = results["nodes"]["c"]["life"]
    assert (fit["log_likelihood"], fit[second]) == pytest.approx((-best.fun, math.exp(best.x[1])), abs=1e-3)
    assert not codes(results)


def test_the_posterior_with_tests_of_a_system_agrees_with_quadrature(either_method):
    units = simulated(3, stats.weibull_min(2, scale=15), 40)
    text = "model { at = 8 years }\ncomponent c { life = weibull }\ncomponent d\nsystem s = series(c, d)\n"
    node = run(text + records(units) + "test s { trials = 12, failures = 2, age = 5 years }")["nodes"]["c"]
    anchor, middles = max(age for _, age, _ in units), (np.arange(300) + 0.5) / 300
    shape = 0.5 * 20 ** middles[:, None]
    law = stats.weibull_min(shape, scale=anchor / (-np.log(middles)) ** (1 / shape))
    # The integral over the uniform prior of `d` is an incomplete beta function.
    weights = np.exp(log_likelihood(units, law)) * stats.beta(11, 3).cdf(law.sf(5)) / law.sf(5)
    assert node["mean"] == pytest.approx(np.average(law.sf(8), weights=weights), abs=2e-3)


def test_a_failure_found_at_the_first_inspection_happened_after_the_entry():
    def fit(start):
        text = f"lifetime c {{ entered = 4 years, failed = ({start} years, 6 years), count = 3 }}\n"
        return run("component c { life = exponential }\n" + text + records([(4, 6, False)] * 7))["nodes"]["c"]["life"]

    assert fit(0) == fit(4) and fit(0)["rate"] == pytest.approx(-math.log(0.7) / 2, rel=1e-5)


SURVIVORS = "component c { life = exponential }\nlifetime c { entered = 5 years, survived = 12 years, count = 400 }\n"


def test_late_entries_are_never_passes_but_their_failures_count():
    def bound(more):
        text = (
            f"{SURVIVORS}inspection c {{ age = 10 years, trials = 30 }}\n{more}\nrequire c >= 0.5 {{ at = 10 years }}"
        )
        return run(text)["requirements"][0]["prior_free"]

    assert bound("") == pytest.approx(0.1 ** (1 / 30))
    assert bound("lifetime c { entered = 5 years, failed = 11 years }") == bound("")
    assert bound("lifetime c { entered = 5 years, failed = 7 years }") == pytest.approx(stats.beta(30, 2).ppf(0.1))


@pytest.mark.parametrize(
    ("more", "is_extrapolated"),
    [
        ("", True),
        ("lifetime c { survived = 3 years, count = 2 }", True),
        ("lifetime c { survived = 3 years, count = 3 }", False),
        ("inspection c { age = 3 years, trials = 3 }", False),
        ("system s = series(c)\ntest s { age = 3 years, trials = 3 }", False),
        ("test c { age = 3 years, trials = 30, weight = 0.5 }", True),
        ("component d\nsystem s = series(c, d)\ntest s { trials = 30 }", True),
    ],
)
def test_a_verdict_needs_three_units_that_were_watched_from_new(more, is_extrapolated):
    aged, new = run(f"{SURVIVORS}{more}\nrequire c >= 0.9 {{ at = 10 years }}\nrequire c >= 0.9")["requirements"]
    assert ("extrapolated" in aged["caveats"]) == is_extrapolated and "extrapolated" not in new["caveats"]


def test_the_figures_of_the_nodes_get_the_warning_too():
    assert "extrapolated" in codes(run("model { at = 10 years }\n" + SURVIVORS))


def test_running_times_can_enter_late_too():
    text = "component c { running = exponential, duration = 1 hour }\nrequire c >= 0.9\n"
    text += "lifetime c { entered = 10 hours, survived = 30 hours, count = 5 }"
    (requirement,) = run(text)["requirements"]
    assert "extrapolated" in requirement["caveats"]
    assert requirement["achieved"] == pytest.approx(0.1 ** (1 / 101), abs=5e-4)


def test_many_late_entries_do_not_hide_early_failures():
    text = "component c { life = weibull(shape = 4) }\nrequire c >= 0.99 { at = 10 years }\n"
    text += "lifetime c { entered = 9 years, survived = 30 years, count = 5000 }\n"
    results = run(text + records([(0, 1, True), (0, 2, True), (0, 2.5, True)] + [(0, 3, False)] * 7))
    (requirement,) = results["requirements"]
    assert requirement["verdict"] == "met" and {"evidence-conflict", "tests-differ"} <= set(requirement["caveats"])


@pytest.mark.parametrize("seed", range(4))
def test_cohorts_of_different_ages_raise_no_false_alarm(seed):
    units = simulated(seed, stats.expon(scale=8), 300, watched=2.0)
    assert not codes(run("model { draws = 2000 }\ncomponent c { life = exponential }\n" + records(units)))


def test_an_entry_after_the_end_of_its_record_is_refused():
    for outcome in ("survived = 4 years", "failed = 4 years", "failed = (1 year, 4 years)"):
        found = refusal(f"component c {{ life = exponential }}\nlifetime c {{ entered = 5 years, {outcome} }}")
        assert "`entered` is later" in found.message and (found.line, found.column) == (2, 24)


def from_table(folder, table):
    (folder / "t.csv").write_text(table)
    (folder / "m.rel").write_text('component c { life = exponential }\nlifetimes "t.csv" { item = c }')
    return relspec.load(folder / "m.rel").run().to_dict()


def test_a_column_of_entries_takes_the_unit_of_the_ages(folder):
    results = from_table(folder, "entered,age (months),failed\n12,36,1\n,24,0\n0,12,0\n2 years,48,1\n")
    assert results["nodes"]["c"]["life"]["rate"] == pytest.approx(2 / 7, rel=1e-5)
    with pytest.raises(relspec.ModelError, match=r"t.csv:2:1.*`entered` is later"):
        from_table(folder, "entered,age (years),failed\n5,3,1\n")


@pytest.mark.parametrize("cell", ["2019-03-04", "2019", "clerk"])
def test_a_column_called_entered_that_means_something_else_is_left_unread(folder, cell):
    results = from_table(folder, f"Entered,age (years),failed\n{cell},3,1\n{cell},7,0\n")
    assert results["nodes"]["c"]["life"]["rate"] == pytest.approx(0.1, rel=1e-5) and "unread-column" in codes(results)


def test_a_weak_subpopulation_with_late_entries_agrees_with_quadrature():
    random = np.random.default_rng(4)
    lives = np.where(random.random(300) < 0.3, 4 * random.weibull(2, 300), np.inf).round(2) + 0.01
    entries = random.choice([0, 2, 4], 300)
    units = [
        (e, min(life, 12), life < 12) for life, e in zip(lives.tolist(), entries.tolist(), strict=True) if life > e
    ]
    text = "model { at = 3 years }\ncomponent c { life = defective_weibull(shape = 2) }\n"
    node = run(text + records(units))["nodes"]["c"]
    # The prior is uniform in S at the anchor of 12 years, and in the position of ln(fraction) between ln(1 − S) and 0.
    failing, logits = np.linspace(0.1, 0.6, 100)[:, None], np.linspace(-30, 12, 400)
    position = 1 / (1 + np.exp(-logits))
    fraction, rate = failing ** (1 - position), -np.log(-np.expm1(position * np.log(failing))) / 144

    def survival(age):
        return 1 + fraction * np.expm1(-rate * age**2)

    logs = np.log(position * (1 - position)) + sum(
        (np.log(fraction * rate) - rate * age**2 if failed else np.log(survival(age))) - np.log(survival(entered))
        for entered, age, failed in units
    )
    assert node["mean"] == pytest.approx(np.average(survival(3), weights=np.exp(logs - logs.max())), abs=1e-3)
