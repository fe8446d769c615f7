"""Each Markov move leaves a known target unchanged, and the kernel's likelihood is the one written out here.

A move starts from independent, exact draws, made by rejection. If it is right, no function of them changes its mean.
"""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import plan_model
from relspec.plan.posterior import ByAge, Posterior
from relspec.runtime.kernels.layout import ALONG_LOG_P, ALONG_LOG_Q, CORRELATED, FITTED, REDRAW, STEP, SWAP
from relspec.runtime.sampling.markov.chains import Chains
from relspec.runtime.sampling.markov.condensing import condensed
from relspec.runtime.sampling.markov.coupled import CoupledUnknowns
from relspec.runtime.sampling.markov.moves import Move
from relspec.runtime.sampling.markov.ridge_moves import ridge_moves
from relspec.runtime.workers import CHAINS, Workers

# An odd number of sweeps, since a second swap undoes the first.
STARTS, SWEEPS = 2048, 11
# About 500 means are compared, so one false alarm among them has a chance of 0.3%.
ERRORS = 4.5


class Layout:
    """A model's chains, with its unknowns by name."""

    def __init__(self, text, width=None):
        plan = plan_model(build_model("m", Disk({"m": text})))
        self.joint, self.posterior = plan.joint, Posterior(plan.joint, "uniform", plan.likelihood)
        self.tied = CoupledUnknowns(self.posterior, {0}, width)
        self.chains = Chains(self.tied, Workers(1, 1), 0)

    def p(self, name):
        return self.tied.designs.tolist().index(self.joint.index[name])

    def life_model(self, name):
        return tuple(self.tied.life_models[self.joint.ageing_link_of[self.joint.index[name]]].unknowns)


def weibull(level, place, age):
    """Anchored at 10 years, with a shape that is log-uniform from 0.5 to 10."""
    return level ** ((age / 10) ** (0.5 * 20**place))


def two_of(a, b, c):
    return a * b + a * c + b * c - 2 * a * b * c


NEW = "component a, b, c\nsystem s = vote(2, a, b, c)\ntest s { trials = 6, failures = 2 }\n"
AGED = """
component a { prior = uniform, life = weibull }
component b { prior = uniform, life = weibull }
component c
system s = vote(2, a, b, c)
test s { trials = 6, failures = 2 }
test s { trials = 3, failures = 2, age = 6 years }
inspection a { age = 10 years, trials = 1 }
inspection b { age = 10 years, trials = 2, failures = 1 }
"""
# Two betas, and a density under which −ln p is a gamma variate, as with the `balanced` prior.
OWN_DENSITIES = [(4, 2, 1), (3, 1, 0.5), (2, 0.7, 1)]


@cache
def exact_draws(is_aged):
    """Rows for a, b and c, and then the level and the shape's place of each law."""
    random, count = np.random.default_rng(5), 1_500_000 if is_aged else 60_000
    a, b, c = random.beta(4, 2, count), np.exp(-random.gamma(0.5, 1 / 3, count)), random.beta(2, 0.7, count)
    probability, life_models = stats.binom.pmf(4, 6, two_of(a, b, c)), random.random((4 * is_aged, count))
    if is_aged:
        probability *= stats.binom.pmf(
            1, 3, two_of(a * weibull(*life_models[:2], 6), b * weibull(*life_models[2:], 6), c)
        )
        probability *= life_models[0] * 2 * life_models[2] * (1 - life_models[2])
    kept = np.vstack([a, b, c, life_models])[:, random.random(count) * probability.max() < probability]
    assert kept.shape[1] >= 2 * STARTS
    return kept[:, : 2 * STARTS]


def features(draws):
    logs = np.log(draws)
    return np.vstack([draws, draws**2, logs, np.log1p(-np.minimum(draws, 1 - 1e-16)), two_of(*draws[:3])])


