"""Computes `estimate`: a node's reliability by each of the available methods.

The formulas are in `relspec.methods`, and `docs/methods/estimates.md` describes them.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import derivatives, evaluate
from relspec.circuit.operations import in_series
from relspec.circuit.references import probability_at
from relspec.methods import estimates
from relspec.methods.growth import growth
from relspec.methods.varying_lots import varying_lots
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.evidence.records import Counts, Test
from relspec.plan.analyses.estimate import (
    AverageStep,
    BayesStep,
    ClassicalStep,
    CreditedOutput,
    CreditedStep,
    DirectStep,
    ElementsStep,
    EstimateOutput,
    GroupOutput,
    GroupPart,
    GroupStep,
    GrowthOutput,
    GrowthStep,
    LotsOutput,
    LotsStep,
    PartialEstimate,
    SimulatedSeries,
)
from relspec.plan.prior_free import PriorFreeBound
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.figures import Figures
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine
from relspec.runtime.group_simulation import simulate_group
from relspec.runtime.posterior.answers import ROUGH
from relspec.runtime.sampling.posterior_draws import rounded_draws_per_chain
from relspec.runtime.workers import CHAINS


def _bayes(step: BayesStep, engine: Engine) -> EstimateOutput:
    return EstimateOutput(engine.answers(step.scenario).figures[step.bound])


def _average(step: AverageStep, engine: Engine) -> EstimateOutput:
    """Return the weighted average of the inputs' posterior reliabilities. Its bound and sd come from joint draws."""
    age, confidence = step.scenario.condition.age, step.spec.confidence
    parts = {name: engine.answers(step.scenario).figures[bound] for name, (bound, _) in step.inputs.items()}
    references = [bound.reference for bound, _ in step.inputs.values()]
    shares = np.array([share for _, share in step.inputs.values()])
    mean = Probability(*(shares @ np.array([part.mean for part in parts.values()])).tolist())
    mean_error = float(shares @ [part.mc_error for part in parts.values()])
    # This much of the probability of failure comes from inputs whose means are only roughly known.
    rough_failing = sum(
        share * part.mean.complement for share, part in zip(shares, parts.values(), strict=True) if part.is_rough
    )
    figures = Figures(mean, 0.0, mean, mean_error, is_rough=bool(rough_failing > ROUGH * mean.complement))
    if not any(map(engine.posterior.exactness(age).is_uncertain, references)):
        return EstimateOutput(figures, parts)

    segments_by_chain: list[list[Floats]] = [[] for _ in range(CHAINS)]

    def store_average(chain: int, draws: Floats) -> None:
        # The draws have the axes [input, working or failing, draw].
        segments_by_chain[chain].append(np.einsum("i,ijk", shares, draws))

    engine.sampler(references, [age]).run(rounded_draws_per_chain(engine.settings.draws), store_average)
    working, failing = np.concatenate([segment for segments in segments_by_chain for segment in segments], axis=1)
    lower = Probability(
        float(np.quantile(working, confidence.complement)), float(np.quantile(failing, confidence.value))
    )
    bound_by_chain = np.quantile(failing.reshape(CHAINS, -1), confidence.value, axis=1)
    lower_error = float(bound_by_chain.std() / CHAINS**0.5)
    return EstimateOutput(figures._replace(sd=float(failing.std()), lower=lower, lower_error=lower_error), parts)


def _direct(step: DirectStep, engine: Engine) -> EstimateOutput:
    return EstimateOutput(Figures(*estimates.direct(*step.counts, step.spec.confidence)))


def _classical(step: ClassicalStep, engine: Engine) -> EstimateOutput:
    return EstimateOutput(Figures(*estimates.classical(*step.total, step.spec.confidence)))


def _prior_free(step: AnalysisStep[EstimateSpec], engine: Engine) -> PriorFreeBound:
    bound = engine.prior_free(step.spec.target, step.spec.condition, step.spec.confidence)
    assert isinstance(bound, PriorFreeBound)
    return bound


