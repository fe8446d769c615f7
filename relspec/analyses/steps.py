"""What every step of a plan has in common, and what an analysis finds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from relspec.analyses.presentation import Chart, Table
from relspec.compiler.exactness import Exactness
from relspec.diagnostics import Diagnostic, Location, warning
from relspec.model.types import Analysis
from relspec.runtime.answers import Figures
from relspec.runtime.engine import Engine


class Description(NamedTuple):
    """For `explain`: what a step works from, whether it is exact or sampled, and why."""

    inputs: str
    exact: bool
    reason: str


class Lifetime(NamedTuple):
    """Infinite when it never ends."""

    value: float
    error: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """`values` go to JSON as they are. Charts are made only for a report, since some need draws of their own."""

    values: Mapping[str, Any]
    conclusion: str
    tables: Sequence[Table] = ()
    charts: Callable[[Engine], Sequence[Chart]] = lambda _: ()
    warnings: Sequence[Diagnostic] = field(default_factory=tuple)
    assumptions: Sequence[str] = ()
    # What a requirement on this analysis is held against.
    standing: Figures | Lifetime | None = None
    # Where anything was sampled: the values that are worth comparing between runs, each with its standard error.
    errors: Mapping[str, float] | None = None


class AnalysisStep(Protocol):
    """Plain data. Its module's `compile_step(analysis, planner)` makes it."""

    @property
    def analysis(self) -> Analysis: ...

    def describe(self) -> Description: ...

    def run(self, engine: Engine) -> Outcome: ...


def why_sampled(exactness: Exactness, reference: int) -> tuple[bool, str]:
    if not exactness.uncertain[reference >> 1]:
        return True, "every part is known"
    if exactness.has_bound(reference):
        return True, "it depends on one design, whose posterior has a closed form"
    if exactness.has_spread(reference):
        return False, "its mean and sd are exact, but the bound of several uncertain parts has no closed form"
    if exactness.has_mean(reference):
        return False, "its mean is exact, but its sd and bound have no closed form"
    return False, "evidence, a shared design or a fitted life ties its parts together"


def not_converged(where: Location, subject: str, reason: str) -> Diagnostic:
    hint = "do not rely on these figures: raise `draws`, or narrow the posterior with blame, part tests or priors"
    return warning("not-converged", where, f"sampling fell short for {subject}: {reason}", hint)


def outside_range(where: Location, message: str, hint: str) -> Diagnostic:
    return warning("outside-range", where, message, hint)


def unreachable(where: Location, message: str, hint: str) -> Diagnostic:
    return warning("unreachable", where, message, hint)


def sentence(found: Diagnostic) -> str:
    """A warning as an analysis's conclusion."""
    return f"{found.message[0].upper()}{found.message[1:]}."
