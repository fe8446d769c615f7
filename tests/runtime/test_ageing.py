"""Life laws, fits, drift and shelf life, against closed forms, optimisers and brute force."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import weighted_summary
from pytest import approx
from scipy import integrate, optimize, stats
from support import analysis, codes, refusal, run

K = 2 / 3 * 0.6**1.5


@pytest.mark.parametrize(
    ("life", "survival"),
    [
        ("exponential(rate = 1e-6 / hour)", math.exp(-87660e-6)),
        ("exponential(1200 months)", math.exp(-0.1)),
        ("weibull(300 months, 3)", math.exp(-(0.4**3))),
        ("lognormal(median = 40 years, sigma = 0.8)", stats.lognorm(0.8, scale=40).sf(10)),
        (
            "delayed(0.002 / year, 8 years, 0.01 / year^2, slope = 0.001 / year^2, step = 0.03 / year)",
            math.exp(
                -integrate.quad(lambda t: 0.002 + 0.001 * t + (t > 8) * (0.03 + 0.01 * (t - 8)), 0, 10, points=[8])[0]
            ),
        ),
        (
            "spectral(0.2, 3.5%, 6 months)",
            (1 - K * 0.2**1.5) * (1 - K * (0.2 * (1.035**1.5 - 1) ** (2 / 3) * 20) ** 1.5),
        ),
    ],
)
@pytest.mark.parametrize("unit", ["years", "hours"])
def test_known_laws(life, survival, unit):
    nodes = run(f"model {{ at = 10 years, time_unit = {unit} }}\ncomponent c {{ reliability = 0.9, life = {life} }}")[
        "nodes"
    ]
    assert nodes["c"]["mean"] == approx(0.9 * survival, rel=1e-10)


def test_a_test_at_age_zero_sees_the_spectral_law():
    node = run(
        "component c { prior = uniform, life = spectral(0.5, 0, 1 year) }\ntest c { trials = 10, failures = 3 }"
    )["nodes"]["c"]
    mass, first = (integrate.quad(lambda r, k=k: r ** (7 + k) * (1 - r) ** 3, 0, 1 - K * 0.5**1.5)[0] for k in (0, 1))
    assert node["mean"] == approx(first / mass, abs=4 * node["mc_error"])


DATA = [(4, 60, 1), (8, 60, 3), (12, 50, 8), (14, 50, 12), (16, 40, 17)]
SURVIVAL = {
    "exponential": lambda t, rate: np.exp(-rate * t),
    "weibull": lambda t, scale, shape: np.exp(-((t / scale) ** shape)),
    "lognormal": lambda t, median, sigma: stats.norm.sf(np.log(t / median) / sigma),
    "delayed": lambda t, rate, onset, growth: np.exp(-rate * t - growth * np.maximum(t - onset, 0) ** 2 / 2),
}


def inspected(life_model, rows, at, unit="years"):
    lines = [f"inspection c {{ age = {age} {unit}, trials = {n}, failures = {m} }}" for age, n, m in rows]
    return "\n".join([f"model {{ at = {at} {unit} }}\ncomponent c {{ life = {life_model} }}", *lines]) + "\n"


def log_likelihood(life_model, rows, *parameters):
    survivals = [np.clip(SURVIVAL[life_model](age, *parameters), 1e-300, 1 - 1e-16) for age, _, _ in rows]
    return sum((n - m) * np.log(s) + m * np.log1p(-s) for s, (_, n, m) in zip(survivals, rows, strict=True))


@pytest.mark.parametrize(
    ("life_model", "ranges"),
    [
        ("exponential", [(1e-4, 1)]),
        ("weibull", [(5, 99), (0.2, 9)]),
        ("lognormal", [(5, 99), (0.1, 3)]),
        ("delayed", [(0, 0.1), (0, 16), (0, 1)]),
    ],
)
def test_maximum_likelihood_matches_a_global_optimiser(life_model, ranges):
    best = optimize.differential_evolution(lambda x: -log_likelihood(life_model, DATA, *x), ranges, seed=1, tol=1e-12)
    life = run(inspected(life_model, DATA, 0))["nodes"]["c"]["life"]
    life.pop("alternatives", None)
    _, *parameters, reached = life.values()
    assert parameters == approx(best.x.tolist(), rel=1e-3)
    assert reached == approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("life_model", SURVIVAL)
@pytest.mark.parametrize("rows", [DATA, [(3, 20, 0), (16, 20, 0)], [(16, 5, 5)], [(1, 5, 2), (16, 3, 1)]])
@pytest.mark.slow_after(1)
def test_the_posterior_matches_weighted_draws_of_the_prior(life_model, rows):
    at_oldest, first, second = np.random.default_rng(1).random((3, 1_000_000))
    hazard, shape, sigma, onset = -np.log(at_oldest), 0.5 * 20**first, 0.1 * 30**first, 16 * first
    parameters = {
        "exponential": (hazard / 16,),
        "weibull": (16 / hazard ** (1 / shape), shape),
        "lognormal": (16 * np.exp(sigma * stats.norm.ppf(at_oldest)), sigma),
        "delayed": ((1 - second) * hazard / 16, onset, 2 * second * hazard / (16 - onset) ** 2),
    }[life_model]
    logs = log_likelihood(life_model, rows, *parameters)
    mean, sd, lower, error = weighted_summary(SURVIVAL[life_model](10, *parameters), np.exp(logs - logs.max()))
    results = run(inspected(life_model, rows, 10))
    error = math.hypot(error, results["nodes"]["c"]["mc_error"])
    assert results["nodes"]["c"]["mean"] == approx(mean, abs=4 * error)
    assert (results["nodes"]["c"]["sd"], results["nodes"]["c"]["lower"]) == approx((sd, lower), abs=12 * error)
    assert rows is DATA or "weak-data" in codes(results) or life_model == "exponential"


@settings(max_examples=60)
@given(
    st.sampled_from(list(SURVIVAL)),
    st.lists(
        st.tuples(
            st.sampled_from([0.01, 1, 2, 30, 5000]), st.sampled_from([1, 5, 10**7]), st.sampled_from([0, 0.2, 1])
        ),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["hours", "years"]),
)
@pytest.mark.slow
def test_sparse_data_give_sound_figures(life_model, rows, unit):
    text = inspected(life_model, [(age, n, int(n * share)) for age, n, share in rows], 3, unit).replace(
        "model {", "model { draws = 2000,"
    )
    results = run(text + "shelf_life s for c { reliability = 0.8 }")
    node = results["nodes"]["c"]
    assert 0 <= node["lower"] <= 1 and 0 <= node["mean"] <= 1 and results["analyses"]["s"]["shelf_life"] >= 0
    assert node["life"]["log_likelihood"] is not None or "weak-data" in codes(results)


def test_shelf_life_of_a_fitted_law():
    # One age and an exponential law: S at that age is Beta(48, 4).
    found = analysis(inspected("exponential", [(10, 50, 3)], 0) + "shelf_life s for c { reliability = 0.95 }")
    assert found["shelf_life"] == approx(
        10 * math.log(0.95) / math.log(stats.beta(48, 4).ppf(0.1)), abs=4 * found["mc_error"]
    )
    assert 0 < found["mc_error"] < 0.02


@pytest.mark.parametrize(
    ("structure", "wanted", "life", "limit"),
    [
        ("series(slow, fast)", 0.9, -math.log(0.9) / 0.11, "fast"),
        ("series(slow, weak)", 0.9, 0, "weak"),
        ("parallel(fast, weak)", 0.7, None, None),
    ],
)
def test_shelf_life_names_what_limits_it(structure, wanted, life, limit):
    parts = (
        "component slow { life = exponential(100 years) }\ncomponent fast { life = exponential(10 years) "
        "}\ncomponent weak { reliability = 0.8 }\n"
    )
    found = analysis(parts + f"system s = {structure}\nshelf_life k for s {{ reliability = {wanted} }}")
    assert (found["shelf_life"], found["limited_by"]) == approx((life, limit))


AGES, VALUES = np.array([0, 0, 2, 4, 4, 6, 8, 8.0]), np.array([100.3, 99.5, 98.9, 97.1, 97.9, 96.2, 95.3, 94.4])
DRIFT = f"data = {list(zip(AGES.tolist(), VALUES.tolist(), strict=True))}"


@pytest.mark.parametrize("band", ["prediction", "mean", "constant"])
@pytest.mark.parametrize(
    ("keys", "level", "scale"),
    [
        ("lower = 93", 0.9, float),
        ("lower = 93, upper = 110", 0.95, float),
        ("lower = 93, trend = exponential", 0.9, np.log),
    ],
)
def test_the_band_meets_the_limit_at_the_crossing(band, keys, level, scale):
    found = analysis(f"component c {{ reliability = 1 }}\ndrift d for c {{ {DRIFT}, band = {band}, {keys} }}")
    values, age = np.array([scale(value) for value in VALUES]), found["crossing"]
    line = stats.linregress(AGES, values)
    sd = np.std(values - line.intercept - line.slope * AGES, ddof=2)
    leverage = 1 / 8 + (age - AGES.mean()) ** 2 / (8 * AGES.var())
    width = stats.t.ppf(level, 6) * sd * {"prediction": 1 + leverage, "mean": leverage, "constant": 1}[band] ** 0.5
    assert (found["slope"], found["sd"], line.intercept + line.slope * age - width) == approx(
        (line.slope, sd, scale(93))
    )


def test_a_drift_as_a_life_a_cap_and_an_onset():
    results = run(
        f"""model {{ at = 11 years }}
        component c {{ life = d }}
        component worn {{ life = delayed(0 / year, d, 0.1 / year^2) }}
        drift d for c {{ {DRIFT}, lower = 93, max_extension = 12 months }}
        require c >= 0.01 {{ basis = mean }}
        require c >= 0.9 {{ at = 9 years }}
        require d >= 108 months
        shelf_life k for c {{ reliability = 0.5 }}"""
    )
    d = results["analyses"]["d"]
    spread = d["sd"] * (1 + 1 / 8 + (11 - AGES.mean()) ** 2 / (8 * AGES.var())) ** 0.5
    assert results["nodes"]["c"]["mean"] == approx(
        stats.t.cdf((d["intercept"] + 11 * d["slope"] - 93) / spread, 6), abs=0.004
    )
    assert results["nodes"]["worn"]["mean"] == approx(math.exp(-0.2))
    assert [found["verdict"] for found in results["requirements"]] == ["not met", "met", "met"]
    assert (results["analyses"]["k"]["shelf_life"], results["analyses"]["k"]["limited_by"]) == (9, "d")


@pytest.mark.parametrize(
    ("shift", "tilt", "pooling"), [(0, 0, "pooled"), (-2, 0, "common_slope"), (0, -0.4, "separate")]
)
def test_batches_match_a_linear_model(shift, tilt, pooling):
    ages, is_b = np.tile(AGES, 2), np.repeat([0.0, 1.0], 8)
    values = np.concatenate([VALUES, VALUES[[1, 0, 2, 4, 3, 5, 7, 6]] + shift + tilt * AGES])
    data = ", ".join(f"({age}, {value}, {'ab'[int(b)]})" for age, value, b in zip(ages, values, is_b, strict=True))
    found = analysis(f"component c {{ reliability = 1 }}\ndrift d for c {{ data = [{data}], lower = 90, band = mean }}")
    assert (found["pooling"], found["batch"]) == (pooling, None if pooling == "pooled" else "b")
    columns = {"pooled": 2, "common_slope": 3, "separate": 4}[pooling]
    design, point = (
        np.stack([ages**0, ages, is_b, is_b * ages], axis=1)[:, :columns],
        np.array([1, found["crossing"]] * 2)[:columns],
    )
    fit, squares = np.linalg.lstsq(design, values, rcond=None)[:2]
    error = (squares[0] / (16 - columns) * point @ np.linalg.inv(design.T @ design) @ point) ** 0.5
    assert point @ fit - stats.t.ppf(0.9, 16 - columns) * error == approx(90)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("data = [(0, 1), (1, 2)]", "too few"),
        ("data = [(1, 1), (1, 2), (1, 3)]", "the same age"),
        ("data = [(0, 1), (1, -2), (2, 1)], trend = exponential", "logarithm"),
    ],
)
def test_unusable_drift_data(keys, words):
    assert words in refusal(f"component c\ndrift d for c {{ {keys}, upper = 9 }}").message


@settings(max_examples=40)
@given(st.integers(0, 999), st.booleans())
def test_no_onset_fits_better_than_the_one_found(seed, linear):
    random = np.random.default_rng(seed)
    ages = np.arange(1.0, 10)
    rates = (0.02 + 0.01 * np.maximum(ages - random.uniform(2, 8), 0) + random.uniform(0, 0.01, 9)).round(5)
    data = list(zip(ages.tolist(), rates.tolist(), strict=True))
    found = analysis(
        f"component c {{ reliability = 1 }}\nhazard h for c "
        f"{{ data = {data}, trend = {'linear' if linear else 'constant'} }}"
    )
    fitted = found["rate"] + found["slope"] * ages + found["growth"] * np.maximum(ages - found["onset"], 0)
    for onset in np.linspace(0, 9, 181):
        design = np.stack([ages**0, ages * linear, np.maximum(ages - onset, 0)], axis=1)
        assert ((fitted - rates) ** 2).sum() <= (
            (design @ np.linalg.lstsq(design, rates, rcond=None)[0] - rates) ** 2
        ).sum() + 1e-15


def test_a_drift_as_a_life_takes_the_batch_that_is_worst_at_each_age():
    falling, low = [100, 98.1, 95.9, 94, 92], [90.3, 90.45, 90.3, 90.45, 90.4]
    data = ", ".join(f"({age}, {a}, a), ({age}, {b}, b)" for age, (a, b) in enumerate(zip(falling, low, strict=True)))
    results = run(
        f"model {{ at = 2 years }}\ncomponent x {{ life = d }}\ndrift d for x {{ lower = 90.1, data = [{data}] }}"
    )
    spread = results["analyses"]["d"]["sd"] * 1.2**0.5
    assert results["analyses"]["d"]["batch"] == "a"
    assert results["nodes"]["x"]["mean"] == approx(stats.t.cdf((np.mean(low) - 90.1) / spread, 6), abs=0.002)


@pytest.mark.parametrize(
    "statement",
    [
        "drift d for a { data = [(0, 1), (1e-160, 2), (2e-160, 3.1), (3e-160, 4)], upper = 9, time_power = 3 }",
        "hazard d for a { data = [(0, 1e30), (1e-300, 2e30), (2e-300, 3e30), (3e-300, 5e30)] }",
    ],
)
def test_data_that_overflow_a_fit_are_refused_without_a_word_from_numpy(statement):
    assert refusal(f"component a\n{statement}").code == "range"
