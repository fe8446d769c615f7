"""`accept`: the sample on which a lot may be accepted, with credit for what the parts' lots have shown."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.methods.counts import MOST_TRIALS
from relspec.methods.lots import Lot, within
from relspec.plan.steps import AcceptStep
from relspec.runtime.engine import Engine

# The multiples of the parts' samples for which the system's sample is worked out too.
_PART_EFFORTS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
_CURVE_POINTS = 100


class Sampling(NamedTuple):
    sample: int
    allowed: int


class Credit(NamedTuple):
    """Of one credited plan or, with no `plan`, of all the parts that have none."""

    plan: str | None
    parts: tuple[str, ...]
    risk: float
    residual_without: float


class Effort(NamedTuple):
    multiple: float
    part_trials: int
    residual: float
    sampling: Sampling | None


class Acceptance(NamedTuple):
    # None when no sample can hold the risks.
    sampling: Sampling | None
    without_credit: Sampling | None
    residual: float
    risk: float = 1.0
    own_risk: float = 1.0
    # None without a `consumer_risk`.
    holds: bool | None = None
    # The chance of acceptance at each number, or fraction, of defects.
    curve: tuple[tuple[Fraction, float], ...] = ()
    credits: tuple[Credit, ...] = ()
    efforts: tuple[Effort, ...] = ()


def compute(step: AcceptStep, engine: Engine) -> Acceptance:
    plan = _LotPlan(step, engine, {})
    sampling, alone, limit = plan.sampling, plan.planned(1.0), step.spec.consumer_risk
    if sampling is None:
        return Acceptance(None, alone, plan.residual)
    return Acceptance(
        sampling,
        alone,
        plan.residual,
        plan.risk,
        plan.lot.risk(*sampling),
        within(plan.risk, limit.value) if limit else None,
        tuple((defects, plan.lot.accepts(defects, *sampling)) for defects in _curve_points(step)),
        tuple(plan.credits()),
        tuple(map(plan.effort, _PART_EFFORTS)) if step.credits and limit else (),
    )


def _curve_points(step: AcceptStep) -> list[Fraction]:
    size, bad, good = step.spec.lot, step.spec.bad_level, step.spec.good_level
    end = (
        min(3 * bad, Fraction(1))
        if size is None
        else Fraction(size if size <= _CURVE_POINTS else min(size, 3 * int(bad)))
    )
    points = (end * index / _CURVE_POINTS for index in range(_CURVE_POINTS + 1))
    return sorted(
        {bad, bad if good is None else good, *(points if size is None else map(Fraction, map(round, points)))}
    )


class _LotPlan:
    def __init__(self, step: AcceptStep, engine: Engine, made: dict[str, _LotPlan]) -> None:
        """`made` has the plans met so far, so that one which is credited many times is worked out once."""
        self._step = step
        self._spec = spec = step.spec
        self.lot = Lot(spec.lot, spec.bad_level, spec.floor.as_fraction() if spec.floor else None)
        for name in step.credits.values():
            credited = engine.plan.analyses[name]
            assert isinstance(credited, AcceptStep)
            made[name] = made.get(name) or _LotPlan(credited, engine, made)
        self._credited = {part: made[name] for part, name in step.credits.items()}

    def _residual_at(self, risks: Mapping[str, float]) -> float:
        """The chance that the structure fails when each credited lot is bad with its risk, and the rest for sure."""
        if self._step.structure is None:
            return 1.0
        circuit, reference = self._step.structure
        failing = np.array([risks.get(name, 1.0) for name in circuit.inputs])
        return float(evaluate(circuit, np.stack([1 - failing, failing], axis=1))[negated(reference)])

    @cached_property
    def _risks(self) -> dict[str, float]:
        return {part: plan.risk for part, plan in self._credited.items()}

    @cached_property
    def residual(self) -> float:
        return self._residual_at(self._risks)

    def planned(self, residual: float) -> Sampling | None:
        spec = self._spec
        if spec.consumer_risk is None:
            return None
        if spec.producer_risk and spec.good_level is not None:
            both = self.lot.two_risk_plan(spec.consumer_risk.value, spec.good_level, spec.producer_risk.value, residual)
            return None if both is None else Sampling(*both)
        sample = self.lot.least_sample(spec.failures, spec.consumer_risk.value, residual)
        return None if sample is None else Sampling(sample, spec.failures)

    @cached_property
    def sampling(self) -> Sampling | None:
        spec = self._spec
        return self.planned(self.residual) if spec.tested is None else Sampling(spec.tested, spec.failures)

    @cached_property
    def risk(self) -> float:
        """A plan that cannot be made earns no credit, and no credit or floor outweighs defects that were found."""
        spec = self._spec
        if self.sampling is None or (spec.tested is not None and spec.lot and spec.failures >= spec.bad_level):
            return 1.0
        return self.residual * self.lot.risk(*self.sampling)

    def credits(self) -> list[Credit]:
        if self._step.structure is None:
            return []
        groups: dict[str | None, list[str]] = {plan: [part] for part, plan in self._step.credits.items()}
        groups[None] = [part for part in self._step.structure[0].inputs if part not in self._credited]
        return [
            Credit(
                plan,
                tuple(parts),
                self._risks.get(parts[0], 1.0),
                self._residual_at(self._risks | dict.fromkeys(parts, 0.0)),
            )
            for plan, parts in groups.items()
            if parts
        ]

    def effort(self, multiple: float) -> Effort:
        samples = {part: plan._enlarged(multiple) for part, plan in self._credited.items()}
        residual = self._residual_at({part: risk for part, (_, risk) in samples.items()})
        return Effort(multiple, sum(sample for sample, _ in samples.values()), residual, self.planned(residual))

    def _enlarged(self, multiple: float) -> tuple[int, float]:
        """The size and the risk of a sample that is this many times as large."""
        if self.sampling is None:
            return 0, 1.0
        sample = min(round(multiple * self.sampling.sample), self.lot.size or MOST_TRIALS)
        return sample, self.residual * self.lot.risk(sample, self.sampling.allowed)
