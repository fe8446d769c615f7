"""The syntax tree. Named tuples keep it immutable and quick to build."""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Span

# Each with the power of ten that it stands for.
FRACTION_UNITS = {"%": -2, "ppm": -6}


class Name(NamedTuple):
    text: str
    span: Span


class Text(NamedTuple):
    text: str
    span: Span


class Quantity(NamedTuple):
    """A number with its unit: none, a fraction, or a time to a power (1 for a duration, negative for a rate)."""

    amount: Decimal
    span: Span
    unit: str = ""
    power: int = 0


class Entry(NamedTuple):
    key: Name
    value: Value
    span: Span


class Block(NamedTuple):
    entries: tuple[Entry, ...]
    span: Span


class Call(NamedTuple):
    function: Name
    arguments: tuple[Value | Entry, ...]
    span: Span


class Sequence(NamedTuple):
    """A list or a tuple."""

    items: tuple[Value, ...]
    span: Span


class Copies(NamedTuple):
    number: Quantity
    of: Value
    span: Span


class Path(NamedTuple):
    """Stops joined by arrows; `both_ways` has an item for each arrow."""

    stops: tuple[Value, ...]
    both_ways: tuple[bool, ...]
    span: Span


Value = Name | Text | Quantity | Block | Call | Sequence | Copies | Path


class Statement(NamedTuple):
    """Every statement has this one shape; a field that its keyword has no use for is empty."""

    keyword: str
    span: Span
    # What it declares, each with its title.
    declared: tuple[tuple[Name, str], ...] = ()
    # The node that it is about, or the design that a component is `like`.
    subject: Name | None = None
    title: str = ""
    # A structure, a required value or a file's path.
    value: Value | None = None
    block: Block | None = None
    # Whether a requirement is written with `<=`.
    at_most: bool = False


class Document(NamedTuple):
    statements: tuple[Statement, ...]
    errors: tuple[Diagnostic, ...]
    # What the statements with syntax errors were about, so that one mistake gives one error.
    unreadable: frozenset[str]
