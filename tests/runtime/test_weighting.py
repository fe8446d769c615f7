"""Sampling by weighted independent draws: its figures, its stated accuracy, and when it gives way to Markov chains."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats
from support import codes, names, run

import relspec
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import plan_model
from relspec.runtime.engine import Engine
from relspec.runtime.sampling.posterior_draws import PosteriorDraws
from relspec.runtime.sampling.weighting import calibration
from relspec.runtime.sampling.weighting.stages import stage_count
from relspec.runtime.workers import Workers


def last_stages(text, seed=1):
    """The last stage of each cluster of a model's posterior, or None for one that needs chains."""
    with Workers(seed, 1) as workers:
        engine = Engine(plan_model(build_model("m", Disk({"m": text}))), workers)
        return list(engine.sources.stages(engine.posterior, engine.posterior.clusters.labels).values())


def balanced_series(parts, trials, failures, draws):
    """Under the balanced prior, the system's probability of failure is exactly Beta(failures + 1, passes + 1)."""
    return (
        f"model {{ prior = balanced, draws = {draws} }}\ncomponent {names(parts)}\n"
        f"system s = series({names(parts)})\ntest s {{ trials = {trials}, failures = {failures} }}\n"
    )


def redundant_pairs(pairs, draws):
    """Redundant pairs that each failed once, in a series that failed once."""
    lines = [f"model {{ draws = {draws} }}"]
    for index in range(pairs):
        lines += [
            f"component a{index}, b{index}\nassembly g{index} = parallel(a{index}, b{index})",
            f"test a{index} {{ trials = 20 }}\ntest b{index} {{ trials = 10, failures = 1 }}",
            f"test g{index} {{ trials = 150, failures = 1 }}",
        ]
    return "\n".join([*lines, f"system s = series({names(pairs, 'g')})\ntest s {{ trials = 5, failures = 1 }}\n"])


def test_few_unexplained_failures_are_weighted_and_many_are_not():
    assert all(last_stages(balanced_series(5, 200, 1, 1000)))
    assert last_stages(balanced_series(5, 200, 8, 1000)) == [None]


@pytest.mark.parametrize("failures", [1, 2, 3, 4, 5])
def test_the_figures_are_right_on_both_sides_of_the_switch(failures):
    results = run(balanced_series(5, 200, failures, 30_000))
    node, exact = results["nodes"]["s"], stats.beta(failures + 1, 201 - failures)
    assert node["unreliability"] == approx(exact.mean(), abs=4 * node["mc_error"])
    assert exact.cdf(1 - node["lower"]) == approx(0.9, abs=5 * (0.09 / node["effective_draws"]) ** 0.5)
    assert "not-converged" not in codes(results)


@pytest.mark.parametrize("failures", [1, 2, 3])
@pytest.mark.slow_after(1)
def test_the_scatter_over_seeds_is_the_stated_error(failures):
    model, exact = relspec.loads(balanced_series(5, 200, failures, 4000)), stats.beta(failures + 1, 201 - failures)
    nodes = [model.run(seed, threads=1).to_dict()["nodes"]["s"] for seed in range(60)]
    scores = np.array([(node["unreliability"] - exact.mean()) / node["mc_error"] for node in nodes])
    assert stats.chi2.ppf(0.001, 60) < (scores**2).sum() < stats.chi2.ppf(0.999, 60)


def test_groups_with_stages_of_their_own_match_quadrature():
    pairs = 8
    [stage] = last_stages(redundant_pairs(pairs, 1000))
    assert stage_count(stage) > pairs / 2
    # The pairs are independent until the system's test, whose likelihood is a polynomial in their reliabilities.
    nodes, weights = special.roots_sh_legendre(300)
    qa, qb = np.meshgrid(nodes, nodes)
    works = 1 - qa * qb
    density = np.outer(weights, weights) * (1 - qa) ** 20 * (1 - qb) ** 9 * qb * works**149 * (1 - works)

    def moment(power, factor=1.0):
        return (density * works**power * factor).sum() / density.sum()

    evidence = moment(4) ** pairs - moment(5) ** pairs
    mean_of_system = (moment(5) ** pairs - moment(6) ** pairs) / evidence
    mean_of_qa = (moment(4, qa) * moment(4) ** (pairs - 1) - moment(5, qa) * moment(5) ** (pairs - 1)) / evidence
    found = run(redundant_pairs(pairs, 100_000))["nodes"]
    assert found["s"]["mean"] == approx(mean_of_system, abs=4 * found["s"]["mc_error"])
    assert found["a3"]["unreliability"] == approx(mean_of_qa, abs=4 * found["a3"]["mc_error"])


