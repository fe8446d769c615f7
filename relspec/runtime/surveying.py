"""Answers a survey's questions: exactly where it can, and otherwise with as many draws as honesty needs."""

from __future__ import annotations

import math

import numpy as np

from relspec.circuit.operations import Floats
from relspec.compiler.survey import Bound, Claim, Correlation, Question, Survey
from relspec.quantities import Chance
from relspec.runtime.answers import MET, NOT_MET, UNDECIDED, Answers, Figures, Judgement
from relspec.runtime.exact import Exact
from relspec.runtime.sampler import BATCH, WORK_PER_DRAW, Sampler, per_chain
from relspec.runtime.tally import Layout, Tally, keys_of, odds_of
from relspec.runtime.workers import CHAINS, Workers

# The most draws, as a multiple of those asked for, to make up for poor mixing or to settle a close verdict.
MOST_EXTRA = 32
# A bound needs this many draws beyond it.
_LEAST_TAIL = 50
_COSTLY_DRAW = 20_000


def run_survey(survey: Survey, draws: int, workers: Workers, stream: int = 0) -> Answers:
    exact, answers = Exact(survey), Answers()
    open_questions = [
        question for question in survey.questions if not _answer_exactly(survey, question, exact, answers)
    ]
    if open_questions:
        _Sampling(survey, open_questions, exact, draws, workers, stream).answer(answers)
    return answers


def _answer_exactly(survey: Survey, question: Question, exact: Exact, answers: Answers) -> bool:
    if not survey.is_exact(question):
        return False
    if isinstance(question, Correlation):
        answers.squared_correlations[question] = float(all(survey.exactness.uncertain[r >> 1] for r in question))
        return True
    mean, deviation = exact.mean(question.reference), exact.deviation(question.reference)
    if mean is None or deviation is None:
        return False
    if isinstance(question, Bound):
        answers.figures[question] = Figures(mean, deviation, exact.lower(*question) or mean)
    elif isinstance(question, Claim):
        probability = exact.probability(question.reference, question.value) or 0.0
        met = mean.reaches(question.value) if question.by_mean else probability >= question.confidence.value - 1e-12
        answers.judgements[question] = Judgement(MET if met else NOT_MET, probability)
    return True


