"""This module lists the constants that a model states, and makes copies of the model in which one of them is moved.

A *constant* is a number that the user typed for a component or an analysis, and that no test can change. It is moved
in *steps*, whose size depends on its kind. A number that a `let` names is one constant, however many *uses* it has.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from relspec.life_models.life_model import LifeModel
from relspec.model.analyses.drift import DriftSpec
from relspec.model.analyses.with_limits import Load, MarginSpec
from relspec.model.model import Model
from relspec.model.structure.expressions import Gate, Ref, subexpressions
from relspec.model.structure.units import design_counts
from relspec.model.types import Design, Life, Written
from relspec.quantities import Probability
from relspec.quantities.temperatures import ACTIVATION_ENERGY, Acceleration


class Scale(NamedTuple):
    """A scale says how one kind of constant is moved."""

    # The words for the kind in a sentence.
    noun: str
    step: float
    is_a_factor: bool
    step_text: str
    # The range of valid values.
    least: float = 0.0
    most: float = math.inf
    # Whether a greater value always makes a unit better, or always worse, at any age and temperature.
    is_monotone: bool = True

    def moved(self, value: float, steps: float) -> float:
        """Return a value after some steps, which may be negative or a fraction."""
        moved = value * self.step**steps if self.is_a_factor else value + self.step * steps
        return float(min(max(moved, self.least), self.most))

    def steps_between(self, value: float, other: float) -> float:
        """Return the number of steps from one value to another."""
        if not self.is_a_factor:
            return (other - value) / self.step
        return math.log(other / value, self.step) if other and value else -math.inf if value else 0.0


def _by_factor(noun: str, factor: float, most: float = math.inf, is_monotone: bool = True) -> Scale:
    return Scale(noun, factor, True, f"a factor of {factor:g}", most=most, is_monotone=is_monotone)


LIFE_CONSTANTS = {
    "rate": _by_factor("failure rate", 3),
    "mean": _by_factor("mean life", 3),
    "scale": _by_factor("scale", 3),
    "median": _by_factor("median life", 3),
    "fraction": _by_factor("weak fraction", 3, most=1.0),
    "shape": _by_factor("shape", 1.5, is_monotone=False),
    "sigma": _by_factor("sigma", 1.5, is_monotone=False),
}
SCALES = {
    **LIFE_CONSTANTS,
    # A probability of exactly 1 would change the logic of the model, and not only a number.
    "unreliability": _by_factor("probability of failure", 3, most=1 - 1e-9),
    ACTIVATION_ENERGY: Scale("activation energy", 0.1, False, "0.1 eV", 1e-3, 10.0, is_monotone=False),
    "q10": Scale("Q10 factor", 0.3, False, "0.3", 1.0, 100.0, is_monotone=False),
    "common_cause": Scale("common-cause share", 0.05, False, "5 percentage points", 0.0, 1.0),
    "stimulus": _by_factor("stimulus", 1.2)._replace(least=-math.inf),
    "safety_factor": _by_factor("safety factor", 1.2),
}


class Use(NamedTuple):
    """A use is one place in which a constant appears."""

    # A component or an analysis.
    owner: str
    # `unreliability`, `common_cause`, `acceleration`, `life`, `running` or `limit`.
    place: str
    # The parameter of a life model, the key of a limit, or "".
    parameter: str
    # The key of its scale in `SCALES`, and its value on that scale.
    kind: str
    value: float
    written: Written

    @property
    def written_value(self) -> float:
        """The number as it is written, which for the key `reliability` is the complement of `value`."""
        return 1 - self.value if self.written.key == "reliability" else self.value

    def scaled_like(self, other: Use, new_value: float) -> float:
        """Return the value of this use when another use of the same `let` gets a new value. Both are multiples."""
        if self is other or (self.written_value, self.written.key) == (other.written_value, other.written.key):
            return new_value
        if not other.written_value:
            return self.value + new_value
        change = (new_value - other.value) * self.written_value / other.written_value
        is_opposite = (self.written.key == "reliability") != (other.written.key == "reliability")
        scale = SCALES[self.kind]
        return min(max(self.value + (-change if is_opposite else change), scale.least), scale.most)


class Constant(NamedTuple):
    """A constant is one typed number, with all its uses. The first use determines its scale."""

    # A component, an analysis or a `let`, and the name of the constant there.
    owner: str
    name: str
    uses: tuple[Use, ...]

    @property
    def scale(self) -> Scale:
        """The scale on which the constant is moved."""
        return SCALES[self.uses[0].kind]

    @property
    def let(self) -> str:
        """The label of the number in a `let`, or "" if it is written in place."""
        return self.uses[0].written.let

    def is_used_elsewhere(self, model: Model) -> bool:
        """Return whether its `let` has further uses, such as in a distribution. Moving it can then change anything."""
        return self.let in model.lets and self.let in model.lets_used_elsewhere

    def values_at(self, steps: float) -> list[float]:
        """Return the value of each use after some steps."""
        first = self.uses[0]
        return [use.scaled_like(first, self.scale.moved(first.value, steps)) for use in self.uses]

    def limit(self, steps: float) -> float:
        """Return a number of steps, reduced if necessary so that the constant stays within its valid range."""
        value = self.uses[0].value
        possible = self.scale.steps_between(value, self.scale.moved(value, steps))
        # A stated value can itself be beyond the range, and is then not moved further.
        return min(max(possible, min(steps, 0.0)), max(steps, 0.0))

    def number_at(self, model: Model, steps: float) -> float:
        """Return the constant after some steps as it is reported: the value of its `let`, or else that of its use."""
        first = self.uses[0]
        moved = first._replace(value=self.scale.moved(first.value, steps) if steps else first.value)
        number = model.lets[self.let].number if self.let in model.lets else None
        if number is None:
            return moved.value
        return number * (moved.written_value / first.written_value) if first.written_value else moved.written_value


def stated_constants(model: Model, nodes: list[str]) -> list[Constant]:
    """Return the model's constants. An unstated common cause is included if its units are redundant in any `nodes`."""
    redundant = {design for node in nodes for design in _redundant_designs(model, node)}
    uses = [use for design in model.designs.values() for use in _uses_in(model, design, design.name in redundant)]
    for drift in model.analyses_of(DriftSpec):
        uses += _acceleration_uses(model, drift.name, drift.acceleration)
    for spec in model.analyses_of(MarginSpec):
        uses += _limit_uses(model, spec)
    constants = [Constant(use.owner, _name_of(model, use), (use,)) for use in uses if not use.written.let]
    by_label: dict[str, list[Use]] = {}
    for use in uses:
        if use.written.let:
            by_label.setdefault(use.written.let, []).append(use)
    owners = [label.partition(".")[0] for label in by_label]
    for owner, of_let in zip(owners, by_label.values(), strict=True):
        # A `let` that names a whole life model can contain several constants.
        has_several = of_let[0].written.let != owner and owners.count(owner) > 1
        constants.append(Constant(owner, of_let[0].kind if has_several else "value", tuple(of_let)))
    return constants


