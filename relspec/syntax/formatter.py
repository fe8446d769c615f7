"""The one layout. Nothing is aligned, so a change to one line never moves another.

Brackets stay on one line if they fit. They open out, an item to a line, if they do not, if they hold a comment, or
if the user ended the line after the opening one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from lark import Token

from relspec.diagnostics import ModelError, Place, Source, Span, refusal
from relspec.syntax.builder import MINUS_SIGNS, quoted, string_value
from relspec.syntax.grammar import lex
from relspec.syntax.parser import parse_tokens
from relspec.syntax.statements import CLOSER_OF

WIDTH = 100
_INDENT = "  "
_PLAIN = {"→": "->", "↔": "<->", "≥": ">=", "≤": "<=", "×": "*"}


@dataclass
class _Item:
    """A statement, or one item between brackets. `above` holds comment lines, and "" for a blank line."""

    above: list[str] = field(default_factory=list)
    words: list[Token | _Group] = field(default_factory=list)
    comment: str = ""


@dataclass
class _Group:
    opener: str
    items: list[_Item] = field(default_factory=list)
    comment: str = ""
    opened_out: bool = False

    @cached_property
    def flat(self) -> str:
        inside = ", ".join([_joined(item.words, {}) for item in self.items])
        return f"{{ {inside} }}" if self.opener == "{" and inside else self.opener + inside + CLOSER_OF[self.opener]


def format_source(source: Source) -> str:
    tokens = list(lex(source.text))
    before = parse_tokens(source, tokens)
    if before.errors:
        raise ModelError(before.errors)
    text = "".join(f"{line}\n" for line in _lines(_nest(tokens), 0))
    comments = _comments(tokens)
    # The first tokens are let go before the second are made: they are most of the memory used.
    tokens.clear()
    tokens += lex(text)
    after = parse_tokens(Source(source.name, text), tokens)
    if (
        after.errors
        or list(_meaning(after.statements)) != list(_meaning(before.statements))
        or _comments(tokens) != comments
    ):
        hint = "this is a fault in relspec; the file is left as it is"
        raise refusal("format", Place(source.name), "formatting would change what this file means", hint)
    return text


def _meaning(tree: Any) -> Iterator[Any]:
    pending = [tree]
    while pending:
        part = pending.pop()
        if not isinstance(part, tuple):
            yield part
        elif not isinstance(part, Span):
            yield type(part), len(part)
            pending += part


def _comments(tokens: list[Token]) -> list[str]:
    return sorted(token.value.rstrip() for token in tokens if token.type == "COMMENT")


def _nest(tokens: list[Token]) -> _Group:
    """The file as a group of statements. It is known to parse, so its brackets match."""
    stack = [_Group("", [_Item()])]
    previous = "_NEWLINE"
    for token in tokens:
        group, kind = stack[-1], token.type
        item = group.items[-1]
        if kind == "COMMENT":
            _attach(group, token.value.rstrip(), own_line=previous == "_NEWLINE")
        elif kind == "_NEWLINE":
            group.opened_out |= len(group.items) == 1 and not item.words
            if item.words and group.opener in ("", "{"):
                group.items.append(_Item())
            elif previous == "_NEWLINE" and not item.words and item.above[-1:] != [""]:
                item.above.append("")
                group.opened_out = True
        elif kind == "_COMMA" and group.opener:
            group.items.append(_Item())
        elif token.value in CLOSER_OF:
            stack.append(_Group(token.value, [_Item()]))
            item.words.append(stack[-1])
        elif kind.startswith("CLOSE"):
            _close(stack.pop())
            stack[-1].opened_out |= group.opened_out
        else:
            item.words.append(token)
        previous = kind
    _close(stack[0])
    return stack[0]


def _attach(group: _Group, comment: str, own_line: bool) -> None:
    group.opened_out = True
    item = group.items[-1]
    ended = group.items[-2] if len(group.items) > 1 and not item.words else item
    if own_line or ended.comment:
        item.above.append(comment)
    elif ended.words:
        ended.comment = comment
    else:
        group.comment = comment


def _close(group: _Group) -> None:
    """Blank lines part groups of items, so none is kept at either end."""
    first, last = group.items[0], group.items[-1]
    del first.above[: first.above[:1] == [""]]
    if not last.words:
        del last.above[len(last.above) - (last.above[-1:] == [""]) :]
        if not last.above:
            group.items.pop()
    group.opened_out &= bool(group.items or group.comment)


def _spelling(token: Token) -> str:
    if token.type == "STRING":
        return token.value if token.value[0] == token.value[-1] == '"' else quoted(string_value(token.value))
    return token.value if token.type == "NAME" else _PLAIN.get(token.value) or token.value.translate(MINUS_SIGNS)


def _joined(words: list[Token | _Group], opened: dict[int, str]) -> str:
    pieces, before = [], "_POWER"
    for word in words:
        kind = word.opener if isinstance(word, _Group) else word.type
        tight = before == "_POWER" or kind in ("_POWER", "PERCENT", "_COMMA") or (before, kind) == ("NAME", "(")
        text = (opened.get(id(word)) or word.flat) if isinstance(word, _Group) else _spelling(word)
        pieces.append(text if tight else f" {text}")
        before = kind
    return "".join(pieces)


def _lines(group: _Group, depth: int) -> list[str]:
    lines, pad = [], _INDENT * depth
    for item in group.items:
        lines += [pad + line if line else "" for line in item.above]
        if not item.words:
            continue
        comma = "," * (group.opener in ("(", "["))
        inner = [word for word in item.words if isinstance(word, _Group)]
        chosen = [each for each in inner if each.opened_out]
        if inner and not chosen and len(pad + _joined(item.words, {}) + comma) > WIDTH:
            chosen = [each for each in [max(inner, key=lambda each: len(each.flat))] if each.items]
        opened = {}
        for each in chosen:
            head = each.opener + f"  {each.comment}" * bool(each.comment)
            opened[id(each)] = "\n".join([head, *_lines(each, depth + 1), pad + CLOSER_OF[each.opener]])
        lines.append(pad + _joined(item.words, opened) + comma + f"  {item.comment}" * bool(item.comment))
    return lines
