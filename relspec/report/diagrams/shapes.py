"""Builds the shapes from which diagrams are made, and combines them in series, in parallel and in frames.

A *shape* is a piece of SVG with a size. In a block diagram, a connecting line (a *wire*) enters it on the left and
leaves it on the right. Lengths are in pixels, and y increases downwards. The width of text is estimated from the
number of characters, because the browser chooses the font.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from relspec.diagnostics import columns, printable

# The space between neighbouring shapes in a row.
GAP = 14
# The space between a frame and its content, on the left and on the right.
PADDING = 10
# The distance from parallel branches to the vertical bar (the bus) that joins them on each side.
BUS_GAP = 12
# The average width of a character in the caption of a frame.
CAPTION_CHARACTER_WIDTH = 6.9
# The average width of a character in each kind of line in a box, by the CSS class of the line.
_CHARACTER_WIDTHS = {"title": 7.5, "name": 7.3, "second": 6.2, "estimate": 6.3, "tag": 5.8}
_LINE_HEIGHT = 13
# Wires meet a box this far below its top.
_WIRE_Y = 19
# A box that stands for several copies has a second box behind it, which is shifted right and down by this much.
_STACK_OFFSET = 4
_MAX_NAME_LENGTH = 20


class Shape(NamedTuple):
    """A shape is a piece of SVG with its origin at the top left, and with the places at which wires meet it."""

    width: float
    height: float
    # The y at which a wire enters on the left, and the y at which one leaves on the right.
    entry: float
    exit: float
    svg: str

    def at(self, x: float, y: float) -> str:
        """Return the shape's SVG, moved so that its top left corner is at a given point."""
        return f'<g transform="translate({x:g} {y:g})">{self.svg}</g>'


def wire(path: str) -> str:
    """Return a connecting line that follows SVG path data."""
    return f'<path class="wire" d="{path}"/>'


def arrowhead(x: float, y: float, degrees: int) -> str:
    """Return an arrowhead with its tip at a point. It points right at 0 degrees, and left at 180."""
    return f'<path class="head" transform="translate({x:g} {y:g}) rotate({degrees})" d="M0 0l-7 -3.5v7z"/>'


def text(x: float, y: float, words: str, css_class: str) -> str:
    """Return an SVG text element, with its content escaped."""
    return f'<text class="{css_class}" x="{x:g}" y="{y:g}">{escape(printable(words))}</text>'


def whole_svg(css_class: str, size: str, content: str, style: str) -> str:
    """Return a complete `<svg>` element around some content. `size` is the text of its size attributes.

    If a style sheet is given as `style`, the SVG contains it and a white background, so it can be a file of its own.
    """
    preamble = f'<style>{style}</style><rect width="100%" height="100%" fill="white"/>' if style else ""
    return f'<svg xmlns="http://www.w3.org/2000/svg" class="{css_class}" {size}>{preamble}{content}</svg>'


def linked(svg: str, anchor: str, tooltip: str) -> str:
    """Return a piece of SVG as a link to an anchor on the page, with a tooltip."""
    return f'<a href="#{escape(anchor)}"><title>{escape(printable(tooltip))}</title>{svg}</a>'


def shortened(name: str, max_length: int = _MAX_NAME_LENGTH) -> str:
    """Shorten a long name by leaving out its middle, because names in a large model often differ only at their ends."""
    return name if len(name) <= max_length else f"{name[: max_length - 9]}…{name[-8:]}"


class BoxText(NamedTuple):
    """This is the text in a node's box, from top to bottom."""

    # Empty if the node has no title.
    title: str
    # Empty if the title replaces the name.
    name: str
    # The node's mean, and the kind of evidence on which it is based.
    estimate: str
    # Remarks such as "shared" and "common cause", separated by commas.
    tags: str


