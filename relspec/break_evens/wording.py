"""Describes a constant and its break-even value for a reader."""

from __future__ import annotations

from relspec.diagnostics import listing
from relspec.model.constants import Constant
from relspec.model.describe import parameter_unit, unit_and_factor
from relspec.model.model import Model
from relspec.quantities import digits
from relspec.quantities.break_evens import BreakEven
from relspec.quantities.temperatures import ACTIVATION_ENERGY
from relspec.quantities.times import TimeWithUnit


def described(model: Model, constant: Constant, steps: float | None, is_exact: bool) -> BreakEven:
    """Return the result for a constant whose verdict changes after `steps`, or nowhere in range if that is None."""
    first, stated = constant.uses[0], constant.number_at(model, 0.0)
    break_even = None if steps is None else constant.number_at(model, steps)
    # A `let` can name a reliability. Its digits are then those of the probability of failure, and it moves against it.
    is_reliability = constant.let in model.lets and first.written.key == "reliability"
    unit, factor = _unit(model, constant)

    def text(value: float, significant: int) -> str:
        if is_reliability and 0.5 < value < 1:
            return f"{1 - float(f'{1 - value:.{significant}g}'):.15g}"
        against = [stated * factor] if value != stated else []
        return f"{digits.number(value * factor, digits=significant, against=against)}{unit}"

    return BreakEven(
        owner=constant.owner,
        name=constant.name,
        description=_description(constant, "reliability" if is_reliability else constant.scale.noun),
        stated=stated,
        break_even=break_even,
        steps=-steps if steps and (is_reliability or first.value < 0) else steps,
        stated_text=text(stated, 6),
        break_even_text="" if break_even is None else text(break_even, 3 if is_exact else 2),
        step_text=constant.scale.step_text,
    )


def _description(constant: Constant, noun: str) -> str:
    first = constant.uses[0]
    owners = listing(dict.fromkeys(use.owner for use in constant.uses), most=3)
    if constant.let:
        return f"`{constant.owner}` (the {noun} for {owners})"
    if first.place == "limit":
        if first.kind == "stimulus":
            return f"the {'applied' if first.parameter == 'applied' else 'stray'} stimulus of {owners}"
        return f"the {noun} in the `{first.parameter}` limit of {owners}"
    if first.kind in ("shape", "scale"):
        noun = f"{noun} parameter"
    return f"the {noun} of {owners}" + (" while it runs" if first.place == "running" else "")


def _unit(model: Model, constant: Constant) -> tuple[str, float]:
    """Return the text that follows the constant's number, and the factor that converts the number to that unit."""
    first, time_unit = constant.uses[0], model.settings.time_unit
    if first.kind == ACTIVATION_ENERGY:
        return " eV", 1.0
    if first.place == "common_cause":
        return "%", 100.0
    if not first.parameter or first.place == "limit":
        return "", 1.0
    design = model.designs[first.owner]
    life = design.running if first.place == "running" else design.life
    assert life is not None
    if isinstance(first.value, TimeWithUnit):
        unit, factor = unit_and_factor(first.value.unit, life.life_model.parameters[first.kind].power, time_unit)
    else:
        unit, factor = parameter_unit(life.life_model, first.kind, time_unit)
    return f" {unit}".rstrip(), factor
