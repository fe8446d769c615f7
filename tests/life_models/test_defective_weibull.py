"""A weak subpopulation, against brute-force quadrature and SciPy's optimisers. All the data are invented."""

import itertools
import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support import analysis, cli, codes, refusal, run

import relspec
from relspec.files.disk import Disk
from relspec.life_models import LIFE_MODELS
from relspec.model.build import build_model
from relspec.openpsa.writer import export_model
from relspec.plan.censored_intervals import CensoredInterval
from relspec.plan.posterior import LifeCounts
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_records import LifeModelRecords

END = 10.0


def simulated(fraction, scale, shape, units, seed=0, inspections=0):
    """Return rows of (since, until, count) for a test that ends at `END`. Failures are timed exactly, or inspected."""
    random = np.random.default_rng(seed)
    if inspections:
        ends = np.append(0, np.geomspace(0.1, END, inspections).round(4))
        shares = fraction * np.diff(stats.weibull_min.cdf(ends, shape, scale=scale))
        counts = random.multinomial(units, [*shares, 1 - shares.sum()]).tolist()
        rows = [row for row in zip(ends[:-1].tolist(), ends[1:].tolist(), counts, strict=False) if row[2]]
    else:
        lives = scale * random.weibull(shape, random.binomial(units, fraction))
        rows = [(age, age, 1) for age in lives.tolist() if age < END]
    return [*rows, (END, math.inf, units - sum(row[2] for row in rows))]


def model(rows, stated="", at=END, key="life", more=""):
    lines = [
        f"model {{ at = {at} years, draws = 40_000 }}",
        f"component c {{ {key} = defective_weibull{stated} {more} }}",
    ]
    for since, until, count in rows:
        failed = f"{since!r} years" if since == until else f"({since!r} years, {until!r} years)"
        outcome = f"survived = {since!r} years" if math.isinf(until) else f"failed = {failed}"
        lines.append(f"lifetime c {{ {outcome}, count = {count} }}")
    return "\n".join(lines) + "\n"


def failing(age, fraction, scale, shape):
    return -fraction * np.expm1(-((age / scale) ** shape))


def log_likelihood(rows, fraction, scale, shape):
    total = 0.0
    for since, until, count in rows:
        hazard = (since / scale) ** shape
        if math.isinf(until):
            total = total + count * np.log1p(np.maximum(fraction * np.expm1(-hazard), -1 + 1e-16))
        elif since == until:
            total = total + count * (np.log(fraction * shape / since) + shape * np.log(since / scale) - hazard)
        else:
            total = total + count * (np.log(-fraction * np.expm1(hazard - (until / scale) ** shape)) - hazard)
    return total


def brute_force(rows, stated_fraction=None):
    """Return weights and parameters at Sobol points in ln(1 − S), ln(weak hazard) and ln(shape), all at `END`."""
    survivors, failures = rows[-1][2], sum(row[2] for row in rows[:-1])
    low, high = np.log(stats.beta(failures + 1, survivors + 1).ppf([1e-6, 1 - 1e-8]))
    box = np.array([[low, -18, math.log(0.5)], [high, 8, math.log(10)]])
    for power in (15, 15, 15, 19):
        points = box[0] + (box[1] - box[0]) * stats.qmc.Sobol(3, seed=0).random_base2(power)
        overall, hazard, shape = np.exp(points.T)
        fraction = np.full(len(shape), stated_fraction) if stated_fraction else overall / -np.expm1(-hazard)
        parameters = np.minimum(fraction, 1), END / hazard ** (1 / shape), shape
        log_prior = np.log(hazard) - hazard + (0 if stated_fraction else np.log(fraction / -np.log(overall)))
        with np.errstate(all="ignore"):
            heights = np.fmax(np.where(fraction <= 1, log_likelihood(rows, *parameters) + log_prior, -1e300), -1e300)
        kept = points[heights >= min(heights.max() - 14, np.sort(heights)[-300])]
        margin = (box[1] - box[0]) / 100
        box = np.clip([kept.min(axis=0) - margin, kept.max(axis=0) + margin], *box)
    weights = np.exp(heights - heights.max())
    return weights / weights.sum(), parameters


