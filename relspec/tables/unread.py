"""This module warns about columns that are not read, although their contents could affect a result."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from relspec.tables import words
from relspec.tables.contents import WhatWasRead, possibilities
from relspec.tables.grid import folded, heading_key, text_of
from relspec.tables.requests import COUNTS, columns_key, quoted, quoted_list
from relspec.tables.result_words import is_failure_heading
from relspec.tables.table import Table
from relspec.tables.temperature_cells import temperatures_in

_TEMPERATURE = re.compile(r"[0-9] ?(?:° ?[cf]|c\b|deg)")
_EXCLUSION_MARK = re.compile(r"void|invalid|excluded?|no.?test|retest(?:ed)?|duplicate")
_CATEGORY_WORDS = re.compile(r"param|attribute|analyte|product|condition|storage|^test$|^units?$|characteristic")
_OUT_OF_SERVICE = re.compile(r"retired|scrapped|replaced|recalled|withdrawn|removed|expended|disposed|out of service")
_CLIMATE_WORDS = re.compile(r"climat|\bzone\b|storage")
# A short name resembles too many other words: `Stage` is not a misspelling of `age`, nor `Rate` of `date`.
_MIN_MISSPELT_LENGTH = 5
_MAX_TEXTS_EXAMINED = 500
_MAX_TEXTS_LISTED = 12


class _UnreadColumn(NamedTuple):
    """A column that is neither read nor ignored."""

    position: int
    heading: str
    # The heading as `words.heading_words` returns it.
    heading_words: str
    # The distinct texts in the rows that are read.
    texts: list[str]


class _Concern(NamedTuple):
    """A reason to think that an unread column matters."""

    # This completes the sentence "the column is not read, though it ...".
    description: str
    # This says how the column could be used, if there is a way.
    remedy: str = ""


def warn_of_unread_columns(table: Table, read: WhatWasRead) -> None:
    """Add a warning to the table for each column that is neither read nor ignored, but seems to matter."""
    ignored = set(map(heading_key, table.request.ignore))
    used = {*table.columns.values(), *table.value_columns, *table.remarks}
    for index, heading in enumerate(table.headings):
        if index in used or not heading or heading_key(heading) in ignored:
            continue
        texts = table.distinct_texts(index, read.rows)[:_MAX_TEXTS_EXAMINED]
        if not texts:
            continue
        column = _UnreadColumn(index, heading, words.heading_words(heading), texts)
        if concern := next(_concerns(table, column, read), None):
            message = f"the column `{heading}` is not read, although it {concern.description}"
            hint = f"{concern.remedy}; otherwise add" if concern.remedy else "if it does not matter here, add"
            table.warn("unread-column", table.heading_row, index, message, f"{hint} `{table.key_to_ignore(index)}`")


def _concerns(table: Table, column: _UnreadColumn, read: WhatWasRead) -> Iterator[_Concern]:
    """Yield the reasons to think that a column matters. Only the first one is reported."""
    heading, texts, request = column.heading, column.texts, table.request
    for name in request.layout.columns:
        if name not in table.columns and _is_misspelling(heading_key(heading), heading_key(name)):
            yield _Concern(f"looks like `{name}`", _columns_remedy(table, name, heading))
    if _contains_temperatures(column):
        remedies = _columns_remedy(table, "stored_at", heading), _where_remedy(column)
        yield _Concern("contains temperatures", "; or ".join(filter(None, remedies)))
    if _contains_ages(table, column):
        yield _Concern("contains ages", _columns_remedy(table, "age", heading))
    if heading_key(heading) == "made" and "age" not in table.columns:
        yield _Concern("gives an age only with a `date`")
    if any(_EXCLUSION_MARK.fullmatch(folded(text)) for text in texts):
        # A blank cell marks nothing, so its row must be kept too.
        all_texts = table.distinct_texts(column.position, read.rows, blanks=())
        kept = [text for text in all_texts if not _EXCLUSION_MARK.fullmatch(folded(text))]
        remedy = f"`where = {{ {quoted(heading)} = {quoted_list(kept)} }}` would exclude them"
        yield _Concern("marks some rows as not to be counted", remedy if 0 < len(kept) <= _MAX_TEXTS_LISTED else "")
    nodes = {name for text in texts for name in request.nodes_called(text)}
    if "item" not in table.columns and len(nodes) > 1 and all(map(request.nodes_called, texts)):
        remedy = _columns_remedy(table, "item", heading)
        if request.item:
            remedy += " in place of `item`"
        yield _Concern("names several nodes", remedy)
    if request.layout.has_outcomes:
        yield from _concerns_beside_outcomes(table, column)
    elif request.layout.is_of_fleet:
        yield from _concerns_beside_cohorts(column)
    else:
        yield from _concerns_beside_values(table, column)
    for description, name, remedy in possibilities(table, column.position, texts, read):
        yield _Concern(description, remedy or _columns_remedy(table, name, heading))


def _contains_temperatures(column: _UnreadColumn) -> bool:
    """Return whether a column has numbers under a heading for temperature, or a temperature in every cell."""
    if words.TEMPERATURE_WORDS.search(column.heading_words.lower()) and any(map(_has_digits, column.texts)):
        return True
    # In a column of codes, `12C` is not a temperature.
    if _is_code_heading(column.heading_words):
        return False
    return all(_TEMPERATURE.search(folded(text)) or temperatures_in(text) for text in column.texts)


def _contains_ages(table: Table, column: _UnreadColumn) -> bool:
    """Return whether a column has numbers that are not dates, under a word for age or a unit of hours or longer."""
    heading_words, texts = column.heading_words, column.texts
    long_units = set(words.time_units_in(heading_words)) - {"second", "minute"}
    if not long_units and not words.AGE_WORDS.search(heading_words):
        return False
    is_date = words.are_calendar_years(texts) or _is_part_of_date(table, heading_words)
    return all(map(_starts_with_number, texts)) and not is_date


def _concerns_beside_outcomes(table: Table, column: _UnreadColumn) -> Iterator[_Concern]:
    """Yield the concerns that apply only to a log of passes and failures."""
    index, heading, heading_words, texts = column
    has_row_per_shot = "failures" not in table.columns and "trials" not in table.columns
    has_fractions = any(re.search(r"%|[.,][0-9]{1,2}$", text) for text in texts)
    are_ratios = has_fractions or re.search(r"rate|%|percent|ratio", heading_words)
    are_identifiers = words.IDENTIFIER_WORDS.search(heading_words.removesuffix(" size"))
    if words.are_mostly_numbers(texts) and not are_ratios and not are_identifiers:
        if words.FAILURE_WORDS.search(heading_words) or words.PASS_WORDS.search(heading_words):
            yield _Concern("contains counts")
        if words.TRIAL_WORDS.search(heading_words):
            yield _Concern("contains counts", _counts_remedy(table, heading) if has_row_per_shot else "")
    failure_texts = {text for text in texts if len(text) > 1 and words.RESULTS.get(words.plain_word(text)) is False}
    if failure_texts:
        # In a table of counts, a row marked as failed adds nothing unless its count of failures is 0.
        pairs = zip(table.cells(index), table.cells("failures"), strict=True)
        if has_row_per_shot or any(text_of(cell) in failure_texts and text_of(count) == "0" for cell, count in pairs):
            yield _Concern("records failures")
    if heading_words == "weight" and has_row_per_shot and all(map(str.isdecimal, texts)):
        yield _Concern("could be the number of units in each row", _columns_remedy(table, "count", heading))
    if heading_words in ("weight", "fixed") or (is_failure_heading(heading) and words.are_yes_or_no(texts)):
        yield _Concern("may record the outcome of the trials")


def _counts_remedy(table: Table, heading: str) -> str:
    """Suggest how to read a column of numbers of units, in a table that is read as one row for each shot.

    A column of failures or passes that has only 0 and 1 may be a count too, which is the more likely reading.
    """
    as_count = _columns_remedy(table, "count", heading)
    outcome = next((name for name in ("failed", "passes") if name in table.columns), None)
    if outcome is None or not as_count or not all(map(str.isdecimal, table.distinct_texts(outcome, table.filled_rows))):
        return as_count
    as_trials, as_repeats = (columns_key(table.request, {name: heading}) for name in ("trials", "count"))
    return (
        f"if `{table.heading(outcome)}` is a number of units out of these, add `{as_trials}`; if it is one result for "
        f"all the units of a row, add `{as_repeats}`"
    )


def _concerns_beside_cohorts(column: _UnreadColumn) -> Iterator[_Concern]:
    """Yield the concerns that apply only to a table of the units in service."""
    _, _, heading_words, texts = column
    if words.are_mostly_numbers(texts):
        counts_units = words.TRIAL_WORDS.search(heading_words) or words.FAILURE_WORDS.search(heading_words)
        if counts_units or _OUT_OF_SERVICE.search(heading_words):
            yield _Concern("contains counts", "`count` must be the units that are still in service")
    elif any(_OUT_OF_SERVICE.search(folded(text)) for text in (heading_words, *texts)):
        yield _Concern("may mark units that are no longer in service", _where_remedy(column))
    elif len(texts) > 1 and _CLIMATE_WORDS.search(heading_words):
        yield _Concern("may distinguish storage temperatures", "give each row its temperature under `stored_at`")
    elif len(texts) > 1 and _CATEGORY_WORDS.search(heading_words):
        yield _Concern("may distinguish different items", _where_remedy(column))


def _concerns_beside_values(table: Table, column: _UnreadColumn) -> Iterator[_Concern]:
    """Yield the concerns that apply only to a table of measured values or rates."""
    _, heading, heading_words, texts = column
    # `Rep 2` and `Sample 2` head repeated measurements, whereas `Rep` and `Sample` number the rows.
    is_replicate = re.search(r"rep\D*[0-9]|sample [0-9]", heading_words)
    has_identifier_heading = words.IDENTIFIER_WORDS.search(heading_words) and not is_replicate
    are_identifiers = has_identifier_heading and (all(map(str.isdecimal, texts)) or _is_code_heading(heading_words))
    # Only the first column is taken for an index by its cells alone, since measured values may be consecutive too.
    is_index = column.position == 0 and texts == [str(number) for number in range(1, len(texts) + 1)]
    if words.are_mostly_numbers(texts) and not are_identifiers and not is_index:
        yield _Concern("contains values", "if they are of the same quantity, list it under `value` in `columns`")
    has_batches = "batch" in table.columns or "lot" in table.columns
    if len(texts) > 1 and not has_batches and re.search(r"\b(?:lot|batch|charge)\b", heading_words):
        yield _Concern("distinguishes batches", _columns_remedy(table, "batch", heading))
    if _CATEGORY_WORDS.search(heading_words) and 1 < len(texts) <= len(table.filled_rows) / 2:
        yield _Concern("may distinguish different items", _where_remedy(column))


def _columns_remedy(table: Table, name: str, heading: str) -> str:
    """Suggest the `columns` key that reads a heading under a name, or nothing if that name is not available."""
    if name not in table.request.layout.columns or name in table.columns:
        return ""
    return f"if it is `{name}`, add `{columns_key(table.request, {name: heading})}`"


def _where_remedy(column: _UnreadColumn) -> str:
    """Suggest a `where` key that selects rows by this column, or nothing if all its texts are the same."""
    if len(column.texts) < 2:
        return ""
    return f"`where = {{ {quoted(column.heading)} = {quoted(column.texts[0])} }}` would keep only such rows"


def _is_code_heading(heading_words: str) -> bool:
    return bool(re.search(r"\b(?:no|nr|id|code|lot|batch|serial|pad|site)\b", heading_words))


def _has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def _starts_with_number(text: str) -> bool:
    """Return whether text starts with a digit and does not look like a date or a time of day."""
    return text[0].isdigit() and not re.search(r"[0-9][-/:][0-9]|[0-9]\.[0-9]+\.[0-9]", text)


def _is_part_of_date(table: Table, heading_words: str) -> bool:
    """Return whether a heading such as `Month` or `Day` accompanies a `Year` column of calendar years."""
    if heading_words not in ("month", "day", "week", "hour"):
        return False
    year_columns = (index for index, heading in enumerate(table.headings) if words.heading_words(heading) == "year")
    return any(words.are_calendar_years(table.distinct_texts(index)) for index in year_columns)


def _is_misspelling(word: str, name: str) -> bool:
    """Return whether a word is a column name with one letter added or missing, or with two adjacent letters swapped.

    A replaced letter does not count, because that makes other words: `Fired` is not a misspelling of `fixed`.
    """
    if len(name) < _MIN_MISSPELT_LENGTH or word[:1] != name[0] or name in (*COUNTS, "result", "count", "serial"):
        return False
    longer, shorter = sorted((word, name), key=len, reverse=True)
    if any(longer[:at] + longer[at + 1 :] == shorter for at in range(len(longer))):
        return True
    swaps = (word[:at] + word[at + 1] + word[at] + word[at + 2 :] for at in range(len(word) - 1))
    return word != name and name in swaps
