"""This module declares and checks the `measurement` analysis, which compares a component's values with limits.

A measurement is *estimated* if it has `data` or a `count`. Otherwise its `mean` and `sd` are taken as exact. See
`with_limits.py` for limits and loads.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from statistics import fmean, stdev

from relspec.diagnostics import Diagnostic, error
from relspec.methods.populations import Lots, Sample
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analyses.with_limits import LIMIT, VALUE, Load, MarginSpec, measurements_with_loads
from relspec.model.evidence.common_form import Evidence, Labels, Observed
from relspec.model.keys import values as v
from relspec.model.keys.statements import CONFIDENCE
from relspec.model.keys.values import Key
from relspec.model.logs.data_points import DATA
from relspec.model.logs.points import Point
from relspec.model.model import Model
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW
from relspec.tables.requests import Layout

_SUMMARY_KEYS = ("count", "mean", "sd")


@analysis_kind
class MeasurementSpec(MarginSpec):
    """A `measurement` describes a quantity that must be within limits for a component to work, or else a load."""

    kind = "measurement"
    description = "measured values, which must be within limits for the component to work"
    layout = Layout(("value", "item", "lot", "batch", "date", "serial"))
    limit_keys = ("lower", "upper")

    data: tuple[Point, ...] = keyed(
        Key(DATA._replace(description="a list of numbers, or the path of a table"), "the measured values", ())
    )
    count: int | None = keyed(
        Key(v.COUNT, "instead of `data`: the number of values; without it, `mean` and `sd` are known exactly")
    )
    mean: float | None = keyed(Key(VALUE, "instead of `data`: the mean of the values"))
    sd: float | None = keyed(
        Key(
            v.number("a number of 0 or more", lambda x: 0 <= x < 1e100),
            "instead of `data`: the standard deviation of the values",
        )
    )
    lower: Load | float | None = keyed(Key(LIMIT, "the lower limit"))
    upper: Load | float | None = keyed(Key(LIMIT, "the upper limit"))
    distribution: str = keyed(
        Key(v.choice("normal", "lognormal", "weibull"), "the distribution of the values", "normal")
    )
    lot_effect: str = keyed(
        Key(v.choice("none", "random"), "`random` allows for differences between the lots in the table", "none")
    )
    confidence: Probability = keyed(CONFIDENCE)
    reliability: Probability | None = keyed(
        Key(v.STRICT_PROBABILITY, "the reliability for which the tolerance factor `k_needed` is given")
    )
    repeats: str | None = keyed(Key(v.choice("mean"), "averages the readings of each unit, by its serial number"))

    @property
    def unit_count(self) -> int | None:
        """The number of values, or None if the mean and the sd are exact."""
        return len(self.data) or self.count

    @cached_property
    def scaled_values(self) -> list[float]:
        """The measured values, or their logarithms if they are lognormal."""
        return [self.scaled(point.value) for point in self.data]

    @cached_property
    def sample(self) -> Sample:
        """The count, mean and standard deviation, either as they are stated or of the scaled values."""
        if self.mean is not None and self.sd is not None:
            return Sample(self.count, self.mean, self.sd)
        return Sample(len(self.data), fmean(self.scaled_values), stdev(self.scaled_values))

    @cached_property
    def values_by_lot(self) -> dict[str, list[float]]:
        """The scaled values of each lot, in the order of the table. Values with no lot are under the empty name."""
        by_lot: dict[str, list[float]] = {}
        for point, value in zip(self.data, self.scaled_values, strict=True):
            by_lot.setdefault(point.batch, []).append(value)
        return by_lot

    @cached_property
    def lots(self) -> Lots | None:
        """The summary of the lots if they are taken to differ at random, and otherwise None."""
        return Lots.of(self.values_by_lot.values()) if self.lot_effect == "random" else None

    @property
    def could_have_random_lots(self) -> bool:
        """Whether several lots are pooled, and `lot_effect = random` would be accepted instead."""
        return self.lot_effect != "random" and self._obstacle_to_random_lots() is None

    @property
    def is_weibull(self) -> bool:
        """Whether the values have a Weibull distribution."""
        return self.distribution == "weibull"

    @property
    def distribution_name(self) -> str:
        """The name of the distribution, as it is written in a sentence."""
        return "Weibull" if self.is_weibull else self.distribution

    @property
    def numeric_limits(self) -> tuple[float | None, float | None]:
        """The lower and the upper limit, if they are numbers."""
        return (
            self.lower if isinstance(self.lower, float) else None,
            self.upper if isinstance(self.upper, float) else None,
        )

    def evidence(self) -> Iterable[Evidence]:
        """Return each value as one unit, or a summary's `count` of units whose values are not given."""
        if not self.count:
            return super().evidence()
        labels = Labels(analysis=self.name)
        return [Evidence(Observed.VALUE, self.target, self.at_key("count"), NEW, self.count, 0, labels)]

    def data_mistakes(self) -> Iterator[Diagnostic]:
        """Yield the first reason, if any, why the data or their summary cannot determine the distribution."""
        summary = [key for key in _SUMMARY_KEYS if key in self.given]
        has_data = "data" in self.given
        where = self.at_key("data" if has_data else "count")
        count = len(self.data) if has_data else self.count
        not_positive = [point.where for point in self.data if point.value <= 0][:1]
        not_positive += [
            self.at_key(key) for key, limit in self.limits.items() if isinstance(limit, float) and limit <= 0
        ]
        if has_data and summary:
            yield error("conflicting-keys", self.at_key(summary[0]), f"`{summary[0]}` and `data` cannot both be given")
        elif not has_data and (self.mean is None or self.sd is None):
            yield error(
                "missing-key",
                self.span,
                "`measurement` needs `data`, or `mean` and `sd`",
                "if `mean` and `sd` come from a sample, also give `count`",
            )
        elif self.is_weibull and not has_data:
            message = (
                "a Weibull distribution is fitted to the individual values, and not to their mean and "
                "standard deviation"
            )
            yield error("conflicting-keys", self.at_key("distribution"), message, "give the values as `data`")
        elif self.is_weibull and not_positive:
            message = "this number is not above 0, but every value of a Weibull distribution is"
            yield error(
                "data", not_positive[0], message, "use `distribution = normal`; or, if this is a limit, remove it"
            )
        elif self.is_logarithmic and not has_data:
            message = "the mean and standard deviation of the values do not determine those of their logarithms"
            hint = (
                "give `data`; or remove `distribution`, and give the mean, standard deviation and limits of "
                "the logarithms"
            )
            yield error("conflicting-keys", self.at_key("distribution"), message, hint)
        elif self.is_logarithmic and not_positive:
            yield error(
                "data",
                not_positive[0],
                "this number has no logarithm, because it is not above 0",
                "use `distribution = normal`; or, if this is a limit, remove it",
            )
        elif count is not None and count < 2:
            yield error("data", where, "at least two values are needed to estimate their scatter", "measure more units")
        elif not self._has_scatter():
            hint = "the gauge is too coarse; record more digits, or record the units as a pass/fail `test`"
            yield error(
                "data",
                self.at_key("data" if has_data else "sd"),
                "these values are all equal, so their scatter cannot be estimated",
                hint,
            )
        elif self.lot_effect == "random" and (obstacle := self._obstacle_to_random_lots()):
            yield obstacle

    def _has_scatter(self) -> bool:
        if self.is_weibull and math.isclose(min(self.scaled_values), max(self.scaled_values), rel_tol=1e-11):
            # The fit is to the logarithms, which would be equal.
            return False
        return self.sample.sd > 1e-14 * abs(self.sample.mean) and self.sample.sd >= 1e-100

    def _obstacle_to_random_lots(self) -> Diagnostic | None:
        """Return the error that `lot_effect = random` would give, if any."""
        where, lots = self.at_key("lot_effect"), self.values_by_lot
        if self.is_weibull:
            message = "`lot_effect = random` needs normal or lognormal values"
            hint = "choose one of those distributions; or remove `lot_effect`, and keep only the worst lot with `where`"
            return error("conflicting-keys", where, message, hint)
        if not any(lots):
            message = f"`lot_effect = random` needs the lot of each value, and `{self.name}` has none"
            hint = 'give `data` as a table with a `lot` column, or name that column as in `columns = { lot = "Heat" }`'
            return error("data", where, message, hint)
        if "" in lots:
            first = next(point for point in self.data if not point.batch)
            message = f"`lot_effect = random` needs the lot of each value, and {len(lots['']):,} of them"
            message += " has none" if len(lots[""]) == 1 else " have none"
            return error("data", first.where, message, "give its lot; `fill = down` repeats the lot from the row above")
        if len(lots) < 2:
            message = f"all the values of `{self.name}` are from one lot, which cannot show how lots differ"
            hint = "measure at least three lots; or remove `lot_effect`, for a result about this lot alone"
            return error("data", where, message, hint)
        return None

    def can_have_load(self, load: MarginSpec) -> bool:
        """Return whether the two have the same distribution, or one of them is Weibull."""
        return "weibull" in (self.distribution, load.distribution) or super().can_have_load(load)

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield the errors of any such analysis, and an error if this measurement has no limit and is not a load."""
        yield from super().mistakes(model, invalid_names)
        if invalid_names:
            # A statement that could not be read may use this one as its load.
            return
        if not self.has_limits and not any(self.name in each.loads for each in model.analyses_of(MarginSpec)):
            message = f"`{self.name}` has no limits and is not used as a limit, so it would have no effect"
            yield error(
                "unused-evidence",
                self.span,
                message,
                "give it `lower` or `upper`, or use it as the limit of another measurement",
            )


def with_lot_effects(model: Model, names: Iterable[str]) -> list[str]:
    """Return those of the named measurements, and of their loads, whose lots are taken to differ at random."""
    specs = measurements_with_loads(model, names)
    return list(dict.fromkeys(spec.name for spec in specs if isinstance(spec, MeasurementSpec) and spec.lots))
