"""This module says which measurements `demonstrate` and `accept` can use, and gives their distances to the limits.

Both use the formulas for one sample of normal values with fixed limits, in `methods/normal_samples.py`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from relspec.diagnostics import Diagnostic, Span, error
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.model import Model

if TYPE_CHECKING:
    from relspec.methods.normal_samples import Distances


def measurement_called(model: Model, name: str) -> MeasurementSpec | None:
    """Return the measurement with a name, or None if there is none or its statement could not be read."""
    spec = model.analyses.get(name)
    return spec if isinstance(spec, MeasurementSpec) else None


def normal_sample_mistakes(spec: MeasurementSpec, where: Span, purpose: str) -> Iterator[Diagnostic]:
    """Yield an error unless a measurement is one normal sample with fixed limits. `purpose` is as in "assess a lot"."""
    instead = f"put a requirement on the measurement itself, as in `require {spec.name} >= 0.99`"
    if not spec.has_limits:
        reason, hint = "it has no limits", "give it `lower` or `upper`, or name the measurement that has the limits"
    elif spec.loads:
        reason, hint = f"its limit `{spec.loads[0]}` is a load", f"give the limit as a number, or {instead}"
    elif spec.distribution not in ("normal", "lognormal"):
        reason, hint = f"the method is for normal or lognormal values, and not `{spec.distribution}`", instead
    elif spec.lot_effect == "random":
        reason, hint = "the method is for one population, and it has `lot_effect = random`", instead
    else:
        return
    yield error("not-applicable", where, f"`{spec.name}` cannot be used to {purpose}, because {reason}", hint)


def distances_of(spec: MeasurementSpec) -> Distances:
    """Return the distances from the mean of a measurement to its fixed limits, in its standard deviations."""
    # That module imports numpy, which `relspec check` must not wait for.
    from relspec.methods.normal_samples import Distances

    sample = spec.sample
    distances = [
        sign * (sample.mean - spec.scaled(limit)) / sample.sd
        for sign, limit in zip((1, -1), spec.numeric_limits, strict=True)
        if limit is not None
    ]
    return Distances(sample.size, *sorted(distances))
