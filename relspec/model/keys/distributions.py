"""This module reads the distributions that a model may give in place of a value that is not known exactly.

An example is `rate = lognormal(1e-4 / year, error_factor = 3)`. The distribution is the prior of the value, and is
truncated to the range that its key allows. A *family* is a kind of distribution, such as `lognormal` or `gamma`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from relspec.diagnostics import listing, refusal, suggestion
from relspec.model.keys import values as v
from relspec.model.keys.values import Context, Key, Keys, Type
from relspec.quantities import time_unit_named
from relspec.quantities.distributions import (
    Z_95,
    BetaDistribution,
    Distribution,
    Gamma,
    LogNormal,
    TruncatedDistribution,
    Uncertain,
    Uniform,
)
from relspec.syntax import tree

# The exponent of time in a unit: 1 for a time, −1 for a rate and 0 for a pure number. It is None for an energy.
Power = int | None
_KINDS_OF_UNIT = {0: "a plain number", 1: "a time", -1: "a rate", -2: "a rate per time", None: "an energy"}
# The least error factor, and the least ratio of `high` to `low`. A narrower distribution is in effect a single value,
# and rounding errors would dominate its numerical integration.
_LEAST_FACTOR = 1.000001
_ERROR_FACTOR = v.number("a number above 1, up to 1e6", lambda x: _LEAST_FACTOR <= x <= 1e6, percent=False)
_SHAPE = v.number("a number from 0.01 to 1e9", lambda x: 0.01 <= x <= 1e9, percent=False)


def _read_energy(value: tree.Value, context: Context) -> float:
    """Read an activation energy, and return it in electronvolts."""
    if not isinstance(value, tree.Quantity) or value.unit != "eV" or not 0 < value.amount <= 10:
        raise v.wrong(value, context, "an energy above 0 and up to 10 eV", "for example, `0.7 eV`; 1 eV is 96.5 kJ/mol")
    return float(value.amount)


ENERGY = Type("an energy", _read_energy)


def _quantity_type(power: Power, positive: bool = True) -> Type:
    """Return the type of an argument that has the same unit as the uncertain value, such as its median."""
    if power is None:
        return ENERGY
    lower_limit = "above 0" if positive else "of 0 or more"
    number = v.number(f"a number {lower_limit}", lambda x: 1e-100 <= x <= 1e100 or (x == 0 and not positive))
    return v.timed(power, positive) if power else number


def _lognormal(median: float | None, error_factor: float, mean: float | None) -> Distribution:
    """Return the lognormal distribution with the given error factor and either the given median or the given mean.

    The error factor is the ratio of the 95th percentile to the median, which is exp(1.645 σ).
    """
    if (median is None) == (mean is None):
        raise ValueError("`lognormal` takes either `median` or `mean`, but not both")
    sigma = math.log(error_factor) / Z_95
    log_median = math.log(median) if median else math.log(mean or 1) - sigma**2 / 2
    return LogNormal(log_median, sigma)


def _checked_range(low: float, high: float) -> tuple[float, float]:
    """Return the two ends of a range unchanged, or raise `ValueError` if it is reversed or too narrow."""
    if high <= low * _LEAST_FACTOR:
        raise ValueError("`high` must be above `low`")
    return low, high


def _between(low: float, high: float) -> Distribution:
    """Return the lognormal distribution whose 5th and 95th percentiles are `low` and `high`."""
    log_low, log_high = map(math.log, _checked_range(low, high))
    return LogNormal((log_low + log_high) / 2, (log_high - log_low) / 2 / Z_95)


class Family(NamedTuple):
    """A family of distributions has the keys with which it is written, and a function that builds one."""

    description: str
    # Returns the keys of the call, whose types depend on the unit of the uncertain value.
    keys: Callable[[Power], Keys]
    # Builds the distribution from the values of those keys. It raises `ValueError` if they contradict each other.
    make: Callable[..., Distribution]


FAMILIES = {
    "lognormal": Family(
        "a handbook value with its error factor",
        lambda power: {
            "median": Key(_quantity_type(power), "the median of the value"),
            "error_factor": Key(_ERROR_FACTOR, "the ratio of the 95th percentile to the median", required=True),
            "mean": Key(_quantity_type(power), "the mean, instead of `median`"),
        },
        _lognormal,
    ),
    "between": Family(
        "the lognormal distribution with these 5th and 95th percentiles",
        lambda power: {
            "low": Key(_quantity_type(power), "the 5th percentile", required=True),
            "high": Key(_quantity_type(power), "the 95th percentile", required=True),
        },
        _between,
    ),
    "gamma": Family(
        "the usual prior for a failure rate",
        lambda power: {
            "shape": Key(_SHAPE, "the shape, which acts like a number of failures", required=True),
            "mean": Key(_quantity_type(power), "the mean", required=True),
        },
        Gamma,
    ),
    "beta": Family(
        "a number from 0 to 1, with the mean a / (a + b)",
        lambda _: {
            "a": Key(_SHAPE, "a greater value moves the distribution towards 1", required=True),
            "b": Key(_SHAPE, "a greater value moves the distribution towards 0", required=True),
        },
        BetaDistribution,
    ),
    "uniform": Family(
        "every value in a range is equally likely",
        lambda power: {
            "low": Key(_quantity_type(power, positive=False), "the lowest value", required=True),
            "high": Key(_quantity_type(power), "the highest value", required=True),
        },
        lambda low, high: Uniform(*_checked_range(low, high)),
    ),
}


def _keyed_arguments(call: tree.Call) -> list[tuple[str, tree.Value]]:
    """Return each argument of a call as (key, value), with an empty key if none is written."""
    return [(each.key.text, each.value) if isinstance(each, tree.Entry) else ("", each) for each in call.arguments]


def is_distribution(value: tree.Value) -> bool:
    """Return whether a value is written as the distribution of an uncertain value.

    `lognormal` is also the name of a life model. It is taken as the life model if it has a `sigma`, or if it has fewer
    than two arguments and neither an `error_factor` nor a `mean`.
    """
    if not isinstance(value, tree.Call) or value.function.text not in FAMILIES:
        return False
    keys = {key for key, _ in _keyed_arguments(value)}
    is_life_model = "sigma" in keys or (len(value.arguments) < 2 and keys.isdisjoint({"error_factor", "mean"}))
    return value.function.text != "lognormal" or not is_life_model


def _arguments_with_units(call: tree.Call) -> list[tree.Quantity]:
    """Return the arguments of a call that have a unit other than `%` or `ppm`."""
    return [value for _, value in _keyed_arguments(call) if isinstance(value, tree.Quantity) and value.power]


def _power_of(call: tree.Call) -> Power:
    """Return the kind of unit of a distribution, which is that of its first argument with a unit."""
    quantities = _arguments_with_units(call)
    if not quantities:
        return 0
    return None if quantities[0].unit == "eV" else quantities[0].power


def _canonical_text(call: tree.Call, keys: Keys) -> str:
    """Return a distribution as text that does not depend on its layout, with the values of any `let` names in it."""
    written = {
        key or key_by_position: tree.text_of(value)
        for (key, value), key_by_position in zip(_keyed_arguments(call), keys, strict=False)
    }
    if call.function.text == "lognormal":
        # The keys are shown, because the first argument may be either the median or the mean.
        error_factor_last = sorted(written, key=lambda key: key == "error_factor")
        arguments = [f"{key} = {written[key]}" for key in error_factor_last]
    else:
        arguments = [written[key] for key in keys]
    return f"{call.function.text}({', '.join(arguments)})"


def read_uncertain(value: tree.Value, context: Context) -> Uncertain | None:
    """Read a distribution or a multiple of one, and return None if the value is neither.

    The distribution may have any kind of unit, and is not yet truncated to the range of a key.
    """
    scale = 1.0
    if isinstance(value, tree.Copies):
        scale, value = _quantity_type(0).read(value.number, context._replace(key="the factor")), value.of
    name, call = (value.name, value.call) if isinstance(value, tree.NamedDistribution) else ("", value)
    if not isinstance(call, tree.Call) or call.function.text not in FAMILIES:
        return None
    family, power = FAMILIES[call.function.text], _power_of(call)
    try:
        distribution = family.make(**v.read_call(call, family.keys(power), context))
    except ValueError as conflict:
        raise refusal("value", call.span, *conflict.args) from None
    quantities = _arguments_with_units(call)
    time_unit = time_unit_named(quantities[0].unit) if quantities else None
    prior, text = TruncatedDistribution(distribution, *distribution.support), _canonical_text(call, family.keys(power))
    return Uncertain(name, prior, text, power, scale, unit=time_unit or "")


def or_distribution(plain: Type, power: Power = 0, low: float = 0.0, high: float = math.inf) -> Type:
    """Return a type that accepts either a value of the type `plain` or a distribution for that value.

    The distribution must have the kind of unit that `power` gives. It is truncated to the range from `low` to `high`,
    and is refused if nearly all of it lies outside that range.
    """

    def read(value: tree.Value, context: Context) -> Any:
        uncertain = read_uncertain(value, context)
        if uncertain is None and isinstance(value, tree.Call):
            hint = suggestion(value.function.text, FAMILIES, f"the distributions are {listing(FAMILIES)}")
            raise v.wrong(value, context, f"{plain.description}, or a distribution", hint)
        if uncertain is None:
            return plain.read(value, context)
        if uncertain.power != power:
            message = f"`{context.key}` is {_KINDS_OF_UNIT[power]}, but `{uncertain}` is "
            hint = "give the values inside the distribution their unit" if not uncertain.power else ""
            raise refusal("unit", value.span, message + _KINDS_OF_UNIT[uncertain.power], hint)
        prior = uncertain.prior.within(low / uncertain.scale, high / uncertain.scale)
        if prior.excludes_most_probability:
            message = (
                f"`{context.key}` must be from {low:g} to {high:g}, but nearly all of `{uncertain}` is "
                "outside that range"
            )
            raise refusal("value", value.span, message, "for a percentage, write `%`" if high == 1 else "")
        return uncertain._replace(prior=prior)

    return Type(f"{plain.description}, or a distribution", read, (*plain.choices, *FAMILIES))
