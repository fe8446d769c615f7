"""This module exports the uncertain failure probability of a design as an Open-PSA expression.

A *deviate* is an Open-PSA element that stands for a random value. A stated distribution is exported as a deviate
only if no evidence has updated it, and if the format can express it.
"""

from __future__ import annotations

import math
from collections.abc import Container
from decimal import Decimal
from xml.etree.ElementTree import Element, fromstring, tostring

from relspec.life_models.life_model import LifeModel
from relspec.model.model import Model
from relspec.model.types import NAMED_PRIORS, Design
from relspec.plan.plan import Plan
from relspec.plan.posterior import Posterior
from relspec.quantities import convert
from relspec.quantities.conditions import Condition
from relspec.quantities.distributions import (
    Z_95,
    BetaDistribution,
    Gamma,
    LogNormal,
    TruncatedDistribution,
    Uncertain,
    Uniform,
)

# The format cannot truncate a distribution, and SCRAM rejects one that extends far outside the valid range.
# A distribution is exported only if its truncation removes less than this probability.
_MAX_TRUNCATED_PROBABILITY = 1e-3


def names_without_evidence(plan: Plan) -> set[str]:
    """Return the names of the designs and the unknown values that no evidence or opinion updates."""
    joint, likelihood = plan.joint, plan.likelihood
    clusters = Posterior(joint, plan.settings.prior, likelihood).clusters
    has_no_evidence = (clusters.of_designs < 0) & ~likelihood.conjugate.any(axis=1) & ~joint.is_share
    designs = {name for name, is_wanted in zip(joint.circuit.inputs, has_no_evidence, strict=True) if is_wanted}
    values = {
        name
        for name, links in joint.links_of_value.items()
        if all(clusters.of_links[link] < 0 and link not in likelihood.life_counts for link in links)
    }
    return designs | values


def _expression(tag: str, *arguments: Element | float) -> Element:
    """Return an XML element with these arguments as its children. A number becomes a `<float>`."""
    element = Element(tag)
    element.extend(
        each if isinstance(each, Element) else Element("float", value=repr(float(each))) for each in arguments
    )
    return element


def _capped(probability: Element) -> Element:
    """Return the expression `min(probability, 1)`.

    SCRAM 0.16 misjudges the range of beta and gamma deviates, and would otherwise reject many of them as probabilities.
    """
    return _expression("min", probability, 1.0)


def _is_almost_untruncated(prior: TruncatedDistribution) -> bool:
    """Return whether a distribution is not truncated, or loses only a negligible part of its upper tail."""
    from scipy.special import gammaincc, ndtr

    distribution, low, high = prior
    if low <= distribution.support[0] and high >= distribution.support[1]:
        return True
    if low:
        return False
    if isinstance(distribution, LogNormal):
        upper_tail = ndtr((distribution.log_median - math.log(high)) / distribution.sigma)
    elif isinstance(distribution, Gamma):
        upper_tail = gammaincc(distribution.shape, high * distribution.shape / distribution.mean)
    else:
        return False
    return bool(upper_tail < _MAX_TRUNCATED_PROBABILITY)