def _name_of(model: Model, use: Use) -> str:
    """Return the name of a constant that is written in place. Only a clash with the `life` needs a prefix."""
    if use.place == "limit":
        return use.parameter if use.kind == "stimulus" else f"{use.parameter}_factor"
    of_life = model.written.get((use.owner, "life", use.parameter))
    return f"running_{use.kind}" if use.place == "running" and of_life and of_life.key == use.kind else use.kind


def _redundant_designs(model: Model, node: str) -> set[str]:
    """Return the designs that have several units in a node, and are inside some gate other than a series."""
    structures = (structure for name in model.below(node) if (structure := model.nodes[name].structure))
    gates = (part for each in structures for part in subexpressions(each) if isinstance(part, Gate))
    inside = {
        part.name for gate in gates if gate.kind != "series" for part in subexpressions(gate) if isinstance(part, Ref)
    }
    units = design_counts(model, node)
    return {design for design in model.designs_below_any(inside) if units.get(design, 0) > 1}


def _uses_in(model: Model, design: Design, is_redundant: bool) -> Iterator[Use]:
    name = design.name
    if design.known is not None and (written := model.written.get((name, "unreliability", ""))):
        yield Use(name, "unreliability", "", "unreliability", design.known.complement, written)
    for place, life in (("life", design.life), ("running", design.running)):
        for parameter, value in life.life_model.given.items() if life else ():
            if written := model.written.get((name, place, parameter)):
                yield Use(
                    name, place, parameter, written.key, value if written.key == parameter else 1 / value, written
                )
    if design.life:
        yield from _acceleration_uses(model, name, design.life.life_model.acceleration)
    if (written := model.written.get((name, "common_cause", ""))) or (is_redundant and not design.uncertain_cause):
        yield Use(name, "common_cause", "", "common_cause", design.common_cause, written or Written("common_cause", ""))


