"""This module reads the optional columns of a test log that give details of a row's failures.

They say how many failures were fixed and how effectively, which part is blamed, and which parts were seen to work or
fail or are suspected.
"""

from __future__ import annotations

import re

from relspec.model.checks.records import Named, combine_part_lists
from relspec.model.evidence.records import Blame, Test
from relspec.model.keys.tables import PART_LISTS
from relspec.model.logs.tables import TableReader
from relspec.tables import words
from relspec.tables.cells import NumberReader
from relspec.tables.grid import folded
from relspec.tables.table import BLANKS, Cell, Table

# This matches `2 * engine`, `2 × engine` and `2 x engine`.
_NUMBER_OF_UNITS = re.compile(r"(?P<number>[0-9]{1,7})(?:\s*[*×]|\s*x\s)\s*(?P<part>.+)")


class DetailReader:
    """A reader of the columns `fixed`, `effectiveness`, `blame`, `parts_worked`, `parts_failed` and `suspects`."""

    def __init__(self, tables: TableReader, table: Table, numbers: NumberReader, has_row_per_shot: bool) -> None:
        self._tables, self._table, self._numbers = tables, table, numbers
        self._has_row_per_shot = has_row_per_shot
        self._columns = [table.cells(column) for column in ("fixed", "blame", *PART_LISTS) if column in table.columns]
        self._default_worked = [(ref.name, ref.span) for ref in table.request.defaults.get("parts_worked", ())]

    def with_details(self, row: int, test: Test) -> Test:
        """Return a row's test with the row's details added, if it has any."""
        if not self._default_worked and not any(cells[row] for cells in self._columns):
            return test
        if fixed := self._fixed(row, test):
            test = test._replace(fixed=fixed, effectiveness=self._effectiveness(row))
        test = self._with_blame(row, test)
        worked, failed, suspects = (self._parts(row, column) for column in PART_LISTS)
        if not self._table.text(row, "parts_worked"):
            # What a row says of a part takes precedence over the statement's default.
            doubted = {name for (name, _), _ in (*failed, *suspects)} | {blame.part for blame in test.blame}
            worked = [(part, None) for part in self._default_worked if part[0] not in doubted]
        if worked or failed or suspects:
            seen, seen_at = combine_part_lists([part for part, _ in worked], failed, [part for part, _ in suspects])
            test = test._replace(seen=seen, seen_at=seen_at)
        return test

    def _fixed(self, row: int, test: Test) -> int:
        """Return the number of fixed failures. If a row's trials all ended alike, a yes or no may stand for it."""
        text = self._table.text(row, "fixed")
        is_yes = (words.YES_OR_NO | words.RESULTS).get(words.plain_word(text))
        if text.isalpha() and is_yes is not None and (test.trials == 1 or self._has_row_per_shot):
            return test.trials if is_yes else 0
        return self._numbers.count(row, "fixed") if text else 0

    def _effectiveness(self, row: int) -> float:
        """Return the effectiveness of a row's fix, from 0 to 1. A blank means 1."""
        if self._table.text(row, "effectiveness") in BLANKS:
            return 1.0
        effectiveness = float(self._numbers.real(row, "effectiveness").number)
        if not 0 <= effectiveness <= 1:
            message = f"`effectiveness` must be from 0 to 1, not {effectiveness:g}"
            hint = f"for a percentage, write `{effectiveness:g}%`" if 1 < effectiveness <= 100 else ""
            raise self._table.error_at(row, "effectiveness", message, hint)
        return effectiveness

    def _with_blame(self, row: int, test: Test) -> Test:
        """Return the test with its counted failures blamed on the part that the row names, if that is another node."""
        table = self._table
        text = table.text(row, "blame")
        # A blame that is merged down a batch's rows applies only to those of them that have failures.
        merged_rows = table.merged_rows.get(table.columns.get("blame", -1), set())
        is_merged = row in merged_rows or row + 1 in merged_rows
        if text in BLANKS or (is_merged and not test.failures):
            return test
        part = self._tables.node(table, row, "blame", text)
        if not test.failures:
            raise table.error_at(row, "blame", f"`{part}` is blamed in a row without a failure")
        if part == test.node:
            return test
        return test._replace(blame=(Blame(part, max(test.counted_failures, 0), Cell(table, row, "blame")),))

    def _parts(self, row: int, column: str) -> list[tuple[Named, int | None]]:
        """Return each part that a cell lists, with its location and the number of units written before it, if any."""
        nodes_called, table = self._tables.nodes_called, self._table
        text = table.text(row, column)
        if text in BLANKS or (folded(text) == "none" and not nodes_called(text)):
            return []
        entries = [entry for group in self._split(text, ";") for entry in self._split(group, "+")]
        parts: list[tuple[Named, int | None]] = []
        for entry in filter(None, entries):
            name, number = entry, None
            if not nodes_called(entry) and (match := _NUMBER_OF_UNITS.fullmatch(entry)):
                name, number = match["part"], int(match["number"])
                if column != "parts_failed" or not number:
                    hint = "in `parts_failed`, a number of 1 or more gives how many units failed"
                    raise table.error_at(row, column, f"`{entry}` has no meaning in `{column}`", hint)
            part = self._tables.node(table, row, column, name)
            parts.append(((part, Cell(table, row, column)), number))
        return parts

    def _split(self, text: str, separator: str) -> list[str]:
        """Split a list of parts, unless the whole text names a node: a title may itself contain the separator."""
        pieces = [text] if self._tables.nodes_called(text) else text.split(separator)
        return [piece.strip() for piece in pieces]
