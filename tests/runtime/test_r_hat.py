"""Split R-hat, against Gelman and Rubin's formula on draws that are all kept."""

import re

import numpy as np
import pytest
from pytest import approx
from support import codes, run

from relspec.runtime.posterior.running_sums import RunningSums, SumSettings
from relspec.runtime.sampling.posterior_draws import BATCH
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.workers import CHAINS

TIED = "model { draws = 2000 }\ncomponent a, b, c\nsystem s = series(a, b)\ntest s { trials = 20, failures = 3 }\ntest c { trials = 4 }"


def naive_r_hat(draws):
    halves = draws.reshape(2 * CHAINS, -1)
    size, within = halves.shape[1], halves.var(axis=1, ddof=1).mean()
    return np.sqrt(((size - 1) / size * within + halves.mean(axis=1).var(ddof=1)) / within)


def r_hat(failing):
    nothing = np.zeros(0, np.int32), np.zeros((0, 2)), np.zeros((0, 2), np.int32)
    sums = RunningSums(SumSettings(np.ones(1, np.int32), np.full(1, 0.1), np.full(1, 0.1), *nothing))
    for chain, own in enumerate(failing):
        for part in np.split(own, [BATCH]):
            sums.add(chain, np.stack([1 - part, part])[None])
    return sums.split_r_hats()[0]


def chains(batches, offset, trend):
    noise = np.random.default_rng(batches).normal(size=(CHAINS, batches * BATCH))
    return 0.1 + 0.01 * (noise + offset * (np.arange(CHAINS) % 2)[:, None] + np.linspace(0, trend, batches * BATCH))


@pytest.mark.parametrize(("offset", "trend"), [(0, 0), (1, 0), (0, 2)])
@pytest.mark.parametrize("batches", [2, 6, 16, 24, 128])
def test_it_sees_chains_that_sit_apart_or_drift_together(batches, offset, trend):
    failing = chains(batches, offset, trend)
    assert r_hat(failing) == approx(naive_r_hat(failing), rel=1e-9)
    assert (r_hat(failing) > 1.01) == bool(offset or trend)


@pytest.mark.parametrize("batches", [3, 17, 101])
def test_halves_of_unequal_length_say_much_the_same(batches):
    assert r_hat(chains(batches, 0, 0)) < 1.01
    assert r_hat(chains(batches, 1, 0)) == approx(naive_r_hat(chains(batches, 1, 0)), abs=0.01)


def test_a_constant_has_converged():
    assert r_hat(np.full((CHAINS, 4 * BATCH), 0.3)) == 1


def test_the_results_give_it_for_sampled_nodes_only():
    results = run(TIED)
    assert all(results["nodes"][name]["r_hat"] == approx(1, abs=0.01) for name in "abs")
    assert results["nodes"]["c"]["r_hat"] is None and "not-converged" not in codes(results)


def test_chains_that_disagree_are_reported(monkeypatch):
    honest = Sampler.run

    def with_half_the_chains_astray(self, draws_per_chain, consume, *arguments, **options):
        def distorted(chain, draws):
            if chain % 2:
                draws[:, 1] /= 2
                draws[:, 0] = 1 - draws[:, 1]
            consume(chain, draws)

        honest(self, draws_per_chain, distorted, *arguments, **options)

    monkeypatch.setattr(Sampler, "run", with_half_the_chains_astray)
    results = run(TIED)
    [warning] = [each for each in results["warnings"] if each["code"] == "not-converged"]
    shown = re.search(r"`a`.*the Markov chains disagree \(split R-hat ([\d.]+)\)", warning["message"])
    assert float(shown[1]) == approx(results["nodes"]["a"]["r_hat"], abs=5e-4) and float(shown[1]) > 1.05
