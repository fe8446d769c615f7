"""The typed results of the Python interface.

Each attribute is named after its key in the JSON results and has the same value, so `docs/results.md` describes both.
A key that the JSON leaves out is None here, or an empty collection. `from_json` builds these objects from the JSON
results, so that the two cannot disagree.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Literal, TypedDict, TypeVar, cast, get_args, get_origin, get_type_hints

Result = TypeVar("Result")
# A number that is None only for an undetermined part. With `Any` in place of `None`, a type checker lets a program use
# it as a float without testing for that rare case, as programs written for earlier releases do.
Figure = float | Any


@dataclass(frozen=True, kw_only=True)
class ParameterResult:
    """The posterior median of a parameter, with its 5th and 95th percentiles."""

    median: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class ImportanceResult:
    """How much one design matters to a system. A measure that is infinite or does not apply is None."""

    birnbaum: float | None
    criticality: float | None
    variance_share: Figure
    achievement_worth: float | None
    reduction_worth: float | None


@dataclass(frozen=True, kw_only=True)
class NodeResult:
    """The posterior reliability of a component, an assembly or a system, at the model's age."""

    # Every figure is None if the node is `undetermined`.
    mean: Figure
    sd: Figure
    # The one-sided lower bound at the model's confidence.
    lower: Figure
    # The mean probability of failure, which keeps its own digits when `mean` is close to 1.
    unreliability: Figure
    # The standard error of `mean`. The next two are None if every figure is exact.
    mc_error: Figure
    effective_draws: int | None
    r_hat: float | None
    # The maximum-likelihood fit of a life or running distribution: `law`, its parameters and `log_likelihood`.
    # If other distributions were compared with it, `alternatives` has the `log_likelihood` and `aic` of each, by name.
    life: Mapping[str, Any] | None = None
    running: Mapping[str, Any] | None = None
    parameters: Mapping[str, ParameterResult] = field(default_factory=dict)
    # For a system, by design: the number of physical units, and the measures of importance.
    units: Mapping[str, int] = field(default_factory=dict)
    importance: Mapping[str, ImportanceResult] = field(default_factory=dict)
    # Why there are no figures, if a part has too few data to give any.
    undetermined: str | None = None


@dataclass(frozen=True, kw_only=True)
class OwnTestsResult:
    """The tests of a required node itself, and the Clopper–Pearson lower bound from those alone."""

    trials: int
    failures: int
    lower: float


class BreakEvenResult(TypedDict):
    """One stated constant, and the nearest value of it that changes a verdict. For a choice, both are names."""

    stated: float | str
    # None if there is no such value within five steps, or no such choice.
    break_even: float | str | None
    # Whether it is within one step. Another choice always is.
    fragile: bool


@dataclass(frozen=True, kw_only=True)
class RequirementResult:
    """The verdict on one requirement."""

    target: str
    title: str
    verdict: Literal["met", "not met", "undecided"]
    # Whether a requirement that is not met is shown to fall short. If not, it is only not demonstrated.
    refuted: bool = False
    # For a refuted requirement: the parts responsible, and the age up to which it is met, if there is one.
    responsible: Sequence[str] = ()
    met_up_to: float | None = None
    own_tests: OwnTestsResult | None = None
    # The codes of all its caveats, and of those that `allow` waives.
    caveats: Sequence[str]
    waived: Sequence[str]
    # The required reliability, time or risk, and the figure that was compared with it. An unlimited life is None.
    value: float
    achieved: float | None
    # The posterior probability that the reliability reaches `value`, and the same under each default prior.
    probability: float | None
    sensitivity: Mapping[str, float] | None
    prior_free: float | None
    # For a requirement on a reliability.
    confidence: float | None = None
    at: float | None = None
    basis: str | None = None
    # In kelvin, if it is not the model's own temperature.
    stored_at: float | None = None
    # Why nothing was achieved, if a part has too few data to give any figure.
    undetermined: str | None = None


@dataclass(frozen=True, kw_only=True)
class PartResult:
    """The figures of one part, lot or kind of trial within an analysis."""

    mean: float | None = None
    sd: float | None = None
    lower: float | None = None
    unreliability: float | None = None
    mc_error: float | None = None
    # `estimate` by `group` and `group_simulation`.
    equivalent_trials: float | None = None
    direct_lower: float | None = None
    # `allocate`.
    reliability: float | None = None
    present: float | None = None


@dataclass(frozen=True, kw_only=True)
class CutSetResult:
    """One minimal cut set, and its probability at the parts' means."""

    parts: Sequence[str]
    probability: Figure


@dataclass(frozen=True, kw_only=True)
class BoundsResult:
    """The bounds on the reliability of a `margins` analysis that are valid for every spectrum."""

    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class SpectrumResult:
    """The results of a `margins` analysis by one spectrum."""

    reliability: float
    approximate: float
    point: float
    mean_spread: float
    rms_spread: float
    scatter: float
    offset: float
    meets: bool | None


@dataclass(frozen=True, kw_only=True)
class SizeResult:
    """The size of a demonstration test that allows some number of failures."""

    failures: int
    trials: int
    pass_probability: Figure


@dataclass(frozen=True, kw_only=True)
class DurationResult:
    """The number of units that a life test of the duration `tested_at` needs."""

    tested_at: float
    trials: int


@dataclass(frozen=True, kw_only=True)
class PassPointResult:
    """The probability that a new sample of a measurement, with `trials` values, demonstrates the target."""

    trials: int
    pass_probability: float


