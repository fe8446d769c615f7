"""Draws the block diagram of a network, in columns from `in` to `out`, with arrowheads on the links.

A *node* is here an index into the network's shapes, or one of the two terminals `ENTRY` and `EXIT`, which are negative.
A *port* is the point at which a link meets a node. A link that cannot pass straight between the blocks in its way is
routed through a *lane* of its own above them.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import networkx as nx
import numpy as np

from relspec.model.structure.expressions import ENTRY, EXIT
from relspec.report.diagrams.shapes import Shape, arrowhead, frame, wire

_COLUMN_GAP, _ROW_GAP = 52, 30
_LANE_HEIGHT = 9
# A link is directed, from its first node to its second.
Link = tuple[int, int]


class _ColumnEdges(NamedTuple):
    left: float
    right: float


def _arrange_in_columns(count: int, links: Sequence[Link]) -> list[list[int]]:
    """Return the nodes of each column, from left to right, and from top to bottom within a column.

    The links are treated as equal resistors, with `in` at voltage 0 and `out` at voltage 1. Each node goes to the right
    of its neighbours of lower voltage, which puts the cross link of a bridge in the middle. Within a column, nodes are
    sorted by the mean row of their neighbours in earlier columns (the barycentre heuristic), so that few links cross.
    """
    graph = nx.Graph(links)
    graph.add_nodes_from(range(count))
    adjacency = nx.to_numpy_array(graph, [*range(count), EXIT, ENTRY])
    # The small addition keeps the matrix invertible if some nodes are connected to neither terminal.
    laplacian = np.diag(adjacency.sum(axis=1) + 1e-9)[:count, :count] - adjacency[:count, :count]
    links_to_exit = adjacency[:count, count]
    voltage = np.linalg.solve(laplacian, links_to_exit).round(6)

    column_of: dict[int, int] = {}
    for node in np.argsort(voltage, kind="stable").tolist():
        upstream = [other for other in graph[node] if other >= 0 and voltage[other] < voltage[node]]
        column_of[node] = max((column_of[other] + 1 for other in upstream), default=0)

    columns: list[list[int]] = []
    # Rows are counted from the middle of their column.
    row_of: dict[int, float] = {}
    for index in range(max(column_of.values()) + 1):
        column = [node for node in range(count) if column_of[node] == index]
        column.sort(key=lambda node: fmean([row_of[other] for other in graph[node] if other in row_of] or [0]))
        row_of |= {node: row - len(column) / 2 for row, node in enumerate(column)}
        columns.append(column)
    return columns


class _Layout:
    """A layout gives each block of a network its position, and routes the links between the blocks."""

    def __init__(self, shapes: Sequence[Shape], links: Sequence[Link]) -> None:
        self.shapes, self.links = shapes, links
        columns = _arrange_in_columns(len(shapes), links)
        # Each terminal has a column of its own, which has no width.
        self.column_of = {node: index for index, nodes in enumerate(columns) for node in nodes}
        self.column_of |= {ENTRY: -1, EXIT: len(columns)}
        column_heights = [sum(shapes[node].height + _ROW_GAP for node in nodes) - _ROW_GAP for nodes in columns]
        self.height = max(column_heights)
        self.top_left: dict[int, tuple[float, float]] = {}
        self.edges = {-1: _ColumnEdges(0.0, 0.0)}
        for index, (nodes, column_height) in enumerate(zip(columns, column_heights, strict=True)):
            left = self.edges[index - 1].right + _COLUMN_GAP
            column_width = max(shapes[node].width for node in nodes)
            self.edges[index] = _ColumnEdges(left, left + column_width)
            y = (self.height - column_height) // 2
            for node in nodes:
                self.top_left[node] = left + (column_width - shapes[node].width) // 2, y
                y = y + shapes[node].height + _ROW_GAP
        self.width = self.edges[len(columns) - 1].right + _COLUMN_GAP
        self.edges[len(columns)] = _ColumnEdges(self.width, self.width)
        # Two nodes that are linked in either or both directions are one pair, with the left (or upper) node first.
        ordered = (sorted(link, key=lambda node: (self.column_of[node], self._entry_y(node))) for link in links)
        self.pairs = list(dict.fromkeys((first, last) for first, last in ordered))
        self.lanes_used = 0

    def _entry_y(self, node: int) -> float:
        """Return the y of a block's entry, or of a terminal."""
        if node < 0:
            return self.height // 2
        _, top = self.top_left[node]
        return top + self.shapes[node].entry

    def _leaves_on_the_right(self, node: int, other: int) -> bool:
        """Return whether the link to `other` meets `node` on its right side, as links within a column also do."""
        return self.column_of[other] >= self.column_of[node]

    def _port(self, node: int, other: int) -> tuple[float, float]:
        """Return the point at which the link to `other` meets `node`. Each link has its own port on a block."""
        if node < 0:
            return self.edges[self.column_of[node]].left, self._entry_y(node)
        is_right = self._leaves_on_the_right(node, other)
        neighbours = [last if first == node else first for first, last in self.pairs if node in (first, last)]
        on_this_side = [each for each in neighbours if self._leaves_on_the_right(node, each) == is_right]
        on_this_side.sort(key=self._entry_y)
        spacing = min(11, 30 / len(on_this_side))
        offset = (on_this_side.index(other) - (len(on_this_side) - 1) / 2) * spacing
        shape, (left, top) = self.shapes[node], self.top_left[node]
        if is_right:
            return left + shape.width, round(top + shape.exit + offset, 1)
        return left, round(top + shape.entry + offset, 1)

    def _is_clear(self, y: float, first: int, last: int) -> bool:
        """Return whether a horizontal line at `y` misses all the blocks in the columns between two nodes."""
        for node, (_, top) in self.top_left.items():
            is_between = self.column_of[first] < self.column_of[node] < self.column_of[last]
            if is_between and -6 < y - top < self.shapes[node].height + 6:
                return False
        return True

    def draw_link(self, first: int, last: int) -> str:
        """Return the wire between a pair of nodes, with an arrowhead for each direction. This may use up a lane."""
        (x1, y1), (x2, y2) = self._port(first, last), self._port(last, first)
        # The wire is straight until it has left the first column, and again from just before the last one.
        leave = self.edges[self.column_of[first]].right + 8
        arrive = self.edges[self.column_of[last]].left - 8
        is_within_column = self.column_of[first] == self.column_of[last]
        if is_within_column:
            path = f"M{x1:g} {y1:g}H{leave:g}C{leave + 22:g} {y1:g} {leave + 22:g} {y2:g} {leave:g} {y2:g}H{x2:g}"
        else:
            # The long horizontal part is level with one of the ports if possible, and otherwise in a new lane.
            level = next((y for y in (y1, y2) if self._is_clear(y, first, last)), None)
            if level is None:
                self.lanes_used += 1
                level = -_LANE_HEIGHT * self.lanes_used
            bend = _COLUMN_GAP - 16
            path = f"M{x1:g} {y1:g}H{leave:g}"
            if level != y1:
                path += f"C{leave + bend / 2:g} {y1:g} {leave + bend / 2:g} {level:g} {leave + bend:g} {level:g}"
            path += f"H{arrive - bend:g}"
            path += f"C{arrive - bend / 2:g} {level:g} {arrive - bend / 2:g} {y2:g} {arrive:g} {y2:g}H{x2:g}"
        svg = wire(path)
        if (last, first) in self.links:
            svg += arrowhead(x1, y1, 180)
        if (first, last) in self.links:
            svg += arrowhead(x2, y2, 180 if is_within_column else 0)
        return svg


def network(shapes: Sequence[Shape], links: Sequence[Link]) -> Shape:
    """Return the framed diagram of a network, from the shapes of its nodes and the directed links between them."""
    layout = _Layout(shapes, links)
    svg = [layout.draw_link(*pair) for pair in layout.pairs]
    svg += [shapes[node].at(*corner) for node, corner in layout.top_left.items()]
    middle = layout.height // 2
    inner = Shape(layout.width, layout.height, middle, middle, "".join(svg))
    # The lanes are at negative y, so everything is moved down to make room for them.
    shift = _LANE_HEIGHT * layout.lanes_used
    whole = Shape(layout.width, layout.height + shift, middle + shift, middle + shift, inner.at(0, shift))
    return frame(whole, "network: any path", "group")
