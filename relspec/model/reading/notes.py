"""This module collects the author's notes. Any statement with a block may have one, as the key `note`.

`read_block` checks a note, and does not pass it on. Notes are kept apart from what they describe, so that no note can
change a result.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from relspec.diagnostics import Location, Span
from relspec.model.keys.values import NOTE
from relspec.model.types import Note
from relspec.syntax import tree


def note_text(statement: tree.Statement) -> str:
    """Return the note of a statement, or an empty string if it has none."""
    for key, value, _ in statement.block.entries if statement.block else ():
        if key.text == NOTE and isinstance(value, tree.Text):
            return value.text.strip()
    return ""


def read_notes(statements: Iterable[tree.Statement], rows_read: Mapping[Span, Sequence[Location]]) -> Iterator[Note]:
    """Yield the note of each statement that has one. `rows_read` has the rows of each log, by its statement's span."""
    for statement in statements:
        if text := note_text(statement):
            declared = tuple(name.text for name, _ in statement.declared)
            if declared:
                subjects = declared
            elif statement.subject:
                subjects = (statement.subject.text,)
            else:
                subjects = (statement.value.text,) if isinstance(statement.value, tree.Text) else ()
            rows = tuple(rows_read.get(statement.span, ()))
            yield Note(text, statement.keyword, statement.span, subjects, bool(declared), rows)
