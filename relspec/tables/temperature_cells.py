"""Temperatures of storage in cells: in °C, unless the cell or its heading says otherwise."""

from __future__ import annotations

import re

from relspec.quantities.temperatures import COLDEST, HOTTEST, celsius, in_kelvin
from relspec.tables.cells import Numbers
from relspec.tables.grid import folded
from relspec.tables.table import BLANKS, Table

# A stability study writes the humidity after it, as in `25 °C/60% RH`.
_WITH_UNIT = re.compile(
    r"(.*?[0-9]) ?(?:± ?[0-9.]+ ?)?((?:° ?|deg ?)?[cf]|k|celsius|fahrenheit|kelvin)(?: ?[/,] ?| |$).*"
)
_IN_HEADING = re.compile(r"(?:° ?|deg ?|[(\[,/_] ?|\bin )([cfk])\b|(celsius|fahrenheit|kelvin)")


def kelvin_in(table: Table, numbers: Numbers, row: int) -> float | None:
    text = table.text(row, "stored_at")
    if text in BLANKS:
        return None
    written = _WITH_UNIT.fullmatch(folded(text.replace("º", "°")))
    said = _IN_HEADING.search(folded(table.full_heading("stored_at").replace("º", "°")))
    unit = written[2] if written else (said[1] or said[2]) if said else "c"
    number, left = numbers.read(row, "stored_at", text=written[1] if written else None)
    kelvin = None if left else in_kelvin(float(number), unit)
    if kelvin is None or not COLDEST <= kelvin <= HOTTEST:
        raise numbers.wrong(row, "stored_at", "a temperature, such as `55 °C`")
    if not written:
        table.remarks[table.columns["stored_at"]] = f"stored_at, in which {text} is {celsius(kelvin)}"
    return kelvin
