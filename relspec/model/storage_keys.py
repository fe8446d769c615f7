"""How a temperature of storage and an acceleration are written."""

from __future__ import annotations

from relspec.diagnostics import refusal, suggestion
from relspec.model import values as v
from relspec.model.values import Context, Key, Type
from relspec.quantities.temperatures import COLDEST, HOTTEST, Acceleration, in_kelvin
from relspec.syntax import tree


def _read_temperature(value: tree.Value, context: Context) -> float:
    if not isinstance(value, tree.Quantity):
        raise v.wrong(value, context, "a temperature", "as in `25 °C`")
    if (kelvin := in_kelvin(float(value.amount), value.unit)) is None:
        hint = f"write `{value.amount:g} °C`; `°F`, `K`, `celsius`, `fahrenheit` and `kelvin` will do too"
        raise refusal("unit", value.span, f"`{context.key}` is a temperature, and needs its unit", hint)
    if not COLDEST <= kelvin <= HOTTEST:
        raise v.wrong(value, context, f"a temperature from {COLDEST:g} K to {HOTTEST:g} K")
    return kelvin


def _read_energy(value: tree.Value, context: Context) -> float:
    if not isinstance(value, tree.Quantity) or value.unit != "eV" or not 0 < value.amount <= 10:
        raise v.wrong(value, context, "an energy above 0 and up to 10 eV", "as in `0.7 eV`; 1 eV is 96.5 kJ/mol")
    return float(value.amount)


_FORMS = "`q10(2)`, `arrhenius(0.7 eV)`, or `arrhenius` to have the energy fitted"
_Q10 = {
    "factor": Key(
        v.number("a number from 1 to 100", lambda x: 1 <= x <= 100, percent=False), "for each 10 K", required=True
    )
}
_ARRHENIUS = {"activation_energy": Key(Type("an energy", _read_energy), "fitted unless given")}


def _read_acceleration(value: tree.Value, context: Context) -> Acceleration:
    if isinstance(value, tree.Name) and value.text == "arrhenius":
        return Acceleration()
    function = value.function.text if isinstance(value, tree.Call) else ""
    if isinstance(value, tree.Call) and function == "q10":
        return Acceleration(q10=v.read_call(value, _Q10, context)["factor"])
    if isinstance(value, tree.Call) and function == "arrhenius":
        return Acceleration(energy=v.read_call(value, _ARRHENIUS, context)["activation_energy"])
    raise v.wrong(value, context, _FORMS, suggestion(function or value.span.text, ("arrhenius",)))


TEMPERATURE = Type("a temperature", _read_temperature)
STORED_AT = Key(TEMPERATURE, "the temperature of storage; the model's unless given")
ACCELERATION = Key(Type(_FORMS, _read_acceleration, ("q10", "arrhenius")), "how much faster it ages when warmer")
