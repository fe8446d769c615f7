"""This module removes the rows of a log that are totals, which would count the other rows twice.

A *definite* total has a label such as `Total` in a column of labels. It is an error if its counts are not the sums of
other rows. A *possible* total has a weaker sign, such as the word `all` in any column, or a last row without a label.
It is removed only if its counts are the sums.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from relspec.diagnostics import ModelError, warning
from relspec.tables.cells import NumberReader
from relspec.tables.cumulative import cumulative_columns
from relspec.tables.grid import folded, text_of
from relspec.tables.requests import COUNTS
from relspec.tables.result_words import has_result_word
from relspec.tables.table import Table

_SUM_WORDS = r"(?:grand |sub[- ]?|running )?(?:totals?|totaal|totale|sum|summe|gesamt\w*|overall|итого|всего|σ)"
# These mark a total only if its counts are the sums.
_WEAK_SUM_WORDS = r"all|cumul\w*|to date|ytd|combined|lifetime|(?:19|20)[0-9]{2} ?(?:[-–]|to) ?(?:19|20)[0-9]{2}"
_ANY_SUM_WORD = re.compile(rf"(?<!\w)(?:{_SUM_WORDS}|{_WEAK_SUM_WORDS})(?!\w)")
_TOTAL_LABEL = re.compile(
    rf"(?:{_SUM_WORDS}(?:\W*|\W+(?:for|of|all|to date|по|за)\b.*|[ (:]+[0-9]{{4}}.*| ?\(.*)|.+ (?:sub)?total:?)"
)
# This limits both the possible totals that are checked and the subtotals that one total may span.
_MAX_BLOCKS = 60


class _SummaryRows(NamedTuple):
    """The rows whose words suggest that they summarise other rows."""

    definite_totals: set[int]
    possible_totals: set[int]


def without_totals(table: Table, numbers: NumberReader, rows: list[int]) -> list[int]:
    """Return the rows that are not totals. Raise an error if a definite total is not a sum."""
    running_totals = cumulative_columns(table)
    count_columns = [each for each in (*COUNTS, "count") if each in table.columns and each not in running_totals]
    definite, possible = _find_summary_rows(table, rows)
    if len(definite) == len(rows) and len(rows) > 1:
        # A column that says `Total` in every row only describes the data.
        return rows
    if count_columns and len(rows) > 2 and _only_last_row_lacks_label(table, rows):
        possible.add(rows[-1])
    checker = _SumChecker(table, numbers, count_columns, [row for row in rows if row not in definite], definite)
    # A word that appears in very many rows does not mark totals, and each check costs a pass over the table.
    to_check = sorted(possible - definite)[-_MAX_BLOCKS:] if count_columns else []
    confirmed = {row for row in to_check if checker.remove_if_total(row)}
    for row in sorted(definite):
        if not checker.is_valid_total(row):
            message = "this row is marked as a total, but it is not the sum of the rows above it"
            hint = "correct the total or the rows above it; some rows may be missing or hidden"
            raise table.error_at(row, count_columns[0], message, hint)
    skipped = definite | confirmed
    _report_skipped(table, skipped)
    return [row for row in rows if row not in skipped] if skipped else rows


def _report_skipped(table: Table, rows: set[int]) -> None:
    """Record that totals are skipped, with a warning that is not a caveat on any result."""
    if not rows:
        return
    table.skip("a total", sorted(rows))
    message = "this row is a total of other rows, so it is skipped"
    if len(rows) > 1:
        message += f"; this applies to {len(rows):,} rows in total"
    table.warnings.append(warning("skipped-row", table.place(min(rows), 0), message))


def _find_summary_rows(table: Table, rows: list[int]) -> _SummaryRows:
    """Classify the rows that contain a word for a total. The name of a node is never such a word."""
    found = _SummaryRows(set(), set())
    width = max(len(table.rows[row]) for row in rows)
    first_filled = next((index for index in range(width) if any(table.cells(index)[row] for row in rows)), 0)
    label_columns = {first_filled, *map(table.index, ("item", "batch", "age"))}
    for index in range(width):
        cells = table.cells(index)
        texts = [cell for cell in set(cells) if isinstance(cell, str)]
        if not _ANY_SUM_WORD.search("\n".join(texts).casefold()):
            continue
        labels = {
            text: folded(text)
            for text in texts
            if _ANY_SUM_WORD.search(text.casefold()) and not table.request.nodes_called(text_of(text))
        }
        for row in rows:
            label = labels.get(cells[row])
            if not label:
                continue
            is_label = index in label_columns or not text_of(table.cells(first_filled)[row])
            if is_label and not has_result_word(table, row) and _TOTAL_LABEL.fullmatch(label):
                found.definite_totals.add(row)
            else:
                found.possible_totals.add(row)
    return found


def _only_last_row_lacks_label(table: Table, rows: list[int]) -> bool:
    """Return whether the last row is the only one with nothing in the first column."""
    cells = table.cells(0)
    return not text_of(cells[rows[-1]]) and all(cells[row] not in (None, "") for row in rows[:-1])


class _SumChecker:
    """A checker of whether a row's counts are the sums of other rows.

    A *block* is the rows of data between two totals. A total may cover the block above it, all rows above it, the
    block below it, or the whole table. It may cover every item in those rows, or only the items that its label names.
    """

    def __init__(
        self, table: Table, numbers: NumberReader, count_columns: list[str], data_rows: list[int], totals: set[int]
    ) -> None:
        self._table = table
        self._count_readers = {
            column: table.memoized(column, partial(_count_or_none, numbers, column)) for column in count_columns
        }
        self._data_rows = data_rows
        self._totals = set(totals)

    def remove_if_total(self, row: int) -> bool:
        """Treat a row of data as a total from now on if it is the sum of two or more rows. Return whether it is."""
        # A row that merely equals one other row is not a sum.
        is_total = any(len(rows) > 1 and self._is_sum_of(row, rows) for rows in self._candidate_groups(row))
        if is_total:
            self._totals.add(row)
            self._data_rows.remove(row)
        return is_total

    def is_valid_total(self, row: int) -> bool:
        """Return whether a row that is labelled as a total has correct sums, or has no counts to check."""
        return not self._counts(row) or any(self._is_sum_of(row, rows) for rows in self._candidate_groups(row))

    def _counts(self, row: int) -> dict[str, int]:
        """Return a row's valid counts, by column name."""
        return {column: count for column, read in self._count_readers.items() if (count := read(row)) is not None}

    def _is_sum_of(self, row: int, rows: list[int]) -> bool:
        counts = self._counts(row)
        return bool(counts) and all(
            count == sum(filter(None, map(self._count_readers[column], rows))) for column, count in counts.items()
        )

    def _candidate_groups(self, row: int) -> Iterator[list[int]]:
        """Yield each group of rows of which this row could be the total."""
        data, other_totals = self._data_rows, sorted(self._totals - {row})
        totals_above = bisect_left(other_totals, row)
        # The following four numbers are positions in `data`.
        here = bisect_left(data, row)
        after = here + 1 if data[here : here + 1] == [row] else here
        block_start = bisect_left(data, other_totals[totals_above - 1]) if totals_above else 0
        block_end = bisect_left(data, other_totals[totals_above]) if totals_above < len(other_totals) else len(data)
        items = self._table.cells("item")
        for start, end in ((block_start, here), (0, here), (after, block_end), (0, len(data))):
            rows = [each for each in data[start:end] if each != row]
            yield rows
            if items[row]:
                label = folded(items[row])
                yield [each for each in rows if _label_names_item(label, folded(items[each]))]
        # A total may span several subtotals, as that of a year does after those of its months.
        for earlier_total in reversed(other_totals[max(totals_above - _MAX_BLOCKS, 0) : totals_above]):
            yield data[bisect_left(data, earlier_total) : here]


def _label_names_item(label: str, item: str) -> bool:
    """Return whether a label such as `igniter total` contains the item as whole words."""
    return bool(item and re.search(rf"(?<!\w){re.escape(item)}(?!\w)", label))


def _count_or_none(numbers: NumberReader, column: str, row: int) -> int | None:
    with suppress(ModelError):
        return numbers.count(row, column)
    return None
