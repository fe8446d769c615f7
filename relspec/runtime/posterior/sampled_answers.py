"""Answers questions from draws of the posterior, and decides how many draws they need.

Sampling continues until there are enough *effective draws* (the number of independent draws that would be as accurate)
and the chains agree. If it reaches its limit first, the answers say what is lacking.
"""

from __future__ import annotations

import math

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.plan.questions import Bound, Claim, Correlation, are_reached
from relspec.quantities import Probability
from relspec.quantities.figures import LARGEST_R_HAT, UNDECIDED, Figures, Judgement
from relspec.runtime.posterior.answers import ROUGH, Answers, Shortfall, ShortfallReason, verdict_of
from relspec.runtime.posterior.pilot_run import run_pilot, widened
from relspec.runtime.posterior.question_rows import QuestionRows
from relspec.runtime.posterior.running_sums import RunningSums, SumSettings, odds_from_key
from relspec.runtime.sampling.markov.cached_chains import WORK_PER_DRAW
from relspec.runtime.sampling.posterior_draws import BATCH, rounded_draws_per_chain
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.sampling.weighting.resampling import UnevenWeights
from relspec.runtime.workers import CHAINS

# Poor mixing or a close verdict can raise the number of draws to at most this multiple of the number requested.
MOST_DRAWS_MULTIPLE = 32
# The sampling aims at this many effective draws beyond each confidence bound.
_TAIL_DRAWS = 50
# If a draw costs more nanoseconds than this, a scenario that needs no bounds gets fewer draws.
_EXPENSIVE_DRAW = 20_000
# When one draw accounts for all the variance, the standard error of a mean is increased by this multiple of itself.
_TAIL_ALLOWANCE = 15
# The main run is made at most this many times to find histogram windows that contain the quantiles.
_WINDOW_ATTEMPTS = 3


