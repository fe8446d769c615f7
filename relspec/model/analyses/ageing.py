"""`drift`, `hazard` and `shelf_life`."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error, listing, suggestion
from relspec.model import values as v
from relspec.model.analyses.kind import Kind
from relspec.model.analyses.measurements import DATA, Measurement
from relspec.model.keys import CONFIDENCE, TABLE
from relspec.model.types import Analysis, Model
from relspec.model.values import Key
from relspec.tables.table import Layout


def chosen_points(analysis: Analysis) -> list[Measurement]:
    batches = analysis.options.get("batches")
    return [point for point in analysis.options["data"] if batches is None or point.batch in batches]


def _check_drift(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    options, where = analysis.options, analysis.at_key("data")
    limits = {key: options[key] for key in ("lower", "upper") if options[key] is not None}
    if not limits:
        yield error("missing-key", analysis.span, "`drift` needs `lower`, `upper` or both", "these are its limits")
    if len(limits) == 2 and limits["lower"] >= limits["upper"]:
        yield error("value", analysis.at_key("lower"), "`lower` must be below `upper`")
    if options["confidence"].value < 0.5 and (options["sides"] or len(limits)) == 1:
        yield error("value", analysis.at_key("confidence"), "a one-sided band needs a `confidence` of 50% or more")
    present = list(dict.fromkeys(point.batch for point in options["data"]))
    if unknown := [batch for batch in options["batches"] or () if batch not in present]:
        hint = suggestion(unknown[0], present, f"it has {listing(present)}" if any(present) else "it names no batches")
        yield error("data", analysis.at_key("batches"), f"the data have no batch {listing(unknown, 'or')}", hint)
        return
    points = chosen_points(analysis)
    if options["trend"] == "exponential":
        places = [point.where for point in points if point.value <= 0]
        for place in places[:5] + [analysis.at_key(key) for key, limit in limits.items() if limit <= 0]:
            message = "an exponential trend takes the logarithm of this value, so it must be above 0"
            yield error("data", place, message, "use `trend = linear`")
    ages: dict[str, set[float]] = {}
    for point in points:
        ages.setdefault(point.batch, set()).add(point.age)
    if len(points) <= 2 * max(len(ages), 1):
        message = (
            f"too few points: {len(points)} cannot fix a line{' for each batch' * (len(ages) > 1)} and its scatter"
        )
        yield error("data", where, message, f"at least {2 * max(len(ages), 1) + 1} are needed")
    elif single := [batch for batch, found in ages.items() if len(found) == 1]:
        owner = f"batch {listing(single)}" if any(single) else "the data"
        yield error("data", where, f"all points of {owner} are at one age, so there is no trend", "measure at two ages")


def _check_hazard(analysis: Analysis, model: Model, doubtful: frozenset[str]) -> Iterator[Diagnostic]:
    points = analysis.options["data"]
    for point in [point for point in points if point.value < 0][:5]:
        yield error("data", point.where, "a failure rate cannot be negative")
    least, ages = 3 + (analysis.options["trend"] == "linear"), len({point.age for point in points})
    if ages < least:
        message = f"too few points: {ages} different age{'s' * (ages != 1)} cannot fix a rate, an onset and a growth"
        yield error("data", analysis.at_key("data"), message, f"at least {least} are needed")


KINDS = {
    "drift": Kind(
        "the age at which a drifting parameter leaves its limits",
        {
            "data": Key(DATA, "the measurements: age, value and, if there are several, batch", required=True),
            "lower": Key(v.NUMBER, "the lower limit"),
            "upper": Key(v.NUMBER, "the upper limit"),
            "trend": Key(v.choice("linear", "exponential"), "the form of the trend", "linear"),
            "band": Key(v.choice("prediction", "mean", "constant"), "what must stay within the limits", "prediction"),
            "confidence": CONFIDENCE,
            "sides": Key(
                v.count(1, 2), "whether the band is one-sided or two-sided; the number of limits unless given"
            ),
            "max_extension": Key(v.DURATION, "how far past the last age the trend is trusted; 5 years unless given"),
            "batches": Key(v.list_of(v.LABEL, "a list of batches"), "the batches to use; all unless given"),
            **TABLE,
        },
        _check_drift,
        table=Layout((("age", "value"),), ("batch",)),
    ),
    "hazard": Kind(
        "the age at which wear sets in, from observed failure rates",
        {
            "data": Key(DATA, "the observations: age and failure rate", required=True),
            "trend": Key(v.choice("constant", "linear"), "the form of the rate before the onset", "constant"),
            **TABLE,
        },
        _check_hazard,
        table=Layout((("age", "value"), ("age", "rate"))),
    ),
    "shelf_life": Kind(
        "the greatest age at which a node still reaches a reliability",
        {
            "reliability": Key(v.PROPER, "the reliability that its bound must reach", required=True),
            "confidence": CONFIDENCE,
        },
    ),
}
