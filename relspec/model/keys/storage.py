"""This module reads storage temperatures and acceleration models.

An *acceleration model* says how much faster a part ages at a higher temperature. It is either the Q10 rule, which has
a factor for each 10 K, or the Arrhenius equation, which has an activation energy.
"""

from __future__ import annotations

from relspec.diagnostics import refusal, suggestion
from relspec.model.keys import values as v
from relspec.model.keys.distributions import ENERGY, FAMILIES, or_distribution
from relspec.model.keys.values import Context, Key, Type
from relspec.quantities import time_unit_named
from relspec.quantities.distributions import Uncertain
from relspec.quantities.temperatures import COLDEST, HOTTEST, Acceleration, in_kelvin
from relspec.syntax import tree


def _read_temperature(value: tree.Value, context: Context) -> float:
    """Read a temperature with its unit, and return it in kelvin."""
    if not isinstance(value, tree.Quantity):
        raise v.wrong(value, context, "a temperature", "for example, `25 °C`")
    if value.unit and time_unit_named(value.unit) and in_kelvin(float(value.amount), value.unit) is None:
        raise v.wrong(value, context, "a temperature", "for a time in storage, use `age` or `at`")
    if (kelvin := in_kelvin(float(value.amount), value.unit)) is None:
        hint = (
            f"write `{value.amount:g} °C`; the units `°F`, `K`, `celsius`, `fahrenheit` and `kelvin` are also accepted"
        )
        raise refusal("unit", value.span, f"`{context.key}` is a temperature, and needs its unit", hint)
    if not COLDEST <= kelvin <= HOTTEST:
        raise v.wrong(value, context, f"a temperature from {COLDEST:g} K to {HOTTEST:g} K")
    return kelvin


_ACCELERATION_FORMS = "`q10(2)`, `arrhenius(0.7 eV)`, or `arrhenius` to have the energy fitted"
_Q10_FACTOR = v.number("a number from 1 to 100", lambda x: 1 <= x <= 100, percent=False)
_ACCELERATION_KEYS = {
    "q10": {
        "factor": Key(
            or_distribution(_Q10_FACTOR, low=1.0, high=100.0),
            "the factor by which ageing speeds up for each 10 K",
            required=True,
        )
    },
    "arrhenius": {
        "activation_energy": Key(
            or_distribution(ENERGY, power=None, high=10.0), "the activation energy; fitted if it is not given"
        )
    },
}


def _read_acceleration(value: tree.Value, context: Context) -> Acceleration:
    """Read an acceleration model, whose parameter is a number, a distribution, or left out to be fitted."""
    if isinstance(value, tree.Name) and value.text == "arrhenius":
        return Acceleration()
    function = value.function.text if isinstance(value, tree.Call) else ""
    if not isinstance(value, tree.Call) or function not in _ACCELERATION_KEYS:
        hint = suggestion(function or value.span.text, ("arrhenius",))
        if function in FAMILIES or isinstance(value, tree.NamedDistribution):
            hint = "put the distribution inside, as in `q10(between(1.8, 2.5))`"
        raise v.wrong(value, context, _ACCELERATION_FORMS, hint)
    (parameter,) = v.read_call(value, _ACCELERATION_KEYS[function], context).values()
    by_q10 = function == "q10"
    if isinstance(parameter, Uncertain):
        return Acceleration(by_q10, uncertain=parameter)
    return Acceleration(by_q10, parameter)


TEMPERATURE = Type("a temperature", _read_temperature)
STORED_AT = Key(TEMPERATURE, "the storage temperature; the default is the model's `stored_at`")
ACCELERATION = Key(
    Type(_ACCELERATION_FORMS, _read_acceleration, ("q10", "arrhenius")),
    "how much faster a unit ages at a higher temperature",
)
