"""This module groups lark's tokens into statements, and marks the names that are keywords in their position.

A statement ends at a line end that is outside all brackets. If a bracket is left open, the statement ends before the
next line that clearly starts another statement.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from lark import Token

from relspec.syntax.grammar import keywords

# Later stages recurse into brackets, and must stay within Python's limit on recursion.
MAX_BRACKET_DEPTH = 200
# The closing bracket for each opening bracket.
CLOSER_OF = {"(": ")", "[": "]", "{": "}"}
OPENING_QUOTES = '"“„«'
_CLOSERS = frozenset(CLOSER_OF.values())


@dataclass(slots=True)
class StatementTokens:
    """This class collects the tokens of one statement, and tracks brackets that are unclosed or nested too deeply."""

    tokens: list[Token] = field(default_factory=list)
    # The brackets still open, outermost first.
    unclosed: list[Token] = field(default_factory=list)
    # The first bracket that is nested deeper than `MAX_BRACKET_DEPTH`.
    too_deep: Token | None = None

    def add_line(self, line: list[Token]) -> None:
        """Append the tokens of one line, and update the list of open brackets."""
        self.tokens += line
        for token in line:
            if token.value in CLOSER_OF:
                self.unclosed.append(token)
                if len(self.unclosed) > MAX_BRACKET_DEPTH and self.too_deep is None:
                    self.too_deep = token
            elif token.value in _CLOSERS and self.unclosed:
                self.unclosed.pop()

    def add_line_end(self, line_end: Token) -> None:
        """Append a line end that occurs inside brackets, if it separates the entries of a block.

        A line end has no meaning in round or square brackets, and consecutive line ends count as one.
        """
        if self.unclosed[-1].value == "{" and self.tokens[-1].type != "_NEWLINE":
            self.tokens.append(line_end)


def split_statements(tokens: Iterable[Token]) -> Iterator[StatementTokens]:
    """Yield the tokens of each statement, with its keywords marked and its comments removed."""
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
    """Yield, for each line, the line end before it (None for the first line) and its tokens without the comment."""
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
    """Return whether the line must be the start of a new statement.

    A keyword followed by a name, a title or a block is never valid inside brackets.
    """
    if len(line) < 2 or line[0].value not in keywords():
        return False
    return line[1].type in ("NAME", "OPEN_BLOCK") or line[1].value[0] in OPENING_QUOTES


def _mark_keywords(tokens: list[Token]) -> None:
    """Change the type of each token that is a keyword in its position in the statement.

    No word is reserved, so the lexer gives every word the type NAME.
    """
    first = tokens[0]
    first.type = keywords().get(first.value, first.type)
    if first.type == "KIND":
        _mark_after_declared_name(tokens, "for", "_FOR")
    elif first.type in ("COMPONENT", "ASSEMBLY", "SYSTEM"):
        _mark_after_declared_name(tokens, "like", "_LIKE")


def _mark_after_declared_name(tokens: list[Token], word: str, terminal: str) -> None:
    """Give the type `terminal` to the first occurrence of `word` that directly follows a declared name or its title.

    `for` and `like` are keywords only in that position.
    """
    for index in range(2, len(tokens)):
        token = tokens[index]
        if token.value in ("{", "="):
            return
        if token.value == word and tokens[index - 1].type in ("NAME", "STRING"):
            token.type = terminal
            return
