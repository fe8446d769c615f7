"""This module translates the probability expression of a basic event into the block of a `.rel` component.

A *block* is the text in braces, such as `{ unreliability = 0.01 }`. A *deviate* is an Open-PSA element that stands
for a random value, such as `<lognormal-deviate>`. With `--uncertainty`, a deviate becomes a distribution wherever a
model can express it. Otherwise it is replaced by its mean, with a warning.

In every method, `owner` is the name of the event or group that is being translated. Messages use it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from statistics import NormalDist
from typing import NamedTuple

from relspec.diagnostics import Findings, printable, warning
from relspec.openpsa.definitions import Definitions
from relspec.openpsa.elements import Element
from relspec.openpsa.expressions import Expressions
from relspec.quantities.distributions import Z_95
from relspec.syntax.builder import quoted

# The text that follows a number to give its unit.
_NO_UNIT, _PER_HOUR, _HOURS = "", " / hour", " hours"


class _CannotKeepUncertainty(Exception):
    """A model cannot express this uncertain expression. The message gives the reason, and is shown as a hint."""


class _ScaledDeviate(NamedTuple):
    """A scaled deviate is a constant times one deviate."""

    scale: float
    deviate: Element
    # The parameter that contains the deviate, if any. All uses of a parameter share one unknown value.
    parameter: Element | None


class ProbabilityTranslator:
    """This class writes the blocks of components, and collects in `lets` the `let` statements that they refer to.

    `unique_name` returns an unused name for a `let`. If it is None, every deviate is replaced by its mean.
    """

    def __init__(
        self,
        definitions: Definitions,
        expressions: Expressions,
        findings: Findings,
        unique_name: Callable[[str], str] | None,
    ) -> None:
        self._definitions, self._expressions, self._findings = definitions, expressions, findings
        self._unique_name = unique_name
        # The name of the `let` for each pair of a deviate and a unit.
        self._let_names: dict[tuple[Element, str], str] = {}
        self.lets: list[str] = []

    def block(self, expression: Element, owner: str) -> str:
        """Return the block of a component whose failure probability is this expression."""
        return self.blocks_of_shares(expression, owner, [1.0])[0]

    def blocks_of_shares(self, expression: Element, owner: str, shares: list[float]) -> list[str]:
        """Return one block for each share, with a failure probability of that share times the expression."""
        mean = self._expressions.probability(expression, owner)
        deviates = self._expressions.take_deviates()
        if deviates and self._unique_name:
            let_count, let_names = len(self.lets), dict(self._let_names)
            try:
                if shares == [1.0]:
                    return [f"{{ {self._block_keys(expression, owner)} }}"]
                total = self._scaled_deviate(expression, owner)
                if total.parameter is None:
                    # The shares must use one unknown value, so make up a parameter that will become a `let`.
                    total = total._replace(parameter=Element("", {"name": f"{owner}_whole"}, expression.place))
                texts = (
                    self._scaled_text(total._replace(scale=total.scale * share), _NO_UNIT, owner) if share else "0"
                    for share in shares
                )
                return [f"{{ unreliability = {text} }}" for text in texts]
            except _CannotKeepUncertainty as reason:
                # Discard any `let` that the failed attempt added.
                del self.lets[let_count:]
                self._let_names = let_names
                self._warn_dropped(deviates, str(reason), owner)
            finally:
                self._expressions.take_deviates()
        else:
            self._warn_dropped(deviates, "", owner)
        probabilities = [mean * share for share in shares]
        return [f"{{ unreliability = {each if each >= 1e-300 else 0:.15g} }}" for each in probabilities]

    def uncertain_share(self, factor: Element, owner: str) -> str | None:
        """Return the distribution of a beta factor as a model writes it, or None if it must be a number.

        Call this straight after the factor has been evaluated. If the result is None, `drop_deviates` must follow.
        """
        if not self._unique_name:
            return None
        text = None
        if self._constant(factor, owner) is None:
            with suppress(_CannotKeepUncertainty):
                text = self._scaled_text(self._scaled_deviate(self._without_cap(factor, owner), owner), _NO_UNIT, owner)
        self._expressions.take_deviates()
        if text is None:
            # Evaluating the factor again leaves its deviates for the warning.
            self._expressions.value(factor, owner)
        return text

    def drop_deviates(self, reason: str) -> None:
        """Warn that the deviates evaluated since the last block have been replaced by their means."""
        self._warn_dropped(self._expressions.take_deviates(), reason, "")

    def _warn_dropped(self, deviates: dict[Element, str], reason: str, used_in: str) -> None:
        """Add a warning for each deviate. `deviates` gives the name of the definition that contains each one."""
        for deviate, owner in deviates.items():
            where = f" in `{used_in}`" if self._unique_name and used_in and used_in != owner else ""
            message = (
                f"the uncertainty of `{owner}` is not imported{where}: its `<{deviate.tag}>` is replaced by its mean"
            )
            hint = reason if self._unique_name else "`--uncertainty` keeps the distribution, if relspec can express it"
            self._findings.append(warning("uncertainty-dropped", deviate.place, message, hint))

    def _constant(self, element: Element, owner: str) -> float | None:
        """Return the value of an expression, or None if it depends on a deviate."""
        self._expressions.take_deviates()
        value = self._expressions.value(element, owner)
        return None if self._expressions.take_deviates() else value

    def _required_constant(self, element: Element, owner: str, description: str) -> float:
        """Return the value of an expression, and raise `_CannotKeepUncertainty` if it depends on a deviate."""
        if (value := self._constant(element, owner)) is None:
            raise _CannotKeepUncertainty(f"{description} must be a number here")
        return value

    def _unwrap(self, element: Element, owner: str) -> tuple[Element, Element | None]:
        """Follow parameters and conditionals, and return the expression reached and the last parameter passed."""
        parameter = None
        while element.tag in ("parameter", "ite", "switch"):
            if element.tag == "parameter":
                parameter = self._definitions.resolve(element)
                element = parameter.body[0]
            else:
                self._expressions.take_deviates()
                element = self._expressions.selected_branch(element, owner)
                if self._expressions.take_deviates():
                    raise _CannotKeepUncertainty("a condition must not be uncertain here")
        return element, parameter

    def _without_cap(self, probability: Element, owner: str) -> Element:
        """Return x for `min(x, 1)`, since a model limits probabilities to 1 itself. Other forms are unchanged."""
        arguments = probability.body
        is_capped = probability.tag == "min" and len(arguments) == 2 and self._constant(arguments[1], owner) == 1
        return arguments[0] if is_capped else probability

    def _block_keys(self, expression: Element, owner: str) -> str:
        """Return the text inside the braces of a block, for a failure probability that depends on a deviate."""
        expression = self._without_cap(expression, owner)
        function, parameter = self._unwrap(expression, owner)
        tag, arguments = function.tag, function.body

        def text_of(argument: Element, unit: str) -> str:
            if (number := self._constant(argument, owner)) is not None:
                return f"{number:.15g}{unit}"
            return self._scaled_text(self._scaled_deviate(argument, owner, parameter), unit, owner)

        def running_keys(life_model: str, hours: float) -> str:
            return f"running = {life_model}, duration = {hours:.15g} hours" if hours > 0 else ""

        if tag == "sub" and len(arguments) == 2 and self._constant(arguments[0], owner) == 1:
            return f"reliability = {text_of(self._without_cap(arguments[1], owner), _NO_UNIT)}"
        if tag not in ("exponential", "Weibull", "GLM", "periodic-test"):
            return f"unreliability = {self._scaled_text(self._scaled_deviate(expression, owner), _NO_UNIT, owner)}"
        time = self._required_constant(arguments[-1], owner, "a time")
        if tag == "Weibull":
            scale, shape, shift, _ = arguments
            life_model = f"weibull(scale = {text_of(scale, _HOURS)}, shape = {text_of(shape, _NO_UNIT)})"
            time -= self._required_constant(shift, owner, "a shift")
            return running_keys(life_model, time) or "unreliability = 0"
        # The repair rate is the third argument of `GLM`. `periodic-test` has one if it has five arguments.
        if (tag == "GLM" and self._constant(arguments[2], owner) != 0) or len(arguments) == 5:
            raise _CannotKeepUncertainty(
                "relspec does not model repair, so an expression with a repair rate can be imported only as its value"
            )
        on_demand_key, rate = "", arguments[0]
        if tag == "GLM":
            on_demand_key, rate = f"unreliability = {text_of(arguments[0], _NO_UNIT)}", arguments[1]
        elif tag == "periodic-test":
            # Each test renews the unit, so only the time since the last test counts.
            interval, first_test = (
                self._required_constant(each, owner, "the time of a test") for each in arguments[1:3]
            )
            if time > first_test:
                time = math.fmod(time - first_test, interval) or interval
        keys = running_keys(f"exponential(rate = {text_of(rate, _PER_HOUR)})", time)
        return ", ".join(filter(None, (on_demand_key, keys))) or "unreliability = 0"

    def _scaled_deviate(self, element: Element, owner: str, outer_parameter: Element | None = None) -> _ScaledDeviate:
        """Reduce an expression to a constant times one deviate, or raise `_CannotKeepUncertainty`."""
        element, parameter = self._unwrap(element, owner)
        parameter = parameter or outer_parameter
        if element.is_deviate:
            return _ScaledDeviate(1.0, element, parameter)
        constants = [self._constant(argument, owner) for argument in element.body]
        is_scaling = element.tag == "mul" or (element.tag == "div" and constants[0] is None)
        if not is_scaling or constants.count(None) != 1:
            raise _CannotKeepUncertainty(
                f"relspec can scale one distribution, but cannot express this `<{element.tag}>`"
            )
        inner = self._scaled_deviate(element.body[constants.index(None)], owner, parameter)
        factor = math.prod(each for each in constants if each is not None)
        if not 1e-50 < factor < 1e50:
            raise _CannotKeepUncertainty("a distribution can only be scaled by a number above 0")
        return inner._replace(scale=inner.scale * factor if element.tag == "mul" else inner.scale / factor)

    def _scaled_text(self, scaled: _ScaledDeviate, unit: str, owner: str) -> str:
        """Return the text of a scaled deviate. The first use of a deviate that is in a parameter adds a `let`."""
        scale, deviate, parameter = scaled
        text = self._distribution_text(deviate, unit, owner)
        is_distribution = "(" in text
        if parameter and is_distribution and self._unique_name:
            if (deviate, unit) not in self._let_names:
                parameter_name = parameter.required_attribute("name")
                if any((deviate, other) in self._let_names for other in (_NO_UNIT, _PER_HOUR, _HOURS)):
                    message = f"`{parameter_name}` is used with two units, so it becomes two separate unknowns"
                    self._findings.append(warning("uncertainty-dropped", deviate.place, message))
                name = self._let_names[deviate, unit] = self._unique_name(parameter_name)
                title = f" {quoted(printable(parameter.label))}" if parameter.label else ""
                self.lets.append(f"let {name}{title} = {text}")
            text = self._let_names[deviate, unit]
        return text if scale == 1 else f"{scale:.15g} * {text}"

    def _distribution_text(self, deviate: Element, unit: str, owner: str) -> str:
        """Return the distribution of a deviate as a model writes it, or just its mean if it has almost no spread."""
        family = deviate.tag.removesuffix("-deviate")
        mean = f"{self._expressions.value(deviate, owner):.15g}{unit}"
        if family in ("normal", "histogram"):
            raise _CannotKeepUncertainty(
                f"relspec has no {family} distribution; use `between`, `uniform`, `gamma` or `beta` instead"
            )
        first, second, *level = (
            self._required_constant(each, owner, "the parameter of a distribution") for each in deviate.body
        )
        if family == "lognormal":
            # The arguments are the mean, the error factor and its confidence level, or else μ and σ.
            sigma = math.log(second) / NormalDist().inv_cdf(level[0]) if level else second
            log_error_factor = Z_95 * sigma
            if log_error_factor <= 1e-5:
                return mean
            if log_error_factor < math.log(1e6):
                return f"lognormal(mean = {mean}, error_factor = {math.exp(log_error_factor):.12g})"
        elif family == "uniform" and first >= 0:
            return f"uniform({first:.15g}{unit}, {second:.15g}{unit})" if second > 1.00001 * first else mean
        elif family == "gamma" and 0.01 <= first <= 1e9:
            return f"gamma({first:.15g}, {mean})"
        elif family == "beta" and not unit and 0.01 <= min(first, second) <= max(first, second) <= 1e9:
            return f"beta({first:.15g}, {second:.15g})"
        or_unit = ", or a unit" if family == "beta" else ""
        raise _CannotKeepUncertainty(f"relspec's `{family}` cannot have these parameters{or_unit}")
