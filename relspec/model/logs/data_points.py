"""This module reads the `data` key of an analysis: an inline list, or the path of a table."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import median

from relspec.diagnostics import Diagnostic, Findings, error, refusal
from relspec.model.keys import values as v
from relspec.model.keys.storage import TEMPERATURE
from relspec.model.keys.tables import table_keys
from relspec.model.logs.point_tables import table_points
from relspec.model.logs.points import Point
from relspec.model.logs.shots import inline_shots, table_shots
from relspec.model.logs.tables import TableReader
from relspec.quantities.temperatures import normalise_temperature
from relspec.syntax import tree
from relspec.tables.requests import Layout


def _read_data(value: tree.Value, context: v.Context) -> tree.Text | tree.Sequence:
    """Check only the form of `data`. `read_points` reads its contents later, when the other keys are known."""
    if not isinstance(value, tree.Text | tree.Sequence):
        raise v.wrong(value, context, DATA.description, 'for example, `[(0, 100.2), (2, 99.1)]` or `"data.csv"`')
    return value


_VALUE = v.number("a number below 1e100", lambda x: abs(x) < 1e100)
_AGE_WITHOUT_UNIT = v.number("an age of 0 or more", lambda x: 0 <= x < 1e100, percent=False)
DATA = v.Type("a list of `(age, value)` pairs, or the path of a table", _read_data)


def read_points(
    name: str, target: str, layout: Layout, options: v.Options, tables: TableReader
) -> tuple[Point, ...] | None:
    """Return the data points of the analysis `name`, which is about the node `target`.

    If the data are invalid, add the errors to `tables.findings` and return None.
    """
    data, given, findings = options.values["data"], options.given, Findings()
    points: list[Point] = []
    # The error that keeps a table from being read may have been reported elsewhere.
    is_unread = not isinstance(data, tree.Sequence)
    if isinstance(data, tree.Sequence):
        for key in {*table_keys(layout), "repeats"} & given.keys():
            findings.append(error("conflicting-keys", given[key], f"`{key}` applies only when `data` is a table"))
        for item in data.items:
            with findings:
                if layout.is_of_shots:
                    points.append(inline_shots(item))
                else:
                    points.append(_inline_point(item, layout, tables) if layout.needs_age else _inline_value(item))
    else:
        with findings:
            table = tables.open(data, layout, options.values, [target])
            if layout.is_of_shots:
                points = table_shots(name, target, table, tables)
            else:
                points = table_points(name, target, table, tables, options)
            is_unread = False
    without_batch = [point for point in points if not point.batch]
    if layout.needs_age and 0 < len(without_batch) < len(points):
        message = "this point has no batch, but other points do"
        findings.append(
            error(
                "data",
                without_batch[0].where,
                message,
                "give its batch; in a table, `fill = down` repeats the batch from the row above",
            )
        )
    findings += _percent_errors(points, options)
    tables.findings.extend(findings)
    return None if findings.failed or is_unread else tuple(points)


def _percent_errors(points: list[Point], options: v.Options) -> Iterator[Diagnostic]:
    """Yield errors where percentages and plain numbers seem to be confused, among the values or with their limits.

    `0.41%` is 0.0041, so a limit of `0.5` beside it was probably meant as `0.5%`.
    """
    plain_points = [point for point in points if point.value and not point.is_percent]
    are_percent = any(point.value and point.is_percent for point in points)
    if plain_points and are_percent:
        message = "some values are in percent and others, such as this, are plain numbers"
        yield error("data", plain_points[0].where, message, "write `%` in all of them or in none")
        return
    if not plain_points and not are_percent:
        return
    for key in ("lower", "upper", "withstand", "applied"):
        limit, written = options.values.get(key), options.given.get(key)
        if not isinstance(limit, float) or not limit or not written:
            continue
        if written.text.endswith("%") == are_percent or written.text.endswith("ppm"):
            continue
        rescaled = limit * (0.01 if are_percent else 100)
        if not _is_more_plausible(rescaled, limit, points, is_upper=key in ("upper", "applied")):
            continue
        example = points[-1].value
        if are_percent:
            values, meaning = f"in percent, such as {100 * example:g}%", f"{100 * limit:g}%"
            corrected = f"{written.text}%"
        else:
            values, meaning = f"plain numbers, such as {example:g}", f"{limit:g}"
            corrected = written.text.rstrip("% ")
        message = f"the values are {values}, but `{key} = {written.text}` means {meaning}"
        yield error("data", written, message, f"write `{key} = {corrected}`")


def _is_more_plausible(rescaled: float, stated: float, points: list[Point], is_upper: bool) -> bool:
    """Return whether a rescaled limit suits the values better than the stated limit does.

    It must be nearer to the range of the values on a logarithmic scale. Also, the median value at the earliest age
    must not violate it, unless that value violates the stated limit too.
    """
    magnitudes = [abs(point.value) for point in points if point.value]
    earliest_age = min(point.age for point in points)
    initial_value = median(point.value for point in points if point.age == earliest_age)

    def log_distance(limit: float) -> float:
        return max(math.log(min(magnitudes) / abs(limit)), math.log(abs(limit) / max(magnitudes)), 0.0)

    def is_violated(limit: float) -> bool:
        return initial_value > limit if is_upper else initial_value < limit

    return log_distance(rescaled) < log_distance(stated) and (is_violated(stated) or not is_violated(rescaled))


def _inline_value(item: tree.Value) -> Point:
    """Return the point for one number in the list of a `measurement`, which has no ages."""
    return Point(0.0, _VALUE.read(item, v.Context("data", "")), "", item.span, item.span.text.endswith("%"))


def _inline_point(item: tree.Value, layout: Layout, tables: TableReader) -> Point:
    """Return the point for `(age, rate)` in a `hazard`, or for `(age, value)` in a `drift`.

    A drift's point may also have a batch and a temperature, in either order. The temperature is the one with a unit.
    """
    is_drift, time_unit = "batch" in layout.columns, tables.time_unit
    extras = item.items[2:] if isinstance(item, tree.Sequence) else ()
    temperatures = [each for each in extras if isinstance(each, tree.Quantity) and each.unit]
    batches = [each for each in extras if not (isinstance(each, tree.Quantity) and each.unit)]
    max_of_each = 1 if is_drift else 0
    if not isinstance(item, tree.Sequence) or len(item.items) < 2 or max(len(temperatures), len(batches)) > max_of_each:
        form = "`(age, value)`, and may have a batch and a temperature after that" if is_drift else "`(age, rate)`"
        raise refusal(
            "data", item.span, f"a point is written {form}", "note that a decimal is written with a point, not a comma"
        )
    written_age, written_value = item.items[:2]
    age_type = v.DURATION if _has_time_unit(written_age) else _AGE_WITHOUT_UNIT
    value_type = v.timed(-1) if not is_drift and _has_time_unit(written_value) else _VALUE
    batch = v.LABEL.read(batches[0], v.Context("batch", time_unit)) if batches else ""
    kelvin = TEMPERATURE.read(temperatures[0], v.Context("stored_at", time_unit)) if temperatures else None
    age = age_type.read(written_age, v.Context("age", time_unit))
    value = value_type.read(written_value, v.Context("value", time_unit))
    # At age 0 nothing has been stored yet, so the temperature is irrelevant.
    stored_at = normalise_temperature(kelvin if age else None, tables.usual)
    return Point(age, value, batch, item.span, written_value.span.text.endswith("%"), stored_at)


def _has_time_unit(value: tree.Value) -> bool:
    return isinstance(value, tree.Quantity) and bool(value.power)
