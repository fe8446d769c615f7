"""Chooses the rows that are read, and keeps a reason for each that is not."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from typing import Any

from relspec.diagnostics import listing, refusal, suggestion
from relspec.tables import words
from relspec.tables.cells import Numbers
from relspec.tables.grid import folded, text_of
from relspec.tables.headings import heading_key
from relspec.tables.table import Table
from relspec.tables.totals import without_totals


def data_rows(table: Table, numbers: Numbers) -> list[int]:
    rows = table.filled_rows
    if not rows:
        raise table.mistake(table.heading_row, 0, "there are no rows under these headings")
    width = len(table.headings)
    for row in (row for row in rows if len(table.rows[row]) > width) if table.separator else ():
        if any(map(text_of, table.rows[row][width:])):
            hint = f"a cell that holds `{table.separator}` must be in quotes"
            raise table.mistake(row, width, "this row has more cells than there are headings", hint)
    rows = _without_notes(table, without_totals(table, numbers, rows))
    for heading, wanted in table.request.where.items():
        rows = _matching(table, rows, heading, wanted)
    return rows


def keeping(table: Table, rows: list[int], column: str | int, keeps: Callable[[Any], bool], reason: str) -> list[int]:
    """Those of the rows whose cell passes."""
    cells = table.cells(column)
    dropped = {cell for cell in set(map(cells.__getitem__, rows)) if not keeps(cell)}
    if not dropped:
        return rows
    table.skip(reason, (row for row in rows if cells[row] in dropped))
    return [row for row in rows if cells[row] not in dropped]


def _without_notes(table: Table, rows: list[int]) -> list[int]:
    """Rows with nothing in any column that is read, and remarks that stand alone in one."""
    indices = {*table.columns.values(), *table.value_columns}
    # Any row of data has an outcome or a value, which spares looking at most rows.
    telling = table.value_columns or [
        table.columns[column] for column in ("result", "failed", "trials", "passes", "since") if column in table.columns
    ]
    cells = table.cells(telling[0])
    blanks = {cell for cell in set(cells) if not text_of(cell) or (isinstance(cell, str) and cell.count(" ") > 2)}
    notes = {row for row in rows if cells[row] in blanks and _is_a_note(table, row, indices)}
    if not notes:
        return rows
    table.skip("no data", sorted(notes))
    others = f"; nor is any row like it, {len(notes):,} in all" * (len(notes) > 1)
    message = (
        f"this row has no data under {listing(map(table.heading, sorted(indices)), 'or')}, and is not read{others}"
    )
    table.doubt(
        "skipped-row",
        min(notes),
        0,
        message,
        'if it is only a remark, add `allow = ["skipped-row"]` to the requirement',
    )
    return [row for row in rows if row not in notes]


def _is_a_note(table: Table, row: int, indices: set[int]) -> bool:
    filled = {index: text for index, cell in enumerate(table.rows[row]) if (text := text_of(cell))}
    if indices.isdisjoint(filled):
        return True
    (text, *others), is_outcome = filled.values(), table.index("result") in filled
    is_prose = text.count(" ") > 2 * is_outcome or (text[0] in "*#†" and " " in text) or text.endswith(":")
    return (
        not others
        and is_prose
        and len(table.headings) > 1
        and not table.request.nodes_called(text)
        and not re.fullmatch(r"[0-9.,]+ \w+", text)
    )


def _comparable(cell: Any) -> str | float:
    if isinstance(cell, datetime.datetime):
        cell = cell.date()
    text = folded(cell)
    is_plain_number = words.looks_like_a_number(text) and re.fullmatch(r"-?(?:0|[1-9][0-9]*)(?:[.,][0-9]{1,2})?", text)
    return float(text.replace(",", ".")) if is_plain_number else text


def _matching(table: Table, rows: list[int], heading: str, wanted: tuple[str, ...]) -> list[int]:
    keys, asked_at = list(map(heading_key, table.headings)), table.request.asked_at
    index = keys.index(heading_key(heading)) if heading_key(heading) in keys else table.columns.get(heading)
    if index is None:
        hint = suggestion(
            heading, filter(None, table.headings), f"it has {listing(filter(None, table.headings), most=30)}"
        )
        raise refusal("table", asked_at, f"`where` names the column `{heading}`, which `{table.name}` lacks", hint)
    present, allowed = table.distinct(index, rows), set(map(_comparable, wanted))
    cells = table.cells(index)
    table.remarks.setdefault(index, "picks rows, by `where`")
    kept = keeping(table, rows, index, lambda cell: _comparable(cell) in allowed, f"`where` on {table.headings[index]}")
    found = set(map(_comparable, set(map(cells.__getitem__, kept))))
    if absent := [text for text in wanted if _comparable(text) not in found]:
        message = f"no row has {listing(absent, 'or')} under `{table.headings[index]}`"
        hint = suggestion(
            absent[0],
            [text for text in present if _comparable(text) not in allowed],
            f"it has {listing(present, most=20)}",
        )
        if not kept:
            raise refusal("table", asked_at, message, hint)
        table.doubt("suspect-column", table.heading_row, index, message, hint)
    if not kept:
        raise refusal(
            "table", asked_at, "`where` matches no row", f"`{table.headings[index]}` has {listing(present, most=20)}"
        )
    empty = {cell for cell in set(cells) if not text_of(cell)}
    if "" not in allowed and (blank := next((row for row in rows if cells[row] in empty), None)) is not None:
        message = f"`where` skips this row, and any like it, since its `{table.headings[index]}` is blank"
        table.doubt(
            "skipped-row",
            blank,
            index,
            message,
            'if a blank stands for the cell above, fill it in; `""` in `where` keeps such rows',
        )
    return kept
