"""Tests, inspections and measurements from tables."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import networkx as nx

from relspec.diagnostics import Findings, ModelError, listing, nearest, refusal, suggestion, warning
from relspec.model.evidence import Named, count_mistakes, seen_in_lists
from relspec.model.graph import reached_from
from relspec.model.keys import PART_LISTS
from relspec.model.sources import Sources, resolve
from relspec.model.trials import Blame, Inspection, Test
from relspec.model.types import Design, Node
from relspec.syntax import tree
from relspec.tables.cells import Numbers
from relspec.tables.dates import Dates
from relspec.tables.table import Layout, Request, Table, folded, open_table, text_of

LAYOUTS = {
    "tests": Layout(
        (("item", "trials", "failures"), ("item", "result")),
        ("fixed", "weight", "kind", "blame", "age", "effectiveness", *PART_LISTS, "lot", "date"),
    ),
    "inspections": Layout((("item", "age", "trials", "failures"), ("item", "age", "result"))),
}
_BLANKS = ("", "-", "–", "—")
_NUMBER_OF_UNITS = re.compile(r"([0-9]{1,7})(?:\s*[*×]|\s*x\s)\s*(.+)")
_PASSES = ("pass", "passed", "ok", "success", "yes", "true", "1")
_FAILURES = ("fail", "failed", "failure", "no", "false", "0")
TOTALS = re.compile(r"(grand |sub-?)?totals?\b.*|sum(me)?:?|gesamt.*|итого.*|всего.*")
_MOST_ERRORS = 50


def open_named_table(
    path: tree.Text, layout: Layout, options: Mapping[str, Any], sources: Sources, time_unit: str, findings: Findings
) -> tuple[Table, Numbers]:
    for column, _ in options["columns"]:
        if column.name not in layout.columns:
            hint = suggestion(column.name, layout.columns, f"the columns are {listing(layout.columns)}")
            raise refusal("unknown-key", column.span, f"this table has no use for a column `{column.name}`", hint)
    headings = {column.name: heading for column, heading in options["columns"]}
    name = resolve(path)
    table = open_table(
        sources.read(name, path.span), name, Request(layout, headings, options["sheet"], path.span), findings
    )
    return table, Numbers(table, time_unit, options["decimal"])


class LogReader:
    def __init__(
        self,
        nodes: Mapping[str, Node],
        designs: Mapping[str, Design],
        graph: nx.DiGraph,
        sources: Sources,
        time_unit: str,
        findings: Findings,
    ) -> None:
        self.nodes = nodes
        self._designs = designs
        self._graph = graph
        self._sources = sources
        self._time_unit = time_unit
        self.findings = findings
        self._read: dict[tuple[str, str, tuple[tuple[str, int], ...]], tree.Text] = {}

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name, node in self.nodes.items():
            for spelling in {folded(name), folded(node.title)}:
                spellings.setdefault(spelling, []).append(name)
        return spellings

    @cached_property
    def ageing(self) -> set[str]:
        aged = [name for name, node in self.nodes.items() if node.design and self._designs[node.design].life]
        return reached_from(self._graph.reverse(copy=False), aged)

    def read(self, statement: tree.Statement, options: Mapping[str, Any]) -> list[Test | Inspection]:
        path, findings = statement.value, self.findings
        assert isinstance(path, tree.Text)
        records: list[Test | Inspection] = []
        with findings:
            layout = LAYOUTS[statement.keyword]
            table, numbers = open_named_table(path, layout, options, self._sources, self._time_unit, findings)
            key = self._sources.identity(table.name), table.grid.sheet, tuple(table.columns.items())
            if self._read.setdefault(key, path) is not path:
                raise refusal(
                    "defined-twice", path.span, f"`{path.text}` is read twice, so its trials would count double"
                )
            rows = table.data_rows(findings)
            reader = _RowReader(self, table, numbers, statement)
            before = len(findings)
            for row in rows:
                if len(findings) > before + _MOST_ERRORS:
                    raise table.mistake(row, 0, f"reading stopped here, after {_MOST_ERRORS} mistakes")
                with findings:
                    records.append(reader.record(row))
        return records

    def node(self, table: Table, row: int, column: str, text: str) -> str:
        """The node that a cell, or a piece of one, calls by name or by title."""
        if not text:
            raise table.mistake(row, column, f"`{column}` is blank", "fill it in; if this is a totals row, delete it")
        matches = self.nodes_called(text)
        if len(matches) > 1:
            raise table.mistake(row, column, f"`{text}` could be {listing(matches, 'or')}", "write the exact name")
        if matches:
            return matches[0]
        if TOTALS.fullmatch(folded(text)):
            raise table.mistake(
                row, column, f"`{text}` looks like a totals row", "delete it, or its trials count twice"
            )
        if self._sources.unreadable:
            # It may be a statement that has a syntax error of its own.
            raise ModelError([])
        close = nearest(folded(text), self._spellings)
        hint = f"did you mean `{self._spellings[close][0]}`?" if close else "use a node's name or its title"
        hint += "; if the cause is not known, leave it blank" * (column == "blame")
        hint += "; names are parted by `;` or `+`" * (column in PART_LISTS)
        raise table.mistake(row, column, f"nothing in the model is called `{text}`", hint)

    def nodes_called(self, text: str) -> list[str]:
        return [text] if text in self.nodes else self._spellings.get(folded(text), [])


class _RowReader:
    def __init__(self, log: LogReader, table: Table, numbers: Numbers, statement: tree.Statement) -> None:
        self._log = log
        self._table = table
        self._numbers = numbers
        self._title = statement.title
        self._inspects = statement.keyword == "inspections"
        self._unread: set[str] = set()
        self._heading_mistakes = Findings()
        with self._heading_mistakes:
            numbers.check_time_headings(self._heading_mistakes)

    @cached_property
    def _dates(self) -> Dates:
        return Dates(self._table.raw_label(row, "date") for row in self._table.filled_rows)

    def record(self, row: int) -> Test | Inspection:
        table, numbers = self._table, self._numbers
        item, where = self._log.node(table, row, "item", table.label(row, "item")), table.place(row, "item")
        if "result" in table.columns:
            trials, failures = 1, int(not _passed(table, row, "result"))
        else:
            trials, failures = numbers.count(row, "trials"), numbers.count(row, "failures")
        if not self._inspects:
            return self._test(row, Test(item, where, trials, failures, title=self._title))
        if not self._log.nodes[item].design:
            raise table.mistake(row, "item", f"`{item}` is not a component, and only components are inspected")
        inspection = Inspection(item, where, self._age(row), trials, failures, self._title)
        self._log.findings += count_mistakes(inspection, table.place(row, "failures"))
        return inspection

    def _test(self, row: int, test: Test) -> Test:
        table, numbers = self._table, self._numbers
        fixed = 0
        if text := table.text(row, "fixed"):
            as_word = test.trials == 1 and text.isalpha()
            fixed = int(_passed(table, row, "fixed")) if as_word else numbers.count(row, "fixed")
        weight = numbers.real(row, "weight") if table.label(row, "weight") else 1.0
        if not 0 < weight <= 1:
            raise table.mistake(row, "weight", f"`weight` must be above 0 and at most 1, not {weight:g}")
        test = test._replace(
            fixed=fixed,
            weight=weight,
            kind=table.label(row, "kind"),
            age=self._test_age(row, test.node),
            effectiveness=self._effectiveness(row) if fixed else 1.0,
            lot=text_of(table.raw_label(row, "lot")),
            date=self._date(row),
        )
        self._log.findings += count_mistakes(test, table.place(row, "failures"))
        if table.text(row, "blame") not in _BLANKS:
            part = self._log.node(table, row, "blame", table.label(row, "blame"))
            if not test.failures:
                raise table.mistake(row, "blame", f"`{part}` is blamed in a row without a failure")
            if part != test.node:
                test = test._replace(blame=(Blame(part, max(test.counted_failures, 0), table.place(row, "blame")),))
        worked, failed, suspects = (self._parts(row, column) for column in PART_LISTS)
        if worked or failed or suspects:
            seen, seen_at = seen_in_lists([part for part, _ in worked], failed, [part for part, _ in suspects])
            test = test._replace(seen=seen, seen_at=seen_at)
        return test

    def _age(self, row: int) -> float:
        if self._heading_mistakes.failed:
            raise ModelError(self._heading_mistakes)
        self._log.findings += self._heading_mistakes
        self._heading_mistakes.clear()
        return self._numbers.age(row)

    def _test_age(self, row: int, node: str) -> float:
        if text_of(self._table.raw_label(row, "age")) in _BLANKS:
            return 0.0
        try:
            return self._age(row)
        except ModelError as problem:
            if node in self._log.ageing:
                raise
            # No result depends on the age of something that does not age.
            self._leave_unread(row, "age", problem.diagnostics[0].message)
            return 0.0

    def _effectiveness(self, row: int) -> float:
        if self._table.label(row, "effectiveness") in _BLANKS:
            return 1.0
        share = self._numbers.real(row, "effectiveness")
        if not 0 <= share <= 1:
            hint = f"for a percentage, write `{share:g}%`" * (1 < share <= 100)
            raise self._table.mistake(row, "effectiveness", f"`effectiveness` must be from 0 to 1, not {share:g}", hint)
        return share

    def _date(self, row: int) -> datetime.date | None:
        cell = self._table.raw_label(row, "date")
        try:
            return None if text_of(cell) in _BLANKS else self._dates.read(cell)
        except ValueError as problem:
            self._leave_unread(row, "date", f"`{text_of(cell)}` {problem}", "write dates as in `2026-03-14`")
            return None

    def _leave_unread(self, row: int, column: str, reason: str, hint: str = "") -> None:
        if column not in self._unread:
            self._unread.add(column)
            message = f"this `{column}`, and any like it, is not read: {reason}"
            self._log.findings.append(warning("unread-column", self._table.place(row, column), message, hint))

    def _parts(self, row: int, column: str) -> list[tuple[Named, int | None]]:
        """Each part in a list, with the number before it if it has one."""
        log, table, text = self._log, self._table, self._table.label(row, column)
        if text in _BLANKS or (folded(text) == "none" and not log.nodes_called(text)):
            return []
        # A title may itself hold a `+`.
        pieces = [text] if log.nodes_called(text) else [piece.strip() for piece in text.split(";")]
        pieces = [name.strip() for each in pieces for name in ([each] if log.nodes_called(each) else each.split("+"))]
        parts: list[tuple[Named, int | None]] = []
        for piece in filter(None, pieces):
            counted = None if log.nodes_called(piece) else _NUMBER_OF_UNITS.fullmatch(piece)
            if counted and (column != "parts_failed" or not int(counted[1])):
                hint = "a number, from 1 up, says in `parts_failed` how many units failed"
                raise table.mistake(row, column, f"`{piece}` has no meaning in `{column}`", hint)
            part = log.node(table, row, column, counted[2] if counted else piece)
            parts.append(((part, table.place(row, column)), int(counted[1]) if counted else None))
        return parts


def _passed(table: Table, row: int, column: str) -> bool:
    text = table.text(row, column)
    word = re.sub(r"^'?([01])[.,]0+$", r"\1", folded(text))
    if word not in _PASSES + _FAILURES:
        message = f"`{column}` must say pass or fail, not `{text}`" if text else f"`{column}` is blank"
        raise table.mistake(
            row, column, message, "use pass/fail, ok/failed, success/failure, yes/no, true/false or 1/0"
        )
    return word in _PASSES
