"""Tests, inspections and measurements from tables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from relspec.diagnostics import Findings, ModelError, listing, nearest, refusal, suggestion
from relspec.model.evidence import count_mistakes
from relspec.model.sources import Sources, resolve
from relspec.model.types import Blame, Inspection, Node, Test
from relspec.syntax import tree
from relspec.tables.numbers import Numbers
from relspec.tables.table import Layout, Request, Table, folded, open_table

LAYOUTS = {
    "tests": Layout((("item", "trials", "failures"), ("item", "result")), ("fixed", "weight", "kind", "blame")),
    "inspections": Layout((("item", "age", "trials", "failures"), ("item", "age", "result"))),
}
_PASSES = ("pass", "passed", "ok", "success", "yes", "true", "1")
_FAILURES = ("fail", "failed", "failure", "no", "false", "0")
TOTALS = re.compile(r"(grand |sub-?)?totals?\b.*|sum(me)?:?|gesamt.*|итого.*|всего.*")
_MOST_ERRORS = 50


def open_named_table(
    path: tree.Text, layout: Layout, options: Mapping[str, Any], sources: Sources, time_unit: str, findings: Findings
) -> tuple[Table, Numbers]:
    for column, _ in options["columns"]:
        if column.text not in layout.columns:
            hint = suggestion(column.text, layout.columns, f"the columns are {listing(layout.columns)}")
            raise refusal("unknown-key", column.span, f"this table has no use for a column `{column.text}`", hint)
    headings = {column.text: heading for column, heading in options["columns"]}
    name = resolve(path)
    table = open_table(
        sources.read(name, path.span), name, Request(layout, headings, options["sheet"], path.span), findings
    )
    numbers = Numbers(table, time_unit, options["decimal"])
    numbers.check_time_headings(findings)
    return table, numbers


class LogReader:
    def __init__(self, nodes: Mapping[str, Node], sources: Sources, time_unit: str, findings: Findings) -> None:
        self._nodes = nodes
        self._sources = sources
        self._time_unit = time_unit
        self._findings = findings
        self._read: dict[tuple[str, str, tuple[tuple[str, int], ...]], tree.Text] = {}

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name, node in self._nodes.items():
            for spelling in {folded(name), folded(node.title)}:
                spellings.setdefault(spelling, []).append(name)
        return spellings

    def read(self, statement: tree.Statement, options: Mapping[str, Any]) -> list[Test | Inspection]:
        path, findings = statement.value, self._findings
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
            before = len(findings)
            for row in rows:
                if len(findings) > before + _MOST_ERRORS:
                    raise table.mistake(row, 0, f"reading stopped here, after {_MOST_ERRORS} mistakes")
                with findings:
                    record = self._record(table, numbers, row, statement.title)
                    findings += count_mistakes(record, table.place(row, "failures"))
                    records.append(record)
        return records

    def _record(self, table: Table, numbers: Numbers, row: int, title: str) -> Test | Inspection:
        item, where = self._node(table, row, "item"), table.place(row, "item")
        if "result" in table.columns:
            trials, failures = 1, int(not _passed(table, row, "result"))
        else:
            trials, failures = numbers.count(row, "trials"), numbers.count(row, "failures")
        if "age" in table.columns:
            if not self._nodes[item].design:
                raise table.mistake(row, "item", f"`{item}` is not a component, and only components are inspected")
            return Inspection(item, where, numbers.age(row), trials, failures, title)
        fixed = 0
        if text := table.text(row, "fixed"):
            as_word = trials == 1 and text.isalpha()
            fixed = int(_passed(table, row, "fixed")) if as_word else numbers.count(row, "fixed")
        weight = numbers.real(row, "weight") if table.label(row, "weight") else 1.0
        if not 0 < weight <= 1:
            raise table.mistake(row, "weight", f"`weight` must be above 0 and at most 1, not {weight:g}")
        blame: tuple[Blame, ...] = ()
        if table.text(row, "blame") not in ("", "-", "–", "—"):
            part = self._node(table, row, "blame")
            if not failures:
                raise table.mistake(row, "blame", f"`{part}` is blamed in a row without a failure")
            if part != item:
                blame = (Blame(part, max(failures - fixed, 0), table.place(row, "blame")),)
        return Test(item, where, trials, failures, fixed, weight, table.label(row, "kind"), blame, title)

    def _node(self, table: Table, row: int, column: str) -> str:
        text = table.label(row, column)
        if not text:
            raise table.mistake(row, column, f"`{column}` is blank", "fill it in; if this is a totals row, delete it")
        matches = [text] if text in self._nodes else self._spellings.get(folded(text), [])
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
        raise table.mistake(row, column, f"nothing in the model is called `{text}`", hint)


def _passed(table: Table, row: int, column: str) -> bool:
    text = table.text(row, column)
    word = re.sub(r"^'?([01])[.,]0+$", r"\1", folded(text))
    if word not in _PASSES + _FAILURES:
        message = f"`{column}` must say pass or fail, not `{text}`" if text else f"`{column}` is blank"
        raise table.mistake(
            row, column, message, "use pass/fail, ok/failed, success/failure, yes/no, true/false or 1/0"
        )
    return word in _PASSES