def _known_when_new(engine: Engine) -> Floats:
    """Return a row (working, failing) for each design when new, from stated values alone. The rest are perfect."""
    return in_series(engine.joint.known.T, engine.joint.survival_when_new.T).T


def _elements(step: ElementsStep, engine: Engine) -> EstimateOutput:
    """Combine the parts' `direct` estimates through the structure, and their variances by the delta method."""
    joint, confidence = engine.joint, step.spec.confidence
    parts = {name: Figures(*estimates.direct(*counts, confidence)) for name, counts in step.counts.items()}
    means, deviations = _known_when_new(engine), np.zeros(len(joint.known))
    for name, part in parts.items():
        means[joint.index[name]], deviations[joint.index[name]] = part.mean, part.sd
    values = evaluate(joint.circuit, means)
    sd = float(np.linalg.norm(derivatives(joint.circuit, values, step.reference) * deviations))
    return EstimateOutput(
        Figures(*estimates.from_moments(probability_at(values, step.reference), sd, confidence)), parts
    )


def _credited(step: CreditedStep, engine: Engine) -> CreditedOutput:
    """Return the `credited` estimate from all tests, and again with each kind of test left out."""
    known = _known_when_new(engine)

    def estimate_from(is_counted: Callable[[Test], bool]) -> PartialEstimate:
        counts = {name: Counts.of(filter(is_counted, tests)) for name, tests in step.tests.items()}
        record = Counts.of(filter(is_counted, step.record))
        if not all(each.trials for each in (record, *counts.values())):
            return PartialEstimate(record, None)
        inputs = [
            estimates.credited_mean(*counts[name]) if name in counts else known[engine.joint.index[name]]
            for name in step.circuit.inputs
        ]
        mean = probability_at(evaluate(step.circuit, np.array(inputs).reshape(-1, 2)), step.reference)
        return PartialEstimate(record, estimates.credited(mean, *record, step.spec.confidence))

    def leaving_out(kind: str) -> PartialEstimate:
        return estimate_from(lambda test: test.kind != kind)

    from_all_tests = estimate_from(lambda _: True).estimate
    assert from_all_tests is not None
    kinds = dict.fromkeys(test.kind for tests in (step.record, *step.tests.values()) for test in tests)
    without = {kind: leaving_out(kind) for kind in kinds if len(kinds) > 1}
    # A test with no kind is a real use. With only two kinds, `without` already has this estimate.
    from_real_uses = estimate_from(lambda test: not test.kind) if len(kinds) > 2 and "" in kinds else None
    return CreditedOutput(Figures(*from_all_tests), without, from_real_uses, any(kinds))


def _group(step: GroupStep, engine: Engine) -> GroupOutput:
    """Estimate the parts of a series assembly from the assembly's tests, by formula or by simulation."""
    spec, confidence = step.spec, step.spec.confidence
    q, series, floor_lifts_parts = None, None, False
    if spec.method == "group":
        q, part_estimates = estimates.group(*step.counts, list(step.blamed.values()), confidence)
        part_figures = [Figures(*estimate) for estimate in part_estimates]
    else:
        blamed = np.array(list(step.blamed.values()), float)
        series = simulate_group(*step.counts, blamed, spec.floor.value, _share_range(step), spec.runs, engine.workers)
        # Parts that were blamed equally often have the same figures.
        by_failures = {
            failures: _weighted_figures(failing, series, confidence)
            for failures, failing in zip(series.blamed, series.failing, strict=True)
        }
        part_figures = [by_failures[failures] for failures in step.blamed.values()]
        # If the tests leave room for the assembly to be below the floor, the floor raises the parts' figures.
        floor_lifts_parts = estimates.direct(*step.counts, Probability(0.9, 0.1)).lower.value < spec.floor.value
    parts = {}
    for (name, failures), figures in zip(step.blamed.items(), part_figures, strict=True):
        direct_lower = estimates.direct(step.counts.trials, failures, confidence).lower
        is_optimistic = bool(failures) and figures.lower.value > direct_lower.value * (1 + 1e-9)
        equivalent_trials = estimates.equivalent_trials(figures.mean, failures)
        parts[name] = GroupPart(figures, direct_lower, equivalent_trials, is_optimistic)
    return GroupOutput(Figures(*estimates.direct(*step.counts, confidence)), parts, q, series, floor_lifts_parts)


