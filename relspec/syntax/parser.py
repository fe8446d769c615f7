"""This module parses a source with lark, one statement at a time, so that each mistake gives one error."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

from lark import Token, UnexpectedToken

from relspec.diagnostics import Diagnostic, ModelError, Source, error, refusal
from relspec.syntax import mistakes
from relspec.syntax.builder import building, span_of
from relspec.syntax.grammar import lark_parser, lex
from relspec.syntax.statements import MAX_BRACKET_DEPTH, StatementTokens, split_statements
from relspec.syntax.tree import Document, Statement

# A file with this many syntax errors is probably not a model, and nobody would read more of them.
_MAX_ERRORS = 200
# lark's name for the end of its input, which here is the end of a statement.
_END = Token("$END", "")
_KEYWORDS_WITHOUT_DECLARATIONS = (
    "TEST",
    "INSPECTION",
    "TESTS",
    "INSPECTIONS",
    "LIFETIME",
    "LIFETIMES",
    "EXPOSURE",
    "OPINION",
    "REQUIRE",
    "MODEL",
)


def parse(source: Source) -> Document:
    """Parse a source into a document. Syntax errors are returned in the document, and are not raised."""
    return parse_tokens(source, lex(source.text))


def parse_tokens(source: Source, tokens: Iterable[Token]) -> Document:
    """Parse a source as `parse` does, from tokens that the caller has already lexed."""
    parsed: list[Statement] = []
    errors: list[Diagnostic] = []
    unreadable: set[str] = set()
    with building(source) as value_errors:
        for statement in split_statements(tokens):
            try:
                parsed.append(_parse_statement(source, statement, value_errors))
            except ModelError as problem:
                errors += problem.diagnostics
                unreadable.update(_declared_names(statement.tokens))
            if len(errors) >= _MAX_ERRORS:
                message = f"reading stopped after {_MAX_ERRORS} syntax errors"
                errors.append(
                    error("syntax", span_of(source, statement.tokens[-1]), message, "check that this is a .rel file")
                )
                # The rest of the file could declare any name, so treat it like an import that cannot be read.
                return Document((), tuple(errors), frozenset({"import"}))
    return Document(tuple(parsed), tuple(errors), frozenset(unreadable))


def _parse_statement(source: Source, statement: StatementTokens, value_errors: list[Diagnostic]) -> Statement:
    """Return the syntax tree of one statement, or raise `ModelError` with its first error.

    `value_errors` is the list that `building` yields, which the tree builder fills during the parse.
    """
    if statement.too_deep:
        message = f"brackets are nested more than {MAX_BRACKET_DEPTH} deep"
        raise refusal("limit", span_of(source, statement.too_deep), message, "name the inner structures as assemblies")
    value_errors.clear()
    parser = lark_parser().parse_interactive()
    try:
        for token in statement.tokens:
            parser.feed_token(token)
        parsed: Statement = parser.feed_token(_END)
    except UnexpectedToken as rejected:
        raise ModelError([_syntax_error(source, statement, rejected.token)]) from None
    if value_errors:
        raise ModelError(value_errors)
    return parsed


def _syntax_error(source: Source, statement: StatementTokens, rejected: Token) -> Diagnostic:
    """Return the error for a rejected token, including what could have been written instead."""
    # An LALR parser may reduce some rules before it rejects a token, and then no longer knows every token that was
    # allowed. So parse the statement again, and stop just before the rejected token.
    parser = lark_parser().parse_interactive()
    accepted = 0
    for token in statement.tokens:
        if token is rejected:
            break
        parser.feed_token(token)
        accepted += 1
    return mistakes.explain(source, statement, accepted, parser.accepts())


def _declared_names(tokens: list[Token]) -> list[str]:
    """Return the names that an invalid statement was meant to declare, so that their uses cause no more errors."""
    if tokens[0].type == "IMPORT":
        return ["import"]
    if tokens[0].type in _KEYWORDS_WITHOUT_DECLARATIONS:
        return []
    names = []
    for token in tokens[1:]:
        if token.type in ("OPEN_BLOCK", "_EQUALS", "_FOR", "_LIKE", "OPEN_ROUND"):
            break
        if token.type == "NAME":
            names.append(unicodedata.normalize("NFC", token.value))
    return names
