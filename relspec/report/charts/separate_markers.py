"""Places the markers of a chart so that none hides another, as in a beeswarm plot.

A marker that would overlap an earlier one moves sideways. If there is no room near its true position, it is combined
with a marker of the same series there. Positions are in points (1/72 inch).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, product
from typing import NamedTuple

# Each marker has a square of this size to itself.
PITCH = 7.0
# The moves that are tried before markers are combined, in units of the pitch.
_SIDEWAYS_MOVES = (0, 1, -1, 2, -2)


class Point(NamedTuple):
    """The true position of one record, and the index of the series that it belongs to."""

    x: float
    y: float
    series: int


@dataclass
class Marker:
    """A marker is drawn at (x, y) for `point`, and for the other records that are combined with it."""

    point: Point
    x: float
    y: float
    records: int = 1


class _Placed:
    """The markers that have been placed so far, indexed by the cells of a grid so that neighbours are found quickly."""

    def __init__(self) -> None:
        self.markers: list[Marker] = []
        self._by_cell: dict[tuple[float, float], list[Marker]] = defaultdict(list)

    def add(self, marker: Marker) -> None:
        self.markers.append(marker)
        self._by_cell[marker.x // PITCH, marker.y // PITCH].append(marker)

    def overlapping(self, x: float, y: float) -> Iterator[Marker]:
        """Yield the markers that a marker at this position would overlap."""
        for right, up in product((0, -1, 1), repeat=2):
            for marker in self._by_cell.get((x // PITCH + right, y // PITCH + up), ()):
                # The allowance keeps rounding error from rejecting a move of exactly one pitch.
                if max(abs(marker.x - x), abs(marker.y - y)) < PITCH - 1e-6:
                    yield marker


def separated(points: Iterable[Point]) -> list[Marker]:
    """Return markers that do not overlap, and that together stand for all the points."""
    placed = _Placed()
    # A long table has many records at nearly the same position. Once there is no room there, the search is skipped.
    combined_at: dict[tuple[int, int, int], Marker] = {}
    for point in sorted(points, key=lambda point: (point.y, point.x)):
        spot = round(point.x), round(point.y), point.series
        if marker := combined_at.get(spot) or _place_or_find_marker(point, placed):
            marker.records += 1
            combined_at[spot] = marker
    return placed.markers


def _place_or_find_marker(point: Point, placed: _Placed) -> Marker | None:
    """Give a point a marker of its own and return None, or else return the marker with which to combine it."""
    # Another row is tried only if this one is full of the markers of other series.
    rows = (sign * distance for distance in count() for sign in (1, -1))
    while True:
        y = point.y + next(rows) * PITCH
        same_series = []
        for move in _SIDEWAYS_MOVES:
            x = point.x + move * PITCH
            in_the_way = list(placed.overlapping(x, y))
            if not in_the_way:
                placed.add(Marker(point, x, y))
                return None
            same_series += [marker for marker in in_the_way if marker.point.series == point.series]
        if same_series:
            return same_series[0]