class DeviateWriter:
    """This class writes the failure probabilities of designs as expressions that contain deviates.

    `without_evidence` is the result of `names_without_evidence`.
    """

    def __init__(self, model: Model, without_evidence: Container[str]) -> None:
        self._model, self._without_evidence = model, without_evidence
        self._parameters: dict[str, Element] = {}

    @property
    def parameters(self) -> list[Element]:
        """Return the definitions of the parameters that the expressions written so far refer to.

        Each unknown is one parameter, so that all units that depend on it share the same draw.
        """
        return list(self._parameters.values())

    def can_write(self, design: Design) -> bool:
        """Return whether a design is uncertain, and deviates can express all of its uncertainty."""
        has_prior = design.prior not in (None, *NAMED_PRIORS.values()) and design.name in self._without_evidence
        # Ageing has no effect if the model is exported at age 0.
        life_models = [
            each.life_model
            for each in design.life_models
            if each.life_model.time_at(Condition(self._model.settings.at)) or not each.life_model.ages
        ]
        values = [name for life_model in life_models for name in life_model.value_names]
        if design.cause_value:
            values.append(design.cause_value.name)
        has_uncertainty = has_prior or values
        has_stated_reliability = has_prior or design.known or design.distribution
        if not has_uncertainty or not has_stated_reliability or design.common_cause or design.measurements:
            return False
        for life_model in life_models:
            is_in_format = not life_model.is_a_life or life_model.name in ("exponential", "weibull")
            if not is_in_format or life_model.on_default_prior or life_model.fits_acceleration:
                return False
        return all(
            name in self._without_evidence and _is_almost_untruncated(self._model.unknown_values[name].prior)
            for name in values
        )

    def failure_probability(self, design: Design, role: str) -> Element:
        """Return the expression for a basic event of a design that `can_write` accepts. `role` is that of a `Unit`."""
        if design.cause_value is None:
            return self._total_probability(design)
        share, total = _capped(self._value_expression(design.cause_value)), self._total_probability(design)
        common = _expression("mul", share, total)
        if role == "common":
            return common
        # SCRAM rejects a divisor whose range contains 0.
        no_common = _expression("max", _expression("sub", 1.0, common), 1e-300)
        own = _capped(_expression("div", _expression("mul", _expression("sub", 1.0, share), total), no_common))
        # The elements that appear twice must be separate copies, because the writer renames each one.
        return fromstring(tostring(own))

    def _total_probability(self, design: Design) -> Element:
        """Return the expression for the probability that one unit of a design fails, from any cause."""
        causes: list[Element | float] = [design.known.complement] if design.known and design.known.complement else []
        if design.prior:
            # The prior describes the reliability, so its two shapes are swapped for the failure probability.
            deviate = _expression("beta-deviate", *design.prior[::-1])
            causes.append(_capped(self._parameter_reference(f"{design.name}.unreliability", deviate)))
        for life_model in (each.life_model for each in design.life_models):
            if not life_model.is_a_life:
                ((key, use),) = life_model.varied.items()
                is_capped = isinstance(use.prior.distribution, Gamma | BetaDistribution)
                probability = _capped(self._value_expression(use)) if is_capped else self._value_expression(use)
                causes.append(probability if key == "unreliability" else _expression("sub", 1.0, probability))
            elif time := life_model.time_at(Condition(self._model.settings.at)):
                causes.append(self._life_model_expression(life_model, time * self._factor_to_hours(1)))
        if len(causes) == 1 and isinstance(causes[0], Element):
            return causes[0]
        if not any(isinstance(cause, Element) for cause in causes):
            return Element("float", value=repr(design.known.complement if design.known else 0.0))
        # The causes are independent, and the unit works only if none of them occurs.
        complements = [_expression("sub", 1.0, cause) for cause in causes]
        return _expression("sub", 1.0, _expression("mul", *complements))

    def _factor_to_hours(self, power: int | None) -> float:
        """Return the factor that converts a quantity with this power of time from the model's unit to hours."""
        return convert(Decimal(1), self._model.settings.time_unit, power or 0, "hour")

    def _life_model_expression(self, life_model: LifeModel, hours: float) -> Element:
        """Return the expression for an exponential or Weibull failure probability at a time in hours."""

        def value(key: str) -> Element | float:
            if key in life_model.varied:
                return self._value_expression(life_model.varied[key])
            return life_model.given[key] * self._factor_to_hours(life_model.parameters[key].power)

        if life_model.name == "exponential":
            return _expression("exponential", value("rate"), hours)
        return _expression("Weibull", value("scale"), value("shape"), 0.0, hours)

    def _value_expression(self, use: Uncertain) -> Element:
        """Return the expression for one use of an unknown value: its parameter, scaled or inverted as needed."""
        to_hours = self._factor_to_hours(use.power)
        match use.prior.distribution:
            case LogNormal(log_median, sigma):
                mean, error_factor = math.exp(log_median + sigma**2 / 2), math.exp(Z_95 * sigma)
                deviate = _expression("lognormal-deviate", to_hours * mean, error_factor, 0.95)
            case Gamma(shape, mean):
                deviate = _expression("gamma-deviate", shape, to_hours * mean / shape)
            case BetaDistribution(a, b):
                deviate = _expression("beta-deviate", a, b)
            case Uniform(low, high):
                deviate = _expression("uniform-deviate", to_hours * low, to_hours * high)
        parameter = self._parameter_reference(use.name, deviate)
        if use.is_inverse:
            return _expression("div", use.scale, parameter)
        return parameter if use.scale == 1 else _expression("mul", use.scale, parameter)

    def _parameter_reference(self, name: str, deviate: Element) -> Element:
        """Return a reference to the parameter of this name, and define it as the deviate on first use."""
        name = name.replace(".", "-")
        if name not in self._parameters:
            self._parameters[name] = Element("define-parameter", name=name)
            self._parameters[name].append(deviate)
        return Element("parameter", name=name)
