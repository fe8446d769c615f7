"""Draws charts as SVG, with matplotlib.

Marks differ by dash or shape as well as by colour, so that a chart can be read without colour. An *inline* figure is
embedded in an HTML page and takes its colours from that page. Any other figure is a file of its own.
"""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from relspec.diagnostics import columns, printable
from relspec.report.charts.separate_markers import Point, separated
from relspec.report.charts.ticks import FONT_SIZE, Axis, choose_ticks, percent_ticks, text_width
from relspec.report.presentation import Band, Beyond, Chart, Columns, Dots, Line, Mark, Required, Rows, Rule

# The colours, by the name of the CSS variable that replaces each one in an inline figure.
PALETTE = {
    "ink": "#1c2430",
    "muted": "#566273",
    "rule": "#d5dae1",
    "paper": "#fffffe",
    "bad": "#b3261e",
    "series-0": "#1f5fa8",
    "series-1": "#b45f06",
    "series-2": "#1b7a5a",
    "series-3": "#7a4fa3",
}
_DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 2, 1, 2)), (0, (3, 3)), (0, (8, 3)))
# The widths of a figure in inches: for half of the page or a phone, and for the whole page.
_NARROW, _WIDE = 5.0, 10.4
# In inches: the height of the area within the axes, the margins above it and to its right, and a line of text.
_PLOT_HEIGHT, _TOP_MARGIN, _RIGHT_MARGIN, _LINE_HEIGHT = 2.3, 0.15, 0.3, 0.17
# In characters: the longest label in a legend, and the longest line of one.
_LONGEST_LABEL, _LONGEST_LINE = 90, 60
_LONGEST_AXIS_LABEL = 50
_MARKER_SHAPES = "osD^vP"
_REQUIREMENT_STYLE: dict[str, Any] = {"color": PALETTE["bad"], "markersize": 16, "markeredgewidth": 2}
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "relspec",
    "text.parse_math": False,
    "font.size": FONT_SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": PALETTE["rule"],
    "grid.linewidth": 0.6,
    # Without a fixed position for the title, matplotlib would lay out the axes once more to find one.
    "axes.titley": 1.0,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), PALETTE["ink"]),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), PALETTE["muted"]),
}


def svgs_of(chart: Chart, identity: str, inline: bool, also_wide: bool = False) -> list[str]:
    """Return a chart as a narrow SVG, followed by a wide one if `also_wide` is true.

    `identity` is put before every id in the SVG, so that the figures on one page have different ids.
    """
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore"):
        figure, legend = _figure_and_legend(chart)
        axes, svgs = figure.axes[0], []
        for width in (_NARROW, _WIDE) if also_wide else (_NARROW,):
            margin = _set_ticks_and_labels(axes, chart, width)
            artists, dots_legend = _draw_separated_dots(axes, chart, width - margin - _RIGHT_MARGIN)
            _lay_out(figure, chart, legend | dots_legend, width, margin)
            text = io.StringIO()
            no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            background = "none" if inline else "white"
            figure.savefig(text, format="svg", metadata=no_metadata, transparent=inline, facecolor=background)
            id_prefix = f"{identity}-wide" if width == _WIDE else identity
            svgs.append(_adapt_svg(text.getvalue(), id_prefix, inline))
            for artist in artists:
                artist.remove()
    return svgs