CASES = {
    "levelled off": simulated(0.02, 1, 0.9, 1000, seed=1),
    "partly levelled off": simulated(0.05, 6, 1.5, 600, seed=2),
    "not levelled off": simulated(1, 100, 1.5, 800, seed=3),
    "no failures": simulated(0, 1, 1, 300),
    "one failure": [(0.5, 0.5, 1), (END, math.inf, 50)],
    "most fail": simulated(0.9, 3, 2, 25, seed=4),
    "a long plateau": simulated(0.03, 0.3, 3, 20_000, seed=5, inspections=14),
    "a sharp peak": simulated(0.01, 6, 1.5, 10_000_000, seed=6, inspections=8),
    "a thin ridge": simulated(1, 400, 1.5, 3_000_000, seed=7, inspections=8),
}


@pytest.mark.parametrize(("case", "stated"), [*((case, None) for case in CASES), ("not levelled off", 0.2)])
def test_the_posterior_agrees_with_brute_force(case, stated):
    """The 5%, 50% and 95% points must be within a hundredth of those probabilities, at any age."""
    draws = relspec.loads(model(CASES[case], f"(fraction = {stated})" if stated else "")).run().parameter_draws("c")
    weights, parameters = brute_force(CASES[case], stated)
    for age in (0.25, 4, END, 100):
        found = failing(age, stated or draws["fraction"], draws["scale"], draws["shape"])
        below = (failing(age, *parameters) < np.quantile(found, [0.05, 0.5, 0.95])[:, None]) @ weights
        assert below == approx([0.05, 0.5, 0.95], abs=0.01), age


def best_by_scipy(rows):
    def cost(point):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-log_likelihood(rows, *np.exp(point)), nan=1e300, posinf=1e300)

    bounds = [(-15, 0), (-8, 15), (-2.5, 4)]
    starts = itertools.product((math.log(1 - rows[-1][2] / sum(row[2] for row in rows)), -0.01), (-1, 2, 5), (0.3,))
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 3000}
    fits = [optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options) for start in starts]
    return -min(fit.fun for fit in fits)


@pytest.mark.parametrize("case", [case for case in CASES if case not in ("no failures", "one failure")])
def test_no_search_finds_a_likelier_fit(case):
    rows, life = CASES[case], run(model(CASES[case]))["nodes"]["c"]["life"]
    height = log_likelihood(rows, life["fraction"], life["scale"], life["shape"])
    assert life["log_likelihood"] == approx(height, abs=1e-4)
    assert height > best_by_scipy(rows) - 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_no_search_finds_a_likelier_fit_to_random_data(seed):
    random = np.random.default_rng(seed)
    fraction, scale, shape = np.exp(random.uniform(np.log([0.003, 0.1, 0.4]), np.log([1, 20, 5]))).tolist()
    rows = simulated(fraction, scale, shape, round(15 / failing(END, fraction, scale, shape)) + 5, seed)
    life = run(model(rows))["nodes"]["c"]["life"]
    assert life["log_likelihood"] > best_by_scipy(rows) - 1e-4


def test_of_two_maxima_the_greater_is_found():
    """With the fraction stated, either the few failures are all that will occur, or they are the first of many."""
    for units, is_early in ((100, True), (1000, False)):
        rows = [*((age, age, 1) for age in (0.08, 0.09, 0.1, 0.11, 0.12)), (END, math.inf, units)]
        life = run(model(rows, "(fraction = 0.1)"))["nodes"]["c"]["life"]
        grid = np.meshgrid(np.geomspace(0.05, 1e12, 3000), np.geomspace(0.1, 15, 300))
        assert life["log_likelihood"] == approx(log_likelihood(rows, 0.1, *grid).max(), abs=0.02)
        assert (life["scale"] < 1) == is_early


def test_a_fit_at_the_end_of_the_ridge_is_the_weibull_fit():
    text = model([(2.0, 2.0, 1), (7.0, 7.0, 1), (9.0, 9.0, 2), (9.9, 9.9, 2), (END, math.inf, 100)])
    found, weibull = (run(each)["nodes"]["c"]["life"] for each in (text, text.replace("defective_", "")))
    assert found["fraction"] == 1
    assert all(found[key] == approx(weibull[key], rel=1e-5) for key in ("scale", "shape", "log_likelihood"))


