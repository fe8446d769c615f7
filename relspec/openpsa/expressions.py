"""This module evaluates the numerical expressions of the Open-PSA format.

A *deviate* is an element that stands for a random value. It is evaluated as its mean, and is recorded so that the
caller can keep or report the uncertainty. The *owner* of an expression is the name of the event, group or parameter
whose definition contains it. SCRAM is an open-source fault tree tool that reads this format.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise

from relspec.diagnostics import Findings, warning
from relspec.openpsa.definitions import Definitions
from relspec.openpsa.elements import Element


def _repairable(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    """Return the unavailability for `<GLM>`: a unit that can fail on demand, with constant failure and repair rates."""
    total = rate + repair_rate
    return on_demand * math.exp(-total * time) - rate / total * math.expm1(-total * time) if total else on_demand


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    """Return the failure probability by this time, for a three-parameter Weibull distribution."""
    return -math.expm1(-math.pow(max(time - shift, 0) / scale, shape))


def _periodic_test(rate: float, *other_arguments: float) -> float:
    """Return the unavailability of a unit whose failures are found by periodic tests that take no time.

    The arguments are the failure rate, an optional repair rate, the test interval, the time of the first test, and
    the time of interest. Without a repair rate, a failed unit is repaired as soon as it is found.
    """
    *repair_rates, interval, first_test, time = other_arguments
    if time <= first_test:
        return -math.expm1(-rate * time)
    since_last_test = math.fmod(time - first_test, interval) or interval
    if not repair_rates:
        return -math.expm1(-rate * since_last_test)
    repair_rate = repair_rates[0]

    def excess_unavailability(span: float) -> float:
        """Return how much more likely a unit is to be down after this span if it was found failed at the test."""
        gap = abs(rate - repair_rate) * span
        averaging = -math.expm1(-gap) / gap if gap else 1
        repaired_and_working = repair_rate * span * math.exp(-min(rate, repair_rate) * span) * averaging
        return math.exp(-rate * span) - repaired_and_working

    # From one test to the next, the unavailability q becomes new_failure + carried × q. Sum that geometric series.
    intervals = round((time - first_test - since_last_test) / interval)
    carried, new_failure = excess_unavailability(interval), -math.expm1(-rate * interval)
    series = (1 - carried**intervals) / (1 - carried) if carried != 1 else intervals
    at_last_test = new_failure * series - math.expm1(-rate * first_test) * carried**intervals
    return at_last_test * excess_unavailability(since_last_test) - math.expm1(-rate * since_last_test)


def _is_valid_lognormal(first: float, second: float, level: float | None = None) -> bool:
    """Return whether the arguments are a valid mean, error factor and level or, without a level, a valid μ and σ."""
    return second >= 0 if level is None else first > 0 and second >= 1 and 0.5 < level < 1


def _folded(operation: Callable[[float, float], float]) -> Callable[..., float]:
    """Extend a binary operation to any number of arguments, from left to right."""
    return lambda *values: reduce(operation, values)


_UNARY = "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor".split()  # noqa: SIM905
_COMPARISONS = {
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
}
# For each tag: the allowed numbers of arguments (empty means one or more), and the function that gives its value.
# The value of a deviate is its mean.
_OPERATIONS: dict[str, tuple[tuple[int, ...], Callable[..., float]]] = {
    **{name: ((1,), getattr(math, name)) for name in _UNARY},
    **{name: ((2,), compare) for name, compare in _COMPARISONS.items()},
    **{name: ((), _folded(getattr(operator, name))) for name in ("add", "sub", "mul")},
    "div": ((), _folded(operator.truediv)),
    "min": ((), _folded(min)),
    "max": ((), _folded(max)),
    "mean": ((), lambda *values: sum(values) / len(values)),
    "and": ((), lambda *values: all(values)),
    "or": ((), lambda *values: any(values)),
    "not": ((1,), operator.not_),
    "neg": ((1,), operator.neg),
    "abs": ((1,), abs),
    "pi": ((0,), lambda: math.pi),
    "mod": ((2,), math.fmod),
    "pow": ((2,), math.pow),
    "exponential": ((2,), lambda rate, time: -math.expm1(-rate * time)),
    "GLM": ((4,), _repairable),
    "Weibull": ((4,), _weibull),
    "periodic-test": ((4, 5), _periodic_test),
    "uniform-deviate": ((2,), lambda low, high: (low + high) / 2),
    "normal-deviate": ((2,), lambda mean, _: mean),
    # The arguments are the mean, the error factor and its confidence level. SCRAM also accepts just μ and σ.
    "lognormal-deviate": (
        (2, 3),
        lambda first, second, level=None: math.exp(first + second**2 / 2) if level is None else first,
    ),
    "gamma-deviate": ((2,), operator.mul),
    "beta-deviate": ((2,), lambda a, b: a / (a + b)),
}
_NEVER_NEGATIVE = ("exponential", "GLM", "Weibull", "periodic-test", "gamma-deviate", "beta-deviate")
# For each tag: a test that its arguments must pass, and the words that describe that test in the error message.
_ARGUMENT_RULES: dict[str, tuple[Callable[..., bool], str]] = {
    "uniform-deviate": (operator.le, "its lower bound first"),
    "normal-deviate": (lambda _, sd: sd >= 0, "a standard deviation of 0 or more"),
    "lognormal-deviate": (
        _is_valid_lognormal,
        "a mean above 0, an error factor of 1 or more and a level between 0.5 and 1, such as 0.95; or μ, and a σ "
        "of 0 or more",
    ),
    "gamma-deviate": (lambda *values: min(values) > 0, "a shape and a scale above 0"),
    "beta-deviate": (lambda *values: min(values) > 0, "two shapes above 0"),
}
_UNCONVERTED_UNITS = ("years", "years-1", "fit")


class Expressions:
    """This class evaluates expressions at one mission time, in hours.

    `histogram_reading` is "values" or "weights", and says what the second number of a histogram's bin means. If it is
    None, a histogram is accepted only if both readings give the same mean.
    """

    def __init__(
        self, definitions: Definitions, mission_time: float, findings: Findings, histogram_reading: str | None = None
    ) -> None:
        self._histogram_reading = histogram_reading
        self.used_mission_time = False
        self._definitions = definitions
        self._mission_time = mission_time
        self._findings = findings
        # None marks a parameter that is being evaluated, so that a cycle can be detected.
        self._parameter_values: dict[Element, float | None] = {}
        # The deviates that each parameter depends on.
        self._deviates_of: dict[Element, dict[Element, str]] = {}
        # The deviates evaluated since the last call of `take_deviates`.
        self._deviates: dict[Element, str] = {}

    def take_deviates(self) -> dict[Element, str]:
        """Return the deviates evaluated since the last call, each with its owner, and then forget them."""
        taken, self._deviates = self._deviates, {}
        return taken

    def probability(self, element: Element, owner: str) -> float:
        """Return the value of an expression, and raise an error unless it is between 0 and 1."""
        try:
            value = self.value(element, owner)
        except RecursionError:
            raise element.import_error(f"the parameters of `{owner}` refer to one another too deeply") from None
        if not 0 <= value <= 1:
            raise element.import_error(f"`{owner}` evaluates to {value:g}, which is not a probability")
        return value

    def value(self, element: Element, owner: str) -> float:
        """Return the value of an expression, and raise an error unless it is finite."""
        if element.is_deviate:
            self._deviates[element] = owner
        self._check_unit(element, owner)
        try:
            value = float(self._evaluate(element, owner))
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise element.import_error(
                f"this `<{element.tag}>` of `{owner}` has no finite value", "a number is written like `1.5e-3`"
            )
        return value

    def _check_unit(self, element: Element, owner: str) -> None:
        """Warn if the element states a unit that is not based on hours, because units are not converted."""
        if element.attributes.get("unit") in _UNCONVERTED_UNITS:
            message = (
                f"the unit `{element.attributes['unit']}` of `{owner}` is not converted, "
                "and the mission time is in hours"
            )
            self._findings.append(
                warning("not-imported", element.place, message, "check that the expression allows for that")
            )

    def _evaluate(self, element: Element, owner: str) -> float:
        """Return the value of an expression according to its tag, without checking that it is finite."""
        tag = element.tag
        if tag in ("float", "int"):
            return float(element.required_attribute("value"))
        if tag in ("bool", "constant"):
            return element.boolean_value()
        if tag == "system-mission-time":
            self.used_mission_time = True
            return self._mission_time
        if tag == "parameter":
            return self._parameter_value(self._definitions.resolve(element))
        if tag in ("ite", "switch"):
            return self.value(self.selected_branch(element, owner), owner)
        if tag == "histogram":
            return self._histogram_mean(element, owner)
        if tag not in _OPERATIONS or (tag == "periodic-test" and len(element.body) == 11):
            form = " with 11 arguments" if tag in _OPERATIONS else ""
            raise element.import_error(
                f"`<{tag}>`{form} in `{owner}` cannot be imported", "put its value in a `<float>`"
            )
        counts, operation = _OPERATIONS[tag]
        values = [self.value(argument, owner) for argument in element.arguments(*counts)]
        if tag in _NEVER_NEGATIVE and min(values) < 0:
            raise element.import_error(f"an argument of this `<{tag}>` of `{owner}` is negative")
        if tag in _ARGUMENT_RULES:
            is_valid, requirement = _ARGUMENT_RULES[tag]
            if not is_valid(*values):
                raise element.import_error(f"this `<{tag}>` of `{owner}` needs {requirement}")
        return operation(*values)

    def selected_branch(self, element: Element, owner: str) -> Element:
        """Return the branch that an `<ite>` (if-then-else) or a `<switch>` selects."""
        *cases, default = element.arguments(3) if element.tag == "ite" else element.arguments()
        pairs = [cases] if element.tag == "ite" else (case.arguments(2) for case in cases)
        return next((then for condition, then in pairs if self.value(condition, owner)), default)

    def _parameter_value(self, definition: Element) -> float:
        """Return the value of a parameter, which is computed only once, and record its deviates at every use."""
        name = definition.required_attribute("name")
        if definition not in self._parameter_values:
            self._parameter_values[definition] = None
            self._check_unit(definition, name)
            outer_deviates = self.take_deviates()
            try:
                self._parameter_values[definition] = self.value(definition.arguments(1)[0], name)
            finally:
                self._deviates_of[definition], self._deviates = self._deviates, outer_deviates
                if self._parameter_values[definition] is None:
                    del self._parameter_values[definition]
        if (value := self._parameter_values[definition]) is None:
            raise definition.import_error(f"the parameter `{name}` depends on itself")
        self._deviates |= self._deviates_of[definition]
        return value

    def _histogram_mean(self, element: Element, owner: str) -> float:
        """Return the mean of a histogram.

        The specification reads the second number of a bin as its value, but SCRAM reads it as its weight.
        """
        start, *bin_elements = element.arguments()
        rows = [[self.value(part, owner) for part in each.arguments(2)] for each in bin_elements]
        edges = [self.value(start, owner), *(upper_edge for upper_edge, _ in rows)]
        amounts = [amount for _, amount in rows]
        if not rows or any(low >= high for low, high in pairwise(edges)):
            raise element.import_error(f"the `<histogram>` of `{owner}` needs bins with increasing edges")
        bins = [(low, high, amount) for (low, high), amount in zip(pairwise(edges), amounts, strict=True)]
        as_values = sum((high - low) * value for low, high, value in bins) / (edges[-1] - edges[0])
        as_weights = sum((high + low) / 2 * weight for low, high, weight in bins) / (sum(amounts) or math.nan)
        if self._histogram_reading is None and not math.isclose(as_values, as_weights):
            message = (
                f"the `<histogram>` of `{owner}` has the mean {as_values:g} by the specification, but "
                f"{as_weights:g} in SCRAM"
            )
            hint = (
                "state what the second number of a bin means: `--histogram values` gives the first mean, and "
                "`--histogram weights` the second"
            )
            raise element.import_error(message, hint)
        if self._histogram_reading == "weights" and min(amounts) < 0:
            raise element.import_error(f"a weight in the `<histogram>` of `{owner}` is negative")
        return as_weights if self._histogram_reading == "weights" else as_values
