"""This module declares and checks the `sensitivity` analysis, which estimates the stimulus at which units respond.

A *shot* applies one stimulus *level* to one unit. The unit responds if its *threshold* is below that level. The
outcomes *overlap* if some response is at a lower level than some non-response.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, error, refusal
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analyses.with_limits import LIMIT, VALUE, Load, MarginSpec
from relspec.model.evidence.common_form import Evidence, Labels, Observed
from relspec.model.keys import values as v
from relspec.model.keys.statements import CONFIDENCE
from relspec.model.keys.values import Key
from relspec.model.logs.data_points import DATA
from relspec.model.logs.points import Point
from relspec.model.model import Model
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW
from relspec.syntax import tree
from relspec.tables.requests import Layout

_POSITIVE = v.number("a number above 0", lambda x: 1e-100 < x < 1e100)
_START_FORM = "a block such as `{ low = 0.6, high = 1.4, sigma = 0.1 }`"
START_KEYS = {
    "low": Key(VALUE, "the lowest likely value of the median threshold", required=True),
    "high": Key(VALUE, "the highest likely value of the median threshold", required=True),
    "sigma": Key(_POSITIVE, "a guess of the standard deviation of the threshold", required=True),
}
# Levels that differ by less than this share of their size are too close for the computation to tell apart.
_LEAST_RELATIVE_RANGE = 1e-9


class Start(NamedTuple):
    """The first guesses for Neyer's design. For lognormal thresholds, `sigma` is that of ln(level)."""

    low: float
    high: float
    sigma: float

    def __str__(self) -> str:
        return f"{{ low = {self.low:.12g}, high = {self.high:.12g}, sigma = {self.sigma:.12g} }}"


def _read_start(value: tree.Value, context: v.Context) -> Start:
    if not isinstance(value, tree.Block):
        raise v.wrong(value, context, _START_FORM)
    as_call = tree.Call(tree.Name("start", value.span), value.entries, value.span)
    start = Start(**v.read_call(as_call, START_KEYS, context))
    if start.low >= start.high:
        raise refusal("value", value.span, "`low` must be below `high`")
    return start