def test_inspections_that_are_all_on_the_plateau_have_no_single_maximum():
    inspections = "".join(f"inspection c {{ age = {age} years, trials = 500, failures = 10 }}\n" for age in (2, 4, 8))
    results = run(model([]) + inspections)
    assert results["nodes"]["c"]["life"]["scale"] is None and "weak-data" in codes(results)


@pytest.mark.parametrize("age", [0.5, 6.0, 9.0, 40.0])
def test_a_failure_on_the_plateau_keeps_its_digits(age):
    compiled = CompiledLifeModel(LIFE_MODELS["defective_weibull"]({"fraction": 0.01, "scale": 1.0, "shape": 2.0}))
    rows = [(age, age * 1.0002, 1), (age, 2 * age, 3)]
    records = LifeModelRecords.of(LifeCounts(), [CensoredInterval(since, until, 0.0, n) for since, until, n in rows])
    [found] = records.log_likelihood(compiled, np.zeros((0, 1)), records.age_terms(compiled))
    assert found == approx(log_likelihood(rows, 0.01, 1.0, 2.0), rel=1e-11)


FORMS = {
    "fraction": ("fraction = 20%", "fraction = between(0.1, 0.4)", 0.2, (0.1, 0.4)),
    "scale": ("scale = 3 years", "scale = between(1 year, 6 years)", 3.0, (1, 6)),
    "shape": ("shape = 1.5", "shape = between(1, 2)", 1.5, (1, 2)),
}
FEW = [(1.0, 1.0, 1), (2.0, 3.0, 2), (0.0, 5.0, 1), (END, math.inf, 20)]


def prior_draws(forms, anchor=END, count=400_000):
    """Return draws of the parameters, each of which is stated (0), has a distribution (1) or is left out (2)."""
    random, drawn = np.random.default_rng(0), []
    for form, (_, _, value, (low, high)) in zip(forms, FORMS.values(), strict=True):
        spread = math.log(high / low) / 2 / stats.norm.ppf(0.95)
        drawn.append(np.full(count, value) if form == 0 else random.lognormal(math.log(low * high) / 2, spread, count))
    (fraction, scale, shape), (share, first, second) = drawn, random.random((3, count))
    shape = 0.5 * 20**second if forms[2] == 2 else shape
    if forms[0] == 2:
        fraction = share**first if forms[1] == 2 else first
        share = share / fraction
    scale = anchor / (-np.log1p(-share)) ** (1 / shape) if forms[1] == 2 else scale
    return np.minimum(fraction, 1), scale, shape


def stated_text(forms):
    stated = [texts[form] for form, texts in zip(forms, FORMS.values(), strict=True) if form < 2]
    return f"({', '.join(stated)})" if stated else ""


@pytest.mark.parametrize("forms", [each for each in itertools.product(range(3), repeat=3) if any(each)], ids=str)
def test_each_parameter_can_be_stated_or_uncertain_or_left_out(forms):
    node = run(model(FEW, stated_text(forms), at=2))["nodes"]["c"]
    parameters = prior_draws(forms)
    expected = np.average(failing(2, *parameters), weights=np.exp(log_likelihood(FEW, *parameters)))
    assert node["unreliability"] == approx(expected, rel=0.02)


@pytest.mark.parametrize("forms", [(2, 2, 2), (0, 2, 2), (2, 0, 0), (1, 1, 2)], ids=str)
def test_a_running_distribution_is_anchored_at_its_duration(forms):
    text = model(FEW, stated_text(forms), at=0, key="running", more=", duration = 2 years")
    parameters = prior_draws(forms, anchor=2)
    expected = np.average(failing(2, *parameters), weights=np.exp(log_likelihood(FEW, *parameters)))
    assert run(text)["nodes"]["c"]["unreliability"] == approx(expected, rel=0.02)


ASSEMBLY = (
    "component b { reliability = 0.9 }\nsystem s = series(c, b)\ntest s { age = 4 years, trials = 30, failures = 9 }\n"
)


