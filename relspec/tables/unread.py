"""Warns of columns that are not read, though they hold what would bear on a result."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from relspec.tables import words
from relspec.tables.grid import folded, text_of
from relspec.tables.headings import heading_key
from relspec.tables.requests import COUNTS, columns_key, quoted
from relspec.tables.result_words import speaks_of_failure
from relspec.tables.table import Table

_TEMPERATURE = re.compile(r"[0-9] ?(?:° ?[cf]|c\b|deg)")
_STRUCK_OUT = re.compile(r"void|invalid|excluded?|no.?test|retest(?:ed)?|duplicate")
# A short name is like too many other words: `Stage` is not `age`, nor `Rate` `date`.
_SHORTEST_MISSPELT = 5
_TEXTS_LOOKED_AT = 500
# What a column seems to hold, and how it could be read.
Content = tuple[str, str]


def warn_of_unread_columns(table: Table, rows: list[int]) -> None:
    ignored = set(map(heading_key, table.request.ignore))
    known = {*table.columns.values(), *table.value_columns, *table.remarks}
    for index, heading in enumerate(table.headings):
        if index in known or not heading or heading_key(heading) in ignored:
            continue
        texts = table.distinct(index, rows)[:_TEXTS_LOOKED_AT]
        if texts and (
            content := next(_contents(table, _Column(index, heading, words.heading_words(heading), texts)), None)
        ):
            what, remedy = content
            hint = f"{remedy}; otherwise add" if remedy else "if it has no bearing here, add"
            message = f"the column `{heading}` is not read, though it {what}"
            table.doubt("unread-column", table.heading_row, index, message, f"{hint} `{table.ignoring(index)}`")


class _Column(NamedTuple):
    number: int
    heading: str
    # The heading's words, and the distinct texts under it.
    said: str
    texts: list[str]


def _contents(table: Table, column: _Column) -> Iterator[Content]:
    _, heading, said, texts = column
    for name in table.request.layout.columns:
        if name not in table.columns and _misspells(heading_key(heading), heading_key(name)):
            yield f"looks like `{name}`", _reading_as(table, name, heading)
    by_heading = words.OF_TEMPERATURE.search(said) and any(map(_has_digits, texts))
    if by_heading or (not _is_a_code(said) and all(_TEMPERATURE.search(folded(text)) for text in texts)):
        yield (
            "holds temperatures",
            "; or ".join(filter(None, (_reading_as(table, "stored_at", heading), _picking(column)))),
        )
    is_time = words.OF_AGE.search(said) or set(words.units_in(said)) - {"second", "minute"}
    is_date = words.are_calendar_years(texts) or _is_calendar(said, table)
    if is_time and all(map(_starts_with_digit, texts)) and not is_date:
        yield "holds ages", _reading_as(table, "age", heading)
    if heading_key(heading) == "made" and "age" not in table.columns:
        yield "gives an age only with a `date`", ""
    if any(_STRUCK_OUT.fullmatch(folded(text)) for text in texts):
        yield "marks some rows as not to be counted", _picking(column)
    named = {name for text in texts for name in table.request.nodes_called(text)}
    if "item" not in table.columns and len(named) > 1 and all(map(table.request.nodes_called, texts)):
        yield (
            "names several nodes",
            _reading_as(table, "item", heading) + " in place of `item`" * bool(table.request.item),
        )
    yield from _beside_outcomes(table, column) if table.request.layout.has_outcomes else _beside_values(table, column)


def _beside_outcomes(table: Table, column: _Column) -> Iterator[Content]:
    index, heading, said, texts = column
    is_shots = "failures" not in table.columns and "trials" not in table.columns
    are_shares = re.search(r"rate|%|percent|ratio", said) or any(
        re.search(r"%|[.,][0-9]{1,2}$", text) for text in texts
    )
    if words.are_mostly_numbers(texts) and not are_shares and not words.OF_NUMBERING.search(said.removesuffix(" size")):
        if words.OF_FAILURE.search(said) or words.OF_PASSING.search(said):
            yield "holds counts", ""
        if words.OF_TRIALS.search(said):
            yield "holds counts", _reading_as(table, "count", heading) * is_shots
    failing = {text for text in texts if len(text) > 1 and words.RESULTS.get(words.plain_word(text)) is False}
    # Beside counts, a failed row says nothing new unless it counts no failure.
    cells = zip(table.cells(index), table.cells("failures"), strict=True)
    if failing and (is_shots or any(text_of(cell) in failing and text_of(count) == "0" for cell, count in cells)):
        yield "records failures", ""
    if said in ("weight", "fixed") or (speaks_of_failure(heading) and words.are_yes_or_no(texts)):
        yield "may say how trials ended", ""


def _beside_values(table: Table, column: _Column) -> Iterator[Content]:
    _, heading, said, texts = column
    are_whole = all(text.isdecimal() for text in texts)
    is_numbering = words.OF_NUMBERING.search(said) and not re.search(r"rep\D*[0-9]|sample [0-9]", said)
    if words.are_mostly_numbers(texts) and not (is_numbering and (are_whole or _is_a_code(said))):
        yield "holds values", "if they are of the same quantity, list it under `value` in `columns`"
    if (
        len(texts) > 1
        and table.columns.keys().isdisjoint({"batch", "lot"})
        and re.search(r"\b(?:lot|batch|charge)\b", said)
    ):
        yield "tells batches apart", _reading_as(table, "batch", heading)
    of_kinds = re.search(r"param|attribute|analyte|product|condition|storage|^test$|^units?$|characteristic", said)
    if of_kinds and 1 < len(texts) <= len(table.filled_rows) / 2:
        yield "may tell different things apart", _picking(column)


def _reading_as(table: Table, name: str, heading: str) -> str:
    is_free = name in table.request.layout.columns and name not in table.columns
    return f"if it is `{name}`, add `{columns_key(table.request, {name: heading})}`" * is_free


def _picking(column: _Column) -> str:
    key = f"where = {{ {quoted(column.heading)} = {quoted(column.texts[0])} }}"
    return f"`{key}` would keep only such rows" * (len(column.texts) > 1)


def _is_a_code(said: str) -> bool:
    return bool(re.search(r"\b(?:no|nr|id|code|lot|batch|serial|pad|site)\b", said))


def _has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def _starts_with_digit(text: str) -> bool:
    return text[0].isdigit() and not re.search(r"[0-9][-/:][0-9]|[0-9]\.[0-9]+\.[0-9]", text)


def _is_calendar(said: str, table: Table) -> bool:
    """A `Month` or a `Day` beside a `Year` is part of a date."""
    years = (index for index, heading in enumerate(table.headings) if words.heading_words(heading) == "year")
    return said in ("month", "day", "week", "hour") and any(words.are_calendar_years(table.distinct(i)) for i in years)


def _misspells(word: str, column: str) -> bool:
    """By a letter more or less, or two swapped. One letter for another makes other words, such as `Fired`."""
    if len(column) < _SHORTEST_MISSPELT or word[:1] != column[0] or column in (*COUNTS, "result", "count", "serial"):
        return False
    longer, shorter = sorted((word, column), key=len, reverse=True)
    swapped = (word[:at] + word[at + 1] + word[at] + word[at + 2 :] for at in range(len(word) - 1))
    return any(longer[:at] + longer[at + 1 :] == shorter for at in range(len(longer))) or (
        word != column and column in swapped
    )
