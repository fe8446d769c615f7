"""Each law's survival function, stated and compiled, against SciPy's or the integral of its hazard."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import run

from relspec.life_models import ANALYSIS_LIFE_MODELS, LIFE_MODELS
from relspec.runtime.life.compiled import CompiledLifeModel

AGES = np.array([1e-9, 1e-3, 0.5, 3.9, 4.1, 10, 25, 90])
ANCHOR = 10.0


def delayed(rate, onset, growth, slope=0, step=0):
    def hazard(t):
        return rate + slope * t + (step + growth * (t - onset)) * (t > onset)

    pieces = [[(0, min(age, onset)), (min(age, onset), age)] for age in AGES]
    return -np.array([sum(integrate.quad(hazard, *ends)[0] for ends in both) for both in pieces])


def spectral(spread, change, over):
    k, pace = 2 / 3 * 0.6**1.5, spread * ((1 + change) ** 1.5 - 1) ** (2 / 3) / over
    return np.log1p(-k * spread**1.5) + np.log1p(-k * (pace * AGES) ** 1.5)


def defective_weibull(fraction, scale, shape):
    weak = stats.weibull_min(shape, scale=scale)
    failing = fraction * weak.cdf(AGES)
    with np.errstate(divide="ignore"):
        late = np.logaddexp(np.log1p(-fraction), np.log(fraction) + weak.logsf(AGES))
    return np.where(failing < 0.5, np.log1p(-np.minimum(failing, 0.5)), late)


LOG_SURVIVAL = {
    "exponential": lambda rate: stats.expon.logsf(AGES, scale=1 / rate),
    "weibull": lambda scale, shape: stats.weibull_min.logsf(AGES, shape, scale=scale),
    "lognormal": lambda median, sigma: stats.lognorm.logsf(AGES, sigma, scale=median),
    "delayed": delayed,
    "spectral": spectral,
    "defective_weibull": defective_weibull,
}


def assert_both_chances(found, log_survival):
    assert_allclose(found, np.column_stack([np.exp(log_survival), -np.expm1(log_survival)]), rtol=1e-9, atol=1e-300)


def test_every_law_is_checked_here():
    assert {*LIFE_MODELS, *ANALYSIS_LIFE_MODELS} == {*LOG_SURVIVAL, "drift"}


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("exponential", {"rate": 1e-12}),
        ("exponential", {"rate": 3.0}),
        ("weibull", {"scale": 20.0, "shape": 0.6}),
        ("weibull", {"scale": 40.0, "shape": 7.0}),
        ("lognormal", {"median": 12.0, "sigma": 0.1}),
        ("lognormal", {"median": 300.0, "sigma": 2.5}),
        ("delayed", {"rate": 0.0, "onset": 4.0, "growth": 0.01}),
        ("delayed", {"rate": 0.01, "onset": 4.0, "growth": 0.02, "slope": 0.003, "step": 0.05}),
        ("spectral", {"spread": 0.05, "change": 0.1, "over": 2.0}),
        ("defective_weibull", {"fraction": 1e-7, "scale": 2.0, "shape": 0.6}),
        ("defective_weibull", {"fraction": 0.999, "scale": 4.0, "shape": 3.0}),
        ("defective_weibull", {"fraction": 1.0, "scale": 20.0, "shape": 4.0}),
    ],
)
def test_a_stated_law_keeps_the_digits_of_both_chances(name, given):
    life_model, expected = LIFE_MODELS[name](given), LOG_SURVIVAL[name](**given)
    assert_both_chances([life_model.survival(age) for age in AGES.tolist()], expected)
    compiled = CompiledLifeModel(life_model)
    assert_both_chances(compiled.survival(np.zeros((0, 1)), compiled.terms(AGES))[:, :, 0].T, expected)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("exponential", {}),
        *(("weibull", given) for given in ({}, {"shape": 2.0}, {"scale": 30.0})),
        *(("lognormal", given) for given in ({}, {"sigma": 0.7}, {"median": 30.0})),
        *(("delayed", given) for given in ({}, {"onset": 4.0}, {"rate": 0.0}, {"growth": 0.01})),
        *(("defective_weibull", given) for given in ({}, {"shape": 2.0}, {"scale": 8.0}, {"fraction": 0.1})),
    ],
)
def test_a_fitted_law_is_that_of_the_parameters_that_it_reports(name, given):
    life_model = CompiledLifeModel(LIFE_MODELS[name](given, ANCHOR))
    shares = np.random.default_rng(1).random((len(life_model.life_model.unknowns), 10))
    unknowns = np.array(
        [
            np.log(-np.log(u)) if each.is_level else u
            for each, u in zip(life_model.life_model.unknowns, shares, strict=True)
        ]
    )
    survival, parameters = (
        life_model.survival(unknowns, life_model.terms(AGES)).swapaxes(0, 1),
        life_model.parameters(unknowns),
    )
    for draw in range(10):
        fitted = {key: parameters[key][draw] for key in life_model.life_model.fitted}
        assert_both_chances(survival[:, :, draw], LOG_SURVIVAL[name](**given, **fitted))
    if life_model.life_model.unknowns[0].name == "level" and not given.keys() & {"growth", "fraction"}:
        assert_allclose(survival[AGES == ANCHOR, 0][0], shares[0], rtol=1e-12)


@pytest.mark.parametrize("age", [0, 4, 9, 30])
def test_a_drift_as_a_life_has_the_mean_of_students_prediction(age):
    ages = np.repeat([0.0, 1, 2, 3, 4], 2)
    values = (100 - 0.9 * ages + np.random.default_rng(2).normal(0, 1.5, 10)).round(2)
    data = ", ".join(f"({t:g} years, {value})" for t, value in zip(ages, values, strict=True))
    text = f"model {{ at = {age} years }}\ncomponent c {{ life = d }}\ndrift d for c {{ data = [{data}], lower = 92, upper = 103 }}"
    line = stats.linregress(ages, values)
    sd = math.sqrt(((values - line.intercept - line.slope * ages) ** 2).sum() / 8)
    leverage = 1 / 10 + (age - ages.mean()) ** 2 / (10 * ages.var())
    new_unit = stats.t(8, line.intercept + line.slope * age, sd * math.sqrt(1 + leverage))
    found = run(text)["nodes"]["c"]
    assert found["mean"] == pytest.approx(new_unit.cdf(103) - new_unit.cdf(92), abs=4 * found["mc_error"] + 1e-12)
