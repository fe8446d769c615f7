"""Answers the questions of scenarios: exactly where a closed form exists, and otherwise by sampling.

A *scenario* is the posterior under one default prior, at one age and temperature. A question is a `Bound`, a `Claim` or
a `Correlation` (see `plan/questions.py`), and names each node by its *reference* in the circuit.

One run of the sampler answers the questions at all ages. If a verdict is then too close to call, a second and longer
run evaluates only the nodes and ages concerned.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from relspec.circuit.exact_figures import ExactFigures
from relspec.circuit.exactness import Exactness
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Bound, Claim, Correlation, Question, has_closed_form
from relspec.quantities.figures import MET, NOT_MET, UNDECIDED, Figures, Judgement
from relspec.runtime.posterior.answers import Answers
from relspec.runtime.posterior.closed_forms import exact_figures
from relspec.runtime.posterior.question_rows import QuestionRows
from relspec.runtime.posterior.sampled_answers import Sampling
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.sampler import Sampler


def answer(
    posterior: Posterior, age: float, questions: Sequence[Question], draws: int, sources: DrawSources
) -> Answers:
    """Answer the questions about a posterior at one age, aiming at `draws` effective draws where sampling is needed."""
    return answer_at_ages(posterior, {age: questions}, draws, sources)[age]


def answer_at_ages(
    posterior: Posterior, by_age: Mapping[float, Sequence[Question]], draws: int, sources: DrawSources
) -> dict[float, Answers]:
    """Answer the questions about a posterior at several ages, all from the same draws."""
    exact, answers = {age: exact_figures(posterior, age) for age in by_age}, {age: Answers() for age in by_age}
    to_sample: dict[float, list[Question]] = {}
    for age, questions in by_age.items():
        for question in questions:
            if not _answer_exactly(question, posterior.exactness(age), exact[age], answers[age]):
                to_sample.setdefault(age, []).append(question)
    if not to_sample:
        return answers
    rows = QuestionRows(posterior, to_sample, exact)
    sampler, has_one_row = Sampler(posterior, rows.events, sources), len(rows.nodes) == 1
    rows.store(Sampling(rows, sampler, draws, until_decided=has_one_row).answers(), answers)
    undecided = {age: again for age in to_sample if (again := _about_undecided_nodes(to_sample[age], answers[age]))}
    if undecided and not has_one_row:
        rows = QuestionRows(posterior, undecided, exact)
        rows.store(Sampling(rows, sampler.narrowed_to(rows.events), draws, until_decided=True).answers(), answers)
    return answers


def _about_undecided_nodes(questions: Sequence[Question], answers: Answers) -> list[Question]:
    """Return the bounds and claims of each node that has an undecided claim."""
    nodes = {claim.reference for claim, judgement in answers.judgements.items() if judgement.verdict == UNDECIDED}
    return [each for each in questions if not isinstance(each, Correlation) and each.reference in nodes]


def _answer_exactly(question: Question, exactness: Exactness, exact: ExactFigures, answers: Answers) -> bool:
    """Store the exact answer to a question in `answers`, or return False if the question has no closed form."""
    if not has_closed_form(question, exactness):
        return False
    if isinstance(question, Correlation):
        # A closed form means that one of the nodes is a constant, or that both are the same event.
        answers.squared_correlations[question] = 1.0 if all(map(exactness.is_uncertain, question)) else 0.0
        return True
    mean, deviation = exact.mean(question.reference), exact.deviation(question.reference)
    if mean is None or deviation is None:
        return False
    if isinstance(question, Bound):
        lower = exact.lower(question.reference, question.confidence) or mean
        answers.figures[question] = Figures(mean, deviation, lower)
    elif isinstance(question, Claim):
        probability = exact.probability(question.reference, question.value) or 0.0
        is_met = mean.reaches(question.value) if question.by_mean else probability >= question.confidence.value - 1e-12
        answers.judgements[question] = Judgement(MET if is_met else NOT_MET, probability)
    return True
