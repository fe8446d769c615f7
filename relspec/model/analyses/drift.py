"""This module declares the keys of the `drift` analysis, and checks that a trend can be fitted to its data."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error, listing, suggestion
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analyses.with_data import MAX_ROWS_REPORTED, DataSpec
from relspec.model.analysis import RequiredAs
from relspec.model.keys import values as v
from relspec.model.keys.statements import CONFIDENCE
from relspec.model.keys.storage import ACCELERATION
from relspec.model.keys.tables import AGE_COLUMNS
from relspec.model.keys.values import Key
from relspec.model.logs.data_points import DATA
from relspec.model.logs.points import Point
from relspec.model.model import Model
from relspec.quantities import HOURS, Probability
from relspec.quantities.temperatures import Acceleration, celsius
from relspec.syntax import tree
from relspec.tables.requests import Layout

# As the value of `max_extension`, this word selects the limit on extrapolation from the guideline ICH Q1E.
ICH = "ich"


def _read_extension(value: tree.Value, context: v.Context) -> float | str:
    """Read `max_extension`, which is a duration or the word `ich`."""
    return ICH if isinstance(value, tree.Name) and value.text == ICH else float(v.DURATION.read(value, context))


@analysis_kind
class DriftSpec(DataSpec):
    """A `drift` analysis fits a trend to values measured at several ages, and finds when it leaves its limits."""

    kind = "drift"
    description = "the age at which a drifting parameter leaves its limits"
    layout = Layout(
        (*AGE_COLUMNS, "value", "batch", "lot", "item", "stored_at"), needs_age=True, added_later=("stored_at",)
    )
    required_as = RequiredAs.DURATION
    requirement_keys = ("allow", "stored_at")

    data: tuple[Point, ...] = keyed(
        Key(DATA, "the measurements: an age and a value, and optionally a batch and a temperature", required=True)
    )
    lower: float | None = keyed(Key(v.NUMBER, "the lower limit"))
    upper: float | None = keyed(Key(v.NUMBER, "the upper limit"))
    trend: str = keyed(Key(v.choice("linear", "exponential"), "the form of the trend", "linear"))
    band: str = keyed(Key(v.choice("prediction", "mean", "constant"), "what must stay within the limits", "prediction"))
    confidence: Probability = keyed(CONFIDENCE)
    sides: int | None = keyed(
        Key(v.count(1, 2), "whether the band is one-sided or two-sided; the default is the number of limits")
    )
    max_extension: float | str | None = keyed(
        Key(
            v.Type("a time, or `ich`", _read_extension, (ICH,)),
            "how far the trend may be extrapolated past the last measurement; 5 years by default",
        )
    )
    time_power: float = keyed(
        Key(
            v.number("a number from 0.1 to 10", lambda x: 0.1 <= x <= 10, percent=False),
            "the trend is a function of the age raised to this power",
            1.0,
        )
    )
    acceleration: Acceleration | None = keyed(ACCELERATION)
    batches: tuple[str, ...] | None = keyed(
        Key(v.list_of(v.LABEL, "a list of batches"), "the batches to use; all by default")
    )

    @property
    def points(self) -> list[Point]:
        """The points of the selected `batches`, or all points if none are selected."""
        return [point for point in self.data if self.batches is None or point.batch in self.batches]

    @property
    def numeric_limits(self) -> tuple[float | None, float | None]:
        """The lower and the upper limit."""
        return self.lower, self.upper

    @property
    def limits_apply_to_units(self) -> bool:
        """Whether each unit must be within the limits, and not only the mean."""
        return self.band != "mean"

    def ich_limit(self, time_unit: str) -> float:
        """Return the greatest age that ICH Q1E allows: twice the last real-time age, but at most one year more."""
        last_age = max((point.age for point in self.points if not point.stored_at), default=0.0)
        return last_age + min(last_age, float(HOURS["year"] / HOURS[time_unit.removesuffix("s")]))

    @property
    def accelerated_by(self) -> Acceleration | None:
        """How temperature speeds up the drift."""
        return self.acceleration

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield the errors in the limits, the batches, the data and the acceleration."""
        limits = {key: limit for key, limit in (("lower", self.lower), ("upper", self.upper)) if limit is not None}
        if not limits:
            yield error(
                "missing-key",
                self.span,
                "`drift` needs `lower`, `upper` or both",
                "they are the limits within which the parameter must stay",
            )
        if len(limits) == 2 and limits["lower"] >= limits["upper"]:
            yield error("value", self.at_key("lower"), "`lower` must be below `upper`")
        if self.confidence.value < 0.5 and (self.sides or len(limits)) == 1:
            yield error("value", self.at_key("confidence"), "a one-sided band needs a `confidence` of 50% or more")
        present = list(dict.fromkeys(point.batch for point in self.data))
        if unknown := [batch for batch in self.batches or () if batch not in present]:
            otherwise = f"the batches are {listing(present)}" if any(present) else "the data name no batches"
            message = f"the data have no batch {listing(unknown, 'or')}"
            yield error("data", self.at_key("batches"), message, suggestion(unknown[0], present, otherwise))
            return
        if self.trend == "exponential":
            places = [point.where for point in self.points if point.value <= 0][:MAX_ROWS_REPORTED]
            for place in places + [self.at_key(key) for key, limit in limits.items() if limit <= 0]:
                message = "an exponential trend takes the logarithm of this value, so it must be above 0"
                yield error("data", place, message, "use `trend = linear`")
        yield from self._too_little_data()
        yield from self._storage_mistakes(model)

    def _storage_mistakes(self, model: Model) -> Iterator[Diagnostic]:
        """Yield an error if an acceleration is needed and missing, or is given and cannot be used."""
        where = self.at_key("acceleration")
        if self.acceleration and self.acceleration.uncertain:
            message = "a `drift` is fitted by least squares, so its acceleration cannot be a distribution"
            yield error(
                "acceleration",
                where,
                message,
                "state a conservative value, or write `acceleration = arrhenius` to have it fitted",
            )
        elif self.acceleration is None:
            # Find the first point that was not stored at the service temperature.
            if point := next((point for point in self.points if point.stored_at), None):
                temperature = celsius(point.stored_at)
                message = (
                    f"`{self.name}` has no `acceleration`, so an age at {temperature} cannot be converted to the "
                    "storage temperature"
                )
                hint = (
                    "give it one, such as `acceleration = arrhenius`; or, if that is the temperature in service, "
                    f"write `model {{ stored_at = {temperature} }}`"
                )
                yield error("acceleration", point.where, message, hint)
        elif model.settings.stored_at is None:
            message = "an `acceleration` needs the storage temperature of the model"
            yield error("missing-key", where, message, "give it in the `model` block, as in `stored_at = 25 °C`")
        elif self.acceleration.is_fitted and len({point.stored_at for point in self.points if point.age}) < 2:
            message = "an activation energy can be fitted only to aged units at two or more temperatures"
            yield error("acceleration", where, message, "state the energy, as in `arrhenius(0.7 eV)`")

    def _too_little_data(self) -> Iterator[Diagnostic]:
        """Yield an error if the points cannot determine a line for each batch and the scatter about the lines."""
        points, where = self.points, self.at_key("data")
        conditions_by_batch: dict[str, set[tuple[float, float]]] = {}
        for point in points:
            conditions_by_batch.setdefault(point.batch, set()).add((point.age, point.stored_at))
        # Each line needs two points. The scatter needs one more, and so does a fitted activation energy.
        needed = 2 * max(len(conditions_by_batch), 1) + 1
        if self.acceleration and self.acceleration.is_fitted:
            needed += 1
        if len(points) < needed:
            line = "a line for each batch" if len(conditions_by_batch) > 1 else "a line"
            message = f"there are too few points ({len(points)}) to estimate {line} and its scatter"
            yield error("data", where, message, f"at least {needed} are needed")
        elif at_one_age := [batch for batch, conditions in conditions_by_batch.items() if len(conditions) == 1]:
            owner = f"batch {listing(at_one_age)}" if any(at_one_age) else "the data"
            message = f"all points of {owner} have the same age, so no trend can be fitted"
            yield error("data", where, message, "measure units at two or more ages")


def drifts_at_or_below(model: Model, node: str) -> tuple[str, ...]:
    """Return the names of the drifts whose target is the node, a part of it, or a unit of the same design as either."""
    drifts = model.analyses_of(DriftSpec)
    pools = set(map(model.pool, model.below(node))) if drifts else set()
    return tuple(drift.name for drift in drifts if model.pool(drift.target) in pools)
