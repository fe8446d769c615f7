"""Random lots, Weibull values and safety factors, against simulation and brute-force quadrature. Data are invented."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import codes, refusal, run

from relspec.methods.interference import Quantity, margin_above
from relspec.methods.weibull_values import anderson_darling_p_value, fit_weibull

DRAWS = 400_000
STRENGTHS = np.round(50 * np.random.default_rng(3).weibull(9, 20), 2)
LOADS = np.round(np.random.default_rng(4).normal(12, 1.5, 15), 2)


def measured(keys, name="m"):
    return f"measurement {name} for c {{ {keys} }}"


def listed(values):
    return f"data = [{', '.join(map(str, values))}]"


def results(*statements):
    return run("\n".join(["model { confidence = 95% }", "component c", *statements]))


def in_lots(folder, lots, name="lots.csv"):
    rows = [f"{value},L{number}" for number, lot in enumerate(lots) for value in lot]
    (folder / name).write_text("\n".join(["value,lot", *rows]) + "\n")
    return f'data = "{name}", lot_effect = random'


def invented_lots(sizes, mean=20.0, seed=0):
    random = np.random.default_rng(seed)
    return [np.round(mean + random.normal() + random.normal(size=size), 3) for size in sizes]


def lot_draws(lots, seed=1):
    """Draw the mean and sd of all units from the pivotal quantities."""
    random, count = np.random.default_rng(seed), len(lots)
    means, sizes = np.array([np.mean(lot) for lot in lots]), np.array([len(lot) for lot in lots])
    between = ((means - means.mean()) ** 2).sum() / random.chisquare(count - 1, DRAWS)
    squares = sum(np.var(lot) * len(lot) for lot in lots)
    within = squares / random.chisquare(max(sizes.sum() - count, 1), DRAWS)
    mean = means.mean() + random.normal(size=DRAWS) * np.sqrt(between / count)
    return mean, np.sqrt(between + (1 - np.mean(1 / sizes)) * within)


def sample_draws(values, seed=2, count=DRAWS):
    random, size = np.random.default_rng(seed), len(values)
    sd = np.sqrt(np.var(values) * size / random.chisquare(size - 1, count))
    return np.mean(values) + random.normal(size=count) * sd / np.sqrt(size), sd


def weibull_grid(values, points=500):
    """Return shapes, scales and their posterior weights on a plain grid of their logarithms."""
    shape, _, scale = stats.weibull_min.fit(values, floc=0)
    offsets = np.linspace(-8, 8, points) / np.sqrt(len(values))
    shapes, scales = (
        each.ravel() for each in np.meshgrid(shape * np.exp(offsets), scale * np.exp(2 * offsets / shape))
    )
    log_likelihoods = sum(stats.weibull_min.logpdf(value, shapes, scale=scales) for value in values)
    weights = np.exp(log_likelihoods - log_likelihoods.max())
    return shapes, scales, weights / weights.sum()


def assert_agrees(found, failing, weights=None, rel=0.02):
    assert found["unreliability"] == pytest.approx(np.average(failing, weights=weights), rel=rel)
    order = np.argsort(failing)
    cumulative = np.cumsum(np.ones(len(failing)) if weights is None else weights[order])
    bound = failing[order][np.searchsorted(cumulative, 0.95 * cumulative[-1])]
    assert 1 - found["lower"] == pytest.approx(bound, rel=rel)


@pytest.mark.parametrize("sizes", [(10, 10, 10), (8, 5), (1, 7, 3, 12, 2), (1,) * 12, (3,) * 30])
def test_random_lots_follow_the_pivotal_quantities(folder, sizes):
    lots = invented_lots(sizes)
    mean, sd = lot_draws(lots)
    found = results(measured(f"{in_lots(folder, lots)}, lower = 15, upper = 26"))["analyses"]["m"]
    assert_agrees(found, stats.norm.cdf(15, mean, sd) + stats.norm.sf(26, mean, sd))
    assert found["lots"] == len(sizes)


def test_balanced_lots_give_the_variance_components_of_the_analysis_of_variance(folder):
    lots = invented_lots((6,) * 5)
    found = results(measured(f"{in_lots(folder, lots)}, lower = 15, reliability = 0.99"))["analyses"]["m"]
    within = np.mean([np.var(lot, ddof=1) for lot in lots])
    assert found["sd_within"] ** 2 == pytest.approx(within)
    assert found["sd_between"] ** 2 == pytest.approx(within * (stats.f_oneway(*lots).statistic - 1) / 6)
    assert found["k_needed"] is None


@pytest.mark.parametrize("strength_has_lots, load_has_lots", [(True, False), (False, True), (True, True)])
def test_random_lots_can_have_a_load_and_be_one(folder, strength_has_lots, load_has_lots):
    def described(lots, has_lots, name, seed):
        if has_lots:
            return in_lots(folder, lots, name), lot_draws(lots, seed)
        return listed(np.concatenate(lots)), sample_draws(np.concatenate(lots), seed)

    strength, (mean, sd) = described(invented_lots((5,) * 5, 30), strength_has_lots, "a.csv", 1)
    load, (load_mean, load_sd) = described(invented_lots((4,) * 6, 14, seed=5), load_has_lots, "b.csv", 2)
    found = results(measured(load, "load"), measured(f"{strength}, lower = 1.5 * load"))["analyses"]["m"]
    assert_agrees(found, stats.norm.cdf(1.5 * load_mean - mean, scale=np.hypot(sd, 1.5 * load_sd)))


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
@pytest.mark.parametrize("key, factor", [("lower", 2), ("upper", 7)])
def test_a_safety_factor_is_the_same_as_multiplying_the_load(distribution, key, factor):
    def found(loads, limit):
        load = measured(f"{listed(loads)}, distribution = {distribution}", "load")
        return results(load, measured(f"{listed(STRENGTHS)}, distribution = {distribution}, {key} = {limit}"))

    factored, multiplied = found(LOADS, f"{factor} * load"), found(factor * LOADS, "load")
    for name in ("unreliability", "lower", "k"):
        assert factored["analyses"]["m"][name] == pytest.approx(multiplied["analyses"]["m"][name], rel=1e-6)
    scaled = np.log if distribution == "lognormal" else np.asarray
    (mean, sd), (load_mean, load_sd) = sample_draws(scaled(STRENGTHS)), sample_draws(scaled(factor * LOADS), 7)
    distance = (mean - load_mean) / np.hypot(sd, load_sd)
    assert_agrees(factored["analyses"]["m"], stats.norm.sf(distance if key == "lower" else -distance), rel=0.04)


@pytest.mark.parametrize("lower, upper", [(20, None), (None, 62), (30, 60)])
def test_weibull_values_agree_with_a_grid_over_both_parameters(lower, upper):
    limits = "".join(f", {key} = {value}" for key, value in (("lower", lower), ("upper", upper)) if value)
    found = results(measured(f"{listed(STRENGTHS)}, distribution = weibull{limits}"))["analyses"]["m"]
    shapes, scales, weights = weibull_grid(STRENGTHS)
    fitted = stats.weibull_min(shapes, scale=scales)
    assert_agrees(found, fitted.cdf(lower or 0) + fitted.sf(upper or np.inf), weights, rel=0.01)
    shape, _, scale = stats.weibull_min.fit(STRENGTHS, floc=0)
    assert (found["shape"], found["scale"]) == pytest.approx((shape, scale), rel=1e-4)


def test_two_weibull_values_give_the_exact_predictive_probability():
    # The scale integrates out of the likelihood, with or without a third unit that survives the limit.
    def density(shape, limit):
        return 2**shape / (1 + 2**shape + limit**shape) ** 2

    surviving, total = (integrate.quad(density, 0, 200, args=(limit,))[0] for limit in (0.5, 0.0))
    found = results(measured("data = [1, 2], distribution = weibull, lower = 0.5"))
    assert found["analyses"]["m"]["reliability"] == pytest.approx(surviving / total, rel=2e-3)
    assert "weak-data" in codes(found)


@pytest.mark.parametrize("shape", [0.7, 3, 12, 80])
@pytest.mark.parametrize("mean, sd", [(20, 0.01), (20, 2), (5, 9), (0.5, 1), (55, 4)])
def test_the_interference_integral_agrees_with_adaptive_quadrature(shape, mean, sd):
    def failing(load):
        return stats.norm.pdf(load, mean, sd) * -np.expm1(-((load / 50) ** shape))

    low, high = max(0, mean - 12 * sd), mean + 12 * sd
    exact = integrate.quad(failing, low, high, points=np.linspace(low, high, 9)[1:-1], epsabs=0, epsrel=1e-6)[0]
    strength = Quantity("weibull", np.log(np.array(50.0)), np.array(1 / shape))
    found = stats.norm.sf(margin_above(strength, Quantity("normal", np.array(mean), np.array(sd))))
    assert found == pytest.approx(exact, rel=0.02, abs=1e-22)


@pytest.mark.parametrize("kind", ["exact", "normal", "lognormal", "weibull"])
def test_a_weibull_strength_against_any_load(kind):
    random, count = np.random.default_rng(0), 40_000

    def weibull_draws(values):
        shapes, scales, weights = weibull_grid(values, 200)
        chosen = random.choice(len(weights), count, p=weights)
        return stats.weibull_min(shapes[chosen, None], scale=scales[chosen, None])

    keys = "mean = 12, sd = 1.5" if kind == "exact" else f"{listed(LOADS)}, distribution = {kind}"
    scores, weights = np.polynomial.hermite_e.hermegauss(30)
    if kind == "weibull":
        loads = weibull_draws(LOADS).isf(stats.norm.sf(scores).clip(max=1 - 1e-16))
    elif kind == "exact":
        loads = 12 + 1.5 * scores
    else:
        mean, sd = sample_draws(np.log(LOADS) if kind == "lognormal" else LOADS, count=count)
        loads = mean[:, None] + sd[:, None] * scores
    failing = weibull_draws(STRENGTHS).cdf(2 * (np.exp(loads) if kind == "lognormal" else loads)) @ weights
    strength = measured(f"{listed(STRENGTHS)}, distribution = weibull, lower = 2 * load")
    assert_agrees(results(measured(keys, "load"), strength)["analyses"]["m"], failing / weights.sum(), rel=0.04)


def test_a_weibull_load_on_an_exact_normal_strength():
    shapes, scales, weights = weibull_grid(STRENGTHS, 200)
    scores, node_weights = np.polynomial.hermite_e.hermegauss(30)
    failing = stats.weibull_min.sf(64 + 2 * scores, shapes[:, None], scale=scales[:, None]) @ node_weights
    load = measured(f"{listed(STRENGTHS)}, distribution = weibull", "load")
    found = results(load, measured("mean = 64, sd = 2, lower = load"))["analyses"]["m"]
    assert_agrees(found, failing / node_weights.sum(), weights)


def test_the_test_of_fit_accepts_rounded_weibull_values_and_rejects_others():
    random = np.random.default_rng(0)
    rounded = [anderson_darling_p_value(np.round(10 * random.weibull(8, 200))) for _ in range(20)]
    assert min(rounded) > 0.005
    skewed = np.round(10 + random.exponential(2, 60), 1)
    assert "not-normal" in codes(results(measured(f"{listed(skewed)}, distribution = weibull, lower = 5")))


def test_the_weibull_fit_does_not_depend_on_the_unit():
    fit, huge = fit_weibull(STRENGTHS), fit_weibull(STRENGTHS * 1e90)
    assert (huge.scale / 1e90, huge.shape) == pytest.approx(fit)


@pytest.mark.parametrize("values", [[5, 5, 6], [5, 6, 6], [1e-80, 1, 1e80], [1000.0001, 1000.0002], [7] * 8 + [9]])
def test_scarce_weibull_values_give_a_figure_and_weak_data(values):
    found = results(measured(f"{listed(values)}, distribution = weibull, lower = 2, upper = 2000"))
    assert "weak-data" in codes(found)
    assert 0 <= found["analyses"]["m"]["lower"] <= 1 and 0 < found["analyses"]["m"]["reliability"] <= 1


@pytest.mark.parametrize(
    "lots",
    [
        [[9, 10, 11, 10.5, 9.4], [10, 12, 11, 11.3, 10.2]],
        [[9], [10]],
        [[9, 10, 11, 12]] * 4,
        [[9] * 4, [10] * 4, [12] * 4],
        [[9], [10, 11], [12]],
    ],
    ids=["two lots", "two values", "equal means", "equal within lots", "mostly single values"],
)
def test_scarce_lots_give_a_figure_and_weak_data(folder, lots):
    found = results(measured(f"{in_lots(folder, lots)}, lower = 5"))
    assert "weak-data" in codes(found) and 0 < found["analyses"]["m"]["lower"] < 0.999


@pytest.mark.parametrize(
    "keys, words",
    [
        ("data = [1, 2, 3], lot_effect = random", "has none"),
        ("count = 9, mean = 2, sd = 1, lot_effect = random", "has none"),
        ('data = "one.csv", lot_effect = random', "one lot"),
        ('data = "gap.csv", lot_effect = random', "1 of them has none"),
        ('data = "gap.csv", lot_effect = random, distribution = weibull', "normal or lognormal"),
        ("count = 9, mean = 2, sd = 1, distribution = weibull", "individual values"),
        ("data = [0, 2, 3], distribution = weibull", "not above 0"),
        ("data = [2, 2, 2], distribution = weibull", "all equal"),
    ],
)
def test_what_cannot_be_fitted_is_refused(folder, keys, words):
    (folder / "one.csv").write_text("value,lot\n1,A\n2,A\n3,A\n")
    (folder / "gap.csv").write_text("value,lot\n1,A\n2,\n3,B\n4,B\n")
    assert words in refusal("component c\n" + measured(f"{keys}, lower = 0.1")).message


def test_a_small_sample_against_a_small_sample_of_the_load():
    # Either sd can then decide the bound, which a square grid of scores does not resolve.
    strengths, loads = 12 + 1.1 * stats.zscore([1, 2, 3, 4, 5], ddof=1), stats.zscore([1, 2, 3, 4, 5], ddof=1)
    scores = stats.qmc.Sobol(4, seed=0).random_base2(19).T
    sd, load_sd = (each / np.sqrt(stats.chi2.ppf(row, 4) / 4) for each, row in zip((1.1, 1), scores, strict=False))
    distance = 12 + stats.norm.ppf(scores[2]) * np.hypot(sd, load_sd) / np.sqrt(5)
    found = results(measured(listed(loads), "load"), measured(f"{listed(strengths)}, lower = load"))["analyses"]["m"]
    assert_agrees(found, stats.norm.sf(distance / np.hypot(sd, load_sd)))


def test_random_lots_against_a_weibull_load(folder):
    lots, random = invented_lots((5,) * 5, 64), np.random.default_rng(0)
    (mean, sd), (shapes, scales, weights) = lot_draws(lots), weibull_grid(STRENGTHS, 200)
    chosen = random.choice(len(weights), DRAWS, p=weights)
    scores, node_weights = np.polynomial.hermite_e.hermegauss(20)
    failing = stats.weibull_min.sf(mean + sd * scores[:, None], shapes[chosen], scale=scales[chosen])
    load = measured(f"{listed(STRENGTHS)}, distribution = weibull", "load")
    found = results(load, measured(f"{in_lots(folder, lots)}, lower = load"))["analyses"]["m"]
    assert_agrees(found, node_weights @ failing / node_weights.sum())
