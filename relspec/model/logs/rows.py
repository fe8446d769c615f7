"""This module converts one row of a log into a record: a test, an inspection or a lifetime."""

from __future__ import annotations

import datetime
import math
from collections.abc import Container
from functools import partial
from itertools import pairwise

from relspec.diagnostics import Findings, ModelError, refusal
from relspec.model.checks.records import count_mistakes
from relspec.model.evidence.records import Inspection, Lifetime, Record, Test
from relspec.model.logs.row_details import DetailReader
from relspec.model.logs.tables import TableReader
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.syntax import tree
from relspec.tables import words
from relspec.tables.ages import AgeReader
from relspec.tables.cells import NumberReader
from relspec.tables.contents import WhatWasRead
from relspec.tables.grid import text_of
from relspec.tables.requests import columns_key
from relspec.tables.result_words import OutcomeReader
from relspec.tables.table import BLANKS, MISSING_MARKS, Cell, Table
from relspec.tables.temperature_cells import TemperatureReader

# A statistical weight takes one or two values. This many, changing from shot to shot, suggest a measured mass.
_MIN_DISTINCT_MASSES = 3


def _take_censoring_marks(table: Table) -> set[int]:
    """Remove other tools' marks of censoring from a table of lifetimes, and return the rows whose age had a `+`.

    Among intervals, a missing start means that the unit failed before the end, and a missing end that it survived.
    """
    ages, starts = ({row: text_of(table.cells(name)[row]) for row in table.filled_rows} for name in ("age", "since"))
    survivors = {row: text.removesuffix("+").strip() for row, text in ages.items() if text.endswith("+")}
    table.replace_cells("age", survivors)
    if table.has_intervals_only:
        no_end = (*MISSING_MARKS, "Inf", "inf", "∞")
        # Under relspec's own heading, a blank `since` means that the age at failure is exact.
        no_start = (*MISSING_MARKS, "-Inf", *(BLANKS if "since" in table.aliased else ()))
        table.replace_cells("age", {row: None for row, text in ages.items() if text in no_end})
        has_end = {row for row, text in ages.items() if text not in (*no_end, *BLANKS)}
        table.replace_cells("since", {row: 0 for row in has_end if starts[row] in no_start})
    elif "since" in table.columns:
        table.replace_cells("since", {row: None for row, text in starts.items() if text in MISSING_MARKS})
    return set(survivors)


def _age_of(record: Record) -> float:
    """Return the last age at which a record observed its units."""
    if isinstance(record, Lifetime):
        return record.since if math.isinf(record.until) else record.until
    return record.age


