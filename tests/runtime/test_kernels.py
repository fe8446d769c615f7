"""Kernels against naive twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import States, sketch
from pytest import approx
from scipy import signal, stats

from relspec.circuit.evaluation import Program
from relspec.compiler.joint_model import compile_joint
from relspec.files.disk import Disk
from relspec.methods.counts import at_least
from relspec.methods.marginals import moments
from relspec.model.build import build_model
from relspec.runtime.posterior.running_sums import RunningSums, SumSettings, histogram_keys, odds_from_key
from relspec.runtime.sampling.own_variates import grouped_by_method
from relspec.runtime.workers import CHAINS


@given(st.integers(0, 10**6))
def test_blocks_of_draws_match_enumeration(seed):
    model = sketch(seed)
    joint, _ = compile_joint(build_model("m", Disk({"m": model.text({})})), 100)
    failing = np.random.default_rng(seed).uniform(0, 0.9, (3, 70))
    program = Program(joint.circuit, [joint.references[name] for name in model.assemblies])
    found = program(np.stack([1 - failing, failing], axis=1)[program.inputs])
    for name, (works, fails) in zip(model.assemblies, found, strict=True):
        states = States(model, name)
        assert works == approx(
            states.probability(states.works, dict(zip(model.designs, failing, strict=True))), abs=1e-12
        )
        assert fails == approx(1 - works, abs=1e-12)


def own_draws(shape, count):
    shapes, out = np.array([shape], float), np.empty((1, 2, count))
    [(method, _)] = grouped_by_method(shapes)
    method.fill(np.random.Generator(np.random.SFC64(1)), shapes, out)
    return out


@pytest.mark.parametrize(
    "shape",
    [
        (40.5, 0.5, 1),
        (20.5, 1.5, 1),
        (2, 0.5, 1),
        (400, 7, 1),
        (0.3, 2, 1),
        (0.5, 1, 0.2),
        (1, 1, 1),
        (1, 4, 1),
        (30, 3, 1),
        (7, 2.5, 1),
        (0.5, 0.5, 1),
        (1e6, 0.05, 1),
        (1.01, 1e4, 1),
        (20, 1, 0.05),
    ],
)
def test_independent_draws_have_their_distribution(shape):
    a, b, c = shape
    out = own_draws(shape, 200_000)
    shares = stats.beta(b, a).cdf(out[0, 1]) if c == 1 else stats.gamma(c, scale=1 / a).cdf(-np.log1p(-out[0, 1]))
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    "shape", [(2, 3, 0.1), (1, 2, 0.5), (40, 2.5, 0.05), (0.7, 2, 0.3), (7, 2, 0.05), (30, 1.4, 0.5)]
)
def test_balanced_draws_after_failures_have_their_moments(shape):
    out, shapes = own_draws(shape, 400_000), np.array([shape], float)
    _, mean, variance = moments(shapes)[0]
    assert out[0, 1].mean() == approx(mean, abs=4 * (variance / 400_000) ** 0.5)
    assert out[0, 1].var() == approx(variance, rel=0.02)


@given(st.integers(1, 10**6), st.floats(0, 1), st.floats(1e-9, 0.999))
def test_binomial_tail(trials, share, q):
    failures = max(1, round(share * trials))
    expected = stats.binom.sf(failures - 1, trials, q)
    assert at_least(failures, trials, np.array([q]))[0] == approx(expected, rel=1e-7, abs=1e-200)


@pytest.mark.parametrize(("memory", "offset"), [(0, 0), (0.8, 0), (0.995, 0), (0, 0.5)])
def test_sums_matches_numpy_and_sees_slow_or_stuck_chains(memory, offset):
    noise = signal.lfilter(
        [(1 - memory**2) ** 0.5], [1, -memory], np.random.default_rng(3).normal(size=(CHAINS, 18_000))
    )[:, -16_384:]
    failing = 0.1 + 0.01 * (noise + offset * (np.arange(CHAINS) % 2)[:, None])
    draws = np.stack([failing, failing**2])
    draws = np.stack([1 - draws, draws], axis=1)
    window = np.quantile(histogram_keys(draws[0].reshape(2, -1)), [0.8, 0.97])[None]
    sums = RunningSums(
        SumSettings(
            np.ones(2, np.int32),
            np.full(2, 0.1),
            np.full(2, 0.1),
            np.zeros(1, np.int32),
            window,
            np.array([[0, 1]], np.int32),
        )
    )
    for chain in range(CHAINS):
        for part in np.split(draws[:, :, chain], [640], axis=2):
            sums.add(chain, part.copy())
    assert (sums.means()[0, 1], sums.deviations()[0]) == approx((failing.mean(), failing.std()), rel=1e-9)
    assert sums.squared_correlations()[0] == approx(np.corrcoef(failing.ravel(), failing.ravel() ** 2)[0, 1] ** 2)
    odds = odds_from_key(sums.quantile_keys(np.array([0.9]))[0][0])
    assert odds / (1 + odds) == approx(np.quantile(failing, 0.9), abs=2e-5)
    expected = CHAINS * (1 + 4 / offset**2) if offset else failing.size * (1 - memory) / (1 + memory)
    assert sums.effective_draws()[0] == approx(expected, rel=0.4 if memory > 0.9 else 0.12)
