"""Builds the syntax tree as the parser reduces: one function for each rule of `rel.lark`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Any

from relspec.diagnostics import Span, refusal
from relspec.syntax import tree
from relspec.syntax.lexer import Token

MINUS_SIGNS = str.maketrans("−–—‐‑", "-----")


def string_value(written: str) -> str:
    """Only `\\"` and `\\\\` are escapes, so that a Windows path reads as it was typed."""
    inner = written[1:-1]
    return re.sub(r'\\(["\\])', r"\1", inner) if written[0] == written[-1] == '"' and "\\" in inner else inner


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _name(token: Token) -> tree.Name:
    if token.value.isascii():
        return tree.Name(token.value, token.span)
    text = unicodedata.normalize("NFC", token.value)
    if not text.isidentifier():
        hint = "a name holds only letters, digits and `_`; put any other spelling in a quoted title"
        raise refusal("syntax", token.span, f"`{text}` cannot be a name", hint)
    return tree.Name(text, token.span)


def _text(token: Token) -> tree.Text:
    return tree.Text(string_value(token.value), token.span)


def _title(children: list[Any]) -> str:
    titles = [child for child in children if type(child) is Token and child.type == "STRING"]
    if len(titles) > 1:
        raise refusal("syntax", titles[1].span, "this statement already has a title", "keep one of the two")
    return string_value(titles[0].value) if titles else ""


def _last_block(children: list[Any]) -> tree.Block | None:
    return children[-1] if type(children[-1]) is tree.Block else None


def _amount(token: Token) -> Decimal:
    try:
        amount = Decimal(token.value if token.value.isascii() else token.value.translate(MINUS_SIGNS))
        if not amount or -300 <= amount.adjusted() <= 300:
            return amount or Decimal(0)
    except InvalidOperation:
        pass
    raise refusal("range", token.span, "this number is too large or too small", "sizes run from 1e-300 to 1e300")


def _statement(
    children: list[Any], subject: tree.Name | None = None, value: tree.Value | None = None, titles_from: int = 1
) -> tree.Statement:
    keyword = children[0]
    title = _title(children[titles_from:])
    return tree.Statement(keyword.value, keyword.span, (), subject, title, value, _last_block(children))


def _components(children: list[Any]) -> tree.Statement:
    declared = [child for child in children if type(child) is tuple]
    design, title = next((child for child in children if type(child) is list), (None, ""))
    if title:
        declared = [(name, own or title) for name, own in declared]
    return tree.Statement("component", children[0].span, tuple(declared), design, "", None, _last_block(children))


def _definition(children: list[Any]) -> tree.Statement:
    declared = ((_name(children[1]), _title(children)),)
    return tree.Statement(children[0].value, children[0].span, declared, value=children[-1])


def _requirement(children: list[Any]) -> tree.Statement:
    return _statement(children, _name(children[1]), next(child for child in children if type(child) is tree.Quantity))


def _analysis(children: list[Any]) -> tree.Statement:
    name, target = (_name(child) for child in children if type(child) is Token and child.type == "NAME")
    declared = ((name, _title(children)),)
    return tree.Statement(children[0].value, children[0].span, declared, target, block=_last_block(children))


def _rate(children: list[Any]) -> tree.Quantity:
    number, unit, *power = children
    if power and power[0].value not in ("1", "2"):
        raise refusal("unit", power[0].span, "a rate is per time, or per time squared", "as in `0.01 / year^2`")
    return tree.Quantity(_amount(number), _whole(children), unit.value, -int(power[0].value) if power else -1)


def _whole(children: list[Any]) -> Span:
    first: Span = children[0].span
    return first.through(children[-1].span)


def _number(children: list[Any]) -> tree.Quantity:
    return tree.Quantity(_amount(children[0]), children[0].span)


BUILDERS: dict[str, Callable[[list[Any]], Any]] = {
    "model": _statement,
    "import_": lambda c: _statement(c, value=_text(c[1]), titles_from=2),
    "components": _components,
    "definition": _definition,
    "record": lambda c: _statement(c, _name(c[1])),
    "log": lambda c: _statement(c, value=_text(c[1]), titles_from=2),
    "requirement": _requirement,
    "analysis": _analysis,
    "declared": lambda c: (_name(c[0]), string_value(c[1].value) if len(c) > 1 else ""),
    "original": lambda c: [_name(c[0]), _title(c)],
    "block": lambda c: tree.Block(tuple(c[1:-1]), _whole(c)),
    "entry": lambda c: tree.Entry(_name(c[0]), c[1], c[0].span),
    "path": lambda c: tree.Path(tuple(c[::2]), tuple(arrow.value[0] in "<↔" for arrow in c[1::2]), _whole(c)),
    "copies": lambda c: tree.Copies(_number(c), c[1], _whole(c)),
    "name": lambda c: _name(c[0]),
    "text": lambda c: _text(c[0]),
    "call": lambda c: tree.Call(_name(c[0]), tuple(c[2:-1]), _whole(c)),
    "sequence": lambda c: tree.Sequence(tuple(c[1:-1]), _whole(c)),
    "number": _number,
    "percent": lambda c: tree.Quantity(_amount(c[0]), _whole(c), "%"),
    "duration": lambda c: tree.Quantity(_amount(c[0]), _whole(c), c[1].value, 1),
    "rate": _rate,
}