def _acceleration_uses(model: Model, owner: str, acceleration: Acceleration | None) -> Iterator[Use]:
    written = model.written.get((owner, "acceleration", ""))
    if acceleration and acceleration.value is not None and written:
        yield Use(owner, "acceleration", "", acceleration.parameter, acceleration.value, written)


def _limit_uses(model: Model, spec: MarginSpec) -> Iterator[Use]:
    """Yield the stimuli of a sensitivity test, and the safety factor of each load that has one."""
    for key, limit in spec.limits.items():
        if written := model.written.get((spec.name, "limit", key)):
            yield Use(spec.name, "limit", key, written.key, limit.factor if isinstance(limit, Load) else limit, written)


def with_constant_moved(model: Model, constant: Constant, steps: float) -> Model:
    """Return the model with a constant moved by some steps in all its uses. This may raise `ModelError`."""
    if constant.is_used_elsewhere(model) and model.read_again:
        let, number = model.lets[constant.let], constant.number_at(model, steps)
        # A multiple of the written value keeps its unit.
        text = f"{number / let.number!r} * {let.text}" if let.number else repr(number)
        return model.read_again({constant.let: text}, {})
    designs, analyses = dict(model.designs), dict(model.analyses)
    for use, value in zip(constant.uses, constant.values_at(steps), strict=True):
        spec = analyses.get(use.owner)
        if isinstance(spec, DriftSpec) and spec.acceleration:
            analyses[use.owner] = replace(spec, acceleration=spec.acceleration._replace(value=value))
        elif isinstance(spec, MarginSpec):
            limit = spec.limits[use.parameter]
            moved: dict[str, Any] = {use.parameter: limit._replace(factor=value) if isinstance(limit, Load) else value}
            analyses[use.owner] = replace(spec, **moved)
        else:
            designs[use.owner] = design_with(designs[use.owner], use, value)
    return replace(model, designs=designs, analyses=analyses)


def design_with(design: Design, use: Use, value: float) -> Design:
    """Return a design with a new value in one use."""
    if use.place == "unreliability":
        return design._replace(known=Probability.of_failure(value))
    if use.place == "common_cause":
        return design._replace(common_cause=value)
    if use.place == "running":
        return design._replace(running=_life_with(design.running, use, value))
    return design._replace(life=_life_with(design.life, use, value))


def _life_with(life: Life | None, use: Use, value: float) -> Life:
    assert life is not None
    life_model: LifeModel = life.life_model
    if use.place == "acceleration" and life_model.acceleration:
        return life._replace(life_model=replace(life_model, acceleration=life_model.acceleration._replace(value=value)))
    given = {**life_model.given, use.parameter: value if use.kind == use.parameter else 1 / value}
    return life._replace(life_model=replace(life_model, given=given))
