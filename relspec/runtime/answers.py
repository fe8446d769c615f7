"""The answers to a scenario's questions, and the one rule that turns a margin into a verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from relspec.plan.questions import Bound, Claim, Correlation
from relspec.quantities import Chance

MET, NOT_MET, UNDECIDED = "met", "not met", "undecided"
# A margin within this many standard errors of 0 could have either sign.
ERRORS_TO_DECIDE = 3
# The error of a mean chance of failure, relative to itself, beyond which no verdict may rest on it.
ROUGH = 0.1


def verdict_of(holds: bool, margin: float, error: float) -> str:
    return UNDECIDED if abs(margin) < ERRORS_TO_DECIDE * error else MET if holds else NOT_MET


class Figures(NamedTuple):
    """`mc_error` is the standard error of the mean; `effective_draws` and `r_hat` are None when nothing was sampled."""

    mean: Chance
    sd: float
    lower: Chance
    mc_error: float = 0.0
    effective_draws: int | None = None
    lower_error: float = 0.0
    sd_error: float = 0.0
    r_hat: float | None = None
    # Whether the mean chance of failure may be off by more than `ROUGH`, heavy tails allowed for.
    is_rough: bool = False


class Lifetime(NamedTuple):
    """Infinite when it never ends."""

    value: float
    error: float = 0.0
    # Where a drift would end it, if its reliability did not first.
    cap: float = math.inf


class LotRisk(NamedTuple):
    risk: float
    limit: float
    holds: bool


class Sampled(NamedTuple):
    value: float
    error: float = 0.0


class Judgement(NamedTuple):
    verdict: str
    probability: float
    probability_error: float = 0.0


class Trouble(Enum):
    BOUND_KEPT_MOVING = auto()
    UNDERFLOW = auto()
    CHAINS_DISAGREE = auto()
    TOO_FEW_DRAWS = auto()
    TOO_FEW_FOR_CONFIDENCE = auto()


class Shortfall(NamedTuple):
    trouble: Trouble
    effective_draws: int
    asked: int
    r_hat: float


@dataclass(frozen=True)
class Answers:
    figures: dict[Bound, Figures] = field(default_factory=dict)
    judgements: dict[Claim, Judgement] = field(default_factory=dict)
    squared_correlations: dict[Correlation, float] = field(default_factory=dict)
    # By reference, where the draws fell short.
    shortfalls: dict[int, Shortfall] = field(default_factory=dict)
