"""The published methods, against their formulas written out again."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats
from support import analysis, codes, names, refusal, run

PARTS = "component a, b\ntest a { trials = 40, failures = 1 }\ntest b { trials = 80, failures = 3, fixed = 1 }\n"


def test_direct():
    found, exact = analysis(PARTS + "estimate e for b { method = direct, confidence = 95% }"), stats.beta(79, 3)
    assert (found["mean"], found["sd"], found["lower"], found["level"]) == approx(
        (exact.mean(), exact.std(), exact.ppf(0.05), 1)
    )


def test_elements_linearise_through_copies():
    found = analysis(PARTS + "system s = series(parallel(2 * a), b)\nestimate e for s { method = elements }")
    a, b = stats.beta(40, 2), stats.beta(79, 3)
    pair = 1 - (1 - a.mean()) ** 2
    mean, variance = pair * b.mean(), (2 * (1 - a.mean()) * b.mean()) ** 2 * a.var() + pair**2 * b.var()
    size = mean * (1 - mean) / variance - 1
    assert (found["mean"], found["sd"], found["lower"]) == approx(
        (mean, variance**0.5, stats.beta(mean * size, (1 - mean) * size).ppf(0.1))
    )


def test_classical_adds_the_equivalent_of_a_series_to_its_own_counts():
    found = analysis(
        PARTS + "system s = series(a, b)\ntest s { trials = 10, failures = 1 }\nestimate e for s { method = classical }"
    )
    passes = 40 * (39 / 40) * (78 / 80) + 9
    assert (found["mean"], found["lower"]) == approx((passes / 50, stats.beta(passes, 51 - passes).ppf(0.1)))
    assert (
        analysis("component a\ntest a { trials = 3, failures = 3 }\nestimate e for a { method = classical }")["lower"]
        == 0
    )


def test_credited_trials():
    text = (
        "component pad\ncomponent store { reliability = 0.998 }\nsystem s = series(pad, "
        "store)\ntest pad { trials = 20 }\n"
    )
    found = analysis(
        text + "test pad { trials = 61, kind = equivalent }\nestimate e for s { method = credited, record = pad }"
    )
    mean = 247 / 249 * 0.998
    assert (found["mean"], found["sd"]) == approx((mean, 247 / 249 * math.sqrt(mean * (1 - mean) / 81)))
    assert found["lower"] == approx(0.1 ** (1 / 81) * 0.998)
    assert found["without"]["equivalent"]["mean"] == approx(64 / 66 * 0.998)


GROUP = (
    "component c0, c1, c2\nsystem s = series(c0, c1, c2)\ntest s { trials = 12, failures = 3, blame = { c0 = 2 } }\n"
)


def test_group_parts_multiply_to_the_assembly():
    results = run(GROUP.replace("failures = 3", "failures = 2") + "estimate e for s { method = group }")
    found = results["analyses"]["e"]
    assert math.prod(part["mean"] for part in found["parts"].values()) == approx(11 / 14)
    assert found["parts"]["c0"]["mean"] == approx(11 / 14 + found["q"] * 3 / 14)
    gain = found["parts"]["c0"]["equivalent_trials"]
    assert (gain - 1) / (gain + 2) == approx(found["parts"]["c0"]["mean"])
    assert "outside-range" in codes(results)


@pytest.mark.parametrize("floor", [0.5, 0.0])
def test_group_simulation_matches_the_literal_rejection_algorithm(floor):
    random, runs = np.random.default_rng(5), 1_500_000
    whole, shares = random.uniform(floor, 1, runs), random.uniform(0.05, 2 / 3 - 0.05, (runs, 3))
    parts = (whole[:, None] ** (shares / shares.sum(axis=1, keepdims=True)))[random.binomial(12, 1 - whole) == 3]
    weights = np.cumsum(1 - random.random((2, *parts.shape)) * parts, axis=2)
    kept = parts[(random.random((2, len(parts))) * weights[:, :, 2] < weights[:, :, 0]).all(axis=0)]
    found = analysis(GROUP + f"estimate e for s {{ method = group_simulation, floor = {floor} }}")["parts"]
    for name, values in zip(found, kept.T, strict=True):
        error = values.std() / len(values) ** 0.5
        assert found[name]["mean"] == approx(values.mean(), abs=4 * error)
        assert found[name]["lower"] == approx(np.quantile(values, 0.1), abs=12 * error)


@pytest.mark.parametrize(
    ("model", "method", "offered"),
    [
        (PARTS + "system s = parallel(a, b)\ntest s { trials = 5 }", "group", "direct"),
        (PARTS + "system s = series(a, b)", "direct", "classical"),
        (PARTS + "system s = parallel(a, b)", "classical", "elements"),
        (PARTS + "component c like a\nsystem s = series(a, c)", "classical", "elements"),
        (PARTS + "system s = series(a, b)", "credited", "bayes"),
        (GROUP, "elements", "group"),
    ],
)
def test_a_method_that_does_not_apply_names_one_that_does(model, method, offered):
    found = refusal(f"{model}\nestimate e for s {{ method = {method} }}")
    assert found.code == "not-applicable" and f"`{offered}`" in found.hint


def test_average_and_requirements_on_estimates():
    text = PARTS + "system s = series(a, 3 * b)\nestimate e for s { method = average }\n"
    results = run(
        text + "require e >= 0.955 { basis = mean }\nrequire e >= 0.955\nestimate j for a { prior = jeffreys }"
    )
    assert results["analyses"]["e"]["mean"] == approx((40 / 42 + 3 * 79 / 82) / 4)
    assert results["analyses"]["e"]["sd"] == approx(
        (stats.beta(40, 2).var() + 9 * stats.beta(79, 3).var()) ** 0.5 / 4, rel=0.02
    )
    assert [found["verdict"] for found in results["requirements"]] == ["met", "not met"]
    assert results["analyses"]["j"]["mean"] == approx(39.5 / 41)


@pytest.mark.parametrize("method", ["equal", "proportional"])
def test_allocation_reaches_the_target_through_any_structure(method):
    text = PARTS + "component k { reliability = 0.9999 }\nsystem s = series(parallel(2 * a), b, k)\n"
    found = analysis(text + f"allocate e for s {{ reliability = 0.999, method = {method} }}")
    a, b, k = (found["parts"][name]["reliability"] for name in "abk")
    assert ((1 - (1 - a) ** 2) * b * k, found["implied"], k) == approx((0.999, 0.999, 0.9999), rel=1e-12)
    assert (1 - a) / (1 - b) == approx(1 if method == "equal" else (2 / 42) / (3 / 82))


def test_a_known_part_can_put_an_allocation_out_of_reach():
    results = run(
        PARTS + "component k { reliability = 0.9 }\nsystem s = series(a, k)\nallocate e for s { reliability = 0.95 }"
    )
    assert (results["analyses"]["e"]["implied"], results["analyses"]["e"]["limited_by"]) == (None, "k")
    assert codes(results) == {"unreachable"}


@pytest.mark.parametrize(
    ("spectrum", "failing"),
    [("power", 0.075 ** (1 / 3) / 10**0.5), ("gaussian", 0.3 ** (2 / 3) / 200), ("rayleigh", 0.1**0.5 / 10)],
)
def test_spectral_allocation_says_when_it_falls_short(spectrum, failing):
    results = run(
        f"component {names(10)}\nsystem s = series({names(10)})\nallocate e for s "
        f"{{ reliability = 0.95, method = spectral, spectrum = {spectrum} }}"
    )
    assert results["analyses"]["e"]["implied"] == approx((1 - failing) ** 10)
    assert ("outside-range" in codes(results)) == ((1 - failing) ** 10 < 0.95)


SPECTRA = {
    "exponential": lambda x: 1 - math.exp(-x),
    "gaussian": lambda x: 1 - math.exp(-x * x / 2),
    "rayleigh": lambda x: x * math.exp(-x * x / 2),
    "power": lambda x: math.sqrt(x) * math.exp(-x),
}


def test_margins_match_quadrature():
    found = analysis(
        "component c { reliability = 1 }\nmargins m for c { reliability = 0.9, spreads = { a = span(-50, "
        "-55, -45), b = 5%, c = counts([1, 8], 70) } }"
    )
    assert (found["spread"], found["bounds"]["low"], found["bounds"]["high"]) == approx((0.35, 0.8, 1 - 0.35**2 / 2))
    for name, phi in SPECTRA.items():
        mass, first, second = (integrate.quad(lambda x, k=k, phi=phi: x**k * phi(x), 0, 0.35)[0] for k in range(3))
        own = found["spectra"][name]
        assert (own["reliability"], own["point"]) == approx((1 - mass, 1 - phi(0.35)))
        assert (own["mean_spread"], own["rms_spread"]) == approx((first / mass, (second / mass) ** 0.5))
        assert own["meets"] == (mass < 0.1)


@pytest.mark.parametrize(("value", "level"), [(0.9, 1), (0.8, 2), (0.51, 3), (0.5, 4), (0.25, 4), (0.24, 5)])
def test_state_levels(value, level):
    assert analysis(f"component c {{ reliability = {value} }}\nestimate e for c")["level"] == level
