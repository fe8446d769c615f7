"""Computes `accept` by attributes: the sample on which a lot may be accepted, and the risk that it leaves.

The consumer's risk is the probability of accepting a bad lot. A plan can take credit for the plans by which the lots of
its parts are accepted. The residual risk is the probability that the lot is bad in spite of those plans, and it
multiplies the risk of the lot's own sample. A floor is the least reliability that the lot can have, as known from
service.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np

from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.methods.counts import MOST_TRIALS
from relspec.methods.lots import Lot, is_within_risk_limit, probability_of_a_bad_share
from relspec.plan.analyses.accept import Acceptance, AcceptStep, Credit, Effort, Sampling
from relspec.quantities.figures import LotRisk
from relspec.runtime.analyses.accept_variables import judge_measured_lot, plan_by_variables
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine

# For comparison, the lot's sample is also computed for these multiples of the parts' samples.
_PART_SAMPLE_MULTIPLES = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
_CURVE_POINTS = 100


def _by_attributes(step: AcceptStep, engine: Engine) -> Acceptance:
    """Plan the sample of a lot, or judge the sample that was taken."""
    spec, plan = step.spec, _LotPlan(step, engine, {})
    sampling, limit, defects_at_most = plan.sampling, spec.consumer_risk, None
    if limit and sampling and spec.tested is not None:
        defects_at_most = plan.lot.defects_at_most(*sampling, limit.value)
    if spec.defects is None:
        return Acceptance(sampling, None, 1.0, is_floor_dropped=plan.is_floor_dropped, defects_at_most=defects_at_most)
    if sampling is None:
        return Acceptance(None, plan.sampling_needed(1.0), plan.residual, bad_share=plan.bad_share)
    is_risk_acceptable = is_within_risk_limit(plan.risk, limit.value) if limit else None
    return Acceptance(
        sampling=sampling,
        without_credit=plan.sampling_needed(1.0),
        residual=plan.residual,
        risk=plan.risk,
        own_risk=plan.lot.risk(*sampling),
        holds=is_risk_acceptable,
        curve=tuple((defects, plan.lot.accepts(defects, *sampling)) for defects in _curve_defect_levels(step)),
        credits=tuple(plan.credits()),
        efforts=tuple(map(plan.effort, _PART_SAMPLE_MULTIPLES)) if step.credits and limit else (),
        bad_share=plan.bad_share,
        is_floor_dropped=plan.is_floor_dropped,
        defects_at_most=defects_at_most,
        lot_risk=LotRisk(plan.risk, limit.value, bool(is_risk_acceptable)) if limit else None,
        awaited=plan.awaited,
        holds_on_samples_alone=limit is None or is_within_risk_limit(plan.risk_on_samples_alone, limit.value),
    )


def _curve_defect_levels(step: AcceptStep) -> list[Fraction]:
    """Return the points of the operating characteristic: numbers of defects, or fractions for an unlimited lot."""
    size, bad, good = step.spec.lot, step.spec.bad_level, step.spec.good_level
    if size is None:
        end = min(3 * bad, Fraction(1))
    elif size <= _CURVE_POINTS:
        end = Fraction(size)
    else:
        end = Fraction(min(size, 3 * int(bad)))
    levels = [end * index / _CURVE_POINTS for index in range(_CURVE_POINTS + 1)]
    if size is not None:
        levels = [Fraction(round(level)) for level in levels]
    return sorted({bad, bad if good is None else good, *levels})


class _LotPlan:
    """The sample and the risks of one `accept` statement, which depend on the plans that it takes credit for."""

    def __init__(self, step: AcceptStep, engine: Engine, known_plans: dict[str, _LotPlan]) -> None:
        """Add the credited plans to `known_plans`, so that a plan which is credited many times is computed once."""
        self._step = step
        self._spec = spec = step.spec
        bad = spec.bad_level if spec.defects else Fraction(1)
        lot = Lot(spec.lot, bad, spec.floor.as_fraction() if spec.floor else None)
        self.is_floor_dropped = spec.tested is not None and lot.contradicts_floor(spec.tested, spec.failures)
        self.lot = lot._replace(floor=None) if self.is_floor_dropped else lot
        for name in step.credits.values():
            credited = engine.plan.analyses[name]
            assert isinstance(credited, AcceptStep)
            known_plans[name] = known_plans.get(name) or _LotPlan(credited, engine, known_plans)
        self._credited = {part: known_plans[name] for part, name in step.credits.items()}

    def _residual_at(self, risks: Mapping[str, float]) -> float:
        """Return the residual risk if the lot of each credited part is bad with its probability in `risks`.

        The lots of all other parts are taken to be bad. The result is the probability that the structure fails, or else
        that the lot is bad through its `bad_share`.
        """
        if self._step.structure is None:
            return 1.0
        circuit, reference = self._step.structure
        failing = np.array([risks.get(name, 1.0) for name in circuit.inputs])
        residual = float(evaluate(circuit, np.stack([1 - failing, failing], axis=1))[negated(reference)])
        return residual + (1 - residual) * self.bad_share

    @cached_property
    def bad_share(self) -> float:
        """The probability that this lot receives so many of the defects of good part lots that it is bad."""
        size = self._spec.lot
        if not size or not self._credited:
            return 0.0
        draws = [(plan.lot, size * self._step.units[part]) for part, plan in self._credited.items()]
        return probability_of_a_bad_share(int(self.lot.bad), draws)

    @cached_property
    def awaited(self) -> dict[str, Sampling]:
        """The credited plans, at any depth, whose samples have not been taken yet."""
        awaited: dict[str, Sampling] = {}
        for plan in self._credited.values():
            awaited |= plan.awaited
            if plan._spec.tested is None and plan.sampling and plan.sampling.sample:
                awaited[plan._spec.name] = plan.sampling
        return awaited

    @cached_property
    def risk_on_samples_alone(self) -> float:
        """The consumer's risk if only samples that were taken count, and no floor does."""
        if self._spec.tested is None or self.sampling is None or self.risk == 1:
            return 1.0
        residual = self._residual_at({part: plan.risk_on_samples_alone for part, plan in self._credited.items()})
        return residual * self.lot._replace(floor=None).risk(*self.sampling)

    @cached_property
    def _credited_risks(self) -> dict[str, float]:
        return {part: plan.risk for part, plan in self._credited.items()}

    @cached_property
    def residual(self) -> float:
        """The probability that the lot is bad in spite of the credited plans, before its own sample."""
        return self._residual_at(self._credited_risks)

    def sampling_needed(self, residual: float) -> Sampling | None:
        """Return the smallest sample that satisfies the stated risks at this residual risk.

        Return None if there is no such sample, or if no consumer's risk is stated.
        """
        spec = self._spec
        if spec.consumer_risk is None:
            return None
        if spec.producer_risk and spec.good_level is not None:
            plan = self.lot.two_risk_plan(spec.consumer_risk.value, spec.good_level, spec.producer_risk.value, residual)
            return None if plan is None else Sampling(*plan)
        sample = self.lot.least_sample(spec.failures, spec.consumer_risk.value, residual)
        return None if sample is None else Sampling(sample, spec.failures)

    @cached_property
    def sampling(self) -> Sampling | None:
        """The sample that was taken or else the one that is needed. None if no sample is enough."""
        spec = self._spec
        return self.sampling_needed(self.residual) if spec.tested is None else Sampling(spec.tested, spec.failures)

    @cached_property
    def risk(self) -> float:
        """The consumer's risk, including credit.

        It is 1 if there is no plan, so that such a plan earns no credit. It is also 1 if the sample has shown enough
        defects to make the lot bad, because no credit or floor can outweigh those.
        """
        spec = self._spec
        if self.sampling is None or (spec.tested is not None and spec.lot and spec.failures >= spec.bad_level):
            return 1.0
        return self.residual * self.lot.risk(*self.sampling)

    def credits(self) -> list[Credit]:
        """Return the contribution to the residual risk of each credited plan, and of the parts that have no plan."""
        if self._step.structure is None:
            return []
        circuit, _ = self._step.structure
        parts_by_plan: dict[str | None, list[str]] = {plan: [part] for part, plan in self._step.credits.items()}
        parts_by_plan[None] = [part for part in circuit.inputs if part not in self._credited]
        return [
            Credit(
                plan,
                tuple(parts),
                self._credited_risks.get(parts[0], 1.0),
                self._residual_at(self._credited_risks | dict.fromkeys(parts, 0.0)),
            )
            for plan, parts in parts_by_plan.items()
            if parts
        ]

    def effort(self, multiple: float) -> Effort:
        """Return the sample that the lot would need if the parts' samples were `multiple` times as large."""
        samples = {part: plan._scaled_sample(multiple) for part, plan in self._credited.items()}
        residual = self._residual_at({part: risk for part, (_, risk) in samples.items()})
        return Effort(multiple, sum(sample for sample, _ in samples.values()), residual, self.sampling_needed(residual))

    def _scaled_sample(self, multiple: float) -> tuple[int, float]:
        """Return the size and the consumer's risk of a sample that is `multiple` times as large."""
        if self.sampling is None:
            return 0, 1.0
        sample = min(round(multiple * self.sampling.sample), self.lot.size or MOST_TRIALS)
        return sample, self.residual * self.lot.risk(sample, self.sampling.allowed)


RUNNER = {
    "attributes": Runner(_by_attributes, achieved=lambda output, stored_at: output.lot_risk),
    "variables": Runner(plan_by_variables),
    "measurement": Runner(judge_measured_lot, achieved=lambda output, stored_at: output.lot_risk),
}