@pytest.mark.parametrize("forms", [(2, 2, 2), (0, 2, 2), (2, 0, 2), (1, 2, 0)], ids=str)
def test_aged_tests_of_an_assembly_inform_it(forms, either_method):
    parameters = prior_draws(forms)
    works = 0.9 * (1 - failing(4, *parameters))
    weights = np.exp(log_likelihood(FEW, *parameters)) * works**21 * (1 - works) ** 9
    node = run(model(FEW, stated_text(forms), at=30) + ASSEMBLY)["nodes"]["c"]
    assert node["unreliability"] == approx(np.average(failing(30, *parameters), weights=weights), rel=0.02)


def test_both_sampling_methods_allow_for_a_failure_far_out_on_the_plateau(either_method):
    rows, fraction = [*FEW, (9.0, 9.0, 1)], np.linspace(0.0005, 0.9995, 1000)
    works = 0.9 * (1 - failing(4, fraction, 1, 2))
    weights = np.exp(log_likelihood(rows, fraction, 1, 2)) * works**21 * (1 - works) ** 9
    node = run(model(rows, "(scale = 1 year, shape = 2)") + ASSEMBLY)["nodes"]["c"]
    assert node["unreliability"] == approx(np.average(fraction, weights=weights), rel=0.01)


@pytest.mark.parametrize(
    ("energy", "forms"), [(0.5, (2, 2, 2)), (None, (2, 2, 2)), (None, (0, 2, 2)), (None, (2, 2, 0))]
)
def test_accelerated_ageing(energy, forms):
    more = f", acceleration = arrhenius{f'({energy} eV)' if energy else ''}"
    text = model(FEW, stated_text(forms), at=2, more=more).replace("model {", "model { stored_at = 25 °C,")
    text += "lifetime c { failed = 0.1 years, stored_at = 45 °C }\n"
    text += "lifetime c { survived = 0.3 years, stored_at = 45 °C, count = 9 }"
    fraction, scale, shape = prior_draws(forms)
    energies = energy or np.random.default_rng(1).uniform(0.1, 1.5, len(scale))
    factor = np.exp(energies * 11604.518 * (1 / 298.15 - 1 / 318.15))
    hot = log_likelihood([(0.1, 0.1, 1), (0.3, math.inf, 9)], fraction, scale / factor, shape)
    weights = np.exp(hot + log_likelihood(FEW, fraction, scale, shape))
    expected = np.average(failing(2, fraction, scale, shape), weights=weights)
    assert run(text)["nodes"]["c"]["unreliability"] == approx(expected, rel=0.025)


def messages(results, code):
    return " ".join(f"{each['message']} {each['hint']}" for each in results["warnings"] if each["code"] == code)


LEVELLED = simulated(0.05, 1.5, 1.0, 2000, seed=1, inspections=10)
EARLY = simulated(0.03, 0.1, 2.5, 1000, seed=1)


def test_weak_data_says_when_the_failures_have_not_levelled_off():
    assert "have not levelled off" in messages(run(model(CASES["not levelled off"])), "weak-data")
    assert "have not levelled off" in messages(run(model(CASES["a thin ridge"])), "weak-data")
    assert not run(model(LEVELLED))["warnings"]


def test_weak_data_says_when_the_prior_stretches_a_very_early_plateau():
    assert "state a wide distribution for `scale`" in messages(run(model(EARLY)), "weak-data")
    assert not run(model(EARLY, "(scale = between(0.01 years, 5 years))"))["warnings"]


def test_it_is_offered_only_for_failures_that_level_off():
    assert "`life = defective_weibull`" in messages(run(model(EARLY).replace("defective_", "")), "tests-differ")
    wearing = model(simulated(1, 15, 4, 300)).replace("defective_weibull", "exponential")
    hint = messages(run(wearing), "tests-differ")
    assert hint and "defective" not in hint


@pytest.mark.parametrize(
    "stated", ["", "(fraction = 5%)", "(fraction = between(0.01, 0.1), scale = 1.5 years, shape = 1)"]
)
def test_a_verdict_far_beyond_the_records_is_not_plainly_met(stated):
    results = run(model(LEVELLED, stated) + "require c >= 0.9\nrequire c >= 0.9 { at = 50 years }")
    assert [(each["verdict"], each["caveats"]) for each in results["requirements"]] == [
        ("met", []),
        ("met", ["extrapolated"]),
    ]


