"""This module records how the stated numbers of components and drifts are written, and which `let` supplies each.

`model/constants.py` needs this to move a number just as an edit of the file would.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from relspec.life_models import LIFE_MODELS
from relspec.model.constants import LIFE_CONSTANTS
from relspec.model.model import Model
from relspec.model.reading.lives import keys_in_order
from relspec.model.types import Written
from relspec.syntax import tree


def with_written_constants(model: Model, statements: Sequence[tree.Statement]) -> Model:
    """Return a valid model with `written` and `lets_used_elsewhere` filled in, from its substituted statements."""
    written: dict[tuple[str, str, str], Written] = {}
    other_uses: Counter[str] = Counter()
    for statement in statements:
        if model.lets and statement.keyword != "let":
            other_uses.update(label for part in (statement.value, statement.block) if part for label in _labels(part))
        if statement.keyword not in ("component", "drift", "measurement", "sensitivity") or not statement.block:
            continue
        for entry in statement.block.entries:
            for place, parameter, how in _constants_in(statement.keyword, entry):
                written.update(((name.text, place, parameter), how) for name, _ in statement.declared)
                other_uses[how.let] -= 1
    return replace(model, written=written, lets_used_elsewhere=frozenset(+other_uses))


def _constants_in(keyword: str, entry: tree.Entry) -> Iterator[tuple[str, str, Written]]:
    """Yield the place and the parameter of each number in an entry that is a constant, and how it is written."""
    key, value = entry.key.text, entry.value
    if keyword in ("measurement", "sensitivity"):
        if isinstance(value, tree.Quantity) and key in ("applied", "withstand") and value.amount:
            yield "limit", key, Written("stimulus", value.written_in)
        elif isinstance(value, tree.Copies) and isinstance(value.number, tree.Quantity):
            yield "limit", key, Written("safety_factor", value.number.written_in)
    elif isinstance(value, tree.Quantity) and key in ("reliability", "unreliability", "common_cause"):
        yield "common_cause" if key == "common_cause" else "unreliability", "", Written(key, value.written_in)
    elif isinstance(value, tree.Call) and key == "acceleration":
        for argument in value.arguments:
            number = argument.value if isinstance(argument, tree.Entry) else argument
            if isinstance(number, tree.Quantity):
                yield key, "", Written(key, number.written_in)
    elif isinstance(value, tree.Call) and key in ("life", "running"):
        life_model = LIFE_MODELS[value.function.text]
        unnamed = iter(keys_in_order(life_model, value))
        for argument in value.arguments:
            name, number = (
                (argument.key.text, argument.value) if isinstance(argument, tree.Entry) else (next(unnamed), argument)
            )
            if isinstance(number, tree.Quantity) and name in LIFE_CONSTANTS:
                yield key, life_model.parameters[name].instead_of or name, Written(name, number.written_in)


def _labels(value: tree.Value | tree.Entry) -> Iterator[str]:
    """Yield the label of every number from a `let` that a value contains, at any depth."""
    pending = [value]
    while pending:
        match pending.pop():
            case tree.Quantity(written_in=label) if label:
                yield label
            case tree.Call(arguments=children) | tree.Sequence(items=children) | tree.Block(entries=children):
                pending += children
            case tree.Copies(number=number, of=copied):
                pending += [number, copied]
            case tree.Entry(value=inner) | tree.NamedDistribution(call=inner):
                pending.append(inner)
