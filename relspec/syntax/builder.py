"""This module builds the syntax tree, with a lark transformer that has one method for each rule of `rel.lark`.

lark calls a method as soon as it has read the rule of the same name. The argument `children` contains the parts of the
rule in order. Terminals whose names start with `_` are left out, and an optional part (in `[ ]` in the grammar) is None
if it is absent.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import Decimal, InvalidOperation
from typing import Any

from lark import Token, Transformer

from relspec.diagnostics import Diagnostic, Source, Span, error
from relspec.syntax import tree

# Translates the dashes that word processors type into the ASCII minus sign.
MINUS_SIGNS = str.maketrans("−–—‐‑", "-----")
# Numbers become floats later, and the largest float is about 1e308.
_LARGEST_EXPONENT = 300

# lark binds one transformer to its parser permanently, and passes it only the children of a rule. The state of a
# single parse is therefore kept in context variables, which are separate for each thread.
_source: ContextVar[Source] = ContextVar("source")
_value_errors: ContextVar[list[Diagnostic]] = ContextVar("value_errors")


@contextmanager
def building(source: Source) -> Iterator[list[Diagnostic]]:
    """Make the nodes that are built inside this context point into `source`, and yield a list for value errors.

    A value error is a mistake that the grammar allows, such as a number that is out of range. The list receives only
    the first one, until the caller clears it. The error is not raised, because a syntax error later in the same
    statement is more useful to report.
    """
    value_errors: list[Diagnostic] = []
    outer_source, outer_value_errors = _source.set(source), _value_errors.set(value_errors)
    try:
        yield value_errors
    finally:
        _source.reset(outer_source)
        _value_errors.reset(outer_value_errors)


class TreeBuilder(Transformer[Token, tree.Statement]):
    # Statements.

    """This transformer converts each grammar rule that lark has read into a node of the syntax tree."""

    def model(self, children: list[Any]) -> tree.Statement:
        """Build a statement such as `model "Title" { confidence = 90% }`."""
        keyword, title, block = children
        return tree.Statement(keyword.value, _span(keyword), title=_title(title), block=block)

    def import_(self, children: list[Any]) -> tree.Statement:
        """Build a statement such as `import "parts.rel"`."""
        keyword, path = children
        return tree.Statement(keyword.value, _span(keyword), value=_text(path))

    def components(self, children: list[Any]) -> tree.Statement:
        """Build a `component` statement, which declares one or more names.

        A title after `like design` applies to every declared name that has no title of its own.
        """
        keyword, *declared, like_clause, block = children
        design = None
        if like_clause:
            design, shared_title = like_clause
            declared = [(name, title or shared_title) for name, title in declared]
        return tree.Statement(keyword.value, _span(keyword), declared=tuple(declared), subject=design, block=block)

    # `assembly b like a` has the same parts as a `component` statement with one name.
    like_assembly = components

    def definition(self, children: list[Any]) -> tree.Statement:
        """Build an `assembly`, `system` or `let` statement, which gives a name to the value after `=`."""
        keyword, name, title, value = children
        return tree.Statement(keyword.value, _span(keyword), ((_name(name), _title(title)),), value=value)

    def record(self, children: list[Any]) -> tree.Statement:
        """Build a `test`, `inspection`, `lifetime`, `exposure` or `opinion` statement about one node."""
        keyword, node, title, block = children
        return tree.Statement(keyword.value, _span(keyword), subject=_name(node), title=_title(title), block=block)

    def log(self, children: list[Any]) -> tree.Statement:
        """Build a `tests`, `inspections` or `lifetimes` statement, which reads records from a table."""
        keyword, path, title, block = children
        return tree.Statement(keyword.value, _span(keyword), title=_title(title), value=_text(path), block=block)

    def requirement(self, children: list[Any]) -> tree.Statement:
        """Build a `require` statement, whose title may come before or after the required value."""
        keyword, target, early_title, demand, block = children
        relation, limit, late_title = demand or (None, None, None)
        subject, title = _name(target), _either_title(early_title, late_title)
        at_most = relation is not None and relation.type == "AT_MOST"
        return tree.Statement(
            keyword.value, _span(keyword), subject=subject, title=title, value=limit, block=block, at_most=at_most
        )

    def demand(self, children: list[Any]) -> list[Any]:
        """Pass on the relation (`>=` or `<=`), the required value and the title to `requirement`."""
        return children

    def analysis(self, children: list[Any]) -> tree.Statement:
        """Build a statement such as `estimate name for node`, whose title may follow either name."""
        keyword, name, early_title, target, late_title, block = children
        own_name, subject = _name(name), _name(target)
        declared = ((own_name, _either_title(early_title, late_title)),)
        return tree.Statement(keyword.value, _span(keyword), declared=declared, subject=subject, block=block)

    def declared(self, children: list[Any]) -> tuple[tree.Name, str]:
        """Return a component's name with its title, which is empty if none is given."""
        name, title = children
        return _name(name), _title(title)

    # The rule for `like design` has the same parts: a name and an optional title.
    original = declared

    # Values.

    def block(self, children: list[Any]) -> tree.Block:
        """Build a block of entries in braces."""
        opener, *entries, closer = children
        return tree.Block(tuple(entries), _span_through(opener, closer))

    def entry(self, children: list[Any]) -> tree.Entry:
        """Build a `key = value` entry, whose key is a name or text in quotes."""
        key, value = children
        name = tree.Name(*_text(key)) if key.type == "STRING" else _name(key)
        return tree.Entry(name, value, name.span)

    def path(self, children: list[Any]) -> tree.Path:
        """Build a path through a network, such as `in -> a <-> b`."""
        stops, arrows = children[::2], children[1::2]
        both_ways = tuple(arrow.value[0] in "<↔" for arrow in arrows)
        return tree.Path(tuple(stops), both_ways, stops[0].span.through(stops[-1].span))

    def copies(self, children: list[Any]) -> tree.Copies:
        """Build a product such as `2 * pump`, and report one whose number comes last."""
        number, copied = children
        if number.type == "NAME" and isinstance(copied, tree.Quantity):
            _report_value_error(
                "syntax", number, "in a product, the number must come first", f"write `{copied.span.text} * {number}`"
            )
        count = _name(number) if number.type == "NAME" else tree.Quantity(_amount(number), _span(number))
        return tree.Copies(count, copied, count.span.through(copied.span))

    def name(self, children: list[Any]) -> tree.Name:
        """Build a name that is used as a value."""
        return _name(children[0])

    def text(self, children: list[Any]) -> tree.Text:
        """Build a text value from a string in quotes."""
        return _text(children[0])

    def call(self, children: list[Any]) -> tree.Call:
        """Build a call such as `series(a, b)`."""
        function, _opener, *arguments, closer = children
        return tree.Call(_name(function), tuple(arguments), _span_through(function, closer))

    def sequence(self, children: list[Any]) -> tree.Sequence:
        """Build a list in square brackets or a tuple in round brackets."""
        opener, *items, closer = children
        return tree.Sequence(tuple(items), _span_through(opener, closer))

    # Quantities.

    def number(self, children: list[Any]) -> tree.Quantity:
        """Build a quantity that has no unit."""
        (number,) = children
        return tree.Quantity(_amount(number), _span(number))

    def percent(self, children: list[Any]) -> tree.Quantity:
        """Build a percentage."""
        number, sign = children
        return tree.Quantity(_amount(number), _span_through(number, sign), "%")

    def with_unit(self, children: list[Any]) -> tree.Quantity:
        """Build a quantity with a unit, such as `5 years` or `10 ppm`.

        FIT (failures per 10⁹ hours) becomes a rate per hour. Any other unit, except a fraction, gets the power 1. A
        later stage checks whether that unit exists.
        """
        number, unit = children
        if unit.value == "FIT":
            return tree.Quantity(_amount(number).scaleb(-9), _span_through(number, unit), "hour", -1)
        power_of_time = 0 if unit.value in tree.FRACTION_UNITS else 1
        return tree.Quantity(_amount(number), _span_through(number, unit), unit.value, power_of_time)

    def rate(self, children: list[Any]) -> tree.Quantity:
        """Build a quantity per time or per time squared, such as `0.01 / year^2`."""
        number, unit, power = children
        if power and power.value not in ("1", "2"):
            _report_value_error(
                "unit",
                power,
                "a rate must be per unit of time, or per unit of time squared",
                "for example, `0.01 / year^2`",
            )
        squared = power and power.value == "2"
        return tree.Quantity(_amount(number), _span_through(number, power or unit), unit.value, -2 if squared else -1)


