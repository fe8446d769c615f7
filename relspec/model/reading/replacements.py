"""This module replaces values in the statements of a model, as if its files had been edited.

A *replacement* is a value that comes from outside the files, such as from `--set`. It is parsed as the value of a `let`
statement in a small source of its own, so that an error in it has a place to point to.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace

from relspec.diagnostics import Findings, ModelError, Source, Span, error, listing, refusal, suggestion
from relspec.model.reading.sources import Sources
from relspec.syntax import tree
from relspec.syntax.builder import span_of
from relspec.syntax.grammar import lex
from relspec.syntax.parser import parse_tokens
from relspec.syntax.statements import split_statements

_SOURCE_NAME = re.compile(r"<set \w*>")


def is_replacement(file: str) -> bool:
    """Return whether the file of a place stands for a replacement, and is therefore not a path."""
    return bool(_SOURCE_NAME.fullmatch(file))


def place_of_name(name: str, text: str) -> Span:
    """Return the place of the name in the source of a replacement, which reads `let name = text`."""
    lines = re.sub("\r\n?", "\n", text.strip())
    source = Source(f"<set {name if name.isidentifier() else ''}>", f"let {name} = {lines}")
    return Span(source, len("let "), len(f"let {name}"))


def distinct_values(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the text of each replacement by its name in normal form, or raise `ModelError` if a name is repeated."""
    values: dict[str, str] = {}
    for written_name, text in pairs:
        name = unicodedata.normalize("NFC", written_name.strip())
        if name in values:
            related = [("first set", place_of_name(name, values[name]))]
            message = f"`{name}` is set twice"
            raise ModelError(
                [error("repeated-key", place_of_name(name, text), message, "keep only one of them", related)]
            )
        values[name] = text.strip()
    return values


def parse_value(name: str, text: str) -> tree.Value:
    """Parse a replacement for a valid name, or raise `ModelError` unless the text is exactly one value."""
    where = place_of_name(name, text)
    source = where.source
    if not text.strip():
        raise refusal("syntax", where, f"no value is given for `{name}`", "write it as in a model, with its unit")
    tokens = list(lex(source.text))
    _, *further_statements = split_statements(tokens)
    surplus = [token for token in tokens if token.type == "COMMENT"] + [each.tokens[0] for each in further_statements]
    if surplus:
        message = f"`{name}` takes one value, with no comment or statement after it"
        raise refusal("syntax", span_of(source, surplus[0]), message, "to change anything else, edit the model")
    document = parse_tokens(source, tokens)
    if document.errors:
        raise ModelError(document.errors)
    (statement,) = document.statements
    assert statement.value is not None
    return statement.value


def replace_lets(
    sources: Sources, values: Mapping[str, str], optional: Container[str], findings: Findings
) -> dict[str, str]:
    """Give each `let` that `values` names its new value, and return the replacements that were made.

    A name that is no `let` is an error, unless it is in `optional`. Mistakes are added to `findings`.
    """
    if not values:
        return {}
    statements = sources.statements
    positions: dict[str, int] = {}
    for position, statement in enumerate(statements):
        if statement.keyword == "let":
            declared_name, _ = statement.declared[0]
            positions.setdefault(declared_name.text, position)
    written = {name: statements[position].value for name, position in positions.items()}
    replaced = {}
    for name, text in values.items():
        with findings:
            if name in positions:
                value = _replacement(name, text, written)
                statements[positions[name]] = statements[positions[name]]._replace(value=value)
                replaced[name] = text
            elif name not in optional and sources.unreadable.isdisjoint({name, "import"}):
                raise _not_a_let(name, text, statements, list(positions))
    return replaced


def _replacement(name: str, text: str, written: Mapping[str, tree.Value | None]) -> tree.Value:
    """Parse the new value of a `let`. `written` has the value of every `let` as the model's files give it.

    A text can only be replaced by a text. Where a label is expected, the name of any other value would silently be
    read as the label itself.
    """
    if not _is_text(written[name], written):
        return parse_value(name, text)
    hint = f"protect the quotes from the shell, as in `--set '{name}=\"…\"'`"
    try:
        value = parse_value(name, text)
    except ModelError as problem:
        raise ModelError(replace(each, hint=hint) for each in problem.diagnostics) from None
    if not _is_text(value, written):
        raise refusal("value", value.span, f"`{name}` is text, so its new value must be text in quotes", hint)
    return value


def _is_text(value: tree.Value | None, lets: Mapping[str, tree.Value | None]) -> bool:
    """Return whether a value is a text, or a name that leads to one."""
    followed = set()
    while isinstance(value, tree.Name) and value.text not in followed:
        followed.add(value.text)
        value = lets.get(value.text)
    return isinstance(value, tree.Text)


def _not_a_let(name: str, text: str, statements: Iterable[tree.Statement], lets: list[str]) -> ModelError:
    """Return the error for a replacement whose name is unknown, or is that of a node or an analysis."""
    where = place_of_name(name, text)
    advice = f"the model has {listing(lets)}" if lets else "name the value in the model first, as in `let limit = 0.99`"
    for statement in statements:
        for declared_name, _ in statement.declared:
            if declared_name.text == name:
                message = f"only a `let` can be set, and `{name}` is declared by `{statement.keyword}`"
                return ModelError([error("wrong-kind", where, message, advice, [("defined", declared_name.span)])])
    return refusal("unknown-name", where, f"there is no `let` called `{name}`", suggestion(name, lets, advice))


def replace_settings(sources: Sources, settings: Mapping[str, str], findings: Findings) -> None:
    """Give keys of the `model` statement new values, and add that statement if the model has none."""
    statements = sources.statements
    for key, text in settings.items():
        with findings:
            where = place_of_name(key, text)
            entry = tree.Entry(tree.Name(key, where), parse_value(key, text), where)
            if not any(statement.keyword == "model" for statement in statements):
                statements.append(tree.Statement("model", where))
            position = next(index for index, statement in enumerate(statements) if statement.keyword == "model")
            block = statements[position].block or tree.Block((), where)
            kept = (each for each in block.entries if each.key.text != key)
            statements[position] = statements[position]._replace(block=block._replace(entries=(*kept, entry)))
