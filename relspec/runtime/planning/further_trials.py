"""This module predicts what further trials would show: the confidence that they would give, and their pass probability.

Draws are reweighted only for nearby plans, where that is accurate (see `weighted_draws.py`). For any other plan, the
posterior that the trials would produce is sampled afresh. Plans therefore remain correct however far they go beyond
the present evidence.

Amounts of work are given in nanoseconds, but they are estimates that are counted and never timed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.diagnostics.progress import report_progress
from relspec.methods.counts import at_most, beta_binomial, log_probability
from relspec.methods.searching import first_true_integer, last_true
from relspec.plan.analyses.test_plan import TestGoal, TrialPlan
from relspec.plan.posterior import Posterior
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW, Condition
from relspec.quantities.figures import MET, Sampled
from relspec.runtime.engine import Engine
from relspec.runtime.favourable_shares import with_favourable_shares
from relspec.runtime.planning.weighted_draws import WeightedDraws
from relspec.runtime.posterior.answers import ERRORS_TO_DECIDE
from relspec.runtime.posterior.closed_forms import exact_figures
from relspec.runtime.posterior.sampled_answers import MOST_DRAWS_MULTIPLE
from relspec.runtime.sampling.event_probabilities import Events
from relspec.runtime.sampling.posterior_draws import rounded_draws_per_chain
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.workers import CHAINS

MOST_TRIALS = 10**12
# The number of draws for a rough estimate.
_COARSE_DRAWS = 4096
# The most numbers that one set of draws may keep in memory.
_MAX_STORED_VALUES = 24_000_000
# How many draws should fall on the less probable side of the claim, and below how many the confidence cannot be
# estimated at all.
_TAIL_DRAWS, _MIN_TAIL_DRAWS = 200, 3
# The nanoseconds that one analysis may take: a fixed amount, plus an amount for each draw that the model asks for.
# With the default number of draws, the total is over three minutes.
_ALLOWANCE, _ALLOWANCE_PER_DRAW = 1e9, 2e6
# The nanoseconds that are charged for reweighting each stored number.
_REWEIGHTING_COST = 60


class FurtherTrials:
    """This class evaluates plans for further trials of some nodes, against the claim of one goal.

    The arguments `passes` and `direction` have a number for each of these nodes. A direction gives the proportions of a
    plan, and is multiplied by a number to obtain the plan itself.
    """

    def __init__(self, engine: Engine, goal: TestGoal, nodes: Sequence[str]) -> None:
        self.engine = engine
        self.claim = goal.claim
        # Ages make no difference in a model in which nothing depends on them.
        self.age, self._tested_at = (goal.at, goal.tested_at) if engine.joint.ageing_link_of else (0.0, 0.0)
        self._tested_stored_at = goal.tested_stored_at
        self._goal = goal
        self._trials = [goal.trials[node] for node in nodes]
        # The circuit reference of each tested node.
        self.nodes = [trial.reference for trial in self._trials]
        # Each set of draws uses a new random stream.
        self._stream = 0
        # The nanoseconds per draw of the posterior that was sampled last.
        self.cost_per_draw = 1.0

    @property
    def met_already(self) -> Sampled | None:
        """The present confidence if the claim is met without any further trial, and otherwise None."""
        goal = self._goal
        present = self.engine.answers(goal.scenario).judgements[goal.claim]
        is_met = present.verdict == MET and not (goal.at and goal.reach.unanchored)
        return Sampled(present.probability, present.probability_error) if is_met else None

    def allowing(self, share: float = 1.0) -> AbstractContextManager[None]:
        """Return a context in which sampling raises `TooMuchWork` once it has used this share of the allowance."""
        return self.engine.workers.allowing(share * (_ALLOWANCE + _ALLOWANCE_PER_DRAW * self.engine.settings.draws))

    @property
    def confidence_is_too_extreme(self) -> bool:
        """Return whether the required confidence is so extreme that too few draws would fall on its other side."""
        return min(self.claim.confidence) * _MAX_STORED_VALUES / (1 + len(self.nodes)) < _MIN_TAIL_DRAWS

    def posterior(self, passes: Floats, failures: int = 0) -> Posterior:
        """Return the posterior after these further passes, and this number of failures of the first node."""
        likelihood = self.engine.plan.likelihood.plus(self._trials[0].failed, failures)
        for trial, count in zip(self._trials, passes.tolist(), strict=True):
            likelihood = likelihood.plus(trial.passed, max(count, 0))
        return self.engine.given(likelihood)

    def draws_after(
        self, passes: Floats, failures: int = 0, draws: int = _COARSE_DRAWS, work: float = 0.0
    ) -> WeightedDraws:
        """Sample the posterior after a plan, with more than `draws` draws if the required confidence needs them.

        `_sample` explains `work`, and the limits on the number of draws.
        """
        wanted = max(draws, _TAIL_DRAWS / min(self.claim.confidence))
        return self._sample(passes, failures, wanted, draws, work)

    def _sample(self, passes: Floats, failures: int, wanted: float, least: int, work: float = 0.0) -> WeightedDraws:
        """Make about `wanted` draws from the posterior after a plan.

        `work` is the nanoseconds that may be spent for each draw that the model asks for. If that pays for more draws,
        up to 16 times the model's number are made. The number is limited by memory. It is also limited to 20 seconds
        of work, but that limit never takes it below `least`.
        """
        report_progress("Planning trials", None)
        self._stream += 1
        references = [self.claim.reference, *self.nodes]
        sampler = Sampler(self.posterior(passes, failures), self._events(), self.engine.sources, self._stream)
        self.cost_per_draw = sampler.cost
        wanted = max(wanted, min(work / sampler.cost, 16) * self.engine.settings.draws)
        chain_length = rounded_draws_per_chain(
            min(wanted, _MAX_STORED_VALUES / len(references), max(least, 2e10 / sampler.cost))
        )
        self.engine.workers.spend(_REWEIGHTING_COST * CHAINS * chain_length * len(references))
        log_reliabilities = np.empty((len(self.nodes), CHAINS, chain_length))
        reached = np.empty((CHAINS, chain_length), np.bool_)
        failing = np.empty((CHAINS, chain_length))
        filled = [0] * CHAINS

        def store(chain: int, segment: Floats) -> None:
            # The first row is the target at the claim's age. The last rows are the nodes at the age of testing.
            part = slice(filled[chain], filled[chain] + segment.shape[2])
            reached[chain, part] = self.claim.reached_by(segment[0])
            log_reliabilities[:, chain, part] = log_probability(segment[-len(self.nodes) :])
            failing[chain, part] = segment[0, 1]
            filled[chain] = part.stop

        sampler.run(chain_length, store, "Planning trials")
        by_node = log_reliabilities.reshape(len(self.nodes), -1)
        return WeightedDraws(np.asarray(passes, float), reached.ravel(), by_node, failing.ravel())

    def _events(self) -> list[Events]:
        """Return the events to draw. The first is the target as it is claimed, and the last are the nodes as tested."""
        target, stored_at = self.claim.reference, self.engine.stored_at
        if self._tested_stored_at == stored_at:
            return [Events([target, *self.nodes], list(dict.fromkeys([self.age, self._tested_at])), stored_at)]
        return [Events([target], [self.age], stored_at), Events(self.nodes, [self._tested_at], self._tested_stored_at)]

    def confidence_to_aim_at(self, error: float = 0.0) -> float:
        """Return the required confidence plus a margin, so that a plan's verdict will be `met` and not `undecided`.

        The margin covers the sampling error of that later verdict, and the standard `error` of the plan's own estimate.
        It is never more than half the distance to 1.
        """
        confidence = self.claim.confidence
        verdict_error = math.sqrt(
            confidence.value * confidence.complement / (MOST_DRAWS_MULTIPLE * self.engine.settings.draws)
        )
        margin = ERRORS_TO_DECIDE * verdict_error + 2.5 * math.hypot(error, verdict_error)
        return confidence.value + min(margin, confidence.complement / 2)

    def capping_part(self) -> str | None:
        """Return the most critical known part if the claim would fail even with all unknown parts perfect.

        Return None if the known parts allow the claim, or if the model has a `not` gate.
        """
        joint, reference = self.engine.joint, self.claim.reference
        if not joint.monotone:
            return None
        fixed = with_favourable_shares(
            joint, joint.known_factors(Condition(self.age, self.engine.stored_at)), reference
        )
        if evaluate(joint.circuit, fixed)[negated(reference)] < self.claim.value.complement * (1 - 1e-12):
            return None
        return self.engine.weakest(reference, fixed)

    def limiting_part(self, direction: Floats) -> str | None:
        """Return the part that is most critical after a very large number of passes in these proportions."""
        posterior, reference = self.posterior(1e7 * direction / self.claim.value.complement**0.5), self.claim.reference
        return self.engine.weakest(reference, self.engine.design_means(reference, self.age, posterior))

    def exact_probability(self, passes: Floats, failures: int = 0) -> float | None:
        """Return the confidence of a plan if it can be computed without sampling, and otherwise None."""
        figures = exact_figures(self.posterior(passes, failures), self.age)
        return figures.probability(self.claim.reference, self.claim.value)

    def lower_bound(self, passes: Floats, draws: int) -> Probability:
        """Return the target's lower confidence bound after a plan: exactly if possible, or else from new draws."""
        confidence = self.claim.confidence
        exact = exact_figures(self.posterior(passes), self.age).lower(self.claim.reference, confidence)
        return exact or Probability.of_failure(self.draws_after(passes, draws=draws).failing_bound(confidence))

    def removable_risk(self, passes: Floats) -> Floats:
        """Return, for each node, the most of the target's risk that more trials than a plan's could remove.

        That is the fraction by which the target's probability of failure, at the posterior means, would change if all
        that the node's trials can inform were perfect. Trials cannot change a stated value, and those of new units
        cannot inform ageing.
        """
        engine, target, posterior = self.engine, self.claim.reference, self.posterior(passes)
        joint, means = engine.joint, engine.design_means(target, self.age, posterior)
        at_best = joint.known_factors(Condition(self.age, engine.stored_at))
        if self.age and not self._tested_at:
            new, new_at_best = engine.design_means(target, 0.0, posterior), joint.known_factors(NEW)
            removable = np.maximum(new[:, 1] - new_at_best[:, 1], 0.0) * means[:, 0] / np.maximum(new[:, 0], 1e-300)
            at_best = np.clip(means + np.outer(removable, [1, -1]), 0, 1)
        failing = evaluate(joint.circuit, means)[negated(target)]
        shares = []
        for node in self.nodes:
            improved, designs = means.copy(), joint.circuit.inputs_under([node])
            improved[designs] = at_best[designs]
            shares.append(abs(1 - evaluate(joint.circuit, improved)[negated(target)] / failing) if failing else 0.0)
        return np.array(shares)

    def least_multiple(
        self, direction: Floats, failures: int = 0, start: float | None = None, base: Floats | float = 0.0
    ) -> float | None:
        """Return roughly the least m for which the plan `base + m * direction` gives the required confidence.

        Return None if that would take more than `MOST_TRIALS` trials. The search brackets m between `low` and `high`,
        beginning at `start`. Each set of draws settles the whole interval within which it can be reweighted.
        """
        required = self.claim.confidence.value
        # The multiple that gives one trial of the most tested node.
        one_trial = 1 / direction.max()
        low, high = 0.0, math.inf
        guess = start or one_trial * min((failures + 2) / self.claim.value.complement, MOST_TRIALS)
        while high - low > 0.5 * one_trial + 0.002 * low:
            drawn = self.draws_after(base + guess * direction, failures)
            backward, forward = drawn.reweighting_range(direction)
            first, last = max(low, guess - backward), min(high, guess + min(forward, 3 * guess + 10 * one_trial))

            def falls_short(multiple: float, drawn: WeightedDraws = drawn) -> bool:
                return drawn.probability(base + multiple * direction) < required

            if not falls_short(first):
                high = first
            elif falls_short(last):
                low = last
            else:
                return last_true(falls_short, first, last, 1e-4)
            if low > MOST_TRIALS * one_trial:
                return None
            if high == math.inf:
                growth = 4 if low < 1e3 * one_trial else 12
                guess = low * growth
            else:
                guess = math.sqrt(low * high) or high / 4
        return high

    def least_trials(self, failures: int, work: float) -> TrialPlan | None:
        """Return the fewest trials of the only tested node that meet the claim if this many of them fail.

        Return None if no such number is found. `work` is the nanoseconds of sampling that may be spent for each draw
        that the model asks for.
        """
        if not failures and self.met_already:
            return TrialPlan((0,), self.met_already)
        if self.exact_probability(np.ones(1), failures) is not None:
            return self._least_trials_exactly(failures)
        return self._least_trials_by_sampling(failures, work)

    def _least_trials_exactly(self, failures: int) -> TrialPlan | None:
        """Find the fewest trials by bisection on the exact confidence."""

        def confidence_after(passes: int) -> float:
            return self.exact_probability(np.array([passes]), failures) or 0.0

        required = self.claim.confidence.value - 1e-12
        least = first_true_integer(lambda passes: confidence_after(passes) >= required, 0, MOST_TRIALS)
        return None if least is None else TrialPlan((least + failures,), Sampled(confidence_after(least)))

    def _least_trials_by_sampling(self, failures: int, work: float) -> TrialPlan | None:
        """Find the fewest trials by reweighting draws near a rough answer, and draw again if it is out of range."""
        rough = self.least_multiple(np.ones(1), failures)
        if rough is None:
            return None
        # The claim is not met yet, so a plan without failures needs at least one pass.
        fewest_passes = 0 if failures else 1
        passes = round(rough)
        for _ in range(12):
            drawn = self.draws_after(np.array([passes]), failures, self.engine.settings.draws // 2, work)
            backward, forward = drawn.reweighting_range(np.ones(1))
            goal = self.confidence_to_aim_at(drawn.probability_with_error(drawn.passes).error)
            first = max(fewest_passes, passes - max(1, int(min(backward, passes))))
            last = passes + max(1, int(min(forward, passes + 9)))
            least = first_true_integer(lambda n: drawn.probability(np.array([n])) >= goal, first, last)  # noqa: B023
            # If even the start of the range is enough, the true answer may lie below the range.
            if least is not None and (least > first or first == fewest_passes or last - first <= 2):
                return TrialPlan((least + failures,), drawn.probability_with_error(np.array([least])))
            passes = last if least is None else first
        return None

    def pass_probabilities(self, direction: Floats, plans: Sequence[tuple[float, int]]) -> list[Sampled]:
        """Return the pass probability of each plan, which is given as (multiple of `direction`, failures allowed).

        For a single node with a beta posterior, this is a beta-binomial probability. Otherwise it is a mean over draws.
        A small probability cannot be estimated directly, so it is built up in stages as a product of larger ones. Each
        stage samples the posterior after the passes of the stages before it.
        """
        if len(self.nodes) == 1 and (beta := self.engine.posterior.plain_beta(self.nodes[0])):
            sums = [
                float(beta_binomial(int(multiple * direction[0]), *beta, most=failures).sum())
                for multiple, failures in plans
            ]
            return [Sampled(min(1.0, total)) for total in sums]
        probabilities: dict[int, Sampled] = {}
        # The multiple that the stages so far have passed, the log probability of that, and the variance of that log.
        passed = log_passed = variance = 0.0
        while len(probabilities) < len(plans):
            draws = max(2 * _COARSE_DRAWS, 0 if passed else self.engine.settings.draws)
            drawn = self._sample(passed * direction, 0, draws, draws)
            # For each draw: the log probability of passing one multiple of the direction.
            log_pass = direction @ drawn.log_reliabilities
            for index, (multiple, failures) in enumerate(plans):
                if index in probabilities:
                    continue
                log_plan = _log_binomial_cdf(failures, int(multiple), log_pass) if failures else multiple * log_pass
                log_mean, relative_variance = _log_mean_exp(log_plan - passed * log_pass)
                value = math.exp(min(log_passed + log_mean, 0.0))
                is_negligible = log_passed < -25 and value < 1e-9
                if relative_variance < 9 or passed >= multiple or is_negligible:
                    error = value * math.sqrt(variance + 2 * relative_variance / len(log_pass))
                    probabilities[index] = Sampled(value, error)
            unfinished = [multiple for index, (multiple, _) in enumerate(plans) if index not in probabilities]
            step = _stage_length(log_pass, min((multiple - passed for multiple in unfinished), default=0.0))
            log_mean, relative_variance = _log_mean_exp(step * log_pass)
            passed += step
            log_passed += log_mean
            variance += 2 * relative_variance / len(log_pass)
        return [probabilities[index] for index in range(len(plans))]


def _stage_length(log_pass: Floats, remaining: float) -> float:
    """Return the largest multiple, up to `remaining`, whose pass probability these draws can estimate accurately."""
    if not remaining:
        return 0.0

    def is_accurate(step: float) -> bool:
        _, relative_variance = _log_mean_exp(step * log_pass)
        return relative_variance < 2

    step = last_true(is_accurate, 0.0, remaining, 0.05)
    return remaining if step > 0.9 * remaining else step


def _log_binomial_cdf(failures: int, trials: int, log_reliability: Floats) -> Floats:
    """Return, for each draw of ln R, the log probability of at most this many failures in the trials.

    The function is smooth in ln R, so interpolating in a table saves most of the work. The table has evenly spaced
    ranks of the draws, and all of the 100 most extreme draws at each end.
    """
    ordered = np.sort(log_reliability)
    stride = max(1, len(log_reliability) // 4096)
    table = np.unique(np.concatenate([ordered[::stride], ordered[:100], ordered[-100:]]))
    probabilities = at_most(failures, trials, -np.expm1(table))
    return np.interp(log_reliability, table, np.log(np.maximum(probabilities, 1e-320)))


def _log_mean_exp(logs: Floats) -> tuple[float, float]:
    """Return the logarithm of the mean of exp(logs), and the squared coefficient of variation of exp(logs)."""
    weights = np.exp(logs - logs.max())
    mean = weights.mean()
    return float(logs.max() + math.log(mean)), float(weights.var() / mean**2)
