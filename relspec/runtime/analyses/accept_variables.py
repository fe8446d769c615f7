"""Computes `accept` by variables: how many units to measure, or the risk that a measured lot is bad."""

from __future__ import annotations

import math

import numpy as np

from relspec.methods.lots import Lot, is_within_risk_limit
from relspec.methods.normal_samples import Distances, distance_needed, lot_risk, probability_short
from relspec.methods.tolerance import acceptance_probability, known_sd_plan, variables_plan
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.normal_samples import distances_of
from relspec.plan.analyses.accept import MeasuredLot, MeasuredLotStep, Sampling, VariablesPlan
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.figures import LotRisk
from relspec.runtime.engine import Engine


def plan_by_variables(step: AnalysisStep[AcceptSpec], engine: Engine) -> VariablesPlan:
    """Return the smallest plan by variables that satisfies both risks, for a lot that is taken to be unlimited."""
    spec = step.spec
    assert spec.good_defects and spec.producer_risk and spec.consumer_risk
    good_fraction = spec.good_defects.fraction_of(spec.lot)
    good, bad = float(good_fraction), float(spec.bad_fraction)
    producer_risk, consumer_risk = spec.producer_risk.value, spec.consumer_risk.value
    attributes_plan = Lot(None, spec.bad_fraction, None).two_risk_plan(consumer_risk, good_fraction, producer_risk, 1.0)
    by_attributes = None if attributes_plan is None else Sampling(*attributes_plan)
    smallest_plan = known_sd_plan if spec.is_sd_known else variables_plan
    plan = smallest_plan(Probability.of_failure(good), producer_risk, Probability.of_failure(bad), consumer_risk)
    if plan is None:
        return VariablesPlan(None, None, None, by_attributes)
    size, k = plan
    curve = _operating_characteristic(spec, size, k, good, bad)
    return VariablesPlan(size, k, dict(curve)[bad], by_attributes, curve)


def _operating_characteristic(spec: AcceptSpec, size: int, k: float, *marked: float) -> tuple[tuple[float, float], ...]:
    """Return the probability of acceptance at the `marked` fractions of defects, and up to three times the greatest."""
    levels = sorted({*marked, *np.linspace(0, min(3 * max(marked), 1), 101)[1:-1].tolist()})
    return ((0.0, 1.0), *((level, acceptance_probability(size, k, level, spec.is_sd_known)) for level in levels))


def judge_measured_lot(step: MeasuredLotStep, engine: Engine) -> MeasuredLot:
    """Return the posterior probability that a lot is bad, from its measured sample alone."""
    spec, sample, found = step.spec, distances_of(step.measurement), step.measurement.beyond or 0
    size = sample.size or 0
    if size and not step.measurement.data and sample.nearer < 0:
        # The mean of a summary is outside a limit, so at least this many values are too, by Cantelli's inequality.
        found = math.ceil(size * sample.nearer**2 / (sample.nearer**2 + 1 - 1 / size) - 1e-9)

    def risk_of(distances: Distances) -> float:
        if spec.lot:
            return lot_risk(distances, int(spec.bad_level) - found, spec.lot - size)
        return probability_short(distances, Probability.of_failure(float(spec.bad_level)))

    output = MeasuredLot(sample, risk_of(sample))
    if spec.consumer_risk is None:
        return output
    limit = spec.consumer_risk.value
    output = output._replace(lot_risk=LotRisk(output.risk, limit, is_within_risk_limit(output.risk, limit)))
    # No value in a sample can be more than (n − 1)/√n sds from its mean, by Samuelson's inequality.
    if spec.lot and size and not step.measurement.data and sample.nearer < (size - 1) / math.sqrt(size):
        output = output._replace(risk_if_uncounted=lot_risk(sample, int(spec.bad_level), spec.lot))
    is_decided_by_count = spec.lot and not 0 < spec.bad_level - found <= spec.lot - size
    if size and not is_decided_by_count:
        k_needed = distance_needed(lambda k: risk_of(Distances(size, k)), limit)
        if math.isfinite(k_needed):
            curve = _operating_characteristic(spec, size, k_needed, float(spec.bad_level / (spec.lot or 1)))
            output = output._replace(k_needed=k_needed, curve=curve)
    return output
