"""Draws of nodes and parameters that belong together by index. All data are invented."""

import numpy as np
import pytest
from scipy.stats import beta, norm

import relspec
from relspec.runtime.sampling.weighting.resampling import Stream, UnevenWeights

SEAL = """
model { draws = 3000, at = 4 years }
component seal { life = weibull }
component spring
system pen = series(seal, spring)
inspection seal { age = 4 years, trials = 100, failures = 2 }
inspection seal { age = 8 years, trials = 100, failures = 9 }
test spring { trials = 50, failures = 1 }
"""
TIED = SEAL + "test pen { trials = 40, failures = 3, age = 6 years }"


def assert_recomputed(results):
    seal, spring = results.parameter_draws("seal"), results.parameter_draws("spring")
    assert (set(seal), set(spring)) == ({"scale", "shape"}, {"reliability", "unreliability"})
    assert {len(each) for each in (*seal.values(), *spring.values())} == {3000}
    assert seal["shape"].std() > 0.1
    for at, years in [(None, 4), (0, 0), (11.5, 11.5), ("18 months", 1.5)]:
        survival = np.exp(-((years / seal["scale"]) ** seal["shape"]))
        np.testing.assert_allclose(results.draws("seal", at=at), survival, rtol=1e-9)
        np.testing.assert_allclose(results.draws("pen", at=at), survival * spring["reliability"], rtol=1e-9)
    for name, interval in results.nodes["seal"].parameters.items():
        shares_below = [(seal[name] < point).mean() for point in (interval.low, interval.median, interval.high)]
        assert shares_below == pytest.approx([0.05, 0.5, 0.95], abs=0.05)


def test_a_life_from_a_grid():
    results = relspec.loads(SEAL).run()
    assert_recomputed(results)
    assert results.parameter_draws("spring")["unreliability"].mean() == pytest.approx(beta(2, 50).mean(), rel=0.05)


def test_a_cluster(either_method):
    results = relspec.loads(TIED).run()
    assert_recomputed(results)
    assert bool(results._run._draws._sources._chains) == (either_method == "chains")


def test_draws_depend_neither_on_other_work_nor_on_threads():
    first, second = (relspec.loads(TIED).run(threads=threads) for threads in (1, 2))
    before = first.draws("pen")
    # This is what happens if the weights of a chart's draws prove too uneven.
    first._run._engine.sources.may_weight = False
    second.parameter_draws("seal")
    assert np.array_equal(first.draws("pen"), before) and np.array_equal(second.draws("pen"), before)


def test_uneven_weights_fall_back_to_chains_for_all_draws(monkeypatch):
    def refuse(*_):
        raise UnevenWeights

    results = relspec.loads(TIED).run()
    monkeypatch.setattr(Stream, "fill", refuse)
    assert_recomputed(results)


def test_stated_distributions_running_and_like_units():
    results = relspec.loads("""
        model { draws = 2000, time_unit = days }
        let q = lognormal(median = 1e-2, error_factor = 3)
        component pump {
          unreliability = 2 * q
          life = exponential(mean = between(100 days, 300 days))
          running = exponential, duration = 12 hours
        }
        component spare like pump
        component valve { reliability = between(0.9, 0.99) }
        component hose { unreliability = q }
        component case { reliability = 0.5 }
        exposure pump { time = 100 days, failures = 3 }
        system s = series(parallel(pump, spare), valve, case)
    """).run()
    pump, valve = results.parameter_draws("spare"), results.parameter_draws("valve")
    assert set(pump) == set(results.nodes["pump"].parameters) > {"rate", "mean", "running_rate", "unreliability"}
    np.testing.assert_allclose(pump["mean"] * pump["rate"], 1)
    np.testing.assert_allclose(pump["unreliability"], 2 * results.parameter_draws("hose")["unreliability"])
    np.testing.assert_allclose(valve["reliability"] + valve["unreliability"], 1)
    works = pump["reliability"] * np.exp(-30 / pump["mean"] - 0.5 * pump["running_rate"])
    # The valve's probability is read from a table of its quantiles.
    expected = (1 - (1 - works) ** 2) * valve["reliability"] * 0.5
    np.testing.assert_allclose(results.draws("s", at=30), expected, rtol=1e-5)
    assert results.parameter_draws("case") == {} and set(results.draws("case")) == {0.5}


def test_a_fitted_acceleration():
    results = relspec.loads("""
        model { draws = 2000, stored_at = 20 °C }
        component seal { life = lognormal(sigma = 0.8), acceleration = arrhenius }
        inspection seal { age = 1 year, trials = 50, failures = 4, stored_at = 50 °C }
        inspection seal { age = 1 year, trials = 50, failures = 25, stored_at = 70 °C }
    """).run()
    seal, summary = results.parameter_draws("seal"), results.nodes["seal"].parameters
    assert set(seal) == set(summary) == {"median", "activation_energy"}
    np.testing.assert_allclose(results.draws("seal", at=10), norm.sf(np.log(10 / seal["median"]) / 0.8), rtol=1e-6)
    assert np.median(seal["activation_energy"]) == pytest.approx(summary["activation_energy"].median, rel=0.03)


def test_a_drift_and_a_measurement_are_in_the_draws_but_have_no_parameters():
    text = """
        model { draws = 20000 }
        component dose { life = potency }
        drift potency for dose { lower = 95, data = [(0, 100.3), (0, 99.5), (1, 99.4), (2, 97.7), (3, 97.2), (4, 95.9)] }
        measurement volume for dose { data = [10.1, 9.8, 10.3, 9.9, 10.0], lower = 9.5 }
    """
    results, aged = relspec.loads(text).run(), relspec.loads(text).run(at=4).nodes["dose"]
    assert results.parameter_draws("dose") == {}
    assert results.draws("dose", at=4).mean() == pytest.approx(aged.mean, abs=6 * aged.sd / 20000**0.5)


def test_only_a_component_has_parameters():
    results = relspec.loads("component pump\nsystem s = series(pump)").run()
    with pytest.raises(KeyError, match="not a component"):
        results.parameter_draws("s")
    with pytest.raises(KeyError, match="did you mean `pump`"):
        results.parameter_draws("pmup")
