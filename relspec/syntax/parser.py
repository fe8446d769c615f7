"""Parses a source statement by statement, so that each mistake gives one error."""

from __future__ import annotations

import unicodedata
from typing import Any

from relspec.diagnostics import Diagnostic, ModelError, Source, Span, error
from relspec.syntax import mistakes
from relspec.syntax.builder import BUILDERS
from relspec.syntax.grammar import Grammar, grammar
from relspec.syntax.lexer import DEEPEST_BRACKETS, Chunk, Token, statements
from relspec.syntax.tree import Document, Statement

_MOST_ERRORS = 200
_END = Token("$END", "", Span(Source("", ""), 0, 0))


def parse(source: Source) -> Document:
    parsed: list[Statement] = []
    errors: list[Diagnostic] = []
    unreadable: set[str] = set()
    tables = grammar()
    for chunk in statements(source):
        try:
            parsed.append(_parse_statement(chunk, tables))
        except ModelError as problem:
            errors += problem.diagnostics
            unreadable.update(_declared_names(chunk.tokens))
        if len(errors) >= _MOST_ERRORS:
            message = f"reading stopped after {_MOST_ERRORS} syntax errors"
            errors.append(error("syntax", chunk.tokens[-1].span, message, "is this a .rel file?"))
            return Document((), tuple(errors), frozenset({"import"}))
    return Document(tuple(parsed), tuple(errors), frozenset(unreadable))


def _parse_statement(chunk: Chunk, tables: Grammar) -> Statement:
    """Runs lark's tables in a loop of our own, which is three times as fast as its general one."""
    if chunk.too_deep:
        message = f"brackets are nested more than {DEEPEST_BRACKETS} deep"
        raise ModelError([error("limit", chunk.too_deep.span, message, "name the inner structures as assemblies")])
    actions, rules = tables.actions, tables.rules
    states = [tables.start]
    # Where each symbol's values start; punctuation has none, and a spliced rule may have many.
    marks: list[int] = []
    values: list[Any] = []
    for token in (*chunk.tokens, _END):
        kind = token.type
        while (action := actions[states[-1]].get(kind)) is not None and action < 0:
            length, left, builder, unwraps = rules[~action]
            if length > 1:
                del states[1 - length :], marks[1 - length :]
            states[-1] = actions[states[-2]][left]
            if builder and not (unwraps and marks[-1] == len(values) - 1):
                values[marks[-1] :] = (BUILDERS[builder](values[marks[-1] :]),)
            if states[-1] == tables.end:
                statement: Statement = values[0]
                return statement
        if action is None:
            break
        states.append(action)
        marks.append(len(values))
        if kind[0] != "_":
            values.append(token)
    raise ModelError([_mistake(chunk, token, tables)])


def _mistake(chunk: Chunk, found: Token, tables: Grammar) -> Diagnostic:
    last = chunk.tokens[-1].span
    index = len(chunk.tokens) if found is _END else chunk.tokens.index(found)
    if found is _END:
        found = Token("$END", "", last._replace(start=last.end))
    states = [tables.start]
    for token in chunk.tokens[:index]:
        _advance(states, token.type, tables)
    # A state's own row also lists terminals that fit only elsewhere, so try each.
    expected = {kind for kind in tables.actions[states[-1]] if kind.isupper() and _advance(list(states), kind, tables)}
    return mistakes.explain(chunk, index, found, expected)


def _advance(states: list[int], kind: str, tables: Grammar) -> bool:
    while (action := tables.actions[states[-1]].get(kind)) is not None:
        if action >= 0:
            states.append(action)
            return True
        length, left, _, _ = tables.rules[~action]
        states[-length:] = [tables.actions[states[-length - 1]][left]]
        if states[-1] == tables.end:
            return True
    return False


def _declared_names(tokens: list[Token]) -> list[str]:
    if tokens[0].type == "IMPORT":
        return ["import"]
    if tokens[0].type in ("TEST", "INSPECTION", "TESTS", "INSPECTIONS", "REQUIRE", "MODEL"):
        return []
    names = []
    for token in tokens[1:]:
        if token.type in ("OPEN_BLOCK", "_EQUALS", "_FOR", "_LIKE", "OPEN_ROUND"):
            break
        if token.type == "NAME":
            names.append(unicodedata.normalize("NFC", token.value))
    return names
