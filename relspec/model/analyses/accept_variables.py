"""This module checks the keys of an `accept` by variables, which plans a sample or judges a lot from a measurement."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from relspec.diagnostics import Diagnostic, error, listing
from relspec.model.analyses.normal_samples import measurement_called, normal_sample_mistakes
from relspec.model.model import Model

if TYPE_CHECKING:
    from relspec.model.analyses.accept import AcceptSpec

_PLANNING_KEYS = ("defects", "good_defects", "consumer_risk", "producer_risk")


def variables_mistakes(spec: AcceptSpec) -> Iterator[Diagnostic]:
    """Yield the errors for keys that are missing, do not apply or are out of range."""
    for key in sorted({"failures", "floor", "credit", "tested"} & spec.given.keys()):
        hint = "give a sample that has been measured as `measurement = NAME`"
        if key in ("floor", "credit"):
            hint = "that key is for `method = attributes`"
        yield error("lot", spec.at_key(key), f"`{key}` does not apply to `method = variables`", hint)
    if spec.measurement:
        for key in sorted({"good_defects", "producer_risk", "sd"} & spec.given.keys()):
            hint = "that key is for planning a sample, which needs a separate `accept`"
            yield error("lot", spec.at_key(key), f"`{key}` cannot be given with `measurement`", hint)
    needed = ("defects",) if spec.measurement else _PLANNING_KEYS
    if missing := [key for key in needed if key not in spec.given]:
        hint = "" if spec.measurement else "or give `measurement`, to assess a sample that has been measured"
        yield error("missing-key", spec.span, f"`method = variables` needs {listing(missing)}", hint)
        return
    # A measured lot of known size may be bad only when all its units are defective.
    if spec.measurement and spec.lot:
        return
    for key, level in (("defects", spec.defects), ("good_defects", spec.good_defects)):
        if level and not ((level.is_fraction or spec.lot) and 0 < level.fraction_of(spec.lot) < 1):
            yield error(
                "lot",
                spec.at_key(key),
                f"with `method = variables`, `{key}` must be a fraction above 0 and below 100%",
            )
            return
    if spec.defects and spec.good_defects and spec.good_defects.fraction_of(spec.lot) >= spec.bad_fraction:
        yield error("lot", spec.at_key("good_defects"), "`good_defects` must be below `defects`")


def measurement_mistakes(spec: AcceptSpec, model: Model) -> Iterator[Diagnostic]:
    """Yield the reasons why the named measurement cannot be a sample of this lot."""
    assert spec.measurement is not None
    measurement, where = measurement_called(model, spec.measurement.name), spec.measurement.span
    if measurement is None:
        return
    yield from normal_sample_mistakes(measurement, where, "assess a lot")
    if model.pool(measurement.target) != model.pool(spec.target):
        message = f"`{measurement.name}` measures `{measurement.target}`, but this is a lot of `{spec.target}`"
        hint = f"write `accept {spec.name} for {measurement.target}`, or name a measurement of `{spec.target}`"
        yield error("not-applicable", where, message, hint)
    if spec.lot and (count := measurement.unit_count or 0) > spec.lot:
        message = f"`{measurement.name}` has {count:,} values, which is more than the lot size of {spec.lot:,}"
        yield error("lot", spec.at_key("lot"), message, "give one value for each unit, and only those of this lot")