class _Sampling:
    def __init__(
        self, survey: Survey, questions: list[Question], exact: Exact, draws: int, workers: Workers, stream: int
    ) -> None:
        self._exact = exact
        self._bounds = [question for question in questions if isinstance(question, Bound)]
        self._claims = [question for question in questions if isinstance(question, Claim)]
        self._pairs = [question for question in questions if isinstance(question, Correlation)]
        named = (question if isinstance(question, Correlation) else question[:1] for question in questions)
        self._references = list(dict.fromkeys(reference for references in named for reference in references))
        self._row = {reference: row for row, reference in enumerate(self._references)}
        self._sampler = Sampler(survey.posterior, self._references, [survey.age], workers, stream, len(self._claims))
        tied = survey.posterior.joint.circuit.above(np.flatnonzero(survey.posterior.cluster >= 0))
        self._tied = tied[np.array([*self._references, *(claim.reference for claim in self._claims)]) >> 1]
        self._shares = np.array([bound.confidence.value for bound in self._bounds])
        self._tail = min((min(q.confidence) for q in questions if not isinstance(q, Correlation)), default=0.5)
        # A bare probability, as under the other priors, is good to 0.003 with a quarter of the usual draws.
        self._asked = draws // 4 if not self._bounds and self._sampler.cost > _COSTLY_DRAW else draws
        affordable = max(1.5, min(MOST_EXTRA, 2 * WORK_PER_DRAW / self._sampler.cost))
        self._most = max(draws, 10_000) * affordable
        self._wanted = min(max(self._asked, _LEAST_TAIL / self._tail), self._most)

    def answer(self, answers: Answers) -> None:
        layout = self._pilot()
        for _ in range(3):
            tally = self._sample(layout)
            keys, held = tally.quantile_keys(self._shares)
            if held.all():
                break
            # The pilot missed a quantile. Span all that was seen, and then close in on it.
            windows = np.where(held[:, None], layout.windows, _widened(tally.extremes()))
            rough = self._sample(layout._replace(windows=windows)).quantile_keys(self._shares)[0]
            near = rough[:, None] + np.diff(windows) * np.array([-1, 1]) / 16
            layout = layout._replace(windows=np.where(held[:, None], layout.windows, _widened(near)))
        self._fill(answers, tally, keys, held)

    def _pilot(self) -> Layout:
        """A few draws, to centre the sums and to aim each histogram at its quantile."""
        rows, counted = len(self._references), [self._row[bound.reference] for bound in self._bounds]
        length = BATCH * (4 if rows < 500 else 1)
        keys: list[list[Floats]] = [[] for _ in range(CHAINS)]
        sums = np.zeros((CHAINS, rows, 2))

        def look(chain: int, segment: Floats) -> None:
            keys[chain].append(keys_of(segment[counted]))
            sums[chain] += segment[:rows].sum(axis=2)

        self._sampler.run(length, look)
        means = sums.sum(axis=0) / (CHAINS * length)
        side = np.concatenate([means.argmin(axis=1), np.zeros(len(self._claims))]).astype(np.int32)
        centre = np.concatenate([means.min(axis=1), np.full(len(self._claims), 0.5)])
        self._pilot_keys = np.concatenate([part for own in keys for part in own], axis=1)
        self._pilot_keys.sort(axis=1)
        reach = 10 * np.sqrt(self._shares * (1 - self._shares) / self._pilot_keys.shape[1]) + 0.003
        low, high = self._pilot_key(self._shares - reach), self._pilot_key(self._shares + reach)
        spread = self._pilot_key(0 * reach + 1) - self._pilot_key(0 * reach)
        windows = np.stack([low - spread * (self._shares < reach), high + spread * (self._shares + reach > 1)], axis=1)
        pairs = np.array([[self._row[reference] for reference in pair] for pair in self._pairs], np.int32).reshape(
            -1, 2
        )
        return Layout(side, centre, np.maximum(centre, 1e-140), np.array(counted, np.int32), _widened(windows), pairs)

    def _pilot_key(self, shares: Floats) -> Floats:
        count = self._pilot_keys.shape[1]
        return self._pilot_keys[np.arange(len(shares)), np.clip(shares * count, 0, count - 1).astype(int)]

    def _sample(self, layout: Layout) -> Tally:
        tally, first_claim = Tally(layout), len(self._references)

        def consume(chain: int, segment: Floats) -> None:
            for row, claim in enumerate(self._claims, first_claim):
                segment[row, 0] = claim.reached_by(segment[self._row[claim.reference]])
            tally.add(chain, segment)

        more = self._wanted
        while more > 0:
            self._sampler.run(per_chain(more), consume)
            least = self._effective(tally).min()
            more = tally.draws * min(1.03 * self._wanted / least - 1, 3) if least < self._wanted else 0
            if not more and any(found.verdict == UNDECIDED for found in self._judgements(tally)):
                more = tally.draws
            # Chains that sit apart gain nothing from going on.
            stuck = tally.draws > 3 * self._wanted and least < 4 * CHAINS
            more = 0 if stuck else min(more, self._most - tally.draws)
        return tally

    def _effective(self, tally: Tally) -> Floats:
        return np.where(self._tied, tally.effective_draws(), tally.draws)

    def _judgements(self, tally: Tally) -> list[Judgement]:
        means, deviations, effective = tally.means(), tally.deviations(), self._effective(tally)
        judgements = []
        for index, claim in enumerate(self._claims, len(self._references)):
            row, probability = self._row[claim.reference], round(float(means[index, 0]) * tally.draws) / tally.draws
            error = math.sqrt(probability * (1 - probability) / effective[index])
            if not claim.by_mean:
                # No draw may have crossed at all, so the error is also taken as it would be on the boundary.
                at_boundary = math.sqrt(
                    claim.confidence.value * claim.confidence.complement / effective[[index, row]].min()
                )
                margin, doubt = probability - claim.confidence.value, max(error, at_boundary)
            elif (mean := self._exact.mean(claim.reference)) is not None:
                margin, doubt = mean.reaches(claim.value) - 0.5, 0.0
            else:
                margin = (
                    claim.value.complement - means[row, 1]
                    if claim.value.value > 0.5
                    else means[row, 0] - claim.value.value
                )
                doubt = deviations[row] / math.sqrt(effective[row])
            verdict = UNDECIDED if abs(margin) < 3 * doubt else MET if margin >= 0 else NOT_MET
            judgements.append(Judgement(verdict, probability, error))
        return judgements

    def _fill(self, answers: Answers, tally: Tally, keys: Floats, held: np.ndarray) -> None:
        means, deviations, effective = tally.means().tolist(), tally.deviations().tolist(), self._effective(tally)
        errors = np.sqrt(self._shares * (1 - self._shares) / effective[tally.layout.counted])
        above, below = (tally.quantile_keys(self._shares + sign * errors)[0] for sign in (1, -1))
        for index, bound in enumerate(self._bounds):
            row, mean, deviation = (
                self._row[bound.reference],
                self._exact.mean(bound[0]),
                self._exact.deviation(bound[0]),
            )
            sampled, root = _from_key(keys[index]), math.sqrt(effective[row])
            ends = _from_key(above[index]), _from_key(below[index])
            smaller = int(sampled.value > 0.5)
            answers.figures[bound] = Figures(
                mean or Chance(*means[row]),
                deviations[row] if deviation is None else deviation,
                self._exact.lower(*bound) or sampled,
                0.0 if mean else deviations[row] / root,
                int(effective[row]),
                abs(ends[0][smaller] - ends[1][smaller]) / 2,
                deviations[row] / root if deviation is None else 0.0,
            )
            if not held[index]:
                answers.shortfalls[bound.reference] = "its lower bound kept moving as draws were added"
        answers.judgements.update(zip(self._claims, self._judgements(tally), strict=True))
        answers.squared_correlations.update(zip(self._pairs, tally.squared_correlations().tolist(), strict=True))
        lost = self._sampler.chains is not None and self._sampler.chains.underflowed()
        for row, reference in enumerate([*self._references, *(claim.reference for claim in self._claims)]):
            if lost and self._tied[row]:
                answers.shortfalls[reference] = "the evidence is less likely than 1e-300 wherever some chain has been"
            elif effective[row] < self._asked:
                reason = "the chains disagree, and " if effective[row] < 20 * CHAINS else ""
                answers.shortfalls[reference] = (
                    f"{reason}{int(effective[row]):,} of {self._asked:,} effective draws were reached"
                )
            elif effective[row] * self._tail < _LEAST_TAIL / 5:
                answers.shortfalls[reference] = f"{int(effective[row]):,} draws are too few for so high a confidence"


def _widened(windows: Floats) -> Floats:
    """By a hair, so that a value that never varies still lies inside."""
    return windows + np.array([-4096.0, 4096.0])


def _from_key(key: float) -> Chance:
    odds = odds_of(key)
    return Chance(1 / (1 + odds), odds / (1 + odds)) if odds < 1e290 else Chance(0.0, 1.0)
