"""This module rewrites the text of a model in the standard layout.

Nothing is aligned in columns, so a change to one line never moves another line.

A pair of brackets stays on one line if it fits. It is *expanded*, with one item on each line, if it does not fit, if it
contains a comment or a blank line, or if the user ended the line after the opening bracket.

The formatter works on tokens, because the syntax tree contains neither comments nor blank lines.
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
_ASCII_SPELLINGS = {"→": "->", "↔": "<->", "≥": ">=", "≤": "<=", "×": "*"}


@dataclass
class _Item:
    """An item is a statement, or one of the entries or values between a pair of brackets."""

    # The comment lines before the item, with "" for a blank line.
    lines_above: list[str] = field(default_factory=list)
    # The item's tokens, with one group for each pair of brackets. This is empty for the comments that end a group.
    parts: list[Token | _Group] = field(default_factory=list)
    # The comment at the end of the item's last line.
    comment: str = ""


@dataclass
class _Group:
    """A group is a pair of brackets with the items between them, or the whole file with its statements."""

    # The opening bracket, or "" for the whole file.
    opener: str
    items: list[_Item] = field(default_factory=list)
    # The comment that directly follows the opening bracket.
    comment: str = ""
    # Whether the group is expanded even if it would fit on one line.
    must_expand: bool = False

    @cached_property
    def one_line(self) -> str:
        """Return the text of the group on a single line."""
        inside = ", ".join([_join_parts(item.parts, {}) for item in self.items])
        return f"{{ {inside} }}" if self.opener == "{" and inside else self.opener + inside + CLOSER_OF[self.opener]


def format_source(source: Source) -> str:
    """Return the text of a source in the standard layout.

    Raise `ModelError` if the source has syntax errors. As a safeguard, the result is parsed again, and `ModelError` is
    also raised if its statements or comments differ from the original ones.
    """
    tokens = list(lex(source.text))
    original = parse_tokens(source, tokens)
    if original.errors:
        raise ModelError(original.errors)
    text = "".join(f"{line}\n" for line in _format_items(_group_tokens(tokens), 0))
    comments = _sorted_comments(tokens)
    # Tokens take up most of the memory, so release the old ones before lexing again.
    tokens.clear()
    tokens += lex(text)
    formatted = parse_tokens(Source(source.name, text), tokens)
    if (
        formatted.errors
        or list(_flatten_without_spans(formatted.statements)) != list(_flatten_without_spans(original.statements))
        or _sorted_comments(tokens) != comments
    ):
        hint = "this is a bug in relspec; the file was not changed"
        raise refusal("format", Place(source.name), "formatting would change what this file means", hint)
    return text


def _flatten_without_spans(tree: Any) -> Iterator[Any]:
    """Yield the structure and values of a syntax tree, so that two trees can be compared regardless of layout."""
    pending = [tree]
    while pending:
        part = pending.pop()
        if not isinstance(part, tuple):
            yield part
        elif not isinstance(part, Span):
            yield type(part), len(part)
            pending += part


def _sorted_comments(tokens: list[Token]) -> list[str]:
    return sorted(token.value.rstrip() for token in tokens if token.type == "COMMENT")


def _group_tokens(tokens: list[Token]) -> _Group:
    """Arrange the tokens of a file into nested groups and items. The file must parse, so that its brackets match."""
    open_groups = [_Group("", [_Item()])]
    previous_kind = "_NEWLINE"
    for token in tokens:
        group, kind = open_groups[-1], token.type
        item = group.items[-1]
        if kind == "COMMENT":
            _attach_comment(group, token.value.rstrip(), on_own_line=previous_kind == "_NEWLINE")
        elif kind == "_NEWLINE":
            follows_opener = len(group.items) == 1 and not item.parts
            if follows_opener:
                group.must_expand = True
            if item.parts and group.opener in ("", "{"):
                group.items.append(_Item())
            elif previous_kind == "_NEWLINE" and not item.parts and item.lines_above[-1:] != [""]:
                # Several blank lines in a row become one.
                item.lines_above.append("")
                group.must_expand = True
        elif kind == "_COMMA" and group.opener:
            group.items.append(_Item())
        elif token.value in CLOSER_OF:
            inner_group = _Group(token.value, [_Item()])
            open_groups.append(inner_group)
            item.parts.append(inner_group)
        elif kind.startswith("CLOSE"):
            _finish_group(open_groups.pop())
            if group.must_expand:
                # A group that takes several lines forces the enclosing group to expand too.
                open_groups[-1].must_expand = True
        else:
            item.parts.append(token)
        previous_kind = kind
    whole_file = open_groups[0]
    _finish_group(whole_file)
    return whole_file


def _attach_comment(group: _Group, comment: str, on_own_line: bool) -> None:
    """Attach a comment above the current item, or after the item or opening bracket that it follows on its line."""
    group.must_expand = True
    current = group.items[-1]
    # After a comma, the current item is still empty, and the comment belongs to the item before it.
    preceding = group.items[-2] if len(group.items) > 1 and not current.parts else current
    if on_own_line or preceding.comment:
        current.lines_above.append(comment)
    elif preceding.parts:
        preceding.comment = comment
    else:
        group.comment = comment


def _finish_group(group: _Group) -> None:
    """Remove an empty last item, and the blank lines at both ends of the group, where they separate nothing."""
    first, last = group.items[0], group.items[-1]
    if first.lines_above[:1] == [""]:
        del first.lines_above[0]
    if not last.parts:
        if last.lines_above[-1:] == [""]:
            last.lines_above.pop()
        if not last.lines_above:
            group.items.pop()
    if not group.items and not group.comment:
        group.must_expand = False


def _spelling(token: Token) -> str:
    """Return the standard spelling of a token, with ASCII in place of typographic quotes, dashes and operators."""
    if token.type == "STRING":
        return token.value if token.value[0] == token.value[-1] == '"' else quoted(string_value(token.value))
    if token.type == "NAME":
        return token.value
    return _ASCII_SPELLINGS.get(token.value) or token.value.translate(MINUS_SIGNS)


def _join_parts(parts: list[Token | _Group], expanded: dict[int, str]) -> str:
    """Join the parts of an item, with the standard spaces between them.

    `expanded` maps the `id` of each expanded group to its text. Any other group is written on one line.
    """
    pieces: list[str] = []
    previous_kind = ""
    for part in parts:
        if isinstance(part, _Group):
            kind, text = part.opener, expanded.get(id(part)) or part.one_line
        else:
            kind, text = part.type, _spelling(part)
        is_call = previous_kind == "NAME" and kind == "("
        omit_space = not pieces or is_call or previous_kind == "_POWER" or kind in ("_POWER", "PERCENT", "_COMMA")
        pieces.append(text if omit_space else f" {text}")
        previous_kind = kind
    return "".join(pieces)


def _format_items(group: _Group, depth: int) -> list[str]:
    """Return the lines for the items of an expanded group, indented to `depth`.

    An item that contains an expanded group is returned as one string with line ends inside it.
    """
    lines = []
    indent = _INDENT * depth
    comma = "," if group.opener in ("(", "[") else ""
    for item in group.items:
        lines += [indent + line if line else "" for line in item.lines_above]
        if not item.parts:
            continue
        expanded = {}
        for inner in _groups_to_expand(item, WIDTH - len(indent) - len(comma)):
            first_line = _with_comment(inner.opener, inner.comment)
            last_line = indent + CLOSER_OF[inner.opener]
            expanded[id(inner)] = "\n".join([first_line, *_format_items(inner, depth + 1), last_line])
        lines.append(_with_comment(indent + _join_parts(item.parts, expanded) + comma, item.comment))
    return lines


def _groups_to_expand(item: _Item, available_width: int) -> list[_Group]:
    """Return the item's groups that must expand. If there are none and the item is too wide, return its longest."""
    groups = [part for part in item.parts if isinstance(part, _Group)]
    forced = [group for group in groups if group.must_expand]
    if groups and not forced and len(_join_parts(item.parts, {})) > available_width:
        longest = max(groups, key=lambda group: len(group.one_line))
        return [longest] if longest.items else []
    return forced


def _with_comment(line: str, comment: str) -> str:
    return f"{line}  {comment}" if comment else line
