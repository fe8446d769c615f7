"""This module defines the nodes of the syntax tree, and functions that traverse them.

The nodes are named tuples, which are immutable and quick to build. The `span` of a node is its position in the source,
which error messages point to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Span

# The units of a fraction, each with the power of ten that it stands for.
FRACTION_UNITS = {"%": -2, "ppm": -6}


class Name(NamedTuple):
    """A name is an identifier, such as `valve`, or the key of an entry."""

    text: str
    span: Span


class Text(NamedTuple):
    """A text value is a string from the source, with its quotes and escapes removed."""

    text: str
    span: Span


class Quantity(NamedTuple):
    """A quantity is a number with an optional unit, such as `20`, `90%`, `5 years` or `0.01 / year`.

    `power` is the exponent of the unit. It is 0 for a plain number or a fraction (`%`, `ppm`), -1 or -2 for a rate, and
    1 for a duration or any other unit, such as a temperature.
    """

    amount: Decimal
    span: Span
    unit: str = ""
    power: int = 0
    # The `let` in which the number is written, if any. An argument of a call is labelled `name.key` or `name.1`.
    written_in: str = ""


class Entry(NamedTuple):
    """An entry is a `key = value` pair in a block or a call. Its span covers only the key."""

    key: Name
    value: Value
    span: Span


class Block(NamedTuple):
    """A block is a group of entries in braces."""

    entries: tuple[Entry, ...]
    span: Span


class Call(NamedTuple):
    """A call is a name followed by arguments in round brackets, such as `series(a, b)`."""

    function: Name
    arguments: tuple[Value | Entry, ...]
    span: Span


class Sequence(NamedTuple):
    """A sequence is a list in square brackets or a tuple in round brackets."""

    items: tuple[Value, ...]
    span: Span


class Copies(NamedTuple):
    """A product, written `number * of`, gives copies of a part (`2 * pump`) or a multiple of a value."""

    number: Value
    of: Value
    span: Span


class Path(NamedTuple):
    """A path is a chain of values that arrows join in a network, such as `in -> a <-> b`.

    `stops` contains the values. `both_ways` has one item for each arrow, which is True for `<->`.
    """

    stops: tuple[Value, ...]
    both_ways: tuple[bool, ...]
    span: Span


class NamedDistribution(NamedTuple):
    """This node replaces a use of a name that a `let` statement defines as a distribution.

    The parser never creates it: it appears when the names are substituted. It keeps the name because all uses of that
    name share one unknown value.
    """

    name: str
    call: Call
    span: Span


Value = Name | Text | Quantity | Block | Call | Sequence | Copies | Path | NamedDistribution


def map_children(value: Value, change: Callable[[Value], Value]) -> Value:
    """Return a copy of the value in which `change` has been applied to each direct child.

    Blocks, calls, sequences and products are changed. Any other value, including a path, is returned as it is.
    """

    def change_entry(entry: Entry) -> Entry:
        return entry._replace(value=change(entry.value))

    match value:
        case Block():
            return value._replace(entries=tuple(map(change_entry, value.entries)))
        case Call():
            arguments = (change_entry(each) if isinstance(each, Entry) else change(each) for each in value.arguments)
            return value._replace(arguments=tuple(arguments))
        case Sequence():
            return value._replace(items=tuple(map(change, value.items)))
        case Copies():
            return value._replace(number=change(value.number), of=change(value.of))
    return value


def names_in(value: Value | Entry) -> Iterator[Name]:
    """Yield every name that is used as a value, at any depth.

    Keys, function names and the two ends of a network (`in` and `out`) are not values, and are skipped.
    """
    pending = [value]
    while pending:
        match pending.pop():
            case Name() as name:
                yield name
            case Call(arguments=children) | Sequence(items=children) | Block(entries=children):
                pending += children
            case Path(stops=stops):
                pending += [stop for stop in stops if not (isinstance(stop, Name) and stop.text in ("in", "out"))]
            case Copies(number=number, of=copied):
                pending += [number, copied]
            case Entry(value=entry_value):
                pending.append(entry_value)


class Statement(NamedTuple):
    """This one class represents every kind of statement. Fields that do not apply to the keyword are empty.

    `span` covers only the keyword.
    """

    keyword: str
    span: Span
    # The names that the statement declares, each with its title.
    declared: tuple[tuple[Name, str], ...] = ()
    # The node or analysis that the statement is about, or what a component or an assembly is `like`.
    subject: Name | None = None
    title: str = ""
    # A structure, the value of a `let`, a required value, or the path of a file.
    value: Value | None = None
    block: Block | None = None
    # Whether a requirement is written with `<=`.
    at_most: bool = False


class Document(NamedTuple):
    """A document is the result of parsing one file: its valid statements and its syntax errors."""

    statements: tuple[Statement, ...]
    errors: tuple[Diagnostic, ...]
    # The names that statements with syntax errors would have declared, so that their uses cause no further errors.
    # The word "import" is included if a file or part of one was not read, since that could declare any name.
    unreadable: frozenset[str]


def text_of(value: Value | Entry) -> str:
    """Return the value as model text, in a form that does not depend on its line breaks or indentation."""
    match value:
        case Quantity(amount, _, unit, power):
            if power < 0:
                separator = " / "
            elif unit in ("", "%"):
                separator = ""
            else:
                separator = " "
            exponent = "^2" if power == -2 else ""
            return f"{float(amount):.12g}{separator}{unit}{exponent}"
        case Call(function, arguments, _):
            return f"{function.text}({', '.join(map(text_of, arguments))})"
        case Entry(key, inner, _):
            return f"{key.text} = {text_of(inner)}"
        case NamedDistribution(_, call, _):
            return text_of(call)
    return " ".join(value.span.text.split())
