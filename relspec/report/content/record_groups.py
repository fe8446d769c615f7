"""Groups many records into the few rows of a summary, by item, lot, storage temperature and age.

Where that would give too many rows, neighbouring ages, lots and temperatures are joined into *bands*. Every record is
in exactly one group, so the totals of the groups are those of the records.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from relspec.model.evidence.common_form import Evidence

# A table of more records than this is summarised. A summary has at most this many groups, or else one for each item.
MOST_RECORDS = 50
# Once values have to be joined, more bands than this would tell a reader little more.
_MOST_BANDS = 10


class _Detail(NamedTuple):
    """The greatest numbers of bands into which the records of one item are divided."""

    lots: int
    temperatures: int
    ages: int


# From fine to coarse. Temperatures are joined last, because an age means little without its temperature.
_DETAILS = (
    _Detail(MOST_RECORDS, MOST_RECORDS, MOST_RECORDS // 2),
    _Detail(MOST_RECORDS // 2, MOST_RECORDS, 10),
    _Detail(10, 10, 4),
    _Detail(5, 5, 4),
    _Detail(2, 5, 4),
    _Detail(1, 5, 3),
    _Detail(1, 3, 1),
)


def item_of(record: Evidence) -> str:
    """Return the name under which a record is listed: that of its analysis if it has one, or else that of its node."""
    return record.labels.analysis or record.node


def lot_order(lot: str) -> tuple[list[tuple[int, str]], str]:
    """Return a key that sorts lots by the numbers in their names, so that L2 comes before L10."""
    # The split puts the runs of digits at the odd positions. Of two numbers, the one with more digits is greater.
    pieces = re.split("0*([0-9]+)", lot)
    return [(len(piece) if index % 2 else 0, piece) for index, piece in enumerate(pieces)], lot


def grouped(records: Sequence[Evidence]) -> list[list[list[Evidence]]]:
    """Return the groups of each item, as finely divided as a short table allows. Items are in the order written."""
    by_item: dict[object, list[Evidence]] = {}
    for record in records:
        # An exposure has no units, so it cannot be added to the lifetimes of the same item.
        by_item.setdefault((item_of(record), record.observed), []).append(record)
    for detail in _DETAILS:
        groups = [_groups_of_item(of_item, detail) for of_item in by_item.values()]
        if sum(map(len, groups)) <= MOST_RECORDS:
            return groups
    return [[of_item] for of_item in by_item.values()]


def _groups_of_item(records: list[Evidence], detail: _Detail) -> list[list[Evidence]]:
    return [
        of_age
        for of_lot in _bands(records, lambda record: record.labels.lot, detail.lots, lot_order)
        for of_temperature in _bands(of_lot, lambda record: record.condition.stored_at, detail.temperatures, float)
        for of_age in _bands(of_temperature, lambda record: record.condition.age, detail.ages, float)
    ]


def _bands(
    records: list[Evidence], value_of: Callable[[Evidence], Any], most: int, order: Callable[[Any], Any]
) -> list[list[Evidence]]:
    """Divide records into at most `most` bands, in order, each with about the same number of distinct values.

    Records without a value (no lot, the service temperature or an age of 0) have a further band of their own.
    """
    values = sorted(filter(None, set(map(value_of, records))), key=order)
    count = most if len(values) <= most else min(most, _MOST_BANDS)
    band_of = {value: index * count // len(values) for index, value in enumerate(values)}
    bands: dict[int, list[Evidence]] = {}
    for record in records:
        bands.setdefault(band_of.get(value_of(record), -1), []).append(record)
    return [bands[band] for band in sorted(bands)]
