"""Cuts a source into statements, each a list of tokens."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from relspec.diagnostics import Source, Span
from relspec.syntax.grammar import grammar

DEEPEST_BRACKETS = 200
CLOSER_OF = {"(": ")", "[": "]", "{": "}"}

_PLAIN_KEYWORDS = "MODEL IMPORT COMPONENT ASSEMBLY SYSTEM TEST INSPECTION TESTS INSPECTIONS REQUIRE"
# Commonest first, and a number before an arrow.
_SCANNED = (
    "NAME _COMMA _EQUALS _NEWLINE NUMBER OPEN_BLOCK CLOSE_BLOCK OPEN_ROUND CLOSE_ROUND STRING COMMENT "
    "OPEN_SQUARE CLOSE_SQUARE ARROW _AT_LEAST _TIMES _PER _POWER PERCENT"
)


@dataclass(slots=True, eq=False)
class Token:
    type: str
    value: str
    source: Source
    end: int

    @property
    def span(self) -> Span:
        # Made on demand, and past the named tuple's slow constructor: most tokens never need one.
        return tuple.__new__(Span, (self.source, self.end - len(self.value), self.end))


@dataclass(slots=True)
class Chunk:
    """One statement's tokens, and what is wrong with its brackets."""

    tokens: list[Token]
    unclosed: Token | None = None
    too_deep: Token | None = None


def _pattern(terminal: str) -> str:
    return grammar().patterns[terminal]


@cache
def keywords() -> dict[str, str]:
    """Each word that starts a statement, with its terminal."""
    words = {_pattern(terminal): terminal for terminal in _PLAIN_KEYWORDS.split()}
    return words | dict.fromkeys(re.findall(r"\w+", _pattern("KIND")), "KIND")


@cache
def _scanner() -> re.Pattern[str]:
    choices = "|".join(f"(?P<{terminal}>{_pattern(terminal)})" for terminal in _SCANNED.split())
    return re.compile(f"(?>{_pattern('SPACE')})?+(?:{choices}|(?P<STRAY>.)|\\Z)")


@cache
def _statement_start() -> re.Pattern[str]:
    # A keyword followed by a name, a title or a block can stand nowhere inside brackets.
    return re.compile(rf'[^\S\n]*(?:{"|".join(keywords())})(?:[^\S\n]+[^\W\d]|[^\S\n]*["“„«{{])')


def scan(source: Source) -> Iterator[Token]:
    """Every token, with comments and line ends."""
    for match in _scanner().finditer(source.text):
        if kind := match.lastgroup:
            yield Token(kind, match[kind], source, match.end())


def statements(source: Source) -> Iterator[Chunk]:
    starts_statement = _statement_start().match
    chunk = Chunk([])
    tokens = chunk.tokens
    open_brackets: list[Token] = []
    for token in scan(source):
        kind = token.type
        if kind == "_NEWLINE":
            if open_brackets and not starts_statement(source.text, token.end):
                if open_brackets[-1].value == "{" and tokens[-1].type != "_NEWLINE":
                    tokens.append(token)
            elif tokens:
                yield _finished(chunk, open_brackets)
                chunk, open_brackets = Chunk([]), []
                tokens = chunk.tokens
        elif kind != "COMMENT":
            tokens.append(token)
            if token.value in CLOSER_OF:
                open_brackets.append(token)
                if len(open_brackets) > DEEPEST_BRACKETS and chunk.too_deep is None:
                    chunk.too_deep = token
            elif open_brackets and kind[0] == "C":
                open_brackets.pop()
    if tokens:
        yield _finished(chunk, open_brackets)


def _finished(chunk: Chunk, open_brackets: list[Token]) -> Chunk:
    chunk.unclosed = open_brackets[-1] if open_brackets else None
    first = chunk.tokens[0]
    if first.type == "NAME":
        first.type = keywords().get(first.value, "NAME")
    if first.type == "KIND":
        _mark_keyword(chunk.tokens, "for", "_FOR")
    elif first.type == "COMPONENT":
        _mark_keyword(chunk.tokens, "like", "_LIKE")
    return chunk


def _mark_keyword(tokens: list[Token], word: str, terminal: str) -> None:
    """`for` and `like` are keywords only straight after a declared name or its title."""
    for index in range(2, len(tokens)):
        token = tokens[index]
        if token.value == "{":
            return
        if token.value == word and tokens[index - 1].type in ("NAME", "STRING"):
            token.type = terminal
            return