def _adapt_svg(svg: str, id_prefix: str, inline: bool) -> str:
    """Return matplotlib's SVG made smaller, with unique ids, the system font and, if inline, the page's colours."""
    svg = re.sub(r"<defs>\s*<style.*?</defs>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    # The tags are the odd pieces. They are edited as one string, so that the text between them is never changed.
    pieces = re.split(r"(<[^>]*>)", svg)
    tags = "\0".join(pieces[1::2])
    tags = re.sub(r'<g id="[^"]*"', "<g", tags)
    tags = re.sub(r'( id="|href="#|url\(#)', rf"\1{id_prefix}-", tags)
    tags = re.sub(r"'DejaVu Sans'[^;\"]*", "system-ui, 'DejaVu Sans', Arial, sans-serif", tags)
    if inline:
        for name, colour in PALETTE.items():
            tags = tags.replace(f": {colour}", f": var(--{name})")
    # Cut numbers to two decimals, and collapse white space.
    tags = re.sub(r"(\.\d\d)\d+", r"\1", tags)
    pieces[1::2] = " ".join(tags.split()).split("\0")
    return "".join(piece for piece in pieces if not piece.isspace())


def _shortened(text: str, max_length: int) -> str:
    """Shorten a long label by leaving out its middle, because titles often differ only at their ends."""
    text = printable(text)
    return text if len(text) <= max_length else f"{text[: max_length - 10].rstrip()}…{text[-9:]}"


def _figure_and_legend(chart: Chart) -> tuple[Figure, dict[str, Any]]:
    """Draw a chart's marks and axes. Return the figure, and the matplotlib handle for each label of the legend."""
    figure = Figure()
    axes = figure.add_subplot()
    legend: dict[str, Any] = {}
    for mark in chart.marks:
        # Two curves can have requirements with the same label but different colours. Padding keeps both entries.
        padding = " " * (mark.group or 0) if isinstance(mark, Rule) else ""
        if chart.separates_dots and isinstance(mark, Dots):
            # Where these dots go depends on the width of the figure. For now they only extend the axes.
            axes.plot(mark.x, mark.y, visible=False)
            continue
        for label, handle in _draw_mark(axes, mark).items():
            legend.setdefault(textwrap.fill(_shortened(label, _LONGEST_LABEL), _LONGEST_LINE) + padding, handle)
    legend = {label: handle for label, handle in legend.items() if label.strip()}
    axes.set(xlabel=_shortened(chart.x_label, _LONGEST_AXIS_LABEL), ylabel=chart.y_label)
    if chart.log_x:
        axes.set_xscale("log")
    if chart.log_y:
        axes.set_yscale("log")
    if chart.separates_dots:
        # This leaves room for the dots that move outwards from the first and the last value of x.
        axes.set_xmargin(0.08)
    if chart.x_as_reliability:
        axes.invert_xaxis()
    _keep_the_curve_in_view(axes, chart)
    if chart.y_range:
        axes.set_xmargin(0)
        axes.set_ylim(chart.y_range)
    if chart.is_density:
        axes.set(ylim=(0, None), yticks=[])
    # The hatching goes to the right edge, so it can be drawn only after the other marks have set that edge.
    for mark in chart.marks:
        if isinstance(mark, Beyond) and mark.start < (right_edge := axes.get_xlim()[1]):
            legend[mark.label] = axes.axvspan(
                mark.start, right_edge, facecolor="none", edgecolor=PALETTE["rule"], hatch="///", linewidth=0, zorder=0
            )
            axes.set_xlim(right=right_edge)
    # Setting the limits stops later ticks and dots from changing them.
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    return figure, legend


def _keep_the_curve_in_view(axes: Any, chart: Chart) -> None:
    """Limit the y axis if error bars would flatten all the other marks. The bars then run off the edge.

    This happens with the confidence bounds of only a few trials, which are very wide.
    """
    if not any(isinstance(mark, Dots) and mark.intervals for mark in chart.marks):
        return
    heights = [mark.y for mark in chart.marks if isinstance(mark, Line | Dots)]
    heights += [edge for mark in chart.marks if isinstance(mark, Band) for edge in (mark.low, mark.high)]
    heights += [[mark.value] for mark in chart.marks if isinstance(mark, Rule) and mark.axis == "y"]
    low, high = np.concatenate(heights).min(), np.concatenate(heights).max()
    low_with_bars, high_with_bars = axes.dataLim.intervaly
    span = high - low
    if high_with_bars - low_with_bars > 3 * span > 0:
        axes.set_ylim(max(low_with_bars, low - span) - 0.1 * span, min(high_with_bars, high + span) + 0.1 * span)


def _plot_height(chart: Chart) -> float:
    """Return the height of the area within the axes, in inches. Named rows get room for their longest name."""
    for mark in chart.marks:
        if isinstance(mark, Rows):
            most_lines = max(len(_row_label(name).splitlines()) for name in mark.names)
            return 0.2 + (0.04 + _LINE_HEIGHT * max(most_lines, 2)) * len(mark.names)
    return _PLOT_HEIGHT


def _set_ticks_and_labels(axes: Any, chart: Chart, width: float) -> float:
    """Set the ticks for a figure of a given width, and put each axis's label clear of them. Return the left margin.

    All lengths are in inches. matplotlib's automatic layout is not used, because it would draw everything twice.
    """
    plot_height = _plot_height(chart)
    # Named rows have their own ticks, and a density has none.
    if not chart.is_density and not any(isinstance(mark, Rows) for mark in chart.marks):
        if chart.paper:
            y_ticks = percent_ticks(_y_axis(axes, chart), chart.paper, plot_height, _LINE_HEIGHT)
        else:
            y_ticks = choose_ticks(_y_axis(axes, chart), plot_height, lambda _: _LINE_HEIGHT)
        axes.set_yticks(list(y_ticks), list(y_ticks.values()))
    ticks_width = 0.16 + max((text_width(label.get_text()) for label in axes.get_yticklabels()), default=0)
    left_margin = ticks_width + (0.26 if chart.y_label else 0.04)
    plot_width = width - left_margin - _RIGHT_MARGIN

    x_axis = _x_axis(axes, chart)
    x_ticks = choose_ticks(x_axis, plot_width, text_width)
    for value, label in x_ticks.items():
        centre = left_margin + plot_width * x_axis.fraction(value)
        # A number that the edge of the figure cuts short would be misread.
        if min(centre, width - centre) < text_width(label) / 2:
            x_ticks[value] = ""
    axes.set_xticks(list(x_ticks), list(x_ticks.values()))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
    axes.xaxis.set_label_coords(0.5, -0.32 / plot_height)
    axes.yaxis.set_label_coords(-ticks_width / plot_width, 0.5)
    return left_margin


def _x_axis(axes: Any, chart: Chart) -> Axis:
    start, end = axes.get_xlim()
    return Axis(start, end, chart.log_x, chart.integer_x, chart.x_as_reliability)


def _y_axis(axes: Any, chart: Chart) -> Axis:
    start, end = axes.get_ylim()
    return Axis(start, end, chart.log_y)


def _lay_out(figure: Figure, chart: Chart, legend: dict[str, Any], width: float, left_margin: float) -> None:
    """Set a figure's size and margins for a given width in inches, and put its legend below it."""
    # matplotlib drops a label that starts with an underscore, so each line of a label gets a leading space.
    labels = [textwrap.indent(label, " ") for label in legend]
    longest_line = max((columns(line) for label in labels for line in label.splitlines()), default=0)
    legend_columns = max(1, int(width / (0.45 + 0.07 * longest_line)))
    heights = [0.04 + _LINE_HEIGHT * len(label.splitlines()) for label in labels]
    legend_height = max(column.sum() for column in np.array_split(heights, legend_columns))
    figure.legends.clear()
    if legend:
        figure.legend(
            legend.values(), labels, loc="lower center", ncols=legend_columns, handletextpad=0.2, columnspacing=1.2
        )
    bottom_margin = 0.64 + legend_height
    height = bottom_margin + _plot_height(chart) + _TOP_MARGIN
    figure.set_size_inches(width, height)
    figure.subplots_adjust(
        left_margin / width, bottom_margin / height, 1 - _RIGHT_MARGIN / width, 1 - _TOP_MARGIN / height
    )


def _draw_separated_dots(axes: Any, chart: Chart, plot_width: float) -> tuple[list[Any], dict[str, Any]]:
    """Draw the dots of a chart that separates them. Return what was drawn, and the entries for the legend.

    A thin line joins a marker that was moved to its true position. One that stands for several records is hollow.
    """
    series = [mark for mark in chart.marks if isinstance(mark, Dots) and chart.separates_dots]
    x_axis, y_axis = _x_axis(axes, chart), _y_axis(axes, chart)
    width, height = 72 * plot_width, 72 * _plot_height(chart)
    markers = separated(
        Point(width * x_axis.fraction(x), height * y_axis.fraction(y), index)
        for index, dots in enumerate(series)
        for x, y in zip(dots.x, dots.y, strict=True)
        if y > 0 or not chart.log_y
    )
    artists: list[Line2D] = []
    legend = {}

    def draw(positions: list[tuple[float, float]], **style: Any) -> Line2D:
        x, y = (np.array(positions) / (width, height)).T
        artists.append(axes.add_line(Line2D(x, y, transform=axes.transAxes, clip_on=False, **style)))
        return artists[-1]

    for index, dots in enumerate(series):
        own, style = [each for each in markers if each.point.series == index], _dot_style(dots.group)
        # NaN ends one line before the next.
        ties = [end for each in own for end in ((each.point.x, each.point.y), (each.x, each.y), (np.nan, np.nan))]
        if ties:
            draw(ties, color=style["color"], linewidth=0.6)
        if single := [(each.x, each.y) for each in own if each.records == 1]:
            legend[dots.label] = draw(single, zorder=3, **style)
        if combined := [(each.x, each.y) for each in own if each.records > 1]:
            label = f"{dots.label} (several records)"
            legend[label] = draw(combined, zorder=3, markerfacecolor=PALETTE["paper"], **style)
    return artists, legend


def _dot_style(group: int) -> dict[str, Any]:
    """Return the style of a group's dots. A diamond is a square that is turned, so it is made smaller."""
    shape = _MARKER_SHAPES[group % 6]
    size = 3.8 if shape == "D" else 4.5
    return {"marker": shape, "linestyle": "none", "color": PALETTE[f"series-{group % 4}"], "markersize": size}


def _row_label(name: str) -> str:
    return textwrap.fill(_shortened(name, 40), 22)


def _draw_mark(axes: Any, mark: Mark) -> dict[str, Any]:
    """Draw one mark, unless it is a `Beyond`, and return its entries for the legend as handles by label."""
    group = getattr(mark, "group", 0) or 0
    colour = PALETTE[f"series-{group % 4}"]
    match mark:
        case Line(x, y, label):
            return {label: axes.plot(x, y, color=colour, linestyle=_DASHES[group % 6], linewidth=1.8)[0]}
        case Band(x, low, high, label):
            return {label: axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)}
        case Required(x, y, label):
            return {label: axes.plot(x, y, "_", **_REQUIREMENT_STYLE)[0]}
        case Dots(x, y, label, _, intervals):
            if intervals:
                axes.vlines(x, *intervals, color=colour, linewidth=1.2)
            return {label: axes.plot(x, y, **_dot_style(group))[0]}
        case Rule():
            return {mark.label: _draw_rule(axes, mark, colour)}
        case Columns(x, heights):
            spacing = x[1] - x[0] if len(x) > 1 else 1
            axes.bar(x, heights, 0.8 * spacing, color=colour)
        case Rows():
            return _draw_rows(axes, mark, colour)
    return {}