@analysis_kind
class SensitivitySpec(MarginSpec):
    """A `sensitivity` test gives the all-fire and no-fire levels of a part, and the level at which to test next."""

    kind = "sensitivity"
    description = "go/no-go shots at different stimulus levels, as in a Bruceton, Langlie or Neyer test"
    layout = Layout(("level", "result", "trials", "responses", "count", "item", "lot", "date", "serial"))
    limit_keys = ("withstand", "applied")

    data: tuple[Point, ...] = keyed(
        Key(
            DATA._replace(
                description="a list of `(level, responses)` or `(level, responses, trials)`, or a table's path"
            ),
            "the shots, in the order of testing",
            (),
        )
    )
    applied: Load | float | None = keyed(Key(LIMIT, "the stimulus in service, to which a unit must respond"))
    withstand: Load | float | None = keyed(Key(LIMIT, "a stray stimulus, to which a unit must not respond"))
    distribution: str = keyed(Key(v.choice("normal", "lognormal"), "the distribution of the threshold", "normal"))
    reliability: Probability = keyed(
        Key(
            v.STRICT_PROBABILITY,
            "the share of units that respond at the all-fire level, and that do not at the no-fire level",
            Probability(0.999, 0.001),
        )
    )
    confidence: Probability = keyed(CONFIDENCE)
    start: Start | None = keyed(
        Key(v.Type(_START_FORM, _read_start), "first guesses, from which the levels are chosen")
    )
    resolution: float | None = keyed(Key(_POSITIVE, "the step to which the next level is rounded"))

    @cached_property
    def unit_count(self) -> int:
        """The number of shots."""
        return sum(point.units for point in self.data)

    @property
    def is_estimated(self) -> bool:
        """True, because the distribution of the threshold cannot be stated."""
        return True

    @property
    def responses(self) -> int:
        """The number of units that responded."""
        return sum(point.responses for point in self.data)

    @cached_property
    def scaled_rows(self) -> list[tuple[float, int, int]]:
        """The level (or its logarithm), the responses and the trials of each row."""
        return [(self.scaled(point.value), point.responses, point.units) for point in self.data]

    @cached_property
    def levels(self) -> list[float]:
        """The distinct levels, in increasing order."""
        return sorted({point.value for point in self.data})

    @property
    def lowest_response(self) -> float | None:
        """The lowest level at which a unit responded, if any did."""
        return min((point.value for point in self.data if point.responses), default=None)

    @property
    def highest_non_response(self) -> float | None:
        """The highest level at which a unit did not respond, if there is one."""
        return max((point.value for point in self.data if point.responses < point.units), default=None)

    @cached_property
    def has_overlap(self) -> bool:
        """Whether some response is at a lower level than some non-response."""
        lowest, highest = self.lowest_response, self.highest_non_response
        return lowest is not None and highest is not None and lowest < highest

    @cached_property
    def has_fit(self) -> bool:
        """Whether a maximum-likelihood fit exists.

        It does if the outcomes overlap and the responses are at a higher mean level than the rest (Silvapulle, 1981).
        """
        if not self.has_overlap:
            return False
        share = Fraction(self.responses, self.unit_count)
        terms = [level * float(responses - share * trials) for level, responses, trials in self.scaled_rows]
        return sum(terms) > 1e-12 * sum(map(abs, terms))

    @property
    def has_posterior(self) -> bool:
        """Whether there are two or more levels. The prior is scaled to their range, so one level is not enough."""
        return len(self.levels) > 1

    def as_evidence(self, point: Point) -> Evidence:
        """Return a row of shots in the common form. Its failures are the units that would certainly fail in service."""
        failures = 0
        if isinstance(self.applied, float) and point.value >= self.applied:
            failures = point.units - point.responses
        elif isinstance(self.withstand, float) and point.value <= self.withstand:
            failures = point.responses
        labels = Labels(lot=point.batch, date=point.date, analysis=self.name)
        shots = Evidence(Observed.RESPONSE, self.target, point.where, NEW, point.units, failures, labels)
        return shots._replace(level=point.value, responses=point.responses)

    def target_mistakes(self, model: Model) -> Iterator[Diagnostic]:
        """Yield an error if the test is evidence about a node that is not a component."""
        if self.has_limits and not model.nodes[self.target].design:
            message = f"`{self.target}` is not a component, so a sensitivity test cannot give its reliability"
            hint = "declare a component for that failure mode, or remove `applied` and `withstand`"
            yield error("wrong-kind", self.span, message, hint)

    def data_mistakes(self) -> Iterator[Diagnostic]:
        """Yield the first reason, if any, why the shots can be neither analysed nor continued."""
        places = [(point.value, point.where) for point in self.data]
        places += [(limit, self.at_key(key)) for key, limit in self.limits.items() if isinstance(limit, float)]
        if self.start:
            places.append((self.start.low, self.at_key("start")))
        not_positive = next((where for level, where in places if level <= 0), None)
        if not self.data and not self.start:
            message = f"`{self.name}` has no shots, and no first guesses from which to choose a level"
            hint = "give `data`; or, before the first shot, add `start = { low = …, high = …, sigma = … }`"
            yield error("missing-key", self.at_key("data"), message, hint)
        elif self.reliability.value < 0.5:
            message = "with a `reliability` below 50%, the all-fire level would be below the no-fire level"
            yield error("value", self.at_key("reliability"), message, "give a value such as 0.999")
        elif self.is_logarithmic and not_positive:
            message = "this level has no logarithm, because it is not above 0"
            yield error("data", not_positive, message, "use `distribution = normal`, or remove the level")
        elif (
            self.has_posterior
            and self.levels[-1] - self.levels[0] < _LEAST_RELATIVE_RANGE * abs(self.levels[0]) + 1e-99
        ):
            message = f"the levels of `{self.name}` differ only by rounding error"
            yield error("data", self.at_key("data"), message, "round them to the levels that were set")
