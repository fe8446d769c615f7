"""Fits of laws that are partly stated, or stand beside a p, against SciPy's optimiser and against quadrature."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support import run

ROWS = np.array([(2, 60, 4), (5, 50, 7), (8, 40, 11), (12, 30, 16)])
NEW = (0, 80, 3)
SURVIVAL = {
    "exponential": lambda t, rate: stats.expon.sf(t, scale=1 / rate),
    "weibull": lambda t, scale, shape: stats.weibull_min.sf(t, shape, scale=scale),
    "lognormal": lambda t, median, sigma: stats.lognorm.sf(t, sigma, scale=median),
}
STARTS = {"rate": 0.05, "scale": 15, "shape": 1.5, "median": 12, "sigma": 1, "p": 0.95}


def records(keyword, rows):
    return "".join(f"{keyword} c {{ age = {age} years, trials = {n}, failures = {m} }}\n" for age, n, m in rows)


def node(keys, evidence):
    return run(f"model {{ draws = 2000 }}\ncomponent c {{ {keys} }}\n{evidence}")["nodes"]["c"]


def log_likelihood(rows, works):
    _, trials, failures = np.transpose(rows)
    return ((trials - failures) * np.log(works) + failures * np.log1p(-works)).sum(axis=-1)


def best(height, names):
    found = optimize.minimize(
        lambda x: -height(**dict(zip(names, np.exp(x), strict=True))),
        np.log([STARTS[name] for name in names]),
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000},
    )
    assert found.success
    return dict(zip(names, np.exp(found.x), strict=True)) | {"log_likelihood": -found.fun}


@pytest.mark.parametrize("keyword", ["inspection", "test"])
@pytest.mark.parametrize(
    ("life_model", "stated", "value", "fitted"),
    [
        ("weibull", "shape", 2, "scale"),
        ("weibull", "scale", 18, "shape"),
        ("lognormal", "sigma", 0.9, "median"),
        ("lognormal", "median", 14, "sigma"),
    ],
)
def test_a_partial_law_fits_only_what_was_left_out(life_model, stated, value, fitted, keyword):
    unit = " years" * (stated in ("scale", "median"))
    found = node(f"life = {life_model}({stated} = {value}{unit})", records(keyword, ROWS))
    expected = best(
        lambda **x: log_likelihood(ROWS, SURVIVAL[life_model](ROWS[:, 0], **{stated: value}, **x)), [fitted]
    )
    assert found["life"].pop("law") == life_model
    assert found["life"] == approx({stated: value, **expected}, rel=1e-6)
    assert found["parameters"].keys() == {fitted}


@pytest.mark.parametrize("known", [None, 0.97])
@pytest.mark.parametrize(
    ("life_model", "stated", "fitted"),
    [("exponential", {}, ["rate"]), ("weibull", {"shape": 2}, ["scale"]), ("weibull", {}, ["scale", "shape"])],
)
def test_tests_see_p_times_the_law_and_inspections_the_law_alone(life_model, stated, fitted, known):
    tests, opened = np.array([NEW, *ROWS]), np.array([(6, 25, 3)])

    def height(p=known, **x):
        if p >= 1:
            return -np.inf
        in_tests, in_inspections = (SURVIVAL[life_model](rows[:, 0], **stated, **x) for rows in (tests, opened))
        return log_likelihood(tests, p * in_tests) + log_likelihood(opened, in_inspections)

    keys = (
        (f"reliability = {known}" if known else "prior = uniform")
        + f", life = {life_model}"
        + "(shape = 2)" * bool(stated)
    )
    found = node(keys, records("test", tests) + records("inspection", opened))["life"]
    expected = best(height, fitted if known else [*fitted, "p"])
    expected.pop("p", None)
    found.pop("alternatives", None)
    assert found.pop("law") == life_model
    assert found == approx({**stated, **expected}, rel=1e-6)


def test_without_a_failure_there_is_no_maximum():
    found = node("life = weibull(shape = 2)", records("test", [(5, 30, 0)]))
    assert found["life"] == {"law": "weibull", "scale": None, "shape": 2, "log_likelihood": None}
    # S(5) is Beta(31, 1).
    scales = 5 / np.sqrt(-np.log(stats.beta(31, 1).ppf([0.5, 0.05, 0.95])))
    assert found["parameters"]["scale"] == approx(dict(zip(("median", "low", "high"), scales, strict=True)), rel=0.01)


def test_the_parameters_are_quantiles_of_the_joint_posterior():
    text = "component c { life = weibull(shape = 2) }\ncomponent other\nsystem s = series(c, other)\n"
    found = run(text + records("test", [NEW, *ROWS]).replace("test c", "test s"))["nodes"]["c"]
    levels, tests = (np.arange(2000) + 0.5) / 2000, np.array([NEW, *ROWS])
    works = levels[:, None, None] ** ((tests[:, 0] / 12) ** 2) * np.linspace(0.8, 0.9999, 200)[:, None]
    weights = np.exp(log_likelihood(tests, works)).sum(axis=1)
    below = (weights.cumsum() - weights / 2) / weights.sum()
    for key, share in {"low": 0.05, "median": 0.5, "high": 0.95}.items():
        level = np.exp(-((12 / found["parameters"]["scale"][key]) ** 2))
        assert np.interp(level, levels, below) == approx(share, abs=4 * np.sqrt(share * (1 - share) / 50_000))
    assert found["life"]["scale"] is None, "it has no records of its own"