def _draw_rule(axes: Any, rule: Rule, group_colour: str) -> Any:
    """Draw a line across the chart, and return its handle. A rule that belongs to a curve has that curve's colour."""
    if rule.group is not None:
        colour, dashes = group_colour, _DASHES[3 + rule.group % 3]
    elif rule.demand:
        colour, dashes = PALETTE["bad"], _DASHES[1]
    else:
        colour, dashes = PALETTE["ink"], _DASHES[2]
    draw_line = axes.axvline if rule.axis == "x" else axes.axhline
    return draw_line(rule.value, color=colour, linestyle=dashes, linewidth=1.4)


def _draw_rows(axes: Any, rows: Rows, colour: str) -> dict[str, Any]:
    """Draw each row as a line from its confidence bound to its mean, and return the entries for the legend."""
    positions = np.arange(len(rows.names))
    axes.hlines(positions, rows.bounds, rows.means, color=colour, linewidth=1.8)
    axes.set_yticks(positions, [_row_label(name) for name in rows.names])
    # The y axis is reversed, so that the first row is at the top.
    axes.set_ylim(len(rows.names) - 0.5, -0.5)
    bound = axes.plot(rows.bounds, positions, "|", color=colour, markersize=11, markeredgewidth=2)[0]
    mean = axes.plot(rows.means, positions, "o", color=colour)[0]
    handles = {"mean": mean, rows.bound_label: bound}
    hollow_style = _REQUIREMENT_STYLE | {"markersize": 7, "fillstyle": "none"}
    for row, value in rows.required:
        handles["required"] = axes.plot(value, row, "d", **hollow_style)[0]
    return handles
