"""Warns of columns that are not read, though they hold what would bear on a result."""

from __future__ import annotations

import re
from collections.abc import Iterator

from relspec.tables import words
from relspec.tables.grid import folded
from relspec.tables.headings import heading_key
from relspec.tables.outcomes import speaks_of_failure
from relspec.tables.requests import COUNTS, columns_key, quoted
from relspec.tables.table import Table

_TEMPERATURE = re.compile(r"[0-9] ?(?:° ?[cf]|c ?/|c$|deg)")
_STRUCK_OUT = re.compile(r"void|invalid|excluded?|no.?test|retest(?:ed)?|duplicate")
# A short name is like too many other words: `Stage` is not `age`, nor `Rate` `date`.
_SHORTEST_MISSPELT = 5
_TEXTS_LOOKED_AT = 500


def warn_of_unread_columns(table: Table, rows: list[int]) -> None:
    ignored = set(map(heading_key, table.request.ignore))
    known = {*table.columns.values(), *table.value_columns, *table.remarks}
    for index, heading in enumerate(table.headings):
        if index in known or not heading or heading_key(heading) in ignored:
            continue
        texts = table.distinct(index, rows)[:_TEXTS_LOOKED_AT]
        if texts and (content := next(_contents(table, heading, texts), None)):
            what, remedy = content
            hint = f"{remedy}; otherwise add" if remedy else "if it has no bearing here, add"
            message = f"the column `{heading}` is not read, though it {what}"
            table.doubt("unread-column", table.heading_row, index, message, f"{hint} `{table.ignoring(index)}`")


def _contents(table: Table, heading: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    """What it seems to hold, and how it could be read."""
    layout, said, are_numbers = table.request.layout, words.heading_words(heading), words.are_mostly_numbers(texts)
    absent = [column for column in layout.columns if column not in table.columns]
    picking = f"`where = {{ {quoted(heading)} = {quoted(texts[0])} }}` would keep only such rows" * (len(texts) > 1)

    def reading_as(column: str) -> str:
        return f"if it is `{column}`, add `{columns_key(table.request, {column: heading})}`" * (column in absent)

    yield from (
        (f"looks like `{column}`", reading_as(column))
        for column in absent
        if _misspells(heading_key(heading), heading_key(column))
    )
    if (words.OF_TEMPERATURE.search(said) and any(map(_has_digits, texts))) or all(
        _TEMPERATURE.search(folded(text)) for text in texts
    ):
        yield "holds temperatures", picking
    is_time = words.OF_AGE.search(said) or set(words.units_in(said)) - {"second", "minute"}
    if (
        is_time
        and all(map(_starts_with_digit, texts))
        and not words.are_calendar_years(texts)
        and not _is_calendar(said, table)
    ):
        yield "holds ages", reading_as("age")
    if heading_key(heading) == "made" and "age" not in table.columns:
        yield "gives an age only with a `date`", ""
    if any(_STRUCK_OUT.fullmatch(folded(text)) for text in texts):
        yield "marks some rows as not to be counted", picking
    if layout.has_outcomes:
        is_shots = "failures" not in table.columns and "trials" not in table.columns
        is_share = re.search(r"rate|%|percent|ratio", said) or any("%" in text for text in texts)
        are_counts = (
            are_numbers
            and not is_share
            and not words.OF_NUMBERING.search(said.removesuffix(" size"))
            and not any(re.search(r"[.,][0-9]{1,2}$", t) for t in texts)
        )
        if are_counts and (words.OF_FAILURE.search(said) or words.OF_PASSING.search(said)):
            yield "holds counts", ""
        if are_counts and words.OF_TRIALS.search(said):
            yield "holds counts", reading_as("count") * is_shots
        if said in ("weight", "fixed") or (speaks_of_failure(heading) and words.are_yes_or_no(texts)):
            yield "may say how trials ended", ""
    elif are_numbers and not words.OF_NUMBERING.search(said):
        yield "holds values", "if they are of the same quantity, list it under `value` in `columns`"
    elif len(texts) > 1 and "batch" in absent and "lot" in absent and re.search(r"\b(?:lot|batch|charge)\b", said):
        yield "tells batches apart", reading_as("batch")
    if (
        not layout.has_outcomes
        and 1 < len(texts) < len(table.filled_rows) / 2
        and re.search(r"param|attribute|analyte|product|condition|^test$|characteristic", said)
    ):
        yield "may tell different things apart", picking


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