@dataclass(frozen=True, kw_only=True)
class CurvePointResult:
    """The probability that a sampling plan accepts a lot with some number, or fraction, of defects."""

    defects: float
    accept: float


@dataclass(frozen=True, kw_only=True)
class CohortResult:
    """One cohort in the `forecast` of a fleet."""

    age: float
    count: int
    # In kelvin.
    stored_at: float | None
    lot: str | None
    # The probability that one unit counts as a failure.
    probability: float | None
    expected_failures: float | None
    # The expected failures that replacing the whole cohort with new units would avoid.
    avoided: float | None


@dataclass(frozen=True, kw_only=True)
class AnalysisResult:
    """The results of one analysis. An attribute that its `kind` does not have is None, or is empty."""

    kind: str
    target: str
    # Why figures are missing, if a part of the target has too few data to give any.
    undetermined: str | None = None
    # Several kinds have these.
    method: str | None = None
    mean: float | None = None
    sd: float | None = None
    lower: float | None = None
    reliability: float | None = None
    unreliability: float | None = None
    mc_error: float | None = None
    level: int | None = None
    count: int | None = None
    k: float | None = None
    beyond: int | None = None
    # For a `campaign`, the trials are by node. If it has a `budget`, `lower` is the bound after they have passed.
    trials: float | Mapping[str, int] | None = None
    failures: float | None = None
    parts: Mapping[str, PartResult] = field(default_factory=dict)
    limited_by: str | None = None
    # `estimate`. The key `lambda` is a reserved word in Python.
    without: Mapping[str, PartResult | None] = field(default_factory=dict)
    # For a `measurement`, this is the number of lots.
    lots: Mapping[str, PartResult] | Any = field(default_factory=dict)
    q: float | None = None
    lambda_: float | None = None
    beta: float | None = None
    improving: float | None = None
    # `forecast`.
    missions: int | None = None
    no_failure: float | None = None
    expected_failures: float | None = None
    distribution: Sequence[float] = ()
    over: float | None = None
    demand_rate: float | None = None
    low: int | None = None
    high: int | None = None
    any_failure: float | None = None
    expected_failures_error: float | None = None
    cohorts: Sequence[CohortResult] = ()
    # `cutsets`.
    single_points: int | None = None
    top: Sequence[CutSetResult] = ()
    # `allocate`.
    implied: float | None = None
    # `margins`.
    spread: float | None = None
    bounds: BoundsResult | None = None
    spectra: Mapping[str, SpectrumResult] = field(default_factory=dict)
    product: float | None = None
    product_meets: bool | None = None
    # `demonstrate` and `campaign`.
    probability: float | None = None
    pass_probability: float | None = None
    sizes: Sequence[SizeResult] = ()
    element_trials: int | None = None
    equivalent_age: float | None = None
    test_reliability: float | None = None
    durations: Sequence[DurationResult] = ()
    target_probability: float | None = None
    pass_curve: Sequence[PassPointResult] = ()
    cost: float | None = None
    trials_alone: int | None = None
    cost_alone: float | None = None
    # `accept`.
    sample: int | None = None
    risk: float | None = None
    residual: float | None = None
    sample_alone: int | None = None
    sample_by_attributes: int | None = None
    holds: bool | None = None
    defects_at_most: float | None = None
    curve: Sequence[CurvePointResult] = ()
    # `measurement`.
    ppk: float | None = None
    k_needed: float | None = None
    normality: float | None = None
    sd_between: float | None = None
    sd_within: float | None = None
    scale: float | None = None
    shape: float | None = None
    # `sensitivity`.
    shots: int | None = None
    responses: int | None = None
    overlap: bool | None = None
    mu: float | None = None
    sigma: float | None = None
    all_fire: float | None = None
    no_fire: float | None = None
    all_fire_lr: float | None = None
    no_fire_lr: float | None = None
    next_level: float | None = None
    # `drift`, `hazard` and `shelf_life`.
    shelf_life: float | None = None
    intercept: float | None = None
    slope: float | None = None
    crossing: float | None = None
    last_age: float | None = None
    extension: float | None = None
    pooling: str | None = None
    batch: str | None = None
    activation_energy: float | None = None
    rate: float | None = None
    onset: float | None = None
    growth: float | None = None


def from_json(result_type: type[Result], entries: Mapping[str, Any]) -> Result:
    """Return one object of the JSON results as an instance of one of these classes."""
    attributes = _attributes_by_key(cast(Hashable, result_type))
    return result_type(**{attributes[key][0]: _typed(value, attributes[key][1]) for key, value in entries.items()})


@cache
def _attributes_by_key(result_type: Any) -> dict[str, tuple[str, Any]]:
    """Return the name and the annotation of the attribute for each JSON key."""
    annotations = get_type_hints(result_type)
    return {each.name.removesuffix("_"): (each.name, annotations[each.name]) for each in fields(result_type)}


def _typed(value: Any, annotation: Any) -> Any:
    """Return a JSON value, with each object in it converted to the class that the annotation names."""
    if annotation is Any or not isinstance(value, dict | list):
        return value
    if get_origin(annotation) is UnionType:
        annotation = next(each for each in get_args(annotation) if get_args(each) or is_dataclass(each))
    if isinstance(value, list):
        return [_typed(item, get_args(annotation)[0]) for item in value]
    if get_origin(annotation) is Mapping:
        return {key: _typed(item, get_args(annotation)[1]) for key, item in value.items()}
    return from_json(annotation, value)