def _share_range(step: GroupStep) -> tuple[float, float]:
    """Return the least and greatest share of one part. The default range is centred on equal shares."""
    if step.spec.shares:
        return step.spec.shares[0].value, step.spec.shares[1].value
    least = min(0.05, 0.5 / len(step.blamed))
    return least, 2 / len(step.blamed) - least


def _weighted_figures(failing: Floats, series: SimulatedSeries, confidence: Probability) -> Figures:
    """Return a part's figures from its probability of failure in each of the weighted series.

    The bound is a weighted quantile. Its standard error is half the distance between the quantiles whose levels are
    one binomial standard error to either side.
    """
    mean = float(np.average(failing, weights=series.weights))
    sd = math.sqrt(np.average((failing - mean) ** 2, weights=series.weights))
    order = np.argsort(failing)
    cumulative_weights = np.cumsum(series.weights[order]) / series.weights.sum()
    level_error = math.sqrt(confidence.value * confidence.complement / series.effective)
    levels = confidence.value + np.array([0, -1, 1]) * level_error
    bound, below, above = np.interp(levels, cumulative_weights, failing[order]).tolist()
    return Figures(
        mean=Probability.of_failure(mean),
        sd=sd,
        lower=Probability.of_failure(bound),
        mc_error=sd / math.sqrt(series.effective),
        effective_draws=int(series.effective),
        lower_error=(above - below) / 2,
    )


def _growth(step: GrowthStep, engine: Engine) -> GrowthOutput:
    """Estimate the next trial by Crow's discrete growth model (MIL-HDBK-189C), with two bounds for comparison."""
    trials, failures = np.array(step.stages, float).T
    confidence = step.spec.confidence
    fit = growth(trials, failures, confidence)
    # Early failures count as evidence of growth, so the fit is repeated as if they had been passes.
    ends_in_second_half = 2 * np.cumsum(trials) > trials.sum()
    late_failures = np.where(ends_in_second_half, failures, 0.0)
    without_early = fit if (late_failures == failures).all() else growth(trials, late_failures, confidence)
    pooled = estimates.direct(trials.sum(), failures.sum(), confidence).lower
    return GrowthOutput(Figures(*fit.next_trial), fit, pooled, without_early.next_trial.lower)


def _lots(step: LotsStep, engine: Engine) -> LotsOutput:
    """Estimate the next lot and each tested lot, with the bound of all lots pooled for comparison."""
    trials, failures = np.array(list(step.lots.values()), float).T
    next_lot, tested_lots = varying_lots(trials, failures, step.spec.confidence)
    by_lot = {lot: Figures(*estimate) for lot, estimate in zip(step.lots, tested_lots, strict=True)}
    pooled = estimates.direct(trials.sum(), failures.sum(), step.spec.confidence).lower
    return LotsOutput(Figures(*next_lot), by_lot, pooled)


def _figures(
    output: EstimateOutput | PriorFreeBound | CreditedOutput | GroupOutput | GrowthOutput | LotsOutput, stored_at: float
) -> Figures:
    """Return the figures that a requirement on an estimate is compared with."""
    return output.figures


RUNNER = {
    "bayes": Runner(_bayes, _figures),
    "average": Runner(_average, _figures),
    "direct": Runner(_direct, _figures),
    "classical": Runner(_classical, _figures),
    "prior_free": Runner(_prior_free, _figures),
    "elements": Runner(_elements, _figures),
    "credited": Runner(_credited, _figures),
    "group": Runner(_group, _figures),
    "group_simulation": Runner(_group, _figures),
    "growth": Runner(_growth, _figures),
    "lots": Runner(_lots, _figures),
}