class RowReader:
    """A reader of the rows of one log. Call `record` for each row, and then `finish`.

    With `outcomes`, a row is one shot (a single trial), or `count` shots with the same outcome.

    A test's age and temperature matter only for the `ageing_nodes`, and its duration only for the `running_nodes`.
    For any other node, an invalid cell in those columns gets a warning instead of an error.
    """

    def __init__(
        self,
        tables: TableReader,
        table: Table,
        numbers: NumberReader,
        outcomes: OutcomeReader | None,
        statement: tree.Statement,
        ageing_nodes: Container[str],
        running_nodes: Container[str],
    ) -> None:
        self._tables, self._table, self._numbers, self._outcomes = tables, table, numbers, outcomes
        self._ageing_nodes, self._running_nodes = ageing_nodes, running_nodes
        self._title = statement.title
        self._is_life_data = statement.keyword != "tests"
        self._has_ages = "age" in table.columns or "made" in table.columns or "age" in table.request.defaults
        self._has_dates = "date" in table.columns
        self._columns_warned_of: set[str] = set()

        time_unit, defaults = tables.time_unit, table.request.defaults
        self._marked_survivors = _take_censoring_marks(table) if table.request.layout.is_of_lifetimes else set()
        self._temperatures = TemperatureReader(table, numbers, tables.usual)
        self._ages = AgeReader(table, numbers, time_unit)
        self._since = AgeReader(table, numbers, time_unit, "since") if statement.keyword == "lifetimes" else None
        self._entries = AgeReader(table, numbers, time_unit, "entered") if "entered" in table.columns else None
        self._durations = AgeReader(table, numbers, time_unit, "duration") if "duration" in table.columns else None
        self._details = DetailReader(tables, table, numbers, has_row_per_shot=outcomes is not None)

        # Each of the following functions takes a row. A long log repeats few values, so each is read only once.
        self._item = table.memoized("item", self._read_item)
        self._passed = table.memoized(outcomes.column, outcomes.passed) if outcomes else None
        self._kelvin = self._temperatures.kelvin
        self._weight = table.memoized("weight", self._read_weight)
        self._kind = table.memoized("kind", lambda row: table.text(row, "kind") or defaults.get("kind", ""))
        self._lot = table.memoized("lot", lambda row: text_of(table.cells("lot")[row]) or defaults.get("lot", ""))
        count_columns = ("count",) if outcomes or self._since else ("trials", "passes", "failures")
        self._counts = {
            column: table.memoized(column, partial(self._read_count, column))
            for column in count_columns
            if column in table.columns
        }

    def record(self, row: int) -> Record:
        """Return the record for one row. Raise `ModelError` if the row is invalid."""
        item = self._item(row)
        if self._since:
            lifetime = self._lifetime(row, item, self._since)
            return self._with_entry(row, lifetime, self._entries) if self._entries else lifetime
        trials, failures = self._trials_and_failures(row)
        is_sorted = self._outcomes is not None and trials > 1
        record: Test | Inspection
        if self._is_life_data:
            where, age = Cell(self._table, row, "item"), self._ages.required(row)
            record = Inspection(item, where, age, trials, failures, self._title, is_sorted, self._kelvin(row))
        else:
            record = self._test(row, item, trials, failures, is_sorted)
        if failures or (isinstance(record, Test) and record.fixed):
            # A row's blame is derived from its other counts, so it is left out of the check that they agree.
            unblamed = record._replace(blame=()) if isinstance(record, Test) and record.blame else record
            Findings(count_mistakes(unblamed, Cell(self._table, row, "failures"))).raise_errors()
        return record

    def finish(self, rows: list[int], records: list[Record]) -> WhatWasRead:
        """Record how the columns were read, warn about doubtful ones, and return what the rows say."""
        if self._since and self._since.units_seen and not self._ages.units_seen:
            self._since.finish(rows)
        self._ages.finish(rows)
        for reader in (self._durations, self._entries):
            if reader and reader.units_seen:
                reader.record_units()
        if self._outcomes and (self._outcomes.column != "result" or self._outcomes.yes_is_failure):
            self._report_meaning_of_yes(self._outcomes.column, rows, records)
        if "weight" in self._table.columns:
            self._warn_if_weight_is_mass(records)
        items = frozenset(record.node for record in records)
        relevant = set()
        if any(item in self._ageing_nodes for item in items):
            relevant |= {"age", "stored_at"} if self._tables.usual else {"age"}
        if any(item in self._running_nodes for item in items):
            relevant.add("duration")
        by_row = dict(zip(rows, records, strict=True))
        ages = {row: _age_of(record) for row, record in by_row.items()} if "age" in relevant else {}
        self._temperatures.warn_of_missed_temperatures(rows, {row for row, age in ages.items() if age})
        failures = {row: record.failures for row, record in by_row.items()}
        return WhatWasRead(rows, failures, ages, items, relevant=frozenset(relevant))

    def _report_meaning_of_yes(self, column: str, rows: list[int], records: list[Record]) -> None:
        """Record what a yes means in a `failed` or `passes` column, and warn if a 1 there may be a number of units.

        For example, a `count` of 20 with a `failed` of 1 is read as 20 failures, but may mean one failure in 20.
        """
        table, yes_is_failure = self._table, column != "passes"
        meaning = "a failure" if yes_is_failure else "a pass"
        table.remarks[table.columns[column]] = f"result, in which a yes or a 1 is {meaning}"
        if self._since or "count" in table.request.headings:
            return
        has_yes_for_several = any(each.trials > 1 and bool(each.failures) == yes_is_failure for each in records)
        if has_yes_for_several and words.are_mostly_numbers(table.distinct_texts(column, rows)):
            count_heading = table.heading("count")
            message = (
                f"a 1 in `{table.heading(column)}` is read as {meaning} of every shot that `{count_heading}` counts"
            )
            hint = (
                f"to confirm that, add `{columns_key(table.request, {'count': count_heading})}`; if it is a number of "
                f"units, `{columns_key(table.request, {'trials': count_heading})}`"
            )
            table.warn("result-sense", table.heading_row, column, message, hint)

    def _warn_if_weight_is_mass(self, records: list[Record]) -> None:
        """Warn if the `weight` of single shots has several values and changes at half of the shots or more."""
        table = self._table
        weights = [each.weight for each in records if isinstance(each, Test) and each.trials == 1]
        changes = sum(1 for previous, weight in pairwise(weights) if weight != previous)
        if len(set(weights)) >= _MIN_DISTINCT_MASSES and 2 * changes >= len(weights):
            message = (
                "`weight` differs from shot to shot, as a mass would, but it is read as how much each trial counts"
            )
            hint = f"if it is a mass, add `{table.key_to_ignore('weight')}`"
            table.warn("suspect-column", table.heading_row, "weight", message, hint)

    def _test(self, row: int, item: str, trials: int, failures: int, is_sorted: bool) -> Test:
        """Return the test for a row whose item and counts have been read."""
        age = self._test_age(row, item) if self._has_ages else 0.0
        date = self._test_date(row) if self._has_dates else None
        test = Test(
            item,
            Cell(self._table, row, "item"),
            trials,
            failures,
            weight=self._weight(row),
            kind=self._kind(row),
            title=self._title,
            age=age,
            lot=self._lot(row),
            date=date,
            is_sorted_by_outcome=is_sorted,
        )
        if age:
            test = test._replace(stored_at=self._test_temperature(row, item))
        if self._durations:
            test = test._replace(duration=self._test_duration(row, item, self._durations))
        return self._details.with_details(row, test)

    def _lifetime(self, row: int, item: str, since_reader: AgeReader) -> Lifetime:
        """Return a row's lifetime: an exact age at failure, an interval from `since` to `age`, or a survival.

        A survivor is right-censored, so its interval ends at infinity. If the table has no column of outcomes, a row
        with a `since` and no `age` is a survivor.
        """
        table = self._table
        since, units = since_reader.optional(row), self._units_in_row(row)
        age = self._ages.required(row) if self._passed or since is None else self._ages.optional(row)
        is_marked = row in self._marked_survivors
        if is_marked and self._passed and not self._passed(row):
            raise table.error_at(
                row, "age", "the `+` after this age marks a survivor, but the row's result is a failure"
            )
        if age is None or is_marked or (self._passed and self._passed(row)):
            last_seen_working = age or since
            start, end = 0.0 if last_seen_working is None else last_seen_working, math.inf
        elif not age or (since or 0.0) > age:
            raise table.error_at(row, "age", "the age of a failed unit must be above 0, and not less than `since`")
        else:
            start, end = age if since is None else since, age
        return Lifetime(item, Cell(table, row, "item"), start, end, units, self._title, self._kelvin(row))

    def _with_entry(self, row: int, lifetime: Lifetime, entries: AgeReader) -> Lifetime:
        """Return a lifetime with the age at which its units came under observation. A blank cell means when new."""
        table = self._table
        try:
            return lifetime.entering_at(entries.optional(row) or 0.0)
        except ValueError as problem:
            if words.are_calendar_years([table.text(row, "entered")]):
                # An error in the cell itself lets a column that means something else be left unread.
                raise table.error_at(row, "entered", "`entered` is a calendar year, and not an age") from None
            raise refusal("table", table.place(row, "entered"), *problem.args) from None

    def _units_in_row(self, row: int) -> int:
        """Return the `count` of a row of shots or lifetimes, which is 1 if the cell is blank or absent."""
        count = self._counts["count"](row) if self._counts else None
        return 1 if count is None else count

    def _trials_and_failures(self, row: int) -> tuple[int, int]:
        """Return a row's numbers of trials and failures. Raise an error if its passes do not agree with them."""
        if self._passed:
            shots = self._units_in_row(row)
            return shots, (0 if self._passed(row) else shots)
        trials, passes, failures = (
            self._counts[column](row) if column in self._counts else None for column in ("trials", "passes", "failures")
        )
        if passes is None:
            return trials or 0, failures or 0
        if trials is None:
            return passes + (failures or 0), failures or 0
        if passes > trials or failures not in (None, trials - passes):
            if failures is None:
                message = f"{passes:,} passes are more than {trials:,} trials"
            else:
                message = (
                    f"the passes ({passes:,}) and failures ({failures:,}) do not add up to the trials ({trials:,})"
                )
            hint = f"if that column counts something else, add `{self._table.key_to_ignore('passes')}`"
            raise self._table.error_at(row, "passes", message, hint)
        return trials, trials - passes

    def _read_item(self, row: int) -> str:
        """Return the node that a row is about. For inspections and lifetimes it must be a component."""
        table = self._table
        item = table.request.item or self._tables.node(table, row, "item", table.text(row, "item"))
        if self._is_life_data and not self._tables.nodes[item].design:
            raise table.error_at(
                row, "item", f"`{item}` is not a component, and only a component can have a life distribution"
            )
        return item

    def _read_count(self, column: str, row: int) -> int | None:
        """Return a count, or None for a blank `count` or for blank `passes` that the other two counts determine."""
        may_be_blank = column == "count" or (column == "passes" and len(self._counts) == 3)
        return None if may_be_blank and not self._table.text(row, column) else self._numbers.count(row, column)

    def _read_weight(self, row: int) -> float:
        """Return how much each of a row's trials counts, which is above 0 and at most 1. A blank takes the default."""
        table = self._table
        if not table.text(row, "weight"):
            return float(table.request.defaults["weight"].value) if "weight" in table.request.defaults else 1.0
        weight = float(self._numbers.real(row, "weight").number)
        if not 0 < weight <= 1:
            hint = (
                f"`weight` is how much a trial counts; if this column is a mass, add `{table.key_to_ignore('weight')}`"
            )
            raise table.error_at(row, "weight", f"`weight` must be above 0 and at most 1, not `{weight:g}`", hint)
        return weight

    def _test_age(self, row: int, node: str) -> float:
        try:
            return self._ages.optional(row) or 0.0
        except ModelError as problem:
            if node in self._ageing_nodes:
                raise
            # No result depends on the age of something that does not age.
            self._warn_of_unread_cell("age" if "age" in self._table.columns else "made", row, problem)
            return 0.0

    def _test_temperature(self, row: int, node: str) -> float:
        try:
            return self._kelvin(row)
        except ModelError as problem:
            if node in self._ageing_nodes:
                raise
            self._warn_of_unread_cell("stored_at", row, problem)
            return SERVICE_TEMPERATURE

    def _test_duration(self, row: int, node: str, durations: AgeReader) -> float | None:
        try:
            return durations.optional(row)
        except ModelError as problem:
            if node in self._running_nodes:
                raise
            self._warn_of_unread_cell("duration", row, problem)
            return None

    def _test_date(self, row: int) -> datetime.date | None:
        try:
            return self._ages.date(row)
        except ModelError as problem:
            self._warn_of_unread_cell("date", row, problem)
            return None

    def _warn_of_unread_cell(self, column: str, row: int, problem: ModelError) -> None:
        """Report the error in a dispensable cell as a warning, at most once for each column."""
        if column in self._columns_warned_of:
            return
        self._columns_warned_of.add(column)
        cause, table = problem.diagnostics[0], self._table
        message = f"this `{column}` and any others like it are not read: {cause.message}"
        hint = f"{cause.hint}; or add `{table.key_to_ignore(column)}`".lstrip("; ")
        table.warn("unread-column", row, column, message, hint)
