"""This module declares the keys of the `forecast` analysis."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

from relspec.diagnostics import Diagnostic, Location, error
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analysis import Analysis
from relspec.model.keys import values as v
from relspec.model.keys.statements import AT
from relspec.model.keys.storage import STORED_AT
from relspec.model.keys.values import Key
from relspec.model.logs.fleets import FLEET, FLEET_LAYOUT, FLEET_TABLE_KEYS, Cohort
from relspec.model.model import Model
from relspec.quantities.conditions import Condition
from relspec.tables.requests import Layout


@analysis_kind
class ForecastSpec(Analysis):
    """A `forecast` analysis predicts the number of failures in further missions, or in a fleet within a period."""

    kind = "forecast"
    description = "the number of failures to expect in further missions, or among the units in service"
    layout: ClassVar[Layout] = FLEET_LAYOUT

    missions: int = keyed(Key(v.count(1, 1_000_000), "the number of missions; required unless there is a `fleet`"))
    at: float = keyed(AT)
    stored_at: float = keyed(STORED_AT)
    fleet: tuple[Cohort, ...] = keyed(
        Key(FLEET, "the units in service; each cohort may also have a storage temperature", ())
    )
    over: float = keyed(Key(v.timed(1, positive=True), "the period in which the failures of a `fleet` are counted"))
    demand_rate: float | None = keyed(
        Key(
            v.timed(-1, positive=True),
            "how often a dormant unit is used; without it, the units are known to work today",
        )
    )

    @property
    def variant(self) -> str:
        """Whether the forecast is for a `fleet` or for `missions`."""
        return "fleet" if self.fleet else "missions"

    @cached_property
    def units(self) -> int:
        """The number of units in the fleet."""
        return sum(cohort.units for cohort in self.fleet)

    @cached_property
    def cohorts_by_temperature(self) -> dict[float, list[Cohort]]:
        """The cohorts at each storage temperature."""
        cohorts: dict[float, list[Cohort]] = {}
        for cohort in self.fleet:
            cohorts.setdefault(cohort.stored_at, []).append(cohort)
        return cohorts

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about. For a fleet, those of its oldest units."""
        return max(self.conditions_asked()) if self.fleet else Condition(self.at, self.stored_at)

    def conditions_asked(self) -> dict[Condition, Location]:
        """Return the greatest age that a fleet reaches at each storage temperature, with the place of that cohort."""
        if not self.fleet:
            return super().conditions_asked()
        oldest = (max(cohorts, key=lambda each: each.age) for cohorts in self.cohorts_by_temperature.values())
        return {Condition(each.age + (self.over or 0.0), each.stored_at): each.where for each in oldest}

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for keys of both forms, for a missing key, and for a node whose units cannot be followed."""
        if not self.fleet:
            yield from self._mistakes_without_fleet()
            return
        for key in ("missions", "at"):
            if key in self.given:
                message = f"`{key}` does not apply to a `fleet`, whose cohorts give the ages and the numbers of units"
                yield error("conflicting-keys", self.given[key], message, f"remove either `{key}` or `fleet`")
        if "over" not in self.given:
            hint = "give the period in which failures are counted, as in `over = 1 year`"
            yield error("missing-key", self.span, "a `forecast` of a `fleet` needs `over`", hint)
        if self.demand_rate == 0:
            hint = "for units that are known to work today, remove it"
            yield error("value", self.given["demand_rate"], "`demand_rate` must be a rate above 0", hint)
        if self.demand_rate is None and invalid_names.isdisjoint(model.below(self.target)):
            yield from self._mistakes_of_working_units(model)

    def _mistakes_without_fleet(self) -> Iterator[Diagnostic]:
        if "missions" not in self.given:
            hint = "`missions` is a number of further missions, and `fleet` lists the units in service"
            yield error("missing-key", self.span, "`forecast` needs `missions` or `fleet`", hint)
            return
        for key in ("over", "demand_rate", *FLEET_TABLE_KEYS):
            if key in self.given:
                message = f"`{key}` applies only to a `fleet`, and not to `missions`"
                yield error("conflicting-keys", self.given[key], message, "remove it")

    def _mistakes_of_working_units(self, model: Model) -> Iterator[Diagnostic]:
        dormant = (
            "if the units are dormant and fail when they are used, give a rate such as `demand_rate = 0.01 / year`"
        )
        if self.target not in model.ageing:
            message = f"nothing in `{self.target}` ages, so a unit that works today could never fail"
            yield error("not-applicable", self.span, message, f"give each part that can age a `life`; or, {dormant}")
        elif model.has_negation(self.target):
            message = (
                f"`{self.target}` contains a `not`, so a failed unit could work again, and its reliability does not "
                "give the time to failure"
            )
            yield error("not-applicable", self.span, message, dormant)
