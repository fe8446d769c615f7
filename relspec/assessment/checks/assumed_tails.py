"""Checks for a requirement that depends on the tail of a distribution far beyond any measured value."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.assessment.checks import DirectCaveat
from relspec.assessment.context import Context
from relspec.assessment.dependencies import measurements_of
from relspec.assessment.verdicts import Verdict
from relspec.catalogue import caveat_called
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.with_limits import MarginSpec, measurements_with_loads
from relspec.model.counted_drifts import drifts_named_as_lives
from relspec.model.model import Model
from relspec.quantities import Probability

# A sample cannot confirm its distribution at probabilities below 1 in this many times its size.
_BEYOND_SAMPLE = 10


def check(context: Context) -> Iterator[DirectCaveat]:
    """Yield `tail-assumed` if the required probability of failure and a measurement's own are both that small.

    For a drift that is used as a `life`, the required probability alone decides.
    """
    for verdict in context.verdicts:
        required = verdict.step.implied
        if required is None:
            continue
        specs = measurements_of(verdict, context.model)
        names = [spec.name for spec in specs if _is_beyond_sample(context, spec, required)]
        names += [
            spec.name
            for spec in _drifts_as_lives(context.model, verdict)
            if required.complement < 1 / (_BEYOND_SAMPLE * len(spec.points))
        ]
        if names:
            reason = f"{caveat_called('tail-assumed').doubt}."
            yield DirectCaveat("tail-assumed", verdict.requirement, reason, tuple(names))


def _drifts_as_lives(model: Model, verdict: Verdict) -> list[DriftSpec]:
    """Return the drifts that are the `life` of a component in the posterior of a verdict."""
    names = drifts_named_as_lives(model, model.designs_below(verdict.node) if verdict.step.claim else ())
    return [spec for spec in model.analyses_of(DriftSpec) if spec.name in names]


def _is_beyond_sample(context: Context, spec: MarginSpec, required: Probability) -> bool:
    figures = context.engine.measurements.figures(spec.name)
    sizes = [each.unit_count for each in measurements_with_loads(context.model, [spec.name]) if each.unit_count]
    if not sizes or figures is None:
        return False
    return max(required.complement, figures.mean.complement) < 1 / (_BEYOND_SAMPLE * min(sizes))