def test_late_failures_that_the_stated_parameters_exclude_are_not_ignored():
    rows = [*EARLY, (9.0, 9.0, 3)]
    results = run(model(rows, "(scale = 0.1 years, shape = 2.5)") + "require c >= 0.9")
    assert "tests-differ" in results["requirements"][0]["caveats"]


def test_more_failures_than_the_stated_fraction_allows():
    for stated in ("(fraction = 1%)", "(fraction = uniform(0.001, 0.01))"):
        found = refusal(model(LEVELLED, stated))
        assert found.code == "impossible-evidence" and "at most 1.0% of all units" in found.message
    assert (
        "evidence-conflict"
        in run(model(LEVELLED, "(fraction = 3%)") + "require c >= 0.9")["requirements"][0]["caveats"]
    )
    assert [refusal(model([], f"(fraction = {value})")).code for value in (0, 1.5)] == ["value", "value"]


STATED = "component c { life = defective_weibull(2%, 3000 hours, 2) }\n"


def test_a_shelf_life_is_finite_only_above_the_plateau():
    expected = 3000 / 8766 * math.sqrt(math.log(2))
    assert analysis(STATED + "shelf_life s for c { reliability = 0.99 }")["shelf_life"] == approx(expected, rel=1e-3)
    assert analysis(STATED + "shelf_life s for c { reliability = 0.97 }")["shelf_life"] is None
    results = run(model(LEVELLED) + "shelf_life s for c { reliability = 0.9 }")
    assert results["analyses"]["s"]["shelf_life"] is None and "never age" in messages(results, "extrapolated")


@pytest.mark.parametrize("seed", range(4))
def test_a_shelf_life_is_not_unlimited_when_the_plateau_just_falls_short(seed):
    """The fraction has a beta posterior, and the claim is true of the plateau with a probability of 89.5%."""
    text = model([(0.0, END, 5), (END, math.inf, 95)], "(scale = 1 year, shape = 2)")
    text += f"shelf_life s for c {{ reliability = {stats.beta(96, 6).ppf(0.105)} }}"
    assert run(text, seed=seed)["analyses"]["s"]["shelf_life"] is not None


def test_a_stated_fraction_has_a_break_even_value():
    [found] = relspec.loads(STATED + "require c >= 0.95 { at = 3000 hours }").run().assumptions()
    assert found["c"]["fraction"] == {"stated": 0.02, "break_even": approx(0.05 / -math.expm1(-1)), "fragile": False}


def test_the_prior_free_bound_does_not_use_the_form():
    text = (
        model([])
        + "inspection c { age = 10 years, trials = 100, failures = 2 }\nrequire c >= 0.9 { basis = prior_free }"
    )
    defective, weibull = (run(each)["requirements"][0] for each in (text, text.replace("defective_", "")))
    assert defective["achieved"] == weibull["achieved"] == approx(stats.beta(98, 3).ppf(0.1), abs=2e-3)


@pytest.mark.parametrize("key", ["life", "running"])
def test_the_report_says_that_the_other_units_never_age(key, tmp_path):
    text = model(LEVELLED, key=key, more=", duration = 2 years" if key == "running" else "")
    relspec.loads(text).run().report(tmp_path / "report.html")
    assert "The other units are assumed never to age." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_commands_describe_compare_and_export_it(tmp_path):
    old, new = tmp_path / "old.rel", tmp_path / "new.rel"
    old.write_text(model(LEVELLED, "(fraction = 5%)"))
    new.write_text(model(LEVELLED))
    assert "The defective_weibull life of c: sampled" in cli("explain", old).stdout
    assert "defective_weibull(fraction = 0.05), scale and shape fitted" in cli("diff", old, new).stdout


def test_open_psa_gets_the_mean_probability_of_failure():
    text = model([], "(between(0.01, 0.04), 3 years, 2)", at=3) + "system s = series(2 * c)"
    content, warnings = export_model(build_model("m.rel", Disk({"m.rel": text})), None, None, None)
    mean = stats.lognorm(math.log(2) / stats.norm.ppf(0.95), scale=0.02).mean() * -math.expm1(-1)
    assert float(re.search(rb'float value="(.*?)"', content)[1]) == approx(mean, rel=1e-6)
    assert [each.code for each in warnings] == ["uncertainty-dropped"]
