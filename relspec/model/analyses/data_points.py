"""The `data` of a `drift` or a `hazard`: written inline, or kept in a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from relspec.diagnostics import Findings, Location, Span, error, refusal
from relspec.model import values as v
from relspec.model.keys import TABLE
from relspec.model.logs import TOTALS, open_named_table
from relspec.model.sources import Sources
from relspec.syntax import tree
from relspec.tables.table import Layout, folded


class Point(NamedTuple):
    age: float
    value: float
    batch: str
    where: Location


def _read_data(value: tree.Value, context: v.Context) -> tree.Text | tree.Sequence:
    if not isinstance(value, tree.Text | tree.Sequence):
        raise v.wrong(value, context, DATA.description, 'as in `[(0, 100.2), (2, 99.1)]` or `"data.csv"`')
    return value


DATA = v.Type("a list of `(age, value)` pairs, or the path of a table", _read_data)


def read_points(
    layout: Layout, options: Mapping[str, Any], given: Mapping[str, Span], sources: Sources, unit: str, into: Findings
) -> tuple[Point, ...] | None:
    data, findings, points = options["data"], Findings(), []
    if isinstance(data, tree.Sequence):
        for key in TABLE.keys() & given.keys():
            findings.append(error("conflicting-keys", given[key], f"`{key}` applies only when `data` is a table"))
        for item in data.items:
            with findings:
                points.append(_inline(item, layout, unit))
    else:
        with findings:
            table, numbers = open_named_table(data, layout, options, sources, unit, findings)
            numbers.check_time_headings(findings)
            for row in table.data_rows(findings):
                with findings:
                    if TOTALS.fullmatch(folded(table.label(row, "batch"))):
                        raise table.mistake(row, "batch", "this looks like a totals row", "delete it")
                    value = numbers.real(row, "rate" if "rate" in table.columns else "value")
                    points.append(Point(numbers.age(row), value, table.label(row, "batch"), table.place(row, "age")))
    unnamed = [point for point in points if not point.batch]
    if 0 < len(unnamed) < len(points):
        findings.append(error("data", unnamed[0].where, "this point has no batch, though others do", "name its batch"))
    into.extend(findings)
    return None if findings.failed else tuple(points)


def _inline(item: tree.Value, layout: Layout, unit: str) -> Point:
    batched = "batch" in layout.optional
    if not isinstance(item, tree.Sequence) or not 2 <= len(item.items) <= 2 + batched:
        form = "`(age, value)` or `(age, value, batch)`" if batched else "`(age, rate)`"
        raise refusal("data", item.span, f"a point is written {form}", "a decimal is written with a point")
    age, value, *batch = item.items
    has_unit = isinstance(age, tree.Quantity) and age.power
    as_age = v.DURATION if has_unit else v.number("an age of 0 or more", lambda x: 0 <= x < 1e100, percent=False)
    is_rate = not batched and isinstance(value, tree.Quantity) and value.power
    as_value = v.timed(-1) if is_rate else v.number("a number below 1e100", lambda x: abs(x) < 1e100)
    label = v.LABEL.read(batch[0], v.Context("batch", unit)) if batch else ""
    numbers = as_age.read(age, v.Context("age", unit)), as_value.read(value, v.Context("value", unit))
    return Point(*numbers, label, item.span)
