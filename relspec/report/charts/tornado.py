"""Draws the tornado chart of one requirement, which shows how far each constant can move before the verdict changes.

The horizontal axis is the distance from the stated value in steps. Only the nearest break-even value is known, so a
bar reaches equally far on the other side, where it ends in a point because the verdict may stand further.

The chart is written directly as SVG. Horizontal positions are in percent of the width, so that the axis stretches and
the text keeps its size on a phone. Vertical positions are in pixels.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from relspec.diagnostics import columns, printable
from relspec.quantities.break_evens import BreakEven
from relspec.report.diagrams.shapes import shortened, whole_svg

_MOST_STEPS = 5
# The position of the stated value, and the width of a step, in percent.
_CENTRE, _STEP_WIDTH = 50, 9.2
# The text is laid out to fit this width, which is that of a small phone, or of the chart's column in print.
_LEAST_WIDTH = 300
_WIDTH_AS_FILE = 460
# The number of characters in a line of a constant's description, and in a value.
_LINE_LENGTH, _VALUE_LENGTH = 42, 19
# An upper estimate of the average width of a character in a value.
_VALUE_CHARACTER_WIDTH = 7.2
_TOP, _LINE_HEIGHT, _BAR_HEIGHT, _ROW_GAP = 22, 14, 10, 25


class TornadoBar(NamedTuple):
    """One row of a tornado chart. `label` describes the constant in plain text."""

    label: str
    constant: BreakEven


def tornado_svg(bars: Sequence[TornadoBar], style: str = "") -> str:
    """Return a tornado chart as SVG. If a style sheet is given as `style`, the SVG can be a file of its own."""
    y, rows = _TOP, []
    for bar in bars:
        rows.append(f'<line class="divider" x1="0" x2="100%" y1="{y - 3}" y2="{y - 3}"/>')
        for line in _label_lines(bar):
            y += _LINE_HEIGHT
            rows.append(_text(0, y - 3, line, "constant"))
        rows.append(_bar(bar.constant, y + 3))
        y += 3 + _BAR_HEIGHT + _ROW_GAP
    zone = f'<rect class="zone" x="{_x(-1):g}%" width="{2 * _STEP_WIDTH:g}%" y="0" height="{y}"/>'
    marks = [zone, _text(_CENTRE, 13, "fragile", "tick"), *rows, _line("axis", -_MOST_STEPS, _MOST_STEPS, y, y)]
    for steps in range(-_MOST_STEPS, _MOST_STEPS + 1):
        label = f"{steps:+}".replace("-", "−") if steps else "0"
        marks += [_line("axis", steps, steps, y, y + 4), _text(_x(steps), y + 16, label, "tick")]
    marks.append(_text(_CENTRE, y + 32, "Steps from the stated value", "tick"))
    return whole_svg(
        "tornado", f'width="{_WIDTH_AS_FILE if style else "100%"}" height="{y + 38}"', "".join(marks), style
    )


def _label_lines(bar: TornadoBar) -> list[str]:
    """Return the description of a constant, wrapped to the width of a phone."""
    label = shortened(printable(bar.label), 3 * _LINE_LENGTH)
    # East Asian characters are twice as wide as others.
    return textwrap.wrap(label, _LINE_LENGTH * len(label) // max(columns(label), len(label), 1) or 1)


def _bar(constant: BreakEven, top: int) -> str:
    """Return the bar of one constant, with its ends marked, and its stated and break-even values below it."""
    bottom = top + _BAR_HEIGHT
    baseline = bottom + 14
    steps = constant.steps
    reach = _MOST_STEPS if steps is None else abs(steps)
    kind = "unchanged" if steps is None else "fragile" if constant.fragile else "firm"
    size = f'width="{2 * reach * _STEP_WIDTH:.2f}%" height="{_BAR_HEIGHT}"'
    marks = [f'<rect class="range {kind}" x="{_x(-reach):g}%" y="{top}" {size}/>']
    # The two values are in opposite halves of the chart, so that they cannot overlap.
    side = 1 if steps is None or steps >= 0 else -1
    marks.append(_pointed_end(-side * reach, -side, top, kind))
    marks.append(_line("stated", 0, 0, top - 2, bottom + 4))
    stated = shortened(constant.stated_text, _VALUE_LENGTH)
    marks.append(_text(_CENTRE - side, baseline, stated, "value end" if side > 0 else "value"))
    if steps is None:
        marks.append(_pointed_end(reach, 1, top, kind))
        marks.append(_text(_x(_MOST_STEPS), baseline, "no break-even value", "value none end"))
    else:
        marks.append(_line("break-even", steps, steps, top - 3, bottom + 3))
        marks.append(_break_even_label(shortened(constant.break_even_text, _VALUE_LENGTH), steps, side, baseline))
    return "".join(marks)


def _break_even_label(value: str, steps: float, side: int, baseline: int) -> str:
    """Return the break-even value, centred on its mark as far as its half of the chart allows."""
    half_width = 100 * _VALUE_CHARACTER_WIDTH * columns(value) / 2 / _LEAST_WIDTH
    distance = abs(steps) * _STEP_WIDTH
    outwards, inwards = ("", " end") if side > 0 else (" end", "")
    if distance - half_width < 1:
        return _text(_CENTRE + side * max(distance - half_width, 1), baseline, value, f"value changed{outwards}")
    if distance + half_width > _CENTRE:
        return _text(_CENTRE + side * _CENTRE, baseline, value, f"value changed{inwards}")
    return _text(_x(steps), baseline, value, "value changed middle")


def _pointed_end(steps: float, direction: int, top: int, kind: str) -> str:
    """Return a triangle that continues a bar to the right (`direction` 1) or to the left (-1)."""
    path = f"M0 0l{7 * direction} {_BAR_HEIGHT / 2:g}L0 {_BAR_HEIGHT}"
    # A path cannot have coordinates in percent, but the viewport around it can.
    return f'<svg x="{_x(steps):g}%" y="{top}" overflow="visible"><path class="tip {kind}" d="{path}"/></svg>'


def _x(steps: float) -> float:
    return round(_CENTRE + steps * _STEP_WIDTH, 2)


def _line(css_class: str, from_steps: float, to_steps: float, y1: int, y2: int) -> str:
    return f'<line class="{css_class}" x1="{_x(from_steps):g}%" x2="{_x(to_steps):g}%" y1="{y1}" y2="{y2}"/>'


def _text(x: float, y: int, words: str, css_class: str) -> str:
    return f'<text class="{css_class}" x="{x:.2f}%" y="{y}">{escape(printable(words))}</text>'