class Sampling:
    """Answers several questions from the same draws of the posterior.

    The draws have the rows of the sampler, followed by one row for each claim. The row of a claim is 1 in the draws
    that satisfy the claim and 0 in the others, so its mean is the probability of the claim.
    """

    def __init__(self, rows: QuestionRows, sampler: Sampler, draws: int, until_decided: bool) -> None:
        """Aim at `draws` effective draws. With `until_decided`, also go on while any verdict is too close to call."""
        self._rows, self._sampler, self._until_decided = rows, sampler, until_decided
        # In these questions, each reference has been replaced by the number of its row.
        questions = rows.numbered_questions
        self._bounds = [question for question in questions if isinstance(question, Bound)]
        self._claims = [question for question in questions if isinstance(question, Claim)]
        self._correlations = [question for question in questions if isinstance(question, Correlation)]
        self._first_claim_row = len(rows.nodes)
        self._claimed_rows = [claim.reference for claim in self._claims]
        self._node_row_of = [*range(len(rows.nodes)), *self._claimed_rows]
        # For each row, whether it depends on a cluster. The draws of the other rows are independent.
        self._is_tied = rows.depend_on_clusters()[self._node_row_of]
        self._confidences = np.array([bound.confidence.value for bound in self._bounds])
        tails = [min(question.confidence) for question in questions if not isinstance(question, Correlation)]
        self._smallest_tail = min(tails, default=0.5)
        self._requested_draws = draws
        # The limit is the same as if each age were sampled by itself.
        self._cost_of_one_age = sampler.unknowns.cost + (sampler.cost - sampler.unknowns.cost) / rows.age_count
        affordable_multiple = max(1.5, min(MOST_DRAWS_MULTIPLE, 2 * WORK_PER_DRAW / self._cost_of_one_age))
        self._most_draws = max(draws, 10_000) * affordable_multiple

    @property
    def _target_draws(self) -> float:
        """The number of effective draws to aim at, which a very high confidence raises above the number requested."""
        return min(max(self._requested_draws, _TAIL_DRAWS / self._smallest_tail), self._most_draws)

    def answers(self) -> Answers:
        """Sample the posterior, and return the answers to the numbered questions."""
        pilot = run_pilot(self._sampler, self._first_claim_row, self._bounds, self._claims, self._correlations)
        if not self._bounds:
            fraction = self._fraction_of_draws_without_bounds(pilot.claim_probabilities)
            self._requested_draws = int(self._requested_draws * fraction)
        summing = pilot.summing
        for _ in range(_WINDOW_ATTEMPTS):
            sums = self._sample(summing)
            keys, in_window = sums.quantile_keys(self._confidences)
            if in_window.all():
                break
            summing = self._with_corrected_windows(sums, in_window)
        return self._answers_from(sums, keys, in_window)

    def _fraction_of_draws_without_bounds(self, claim_probabilities: Floats) -> float:
        """Return the fraction of the usual draws that is enough when no bound is needed, as under the other priors.

        A quarter of the usual draws estimates any probability to about 0.003.
        """
        if self._cost_of_one_age > _EXPENSIVE_DRAW:
            return 0.25
        if self._correlations or any(claim.by_mean for claim in self._claims):
            return 1.0
        # This gives each probability the standard error that all the draws would give a probability of one half.
        return float((4 * claim_probabilities * (1 - claim_probabilities)).max(initial=0.25))

    def _with_corrected_windows(self, sums: RunningSums, in_window: Flags) -> SumSettings:
        """Return the settings of `sums` with a new window for each histogram that missed its quantile.

        An extra run, with windows that span all the keys seen so far, locates the quantiles. The new windows are an
        eighth as wide and are centred on them.
        """
        summing, keep = sums.summing, in_window[:, None]
        wide = np.where(keep, summing.windows, widened(sums.extremes()))
        located, _ = self._sample(summing._replace(windows=wide)).quantile_keys(self._confidences)
        narrow = located[:, None] + np.diff(wide) * np.array([-1, 1]) / 16
        return summing._replace(windows=np.where(keep, summing.windows, widened(narrow)))

    def _sample(self, summing: SumSettings) -> RunningSums:
        """Sample in rounds until the draws are sufficient or their limit is reached, and return their sums."""
        sums, reached = RunningSums(summing), are_reached(self._claims)

        def consume(chain: int, segment: Floats) -> None:
            segment[self._first_claim_row :, 0] = reached(segment[self._claimed_rows])
            sums.add(chain, segment)

        # Split R-hat cuts each chain in half, so each chain needs at least two batches.
        further_draws = max(self._target_draws, 2 * BATCH * CHAINS)
        while further_draws > 0:
            self._sampler.run(rounded_draws_per_chain(further_draws), consume, spare_rows=len(self._claims))
            further_draws = self._further_draws(sums)
        return sums

    def _further_draws(self, sums: RunningSums) -> float:
        """Return the number of draws for the next round, or a number that is not positive if sampling should stop."""
        target, fewest_effective = self._target_draws, self._effective_draws(sums).min()
        is_undecided = self._until_decided and any(each.verdict == UNDECIDED for each in self._judgements(sums))
        if sums.draws > 3 * target and fewest_effective < 4 * CHAINS:
            # The chains are stuck in different places, and further draws would not help.
            return 0
        if fewest_effective < target:
            further = sums.draws * min(1.03 * target / fewest_effective - 1, 3)
        elif is_undecided or sums.split_r_hats()[self._is_tied].max(initial=1.0) > LARGEST_R_HAT:
            further = sums.draws
        else:
            return 0
        return float(min(further, self._most_draws - sums.draws))

    def _effective_draws(self, sums: RunningSums) -> Floats:
        return np.where(self._is_tied, sums.effective_draws(), sums.draws)

    def _judgements(self, sums: RunningSums) -> list[Judgement]:
        """Return the verdict on each claim, with the claim's probability and the standard error of that probability."""
        means, deviations, effective = sums.means(), sums.deviations(), self._effective_draws(sums)
        judgements = []
        for claim_row, claim in enumerate(self._claims, self._first_claim_row):
            node_row = claim.reference
            exact, reference = self._rows.exact_figures_of(node_row)
            satisfying_draws = round(float(means[claim_row, 0]) * sums.draws)
            probability = satisfying_draws / sums.draws
            probability_error = math.sqrt(probability * (1 - probability) / effective[claim_row])
            if not claim.by_mean:
                # If all draws are on one side, that error is 0. So also use the error at the required confidence.
                fewest_effective = effective[[claim_row, node_row]].min()
                error_at_confidence = math.sqrt(claim.confidence.value * claim.confidence.complement / fewest_effective)
                margin = probability - claim.confidence.value
                margin_error = max(probability_error, error_at_confidence)
            elif (exact_mean := exact.mean(reference)) is not None:
                # Without an error, only the sign of the margin matters.
                margin = 1.0 if exact_mean.reaches(claim.value) else -1.0
                margin_error = 0.0
            else:
                # Subtract the smaller probabilities, which have more significant digits.
                working, failing = means[node_row]
                margin = claim.value.complement - failing if claim.value.value > 0.5 else working - claim.value.value
                margin_error = deviations[node_row] / math.sqrt(effective[node_row])
            verdict = verdict_of(margin >= 0, margin, margin_error)
            judgements.append(Judgement(verdict, probability, probability_error))
        return judgements

    def _answers_from(self, sums: RunningSums, keys: Floats, in_window: Flags) -> Answers:
        """Return all the results, given the key of each bound and whether its histogram window contained that key."""
        answers = Answers(
            dict(zip(self._bounds, self._figures(sums, keys), strict=True)),
            dict(zip(self._claims, self._judgements(sums), strict=True)),
            dict(zip(self._correlations, sums.squared_correlations().tolist(), strict=True)),
            self._shortfalls(sums, in_window),
        )
        disagreeing = {
            row for row, shortfall in answers.shortfalls.items() if shortfall.trouble is ShortfallReason.CHAINS_DISAGREE
        }
        if disagreeing and self._sampler.unknowns.uses_weights and not self._sampler.unknowns.reader:
            raise UnevenWeights
        if not self._rows.posterior.joint.monotone:
            # Chains that stay in separate modes give no information about the probability of each mode.
            for claim in self._claims:
                if claim.reference in disagreeing:
                    answers.judgements[claim] = answers.judgements[claim]._replace(verdict=UNDECIDED)
        return answers

    def _figures(self, sums: RunningSums, keys: Floats) -> list[Figures]:
        """Return the figures for each bound, using an exact value for any figure that has one."""
        means, deviations, effective = sums.means().tolist(), sums.deviations().tolist(), self._effective_draws(sums)
        r_hats = sums.split_r_hats().tolist()
        # The error of a bound is half the distance between the quantiles one binomial standard error to each side.
        level_errors = np.sqrt(self._confidences * (1 - self._confidences) / effective[sums.summing.histogram_rows])
        keys_above, _ = sums.quantile_keys(self._confidences + level_errors)
        keys_below, _ = sums.quantile_keys(self._confidences - level_errors)
        largest_keys = sums.extremes()[:, 1].tolist()
        figures = []
        for index, bound in enumerate(self._bounds):
            row = bound.reference
            exact, reference = self._rows.exact_figures_of(row)
            exact_mean, exact_deviation = exact.mean(reference), exact.deviation(reference)
            sampled_mean, sampled_lower = Probability(*means[row]), _reliability_at(keys[index])
            standard_error = deviations[row] / math.sqrt(effective[row])
            above, below = _reliability_at(keys_above[index]), _reliability_at(keys_below[index])
            distance = above.complement - below.complement if sampled_lower.value > 0.5 else above.value - below.value
            worst = _reliability_at(largest_keys[index]).complement
            is_rough = exact_mean is None and self._is_rough(means[row][1], deviations[row], worst, effective[row])
            figures.append(
                Figures(
                    mean=exact_mean or sampled_mean,
                    sd=deviations[row] if exact_deviation is None else exact_deviation,
                    lower=exact.lower(reference, bound.confidence) or sampled_lower,
                    mc_error=0.0 if exact_mean else standard_error,
                    effective_draws=int(effective[row]),
                    lower_error=abs(distance) / 2,
                    sd_error=standard_error if exact_deviation is None else 0.0,
                    r_hat=r_hats[row],
                    is_rough=is_rough,
                )
            )
        return figures

    def _is_rough(self, mean: float, sd: float, worst: float, draws: float) -> bool:
        """Return whether the relative error of a sampled mean probability of failure may exceed `ROUGH`.

        `worst` is the largest probability of failure in any of the effective `draws`. The more of the variance that
        this one draw accounts for, the more of the distribution lies beyond them all, so the error is increased.
        """
        if not mean or not sd:
            # Rounding removes the spread from the sums, and even the mean, if a pilot draw far exceeded all later ones.
            return bool(abs(worst - mean) > ROUGH * mean + 1e-290)
        variance_share_of_worst = min(1.0, ((worst - mean) / sd) ** 2 / draws)
        return bool(sd / mean / math.sqrt(draws) * (1 + _TAIL_ALLOWANCE * variance_share_of_worst) > ROUGH)

    def _shortfalls(self, sums: RunningSums, in_window: Flags) -> dict[int, Shortfall]:
        """Return the nodes whose sampling did not converge, by row."""
        effective, r_hats = self._effective_draws(sums), sums.split_r_hats().tolist()
        rows_outside_window = set(sums.summing.histogram_rows[~in_window].tolist())
        underflowed = self._sampler.unknowns.reader is not None and self._sampler.unknowns.reader.underflowed()
        shortfalls = {}
        for row, node_row in enumerate(self._node_row_of):
            if self._is_tied[row] and underflowed:
                trouble = ShortfallReason.UNDERFLOW
            elif self._is_tied[row] and r_hats[row] > LARGEST_R_HAT:
                trouble = ShortfallReason.CHAINS_DISAGREE
            elif effective[row] < self._requested_draws:
                trouble = ShortfallReason.TOO_FEW_DRAWS
            elif effective[row] * self._smallest_tail < _TAIL_DRAWS / 5:
                trouble = ShortfallReason.TOO_FEW_FOR_CONFIDENCE
            elif row in rows_outside_window:
                trouble = ShortfallReason.BOUND_KEPT_MOVING
            else:
                continue
            shortfalls[node_row] = Shortfall(trouble, int(effective[row]), self._requested_draws, r_hats[row])
        return shortfalls


def _reliability_at(key: float) -> Probability:
    """Return the reliability that a histogram key stands for."""
    odds = odds_from_key(key)
    return Probability(1 / (1 + odds), odds / (1 + odds)) if odds < 1e290 else Probability(0.0, 1.0)