def _text_shape(content: BoxText) -> Shape:
    """Return the centred lines of a box, without its outline. If there is no title, the name takes its place."""
    title_lines = textwrap.wrap(printable(content.title), _MAX_NAME_LENGTH, max_lines=3, placeholder="…")
    lines = [(line, "title") for line in title_lines]
    if content.name:
        lines.append((shortened(content.name), "second" if title_lines else "name"))
    lines.append((content.estimate, "estimate"))
    lines += [(line, "tag") for line in textwrap.wrap(shortened(content.tags, 56), 28)]
    width = round(max(64, *(_CHARACTER_WIDTHS[css_class] * columns(words) + 14 for words, css_class in lines)))
    svg = [text(width / 2, 16 + _LINE_HEIGHT * row, words, css_class) for row, (words, css_class) in enumerate(lines)]
    return Shape(width, 10 + _LINE_HEIGHT * len(lines), _WIRE_Y, _WIRE_Y, "".join(svg))


def block(content: BoxText, css_classes: Sequence[str]) -> Shape:
    """Return a node's box. An assembly has sharper corners than a component, and copies are drawn as a stack."""
    inner = _text_shape(content)
    corner_radius = 2 if "assembly" in css_classes else 7
    size = f'width="{inner.width}" height="{inner.height}" rx="{corner_radius}"'
    svg = f'<rect class="block {" ".join(css_classes)}" {size}/>{inner.svg}'
    if "copies" not in css_classes:
        return inner._replace(svg=svg)
    behind = f'<rect class="block" x="{_STACK_OFFSET}" y="{_STACK_OFFSET}" {size}/>'
    return inner._replace(width=inner.width + _STACK_OFFSET, height=inner.height + _STACK_OFFSET, svg=behind + svg)


def row_width(shapes: Sequence[Shape]) -> float:
    """Return the width that shapes would take up in a single row."""
    return sum(shape.width + GAP for shape in shapes) - GAP


def in_rows(shapes: Sequence[Shape], max_width: float) -> list[list[Shape]]:
    """Divide shapes into rows that fit a width, in order. A shape that is too wide gets a row to itself."""
    rows: list[list[Shape]] = []
    used = 0.0
    for shape in shapes:
        if not rows or used + shape.width > max_width:
            rows.append([])
            used = 0
        rows[-1].append(shape)
        used += shape.width + GAP
    return rows


def _series_row(shapes: Sequence[Shape]) -> Shape:
    """Join shapes from left to right, so that each entry is level with the exit before it."""
    # Heights are first measured from the first entry, and are then shifted so that the highest top is at 0.
    tops, wire_y = [], 0.0
    for shape in shapes:
        tops.append(wire_y - shape.entry)
        wire_y = tops[-1] + shape.exit
    shift = -min(tops)
    x, svg = 0.0, []
    for top, shape in zip(tops, shapes, strict=True):
        if x > 0:
            svg.append(wire(f"M{x - GAP:g} {top + shift + shape.entry:g}h{GAP}"))
        svg.append(shape.at(x, top + shift))
        x += shape.width + GAP
    height = max(top + shift + shape.height for top, shape in zip(tops, shapes, strict=True))
    return Shape(x - GAP, height, shift, wire_y + shift, "".join(svg))


