"""This module defines the types of value that a key can take, and reads such values from the syntax tree.

In `test valve { trials = 20 }`, the *block* in braces has one *entry*, whose *key* is `trials`. Each statement has a
table of its keys. Each key has a `Type`, which converts the written value to a Python value or raises `ModelError`.

A parameter that is called `wanted` is a phrase for messages, which completes "the key must be ...".
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from relspec.diagnostics import Diagnostic, Findings, ModelError, Span, error, listing, refusal, suggestion
from relspec.model.keys.synonyms import meant_key
from relspec.model.structure.expressions import Ref
from relspec.quantities import HOURS, LARGEST_COUNT, Probability, time_unit_named
from relspec.quantities.times import as_written
from relspec.syntax import tree


class Context(NamedTuple):
    """A context gives the reader of a value the key to name in messages, and the unit to convert times to."""

    key: str
    time_unit: str


class Type(NamedTuple):
    """A type says which values a key accepts, and how to read them."""

    # A phrase for the manual and the editor, such as "a number above 0".
    description: str
    # Returns the converted value, or raises `ModelError`.
    read: Callable[[tree.Value, Context], Any]
    # The words that have a meaning of their own as a value of this type. The editor offers them as completions.
    choices: tuple[str, ...] = ()


class Key(NamedTuple):
    """A key of a block or a call has a type, a help text, and a default for when it is left out."""

    type: Type
    help: str
    default: Any = None
    required: bool = False


Keys = Mapping[str, Key]


def wrong(value: tree.Value, context: Context, wanted: str, hint: str = "") -> ModelError:
    """Return the error to raise when a value is not what its key accepts."""
    written = " ".join(value.span.text[:60].split())
    return refusal("value", value.span, f"`{context.key}` must be {wanted}, not `{written}`", hint)


# These are in the unit of the user's own data, even if that is a time.
_MEASURED_KEYS = ("lower", "upper", "mean", "sd", "applied", "withstand")


def amount(value: tree.Value, context: Context, wanted: str = "a number", percent: bool = True) -> Decimal:
    """Return the exact value of a number that has no unit of time, temperature or energy.

    If `percent` is true, the number may be written in `%` or `ppm`, and is converted to a fraction.
    """
    if isinstance(value, tree.Quantity) and not value.power and (percent or not value.unit):
        if not value.unit:
            return value.amount
        # Shifting the exponent is exact, whereas a division would round to the precision of the decimal context.
        sign, digits, exponent = value.amount.as_tuple()
        return Decimal((sign, digits, int(exponent) + tree.FRACTION_UNITS[value.unit]))
    if (
        isinstance(value, tree.Quantity)
        and value.power == 1
        and (context.key in _MEASURED_KEYS or time_unit_named(value.unit) is None)
    ):
        raise wrong(value, context, "a number without a unit", "use one unit throughout, and name it in the title")
    is_quoted_number = isinstance(value, tree.Text) and value.text[:1].isdigit()
    raise wrong(value, context, wanted, "remove the quotes" if is_quoted_number else "")


def is_fraction(value: tree.Value) -> bool:
    """Return whether a value is written in percent or in ppm."""
    return isinstance(value, tree.Quantity) and value.unit in tree.FRACTION_UNITS


def probability(zero: bool = True, one: bool = True, noun: str = "a probability") -> Type:
    """Return the type of a probability, where `zero` and `one` say whether those two values are allowed."""
    lower_limit = "from" if zero else "above"
    if not one:
        upper_limit = "and below"
    elif zero:
        upper_limit = "to"
    else:
        upper_limit = "and at most"
    wanted = f"{noun} {lower_limit} 0 {upper_limit} 1"

    def read(value: tree.Value, context: Context) -> Probability:
        number = amount(value, context, wanted)
        if 0 < number < 1 or (zero and number == 0) or (one and number == 1):
            return Probability.exactly(number)
        may_be_percentage = 1 < number <= 100 and not is_fraction(value)
        hint = f"for a percentage, write `{value.span.text}%`" if may_be_percentage else ""
        raise wrong(value, context, wanted, hint)

    return Type(wanted, read)


def count(least: int = 0, most: int = LARGEST_COUNT) -> Type:
    """Return the type of a whole number from `least` to `most`, both included."""
    wanted = (
        f"a whole number from {least:_} to {most:_}" if most < LARGEST_COUNT else f"a whole number of {least:_} or more"
    )

    def read(value: tree.Value, context: Context) -> int:
        number = amount(value, context, wanted, percent=False)
        whole = int(number)
        if number > most:
            raise wrong(value, context, f"a whole number from {least:_} to {most:_}")
        if whole != number or whole < least:
            raise wrong(value, context, wanted)
        # `5.000` is ambiguous, because many languages write five thousand like that.
        if value.span.text.endswith(".000") and 0 < whole < 1000:
            raise wrong(value, context, wanted, f"write `{whole}`, or `{whole}_000`")
        return whole

    return Type(wanted, read)


def number(
    wanted: str = "a number", is_allowed: Callable[[float], bool] = lambda _: True, percent: bool = True
) -> Type:
    """Return the type of a number that satisfies `is_allowed`, and may be in `%` or `ppm` if `percent` is true."""

    def read(value: tree.Value, context: Context) -> float:
        result = float(amount(value, context, wanted, percent))
        if not is_allowed(result):
            raise wrong(value, context, wanted)
        return result

    return Type(wanted, read)


_WRONG_DIMENSION_HINTS = {
    1: "write a time, such as `5 years`",
    -1: "a rate is per unit of time; for example, a mean life of 5 years is a rate of `0.2 / year`",
    -2: "write a rate per unit of time, such as `0.01 / year^2`",
}


def timed(power: int, positive: bool = False) -> Type:
    """Return the type of a time or a rate, which is converted to the model's unit of time.

    `power` is the exponent of time in the unit: 1 for a duration, −1 for a rate, and −2 for the growth of a rate.
    The value must be above 0 if `positive` is true, and may also be 0 otherwise.
    """
    by_power = {1: ("a time", " years"), -1: ("a rate", " / year"), -2: ("a rate per time", " / year^2")}
    noun, example_unit = by_power[power]
    wanted = noun + (" above 0" if positive else " of 0 or more")

    def read(value: tree.Value, context: Context) -> float:
        if not isinstance(value, tree.Quantity):
            raise wrong(value, context, noun, f"for example, `5{example_unit}`")
        if value.power != power:
            # A rate of 0 needs no unit.
            if not value.unit and not value.amount and power < 0:
                return 0.0
            hint = f"write it with its unit, as in `{value.amount:g}{example_unit}`"
            if value.unit == "%" and power < 0:
                hint = f"write it as a fraction with its unit, as in `{value.amount / 100:g}{example_unit}`"
            elif value.unit:
                raise wrong(value, context, noun, _WRONG_DIMENSION_HINTS[power])
            raise refusal("unit", value.span, f"`{context.key}` is {noun}, and needs its unit", hint)
        if (unit := time_unit_named(value.unit)) is None:
            units = [f"{name}s" for name in HOURS]
            hint = suggestion(value.unit, units, f"use {listing(units, 'or')}")
            raise refusal("unit", value.span, f"`{value.unit}` is not a unit of time", hint)
        if value.amount < 0 or (positive and not value.amount):
            raise wrong(value, context, wanted)
        if value.amount and abs(value.amount.adjusted()) > 100:
            raise wrong(value, context, f"{noun} between 1e-100 and 1e100")
        return as_written(value.amount, unit, power, context.time_unit)

    return Type(noun, read)


def choice(*words: str) -> Type:
    """Return the type of a value that is one of the given words, with or without quotes."""
    wanted = listing(words, "or")

    def read(value: tree.Value, context: Context) -> str:
        if isinstance(value, tree.Name | tree.Text) and value.text in words:
            return value.text
        raise wrong(value, context, wanted, suggestion(value.span.text, words))

    return Type(wanted, read, words)


def list_of(item: Type, wanted: str) -> Type:
    """Return the type of a list whose items have the given type, with an error for every invalid item."""

    def read(value: tree.Value, context: Context) -> tuple[Any, ...]:
        if not isinstance(value, tree.Sequence):
            raise wrong(value, context, wanted, "write a list in square brackets, `[ ]`")
        findings, items = Findings(), []
        for written in value.items:
            with findings:
                items.append(item.read(written, context))
        findings.raise_errors()
        return tuple(items)

    return Type(wanted, read)


def table_of(item: Type, wanted: str) -> Type:
    """Return the type of a block whose keys are names that the user chooses, such as `{ valve = 1 }`.

    The block is read as pairs of a name, with its place in the source, and a value of the type `item`.
    """

    def read(value: tree.Value, context: Context) -> tuple[tuple[Ref, Any], ...]:
        if not isinstance(value, tree.Block):
            raise wrong(value, context, wanted)
        findings, pairs = Findings(), []
        for name, entry in _entries_by_key(value.entries, findings).items():
            with findings:
                pairs.append((Ref(*entry.key), item.read(entry.value, context._replace(key=name))))
        findings.raise_errors()
        return tuple(pairs)

    return Type(wanted, read)


def _read_name(value: tree.Value, context: Context) -> Ref:
    if not isinstance(value, tree.Name):
        raise wrong(value, context, "a name", "remove the quotes" if isinstance(value, tree.Text) else "")
    return Ref(*value)


def _read_date(value: tree.Value, context: Context) -> datetime.date:
    if isinstance(value, tree.Text) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.text):
        with suppress(ValueError):
            return datetime.date.fromisoformat(value.text)
    raise wrong(value, context, "a date", 'write the year, month and day in quotes, as in `"2026-03-14"`')


def _read_label(value: tree.Value, context: Context) -> str:
    """Read a word, a text in quotes or a plain number, and return it as the text that was written."""
    if isinstance(value, tree.Quantity) and not value.unit:
        return value.span.text
    if not isinstance(value, tree.Name | tree.Text):
        raise wrong(value, context, "a word, or text in quotes")
    return value.text


def _read_text(value: tree.Value, context: Context) -> str:
    if not isinstance(value, tree.Text):
        raise wrong(value, context, "text in quotes")
    return value.text


PROBABILITY = probability()
# A probability that is strictly between 0 and 1.
STRICT_PROBABILITY = probability(zero=False, one=False)
COUNT = count()
NUMBER = number()
POSITIVE = number("a number above 0", lambda x: x > 0, percent=False)
DURATION = timed(1)
NAME = Type("a name", _read_name)
DATE = Type('a date, such as `"2026-03-14"`', _read_date)
LABEL = Type("a word, or text in quotes", _read_label)
TEXT = Type("text in quotes", _read_text)

NOTE = "note"
# The keys that the block of every statement takes, in addition to its own.
COMMON_KEYS: Keys = {NOTE: Key(TEXT, "a source or a justification, shown in the report; it changes no result")}


def _entries_by_key(entries: tuple[tree.Entry, ...], findings: Findings) -> dict[str, tree.Entry]:
    """Return the first entry of each key, and report every entry that repeats a key."""
    first: dict[str, tree.Entry] = {}
    for entry in entries:
        earlier = first.setdefault(entry.key.text, entry)
        if earlier is not entry:
            message = f"`{entry.key.text}` is given twice"
            findings.append(
                error("repeated-key", entry.span, message, "keep only one of them", [("first given", earlier.span)])
            )
    return first


class Options(NamedTuple):
    """The options of a statement or a call are the values that were read for its keys."""

    # The value of every key. A key that was left out, or whose value is invalid, has its default.
    values: dict[str, Any]
    # The place of each value that was written.
    given: dict[str, Span]
    # False if any mistake was found.
    is_valid: bool


def read_entries(
    entries: tuple[tree.Entry, ...], keys: Keys, owner: str, where: Span, time_unit: str, findings: Findings
) -> Options:
    """Read the entries of a block or a call, and add every mistake in them to `findings`.

    `owner` is the statement or function as messages name it. A missing key is reported at `where`.
    """
    earlier_findings = len(findings)
    values = {name: key.default for name, key in keys.items()}
    given = {}
    hints_given = []
    for name, entry in _entries_by_key(entries, findings).items():
        if name not in keys:
            hint = suggestion(
                meant_key(name, keys), keys, f"its keys are {listing(keys, most=30)}" if keys else "it takes no keys"
            )
            hints_given.append(hint)
            findings.append(error("unknown-key", entry.span, f"{owner} has no key `{name}`", hint))
            continue
        given[name] = entry.value.span
        try:
            values[name] = keys[name].type.read(entry.value, Context(name, time_unit))
        except ModelError as problem:
            findings.extend(problem.diagnostics)
    for name, key in keys.items():
        # A misspelt key has been reported already, so it is not reported again as missing.
        if key.required and name not in given and f"did you mean `{name}`?" not in hints_given:
            findings.append(error("missing-key", where, f"{owner} needs `{name}`", f"add `{name}`: {key.help}"))
    return Options(values, given, len(findings) == earlier_findings)


def read_block(statement: tree.Statement, keys: Keys, time_unit: str, findings: Findings) -> Options:
    """Read the block of a statement, which may have none, and add every mistake in it to `findings`.

    The `COMMON_KEYS` are checked too, but only the statement's own `keys` are returned.
    """
    entries = statement.block.entries if statement.block else ()
    all_keys = {**keys, **COMMON_KEYS}
    options = read_entries(entries, all_keys, f"`{statement.keyword}`", statement.span, time_unit, findings)
    for name in COMMON_KEYS:
        del options.values[name]
        options.given.pop(name, None)
    return options


def _naming_the_call(problem: Diagnostic, function: str, keys: Keys) -> Diagnostic:
    """Add the function to a message about one of its arguments, whose name may not appear in the user's text."""
    if problem.message.startswith(tuple(f"`{name}` " for name in keys)):
        return replace(problem, message=f"in `{function}`, {problem.message}")
    return problem


