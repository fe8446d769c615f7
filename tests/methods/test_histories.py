"""`growth` and `lots`, against plain sums over a grid."""

import re

import numpy as np
import pytest
from benchmarks.history_coverage import share_held
from pytest import approx
from scipy import optimize, stats
from support import analysis, refusal, run

import relspec


def records(stages, keys=lambda index: ""):
    lines = (f"test a {{ trials = {n}, failures = {m}, {keys(index)} }}\n" for index, (n, m) in enumerate(stages))
    return "component a\n" + "".join(lines)


def by_method(text, method):
    return analysis(text + f"estimate e for a {{ method = {method} }}")


def stage_chances(stages, scale, beta):
    ends = np.cumsum([0, *(n for n, _ in stages)], dtype=float)
    return [scale * (ends[i + 1] ** beta - ends[i] ** beta) / n for i, (n, _) in enumerate(stages)]


@pytest.mark.parametrize(
    "stages",
    [
        [(14, 5), (19, 3), (15, 4), (20, 4)],
        [(1, 1), (1, 1), *[(1, 0)] * 18],
        [(30, 0)],
        [(10, 0), (10, 6)],
        [(3, 3)] * 2,
    ],
)
@pytest.mark.slow_after(1)
def test_growth_agrees_with_a_plain_grid(stages):
    q, beta = np.meshgrid((np.arange(3000) + 0.5) / 3000, 0.3 + 1.2 * (np.arange(600) + 0.5) / 600)
    total = sum(n for n, _ in stages)
    scale = q / ((total + 1) ** beta - total**beta)
    weights = 1.0 * (scale <= 1)
    for (n, m), failing in zip(stages, stage_chances(stages, scale, beta), strict=True):
        weights *= (failing <= 1) * failing**m * np.abs(1 - failing) ** (n - m)
    found, mean = by_method(records(stages), "growth"), np.average(q, weights=weights)
    assert (1 - found["mean"], found["sd"]) == approx(
        (mean, np.average((q - mean) ** 2, weights=weights) ** 0.5), rel=2e-3
    )
    assert np.average(q < 1 - found["lower"], weights=weights) == approx(0.9, abs=2e-3)
    assert found["improving"] == approx(np.average(beta < 1, weights=weights), abs=1e-3)


@pytest.mark.slow
def test_growth_of_a_long_log_is_the_likeliest_fit_and_follows_the_dates(monkeypatch):
    numbers = np.arange(1, 3001)
    failed = np.random.default_rng(2).random(3000) < 0.4 * (numbers**0.7 - (numbers - 1) ** 0.7)
    stages = [(1, int(each)) for each in failed]
    best = optimize.minimize(
        lambda x: -stats.bernoulli.logpmf(failed, x[0] * (numbers ** x[1] - (numbers - 1) ** x[1])).sum(),
        [0.4, 0.7],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    ).x
    backwards = records(stages[::-1], lambda index: f'date = "{np.datetime64("2020-01-01") - index}"')
    found = by_method(backwards, "growth")
    assert (found["lambda"], found["beta"]) == approx(best, rel=1e-4)
    monkeypatch.setattr("relspec.methods.growth._MAX_UNPOOLED_STAGES", 3000)
    assert found["unreliability"] == approx(by_method(backwards, "growth")["unreliability"], rel=1e-6)


def test_growth_counts_fixed_failures_and_says_when_they_raise_its_bound():
    stages = [(10, 6), (20, 1), (40, 1)]
    fixed = records(stages, lambda index: "fixed = 6" * (not index))
    assert by_method(fixed, "growth") == by_method(records(stages), "growth")
    shown = repr(relspec.loads(records([(2, 2), (200, 9)]) + "estimate e for a { method = growth }").run())
    assert "early failures improve this bound" in " ".join(shown.split())


def test_failures_that_growth_has_left_behind_do_not_deny_it():
    text = records([(40, 30), (300, 2), (900, 0)]) + "estimate e for a { method = growth }\nrequire e >= 0.985"
    requirement = run(text)["requirements"][0]
    assert requirement["verdict"] == "met" and "evidence-conflict" not in requirement["caveats"]


@pytest.mark.parametrize("lots", [[(20, 0), (20, 0)], [(50, 1), (50, 9), (10, 0)], [(400, 20 + i) for i in range(12)]])
@pytest.mark.slow
def test_lots_agree_with_a_plain_grid(lots):
    mu, kappa = np.meshgrid((np.arange(4000) + 0.5) / 4000, 2 * 50_000 ** ((np.arange(150) + 0.5) / 150))
    a, b = mu * kappa, (1 - mu) * kappa
    weights = np.prod([stats.betabinom.pmf(m, n, b, a) for n, m in lots], axis=0)
    found, (n, m) = by_method(records(lots, lambda index: f'lot = "L{index}"'), "lots"), lots[1]
    assert found["mean"] == approx(np.average(mu, weights=weights), abs=1e-5)
    assert found["sd"] ** 2 + found["mean"] ** 2 == approx(
        np.average(mu * (a + 1) / (kappa + 1), weights=weights), abs=1e-5
    )
    assert np.average(stats.beta.sf(found["lower"], a, b), weights=weights) == approx(0.9, abs=3e-4)
    own = found["lots"]["L1"]
    assert own["mean"] == approx(np.average((a + n - m) / (kappa + n), weights=weights), abs=1e-5)
    assert np.average(stats.beta.sf(own["lower"], a + n - m, b + m), weights=weights) == approx(0.9, abs=1e-3)


@pytest.mark.parametrize(("method", "count", "size"), [("growth", 3, 8), ("lots", 2, 20)])
@pytest.mark.slow
def test_the_bounds_hold_when_reliability_is_constant(method, count, size):
    assert share_held(method, count, size, 0.9, 300) >= 0.9


@pytest.mark.parametrize(
    ("keys", "method", "reason"),
    [
        (["weight = 0.5", ""], "growth", "weight"),
        (['lot = "A", weight = 0.5', 'lot = "B"'], "lots", "weight"),
        (['lot = "A"', 'lot = "B"', ""], "lots", "line 4 has no `lot`"),
        (['lot = "A"'] * 2, "lots", "one lot"),
        (['date = "2021-01-01"', "", 'date = "2020-01-01"'], "growth", "no `date`"),
        ([], "growth", "no tests"),
    ],
)
def test_records_that_make_no_history_are_refused(keys, method, reason):
    found = refusal(records([(9, 1)] * len(keys), keys.__getitem__) + f"estimate e for a {{ method = {method} }}")
    assert found.code == "not-applicable" and reason in found.message


@pytest.mark.parametrize(
    ("text", "method"),
    [
        (records([(900, 0), (60, 6), (700, 1)], lambda index: f'lot = "L{index}"'), "lots"),
        (records([(1, 1)] * 5 + [(1, 0)] * 60), "growth"),
        (records([(20, 8), (200, 1)]) + "component next_trial\n", "growth"),
    ],
)
def test_the_method_that_a_difference_points_to_runs_as_written(text, method):
    def hint(results):
        return next(each["hint"] for each in results["warnings"] if each["code"] == "tests-differ")

    results = run(text + re.search(r"`(estimate .*?)`", hint(run(text)))[1])
    assert [each["method"] for each in results["analyses"].values()] == [method]
    assert "allows for these differences" in hint(results)


def test_no_statement_is_suggested_that_would_be_refused():
    (found,) = run(records([(900, 0), (60, 6), (700, 1)]))["warnings"]
    assert "`estimate" not in found["hint"] and "line 2 has no `lot`" in found["hint"]
