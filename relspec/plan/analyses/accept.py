"""This module defines the step and the outputs of `accept`, which plans or judges the sample of a lot.

A plan *by attributes* counts failures. A plan *by variables* uses measured values.
A *credited* plan is the plan for a lot of parts, whose acceptance lowers the risk that the target's lot is bad.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from relspec.circuit.operations import Circuit
from relspec.methods.normal_samples import Distances
from relspec.model.analyses.accept import AcceptSpec
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.plan.steps import AnalysisStep
from relspec.quantities.figures import LotRisk


@dataclass(frozen=True, eq=False)
class AcceptStep(AnalysisStep[AcceptSpec]):
    """This step plans or judges the sample of a lot by attributes, with credit for the lots of its parts."""

    # The credited plans, by the input of `structure` that each one covers.
    credits: Mapping[str, str]
    # The target's circuit down to the credited nodes, and its reference. None without credit.
    structure: tuple[Circuit, int] | None
    # For each of the same inputs, the number of its units in one unit of the target.
    units: Mapping[str, int]


class Sampling(NamedTuple):
    """A sampling gives the size of a sample, and the number of failures that are allowed or were found in it."""

    sample: int
    allowed: int


class Credit(NamedTuple):
    """A credit gives the risk of one credited plan or, if `plan` is None, of all the parts that have no plan."""

    plan: str | None
    parts: tuple[str, ...]
    risk: float
    # The residual risk if this risk were 0.
    residual_without: float


class Effort(NamedTuple):
    """An effort gives the sample that would be needed if the samples of the parts were `multiple` times as large."""

    multiple: float
    part_trials: int
    residual: float
    sampling: Sampling | None


class Acceptance(NamedTuple):
    """An acceptance describes a sampling plan by attributes, and the consumer's risk that it leaves."""

    # None if no sample can satisfy the risks.
    sampling: Sampling | None
    # The sample that would be needed if the lots of the parts gave no credit.
    without_credit: Sampling | None
    # The risk that is left after the credit from the parts' lots, before the lot's own sample.
    residual: float
    # The consumer's risk with the credit, and that of the lot's own sample alone.
    risk: float = 1.0
    own_risk: float = 1.0
    # Whether the risk is within the `consumer_risk`. None if there is none.
    holds: bool | None = None
    # The operating characteristic: the probability of acceptance at each number, or fraction, of defects.
    curve: tuple[tuple[Fraction, float], ...] = ()
    credits: tuple[Credit, ...] = ()
    efforts: tuple[Effort, ...] = ()
    # The probability that this lot receives so many of the defects of good part lots that it is bad.
    bad_share: float = 0.0
    # Whether the `floor` is ignored because the sample contradicts it.
    is_floor_dropped: bool = False
    # The upper confidence bound on the defects, for a sample that was taken with a `consumer_risk`.
    defects_at_most: Fraction | None = None
    lot_risk: LotRisk | None = None
    # The credited plans, at any depth, whose samples are yet to be taken.
    awaited: Mapping[str, Sampling] = {}
    # Whether the risk would still be low enough without those plans, and without any floor.
    holds_on_samples_alone: bool = True

    def uses_floor(self, spec: AcceptSpec) -> bool:
        """Return whether the statement has a `floor`, and the sample does not contradict it."""
        return spec.floor is not None and not self.is_floor_dropped


class VariablesPlan(NamedTuple):
    """A plan by variables accepts a lot if the mean of `sample` values is `k` standard deviations inside the limit."""

    # None if no sample can satisfy both risks.
    sample: int | None
    k: float | None
    risk: float | None
    # The plan by attributes that would have the same risks.
    by_attributes: Sampling | None
    # The probability of acceptance at each fraction of defects.
    curve: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class MeasuredLotStep(AnalysisStep[AcceptSpec]):
    """This step judges a lot by variables, from the values of a measurement."""

    measurement: MeasurementSpec


class MeasuredLot(NamedTuple):
    """This output gives the posterior probability that a measured lot is bad."""

    sample: Distances
    risk: float
    # None if there is no `consumer_risk`.
    lot_risk: LotRisk | None = None
    # For a summary of a finite lot: the risk if its units were as likely to be outside the limits as any others.
    risk_if_uncounted: float | None = None
    # The distance to a single limit at which the risk equals the `consumer_risk`. None if no distance does that.
    k_needed: float | None = None
    # The probability that a sample reaches `k_needed`, at each fraction of defects beyond that limit.
    curve: tuple[tuple[float, float], ...] = ()

    @property
    def holds(self) -> bool | None:
        """Whether the risk is within the `consumer_risk`, or None if there is none."""
        return self.lot_risk.holds if self.lot_risk else None

    @property
    def is_shown_to_be_bad(self) -> bool:
        """Whether the lot is rejected, and the probability that it is not bad is at most the `consumer_risk`."""
        return self.lot_risk is not None and not self.lot_risk.holds and 1 - self.risk <= self.lot_risk.limit