def string_value(literal: str) -> str:
    """Return the text of a string literal, without its quotes and escapes.

    A backslash is an escape only before a straight double quote or another backslash, so that a Windows path is read as
    it was typed. A literal in typographic quotes has no escapes.
    """
    inner = literal[1:-1]
    has_straight_quotes = literal[0] == literal[-1] == '"'
    return re.sub(r'\\(["\\])', r"\1", inner) if has_straight_quotes and "\\" in inner else inner


def quoted(text: str) -> str:
    """Return the text as a string literal in straight double quotes, which `string_value` can read back."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def span_of(source: Source, token: Token) -> Span:
    """Return the span of the source that a token covers."""
    assert token.start_pos is not None and token.end_pos is not None, "lark's lexer gives every token its place"
    return Span(source, token.start_pos, token.end_pos)


def _span(token: Token) -> Span:
    return span_of(_source.get(), token)


def _span_through(first: Token, last: Token) -> Span:
    """Return the span from the start of the first token to the end of the last."""
    assert first.start_pos is not None and last.end_pos is not None
    return Span(_source.get(), first.start_pos, last.end_pos)


def _report_value_error(code: str, token: Token, message: str, hint: str) -> None:
    """Record an error at the token, unless the current statement already has one."""
    value_errors = _value_errors.get()
    if not value_errors:
        value_errors.append(error(code, _span(token), message, hint))


def _name(token: Token) -> tree.Name:
    """Return the token as a name in Unicode normal form C, and report it if it is not an identifier."""
    text = token.value
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        if not text.isidentifier():
            hint = "a name can contain only letters, digits and `_`; put any other spelling in a quoted title"
            _report_value_error("syntax", token, f"`{text}` cannot be a name", hint)
    return tree.Name(text, _span(token))


def _text(token: Token) -> tree.Text:
    return tree.Text(string_value(token.value), _span(token))


def _title(token: Token | None) -> str:
    return string_value(token.value) if token else ""


def _either_title(early: Token | None, late: Token | None) -> str:
    """Return the title of a statement that has two positions for one, and report it if both are used."""
    if early and late:
        _report_value_error("syntax", late, "this statement already has a title", "keep only one of the two titles")
    return _title(early or late)


def _amount(token: Token) -> Decimal:
    """Return the exact value of a number token. If it is out of range, report that and return 0."""
    with suppress(InvalidOperation):
        amount = Decimal(token.value if token.value.isascii() else token.value.translate(MINUS_SIGNS))
        if not amount:
            # Drop the sign and the exponent of a zero, such as -0 or 0e999.
            return Decimal(0)
        if abs(amount.adjusted()) <= _LARGEST_EXPONENT:
            return amount
    hint = f"the magnitude must be from 1e-{_LARGEST_EXPONENT} to 1e{_LARGEST_EXPONENT}"
    _report_value_error("range", token, "this number is too large or too small", hint)
    return Decimal(0)
