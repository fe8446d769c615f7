"""This module defines what the steps and the outputs of `measurement` and `sensitivity` share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import MarginSpec
from relspec.plan.steps import AnalysisStep

MarginKind = TypeVar("MarginKind", bound=MarginSpec, covariant=True)


@dataclass(frozen=True, eq=False)
class MarginStep(AnalysisStep[MarginKind]):
    """This step estimates the fraction of units outside the limits. `loads` has the measurements that are limits."""

    loads: Mapping[str, MeasurementSpec]
