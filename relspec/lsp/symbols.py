"""This module finds where each name is declared and used, across all the files of a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relspec.diagnostics import Findings, Source
from relspec.files.disk import Files
from relspec.life_models import FITTED_LIFE_MODELS
from relspec.model.keys.tables import PART_LISTS
from relspec.model.reading.lets import Lets
from relspec.model.reading.sources import Sources
from relspec.syntax import tree

_MAX_HOVER_LENGTH = 1500
_KEYS_WITH_NAMES = ("record", "credit", "measurement", "item", "lower", "upper", "sharing", *PART_LISTS)


class Symbol(NamedTuple):
    """A symbol is one occurrence of the name of a node, an analysis or a `let` value."""

    name: tree.Name
    # The statement that declares the name, if this occurrence is the declaration. None if it is a use.
    declaration: tree.Statement | None = None


class SymbolSearch(NamedTuple):
    """This is the result of searching models for symbols."""

    symbols: list[Symbol]
    # Whether every file and statement could be read. If not, some symbols may be missing.
    is_complete: bool


def find_symbols(roots: Iterable[str], files: Files) -> SymbolSearch:
    """Find every symbol in the model files at the paths in `roots`, and in the files that they import."""
    findings = Findings()
    sources = Sources(files, findings)
    for root in roots:
        sources.load(root)
    is_complete = not findings.failed
    # Substituting the `let` values records where each of their names is used.
    lets = Lets(sources.statements, set(), Findings())
    for statement in sources.statements:
        lets.substitute_values(statement)
    found = [symbol for statement in sources.statements for symbol in _symbols_in(statement)]
    seen = {symbol.name.span for symbol in found}
    let_uses = [Symbol(name) for name in lets.uses if name.span not in seen]
    return SymbolSearch(found + let_uses, is_complete)


def _symbols_in(statement: tree.Statement) -> Iterator[Symbol]:
    """Yield the names that a statement declares, and then the names that it refers to."""
    yield from (Symbol(name, statement) for name, _title in statement.declared)
    uses = [statement.subject] if statement.subject else []
    if statement.value:
        uses += tree.names_in(statement.value)
    entries = statement.block.entries if statement.block else ()
    for key, value, _span in entries:
        if key.text in ("blame", "costs") and isinstance(value, tree.Block):
            # The keys of these blocks are the names of nodes.
            uses += [entry.key for entry in value.entries]
        elif key.text in _KEYS_WITH_NAMES or (key.text == "life" and value.span.text not in FITTED_LIFE_MODELS):
            uses += tree.names_in(value)
    yield from map(Symbol, uses)


def statement_text(statement: tree.Statement) -> str:
    """Return the source of a statement up to the end of its last line, truncated if it is too long for a hover."""
    source: Source = statement.span.source
    last = statement.block or statement.value
    line_end = (source.text + "\n").index("\n", last.span.end if last else statement.span.end)
    return source.text[statement.span.start : line_end][:_MAX_HOVER_LENGTH]