def series(shapes: Sequence[Shape], max_width: float) -> Shape:
    """Join shapes in series. Those that do not fit the width continue in a row below, as text does."""
    if len(shapes) == 1 or row_width(shapes) <= max_width:
        return _series_row(shapes)
    rows = [_series_row(row) for row in in_rows(shapes, max_width - 2 * PADDING)]
    width = max(row.width for row in rows) + 2 * PADDING
    y, svg = 0.0, [wire(f"M0 {rows[0].entry:g}h{PADDING}")]
    for row, next_row in zip(rows, [*rows[1:], None], strict=True):
        svg.append(row.at(PADDING, y))
        from_exit = f"M{PADDING + row.width:g} {y + row.exit:g}"
        if next_row:
            # The wire returns to the left in the middle of the gap between the two rows.
            svg.append(wire(f"{from_exit}h7V{y + row.height + 9:g}H3v{9 + next_row.entry:g}H{PADDING}"))
            # The arrow tells this wire from one that joins parallel branches.
            svg.append(arrowhead(PADDING + row.width // 2, y + row.height + 9, 180))
        else:
            svg.append(wire(f"{from_exit}H{width:g}"))
        y += row.height + 18
    height = y - 18
    return Shape(width, height, rows[0].entry, height - rows[-1].height + rows[-1].exit, "".join(svg))


def branches(shapes: Sequence[Shape], vote: str, one_suffices: bool) -> Shape:
    """Join shapes in parallel, one above another between two thick vertical bars.

    `vote` is a label such as "2 of 3". Unless it is empty, it is shown in a ring after the branches have joined.
    If `one_suffices`, the word "or" stands between the branches, so that they are not read as rows of one series.
    """
    widest = max(shape.width for shape in shapes)
    width = widest + 2 * BUS_GAP
    gap = 18 if one_suffices else 8
    y, svg, entries, exits = 0.0, [], [], []
    for shape in shapes:
        if one_suffices and y > 0:
            svg.append(text(width / 2, y - 6, "or", "or"))
        x = BUS_GAP + (widest - shape.width) // 2
        entries.append(y + shape.entry)
        exits.append(y + shape.exit)
        svg.append(wire(f"M0 {entries[-1]:g}H{x:g}M{x + shape.width - _STACK_OFFSET:g} {exits[-1]:g}H{width:g}"))
        svg.append(shape.at(x, y))
        y += shape.height + gap
    buses = f"M0 {entries[0]:g}V{entries[-1]:g}M{width:g} {exits[0]:g}V{exits[-1]:g}"
    svg.append(f'<path class="wire bus" d="{buses}"/>')
    entry_y, exit_y = (entries[0] + entries[-1]) // 2, (exits[0] + exits[-1]) // 2
    if vote:
        ring_x, ring_width = width + 6, 6.4 * len(vote) + 12
        svg += [
            wire(f"M{width:g} {exit_y:g}h6"),
            f'<rect class="block" x="{ring_x:g}" y="{exit_y - 11:g}" width="{ring_width:g}" height="22" rx="11"/>',
            text(ring_x + ring_width / 2, exit_y + 4, vote, "estimate"),
        ]
        width += 6 + ring_width
    return Shape(width, y - gap, entry_y, exit_y, "".join(svg))


def frame(shape: Shape, label: str, css_class: str, link: tuple[str, str] | None = None, wired: bool = True) -> Shape:
    """Put a shape in a frame that has a caption.

    `link` is an anchor and a tooltip for the caption. If `wired` is true, wires join the shape to the frame's sides.
    """
    width = round(max(shape.width + 2 * PADDING, CAPTION_CHARACTER_WIDTH * columns(label) + 2 * PADDING))
    x, top = (width - shape.width) // 2, 24
    height, entry_y, exit_y = shape.height + top + 8, top + shape.entry, top + shape.exit
    caption = text(PADDING, 16, label, "caption")
    svg = f'<rect class="{css_class}" width="{width}" height="{height:g}" rx="3"/>'
    svg += linked(caption, *link) if link else caption
    if wired:
        svg += wire(f"M0 {entry_y:g}H{x:g}M{x + shape.width - _STACK_OFFSET:g} {exit_y:g}H{width}")
    return Shape(width, height, entry_y, exit_y, svg + shape.at(x, top))


def unwired_group(shapes: Sequence[Shape], label: str, max_width: float) -> Shape:
    """Pack shapes that are too many to wire one by one into a frame, whose label says how they combine."""
    y, width, svg = 0.0, 0.0, []
    for row in in_rows(shapes, max_width - 2 * PADDING):
        x = 0.0
        for shape in row:
            svg.append(shape.at(x, y))
            x += shape.width + 8
        width = max(width, x - 8)
        y = y + max(shape.height for shape in row) + 8
    return frame(Shape(width, y - 8, _WIRE_Y, _WIRE_Y, "".join(svg)), label, "group", wired=False)
