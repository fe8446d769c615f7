"""This module reads the tables of `tests`, `inspections` and `lifetimes` statements as records.

Such a table is called a *log*. It has either counts for a batch in each row, or a row for each *shot* (a single trial).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from relspec.diagnostics import ModelError, refusal, with_added_subjects
from relspec.model.evidence.records import Record
from relspec.model.keys.tables import LAYOUTS
from relspec.model.logs.rows import RowReader
from relspec.model.logs.tables import TableReader
from relspec.model.structure.graph import reached_from
from relspec.model.types import Design
from relspec.quantities import digits
from relspec.syntax import tree
from relspec.tables.cells import NumberReader
from relspec.tables.duplicates import RowsRead, duplicate_rows
from relspec.tables.requests import COUNTS
from relspec.tables.result_words import FAIL, OutcomeReader
from relspec.tables.selection import data_rows, without_skipped_outcomes
from relspec.tables.table import MAX_INVALID_ROWS, RowErrors, Table
from relspec.tables.unread import warn_of_unread_columns
from relspec.tables.words import plain_word


class _Claim(NamedTuple):
    """The rows that one statement has read."""

    rows: set[int]
    # For a column of failure modes: the designs below the statement's `item`, and the modes that count as its failures.
    designs: set[str]
    modes: set[str]

    def conflicts_with(self, other: _Claim) -> bool:
        """Return whether both read the same rows, other than for different parts with different failure modes."""
        are_of_modes = self.designs and self.modes and other.designs and other.modes
        are_separate = are_of_modes and self.designs.isdisjoint(other.designs) and self.modes.isdisjoint(other.modes)
        return not are_separate and not self.rows.isdisjoint(other.rows)


class LogReader:
    """A reader of all the logs of one model. Call `read` for each statement, and then `finish`."""

    def __init__(self, tables: TableReader, designs: Mapping[str, Design]) -> None:
        self._tables = tables
        self._designs = designs
        self._logs: list[RowsRead] = []
        # The rows read so far, for each combination of file, sheet and outcome columns.
        self._claims: dict[tuple[object, ...], list[_Claim]] = {}

    @cached_property
    def _ageing_nodes(self) -> set[str]:
        """Return the components that have a life model, and the nodes that contain them."""
        nodes = self._tables.nodes
        components = [name for name, node in nodes.items() if node.design and self._designs[node.design].life]
        return reached_from(self._tables.graph.reverse(copy=False), components)

    @cached_property
    def _running_nodes(self) -> set[str]:
        """Return the components that can fail while running, and the nodes that contain them."""
        nodes = self._tables.nodes
        components = [name for name, node in nodes.items() if node.design and self._designs[node.design].running]
        return reached_from(self._tables.graph.reverse(copy=False), components)

    def read(self, statement: tree.Statement, options: Mapping[str, Any]) -> list[Record]:
        """Return a record for each valid row of a statement's table. Errors go to the findings and are not raised."""
        path, tables = statement.value, self._tables
        assert isinstance(path, tree.Text)
        with tables.findings:
            table = tables.open(path, LAYOUTS[statement.keyword], options, self._possible_items(statement.keyword))
            numbers = NumberReader(table)
            rows = tables.without_unknown_items(table, data_rows(table, numbers))
            has_row_per_shot = _has_row_per_shot(table)
            outcomes = None
            if "result" in table.columns or (has_row_per_shot and table.columns.keys() & {"failed", "passes"}):
                outcomes = OutcomeReader(table)
                rows = without_skipped_outcomes(table, rows, outcomes)
            self._claim_rows(table, rows, path)
            _check_merged_counts(table, rows)
            # In a table of counts, `result` serves only to skip rows.
            shot_outcomes = outcomes if has_row_per_shot else None
            if shot_outcomes:
                shot_outcomes.check(rows)
            reader = RowReader(
                tables, table, numbers, shot_outcomes, statement, self._ageing_nodes, self._running_nodes
            )
            return self._read_rows(table, rows, reader)
        return []

    def _possible_items(self, keyword: str) -> list[str]:
        """Return the nodes that a table without items could be about: any for tests, or else the parts that age."""
        nodes = self._tables.nodes
        if keyword != "tests":
            return [name for name, node in nodes.items() if node.design and name in self._ageing_nodes]
        return sorted(nodes, key=lambda name: nodes[name].kind != "system")

    def _claim_rows(self, table: Table, rows: list[int], path: tree.Text) -> None:
        """Raise an error if an earlier statement read the same outcomes. Otherwise statements may share a table."""
        outcome_columns = (table.columns.get(column) for column in (*COUNTS, "result"))
        source = (self._tables.sources.identity(table.name), table.sheet, *outcome_columns)
        request, nodes = table.request, self._tables.nodes
        parts = reached_from(self._tables.graph, [request.item]) if request.item else set()
        modes = set(map(plain_word, (request.outcomes or {}).get(FAIL, ()))) if _has_row_per_shot(table) else set()
        claim = _Claim(set(rows), {nodes[part].design for part in parts} - {""}, modes)
        earlier = self._claims.setdefault(source, [])
        if any(map(claim.conflicts_with, earlier)):
            raise refusal("defined-twice", path.span, f"`{path.text}` is read twice, so its trials would count twice")
        earlier.append(claim)

    def _read_rows(self, table: Table, rows: list[int], reader: RowReader) -> list[Record]:
        """Return the records of the valid rows, report the invalid ones, and close the table."""
        records, valid_rows, errors = [], [], RowErrors()
        for row in rows:
            try:
                records.append(reader.record(row))
                valid_rows.append(row)
            except ModelError as problem:
                errors.add(problem.diagnostics)
                if errors.count > MAX_INVALID_ROWS:
                    break
        self._tables.findings += errors
        warn_of_unread_columns(table, reader.finish(valid_rows, records))
        items = [record.node for record in records]
        self._logs.append(RowsRead(table, valid_rows, items))
        self._tables.close(table, set(items), _totals_by_item(records), (record.where for record in records))
        return records

    def finish(self) -> None:
        """Warn about rows that are duplicated within or between the logs. A warning also applies to an item's parts."""
        for warning in duplicate_rows(self._logs):
            parts = reached_from(self._tables.graph, map(str, warning.subjects))
            designs = {self._tables.nodes[name].design for name in parts}
            self._tables.findings.append(with_added_subjects(warning, parts | designs))


def _has_row_per_shot(table: Table) -> bool:
    """Return whether a log lacks the two columns of counts that a row for each batch would need."""
    return len(table.columns.keys() & set(COUNTS)) < 2


def _check_merged_counts(table: Table, rows: list[int]) -> None:
    """Raise an error if a count is merged over several rows. A merged yes or no applies to each row, and is valid."""
    if not table.merged_rows:
        return
    for column in (*COUNTS, "count", "fixed"):
        if column not in table.columns or (column in ("failed", "passes") and _has_row_per_shot(table)):
            continue
        if merged := table.merged_rows.get(table.columns[column], set()) & set(rows):
            message = f"this `{column}` cell is merged over several rows, so the count of each row is not clear"
            raise table.error_at(min(merged), column, message, "give each row its own count")


def _totals_by_item(records: list[Record]) -> dict[str, str]:
    """Return a text such as `120 trials, 1 failure` for each node that has records."""
    trials: Counter[str] = Counter()
    failures: Counter[str] = Counter()
    for record in records:
        trials[record.node] += record.trials
        failures[record.node] += record.failures
    return {
        item: f"{digits.counted(count, 'trial')}, {digits.counted(failures[item], 'failure')}"
        for item, count in trials.items()
    }
