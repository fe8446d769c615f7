"""This module finds dates that contradict the order of a log's rows, for methods that take the rows as a history."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from relspec.diagnostics import Diagnostic, Location
from relspec.tables import words
from relspec.tables.dates import possible_dates
from relspec.tables.grid import heading_key, text_of
from relspec.tables.requests import columns_key
from relspec.tables.table import Cell, Table


def date_order_errors(places: Sequence[Location]) -> Iterator[Diagnostic]:
    """Yield an error for each table in which a column of dates is in another order than these undated records."""
    rows_by_table: dict[Table, list[int]] = {}
    for place in places:
        if isinstance(place, Cell):
            rows_by_table.setdefault(place.table, []).append(place.row)
    for table, rows in rows_by_table.items():
        ignored = set(map(heading_key, table.request.ignore))
        read = {index for column, index in table.columns.items() if column != "date"}
        for index, heading in enumerate(table.headings):
            is_date_made = words.DATE_MADE_WORDS.search(words.heading_words(heading))
            if index in read or is_date_made or heading_key(heading) in ignored:
                continue
            if _are_dates_out_of_order([table.cells(index)[row] for row in rows], words.heading_words(heading)):
                message = (
                    f"the dates in `{heading}` are not in the order of the rows, but `growth` uses the order of "
                    "the rows"
                )
                remedy = f"add `{columns_key(table.request, {'date': heading})}`"
                if index == table.index("date"):
                    remedy = "write them as in `2026-03-14`"
                elif not heading:
                    remedy = "change their heading to `date`"
                hint = f"if they are the dates of the tests, {remedy}; otherwise add `{table.key_to_ignore(index)}`"
                yield from table.error_at(table.heading_row, index, message, hint).diagnostics
                break


def _are_dates_out_of_order(cells: list[Any], heading_words: str) -> bool:
    """Return whether most cells are dates, and no order of day and month that suits them makes them ascend."""
    filled = [_completed(cell, heading_words) for cell in cells if text_of(cell)]
    is_date_heading = bool(re.search(r"date|datum|\bday\b|when|\bon$", heading_words))
    readings = {cell: possible_dates(cell, allows_serial=is_date_heading) for cell in set(filled)}
    orders = [[date for cell in filled if (date := readings[cell][order])] for order in (0, 1)]
    most = max(map(len, orders))
    return 2 * most > len(filled) and not any(len(dates) == most and dates == sorted(dates) for dates in orders)


def _completed(cell: Any, heading_words: str) -> Any:
    """Complete a date that lacks its day, month or century. It is too vague to be read, but it still has an order."""
    text = text_of(cell)
    if re.fullmatch(r"(?:19|20)\d\d", text) and re.search(r"year|date|jahr", heading_words):
        return f"{text}-01-01"
    if re.fullmatch(r"(?:19|20)\d\d[-/]\d\d", text):
        return f"{text}-01"
    if re.fullmatch(r"[A-Za-z]{3,9}[- ](?:\d\d|\d{4})", text):
        return f"1-{text}"
    if match := re.fullmatch(r"(\d\d?([/.])\d\d?\2)(\d\d)", text):
        return f"{match[1]}{19 if int(match[3]) > 68 else 20}{match[3]}"
    return cell
