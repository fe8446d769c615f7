"""What a survey finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from relspec.compiler.survey import Bound, Claim, Correlation
from relspec.quantities import Chance

MET, NOT_MET, UNDECIDED = "met", "not met", "undecided"


class Figures(NamedTuple):
    """`mc_error` is the standard error of the mean; `effective_draws` is None when nothing was sampled."""

    mean: Chance
    sd: float
    lower: Chance
    mc_error: float = 0.0
    effective_draws: int | None = None
    lower_error: float = 0.0
    sd_error: float = 0.0


class Judgement(NamedTuple):
    verdict: str
    probability: float
    probability_error: float = 0.0


@dataclass(frozen=True)
class Answers:
    figures: dict[Bound, Figures] = field(default_factory=dict)
    judgements: dict[Claim, Judgement] = field(default_factory=dict)
    squared_correlations: dict[Correlation, float] = field(default_factory=dict)
    # The references whose draws fell short, each with the reason.
    shortfalls: dict[int, str] = field(default_factory=dict)
