"""Groups lark's tokens into statements, and marks the names that are keywords where they stand.

A statement ends at a line end outside all brackets. If a bracket is left open, it ends before the next line that
plainly starts another statement.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from lark import Token

from relspec.syntax.grammar import keywords

# Later stages recurse into brackets, and must stay within Python's limit on recursion.
DEEPEST_BRACKETS = 200
CLOSER_OF = {"(": ")", "[": "]", "{": "}"}
OPENING_QUOTES = '"“„«'
_CLOSERS = frozenset(CLOSER_OF.values())


@dataclass(slots=True)
class StatementTokens:
    """One statement's tokens, and what is wrong with its brackets."""

    tokens: list[Token] = field(default_factory=list)
    # The brackets still open, outermost first.
    unclosed: list[Token] = field(default_factory=list)
    # The first bracket beyond `DEEPEST_BRACKETS`.
    too_deep: Token | None = None

    def add_line(self, line: list[Token]) -> None:
        self.tokens += line
        for token in line:
            if token.value in CLOSER_OF:
                self.unclosed.append(token)
                if len(self.unclosed) > DEEPEST_BRACKETS and self.too_deep is None:
                    self.too_deep = token
            elif token.value in _CLOSERS and self.unclosed:
                self.unclosed.pop()

    def add_line_end(self, line_end: Token) -> None:
        """A line end parts the entries of a block, and means nothing in other brackets."""
        if self.unclosed[-1].value == "{" and self.tokens[-1].type != "_NEWLINE":
            self.tokens.append(line_end)


def split_statements(tokens: Iterable[Token]) -> Iterator[StatementTokens]:
    statement = StatementTokens()
    for line_end_before, line in _lines(tokens):
        if line_end_before and statement.unclosed and not _starts_statement(line):
            statement.add_line_end(line_end_before)
        elif statement.tokens:
            _mark_keywords(statement.tokens)
            yield statement
            statement = StatementTokens()
        statement.add_line(line)
    if statement.tokens:
        _mark_keywords(statement.tokens)
        yield statement


def _lines(tokens: Iterable[Token]) -> Iterator[tuple[Token | None, list[Token]]]:
    """Each line's tokens without its comment, and the line end before it."""
    line_end_before = None
    line: list[Token] = []
    for token in tokens:
        if token.type == "_NEWLINE":
            yield line_end_before, line
            line_end_before, line = token, []
        elif token.type != "COMMENT":
            line.append(token)
    yield line_end_before, line


def _starts_statement(line: list[Token]) -> bool:
    """A keyword followed by a name, a title or a block can stand nowhere inside brackets."""
    if len(line) < 2 or line[0].value not in keywords():
        return False
    return line[1].type in ("NAME", "OPEN_BLOCK") or line[1].value[0] in OPENING_QUOTES


def _mark_keywords(tokens: list[Token]) -> None:
    """No word is reserved, so the lexer calls every word a NAME."""
    first = tokens[0]
    first.type = keywords().get(first.value, first.type)
    if first.type == "KIND":
        _mark_after_declared_name(tokens, "for", "_FOR")
    elif first.type == "COMPONENT":
        _mark_after_declared_name(tokens, "like", "_LIKE")


def _mark_after_declared_name(tokens: list[Token], word: str, terminal: str) -> None:
    """`for` and `like` are keywords only straight after a declared name or its title."""
    for index in range(2, len(tokens)):
        token = tokens[index]
        if token.value == "{":
            return
        if token.value == word and tokens[index - 1].type in ("NAME", "STRING"):
            token.type = terminal
            return