def read_call(call: tree.Call, keys: Keys, context: Context) -> dict[str, Any]:
    """Return the value of every key of a call such as `weibull(2, scale = 30 years)`, or raise `ModelError`.

    Arguments without a name are matched to `keys` in order, and must come before the named ones.
    """
    function = call.function.text
    entries = []
    for index, argument in enumerate(call.arguments):
        if isinstance(argument, tree.Entry):
            entries.append(argument)
        elif index >= len(keys):
            hint = f"its arguments are {listing(keys)}; note that a decimal is written with a point, not a comma"
            raise refusal("value", argument.span, f"`{function}` has too many arguments", hint)
        elif index and isinstance(call.arguments[index - 1], tree.Entry):
            hint = "give this argument its name too; note that a decimal is written with a point, not a comma"
            raise refusal("value", argument.span, "an argument without a name follows a named one", hint)
        else:
            entries.append(tree.Entry(tree.Name(list(keys)[index], argument.span), argument, argument.span))
    findings = Findings()
    options = read_entries(tuple(entries), keys, f"`{function}`", call.function.span, context.time_unit, findings)
    try:
        findings.raise_errors()
    except ModelError as problem:
        raise ModelError([_naming_the_call(each, function, keys) for each in problem.diagnostics]) from None
    return options.values