def assert_target_is_unchanged(is_aged, moves_of):
    layout = Layout(AGED if is_aged else NEW)
    tied, chains = layout.tied, layout.chains
    designs, life_models = (
        tuple(map(layout.p, "abc")),
        (layout.life_model("a") + layout.life_model("b") if is_aged else ()),
    )
    order = [*designs, *life_models]
    tied.target.shapes[list(designs)] = OWN_DENSITIES
    starts, others = np.split(exact_draws(is_aged), 2, axis=1)

    # Sorted, so that each chain's own fit is a different one.
    seen = others[np.argsort(order)][:, np.argsort(others[0])].reshape(len(order), CHAINS, -1).transpose(1, 0, 2)
    chains.fitted.fit_betas(np.stack([seen, 1 - seen], axis=2), 0.8)
    chains.fitted.fit_copula(np.log(np.maximum(1 - seen, 1e-16) / seen), 1.15)
    moves = moves_of(designs, life_models, tied)
    if moves[0].by_chain:
        # The fit to all chains is so like the mixture that it would hide a mistake in the mixture's density.
        chains.fitted.betas[0] = chains.fitted.betas[CHAINS // 2]
    chains.use(dict.fromkeys(moves, 1.0))
    chain, ends = chains.chains[0], np.empty_like(starts)
    chain.state.tuning[:, 0] = 0.7
    for index, start in enumerate(starts.T):
        chain.state.points[order, 0], chain.state.points[order, 1] = start, 1 - start
        chain.state.values[:] = tied.values_when_new(chain.state.points[:, 1])
        events = tied.target.events
        chain.state.log_terms[: len(events)] = tied.target.counts * np.log(chain.state.values[events])
        chains.draws(chain, SWEEPS)
        ends[:, index] = chain.state.points[order, 0]

    assert (np.abs(ends - starts).max(axis=0) > 1e-3).mean() > 0.3, "the move hardly ever wins"
    changes = features(ends) - features(starts)
    assert (np.abs(changes.mean(axis=1)) <= ERRORS * changes.std(axis=1) / STARTS**0.5 + 1e-9).all()
    return starts, ends


@pytest.mark.parametrize("is_aged", [False, True])
@pytest.mark.parametrize("kind", [REDRAW, FITTED, STEP, ALONG_LOG_P, ALONG_LOG_Q])
def test_a_move_of_designs(kind, is_aged):
    assert_target_is_unchanged(
        is_aged, lambda designs, life_models, tied: [Move(kind, designs[:2]), Move(kind, designs[2:])]
    )


@pytest.mark.parametrize("kind", [REDRAW, FITTED, STEP, CORRELATED, ALONG_LOG_P, ALONG_LOG_Q])
def test_a_move_of_laws(kind):
    assert_target_is_unchanged(
        True, lambda designs, life_models, tied: [Move(kind, life_models[:2]), Move(kind, life_models[2:])]
    )


def test_the_copula_of_a_whole_cluster():
    assert_target_is_unchanged(True, lambda designs, life_models, tied: [Move(CORRELATED, designs + life_models)])


def test_a_swap_of_two_laws():
    assert_target_is_unchanged(True, lambda designs, life_models, tied: [Move(SWAP, life_models)])


def test_a_mixture_of_each_chains_fit():
    assert_target_is_unchanged(False, lambda designs, life_models, tied: [Move(FITTED, designs, by_chain=True)])


@pytest.mark.parametrize("is_aged", [False, True])
@pytest.mark.parametrize("kind", [FITTED, STEP])
def test_moves_along_a_ridge_hold_the_systems_reliability(kind, is_aged):
    def moves_of(designs, life_models, tied):
        moves = ridge_moves(
            designs, tied.success_event(tied.events[0]), [designs, designs[:2]], np.random.default_rng(0)
        )
        return [move for move, _ in moves if move.kind == kind]

    starts, ends = assert_target_is_unchanged(is_aged, moves_of)
    assert two_of(*ends[:3]) == approx(two_of(*starts[:3]), rel=1e-6)


MIXED = """
component a { life = weibull }
component b { prior = uniform, life = exponential }
component c { reliability = 0.9, life = lognormal(median = 15 years, sigma = 0.8) }
component d
system s = series(a, vote(2, 3 * b), parallel(c, d))
test s { trials = 7, failures = 1 }
inspection a { age = 10 years, trials = 5, failures = 2 }
"""


def shots(count):
    random = np.random.default_rng(count)
    return list(zip(random.uniform(0.5, 9.5, count).round(4), (np.arange(count) + 1) % 3, strict=True))


def likelihoods(count, width=None):
    """Where each chain starts: the kernel's log likelihood, and its naive twin's."""
    tests = "".join(f"test s {{ trials = 2, failures = {m}, age = {age} years }}\n" for age, m in shots(count))
    layout = Layout(MIXED + tests, width)
    chains = layout.chains
    chains.use({Move(REDRAW, (layout.p("d"),)): 1.0})
    points = np.array([chain.state.points[:, 0] for chain in chains.chains]).T
    (level, place), [b_level] = points[list(layout.life_model("a"))], points[list(layout.life_model("b"))]
    b, d, b_anchor = points[layout.p("b")], points[layout.p("d")], max(age for age, m in shots(count) if m < 2)

    def works(age):
        unit, c = b * b_level ** (age / b_anchor), 0.9 * stats.lognorm.sf(age, 0.8, scale=15)
        return weibull(level, place, age) * stats.binom.sf(1, 3, unit) * (1 - (1 - c) * (1 - d))

    naive = 3 * np.log(level) + 2 * np.log1p(-level) + 6 * np.log(works(0)) + np.log1p(-works(0))
    naive += sum((2 - m) * np.log(works(age)) + m * np.log1p(-works(age)) for age, m in shots(count))
    assert not layout.posterior.likelihood.conjugate.any() and layout.tied.is_condensed == bool(width)
    return chains.log_likelihoods(layout.tied), naive


@pytest.mark.parametrize("ages", [1, 4, 5, 9, 150])
def test_the_aged_terms_match_their_naive_twin(ages):
    found, naive = likelihoods(ages)
    assert found == approx(naive, rel=1e-11)


@pytest.mark.parametrize("width", [0.25, 0.04])
def test_condensed_ages_give_the_likelihood_of_every_age(width):
    found, naive = likelihoods(600, width)
    assert found == approx(naive, abs=1e-3)


def test_condensing_keeps_every_polynomial_up_to_degree_seven():
    random = np.random.default_rng(0)
    counts = ByAge.pooled(random.lognormal(1, 0.7, 3000), random.uniform(0.1, 3, 3000))
    fewer = condensed(counts, 0.25)
    assert len(fewer.ages) <= 4 * (np.ptp(np.log(counts.ages)) // 0.25 + 1)
    for degree in range(8):
        assert fewer.counts @ np.log(fewer.ages) ** degree == approx(
            counts.counts @ np.log(counts.ages) ** degree, rel=1e-11
        )


def test_a_short_log_is_not_condensed():
    counts = ByAge.pooled(np.linspace(5, 5.1, 50), np.ones(50))
    assert condensed(counts, 0.25) is counts