def test_a_wide_prior_that_alone_explains_the_failures_is_found():
    # The other part makes the weights vary harmlessly, and the wide one matters in one proposal out of ten million.
    text = (
        "model { draws = 20_000 }\ncomponent known { prior = beta(400_000, 4000) }\n"
        "component wide { unreliability = lognormal(median = 1e-12, error_factor = 3000) }\n"
        "system s = series(known, wide)\ntest s { trials = 100, failures = 30 }"
    )
    assert [last_stages(text, seed) for seed in range(5)] == [[None]] * 5
    log_q = np.linspace(-40, -1e-6, 400_001)
    failing = 4000 / 404_000 + (1 - 4000 / 404_000) * np.exp(log_q)
    logs = stats.norm.logpdf(log_q, np.log(1e-12), np.log(3000) / 1.6449) + stats.binom.logpmf(30, 100, failing)
    expected = np.average(failing, weights=np.exp(logs - logs.max()))
    assert expected > 0.25
    assert run(text)["nodes"]["s"]["unreliability"] == approx(expected, rel=0.01)


def test_a_mode_that_needs_two_parts_in_their_tails_is_not_weighted():
    text = (
        "component a, b { prior = beta(3000, 1) }\ncomponent k { unreliability = 0.01 }\n"
        "system s = series(k, parallel(a, b))\ntest s { trials = 3000, failures = 3000 }"
    )
    assert last_stages(text) == [None]


def test_a_life_model_that_must_leave_its_grid_is_not_weighted():
    text = (
        "component worn { life = exponential }\ncomponent k { unreliability = 0.05 }\nsystem s = series(worn, k)\n"
        "inspection worn { age = 1 year, trials = 40_000 }\n"
    )
    assert all(last_stages(text + "test s { age = 2 years, trials = 20, failures = 1 }"))
    assert last_stages(text + "test s { age = 4 years, trials = 600, failures = 600 }") == [None]


def test_a_misleading_pilot_leads_to_chains_and_not_to_a_wrong_figure(monkeypatch):
    monkeypatch.setattr(calibration, "efficiency", lambda _: 1.0)
    monkeypatch.setattr(calibration, "_shortest_safe_step", lambda _: 1.0)
    monkeypatch.setattr(calibration, "_most_efficient_step", lambda *_: 1.0)
    text = balanced_series(5, 200, 12, 30_000)
    assert all(last_stages(text))
    results = run(text)
    node = results["nodes"]["s"]
    assert node["unreliability"] == approx(13 / 202, abs=4 * node["mc_error"])
    assert node["effective_draws"] >= 30_000 and "not-converged" not in codes(results)


def test_several_stages_give_the_same_bytes_for_any_threads():
    model = relspec.loads(redundant_pairs(6, 20_000))
    assert model.run(threads=1).to_dict() == model.run(threads=5).to_dict()


def test_memory_does_not_grow_with_the_draws():
    def peak(draws):
        model = relspec.loads(redundant_pairs(4, draws))
        tracemalloc.start()
        model.run(threads=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1000)
    assert peak(2_000_000) < 1.3 * peak(500_000)


AGEING = """
model { draws = 20_000 }
component squib { life = weibull }
component seal { life = exponential(rate = 0.001 / year) }
component case
system s = series(squib, seal, case)
test case { trials = 200, failures = 1 }
inspection squib { age = 10 years, trials = 200, failures = 2 }
test s { trials = 60, failures = 1, age = 8 years }
"""


def requirements_at(ages):
    return "".join(f"require s >= 0.9 {{ at = {age} years }}\n" for age in ages)


@settings(max_examples=5)
@given(st.lists(st.integers(0, 9), min_size=2, max_size=12, unique=True))
def test_ages_that_share_their_draws_get_the_answers_that_they_get_alone(ages):
    together = run(AGEING + requirements_at(ages))["requirements"]
    alone = run(AGEING + requirements_at(ages[-1:]), seed=7)["requirements"]
    assert 1 - together[-1]["achieved"] == approx(1 - alone[0]["achieved"], rel=0.03)
    # The same draws make the bound fall with age, however close the ages are.
    by_age = [each["achieved"] for _, each in sorted(zip(ages, together, strict=True), key=lambda pair: pair[0])]
    assert by_age == sorted(by_age, reverse=True)


def test_further_ages_need_no_further_sampler(monkeypatch):
    made, prepare = [], PosteriorDraws.__init__
    monkeypatch.setattr(PosteriorDraws, "__init__", lambda *arguments: made.append(1) or prepare(*arguments))
    run(AGEING + requirements_at([5]))
    for_one_age = len(made)
    run(AGEING + requirements_at(range(1, 9)))
    assert len(made) == 2 * for_one_age
