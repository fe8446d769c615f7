"""Parses a source statement by statement, so that each mistake gives one error."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from relspec.diagnostics import Diagnostic, ModelError, Source, error
from relspec.syntax import mistakes
from relspec.syntax.builder import BUILDERS
from relspec.syntax.grammar import Grammar, grammar
from relspec.syntax.lexer import DEEPEST_BRACKETS, Chunk, Token, statements
from relspec.syntax.tree import Document, Statement

_MOST_ERRORS = 200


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
    if chunk.too_deep:
        message = f"brackets are nested more than {DEEPEST_BRACKETS} deep"
        raise ModelError([error("limit", chunk.too_deep.span, message, "name the inner structures as assemblies")])
    recipe = _recipe(tuple([token.type for token in chunk.tokens]))
    if isinstance(recipe, int):
        raise ModelError([_mistake(chunk, recipe, tables)])
    tokens = [token for token in chunk.tokens if token.type[0] != "_"]
    values: list[Any] = []
    for build, first_new, last_new, start in recipe:
        values += tokens[first_new:last_new]
        values[start:] = (build(values[start:]),)
    statement: Statement = values[0]
    return statement


@lru_cache(maxsize=256)
def _recipe(kinds: tuple[str, ...]) -> list[tuple[Callable[[list[Any]], Any], int, int, int]] | int:
    """Runs lark's tables on a statement's shape, which most statements share with many others.

    Each step takes on some more tokens, and builds one value from those at `start` and after. Punctuation has no
    value. If the shape is wrong, the result is instead the index of the token that does not fit.
    """
    actions, rules = grammar().actions, grammar().rules
    states, steps = [grammar().start], []
    # Where each symbol's values start, and counts of the values, the tokens that have one, and those taken on.
    marks: list[int] = []
    height = shifted = taken = 0
    for index, kind in enumerate((*kinds, "$END")):
        while (action := actions[states[-1]].get(kind)) is not None and action < 0:
            length, left, builder, unwraps = rules[~action]
            if length > 1:
                del states[1 - length :], marks[1 - length :]
            states[-1] = actions[states[-2]][left]
            if builder and not (unwraps and marks[-1] == height - 1):
                steps.append((BUILDERS[builder], taken, shifted, marks[-1]))
                height, taken = marks[-1] + 1, shifted
            if states[-1] == grammar().end:
                return steps
        if action is None:
            return index
        states.append(action)
        marks.append(height)
        height, shifted = height + (kind[0] != "_"), shifted + (kind[0] != "_")
    return len(kinds)


def _mistake(chunk: Chunk, index: int, tables: Grammar) -> Diagnostic:
    last = chunk.tokens[-1]
    found = chunk.tokens[index] if index < len(chunk.tokens) else Token("$END", "", last.source, last.end)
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
